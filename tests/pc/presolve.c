/* A user's function runs once before each solve. Where PETSc has dropped PCSetPreSolve(), KSPSetPreSolve() sets it. */
// run: ranks=1 quick
// run: ranks=3
#include "support/support.h"

static PetscInt calls;

/* Only a solve that starts after this leaves a small residual. */
static PetscErrorCode Double(KSP ksp)
{
  Vec b;

  PetscFunctionBeginUser;
  calls++;
  PetscCall(KSPGetRhs(ksp, &b));
  PetscCall(VecScale(b, 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if FDM_HAVE_PC_PRESOLVE
static PetscErrorCode PreSolve(PETSC_UNUSED PC pc, KSP ksp)
#else
static PetscErrorCode PreSolve(KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x, PETSC_UNUSED void *context)
#endif
{
  return Double(ksp);
}

static const char *const methods[] = {"cg", "richardson", "fdm", "fdm -ksp_fdm_accelerate cg"};

static PetscErrorCode Check(PetscInt n)
{
  TestSystem system;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &(TestSpec){.size = {37, 30}}, &system));
  PetscCall(TestUseSolver(&system, "-ksp_type %s", methods[n]));
#if FDM_HAVE_PC_PRESOLVE
  PetscCall(PCSetPreSolve(system.pc, PreSolve));
#else
  PetscCall(KSPSetPreSolve(system.ksp, PreSolve, NULL));
#endif
  calls = 0;
  for (PetscInt k = 0; k < 2; k++) PetscCall(TestSolve(&system, 20));
  PetscCheck(calls == 2, PETSC_COMM_SELF, PETSC_ERR_PLIB, "%" PetscInt_FMT " calls in two solves", calls);
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(methods), Check);
}
