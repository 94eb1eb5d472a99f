/*
  What the neighbours of some points of a cloud tell about its grid. Whether the matrix is a stencil on it is for the
  import to judge.
*/
#include <petsc/private/hashmapi.h>
#include "pc/embedding/cloud.h"

#define SAMPLE            4096 /* rows of a rank that are enough to tell */
#define FEWEST_NEIGHBOURS 0.1  /* the share of points that must have one along each axis */

/* The share of the grid's unknowns that have a row. */
static PetscReal CloudFill(const FDMCloud *cloud)
{
  const PetscInt *n = cloud->shape.n;

  return (PetscReal)cloud->total / (PetscReal)(n[0] * n[1] * n[2] * cloud->dof);
}

/* The sample has fewer than twice SAMPLE rows, and an odd stride. */
static PetscBool CloudSamples(const FDMCloud *cloud, PetscInt k)
{
  return (PetscBool)(k % (cloud->rows / SAMPLE | 1) == 0);
}

/* Whether a row is worth reading: it is in the sample, or at an end of an axis that may be periodic. */
static PetscBool CloudReads(const FDMCloud *cloud, PetscInt k)
{
  const FDMSite  *site = &cloud->sites[k];
  const PetscInt *n    = cloud->shape.n;

  if (site->unknown < 0) return PETSC_FALSE;
  for (PetscInt d = 0; d < 3; d++)
    if (n[d] > FDM_MAX_RADIUS + 1 && (!site->point[d] || site->point[d] == n[d] - 1)) return PETSC_TRUE;
  return CloudSamples(cloud, k);
}

/* The sorted columns that those rows have on other ranks, and their sites. The caller frees both. Collective. */
static PetscErrorCode CloudFetch(const FDMCloud *cloud, PetscInt *count, PetscInt **ghosts, FDMSite **sites)
{
  const FDMSubcomm *all = cloud->search->work->subcomms;
  const Mat         A   = cloud->search->entries;
  const PetscInt   *columns;
  PetscInt          n, at = 0;
  PetscHMapI        set;
  PetscLayout       layout;
  PetscSF           sf;
  MPI_Datatype      type;

  PetscFunctionBegin;
  PetscCall(PetscHMapICreate(&set));
  for (PetscInt k = 0; k < cloud->rows; k++) {
    if (!CloudReads(cloud, k)) continue;
    PetscCall(MatGetRow(A, cloud->first + k, &n, &columns, NULL));
    for (PetscInt j = 0; j < n; j++)
      if (columns[j] < cloud->first || columns[j] >= cloud->first + cloud->rows)
        PetscCall(PetscHMapISet(set, columns[j], 0));
    PetscCall(MatRestoreRow(A, cloud->first + k, &n, &columns, NULL));
  }
  PetscCall(PetscHMapIGetSize(set, count));
  PetscCall(PetscMalloc2(*count + 1, ghosts, *count + 1, sites));
  PetscCall(PetscHMapIGetKeys(set, &at, *ghosts));
  PetscCall(PetscHMapIDestroy(&set));
  PetscCall(PetscSortInt(*count, *ghosts));
  PetscCall(MatGetLayouts(A, &layout, NULL));
  PetscCall(PetscSFCreate(all->comm, &sf));
  PetscCall(PetscSFSetGraphLayout(sf, layout, *count, NULL, PETSC_OWN_POINTER, *ghosts));
  PetscCallMPI(MPI_Type_contiguous(sizeof(FDMSite) / sizeof(PetscInt), MPIU_INT, &type));
  PetscCallMPI(MPI_Type_commit(&type));
  PetscCall(PetscSFBcastBegin(sf, type, cloud->sites, *sites, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, type, cloud->sites, *sites, MPI_REPLACE));
  PetscCall(PetscSFDestroy(&sf));
  PetscCallMPI(MPI_Type_free(&type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the entries of a row are like on the grid. */
typedef struct {
  PetscInt near, far; /* a bit for each direction in which a link takes one step, or several */
  PetscInt wraps;     /* a bit for each axis that a link goes round to reach a neighbour */
} Row;

static void RowAdd(Row *row, const PetscInt n[3], const FDMSite *from, const FDMSite *to)
{
  PetscInt reach = 0, wraps = 0;

  for (PetscInt d = 0; d < 3; d++) {
    PetscInt step = to->point[d] - from->point[d];

    if (PetscAbsInt(step) > FDM_MAX_RADIUS) wraps |= 1 << d;
    if (2 * PetscAbsInt(step) > n[d]) step -= PetscSign(step) * n[d];
    if (step) *(PetscAbsInt(step) > 1 ? &row->far : &row->near) |= 1 << (2 * d + (step > 0));
    reach = PetscMax(reach, PetscAbsInt(step));
  }
  if (reach <= FDM_MAX_RADIUS) row->wraps |= wraps;
}

/* Finds the periodic axes, and tells whether rows skip lines, as they do where a part of the grid is bent. Collective. */
PetscErrorCode FDMCloudFollowLinks(FDMCloud *cloud, PetscBool *bent)
{
  const FDMSubcomm *all     = cloud->search->work->subcomms;
  const Mat         A       = cloud->search->entries;
  PetscInt          nghosts = 0, *ghosts = NULL, found[2] = {0, 0}; /* the axes that wrap, and whether a row skips */
  FDMSite          *others = NULL;

  PetscFunctionBegin;
  PetscCall(MatGetRowUpperTriangular(A));
  if (all->size > 1) PetscCall(CloudFetch(cloud, &nghosts, &ghosts, &others));
  for (PetscInt k = 0; k < cloud->rows; k++) {
    const PetscScalar *values;
    const PetscInt    *columns;
    PetscInt           n;
    Row                row = {0};

    if (!CloudReads(cloud, k)) continue;
    PetscCall(MatGetRow(A, cloud->first + k, &n, &columns, &values));
    for (PetscInt j = 0; j < n; j++) {
      PetscInt        at    = columns[j] - cloud->first;
      const PetscBool ghost = (PetscBool)(others && (at < 0 || at >= cloud->rows));

      if (ghost) PetscCall(PetscFindInt(columns[j], nghosts, ghosts, &at));
      const FDMSite *other = ghost ? &others[at] : &cloud->sites[at];

      if (values[j] != 0 && other->unknown >= 0) RowAdd(&row, cloud->shape.n, &cloud->sites[k], other);
    }
    PetscCall(MatRestoreRow(A, cloud->first + k, &n, &columns, &values));
    found[0] |= row.wraps;
    found[1] |= (row.far & ~row.near) && CloudSamples(cloud, k);
  }
  PetscCall(MatRestoreRowUpperTriangular(A));
  PetscCall(PetscFree2(ghosts, others));
  PetscCall(FDMSubcommReduce(all, found, 2, MPIU_INT, MPI_BOR));
  for (PetscInt d = 0; d < 3; d++) cloud->shape.periodic[d] = (PetscBool)FDMBit(found[0], d);
  *bent = (PetscBool)(!cloud->points->indexed && CloudFill(cloud) < 1 && found[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A grid that is turned by 45 degrees, or a triangular one, is part of a finer tensor-product grid, on which the cycle
  would fail. Notes a fault if along some axis hardly any point has a neighbour. Collective.
*/
PetscErrorCode FDMCloudCheckNeighbours(const FDMCloud *cloud)
{
  const FDMSubcomm *all   = cloud->search->work->subcomms;
  const FDMWindow   whole = {{0, 0, 0}, {cloud->shape.n[0], cloud->shape.n[1], cloud->shape.n[2]}};
  const size_t      room  = (size_t)cloud->rows + 6 * (size_t)SAMPLE;
  PetscInt          n = 0, counts[4] = {0}, *axes, *keys; /* of neighbours along each axis, and of the sample */

  PetscFunctionBegin;
  if (cloud->points->indexed || CloudFill(cloud) > 0.6) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(room, &axes, room, &keys));
  for (; n < cloud->rows; n++) {
    axes[n] = -1; /* so that a point comes before any question about it */
    keys[n] = FDMWindowNumber(&whole, cloud->sites[n].point);
  }
  for (PetscInt k = 0; k < cloud->rows; k++) {
    if (!CloudSamples(cloud, k)) continue;
    counts[3]++;
    for (PetscInt d = 0; d < 3; d++) {
      FDMSite next = cloud->sites[k];

      next.point[d] = (next.point[d] + 1) % whole.hi[d];
      axes[n]       = d;
      keys[n++]     = FDMWindowNumber(&whole, next.point);
    }
  }
  PetscCall(FDMFindFirst(all, FDMWindowPoints(&whole), n, axes, keys));
  for (PetscInt k = cloud->rows; k < n; k++) counts[(k - cloud->rows) % 3] += keys[k] < 0;
  PetscCall(PetscFree2(axes, keys));
  PetscCall(FDMSubcommReduce(all, counts, 4, MPIU_INT, MPI_SUM));
  for (PetscInt d = 0; d < 3; d++)
    if ((double)counts[d] < FEWEST_NEIGHBOURS * (double)counts[3])
      PetscCall(
          FDMFaultNote(cloud->search->fault, PETSC_ERR_ARG_WRONGSTATE,
                       "The points from %s are not those of a tensor-product grid: hardly any has a neighbour along "
                       "%c. " FDM_CLOUD_REMEDY,
                       cloud->name, "xyz"[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
