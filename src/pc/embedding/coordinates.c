/*
  Points with coordinates or indices, in any order and on any ranks. The distinct values of a coordinate are the lines
  of the grid, and rows that share a point are its unknowns.
*/
#include <petsc/private/hashmapi.h>
#include "pc/embedding/cloud.h"

#define MOST_SHARING 16    /* rows that may give the same point */
#define NOISE        1e-13 /* relative to the largest coordinate, no bin is narrower */
#define BUCKETS      16384 /* of a hash table of lines, so that few of them collide */

/*
  Values in one bin, or in bins next to each other, are one line. An axis has 2^bits bins. Few of them forgive
  coordinates that were written with six digits, and if that makes points coincide, more of them resolve a boundary
  layer.
*/
#define FEWEST_BITS 16
#define MORE_BITS   7
#define MOST_BITS   30

typedef struct {
  PetscReal  origin, density;
  PetscHMapI lines; /* of the bins that are occupied */
} Axis;

static inline PetscInt AxisBin(const Axis *axis, PetscReal x)
{
  return (PetscInt)((x - axis->origin) * axis->density);
}

/* Numbers the lines from the bins of all ranks. Collective. */
static PetscErrorCode AxisNumber(Axis *axis, const FDMSubcomm *all, PetscInt *lines)
{
  PetscInt    count, at = 0, *own, *bins;
  PetscMPIInt sent, *counts, *starts;

  PetscFunctionBegin;
  PetscCall(PetscHMapIGetSize(axis->lines, &count));
  PetscCall(PetscMPIIntCast(count, &sent));
  PetscCall(PetscCalloc3(count, &own, all->size, &counts, all->size + 1, &starts));
  PetscCall(PetscHMapIGetKeys(axis->lines, &at, own));
  PetscCallMPI(MPI_Allgather(&sent, 1, MPI_INT, counts, 1, MPI_INT, all->comm));
  for (PetscMPIInt p = 0; p < all->size; p++) starts[p + 1] = starts[p] + counts[p];
  count = starts[all->size];
  PetscCall(PetscMalloc1(count, &bins));
  PetscCallMPI(MPI_Allgatherv(own, sent, MPIU_INT, bins, counts, starts, MPIU_INT, all->comm));
  PetscCall(PetscFree3(own, counts, starts));
  PetscCall(PetscSortRemoveDupsInt(&count, bins));
  *lines = 0;
  for (PetscInt k = 0; k < count; k++) {
    *lines += !k || bins[k] > bins[k - 1] + 1;
    PetscCall(PetscHMapISet(axis->lines, bins[k], *lines - 1));
  }
  PetscCall(PetscFree(bins));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsBorder(const FDMPoints *points, PetscInt k)
{
  for (PetscInt d = 0; points->indexed && d < points->dim; d++)
    if (points->x[(size_t)k * points->dim + d] < 0) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* The box around all points, as its upper corner and the negative of its lower one. Collective. */
static PetscErrorCode CloudBound(const FDMCloud *cloud, PetscReal box[2][3])
{
  const FDMPoints *points = cloud->points;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < 3; d++) box[0][d] = box[1][d] = d < points->dim ? PETSC_MIN_REAL : 0;
  for (PetscInt k = 0; k < points->count; k++) {
    if (IsBorder(points, k)) continue;
    for (PetscInt d = 0; d < points->dim; d++) {
      const PetscReal x = points->x[(size_t)k * points->dim + d];

      if (!(PetscAbsReal(x) < PETSC_MAX_REAL / 4))
        PetscCall(FDMFaultNote(cloud->search->fault, PETSC_ERR_ARG_OUTOFRANGE,
                               "The point of row %" PetscInt_FMT " has the coordinate %g from %s; give finite ones",
                               cloud->first + k * cloud->block, (double)x, cloud->name));
      box[0][d] = PetscMax(box[0][d], x);
      box[1][d] = PetscMax(box[1][d], -x);
    }
  }
  PetscCall(FDMSubcommReduce(cloud->search->work->subcomms, box, 6, MPIU_REAL, MPIU_MAX));
  if (box[0][0] < -box[1][0])
    PetscCall(FDMFaultNote(cloud->search->fault, PETSC_ERR_ARG_OUTOFRANGE,
                           "No row has a point from %s; only those of a border may have negative indices",
                           cloud->name));
  PetscCall(FDMFaultShare(cloud->search->fault, cloud->search->work->subcomms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the lines, unless one rank alone has so many that the grid would be far larger than the matrix. Collective. */
static PetscErrorCode CloudFindLines(FDMCloud *cloud, Axis axes[3])
{
  const FDMPoints  *points = cloud->points;
  const FDMSubcomm *all    = cloud->search->work->subcomms;
  FDMSearch         search = *cloud->search;
  FDMFault          large  = {0};
  PetscInt         *n      = cloud->shape.n;

  PetscFunctionBegin;
  search.fault = &large;
  for (PetscInt d = 0; d < points->dim; d++) {
    for (PetscInt k = 0; k < points->count; k++)
      PetscCall(PetscHMapISet(axes[d].lines, AxisBin(&axes[d], points->x[(size_t)k * points->dim + d]), 0));
    PetscCall(PetscHMapIGetSize(axes[d].lines, &n[d]));
    n[d] = (n[d] + 3) / 4; /* noise spreads a line over a few bins */
  }
  PetscCall(FDMSubcommReduce(all, n, 3, MPIU_INT, MPI_MAX));
  PetscCall(FDMEmbeddingCheckSize(&search, &cloud->shape, cloud->dof));
  for (PetscInt d = 0; d < points->dim && !large.code; d++) PetscCall(AxisNumber(&axes[d], all, &n[d]));
  PetscCall(FDMEmbeddingCheckSize(&search, &cloud->shape, cloud->dof));
  if (large.code)
    PetscCall(
        FDMFaultNote(cloud->search->fault, PETSC_ERR_ARG_SIZ,
                     "The points from %s are not those of a tensor-product grid: one that held them would have at "
                     "least %" PetscInt_FMT " x %" PetscInt_FMT " x %" PetscInt_FMT
                     " points, far more than the matrix has rows. " FDM_CLOUD_REMEDY,
                     cloud->name, n[0], n[1], n[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the shape, and each row its point and its place in its block. Collective. */
static PetscErrorCode CloudLocate(FDMCloud *cloud, PetscReal box[2][3], int bits)
{
  const FDMPoints *points = cloud->points;
  PetscReal        size   = 0;
  Axis             axes[3];

  PetscFunctionBegin;
  cloud->shape = (FDMShape){.dim = 1, .radius = FDM_MAX_RADIUS};
  cloud->dof   = points->unknowns ? points->dof : cloud->block;
  for (PetscInt d = 0; d < 3; d++) size = PetscMax(size, PetscMax(box[0][d], box[1][d]));
  for (PetscInt d = 0; d < 3; d++) {
    const PetscReal extent = box[0][d] + box[1][d], width = PetscMax(extent / (1 << bits), NOISE * size);

    axes[d] = (Axis){-box[1][d], points->indexed || width < 1 / PETSC_MAX_REAL ? 1 : 1 / width, NULL};
    PetscCall(PetscHMapICreate(&axes[d].lines));
    if (!points->indexed && d < points->dim) PetscCall(PetscHMapIResize(axes[d].lines, BUCKETS));
    cloud->shape.n[d] = points->indexed ? (PetscInt)PetscMin(extent, PETSC_MAX_INT / 2) + 1 : 1;
  }
  if (points->indexed) PetscCall(FDMEmbeddingCheckSize(cloud->search, &cloud->shape, cloud->dof));
  else PetscCall(CloudFindLines(cloud, axes));
  for (PetscInt k = 0; k < points->count && !cloud->search->fault->code; k++) {
    const PetscBool border = IsBorder(points, k);
    FDMSite         site   = {0};

    for (PetscInt d = 0; d < points->dim && !border; d++) {
      site.point[d] = AxisBin(&axes[d], points->x[(size_t)k * points->dim + d]);
      if (!points->indexed) PetscCall(PetscHMapIGet(axes[d].lines, site.point[d], &site.point[d]));
    }
    for (PetscInt r = 0; r < cloud->block; r++) {
      site.unknown                       = border ? -1 : points->unknowns ? points->unknowns[k] : r;
      cloud->sites[k * cloud->block + r] = site;
    }
  }
  for (PetscInt d = 0; d < 3; d++) {
    if (cloud->shape.n[d] > 1) cloud->shape.dim = d + 1;
    PetscCall(PetscHMapIDestroy(&axes[d].lines));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Replaces the key of each of n rows, which is less than the size, by the first of these rows that has it. Collective.
*/
PetscErrorCode FDMFindFirst(const FDMSubcomm *all, PetscInt size, PetscInt n, const PetscInt rows[], PetscInt keys[])
{
  PetscLayout layout;
  PetscSF     sf;
  PetscInt    owned, *first;

  PetscFunctionBegin;
  PetscCall(PetscLayoutCreateFromSizes(all->comm, PETSC_DECIDE, size, 1, &layout));
  PetscCall(PetscLayoutGetLocalSize(layout, &owned));
  PetscCall(PetscMalloc1(owned + 1, &first));
  for (PetscInt k = 0; k < owned; k++) first[k] = PETSC_MAX_INT;
  if (all->size == 1) { /* where setting up a star forest would take longer than all else */
    for (PetscInt k = 0; k < n; k++) keys[k] = first[keys[k]] = PetscMin(first[keys[k]], rows[k]);
  } else {
    PetscCall(PetscSFCreate(all->comm, &sf));
    PetscCall(PetscSFSetGraphLayout(sf, layout, n, NULL, PETSC_OWN_POINTER, keys));
    PetscCall(PetscSFReduceBegin(sf, MPIU_INT, rows, first, MPI_MIN));
    PetscCall(PetscSFReduceEnd(sf, MPIU_INT, rows, first, MPI_MIN));
    PetscCall(PetscSFBcastBegin(sf, MPIU_INT, first, keys, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(sf, MPIU_INT, first, keys, MPI_REPLACE));
    PetscCall(PetscSFDestroy(&sf));
  }
  PetscCall(PetscFree(first));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Makes rows that share a site further unknowns of its point: in each round the first row takes it. A further unknown
  that most points lack is none, and then the points are duplicates. Collective.
*/
static PetscErrorCode CloudShare(FDMCloud *cloud, FDMFault *duplicates)
{
  const FDMSubcomm *all   = cloud->search->work->subcomms;
  const FDMWindow   whole = {{0, 0, 0}, {cloud->shape.n[0], cloud->shape.n[1], cloud->shape.n[2]}};
  const PetscInt    dof = cloud->dof, most = cloud->block > 1 ? 1 : MOST_SHARING;
  PetscInt          n = 0, points = 0, *rows, *keys;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(cloud->rows + 1, &rows, cloud->rows + 1, &keys));
  for (PetscInt k = 0; k < cloud->rows; k += cloud->block)
    if (cloud->sites[k].unknown >= 0) rows[n++] = cloud->first + k;
  for (PetscInt round = 0;; round++) {
    PetscInt left = 0, counts[2];

    for (PetscInt k = 0; k < n; k++) {
      FDMSite *site = &cloud->sites[rows[k] - cloud->first];

      if (round) site->unknown += dof;
      keys[k] = FDMWindowNumber(&whole, site->point) * dof + site->unknown - round * dof;
    }
    PetscCall(FDMFindFirst(all, FDMWindowPoints(&whole) * dof, n, rows, keys));
    for (PetscInt k = 0; k < n; k++) {
      if (keys[k] == rows[k]) continue;
      keys[left]   = keys[k];
      rows[left++] = rows[k];
    }
    counts[0] = n - left;
    counts[1] = n = left;
    PetscCall(FDMSubcommReduce(all, counts, 2, MPIU_INT, MPI_SUM));
    if (!round) points = counts[0];
    const PetscBool few = (PetscBool)(counts[0] <= points / 2);

    if (!counts[1] && !few) break;
    if (few || round + 1 == most || counts[1] <= points / 2 || counts[1] / most > points) {
      if (n || (few && round))
        PetscCall(
            FDMFaultNote(duplicates, PETSC_ERR_ARG_WRONG,
                         "Row %" PetscInt_FMT " has the same point from %s as another, and they are not unknowns "
                         "that most points have. Give each point once, or tell them apart with PCFDMSetIndices(), "
                         "where a negative index takes a row off the grid",
                         n ? rows[0] : cloud->first, cloud->name));
      break;
    }
    cloud->dof += dof;
    PetscCall(FDMEmbeddingCheckSize(cloud->search, &cloud->shape, cloud->dof));
    if (cloud->search->fault->code) break;
  }
  PetscCall(PetscFree2(rows, keys));
  PetscCall(FDMFaultShare(duplicates, all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the coordinate of each line, for the rotations of an elastic body. Collective. */
static PetscErrorCode CloudKeepLines(const FDMCloud *cloud, FDMEmbedding *embedding)
{
  const FDMPoints *points = cloud->points;
  const PetscInt  *n = cloud->shape.n, starts[4] = {0, n[0], n[0] + n[1], n[0] + n[1] + n[2]};

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(starts[3], &embedding->lines));
  for (PetscInt k = 0; k < starts[3]; k++) embedding->lines[k] = PETSC_MIN_REAL;
  for (PetscInt k = 0; k < points->count; k++)
    for (PetscInt d = 0; d < 3; d++)
      embedding->lines[starts[d] + cloud->sites[(size_t)k * cloud->block].point[d]] =
          d < points->dim ? points->x[(size_t)k * points->dim + d] : 0;
  PetscCall(FDMSubcommReduce(cloud->search->work->subcomms, embedding->lines, starts[3], MPIU_REAL, MPIU_MAX));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds how many rows each point stands for. Collective. */
static PetscErrorCode CloudCount(FDMCloud *cloud)
{
  const FDMSearch *search = cloud->search;
  const FDMPoints *points = cloud->points;
  PetscInt         count  = points->count;

  PetscFunctionBegin;
  PetscCall(MatGetSize(search->source, &cloud->total, NULL));
  PetscCall(MatGetLocalSize(search->source, &cloud->rows, NULL));
  PetscCall(MatGetOwnershipRange(search->source, &cloud->first, NULL));
  PetscCall(FDMSubcommReduce(search->work->subcomms, &count, 1, MPIU_INT, MPI_SUM));
  cloud->block = PetscMax(cloud->total / PetscMax(count, 1), 1);
  if (points->dim < 1 || points->dim > 3)
    PetscCall(FDMFaultNote(search->fault, PETSC_ERR_ARG_OUTOFRANGE,
                           "The points from %s have %" PetscInt_FMT " dimensions, but a grid has 1, 2 or 3",
                           cloud->name, points->dim));
  if ((PetscInt64)points->count * (points->unknowns ? 1 : cloud->block) != cloud->rows)
    PetscCall(FDMFaultNote(search->fault, PETSC_ERR_ARG_SIZ,
                           "A rank has %" PetscInt_FMT " points from %s and %" PetscInt_FMT
                           " rows of the matrix; give one point for each of its rows, or for each block of them",
                           points->count, cloud->name, cloud->rows));
  PetscCall(FDMFaultShare(search->fault, search->work->subcomms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives each row a site of its own. Collective. */
static PetscErrorCode CloudPlace(FDMCloud *cloud)
{
  FDMFault *fault = cloud->search->fault;
  PetscReal box[2][3];

  PetscFunctionBegin;
  PetscCall(CloudBound(cloud, box));
  for (int bits = FEWEST_BITS; !fault->code; bits += MORE_BITS) {
    FDMFault duplicates = {0};

    PetscCall(CloudLocate(cloud, box, bits));
    if (!fault->code) PetscCall(CloudShare(cloud, &duplicates));
    if (!duplicates.code || fault->code) break;
    if (cloud->points->indexed || bits == MOST_BITS) *fault = duplicates;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The grid of these points, which the view and the messages know by a name. Collective. */
PetscErrorCode FDMEmbedCloud(const FDMSearch *search, const FDMPoints *points, const char name[],
                             FDMEmbedding *embedding)
{
  const FDMFault *fault = search->fault;
  FDMCloud        cloud = {.search = search, .points = points, .name = name};
  FDMSearch       plain = *search;
  PetscBool       bent  = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(CloudCount(&cloud));
  if (fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(cloud.rows + 1, &cloud.sites));
  PetscCall(CloudPlace(&cloud));
  if (!fault->code && search->entries) PetscCall(FDMCloudFollowLinks(&cloud, &bent));
  if (!fault->code) PetscCall(FDMCloudCheckNeighbours(&cloud));
  plain.fault = &(FDMFault){0};
  if (!fault->code && bent)
    PetscCall(FDMEmbedPlain(&plain, embedding)); /* a natural order would tell the grid better */
  if (!fault->code && !embedding->layout) {
    PetscCall(FDMEmbedSites(search, cloud.shape, cloud.dof, cloud.sites, embedding));
    embedding->name    = name;
    embedding->located = (PetscBool)!fault->code;
    if (!fault->code && search->entries)
      PetscCall(FDMFaultNote(&embedding->blame, PETSC_ERR_ARG_WRONGSTATE,
                             "The matrix is no stencil on the points from %s: many of its rows couple distant points. "
                             "They must be given in the order of the rows. " FDM_CLOUD_REMEDY,
                             name));
    if (!fault->code && !points->indexed && cloud.dof > 1) PetscCall(CloudKeepLines(&cloud, embedding));
  }
  PetscCall(PetscFree(cloud.sites));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The points that the user has given, if any. Sizes that were given as well come first. Collective. */
PetscErrorCode FDMEmbedPoints(const FDMSearch *search, FDMEmbedding *embedding)
{
  const FDMPoints *points = search->points;

  PetscFunctionBegin;
  if (points && points->given && !search->given)
    PetscCall(FDMEmbedCloud(search, points, points->indexed ? "PCFDMSetIndices()" : "PCSetCoordinates()", embedding));
  PetscFunctionReturn(PETSC_SUCCESS);
}
