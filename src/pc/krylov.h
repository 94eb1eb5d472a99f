/*
  What a Krylov method needs to run in the storage of PCFDM, on its copy of the operator. It poses a residual, finds a
  correction, and fetches that. The copy may be rounded, so only the program's operator can say whether it has
  converged.
*/
#ifndef FDM_KRYLOV_H
#define FDM_KRYLOV_H

#include "dm/compat.h"

/* The vectors of the finest grid that a method adds. They live in the arena. */
typedef struct {
  PetscScalar *correction, *direction;
  PetscReal    inner; /* of the last residual with its image under the cycle, or 0 before the first step */
} FDMKrylov;

typedef enum {
  FDM_STORAGE_NONE,   /* the method must work on the program's vectors */
  FDM_STORAGE_SCALED, /* the copy has scaled rows, which rules out conjugate gradients */
  FDM_STORAGE_EXACT,
  FDM_STORAGE_ROUNDED
} FDMStorage;

PETSC_INTERN PetscErrorCode PCFDMKrylovBegin(PC, FDMStorage *);
PETSC_INTERN PetscErrorCode PCFDMKrylovPose(PC, Vec, Vec);
PETSC_INTERN PetscErrorCode PCFDMKrylovStep(PC, PetscBool, PetscReal *, KSPConvergedReason *);
PETSC_INTERN PetscErrorCode PCFDMKrylovFetch(PC, Vec);
PETSC_INTERN PetscErrorCode PCFDMKrylovRecover(PC);
PETSC_INTERN PetscErrorCode PCFDMKrylovCreateShells(PC, Mat *, PC *, Vec *, Vec *);

#endif
