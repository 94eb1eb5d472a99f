/* KSPFDM: the cycle of PCFDM as a solver in its own right. */
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>
#include <petsctime.h>
#include "dm/compat.h"
#include "ksp/kspfdm.h"

const char *const KSPFDMAccelerateTypes[] = {"none", "cg", "gmres", "KSPFDMAccelerateType", "KSP_FDM_ACCELERATE_",
                                             NULL};

static PetscErrorCode KSPSetUp_FDM(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPFDMCheckPC(ksp));
  PetscCall(KSPSetWorkVecs(ksp, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPFDMGetCorrection(KSP ksp, Vec *z)
{
  KSP_FDM *fdm = (KSP_FDM *)ksp->data;

  PetscFunctionBegin;
  if (!fdm->correction) PetscCall(VecDuplicate(ksp->work[0], &fdm->correction));
  *z = fdm->correction;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPReset_FDM(KSP ksp)
{
  KSP_FDM *fdm = (KSP_FDM *)ksp->data;

  PetscFunctionBegin;
  PetscCall(VecDestroy(&fdm->correction));
  PetscCall(VecDestroy(&fdm->built));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* These norms need the next correction, which the iteration then does not compute again. */
static PetscBool NormNeedsCycle(KSP ksp)
{
  return ksp->normtype == KSP_NORM_PRECONDITIONED || ksp->normtype == KSP_NORM_NATURAL ? PETSC_TRUE : PETSC_FALSE;
}

/* Sets the work vector r = b - A x, and the correction z = B r if the norm needs it. With KSP_NORM_NONE the norm is 0
   unless the rate is monitored. */
PetscErrorCode KSPFDMMeasure(KSP ksp, PetscReal *norm)
{
  const KSP_FDM *fdm = (const KSP_FDM *)ksp->data;
  Vec            r = ksp->work[0], z = NULL;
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
  if (NormNeedsCycle(ksp)) PetscCall(KSPFDMGetCorrection(ksp, &z));
  if (z) PetscCall(KSP_PCApply(ksp, r, z));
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
PetscErrorCode KSPFDMTest(KSP ksp, PetscReal norm)
{
  const PetscBool news = (PetscBool)(((KSP_FDM *)ksp->data)->reported != ksp->its);

  PetscFunctionBegin;
  KSPCheckNorm(ksp, norm);
  ksp->rnorm = ksp->normtype == KSP_NORM_NONE ? 0 : norm;
  if (news) PetscCall(KSPLogResidualHistory(ksp, ksp->rnorm));
  if (news) PetscCall(KSPMonitor(ksp, ksp->its, ksp->rnorm));
  PetscCall((*ksp->converged)(ksp, ksp->its, ksp->rnorm, &ksp->reason, ksp->cnvP));
  if (!ksp->reason && ksp->its >= ksp->max_it)
    ksp->reason = ksp->normtype == KSP_NORM_NONE ? KSP_CONVERGED_ITS : KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSolve_FDM(KSP ksp)
{
  KSP_FDM *fdm  = (KSP_FDM *)ksp->data;
  Vec      r    = ksp->work[0], z;
  FDMRate  rate = {0};

  PetscFunctionBegin;
  PetscCall(KSPFDMCheckPC(ksp));
  PetscCheck(fdm->accelerate != KSP_FDM_ACCELERATE_GMRES || ksp->normtype != KSP_NORM_NATURAL,
             PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_INCOMP,
             "-ksp_fdm_accelerate gmres has no natural norm; choose another -ksp_norm_type");
  PetscCheck(!fdm->accelerate || !fdm->monitorrate, PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_INCOMP,
             "-ksp_fdm_monitor_rate measures the plain cycle; leave it out, or -ksp_fdm_accelerate");
  ksp->its      = 0;
  fdm->reported = -1;
  fdm->stored   = PETSC_FALSE;
  fdm->inner    = NULL;
  PetscCall(KSPFDMMeasure(ksp, &rate.norm));
  PetscCall(KSPFDMTest(ksp, rate.norm));
  while (!ksp->reason) {
    const PetscBool fullmultigrid = ksp->its == 0 ? fdm->fullmultigrid : PETSC_FALSE;
    PetscLogDouble  start, end;
    PetscReal       norm;

    if (fdm->accelerate && !fullmultigrid) PetscFunctionReturn(KSPFDMAccelerate(ksp, ksp->rnorm));
    PetscCall(KSPFDMGetCorrection(ksp, &z));
    PetscCall(PetscTime(&start));
    if (fullmultigrid) PetscCall(ApplyFullMultigrid(ksp, r, z));
    else if (!NormNeedsCycle(ksp)) PetscCall(KSP_PCApply(ksp, r, z));
    PetscCall(VecAXPY(ksp->vec_sol, 1.0, z));
    ksp->its++;
    PetscCall(KSPFDMMeasure(ksp, &norm));
    PetscCall(PetscTime(&end));
    /* The PC fails in its set-up, which the first application at the latest has run. */
    if (ksp->its == 1) PetscCall(ExposeFailure(ksp, &norm));
    PetscCall(KSPFDMTest(ksp, norm));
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
  PetscCall(PetscOptionsEnum("-ksp_fdm_accelerate", "The Krylov method around the cycle", "KSPFDMSetAccelerateType",
                             KSPFDMAccelerateTypes, (PetscEnum)fdm->accelerate, (PetscEnum *)&fdm->accelerate, NULL));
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
  if (ascii && fdm->accelerate)
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "  the cycles are accelerated by %s\n", KSPFDMAccelerateTypes[fdm->accelerate]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Serves all the setters and getters, since the settings need no more than a range check. */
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
  PetscCall(KSPReset_FDM(ksp));
  PetscCall(PetscFree(ksp->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  KSPFDM - Iterates x += B (b - A x), where B is one cycle of `PCFDM`

  Options Database Keys:
+ -ksp_fdm_accelerate <none,cg,gmres> - a Krylov method around the cycle, in the storage of `PCFDM`
. -ksp_fdm_fmg          - make the first iteration a full-multigrid pass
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
  ksp->ops->buildsolution  = KSPBuildSolution_FDM;
  ksp->ops->reset          = KSPReset_FDM;
  ksp->ops->destroy        = KSPDestroy_FDM;
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_LEFT, 3));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_PRECONDITIONED, PC_LEFT, 2));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_NATURAL, PC_LEFT, 2));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_NONE, PC_LEFT, 1));
  PetscCall(PetscObjectComposeFunction((PetscObject)ksp, "KSPFDMGetSettings_C", KSPFDMGetSettings_FDM));
  PetscCall(KSPFDMUseDefaultPC(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
