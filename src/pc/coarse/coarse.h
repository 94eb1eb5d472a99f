/* Grids that are solved rather than cycled. */
#ifndef FDM_COARSE_H
#define FDM_COARSE_H

#include "pc/coarse/solver.h"

typedef enum {
  FDM_COARSE_DENSE,
  FDM_COARSE_SPARSE,
  FDM_COARSE_BAND,
  FDM_COARSE_LINES,
  FDM_COARSE_KSP,
  FDM_COARSE_SAFE
} FDMCoarseType;

PETSC_INTERN FDMCoarseType  FDMCoarseChoose(const FDMShape *, PetscInt, PetscBool);
PETSC_INTERN PetscInt       FDMCoarseCuttableAxes(FDMCoarseType, const FDMShape *);
PETSC_INTERN PetscErrorCode FDMCoarseSetUp(FDMCoarse *, FDMCoarseType);
PETSC_INTERN PetscErrorCode FDMSolverMakeExact(KSP, PC *);
PETSC_INTERN PetscErrorCode FDMSolverSetUp(KSP, FDMFault *);
PETSC_INTERN PetscErrorCode FDMSolverCheck(KSP, FDMFault *);

#endif
