/* The package may be initialised twice, and again after PETSc has been finalised and restarted. */
// run: quick
#include "support/support.h"

static PetscErrorCode SolveOnce(void)
{
  const TestSpec spec = {.size = {9, 8}};
  TestSystem     system;

  PetscFunctionBeginUser;
  PetscCall(FDMInitializePackage());
  PetscCall(FDMInitializePackage());
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, &system));
  PetscCall(TestUseSolver(&system, "-ksp_type fdm"));
  PetscCall(TestSolve(&system, 30));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  /* MPI cannot be restarted, so PETSc must not own it. */
  if (MPI_Init(&argc, &argv)) return 1;
  for (int round = 0; round < 3; round++) {
    if (PetscInitialize(&argc, &argv, NULL, NULL) || SolveOnce() || PetscFinalize()) return 1;
  }
  return MPI_Finalize();
}
