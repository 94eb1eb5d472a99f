/* PCApplyTranspose() is the exact transpose of PCApply(), whatever the matrix, its scaling and the sweeps. */
// run: ranks=1 -cases 90
// run: ranks=2 quick -cases 12
#include "support/support.h"

static PetscErrorCode Check(PetscInt n)
{
  static const char *const sweeps[] = {"1,1", "2,0", "1,2", "0,1"};
  const PetscInt           seed     = 3000 * TestNumRanks() + n;
  const TestSpec           spec     = TestDrawSpec(seed);
  const char *const        tree     = TestDrawTree(&spec);
  TestSystem               system;
  Vec                      c, y;
  PetscScalar              forward, backward;
  PetscReal                cnorm, xnorm;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, &system));
  /* Geometric weights leave the scale of the rows alone. The cycle then explodes, and the PC fails. */
  if (n % 5 == 4) PetscCall(TestScaleRows(&system, strstr(tree, "geometric") ? 0 : 1, PETSC_TRUE));
  PetscCall(TestUseSolver(&system, "%s -pc_fdm_smoother %s -pc_fdm_sweeps %s", tree,
                          PCFDMSmootherTypes[(int)(3 * TestRandom(seed, 0, 0))], sweeps[n % 4]));
  PetscCall(VecDuplicate(system.b, &c));
  PetscCall(VecDuplicate(system.b, &y));
  PetscCall(TestFillVector(system.dm, ~seed, c));
  PetscCall(PCApply(system.pc, system.b, system.x));
  PetscCall(PCApplyTranspose(system.pc, c, y));
  PetscCall(VecTDot(c, system.x, &forward));
  PetscCall(VecTDot(y, system.b, &backward));
  PetscCall(VecNorm(c, NORM_2, &cnorm));
  PetscCall(VecNorm(system.x, NORM_2, &xnorm));
  const PetscReal error = PetscAbsScalar(forward - backward) / (cnorm * xnorm);
  PetscCheck(error < 1e-12, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "c^T (B b) and (B^T c)^T b differ by %g", (double)error);
  PetscCall(TestApplyGives(&system, system.x, 0));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&c));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 54, Check);
}
