/* A short time step needs no tree and a long one does, whatever form the matrix before was read in. */
// run: ranks=1 quick
// run: ranks=3
#include "support/support.h"

#define GRID .size = {135, 130}, .radius = 2, .box = PETSC_TRUE

static PetscErrorCode Check(PETSC_UNUSED PetscInt n)
{
  const TestSpec steps[] = {{.size = {135, 130}, .shift = 10},
                            {.size = {135, 130}, .symmetry = TEST_NONSYMMETRIC, .shift = 10},
                            {.size = {135, 130}},
                            {GRID},
                            {.size = {135, 130}},
                            {.size = {135, 130}, .box = PETSC_TRUE},
                            {.size = {135, 130}, .shift = 10}};
  TestSystem     system;
  PetscInt       grids;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &(TestSpec){GRID}, &system));
  PetscCall(TestUseSolver(&system, "%s", ""));
  for (const TestSpec *step = steps; step < steps + TEST_LENGTH(steps); step++) {
    PetscCall(TestFillMatrix(system.dm, step, system.A));
    PetscCall(TestSolve(&system, 12));
    PetscCall(TestActsLikeFresh(&system, ""));
    PetscCall(PCFDMGetNumGrids(system.pc, &grids));
    PetscCheck((grids == 1) == (step->shift > 0), PETSC_COMM_WORLD, PETSC_ERR_PLIB, "%d grids in step %d", (int)grids,
               (int)(step - steps));
  }
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 1, Check);
}
