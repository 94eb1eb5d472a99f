#include "stencil/gaps.h"

/*
  A coarse row depends on the fields up to two planes away, or three along the axis of the split. The two planes before
  a gap must be that far from both ends of their stretch, so that one of them gives the coarse plane that stands for the
  rest.
*/
#define REACH 3

/* Cuts gaps of even length out of some stretches of equal planes. Each rank keeps planes of its own. */
PetscErrorCode FDMGapsCreate(FDMWork *work, FDMLayout *whole, PetscInt count, const FDMRange equal[], FDMGaps *gaps)
{
  const PetscInt axis = whole->shape.dim - 1, parts = whole->parts[axis], *slabs = whole->cuts[axis];
  PetscInt      *cuts;

  PetscFunctionBegin;
  *gaps = FDMGapsNone(whole);
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMArenaTake(&work->arena, count + parts, &gaps->equal));
  PetscCall(FDMArenaTake(&work->arena, count + parts, &gaps->cut));
  for (const FDMRange *stretch = equal; stretch < equal + count; stretch++) {
    for (PetscInt p = 0; p < parts; p++) {
      const FDMRange own    = {PetscMax(stretch->lo, slabs[p]), PetscMin(stretch->hi, slabs[p + 1])};
      const PetscInt length = (own.hi - own.lo - 2 * REACH - 2) / 2 * 2;

      if (length < FDM_LEAST_GAP) continue;
      gaps->equal[gaps->count] = own;
      gaps->cut[gaps->count++] = (FDMRange){own.lo + REACH + 2, own.lo + REACH + 2 + length};
    }
  }
  if (!gaps->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMArenaTake(&work->arena, parts + 1, &cuts));
  for (PetscInt p = 0; p <= parts; p++) cuts[p] = FDMGapsHome(gaps, slabs[p], 1);
  PetscCall(FDMLayoutGetRecut(&work->abridged, whole, axis, cuts, &gaps->abridged));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static FDMRange Halve(FDMRange range, PetscInt parity)
{
  return (FDMRange){(range.lo + 1 - parity) / 2, (range.hi + 1 - parity) / 2};
}

/* The gaps that the half of a grid inherits, given its whole layout. They may be too wide for a further product. */
PetscErrorCode FDMGapsHalve(FDMWork *work, const FDMGaps *fine, PetscInt axis, PetscInt parity, FDMLayout *whole,
                            FDMGaps *gaps)
{
  const PetscBool along = (PetscBool)(axis == fine->axis);
  const PetscInt  reach = along ? REACH : REACH - 1;

  PetscFunctionBegin;
  *gaps = FDMGapsNone(whole);
  if (!fine->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMArenaTake(&work->arena, fine->count, &gaps->equal));
  PetscCall(FDMArenaTake(&work->arena, fine->count, &gaps->cut));
  gaps->count = fine->count;
  for (PetscInt k = 0; k < fine->count; k++) {
    const FDMRange equal = {fine->equal[k].lo + reach, fine->equal[k].hi - reach};

    gaps->equal[k] = along ? Halve(equal, parity) : equal;
    gaps->cut[k]   = along ? Halve(fine->cut[k], parity) : fine->cut[k];
  }
  PetscCall(FDMLayoutGetHalf(&work->abridged, fine->abridged, axis, parity,
                             (PetscBool)FDMBit(whole->shape.decoupled, axis), &gaps->abridged));
  PetscFunctionReturn(PETSC_SUCCESS);
}
