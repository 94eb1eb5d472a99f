/* Direct access to the rows of an AIJ, BAIJ or SBAIJ matrix. */
#ifndef FDM_ROWS_H
#define FDM_ROWS_H

#include "dm/compat.h"

/* A sequential matrix of dense blocks, which may store only its upper triangle. */
typedef struct {
  Mat             matrix;
  PetscInt        size; /* of a block */
  const PetscInt *start, *column;
  PetscScalar    *value;
  PetscInt    *above, *sources; /* of a triangle: where each column starts among the pairs of a block row and a block */
  PetscBool    conjugate;       /* the other triangle is */
  PetscInt    *starts, *columns, room; /* of the rows that are unpacked */
  PetscScalar *values;
} FDMBlocks;

/* The local rows of a matrix: the part in this rank's own columns, then that in the others if there is one. */
typedef struct {
  PetscInt           nparts;
  Mat                part[2];
  const PetscInt    *start[2], *column[2], *global;
  const PetscScalar *value[2];
  FDMBlocks          blocks; /* the first part, unless that is AIJ */
  Mat                rest;   /* an AIJ copy of the second part then */
} FDMRows;

PETSC_INTERN PetscErrorCode FDMRowsGet(Mat, FDMRows *);
PETSC_INTERN PetscErrorCode FDMRowsLoad(FDMRows *, PetscInt, PetscInt);
PETSC_INTERN PetscErrorCode FDMRowsRestore(FDMRows *);

#endif
