/* The fused Krylov methods take the steps of PETSc's, and end as those do. */
// run: ranks=1,3
// run: ranks=2 quick -cases 6
#include "support/support.h"

#define HISTORY 60

static const struct {
  TestSpec    spec;
  const char *method, *options;
} cases[] = {
    {{.size = {41, 33}, .strength = {1, 1e-2}, .crossed = PETSC_TRUE}, "cg", ""},
    {{.size = {12, 11, 9}, .dof = 2, .boundary[1] = DM_BOUNDARY_PERIODIC}, "cg", "-pc_fdm_gamma 2,2"},
    {{.size = {30, 27}, .symmetry = TEST_NONSYMMETRIC, .box = PETSC_TRUE}, "gmres", ""},
    {{.size = {30, 27}, .radius = 2, .symmetry = TEST_HERMITIAN}, "cg", "-ksp_norm_type natural"},
    {{.size = {30, 27}, .symmetry = TEST_NONSYMMETRIC}, "gmres", "-ksp_norm_type preconditioned"},
    {{.size = {500}}, "cg", "-pc_fdm_transfer geometric"},
    {{.size = {200, 180}}, "cg", ""},
    {{.size = {40, 42, 38}, .radius = 2, .uneven = PETSC_TRUE}, "cg", ""},
    {{.size = {150, 160}}, "gmres", ""},
};

/* The solution that a monitor is given must have the residual that it is told. */
static PetscErrorCode Watch(KSP ksp, PETSC_UNUSED PetscInt iteration, PetscReal norm, void *context)
{
  KSPNormType type;
  PetscReal   actual;
  Vec         residual;

  PetscFunctionBeginUser;
  ++*(PetscInt *)context;
  PetscCall(KSPGetNormType(ksp, &type));
  PetscCall(KSPBuildResidual(ksp, NULL, NULL, &residual));
  PetscCall(VecNorm(residual, NORM_2, &actual));
  PetscCall(VecDestroy(&residual));
  PetscCheck(type != KSP_NORM_UNPRECONDITIONED || PetscAbsReal(actual - norm) <= 0.2 * norm + 1e-11, PETSC_COMM_WORLD,
             PETSC_ERR_PLIB, "A monitor was told %g for %g", (double)norm, (double)actual);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSteps(PetscInt n)
{
  PetscReal  norms[2][HISTORY];
  PetscInt   iterations[2], calls = 0;
  TestSystem system;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &cases[n].spec, &system));
  for (PetscInt fused = 0; fused < 2; fused++) {
    PetscCall(TestUseSolver(&system, "-ksp_type %s%s -ksp_initial_guess_nonzero %s",
                            fused ? "fdm -ksp_fdm_accelerate " : "", cases[n].method, cases[n].options));
    PetscCall(KSPSetResidualHistory(system.ksp, norms[fused], HISTORY, PETSC_TRUE));
    if (fused) PetscCall(KSPMonitorSet(system.ksp, Watch, &calls, NULL));
    for (PetscInt again = 0; again <= fused; again++) {
      PetscCall(TestFillVector(system.dm, 5, system.x));
      PetscCall(KSPSolve(system.ksp, system.b, system.x));
    }
    PetscCall(KSPGetIterationNumber(system.ksp, &iterations[fused]));
  }
  PetscCheck(iterations[0] > 2 && PetscAbsInt(iterations[0] - iterations[1]) <= 1 && calls == 2 * (iterations[1] + 1),
             PETSC_COMM_WORLD, PETSC_ERR_PLIB, "%d iterations for %d, and %d calls", (int)iterations[1],
             (int)iterations[0], (int)calls);
  for (PetscInt k = 0; k < 3; k++)
    PetscCheck(PetscAbsReal(norms[0][k] - norms[1][k]) <= 1e-3 * norms[0][k], PETSC_COMM_WORLD, PETSC_ERR_PLIB,
               "Step %d gives %g for %g", (int)k, (double)norms[1][k], (double)norms[0][k]);
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Expect(const TestSystem *system, KSPConvergedReason expected)
{
  KSPConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(KSPSolve(system->ksp, system->b, system->x));
  PetscCall(KSPGetConvergedReason(system->ksp, &reason));
  PetscCheck(reason == expected, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "%s in place of %s", KSPConvergedReasons[reason],
             KSPConvergedReasons[expected]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a grid that is rounded to float, with Dirichlet rows at the walls and within. */
static PetscErrorCode CheckEnds(const char method[])
{
  TestSystem system;
  Mat        pmat;

  PetscFunctionBeginUser;
  PetscCall(
      TestCreateSystem(PETSC_COMM_WORLD, &(TestSpec){.size = {140, 130}, .kept = PETSC_TRUE, .holes = 0.002}, &system));
  PetscCall(TestUseSolver(&system, "-ksp_type fdm -ksp_fdm_accelerate %s -ksp_fdm_fmg", method));
  PetscCall(TestSolve(&system, 12));
  PetscCall(TestUseSolver(&system, "-ksp_type fdm -ksp_fdm_accelerate %s -ksp_rtol 1e-13", method));
  PetscCall(Expect(&system, KSP_CONVERGED_RTOL));
  PetscCall(KSPSetTolerances(system.ksp, 1e-20, 0, PETSC_DEFAULT, 100));
  PetscCall(Expect(&system, KSP_CONVERGED_RTOL)); /* below the rounding PETSc's methods go by their recurrences too */
  PetscCall(KSPSetTolerances(system.ksp, 1e-8, 0, PETSC_DEFAULT, 2));
  PetscCall(Expect(&system, KSP_DIVERGED_ITS));
  PetscCall(KSPSetTolerances(system.ksp, 1e-8, 0, PETSC_DEFAULT, 100));
  PetscCall(TestSolve(&system, 12));

  PetscCall(MatDestroy(&system.A));
  PetscCall(DMCreateMatrix(system.dm, &system.A));
  PetscCall(DMCreateMatrix(system.dm, &pmat));
  PetscCall(TestFillMatrix(system.dm, &(TestSpec){.size = {140, 130}, .seed = 1}, system.A));
  PetscCall(TestFillMatrix(system.dm, &(TestSpec){.size = {140, 130}, .seed = 2}, pmat));
  PetscCall(KSPSetOperators(system.ksp, system.A, pmat));
  PetscCall(TestSolve(&system, 40));
  PetscCall(MatDestroy(&pmat));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckNullSpace(void)
{
  TestSystem   system;
  MatNullSpace constants;
  PetscScalar  sum;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &(TestSpec){.size = {50, 40}, .neumann = PETSC_TRUE}, &system));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &constants));
  PetscCall(MatSetNullSpace(system.A, constants));
  PetscCall(MatNullSpaceRemove(constants, system.b));
  PetscCall(TestUseSolver(&system, "-ksp_type fdm -ksp_fdm_accelerate cg"));
  PetscCall(TestSolve(&system, 12));
  PetscCall(VecSum(system.x, &sum));
  PetscCheck(PetscAbsScalar(sum) < 1e-8, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "The solution has a constant part");
  PetscCall(MatNullSpaceDestroy(&constants));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  if (n < TEST_LENGTH(cases)) return CheckSteps(n);
  return n == TEST_LENGTH(cases) ? CheckNullSpace() : CheckEnds(n % 2 ? "cg" : "gmres");
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(cases) + 3, Check);
}
