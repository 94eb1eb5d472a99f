/*
  The solver of the clusters' problem where there is no better: a W-cycle on aggregates of aggregates, whose corrections
  need to be scaled up. Two visits never overshoot and the scale is below 2, so the cycle converges.
*/

#include "pc/clusters/hierarchy.h"
#include "pc/clusters/aggregate.h"
#include "pc/clusters/space.h"
#include "pc/clusters/sweep.h"
#include "pc/coarse/coarse.h"

#define FDM_FACTORED_BLOCKS 300 /* FDM_FACTORED for smoothed aggregates, whose coarse matrices are nearly dense */

#define MODES_KEY "FDMHierarchyModes"
#define LINKS_KEY "FDMHierarchyLinks"

typedef struct Level Level;
struct Level {
  Mat          A;
  PetscScalar *pivots;  /* of the sweeps */
  Mat          P, R;    /* from the next level, and to it */
  Vec          r, b, x; /* a residual, and the vectors of the next level */
  PetscReal    scale;   /* of the correction */
  PetscInt     sweeps;  /* before it, and after */
  PetscInt     visits;  /* to the next level */
  KSP          exact;   /* on the last level: LU, or hypre with these options */
  PetscOptions options;
  Level       *next;
};

/* A mode that an aggregate lacks gets a row of the identity. */
static PetscErrorCode CreateProduct(const Level *level, Mat *product)
{
  PetscScalar *entries;
  PetscInt     n;
  Vec          diagonal;

  PetscFunctionBegin;
  PetscCall(FDMBlocksGalerkin(level->R, level->A, level->P, product));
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
  PC  pc;
  Mat A;

  PetscFunctionBegin;
  PetscCall(MatConvert(level->A, MATAIJ, MAT_INITIAL_MATRIX, &A)); /* whose LU inverts no blocks */
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)level->A), &level->exact));
  PetscCall(KSPSetOptionsPrefix(level->exact, "fdm_clusters_coarse_"));
  PetscCall(KSPSetOperators(level->exact, A, A));
  PetscCall(MatDestroy(&A));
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
static PetscErrorCode LevelCreate(Mat A, const FDMAggregates *nodes, Level **result)
{
  FDMAggregates coarse = {0};
  PetscInt      rows, columns = 0, k;
  Mat           product;

  PetscFunctionBegin;
  PetscCall(PetscNew(result));
  Level *level = *result;
  level->A     = A;
  PetscCall(MatGetSize(A, &rows, NULL));
  PetscCall(MatGetBlockSize(A, &k));
  const PetscBool small = (PetscBool)(rows <= (k > 1 ? FDM_FACTORED_BLOCKS : FDM_FACTORED));

  if (!small) {
    PetscCall(FDMAggregate(A, nodes, &level->P, &level->R, &coarse));
    PetscCall(MatGetSize(level->P, NULL, &columns));
  }
  if (small || columns == rows) PetscCall(LevelFactor(level));
  else {
    /* A level that has not halved is visited once, or the work would grow. Only two visits leave room to scale up. */
    level->visits = 2 * columns < rows ? 2 : 1;
    level->scale  = level->visits == 1 ? 1 : FDM_OVERCORRECTION;
    level->sweeps = k > 1 ? 1 : 2;
    PetscCall(FDMSweepCreatePivots(A, PETSC_TRUE, &level->pivots));
    PetscCall(MatCreateVecs(level->P, &level->x, &level->r));
    PetscCall(VecDuplicate(level->x, &level->b));
    if (columns) PetscCall(CreateProduct(level, &product));
    if (columns) PetscCall(LevelCreate(product, &coarse, &level->next));
  }
  PetscCall(FDMAggregatesDestroy(&coarse));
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
  for (PetscInt s = 0; s < level->sweeps; s++)
    PetscCall(FDMSweepBlocks(level->A, level->pivots, PETSC_FALSE, (PetscBool)(zero && !s), b, x, level->r));
  if (level->next) {
    PetscCall(MatResidual(level->A, b, x, level->r));
    PetscCall(MatMult(level->R, level->r, level->b));
    for (PetscInt j = 0; j < level->visits; j++)
      PetscCall(LevelVisit(pc, level->next, (PetscBool)!j, level->b, level->x));
    PetscCall(VecScale(level->x, level->scale));
    PetscCall(MatMultAdd(level->P, level->x, x, x));
  }
  for (PetscInt s = 0; s < level->sweeps; s++)
    PetscCall(FDMSweepBlocks(level->A, level->pivots, PETSC_TRUE, PETSC_FALSE, b, x, level->r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the links of its nodes, and a copy of their modes, with a matrix. */
PetscErrorCode FDMHierarchySetNodes(Mat A, const FDMAggregates *nodes)
{
  PetscScalar *array;
  PetscInt     rows, k;
  Vec          copy;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  PetscCall(MatGetBlockSize(A, &k));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, rows * k, &copy));
  PetscCall(VecGetArrayWrite(copy, &array));
  for (PetscInt i = 0; i < rows * k; i++) array[i] = nodes->modes[i];
  PetscCall(VecRestoreArrayWrite(copy, &array));
  PetscCall(PetscObjectCompose((PetscObject)A, MODES_KEY, (PetscObject)copy));
  PetscCall(PetscObjectCompose((PetscObject)A, LINKS_KEY, (PetscObject)nodes->links));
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

/* An AIJ copy of a matrix that carries modes, for other solvers. They find those in its near null space. Collective. */
PetscErrorCode FDMHierarchyExport(Mat A, Mat *copy)
{
  PetscInt     rows, k, count = 0;
  PetscReal   *modes, before, after;
  PetscScalar *array, overlap;
  MatNullSpace near;
  Vec          carried, *vectors;

  PetscFunctionBegin;
  PetscCall(MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, copy));
  PetscCall(MatSetOption(*copy, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  PetscCall(MatGetBlockSize(A, &k));
  PetscCall(PetscObjectQuery((PetscObject)A, MODES_KEY, (PetscObject *)&carried));
  PetscCall(CopyModes(carried, &modes));
  PetscCall(PetscMalloc1(k, &vectors));
  for (PetscInt m = 0; m < k; m++) {
    PetscCall(MatCreateVecs(A, &vectors[count], NULL));
    PetscCall(VecGetArrayWrite(vectors[count], &array));
    for (ptrdiff_t row = 0; row < rows; row++) array[row] = modes[row * k + m];
    PetscCall(VecRestoreArrayWrite(vectors[count], &array));
    PetscCall(VecNorm(vectors[count], NORM_2, &before));
    for (PetscInt other = 0; other < count; other++) {
      PetscCall(VecDot(vectors[count], vectors[other], &overlap));
      PetscCall(VecAXPY(vectors[count], -overlap, vectors[other]));
    }
    PetscCall(VecNormalize(vectors[count], &after));
    if (FDMIsRounding(after * after, before * before)) PetscCall(VecDestroy(&vectors[count]));
    else count++;
  }
  PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)A), PETSC_FALSE, count, vectors, &near));
  PetscCall(MatSetNearNullSpace(*copy, near));
  PetscCall(MatNullSpaceDestroy(&near));
  while (count--) PetscCall(VecDestroy(&vectors[count]));
  PetscCall(PetscFree(vectors));
  PetscCall(PetscFree(modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The context of either type is its first level, or NULL until it is set up. */
static PetscErrorCode PCReset_Hierarchy(PC pc)
{
  PetscFunctionBegin;
  while (pc->data) {
    Level     *level      = (Level *)pc->data;
    Mat *const matrices[] = {&level->A, &level->P, &level->R};
    Vec *const vectors[]  = {&level->r, &level->b, &level->x};

    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(matrices); k++) PetscCall(MatDestroy(matrices[k]));
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDestroy(vectors[k]));
    PetscCall(PetscFree(level->pivots));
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
  FDMAggregates  nodes = {0};
  PetscBool      aij, hypre;
  PetscInt       rows, k;
  Vec            carried;
  Level         *top;

  PetscFunctionBegin;
  PetscCall(PCReset_Hierarchy(pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc->pmat, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCall(PetscObjectQuery((PetscObject)pc->pmat, MODES_KEY, (PetscObject *)&carried));
  PetscCheck(aij || carried, comm, PETSC_ERR_SUP, "The PC %s needs a matrix of type aij, not %s; use gamg",
             ((PetscObject)pc)->type_name, ((PetscObject)pc->pmat)->type_name);
  PetscCall(MatGetSize(pc->pmat, &rows, NULL));
  PetscCall(MatGetBlockSize(pc->pmat, &k));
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
    if (carried) PetscCall(CopyModes(carried, &nodes.modes));
    PetscCall(PetscObjectQuery((PetscObject)pc->pmat, LINKS_KEY, (PetscObject *)&nodes.links));
    PetscCall(LevelCreate(pc->pmat, &nodes, &top));
    PetscCall(PetscFree(nodes.modes));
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
  Each level takes two sweeps of Gauss-Seidel before its correction and two after it, and the last is solved by LU. If
  the clusters have several modes, the interpolation is smoothed, and one sweep of block Gauss-Seidel replaces the two. The
  cycle is symmetric and convergent, so `KSPCG` may run outside `PCFDM`.

  The matrix must be symmetric, definite and of type `MATAIJ`. Only that of the clusters may have blocks and be a
  `MATBAIJ`, since it carries the modes that the aggregates need.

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
