/* With equal sweeps, the cycle for a Hermitian positive definite matrix is Hermitian and positive, as CG needs. */
// run: ranks=1 quick
// run: ranks=3 -cases 9
#include "support/support.h"

static PetscErrorCode Check(PetscInt n)
{
  const PetscInt seed = 2000 * TestNumRanks() + n;
  TestSpec       spec = TestDrawSpec(seed);
  TestSystem     system;
  Vec            c, y;
  PetscScalar    bx, by, cx, cy;

  PetscFunctionBeginUser;
  spec.symmetry = n % 2 ? TEST_HERMITIAN : TEST_SYMMETRIC;
  spec.kept     = PETSC_FALSE;
  spec.holes    = 0;
  for (PetscInt d = 0; d < 3; d++) {
    if (spec.boundary[d] == DM_BOUNDARY_MIRROR) spec.boundary[d] = DM_BOUNDARY_NONE;
  }
  const int sweeps = n % 4 == 3 ? 2 : 1;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, &system));
  PetscCall(TestUseSolver(&system, "%s -pc_fdm_smoother %s -pc_fdm_sweeps %d,%d", TestDrawTree(&spec),
                          PCFDMSmootherTypes[(int)(3 * TestRandom(seed, 0, 0))], sweeps, sweeps));
  PetscCall(VecDuplicate(system.b, &c));
  PetscCall(VecDuplicate(system.b, &y));
  PetscCall(TestFillVector(system.dm, ~seed, c));
  PetscCall(PCApply(system.pc, system.b, system.x));
  PetscCall(PCApply(system.pc, c, y));
  PetscCall(VecDot(system.b, system.x, &bx));
  PetscCall(VecDot(system.b, y, &by));
  PetscCall(VecDot(system.x, c, &cx));
  PetscCall(VecDot(c, y, &cy));
  PetscCheck(PetscRealPart(bx) > 0 && PetscRealPart(cy) > 0, PETSC_COMM_WORLD, PETSC_ERR_PLIB,
             "The cycle is not positive");
  const PetscReal skew = PetscAbsScalar(by - cx) / PetscSqrtReal(PetscRealPart(bx) * PetscRealPart(cy));
  PetscCheck(skew < 1e-12, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "The cycle is off symmetry by %g", (double)skew);
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&c));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 54, Check);
}
