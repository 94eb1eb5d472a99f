/* A symmetric system on a DMDA, stored as a plain matrix in another numbering, perhaps with parts that fit no stencil. */
#ifndef FDM_TEST_NUMBERING_H
#define FDM_TEST_NUMBERING_H

#include "support.h"

typedef enum {
  ORDER_NATURAL,
  ORDER_FIELDS,    /* one after another */
  ORDER_POINTS,    /* at random, with the unknowns of each together */
  ORDER_SCATTERED, /* each field at random */
  ORDERS
} NumberingOrder;

typedef enum {
  EXTRA_NONE,
  EXTRA_WELLS,  /* border rows, each tied to a line of points */
  EXTRA_MEAN,   /* a multiplier for the mean, with a zero on the diagonal */
  EXTRA_FAULTS, /* links between a few distant points */
  EXTRA_FOLD,   /* the last line along y is linked to its mirror image */
  EXTRA_WIDE,   /* a star of radius 3 to 6 */
  EXTRA_TANGLE, /* every point is linked to one anywhere, so there is no grid */
  EXTRAS
} NumberingExtra;

typedef struct {
  NumberingOrder order;
  NumberingExtra extra;
  PetscBool      packed;    /* points whose rows hold only a diagonal are left out */
  PetscBool      blocks;    /* one point is given for each block of rows; that needs points together and no border */
  PetscBool      reservoir; /* the wells are many and short, and a fault parts the grid; for a star only */
  PetscBool      box;       /* the wide stencil also fills a box of radius 3 along x and y */
  PetscReal      stretch;   /* the decades by which the spacing of the coordinates grows along each axis */
  PetscReal      noise;     /* of the coordinates, which lie between 0 and 1 */
  PetscInt       seed;
} Numbering;

typedef struct {
  TestSystem system; /* whose right-hand side is the matrix times noise */
  PetscInt   dim, count, *indices;
  PetscReal *coordinates; /* those of a border row mean nothing */
} Numbered;

PetscErrorCode NumberedCreate(const TestSystem *system, const Numbering *numbering, Numbered *numbered);
PetscErrorCode NumberedDestroy(Numbered *numbered);
/* Gives a system on a DMDA the same kind of right-hand side. */
PetscErrorCode NumberedPose(TestSystem *system, PetscInt seed);

#endif
