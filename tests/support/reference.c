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
  PetscInt          sweeps[2];
} Reference;

/* Even numbers of odd indices come first, and larger colours before smaller ones. */
static const PetscInt colourorder[8] = {6, 5, 3, 0, 7, 4, 2, 1};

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

/* The blocks of A on the diagonal, divided by omega, and for side -1 or 1 also those below or above it. */
static PetscErrorCode CreateSplitting(const Reference *ref, Mat A, PetscInt side, KSP *solver)
{
  Mat      M;
  PetscInt n;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(A, &n, NULL));
  PetscCall(MatDuplicate(A, MAT_DO_NOT_COPY_VALUES, &M));
  for (PetscInt row = 0; row < n; row++) {
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscInt           count;

    PetscCall(MatGetRow(A, row, &count, &columns, &values));
    for (PetscInt k = 0; k < count; k++) {
      const PetscInt distance = columns[k] / ref->fine.dof - row / ref->fine.dof;

      if (distance && distance * side <= 0) continue;
      PetscCall(MatSetValue(M, row, columns[k], distance ? values[k] : values[k] / ref->omega, INSERT_VALUES));
    }
    PetscCall(MatRestoreRow(A, row, &count, &columns, &values));
  }
  PetscCall(MatAssemblyBegin(M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(M, MAT_FINAL_ASSEMBLY));
  PetscCall(TestCreateExactSolver(M, solver));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the solver's answer to the defect at the active points of one colour, or of all if the colour is -1. */
static PetscErrorCode Relax(const Reference *ref, PetscInt i, KSP solver, PetscInt colour)
{
  const Work        *work = &ref->work[i];
  const PetscScalar *correction, *diagonal;
  PetscScalar       *u;
  PetscInt           n;

  PetscFunctionBeginUser;
  PetscCall(MatResidual(ref->tree.grid[i].A, work->f, work->u, work->defect));
  PetscCall(KSPSolve(solver, work->defect, work->correction));
  PetscCall(MatGetDiagonal(ref->tree.grid[i].A, work->defect));
  PetscCall(VecGetSize(work->u, &n));
  PetscCall(VecGetArray(work->u, &u));
  PetscCall(VecGetArrayRead(work->correction, &correction));
  PetscCall(VecGetArrayRead(work->defect, &diagonal));
  for (PetscInt row = 0; row < n; row++) {
    if (diagonal[row] != 0 && (colour < 0 || Colour(ref, i, row) == colour)) u[row] += correction[row];
  }
  PetscCall(VecRestoreArrayRead(work->defect, &diagonal));
  PetscCall(VecRestoreArrayRead(work->correction, &correction));
  PetscCall(VecRestoreArray(work->u, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Smooth(const Reference *ref, PetscInt i, PetscInt backward)
{
  KSP *solver = &ref->work[i].solver[backward];

  PetscFunctionBeginUser;
  if (!*solver) {
    const PetscInt side = ref->smoother == PC_FDM_SMOOTHER_SOR ? 2 * backward - 1 : 0;

    PetscCall(CreateSplitting(ref, ref->tree.grid[i].A, side, solver));
  }
  for (PetscInt sweep = 0; sweep < ref->sweeps[backward]; sweep++) {
    if (ref->smoother != PC_FDM_SMOOTHER_REDBLACK) PetscCall(Relax(ref, i, *solver, -1));
    for (PetscInt k = 0; k < 8 && ref->smoother == PC_FDM_SMOOTHER_REDBLACK; k++) {
      const PetscInt colour = colourorder[backward ? 7 - k : k];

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
  if (grid->info.role == PC_FDM_GRID_SMOOTHED) PetscCall(Smooth(ref, i, 0));
  PetscCall(MatResidual(grid->A, work->f, work->u, work->defect));
  for (PetscInt j = i + 1; j < ref->tree.count; j++) {
    const TestGrid *child = &ref->tree.grid[j];

    if (child->info.parent != i) continue;
    PetscCall(MatMult(child->R, work->defect, ref->work[j].f));
    PetscCall(VecZeroEntries(ref->work[j].u));
    for (PetscInt visit = 0; visit < child->info.visits; visit++) PetscCall(Cycle(ref, j));
    PetscCall(MatMultAdd(child->P, ref->work[j].u, work->u, work->u));
  }
  if (grid->info.role == PC_FDM_GRID_SMOOTHED) PetscCall(Smooth(ref, i, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves the Dirichlet rows into x, and gives the finest grid the remaining defect, scaled as its rows are. */
static PetscErrorCode Eliminate(Reference *ref, Mat A, Vec b, Vec x)
{
  const PetscBool periodic[3] = {(PetscBool)(ref->fine.bx == DM_BOUNDARY_PERIODIC),
                                 (PetscBool)(ref->fine.by == DM_BOUNDARY_PERIODIC),
                                 (PetscBool)(ref->fine.bz == DM_BOUNDARY_PERIODIC)};
  const Work     *work        = &ref->work[0];
  PetscScalar    *scale, *inactive;
  PetscInt        n;

  PetscFunctionBeginUser;
  PetscCall(MatGetDiagonal(A, work->defect));
  PetscCall(MatGetDiagonal(ref->tree.grid[0].A, work->correction));
  PetscCall(VecPointwiseDivide(work->correction, work->correction, work->defect));
  PetscCall(VecPointwiseDivide(x, b, work->defect));
  PetscCall(VecGetSize(x, &n));
  PetscCall(VecGetArray(work->correction, &scale));
  PetscCall(VecGetArray(x, &inactive));
  for (PetscInt d = 0; d < 3; d++) ref->origin[d] = periodic[d] ? 0 : n;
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
  Reference ref;
  Mat       A;
  Vec       b;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(system->dm, &ref.fine));
  PetscCall(PCFDMGetSmootherType(system->pc, &ref.smoother));
  PetscCall(PCFDMGetOmega(system->pc, &ref.omega));
  PetscCall(PCFDMGetSweeps(system->pc, &ref.sweeps[0], &ref.sweeps[1]));
  PetscCall(TestGatherTree(system->pc, &ref.tree));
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
  PetscCall(VecAXPY(*x, 1, ref.work[0].u));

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
