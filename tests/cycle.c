/* PCApply() equals a cycle of MatMult() on the grids that the PC hands out, for every smoother. */
// run: ranks=1
// run: ranks=2,3,4 -cases 18
// run: ranks=1,3 quick -cases 9
#include "support/support.h"

static PetscErrorCode Check(PetscInt n)
{
  static const char *const smoothers[] = {"redblack", "jacobi", "sor"};
  static const char *const dampings[]  = {"", "", "-pc_fdm_omega 0.7"};
  static const char *const sweeps[]    = {"1,1", "1,1", "2,0", "0,1", "1,2", "3,2"};
  const PetscInt           seed        = 1000 * TestNumRanks() + n;
  const TestSpec           spec        = TestDrawSpec(seed);
  /* On several ranks, sor depends on the ownership. */
  const PetscInt smoother = (PetscInt)(TestRandom(seed, 0, 0) * (TestNumRanks() == 1 ? 3 : 2));
  TestSystem     system;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, &system));
  PetscCall(TestUseSolver(&system, "%s -pc_fdm_smoother %s %s -pc_fdm_sweeps %s", TestDrawTree(&spec),
                          smoothers[smoother], dampings[(int)(TestRandom(seed, 0, 1) * TEST_LENGTH(dampings))],
                          sweeps[(int)(TestRandom(seed, 0, 2) * TEST_LENGTH(sweeps))]));
  PetscCall(TestActsLikeReference(&system, TEST_ROUNDING));
  PetscCall(TestApplyGives(&system, system.x, 0));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 81, Check);
}
