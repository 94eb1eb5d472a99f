/* The levels of the safe cycle, and the cycle itself. It takes the place of an exact solver on the finest grid. */
#include "pc/coarse/coarse.h"
#include "pc/safe/safe.h"

#define SHRUNK 2.2 /* a level that is smaller by this factor can be visited twice, and the work stays O(N) */

typedef struct Level Level;
struct Level {
  Mat      A[2];      /* scaled; its transpose is made on first use */
  Vec      scales[2]; /* of the rows and of the columns, each NULL for ones */
  Vec      b, x, r;
  Mat      P; /* from the next level */
  Level   *next;
  PetscInt visits; /* that this level gets from the one before */
  KSP      exact;  /* on the last level, unless the smoother is enough there */
};

typedef struct {
  Level      top;
  ptrdiff_t *cells; /* of its rows */
} Safe;

/* Factors a level whose rows are scaled to a magnitude of 1. A pivot that is rounding pins its unknown. */
static PetscErrorCode LevelFactor(Level *level, const FDMNodes *nodes, PetscInt rows, FDMFault *fault)
{
  PC lu;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(nodes->magnitude, &level->scales[0]));
  PetscCall(VecCopy(nodes->magnitude, level->scales[0]));
  PetscCall(VecReciprocal(level->scales[0]));
  PetscCall(MatDiagonalScale(nodes->A, level->scales[0], NULL));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)nodes->A), &level->exact));
  PetscCall(KSPSetOptionsPrefix(level->exact, "fdm_safe_coarse_"));
  PetscCall(KSPSetOperators(level->exact, nodes->A, nodes->A));
  PetscCall(FDMSolverMakeExact(level->exact, &lu));
  PetscCall(PCFactorSetZeroPivot(lu, FDM_ROUNDING * (PetscReal)rows));
  PetscCall(PCFactorSetShiftAmount(lu, 1));
  PetscCall(FDMSolverSetUp(level->exact, fault));
  level->visits = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Takes over the nodes. The levels end when they are small, or when the boxes have grown to hold the whole grid and still
  join nothing. Collective.
*/
static PetscErrorCode LevelCreate(Level *level, FDMNodes *nodes, PetscInt extent, FDMWork *work)
{
  FDMNodes coarse = {0};
  PetscInt rows, columns = 0;

  PetscFunctionBegin;
  level->A[0] = nodes->A;
  PetscCall(MatGetSize(nodes->A, &rows, NULL));
  PetscCall(MatCreateVecs(nodes->A, &level->x, &level->b));
  if (rows <= FDM_FACTORED || !extent) PetscCall(LevelFactor(level, nodes, rows, &work->inner));
  else {
    PetscCall(VecDuplicate(level->b, &level->r));
    PetscCall(FDMNodesBalance(nodes, level->scales));
    PetscCall(FDMNodesCoarsen(nodes, &level->P, &coarse));
    PetscCall(MatGetSize(coarse.A, &columns, NULL));
  }
  if (columns) {
    PetscCall(FDMArenaTake(&work->arena, 1, &level->next));
    level->next->visits = SHRUNK * (PetscReal)columns < (PetscReal)rows ? 2 : 1;
    PetscCall(LevelCreate(level->next, &coarse, columns < rows ? PetscMax(extent / 2, 1) : extent / 2, work));
  } else {
    PetscCall(MatDestroy(&coarse.A));
    PetscCall(VecDestroy(&coarse.magnitude));
    PetscCall(PetscFree(coarse.places));
  }
  PetscCall(VecDestroy(&nodes->magnitude));
  PetscCall(PetscFree(nodes->places));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds x from b, which it spoils, by the visits that a level gets. Each rank sweeps forward and back over its own rows. */
static PetscErrorCode LevelSolve(Level *level, PetscInt transposed)
{
  const Level *next = level->next;

  PetscFunctionBegin;
  if (level->scales[transposed]) PetscCall(VecPointwiseMult(level->b, level->b, level->scales[transposed]));
  if (level->exact) PetscCall((transposed ? KSPSolveTranspose : KSPSolve)(level->exact, level->b, level->x));
  else if (!level->A[transposed]) {
    PetscCall(MatTranspose(level->A[0], MAT_INITIAL_MATRIX, &level->A[1]));
    PetscCall(MatSetOption(level->A[1], MAT_USE_INODES, PETSC_FALSE));
  }
  for (PetscInt visit = 0; !level->exact && visit < level->visits; visit++) {
    const Mat A = level->A[transposed];

    PetscCall(MatSOR(A, level->b, 1, (MatSORType)(SOR_LOCAL_SYMMETRIC_SWEEP | (visit ? 0 : SOR_ZERO_INITIAL_GUESS)), 0,
                     1, 1, level->x));
    if (!next) continue;
    PetscCall(MatResidual(A, level->b, level->x, level->r));
    PetscCall(MatMultTranspose(level->P, level->r, next->b));
    PetscCall(LevelSolve(level->next, transposed));
    PetscCall(MatMultAdd(level->P, next->x, level->x, level->x));
    PetscCall(MatSOR(A, level->b, 1, SOR_LOCAL_SYMMETRIC_SWEEP, 0, 1, 1, level->x));
  }
  if (level->scales[!transposed]) PetscCall(VecPointwiseMult(level->x, level->x, level->scales[!transposed]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(const FDMCoarse *coarse)
{
  Safe           *safe = (Safe *)coarse->data;
  const PetscInt *n    = coarse->grid->layout->shape.n;
  FDMNodes        nodes;

  PetscFunctionBegin;
  safe->top.visits = 1;
  PetscCall(FDMGridUpwind(coarse->grid, &nodes, &safe->cells));
  PetscCall(LevelCreate(&safe->top, &nodes, PetscMax(n[0], PetscMax(n[1], n[2])), coarse->grid->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const FDMCoarse *coarse, FDMVectors vectors, PetscBool transposed)
{
  Safe              *safe = (Safe *)coarse->data;
  const PetscScalar *x;
  PetscScalar       *b;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(safe->top.b, &n));
  PetscCall(VecGetArrayWrite(safe->top.b, &b));
  for (PetscInt i = 0; i < n; i++) b[i] = FDMVectorGet(vectors.f, safe->cells[i]);
  PetscCall(VecRestoreArrayWrite(safe->top.b, &b));
  PetscCall(LevelSolve(&safe->top, transposed));
  PetscCall(VecGetArrayRead(safe->top.x, &x));
  FDMGridClear(coarse->grid, vectors.u);
  for (PetscInt i = 0; i < n; i++) FDMVectorSet(vectors.u, safe->cells[i], x[i]);
  PetscCall(VecRestoreArrayRead(safe->top.x, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(const FDMCoarse *coarse)
{
  Safe *safe = (Safe *)coarse->data;

  PetscFunctionBegin;
  for (Level *level = &safe->top; level; level = level->next) {
    Mat *const matrices[] = {&level->A[0], &level->A[1], &level->P};
    Vec *const vectors[]  = {&level->scales[0], &level->scales[1], &level->b, &level->x, &level->r};

    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(matrices); k++) PetscCall(MatDestroy(matrices[k]));
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDestroy(vectors[k]));
    PetscCall(KSPDestroy(&level->exact));
  }
  PetscCall(PetscFree(safe->cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FDMCoarseOps FDMCoarseSafe = {
    .size = sizeof(Safe), .parallel = PETSC_TRUE, .setup = SetUp, .solve = Solve, .destroy = Destroy};
