#include "pc/clusters/aggregate.h"
#include "pc/clusters/modes.h"
#include "pc/clusters/space.h"
#include "pc/clusters/sweep.h"

/* FDM_STRONG for several modes. An aggregate cannot bend, so a neck of half the faces beside it must stay outside. */
#define FDM_FIRM 0.52

#define FDM_CROWDED 60  /* blocks in a row, beyond which smoothing costs more than all finer levels and gains little */
#define FDM_JACOBI  0.6 /* about 4/3 over the largest eigenvalue of a matrix over its diagonal blocks */

/* The links between this rank's nodes, as compressed rows. That of a node to itself is 0. */
typedef struct {
  PetscInt        n;
  const PetscInt *start, *other;
  PetscReal      *strength, *largest; /* of each link, and of all links of each node, to other ranks too */
  PetscReal       share;              /* of the largest at either end, from which a link is strong */
} Graph;

static PetscErrorCode GraphCreate(const FDMParts *split, PetscReal share, Graph *graph)
{
  const FDMPart *own = split->parts;

  PetscFunctionBegin;
  *graph = (Graph){own->nrows, own->start, own->columns, NULL, NULL, share};
  PetscCall(PetscCalloc2(own->start[graph->n], &graph->strength, graph->n, &graph->largest));
  for (const FDMPart *part = own; part < own + split->count; part++) {
    for (PetscInt node = 0; node < graph->n; node++) {
      for (PetscInt j = part->start[node]; j < part->start[node + 1]; j++) {
        if (part == own && part->columns[j] == node) continue;
        const PetscReal strength = PetscAbsScalar(part->values[j]);

        graph->largest[node] = PetscMax(graph->largest[node], strength);
        if (part == own) graph->strength[j] = strength;
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsStrong(const Graph *graph, PetscInt node, PetscInt link)
{
  return (PetscBool)(graph->strength[link] >
                     graph->share * PetscMax(graph->largest[node], graph->largest[graph->other[link]]));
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

/* The interpolation that has the modes of each aggregate on its nodes, and its transpose. */
static PetscErrorCode CreateTentative(Mat A, const PetscInt labels[], PetscInt count, const PetscReal modes[], Mat *P,
                                      Mat *R)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)A);
  PetscInt       k, n, *start, *members;
  FDMAssembly    up, down;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSize(A, &k));
  PetscCall(MatGetLocalSize(A, &n, NULL));
  n /= k;
  const ptrdiff_t area = (ptrdiff_t)k * k;

  PetscCall(FDMAssemblyBegin(comm, k, n, count, &up));
  for (PetscInt node = 0; node < n; node++) {
    PetscScalar *block = labels[node] < 0 ? NULL : FDMAssemblyBlock(&up, k, up.first + labels[node]);

    for (ptrdiff_t i = 0; block && i < area; i++) block[i % k * k + i / k] = modes ? modes[node * area + i] : 1;
    PetscCall(FDMAssemblyEndRow(&up));
  }
  PetscCall(FDMAssemblyEnd(&up, P));
  PetscCall(FDMListMembers(n, labels, count, &start, &members));
  PetscCall(FDMAssemblyBegin(comm, k, count, n, &down));
  for (PetscInt c = 0; c < count; c++) {
    PetscCall(FDMAssemblyReserve(&down, start[c + 1] - start[c]));
    for (const PetscInt *node = members + start[c]; node < members + start[c + 1]; node++) {
      PetscScalar *block = FDMAssemblyBlock(&down, k, down.first + *node);

      for (ptrdiff_t i = 0; i < area; i++) block[i] = modes ? modes[*node * area + i] : 1;
    }
    PetscCall(FDMAssemblyEndRow(&down));
  }
  PetscCall(FDMAssemblyEnd(&down, R));
  PetscCall(PetscFree2(start, members));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Minus the damping times the inverse of each diagonal block. */
static PetscErrorCode CreateJacobi(Mat A, Mat *J)
{
  PetscScalar *inverses;
  PetscInt     k, rows;
  FDMAssembly  assembly;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSize(A, &k));
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  PetscCall(FDMSweepCreatePivots(A, PETSC_FALSE, &inverses));
  PetscCall(FDMAssemblyBegin(PetscObjectComm((PetscObject)A), k, rows / k, rows / k, &assembly));
  for (PetscInt node = 0, area = k * k; node < rows / k; node++) {
    PetscScalar *block = FDMAssemblyBlock(&assembly, k, assembly.first + node);

    for (PetscInt i = 0; i < area; i++) block[i] = -FDM_JACOBI * inverses[(ptrdiff_t)node * area + i];
    PetscCall(FDMAssemblyEndRow(&assembly));
  }
  PetscCall(FDMAssemblyEnd(&assembly, J));
  PetscCall(PetscFree(inverses));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Smooths the interpolation by a step of block Jacobi, as thin bars could not bend without. The restriction is smoothed
  on its own, since PETSc would transpose a parallel BAIJ matrix without preallocation.
*/
static PetscErrorCode Smooth(Mat A, Mat *P, Mat *R)
{
  Mat J, product, rough[] = {*P, *R};

  PetscFunctionBegin;
  PetscCall(CreateJacobi(A, &J));
  PetscCall(FDMBlocksMultiply(A, rough[0], NULL, &product));
  PetscCall(FDMBlocksMultiply(J, product, rough[0], P));
  PetscCall(MatDestroy(&product));
  PetscCall(FDMBlocksMultiply(rough[1], A, NULL, &product));
  PetscCall(FDMBlocksMultiply(product, J, rough[1], R));
  PetscCall(MatDestroy(&product));
  PetscCall(MatDestroy(&rough[0]));
  PetscCall(MatDestroy(&rough[1]));
  PetscCall(MatDestroy(&J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the interpolation and the restriction. Spoils the modes of the nodes, and describes the aggregates. Collective. */
PetscErrorCode FDMAggregate(Mat A, const FDMAggregates *nodes, Mat *P, Mat *R, FDMAggregates *coarse)
{
  PetscInt k, rows, columns, *labels;
  MatInfo  info;
  FDMParts split;
  Graph    graph;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSize(A, &k));
  PetscCall(FDMPartsGet(nodes->links ? nodes->links : A, &split));
  PetscCall(GraphCreate(&split, k > 1 ? FDM_FIRM : FDM_STRONG, &graph));
  PetscCall(PetscMalloc1(graph.n, &labels));
  const PetscInt count = GraphAggregate(&graph, labels);

  PetscCall(PetscFree2(graph.strength, graph.largest));
  PetscCall(FDMPartsRestore(&split));
  *coarse = (FDMAggregates){0};
  if (nodes->links) {
    PetscCall(CreateTentative(nodes->links, labels, count, NULL, P, R));
    PetscCall(FDMBlocksGalerkin(*R, nodes->links, *P, &coarse->links));
    PetscCall(MatDestroy(P));
    PetscCall(MatDestroy(R));
  }
  if (nodes->modes) PetscCall(FDMModesOrthogonalise(graph.n, labels, k, k, nodes->modes, count, &coarse->modes));
  PetscCall(CreateTentative(A, labels, count, nodes->modes, P, R));
  PetscCall(PetscFree(labels));
  PetscCall(MatGetSize(*P, &rows, &columns));
  /* Smoothing would only fill in for a scalar, and where the nodes do not halve, as when ranks cut many small bodies. */
  if (k == 1 || 2 * columns >= rows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
  if (info.nz_used <= FDM_CROWDED * (PetscLogDouble)k * (PetscLogDouble)rows) PetscCall(Smooth(A, P, R));
  PetscFunctionReturn(PETSC_SUCCESS);
}
