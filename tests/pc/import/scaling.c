/* Negating a matrix or scaling its rows changes the equations' form, and must not change how fast they are solved. */
// run: ranks=1 quick
// run: ranks=2
#include "support/support.h"

static const TestSpec problems[] = {
    {.size = {41, 30}, .strength = {1e-3, 1}},
    {.size = {33, 33}, .kept = PETSC_TRUE, .holes = 0.05},
    {.size = {300}},
    {.size = {24, 25}, .boundary = {DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC}, .box = PETSC_TRUE, .shift = 1e-3},
    {.size = {12, 13, 11}, .neumann = PETSC_TRUE, .shift = 1e-3},
    {.size = {28, 31}, .symmetry = TEST_NONSYMMETRIC},
    {.size = {21, 22}, .dof = 2},
    {.size = {27, 22}, .radius = 2},
};

/* Left-preconditioned GMRES sees B A and B b alone, and so gives iteration counts that can be compared. */
static PetscErrorCode CountIterations(TestSystem *system, const char tree[], Vec solution, PetscInt *iterations)
{
  KSPConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(TestUseSolver(system, "%s -ksp_norm_type preconditioned -ksp_pc_side left -ksp_rtol 1e-10", tree));
  PetscCall(KSPSolve(system->ksp, system->b, solution));
  PetscCall(KSPGetConvergedReason(system->ksp, &reason));
  PetscCheck(reason > 0, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "%s", KSPConvergedReasons[reason]);
  PetscCall(KSPGetIterationNumber(system->ksp, iterations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  const char *tree = n % 2 ? "-pc_fdm_gamma 2,2,2,2" : "";
  TestSystem  system;
  Vec         expected;
  PetscInt    plain, scaled;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &problems[n / 2], &system));
  PetscCall(VecDuplicate(system.x, &expected));
  PetscCall(CountIterations(&system, tree, expected, &plain));

  PetscCall(PCApply(system.pc, system.b, system.x));
  PetscCall(MatScale(system.A, -1));
  PetscCall(VecScale(system.b, -1));
  PetscCall(TestApplyGives(&system, system.x, TEST_ROUNDING));

  for (PetscInt signs = 0; signs < 2; signs++) {
    PetscCall(TestScaleRows(&system, 4, (PetscBool)signs));
    PetscCall(CountIterations(&system, tree, system.x, &scaled));
    PetscCheck(scaled <= plain + 3, PETSC_COMM_WORLD, PETSC_ERR_PLIB,
               "%" PetscInt_FMT " iterations with scaled rows, but %" PetscInt_FMT " without", scaled, plain);
    PetscCall(TestVectorsAgree(system.x, expected, 1e-7, "The solution with scaled rows"));
  }
  PetscCall(VecDestroy(&expected));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 2 * TEST_LENGTH(problems), Check);
}
