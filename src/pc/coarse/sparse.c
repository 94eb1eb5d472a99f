/* PETSc's sparse LU of a large grid. A pivot that vanishes is raised to one, which pins that unknown. */
#include "pc/coarse/unknowns.h"

typedef struct {
  FDMUnknowns unknowns;
  Mat         factor;
  Vec         b, x;
} Sparse;

/* Nested dissection. The LU does not pivot, so an unknown without a diagonal waits for the others of its point. */
static PetscErrorCode Order(const FDMUnknowns *rows, Mat A, IS *result)
{
  const FDMGrid  *grid = rows->grid;
  const PetscInt *dissected;
  PetscInt       *last, *keys, *order;
  IS              nested, columns;

  PetscFunctionBegin;
  PetscCall(MatGetOrdering(A, MATORDERINGND, &nested, &columns));
  PetscCall(ISGetIndices(nested, &dissected));
  PetscCall(PetscMalloc3(grid->box->size, &last, rows->n, &keys, rows->n, &order));
  for (PetscInt k = 0; k < rows->n; k++) last[rows->cells[dissected[k]] % grid->box->size] = k;
  for (PetscInt k = 0; k < rows->n; k++) {
    const PetscInt  i = order[k] = dissected[k];
    const ptrdiff_t at           = rows->cells[i];

    keys[k] = PetscAbsScalar(grid->diagonal[at]) * PetscSqr(rows->scale[i]) > PETSC_SQRT_MACHINE_EPSILON
                  ? 2 * k
                  : 2 * last[at % grid->box->size] + 1;
  }
  PetscCall(PetscSortIntWithArray(rows->n, keys, order));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, rows->n, order, PETSC_COPY_VALUES, result));
  PetscCall(ISSetPermutation(*result));
  PetscCall(PetscFree3(last, keys, order));
  PetscCall(ISRestoreIndices(nested, &dissected));
  PetscCall(ISDestroy(&nested));
  PetscCall(ISDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(const FDMCoarse *coarse)
{
  Sparse       *sparse = (Sparse *)coarse->data;
  MatFactorInfo info;
  Mat           A;
  IS            order;

  PetscFunctionBegin;
  PetscCall(FDMUnknownsCreate(coarse, &sparse->unknowns, NULL, &A));
  const PetscInt n = sparse->unknowns.n;

  if (!n) PetscFunctionReturn(MatDestroy(&A));
  PetscCall(MatFactorInfoInitialize(&info));
  info.fill        = 5;
  info.shifttype   = (PetscReal)MAT_SHIFT_INBLOCKS;
  info.shiftamount = 1;
  info.zeropivot   = FDM_ROUNDING * (PetscReal)n; /* a pivot may stand for all unknowns, each of magnitude 1 */
  PetscCall(Order(&sparse->unknowns, A, &order));
  PetscCall(MatGetFactor(A, MATSOLVERPETSC, MAT_FACTOR_LU, &sparse->factor));
  PetscCall(MatLUFactorSymbolic(sparse->factor, A, order, order, &info));
  PetscCall(MatLUFactorNumeric(sparse->factor, A, &info));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, n, sparse->unknowns.b, &sparse->b));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, n, sparse->unknowns.x, &sparse->x));
  PetscCall(ISDestroy(&order));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const FDMCoarse *coarse, FDMVectors vectors, PetscBool transposed)
{
  const Sparse *sparse = (const Sparse *)coarse->data;

  PetscFunctionBegin;
  FDMUnknownsLoad(&sparse->unknowns, vectors.f, PETSC_TRUE);
  if (sparse->factor) PetscCall((transposed ? MatSolveTranspose : MatSolve)(sparse->factor, sparse->b, sparse->x));
  FDMUnknownsStore(&sparse->unknowns, vectors.u, PETSC_TRUE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(const FDMCoarse *coarse)
{
  Sparse *sparse = (Sparse *)coarse->data;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&sparse->factor));
  PetscCall(VecDestroy(&sparse->b));
  PetscCall(VecDestroy(&sparse->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FDMCoarseOps FDMCoarseSparse = {.size = sizeof(Sparse), .setup = SetUp, .solve = Solve, .destroy = Destroy};
