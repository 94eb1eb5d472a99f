static const char help[] =
    "Solves model problems with any preconditioner (fdm unless -pc_type says otherwise).\n\n"
    "  solve -problem cavity,line -grid 129,129\n"
    "  solve -problem all -grid 33,33,33 -pc_type gamg\n"
    "  solve -problem 4.4 -alpha 100 -beta 0.01 -theta 0.25 -grid 31,31 -keep_boundary\n\n"
    "Benchmark problems, which \"all\" stands for: poisson aniso line varying cavity channel weave\n"
    "  jumps layers masked rotated convection patches cracks pores lognormal voids tracer drift central\n"
    "Problems of Bastian's thesis: 2.1 2.2 2.3 4.1 4.2 4.3 4.4 4.5 4.6\n\n"
    "The exit status is 1 if a solve did not converge.\n\n";

#include <petscfdm.h>

#include "problems/problems.h"

enum {
  MAX_PROBLEMS = 64
};

typedef struct {
  ProblemSettings settings;
  PetscBool       memory; /* whether to print the peak memory */
  PetscBool       failed; /* whether any solve has failed */
} Run;

static PetscErrorCode Solve(MPI_Comm comm, const char name[], Run *run)
{
  Problem        problem;
  ProblemOutcome outcome;
  KSP            ksp;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(comm, name, &run->settings, &problem));
  PetscCall(ProblemCreateSolver(&problem, PCFDM, &ksp));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(ProblemSolve(&problem, ksp, &outcome));
  if (outcome.reason < 0) run->failed = PETSC_TRUE;

  PetscCall(PetscPrintf(comm, "%-10s %10" PetscInt_FMT " %9.4f %9.4f %9.2e  %s", name, outcome.iterations,
                        outcome.setup, outcome.solve, (double)outcome.residual, KSPConvergedReasons[outcome.reason]));
  if (run->memory) {
    PetscLogDouble own, total;

    PetscCall(ProblemPeakMemory(&own));
    PetscCallMPI(MPI_Allreduce(&own, &total, 1, MPI_DOUBLE, MPI_SUM, comm));
    PetscCall(PetscPrintf(comm, "  %.1f MB", total / 1e6));
  }
  PetscCall(PetscPrintf(comm, "\n"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveNamed(MPI_Comm comm, const char name[], Run *run)
{
  PetscFunctionBeginUser;
  if (strcmp(name, "all") != 0) PetscCall(Solve(comm, name, run));
  else {
    for (PetscInt i = 0; ProblemBenchmarkNames[i]; i++) PetscCall(Solve(comm, ProblemBenchmarkNames[i], run));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Run       run = {.settings = ProblemDefaultSettings(129, 129, 0)};
  char     *names[MAX_PROBLEMS];
  PetscInt  count = MAX_PROBLEMS;
  PetscBool named = PETSC_FALSE;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(FDMInitializePackage());
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Options of this program", NULL);
  PetscCall(PetscOptionsStringArray("-problem", "The problems to solve, or all (default: poisson)", NULL, names, &count,
                                    &named));
  PetscCall(PetscOptionsBool("-peak_memory", "Print the peak resident memory so far, summed over the ranks", NULL,
                             run.memory, &run.memory, NULL));
  PetscOptionsEnd();
  PetscCall(ProblemSettingsFromOptions(PETSC_COMM_WORLD, &run.settings));

  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-10s %10s %9s %9s %9s  %s\n", "problem", "iterations", "set-up/s",
                        "solve/s", "residual", "reason"));
  if (!named) PetscCall(Solve(PETSC_COMM_WORLD, "poisson", &run));
  for (PetscInt i = 0; named && i < count; i++) {
    PetscCall(SolveNamed(PETSC_COMM_WORLD, names[i], &run));
    PetscCall(PetscFree(names[i]));
  }
  PetscCall(PetscFinalize());
  return run.failed ? 1 : 0;
}
