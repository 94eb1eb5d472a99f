/* A matrix on the grid of a medium, as a sum of small matrices between the unknowns of neighbouring points. */
#ifndef FDM_TEST_SUM_H
#define FDM_TEST_SUM_H

#include "media.h"

#define SUM_MOST 24 /* unknowns of a small matrix */

typedef struct {
  const Medium *medium;
  PetscInt      loose;   /* the bits of the unknowns that kept walls do not hold */
  PetscBool     columns; /* whether the columns of the unknowns that they hold stay in the matrix */
  DMDALocalInfo info;
  PetscInt      first[3], count[3], places; /* the places within two of an owned point */
  PetscInt      span[3], row;               /* the width of the stencil, and the values of one point */
  PetscScalar  *values;
  PetscReal     slopes[3][3][8][8]; /* the integrals of the products of derivatives of multilinear shape functions */
} Sum;

/* Creates the grid, an empty matrix and the vectors. The spec gives the radius, dof and box. The type may be NULL. */
PetscErrorCode SumBegin(MPI_Comm comm, const Medium *medium, TestSpec spec, MatType type, Sum *sum, TestSystem *system);
/* Fills the matrix, and frees the sum's values. An unknown without an equation gets a row of the identity. */
PetscErrorCode SumEnd(Sum *sum, Mat A);

/* From the number of a place to its index, and back. The number is -1 beyond the places. */
void     SumLocate(const Sum *sum, PetscInt place, PetscInt index[3]);
PetscInt SumPlace(const Sum *sum, const PetscInt index[3]);
/* The cell of the grid that stands for a place: its periodic image, or the nearest. */
void      SumLocateCell(const Sum *sum, PetscInt place, PetscInt cell[3]);
PetscBool SumIsBeyondWall(const Sum *sum, const PetscInt index[3], PetscInt axis);
/* Adds the owned rows of a matrix between the unknowns of some points, unless it reaches through a closed wall. */
void SumAdd(const Sum *sum, PetscInt npoints, PetscInt points[][3], PetscReal matrix[SUM_MOST][SUM_MOST]);

#endif
