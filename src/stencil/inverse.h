/* The inverse of a small dense matrix that may be singular. */
#ifndef FDM_INVERSE_H
#define FDM_INVERSE_H

#include "dm/compat.h"

/*
  The factor for a row and its column that leaves a unit diagonal, given the largest entry in case it has next to none.
*/
static inline PetscReal FDMUnitScale(PetscScalar diagonal, PetscReal largest)
{
  return 1 / PetscSqrtReal(PetscAbsScalar(diagonal) > 1e-10 * largest ? PetscAbsScalar(diagonal) : largest);
}

PETSC_INTERN PetscErrorCode FDMInvert(PetscInt, PetscScalar[], PetscReal, PetscScalar[]);

#endif
