/* Surveys count the rows of an operator that are weak, jump, or lie on thin paths. */
#ifndef FDM_SURVEY_H
#define FDM_SURVEY_H

#include "stencil/grid.h"
#include "stencil/traits.h"

/* What a survey is to find out. */
typedef struct {
  const FDMTraits *traits;
  PetscInt         axes;          /* to compare, if any */
  PetscReal        weak;          /* the share of the strongest axis below which another is weak */
  PetscInt         checkerboards; /* waves that alternate along several of these axes are tried */
  PetscBool        paths;         /* whether to look for thin paths, if the matrix has jumps or a mask */
} FDMQuestions;

PETSC_INTERN PetscErrorCode FDMGridSurvey(const FDMGrid *, FDMQuestions, FDMSurvey *);
PETSC_INTERN PetscInt       FDMSurveyStrongest(const FDMSurvey *, PetscInt);

#endif
