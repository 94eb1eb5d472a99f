/* The set-up of PCFDM: import the matrix, grow the tree, and know when to do so again. */
#include "pc/fdmimpl.h"

/*
  Forgets the tree, or why there is none. What depends only on the pattern may be kept for the next: the embedding, the
  memory, the layouts and the communicators.
*/
static PetscErrorCode PCFDMClear(PC pc, PetscBool keep)
{
  PC_FDM *fdm = (PC_FDM *)pc->data;

  PetscFunctionBegin;
  PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  PetscCall(FDMClustersDestroy(&fdm->clusters));
  PetscCall(FDMTreeDestroy(&fdm->root));
  PetscCall(FDMLeftoverDestroy(&fdm->leftover));
  PetscCall(FDMSystemDestroy(&fdm->system));
  if (!keep) PetscCall(FDMEmbeddingDestroy(&fdm->embedding));
  if (!keep) PetscCall(FDMWorkDestroy(&fdm->work));
  if (!keep) PCFDMForgetFallBack(fdm);
  PetscCall(PetscFree(fdm->records));
  PetscCall(VecDestroy(&fdm->krylov.lent));
  fdm->block      = (FDMBlock){0};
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
  PetscCall(PCFDMClear(pc, PETSC_FALSE));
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
  const PC_FDM *fdm    = (const PC_FDM *)pc->data;
  const char   *advice = fault->code == PETSC_ERR_NOT_CONVERGED && fdm->system.traits.saddle
                             ? ". The matrix has zeros on its diagonal, so if it is a saddle point, " FDM_SADDLE_ADVICE
                             : "";

  PetscFunctionBegin;
  PetscCheck(IsNumeric(fault) && !pc->erroriffailure, PetscObjectComm((PetscObject)pc), fault->code, "%s%s",
             fault->message, advice);
  PetscCall(PetscInfo(pc, "%s%s\n", fault->message, advice));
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
                .single = (PetscBool)(FDM_HAVE_SINGLE && choices->precision != PC_FDM_PRECISION_FULL && choices->levels != 1),
                .rescale = (PetscBool)(choices->transfer == PC_FDM_TRANSFER_OPERATOR),
                .smooth  = (PetscBool)(choices->optional && choices->clusters != PC_FDM_CLUSTERS_ON)};
  Mat A;

  PetscFunctionBegin;
  PetscCall(FDMEmbeddingSetUp(&fdm->embedding, &fdm->work, clues, &A, fault));
  const FDMMap *map = embedding->map.sf && !embedding->probed ? &embedding->map : NULL;

  fdm->system = (FDMSystem){.work    = &fdm->work,
                            .da      = embedding->da,
                            .layout  = embedding->layout,
                            .dof     = embedding->dof,
                            .origins = embedding->map.origins};
  PetscCall(FDMWorkEnter(&fdm->work, FDM_PHASE_IMPORT));
  if (!fault->code) PetscCall(FDMSystemCreate(&fdm->system, A, map, how, &fdm->form, fault));
  if (!fault->code && !embedding->probed) PetscCall(FDMLeftoverSetUp(&fdm->leftover, A, embedding, &fdm->system));
  PetscCall(FDMWorkEnter(&fdm->work, FDM_PHASE_NONE));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tells -info what the import has decided. */
static PetscErrorCode PCFDMReportImport(PC pc, PetscBool kept)
{
  const PC_FDM    *fdm    = (const PC_FDM *)pc->data;
  const FDMSystem *system = &fdm->system;
  const PetscInt  *n = system->layout->shape.n, *lo = system->window.lo, *hi = system->window.hi;

  PetscFunctionBegin;
  PetscCall(PetscInfo(pc, "%s the grid from %s: %d x %d x %d points of %d unknown(s)\n", kept ? "Keeping" : "Taking",
                      fdm->embedding.name, (int)n[0], (int)n[1], (int)n[2], (int)system->dof));
  PetscCall(PetscInfo(pc, "Leaving out %d+%d, %d+%d and %d+%d planes of fixed rows along x, y and z\n", (int)lo[0],
                      (int)(n[0] - hi[0]), (int)lo[1], (int)(n[1] - hi[1]), (int)lo[2], (int)(n[2] - hi[2])));
  PetscCall(PetscInfo(pc, "Storing the couplings in %s precision\n", system->grid->single ? "single" : "full"));
  PetscCall(PetscInfo(pc, "The rows are %s\n", system->scale ? "scaled" : "not scaled"));
  PetscCall(PetscInfo(pc, "The operator is %s\n", system->traits.symmetric ? "symmetric" : "not symmetric"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows that the grid does not hold as they are. */
static PetscInt64 Misfits(const FDMSystem *system)
{
  return system->folded ? FDMShapePoints(&system->layout->shape) * system->dof : system->nstrays;
}

/*
  Four sources of a grid are only guesses, and give way in turn if the matrix does not fit: the grid of the last set-up,
  which may have rested on entries that were zero then, the DM of an earlier matrix, points, and a wide stencil that the
  pattern suggests. The first two also do if far more rows reach beyond the stencil than did then. If nothing fits, the
  fault to report is that of the points.
*/
static PetscErrorCode PCFDMImport(PC pc, FDMClues *clues, PetscBool remembered, FDMFault *fault)
{
  PC_FDM  *fdm   = (PC_FDM *)pc->data;
  FDMFault blame = {0};

  PetscFunctionBegin;
  for (PetscBool kept = (PetscBool)(fdm->embedding.layout != NULL);; kept = PETSC_FALSE) {
    const PetscBool earlier = (PetscBool)(remembered && clues->candidates[2]);

    *fault = (FDMFault){0};
    PetscCall(PCFDMRead(pc, clues, fault));
    if ((kept || earlier) && Misfits(&fdm->system) > 2 * fdm->misfits)
      PetscCall(FDMFaultNote(fault, PETSC_ERR_ARG_OUTOFRANGE, "more rows reach beyond the stencil now"));
    if (!fault->code) fdm->misfits = Misfits(&fdm->system);
    if (!fault->code) PetscFunctionReturn(PCFDMReportImport(pc, kept));
    const PetscBool located = fdm->embedding.located;
    const char     *guess   = kept ? "grid of an earlier matrix" : "points";

    /* Points may have put a row of the border, with a zero on its diagonal, on the grid. */
    if (!kept && IsNumeric(fault) && !(located && fault->code == PETSC_ERR_MAT_LU_ZRPVT))
      PetscFunctionReturn(PETSC_SUCCESS);
    if (!kept && earlier) {
      guess                = "DM of an earlier matrix";
      clues->candidates[2] = NULL;
    } else if (!kept && fdm->embedding.wide) {
      guess         = "wide stencil";
      clues->narrow = PETSC_TRUE;
    } else if (!kept) {
      if (!blame.code)
        blame = located && (IsNumeric(fault) || !fdm->embedding.blame.code) ? *fault : fdm->embedding.blame;
      if (!located) break;
      clues->points = NULL;
    }
    PetscCall(PetscInfo(pc, "Passing over the %s: %s\n", guess, fault->message));
    PetscCall(PCFDMClear(pc, PETSC_FALSE));
    PetscCall(FDMWorkStart(&fdm->work, PetscObjectComm((PetscObject)pc), fdm->work.kernels));
  }
  if (blame.code) *fault = blame;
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
  clusters->width   = fdm->root->nchildren ? FDM_CLUSTER_BOX : FDM_CLUSTER_BOX / 2;
  clusters->scale   = fdm->root->nchildren ? 1 : FDM_OVERCORRECTION;
  clusters->grid    = fdm->system.grid;
  clusters->elastic = fdm->system.traits.elastic;
  fdm->system.lines = fdm->embedding.lines;
  PetscCall(FDMEmbeddingMapModes(&fdm->embedding, near, &mapped));
  PetscCall(FDMSystemCreateModes(&fdm->system, mapped, &clusters->nmodes, &clusters->modes));
  PetscCall(MatNullSpaceDestroy(&mapped));
  PetscCall(PCFDMGetClustersSolve(pc, &clusters->ksp));
  PetscCall(FDMClustersSetUp(clusters));
  fdm->builder.cycle.clusters = clusters;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCFDMBuild(PC pc, PetscBool *again)
{
  PC_FDM           *fdm     = (PC_FDM *)pc->data;
  const FDMChoices *choices = memcpy(&fdm->choices, FDMSettingsResolve(&fdm->settings), sizeof(fdm->choices));
  const FDMKernels *kernels = FDMKernelsFind(choices->kernel);
  MPI_Comm          comm    = PetscObjectComm((PetscObject)pc);
  PetscInt          able    = kernels != NULL;
  FDMClues          clues   = {.source     = pc->pmat,
                               .candidates = {NULL, pc->dm, NULL},
                               .given      = choices->grid[0] ? choices->grid : NULL,
                               .points     = &fdm->points};
  FDMFault          fault;
  PetscBool         same;
  FDMPlan           plan;

  PetscFunctionBegin;
  *again = PETSC_FALSE;
  PetscCall(MatGetDM(pc->pmat, &clues.candidates[0]));
  PetscCall(MatGetDM(pc->mat, &clues.candidates[2]));
  PetscCall(PCFDMRememberGrid(pc));
  const PetscBool remembered = (PetscBool)(!clues.candidates[0] && !clues.candidates[2] && !clues.given);

  if (remembered) clues.candidates[2] = fdm->known;
  PetscCall(FDMCluesCompare(&clues, &fdm->key, &same));
  PetscCall(PCFDMClear(pc, same));
  PetscCall(FDMWorkStart(&fdm->work, comm, kernels));
  PetscCall(FDMSubcommReduce(fdm->work.subcomms, &able, 1, MPIU_INT, MPI_MIN));
  PetscCheck(able, comm, PETSC_ERR_SUP,
             "-pc_fdm_kernel %s needs instructions that a processor lacks; use -pc_fdm_kernel auto",
             PCFDMKernelTypes[choices->kernel]);
  PetscCheck(!fdm->settings.ngamma || choices->tree != PC_FDM_TREE_ADAPTIVE, comm, PETSC_ERR_ARG_INCOMP,
             "-pc_fdm_gamma has no meaning for -pc_fdm_tree adaptive, which chooses its own branches; leave out one of "
             "the two");
  PetscCall(PCFDMImport(pc, &clues, remembered, &fault));
  if (fault.code) PetscFunctionReturn(PCFDMFail(pc, &fault));
  const size_t bytes = FDMWorkBytes(&fdm->work);

  PetscCall(PCFDMPlan(pc, &plan));
  PetscCall(FDMTreeCreate(&fdm->builder, &plan, fdm->system.grid, &fdm->root));
  PetscCall(PCFDMGrowClusters(pc));
  FDMGridYield(fdm->system.grid);
  PetscCall(FDMWorkEnter(&fdm->work, FDM_PHASE_NONE));
  fdm->root->bytes += bytes;
  PetscCall(PCFDMSetUpPrecision(fdm));
  PetscCall(PCFDMTry(pc, again));
  PetscCall(PCFDMCheckInner(pc));
  fdm->retry = PETSC_FALSE; /* the solve that this set-up is for must see its failure */
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSetUp_FDM(PC pc)
{
  PC_FDM *fdm = (PC_FDM *)pc->data;

  PetscFunctionBegin;
  PetscCall(PCFDMCite());
  if (!PCFDMHasChoices(fdm)) PCFDMForgetFallBack(fdm);
  for (PetscBool again = PETSC_TRUE; again;) FDMCallWithoutTraps(PCFDMBuild(pc, &again));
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
