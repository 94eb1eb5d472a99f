/* The next level of the safe cycle. */
#include "pc/clusters/space.h"
#include "pc/safe/safe.h"

#define STRONG (FDM_STRONG / 2) /* incomplete factors make up for the weaker links within larger clusters */

PetscErrorCode FDMNodesDestroy(FDMNodes *nodes)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&nodes->A));
  PetscCall(VecDestroy(&nodes->magnitude));
  PetscCall(PetscFree(nodes->places));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Finds the shape of the error that the smoother leaves, for the matrix or for its transpose, given the vector that is constant
  on the scale which the rows had. If the matrix maps that to nothing negative it serves as it is, and the next level inherits
  those sums. Otherwise sweeps fill it up where the flow converges, toward a vector that has no negative sums. Collective.
*/
static PetscErrorCode FindShape(const FDMNodes *nodes, const FDMIncomplete *smoother, FDMEffort effort,
                                PetscBool transposed, Vec constant, Vec *shape)
{
  PetscReal least;
  Vec      *work;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(constant, shape));
  PetscCall(VecCopy(constant, *shape));
  PetscCall(VecDuplicateVecs(constant, 3, &work));
  const Vec sums = work[2];

  PetscCall((transposed ? MatMultTranspose : MatMult)(nodes->A, constant, sums));
  PetscCall(VecPointwiseDivide(work[0], sums, constant));
  PetscCall(VecMin(work[0], NULL, &least));
  if (least < -FDM_ROUNDING) {
    PetscCall(VecSet(work[0], 0));
    PetscCall(VecPointwiseMax(sums, sums, work[0]));
    PetscCall(VecScale(sums, effort.least));
    for (PetscInt k = 0; k < effort.sweeps; k++)
      PetscCall(FDMIncompleteSweep(smoother, nodes->A, transposed, sums, *shape, work));
    /* The sweeps of an M-matrix cannot go below this. */
    PetscCall(VecAXPBY(work[0], effort.least, 0, constant));
    PetscCall(VecPointwiseMax(*shape, *shape, work[0]));
  }
  PetscCall(VecDestroyVecs(3, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool ShareBox(const PetscInt a[3], const PetscInt b[3])
{
  return (PetscBool)(((a[0] ^ b[0]) | (a[1] ^ b[1]) | (a[2] ^ b[2])) < 2);
}

/*
  Joins this rank's nodes where strong links of a matrix connect them within a box of two along each axis. A node whose
  diagonal outweighs all its links is left to the smoother, with the label -1. Gives the number of clusters.
*/
static PetscErrorCode Label(const FDMNodes *nodes, Mat A, PetscInt labels[], PetscInt *count)
{
  const PetscScalar *values;
  const PetscInt    *columns;
  PetscReal         *largest, *diagonal;
  PetscInt           first, n, length, *parent;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, NULL));
  PetscCall(MatGetLocalSize(A, &n, NULL));
  PetscCall(PetscCalloc3(n, &largest, n, &diagonal, n, &parent));
  for (PetscInt i = 0; i < n; i++) parent[i] = i;
  for (PetscInt pass = 0; pass < 2; pass++) {
    for (PetscInt i = 0; i < n; i++) {
      PetscCall(MatGetRow(A, first + i, &length, &columns, &values));
      for (PetscInt k = 0; k < length; k++) {
        const PetscInt  j    = columns[k] - first;
        const PetscReal size = PetscAbsScalar(values[k]);

        if (j == i) diagonal[i] = size;
        else if (!pass) largest[i] = PetscMax(largest[i], size);
        if (j == i || j < 0 || j >= n) continue;
        if (!pass) largest[j] = PetscMax(largest[j], size);
        else if (size >= STRONG * PetscMax(largest[i], largest[j]) && ShareBox(nodes->places[i], nodes->places[j]))
          FDMForestJoin(parent, i, j);
      }
      PetscCall(MatRestoreRow(A, first + i, &length, &columns, &values));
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

/* The interpolation that is one on each cluster of a matrix, and the places of the clusters. Collective. */
static PetscErrorCode CreateIndicator(const FDMNodes *nodes, Mat A, Mat *P, FDMNodes *coarse)
{
  PetscInt n, count = 0, row, column, *labels;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &n, NULL));
  PetscCall(PetscMalloc1(n, &labels));
  PetscCall(Label(nodes, A, labels, &count));
  PetscCall(PetscMalloc1(count, &coarse->places));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)A), P));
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
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Gives the interpolations for the matrix and for its transpose, each of which restricts for the other, and the Galerkin
  operator between them. Each takes a cluster to its own shape. Collective.
*/
PetscErrorCode FDMNodesCoarsen(const FDMNodes *nodes, const FDMIncomplete *smoother, FDMEffort effort, Mat P[2],
                               FDMNodes *coarse)
{
  Vec shapes[2], ones, inverse;
  Mat scaled;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(nodes->magnitude, &ones));
  PetscCall(VecSet(ones, 1));
  PetscCall(FindShape(nodes, smoother, effort, PETSC_FALSE, ones, &shapes[0]));
  PetscCall(FindShape(nodes, smoother, effort, PETSC_TRUE, nodes->magnitude, &shapes[1]));
  PetscCall(VecDestroy(&ones));
  PetscCall(MatDuplicate(nodes->A, MAT_COPY_VALUES, &scaled));
  PetscCall(MatDiagonalScale(scaled, shapes[1], shapes[0]));
  PetscCall(CreateIndicator(nodes, scaled, &P[0], coarse));
  PetscCall(MatPtAP(scaled, P[0], MAT_INITIAL_MATRIX, 1, &coarse->A));
  PetscCall(MatProductClear(coarse->A));
  PetscCall(MatDestroy(&scaled));
  PetscCall(MatDuplicate(P[0], MAT_COPY_VALUES, &P[1]));
  PetscCall(MatDiagonalScale(P[0], shapes[0], NULL));
  PetscCall(MatCreateVecs(coarse->A, &coarse->magnitude, &inverse));
  PetscCall(MatMultTranspose(P[0], shapes[1], coarse->magnitude));
  PetscCall(VecCopy(coarse->magnitude, inverse));
  PetscCall(VecReciprocal(inverse));
  PetscCall(MatDiagonalScale(coarse->A, inverse, NULL));
  PetscCall(MatDiagonalScale(P[1], shapes[1], inverse));
  PetscCall(VecDestroy(&inverse));
  for (PetscInt k = 0; k < 2; k++) PetscCall(VecDestroy(&shapes[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
