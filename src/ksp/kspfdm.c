/* KSPFDM as PETSc sees it. */
#include "ksp/kspfdm.h"
#include "pc/precision.h"

#define CONTEXT "KSP_FDM"

const char *const KSPFDMAccelerateTypes[] = {"none", "cg", "gmres", "KSPFDMAccelerateType", "KSP_FDM_ACCELERATE_",
                                             NULL};

/* The context of a KSPFDM. It is in a container, as ksp->data belongs to CG or GMRES. */
PetscErrorCode KSPFDMFindContext(KSP ksp, KSP_FDM **fdm)
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)ksp, CONTEXT, (PetscObject *)&container));
  PetscCall(PetscContainerGetPointer(container, (void **)fdm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSetUp_FDM(KSP ksp)
{
  KSP_FDM *fdm;

  PetscFunctionBegin;
  PetscCall(KSPFDMFindContext(ksp, &fdm));
  PetscCall(KSPFDMCheckPC(ksp));
  fdm->ready = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPReset_FDM(KSP ksp)
{
  KSP_FDM *fdm;

  PetscFunctionBegin;
  PetscCall(KSPFDMFindContext(ksp, &fdm));
  if (fdm->plain.reset) PetscCall(fdm->plain.reset(ksp));
  PetscCall(VecDestroy(&fdm->residual));
  PetscCall(VecDestroy(&fdm->correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Construct(KSP, KSP_FDM *, KSPType);

/*
  With the unpreconditioned norm GMRES is flexible, so that the cycle may run in float. PETSc has another type for that,
  which has no left side. A change between the two keeps the settings that can be read back.
*/
static PetscErrorCode ChooseFlexible(KSP ksp, KSP_FDM *fdm, PetscBool flexible)
{
  KSPOrthogonalizationFn               *orthogonalise;
  KSPOrthogonalizationCGSRefinementType refinement;
  PetscInt                              restart;
  const KSPSetUpStage                   stage = ksp->setupstage;

  PetscFunctionBegin;
  if (fdm->flexible == flexible) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPOrthogonalizationGet(ksp, &orthogonalise));
  PetscCall(KSPOrthogonalizationGetCGSRefinementType(ksp, &refinement));
  PetscCall(KSPGMRESGetRestart(ksp, &restart));
  PetscCall(Construct(ksp, fdm, flexible ? KSPFGMRES : KSPGMRES));
  PetscCall(KSPOrthogonalizationSet(ksp, orthogonalise));
  PetscCall(KSPOrthogonalizationSetCGSRefinementType(ksp, refinement));
  PetscCall(KSPGMRESSetRestart(ksp, restart));
  fdm->flexible   = flexible;
  ksp->setupstage = stage;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* GMRES has one norm for each side of preconditioning, so this picks the side that gives the chosen norm. */
static PetscErrorCode ChooseSide(KSP ksp)
{
  PetscFunctionBegin;
  if (ksp->normtype == KSP_NORM_NONE || ksp->pc_side == PC_SYMMETRIC) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(ksp->normtype == KSP_NORM_UNPRECONDITIONED || ksp->pc_side_set != PC_RIGHT,
             PetscObjectComm((PetscObject)ksp), PETSC_ERR_SUP,
             "GMRES has no preconditioned norm with -ksp_pc_side right; leave out one of the two options");
  ksp->pc_side = ksp->normtype == KSP_NORM_UNPRECONDITIONED ? PC_RIGHT : PC_LEFT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each of the three methods goes on from the iterate that the one before has left, unless that has set the reason. */
static PetscErrorCode KSPSolve_FDM(KSP ksp)
{
  KSP_FDM *fdm;

  PetscFunctionBegin;
  PetscCall(KSPFDMFindContext(ksp, &fdm));
  PetscCall(KSPFDMCheckPC(ksp));
  PetscCheck(!fdm->accelerate || !fdm->monitorrate, PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_INCOMP,
             "-ksp_fdm_monitor_rate measures the plain cycle; leave it out, or -ksp_fdm_accelerate");
  FDMMethod method = fdm->accelerate ? FDM_METHOD_FLEXIBLE : FDM_METHOD_STATIONARY;

  if (fdm->accelerate == KSP_FDM_ACCELERATE_GMRES) {
    PetscCall(ChooseSide(ksp));
    PetscCall(ChooseFlexible(ksp, fdm,
                             (PetscBool)(ksp->normtype == KSP_NORM_UNPRECONDITIONED && ksp->pc_side == PC_RIGHT &&
                                         !FDMHasDiagonalScale(ksp->pc))));
    if (!fdm->flexible) method = FDM_METHOD_LINEAR;
  }
  PetscCall(PCFDMMeetSolver(ksp->pc, ksp, method));
  PetscBool begun = (PetscBool)(!fdm->accelerate || fdm->fullmultigrid); /* some iteration has been reported */

  ksp->its = 0;
  if (begun) PetscCall(KSPFDMIterate(ksp, fdm));
  if (fdm->accelerate == KSP_FDM_ACCELERATE_CG && !(begun && ksp->reason))
    PetscCall(KSPFDMSolveFused(ksp, fdm, &begun));
  if (!(begun && ksp->reason)) PetscCall(KSPFDMSolvePlain(ksp, fdm, begun));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSetFromOptions_FDM(KSP ksp, FDMOptionItems PetscOptionsObject)
{
  KSP_FDM  *fdm;
  PetscEnum accelerate;
  PetscBool given;

  PetscFunctionBegin;
  PetscCall(KSPFDMFindContext(ksp, &fdm));
  PetscOptionsHeadBegin(PetscOptionsObject, "Frequency decomposition solver options");
  PetscCall(PetscOptionsBool("-ksp_fdm_fmg", "Make the first iteration a full-multigrid pass", "KSPFDMSetFullMultigrid",
                             fdm->fullmultigrid, &fdm->fullmultigrid, NULL));
  PetscCall(PetscOptionsBool("-ksp_fdm_monitor_rate", "Print each cycle's contraction and the normalised time",
                             "KSPFDMSetMonitorRate", fdm->monitorrate, &fdm->monitorrate, NULL));
  PetscCall(PetscOptionsEnum("-ksp_fdm_accelerate", "The Krylov method around the cycle", "KSPFDMSetAccelerateType",
                             KSPFDMAccelerateTypes, (PetscEnum)fdm->accelerate, &accelerate, &given));
  if (given) PetscCall(KSPFDMSetAccelerateType(ksp, (KSPFDMAccelerateType)accelerate));
  /* The norm has been read by now, and the options of GMRES go to the type that will run. */
  if (fdm->accelerate == KSP_FDM_ACCELERATE_GMRES && ksp->normtype_set != KSP_NORM_DEFAULT)
    PetscCall(ChooseFlexible(ksp, fdm, (PetscBool)(ksp->normtype_set == KSP_NORM_UNPRECONDITIONED)));
  if (fdm->plain.setfromoptions) PetscCall(fdm->plain.setfromoptions(ksp, PetscOptionsObject));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPView_FDM(KSP ksp, PetscViewer viewer)
{
  KSP_FDM  *fdm;
  PetscBool ascii;

  PetscFunctionBegin;
  PetscCall(KSPFDMFindContext(ksp, &fdm));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  the first iteration is %s\n",
                                   fdm->fullmultigrid ? "a full-multigrid pass" : "a plain cycle"));
  if (!fdm->accelerate) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(
      PetscViewerASCIIPrintf(viewer, "  the cycles are accelerated by %s\n", KSPFDMAccelerateTypes[fdm->accelerate]));
  if (fdm->flexible) PetscCall(PetscViewerASCIIPrintf(viewer, "  it is flexible\n"));
  if (fdm->obstacle)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  the last solve ran PETSc's CG, because %s\n", fdm->obstacle));
  if (fdm->plain.view) PetscCall(fdm->plain.view(ksp, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPDestroy_FDM(KSP ksp)
{
  KSP_FDM *fdm;

  PetscFunctionBegin;
  PetscCall(KSPFDMFindContext(ksp, &fdm));
  PetscCall(KSPReset_FDM(ksp));
  if (fdm->plain.destroy) PetscCall(fdm->plain.destroy(ksp));
  PetscCall(PetscObjectCompose((PetscObject)ksp, CONTEXT, NULL));
  PetscCall(PetscFree(fdm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every method prefers the unpreconditioned norm. GMRES takes either norm with either side, for ChooseSide(). */
static PetscErrorCode SupportNorms(KSP ksp, KSPFDMAccelerateType type)
{
  const PetscBool gmres = (PetscBool)(type == KSP_FDM_ACCELERATE_GMRES);

  PetscFunctionBegin;
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_LEFT, gmres ? 1 : 5));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_RIGHT, gmres ? 5 : 0));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_PRECONDITIONED, PC_LEFT, 4));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_PRECONDITIONED, PC_RIGHT, gmres ? 1 : 0));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_NATURAL, PC_LEFT, gmres ? 0 : 2));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_NONE, PC_LEFT, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs the constructor of a method of PETSc's, if any, on the solver, as KSPSetType() would. Then installs our operations. */
static PetscErrorCode Construct(KSP ksp, KSP_FDM *fdm, KSPType type)
{
  PetscErrorCode (*create)(KSP) = NULL;

  PetscFunctionBegin;
  if (fdm->plain.destroy) PetscCall(fdm->plain.destroy(ksp));
  PetscCall(PetscMemzero(ksp->normsupporttable, sizeof(ksp->normsupporttable)));
  *ksp->ops = fdm->blank;
  if (type) PetscCall(PetscFunctionListFind(KSPList, type, &create));
  if (create) PetscCall(create(ksp));
  /* The fused CG has no trust region, so SNES must not count on the one that later versions of KSPCG offer. */
  PetscCall(PetscObjectComposeFunction((PetscObject)ksp, "KSPCGSetRadius_C", NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)ksp, "KSPCGSetObjectiveTarget_C", NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)ksp, "KSPCGGetObjFcn_C", NULL));
  PetscCall(SupportNorms(ksp, fdm->accelerate));
  fdm->plain               = *ksp->ops;
  fdm->ready               = PETSC_FALSE;
  fdm->obstacle            = NULL;
  ksp->ops->buildsolution  = fdm->blank.buildsolution;
  ksp->ops->buildresidual  = fdm->blank.buildresidual;
  ksp->ops->setup          = KSPSetUp_FDM;
  ksp->ops->solve          = KSPSolve_FDM;
  ksp->ops->setfromoptions = KSPSetFromOptions_FDM;
  ksp->ops->view           = KSPView_FDM;
  ksp->ops->reset          = KSPReset_FDM;
  ksp->ops->destroy        = KSPDestroy_FDM;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPFDMChooseMethod(KSP ksp, KSP_FDM *fdm, KSPFDMAccelerateType type)
{
  ksp->normtype   = ksp->normtype_set;
  ksp->pc_side    = ksp->pc_side_set;
  fdm->accelerate = type;
  fdm->flexible   = (PetscBool)(type == KSP_FDM_ACCELERATE_GMRES);
  return Construct(ksp, fdm, fdm->flexible ? KSPFGMRES : (type ? KSPCG : NULL));
}

/*MC
  KSPFDM - Iterates x += B (b - A x), where B is one cycle of `PCFDM`, or runs a Krylov method around that cycle

  Options Database Keys:
+ -ksp_fdm_accelerate <none,cg,gmres> - the Krylov method
. -ksp_fdm_fmg          - make the first iteration a full-multigrid pass
- -ksp_fdm_monitor_rate - print each cycle's contraction and the normalised time

  Level: beginner

  Notes:
  The PC becomes `PCFDM` if it has no type, or the one that PETSc gave it by default. Any other PC is an error.

  The convergence test takes the unpreconditioned norm by default. With that norm GMRES is flexible.

.seealso: `PCFDM`, `KSPRICHARDSON`, `KSPFDMSetAccelerateType()`, `KSPFDMSetFullMultigrid()`, `KSPFDMSetMonitorRate()`
M*/
PetscErrorCode KSPCreate_FDM(KSP ksp)
{
  KSP_FDM       *fdm;
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscNew(&fdm));
  fdm->blank = *ksp->ops;
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, fdm));
  PetscCall(PetscObjectCompose((PetscObject)ksp, CONTEXT, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscCall(KSPFDMChooseMethod(ksp, fdm, KSP_FDM_ACCELERATE_NONE));
  PetscCall(KSPFDMUseDefaultPC(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
