/* The modes of each aggregate of nodes: its tentative interpolation, in the terms of smoothed aggregation. */
#ifndef FDM_MODES_H
#define FDM_MODES_H

#include "dm/compat.h"

PETSC_INTERN PetscErrorCode FDMListMembers(PetscInt, const PetscInt[], PetscInt, PetscInt **, PetscInt **);
PETSC_INTERN PetscErrorCode FDMModesOrthogonalise(PetscInt, const PetscInt[], PetscInt, PetscInt, PetscReal[], PetscInt,
                                                  PetscReal **);

#endif
