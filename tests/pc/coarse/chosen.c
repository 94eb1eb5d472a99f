/* A coarse solver of the user's: an exact one changes nothing, and any other is what runs. */
// run: ranks=1,4
// run: ranks=2 quick -cases 2
#include "support/support.h"

static const struct {
  TestSpec    spec;
  const char *options;
} cases[] = {
    {{.size = {41, 33}, .strength = {1, 1e-2}, .crossed = PETSC_TRUE, .holes = 0.05}, "-pc_fdm_levels 4"},
    {{.size = {12, 11, 9}, .dof = 2, .symmetry = TEST_NONSYMMETRIC}, "-pc_fdm_gamma 2,2 -pc_fdm_levels 3"},
    {{.size = {30, 20}, .boundary[0] = DM_BOUNDARY_PERIODIC, .uneven = PETSC_TRUE}, ""},
    {{.size = {20, 20}}, "-pc_fdm_levels 1"},
};

static PetscErrorCode Check(PetscInt n)
{
  TestSystem system;
  PetscInt   iterations;
  KSP        coarse;
  PC         pc;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &cases[n].spec, &system));
  PetscCall(TestUseSolver(&system, "%s", cases[n].options));
  PetscCall(PCApply(system.pc, system.b, system.x));
  PetscCall(PCFDMGetCoarseSolve(system.pc, &coarse));
  PetscCall(TestApplyGives(&system, system.x, TEST_ROUNDING));
  PetscCall(KSPGetIterationNumber(coarse, &iterations));
  PetscCheck(iterations == 1, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "The user's solver has not run");

  PetscCall(TestUseSolver(&system,
                          "%s -fdm_coarse_ksp_type gmres -fdm_coarse_pc_type jacobi -fdm_coarse_ksp_rtol 1e-12",
                          cases[n].options));
  PetscCall(TestApplyGives(&system, system.x, 1e-8));
  PetscCall(PCFDMGetCoarseSolve(system.pc, &coarse));
  PetscCall(KSPGetPC(coarse, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(MatScale(system.A, 2));
  PetscCall(TestSolve(&system, 20));
  PetscCall(KSPGetIterationNumber(coarse, &iterations));
  PetscCheck(iterations > 1, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "The options have not reached the solver");
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(cases), Check);
}
