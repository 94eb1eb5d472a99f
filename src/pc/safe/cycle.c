/* The levels of the safe cycle, and the cycle itself. It takes the place of an exact solver on the finest grid. */
#include "pc/clusters/space.h"
#include "pc/coarse/coarse.h"
#include "pc/safe/safe.h"
#include "stencil/residual.h"

#define SHRUNK 2.2 /* a level that is smaller by this factor can be visited twice, and the work stays O(N) */
#define HEAPED 10  /* times the size of an error, which is as much as GMRES may lose of its tolerance */

/*
  What a cycle must do in its trial: bring the root mean square of an error below a size within some cycles, and by then
  multiply its peak by no more than a rate.
*/
typedef struct {
  PetscReal size;
  PetscInt  cycles;
  PetscReal rate;
} Demand;

/* Overcorrection must earn its place. Otherwise GMRES copes with a few errors that grow slowly. */
static const Demand strict = {1, 8, 1.1}, lenient = {HEAPED, 24, 2};

typedef struct {
  FDMEffort effort;
  PetscReal scale; /* of the corrections, which makes up for the steps between clusters */
  PetscReal
      diffusion; /* the share of upwinding that the finest smoother gets; with any, the coarse levels get it all */
} Attempt;

/*
  From the quickest cycle to the most careful. The first that passes its trial is used. A system starts without upwinding and
  with its rows on the scale on which they came, since its fluxes cancel in their sums on no other.
*/
static const Attempt scalars[] = {{{2, 1}, FDM_OVERCORRECTION, 0.5},
                                  {{2, 1}, 1, 0.5},
                                  {{2, 1}, 1, 1},
                                  {{16, 0.01}, 1, 1},
                                  {{128, 0.01}, 1, 1}},
                     systems[] = {
                         {{0}, FDM_OVERCORRECTION, 0}, {{0}, 1, 0}, {{0}, FDM_OVERCORRECTION, 0.5}, {{0}, 1, 1}};

typedef struct Level Level;
struct Level {
  Mat           A;
  FDMIncomplete smoother;
  Vec           b, x, *work;
  Mat           P[2]; /* from the next level, for the matrix and for its transpose */
  Level        *next;
  PetscInt      visits; /* that this level gets from the one before */
  KSP           exact;  /* on the last level, unless the smoother is enough there */
};

typedef struct {
  Level     top;
  PetscReal scale;  /* of the corrections */
  PetscReal growth; /* of the error in its trial, or 0 if it has passed */
  FDMFinest finest; /* whose nodes end with the set-up */
} Safe;

/* A pivot that is rounding pins its unknown. Only the LU of an AIJ matrix does that, and it must be kept from zero diagonals. */
static PetscErrorCode LevelFactor(Level *level, PetscInt rows, PetscInt dof)
{
  Mat A;
  PC  lu;

  PetscFunctionBegin;
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)level->A), &level->exact));
  PetscCall(KSPSetOptionsPrefix(level->exact, "fdm_safe_coarse_"));
  PetscCall(MatConvert(level->A, MATAIJ, MAT_INITIAL_MATRIX, &A));
  PetscCall(KSPSetOperators(level->exact, A, A));
  PetscCall(MatDestroy(&A));
  PetscCall(FDMSolverMakeExact(level->exact, &lu));
  if (dof > 1) PetscCall(PCFactorReorderForNonzeroDiagonal(lu, PETSC_SQRT_MACHINE_EPSILON));
  PetscCall(PCFactorSetZeroPivot(lu, FDM_ROUNDING * (PetscReal)rows));
  PetscCall(PCFactorSetShiftAmount(lu, 1));
  PetscCall(KSPSetUp(level->exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Sets up a level and those below it, which end when they are small, or when the boxes have grown to hold the whole grid and
  still join nothing. The extent is that of the grid, in boxes of this level. Collective.
*/
static PetscErrorCode LevelCreate(Level *level, const FDMNodes *nodes, FDMEffort effort, PetscBool last,
                                  PetscInt extent, FDMWork *work)
{
  FDMNodes coarse;
  PetscInt rows, columns;

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)nodes->A));
  level->A = nodes->A;
  PetscCall(MatGetSize(level->A, &rows, NULL));
  PetscCall(MatCreateVecs(level->A, &level->x, &level->b));
  if (last) PetscFunctionReturn(LevelFactor(level, rows, nodes->dof));
  PetscCall(VecDuplicateVecs(level->b, 2, &level->work));
  PetscCall(FDMIncompleteFactor(&level->smoother, level->A));
  PetscCall(FDMNodesCoarsen(nodes, &level->smoother, effort, level->P, &coarse));
  PetscCall(MatGetSize(coarse.A, &columns, NULL));
  if (columns) {
    extent = columns < rows ? PetscMax(extent / 2, 1) : extent / 2;
    PetscCall(FDMArenaTake(&work->arena, 1, &level->next));
    level->next->visits = SHRUNK * (PetscReal)columns < (PetscReal)rows ? 2 : 1;
    PetscCall(LevelCreate(level->next, &coarse, effort, (PetscBool)(columns <= FDM_FACTORED || !extent), extent, work));
  }
  PetscCall(FDMNodesDestroy(&coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LevelDestroy(Level *level)
{
  PetscFunctionBegin;
  if (level->next) PetscCall(LevelDestroy(level->next));
  PetscCall(MatDestroy(&level->A));
  PetscCall(FDMIncompleteDestroy(&level->smoother));
  PetscCall(VecDestroy(&level->b));
  PetscCall(VecDestroy(&level->x));
  if (level->work) PetscCall(VecDestroyVecs(2, &level->work));
  for (PetscInt k = 0; k < 2; k++) PetscCall(MatDestroy(&level->P[k]));
  PetscCall(KSPDestroy(&level->exact));
  *level = (Level){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Improves x for b, starting from zero or from x. */
static PetscErrorCode LevelVisit(const Level *level, PetscReal scale, PetscBool transposed, PetscBool zero)
{
  const Level *next = level->next;

  PetscFunctionBegin;
  if (level->exact)
    PetscFunctionReturn(zero ? (transposed ? KSPSolveTranspose : KSPSolve)(level->exact, level->b, level->x)
                             : PETSC_SUCCESS);
  PetscCall(FDMIncompleteSweep(&level->smoother, level->A, transposed, level->b, level->x, zero ? NULL : level->work));
  if (next) {
    PetscCall((transposed ? PCMGResidualTransposeDefault : PCMGResidualDefault)(level->A, level->b, level->x,
                                                                                level->work[0]));
    PetscCall(MatMultTranspose(level->P[!transposed], level->work[0], next->b));
    for (PetscInt k = 0; k < next->visits; k++) PetscCall(LevelVisit(next, scale, transposed, (PetscBool)!k));
    /* A second visit takes back the overshoot of the first, so that overshoots do not multiply. */
    if (next->visits > 1) PetscCall(VecScale(next->x, scale));
    PetscCall(MatMultAdd(level->P[transposed], next->x, level->x, level->x));
  }
  PetscCall(FDMIncompleteSweep(&level->smoother, level->A, transposed, level->b, level->x, level->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives each unknown a random error of up to its unit. */
static PetscErrorCode Perturb(Vec error, PetscInt dof, const PetscReal units[])
{
  PetscScalar *x;
  PetscInt     first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(error, &first, &end));
  PetscCall(VecGetArrayWrite(error, &x));
  for (PetscInt i = first; i < end; i++) x[i - first] = units[i % dof] * FDMNoise(i);
  PetscCall(VecRestoreArrayWrite(error, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lets a cycle work on the error, and gives the peak and the root mean square of what is left, in its units. Collective. */
static PetscErrorCode Reduce(const Safe *safe, PetscInt dof, const PetscReal units[], PetscReal *peak, PetscReal *size)
{
  const Level *top = &safe->top;
  PetscScalar *x;
  PetscInt     rows;

  PetscFunctionBegin;
  PetscCall(LevelVisit(top, safe->scale, PETSC_FALSE, PETSC_FALSE));
  PetscCall(VecCopy(top->x, top->work[0]));
  PetscCall(VecGetLocalSize(top->x, &rows));
  PetscCall(VecGetArray(top->work[0], &x));
  for (PetscInt i = 0; i < rows; i++) x[i] /= units[i % dof];
  PetscCall(VecRestoreArray(top->work[0], &x));
  PetscCall(VecNorm(top->work[0], NORM_INFINITY, peak));
  PetscCall(VecNorm(top->work[0], NORM_2, size));
  PetscCall(VecGetSize(top->x, &rows));
  *size /= PetscSqrtReal((PetscReal)PetscMax(rows, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Runs cycles on a random error. Gives the finest level as many visits as leave that not much larger than it was. Where a
  flow converges, the first cycles heap the error up in its sinks, and GMRES would take its fall from there for convergence.
  In a system the error may also grow because one unknown has a smaller unit than another, so there the trial starts again in
  the units that the first cycle has shown.
*/
static PetscErrorCode Try(Safe *safe, PetscInt dof, Demand demand)
{
  Level    *top = &safe->top;
  PetscReal size, peak, before = 1, *units;
  PetscInt  cycles = 1;
  PetscBool sound;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(dof, &units));
  for (PetscInt row = 0; row < dof; row++) units[row] = 1;
  PetscCall(VecSet(top->b, 0));
  PetscCall(Perturb(top->x, dof, units));
  PetscCall(Reduce(safe, dof, units, &peak, &size));
  if (dof > 1 && peak > 1) {
    for (PetscInt row = 0; row < dof; row++) {
      PetscCall(VecStrideNorm(top->x, row, NORM_INFINITY, &units[row]));
      units[row] = PetscMax(units[row], 1);
    }
    PetscCall(Perturb(top->x, dof, units));
    PetscCall(Reduce(safe, dof, units, &peak, &size));
  }
  for (top->visits = 0;; cycles++) {
    if (!top->visits && size <= HEAPED) top->visits = cycles;
    sound = (PetscBool)(size <= demand.size && peak <= (cycles < 3 ? 0.5 : demand.rate * before));
    if (sound || cycles == demand.cycles || !(cycles < 3 || peak < lenient.rate * before)) break;
    before = peak;
    PetscCall(Reduce(safe, dof, units, &peak, &size));
  }
  PetscCall(PetscFree(units));
  PetscCall(
      PetscInfo(NULL, "After %" PetscInt_FMT " safe cycle(s) an error of 1 has become %.1e\n", cycles, (double)size));
  if (!sound) top->visits = 1;
  safe->growth = sound ? 0 : (size <= PETSC_MAX_REAL ? peak : INFINITY);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Has the finest level take the residuals of the given matrix, and smooth with a share of the added diffusion. */
static PetscErrorCode LevelSharpen(Level *top, Mat upwind, Mat given, PetscReal share)
{
  Mat between;

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)given));
  PetscCall(MatDestroy(&top->A));
  top->A = given;
  PetscCall(MatDuplicate(upwind, MAT_COPY_VALUES, &between));
  PetscCall(MatScale(between, share));
  PetscCall(MatAXPY(between, 1 - share, given, SAME_NONZERO_PATTERN));
  PetscCall(FDMIncompleteFactor(&top->smoother, between));
  PetscCall(MatDestroy(&between));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Builds the cycle of an attempt from that of the last, if there was one, and tries it unless it is the same. Collective. */
static PetscErrorCode Make(const FDMCoarse *coarse, const Attempt *attempt, const Attempt *last)
{
  Safe           *safe   = (Safe *)coarse->data;
  FDMFinest      *finest = &safe->finest;
  const FDMGrid  *grid   = coarse->grid;
  const PetscInt *n      = grid->layout->shape.n;
  const PetscBool upwind = (PetscBool)(attempt->diffusion > 0);
  const PetscBool fresh  = (PetscBool)(!last || upwind != (last->diffusion > 0));

  PetscFunctionBegin;
  if (fresh) PetscCall(FDMFinestCreate(grid, upwind ? NULL : coarse->scale, upwind, finest));
  if (fresh || attempt->effort.sweeps != last->effort.sweeps) {
    PetscCall(LevelDestroy(&safe->top));
    PetscCall(LevelCreate(&safe->top, &finest->nodes, attempt->effort, PETSC_FALSE,
                          PetscMax(n[0], PetscMax(n[1], n[2])), grid->work));
  } else if (!finest->given && attempt->scale == safe->scale) PetscFunctionReturn(PETSC_SUCCESS);
  if (finest->given) PetscCall(LevelSharpen(&safe->top, finest->nodes.A, finest->given, attempt->diffusion));
  safe->scale = attempt->scale;
  PetscCall(Try(safe, grid->dof, safe->scale > 1 ? strict : lenient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(const FDMCoarse *coarse)
{
  Safe           *safe     = (Safe *)coarse->data;
  const PetscBool system   = (PetscBool)(coarse->grid->dof > 1);
  const Attempt  *attempts = system ? systems : scalars, *last = NULL, *best = NULL;
  const size_t    count = system ? PETSC_STATIC_ARRAY_LENGTH(systems) : PETSC_STATIC_ARRAY_LENGTH(scalars);
  PetscReal       least = INFINITY;

  PetscFunctionBegin;
  for (const Attempt *attempt = attempts; attempt < attempts + count && least > 0; last = attempt++) {
    PetscCall(Make(coarse, attempt, last));
    if (safe->growth > least) continue;
    least = safe->growth;
    best  = attempt;
  }
  /* If all have failed, a scalar keeps the most careful. No attempt is that for every system. */
  if (system && best != last) PetscCall(Make(coarse, best, last));
  PetscCall(FDMNodesDestroy(&safe->finest.nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Growth(const FDMCoarse *coarse)
{
  return ((const Safe *)coarse->data)->growth;
}

static PetscErrorCode Solve(const FDMCoarse *coarse, FDMVectors vectors, PetscBool transposed)
{
  const Safe        *safe  = (const Safe *)coarse->data;
  const Level       *top   = &safe->top;
  const ptrdiff_t   *cells = safe->finest.cells;
  const PetscScalar *x;
  PetscScalar       *b;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(top->b, &n));
  PetscCall(VecGetArrayWrite(top->b, &b));
  for (PetscInt i = 0; i < n; i++) b[i] = cells[i] < 0 ? 0 : FDMVectorGet(vectors.f, cells[i]);
  PetscCall(VecRestoreArrayWrite(top->b, &b));
  if (!transposed) PetscCall(VecPointwiseDivide(top->b, top->b, safe->finest.magnitude));
  for (PetscInt k = 0; k < top->visits; k++) PetscCall(LevelVisit(top, safe->scale, transposed, (PetscBool)!k));
  if (transposed) PetscCall(VecPointwiseDivide(top->x, top->x, safe->finest.magnitude));
  PetscCall(VecGetArrayRead(top->x, &x));
  FDMGridClear(coarse->grid, vectors.u);
  for (PetscInt i = 0; i < n; i++)
    if (cells[i] >= 0) FDMVectorSet(vectors.u, cells[i], x[i]);
  PetscCall(VecRestoreArrayRead(top->x, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(const FDMCoarse *coarse)
{
  Safe *safe = (Safe *)coarse->data;

  PetscFunctionBegin;
  PetscCall(LevelDestroy(&safe->top));
  PetscCall(FDMFinestDestroy(&safe->finest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(const FDMCoarse *coarse, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "        rows     entries  visits  solver\n"));
  for (const Level *level = &((const Safe *)coarse->data)->top; level; level = level->next) {
    PetscInt rows;
    MatInfo  info;

    PetscCall(MatGetSize(level->A, &rows, NULL));
    PetscCall(MatGetInfo(level->A, MAT_GLOBAL_SUM, &info));
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %10" PetscInt_FMT " %11.0f %7" PetscInt_FMT "  %s\n", rows,
                                     info.nz_used, level->exact ? 1 : level->visits,
                                     level->exact ? "exact" : "ILU(0) smoother"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FDMCoarseOps FDMCoarseSafe = {.size     = sizeof(Safe),
                                    .parallel = PETSC_TRUE,
                                    .setup    = SetUp,
                                    .solve    = Solve,
                                    .destroy  = Destroy,
                                    .growth   = Growth,
                                    .view     = View};
