/* Matrices without a DM: the user's sizes, entries that fit no grid, and operators that are no stencil. */
// run: ranks=1 quick
// run: ranks=3
#include "support/support.h"

static PetscErrorCode CheckGiven(const TestSystem *system)
{
  TestSystem plain, shell;
  PetscInt   n[3];

  PetscFunctionBeginUser;
  PetscCall(TestCreateFromSource(system, TEST_NATURAL, 1, &plain));
  PetscCall(TestUseSolver(&plain, "-pc_fdm_grid 30,24"));
  PetscCall(PCFDMGetGrid(plain.pc, &n[0], &n[1], &n[2]));
  PetscCheck(n[0] == 30 && n[1] == 24 && n[2] == 1, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "The sizes were not kept");
  PetscCall(TestSolve(&plain, 10));
  PetscCall(PCFDMSetGrid(plain.pc, 31, 24, 1));
  TestFails(PCApply(plain.pc, plain.b, plain.x), PETSC_ERR_ARG_SIZ, "720", "744", "-pc_fdm_grid");
  PetscCall(PCFDMSetGrid(plain.pc, 20, 36, 1));
  TestFails(PCApply(plain.pc, plain.b, plain.x), PETSC_ERR_ARG_WRONGSTATE, "(0, 30)", "20 x 36", "gamg");
  TestFails(PCFDMSetGrid(plain.pc, 30, 0, 1), PETSC_ERR_ARG_OUTOFRANGE, "-pc_fdm_grid", "30,0,1");
  PetscCall(PCFDMSetGrid(plain.pc, 0, 0, 0));
  PetscCall(TestSolve(&plain, 10));

  shell = (TestSystem){.b = plain.b, .x = plain.x};
  PetscCall(MatCreateTranspose(plain.A, &shell.A));
  PetscCall(TestUseSolver(&shell, "%s", ""));
  TestFails(PCSetUp(shell.pc), PETSC_ERR_SUP, "matrix-free", "-pc_fdm_grid");
  PetscCall(TestUseSolver(&shell, "-pc_fdm_grid 30,24"));
  PetscCall(TestSolve(&shell, 10));
  PetscCall(TestUseSolver(&shell, "-pc_fdm_grid 20,36"));
  TestFails(PCSetUp(shell.pc), PETSC_ERR_SUP, "not a stencil", "Pmat");
  PetscCall(KSPDestroy(&shell.ksp));
  PetscCall(MatDestroy(&shell.A));

  PetscCall(TestDestroySystem(&plain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a map from rows to points, a row of zeros must not pass for a point without a row. */
static PetscErrorCode CheckEmptyRow(const TestSystem *system)
{
  TestSystem     reduced;
  PCFailedReason reason;
  PetscInt       row = 5;

  PetscFunctionBeginUser;
  PetscCall(TestCreateFromSource(system, TEST_REDUCED, 1, &reduced));
  PetscCall(MatZeroRows(reduced.A, 1, &row, 0, NULL, NULL));
  PetscCall(TestUseSolver(&reduced, "%s", ""));
  PetscCall(PCSetUp(reduced.pc));
  PetscCall(PCGetFailedReason(reduced.pc, &reason));
  PetscCheck(reason == PC_FACTOR_NUMERIC_ZEROPIVOT, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "A zero row has passed");
  PetscCall(TestDestroySystem(&reduced));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  TestSystem system, stray;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &(TestSpec){.size = {30, 24}}, &system));
  if (n < 2) PetscCall((n ? CheckEmptyRow : CheckGiven)(&system));
  else {
    PetscCall(TestCreateFromSource(&system, TEST_STRAY, n, &stray));
    PetscCall(TestUseSolver(&stray, "-ksp_type cg"));
    PetscCall(TestSolveOrRefuse(&stray, 30));
    PetscCall(TestDestroySystem(&stray));
  }
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 22, Check);
}
