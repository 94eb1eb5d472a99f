/* Block Gauss-Seidel on each rank's rows of a matrix of blocks.h. PETSc's takes about twice as long. */
#ifndef FDM_SWEEP_H
#define FDM_SWEEP_H

#include "pc/clusters/blocks.h"

PETSC_INTERN PetscErrorCode FDMSweepCreatePivots(Mat, PetscBool, PetscScalar **);
PETSC_INTERN PetscErrorCode FDMSweepBlocks(Mat, const PetscScalar[], PetscBool, PetscBool, Vec, Vec, Vec);

#endif
