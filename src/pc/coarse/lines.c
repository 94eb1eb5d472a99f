/*
  A symmetric scalar grid of radius 1 whose couplings all run along one axis. The lines may be periodic or cut.

  The last point of a rank's segment is a separator. Eliminating the others couples each to the separator before the
  segment, by a spike, and leaves a periodic tridiagonal system of the separators. The ranks along the lines deal those
  systems out among them, and solve each in the same way, as a single segment that follows its own separator. So a solve
  takes two exchanges, whose size does not grow with the ranks.
*/
#include "pc/coarse/solver.h"

typedef struct {
  const FDMGrid *grid;
  PetscInt       axis;
  FDMBundle      own;        /* the fields of this rank's segments */
  PetscInt       nlines;     /* that pass through this rank */
  FDMBundle      separators; /* the systems of this rank's share of the lines; of length 0 if no line has a separator */
  PetscScalar   *rhs, *values;             /* their right-hand sides and solutions, */
  PetscScalar   *inverse, *spike, *passed; /* their factors, and what they carry */
  PetscScalar   *mine, *dealt; /* pairs: what this rank adds to each system, and what all add to those of its share */
  PetscScalar   *carried;      /* for each line, as in a bundle */
  PetscScalar   *ends;         /* the diagonal at the last point of each segment */
} FDMLineSolver;

/* The bundles of this rank's lines. */
typedef struct {
  const FDMLineSolver *solver;
  FDMVector            u;
  PetscInt             parity, layer, done; /* the class, and the place within it on the two other axes */
  PetscInt             line;                /* the number of the bundle's first line */
  FDMBundle            bundle;
} Bundles;

static Bundles BundlesBegin(const FDMLineSolver *solver, FDMVectors vectors)
{
  Bundles all = {.solver = solver, .u = vectors.u, .bundle = solver->own};

  all.bundle.f = vectors.f.cells;
  all.bundle.u = vectors.u.cells;
  return all;
}

static PetscBool BundlesNext(Bundles *all)
{
  const FDMBox  *box  = all->solver->grid->box;
  const PetscInt axis = all->solver->axis, beside = axis ? 0 : 1, outer = 3 - axis - beside;
  FDMWindow      start = box->owned;
  FDMTile        tile;

  start.hi[axis] = PetscMin(start.hi[axis], start.lo[axis] + 1);
  all->line += all->bundle.count;
  all->done += all->bundle.count;
  for (; all->parity < FDM_CLASSES; all->parity++, all->layer = 0) {
    if (!FDMTileWhole(box, all->parity, &start, &tile)) continue;
    if (all->done == tile.count[beside]) {
      all->done = 0;
      if (++all->layer == tile.count[outer]) continue;
    }
    all->bundle.first = tile.at + all->layer * box->step[outer] + all->done * box->step[beside];
    all->bundle.count = PetscMin(tile.count[beside] - all->done, axis ? FDM_TILE : FDM_ABREAST);
    if (all->solver->carried) all->bundle.carried = all->solver->carried + all->line;
    return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* A cell of a field in the precision of the operator. */
static inline PetscScalar Get(const FDMBundle *b, const void *field, ptrdiff_t cell)
{
  return FDMFieldGet(field, b->single, cell);
}

static inline PetscScalar Invert(PetscScalar pivot, PetscScalar magnitude)
{
  return FDMIsRounding(pivot, magnitude) ? 0 : 1 / pivot;
}

/*
  Finds the pivots from the row sums in f, which it substitutes forward on the way: nothing cancels then, however close
  to singular a line is. With a spike the separator stays open, and link receives the pairs for SeparatorsFactor().
*/
static void BundleFactor(const FDMBundle *b, const PetscScalar magnitude[], PetscScalar link[])
{
  PetscScalar *forward = b->u, *carried = b->carried;

  for (PetscInt k = 0; b->spike && k < b->count; k++) carried[k] = 0;
  for (PetscInt i = 0; i < b->length; i++) {
    const ptrdiff_t here = FDMBundleCell(b, i), before = FDMBundleCell(b, i - 1);
    const PetscBool last = (PetscBool)(i == b->length - 1);

    for (ptrdiff_t k = 0, j = 0; k < b->count; k++, j += b->across) {
      const PetscScalar lower   = i || b->spike ? Get(b, b->coupling, before + j) : 0,
                        upper   = last ? 0 : Get(b, b->coupling, here + j);
      const PetscScalar sum     = Get(b, b->f, here + j) - (i ? lower * forward[before + j] : 0);
      const PetscScalar fill    = !b->spike ? 0 : (i ? -lower * Get(b, b->spike, before + j) : lower);
      const PetscScalar inverse = last && b->spike ? 1 : Invert(sum - fill - upper, magnitude[here + j]);

      if (last && b->spike) link[2 * k + 1] = magnitude[here + j]; /* which the inverse may overwrite */
      FDMFieldRound(b->inverse, b->single, here + j, inverse, FDM_DOWNWARD);
      forward[here + j] = sum * inverse;
      if (!b->spike) continue;
      if (last) link[2 * k] = fill;
      else if (PetscAbsScalar(fill * inverse) > FDM_FADED) FDMFieldPut(b->spike, b->single, here + j, fill * inverse);
      carried[k] += Get(b, b->spike, here + j) * sum;
    }
  }
}

/* Notes what the segments of a bundle leave for their own separators, and what they carry back to those before. */
static void BundlesNotePairs(const Bundles *all)
{
  const FDMBundle *b    = &all->bundle;
  PetscScalar     *pair = all->solver->mine + 2 * (ptrdiff_t)all->line;

  for (PetscInt k = 0; k < b->count; k++, pair += 2) {
    pair[0] = FDMVectorGet(all->u, FDMBundleCell(b, b->length - 1) + k * b->across);
    pair[1] = FDMVectorGet((FDMVector){all->u.arithmetic, b->carried}, k);
  }
}

static PetscErrorCode SeparatorsTranspose(const FDMLineSolver *solver, PetscBool back)
{
  return FDMLayoutTransposeAlong(solver->grid->layout, solver->axis, solver->nlines, back, solver->mine, solver->dealt);
}

/* The right-hand side of a separator is what its own segment leaves for it, less what the next one carries back. */
static PetscErrorCode SeparatorsPose(const FDMLineSolver *solver)
{
  const FDMBundle *separators = &solver->separators;
  const ptrdiff_t  n = separators->count, last = separators->length * n;

  PetscFunctionBegin;
  PetscCall(SeparatorsTranspose(solver, PETSC_FALSE));
  for (ptrdiff_t k = 0; k < last; k++)
    solver->rhs[n + k] = solver->dealt[2 * k] - solver->dealt[2 * (k + n < last ? k + n : k + n - last) + 1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fields of the separators, with one row more in front for the last separator, which also comes before the first. */
static PetscErrorCode SeparatorsCreate(FDMLineSolver *solver, PetscScalar **coupling)
{
  FDMArena       *arena    = &solver->grid->work->arena;
  FDMBundle      *b        = &solver->separators;
  PetscScalar   **fields[] = {coupling, &solver->inverse, &solver->spike, &solver->rhs, &solver->values};
  PetscInt        position;
  const PetscInt  length = FDMLayoutCountAlong(solver->grid->layout, solver->axis, &position);
  const ptrdiff_t n      = FDMShare(solver->nlines, position + 1, length) - FDMShare(solver->nlines, position, length);

  PetscFunctionBegin;
  *b = (FDMBundle){.length = length, .count = (PetscInt)n, .first = n, .odd = n, .pair = 2 * n, .across = 1};
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(fields); k++)
    PetscCall(FDMArenaTake(arena, (length + 1) * n + FDM_OVERRUN, fields[k]));
  b->coupling = *coupling;
  b->f        = solver->rhs;
  b->u        = solver->values;
  PetscCall(FDMArenaTake(arena, n + FDM_OVERRUN, &solver->passed));
  b->inverse = solver->inverse;
  b->spike   = solver->spike;
  b->carried = solver->passed;
  PetscCall(FDMArenaTake(arena, solver->nlines + FDM_OVERRUN, &solver->carried));
  PetscCall(FDMArenaTake(arena, 2 * solver->nlines, &solver->mine));
  PetscCall(FDMArenaTake(arena, 2 * n * length, &solver->dealt));
  PetscCall(FDMGridTakeFields(solver->grid, 1, &solver->own.spike));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Factors the separators, given pairs for this rank's: the link that each has to the one before, and its magnitude. */
static PetscErrorCode SeparatorsFactor(const FDMLineSolver *solver, const PetscScalar links[], PetscScalar coupling[])
{
  const FDMBundle *separators = &solver->separators;
  const ptrdiff_t  n = separators->count, last = separators->length * n;
  PetscScalar     *magnitude;

  PetscFunctionBegin;
  PetscCall(SeparatorsPose(solver));
  PetscCall(FDMArenaTake(&solver->grid->work->arena, last + n, &magnitude));
  PetscCall(PetscArraycpy(solver->mine, links, 2 * solver->nlines));
  PetscCall(SeparatorsTranspose(solver, PETSC_FALSE));
  for (ptrdiff_t k = 0; k < last; k++) {
    coupling[k]      = solver->dealt[2 * k];
    magnitude[n + k] = solver->dealt[2 * k + 1];
  }
  BundleFactor(separators, magnitude, solver->dealt);
  for (ptrdiff_t k = 0; k < n; k++)
    solver->inverse[last + k] = Invert(solver->values[last + k] - solver->passed[k], magnitude[last + k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factor takes the field of the centres. */
static PetscErrorCode SetUp(const FDMCoarse *coarse)
{
  FDMLineSolver *solver = (FDMLineSolver *)coarse->data;
  FDMGrid       *grid   = coarse->grid;
  const PetscInt axis   = FDMShapeCoupledAxes(&grid->layout->shape) / 2;
  const FDMBox  *box    = grid->box;
  const PetscInt length = box->owned.hi[axis] - box->owned.lo[axis];
  FDMCoupling    next   = {{0}, 0, 0};
  PetscScalar   *links = NULL, *between = NULL, *forward;
  void          *coupling;

  PetscFunctionBegin;
  next.offset[axis] = 1;
  coupling          = grid->values[FDMGridSlot(grid, &next)];
  if (!coupling) PetscCall(FDMGridTakeFields(grid, 1, &coupling));
  *solver = (FDMLineSolver){.grid = grid, .axis = axis, .nlines = length ? FDMWindowPoints(&box->owned) / length : 0};
  solver->own = (FDMBundle){.length   = length,
                            .odd      = FDMBoxStep(box, (box->owned.lo[axis] & 1) << axis, axis, 1),
                            .pair     = box->step[axis],
                            .across   = box->step[axis ? 0 : 1],
                            .single   = grid->single,
                            .coupling = coupling,
                            .inverse  = FDMGridCentres(grid, 0)};
  PetscCall(FDMGridBorrow(grid, &forward));
  PetscCall(FDMArenaTake(&grid->work->arena, solver->nlines, &solver->ends));
  if (box->ghosts[axis]) {
    PetscCall(SeparatorsCreate(solver, &between));
    PetscCall(FDMArenaTake(&grid->work->arena, 2 * solver->nlines, &links));
  }
  for (Bundles all = BundlesBegin(solver, (FDMVectors){FDMGridWrap(grid, forward), {.cells = grid->sums}});
       BundlesNext(&all);) {
    const FDMBundle *b = &all.bundle;

    for (PetscInt k = 0; k < b->count; k++)
      solver->ends[all.line + k] = grid->diagonal[FDMBundleCell(b, length - 1) + k * b->across];
    BundleFactor(b, grid->magnitude, links ? links + 2 * (ptrdiff_t)all.line : NULL);
    if (links) BundlesNotePairs(&all);
  }
  FDMGridReturn(grid, &forward);
  grid->sums = grid->diagonal = NULL;
  grid->work->flops += 6.0 * (PetscLogDouble)FDMWindowPoints(&box->owned);
  if (links) PetscCall(SeparatorsFactor(solver, links, between));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void GetDiagonal(const FDMCoarse *coarse, PetscScalar diagonal[])
{
  const FDMLineSolver *solver = (const FDMLineSolver *)coarse->data;

  for (Bundles all = BundlesBegin(solver, (FDMVectors){0}); BundlesNext(&all);) {
    const FDMBundle *b = &all.bundle;

    for (ptrdiff_t k = 0; k < b->count; k++) {
      PetscScalar taken = 0; /* from the diagonal by the elimination of the point before */

      for (PetscInt i = 0; i < b->length; i++) {
        const ptrdiff_t cell = FDMBundleCell(b, i) + k * b->across;

        diagonal[cell] = i == b->length - 1 ? solver->ends[all.line + k] : taken + Invert(Get(b, b->inverse, cell), 0);
        taken          = Get(b, b->coupling, cell) * Get(b, b->coupling, cell) * Get(b, b->inverse, cell);
      }
    }
  }
}

static PetscErrorCode SeparatorsSolve(const FDMLineSolver *solver)
{
  const FDMBundle *separators = &solver->separators;
  const ptrdiff_t  n = separators->count, last = separators->length * n;

  PetscFunctionBegin;
  PetscCall(FDMWorkEnter(solver->grid->work, FDM_PHASE_HALO));
  PetscCall(SeparatorsPose(solver));
  solver->grid->work->kernels->full->substitute(separators, PETSC_FALSE);
  for (ptrdiff_t k = 0; k < n; k++) {
    solver->values[last + k] -= solver->passed[k] * solver->inverse[last + k];
    solver->values[k] = solver->passed[k] = solver->values[last + k];
  }
  solver->grid->work->kernels->full->substitute(separators, PETSC_TRUE);
  for (ptrdiff_t k = 0; k < 2 * last; k++) solver->dealt[k] = solver->values[k / 2 + k % 2 * n];
  PetscCall(SeparatorsTranspose(solver, PETSC_TRUE));
  PetscCall(FDMWorkEnter(solver->grid->work, FDM_PHASE_COARSE_SOLVE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const FDMCoarse *coarse, FDMVectors vectors, PETSC_UNUSED PetscBool transposed)
{
  const FDMLineSolver *solver = (const FDMLineSolver *)coarse->data;
  FDMWork             *work   = solver->grid->work;

  PetscFunctionBegin;
  work->flops += (solver->separators.length ? 10.0 : 6.0) * (PetscLogDouble)FDMWindowPoints(&solver->grid->box->owned);
  for (Bundles all = BundlesBegin(solver, vectors); BundlesNext(&all);) {
    vectors.u.arithmetic->substitute(&all.bundle, PETSC_FALSE);
    if (solver->separators.length) BundlesNotePairs(&all);
    else vectors.u.arithmetic->substitute(&all.bundle, PETSC_TRUE);
  }
  if (!solver->separators.length) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SeparatorsSolve(solver));
  for (Bundles all = BundlesBegin(solver, vectors); BundlesNext(&all);) {
    const FDMBundle   *b    = &all.bundle;
    const PetscScalar *pair = solver->mine + 2 * (ptrdiff_t)all.line;

    for (PetscInt k = 0; k < b->count; k++, pair += 2) {
      FDMVectorSet((FDMVector){vectors.u.arithmetic, b->carried}, k, pair[0]);
      FDMVectorSet(vectors.u, FDMBundleCell(b, b->length - 1) + k * b->across, pair[1]);
    }
    vectors.u.arithmetic->substitute(b, PETSC_TRUE);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FDMCoarseOps FDMCoarseLines = {
    .size = sizeof(FDMLineSolver), .parallel = PETSC_TRUE, .setup = SetUp, .solve = Solve, .diagonal = GetDiagonal};
