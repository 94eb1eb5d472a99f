/* A scalar operator as a matrix without positive couplings. */
#include "pc/safe/safe.h"

/* Lists the active points in natural order, and gives each its number among all. Other cells get -1. */
static PetscErrorCode Number(const FDMGrid *grid, PetscInt numbers[], FDMNodes *nodes, ptrdiff_t cells[], PetscInt *n)
{
  PetscInt point[3], end;

  PetscFunctionBegin;
  *n = 0;
  FDMForPoints (&grid->box->owned, point) {
    if (grid->diagonal[cells[*n] = FDMBoxCell(grid->box, point)] != 0)
      memcpy(nodes->places[(*n)++], point, sizeof(point));
  }
  PetscCallMPI(MPI_Scan(n, &end, 1, MPIU_INT, MPI_SUM, grid->layout->subcomm->comm));
  for (ptrdiff_t cell = 0; cell < grid->box->size; cell++) numbers[cell] = -1;
  for (PetscInt i = 0; i < *n; i++) numbers[cells[i]] = end - *n + i;
  PetscCall(FDMLayoutExchange(grid->layout, FDM_HALO_STENCIL, 1, &(FDMFields){numbers, numbers, 1, sizeof(*numbers)}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Adds to each link the least diffusion that leaves neither of its two couplings positive. That turns central differences
  into upwind ones, and changes no row sum or column sum. The terms are those of the operator and of its transpose.
  Returns the number of entries of the row, of which the diagonal is the first.
*/
static PetscInt UpwindRow(const FDMGrid *grid, ptrdiff_t cell, const FDMTerm terms[][2], const PetscInt numbers[],
                          PetscInt columns[], PetscScalar values[])
{
  PetscInt count = 1;

  columns[0] = numbers[cell];
  values[0]  = grid->diagonal[cell];
  for (PetscInt k = 0; k < grid->ncouplings; k++) {
    const PetscScalar there   = FDMGridGet(grid, terms[k][0].coefficient, cell),
                      back    = FDMGridGet(grid, terms[k][1].coefficient, cell);
    const PetscReal diffusion = PetscMax(PetscMax(PetscRealPart(there), PetscRealPart(back)), 0);

    values[0] += diffusion;
    if (there == diffusion) continue;
    columns[count]  = numbers[cell + terms[k][0].shift];
    values[count++] = there - diffusion;
  }
  return count;
}

/* The rows of the active points, and the cell of each, which the caller frees. Collective. */
PetscErrorCode FDMGridUpwind(const FDMGrid *grid, FDMNodes *nodes, ptrdiff_t **cells)
{
  const PetscInt most = FDMWindowPoints(&grid->box->owned), width = grid->ncouplings + 1;
  FDMTerm        terms[FDM_CLASSES][FDM_MAX_TERMS][2];
  PetscInt      *numbers, *counts[2], columns[FDM_MAX_TERMS], n;
  PetscScalar    values[FDM_MAX_TERMS];

  PetscFunctionBegin;
  FDMForClasses (grid, parity) {
    for (PetscInt k = 0; k < 2 * (width - 1); k++)
      terms[parity][k / 2][k % 2] = FDMGridTerm(grid, &grid->couplings[k / 2], parity, (PetscBool)(k % 2));
  }
  PetscCall(PetscMalloc1(most + 1, cells));
  PetscCall(PetscMalloc1(most, &nodes->places));
  PetscCall(PetscCalloc3(grid->box->size, &numbers, most, &counts[0], most, &counts[1]));
  PetscCall(Number(grid, numbers, nodes, *cells, &n));
  PetscCall(MatCreate(grid->layout->subcomm->comm, &nodes->A));
  PetscCall(MatSetSizes(nodes->A, n, n, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(nodes->A, MATAIJ));
  for (PetscInt pass = 0; pass < 2; pass++) {
    for (PetscInt i = 0; i < n; i++) {
      const PetscInt count = UpwindRow(grid, (*cells)[i], (const FDMTerm(*)[2])terms[FDMClassOf(nodes->places[i])],
                                       numbers, columns, values);

      if (pass) PetscCall(MatSetValues(nodes->A, 1, columns, count, columns, values, ADD_VALUES));
      for (PetscInt k = 0; !pass && k < count; k++) {
        PetscInt repeated = 0; /* on a short periodic axis two offsets lead to one point */

        for (PetscInt j = 0; j < k; j++) repeated |= columns[j] == columns[k];
        counts[columns[k] < columns[0] - i || columns[k] >= columns[0] - i + n][i] += !repeated;
      }
    }
    if (!pass) PetscCall(MatXAIJSetPreallocation(nodes->A, 1, counts[0], counts[1], NULL, NULL));
    if (!pass) PetscCall(MatSetOption(nodes->A, MAT_USE_INODES, PETSC_FALSE));
  }
  PetscCall(MatAssemblyBegin(nodes->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(nodes->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(nodes->A, &nodes->magnitude, NULL));
  PetscCall(MatGetDiagonal(nodes->A, nodes->magnitude));
  PetscCall(VecAbs(nodes->magnitude));
  PetscCall(PetscFree3(numbers, counts[0], counts[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
