/* The passes of conjugate gradients over a grid. The residual is its f, and its u holds B f and then minus A p. */
#ifndef FDM_CONJUGATE_H
#define FDM_CONJUGATE_H

#include "stencil/grid.h"

PETSC_INTERN PetscErrorCode FDMGridInner(const FDMGrid *, PetscReal *);
PETSC_INTERN PetscErrorCode FDMGridTurn(const FDMGrid *, PetscReal, PetscScalar[], PetscReal *);
PETSC_INTERN PetscErrorCode FDMGridAdvance(const FDMGrid *, PetscReal, const PetscScalar[], PetscScalar[], PetscReal *);

#endif
