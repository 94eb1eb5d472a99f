/* The steps of the point smoothers, each on the owned points of a window. */
#ifndef FDM_SMOOTHER_H
#define FDM_SMOOTHER_H

#include "stencil/transfer.h"

typedef struct {
  PCFDMSmootherType type;
  PetscReal         omega;
  PetscBool convective; /* no scaling makes the couplings symmetric, so rows may be far from diagonally dominant */
} FDMSmoother;

/*
  Which couplings a step reads. After a zero guess the first sweep needs only the earlier ones, and its residual the
  later.
*/
typedef enum {
  FDM_TERMS_ALL,
  FDM_TERMS_EARLIER,
  FDM_TERMS_LATER,
  FDM_TERMS_SWEPT /* all, but after a forward sweep: the last colours have no residual */
} FDMTerms;

PETSC_INTERN PetscErrorCode FDMGridSetUpSmoother(FDMGrid *, const FDMSmoother *, const FDMTransfer *);
PETSC_INTERN void           FDMGridZero(const FDMGrid *, PetscInt, const FDMWindow *);
PETSC_INTERN void           FDMGridRelax(const FDMGrid *, PetscBool, FDMTerms, PetscInt, const FDMWindow *);
PETSC_INTERN void           FDMGridResidual(const FDMGrid *, PetscBool, FDMTerms, PetscInt, const FDMWindow *);
PETSC_INTERN PetscErrorCode FDMGridFindResidual(const FDMGrid *, PetscBool);
PETSC_INTERN PetscErrorCode FDMGridUpdate(const FDMGrid *, PetscBool, PetscInt, const FDMWindow *);
PETSC_INTERN PetscErrorCode FDMGridSweepInOrder(const FDMGrid *, PetscBool, PetscBool);

#endif
