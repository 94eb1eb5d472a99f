/* The inverse of a small dense matrix that may be singular. */
#ifndef FDM_INVERSE_H
#define FDM_INVERSE_H

#include "kernels/field.h"

PETSC_INTERN PetscErrorCode FDMInvert(PetscInt, PetscScalar[], PetscScalar[]);

#endif
