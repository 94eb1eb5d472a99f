/* The levels of the safe cycle, and the cycle itself. It takes the place of an exact solver on the finest grid. */
#include "pc/clusters/space.h"
#include "pc/coarse/coarse.h"
#include "pc/safe/safe.h"
#include "stencil/residual.h"

#define SHRUNK 2.2 /* a level that is smaller by this factor can be visited twice, and the work stays O(N) */
#define SWEEPS 2   /* after which most errors have their local shape, */
#define MORE   8   /* and the factor by which they grow, twice, for the others */
#define CYCLES 24  /* the most that one application may take */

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
  Level      top;
  Vec        magnitude; /* that its rows are divided by */
  ptrdiff_t *cells;     /* of its rows */
} Safe;

/* A pivot that is rounding pins its unknown. */
static PetscErrorCode LevelFactor(Level *level, PetscInt rows)
{
  PC lu;

  PetscFunctionBegin;
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)level->A), &level->exact));
  PetscCall(KSPSetOptionsPrefix(level->exact, "fdm_safe_coarse_"));
  PetscCall(KSPSetOperators(level->exact, level->A, level->A));
  PetscCall(FDMSolverMakeExact(level->exact, &lu));
  PetscCall(PCFactorSetZeroPivot(lu, FDM_ROUNDING * (PetscReal)rows));
  PetscCall(PCFactorSetShiftAmount(lu, 1));
  PetscCall(KSPSetUp(level->exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Sets up a level and those below it, which end when they are small, or when the boxes have grown to hold the whole grid and
  still join nothing. The extent is that of the grid, in boxes of this level. Collective.
*/
static PetscErrorCode LevelCreate(Level *level, const FDMNodes *nodes, PetscBool last, PetscInt extent, FDMWork *work)
{
  FDMNodes coarse;
  PetscInt rows, columns;

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)nodes->A));
  level->A = nodes->A;
  PetscCall(MatGetSize(level->A, &rows, NULL));
  PetscCall(MatCreateVecs(level->A, &level->x, &level->b));
  if (last) PetscFunctionReturn(LevelFactor(level, rows));
  PetscCall(VecDuplicateVecs(level->b, 2, &level->work));
  PetscCall(FDMIncompleteFactor(&level->smoother, level->A));
  PetscCall(FDMNodesCoarsen(nodes, &level->smoother, level->P, &coarse));
  PetscCall(MatGetSize(coarse.A, &columns, NULL));
  if (columns) {
    extent = columns < rows ? PetscMax(extent / 2, 1) : extent / 2;
    PetscCall(FDMArenaTake(&work->arena, 1, &level->next));
    level->next->visits = SHRUNK * (PetscReal)columns < (PetscReal)rows ? 2 : 1;
    PetscCall(LevelCreate(level->next, &coarse, (PetscBool)(columns <= FDM_FACTORED || !extent), extent, work));
  }
  PetscCall(FDMNodesDestroy(&coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LevelDestroy(Level *top)
{
  PetscFunctionBegin;
  for (Level *level = top; level; level = level->next) {
    PetscCall(MatDestroy(&level->A));
    PetscCall(FDMIncompleteDestroy(&level->smoother));
    PetscCall(VecDestroy(&level->b));
    PetscCall(VecDestroy(&level->x));
    if (level->work) PetscCall(VecDestroyVecs(2, &level->work));
    for (PetscInt k = 0; k < 2; k++) PetscCall(MatDestroy(&level->P[k]));
    PetscCall(KSPDestroy(&level->exact));
  }
  *top = (Level){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Improves x for b, starting from zero or from x. */
static PetscErrorCode LevelVisit(const Level *level, PetscBool transposed, PetscBool zero)
{
  const Level *next = level->next;

  PetscFunctionBegin;
  if (level->exact)
    PetscFunctionReturn(zero ? (transposed ? KSPSolveTranspose : KSPSolve)(level->exact, level->b, level->x)
                             : PETSC_SUCCESS);
  if (zero) PetscCall(FDMIncompleteSolve(&level->smoother, transposed, level->b, level->x));
  else PetscCall(FDMIncompleteSweep(&level->smoother, level->A, transposed, level->b, level->x, level->work));
  if (next) {
    PetscCall(FDMResidual(level->A, transposed, level->b, level->x, level->work[0]));
    PetscCall(MatMultTranspose(level->P[!transposed], level->work[0], next->b));
    for (PetscInt k = 0; k < next->visits; k++) PetscCall(LevelVisit(next, transposed, (PetscBool)!k));
    /* A second visit takes back the overshoot of the first, so that overshoots do not multiply. */
    if (next->visits > 1) PetscCall(VecScale(next->x, FDM_OVERCORRECTION));
    PetscCall(MatMultAdd(level->P[transposed], next->x, level->x, level->x));
  }
  PetscCall(FDMIncompleteSweep(&level->smoother, level->A, transposed, level->b, level->x, level->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Gives the finest level as many visits as leave no error much larger than it was, or 0 if that takes too many. Where a flow
  converges, the first cycles heap the error up in its sinks, and GMRES would take its fall from there for convergence.
*/
static PetscErrorCode LevelTry(Level *top, PetscInt most)
{
  PetscScalar *x;
  PetscReal    size = PETSC_MAX_REAL;
  PetscInt     first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(top->x, &first, &end));
  PetscCall(VecGetArrayWrite(top->x, &x));
  for (PetscInt i = first; i < end; i++) x[i - first] = FDMNoise(i);
  PetscCall(VecRestoreArrayWrite(top->x, &x));
  PetscCall(VecSet(top->b, 0));
  for (top->visits = 0; top->visits < most && size > FDM_EXPLOSION; top->visits++) {
    PetscCall(LevelVisit(top, PETSC_FALSE, PETSC_FALSE));
    PetscCall(VecNorm(top->x, NORM_INFINITY, &size));
  }
  PetscCall(PetscInfo(NULL, "After %" PetscInt_FMT " safe cycle(s) an error of 1 has become %.1e\n", top->visits,
                      (double)size));
  if (!(size <= FDM_EXPLOSION)) top->visits = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Only the coarse levels need all the added diffusion. The finest takes the residuals of the given matrix, and smooths with
  half of it, unless those factors prove unstable.
*/
static PetscErrorCode LevelSharpen(Level *top, Mat given)
{
  Mat upwind = top->A, between;

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)given));
  top->A = given;
  PetscCall(MatDuplicate(upwind, MAT_COPY_VALUES, &between));
  PetscCall(MatAXPY(between, 1, given, SAME_NONZERO_PATTERN));
  PetscCall(MatScale(between, 0.5));
  PetscCall(FDMIncompleteFactor(&top->smoother, between));
  PetscCall(LevelTry(top, 1));
  if (!top->visits) PetscCall(FDMIncompleteFactor(&top->smoother, upwind));
  PetscCall(MatDestroy(&between));
  PetscCall(MatDestroy(&upwind));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(const FDMCoarse *coarse)
{
  Safe           *safe = (Safe *)coarse->data;
  Level          *top  = &safe->top;
  const PetscInt *n    = coarse->grid->layout->shape.n;
  FDMNodes        nodes;
  Mat             given;

  PetscFunctionBegin;
  PetscCall(FDMGridUpwind(coarse->grid, &nodes, &safe->cells, &given));
  for (nodes.sweeps = SWEEPS; !top->visits && nodes.sweeps <= SWEEPS * MORE * MORE; nodes.sweeps *= MORE) {
    PetscCall(LevelDestroy(top));
    PetscCall(LevelCreate(top, &nodes, PETSC_FALSE, PetscMax(n[0], PetscMax(n[1], n[2])), coarse->grid->work));
    if (given) PetscCall(LevelSharpen(top, given));
    if (!top->visits) PetscCall(LevelTry(top, CYCLES));
  }
  top->visits     = PetscMax(top->visits, 1); /* each solve checks for an explosion */
  safe->magnitude = nodes.magnitude;
  nodes.magnitude = NULL;
  PetscCall(FDMNodesDestroy(&nodes));
  PetscCall(MatDestroy(&given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const FDMCoarse *coarse, FDMVectors vectors, PetscBool transposed)
{
  const Safe        *safe = (const Safe *)coarse->data;
  const Level       *top  = &safe->top;
  const PetscScalar *x;
  PetscScalar       *b;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(top->b, &n));
  PetscCall(VecGetArrayWrite(top->b, &b));
  for (PetscInt i = 0; i < n; i++) b[i] = FDMVectorGet(vectors.f, safe->cells[i]);
  PetscCall(VecRestoreArrayWrite(top->b, &b));
  if (!transposed) PetscCall(VecPointwiseDivide(top->b, top->b, safe->magnitude));
  for (PetscInt k = 0; k < top->visits; k++) PetscCall(LevelVisit(top, transposed, (PetscBool)!k));
  if (transposed) PetscCall(VecPointwiseDivide(top->x, top->x, safe->magnitude));
  PetscCall(VecGetArrayRead(top->x, &x));
  FDMGridClear(coarse->grid, vectors.u);
  for (PetscInt i = 0; i < n; i++) FDMVectorSet(vectors.u, safe->cells[i], x[i]);
  PetscCall(VecRestoreArrayRead(top->x, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(const FDMCoarse *coarse)
{
  Safe *safe = (Safe *)coarse->data;

  PetscFunctionBegin;
  PetscCall(LevelDestroy(&safe->top));
  PetscCall(VecDestroy(&safe->magnitude));
  PetscCall(PetscFree(safe->cells));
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

const FDMCoarseOps FDMCoarseSafe = {
    .size = sizeof(Safe), .parallel = PETSC_TRUE, .setup = SetUp, .solve = Solve, .destroy = Destroy, .view = View};
