/* A row with a zero diagonal is taken if it couples the unknowns of its point, whether it is alone or one of many. */
// run: ranks=1 quick
// run: ranks=2
#include "support/support.h"

static PetscErrorCode Check(PetscInt n)
{
  TestSystem system;
  PetscInt   first, end;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &(TestSpec){.size = {40, 30}, .dof = 2}, &system));
  PetscCall(MatGetOwnershipRange(system.A, &first, &end));
  for (PetscInt row = first + 1; row < end; row += n ? 2 : 74)
    PetscCall(MatSetValue(system.A, row, row, 0, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(system.A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(system.A, MAT_FINAL_ASSEMBLY));
  PetscCall(TestUseSolver(&system, "-ksp_type gmres"));
  PetscCall(TestSolve(&system, 2));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 2, Check);
}
