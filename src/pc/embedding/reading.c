/*
  Judges the readings of a pattern. The true one needs the smallest stencil, since it alone explains by its walls where
  each distance is absent.
*/
#include "pc/embedding/reading.h"

#define FILLED    6    /* a term of a stencil counts in full if one in so many of its places has an entry */
#define SAME_SIZE 1.04 /* stencils within this factor are equally small */
#define FLAWED    1.2  /* a reading that is in doubt or leaves something over must be so much smaller to win */
#define TIGHT     1.08 /* a stencil within this factor of a row has hardly any zeros */
#define LOOSE     1.5  /* a stencil that is so much larger than it need be is not the program's own */
#define FACTORED  4000 /* rows, up to which a matrix that fits a grid only poorly is solved exactly */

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

/* Whether an entry joins two points that no stencil of radius 2 would. */
PetscBool FDMWitnessIsDistant(const FDMWitness *entry, const FDMNaturalOrder *order)
{
  Link link;

  return (PetscBool)(Locate(order, entry, &link) && link.radius > FDM_MAX_RADIUS);
}

/* The share of the points of an axis that have a neighbour at an offset. */
static PetscReal Room(PetscInt n, PetscInt offset)
{
  return 1 - (PetscReal)PetscAbsInt(offset) / (PetscReal)n;
}

/* The terms that every stencil on a grid has, in a row. */
static PetscReal StarTerms(const FDMNaturalOrder *order)
{
  PetscReal terms = (PetscReal)order->dof;

  for (PetscInt d = 0; d < 3; d++) terms += 2 * Room(order->shape.n[d], 1);
  return terms;
}

/* Adds entries to their term of the stencil. A wide term shows a wide stencil only once it is filled. */
static PetscErrorCode AddToTerm(FDMReader *reader, FDMReading *reading, const Link *link, PetscInt weight)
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
static PetscBool IsDoubtful(const FDMReader *reader, const FDMNaturalOrder *order, PetscInt axis)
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
static PetscReal MeanRow(const FDMReader *reader)
{
  return 1 + reader->distances.entries / (PetscReal)PetscMax(reader->distances.coupled, 1);
}

/* A scalar star is never loose, however many of its points are masked. */
PetscBool FDMReaderIsLoose(const FDMReader *reader)
{
  return (PetscBool)(reader->best.fits && reader->best.terms > LOOSE * PetscMax(MeanRow(reader), 5));
}

/* Whether the best reading leaves entries over, or has terms that few rows need. */
PetscBool FDMReaderIsBlemished(const FDMReader *reader)
{
  const FDMReading *best = &reader->best;

  if (!best->fits || best->order.dof != reader->block) return PETSC_FALSE;
  return (PetscBool)(best->left > (PetscReal)(reader->rows - best->order.rows) ||
                     best->terms > TIGHT * PetscMax(MeanRow(reader), StarTerms(&best->order)));
}

/* The coarse grids of many unknowns and radius 2 are so large that such a guess must fit without a flaw. */
static PetscBool IsRash(const FDMReader *reader, const FDMReading *reading)
{
  return (PetscBool)(reading->second && reading->order.dof > PetscMax(reader->block, 4) &&
                     (reading->left > 0 || reading->terms > TIGHT * MeanRow(reader)));
}

/*
  Any band fits a thin grid with enough unknowns, but as a stencil of zeros. That skips the neighbours along some axis, or
  fills a short one and reaches further than the neighbours.
*/
static PetscBool IsHollow(const FDMReader *reader, const FDMReading *reading)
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
static PetscBool HidesAxis(const FDMReader *reader, const FDMReading *reading)
{
  if (reading->order.fields) return (PetscBool)!reading->joined;
  return (PetscBool)(reading->order.dof > PetscMin(reader->block, 4) &&
                     FILLED * reading->across < reader->distances.most);
}

/*
  A wide stencil includes all the points on its way, whereas several lines that are read as one leave a gap. And a wide
  box is neither loose, nor on an axis of two points.
*/
static PetscBool IsFalselyWide(const FDMReader *reader, const FDMReading *reading)
{
  for (PetscInt d = 0; d < 3; d++) {
    const uint64_t reaches = reading->reaches[d] | (reading->steps[d] > 0);

    if (FDMBit(reading->wide, d) && (reaches & (reaches + 1))) return PETSC_TRUE;
    if (reading->skewed && reading->order.shape.n[d] == 2) return PETSC_TRUE;
  }
  return (PetscBool)(reading->oblique || (reading->skewed && reading->terms > LOOSE * MeanRow(reader)));
}

static PetscReal Cost(const FDMReader *reader, const FDMReading *reading)
{
  const PetscReal terms = reading->terms + FILLED * reading->left / reader->distances.most;

  return terms * (reading->left > 0 ? FLAWED : 1) * (reading->doubtful ? FLAWED : 1) * (reading->skewed ? FLAWED : 1);
}

static PetscBool IsBetter(const FDMReader *reader, const FDMReading *a, const FDMReading *b)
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
PetscErrorCode FDMReaderJudge(FDMReader *reader, FDMNaturalOrder order)
{
  const FDMDistances *distances = &reader->distances;
  const FDMReading   *best      = &reader->best;
  const PetscInt      reach = PetscMax(distances->reach, FDM_MAX_RADIUS), *n = order.shape.n;
  const PetscReal     border = (PetscReal)(reader->rows - order.rows), few = distances->entries / FDM_FEW_ENTRIES;
  const PetscReal     bound   = SAME_SIZE * Cost(reader, best);
  FDMReading          reading = {.order = order, .terms = StarTerms(&order), .left = border};
  FDMShape           *shape   = &reading.order.shape;
  PetscReal           far     = 0;
  Link                link;

  PetscFunctionBegin;
  *shape = (FDMShape){.dim = n[2] > 1 ? 3 : 1 + (n[1] > 1), .radius = FDM_MAX_RADIUS, .n = {n[0], n[1], n[2]}};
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
  if (reader->rows > FDM_SMALL_MATRIX && IsHollow(reader, &reading)) {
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

/* Whether the best stencil has hardly more terms than a row has entries, so that more unknowns cannot make it smaller. */
PetscBool FDMReaderIsFull(const FDMReader *reader)
{
  const FDMReading *best = &reader->best;

  return (PetscBool)(best->fits && !best->doubtful && best->left == 0 &&
                     best->terms <= TIGHT * (1 + reader->distances.entries / (PetscReal)reader->rows));
}

/* Whether a small matrix fits its grid only as a stencil of mostly zeros, on which a tree would be large and slow. */
PetscBool FDMReaderIsContainer(const FDMReader *reader)
{
  const FDMReading *best = &reader->best;

  if (!best->fits) return (PetscBool)(reader->hollow && reader->rows <= FACTORED);
  if (reader->given || reader->rows > FACTORED) return PETSC_FALSE;
  if (best->order.dof > reader->block && (best->wide || (best->doubtful && best->second))) return PETSC_TRUE;
  if (reader->rows > FDM_SMALL_MATRIX) return PETSC_FALSE;
  if (IsRash(reader, best)) return PETSC_TRUE;
  return (PetscBool)((best->order.dof > reader->block || best->second) && best->terms > 2 * MeanRow(reader));
}
