/* Couplings in single precision cost neither accuracy nor iterations, at extreme anisotropy and extreme scales. */
// run: ranks=1
// run: ranks=2 quick -cases 1
#include "support/support.h"

static const struct {
  TestSpec    spec;
  PetscReal   scale;
  const char *options;
} problems[] = {
    {{.size = {150, 140}}, 1, "-ksp_type cg"},
    {{.size = {150, 140}, .strength = {1e-10, 1}}, 1e-30, "-ksp_type cg"},
    {{.size = {150, 140}, .symmetry = TEST_NONSYMMETRIC, .kept = PETSC_TRUE}, 1e30, "-ksp_type gmres"},
    {{.size = {150, 140}, .strength = {1, 1e-10}}, 1e30, "-ksp_type cg -pc_fdm_gamma 2,2"},
    {{.size = {150, 140}, .strength = {1e-10, 1}, .neumann = PETSC_TRUE}, 1, "-ksp_type cg"},
    {{.size = {150, 140}, .strength = {1, 1e-10}, .neumann = PETSC_TRUE}, 1e-30, "-ksp_type cg"},
    {{.size = {150, 140}, .neumann = PETSC_TRUE}, 1e30, "-ksp_type cg"},
    {{.size = {30, 28, 32}, .strength = {1e-10, 1, 1e-10}}, 1, "-ksp_type cg"},
    {{.size = {30, 28, 32}, .strength = {1, 1e-10, 1}, .neumann = PETSC_TRUE}, 1, "-ksp_type cg"},
    /* The shift alone lets these halve the weak axis in single precision. */
    {{.size = {150, 140}, .strength = {1e-10, 1}, .neumann = PETSC_TRUE, .shift = 3e-4},
     1,
     "-ksp_type cg -pc_fdm_gamma 2,2"},
    {{.size = {30, 28, 32}, .strength = {1e-10, 1, 1}, .crossed = PETSC_TRUE, .neumann = PETSC_TRUE, .shift = 3e-4},
     1,
     "-ksp_type cg"},
};

static PetscErrorCode CountSingle(PC pc, PetscInt *single)
{
  PetscInt count;

  PetscFunctionBeginUser;
  PetscCall(PCFDMGetNumGrids(pc, &count));
  *single = 0;
  for (PetscInt i = 0; i < count; i++) {
    PCFDMGridInfo info;

    PetscCall(PCFDMGetGridInfo(pc, i, &info));
    *single += info.single;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  const TestSpec *spec = &problems[n].spec;
  TestSystem      system;
  PetscInt        iterations, single;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, spec, &system));
  PetscCall(MatScale(system.A, problems[n].scale));
  /* With Neumann walls, noise would have a solution of size 1e10, whose residual double precision cannot resolve. */
  PetscCall(VecCopy(system.b, system.x));
  if (spec->neumann) PetscCall(MatMult(system.A, system.x, system.b));

  PetscCall(TestUseSolver(&system, "%s -pc_fdm_precision full", problems[n].options));
  PetscCall(TestSolve(&system, 100));
  PetscCall(KSPGetIterationNumber(system.ksp, &iterations));
  PetscCall(CountSingle(system.pc, &single));
  PetscCheck(!single, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "%" PetscInt_FMT " grids ignore -pc_fdm_precision full",
             single);

  PetscCall(PCFDMSetPrecisionType(system.pc, PC_FDM_PRECISION_MIXED));
  PetscCall(TestSolve(&system, iterations + 1));
  PetscCall(CountSingle(system.pc, &single));
  const PetscBool benign = (PetscBool)(spec->strength[0] == 0 && problems[n].scale == 1 && !PetscDefined(USE_COMPLEX));
  PetscCheck(single > 1 || !spec->shift || PetscDefined(USE_COMPLEX), PETSC_COMM_WORLD, PETSC_ERR_PLIB,
             "No coarse grid is rounded, despite the shift");
  PetscCheck(single || !benign, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "No grid is stored in single precision");
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(problems), Check);
}
