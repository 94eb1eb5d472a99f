/* The solvers within PCFDM that a user may choose: those of the coarsest grid and of the clusters. */
#include "pc/fdmimpl.h"

static PetscErrorCode CreateInner(PC pc, const char suffix[], KSP *ksp)
{
  const PetscObject outer = (PetscObject)pc;

  PetscFunctionBegin;
  PetscCall(KSPCreate(PetscObjectComm(outer), ksp));
  PetscCall(PetscObjectSetOptions((PetscObject)*ksp, outer->options));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)*ksp, outer, 1));
  PetscCall(KSPSetErrorIfNotConverged(*ksp, pc->erroriffailure));
  PetscCall(KSPSetOptionsPrefix(*ksp, outer->prefix));
  PetscCall(KSPAppendOptionsPrefix(*ksp, suffix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMGetCoarseSolve - Gets the solver of the coarsest grid, which from then on replaces the exact solve of `PCFDM`

  Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. ksp - the solver, which belongs to `pc`

  Options Database Keys:
+ -fdm_coarse_pc_type <type>  - its preconditioner; the default is LU, on every rank
- -fdm_coarse_ksp_type <type> - its method; the default is `KSPPREONLY`

  Level: advanced

  Notes:
  It solves on the last grid of the all-low path, which `PCFDMSetLevels()` chooses. It has the communicator of `pc`, and
  that path then stays on all ranks. Its matrix is `MATAIJ`, with rows of the identity for masked points.

  `KSPCG` outside needs a solver that is linear, symmetric and convergent.

.seealso: `PCFDM`, `PCFDMSetLevels()`, `PCFDMGetClustersSolve()`, `PCMGGetCoarseSolve()`
@*/
PetscErrorCode PCFDMGetCoarseSolve(PC pc, KSP *ksp)
{
  PC lu;

  PetscFunctionBegin;
  PetscCall(PCFDMCheckType(pc, PETSC_ERR_SUP));
  PetscCheck(ksp, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "Null pointer: parameter 2");
  FDMChoices *choices = &((PC_FDM *)pc->data)->settings.choices;
  if (!choices->coarse) {
    PetscCall(CreateInner(pc, "fdm_coarse_", &choices->coarse));
    PetscCall(FDMSolverMakeExact(choices->coarse, &lu));
  }
  *ksp = choices->coarse;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMGetClustersSolve - Gets the solver of the clusters' problem

  Collective

  Input Parameter:
. pc - the preconditioner

  Output Parameter:
. ksp - the solver, which belongs to `pc` and has operators only while there are clusters

  Options Database Keys:
+ -fdm_clusters_pc_type <type>  - its preconditioner; the default is `PCFDMCLUSTERS`
- -fdm_clusters_ksp_type <type> - its method; the default is `KSPPREONLY`

  Level: advanced

  Notes:
  The default runs one cycle of BoomerAMG on a scalar problem if PETSc has hypre, and otherwise the W-cycle of
  `PCFDMAGGREGATION`. A `PCSHELL` is used as it is once `PCShellSetApply()` or `PCShellSetSetUp()` has given it a
  function. One that has neither, as after `-fdm_clusters_pc_type shell`, becomes a `PCFDMAGGREGATION`.

  `KSPCG` outside needs a solver that is linear, symmetric and convergent.

.seealso: `PCFDM`, `PCFDMSetClustersType()`, `PCFDMGetCoarseSolve()`, `PCFDMCLUSTERS`, `PCFDMAGGREGATION`
@*/
PetscErrorCode PCFDMGetClustersSolve(PC pc, KSP *ksp)
{
  PC inner;

  PetscFunctionBegin;
  PetscCall(PCFDMCheckType(pc, PETSC_ERR_SUP));
  PetscCheck(ksp, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "Null pointer: parameter 2");
  PC_FDM *fdm = (PC_FDM *)pc->data;

  if (!fdm->inner) {
    PetscCall(CreateInner(pc, "fdm_clusters_", &fdm->inner));
    PetscCall(KSPSetType(fdm->inner, KSPPREONLY));
    PetscCall(KSPGetPC(fdm->inner, &inner));
    PetscCall(PCSetType(inner, PCFDMCLUSTERS));
  }
  *ksp = fdm->inner;
  PetscFunctionReturn(PETSC_SUCCESS);
}
