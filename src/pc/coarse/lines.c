/*
  A symmetric scalar grid of radius 1 whose couplings all run along one axis. The lines may be periodic or cut.

  The last point of a rank's segment is a separator. Eliminating the others couples each to the separator before the
  segment, by a spike, and leaves a periodic tridiagonal system of the separators. Every rank along the line gathers
  that system and solves it in the same way, as a single segment that follows its own separator. So a solve takes one
  exchange.
*/
#include "pc/coarse/solver.h"

typedef struct {
  const FDMGrid *grid;
  PetscInt       axis;
  FDMBundle      own;      /* the fields of this rank's segments */
  PetscInt       nlines;   /* that pass through this rank */
  PetscInt       position; /* of this rank's segment in its line */
  FDMBundle separators; /* the system of the last points of all segments; its length is 0 if no line has a separator */
  PetscScalar *mine, *all; /* what this rank and what all ranks along the axis add to that system */
  PetscScalar *ends;       /* the diagonal at the last point of each segment */
} FDMLineSolver;

/* The bundles of this rank's lines. */
typedef struct {
  const FDMLineSolver *solver;
  PetscInt             parity, layer, done; /* the class, and the place within it on the two other axes */
  PetscInt             line;                /* the number of the bundle's first line */
  FDMBundle            bundle;
} Bundles;

static Bundles BundlesBegin(const FDMLineSolver *solver)
{
  return (Bundles){.solver = solver, .bundle = solver->own};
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
    return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static inline PetscScalar Coupling(const FDMBundle *b, ptrdiff_t cell)
{
  return FDMFieldGet(b->coupling, b->single, cell);
}

static inline PetscScalar Invert(PetscScalar pivot, PetscReal size)
{
  return PetscAbsScalar(pivot) > FDM_SINGULAR_LINE * size ? 1 / pivot : 0;
}

/*
  Finds the pivots from the row sums in f, which it substitutes forward on the way: nothing cancels then, however close
  to singular a line is. With a spike the separator stays open, and link receives its coupling to the separator before.
*/
static void BundleFactor(const FDMBundle *b, PetscScalar link[])
{
  for (PetscInt k = 0; b->spike && k < b->count; k++) b->carried[k] = 0;
  for (PetscInt i = 0; i < b->length; i++) {
    const ptrdiff_t here = FDMBundleCell(b, i), before = FDMBundleCell(b, i - 1);
    const PetscBool last = (PetscBool)(i == b->length - 1);

    for (ptrdiff_t k = 0, j = 0; k < b->count; k++, j += b->across) {
      const PetscScalar lower = i || b->spike ? Coupling(b, before + j) : 0, upper = last ? 0 : Coupling(b, here + j);
      const PetscScalar sum  = b->f[here + j] - (i ? lower * b->u[before + j] : 0);
      const PetscScalar fill = !b->spike ? 0 : (i ? -lower * b->spike[before + j] : lower);
      const PetscScalar inverse =
          last && b->spike ? 1 : Invert(sum - fill - upper, PetscAbsScalar(lower) + PetscAbsScalar(upper));

      b->inverse[here + j] = inverse;
      b->u[here + j]       = sum * inverse;
      if (!b->spike) continue;
      if (last) link[k] = fill;
      else if (PetscAbsScalar(fill * inverse) > FDM_FADED) b->spike[here + j] = fill * inverse;
      b->carried[k] += b->spike[here + j] * sum;
    }
  }
}

/* Copies the values at the last points of a bundle to a list of all lines. */
static void BundlesNoteEnds(const Bundles *all, const PetscScalar field[], PetscScalar list[])
{
  const FDMBundle *b = &all->bundle;

  for (PetscInt k = 0; k < b->count; k++) list[all->line + k] = field[FDMBundleCell(b, b->length - 1) + k * b->across];
}

/* The right-hand side of a separator is what its own segment leaves for it, less what the next one carries back. */
static PetscErrorCode SeparatorsPose(const FDMLineSolver *solver)
{
  const FDMBundle *separators = &solver->separators;
  const ptrdiff_t  n          = solver->nlines;

  PetscFunctionBegin;
  PetscCall(FDMLayoutGatherAlong(solver->grid->layout, solver->axis, 2 * solver->nlines, solver->mine, solver->all));
  for (ptrdiff_t p = 0; p < separators->length; p++) {
    const PetscScalar *left    = solver->all + 2 * p * n,
                      *carried = solver->all + (2 * ((p + 1) % separators->length) + 1) * n;

    for (ptrdiff_t k = 0; k < n; k++) separators->f[(p + 1) * n + k] = left[k] - carried[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fields of the separators, with one row more in front for the last separator, which also comes before the first. */
static PetscErrorCode SeparatorsCreate(FDMLineSolver *solver, PetscInt length, PetscScalar **coupling)
{
  FDMArena       *arena    = &solver->grid->work->arena;
  const ptrdiff_t n        = solver->nlines;
  FDMBundle      *b        = &solver->separators;
  PetscScalar   **fields[] = {coupling, &b->inverse, &b->spike, &b->f, &b->u};

  PetscFunctionBegin;
  *b = (FDMBundle){.length = length, .count = solver->nlines, .first = n, .odd = n, .pair = 2 * n, .across = 1};
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(fields); k++)
    PetscCall(FDMArenaTake(arena, (length + 1) * n, fields[k]));
  b->coupling = *coupling;
  PetscCall(FDMArenaTake(arena, n, &b->carried));
  PetscCall(FDMArenaTake(arena, 2 * n, &solver->mine));
  PetscCall(FDMArenaTake(arena, 2 * n * length, &solver->all));
  PetscCall(FDMArenaTake(arena, solver->grid->box->size, &solver->own.spike));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Factors the separators, given in the first row of coupling the link that each of this rank's has to the one before.
*/
static PetscErrorCode SeparatorsFactor(const FDMLineSolver *solver, PetscScalar coupling[])
{
  const FDMBundle *separators = &solver->separators;
  const ptrdiff_t  n = solver->nlines, last = separators->length * n;

  PetscFunctionBegin;
  PetscCall(SeparatorsPose(solver));
  PetscCall(PetscArraycpy(solver->mine, coupling, n));
  PetscCall(FDMLayoutGatherAlong(solver->grid->layout, solver->axis, 2 * solver->nlines, solver->mine, solver->all));
  for (ptrdiff_t p = 0; p < separators->length; p++)
    PetscCall(PetscArraycpy(coupling + p * n, solver->all + 2 * p * n, n));
  BundleFactor(separators, solver->mine);
  for (ptrdiff_t k = 0; k < n; k++)
    separators->inverse[last + k] = Invert(separators->u[last + k] - separators->carried[k],
                                           PetscAbsScalar(coupling[k]) + PetscAbsScalar(coupling[last - n + k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factor replaces the diagonal. */
static PetscErrorCode SetUp(const FDMCoarse *coarse)
{
  FDMLineSolver *solver = (FDMLineSolver *)coarse->data;
  const FDMGrid *grid   = coarse->grid;
  const PetscInt axis   = FDMShapeCoupledAxes(&grid->layout->shape) / 2;
  const FDMBox  *box    = grid->box;
  const PetscInt length = box->owned.hi[axis] - box->owned.lo[axis];
  FDMCoupling    next   = {{0}, 0, 0};
  PetscScalar   *links  = NULL;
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
                            .inverse  = grid->diagonal,
                            .f        = grid->f,
                            .u        = grid->u};
  PetscCall(FDMArenaTake(&grid->work->arena, solver->nlines, &solver->ends));
  if (box->ghosts[axis])
    PetscCall(SeparatorsCreate(solver, FDMLayoutCountAlong(grid->layout, axis, &solver->position), &links));
  for (Bundles all = BundlesBegin(solver); BundlesNext(&all);) {
    if (links) all.bundle.carried = solver->mine + solver->nlines + all.line;
    BundlesNoteEnds(&all, grid->diagonal, solver->ends);
    BundleFactor(&all.bundle, links ? links + all.line : NULL);
    if (links) BundlesNoteEnds(&all, all.bundle.u, solver->mine);
  }
  grid->work->flops += 6.0 * (PetscLogDouble)FDMWindowPoints(&box->owned);
  if (links) PetscCall(SeparatorsFactor(solver, links));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void GetDiagonal(const FDMCoarse *coarse, PetscScalar diagonal[])
{
  const FDMLineSolver *solver = (const FDMLineSolver *)coarse->data;

  for (Bundles all = BundlesBegin(solver); BundlesNext(&all);) {
    const FDMBundle *b = &all.bundle;

    for (ptrdiff_t k = 0; k < b->count; k++) {
      PetscScalar taken = 0; /* from the diagonal by the elimination of the point before */

      for (PetscInt i = 0; i < b->length; i++) {
        const ptrdiff_t cell = FDMBundleCell(b, i) + k * b->across;

        diagonal[cell] = i == b->length - 1 ? solver->ends[all.line + k] : taken + Invert(b->inverse[cell], 0);
        taken          = Coupling(b, cell) * Coupling(b, cell) * b->inverse[cell];
      }
    }
  }
}

static PetscErrorCode SeparatorsSolve(const FDMLineSolver *solver)
{
  const FDMBundle *separators = &solver->separators;
  const ptrdiff_t  n = solver->nlines, last = separators->length * n;

  PetscFunctionBegin;
  PetscCall(FDMWorkEnter(solver->grid->work, FDM_PHASE_HALO));
  PetscCall(SeparatorsPose(solver));
  PetscCall(FDMWorkEnter(solver->grid->work, FDM_PHASE_COARSE_SOLVE));
  solver->grid->work->kernels->substitute(separators, PETSC_FALSE);
  for (ptrdiff_t k = 0; k < n; k++) {
    separators->u[last + k] -= separators->carried[k] * separators->inverse[last + k];
    separators->u[k] = separators->carried[k] = separators->u[last + k];
  }
  solver->grid->work->kernels->substitute(separators, PETSC_TRUE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const FDMCoarse *coarse, PETSC_UNUSED PetscBool transposed)
{
  const FDMLineSolver *solver = (const FDMLineSolver *)coarse->data;
  FDMWork             *work   = solver->grid->work;
  const ptrdiff_t      n      = solver->nlines;

  PetscFunctionBegin;
  work->flops += (solver->separators.length ? 10.0 : 6.0) * (PetscLogDouble)FDMWindowPoints(&solver->grid->box->owned);
  for (Bundles all = BundlesBegin(solver); BundlesNext(&all);) {
    if (solver->separators.length) all.bundle.carried = solver->mine + n + all.line;
    work->kernels->substitute(&all.bundle, PETSC_FALSE);
    if (solver->separators.length) BundlesNoteEnds(&all, all.bundle.u, solver->mine);
    else work->kernels->substitute(&all.bundle, PETSC_TRUE);
  }
  if (!solver->separators.length) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SeparatorsSolve(solver));
  for (Bundles all = BundlesBegin(solver); BundlesNext(&all);) {
    FDMBundle *b = &all.bundle;

    b->carried = solver->separators.u + solver->position * n + all.line;
    for (PetscInt k = 0; k < b->count; k++) b->u[FDMBundleCell(b, b->length - 1) + k * b->across] = b->carried[n + k];
    work->kernels->substitute(b, PETSC_TRUE);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt Cuttable(PETSC_UNUSED const FDMShape *shape)
{
  return FDM_ALL_AXES;
}

const FDMCoarseOps FDMCoarseLines = {
    .size = sizeof(FDMLineSolver), .cuttable = Cuttable, .setup = SetUp, .solve = Solve, .diagonal = GetDiagonal};
