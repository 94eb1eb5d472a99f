/* The active unknowns of a grid on one rank, as the rows of a matrix that is scaled to unit magnitudes. */
#ifndef FDM_UNKNOWNS_H
#define FDM_UNKNOWNS_H

#include "pc/coarse/solver.h"

typedef struct {
  const FDMGrid *grid;
  PetscInt       n;
  ptrdiff_t     *cells; /* their places in a vector; those of a point follow one another */
  PetscReal     *scale; /* of the rows and columns */
  PetscScalar   *b, *x; /* right-hand side and solution in that order */
} FDMUnknowns;

PETSC_INTERN PetscErrorCode FDMUnknownsCreate(const FDMCoarse *, FDMUnknowns *, PetscScalar[], Mat *);
PETSC_INTERN void           FDMUnknownsLoad(const FDMUnknowns *, FDMVector, PetscBool);
PETSC_INTERN void           FDMUnknownsStore(const FDMUnknowns *, FDMVector, PetscBool);

#endif
