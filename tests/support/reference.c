/* The cycle once more, slowly, with PETSc's sequential matrices. */
#include "support.h"

typedef struct {
  Vec u, f, defect, correction;
  KSP solver[2]; /* for sweeps forward and backward; the first is exact on a grid that is solved directly */
} Work;

typedef struct {
  TestTree          tree;
  Work             *work;
  DMDALocalInfo     fine;
  PetscInt          origin[3]; /* colours of the finest grid count from its first plane that has an active point */
  PCFDMSmootherType smoother;
  PetscReal         omega;
  PCFDMTreeType     type;
  PCFDMTransferType transfer;
  PetscBool         guarded; /* whether small pivots are raised */
} Reference;

/* Even numbers of odd indices come first, and larger colours before smaller ones. */
static const PetscInt colourorder[8] = {6, 5, 3, 0, 7, 4, 2, 1};
/* The adaptive tree applies that rule within the even planes, and then within the odd ones. */
static const PetscInt planeorder[8] = {3, 0, 2, 1, 7, 4, 6, 5};

static void LocateRow(const Reference *ref, PetscInt i, PetscInt row, PetscInt index[3])
{
  const PetscInt  whole[3] = {ref->fine.mx, ref->fine.my, ref->fine.mz};
  const PetscInt *size     = i ? ref->tree.grid[i].info.size : whole;

  row /= ref->fine.dof;
  for (PetscInt d = 0; d < 3; row /= size[d++]) index[d] = row % size[d];
}

static PetscInt Colour(const Reference *ref, PetscInt i, PetscInt row)
{
  PetscInt index[3], colour = 0;

  LocateRow(ref, i, row, index);
  for (PetscInt d = 0; d < 3; d++) colour += PetscAbsInt(index[d] - (i ? 0 : ref->origin[d])) % 2 << d;
  return colour;
}

static PetscBool IsPeriodic(const Reference *ref, PetscInt axis)
{
  const DMBoundaryType boundary[3] = {ref->fine.bx, ref->fine.by, ref->fine.bz};

  return (PetscBool)(boundary[axis] == DM_BOUNDARY_PERIODIC);
}

/* Lexicographic sweeps see old values across a periodic seam, as they do between ranks. */
static PetscBool CrossesSeam(const Reference *ref, PetscInt i, PetscInt row, PetscInt column)
{
  PetscInt from[3], to[3];

  LocateRow(ref, i, row, from);
  LocateRow(ref, i, column, to);
  for (PetscInt d = 0; d < 3; d++) {
    if (PetscAbsInt(from[d] - to[d]) > ref->fine.sw) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static PetscScalar Pivot(const Reference *ref, PetscInt row, PetscInt count, const PetscInt columns[],
                         const PetscScalar values[])
{
  PetscScalar diagonal = 0;
  PetscReal   others   = 0;

  for (PetscInt k = 0; k < count; k++) {
    if (columns[k] == row) diagonal = values[k];
    else if ((columns[k] - row) % ref->fine.dof == 0) others += PetscAbsScalar(values[k]);
  }
  return ref->guarded && PetscAbsScalar(diagonal) < 0.7 * others ? 0.7 * others : diagonal;
}

/* Whether the real parts of the couplings within some unknown are still not symmetric on the finest grid. */
static PetscErrorCode IsConvective(const Reference *ref, PetscBool *convective)
{
  const Mat A = ref->tree.grid[0].A;
  PetscInt  n;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(A, &n, NULL));
  *convective = PETSC_FALSE;
  for (PetscInt row = 0; row < n; row++) {
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscInt           count;

    PetscCall(MatGetRow(A, row, &count, &columns, &values));
    for (PetscInt k = 0; k < count; k++) {
      PetscScalar back;

      if ((columns[k] - row) % ref->fine.dof) continue;
      PetscCall(MatGetValues(A, 1, &columns[k], 1, &row, &back));
      if (PetscAbsReal(PetscRealPart(values[k] - back)) > 1e-6 * PetscAbsScalar(back)) *convective = PETSC_TRUE;
    }
    PetscCall(MatRestoreRow(A, row, &count, &columns, &values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The blocks on the diagonal of a grid's operator, divided by omega, and for side -1 or 1 also those below or above. */
static PetscErrorCode CreateSplitting(const Reference *ref, PetscInt i, PetscInt side, KSP *solver)
{
  Mat      A = ref->tree.grid[i].A, M;
  PetscInt n, longest;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(A, &n, NULL));
  PetscCall(MatSeqAIJGetMaxRowNonzeros(A, &longest));
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, n, n, longest, NULL, &M));
  for (PetscInt row = 0; row < n; row++) {
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscInt           count;

    PetscCall(MatGetRow(A, row, &count, &columns, &values));
    for (PetscInt k = 0; k < count; k++) {
      const PetscInt distance = columns[k] / ref->fine.dof - row / ref->fine.dof;

      if (distance && (distance * side <= 0 || CrossesSeam(ref, i, row, columns[k]))) continue;
      const PetscScalar value = columns[k] == row ? Pivot(ref, row, count, columns, values) : values[k];
      PetscCall(MatSetValue(M, row, columns[k], distance ? value : value / ref->omega, INSERT_VALUES));
    }
    PetscCall(MatRestoreRow(A, row, &count, &columns, &values));
  }
  PetscCall(MatAssemblyBegin(M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(M, MAT_FINAL_ASSEMBLY));
  PetscCall(TestCreateExactSolver(M, solver));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a correction at the active points of one colour, or of all if the colour is -1. */
static PetscErrorCode AddActive(const Reference *ref, PetscInt i, Vec correction, PetscInt colour, Vec sum)
{
  const Vec          spare = ref->work[i].defect;
  const PetscScalar *from, *diagonal;
  PetscScalar       *to;
  PetscInt           n;

  PetscFunctionBeginUser;
  PetscCall(MatGetDiagonal(ref->tree.grid[i].A, spare));
  PetscCall(VecGetSize(sum, &n));
  PetscCall(VecGetArray(sum, &to));
  PetscCall(VecGetArrayRead(correction, &from));
  PetscCall(VecGetArrayRead(spare, &diagonal));
  for (PetscInt row = 0; row < n; row++) {
    if (diagonal[row] != 0 && (colour < 0 || Colour(ref, i, row) == colour)) to[row] += from[row];
  }
  PetscCall(VecRestoreArrayRead(spare, &diagonal));
  PetscCall(VecRestoreArrayRead(correction, &from));
  PetscCall(VecRestoreArray(sum, &to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Relax(const Reference *ref, PetscInt i, KSP solver, PetscInt colour)
{
  const Work *work = &ref->work[i];

  PetscFunctionBeginUser;
  PetscCall(MatResidual(ref->tree.grid[i].A, work->f, work->u, work->defect));
  PetscCall(KSPSolve(solver, work->defect, work->correction));
  PetscCall(AddActive(ref, i, work->correction, colour, work->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The adaptive tree sweeps the colours of the low child first, and so does a pruned one, which has decoupled grids.
   That child, if there is one, follows its parent. */
static void OrderColours(const Reference *ref, PetscInt i, PetscInt order[8])
{
  const TestGrid *grid   = &ref->tree.grid[i];
  PetscBool       chosen = (PetscBool)(ref->type == PC_FDM_TREE_ADAPTIVE);

  for (PetscInt k = 0; k < ref->tree.count; k++) chosen = (PetscBool)(chosen || ref->tree.grid[k].info.decoupled);
  const PetscBool split = (PetscBool)(chosen && i + 1 < ref->tree.count && grid[1].info.parent == i);
  const PetscInt  axis  = split ? grid[1].info.axis : 0;
  const PetscInt  low =
      !(grid->info.size[axis] % 2 && (IsPeriodic(ref, axis) || ref->transfer == PC_FDM_TRANSFER_OPERATOR));
  PetscInt count = 0;

  for (PetscInt later = 0; later < 2; later++) {
    for (PetscInt k = 0; k < 8; k++) {
      const PetscInt colour = split ? planeorder[k] : colourorder[k];

      if (later == (split && ((colour >> axis) & 1) != low)) order[count++] = colour;
    }
  }
}

static PetscErrorCode Smooth(const Reference *ref, PetscInt i, PetscInt backward)
{
  KSP     *solver   = &ref->work[i].solver[backward];
  PetscInt order[8] = {0};

  PetscFunctionBeginUser;
  OrderColours(ref, i, order);
  if (!*solver) {
    const PetscInt side = ref->smoother == PC_FDM_SMOOTHER_SOR ? 2 * backward - 1 : 0;

    PetscCall(CreateSplitting(ref, i, side, solver));
  }
  for (PetscInt sweep = 0; sweep < ref->tree.grid[i].info.sweeps[backward]; sweep++) {
    if (ref->smoother != PC_FDM_SMOOTHER_REDBLACK) PetscCall(Relax(ref, i, *solver, -1));
    for (PetscInt k = 0; k < 8 && ref->smoother == PC_FDM_SMOOTHER_REDBLACK; k++) {
      const PetscInt colour = order[backward ? 7 - k : k];

      if (colour >> ref->fine.dim == 0) PetscCall(Relax(ref, i, *solver, colour));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cycle(const Reference *ref, PetscInt i)
{
  const TestGrid *grid = &ref->tree.grid[i];
  Work           *work = &ref->work[i];

  PetscFunctionBeginUser;
  if (grid->info.role == PC_FDM_GRID_DIRECT) {
    if (!work->solver[0]) PetscCall(TestCreateExactSolver(grid->A, &work->solver[0]));
    PetscCall(Relax(ref, i, work->solver[0], -1));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  /* Children in turn take three rounds: high, low, high. The sweeps enclose the middle one, or with convection all. */
  const PetscInt rounds = grid->info.inturn ? 3 : 1, outer = grid->info.inturn && !ref->guarded ? 1 : 0;

  for (PetscInt round = 0; round < rounds; round++) {
    if (grid->info.role == PC_FDM_GRID_SMOOTHED && round == outer) PetscCall(Smooth(ref, i, 0));
    PetscCall(MatResidual(grid->A, work->f, work->u, work->defect));
    for (PetscInt j = i + 1; j < ref->tree.count; j++) {
      const TestGrid *child = &ref->tree.grid[j];

      if (child->info.parent != i || (grid->info.inturn && child->info.high == (round == 1))) continue;
      PetscCall(MatMult(child->R, work->defect, ref->work[j].f));
      PetscCall(VecZeroEntries(ref->work[j].u));
      for (PetscInt visit = 0; visit < child->info.visits; visit++) PetscCall(Cycle(ref, j));
      PetscCall(MatMultAdd(child->P, ref->work[j].u, work->u, work->u));
    }
    if (grid->info.role == PC_FDM_GRID_SMOOTHED && round == rounds - 1 - outer) PetscCall(Smooth(ref, i, 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves the Dirichlet rows into x, and gives the finest grid the remaining defect, scaled as its rows are. */
static PetscErrorCode Eliminate(Reference *ref, Mat A, Vec b, Vec x)
{
  const Work  *work = &ref->work[0];
  PetscScalar *scale, *inactive;
  PetscInt     n;

  PetscFunctionBeginUser;
  PetscCall(MatGetDiagonal(A, work->defect));
  PetscCall(MatGetDiagonal(ref->tree.grid[0].A, work->correction));
  PetscCall(VecPointwiseDivide(work->correction, work->correction, work->defect));
  PetscCall(VecPointwiseDivide(x, b, work->defect));
  PetscCall(VecGetSize(x, &n));
  PetscCall(VecGetArray(work->correction, &scale));
  PetscCall(VecGetArray(x, &inactive));
  for (PetscInt d = 0; d < 3; d++) ref->origin[d] = IsPeriodic(ref, d) ? 0 : n;
  for (PetscInt row = 0; row < n; row++) {
    PetscInt index[3];

    if (scale[row] == 0) continue;
    inactive[row] = 0;
    LocateRow(ref, 0, row, index);
    for (PetscInt d = 0; d < 3; d++) ref->origin[d] = PetscMin(ref->origin[d], index[d]);
  }
  PetscCall(VecRestoreArray(x, &inactive));
  PetscCall(VecRestoreArray(work->correction, &scale));
  PetscCall(MatResidual(A, b, x, work->f));
  PetscCall(VecPointwiseMult(work->f, work->f, work->correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyReference(const TestSystem *system, Vec *x)
{
  Reference ref = {.guarded = PETSC_FALSE};
  Mat       A;
  Vec       b;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(system->dm, &ref.fine));
  PetscCall(PCFDMGetSmootherType(system->pc, &ref.smoother));
  PetscCall(PCFDMGetOmega(system->pc, &ref.omega));
  PetscCall(PCFDMGetTreeType(system->pc, &ref.type));
  PetscCall(PCFDMGetTransferType(system->pc, &ref.transfer));
  PetscCall(TestGatherTree(system->pc, &ref.tree));
  if (ref.transfer == PC_FDM_TRANSFER_OPERATOR) PetscCall(IsConvective(&ref, &ref.guarded));
  PetscCall(PetscCalloc1(ref.tree.count, &ref.work));
  for (PetscInt i = 0; i < ref.tree.count; i++) {
    PetscCall(MatCreateVecs(ref.tree.grid[i].A, &ref.work[i].u, &ref.work[i].f));
    PetscCall(MatCreateVecs(ref.tree.grid[i].A, &ref.work[i].correction, &ref.work[i].defect));
  }
  PetscCall(TestGatherMatrix(system->A, ref.tree.grid[0].order, ref.tree.grid[0].order, &A));
  PetscCall(TestGatherVector(system->dm, system->b, &b));
  PetscCall(VecDuplicate(b, x));

  PetscCall(Eliminate(&ref, A, b, *x));
  PetscCall(VecZeroEntries(ref.work[0].u));
  PetscCall(Cycle(&ref, 0));
  PetscCall(AddActive(&ref, 0, ref.work[0].u, -1, *x));

  for (PetscInt i = 0; i < ref.tree.count; i++) {
    Vec *vectors[] = {&ref.work[i].u, &ref.work[i].f, &ref.work[i].defect, &ref.work[i].correction};

    for (PetscInt k = 0; k < TEST_LENGTH(vectors); k++) PetscCall(VecDestroy(vectors[k]));
    for (PetscInt k = 0; k < 2; k++) PetscCall(KSPDestroy(&ref.work[i].solver[k]));
  }
  PetscCall(PetscFree(ref.work));
  PetscCall(TestDestroyTree(&ref.tree));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestActsLikeReference(const TestSystem *system, PetscReal tolerance)
{
  Vec actual, expected;

  PetscFunctionBeginUser;
  PetscCall(PCApply(system->pc, system->b, system->x));
  PetscCall(TestGatherVector(system->dm, system->x, &actual));
  PetscCall(ApplyReference(system, &expected));
  PetscCall(TestVectorsAgree(actual, expected, tolerance, "The cycle against the reference"));
  PetscCall(VecDestroy(&expected));
  PetscCall(VecDestroy(&actual));
  PetscFunctionReturn(PETSC_SUCCESS);
}
