/* Which children a grid has, and how often each is visited: what all trees share, and the choice of their policy. */
#ifndef FDM_POLICY_H
#define FDM_POLICY_H

#include "pc/tree/plan.h"

PETSC_INTERN PetscErrorCode FDMPolicyInit(FDMPolicy *, MPI_Comm, const FDMChoices *, const FDMGrid *, const FDMTraits *,
                                          FDMPlan *);
PETSC_INTERN FDMQuestions   FDMPolicyQuestions(const FDMPolicy *, const FDMPlan *);
PETSC_INTERN PetscInt       FDMPolicyChildren(const FDMPolicy *, FDMPlan *, const FDMSurvey *, FDMPlan[]);
PETSC_INTERN void           FDMPolicyReviewRoot(const FDMPolicy *, FDMPlan *, const FDMSurvey *);
PETSC_INTERN PetscReal      FDMPolicyDamping(const FDMPolicy *, const FDMPlan *, PetscReal);
PETSC_INTERN FDMPlan        FDMPolicyPlanes(const FDMPolicy *, const FDMGrid *, PetscInt);
PETSC_INTERN PetscBool      FDMPolicyMayFactor(const FDMPolicy *, const FDMShape *);

#endif
