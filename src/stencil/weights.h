/* The weights of a split. */
#ifndef FDM_WEIGHTS_H
#define FDM_WEIGHTS_H

#include "stencil/ties.h"
#include "stencil/transfer.h"

/* Weights in the making. The transfer is that to the high points, and its coarse grid, once made, their planes. */
typedef struct {
  FDMTransfer transfer;
  FDMSource   source;
  PetscBool   tied;  /* the unknowns of a point are weighed together */
  PetscInt    bound; /* whether the collapse has found some on this rank to depend on each other */
  FDMWeights  weights;
} FDMSplit;

PETSC_INTERN PetscErrorCode FDMSplitGeometric(FDMSplit *);
PETSC_INTERN PetscErrorCode FDMSplitCollapse(FDMSplit *, PetscScalar[]);
PETSC_INTERN PetscErrorCode FDMSplitMakeLinear(const FDMSplit *);
PETSC_INTERN PetscErrorCode FDMSplitMatchAtMasks(const FDMSplit *, const FDMWeights *);
PETSC_INTERN PetscErrorCode FDMSplitIsRough(const FDMSplit *, const PetscScalar[], PetscBool *);
PETSC_INTERN PetscErrorCode FDMSplitCreatePlanes(FDMSplit *);
PETSC_INTERN PetscErrorCode FDMSplitPosePlanes(const FDMSplit *, PetscInt);
PETSC_INTERN PetscErrorCode FDMSplitAdoptPlanes(const FDMSplit *, PetscInt, PetscScalar[]);

#endif
