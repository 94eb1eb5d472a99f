/* A setting that changes after set-up takes effect at the next application. */
// run: ranks=2 quick
#include "support/support.h"

static char options[512];

/* Later options override earlier ones, so the list follows the setters. */
static PetscErrorCode Expect(TestSystem *system, const char option[])
{
  PetscFunctionBeginUser;
  PetscCall(PetscStrlcat(options, " -pc_fdm_", sizeof(options)));
  PetscCall(PetscStrlcat(options, option, sizeof(options)));
  PetscCall(TestActsLikeFresh(system, options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PETSC_UNUSED PetscInt n)
{
  TestSystem system;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &(TestSpec){.size = {31, 26}, .strength = {1, 0.01}}, &system));
  PetscCall(TestUseSolver(&system, "-ksp_type gmres"));
  PetscCall(TestSolve(&system, 20));
  PetscCall(PCFDMSetSmootherType(system.pc, PC_FDM_SMOOTHER_JACOBI));
  PetscCall(Expect(&system, "smoother jacobi"));
  PetscCall(PCFDMSetOmega(system.pc, 0.75));
  PetscCall(Expect(&system, "omega 0.75"));
  PetscCall(PCFDMSetSweeps(system.pc, 2, 1));
  PetscCall(Expect(&system, "sweeps 2,1"));
  PetscCall(PCFDMSetTransferType(system.pc, PC_FDM_TRANSFER_GEOMETRIC));
  PetscCall(Expect(&system, "transfer geometric"));
  PetscCall(PCFDMSetGamma(system.pc, 4, (const PetscInt[]){1, 0, 2, 0}));
  PetscCall(Expect(&system, "gamma 1,0,2,0"));
  PetscCall(PCFDMSetLevels(system.pc, 4));
  PetscCall(Expect(&system, "levels 4"));
  PetscCall(PCFDMSetGamma(system.pc, 4, (const PetscInt[]){1, 1, 1, 1}));
  PetscCall(Expect(&system, "gamma 1,1,1,1"));
  PetscCall(PCFDMSetTreeType(system.pc, PC_FDM_TREE_FULL));
  PetscCall(Expect(&system, "tree full"));
  PetscCall(PCFDMSetSplitLevel(system.pc, 3));
  PetscCall(PCFDMSetSmootherType(system.pc, PC_FDM_SMOOTHER_SOR));
  PetscCall(Expect(&system, "split_level 3 -pc_fdm_smoother sor"));
  PetscCall(TestSolve(&system, 20));

  PetscCall(PCSetType(system.pc, PCJACOBI));
  PetscCall(PCSetUp(system.pc));
  PetscCall(PCSetType(system.pc, PCFDM));
  PetscCall(TestActsLikeFresh(&system, ""));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 1, Check);
}
