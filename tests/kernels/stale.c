/*
  The kernels run on over the ghosts of a fast axis, and leave rubbish there. It must not grow from cycle to cycle, even
  if no coupling crosses the cut, so that no row reads those ghosts, and a matrix of huge entries multiplies it.
*/
// run: ranks=2,4,8
#include "support/support.h"

static const struct {
  TestSpec    spec;
  const char *options;
} problems[] = {
    {{.size = {12, 40, 14}, .strength = {1, 1e-300, 1}}, ""},
    {{.size = {12, 40, 14}, .strength = {1, 1e-300, 1}}, "-pc_fdm_smoother jacobi"},
    {{.size = {90, 50}, .strength = {1e-300, 1}}, "-pc_fdm_omega 0.9"},
    {{.size = {30, 32, 20}, .strength = {1, 1e-2, 1}, .crossed = PETSC_TRUE}, "-pc_fdm_omega 0.9"},
    {{.size = {30, 32, 20}, .strength = {1, 1e-2, 1}, .crossed = PETSC_TRUE}, ""},
};

static PetscErrorCode Check(PetscInt n)
{
  TestSystem system;
  Vec        first;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &problems[n].spec, &system));
  PetscCall(MatScale(system.A, 1e-40)); /* which turns the weakest couplings into zeros */
  PetscCall(MatScale(system.A, 1e180));
  PetscCall(TestUseSolver(&system, "%s", problems[n].options));
  PetscCall(VecDuplicate(system.b, &first));
  PetscCall(PCApply(system.pc, system.b, first));
  for (PetscInt k = 0; k < 10; k++) PetscCall(TestApplyGives(&system, first, TEST_SAME_BITS));
  PetscCall(VecDestroy(&first));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(problems), Check);
}
