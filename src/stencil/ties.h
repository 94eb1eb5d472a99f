/*
  A system as each of its unknowns sees it. An unknown's own couplings mislead where it is tied to the others of its
  point: an exchange looks like absorption, and diffusion may lie between different unknowns. So the stencil is summed
  by point blocks, as in Dendy's black-box multigrid for systems, and each block B is reduced to the number l B v.

  For unknown r, the vector v has a 1 in place r, and the other entries make the row sums of the other equations vanish.
  So it tells how a smooth error in r shows in the rest of the point. The vector l is row r of the inverse of the block
  at the centre, which solves the point for r. An unknown whose own row sum vanishes needs no others, and keeps its own
  couplings.
*/
#ifndef FDM_TIES_H
#define FDM_TIES_H

#include "stencil/grid.h"

/* The matrix that sums are taken from. */
typedef enum {
  FDM_FROM_ROWS    = 1,
  FDM_FROM_COLUMNS = 2,
  FDM_FROM_BOTH    = 3 /* the symmetric part, without the half */
} FDMSource;

/* The reduction of one tile. A block is a buffer for each entry, by rows. */
typedef struct {
  const FDMGrid *grid;
  FDMSource      source;
  FDMTile        tile;
  FDMBuffer     *left, *right;  /* the vectors l as the rows of a block, and the vectors v as the columns of one */
  FDMBuffer     *total, *block; /* the row sums, and room */
  FDMBuffer     *sums;
  FDMSides      *sides; /* the result for each unknown, on the scale of its diagonal */
  PetscInt       bound; /* whether, in any tile so far, the others have taken up most of the row sum of some unknown */
} FDMTies;

PETSC_INTERN PetscErrorCode FDMTiesCreate(const FDMGrid *, FDMSource, FDMTies *);
PETSC_INTERN PetscErrorCode FDMTiesDestroy(FDMTies *);
PETSC_INTERN void           FDMTiesReduce(FDMTies *, const FDMTile *, PetscInt);

#endif
