#include "pc/coarse/direct.h"
#include <petscblaslapack.h>
#include "stencil/inverse.h"

#define DENSE_MOST 300 /* unknowns; a larger grid goes to a sparse factorisation */

/*
  With a unit diagonal, singular values below this share of the largest belong to the null space. The row sums keep the
  constants of a scalar problem exact. With several unknowns each row holds the rounding of all that it stands for.
*/
static PetscReal RankCutoff(const FDMDirect *direct)
{
  const PetscReal rows =
      direct->grid->dof > 1 ? (PetscReal)direct->finest / (PetscReal)FDMShapePoints(&direct->grid->layout->shape) : 0;

  return PetscMax(500, 4 * rows) * PETSC_MACHINE_EPSILON;
}

/* The largest coupling of an unknown. */
static PetscReal Largest(const FDMGrid *grid, const PetscInt point[3], PetscInt row)
{
  PetscReal largest = 0;

  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++) {
    if (c->row != row) continue;
    const void *field = FDMGridTerm(grid, c, FDMClassOf(point), PETSC_FALSE).coefficient;

    largest = PetscMax(largest, PetscAbsScalar(FDMGridGet(grid, field, FDMBoxCell(grid->box, point))));
  }
  return largest;
}

/* Numbers the active unknowns. number has an entry for each cell, ghosts included, and keeps -1 for the others. */
static PetscErrorCode FDMDirectNumber(FDMDirect *direct, PetscInt number[], PetscInt parities[])
{
  const FDMGrid *grid = direct->grid;
  PetscInt       point[3];

  PetscFunctionBegin;
  for (ptrdiff_t at = 0; at < grid->dof * grid->box->size; at++) number[at] = -1;
  for (PetscInt m = 0; m < FDMWindowPoints(&grid->box->owned); m++) {
    FDMWindowPoint(&grid->box->owned, m, point);
    for (PetscInt row = 0; row < grid->dof; row++) {
      const ptrdiff_t at = row * grid->box->size + FDMBoxCell(grid->box, point);

      if (grid->diagonal[at] == 0) continue;
      direct->cells[direct->n] = at;
      direct->scale[direct->n] = FDMUnitScale(grid->diagonal[at], grid->dof > 1 ? Largest(grid, point, row) : 0);
      parities[direct->n]      = FDMClassOf(point);
      number[at]               = direct->n++;
    }
  }
  PetscCall(FDMLayoutExchange(grid->layout,
                              (FDMSelection){FDM_HALO_STENCIL, FDM_ALL_CLASSES, grid->dof, sizeof(*number)}, number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the scaled operator to a dense array by columns, or else to a matrix. */
static PetscErrorCode FDMDirectAssemble(const FDMDirect *direct, const PetscInt number[], const PetscInt parities[],
                                        PetscScalar dense[], Mat sparse)
{
  const FDMGrid *grid               = direct->grid;
  FDMTerm        terms[FDM_CLASSES] = {{0}};

  PetscFunctionBegin;
  for (PetscInt k = -1; k < grid->ncouplings; k++) {
    FDMForClasses (grid, parity) {
      if (k >= 0) terms[parity] = FDMGridTerm(grid, &grid->couplings[k], parity, PETSC_FALSE);
    }
    for (PetscInt i = 0; i < direct->n; i++) {
      const ptrdiff_t at = direct->cells[i], cell = k < 0 ? at : at - grid->couplings[k].row * grid->box->size;

      if (k >= 0 && (cell < 0 || cell >= grid->box->size)) continue;
      const PetscInt j     = number[at + terms[parities[i]].shift];
      PetscScalar    value = k < 0 ? grid->diagonal[at] : FDMGridGet(grid, terms[parities[i]].coefficient, cell);

      if (j < 0 || value == 0) continue;
      value *= direct->scale[i] * direct->scale[j];
      if (dense) dense[(ptrdiff_t)j * direct->n + i] += value;
      else PetscCall(MatSetValues(sparse, 1, &i, 1, &j, &value, ADD_VALUES));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FDMDirectSetUpDense(FDMDirect *direct, const PetscInt number[], const PetscInt parities[])
{
  const ptrdiff_t n = direct->n;
  PetscScalar    *matrix;
  PetscBool       finite = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(FDMArenaTake(&direct->grid->work->arena, n * n + FDM_OVERRUN, &direct->inverse));
  PetscCall(PetscCalloc1(n * n, &matrix));
  PetscCall(FDMDirectAssemble(direct, number, parities, matrix, NULL));
  for (ptrdiff_t k = 0; k < n * n; k++) finite = (PetscBool)(finite && PetscAbsScalar(matrix[k]) <= PETSC_MAX_REAL);
  if (n && finite) PetscCall(FDMInvert(direct->n, matrix, RankCutoff(direct), direct->inverse));
  /* Rounding is not symmetric, and near a singular matrix it is large. */
  for (ptrdiff_t j = 0; j < n && direct->grid->symmetric; j++)
    for (ptrdiff_t i = 0; i < j; i++)
      direct->inverse[j * n + i] = direct->inverse[i * n + j] =
          (direct->inverse[j * n + i] + direct->inverse[i * n + j]) / 2;
  for (ptrdiff_t j = 0; j < n; j++)
    for (ptrdiff_t i = 0; i < n; i++) direct->inverse[j * n + i] *= finite ? direct->scale[i] * direct->scale[j] : NAN;
  PetscCall(PetscFree(matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Nested dissection. The LU does not pivot, so an unknown without a diagonal waits for the others of its point. */
static PetscErrorCode FDMDirectOrder(const FDMDirect *direct, Mat A, IS *order)
{
  const FDMGrid  *grid = direct->grid;
  const PetscInt *dissected;
  PetscInt       *last, *keys, *unknowns;
  IS              rows, columns;

  PetscFunctionBegin;
  PetscCall(MatGetOrdering(A, MATORDERINGND, &rows, &columns));
  PetscCall(ISGetIndices(rows, &dissected));
  PetscCall(PetscMalloc3(grid->box->size, &last, direct->n, &keys, direct->n, &unknowns));
  for (PetscInt k = 0; k < direct->n; k++) last[direct->cells[dissected[k]] % grid->box->size] = k;
  for (PetscInt k = 0; k < direct->n; k++) {
    const PetscInt  i = unknowns[k] = dissected[k];
    const ptrdiff_t at              = direct->cells[i];

    keys[k] = PetscAbsScalar(grid->diagonal[at]) * PetscSqr(direct->scale[i]) > 0.5
                  ? 2 * k
                  : 2 * last[at % grid->box->size] + 1;
  }
  PetscCall(PetscSortIntWithArray(direct->n, keys, unknowns));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, direct->n, unknowns, PETSC_COPY_VALUES, order));
  PetscCall(ISSetPermutation(*order));
  PetscCall(PetscFree3(last, keys, unknowns));
  PetscCall(ISRestoreIndices(rows, &dissected));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's sparse LU. A pivot that vanishes is raised to one, which pins that unknown. */
static PetscErrorCode FDMDirectSetUpSparse(FDMDirect *direct, const PetscInt number[], const PetscInt parities[])
{
  const FDMGrid *grid = direct->grid;
  MatFactorInfo  info;
  Mat            A;
  IS             order;

  PetscFunctionBegin;
  PetscCall(MatCreate(PETSC_COMM_SELF, &A));
  PetscCall(MatSetSizes(A, direct->n, direct->n, direct->n, direct->n));
  PetscCall(MatSetType(A, MATSEQAIJ));
  PetscCall(MatSeqAIJSetPreallocation(A, PetscMin(grid->ncouplings + 1, direct->n), NULL));
  PetscCall(MatSetOption(A, MAT_USE_INODES, PETSC_FALSE));
  PetscCall(FDMDirectAssemble(direct, number, parities, NULL, A));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatFactorInfoInitialize(&info));
  info.fill        = 5;
  info.shifttype   = (PetscReal)MAT_SHIFT_INBLOCKS;
  info.shiftamount = 1;
  info.zeropivot   = RankCutoff(direct) * PetscSqrtReal((PetscReal)direct->n);
  PetscCall(FDMDirectOrder(direct, A, &order));
  PetscCall(MatGetFactor(A, MATSOLVERPETSC, MAT_FACTOR_LU, &direct->factor));
  PetscCall(MatLUFactorSymbolic(direct->factor, A, order, order, &info));
  PetscCall(MatLUFactorNumeric(direct->factor, A, &info));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, direct->n, direct->b, &direct->vectors[0]));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, direct->n, direct->x, &direct->vectors[1]));
  PetscCall(ISDestroy(&order));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Factors a grid that stands for a finest one of so many points. */
PetscErrorCode FDMDirectSetUp(FDMDirect *direct, const FDMGrid *grid, PetscInt64 finest)
{
  FDMArena      *arena = &grid->work->arena;
  const PetscInt most  = FDMWindowPoints(&grid->box->owned) * grid->dof;
  PetscInt      *number, *parities;

  PetscFunctionBegin;
  *direct = (FDMDirect){.grid = grid, .finest = finest};
  PetscCall(FDMArenaTake(arena, most, &direct->cells));
  PetscCall(FDMArenaTake(arena, most, &direct->scale));
  PetscCall(FDMArenaTake(arena, most, &direct->b));
  PetscCall(FDMArenaTake(arena, most, &direct->x));
  PetscCall(PetscMalloc2(grid->dof * grid->box->size, &number, most, &parities));
  PetscCall(FDMDirectNumber(direct, number, parities));
  if (direct->n <= DENSE_MOST) PetscCall(FDMDirectSetUpDense(direct, number, parities));
  else PetscCall(FDMDirectSetUpSparse(direct, number, parities));
  PetscCall(PetscFree2(number, parities));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves for the grid's u. */
PetscErrorCode FDMDirectSolve(const FDMDirect *direct, PetscBool transposed)
{
  const FDMGrid     *grid = direct->grid;
  const PetscBLASInt n = (PetscBLASInt)direct->n, one = 1;
  const PetscScalar  alpha = 1, beta = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) direct->b[i] = grid->f[direct->cells[i]] * (direct->factor ? direct->scale[i] : 1);
  if (direct->factor)
    PetscCall((transposed ? MatSolveTranspose : MatSolve)(direct->factor, direct->vectors[0], direct->vectors[1]));
  else if (!transposed) grid->work->kernels->dense(n, direct->inverse, direct->b, direct->x);
  else if (n)
    PetscCallBLAS("BLASgemv",
                  BLASgemv_("T", &n, &n, &alpha, direct->inverse, &n, direct->b, &one, &beta, direct->x, &one));
  if (!direct->factor) grid->work->flops += 2.0 * n * n;
  PetscCall(PetscArrayzero(grid->u, grid->dof * grid->box->size)); /* the inactive points too */
  for (PetscInt i = 0; i < n; i++) grid->u[direct->cells[i]] = direct->x[i] * (direct->factor ? direct->scale[i] : 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMDirectDestroy(FDMDirect *direct)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&direct->factor));
  PetscCall(VecDestroy(&direct->vectors[0]));
  PetscCall(VecDestroy(&direct->vectors[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
