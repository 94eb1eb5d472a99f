/* Access to the rows of an AIJ, BAIJ or SBAIJ matrix in the numbering of a grid, without a copy of the whole. */
#ifndef FDM_ROWS_H
#define FDM_ROWS_H

#include <petscsf.h>
#include "dm/compat.h"

/* Which row is which unknown of a layout. Its pointers are NULL if each rank has its own unknowns in order. */
typedef struct {
  PetscInt *places;      /* for each of this rank's rows, the number of its unknown among all, or -1 in the border */
  PetscInt *origins;     /* for each of this rank's unknowns, the number of its row among all, or -1 */
  PetscInt  first, size; /* of those unknowns */
  PetscSF   sf;          /* whose roots are the unknowns, and whose leaves are the rows */
} FDMMap;

/* A sequential matrix of dense blocks, which may store only its upper triangle. Those of AIJ have one entry. */
typedef struct {
  Mat             matrix;
  PetscBool       blocked, conjugate; /* it is BAIJ or SBAIJ; the other triangle is the conjugate of this one */
  PetscInt        size;               /* of a block */
  const PetscInt *start, *column;
  PetscScalar    *value;
  PetscInt *above, *sources; /* of a triangle: where each column starts among the pairs of a block row and a block */
} FDMBlocks;

/* The rows of this rank's unknowns: the part in its own columns, then that in the others if there is one. */
typedef struct {
  PetscInt           nparts;
  const PetscInt    *start[2], *column[2], *global;
  const PetscScalar *value[2];
  const FDMMap      *map;                    /* or NULL */
  PetscInt           first, end;             /* of this rank's rows in the matrix */
  FDMBlocks          own;                    /* their diagonal block */
  Mat                rest;                   /* a copy of the entries that cannot be read where they are, or NULL */
  FDMBlocks          near, far;              /* its diagonal block, and the second part */
  PetscInt          *starts, *columns, room; /* of the first part, if that is unpacked a few rows at a time */
  PetscScalar       *values;
} FDMRows;

PETSC_INTERN PetscErrorCode FDMRowsGet(Mat, const FDMMap *, FDMRows *);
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
