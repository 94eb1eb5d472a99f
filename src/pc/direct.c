#include "pc/direct.h"
#include <petscblaslapack.h>

#define DENSE_MOST 300 /* unknowns; only -pc_fdm_levels or many unknowns a point leave a coarsest grid with more */

/* With a unit diagonal, singular values below this share of the largest belong to the null space. */
#define RANK_CUTOFF (500 * PETSC_MACHINE_EPSILON)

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
      direct->scale[direct->n] = 1 / PetscSqrtReal(PetscAbsScalar(grid->diagonal[at]));
      parities[direct->n]      = FDMClassOf(point);
      number[at]               = direct->n++;
    }
  }
  PetscCall(FDMLayoutExchange(grid->layout, (FDMCargo){FDM_HALO_STENCIL, FDM_ALL_CLASSES, grid->dof, sizeof(*number)},
                              number));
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

static void Identity(PetscBLASInt n, PetscScalar matrix[])
{
  for (PetscBLASInt k = 0; k < n * n; k++) matrix[k] = k % (n + 1) ? 0 : 1;
}

/*
  The inverse by LU where that is safely finite, and otherwise the pseudo-inverse, whose SVD costs ten times as much.
*/
static PetscErrorCode Invert(PetscBLASInt n, PetscScalar matrix[], PetscScalar inverse[])
{
  const PetscBLASInt nwork = 8 * n;
  PetscBLASInt      *pivots, info, rank;
  PetscScalar       *work;
  PetscReal         *singular, cutoff = RANK_CUTOFF, norm = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(n, &pivots, nwork, &work, 6 * n, &singular));
  PetscCall(PetscArraycpy(inverse, matrix, (size_t)n * (size_t)n));
  PetscCallBLAS("LAPACKgetrf", LAPACKgetrf_(&n, &n, inverse, &n, pivots, &info));
  if (!info) PetscCallBLAS("LAPACKgetri", LAPACKgetri_(&n, inverse, &n, pivots, work, &nwork, &info));
  for (PetscBLASInt k = 0; k < n * n; k++) norm += PetscAbsScalar(inverse[k]);
  PetscCall(PetscLogFlops(2.0 * n * n * n));
  if (info || !(norm * RANK_CUTOFF < 0.01)) {
    Identity(n, inverse);
#if defined(PETSC_USE_COMPLEX)
    PetscCallBLAS("LAPACKgelss", LAPACKgelss_(&n, &n, &n, matrix, &n, inverse, &n, singular, &cutoff, &rank, work,
                                              &nwork, singular + n, &info));
#else
    PetscCallBLAS("LAPACKgelss",
                  LAPACKgelss_(&n, &n, &n, matrix, &n, inverse, &n, singular, &cutoff, &rank, work, &nwork, &info));
#endif
  }
  PetscCall(PetscFree3(pivots, work, singular));
  /* Raising an error here would leave the other ranks waiting. The Krylov method meets the NaN on all of them. */
  for (PetscBLASInt k = 0; info && k < n * n; k++) inverse[k] = NAN;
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
  if (n && finite) PetscCall(Invert((PetscBLASInt)n, matrix, direct->inverse));
  for (ptrdiff_t j = 0; j < n; j++)
    for (ptrdiff_t i = 0; i < n; i++) direct->inverse[j * n + i] *= finite ? direct->scale[i] * direct->scale[j] : NAN;
  PetscCall(PetscFree(matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's sparse LU. A pivot that vanishes is raised to one, which pins that unknown. */
static PetscErrorCode FDMDirectSetUpSparse(FDMDirect *direct, const PetscInt number[], const PetscInt parities[])
{
  const FDMGrid *grid = direct->grid;
  MatFactorInfo  info;
  Mat            A;
  IS             rows, columns;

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
  info.zeropivot   = RANK_CUTOFF * PetscSqrtReal((PetscReal)direct->n);
  PetscCall(MatGetOrdering(A, MATORDERINGND, &rows, &columns));
  PetscCall(MatGetFactor(A, MATSOLVERPETSC, MAT_FACTOR_LU, &direct->factor));
  PetscCall(MatLUFactorSymbolic(direct->factor, A, rows, columns, &info));
  PetscCall(MatLUFactorNumeric(direct->factor, A, &info));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, direct->n, direct->b, &direct->vectors[0]));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, direct->n, direct->x, &direct->vectors[1]));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMDirectSetUp(FDMDirect *direct, const FDMGrid *grid)
{
  FDMArena      *arena = &grid->work->arena;
  const PetscInt most  = FDMWindowPoints(&grid->box->owned) * grid->dof;
  PetscInt      *number, *parities;

  PetscFunctionBegin;
  *direct = (FDMDirect){.grid = grid};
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
