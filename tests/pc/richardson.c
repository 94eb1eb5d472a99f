/* KSPRICHARDSON stops for the same reasons, and keeps the same history, with a monitor and without. */
// run: ranks=1 quick
// run: ranks=2
#include "support/support.h"

static const struct {
  const char        *options;
  KSPConvergedReason reason;
  PetscInt           iterations; /* -1 if the tolerance decides */
} runs[] = {
    {"", KSP_CONVERGED_RTOL, -1},
    {"-ksp_norm_type preconditioned", KSP_CONVERGED_RTOL, -1},
    {"-ksp_max_it 2", KSP_DIVERGED_ITS, 2},
    {"-ksp_initial_guess_nonzero", KSP_CONVERGED_RTOL, 0},
    {"-ksp_norm_type none -ksp_max_it 7 -ksp_rtol 0.1", KSP_CONVERGED_ITS, 7},
};

static PetscErrorCode Ignore(PETSC_UNUSED KSP ksp, PETSC_UNUSED PetscInt iteration, PETSC_UNUSED PetscReal norm,
                             PETSC_UNUSED void *context)
{
  return PETSC_SUCCESS;
}

/* Solves with the exact solution in x, which counts only if the options ask for a guess. */
static PetscErrorCode Solve(TestSystem *system, PetscInt n, PetscBool monitor, PetscInt *iterations, PetscInt *norms)
{
  KSPConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(TestUseSolver(system, "-ksp_type richardson %s", runs[n].options));
  PetscCall(KSPSetResidualHistory(system->ksp, NULL, 200, PETSC_TRUE));
  if (monitor) PetscCall(KSPMonitorSet(system->ksp, Ignore, NULL, NULL));
  PetscCall(TestFillVector(system->dm, 5, system->x));
  PetscCall(MatMult(system->A, system->x, system->b));
  PetscCall(VecScale(system->b, 1 + 1e-13));
  PetscCall(KSPSolve(system->ksp, system->b, system->x));
  PetscCall(KSPGetConvergedReason(system->ksp, &reason));
  PetscCall(KSPGetIterationNumber(system->ksp, iterations));
  PetscCall(KSPGetResidualHistory(system->ksp, NULL, norms));
  PetscCheck(reason == runs[n].reason && (runs[n].iterations < 0 || *iterations == runs[n].iterations),
             PETSC_COMM_WORLD, PETSC_ERR_PLIB, "%s after %" PetscInt_FMT " iterations", KSPConvergedReasons[reason],
             *iterations);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  TestSystem system;
  PetscInt   iterations[2], norms[2];

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &(TestSpec){.size = {37, 30}}, &system));
  for (PetscInt k = 0; k < 2; k++) PetscCall(Solve(&system, n, (PetscBool)k, &iterations[k], &norms[k]));
  PetscCheck(iterations[0] == iterations[1] && norms[0] == norms[1], PETSC_COMM_WORLD, PETSC_ERR_PLIB,
             "%" PetscInt_FMT " iterations and %" PetscInt_FMT " norms, but with a monitor %" PetscInt_FMT
             " and %" PetscInt_FMT,
             iterations[0], norms[0], iterations[1], norms[1]);
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(runs), Check);
}
