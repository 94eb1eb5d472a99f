/* The next level of the safe cycle. */
#include "pc/clusters/space.h"
#include "pc/safe/safe.h"

#define SWEEPS 3 /* after which a vector has the local shape of the error that the smoother leaves */

/* Whether no sum is negative by more than rounding. */
static PetscErrorCode IsDominant(Vec sums, Vec magnitude, Vec work, PetscBool *dominant)
{
  PetscReal least;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(work, FDM_ROUNDING, magnitude, sums));
  PetscCall(VecMin(work, NULL, &least));
  *dominant = (PetscBool)(least >= 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Relaxes the constant toward a solution of A v = loss. It stays positive, as the sweeps of an M-matrix keep signs. */
static PetscErrorCode Relax(Mat A, Vec loss, Vec *v)
{
  PetscFunctionBegin;
  PetscCall(VecDuplicate(loss, v));
  PetscCall(VecSet(*v, 1));
  PetscCall(MatSOR(A, loss, 1, SOR_LOCAL_SYMMETRIC_SWEEP, 0, SWEEPS, 1, *v));
  PetscCall(VecAbs(*v));
  PetscCall(VecShift(*v, PETSC_SQRT_MACHINE_EPSILON)); /* where nothing flows in, it would be zero */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Scales the rows and the columns so that the error which the smoother leaves is locally constant, for the matrix and
  for its transpose. Gives the two scales. If the row sums or the column sums are not negative, the constant serves on
  that side, and its scale is NULL. The next level then inherits those sums. Collective.
*/
PetscErrorCode FDMNodesBalance(const FDMNodes *nodes, Vec scales[2])
{
  PetscBool dominant[2];
  Vec       sums[2], loss;
  Mat       transpose;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(nodes->A, &sums[0], &sums[1]));
  PetscCall(VecDuplicate(sums[0], &loss));
  PetscCall(VecSet(loss, 1));
  PetscCall(MatMultTranspose(nodes->A, loss, sums[0]));
  PetscCall(MatMult(nodes->A, loss, sums[1]));
  for (PetscInt k = 0; k < 2; k++) PetscCall(IsDominant(sums[k], nodes->magnitude, loss, &dominant[k]));
  PetscCall(VecPointwiseMin(loss, sums[0], sums[1]));
  PetscCall(VecSet(sums[0], 0));
  PetscCall(VecPointwiseMax(loss, loss, sums[0]));
  scales[0] = scales[1] = NULL;
  if (!dominant[0]) {
    PetscCall(MatTranspose(nodes->A, MAT_INITIAL_MATRIX, &transpose));
    PetscCall(MatSetOption(transpose, MAT_USE_INODES, PETSC_FALSE));
    PetscCall(Relax(transpose, loss, &scales[0]));
    PetscCall(MatDestroy(&transpose));
  }
  if (!dominant[1]) PetscCall(Relax(nodes->A, loss, &scales[1]));
  PetscCall(MatDiagonalScale(nodes->A, scales[0], scales[1]));
  for (PetscInt k = 0; k < 2; k++) {
    if (scales[k]) PetscCall(VecPointwiseMult(nodes->magnitude, nodes->magnitude, scales[k]));
    PetscCall(VecDestroy(&sums[k]));
  }
  PetscCall(VecDestroy(&loss));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool ShareBox(const PetscInt a[3], const PetscInt b[3])
{
  return (PetscBool)(((a[0] ^ b[0]) | (a[1] ^ b[1]) | (a[2] ^ b[2])) < 2);
}

/*
  Joins the nodes that strong links connect within a box of two along each axis. A node whose diagonal outweighs all its
  links is left to the smoother, with the label -1. Gives the number of clusters.
*/
static PetscErrorCode Label(const FDMNodes *nodes, PetscInt labels[], PetscInt *count)
{
  const PetscScalar *values;
  const PetscInt    *columns;
  PetscReal         *largest, *diagonal;
  PetscInt           first, n, length, *parent;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(nodes->A, &first, NULL));
  PetscCall(MatGetLocalSize(nodes->A, &n, NULL));
  PetscCall(PetscCalloc3(n, &largest, n, &diagonal, n, &parent));
  for (PetscInt i = 0; i < n; i++) parent[i] = i;
  for (PetscInt pass = 0; pass < 2; pass++) {
    for (PetscInt i = 0; i < n; i++) {
      PetscCall(MatGetRow(nodes->A, first + i, &length, &columns, &values));
      for (PetscInt k = 0; k < length; k++) {
        const PetscInt  j    = columns[k] - first;
        const PetscReal size = PetscAbsScalar(values[k]);

        if (j == i) diagonal[i] = size;
        else if (!pass) largest[i] = PetscMax(largest[i], size);
        if (j == i || j < 0 || j >= n) continue;
        if (!pass) largest[j] = PetscMax(largest[j], size);
        else if (size >= FDM_STRONG * PetscMax(largest[i], largest[j]) && ShareBox(nodes->places[i], nodes->places[j]))
          FDMForestJoin(parent, i, j);
      }
      PetscCall(MatRestoreRow(nodes->A, first + i, &length, &columns, &values));
    }
  }
  *count = 0;
  for (PetscInt i = 0; i < n; i++) labels[i] = -1;
  for (PetscInt i = 0; i < n; i++) {
    const PetscInt root = FDMForestRoot(parent, i);

    if (!(largest[i] > FDM_DOMINANT * diagonal[i])) continue;
    if (labels[root] < 0) labels[root] = (*count)++;
    labels[i] = labels[root];
  }
  PetscCall(PetscFree3(largest, diagonal, parent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where a closed part has shrunk to one node, its diagonal is only rounding. Its magnitude takes its place, and pins it. */
static PetscErrorCode Pin(const FDMNodes *nodes)
{
  const PetscScalar *magnitude;
  PetscScalar       *entries;
  PetscInt           n;
  Vec                diagonal;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(nodes->magnitude, &diagonal));
  PetscCall(MatGetDiagonal(nodes->A, diagonal));
  PetscCall(VecGetLocalSize(diagonal, &n));
  PetscCall(VecGetArray(diagonal, &entries));
  PetscCall(VecGetArrayRead(nodes->magnitude, &magnitude));
  for (PetscInt i = 0; i < n; i++)
    if (FDMIsRounding(PetscMax(PetscRealPart(entries[i]), 0), magnitude[i])) entries[i] = magnitude[i];
  PetscCall(VecRestoreArrayRead(nodes->magnitude, &magnitude));
  PetscCall(VecRestoreArray(diagonal, &entries));
  PetscCall(MatDiagonalSet(nodes->A, diagonal, INSERT_VALUES));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The interpolation that is constant on each cluster, and the Galerkin operator of the clusters. Collective. */
PetscErrorCode FDMNodesCoarsen(const FDMNodes *nodes, Mat *P, FDMNodes *coarse)
{
  PetscInt n, count, row, column, *labels;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(nodes->A, &n, NULL));
  PetscCall(PetscMalloc1(n, &labels));
  PetscCall(Label(nodes, labels, &count));
  PetscCall(PetscMalloc1(count, &coarse->places));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)nodes->A), P));
  PetscCall(MatSetSizes(*P, n, count, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(*P, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(*P, 1, NULL));
  PetscCall(MatMPIAIJSetPreallocation(*P, 1, NULL, 0, NULL));
  PetscCall(MatSetOption(*P, MAT_USE_INODES, PETSC_FALSE));
  PetscCall(MatGetOwnershipRange(*P, &row, NULL));
  PetscCall(MatGetOwnershipRangeColumn(*P, &column, NULL));
  for (PetscInt i = 0; i < n; i++) {
    if (labels[i] < 0) continue;
    PetscCall(MatSetValue(*P, row + i, column + labels[i], 1, INSERT_VALUES));
    for (PetscInt d = 0; d < 3; d++) coarse->places[labels[i]][d] = nodes->places[i][d] / 2;
  }
  PetscCall(MatAssemblyBegin(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(PetscFree(labels));
  PetscCall(MatPtAP(nodes->A, *P, MAT_INITIAL_MATRIX, 1, &coarse->A));
  PetscCall(MatProductClear(coarse->A));
  PetscCall(MatSetOption(coarse->A, MAT_USE_INODES, PETSC_FALSE));
  PetscCall(MatCreateVecs(*P, &coarse->magnitude, NULL));
  PetscCall(MatMultTranspose(*P, nodes->magnitude, coarse->magnitude));
  PetscCall(Pin(coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}
