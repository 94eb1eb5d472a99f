/* PETSc's sparse LU of a large grid. A pivot that vanishes is raised to one, which pins that unknown. */
#include "pc/coarse/unknowns.h"

typedef struct {
  FDMUnknowns unknowns;
  Mat         factor;
  Vec         b, x;
} Sparse;

/*
  The graph of the points, given the point of each row. It is symmetric even if the pattern is not, because PETSc's
  orderings read only the lower triangle, and their separators would miss the couplings that have no mirror image there.
*/
static PetscErrorCode Connect(const FDMUnknowns *rows, Mat A, PetscInt npoints, const PetscInt points[], Mat *graph)
{
  PetscFunctionBegin;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, npoints, npoints, PetscMin(2 * rows->grid->ncouplings + 1, npoints), NULL,
                            graph));
  PetscCall(MatSetOption(*graph, MAT_USE_INODES, PETSC_FALSE));
  for (PetscInt i = 0; i < rows->n; i++) {
    const PetscInt *columns;
    PetscInt        count;

    PetscCall(MatGetRow(A, i, &count, &columns, NULL));
    for (PetscInt k = 0; k < count; k++) {
      PetscCall(MatSetValue(*graph, points[i], points[columns[k]], 1, INSERT_VALUES));
      PetscCall(MatSetValue(*graph, points[columns[k]], points[i], 1, INSERT_VALUES));
    }
    PetscCall(MatRestoreRow(A, i, &count, &columns, NULL));
  }
  PetscCall(MatAssemblyBegin(*graph, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*graph, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasDiagonal(const FDMUnknowns *rows, PetscInt i)
{
  return (PetscBool)(PetscAbsScalar(rows->grid->diagonal[rows->cells[i]]) * PetscSqr(rows->scale[i]) >
                     PETSC_SQRT_MACHINE_EPSILON);
}

/* Nested dissection of the points. The LU does not pivot, so an unknown without a diagonal is the last of its point. */
static PetscErrorCode Order(const FDMUnknowns *rows, Mat A, IS *result)
{
  const ptrdiff_t size = rows->grid->box->size;
  const PetscInt *dissected;
  PetscInt       *points, *first, *order, npoints = 0, n = 0;
  Mat             graph;
  IS              nested, columns;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(rows->n, &points, rows->n + 1, &first, rows->n, &order));
  for (PetscInt i = 0; i < rows->n; i++) {
    if (!i || rows->cells[i] % size != rows->cells[i - 1] % size) first[npoints++] = i;
    points[i] = npoints - 1;
  }
  first[npoints] = rows->n;
  PetscCall(Connect(rows, A, npoints, points, &graph));
  PetscCall(MatGetOrdering(graph, MATORDERINGND, &nested, &columns));
  PetscCall(ISGetIndices(nested, &dissected));
  for (const PetscInt *p = dissected; p < dissected + npoints; p++) {
    for (PetscInt i = first[*p]; i < first[*p + 1]; i++) {
      if (HasDiagonal(rows, i)) order[n++] = i;
    }
    for (PetscInt i = first[*p]; i < first[*p + 1]; i++) {
      if (!HasDiagonal(rows, i)) order[n++] = i;
    }
  }
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, n, order, PETSC_COPY_VALUES, result));
  PetscCall(ISSetPermutation(*result));
  PetscCall(PetscFree3(points, first, order));
  PetscCall(ISRestoreIndices(nested, &dissected));
  PetscCall(ISDestroy(&nested));
  PetscCall(ISDestroy(&columns));
  PetscCall(MatDestroy(&graph));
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
