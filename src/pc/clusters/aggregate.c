#include "pc/clusters/aggregate.h"
#include "pc/clusters/modes.h"
#include "pc/clusters/space.h"

/* The links between this rank's nodes, as compressed rows. That between two nodes is the largest entry of their
   block. */
typedef struct {
  PetscInt   n, *start, *other;
  PetscReal *strength, *largest; /* of each link, and of all links of each node, to other ranks too */
} Graph;

/* Adds an entry of a node's rows. place says where each other node was last seen. */
static void GraphAdd(const Graph *graph, PetscInt node, PetscInt other, PetscReal size, PetscInt place[])
{
  if (other == node) return;
  graph->largest[node] = PetscMax(graph->largest[node], size);
  if (other < 0 || other >= graph->n) return;
  if (place[other] <= graph->start[node]) {
    graph->other[graph->start[node + 1]] = other;
    place[other]                         = ++graph->start[node + 1];
  }
  graph->strength[place[other] - 1] = PetscMax(graph->strength[place[other] - 1], size);
}

static PetscErrorCode GraphCreate(Mat A, PetscInt k, Graph *graph)
{
  const PetscScalar *values;
  const PetscInt    *columns;
  PetscInt           first, end, n, *place;
  MatInfo            info;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(MatGetInfo(A, MAT_LOCAL, &info));
  const size_t room = (size_t)info.nz_used / (size_t)k; /* the rows of a node have one pattern */
  graph->n          = (end - first) / k;
  PetscCall(PetscCalloc4(graph->n + 1, &graph->start, room, &graph->other, room, &graph->strength, graph->n,
                         &graph->largest));
  PetscCall(PetscCalloc1(graph->n, &place));
  for (PetscInt node = 0; node < graph->n; node++) {
    graph->start[node + 1] = graph->start[node];
    for (PetscInt row = first + node * k; row < first + (node + 1) * k; row++) {
      PetscCall(MatGetRow(A, row, &n, &columns, &values));
      for (PetscInt j = 0; j < n; j++)
        GraphAdd(graph, node, columns[j] / k - first / k, PetscAbsScalar(values[j]), place);
      PetscCall(MatRestoreRow(A, row, &n, &columns, &values));
    }
  }
  PetscCall(PetscFree(place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsStrong(const Graph *graph, PetscInt node, PetscInt link)
{
  return (PetscBool)(graph->strength[link] >
                     FDM_STRONG * PetscMax(graph->largest[node], graph->largest[graph->other[link]]));
}

/* Starts an aggregate with a node and its strong neighbours, if it has some and all are free. */
static PetscBool Seed(const Graph *graph, PetscInt node, PetscInt label, PetscInt labels[])
{
  PetscBool any = PETSC_FALSE;

  for (PetscInt k = graph->start[node]; k < graph->start[node + 1]; k++) {
    if (!IsStrong(graph, node, k)) continue;
    if (labels[graph->other[k]] >= 0) return PETSC_FALSE;
    any = PETSC_TRUE;
  }
  for (PetscInt k = graph->start[node]; k < graph->start[node + 1]; k++)
    if (IsStrong(graph, node, k)) labels[node] = labels[graph->other[k]] = label;
  return any;
}

/* Returns the number of aggregates. A node that is left over follows its strongest link, and so bridges no gap. */
static PetscInt GraphAggregate(const Graph *graph, PetscInt labels[])
{
  PetscInt count = 0;

  for (PetscInt node = 0; node < graph->n; node++) labels[node] = -1;
  for (PetscInt node = 0; node < graph->n; node++) count += labels[node] < 0 && Seed(graph, node, count, labels);
  for (PetscInt node = 0; node < graph->n; node++) {
    PetscReal best = FDM_STRONG * graph->largest[node];

    if (labels[node] >= 0 || !(graph->largest[node] > 0)) continue;
    for (PetscInt k = graph->start[node]; k < graph->start[node + 1]; k++) {
      if (labels[graph->other[k]] < 0 || graph->strength[k] <= best) continue;
      best         = graph->strength[k];
      labels[node] = -2 - labels[graph->other[k]]; /* so that no other follows it in turn */
    }
    if (labels[node] == -1) labels[node] = count++;
  }
  for (PetscInt node = 0; node < graph->n; node++)
    if (labels[node] < -1) labels[node] = -2 - labels[node];
  return count;
}

/* Smooths the interpolation by the longest step of Jacobi that, by Gershgorin's theorem, can add no energy. */
static PetscErrorCode Smooth(Mat A, Mat *P)
{
  PetscReal bound; /* on the eigenvalues of A over its diagonal */
  Vec       scale;
  Mat       unit, smooth;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &scale, NULL));
  PetscCall(MatGetDiagonal(A, scale));
  PetscCall(VecReciprocal(scale));
  PetscCall(MatMatMult(A, *P, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &smooth));
  PetscCall(MatProductClear(smooth));
  PetscCall(MatDiagonalScale(smooth, scale, NULL));
  PetscCall(VecSqrtAbs(scale));
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &unit));
  PetscCall(MatDiagonalScale(unit, scale, scale));
  PetscCall(MatNorm(unit, NORM_INFINITY, &bound));
  PetscCall(MatAYPX(smooth, -2 / bound, *P, SUBSET_NONZERO_PATTERN));
  PetscCall(MatDestroy(P));
  *P = smooth;
  PetscCall(MatDestroy(&unit));
  PetscCall(VecDestroy(&scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Takes the modes of the nodes, or NULL for a scalar constant, spoils them, and gives those of the aggregates. 
*/
PetscErrorCode FDMAggregate(Mat A, PetscReal modes[], Mat *P, PetscReal **coarse)
{
  PetscInt k, row, column, *labels;
  Graph    graph;

  PetscFunctionBegin;

  PetscCall(MatGetBlockSize(A, &k));
  PetscCall(GraphCreate(A, k, &graph));
  PetscCall(PetscMalloc1(graph.n, &labels));
  const PetscInt count = GraphAggregate(&graph, labels);
  *coarse              = NULL;
  if (modes) PetscCall(FDMModesOrthogonalise(graph.n, labels, k, k, modes, count, coarse));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)A), P));
  PetscCall(MatSetSizes(*P, graph.n * k, count * k, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetBlockSizes(*P, k, k));
  PetscCall(MatSetType(*P, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(*P, k, NULL));
  PetscCall(MatMPIAIJSetPreallocation(*P, k, NULL, 0, NULL));
  PetscCall(MatGetOwnershipRange(*P, &row, NULL));
  PetscCall(MatGetOwnershipRangeColumn(*P, &column, NULL));
  for (PetscInt i = 0; i < graph.n * k; i++)
    for (PetscInt m = 0; m < k && labels[i / k] >= 0; m++)
      PetscCall(MatSetValue(*P, row + i, column + labels[i / k] * k + m, modes ? modes[(ptrdiff_t)i * k + m] : 1,
                            INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*P, MAT_FINAL_ASSEMBLY));
  if (FDMIsSmoothed(k)) PetscCall(Smooth(A, P));
  PetscCall(PetscFree(labels));
  PetscCall(PetscFree4(graph.start, graph.other, graph.strength, graph.largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}
