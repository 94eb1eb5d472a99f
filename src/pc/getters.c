/* The public getters of PCFDM. On any other type of PC they are an error. */
#include "pc/fdmimpl.h"

static const FDMChoices *Choices(PC pc)
{
  return FDMSettingsResolve(&((PC_FDM *)pc->data)->settings);
}

/*@C
  PCFDMGetGamma - Gets how often the cycle visits each family of coarse grids

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameters:
+ n     - the length of the list, 0 if none was given; may be `NULL`
- gamma - the list, which belongs to `pc`; may be `NULL`

  Level: intermediate

.seealso: `PCFDM`, `PCFDMSetGamma()`
@*/
PetscErrorCode PCFDMGetGamma(PC pc, PetscInt *n, const PetscInt *gamma[])
{
  PetscFunctionBegin;
  PetscCall(PCFDMCheckType(pc, PETSC_ERR_ARG_WRONG));
  if (n) *n = ((PC_FDM *)pc->data)->settings.ngamma;
  if (gamma) *gamma = ((PC_FDM *)pc->data)->settings.gamma;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMGetTreeType - Gets which coarse grids are built

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. type - the tree in effect

  Level: intermediate

.seealso: `PCFDM`, `PCFDMSetTreeType()`
@*/
PetscErrorCode PCFDMGetTreeType(PC pc, PCFDMTreeType *type)
{
  PetscFunctionBegin;
  PetscCall(PCFDMCheckType(pc, PETSC_ERR_ARG_WRONG));
  *type = Choices(pc)->tree;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMGetThreshold - Gets when the adaptive and the pruned tree grow a high-frequency branch

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameters:
+ weak  - the share of the strongest axis below which another is weak; may be `NULL`
- share - the share of the rows that must ask for a branch; may be `NULL`

  Level: advanced

.seealso: `PCFDM`, `PCFDMSetThreshold()`
@*/
PetscErrorCode PCFDMGetThreshold(PC pc, PetscReal *weak, PetscReal *share)
{
  PetscFunctionBegin;
  PetscCall(PCFDMCheckType(pc, PETSC_ERR_ARG_WRONG));
  if (weak) *weak = Choices(pc)->weak;
  if (share) *share = Choices(pc)->share;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMGetTransferType - Gets where the interpolation weights come from

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. type - the source of the weights

  Level: intermediate

.seealso: `PCFDM`, `PCFDMSetTransferType()`
@*/
PetscErrorCode PCFDMGetTransferType(PC pc, PCFDMTransferType *type)
{
  PetscFunctionBegin;
  PetscCall(PCFDMCheckType(pc, PETSC_ERR_ARG_WRONG));
  *type = Choices(pc)->transfer;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMGetSmootherType - Gets the point smoother

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. type - the smoother

  Level: intermediate

.seealso: `PCFDM`, `PCFDMSetSmootherType()`
@*/
PetscErrorCode PCFDMGetSmootherType(PC pc, PCFDMSmootherType *type)
{
  PetscFunctionBegin;
  PetscCall(PCFDMCheckType(pc, PETSC_ERR_ARG_WRONG));
  *type = Choices(pc)->smoother;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMGetOmega - Gets the damping of the smoother

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. omega - the damping in effect

  Level: intermediate

.seealso: `PCFDM`, `PCFDMSetOmega()`
@*/
PetscErrorCode PCFDMGetOmega(PC pc, PetscReal *omega)
{
  PetscFunctionBegin;
  PetscCall(PCFDMCheckType(pc, PETSC_ERR_ARG_WRONG));
  *omega = Choices(pc)->omega;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMGetSweeps - Gets the number of smoothing sweeps that was set

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameters:
+ pre  - sweeps before the coarse correction; may be `NULL`
- post - sweeps after it; may be `NULL`

  Level: intermediate

  Note:
  Until the sweeps are set it gives 1 and 1, although some grids may take two. `PCFDMGetGridInfo()` gives those of each.

.seealso: `PCFDM`, `PCFDMSetSweeps()`, `PCFDMGetGridInfo()`
@*/
PetscErrorCode PCFDMGetSweeps(PC pc, PetscInt *pre, PetscInt *post)
{
  PetscFunctionBegin;
  PetscCall(PCFDMCheckType(pc, PETSC_ERR_ARG_WRONG));
  if (pre) *pre = Choices(pc)->sweeps[0];
  if (post) *post = Choices(pc)->sweeps[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMGetLevels - Gets the number of levels

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. levels - the number that was set, or `PETSC_DECIDE`; `PCFDMGetGridInfo()` describes the tree that was built

  Level: intermediate

.seealso: `PCFDM`, `PCFDMSetLevels()`
@*/
PetscErrorCode PCFDMGetLevels(PC pc, PetscInt *levels)
{
  PetscFunctionBegin;
  PetscCall(PCFDMCheckType(pc, PETSC_ERR_ARG_WRONG));
  *levels = Choices(pc)->levels;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMGetSplitLevel - Gets the level below which the children of a grid go to disjoint sets of ranks

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. level - the level that was set, or `PETSC_DECIDE`

  Level: advanced

.seealso: `PCFDM`, `PCFDMSetSplitLevel()`
@*/
PetscErrorCode PCFDMGetSplitLevel(PC pc, PetscInt *level)
{
  PetscFunctionBegin;
  PetscCall(PCFDMCheckType(pc, PETSC_ERR_ARG_WRONG));
  *level = Choices(pc)->splitlevel;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMGetPrecisionType - Gets where single precision is used

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. type - the choice

  Level: advanced

.seealso: `PCFDM`, `PCFDMSetPrecisionType()`
@*/
PetscErrorCode PCFDMGetPrecisionType(PC pc, PCFDMPrecisionType *type)
{
  PetscFunctionBegin;
  PetscCall(PCFDMCheckType(pc, PETSC_ERR_ARG_WRONG));
  *type = Choices(pc)->precision;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMGetKernelType - Gets the instruction set of the kernels

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. type - the instruction set that was asked for

  Level: developer

.seealso: `PCFDM`, `PCFDMSetKernelType()`
@*/
PetscErrorCode PCFDMGetKernelType(PC pc, PCFDMKernelType *type)
{
  PetscFunctionBegin;
  PetscCall(PCFDMCheckType(pc, PETSC_ERR_ARG_WRONG));
  *type = Choices(pc)->kernel;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMGetClustersType - Gets whether the cycle has a coarse space of clusters

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. type - the setting in effect, whose default depends on the tree as `PCFDMSetClustersType()` describes

  Level: intermediate

.seealso: `PCFDM`, `PCFDMSetClustersType()`
@*/
PetscErrorCode PCFDMGetClustersType(PC pc, PCFDMClustersType *type)
{
  PetscFunctionBegin;
  PetscCall(PCFDMCheckType(pc, PETSC_ERR_ARG_WRONG));
  *type = Choices(pc)->clusters;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMGetGrid - Gets the grid that was given for a matrix without a `DM`

  Not Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameters:
+ nx - the points along x, or 0 if none were given; may be `NULL`
. ny - likewise along y
- nz - likewise along z

  Level: intermediate

.seealso: `PCFDM`, `PCFDMSetGrid()`
@*/
PetscErrorCode PCFDMGetGrid(PC pc, PetscInt *nx, PetscInt *ny, PetscInt *nz)
{
  PetscFunctionBegin;
  PetscCall(PCFDMCheckType(pc, PETSC_ERR_ARG_WRONG));
  if (nx) *nx = Choices(pc)->grid[0];
  if (ny) *ny = Choices(pc)->grid[1];
  if (nz) *nz = Choices(pc)->grid[2];
  PetscFunctionReturn(PETSC_SUCCESS);
}
