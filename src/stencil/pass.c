/* Lists the stages of a pass. */
#include "stencil/pass.h"

const FDMSmootherOps *const FDMSmoothers[] = {&FDMSmootherRedBlack, &FDMSmootherJacobi, &FDMSmootherSOR};

static void Zero(const FDMPass *pass, PETSC_UNUSED FDMSweep sweep, const FDMTile *tile,
                 PETSC_UNUSED const FDMWindow *window)
{
  for (PetscInt r = 0; r < pass->grid->dof; r++)
    FDMGridProductIn(pass->grid, pass->vectors.u.arithmetic, tile,
                     &(FDMProduct){.out = FDMVectorAt(pass->vectors.u, r * pass->grid->box->size + tile->at)});
}

/* Lays the coarse solutions out on the fine grid, in the scratch vector. */
static void Embed(const FDMPass *pass, PETSC_UNUSED FDMSweep sweep, const FDMTile *tile,
                  PETSC_UNUSED const FDMWindow *window)
{
  const FDMGrid *grid = pass->grid;

  for (const FDMTransfer *const *half = pass->add.transfers; half < pass->add.transfers + pass->add.count; half++)
    for (PetscInt r = 0; r < grid->dof && FDMTransferTakes(*half, FDMClassOf(tile->first)); r++)
      FDMTransferEmbed(*half, tile, r, (*half)->vectors.u,
                       FDMVectorAt(FDMGridScratch(grid, pass->vectors), r * grid->box->size + tile->at));
}

static void Interpolate(const FDMPass *pass, FDMSweep sweep, const FDMTile *tile, PETSC_UNUSED const FDMWindow *window)
{
  FDMTransfersInterpolate(&pass->add, sweep.transposed ? FDM_RESTRICTION : FDM_PROLONGATION, tile,
                          (PetscBool)(pass->smoother && !pass->zero), pass->vectors);
}

static void Restrict(const FDMPass *pass, FDMSweep sweep, const FDMTile *tile, const FDMWindow *window)
{
  for (const FDMTransfer *const *half = pass->send.transfers; half < pass->send.transfers + pass->send.count; half++)
    FDMTransferRestrict(*half, sweep.transposed ? FDM_PROLONGATION : FDM_RESTRICTION, FDMClassOf(tile->first), window,
                        FDMPassResidual(pass), (*half)->vectors.f);
}

/* What sweep k of a pass does about the pending terms. */
static FDMPending Pending(const FDMPass *pass, PetscInt k)
{
  if (k < 0 || k >= pass->sweeps || !pass->smoother->exact) return FDM_PENDING_IGNORED;
  if (!k && FDMPassIsFresh(pass)) return FDM_PENDING_ZERO;
  return k == pass->sweeps - 1 && pass->send.count ? FDM_PENDING_KEPT : FDM_PENDING_IGNORED;
}

static void AddStage(FDMWavefront *wave, FDMPhase phase, FDMStage stage)
{
  stage.phase   = phase;
  stage.classes = FDM_ALL_CLASSES;
  FDMWavefrontAdd(wave, stage);
}

PetscErrorCode FDMPassRun(const FDMPass *pass)
{
  const PetscBool fresh = FDMPassIsFresh(pass), idle = FDMPassIsIdle(pass);
  FDMWavefront    wave; /* its stages are many, and are left unset */

  PetscFunctionBegin;
  wave.pass    = pass;
  wave.slow    = PetscMax(pass->grid->layout->shape.dim - 1, 1);
  wave.stale   = fresh ? 0 : FDM_ALL_CLASSES;
  wave.nstages = 0;
  if (pass->add.count) {
    AddStage(&wave, FDM_PHASE_INTERPOLATE, (FDMStage){.run = Embed});
    AddStage(&wave, FDM_PHASE_INTERPOLATE, (FDMStage){.run = Interpolate, .writes = PETSC_TRUE, .halves = &pass->add});
  }
  if (fresh && !idle && Pending(pass, 0) != FDM_PENDING_ZERO)
    AddStage(&wave, FDM_PHASE_SMOOTH, (FDMStage){.run = Zero, .writes = PETSC_TRUE});
  for (PetscInt k = 0; !idle && k < pass->sweeps; k++) PetscCall(pass->smoother->ops->sweep(&wave, Pending(pass, k)));
  if (pass->send.count && !idle)
    AddStage(&wave, FDM_PHASE_RESIDUAL,
             (FDMStage){.run = FDMStageResidual, .reads = PETSC_TRUE, .pending = Pending(pass, pass->sweeps - 1)});
  if (pass->send.count) AddStage(&wave, FDM_PHASE_RESTRICT, (FDMStage){.run = Restrict, .halves = &pass->send});
  PetscCall(FDMWavefrontRun(&wave));
  PetscFunctionReturn(PETSC_SUCCESS);
}
