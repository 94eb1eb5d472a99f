/* The set-up of PCFDM: import the matrix, grow the tree, and know when to do so again. */
#include "pc/fdmimpl.h"

/* Forgets the tree, or why there is none, but keeps its memory, layouts and communicators for the next. */
static PetscErrorCode PCFDMClear(PC pc)
{
  PC_FDM *fdm = (PC_FDM *)pc->data;

  PetscFunctionBegin;
  PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  PetscCall(FDMClustersDestroy(&fdm->clusters));
  PetscCall(FDMTreeDestroy(&fdm->root));
  PetscCall(FDMSystemDestroy(&fdm->system));
  PetscCall(FDMEmbeddingDestroy(&fdm->embedding));
  PetscCall(PetscFree(fdm->records));
  fdm->nrecords   = 0;
  fdm->retry      = PETSC_FALSE;
  fdm->work.inner = (FDMFault){0};
  fdm->krylov     = (FDMKrylov){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCReset_FDM(PC pc)
{
  PC_FDM *fdm = (PC_FDM *)pc->data;

  PetscFunctionBegin;
  PetscCall(PCFDMClear(pc));
  PetscCall(FDMWorkDestroy(&fdm->work));
  PetscCall(DMDestroy(&fdm->known));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a fault lies in the values of the matrix, rather than in its form. */
static PetscBool IsNumeric(const FDMFault *fault)
{
  return (PetscBool)(fault->code == PETSC_ERR_FP || fault->code == PETSC_ERR_MAT_LU_ZRPVT ||
                     fault->code == PETSC_ERR_NOT_CONVERGED);
}

/*
  Raises a fault that all ranks share. One in the values sets the failed reason instead, so that SNES or TS can try
  again.
*/
PetscErrorCode PCFDMFail(PC pc, const FDMFault *fault)
{
  PetscFunctionBegin;
  PetscCheck(IsNumeric(fault) && !pc->erroriffailure, PetscObjectComm((PetscObject)pc), fault->code, "%s",
             fault->message);
  PetscCall(PetscInfo(pc, "%s\n", fault->message));
  PetscCall(
      PCSetFailedReason(pc, fault->code == PETSC_ERR_MAT_LU_ZRPVT ? PC_FACTOR_NUMERIC_ZEROPIVOT : PC_FACTOR_OTHER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the DM of the matrix for a later one that has none, such as the copy of -ksp_use_explicittranspose. */
PetscErrorCode PCFDMRememberGrid(PC pc)
{
  PC_FDM *fdm = (PC_FDM *)pc->data;
  DM      dm  = NULL;

  PetscFunctionBegin;
  if (pc->pmat) PetscCall(MatGetDM(pc->pmat, &dm));
  if (!dm && pc->mat) PetscCall(MatGetDM(pc->mat, &dm));
  if (!dm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)dm));
  PetscCall(DMDestroy(&fdm->known));
  fdm->known = dm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the matrix into the finest grid, or gives a fault. */
static PetscErrorCode PCFDMRead(PC pc, const FDMClues *clues, FDMFault *fault)
{
  PC_FDM             *fdm       = (PC_FDM *)pc->data;
  const FDMEmbedding *embedding = &fdm->embedding;
  const FDMChoices   *choices   = &fdm->choices;
  const FDMImport     how       = {
                .single = (PetscBool)(FDM_HAVE_SINGLE && choices->precision == PC_FDM_PRECISION_MIXED && choices->levels != 1),
                .rescale = (PetscBool)(choices->transfer == PC_FDM_TRANSFER_OPERATOR),
                .smooth  = (PetscBool)(choices->optional && choices->clusters != PC_FDM_CLUSTERS_ON)};
  Mat A;

  PetscFunctionBegin;
  PetscCall(FDMEmbeddingCreate(&fdm->work, pc->pmat, clues, &fdm->embedding, &A, fault));
  fdm->system = (FDMSystem){.work   = &fdm->work,
                            .da     = embedding->da,
                            .layout = embedding->layout,
                            .dof    = embedding->dof,
                            .gaps   = (PetscBool)(embedding->map != NULL)};
  PetscCall(FDMWorkEnter(&fdm->work, FDM_PHASE_IMPORT));
  if (!fault->code) PetscCall(FDMSystemCreate(&fdm->system, A, how, &fdm->form, fault));
  PetscCall(FDMWorkEnter(&fdm->work, FDM_PHASE_NONE));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The remembered DM is only a guess. A matrix that it does not fit is read again without it, while its pattern lasts. */
static PetscErrorCode PCFDMImport(PC pc, PetscBool *done)
{
  PC_FDM  *fdm   = (PC_FDM *)pc->data;
  FDMClues clues = {{NULL, pc->dm, NULL}, fdm->choices.grid[0] ? fdm->choices.grid : NULL};
  FDMFault fault = {0};

  PetscFunctionBegin;
  PetscCall(MatGetDM(pc->pmat, &clues.candidates[0]));
  PetscCall(MatGetDM(pc->mat, &clues.candidates[2]));
  PetscCall(PCFDMRememberGrid(pc));
  if (pc->flag == DIFFERENT_NONZERO_PATTERN) fdm->misfit = PETSC_FALSE;
  const PetscBool guess =
      (PetscBool)(fdm->known && !fdm->misfit && !clues.candidates[0] && !clues.candidates[2] && !clues.given);

  if (guess) clues.candidates[2] = fdm->known;
  PetscCall(PCFDMRead(pc, &clues, &fault));
  if (guess && fault.code && !IsNumeric(&fault)) {
    PetscCall(PetscInfo(pc, "Passing over the DM of an earlier matrix: %s\n", fault.message));
    clues.candidates[2] = NULL;
    fault               = (FDMFault){0};
    PetscCall(PCFDMClear(pc));
    PetscCall(FDMWorkDestroy(&fdm->work));
    PetscCall(FDMWorkStart(&fdm->work, PetscObjectComm((PetscObject)pc), fdm->work.kernels));
    PetscCall(PCFDMRead(pc, &clues, &fault));
    fdm->misfit = (PetscBool)!fault.code;
  }
  *done = (PetscBool)!fault.code;
  if (fault.code) PetscCall(PCFDMFail(pc, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCFDMGrowClusters(PC pc)
{
  PC_FDM      *fdm      = (PC_FDM *)pc->data;
  FDMClusters *clusters = &fdm->clusters;
  MatNullSpace near, mapped;

  PetscFunctionBegin;
  if (!fdm->root->plan.clusters) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMWorkEnter(&fdm->work, FDM_PHASE_CLUSTER_SETUP));
  PetscCall(MatGetNearNullSpace(pc->pmat, &near));
  if (!near) PetscCall(MatGetNearNullSpace(pc->mat, &near));
  /* Only a correction that is not repeated may overshoot. */
  clusters->width = fdm->root->nchildren ? FDM_CLUSTER_BOX : FDM_CLUSTER_BOX / 2;
  clusters->scale = fdm->root->nchildren ? 1 : FDM_OVERCORRECTION;
  clusters->grid  = fdm->system.grid;
  PetscCall(FDMEmbeddingMapModes(&fdm->embedding, near, &mapped));
  PetscCall(FDMSystemCreateModes(&fdm->system, mapped, &clusters->nmodes, &clusters->modes));
  PetscCall(MatNullSpaceDestroy(&mapped));
  PetscCall(PCFDMGetClustersSolve_FDM(pc, &clusters->ksp));
  PetscCall(FDMClustersSetUp(clusters));
  fdm->builder.cycle.clusters = clusters;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCFDMBuild(PC pc)
{
  PC_FDM           *fdm     = (PC_FDM *)pc->data;
  const FDMChoices *choices = memcpy(&fdm->choices, FDMSettingsResolve(&fdm->settings), sizeof(fdm->choices));
  const FDMKernels *kernels = FDMKernelsFind(choices->kernel);
  MPI_Comm          comm    = PetscObjectComm((PetscObject)pc);
  PetscInt          able    = kernels != NULL;
  PetscBool         done    = PETSC_FALSE;
  FDMPlan           plan;

  PetscFunctionBegin;
  PetscCall(PCFDMClear(pc));
  if (pc->flag == DIFFERENT_NONZERO_PATTERN) PetscCall(FDMWorkDestroy(&fdm->work));
  PetscCall(FDMWorkStart(&fdm->work, comm, kernels));
  PetscCall(FDMSubcommReduce(fdm->work.subcomms, &able, 1, MPIU_INT, MPI_MIN));
  PetscCheck(able, comm, PETSC_ERR_SUP,
             "-pc_fdm_kernel %s needs instructions that a processor lacks; use -pc_fdm_kernel auto",
             PCFDMKernelTypes[choices->kernel]);
  PetscCheck(!fdm->settings.ngamma || choices->tree != PC_FDM_TREE_ADAPTIVE, comm, PETSC_ERR_ARG_INCOMP,
             "-pc_fdm_gamma has no meaning for -pc_fdm_tree adaptive, which chooses its own branches; leave out one of "
             "the two");
  PetscCall(PCFDMImport(pc, &done));
  if (!done) PetscFunctionReturn(PETSC_SUCCESS);
  const size_t bytes = FDMWorkBytes(&fdm->work);

  fdm->builder   = (FDMBuilder){.work             = &fdm->work,
                                .cycle.convective = fdm->system.traits.convective,
                                .smoother         = {.ops        = FDMSmoothers[choices->smoother],
                                                     .omega      = choices->omega,
                                                     .convective = fdm->system.traits.convective},
                                .guides           = fdm->system.guides};
  fdm->unchecked = PETSC_TRUE;
  PetscCall(FDMPolicyInit(&fdm->builder.policy, comm, choices, fdm->system.grid, &fdm->system.traits, &plan));
  PetscCall(FDMTreeCreate(&fdm->builder, &plan, fdm->system.grid, &fdm->root));
  PetscCall(PCFDMGrowClusters(pc));
  fdm->vectors = FDMGridYield(fdm->system.grid);
  PetscCall(FDMWorkEnter(&fdm->work, FDM_PHASE_NONE));
  fdm->root->bytes += bytes + (size_t)fdm->work.nscratch * sizeof(PetscScalar);
  PetscCall(PCFDMCheckInner(pc));
  fdm->retry = PETSC_FALSE; /* the solve that this set-up is for must see its failure */
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSetUp_FDM(PC pc)
{
  PetscFunctionBegin;
  FDMCallWithoutTraps(PCFDMBuild(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the PC up, and again if a setting has changed since. */
PetscErrorCode PCFDMRefresh(PC pc)
{
  PC_FDM *fdm = (PC_FDM *)pc->data;

  PetscFunctionBegin;
  PetscCall(PCSetUp(pc));
  if (fdm->root ? !PCFDMIsCurrent(fdm) : !pc->failedreason) PetscCall(PCSetUp_FDM(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Like PCFDMRefresh(), but outside a solve it also sets up again after an inner solver has failed. The cause may have
  been a right-hand side, or a setting of that solver, so the same matrix deserves another try.
*/
PetscErrorCode PCFDMRetry(PC pc)
{
  PC_FDM *fdm = (PC_FDM *)pc->data;

  PetscFunctionBegin;
  PetscCall(PCFDMRefresh(pc));
  if (fdm->retry && !pc->presolvedone) PetscCall(PCSetUp_FDM(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  KSPSolve() calls this before it reads the failed reason, so a matrix that has been mended in place gets its set-up.
  Any other waits for the first application, since -ksp_diagonal_scale_fix changes the matrix once more before that.
*/
PetscErrorCode PCSetUpOnBlocks_FDM(PC pc)
{
  return pc->setupcalled && pc->failedreason ? PCFDMRetry(pc) : PETSC_SUCCESS;
}
