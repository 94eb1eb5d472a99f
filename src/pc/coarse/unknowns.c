#include "pc/coarse/unknowns.h"

/* The magnitude of an unknown, or its largest coupling if its diagonal only stands in for a zero. */
static PetscReal Magnitude(const FDMGrid *grid, const PetscInt point[3], PetscInt row)
{
  const PetscReal magnitude = PetscAbsScalar(grid->magnitude[row * grid->box->size + FDMBoxCell(grid->box, point)]);
  PetscReal       largest   = 0;

  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings && grid->dof > 1; c++) {
    if (c->row != row) continue;
    const void *field = FDMGridTerm(grid, c, FDMClassOf(point), PETSC_FALSE).coefficient;

    largest = PetscMax(largest, PetscAbsScalar(FDMGridGet(grid, field, FDMBoxCell(grid->box, point))));
  }
  return magnitude > PETSC_SQRT_MACHINE_EPSILON * largest ? magnitude : largest;
}

/* Numbers the active unknowns. number has an entry for each cell, ghosts included, and keeps -1 for the others. */
static PetscErrorCode Number(FDMUnknowns *unknowns, PetscInt number[], PetscInt parities[])
{
  const FDMGrid *grid = unknowns->grid;
  PetscInt       point[3];

  PetscFunctionBegin;
  for (ptrdiff_t at = 0; at < grid->dof * grid->box->size; at++) number[at] = -1;
  for (PetscInt m = 0; m < FDMWindowPoints(&grid->box->owned); m++) {
    FDMWindowPoint(&grid->box->owned, m, point);
    for (PetscInt row = 0; row < grid->dof; row++) {
      const ptrdiff_t at = row * grid->box->size + FDMBoxCell(grid->box, point);

      if (grid->diagonal[at] == 0) continue;
      unknowns->cells[unknowns->n] = at;
      unknowns->scale[unknowns->n] = 1 / PetscSqrtReal(Magnitude(grid, point, row));
      parities[unknowns->n]        = FDMClassOf(point);
      number[at]                   = unknowns->n++;
    }
  }
  PetscCall(
      FDMLayoutExchange(grid->layout, FDM_HALO_STENCIL, 1, &(FDMFields){number, number, grid->dof, sizeof(*number)}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the scaled operator to a dense array by columns, or else to a matrix. */
static PetscErrorCode Assemble(const FDMUnknowns *unknowns, const PetscInt number[], const PetscInt parities[],
                               PetscScalar dense[], Mat sparse)
{
  const FDMGrid *grid               = unknowns->grid;
  FDMTerm        terms[FDM_CLASSES] = {{0}};

  PetscFunctionBegin;
  for (PetscInt k = -1; k < grid->ncouplings; k++) {
    FDMForClasses (grid, parity) {
      if (k >= 0) terms[parity] = FDMGridTerm(grid, &grid->couplings[k], parity, PETSC_FALSE);
    }
    for (PetscInt i = 0; i < unknowns->n; i++) {
      const ptrdiff_t at = unknowns->cells[i], cell = k < 0 ? at : at - grid->couplings[k].row * grid->box->size;

      if (k >= 0 && (cell < 0 || cell >= grid->box->size)) continue;
      const PetscInt j     = number[at + terms[parities[i]].shift];
      PetscScalar    value = k < 0 ? grid->diagonal[at] : FDMGridGet(grid, terms[parities[i]].coefficient, cell);

      if (j < 0 || value == 0) continue;
      value *= unknowns->scale[i] * unknowns->scale[j];
      if (dense) dense[(ptrdiff_t)j * unknowns->n + i] += value;
      else PetscCall(MatSetValues(sparse, 1, &i, 1, &j, &value, ADD_VALUES));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the unknowns, and gives their matrix: by columns in an array of zeros, or without one as a new Mat. */
PetscErrorCode FDMUnknownsCreate(const FDMCoarse *coarse, FDMUnknowns *unknowns, PetscScalar dense[], Mat *sparse)
{
  const FDMGrid *grid  = coarse->grid;
  FDMArena      *arena = &grid->work->arena;
  const PetscInt most  = FDMWindowPoints(&grid->box->owned) * grid->dof;
  PetscInt      *number, *parities;

  PetscFunctionBegin;
  *unknowns = (FDMUnknowns){.grid = grid};
  PetscCall(FDMArenaTake(arena, most, &unknowns->cells));
  PetscCall(FDMArenaTake(arena, most, &unknowns->scale));
  PetscCall(FDMArenaTake(arena, most, &unknowns->b));
  PetscCall(FDMArenaTake(arena, most, &unknowns->x));
  PetscCall(PetscMalloc2(grid->dof * grid->box->size, &number, most, &parities));
  PetscCall(Number(unknowns, number, parities));
  if (!dense) {
    PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, unknowns->n, unknowns->n, PetscMin(grid->ncouplings + 1, unknowns->n),
                              NULL, sparse));
    PetscCall(MatSetOption(*sparse, MAT_USE_INODES, PETSC_FALSE));
  }
  PetscCall(Assemble(unknowns, number, parities, dense, dense ? NULL : *sparse));
  if (!dense) {
    PetscCall(MatAssemblyBegin(*sparse, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(*sparse, MAT_FINAL_ASSEMBLY));
  }
  PetscCall(PetscFree2(number, parities));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes b from the grid, and scales it if asked. */
void FDMUnknownsLoad(const FDMUnknowns *unknowns, FDMVector f, PetscBool scaled)
{
  for (PetscInt i = 0; i < unknowns->n; i++)
    unknowns->b[i] = FDMVectorGet(f, unknowns->cells[i]) * (scaled ? unknowns->scale[i] : 1);
}

/* Gives x to the grid likewise, with zeros at the inactive points. */
void FDMUnknownsStore(const FDMUnknowns *unknowns, FDMVector u, PetscBool scaled)
{
  FDMGridClear(unknowns->grid, u);
  for (PetscInt i = 0; i < unknowns->n; i++)
    FDMVectorSet(u, unknowns->cells[i], unknowns->x[i] * (scaled ? unknowns->scale[i] : 1));
}
