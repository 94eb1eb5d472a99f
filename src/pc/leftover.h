/*
  What the grid leaves of a matrix: the rows of its border, and stray entries between distant points. The cycle works
  without them. Before and after it, the whole matrix is solved exactly on a small space Z that holds what the cycle misses.
  That is the balancing form of a two-level method, which is symmetric and positive whenever the cycle is.

  The nearest stencil to a wide box agrees with it only on smooth errors, so the whole matrix is then smoothed as well.
*/
#ifndef FDM_LEFTOVER_H
#define FDM_LEFTOVER_H

#include "pc/embedding/embedding.h"
#include "pc/import/system.h"

typedef struct {
  PetscInt  border; /* rows, on all ranks */
  PetscBool smoothed;
  Mat       A;         /* in the user's numbering; NULL if nothing is left over */
  Mat       transpose; /* for the smoother, once it is asked for */
  Mat       Z;         /* or NULL if smoothing is all */
  KSP       exact;     /* of Z^T A Z */
  Vec       b, x;      /* of that */
  Vec       first, residual;
} FDMLeftover;

PETSC_INTERN PetscErrorCode FDMLeftoverSetUp(FDMLeftover *, Mat, const FDMEmbedding *, const FDMSystem *);
PETSC_INTERN PetscErrorCode FDMLeftoverBegin(FDMLeftover *, PetscBool, Vec, Vec);
PETSC_INTERN PetscErrorCode FDMLeftoverEnd(FDMLeftover *, PetscBool, Vec, Vec);
PETSC_INTERN PetscErrorCode FDMLeftoverDestroy(FDMLeftover *);

#endif
