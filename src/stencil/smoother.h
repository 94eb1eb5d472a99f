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
  A sweep solves each row with the old values of the colours that are still pending. So the residual that it leaves is
  what the terms toward those have lost since, which takes half of the work. This says where their old sum is.
*/
typedef enum {
  FDM_PENDING_IGNORED, /* nowhere, and a step takes all terms alike */
  FDM_PENDING_ZERO,    /* the sweep starts from zero */
  FDM_PENDING_KEPT     /* the sweep leaves it in the scratch vector */
} FDMPending;

typedef struct {
  PetscBool  transposed, backward;
  FDMPending pending;
} FDMSweep;

PETSC_INTERN PetscErrorCode FDMGridSetUpSmoother(FDMGrid *, const FDMSmoother *, const FDMTransfer *);
PETSC_INTERN void           FDMGridZero(const FDMGrid *, PetscInt, const FDMWindow *);
PETSC_INTERN void           FDMGridRelax(const FDMGrid *, FDMSweep, PetscInt, const FDMWindow *);
PETSC_INTERN void           FDMGridResidual(const FDMGrid *, FDMSweep, PetscInt, const FDMWindow *);
PETSC_INTERN PetscErrorCode FDMGridFindResidual(const FDMGrid *, PetscBool);
PETSC_INTERN PetscErrorCode FDMGridUpdate(const FDMGrid *, PetscBool, PetscInt, const FDMWindow *);
PETSC_INTERN PetscErrorCode FDMGridSweepInOrder(const FDMGrid *, PetscBool, PetscBool);

#endif
