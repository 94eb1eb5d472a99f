/* Surveys count the rows of an operator that are weak, jump, or lie on thin paths. */
#ifndef FDM_SURVEY_H
#define FDM_SURVEY_H

#include "stencil/grid.h"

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

#endif
