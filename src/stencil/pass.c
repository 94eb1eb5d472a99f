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
  const FDMGrid  *grid    = pass->grid;
  const FDMVector scratch = FDMGridScratch(grid, pass->vectors);

  for (const FDMTransfer *const *half = pass->add.transfers; half < pass->add.transfers + pass->add.count; half++)
    for (PetscInt r = 0; r < grid->dof && FDMTransferTakes(*half, FDMClassOf(tile->first)); r++)
      FDMTransferEmbed(*half, tile, r,
                       (FDMVector){scratch.arithmetic, FDMVectorAt(scratch, r * grid->box->size + tile->at)});
}

/* Prolongs what is embedded in the scratch vector. It adds that to u, unless u holds nothing yet. */
static void Interpolate(const FDMPass *pass, FDMSweep sweep, const FDMTile *tile, PETSC_UNUSED const FDMWindow *window)
{
  const FDMGrid *grid   = pass->grid;
  const PetscInt parity = FDMClassOf(tile->first);
  FDMTerm        terms[2];

  for (PetscInt row = 0; row < grid->dof; row++) {
    FDMProduct product = {.accumulate = (PetscBool)(pass->smoother && !pass->zero), .single = grid->single};

    product.terms = terms;
    product.x     = FDMVectorAt(FDMGridScratch(grid, pass->vectors), row * grid->box->size + tile->at);
    product.out   = FDMVectorAt(pass->vectors.u, row * grid->box->size + tile->at);
    for (const FDMTransfer *const *half = pass->add.transfers; half < pass->add.transfers + pass->add.count; half++) {
      if (FDMTransferTakes(*half, parity)) product.base = product.x;
      else {
        product.kind   = FDMTransferSign(*half);
        product.nterms = 2;
        FDMTransferTerms(*half, sweep.transposed ? FDM_RESTRICTION : FDM_PROLONGATION, parity, row, terms);
      }
    }
    FDMGridProductIn(grid, pass->vectors.u.arithmetic, tile, &product);
  }
}

static void Restrict(const FDMPass *pass, FDMSweep sweep, const FDMTile *tile, const FDMWindow *window)
{
  for (const FDMTransfer *const *half = pass->send.transfers; half < pass->send.transfers + pass->send.count; half++)
    FDMTransferRestrict(*half, sweep.transposed ? FDM_PROLONGATION : FDM_RESTRICTION, FDMClassOf(tile->first), window,
                        FDMPassResidual(pass));
}

/*
  What sweep k of a pass does about the pending terms. A residual from those alone ignores the rounding of u. In float
  that is safe only while u is as small as sweeps from zero leave it, and so is ignoring a part of the couplings.
*/
static FDMPending Pending(const FDMPass *pass, PetscInt k)
{
  if (k < 0 || k >= pass->sweeps || !pass->smoother->exact) return FDM_PENDING_IGNORED;
  if (!k && FDMPassIsFresh(pass)) return FDM_PENDING_ZERO;
  if ((pass->vectors.u.arithmetic->single || pass->grid->parted) && !FDMPassIsFresh(pass)) return FDM_PENDING_IGNORED;
  return k == pass->sweeps - 1 && pass->send.count ? FDM_PENDING_KEPT : FDM_PENDING_IGNORED;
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
    FDMWavefrontAdd(&wave, FDM_PHASE_INTERPOLATE, FDM_ALL_CLASSES, (FDMStage){.run = Embed});
    FDMWavefrontAdd(&wave, FDM_PHASE_INTERPOLATE, FDM_ALL_CLASSES,
                    (FDMStage){.run = Interpolate, .writes = PETSC_TRUE, .halves = &pass->add});
  }
  if (fresh && !idle && Pending(pass, 0) != FDM_PENDING_ZERO)
    FDMWavefrontAdd(&wave, FDM_PHASE_SMOOTH, FDM_ALL_CLASSES, (FDMStage){.run = Zero, .writes = PETSC_TRUE});
  for (PetscInt k = 0; !idle && k < pass->sweeps; k++) PetscCall(pass->smoother->ops->sweep(&wave, Pending(pass, k)));
  if (pass->send.count && !idle)
    FDMWavefrontAdd(
        &wave, FDM_PHASE_RESIDUAL, FDM_ALL_CLASSES,
        (FDMStage){.run = FDMStageResidual, .reads = PETSC_TRUE, .pending = Pending(pass, pass->sweeps - 1)});
  if (pass->send.count)
    FDMWavefrontAdd(&wave, FDM_PHASE_RESTRICT, FDM_ALL_CLASSES, (FDMStage){.run = Restrict, .halves = &pass->send});
  PetscCall(FDMWavefrontRun(&wave));
  PetscFunctionReturn(PETSC_SUCCESS);
}
