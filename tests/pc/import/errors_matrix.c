/* Matrices that PCFDM cannot read are refused on every rank, also where only one rank can see the fault.
   Those that it can just read are solved. */
// run: ranks=1,4
// run: ranks=2 quick -cases 3
#include "support/support.h"

static PetscErrorCode CheckMatrixFree(TestSystem *system)
{
  Mat      shell;
  PetscInt rows;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(system->b, &rows));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, NULL, &shell));
  PetscCall(PCReset(system->pc));
  PetscCall(PCSetOperators(system->pc, shell, shell));
  TestFails(PCSetUp(system->pc), PETSC_ERR_SUP, "shell", "assembled");
  PetscCall(PCSetOperators(system->pc, shell, system->A));
  PetscCall(TestActsLikeFresh(system, ""));
  PetscCall(MatDestroy(&shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Couples the points of some lines to others all over the grid, or takes those entries back. */
static PetscErrorCode Scatter(const TestSystem *system, PetscInt lines, PetscScalar value)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 100 * lines; k++)
    PetscCall(TestSetEntry(system->dm, system->A, (const PetscInt[]){k % 100, 11 - k / 100, 0},
                           (const PetscInt[]){(k + 50) % 100, k % 7, 0}, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A few such entries are left over, but too many show that the grid is not that of the matrix. */
static PetscErrorCode CheckStrays(TestSystem *system)
{
  PetscBool uncaught = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(Scatter(system, 4, -0.125));
  PetscCall(PCSetUp(system->pc));
  PetscCall(Scatter(system, 5, -0.125));
  /* With -uncaught the error ends the program, as it would end a user's. */
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-uncaught", &uncaught, NULL));
  if (uncaught) PetscCall(KSPSolve(system->ksp, system->b, system->x));
  TestFails(PCSetUp(system->pc), PETSC_ERR_ARG_OUTOFRANGE, "point (0, 7", "-0.125", "stencil");
  /* A stored zero couples nothing. */
  PetscCall(Scatter(system, 5, 0));
  PetscCall(TestActsLikeFresh(system, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Neighbours in memory, but at opposite ends of the grid. They join the matrix after its first set-up. */
static PetscErrorCode CheckWrappedEntry(TestSystem *system)
{
  char view[8192];

  PetscFunctionBeginUser;
  PetscCall(TestUseSolver(system, "-ksp_type gmres"));
  PetscCall(PCSetUp(system->pc));
  PetscCall(TestSetEntry(system->dm, system->A, (const PetscInt[]){99, 5, 0}, (const PetscInt[]){0, 6, 0}, -0.125));
  PetscCall(TestSolve(system, 10));
  PetscCall(TestCaptureView(system->pc, view, sizeof(view)));
  PetscCall(TestContains(view, (const char *const[]){"distant points in 1 row", NULL}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRadiusThree(TestSystem *system)
{
  PetscFunctionBeginUser;
  PetscCall(TestDestroySystem(system));
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD,
                             &(TestSpec){.size = {32, 30}, .radius = 3, .dof = 2, .box = PETSC_TRUE, .holes = 0.02},
                             system));
  PetscCall(TestUseSolver(system, "-ksp_type gmres"));
  PetscCall(TestSolve(system, 20));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Entries that skip the points on their way are no wide stencil, however near they lead. */
static PetscErrorCode CheckSkewed(TestSystem *system)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 450; k++)
    PetscCall(TestSetEntry(system->dm, system->A, (const PetscInt[]){k % 90, k / 90, 0},
                           (const PetscInt[]){k % 90 + 6, k / 90 + 1, 0}, -0.125));
  TestFails(PCSetUp(system->pc), PETSC_ERR_ARG_OUTOFRANGE, "point (0, 0", "-0.125", "stencil");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode (*const checks[])(TestSystem *) = {CheckStrays, CheckWrappedEntry, CheckMatrixFree,
                                                         CheckRadiusThree, CheckSkewed};

static PetscErrorCode Check(PetscInt n)
{
  TestSystem system;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &(TestSpec){.size = {100, 12}}, &system));
  PetscCall(TestUseSolver(&system, "-ksp_type cg"));
  PetscCall(checks[n](&system));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(checks), Check);
}
