/*
  The nearest stencil of radius 1 to a wide one. An entry that reaches k points moves onto the neighbour in its direction,
  with the factor k^2. That keeps the second moments of the row, and so the operator on smooth functions. Each end of a
  link gives half, which keeps a symmetric matrix symmetric at walls and where its coefficients vary.
*/
#ifndef FDM_FOLDS_H
#define FDM_FOLDS_H

#include "stencil/grid.h"

/* What the rows have given, by slot. The slots within a point hold the entries themselves, for the row sums. */
typedef struct {
  const FDMGrid *grid; /* of radius 1, in full precision and without gaps */
  PetscScalar  **fields;
} FDMFolds;

PETSC_INTERN PetscErrorCode FDMFoldsCreate(const FDMGrid *, FDMFolds *);
PETSC_INTERN PetscErrorCode FDMFoldsAdd(const FDMFolds *, const FDMCoupling *, ptrdiff_t, PetscScalar);
PETSC_INTERN PetscErrorCode FDMFoldsApply(const FDMFolds *, PetscBool, PetscBool *);
PETSC_INTERN PetscErrorCode FDMFoldsDestroy(FDMFolds *);

#endif
