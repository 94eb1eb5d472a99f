/* Direct access to the rows of an AIJ matrix. */
#ifndef FDM_ROWS_H
#define FDM_ROWS_H

#include "stencil/import/system.h"

/* The local rows of a matrix: the block of this rank's own columns, then that of the others if there is one. */
typedef struct {
  PetscInt           nblocks;
  Mat                block[2];
  const PetscInt    *start[2], *column[2], *global;
  const PetscScalar *value[2];
} FDMRows;

PETSC_INTERN PetscErrorCode FDMRowsGet(Mat, FDMRows *);
PETSC_INTERN PetscErrorCode FDMRowsRestore(FDMRows *);

#endif
