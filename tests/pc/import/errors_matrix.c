/* Matrices that PCFDM cannot read are refused on every rank, also where only one rank can see the fault. */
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

static PetscErrorCode CheckStray(TestSystem *system, const PetscInt row[3], const PetscInt column[3],
                                 const char point[])
{
  PetscFunctionBeginUser;
  PetscCall(TestSetEntry(system->dm, system->A, row, column, -0.125));
  /* With -uncaught the error ends the program, as it would end a user's. */
  PetscBool uncaught = PETSC_FALSE;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-uncaught", &uncaught, NULL));
  if (uncaught) PetscCall(KSPSolve(system->ksp, system->b, system->x));
  TestFails(PCSetUp(system->pc), PETSC_ERR_ARG_OUTOFRANGE, point, "-0.125", "stencil");
  /* A stored zero couples nothing. */
  PetscCall(TestSetEntry(system->dm, system->A, row, column, 0));
  PetscCall(TestActsLikeFresh(system, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFarEntry(TestSystem *system)
{
  return CheckStray(system, (const PetscInt[]){27, 22, 0}, (const PetscInt[]){2, 3, 0}, "(27, 22");
}

/* Neighbours in memory, but at opposite ends of the grid. */
static PetscErrorCode CheckWrappedEntry(TestSystem *system)
{
  PetscFunctionBeginUser;
  PetscCall(PCSetUp(system->pc));
  PetscCall(CheckStray(system, (const PetscInt[]){29, 5, 0}, (const PetscInt[]){0, 6, 0}, "(29, 5"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRadiusThree(TestSystem *system)
{
  PetscFunctionBeginUser;
  PetscCall(TestDestroySystem(system));
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &(TestSpec){.size = {32, 32, 32}, .radius = 3}, system));
  PetscCall(TestUseSolver(system, "-ksp_type cg"));
  TestFails(PCSetUp(system->pc), PETSC_ERR_SUP, "radius", "3");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode (*const checks[])(TestSystem *) = {CheckFarEntry, CheckWrappedEntry, CheckMatrixFree,
                                                         CheckRadiusThree};

static PetscErrorCode Check(PetscInt n)
{
  TestSystem system;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &(TestSpec){.size = {30, 24}}, &system));
  PetscCall(TestUseSolver(&system, "-ksp_type cg"));
  PetscCall(checks[n](&system));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(checks), Check);
}
