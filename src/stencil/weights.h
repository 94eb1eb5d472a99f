/* Reading an operator: how strong its axes are, and the weights of a split. */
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

/* What a sample of the rows says about thin paths of strong couplings, which a split along one axis would not
   follow. */
typedef struct {
  PetscInt64 rows;     /* that have couplings */
  PetscInt64 stranded; /* on a strong path across the axis that is interpolated from weak neighbours */
  PetscInt64 severed;  /* without couplings along the axis */
  PetscInt64 steps[3]; /* at a step of high contrast along each axis */
  PetscInt64 edges[2]; /* those along the axis with a slope beside them, and those that are sharp */
} FDMPaths;

PETSC_INTERN PetscErrorCode FDMGridSurvey(const FDMGrid *, PetscInt, PetscInt, PetscBool, FDMSurvey *);
PETSC_INTERN PetscErrorCode FDMGridSurveyPaths(const FDMGrid *, PetscInt, FDMPaths *);
PETSC_INTERN PetscErrorCode FDMGridSurveyWaves(const FDMGrid *, FDMSurvey *);
PETSC_INTERN PetscErrorCode FDMSplitGeometric(FDMSplit *);
PETSC_INTERN PetscErrorCode FDMSplitCollapse(FDMSplit *);
PETSC_INTERN PetscErrorCode FDMSplitMatchAtMasks(const FDMSplit *, const FDMWeights *);
PETSC_INTERN PetscErrorCode FDMSplitIsRough(const FDMSplit *, PetscBool *);
PETSC_INTERN PetscErrorCode FDMSplitCreatePlanes(FDMSplit *);
PETSC_INTERN PetscErrorCode FDMSplitPosePlanes(const FDMSplit *, PetscInt);
PETSC_INTERN PetscErrorCode FDMSplitAdoptPlanes(const FDMSplit *, PetscInt);

#endif
