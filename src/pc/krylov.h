/*
  Conjugate gradients in the storage of PCFDM, on its copy of the operator. The solution stays in the program's vector.
  Between the steps the program may use the PC as it likes. All of these but PCFDMKrylovIsIntact() are collective.
*/
#ifndef FDM_KRYLOV_H
#define FDM_KRYLOV_H

#include "dm/compat.h"

PETSC_INTERN PetscErrorCode PCFDMKrylovBegin(PC, Vec, Vec, const char *[]);
PETSC_INTERN PetscBool      PCFDMKrylovIsIntact(PC);
PETSC_INTERN PetscBool      PCFDMKrylovIsRounded(PC);
PETSC_INTERN PetscErrorCode PCFDMKrylovPose(PC, Vec, Vec, Vec, PetscReal);
PETSC_INTERN PetscErrorCode PCFDMKrylovStep(PC, PetscBool, Vec, PetscBool *, PetscReal *, KSPConvergedReason *);
PETSC_INTERN PetscErrorCode PCFDMKrylovCentre(PC, Vec);
PETSC_INTERN PetscErrorCode PCFDMKrylovBorrow(PC, Vec *);
PETSC_INTERN PetscErrorCode PCFDMKrylovReturn(PC, Vec *);
PETSC_INTERN PetscReal      PCFDMKrylovLargestDiagonal(PC);
PETSC_INTERN void           PCFDMKrylovEnd(PC);

#endif
