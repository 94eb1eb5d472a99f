/* The levels of the safe cycle, and the cycle itself. It takes the place of an exact solver on the finest grid. */
#include "pc/clusters/space.h"
#include "pc/coarse/coarse.h"
#include "pc/safe/safe.h"

#define SHRUNK 2.2 /* a level that is smaller by this factor can be visited twice, and the work stays O(N) */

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
static PetscErrorCode LevelFactor(Level *level, PetscInt rows, FDMFault *fault)
{
  PC lu;

  PetscFunctionBegin;
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)level->A), &level->exact));
  PetscCall(KSPSetOptionsPrefix(level->exact, "fdm_safe_coarse_"));
  PetscCall(KSPSetOperators(level->exact, level->A, level->A));
  PetscCall(FDMSolverMakeExact(level->exact, &lu));
  PetscCall(PCFactorSetZeroPivot(lu, FDM_ROUNDING * (PetscReal)rows));
  PetscCall(PCFactorSetShiftAmount(lu, 1));
  PetscCall(FDMSolverSetUp(level->exact, fault));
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
  PetscCall(PetscInfo(NULL, "A level of the safe cycle has %" PetscInt_FMT " rows, and is %s\n", rows,
                      last ? "factored" : "smoothed"));
  if (last) PetscFunctionReturn(LevelFactor(level, rows, &work->inner));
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

/* Finds x from b, by the visits that a level gets. */
static PetscErrorCode LevelSolve(const Level *level, PetscBool transposed)
{
  const Level *next = level->next;

  PetscFunctionBegin;
  if (level->exact) PetscFunctionReturn((transposed ? KSPSolveTranspose : KSPSolve)(level->exact, level->b, level->x));
  for (PetscInt visit = 0; visit < level->visits; visit++) {
    if (visit) PetscCall(FDMIncompleteSweep(&level->smoother, level->A, transposed, level->b, level->x, level->work));
    else PetscCall(FDMIncompleteSolve(&level->smoother, transposed, level->b, level->x));
    if (next) {
      PetscCall(FDMResidual(level->A, transposed, level->b, level->x, level->work[0]));
      PetscCall(MatMultTranspose(level->P[!transposed], level->work[0], next->b));
      PetscCall(LevelSolve(next, transposed));
      /* A second visit takes back the overshoot of the first, so that overshoots do not multiply. */
      if (next->visits > 1) PetscCall(VecScale(next->x, FDM_OVERCORRECTION));
      PetscCall(MatMultAdd(level->P[transposed], next->x, level->x, level->x));
    }
    PetscCall(FDMIncompleteSweep(&level->smoother, level->A, transposed, level->b, level->x, level->work));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Only the coarse levels need all the added diffusion. The finest takes the residuals of the matrix itself, and smooths with
  half of it: without any, the factors of central differences are unstable.
*/
static PetscErrorCode LevelSharpen(Level *level, Mat given)
{
  PetscFunctionBegin;
  PetscCall(MatAXPY(level->A, 1, given, SAME_NONZERO_PATTERN));
  PetscCall(MatScale(level->A, 0.5));
  PetscCall(FDMIncompleteFactor(&level->smoother, level->A));
  PetscCall(MatDestroy(&level->A));
  level->A = given;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(const FDMCoarse *coarse)
{
  Safe           *safe = (Safe *)coarse->data;
  const PetscInt *n    = coarse->grid->layout->shape.n;
  FDMNodes        nodes;
  Mat             given;

  PetscFunctionBegin;
  safe->top.visits = 1;
  PetscCall(FDMGridUpwind(coarse->grid, &nodes, &safe->cells, &given));
  PetscCall(LevelCreate(&safe->top, &nodes, PETSC_FALSE, PetscMax(n[0], PetscMax(n[1], n[2])), coarse->grid->work));
  if (given) PetscCall(LevelSharpen(&safe->top, given));
  safe->magnitude = nodes.magnitude;
  nodes.magnitude = NULL;
  PetscCall(FDMNodesDestroy(&nodes));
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
  PetscCall(LevelSolve(top, transposed));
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
  for (Level *level = &safe->top; level; level = level->next) {
    PetscCall(MatDestroy(&level->A));
    PetscCall(FDMIncompleteDestroy(&level->smoother));
    PetscCall(VecDestroy(&level->b));
    PetscCall(VecDestroy(&level->x));
    if (level->work) PetscCall(VecDestroyVecs(2, &level->work));
    for (PetscInt k = 0; k < 2; k++) PetscCall(MatDestroy(&level->P[k]));
    PetscCall(KSPDestroy(&level->exact));
  }
  PetscCall(VecDestroy(&safe->magnitude));
  PetscCall(PetscFree(safe->cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FDMCoarseOps FDMCoarseSafe = {
    .size = sizeof(Safe), .parallel = PETSC_TRUE, .setup = SetUp, .solve = Solve, .destroy = Destroy};
