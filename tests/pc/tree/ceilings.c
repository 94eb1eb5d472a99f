/* Iteration counts on the benchmark problems: at odd, even, prime and lopsided sizes, with the axes exchanged, and at
   other strengths of anisotropy and stretching. */
// run: quick -grid 65,65
// run: -grid 257,257
// run: -grid 150,130 -fp_trap
// run: ranks=1,2 -grid 128,96
// run: -grid 101,97 -seed 11
// run: -grid 400,23
// run: -grid 23,400
// run: -grid 129,129 -axes 1,0
// run: -grid 129,129 -strength 0.5
// run: -grid 129,129 -strength 1.5
// run: quick -grid 17,17,17
// run: -grid 33,33,33
// run: ranks=2 -grid 32,24,28
// run: -grid 29,31,23 -seed 11
// run: -grid 96,12,20
// run: -grid 25,25,25 -axes 1,2,0
// run: -grid 25,25,25 -axes 2,0,1
// run: -grid 25,25,25 -strength 0.5
// run: -grid 25,25,25 -strength 1.5
// Jumps on a lopsided grid, where corrections from one defect would make the cycle indefinite; strong convection.
// run: -grid 10,24,250 -axes 2,0,1
// run: -grid 256,256 -strength 1.5
// run: quick -grid 65,65 -pc_fdm_gamma 2,2,2,2
// run: ranks=1,2 -grid 129,129 -pc_fdm_gamma 2,2,2,2
// run: -grid 96,101 -axes 1,0 -pc_fdm_gamma 2,2,2,2
// run: -grid 31,31,31 -pc_fdm_gamma 2,2,2,2
#include "examples/problems/problems.h"
#include "support/support.h"

/* The most iterations allowed by default and with gamma, on any build and whatever has been recorded. */
static const struct {
  const char *name;
  PetscInt    adaptive, necessary;
} Ceilings[] = {{"poisson", 12, 16}, {"aniso", 12, 16},   {"line", 12, 16},    {"varying", 16, 16},
                {"cavity", 16, 16},  {"channel", 16, 16}, {"weave", 16, 16},   {"jumps", 16, 16},
                {"layers", 24, 24},  {"masked", 24, 16},  {"rotated", 24, 24}, {"convection", 40, 40},
                {"tracer", 40, 40},  {"drift", 40, 40},   {"central", 40, 40}};

static PetscErrorCode Check(const char name[], const ProblemSettings *settings, PetscInt ceiling, PetscInt *misses)
{
  Problem        problem;
  ProblemOutcome outcome;
  KSP            ksp;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, name, settings, &problem));
  PetscCall(ProblemCreateSolver(&problem, PCFDM, &ksp));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(ProblemSolve(&problem, ksp, &outcome));
  PetscCall(TestReportCount(ksp, "", "%s", name));
  if (outcome.reason <= 0 || outcome.iterations > ceiling || !(outcome.residual <= 10 * PROBLEM_RTOL)) {
    PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                          "%s: %" PetscInt_FMT " iterations of at most %" PetscInt_FMT ", residual %.1e, %s\n", name,
                          outcome.iterations, ceiling, (double)outcome.residual, KSPConvergedReasons[outcome.reason]));
    ++*misses;
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  ProblemSettings settings = ProblemDefaultSettings(65, 65, 0);
  PetscBool       necessary;
  PetscInt        misses = 0;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(FDMInitializePackage());
  PetscCall(ProblemSettingsFromOptions(PETSC_COMM_WORLD, &settings));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-pc_fdm_gamma", &necessary));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(Ceilings); i++) {
    const PetscInt ceiling = necessary ? Ceilings[i].necessary : Ceilings[i].adaptive;

    PetscCall(Check(Ceilings[i].name, &settings, ceiling, &misses));
  }
  PetscCall(PetscFinalize());
  return misses ? 1 : 0;
}
