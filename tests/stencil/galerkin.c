/*
  Every operator of a tree is the product R A P that PETSc computes, or its planes if the grid is decoupled. The finest
  one is the user's matrix.
*/
// run: ranks=1 -cases 90
// Nonsymmetric matrices with scattered identity rows, where a weight toward such a row revives it on the coarse grid.
// run: ranks=1 -case 376
// run: ranks=3,4 -cases 6
// Validating the heap at each allocation takes quadratic time with this many objects.
// run: ranks=2 quick -cases 4 -malloc_debug 0
#include "support/support.h"

static PetscErrorCode Check(PetscInt seed)
{
  const TestSpec spec = TestDrawSpec(seed);
  TestSystem     system;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, &system));
  PetscCall(TestUseSolver(&system, "%s", TestDrawTree(&spec)));
  PetscCall(TestTreeIsGalerkin(&system, TestIsHermitian(&spec), TEST_ROUNDING));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 36, Check);
}
