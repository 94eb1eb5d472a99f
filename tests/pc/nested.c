/* PCFDM finds its grid inside other preconditioners. */
// run: ranks=1 quick
// run: ranks=2
#include "support/support.h"

static const struct {
  PetscInt    dof;
  const char *options;
} solvers[] = {
    {2, "-pc_type fieldsplit -fieldsplit_0_pc_type fdm -fieldsplit_1_pc_type fdm -fieldsplit_1_pc_fdm_gamma 2,2"},
    {1, "-pc_type mg -pc_mg_levels 2 -pc_mg_galerkin both -mg_coarse_pc_type fdm"},
    {1, "-pc_type ksp -ksp_ksp_type preonly -ksp_pc_type fdm"},
    {1, "-pc_type composite -pc_composite_type multiplicative -pc_composite_pcs jacobi,fdm"},
    {1, "-pc_type telescope -telescope_ksp_type preonly -telescope_pc_type fdm"},
};

/* Inner solvers read their options during set-up, so those must stay in the global database until then. */
static PetscErrorCode Check(PetscInt n)
{
  const TestSpec spec = {.size = {41, 33}, .dof = solvers[n].dof};
  TestSystem     system;
  PetscInt       before, after;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, &system));
  PetscCall(TestUseSolver(&system, "-ksp_type gmres"));
  PetscCall(PCSetDM(system.pc, system.dm));
  PetscCall(PetscOptionsAllUsed(NULL, &before));
  PetscCall(PetscOptionsInsertString(NULL, solvers[n].options));
  if (TestNumRanks() > 1) PetscCall(PetscOptionsSetValue(NULL, "-pc_telescope_reduction_factor", "2"));
  PetscCall(KSPSetFromOptions(system.ksp));
  PetscCall(TestSolve(&system, 20));
  PetscCall(PetscOptionsClearValue(NULL, "-pc_telescope_reduction_factor"));
  PetscCall(PetscOptionsAllUsed(NULL, &after));
  PetscCheck(TestRank() || after <= before, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Not every option was read: %s",
             solvers[n].options);
  PetscCall(MatShift(system.A, 0.1));
  PetscCall(TestSolve(&system, 20));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(solvers), Check);
}
