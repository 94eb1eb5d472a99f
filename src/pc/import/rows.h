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

/* A list of entries that grows. */
typedef struct {
  PetscInt     count, room, *columns;
  PetscScalar *values;
} FDMUnpacked;

/* Where a row lies in such a list. */
typedef struct {
  PetscInt start, count;
} FDMArrival;

/* The rows of this rank's unknowns: the part in its own columns, then that in the others if there is one. */
typedef struct {
  PetscInt           nparts;
  const PetscInt    *start[2], *column[2];
  const PetscScalar *value[2];
  const PetscInt    *global;     /* the numbers of the second part's columns among all, or NULL if they are those */
  PetscInt           first, end; /* of this rank's rows in the matrix */
  FDMBlocks          own, far;   /* their diagonal block, and their other entries */
  Mat                rest;       /* a copy of the latter, if the matrix has blocks */
  PetscInt          *starts[2];  /* of a part that is unpacked a few rows at a time, or NULL */
  FDMUnpacked        lists[2];   /* its entries */
  const FDMMap      *map;        /* or NULL */
  PetscInt          *ghosts;     /* the places of the columns of the far entries */
  FDMUnpacked        guests;     /* the rows that other ranks have sent, */
  FDMArrival        *arrivals;   /* for each of this rank's unknowns */
} FDMRows;

PETSC_INTERN PetscErrorCode FDMRowsGet(Mat, const FDMMap *, FDMRows *);
PETSC_INTERN PetscErrorCode FDMRowsLoad(FDMRows *, PetscInt, PetscInt);
PETSC_INTERN PetscErrorCode FDMRowsRestore(FDMRows *);

/* What rows.c and gather.c share. */
PETSC_INTERN PetscErrorCode FDMUnpackedGrow(FDMUnpacked *, PetscInt);
PETSC_INTERN PetscErrorCode FDMUnpackedDestroy(FDMUnpacked *);
PETSC_INTERN PetscErrorCode FDMBlocksUnpack(const FDMBlocks *, PetscInt, FDMUnpacked *);
PETSC_INTERN PetscErrorCode FDMRowsExchange(FDMRows *, Mat);
PETSC_INTERN PetscErrorCode FDMRowsGather(FDMRows *, PetscInt, PetscInt);

/* Makes room for some more entries. */
static inline PetscErrorCode FDMUnpackedReserve(FDMUnpacked *list, PetscInt more)
{
  return more < list->room - list->count ? PETSC_SUCCESS : FDMUnpackedGrow(list, more);
}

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
