/*
  The exact solve on a symmetric scalar grid that is narrow, or has fallen apart into narrow planes. It may be singular.
*/
#ifndef FDM_BAND_H
#define FDM_BAND_H

#include "stencil/grid.h"

typedef struct {
  const FDMGrid *grid;
  PetscInt       axes[3]; /* of the numbering, the fastest first; a decoupled one is the last */
  PetscInt       npieces; /* on this rank */
  FDMBatch       first;   /* the batches follow one another in memory */
  ptrdiff_t     *cells;   /* of the points of the first piece, by number */
  PetscScalar   *x;       /* a vector of one batch */
} FDMBand;

PETSC_INTERN PetscInt       FDMBandWidth(const FDMShape *);
PETSC_INTERN PetscErrorCode FDMBandSetUp(FDMBand *, const FDMGrid *);
PETSC_INTERN void           FDMBandSolve(const FDMBand *);

#endif
