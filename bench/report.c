#include "report.h"

PetscErrorCode BenchDefineProblem(MPI_Comm comm, Problem *problem)
{
  ProblemSettings settings = ProblemDefaultSettings(129, 129, 0);
  char            name[64] = "poisson";

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-problem", name, sizeof(name), NULL));
  PetscCall(ProblemSettingsFromOptions(comm, &settings));
  PetscCall(ProblemDefine(comm, name, &settings, problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Announce(MPI_Comm comm, const char word[])
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Barrier(comm));
  PetscCall(PetscPrintf(comm, "%s\n", word));
  PetscCheck(fflush(PETSC_STDOUT) == 0, PETSC_COMM_SELF, PETSC_ERR_SYS, "Cannot write to the standard output");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BenchStart(MPI_Comm comm, Memory *memory)
{
  PetscFunctionBeginUser;
  PetscCall(PetscMemoryGetCurrentUsage(&memory->solver));
  PetscCall(Announce(comm, "start"));
  PetscCallMPI(MPI_Pcontrol(1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BenchStop(MPI_Comm comm, Memory *memory)
{
  PetscLogDouble own[2], most[2];

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Pcontrol(0));
  PetscCall(Announce(comm, "stop"));
  PetscCall(ProblemPeakMemory(&own[0]));
  own[1] = PetscMax(own[0] - memory->solver, 0);
  PetscCallMPI(MPI_Allreduce(own, most, 2, MPI_DOUBLE, MPI_MAX, comm));
  *memory = (Memory){.peak = most[0], .solver = most[1]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BenchReportSolve(MPI_Comm comm, const ProblemOutcome *outcome, const Memory *memory)
{
  /* JSON has no NaN or Inf. */
  const double residual = PetscIsInfOrNanReal(outcome->residual) ? 1e300 : (double)outcome->residual;

  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(comm,
                        "{\"iterations\": %" PetscInt_FMT ", \"setup\": %.6e, \"solve\": %.6e, \"residual\": %.3e, "
                        "\"converged\": %d, \"memory\": %.0f, \"solver_memory\": %.0f}\n",
                        outcome->iterations, outcome->setup, outcome->solve, residual, outcome->reason > 0,
                        memory->peak, memory->solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}
