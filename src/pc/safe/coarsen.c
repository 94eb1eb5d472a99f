/* The next level of the safe cycle. */
#include "pc/clusters/space.h"
#include "pc/safe/safe.h"
#include <petscsf.h>

#define STRONG (FDM_STRONG / 2) /* incomplete factors make up for the weaker links within larger clusters */

/* A level on its way to the next. */
typedef struct {
  const FDMNodes    *nodes;
  const PetscScalar *v, *w;  /* the shapes for the matrix and for its transpose */
  PetscInt          *labels; /* the cluster of each node among those of this rank, or -1 */
  PetscInt           count;  /* of those clusters */
  PetscInt          *toward; /* for each block: the cluster of its column among all, or -1 */
  PetscScalar       *shapes; /* and the v there, which is one for all unknowns of a node */
} Coarsening;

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
  if (!effort.sweeps) PetscFunctionReturn(PETSC_SUCCESS);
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

/* Gives each block what the node of its column has in an array, which may be on another rank. Collective. */
static PetscErrorCode Gather(const FDMNodes *nodes, PetscSF sf, MPI_Datatype type, size_t unit, const void *from,
                             void *to)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < nodes->starts[nodes->n]; k++) {
    const PetscInt j = nodes->columns[k] - nodes->first;

    if (j >= 0 && j < nodes->n) memcpy((char *)to + (size_t)k * unit, (const char *)from + (size_t)j * unit, unit);
  }
  PetscCall(PetscSFBcastBegin(sf, type, from, to, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, type, from, to, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leads from the nodes to the blocks of other ranks that lie in their columns. Collective. */
static PetscErrorCode CreateSF(const FDMNodes *nodes, PetscSF *sf)
{
  const MPI_Comm comm  = PetscObjectComm((PetscObject)nodes->A);
  PetscInt       count = 0, *blocks, *columns;
  PetscLayout    layout;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(nodes->starts[nodes->n], &blocks, nodes->starts[nodes->n], &columns));
  for (PetscInt k = 0; k < nodes->starts[nodes->n]; k++) {
    if (nodes->columns[k] >= nodes->first && nodes->columns[k] < nodes->first + nodes->n) continue;
    blocks[count]    = k;
    columns[count++] = nodes->columns[k];
  }
  PetscCall(PetscLayoutCreateFromSizes(comm, nodes->n, PETSC_DETERMINE, 1, &layout));
  PetscCall(PetscSFCreate(comm, sf));
  PetscCall(PetscSFSetGraphLayout(*sf, layout, count, blocks, PETSC_COPY_VALUES, columns));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscCall(PetscFree2(blocks, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries of block k of node i, multiplied by the shapes from both sides. */
static void Weigh(const Coarsening *c, PetscInt i, PetscInt k, PetscScalar entries[])
{
  const PetscInt     dof   = c->nodes->dof;
  const PetscScalar *block = c->nodes->values + (ptrdiff_t)k * dof * dof;

  for (PetscInt row = 0; row < dof; row++) {
    const PetscScalar factor = c->w[i * dof + row] * c->shapes[k];

    for (PetscInt e = row * dof; e < (row + 1) * dof; e++) entries[e] = factor * block[e];
  }
}

/*
  Joins this rank's nodes where strong links connect them within a box of two along each axis. A link is strong if any entry of
  its block is, beside the same entry of the other links, so the units of the unknowns and the equations do not matter. A node
  whose diagonal block outweighs all its links is left to the smoother.
*/
static PetscErrorCode Label(Coarsening *c)
{
  const FDMNodes *nodes = c->nodes;
  const PetscInt  n     = nodes->n;
  const ptrdiff_t size  = (ptrdiff_t)nodes->dof * nodes->dof;
  PetscScalar    *entries;
  PetscReal      *largest;
  PetscInt       *parent;
  PetscBool      *linked;

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(size, &entries, n * size, &largest, n, &parent, n, &linked));
  for (PetscInt i = 0; i < n; i++) {
    parent[i]    = i;
    c->labels[i] = -1;
    for (PetscInt k = nodes->starts[i]; k < nodes->starts[i + 1]; k++) {
      const PetscInt j    = nodes->columns[k] - nodes->first;
      PetscReal     *here = largest + i * size, *there = j >= 0 && j < n ? largest + j * size : here;

      if (j == i) continue;
      Weigh(c, i, k, entries);
      for (ptrdiff_t e = 0; e < size; e++) {
        here[e]  = PetscMax(here[e], PetscAbsScalar(entries[e]));
        there[e] = PetscMax(there[e], PetscAbsScalar(entries[e]));
      }
    }
  }
  for (PetscInt i = 0; i < n; i++) {
    for (PetscInt k = nodes->starts[i]; k < nodes->starts[i + 1]; k++) {
      const PetscInt j      = nodes->columns[k] - nodes->first;
      PetscBool      strong = PETSC_FALSE;

      if (j < 0 || j >= n || !ShareBox(nodes->places[i], nodes->places[j])) continue;
      Weigh(c, i, k, entries);
      for (ptrdiff_t e = 0; e < size && !strong; e++) {
        const PetscReal entry = PetscAbsScalar(entries[e]),
                        most  = PetscMax(largest[i * size + e], largest[j * size + e]);

        strong = (PetscBool)(j == i ? most > FDM_DOMINANT * entry : entry > 0 && entry >= STRONG * most);
      }
      if (j == i) linked[i] = strong;
      else if (strong) FDMForestJoin(parent, i, j);
    }
  }
  for (PetscInt i = 0; i < n; i++) {
    const PetscInt root = FDMForestRoot(parent, i);

    if (!linked[i]) continue;
    if (c->labels[root] < 0) c->labels[root] = c->count++;
    c->labels[i] = c->labels[root];
  }
  PetscCall(PetscFree4(entries, largest, parent, linked));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the clusters their places and their weights, which are the magnitudes of their rows. */
static PetscErrorCode SumNodes(const Coarsening *c, const FDMNodes *coarse, PetscScalar weights[])
{
  const FDMNodes *nodes = c->nodes;
  const PetscInt  dof   = nodes->dof;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(weights, c->count * dof));
  for (PetscInt i = 0; i < nodes->n; i++) {
    if (c->labels[i] < 0) continue;
    for (PetscInt d = 0; d < 3; d++) coarse->places[c->labels[i]][d] = nodes->places[i][d] / 2;
    for (PetscInt row = 0; row < dof; row++)
      weights[c->labels[i] * dof + row] += PetscAbsScalar(c->w[i * dof + row] * c->v[i * dof + row]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Galerkin product: sums the weighed blocks between each two clusters, and divides the rows by their weights. */
static PetscErrorCode SumBlocks(const Coarsening *c, const FDMNodes *coarse, const PetscScalar weights[])
{
  const FDMNodes *nodes = c->nodes;
  const PetscInt  dof   = nodes->dof;
  PetscScalar    *entries;
  PetscInt       *first, *next; /* the members of each cluster, as a chain that ends with -1 */

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(dof * dof, &entries, c->count, &first, nodes->n, &next));
  for (PetscInt cluster = 0; cluster < c->count; cluster++) first[cluster] = -1;
  for (PetscInt i = nodes->n - 1; i >= 0; i--) {
    if (c->labels[i] < 0) continue;
    next[i]             = first[c->labels[i]];
    first[c->labels[i]] = i;
  }
  for (PetscInt cluster = 0; cluster < c->count; cluster++) {
    for (PetscInt i = first[cluster]; i >= 0; i = next[i]) {
      for (PetscInt k = nodes->starts[i]; k < nodes->starts[i + 1]; k++) {
        if (c->toward[k] < 0) continue;
        PetscScalar *block = FDMNodesBlock(coarse, cluster, c->toward[k]);

        Weigh(c, i, k, entries);
        for (PetscInt e = 0; e < dof * dof; e++) block[e] += entries[e];
      }
    }
    for (PetscInt row = 0; row < dof; row++) {
      const PetscScalar weight = weights[cluster * dof + row];

      if (weight == 0) FDMNodesBlock(coarse, cluster, coarse->first + cluster)[row * dof + row] = 1;
      for (ptrdiff_t k = coarse->starts[cluster]; k < coarse->starts[cluster + 1] && weight != 0; k++)
        for (PetscInt col = 0; col < dof; col++) coarse->values[(k * dof + row) * dof + col] /= weight;
    }
  }
  PetscCall(PetscFree3(entries, first, next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The interpolation that takes each unknown of a cluster to a shape, divided by the cluster's weight if given. Collective. */
static PetscErrorCode CreateInterpolation(const Coarsening *c, const FDMNodes *coarse, const PetscScalar shape[],
                                          const PetscScalar weights[], Mat *P)
{
  const PetscInt dof = coarse->dof, rows = c->nodes->n * dof;
  PetscInt      *starts, *columns, count = 0;
  PetscScalar   *values;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(rows + 1, &starts, rows, &columns, rows, &values));
  for (PetscInt i = 0; i < rows; i++) {
    const PetscInt column = c->labels[i / dof] * dof + i % dof;

    starts[i] = count;
    if (column < 0 || c->w[i] == 0) continue;
    columns[count]  = coarse->first * dof + column;
    values[count++] = weights ? shape[i] / weights[column] : shape[i];
  }
  starts[rows] = count;
  PetscCall(MatCreate(PetscObjectComm((PetscObject)coarse->weights), P));
  PetscCall(MatSetSizes(*P, rows, c->count * dof, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(*P, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocationCSR(*P, starts, columns, values));
  PetscCall(MatMPIAIJSetPreallocationCSR(*P, starts, columns, values));
  PetscCall(PetscFree3(starts, columns, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the clusters, makes room for them, and tells each block about its column. Collective. */
static PetscErrorCode Cluster(Coarsening *c, FDMNodes *coarse)
{
  const FDMNodes *nodes = c->nodes;
  PetscScalar    *shapes;
  PetscInt       *numbers;
  PetscSF         sf;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(nodes->n, &shapes, nodes->n, &numbers));
  PetscCall(CreateSF(nodes, &sf));
  for (PetscInt i = 0; i < nodes->n; i++) shapes[i] = c->v[(ptrdiff_t)i * nodes->dof];
  PetscCall(Gather(nodes, sf, MPIU_SCALAR, sizeof(*shapes), shapes, c->shapes));
  PetscCall(Label(c));
  PetscCall(FDMNodesCreate(PetscObjectComm((PetscObject)nodes->A), nodes->dof, c->count,
                           (size_t)nodes->starts[nodes->n], coarse));
  for (PetscInt i = 0; i < nodes->n; i++) numbers[i] = c->labels[i] < 0 ? -1 : coarse->first + c->labels[i];
  PetscCall(Gather(nodes, sf, MPIU_INT, sizeof(*numbers), numbers, c->toward));
  PetscCall(PetscSFDestroy(&sf));
  PetscCall(PetscFree2(shapes, numbers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Gives the interpolations for the matrix and for its transpose, each of which restricts for the other, and the Galerkin
  operator between them. Each takes a cluster to its own shape. A system's shapes must be constant. Collective.
*/
PetscErrorCode FDMNodesCoarsen(const FDMNodes *nodes, const FDMIncomplete *smoother, FDMEffort effort, Mat P[2],
                               FDMNodes *coarse)
{
  const PetscInt blocks = nodes->starts[nodes->n];
  Coarsening     c      = {.nodes = nodes};
  PetscScalar   *weights;
  Vec            shapes[2], ones;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(nodes->weights, &ones));
  PetscCall(VecSet(ones, 1));
  PetscCall(FindShape(nodes, smoother, effort, PETSC_FALSE, ones, &shapes[0]));
  PetscCall(FindShape(nodes, smoother, effort, PETSC_TRUE, nodes->weights, &shapes[1]));
  PetscCall(VecDestroy(&ones));
  PetscCall(VecGetArrayRead(shapes[0], &c.v));
  PetscCall(VecGetArrayRead(shapes[1], &c.w));
  PetscCall(PetscMalloc3(nodes->n, &c.labels, blocks, &c.toward, blocks, &c.shapes));
  PetscCall(Cluster(&c, coarse));
  PetscCall(VecGetArrayWrite(coarse->weights, &weights));
  PetscCall(SumNodes(&c, coarse, weights));
  PetscCall(SumBlocks(&c, coarse, weights));
  PetscCall(CreateInterpolation(&c, coarse, c.v, NULL, &P[0]));
  PetscCall(CreateInterpolation(&c, coarse, c.w, weights, &P[1]));
  PetscCall(VecRestoreArrayWrite(coarse->weights, &weights));
  PetscCall(FDMNodesCreateMatrix(coarse, &coarse->A));
  PetscCall(PetscFree3(c.labels, c.toward, c.shapes));
  PetscCall(VecRestoreArrayRead(shapes[0], &c.v));
  PetscCall(VecRestoreArrayRead(shapes[1], &c.w));
  for (PetscInt k = 0; k < 2; k++) PetscCall(VecDestroy(&shapes[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
