/*
  The entries beyond a stencil. In a few rows they are strays, which the grid leaves out. In many they are those of a wide
  stencil, which is folded onto radius 1: an entry that reaches k points along an axis moves onto the neighbour in that
  direction, with the factor k^2. That keeps the second moments of the row, and so the operator on smooth functions. Each end of a link
  gives half, which keeps a symmetric matrix symmetric at walls and where its coefficients vary.
*/
#ifndef FDM_FOLDS_H
#define FDM_FOLDS_H

#include "pc/import/system.h"
#include <petscbt.h>

#define FDM_WIDEST 32 /* the reach of a stencil, beyond which an entry joins distant points */

/* What the rows have given, by slot. The slots within a point hold the entries themselves, for the row sums. */
typedef struct {
  FDMGrid      *grid; /* of radius 1, in full precision and without gaps */
  PetscScalar **fields;
  PetscBT       seen;             /* the offsets that have occurred, */
  PetscInt64    offsets, entries; /* their number, and that of all entries */
} FDMFolds;

PETSC_INTERN PetscErrorCode FDMSystemMarkStray(FDMSystem *, PetscInt, PetscBool);
PETSC_INTERN PetscErrorCode FDMSystemJudgeStrays(FDMSystem *, FDMFindings *);
PETSC_INTERN PetscBool      FDMSystemHasManyStrays(const FDMSystem *);
PETSC_INTERN PetscErrorCode FDMFoldsCreate(FDMGrid *, FDMFolds *);
PETSC_INTERN PetscErrorCode FDMFoldsAdd(FDMFolds *, const FDMCoupling *, const PetscInt[3], PetscScalar);
PETSC_INTERN PetscErrorCode FDMFoldsApply(const FDMFolds *, PetscBool, PetscBool *);
PETSC_INTERN PetscErrorCode FDMFoldsDestroy(FDMFolds *);

#endif
