/*
  The one primitive of the method: a split parts the points of an axis by parity into a low and a high grid. With W the
  weights that interpolate high points from low ones, the prolongations are P_low = [I; W] and P_high = [-W^T; I].
  Their ranges are orthogonal and together span the fine space.

  A high grid may be decoupled: it then drops its couplings along the axis, and falls apart into planes. Its weights are
  damped, which makes the dropped couplings small, and its range closer to orthogonal in energy where the axis is
  strong.
*/
#ifndef FDM_TRANSFER_H
#define FDM_TRANSFER_H

#include "stencil/grid.h"

/* Each high point's weights toward its lower and upper neighbour: dof fields each, in the fine grid's precision. */
typedef struct {
  void *side[2];
} FDMWeights;

typedef struct {
  FDMGrid   *fine;
  FDMGrid   *coarse;  /* each point on the rank that owns it in the fine grid */
  FDMVectors vectors; /* of that grid, once they are allotted */
  PetscInt   axis;
  PetscBool  high;
  PetscBool  decoupled;
  PetscInt   parity;     /* of the fine indices that the coarse grid takes */
  FDMWeights weights[2]; /* of the prolongation and the restriction's transpose; equal without convection */
} FDMTransfer;

/* The transfers to one half of a grid or to both. */
typedef struct {
  PetscInt                  count;
  const FDMTransfer *const *transfers;
} FDMTransfers;

enum {
  FDM_PROLONGATION,
  FDM_RESTRICTION
};

static inline PetscBool FDMTransferTakes(const FDMTransfer *transfer, PetscInt parity)
{
  return (PetscBool)(FDMBit(parity, transfer->axis) == transfer->parity);
}

/* The set of the classes that the coarse grid takes. */
static inline PetscInt FDMTransferClasses(const FDMTransfer *transfer)
{
  return FDMOddClasses(transfer->axis) ^ (transfer->parity ? 0 : FDM_ALL_CLASSES);
}

/* The sign of the weights in the prolongation, and their damping. */
static inline FDMProductKind FDMTransferSign(const FDMTransfer *transfer)
{
  return transfer->decoupled ? FDM_DAMPED : (transfer->high ? FDM_SUBTRACT : FDM_ADD);
}

PETSC_INTERN void FDMTransferTerms(const FDMTransfer *, PetscInt, PetscInt, PetscInt, FDMTerm[2]);
PETSC_INTERN void FDMTransferLoadWeights(const FDMTransfer *, const FDMTile *, PetscInt, FDMBuffer[3]);
PETSC_INTERN void FDMTransferInject(const FDMTransfer *, const FDMTile *, const PetscScalar *, void *);
PETSC_INTERN void FDMTransferInjectRounded(const FDMTransfer *, const FDMTile *, const PetscScalar *, FDMRounding,
                                           void *);
PETSC_INTERN void FDMTransferEmbed(const FDMTransfer *, const FDMTile *, PetscInt, FDMVector);
PETSC_INTERN void FDMTransferRestrict(const FDMTransfer *, PetscInt, PetscInt, const FDMWindow *, FDMVector);
PETSC_INTERN void FDMTransferGuessWalls(const FDMTransfer *, FDMVectors);

PETSC_INTERN PetscErrorCode FDMTransferLump(const FDMTransfer *);
PETSC_INTERN PetscErrorCode FDMTransferGalerkin(const FDMTransfer *);

#endif
