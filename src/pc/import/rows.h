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

/* The diagonal of a row that is loaded. Returns the sum of the sizes of its other entries, which is 0 if it is fixed. */
static inline PetscReal FDMRowsMeasure(const FDMRows *rows, PetscInt row, PetscScalar *diagonal)
{
  PetscReal size = 0;

  *diagonal = 0;
  for (PetscInt part = 0; part < rows->nparts; part++) {
    for (PetscInt k = rows->start[part][row]; k < rows->start[part][row + 1]; k++) {
      if (!part && rows->column[0][k] == row) *diagonal = rows->value[0][k];
      else size += PetscAbsScalar(rows->value[part][k]);
    }
  }
  return size;
}

#endif
