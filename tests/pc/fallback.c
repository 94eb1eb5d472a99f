/* A failure belongs to the type of PC that had it, so a program can fall back from PCFDM to another, or to PCFDM. */
// run: ranks=1 quick
// run: ranks=2
#include "support/support.h"

static PetscErrorCode ExpectFailure(PC pc, PetscBool expected)
{
  PCFailedReason reason;

  PetscFunctionBeginUser;
  PetscCall(PCGetFailedReason(pc, &reason));
  PetscCheck((reason != PC_NOERROR) == expected, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The PC reports %s",
             PCFailedReasons[reason]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PETSC_UNUSED PetscInt n)
{
  static const PetscInt point[3] = {4, 3, 0};
  const TestSpec        spec     = {.size = {7, 6}};
  TestSystem            system;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, &system));
  PetscCall(TestSetEntry(system.dm, system.A, point, point, 0));
  PetscCall(TestUseSolver(&system, "-ksp_gmres_restart 50"));
  PetscCall(KSPSolve(system.ksp, system.b, system.x));
  PetscCall(ExpectFailure(system.pc, PETSC_TRUE));
  PetscCall(PCSetType(system.pc, PCNONE));
  PetscCall(ExpectFailure(system.pc, PETSC_FALSE));
  PetscCall(TestSolve(&system, 42));

  PetscCall(TestFillMatrix(system.dm, &spec, system.A));
  PetscCall(PCSetFailedReason(system.pc, PC_SUBPC_ERROR));
  PetscCall(PCSetType(system.pc, PCFDM));
  PetscCall(ExpectFailure(system.pc, PETSC_FALSE));
  PetscCall(TestSolve(&system, 10));

  PetscCall(MatZeroEntries(system.A));
  PetscCall(PCSetUp(system.pc));
  PetscCall(ExpectFailure(system.pc, PETSC_TRUE));
  PetscCall(PCReset(system.pc));
  PetscCall(ExpectFailure(system.pc, PETSC_FALSE));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 1, Check);
}
