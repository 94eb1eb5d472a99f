/* The exact solve on a coarsest grid, which lives on one rank and may be singular. */
#ifndef FDM_DIRECT_H
#define FDM_DIRECT_H

#include "stencil/grid.h"

typedef struct {
  const FDMGrid *grid;
  PetscInt64     finest;  /* points of the tree's first grid */
  PetscInt       n;       /* active unknowns */
  ptrdiff_t     *cells;   /* their places in a vector */
  PetscScalar   *b, *x;   /* right-hand side and solution in that order */
  PetscScalar   *inverse; /* by columns, on a small grid */
  PetscReal     *scale;   /* of the rows and columns, to a unit diagonal */
  Mat            factor;  /* on a large one */
  Vec            vectors[2];
} FDMDirect;

PETSC_INTERN PetscErrorCode FDMDirectSetUp(FDMDirect *, const FDMGrid *, PetscInt64);
PETSC_INTERN PetscErrorCode FDMDirectSolve(const FDMDirect *, PetscBool);
PETSC_INTERN PetscErrorCode FDMDirectDestroy(FDMDirect *);

#endif
