/* Weights from a diffusion matrix stay moderate on every grid. Huge ones make coarse operators numerically singular. */
// run: ranks=1
#include "support/support.h"

static const TestSpec problems[] = {
    {.size = {16, 16, 16}},
    {.size = {20, 18, 22}},
    {.size = {20, 18, 22}, .boundary[1] = DM_BOUNDARY_PERIODIC, .strength = {1e-4, 1, 1e-2}},
    {.size = {70, 61}, .strength = {1, 1e-6}},
    {.size = {70, 61}, .box = PETSC_TRUE, .holes = 0.05},
};

static PetscErrorCode Check(PetscInt n)
{
  TestSystem system;
  TestTree   tree;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &problems[n / 2], &system));
  PetscCall(TestUseSolver(&system, "%s", n % 2 ? "-pc_fdm_gamma 1,1" : ""));
  PetscCall(TestGatherTree(system.pc, &tree));
  for (PetscInt i = 1; i < tree.count; i++) {
    PetscReal norm;

    PetscCall(MatNorm(tree.grid[i].P, NORM_INFINITY, &norm));
    PetscCheck(norm < 10, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The weights of a point add up to %g on grid %" PetscInt_FMT,
               (double)norm, i);
  }
  PetscCall(TestDestroyTree(&tree));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 2 * TEST_LENGTH(problems), Check);
}
