/* The public setters and getters of KSPFDM. */
#include "ksp/kspfdm.h"

/* For another type of KSP this gives NULL, or an error if the settings are required. */
static PetscErrorCode GetSettings(KSP ksp, PetscBool required, KSP_FDM **fdm)
{
  PetscBool ours;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPFDM, &ours));
  *fdm = NULL;
  if (ours) PetscCall(KSPFDMFindContext(ksp, fdm));
  PetscCheck(ours || !required, PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_WRONG,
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

/*@
  KSPFDMSetAccelerateType - Sets the Krylov method around the cycle

  Logically Collective

  Input Parameters:
+ ksp  - the solver
- type - the method; the default is `KSP_FDM_ACCELERATE_NONE`

  Options Database Key:
. -ksp_fdm_accelerate <none,cg,gmres> - the method

  Level: beginner

  Notes:
  From this call on the solver takes the options and functions of `KSPCG` or `KSPGMRES`, such as
  `KSPGMRESSetRestart()`, and behaves like that method, but for speed and rounding.

  Where it can, CG runs in the storage of `PCFDM` and on its copy of the matrix, which is faster than `KSPCG` around
  `PCFDM`. Before it reports convergence, it computes the residual with the program's matrix. `KSPView()` says why a
  solve could not run that way.

.seealso: `KSPFDM`, `KSPFDMGetAccelerateType()`, `KSPFDMAccelerateType`
@*/
PetscErrorCode KSPFDMSetAccelerateType(KSP ksp, KSPFDMAccelerateType type)
{
  KSP_FDM *fdm;

  PetscFunctionBegin;
  PetscCall(GetSettings(ksp, PETSC_FALSE, &fdm));
  PetscValidLogicalCollectiveEnum(ksp, type, 2);
  PetscCheck((unsigned)type <= KSP_FDM_ACCELERATE_GMRES, PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_OUTOFRANGE,
             "-ksp_fdm_accelerate cannot be \"%d\": give one of none, cg, gmres", (int)type);
  if (fdm && type != fdm->accelerate) PetscCall(KSPFDMChooseMethod(ksp, fdm, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPFDMGetAccelerateType - Gets the Krylov method around the cycle

  Not Collective

  Input Parameter:
. ksp - the solver

  Output Parameter:
. type - the method

  Level: beginner

.seealso: `KSPFDM`, `KSPFDMSetAccelerateType()`
@*/
PetscErrorCode KSPFDMGetAccelerateType(KSP ksp, KSPFDMAccelerateType *type)
{
  KSP_FDM *fdm;

  PetscFunctionBegin;
  PetscCall(GetSettings(ksp, PETSC_TRUE, &fdm));
  *type = fdm->accelerate;
  PetscFunctionReturn(PETSC_SUCCESS);
}
