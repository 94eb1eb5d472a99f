/*
  A symmetric scalar grid that is narrow, or has fallen apart into narrow planes. Each piece is a band matrix. LAPACK's
  band Cholesky takes one at a time, stops if that is singular, and finds its pivots by subtraction. Here they come from
  the row sums, as in lines.c, so a null space of constants leaves a pivot that is exactly zero, whatever the contrast.
*/
#include "pc/coarse/solver.h"

typedef struct {
  const FDMGrid *grid;
  PetscInt       axes[3]; /* of the numbering, the fastest first; a decoupled one is the last */
  PetscInt       npieces; /* on this rank */
  FDMBatch       first;   /* the batches follow one another in memory */
  ptrdiff_t     *cells;   /* of the points of the first piece, by number */
  PetscScalar   *x;       /* a vector of one batch */
} FDMBand;

/* The places between neighbours along an axis. A periodic one is folded in half, so that its ends lie side by side. */
static PetscInt Spacing(const FDMShape *shape, PetscInt axis)
{
  return shape->periodic[axis] ? 2 : 1;
}

/* Whether an axis should be numbered more slowly than another, to leave a narrower band. */
static PetscBool IsSlower(const FDMShape *shape, PetscInt axis, PetscInt other)
{
  if (FDMBit(shape->decoupled, axis) || FDMBit(shape->decoupled, other))
    return (PetscBool)FDMBit(shape->decoupled, axis);
  return (PetscBool)(shape->n[axis] * Spacing(shape, other) > shape->n[other] * Spacing(shape, axis));
}

/* Sorts the axes, and returns the number of those that are coupled. */
static PetscInt OrderAxes(const FDMShape *shape, PetscInt axes[3])
{
  for (PetscInt d = 0; d < 3; d++) {
    PetscInt k = d;

    for (; k && IsSlower(shape, axes[k - 1], d); k--) axes[k] = axes[k - 1];
    axes[k] = d;
  }
  return shape->decoupled ? 2 : 3;
}

/* The most entries beyond the diagonal in a row, for a shape with at most one decoupled axis. */
PetscInt FDMBandWidth(const FDMShape *shape)
{
  PetscInt       width = 0, stride = 1, axes[3];
  const PetscInt coupled = OrderAxes(shape, axes);

  for (const PetscInt *d = axes; d < axes + coupled; stride *= shape->n[*d++])
    width += stride * PetscMin(shape->radius * Spacing(shape, *d), shape->n[*d] - 1);
  return width;
}

/* The number within its piece of the neighbour at an offset from a point, or -1 beyond a wall. */
static PetscInt BandNumber(const FDMBand *band, const PetscInt point[3], const PetscInt offset[3])
{
  const FDMShape *shape    = &band->grid->layout->shape;
  PetscInt        other[3] = {point[0] + offset[0], point[1] + offset[1], point[2] + offset[2]}, number = 0;

  if (!FDMShapeWrap(shape, other)) return -1;
  for (PetscInt k = shape->decoupled ? 1 : 2; k >= 0; k--) {
    const PetscInt d = band->axes[k], n = shape->n[d], i = other[d];

    number = number * n + (shape->periodic[d] ? PetscMin(2 * i, 2 * (n - i) - 1) : i);
  }
  return number;
}

/* Some consecutive pieces. */
typedef struct {
  FDMBatch  batch;
  PetscInt  first, count;
  ptrdiff_t shifts[FDM_BATCH]; /* of their cells from those of the rank's first piece */
} Pieces;

static PetscBool PiecesNext(const FDMBand *band, Pieces *pieces)
{
  const FDMBox  *box  = band->grid->box;
  const PetscInt axis = band->axes[2];

  pieces->first += pieces->count;
  pieces->count = PetscMin(band->npieces - pieces->first, band->first.count);
  if (!pieces->count) return PETSC_FALSE;
  const ptrdiff_t rows = (ptrdiff_t)pieces->first / band->first.count * band->first.n;

  pieces->batch = band->first;
  pieces->batch.upper =
      (char *)band->first.upper + rows * FDMBatchStep(&band->first) * FDMFieldUnit(band->first.single);
  pieces->batch.inverse += rows * band->first.count;
  for (PetscInt k = 0; k < pieces->count; k++)
    pieces->shifts[k] = FDMBoxStep(box, (box->owned.lo[axis] & 1) << axis, axis, pieces->first + k);
  return PETSC_TRUE;
}

/* Copies a field of the pieces into a vector of one batch, with zeros for the pieces that the batch lacks. */
static void PiecesLoad(const FDMBand *band, const Pieces *pieces, FDMVector field, PetscScalar x[])
{
  const ptrdiff_t count = band->first.count;

  for (ptrdiff_t i = 0; i < band->first.n; i++)
    for (PetscInt k = 0; k < count; k++)
      x[i * count + k] = k < pieces->count ? FDMVectorGet(field, band->cells[i] + pieces->shifts[k]) : 0;
}

/* Fills the row in each piece at the place that a point has in the rank's first piece. */
static void PiecesAssemble(const FDMBand *band, const Pieces *pieces, const PetscInt point[3], PetscScalar rows[])
{
  const FDMGrid  *grid = band->grid;
  const PetscInt  i    = BandNumber(band, point, (const PetscInt[]){0, 0, 0});
  const ptrdiff_t cell = band->cells[i] = FDMBoxCell(grid->box, point);
  PetscScalar    *row                   = rows + i * FDMBatchRoom(&band->first);

  for (PetscInt k = 0; k < pieces->count; k++) row[k] = grid->diagonal[cell + pieces->shifts[k]];
  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++) {
    const ptrdiff_t j = BandNumber(band, point, c->offset) - i;

    if (j <= 0) continue;
    /* No coupling leaves its piece, so the step to a neighbour is the same in all. */
    const void *field = FDMGridTerm(grid, c, FDMClassOf(point), PETSC_FALSE).coefficient;

    for (PetscInt k = 0; k < pieces->count; k++)
      row[j * band->first.count + k] += FDMGridGet(grid, field, cell + pieces->shifts[k]);
  }
}

static PetscErrorCode BandFactor(const FDMBand *band, const FDMWindow *piece)
{
  const FDMBatch *batch = &band->first;
  const ptrdiff_t cells = batch->n * FDMBatchRoom(batch);
  FDMWork        *work  = band->grid->work;
  PetscScalar    *rows, *masses;
  PetscInt        point[3];

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(cells, &rows, batch->n * batch->count + FDM_BATCH, &masses));
  PetscCall(PetscArrayzero(masses + batch->n * batch->count, FDM_BATCH));
  for (Pieces pieces = {0}; PiecesNext(band, &pieces);) {
    PetscCall(PetscArrayzero(rows, cells));
    for (PetscInt m = 0; m < batch->n; m++) {
      FDMWindowPoint(piece, m, point);
      PiecesAssemble(band, &pieces, point, rows);
    }
    PiecesLoad(band, &pieces,
               (FDMVector){band->grid->single ? work->kernels->single : work->kernels->full, band->grid->sums},
               band->x);
    PiecesLoad(band, &pieces, FDMGridWrap(band->grid, band->grid->magnitude), masses);
    work->kernels->factor(&pieces.batch, rows, band->x, masses);
  }
  PetscCall(PetscFree2(rows, masses));
  work->flops += (PetscLogDouble)band->npieces * (PetscLogDouble)(batch->n * batch->width * (batch->width + 3));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only planes may be in single precision. */
static PetscErrorCode SetUp(const FDMCoarse *coarse)
{
  FDMBand        *band  = (FDMBand *)coarse->data;
  const FDMGrid  *grid  = coarse->grid;
  const FDMShape *shape = &grid->layout->shape;
  FDMArena       *arena = &grid->work->arena;
  FDMBatch       *batch = &band->first;
  FDMWindow       piece = grid->box->owned;

  PetscFunctionBegin;
  *band = (FDMBand){.grid = grid};
  if (!FDMWindowPoints(&piece)) PetscFunctionReturn(PETSC_SUCCESS);
  if (OrderAxes(shape, band->axes) < 3) piece.hi[band->axes[2]] = piece.lo[band->axes[2]] + 1;
  *batch               = (FDMBatch){.n      = FDMWindowPoints(&piece),
                                    .width  = FDMBandWidth(shape),
                                    .count  = shape->decoupled ? FDM_BATCH : 1,
                                    .single = grid->single};
  band->npieces        = FDMWindowPoints(&grid->box->owned) / batch->n;
  const ptrdiff_t rows = (ptrdiff_t)batch->n * ((band->npieces - 1) / batch->count + 1);

  PetscCall(FDMArenaTakeBytes(arena, (size_t)(rows * FDMBatchStep(batch) * FDMFieldUnit(batch->single)),
                              (void *)&batch->upper));
  PetscCall(FDMArenaTake(arena, rows * batch->count, &batch->inverse));
  PetscCall(FDMArenaTake(arena, batch->n, &band->cells));
  PetscCall(FDMArenaTake(arena, batch->n * batch->count + FDM_BATCH, &band->x));
  PetscCall(BandFactor(band, &piece));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const FDMCoarse *coarse, FDMVectors vectors, PETSC_UNUSED PetscBool transposed)
{
  const FDMBand  *band  = (const FDMBand *)coarse->data;
  const FDMGrid  *grid  = band->grid;
  const ptrdiff_t count = band->first.count;

  for (Pieces pieces = {0}; PiecesNext(band, &pieces);) {
    PiecesLoad(band, &pieces, vectors.f, band->x);
    grid->work->kernels->solve(&pieces.batch, band->x);
    for (ptrdiff_t i = 0; i < band->first.n; i++)
      for (PetscInt k = 0; k < pieces.count; k++)
        FDMVectorSet(vectors.u, band->cells[i] + pieces.shifts[k], band->x[i * count + k]);
  }
  grid->work->flops += (PetscLogDouble)FDMWindowPoints(&grid->box->owned) * (PetscLogDouble)(4 * band->first.width + 3);
  return PETSC_SUCCESS;
}

const FDMCoarseOps FDMCoarseBand = {.size = sizeof(FDMBand), .piecewise = PETSC_TRUE, .setup = SetUp, .solve = Solve};
