/* PCFDM as PETSc sees it. */
#include "pc/fdmimpl.h"

static PetscErrorCode PCFDMFindSettings_FDM(PC pc, FDMSettings **settings)
{
  *settings = &((PC_FDM *)pc->data)->settings;
  return PETSC_SUCCESS;
}

/* Raises an error with the given code unless the PC is a PCFDM. */
PetscErrorCode PCFDMCheckType(PC pc, PetscErrorCode code)
{
  FDMSettings *settings;

  PetscFunctionBegin;
  PetscCall(PCFDMFindSettings(pc, &settings));
  PetscCheck(settings, PetscObjectComm((PetscObject)pc), code,
             "The PC is not of type fdm: call PCSetType(pc, PCFDM) first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_FDM(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCReset_FDM(pc));
  PetscCall(KSPDestroy(&((PC_FDM *)pc->data)->settings.choices.coarse));
  PetscCall(KSPDestroy(&((PC_FDM *)pc->data)->inner));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCFDMFindSettings_C", NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", NULL));
  PetscCall(PetscFree(((PC_FDM *)pc->data)->points.x));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMApplyFullMultigrid - Solves by one pass of full multigrid

  Collective

  Input Parameters:
+ pc - the preconditioner
- b  - the right-hand side

  Output Parameter:
. x - the solution, to about the accuracy of the discretisation if it is smooth

  Level: advanced

.seealso: `PCFDM`, `KSPFDM`, `KSPFDMSetFullMultigrid()`
@*/
PetscErrorCode PCFDMApplyFullMultigrid(PC pc, Vec b, Vec x)
{
  PetscInt rows, sizes[2];

  PetscFunctionBegin;
  PetscCall(PCFDMCheckType(pc, PETSC_ERR_SUP));
  PetscValidHeaderSpecific(b, VEC_CLASSID, 2);
  PetscValidHeaderSpecific(x, VEC_CLASSID, 3);
  PetscCheck(b != x, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_IDN, "b and x must be different vectors");
  PetscCall(PCSetUp(pc));
  PetscCall(MatGetLocalSize(pc->pmat, &rows, NULL));
  PetscCall(VecGetLocalSize(b, &sizes[0]));
  PetscCall(VecGetLocalSize(x, &sizes[1]));
  PetscCheck(sizes[0] == rows && sizes[1] == rows, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
             "b and x have %" PetscInt_FMT " and %" PetscInt_FMT " local entries, but the matrix has %" PetscInt_FMT
             " local rows",
             sizes[0], sizes[1], rows);
  PetscCall(PCFDMApplyFullMultigrid_FDM(pc, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCFDM - Frequency-decomposition multigrid for a matrix on a structured grid

  Options Database Keys:
+ -pc_fdm_gamma <g00,g10,g01,g11>           - visits to each family of coarse grids; selects the necessary tree
. -pc_fdm_tree <adaptive,necessary,full>    - which coarse grids to build
. -pc_fdm_threshold <weak,share>            - how weak an axis must be, in what share of the rows, to get a branch
. -pc_fdm_transfer <operator,geometric>     - where the interpolation weights come from
. -pc_fdm_smoother <redblack,jacobi,sor>    - the point smoother
. -pc_fdm_omega <omega>                     - its damping
. -pc_fdm_sweeps <pre,post>                 - its sweeps before and after the correction
. -pc_fdm_levels <n>                        - the number of levels, the finest included
. -pc_fdm_split_level <l>                   - the level from which children go to disjoint sets of ranks
. -pc_fdm_clusters <auto,on,off>            - whether there is a further coarse space for rough media
. -pc_fdm_grid <nx,ny,nz>                   - the grid of a matrix without a `DM`
. -pc_fdm_precision <mixed,full,single>     - where large grids may use single precision
- -pc_fdm_kernel <auto,portable,avx2,avx512> - the instruction set

  Level: beginner

  Notes:
  Shifted coarse grids correct the error that oscillates along a weak axis, so point smoothers suffice on anisotropic
  problems and stretched grids. With equal numbers of sweeps the cycle is symmetric for a symmetric matrix.

  Under `KSPCG`, `KSPFCG`, `KSPFGMRES`, `KSPGCR` and `KSPRICHARDSON` the cycle runs in single precision where that costs no
  accuracy. Under other methods, in a nested solver and outside a solve it is exactly linear.

  With convection or a nonsymmetric system the set-up tries the cycle out. If it converges poorly, a safe
  cycle on clusters takes its place.

  The grid is the `DMDA` or `DMSTAG` of the matrix or of the `PC`, perhaps less the active set of `SNESVINEWTONRSLS`.
  Without one it comes from `PCSetCoordinates()`, `PCFDMSetIndices()` or the coordinates of a `DMPLEX`. Failing those it
  is found from the pattern of a matrix in natural order. The stencil of a matrix-free operator is read from products,
  and must have radius 1 or 2. A matrix may have a wider one, a few border rows, and a few entries between distant
  points.

  This is not the fast diagonalisation method.

  References:
  W. Hackbusch, The Frequency Decomposition Multi-Grid Algorithm, in Robust Multi-Grid Methods, Vieweg, 1989.
  P. Bastian, Die Frequenzzerlegungsmethode als robustes Mehrgitterverfahren: Implementierung und Parallelisierung.

.seealso: `PCCreate()`, `PCSetType()`, `PCMG`, `KSPFDM`, `PCFDMSetGamma()`, `PCFDMSetTreeType()`, `PCFDMCreateGrid()`,
          `PCSetCoordinates()`, `PCFDMSetIndices()`
M*/
PetscErrorCode PCCreate_FDM(PC pc)
{
  PC_FDM *fdm;

  PetscFunctionBegin;
  PetscCall(PetscNew(&fdm));
  fdm->settings.choices.levels     = PETSC_DECIDE;
  fdm->settings.choices.splitlevel = PETSC_DECIDE;
  fdm->settings.choices.weak       = FDM_WEAK;
  fdm->settings.choices.share      = FDM_NOTABLE; /* every other default is zero */

  pc->data                 = fdm;
  pc->ops->setup           = PCSetUp_FDM;
  pc->ops->setuponblocks   = PCSetUpOnBlocks_FDM;
  pc->ops->apply           = PCApply_FDM;
  pc->ops->applytranspose  = PCApplyTranspose_FDM;
  pc->ops->applyrichardson = PCApplyRichardson_FDM;
  pc->ops->presolve        = PCPreSolve_FDM;
  pc->ops->postsolve       = PCPostSolve_FDM;
  pc->ops->setfromoptions  = PCSetFromOptions_FDM;
  pc->ops->view            = PCView_FDM;
  pc->ops->reset           = PCReset_FDM;
  pc->ops->destroy         = PCDestroy_FDM;
  PetscCall(PCSetFailedReason(pc, PC_NOERROR)); /* PCSetType() leaves that of the former type */
  PetscCall(PCFDMRememberGrid(pc));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCFDMFindSettings_C", PCFDMFindSettings_FDM));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", PCSetCoordinates_FDM));
  PetscFunctionReturn(PETSC_SUCCESS);
}
