/*
  Finds the grid of a matrix in natural order from its pattern. The length of a line and the size of a plane are among
  the common distances between rows and columns. Of the readings that they allow, the true one needs the smallest
  stencil, since it alone explains by its walls where each distance is absent. The import then checks every entry, so a
  wrong reading can cost speed or end in an error, but cannot give a wrong answer.
*/
#include <petsc/private/hashmapi.h>
#include "pc/embedding/distances.h"
#include "pc/embedding/natural.h"

#define FDM_MOST_UNKNOWNS 8 /* of a point, that are tried where the matrix has no block size */

#define FEW       32       /* at most one entry in so many may be left over */
#define FILLED    6        /* a term of a stencil counts in full if one in so many of its places has an entry */
#define SAME_SIZE 1.04     /* stencils within this factor are equally small */
#define FLAWED    1.2      /* a reading that is in doubt or leaves something over must be so much smaller to win */
#define TIGHT     1.08     /* a stencil within this factor of a row has hardly any zeros */
#define LOOSE     1.5      /* a stencil that is so much larger than it need be is not the program's own */
#define SMALL     1000     /* rows, up to which even a poor reading is cheap to find and to solve with */
#define FACTORED  4000     /* rows, up to which a matrix that fits a grid only poorly is solved exactly */
#define PATIENCE  30000000 /* entries that the search may look at, about a second's work; a grid shows long before */

typedef struct {
  FDMNaturalOrder order;
  PetscBool       fits;
  PetscBool       doubtful;   /* a short axis couples its points as the unknowns of a system are coupled */
  PetscBool       second;     /* a term reaches the second neighbour */
  PetscBool       skewed;     /* and does so off the axes, as where the lines are read a point too long or too short */
  PetscInt        wide;       /* the axes along which a filled term reaches beyond FDM_MAX_RADIUS */
  PetscInt        beyond;     /* and those along which any other does */
  uint64_t        reaches[3]; /* a bit for each number of points, less one, that filled terms span along each axis */
  PetscBool       oblique;    /* a wide term leads to another unknown */
  PetscBool       joined;   /* the first unknown and the last are coupled within a plane, unlike the ends of an axis */
  PetscBool       ends[2];  /* the first unknown has entries, and so has the last, unlike fixed points on two walls */
  PetscReal       steps[3]; /* the entries between the same unknown of neighbours along each axis */
  PetscReal       across;   /* the entries along x, but for those that would join the ends of two runs of points */
  PetscReal       terms;    /* of the stencil, in a row */
  PetscReal       left;     /* the entries that fit no stencil, and the rows of the border */
  PetscReal       sparse;   /* the entries of wide terms that are not filled, as in one-sided differences */
  PetscReal       length;   /* of all links together */
} Reading;

typedef struct {
  Mat          A;
  PetscInt     rows, block;
  PetscBool    given;  /* the user has given the sizes */
  PetscBool    narrow; /* the import has refused a wide stencil */
  PetscBool    hollow; /* some reading has fitted, but only as a stencil of zeros */
  FDMDistances distances;
  PetscHMapI   filled; /* the entries of each term, in the reading that is being judged */
  PetscInt64   looked; /* at so many entries, in all readings */
  Reading      best;
} Reader;

/* An entry on a grid. */
typedef struct {
  FDMSite  from, to;
  PetscInt offset[3], wraps, radius;
} Link;

/* False for an entry of the border. */
static inline PetscBool Locate(const FDMNaturalOrder *order, const FDMWitness *entry, Link *link)
{
  *link = (Link){.from = FDMNaturalSite(order, entry->row), .to = FDMNaturalSite(order, entry->column)};
  for (PetscInt d = 0; d < 3; d++) {
    const PetscInt n = order->shape.n[d], offset = link->to.point[d] - link->from.point[d], size = PetscAbsInt(offset);
    const PetscInt wraps = size > n - size && (size > FDM_MAX_RADIUS || n == 3);

    link->offset[d] = wraps ? offset - PetscSign(offset) * n : offset;
    link->wraps |= wraps << d;
    link->radius = PetscMax(link->radius, PetscAbsInt(link->offset[d]));
  }
  return (PetscBool)(link->from.unknown >= 0 && link->to.unknown >= 0);
}

/* The share of the points of an axis that have a neighbour at an offset. */
static PetscReal Room(PetscInt n, PetscInt offset)
{
  return 1 - (PetscReal)PetscAbsInt(offset) / (PetscReal)n;
}

/* Adds entries to their term of the stencil. A wide term shows a wide stencil only once it is filled. */
static PetscErrorCode AddToTerm(Reader *reader, Reading *reading, const Link *link, PetscInt weight)
{
  const FDMNaturalOrder *order = &reading->order;
  uint64_t               hash  = (uint64_t)link->from.unknown * (uint64_t)order->dof + (uint64_t)link->to.unknown;
  PetscReal              share = 1 / (PetscReal)order->dof;
  PetscInt               steps = 0, before;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < 3; d++) {
    const PetscInt n      = order->shape.n[d];
    const PetscInt offset = link->to.point[d] - link->from.point[d];

    hash = (hash + 1) * 0x9e3779b97f4a7c15U + (uint64_t)offset;
    share *= Room(n, offset);
    steps += PetscAbsInt(offset);
    reading->length += (PetscReal)weight * (PetscReal)PetscAbsInt(link->offset[d]);
  }
  for (PetscInt d = 0; d < 3 && steps == 1 && link->from.unknown == link->to.unknown; d++)
    if (link->offset[d]) reading->steps[d] += (PetscReal)weight;
  if (link->offset[0] &&
      link->offset[0] * order->dof + link->to.unknown - link->from.unknown != PetscSign(link->offset[0]))
    reading->across += (PetscReal)weight;
  if (PetscAbsInt(link->from.unknown - link->to.unknown) == order->dof - 1 && !link->offset[order->shape.dim - 1])
    reading->joined = PETSC_TRUE;
  for (PetscInt end = 0; end < 2; end++)
    if (link->from.unknown == end * (order->dof - 1)) reading->ends[end] = PETSC_TRUE;
  if (steps <= (link->from.unknown == link->to.unknown)) PetscFunctionReturn(PETSC_SUCCESS); /* every stencil has it */
  const PetscBool slanted =
      (PetscBool)(PetscAbsInt(link->offset[0]) + PetscAbsInt(link->offset[1]) + PetscAbsInt(link->offset[2]) >
                  link->radius);

  if (link->radius == FDM_MAX_RADIUS) reading->second = PETSC_TRUE;
  if (link->radius == FDM_MAX_RADIUS && slanted) reading->skewed = PETSC_TRUE;
  const PetscInt  key  = (PetscInt)(hash * 0x9e3779b97f4a7c15U >> 33);
  const PetscReal full = share * reader->distances.most / FILLED;

  PetscCall(PetscHMapIGet(reader->filled, key, &before));
  before = PetscMax(before, 0);
  if ((PetscReal)before >= full) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscHMapISet(reader->filled, key, before + weight));
  reading->terms += share * (PetscMin((PetscReal)(before + weight), full) - (PetscReal)before) / full;
  const PetscBool filled = (PetscBool)((PetscReal)(before + weight) >= full);

  for (PetscInt d = 0; d < 3 && filled; d++)
    if (link->offset[d]) reading->reaches[d] |= (uint64_t)1 << PetscMin(PetscAbsInt(link->offset[d]) - 1, 63);
  if (link->radius <= FDM_MAX_RADIUS) PetscFunctionReturn(PETSC_SUCCESS);
  reading->sparse += (PetscReal)(filled ? -before : weight);
  for (PetscInt d = 0; d < 3; d++)
    *(filled ? &reading->wide : &reading->beyond) |= (PetscAbsInt(link->offset[d]) > FDM_MAX_RADIUS) << d;
  if (filled && link->from.unknown != link->to.unknown && order->dof != reader->block) reading->oblique = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pattern cannot tell the unknowns of a point from an axis whose points are all neighbours, but the signs can. */
static PetscBool IsDoubtful(const Reader *reader, const FDMNaturalOrder *order, PetscInt axis)
{
  const PetscInt n       = order->shape.n[axis];
  PetscReal      pulling = 0, others = 0;
  Link           link;

  if (n == 1 || n > 2 * PetscMax(reader->distances.reach, FDM_MAX_RADIUS) + 1 ||
      (n > 2 && !order->shape.periodic[axis]))
    return PETSC_FALSE;
  for (PetscInt k = 0; k < reader->distances.count; k++) {
    const FDMWitness *entry = &reader->distances.witnesses[k];

    if (!Locate(order, entry, &link) || link.from.unknown != link.to.unknown) continue;
    if (n > 3 && PetscAbsInt(link.offset[axis]) == n / 2) return PETSC_TRUE;
    if (PetscAbsInt(link.offset[axis]) == 1) *(entry->pulls ? &pulling : &others) += (PetscReal)entry->weight;
  }
  return (PetscBool)(n <= 3 && pulling <= 8 * others);
}

/* The mean number of entries in the rows that are not fixed. */
static PetscReal MeanRow(const Reader *reader)
{
  return 1 + reader->distances.entries / (PetscReal)PetscMax(reader->distances.coupled, 1);
}

/* A scalar star is never loose, however many of its points are masked. */
static PetscBool IsLoose(const Reader *reader)
{
  return (PetscBool)(reader->best.fits && reader->best.terms > LOOSE * PetscMax(MeanRow(reader), 5));
}

/* Whether the best reading leaves entries over, or has terms that few rows need. */
static PetscBool IsBlemished(const Reader *reader)
{
  const Reading *best = &reader->best;
  PetscReal      star = (PetscReal)best->order.dof;

  if (!best->fits || best->order.dof != reader->block) return PETSC_FALSE;
  for (PetscInt d = 0; d < 3; d++) star += 2 * Room(best->order.shape.n[d], 1);
  return (PetscBool)(best->left > (PetscReal)(reader->rows - best->order.rows) ||
                     best->terms > TIGHT * PetscMax(MeanRow(reader), star));
}

/* The coarse grids of many unknowns and radius 2 are so large that such a guess must fit without a flaw. */
static PetscBool IsRash(const Reader *reader, const Reading *reading)
{
  return (PetscBool)(reading->second && reading->order.dof > PetscMax(reader->block, 4) &&
                     (reading->left > 0 || reading->terms > TIGHT * MeanRow(reader)));
}

/*
  Any band fits a thin grid with enough unknowns, but as a stencil of zeros. That skips the neighbours along some axis, or
  fills a short one and reaches further than the neighbours.
*/
static PetscBool IsHollow(const Reader *reader, const Reading *reading)
{
  if (reader->given) return PETSC_FALSE;
  if (IsRash(reader, reading)) return PETSC_TRUE;
  if (reading->terms <=
      2 * (1 + reader->distances.entries / reader->distances.most) + (reader->block > 1 ? reader->block : 0))
    return PETSC_FALSE;
  for (PetscInt d = 0; d < reading->order.shape.dim; d++)
    if (FILLED * reading->steps[d] < reader->distances.most) return PETSC_TRUE;
  return (PetscBool)(reading->second && (reading->doubtful || reading->order.dof > reader->block));
}

/* Whether the unknowns are rather the points of an axis. Its fixed points would then make the stencil seem smaller. */
static PetscBool HidesAxis(const Reader *reader, const Reading *reading)
{
  if (reading->order.fields) return (PetscBool)!reading->joined;
  return (PetscBool)(reading->order.dof > PetscMin(reader->block, 4) &&
                     FILLED * reading->across < reader->distances.most);
}

/*
  A wide stencil includes all the points on its way, whereas several lines that are read as one leave a gap. And a wide
  box is neither loose, nor on an axis of two points.
*/
static PetscBool IsFalselyWide(const Reader *reader, const Reading *reading)
{
  for (PetscInt d = 0; d < 3; d++) {
    const uint64_t reaches = reading->reaches[d] | (reading->steps[d] > 0);

    if (FDMBit(reading->wide, d) && (reaches & (reaches + 1))) return PETSC_TRUE;
    if (reading->skewed && reading->order.shape.n[d] == 2) return PETSC_TRUE;
  }
  return (PetscBool)(reading->oblique || (reading->skewed && reading->terms > LOOSE * MeanRow(reader)));
}

static PetscReal Cost(const Reader *reader, const Reading *reading)
{
  const PetscReal terms = reading->terms + FILLED * reading->left / reader->distances.most;

  return terms * (reading->left > 0 ? FLAWED : 1) * (reading->doubtful ? FLAWED : 1) * (reading->skewed ? FLAWED : 1);
}

static PetscBool IsBetter(const Reader *reader, const Reading *a, const Reading *b)
{
  const PetscBool blocks[2] = {(PetscBool)(a->order.dof == reader->block && !a->order.fields),
                               (PetscBool)(b->order.dof == reader->block && !b->order.fields)};
  const PetscReal costs[2]  = {Cost(reader, a), Cost(reader, b)};

  if (!b->fits) return PETSC_TRUE;
  if (reader->block > 1 && blocks[1] && !blocks[0] && b->left <= a->left) return PETSC_FALSE;
  if (costs[0] > SAME_SIZE * costs[1] || costs[1] > SAME_SIZE * costs[0]) return (PetscBool)(costs[0] < costs[1]);
  if (a->order.dof != b->order.dof) return (PetscBool)(a->order.dof < b->order.dof);
  if (a->left != b->left) return (PetscBool)(a->left < b->left);
  if (a->second != b->second) return b->second;
  if (a->order.shape.dim != b->order.shape.dim) return (PetscBool)(a->order.shape.dim < b->order.shape.dim);
  return (PetscBool)(a->length < b->length);
}

/* Keeps a reading if it is the best so far. The last witnesses weigh the most, so a wrong one is soon given up. */
static PetscErrorCode Judge(Reader *reader, FDMNaturalOrder order)
{
  const FDMDistances *distances = &reader->distances;
  const Reading      *best      = &reader->best;
  const PetscInt      reach = PetscMax(distances->reach, FDM_MAX_RADIUS), *n = order.shape.n;
  const PetscReal     border = (PetscReal)(reader->rows - order.rows), few = distances->entries / FEW;
  const PetscReal     bound   = SAME_SIZE * Cost(reader, best);
  Reading             reading = {.order = order, .terms = (PetscReal)order.dof, .left = border};
  FDMShape           *shape   = &reading.order.shape;
  PetscReal           far     = 0;
  Link                link;

  PetscFunctionBegin;
  *shape = (FDMShape){.dim = n[2] > 1 ? 3 : 1 + (n[1] > 1), .radius = FDM_MAX_RADIUS, .n = {n[0], n[1], n[2]}};
  for (PetscInt d = 0; d < 3; d++) reading.terms += 2 * Room(n[d], 1);
  PetscCall(PetscHMapIClear(reader->filled));
  for (PetscInt k = distances->count - 1; k >= 0; k--) {
    const FDMWitness *entry = &distances->witnesses[k];

    reader->looked++;
    if (far > few || (best->fits && reading.terms > bound)) PetscFunctionReturn(PETSC_SUCCESS);
    if (!Locate(&order, entry, &link)) continue;
    if (link.radius > reach) far += (PetscReal)entry->weight;
    else PetscCall(AddToTerm(reader, &reading, &link, entry->weight));
    for (PetscInt d = 0; d < 3; d++)
      if (FDMBit(link.wraps, d) && link.radius <= FDM_MAX_RADIUS) shape->periodic[d] = PETSC_TRUE;
  }
  if (reading.wide && reader->narrow) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscBool folded = (PetscBool)(reading.wide && !IsFalselyWide(reader, &reading));

  reading.left += far + (folded && !(reading.beyond & ~reading.wide) ? 0 : reading.sparse);
  /* A part of a grid has to fit exactly, or it would pass for a matrix that leaves its masked points out. */
  if (reading.left - border > (order.rows < FDMShapePoints(shape) * order.dof ? 0 : few))
    PetscFunctionReturn(PETSC_SUCCESS);
  reading.doubtful =
      (PetscBool)(IsDoubtful(reader, &reading.order, 0) || IsDoubtful(reader, &reading.order, shape->dim - 1));
  if (reader->rows > SMALL && IsHollow(reader, &reading)) {
    reader->hollow = PETSC_TRUE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  /* Its grid will have radius 1. A guess at the unknowns keeps these flaws if it may have cut the reach along x. */
  if (folded && (order.dof == reader->block || FDMBit(reading.wide, 0))) reading.second = reading.skewed = PETSC_FALSE;
  if ((reading.wide && !folded) || HidesAxis(reader, &reading)) reading.terms *= 2;
  if (order.dof > 2 && !reading.ends[0] && !reading.ends[1]) reading.terms *= 2; /* those two are walls */
  reading.fits = PETSC_TRUE;
  PetscCall(PetscInfo(reader->A,
                      "The pattern fits %" PetscInt_FMT " x %" PetscInt_FMT " x %" PetscInt_FMT
                      " points of %" PetscInt_FMT " %s with %g terms%s and %g left over\n",
                      n[0], n[1], n[2], order.dof, order.fields ? "fields" : "unknown(s)", (double)reading.terms,
                      reading.doubtful ? ", in doubt," : "", (double)reading.left));
  if (IsBetter(reader, &reading, best)) reader->best = reading;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode JudgeSizes(Reader *reader, FDMNaturalOrder order, PetscInt nx, PetscInt ny, PetscInt nz)
{
  order.shape = (FDMShape){.n = {nx, ny, nz}};
  return reader->looked < PATIENCE ? Judge(reader, order) : PETSC_SUCCESS;
}

/* The whole grids whose strides are common distances, or next to one, as in a stencil that has only corners. */
static PetscErrorCode ReadWhole(Reader *reader, FDMNaturalOrder order)
{
  const FDMDistances *distances = &reader->distances;
  const PetscInt      points = order.rows / order.dof, unit = order.fields ? 1 : order.dof;
  PetscInt            count = 0, *strides;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(3 * distances->ncommon + SMALL, &strides));
  for (PetscInt stride = 2; stride < points && reader->rows <= SMALL && order.rows == reader->rows; stride++)
    if (points % stride == 0) strides[count++] = stride;
  for (PetscInt k = 0; k < 3 * distances->ncommon; k++) {
    const PetscInt apart  = distances->common[k / 3] / unit % points,
                   stride = PetscMin(apart, points - apart) + k % 3 - 1;

    if (stride > 1 && stride < points && points % stride == 0) strides[count++] = stride;
  }
  PetscCall(PetscSortRemoveDupsInt(&count, strides));
  PetscCall(JudgeSizes(reader, order, points, 1, 1));
  for (PetscInt i = 0; i < count; i++) {
    PetscCall(JudgeSizes(reader, order, strides[i], points / strides[i], 1));
    for (PetscInt j = i + 1; j < count; j++)
      if (strides[j] % strides[i] == 0)
        PetscCall(JudgeSizes(reader, order, strides[i], strides[j] / strides[i], points / strides[j]));
  }
  PetscCall(PetscFree(strides));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first point that is not coupled to the one a stride further on, as at the end of a line or a plane. */
static PetscErrorCode FindEnd(Mat A, PetscInt dof, PetscInt points, PetscInt stride, PetscInt *end)
{
  PetscScalar value;

  PetscFunctionBegin;
  for (*end = 0; *end + stride < points; ++*end) {
    PetscCall(MatGetValue(A, *end * dof, (*end + stride) * dof, &value));
    if (value == 0) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The blocks of block Jacobi and ASM may begin and end within a line. */
static PetscErrorCode ReadPart(Reader *reader, FDMNaturalOrder order)
{
  const PetscInt dof = order.dof, points = order.rows / dof;
  PetscInt       strides[64], count      = 0, ends[2];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < reader->distances.ncommon && count < (PetscInt)PETSC_STATIC_ARRAY_LENGTH(strides); k++) {
    const PetscInt distance = reader->distances.common[k];

    if (distance % dof == 0 && distance / dof > FDM_MAX_RADIUS) strides[count++] = distance / dof;
  }
  if (count) PetscCall(FindEnd(reader->A, dof, PetscMin(points, strides[count - 1] + 1), 1, &ends[0]));
  for (PetscInt i = 0; i < count; i++) {
    const PetscInt nx = strides[i], lead = nx - 1 - ends[0] % nx;

    order.lead = lead;
    PetscCall(JudgeSizes(reader, order, nx, (lead + points - 1) / nx + 1, 1));
    for (PetscInt j = i + 1; j < count; j++) {
      const PetscInt ny = strides[j] / nx;

      if (strides[j] % nx) continue;
      PetscCall(FindEnd(reader->A, dof, PetscMin(points, strides[j] + nx), nx, &ends[1]));
      order.lead = lead + nx * (ny - 1 - (lead + ends[1]) / nx % ny);
      PetscCall(JudgeSizes(reader, order, nx, ny, (order.lead + points - 1) / strides[j] + 1));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the best stencil has hardly more terms than a row has entries, so that more unknowns cannot make it smaller. */
static PetscBool IsFull(const Reader *reader)
{
  const Reading *best = &reader->best;

  return (PetscBool)(best->fits && !best->doubtful && best->left == 0 &&
                     best->terms <= TIGHT * (1 + reader->distances.entries / (PetscReal)reader->rows));
}

/* Reads some rows with each number of unknowns at a point, the matrix's own block size first. */
static PetscErrorCode ReadRows(Reader *reader, PetscInt first, PetscInt rows, PetscBool part)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k <= FDM_MOST_UNKNOWNS; k++) {
    FDMNaturalOrder order = {.dof = k ? k : reader->block, .first = first, .rows = rows};

    if (k > PetscMax(reader->best.order.dof, 1) && IsFull(reader)) break;
    if (rows % order.dof || k == reader->block) continue;
    PetscCall((part ? ReadPart : ReadWhole)(reader, order));
    order.fields = PETSC_TRUE;
    if (order.dof > 1 && !part) PetscCall(ReadWhole(reader, order));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A part of a grid may have the size of a whole one. Then its couplings run on where that one's planes end. */
static PetscErrorCode CheckEnds(Reader *reader)
{
  const FDMNaturalOrder order  = reader->best.order;
  const PetscInt        planes = order.shape.n[order.shape.dim - 1];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 3; k++)
    PetscCall(
        FDMDistancesAddRow(&reader->distances, reader->A, order.rows / planes * (FDMShare(planes, k, 3) + 1) - 1));
  reader->best.fits = PETSC_FALSE;
  PetscCall(Judge(reader, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(Reader *reader, PetscBool sequential)
{
  const Reading   *best     = &reader->best;
  const PetscBool *periodic = best->order.shape.periodic;
  const PetscInt   rows     = reader->rows;

  PetscFunctionBegin;
  /* In a random order no distance recurs, whereas on a grid the commonest is in a good share of the coupled rows. */
  if (rows > SMALL / 4 &&
      FEW * reader->distances.most < PetscMin(4 * (PetscReal)reader->distances.coupled, reader->distances.entries))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReadRows(reader, 0, rows, PETSC_FALSE));
  if (sequential && best->fits && best->order.shape.dim > 1) PetscCall(CheckEnds(reader));
  if (sequential && (!best->fits || best->left > 0 || periodic[0] || periodic[1] || best->order.dof > reader->block))
    PetscCall(ReadRows(reader, 0, rows, PETSC_TRUE));
  for (PetscInt border = 1; border <= PetscMin(FDM_WIDEST_BORDER, rows / 16); border++) {
    /* A loose stencil, or a wide one on a part of a grid, may have taken the border for points. */
    const PetscBool suspect =
        (PetscBool)(IsLoose(reader) ||
                    (best->wide && best->order.rows < FDMShapePoints(&best->order.shape) * best->order.dof));

    if (best->fits && best->left < (PetscReal)border && !suspect) break;
    PetscCall(ReadRows(reader, 0, rows - border, PETSC_FALSE));
    PetscCall(ReadRows(reader, border, rows - border, PETSC_FALSE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's sizes leave open the periodic axes, the order of the unknowns, and on which side a border lies. */
static PetscErrorCode ReadGiven(Reader *reader, const PetscInt n[3], FDMFault *fault)
{
  const PetscInt  points = n[0] * n[1] * n[2], border = reader->rows % points;
  FDMNaturalOrder order = {.shape.n = {n[0], n[1], n[2]}, .dof = reader->rows / points, .rows = reader->rows - border};
  Link            link;

  PetscFunctionBegin;
  for (PetscInt k = 3; k >= 0; k--) {
    FDMNaturalOrder other = order;

    other.fields = (PetscBool)!FDMBit(k, 0);
    other.first  = FDMBit(k, 1) ? 0 : border;
    if ((order.dof > 1 || !other.fields) && (border || FDMBit(k, 1))) PetscCall(Judge(reader, other));
  }
  for (PetscInt k = 0; k < reader->distances.count && !reader->best.fits && !fault->code; k++) {
    const FDMWitness *entry = &reader->distances.witnesses[k];

    if (!Locate(&order, entry, &link) || link.radius <= FDM_MAX_RADIUS) continue;
    PetscCall(FDMFaultNote(fault, PETSC_ERR_ARG_WRONGSTATE,
                           "The entry (%" PetscInt_FMT ", %" PetscInt_FMT
                           ") of the matrix does not fit -pc_fdm_grid, %" PetscInt_FMT " x %" PetscInt_FMT
                           " x %" PetscInt_FMT " with %" PetscInt_FMT
                           " unknown(s) a point, nor do many others. " FDM_NO_GRID_REMEDY,
                           entry->row, entry->column, n[0], n[1], n[2], order.dof));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a small matrix fits its grid only as a stencil of mostly zeros, on which a tree would be large and slow. */
static PetscBool IsContainer(const Reader *reader)
{
  const Reading *best = &reader->best;

  if (!best->fits) return (PetscBool)(reader->hollow && reader->rows <= FACTORED);
  if (reader->given || reader->rows > FACTORED) return PETSC_FALSE;
  if (best->order.dof > reader->block && (best->wide || (best->doubtful && best->second))) return PETSC_TRUE;
  if (reader->rows > SMALL) return PETSC_FALSE;
  if (IsRash(reader, best)) return PETSC_TRUE;
  return (PetscBool)((best->order.dof > reader->block || best->second) && best->terms > 2 * MeanRow(reader));
}

/* Makes every row one of the border, which is solved exactly. Collective. */
static PetscErrorCode EmbedNowhere(const FDMSearch *search, FDMEmbedding *embedding)
{
  PetscInt rows;
  FDMSite *sites;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(search->entries, &rows, NULL));
  PetscCall(PetscMalloc1(rows, &sites));
  for (PetscInt k = 0; k < rows; k++) sites[k] = (FDMSite){.unknown = -1};
  PetscCall(FDMEmbedSites(search, (FDMShape){.dim = 1, .radius = 1, .n = {1, 1, 1}}, 1, sites, embedding));
  PetscCall(PetscFree(sites));
  embedding->name = "a small matrix that shows none";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All ranks have the same distances, and so come to the same reading. Collective. */
PetscErrorCode FDMEmbedPattern(const FDMSearch *search, FDMEmbedding *embedding)
{
  Reader reader = {.A = search->entries, .given = (PetscBool)(search->given != NULL), .narrow = search->narrow};

  PetscFunctionBegin;
  PetscCall(MatGetSize(reader.A, &reader.rows, NULL));
  PetscCall(MatGetBlockSize(reader.A, &reader.block));
  PetscCall(PetscHMapICreate(&reader.filled));
  PetscCall(MatGetRowUpperTriangular(reader.A));
  PetscCall(FDMDistancesSetUp(&reader.distances, reader.A, search->work->subcomms));
  if (search->given) PetscCall(ReadGiven(&reader, search->given, search->fault));
  else PetscCall(Read(&reader, (PetscBool)(search->work->subcomms->size == 1)));
  const PetscBool container = IsContainer(&reader);

  PetscCall(MatRestoreRowUpperTriangular(reader.A));
  PetscCall(FDMDistancesDestroy(&reader.distances));
  PetscCall(PetscHMapIDestroy(&reader.filled));
  /*
    A few masked points, or the corner of an L, can leave the lines so alike that they pass for those of a whole grid. Fields
    are often loose by right.
  */
  const PetscBool fields = (PetscBool)(reader.best.order.fields && !reader.best.second && reader.best.left == 0);
  const PetscBool poor   = (PetscBool)(container || (IsLoose(&reader) && !fields));

  if (poor || IsBlemished(&reader)) PetscCall(FDMEmbedLinks(search, reader.block, (PetscBool)!poor, embedding));
  if (embedding->layout) PetscFunctionReturn(PETSC_SUCCESS);
  if (container) PetscCall(EmbedNowhere(search, embedding));
  else if (reader.best.fits) {
    PetscCall(FDMEmbedNatural(search, &reader.best.order, embedding));
    embedding->name = search->given ? "-pc_fdm_grid" : "the pattern of the matrix";
    embedding->wide = (PetscBool)(reader.best.wide && !search->given);
  } else if (!search->fault->code)
    PetscCall(FDMFaultNote(search->fault, PETSC_ERR_ARG_WRONGSTATE,
                           "PCFDM found no grid for the matrix: it has no DMDA or DMStag, and its rows are not in the "
                           "natural order of a grid. " FDM_NO_GRID_REMEDY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
