/* PETSc's sparse LU of a large grid. A pivot that vanishes is raised to one, which pins that unknown. */
#include "pc/coarse/unknowns.h"

typedef struct {
  FDMUnknowns unknowns;
  Mat         factor;
  Vec         b, x;
} Sparse;

static PetscBool HasDiagonal(const FDMUnknowns *rows, PetscInt i)
{
  return (PetscBool)(PetscAbsScalar(rows->grid->diagonal[rows->cells[i]]) * PetscSqr(rows->scale[i]) >
                     PETSC_SQRT_MACHINE_EPSILON);
}

/*
  Lists the first row of each group, and then the number of rows. A point is one group if any of its unknowns has no
  diagonal. Otherwise each unknown is a group, which allows thinner separators on a staggered grid. Returns their number.
*/
static PetscInt Group(const FDMUnknowns *rows, PetscInt first[], PetscInt groups[])
{
  const ptrdiff_t size  = rows->grid->box->size;
  PetscInt        count = 0;

  for (PetscInt start = 0, end = 0; start < rows->n; start = end) {
    PetscBool apart = PETSC_TRUE;

    for (; end < rows->n && rows->cells[end] % size == rows->cells[start] % size; end++) {
      if (!HasDiagonal(rows, end)) apart = PETSC_FALSE;
    }
    for (PetscInt i = start; i < end; i++) {
      if (apart || i == start) first[count++] = i;
      groups[i] = count - 1;
    }
  }
  first[count] = rows->n;
  return count;
}

/*
  The graph of the groups, given the group of each row. It is symmetric even if the pattern is not, because PETSc's
  orderings read only the lower triangle, and their separators would miss the couplings that have no mirror image there.
*/
static PetscErrorCode Connect(const FDMUnknowns *rows, Mat A, PetscInt ngroups, const PetscInt groups[], Mat *graph)
{
  PetscFunctionBegin;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, ngroups, ngroups, PetscMin(2 * rows->grid->ncouplings + 1, ngroups), NULL,
                            graph));
  PetscCall(MatSetOption(*graph, MAT_USE_INODES, PETSC_FALSE));
  for (PetscInt i = 0; i < rows->n; i++) {
    const PetscInt *columns;
    PetscInt        count;

    PetscCall(MatGetRow(A, i, &count, &columns, NULL));
    for (PetscInt k = 0; k < count; k++) {
      PetscCall(MatSetValue(*graph, groups[i], groups[columns[k]], 1, INSERT_VALUES));
      PetscCall(MatSetValue(*graph, groups[columns[k]], groups[i], 1, INSERT_VALUES));
    }
    PetscCall(MatRestoreRow(A, i, &count, &columns, NULL));
  }
  PetscCall(MatAssemblyBegin(*graph, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*graph, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Nested dissection of the groups. The LU does not pivot, so an unknown without a diagonal is the last of its point. */
static PetscErrorCode Order(const FDMUnknowns *rows, Mat A, IS *result)
{
  const PetscInt *dissected;
  PetscInt       *groups, *first, *order, n = 0;
  Mat             graph;
  IS              nested, columns;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(rows->n, &groups, rows->n + 1, &first, rows->n, &order));
  const PetscInt ngroups = Group(rows, first, groups);

  PetscCall(Connect(rows, A, ngroups, groups, &graph));
  PetscCall(MatGetOrdering(graph, MATORDERINGND, &nested, &columns));
  PetscCall(ISGetIndices(nested, &dissected));
  for (const PetscInt *g = dissected; g < dissected + ngroups; g++) {
    for (PetscInt i = first[*g]; i < first[*g + 1]; i++) {
      if (HasDiagonal(rows, i)) order[n++] = i;
    }
    for (PetscInt i = first[*g]; i < first[*g + 1]; i++) {
      if (!HasDiagonal(rows, i)) order[n++] = i;
    }
  }
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, n, order, PETSC_COPY_VALUES, result));
  PetscCall(ISSetPermutation(*result));
  PetscCall(PetscFree3(groups, first, order));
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
