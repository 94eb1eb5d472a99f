/*
  The entries beyond a stencil. In a few rows they are strays, which the grid leaves out. In many they are those of a wide
  stencil, which is folded onto radius 1: an entry that reaches k points moves onto the neighbour in its direction, with
  the factor k^2. That keeps the second moments of the row, and so the operator on smooth functions. Each end of a link
  gives half, which keeps a symmetric matrix symmetric at walls and where its coefficients vary.
*/
#ifndef FDM_FOLDS_H
#define FDM_FOLDS_H

#include "pc/import/system.h"

/* What the rows have given, by slot. The slots within a point hold the entries themselves, for the row sums. */
typedef struct {
  FDMGrid      *grid; /* of radius 1, in full precision and without gaps */
  PetscScalar **fields;
} FDMFolds;

PETSC_INTERN PetscErrorCode FDMSystemMarkStray(FDMSystem *, PetscInt);
PETSC_INTERN PetscBool      FDMSystemHasManyStrays(const FDMSystem *);
PETSC_INTERN PetscErrorCode FDMFoldsCreate(FDMGrid *, FDMFolds *);
PETSC_INTERN PetscErrorCode FDMFoldsAdd(const FDMFolds *, const FDMCoupling *, ptrdiff_t, PetscScalar);
PETSC_INTERN PetscErrorCode FDMFoldsApply(const FDMFolds *, PetscBool, PetscBool *);
PETSC_INTERN PetscErrorCode FDMFoldsDestroy(FDMFolds *);

#endif
