/* What a smoother divides by: the inverse of each point's block, raised where a sweep would otherwise diverge. */
#ifndef FDM_PIVOTS_H
#define FDM_PIVOTS_H

#include "stencil/smoother.h"

/* The field of one entry of the inverse blocks. */
static inline PetscScalar *FDMGridInverse(const FDMGrid *grid, PetscBool transposed, PetscInt row, PetscInt col)
{
  return (PetscScalar *)grid->inverse + (transposed ? col * grid->dof + row : row * grid->dof + col) * grid->box->size;
}

PETSC_INTERN PetscErrorCode FDMGridSetUpPivots(FDMGrid *, const FDMSmoother *);

#endif
