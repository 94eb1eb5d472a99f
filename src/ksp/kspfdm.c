/* KSPFDM: the cycle of PCFDM as a solver in its own right. */
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>
#include <petsctime.h>
#include "dm/compat.h"
#include "ksp/kspfdm.h"

typedef struct {
  PetscBool fullmultigrid;
  PetscBool monitorrate;
} KSP_FDM;

static PetscErrorCode KSPSetUp_FDM(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPFDMCheckPC(ksp));
  PetscCall(KSPSetWorkVecs(ksp, 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* These norms need the next correction, which the iteration then does not compute again. */
static PetscBool NormNeedsCycle(KSP ksp)
{
  return ksp->normtype == KSP_NORM_PRECONDITIONED || ksp->normtype == KSP_NORM_NATURAL ? PETSC_TRUE : PETSC_FALSE;
}

/* Sets r = b - A x, and z = B r if the norm needs it. With KSP_NORM_NONE the norm is 0 unless the rate is monitored. */
static PetscErrorCode MeasureResidual(KSP ksp, Vec r, Vec z, PetscReal *norm)
{
  const KSP_FDM *fdm = (const KSP_FDM *)ksp->data;
  Mat            A;
  PetscScalar    dot;

  PetscFunctionBegin;
  *norm = 0;
  if (ksp->normtype == KSP_NORM_NONE && ksp->its == ksp->max_it && !fdm->monitorrate)
    PetscFunctionReturn(PETSC_SUCCESS);
  if (ksp->its == 0 && ksp->guess_zero) PetscCall(VecCopy(ksp->vec_rhs, r));
  else {
    PetscCall(PCGetOperators(ksp->pc, &A, NULL));
    PetscCall(KSP_MatMult(ksp, A, ksp->vec_sol, r));
    PetscCall(VecAYPX(r, -1.0, ksp->vec_rhs));
  }
  if (NormNeedsCycle(ksp)) PetscCall(KSP_PCApply(ksp, r, z));
  if (ksp->normtype == KSP_NORM_PRECONDITIONED) PetscCall(VecNorm(z, NORM_2, norm));
  else if (ksp->normtype == KSP_NORM_NATURAL) {
    PetscCall(VecDot(r, z, &dot));
    *norm = PetscSqrtReal(PetscAbsScalar(dot));
  } else if (ksp->normtype == KSP_NORM_UNPRECONDITIONED || fdm->monitorrate) PetscCall(VecNorm(r, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyFullMultigrid(KSP ksp, Vec r, Vec z)
{
  PetscFunctionBegin;
  if (ksp->transpose_solve) {
    const char *prefix = ((PetscObject)ksp)->prefix;
    Mat         pmat;
    PetscBool   known, symmetric = PETSC_FALSE;

    PetscCall(PCGetOperators(ksp->pc, NULL, &pmat));
    PetscCall(MatIsSymmetricKnown(pmat, &known, &symmetric));
    PetscCheck(known && symmetric, PetscObjectComm((PetscObject)ksp), PETSC_ERR_SUP,
               "-%sksp_fdm_fmg cannot start a transpose solve unless the matrix is marked MAT_SYMMETRIC: mark it if it "
               "is, or leave the option out",
               prefix ? prefix : "");
  }
  PetscCall(PCFDMApplyFullMultigrid(ksp->pc, r, z));
  PetscCall(KSP_RemoveNullSpace(ksp, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the norm infinite if the PC has failed on any rank, so that KSPCheckNorm() sees that under every norm type. */
static PetscErrorCode ExposeFailure(KSP ksp, PetscReal *norm)
{
  int failed = ksp->pc->failedreason != PC_NOERROR;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_LOR, PetscObjectComm((PetscObject)ksp)));
  if (failed) *norm = INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hands the norm of the current iterate to the history, the monitors and the test, and sets the reason. */
static PetscErrorCode TestConvergence(KSP ksp, PetscReal norm)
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

static PetscErrorCode KSPSolve_FDM(KSP ksp)
{
  const KSP_FDM *fdm = (const KSP_FDM *)ksp->data;
  const Vec      r = ksp->work[0], z = ksp->work[1];
  FDMRate        rate = {0};

  PetscFunctionBegin;
  PetscCall(KSPFDMCheckPC(ksp));
  ksp->its = 0;
  PetscCall(MeasureResidual(ksp, r, z, &rate.norm));
  PetscCall(TestConvergence(ksp, rate.norm));
  while (!ksp->reason) {
    const PetscBool fullmultigrid = ksp->its == 0 ? fdm->fullmultigrid : PETSC_FALSE;
    PetscLogDouble  start, end;
    PetscReal       norm;

    PetscCall(PetscTime(&start));
    if (fullmultigrid) PetscCall(ApplyFullMultigrid(ksp, r, z));
    else if (!NormNeedsCycle(ksp)) PetscCall(KSP_PCApply(ksp, r, z));
    PetscCall(VecAXPY(ksp->vec_sol, 1.0, z));
    ksp->its++;
    PetscCall(MeasureResidual(ksp, r, z, &norm));
    PetscCall(PetscTime(&end));
    /* The PC fails in its set-up, which the first application at the latest has run. */
    if (ksp->its == 1) PetscCall(ExposeFailure(ksp, &norm));
    PetscCall(TestConvergence(ksp, norm));
    if (fdm->monitorrate) PetscCall(FDMRateRecord(ksp, &rate, norm, end - start, fullmultigrid));
  }
  if (fdm->monitorrate) PetscCall(FDMRateSummarise(ksp, &rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSetFromOptions_FDM(KSP ksp, FDMOptionItems PetscOptionsObject)
{
  KSP_FDM *fdm = (KSP_FDM *)ksp->data;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Frequency decomposition solver options");
  PetscCall(PetscOptionsBool("-ksp_fdm_fmg", "Make the first iteration a full-multigrid pass", "KSPFDMSetFullMultigrid",
                             fdm->fullmultigrid, &fdm->fullmultigrid, NULL));
  PetscCall(PetscOptionsBool("-ksp_fdm_monitor_rate", "Print each cycle's contraction and the normalised time",
                             "KSPFDMSetMonitorRate", fdm->monitorrate, &fdm->monitorrate, NULL));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPView_FDM(KSP ksp, PetscViewer viewer)
{
  const KSP_FDM *fdm = (const KSP_FDM *)ksp->data;
  PetscBool      ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (ascii)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  the first iteration is %s\n",
                                     fdm->fullmultigrid ? "a full-multigrid pass" : "a plain cycle"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Serves all the setters and getters, since the settings are two flags that need no checks. */
static PetscErrorCode KSPFDMGetSettings_FDM(KSP ksp, KSP_FDM **fdm)
{
  PetscFunctionBegin;
  *fdm = (KSP_FDM *)ksp->data;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPDestroy_FDM(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectComposeFunction((PetscObject)ksp, "KSPFDMGetSettings_C", NULL));
  PetscCall(PetscFree(ksp->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  KSPFDM - Iterates x += B (b - A x), where B is one cycle of `PCFDM`

  Options Database Keys:
+ -ksp_fdm_fmg          - make the first iteration a full-multigrid pass
- -ksp_fdm_monitor_rate - print each cycle's contraction and the normalised time

  Level: beginner

  Notes:
  The PC becomes `PCFDM` if it has no type, or the one that PETSc gave it by default. Any other PC is an error.

  The residual is computed afresh in each iteration, and its norm is the default for the convergence test.

.seealso: `PCFDM`, `KSPRICHARDSON`, `KSPFDMSetFullMultigrid()`, `KSPFDMSetMonitorRate()`
M*/
PetscErrorCode KSPCreate_FDM(KSP ksp)
{
  KSP_FDM *fdm;

  PetscFunctionBegin;
  PetscCall(PetscNew(&fdm));
  ksp->data                = fdm;
  ksp->ops->setup          = KSPSetUp_FDM;
  ksp->ops->solve          = KSPSolve_FDM;
  ksp->ops->setfromoptions = KSPSetFromOptions_FDM;
  ksp->ops->view           = KSPView_FDM;
  ksp->ops->destroy        = KSPDestroy_FDM;
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_LEFT, 3));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_PRECONDITIONED, PC_LEFT, 2));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_NATURAL, PC_LEFT, 2));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_NONE, PC_LEFT, 1));
  PetscCall(PetscObjectComposeFunction((PetscObject)ksp, "KSPFDMGetSettings_C", KSPFDMGetSettings_FDM));
  PetscCall(KSPFDMUseDefaultPC(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For another type of KSP this gives NULL, or an error if the settings are required. */
static PetscErrorCode GetSettings(KSP ksp, PetscBool required, KSP_FDM **fdm)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  *fdm = NULL;
  PetscTryMethod(ksp, "KSPFDMGetSettings_C", (KSP, KSP_FDM **), (ksp, fdm));
  PetscCheck(*fdm || !required, PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_WRONG,
             "The KSP is not of type fdm: call KSPSetType(ksp, KSPFDM) first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPFDMSetFullMultigrid - Makes the first iteration a full-multigrid pass

  Logically Collective

  Input Parameters:
+ ksp - the solver
- on  - whether to start with the pass; the default is `PETSC_FALSE`

  Options Database Key:
. -ksp_fdm_fmg <bool> - start with the pass

  Level: intermediate

  Notes:
  The pass restricts the initial residual to the coarsest grid, solves there, and then interpolates and cycles level by
  level. It counts as iteration 1, so `-ksp_max_it 1 -ksp_norm_type none` stops after exactly that pass.

  A transpose solve can start with it only if the matrix is marked `MAT_SYMMETRIC`.

.seealso: `KSPFDM`, `KSPFDMGetFullMultigrid()`, `PCFDMApplyFullMultigrid()`
@*/
PetscErrorCode KSPFDMSetFullMultigrid(KSP ksp, PetscBool on)
{
  KSP_FDM *fdm;

  PetscFunctionBegin;
  PetscCall(GetSettings(ksp, PETSC_FALSE, &fdm));
  PetscValidLogicalCollectiveBool(ksp, on, 2);
  if (fdm) fdm->fullmultigrid = on;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPFDMGetFullMultigrid - Gets whether the first iteration is a full-multigrid pass

  Not Collective

  Input Parameter:
. ksp - the solver

  Output Parameter:
. on - whether it is

  Level: intermediate

.seealso: `KSPFDM`, `KSPFDMSetFullMultigrid()`
@*/
PetscErrorCode KSPFDMGetFullMultigrid(KSP ksp, PetscBool *on)
{
  KSP_FDM *fdm;

  PetscFunctionBegin;
  PetscCall(GetSettings(ksp, PETSC_TRUE, &fdm));
  *on = fdm->fullmultigrid;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPFDMSetMonitorRate - Prints the contraction of each cycle and, after the solve, the normalised time

  Logically Collective

  Input Parameters:
+ ksp - the solver
- on  - whether to print; the default is `PETSC_FALSE`

  Options Database Key:
. -ksp_fdm_monitor_rate <bool> - print

  Level: intermediate

  Note:
  The contraction is the ratio of successive norms of the solver's norm type, or of the residual with `KSP_NORM_NONE`.
  The normalised time T / (-ln rho) is the time to gain a factor of e, where T is the mean time of a cycle with its
  residual and rho the geometric mean of the last five contractions.

.seealso: `KSPFDM`, `KSPFDMGetMonitorRate()`
@*/
PetscErrorCode KSPFDMSetMonitorRate(KSP ksp, PetscBool on)
{
  KSP_FDM *fdm;

  PetscFunctionBegin;
  PetscCall(GetSettings(ksp, PETSC_FALSE, &fdm));
  PetscValidLogicalCollectiveBool(ksp, on, 2);
  if (fdm) fdm->monitorrate = on;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPFDMGetMonitorRate - Gets whether contractions and the normalised time are printed

  Not Collective

  Input Parameter:
. ksp - the solver

  Output Parameter:
. on - whether they are

  Level: intermediate

.seealso: `KSPFDM`, `KSPFDMSetMonitorRate()`
@*/
PetscErrorCode KSPFDMGetMonitorRate(KSP ksp, PetscBool *on)
{
  KSP_FDM *fdm;

  PetscFunctionBegin;
  PetscCall(GetSettings(ksp, PETSC_TRUE, &fdm));
  *on = fdm->monitorrate;
  PetscFunctionReturn(PETSC_SUCCESS);
}
