/*
  The solver of the clusters' problem where there is no better: a W-cycle on aggregates of aggregates. Plain aggregation
  needs corrections that are scaled up. Two visits never overshoot and the scale is below 2, so the cycle converges.
*/

#include "pc/clusters/hierarchy.h"
#include "pc/clusters/aggregate.h"
#include "pc/clusters/space.h"
#include "pc/coarse/coarse.h"

#define MODES_KEY "FDMHierarchyModes"

typedef struct Level Level;
struct Level {
  Mat          A;
  Mat          local;   /* this rank's block of A, with the sizes of the other entries added to its diagonal */
  Mat          P;       /* from the next level */
  Vec          r, b, x; /* a residual, and the vectors of the next level */
  Vec          in, out; /* for the block; the first has no array of its own */
  PetscReal    scale;   /* of the correction */
  PetscInt     visits;  /* to the next level */
  KSP          exact;   /* on the last level: LU, or hypre with these options */
  PetscOptions options;
  Level       *next;
};

static PetscErrorCode LevelCreateLocal(Level *level)
{
  PetscBool parallel;
  PetscInt  rows;
  Mat       own, others;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)level->A, MATMPIAIJ, &parallel));
  if (!parallel) {
    level->local = level->A;
    PetscFunctionReturn(PetscObjectReference((PetscObject)level->A));
  }
  PetscCall(MatMPIAIJGetSeqAIJ(level->A, &own, &others, NULL));
  PetscCall(MatDuplicate(own, MAT_COPY_VALUES, &level->local));
  PetscCall(MatGetSize(own, &rows, NULL));
  for (PetscInt row = 0; row < rows; row++) {
    const PetscScalar *values;
    PetscReal          sum = 0;
    PetscInt           n;

    PetscCall(MatGetRow(others, row, &n, NULL, &values));
    for (PetscInt j = 0; j < n; j++) sum += PetscAbsScalar(values[j]);
    PetscCall(MatRestoreRow(others, row, &n, NULL, &values));
    if (sum > 0) PetscCall(MatSetValue(level->local, row, row, sum, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(level->local, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(level->local, MAT_FINAL_ASSEMBLY));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, rows, NULL, &level->in));
  PetscCall(VecDuplicate(level->in, &level->out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A mode that an aggregate lacks gets a row of the identity. */
static PetscErrorCode CreateProduct(Mat A, Mat P, Mat *product)
{
  PetscScalar *entries;
  PetscInt     n;
  Vec          diagonal;

  PetscFunctionBegin;
  PetscCall(MatPtAP(A, P, MAT_INITIAL_MATRIX, 1, product));
  PetscCall(MatProductClear(*product));
  PetscCall(MatCreateVecs(*product, &diagonal, NULL));
  PetscCall(MatGetDiagonal(*product, diagonal));
  PetscCall(VecGetLocalSize(diagonal, &n));
  PetscCall(VecGetArray(diagonal, &entries));
  for (PetscInt i = 0; i < n; i++) entries[i] = entries[i] == 0;
  PetscCall(VecRestoreArray(diagonal, &entries));
  PetscCall(MatDiagonalSet(*product, diagonal, ADD_VALUES));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix is definite at whatever scale, so no pivot is too small. */
static PetscErrorCode LevelFactor(Level *level)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)level->A), &level->exact));
  PetscCall(KSPSetOptionsPrefix(level->exact, "fdm_clusters_coarse_"));
  PetscCall(KSPSetOperators(level->exact, level->A, level->A));
  PetscCall(FDMSolverMakeExact(level->exact, &pc));
  PetscCall(PCFactorSetZeroPivot(pc, 0));
  PetscCall(KSPSetUp(level->exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One symmetric V-cycle of BoomerAMG, at lean settings. Its l1 smoother converges on any number of ranks. */
static PetscErrorCode LevelDelegate(Level *level)
{
  PetscOptions options;

  PetscFunctionBegin;
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsInsertString(
      options, "-ksp_type preonly -pc_type hypre -pc_hypre_boomeramg_coarsen_type HMIS -pc_hypre_boomeramg_no_CF "
               "-pc_hypre_boomeramg_interp_type ext+i -pc_hypre_boomeramg_P_max 4 "
               "-pc_hypre_boomeramg_relax_type_down l1-Gauss-Seidel "
               "-pc_hypre_boomeramg_relax_type_up backward-l1-Gauss-Seidel"));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)level->A), &level->exact));
  PetscCall(PetscObjectSetOptions((PetscObject)level->exact, options));
  PetscCall(KSPSetOperators(level->exact, level->A, level->A));
  PetscCall(KSPSetFromOptions(level->exact));
  PetscCall(KSPSetUp(level->exact));
  level->options = options;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over the reference to A, and spoils the modes of its nodes. */
static PetscErrorCode LevelCreate(Mat A, PetscReal modes[], Level **result)
{
  PetscReal *coarse = NULL;
  PetscInt   rows, columns = 0, k;
  Mat        product;

  PetscFunctionBegin;
  PetscCall(PetscNew(result));
  Level *level = *result;
  level->A     = A;
  PetscCall(MatGetSize(A, &rows, NULL));
  PetscCall(MatGetBlockSize(A, &k));
  if (rows > FDM_FACTORED) {
    PetscCall(FDMAggregate(A, modes, &level->P, &coarse));
    PetscCall(MatGetSize(level->P, NULL, &columns));
  }
  if (rows <= FDM_FACTORED || columns == rows) PetscCall(LevelFactor(level));
  else {
    /* A level that has not halved is visited once, or the work would grow. Only two visits leave room to scale up. */
    level->visits = 2 * columns < rows ? 2 : 1;
    level->scale  = FDMIsSmoothed(k) || level->visits == 1 ? 1 : FDM_OVERCORRECTION;
    PetscCall(LevelCreateLocal(level));
    PetscCall(MatSetOption(level->local, MAT_USE_INODES, PETSC_FALSE));
    PetscCall(MatCreateVecs(level->P, &level->x, &level->r));
    PetscCall(VecDuplicate(level->x, &level->b));
    if (columns) PetscCall(CreateProduct(A, level->P, &product));

    if (columns) PetscCall(LevelCreate(product, coarse, &level->next));
  }
  PetscCall(PetscFree(coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One sweep of Gauss-Seidel on each rank. The added diagonal makes it converge whatever the other ranks do. */
static PetscErrorCode LevelSweep(const Level *level, MatSORType way, PetscBool zero, Vec b, Vec x)
{
  const MatSORType start = (MatSORType)(way | SOR_ZERO_INITIAL_GUESS);
  PetscScalar     *residual;

  PetscFunctionBegin;
  if (level->local == level->A) PetscFunctionReturn(MatSOR(level->A, b, 1, zero ? start : way, 0, 1, 1, x));
  if (zero) PetscCall(VecZeroEntries(x));
  PetscCall(zero ? VecCopy(b, level->r) : MatResidual(level->A, b, x, level->r));
  PetscCall(VecGetArray(level->r, &residual));
  PetscCall(VecPlaceArray(level->in, residual));
  PetscCall(MatSOR(level->local, level->in, 1, start, 0, 1, 1, level->out));
  PetscCall(VecCopy(level->out, level->in));
  PetscCall(VecResetArray(level->in));
  PetscCall(VecRestoreArray(level->r, &residual));
  PetscCall(VecAXPY(x, 1, level->r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LevelVisit(PC pc, const Level *level, PetscBool zero, Vec b, Vec x)
{
  PetscFunctionBegin;
  if (level->exact) {
    if (zero) PetscCall(KSPSolve(level->exact, b, x));
    if (zero) PetscCall(KSPCheckSolve(level->exact, pc, x));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt s = 0; s < 2; s++) PetscCall(LevelSweep(level, SOR_FORWARD_SWEEP, (PetscBool)(zero && !s), b, x));
  if (level->next) {
    PetscCall(MatResidual(level->A, b, x, level->r));
    PetscCall(MatMultTranspose(level->P, level->r, level->b));
    for (PetscInt j = 0; j < level->visits; j++)
      PetscCall(LevelVisit(pc, level->next, (PetscBool)!j, level->b, level->x));
    PetscCall(VecScale(level->x, level->scale));
    PetscCall(MatMultAdd(level->P, level->x, x, x));
  }
  for (PetscInt s = 0; s < 2; s++) PetscCall(LevelSweep(level, SOR_BACKWARD_SWEEP, PETSC_FALSE, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves a copy of the modes of its nodes with a matrix. They are given by local row and mode. */
PetscErrorCode FDMHierarchySetModes(Mat A, const PetscReal modes[])
{
  PetscScalar *array;
  PetscInt     rows, k;
  Vec          copy;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  PetscCall(MatGetBlockSize(A, &k));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, rows * k, &copy));
  PetscCall(VecGetArrayWrite(copy, &array));
  for (PetscInt i = 0; i < rows * k; i++) array[i] = modes[i];
  PetscCall(VecRestoreArrayWrite(copy, &array));
  PetscCall(PetscObjectCompose((PetscObject)A, MODES_KEY, (PetscObject)copy));
  PetscCall(VecDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The modes that a matrix carries, in an array that the caller may spoil and must free. */
static PetscErrorCode CopyModes(Vec carried, PetscReal **modes)
{
  const PetscScalar *array;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(carried, &n));
  PetscCall(PetscMalloc1(n, modes));
  PetscCall(VecGetArrayRead(carried, &array));
  for (PetscInt i = 0; i < n; i++) (*modes)[i] = PetscRealPart(array[i]);
  PetscCall(VecRestoreArrayRead(carried, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The context of either type is its first level, or NULL until it is set up. */
static PetscErrorCode PCReset_Hierarchy(PC pc)
{
  PetscFunctionBegin;
  while (pc->data) {
    Level     *level      = (Level *)pc->data;
    Mat *const matrices[] = {&level->A, &level->local, &level->P};
    Vec *const vectors[]  = {&level->r, &level->b, &level->x, &level->in, &level->out};

    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(matrices); k++) PetscCall(MatDestroy(matrices[k]));
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDestroy(vectors[k]));
    PetscCall(KSPDestroy(&level->exact));
    if (level->options) PetscCall(PetscOptionsDestroy(&level->options));
    pc->data = level->next;
    PetscCall(PetscFree(level));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_Hierarchy(PC pc)
{
  const MPI_Comm comm  = PetscObjectComm((PetscObject)pc);
  PetscReal     *modes = NULL;
  PetscBool      aij, hypre;
  PetscInt       rows, k;
  Vec            carried;
  Level         *top;

  PetscFunctionBegin;
  PetscCall(PCReset_Hierarchy(pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc->pmat, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCheck(aij, comm, PETSC_ERR_SUP, "The PC %s needs a matrix of type aij, not %s; use gamg",
             ((PetscObject)pc)->type_name, ((PetscObject)pc->pmat)->type_name);
  PetscCall(MatGetSize(pc->pmat, &rows, NULL));
  PetscCall(MatGetBlockSize(pc->pmat, &k));
  PetscCall(PetscObjectQuery((PetscObject)pc->pmat, MODES_KEY, (PetscObject *)&carried));
  PetscCheck(carried || k == 1, comm, PETSC_ERR_SUP,
             "The PC %s takes a block size of %" PetscInt_FMT " only in the matrix of the clusters of PCFDM; use gamg",
             ((PetscObject)pc)->type_name, k);
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFDMCLUSTERS, &hypre));
  PetscCall(PetscObjectReference((PetscObject)pc->pmat));
  if (PetscDefined(HAVE_HYPRE) && !PetscDefined(USE_COMPLEX) && hypre && !carried && rows > FDM_FACTORED) {
    PetscCall(PetscNew(&top));
    top->A = pc->pmat;
    PetscCall(LevelDelegate(top));
  } else {
    if (carried) PetscCall(CopyModes(carried, &modes));
    PetscCall(LevelCreate(pc->pmat, modes, &top));
    PetscCall(PetscFree(modes));
  }
  pc->data = top;
  PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  for (const Level *level = top; level; level = level->next)
    if (level->exact) PetscCall(KSPCheckSolve(level->exact, pc, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_Hierarchy(PC pc, Vec b, Vec x)
{
  return LevelVisit(pc, (const Level *)pc->data, PETSC_TRUE, b, x);
}

static PetscErrorCode PCView_Hierarchy(PC pc, PetscViewer viewer)
{
  const Level *top = (const Level *)pc->data;
  PetscBool    ascii, string;
  PetscInt     rows;

  PetscFunctionBegin;
  if (!top) PetscFunctionReturn(PETSC_SUCCESS);
  const char *const name = top->options ? "hypre" : "a W-cycle on aggregates of clusters";

  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERSTRING, &string));
  if (string) PetscCall(PetscViewerStringSPrintf(viewer, " %s", name));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %s\n", name));
  for (const Level *level = top; level; level = level->next) {
    PetscCall(MatGetSize(level->A, &rows, NULL));
    PetscCall(PetscViewerASCIIPrintf(viewer, "    %" PetscInt_FMT " unknowns, %s\n", rows,
                                     level->options ? "one V-cycle of hypre's BoomerAMG"
                                                    : (level->exact ? "solved exactly" : "smoothed by Gauss-Seidel")));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCFDMAGGREGATION - A W-cycle on aggregates, for the problem of the clusters of `PCFDM`

  Options Database Key:
. -fdm_clusters_pc_type fdmaggregation - use it for the clusters, even if PETSc has hypre

  Level: advanced

  Notes:
  Each level takes two sweeps of Gauss-Seidel before its correction and two after it, and the last is solved by LU. The
  cycle is symmetric and convergent, so `KSPCG` may run outside `PCFDM`.

  The matrix must be symmetric, definite and of type `MATAIJ`. Only that of the clusters may have a block size above 1,
  since it carries the modes that the aggregates need.

.seealso: `PCFDM`, `PCFDMCLUSTERS`, `PCFDMGetClustersSolve()`, `PCGAMG`
M*/
PetscErrorCode PCCreate_FDMAggregation(PC pc)
{
  PetscFunctionBegin;
  pc->ops->setup   = PCSetUp_Hierarchy;
  pc->ops->apply   = PCApply_Hierarchy;
  pc->ops->view    = PCView_Hierarchy;
  pc->ops->reset   = PCReset_Hierarchy;
  pc->ops->destroy = PCReset_Hierarchy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCFDMCLUSTERS - The default solver for the problem of the clusters of `PCFDM`, which chooses a method at each set-up

  Level: advanced

  Note:
  It runs one cycle of BoomerAMG if PETSc has hypre and the problem is real, scalar and too large for LU. Otherwise it
  does what `PCFDMAGGREGATION` does. `PCView()` names the choice.

.seealso: `PCFDM`, `PCFDMAGGREGATION`, `PCFDMGetClustersSolve()`, `PCHYPRE`
M*/
PetscErrorCode PCCreate_FDMClusters(PC pc)
{
  return PCCreate_FDMAggregation(pc);
}
