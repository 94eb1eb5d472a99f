/*
  A coarse operator that stays a star, like those that hypre's PFMG can use. Along the axis it eliminates the high
  points as in one dimension; the couplings across the axis and the row sums are restricted like a residual. For smooth
  coefficients that differs from R A P only in waves that alternate along two axes, which the smoother removes.
*/
#include "stencil/transfer.h"

/* A low point's coupling to the next is its coupling to the high point between them, times that point's weight. */
static void CoupleAlong(const FDMTransfer *transfer, const FDMTile *tile, const void *couplings, PetscScalar *run)
{
  const FDMGrid  *fine  = transfer->fine;
  const ptrdiff_t above = FDMBoxStep(fine->box, FDMClassOf(tile->first), transfer->axis, 1);
  const FDMTerm   upper = {FDMGridAddress(fine, transfer->weights[FDM_PROLONGATION].side[1], above), 0};
  FDMBuffer       weights;

  FDMGridSum(fine, tile, NULL, FDM_ADD, 1, &upper, weights);
  FDMGridCombine(fine, tile, NULL, FDM_ADD, fine->single, 1, &(FDMTerm){couplings, 0}, weights, run);
}

/* Restricts the row sums or a field of couplings across the axis, given the weights of the three fine rows. */
static void CoupleAcross(const FDMTransfer *transfer, const FDMTile *tile, const PetscScalar *restriction,
                         const void *couplings, PetscScalar *run)
{
  const FDMGrid *fine = transfer->fine;
  FDMTerm        terms[3];

  for (PetscInt k = 0; k < 3; k++)
    terms[k] = (FDMTerm){
        FDMGridAddress(fine, couplings, FDMBoxStep(fine->box, FDMClassOf(tile->first), transfer->axis, k - 1)),
        k * FDM_BUFFER};
  FDMGridCombine(fine, tile, NULL, FDM_ADD, fine->single, 3, terms, restriction, run);
}

/* Fills the empty low grid of a symmetric scalar star of radius 1, whose axis has no seam. */
PetscErrorCode FDMTransferLump(const FDMTransfer *transfer)
{
  const FDMGrid *fine   = transfer->fine;
  FDMGrid       *coarse = transfer->coarse;
  FDMBuffer      restriction[3], run;

  PetscFunctionBegin;
  for (PetscInt slot = 0; slot < fine->nslots; slot++)
    if (fine->values[slot]) PetscCall(FDMGridStore(coarse, slot));
  memcpy(restriction[1], fine->work->ones, sizeof(FDMBuffer));
  FDMForWalk (walk, fine, FDMTransferClasses(transfer), &fine->box->owned, FDM_RUN_LOOSE) {
    FDMTransferLoadWeights(transfer, &walk.tile, 0, restriction);
    for (PetscInt d = 0; d < 3; d++) {
      const PetscInt slot = FDMGridSlot(fine, &(FDMCoupling){.offset = {d == 0, d == 1, d == 2}});

      if (!fine->values[slot]) continue;
      if (d == transfer->axis) CoupleAlong(transfer, &walk.tile, fine->values[slot], run);
      else CoupleAcross(transfer, &walk.tile, (const PetscScalar *)restriction, fine->values[slot], run);
      FDMTransferInjectRounded(transfer, &walk.tile, run, FDM_DOWNWARD, coarse->values[slot]);
    }
    CoupleAcross(transfer, &walk.tile, (const PetscScalar *)restriction, fine->sums, run);
    FDMTransferInjectRounded(transfer, &walk.tile, run, FDM_UPWARD, coarse->sums);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
