/* The stationary iteration x += B (b - A x), whose residual and test serve the Krylov methods too. */
#include "ksp/kspfdm.h"
#include <petsctime.h>

/* The rate is the mean over this many final cycles, because the first ones contract faster than the asymptotic rate. */
#define FDM_RATE_WINDOW 5

/* The record of one solve behind -ksp_fdm_monitor_rate. Start from all zeros. */
typedef struct {
  PetscInt       cycles;                       /* so far; a full-multigrid pass is not one */
  PetscReal      norm;                         /* of the latest residual */
  PetscReal      contraction[FDM_RATE_WINDOW]; /* of the latest cycles, in a ring */
  PetscLogDouble seconds;                      /* spent in all cycles */
} Rate;

/* Prints a line, indented like PETSc's monitors of the same solver and marked with its prefix. */
static PetscErrorCode PrintLine(KSP ksp, const char line[])
{
  const PetscObject object = (PetscObject)ksp;
  PetscViewer       viewer;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIGetStdout(PetscObjectComm(object), &viewer));
  PetscCall(PetscViewerASCIIAddTab(viewer, object->tablevel));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %sKSP FDM %s\n", KSPFDMPrefix(ksp), line));
  PetscCall(PetscViewerASCIISubtractTab(viewer, object->tablevel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Records and prints a step that took the given seconds and left a residual of the given norm. */
static PetscErrorCode RateRecord(KSP ksp, Rate *rate, PetscReal norm, PetscLogDouble seconds, PetscBool fullmultigrid)
{
  const PetscReal contraction = rate->norm > 0 ? norm / rate->norm : 0;
  char            line[128];

  PetscFunctionBegin;
  rate->norm = norm;
  if (fullmultigrid)
    PetscCall(PetscSNPrintf(line, sizeof(line), "full-multigrid pass: contraction %.4e", (double)contraction));
  else {
    rate->contraction[rate->cycles++ % FDM_RATE_WINDOW] = contraction;
    rate->seconds += seconds;
    PetscCall(PetscSNPrintf(line, sizeof(line), "cycle %" PetscInt_FMT ": contraction %.4e", rate->cycles,
                            (double)contraction));
  }
  PetscCall(PrintLine(ksp, line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Prints the normalised time T_cycle / (-ln rho): the seconds that it takes to reduce the error by a factor of e. */
static PetscErrorCode RateSummarise(KSP ksp, const Rate *rate)
{
  const PetscInt window = PetscMin(rate->cycles, FDM_RATE_WINDOW);
  PetscReal      rho    = 1;
  PetscLogDouble seconds;
  char           line[192], normalised[48] = "infinite";

  PetscFunctionBegin;
  if (!window) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < window; i++) rho *= PetscPowReal(rate->contraction[i], 1 / (PetscReal)window);
  PetscCallMPI(MPI_Allreduce(&rate->seconds, &seconds, 1, MPI_DOUBLE, MPI_MAX, PetscObjectComm((PetscObject)ksp)));
  seconds /= (PetscLogDouble)rate->cycles;
  if (rho < 1)
    PetscCall(
        PetscSNPrintf(normalised, sizeof(normalised), "%.4e s", rho > 0 ? seconds / -(double)PetscLogReal(rho) : 0.0));
  PetscCall(PetscSNPrintf(line, sizeof(line),
                          "rate %.4e over the last %" PetscInt_FMT " cycles, %.4e s a cycle, normalised time %s",
                          (double)rho, window, seconds, normalised));
  PetscCall(PrintLine(ksp, line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual of x by the program's operator. */
PetscErrorCode KSPFDMFindResidual(KSP ksp, KSP_FDM *fdm, Vec x)
{
  Mat A;

  PetscFunctionBegin;
  if (!fdm->residual) PetscCall(VecDuplicate(ksp->vec_rhs, &fdm->residual));
  if (ksp->its == 0 && ksp->guess_zero) PetscFunctionReturn(VecCopy(ksp->vec_rhs, fdm->residual));
  PetscCall(PCGetOperators(ksp->pc, &A, NULL));
  PetscCall(KSP_MatMult(ksp, A, x, fdm->residual));
  PetscCall(VecAYPX(fdm->residual, -1.0, ksp->vec_rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hands the norm of the current iterate to the history, the monitors and the test, and sets the reason. */
PetscErrorCode KSPFDMTest(KSP ksp, PetscReal norm)
{
  PetscFunctionBegin;
  KSPCheckNorm(ksp, norm);
  ksp->rnorm = ksp->normtype == KSP_NORM_NONE ? 0 : norm;
  PetscCall(KSPLogResidualHistory(ksp, ksp->rnorm));
  PetscCall(KSPMonitor(ksp, ksp->its, ksp->rnorm));
  PetscCall((*ksp->converged)(ksp, ksp->its, ksp->rnorm, &ksp->reason, ksp->cnvP));
  if (!ksp->reason && ksp->its >= ksp->max_it)
    ksp->reason = ksp->normtype == KSP_NORM_NONE ? KSP_CONVERGED_ITS : KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* These norms need the next correction, which the iteration then does not compute again. */
static PetscBool NormNeedsCycle(KSP ksp)
{
  return (PetscBool)(ksp->normtype == KSP_NORM_PRECONDITIONED || ksp->normtype == KSP_NORM_NATURAL);
}

/* Finds the residual, its norm, and the correction if the norm needs it. A norm that nobody reads is 0. */
static PetscErrorCode Measure(KSP ksp, KSP_FDM *fdm, PetscReal *norm)
{
  PetscScalar dot;

  PetscFunctionBegin;
  *norm = 0;
  if (ksp->normtype == KSP_NORM_NONE && ksp->its == ksp->max_it && !fdm->monitorrate)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPFDMFindResidual(ksp, fdm, ksp->vec_sol));
  if (NormNeedsCycle(ksp)) PetscCall(KSP_PCApply(ksp, fdm->residual, fdm->correction));
  if (ksp->normtype == KSP_NORM_PRECONDITIONED) PetscCall(VecNorm(fdm->correction, NORM_2, norm));
  else if (ksp->normtype == KSP_NORM_NATURAL) {
    PetscCall(VecDot(fdm->residual, fdm->correction, &dot));
    *norm = PetscSqrtReal(PetscAbsScalar(dot));
  } else if (ksp->normtype == KSP_NORM_UNPRECONDITIONED || fdm->monitorrate)
    PetscCall(VecNorm(fdm->residual, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyFullMultigrid(KSP ksp, Vec r, Vec z)
{
  PetscBool known = PETSC_TRUE, symmetric = PETSC_TRUE;

  PetscFunctionBegin;
  if (ksp->transpose_solve) PetscCall(MatIsSymmetricKnown(ksp->pc->pmat, &known, &symmetric));
  PetscCheck(known && symmetric, PetscObjectComm((PetscObject)ksp), PETSC_ERR_SUP,
             "-%sksp_fdm_fmg cannot start a transpose solve unless the matrix is marked MAT_SYMMETRIC: mark it if it "
             "is, or leave the option out",
             KSPFDMPrefix(ksp));
  PetscCall(PCFDMApplyFullMultigrid(ksp->pc, r, z));
  PetscCall(KSP_RemoveNullSpace(ksp, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Iterates from the guess until there is a reason, or for a Krylov method until the full-multigrid pass is done. */
PetscErrorCode KSPFDMIterate(KSP ksp, KSP_FDM *fdm)
{
  Rate rate = {0};

  PetscFunctionBegin;
  if (!fdm->correction) PetscCall(VecDuplicate(ksp->vec_sol, &fdm->correction));
  PetscCall(Measure(ksp, fdm, &rate.norm));
  PetscCall(KSPFDMTest(ksp, rate.norm));
  while (!ksp->reason && !(fdm->accelerate && ksp->its)) {
    const PetscBool fullmultigrid = ksp->its == 0 ? fdm->fullmultigrid : PETSC_FALSE;
    PetscLogDouble  start, end;
    PetscReal       norm;

    PetscCall(PetscTime(&start));
    if (fullmultigrid) PetscCall(ApplyFullMultigrid(ksp, fdm->residual, fdm->correction));
    else if (!NormNeedsCycle(ksp)) PetscCall(KSP_PCApply(ksp, fdm->residual, fdm->correction));
    PetscCall(VecAXPY(ksp->vec_sol, 1.0, fdm->correction));
    ksp->its++;
    PetscCall(Measure(ksp, fdm, &norm));
    PetscCall(PetscTime(&end));
    if (ksp->its == 1) {
      /* The PC is set up by now. If that failed on any rank, an infinite norm ends the solve under every norm type. */
      int failed = ksp->pc->failedreason != PC_NOERROR;

      PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_LOR, PetscObjectComm((PetscObject)ksp)));
      if (failed) norm = INFINITY;
    }
    PetscCall(KSPFDMTest(ksp, norm));
    if (fdm->monitorrate) PetscCall(RateRecord(ksp, &rate, norm, end - start, fullmultigrid));
  }
  if (fdm->monitorrate) PetscCall(RateSummarise(ksp, &rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}
