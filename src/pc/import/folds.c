#include "pc/import/folds.h"

#define FDM_FEW_STRAYS 0.125 /* the share of the rows that may have stray entries, */
#define FDM_ANY_STRAYS 64    /* and so many may in any case */

/* Counts a row of this rank among those with stray entries, unless it is one of them. */
PetscErrorCode FDMSystemMarkStray(FDMSystem *system, PetscInt row)
{
  PetscFunctionBegin;
  if (!system->strays)
    PetscCall(
        FDMArenaTake(&system->work->arena, FDMWindowPoints(&system->layout->box.owned) * system->dof, &system->strays));
  system->nstrays += !system->strays[row];
  system->strays[row] = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool FDMSystemHasManyStrays(const FDMSystem *system)
{
  const PetscReal rows = (PetscReal)FDMShapePoints(&system->layout->shape) * (PetscReal)system->dof;

  return (PetscBool)((PetscReal)system->nstrays > PetscMax(FDM_FEW_STRAYS * rows, FDM_ANY_STRAYS));
}

PetscErrorCode FDMFoldsCreate(FDMGrid *grid, FDMFolds *folds)
{
  folds->grid = grid;
  return PetscCalloc1(grid->nslots, &folds->fields);
}

PetscErrorCode FDMFoldsDestroy(FDMFolds *folds)
{
  PetscFunctionBegin;
  for (PetscInt slot = 0; folds->fields && slot < folds->grid->nslots; slot++)
    PetscCall(PetscFree(folds->fields[slot]));
  PetscCall(PetscFree(folds->fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FoldsStore(const FDMFolds *folds, PetscInt slot)
{
  return folds->fields[slot] ? PETSC_SUCCESS : PetscCalloc1(folds->grid->box->size, &folds->fields[slot]);
}

/*
  Takes an entry of any reach in the row at a cell, and gives its new coupling a field of the grid. Off the axes, the factor
  keeps its mixed moment.
*/
PetscErrorCode FDMFoldsAdd(const FDMFolds *folds, const FDMCoupling *c, ptrdiff_t cell, PetscScalar value)
{
  FDMCoupling near  = *c;
  PetscInt    reach = 0, least = PETSC_MAX_INT;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < 3; d++) {
    near.offset[d] = PetscSign(c->offset[d]);
    reach          = PetscMax(reach, PetscAbsInt(c->offset[d]));
    if (c->offset[d]) least = PetscMin(least, PetscAbsInt(c->offset[d]));
  }
  const PetscInt link = FDMGridSlot(folds->grid, &near),
                 own  = FDMGridSlot(folds->grid, &(FDMCoupling){{0}, c->row, c->col});

  PetscCall(FDMImportStore(folds->grid, link));
  if (c->row != c->col) PetscCall(FDMImportStore(folds->grid, own));
  PetscCall(FoldsStore(folds, link));
  PetscCall(FoldsStore(folds, own));
  folds->fields[link][cell] += (PetscReal)(reach * least) / 2 * value;
  folds->fields[own][cell] += value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Adds what both ends have given to the links of one coupling between free rows. Counts those that were zero, and the others.
  In a box stencil a link along an axis may be zero by right, as it is in trilinear elements.
*/
static void ApplyLinks(const FDMFolds *folds, const FDMCoupling *c, PetscBool box, PetscInt64 counts[2])
{
  const FDMGrid     *grid  = folds->grid;
  const PetscScalar *there = folds->fields[FDMGridSlot(grid, c)], *back = folds->fields[FDMGridOppositeSlot(grid, c)];
  const PetscScalar *from = grid->diagonal + c->row * grid->box->size, *to = grid->diagonal + c->col * grid->box->size;
  PetscScalar       *values  = (PetscScalar *)grid->values[FDMGridSlot(grid, c)];
  PetscScalar       *own     = (PetscScalar *)grid->values[FDMGridSlot(grid, &(FDMCoupling){{0}, c->row, c->col})];
  const PetscBool    excused = (PetscBool)(box && !c->offset[0] + !c->offset[1] + !c->offset[2] == 2);

  FDMForClasses (grid, parity) {
    const ptrdiff_t shift = FDMBoxShift(grid->box, parity, c->offset);

    FDMForTiles (tile, grid, parity, &grid->box->owned, PETSC_TRUE) {
      for (ptrdiff_t cell = tile.at; cell < tile.at + tile.n; cell++) {
        counts[values[cell] != 0 || excused] += there[cell] != 0;
        if (from[cell] == 0 || to[cell + shift] == 0) continue;
        values[cell] += there[cell] + back[cell + shift];
        if (c->row != c->col) own[cell] -= there[cell] + back[cell + shift];
      }
    }
  }
}

/* Gives the sums between two unknowns the entries that were taken. */
static void ApplySums(const FDMFolds *folds, const FDMCoupling *c)
{
  const FDMGrid     *grid  = folds->grid;
  const PetscInt     slot  = FDMGridSlot(grid, c);
  const PetscScalar *taken = folds->fields[slot], *diagonal = grid->diagonal + c->row * grid->box->size;
  PetscScalar       *sums =
      c->row == c->col ? (PetscScalar *)grid->sums + c->row * grid->box->size : (PetscScalar *)grid->values[slot];

  for (ptrdiff_t cell = 0; cell < grid->box->size; cell++)
    if (taken[cell] != 0) sums[cell] = FDMRowSum(sums[cell], taken[cell], PetscAbsScalar(diagonal[cell]));
}

/*
  Adds the folded entries to a grid that has been read, and has the same fields on all ranks. Tells whether they were those of a
  wide stencil, which also couples the points on the way. On a grid that is not the matrix's, most skip them. Collective.
*/
PetscErrorCode FDMFoldsApply(const FDMFolds *folds, PetscBool box, PetscBool *stencil)
{
  const FDMGrid *grid      = folds->grid;
  PetscInt64     counts[2] = {0, 0};

  PetscFunctionBegin;
  PetscCall(FDMGridExchange(grid, FDM_HALO_STENCIL, FDMGridWrap(grid, grid->diagonal)));
  for (PetscInt slot = 0; slot < grid->nslots; slot++) {
    const FDMCoupling c = FDMGridCoupling(grid, slot);

    if (!grid->values[slot] && !FDMCouplingIsDiagonal(&c)) continue;
    PetscCall(FoldsStore(folds, slot));
    PetscCall(FDMLayoutExchange(grid->layout, FDM_HALO_STENCIL, 1,
                                &(FDMFields){folds->fields[slot], folds->fields[slot], 1, sizeof(PetscScalar)}));
  }
  for (PetscInt slot = 0; slot < grid->nslots; slot++) {
    const FDMCoupling c = FDMGridCoupling(grid, slot);

    if (!folds->fields[slot]) continue;
    if (FDMCouplingIsLocal(&c)) ApplySums(folds, &c);
    else if (c.row == c.col || grid->values[FDMGridSlot(grid, &(FDMCoupling){{0}, c.row, c.col})])
      ApplyLinks(folds, &c, box, counts);
  }
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, counts, 2, MPIU_INT64, MPI_SUM));
  *stencil = (PetscBool)(counts[1] > 2 * counts[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
