/* Solves a model problem in the benchmark's way, and measures the solve. */
#include "problems.h"

#include <sys/resource.h>

PetscErrorCode ProblemCreateSolver(const Problem *problem, PCType type, KSP *ksp)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)problem->A), ksp));
  PetscCall(KSPSetOperators(*ksp, problem->A, problem->A));
  PetscCall(KSPSetType(*ksp, problem->symmetric ? KSPCG : KSPGMRES));
  /* GMRES has this norm only with right preconditioning, so PETSc chooses that side. */
  PetscCall(KSPSetNormType(*ksp, KSP_NORM_UNPRECONDITIONED));
  /* The residual of CG may rise a long way before it falls, so only the iteration count calls a solve off. */
  PetscCall(KSPSetTolerances(*ksp, PROBLEM_RTOL, 0, PETSC_MAX_REAL, PROBLEM_MAX_ITERATIONS));
  PetscCall(KSPGetPC(*ksp, &pc));
  if (problem->dm) PetscCall(PCSetDM(pc, problem->dm));
  PetscCall(PCSetType(pc, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemClock(MPI_Comm comm, PetscLogDouble *seconds)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Barrier(comm));
  PetscCall(PetscTime(seconds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemResidual(const Problem *problem, Vec x, PetscReal *residual)
{
  Vec       r;
  PetscReal norm;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(problem->b, &r));
  PetscCall(MatResidual(problem->A, problem->b, x, r));
  PetscCall(VecNorm(r, NORM_2, residual));
  PetscCall(VecNorm(problem->b, NORM_2, &norm));
  if (norm > 0) *residual /= norm;
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemSolve(const Problem *problem, KSP ksp, ProblemOutcome *outcome)
{
  MPI_Comm       comm = PetscObjectComm((PetscObject)ksp);
  Vec            x;
  PetscLogDouble start, ready, end;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(problem->b, &x));
  PetscCall(VecZeroEntries(x));
  PetscCall(ProblemClock(comm, &start));
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPSetUpOnBlocks(ksp));
  PetscCall(ProblemClock(comm, &ready));
  PetscCall(KSPSolve(ksp, problem->b, x));
  PetscCall(ProblemClock(comm, &end));
  outcome->setup = ready - start;
  outcome->solve = end - ready;
  PetscCall(KSPGetIterationNumber(ksp, &outcome->iterations));
  PetscCall(KSPGetConvergedReason(ksp, &outcome->reason));
  /* A failed preconditioner fills x with Inf, which a debug build refuses to multiply. */
  if (outcome->reason == KSP_DIVERGED_PC_FAILED || outcome->reason == KSP_DIVERGED_NANORINF)
    outcome->residual = INFINITY;
  else PetscCall(ProblemResidual(problem, x, &outcome->residual));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemPeakMemory(PetscLogDouble *bytes)
{
  struct rusage usage;

  PetscFunctionBeginUser;
  PetscCheck(!getrusage(RUSAGE_SELF, &usage), PETSC_COMM_SELF, PETSC_ERR_SYS, "getrusage() failed");
  *bytes = (PetscLogDouble)usage.ru_maxrss * 1024; /* Linux counts in KiB */
  PetscFunctionReturn(PETSC_SUCCESS);
}
