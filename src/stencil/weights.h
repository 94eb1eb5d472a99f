/* The weights of a split. */
#ifndef FDM_WEIGHTS_H
#define FDM_WEIGHTS_H

#include "stencil/transfer.h"

/* The matrix that weights are taken from. */
typedef enum {
  FDM_FROM_ROWS    = 1,
  FDM_FROM_COLUMNS = 2,
  FDM_FROM_BOTH    = 3 /* the symmetric part */
} FDMSource;

/* Weights in the making. The transfer is that to the high points, and its coarse grid, once made, their planes. */
typedef struct {
  FDMTransfer transfer;
  FDMSource   source;
  FDMWeights  weights;
} FDMSplit;

PETSC_INTERN PetscErrorCode FDMSplitGeometric(FDMSplit *);
PETSC_INTERN PetscErrorCode FDMSplitCollapse(FDMSplit *, PetscScalar[]);
PETSC_INTERN PetscErrorCode FDMSplitMatchAtMasks(const FDMSplit *, const FDMWeights *);
PETSC_INTERN PetscErrorCode FDMSplitIsRough(const FDMSplit *, const PetscScalar[], PetscBool *);
PETSC_INTERN PetscErrorCode FDMSplitCreatePlanes(FDMSplit *);
PETSC_INTERN PetscErrorCode FDMSplitPosePlanes(const FDMSplit *, PetscInt);
PETSC_INTERN PetscErrorCode FDMSplitAdoptPlanes(const FDMSplit *, PetscInt, PetscScalar[]);

#endif
