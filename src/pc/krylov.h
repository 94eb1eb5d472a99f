/*
  Conjugate gradients in the storage of PCFDM, on its copy of the operator. Between the steps the program may use the PC
  as it likes. All of these but PCFDMKrylovIsIntact() are collective.
*/
#ifndef FDM_KRYLOV_H
#define FDM_KRYLOV_H

#include "dm/compat.h"

PETSC_INTERN PetscErrorCode PCFDMKrylovBegin(PC, Vec, PetscBool *, const char *[]);
PETSC_INTERN PetscBool      PCFDMKrylovIsIntact(PC);
PETSC_INTERN PetscErrorCode PCFDMKrylovPose(PC, Vec, Vec);
PETSC_INTERN PetscErrorCode PCFDMKrylovStep(PC, PetscBool, PetscReal *, KSPConvergedReason *);
PETSC_INTERN PetscErrorCode PCFDMKrylovFetch(PC, Vec);
PETSC_INTERN PetscErrorCode PCFDMKrylovMeasureTerms(PC, PetscReal *);
PETSC_INTERN void           PCFDMKrylovEnd(PC);

#endif
