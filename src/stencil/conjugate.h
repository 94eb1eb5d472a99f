/* Conjugate gradients on a grid. The residual is its f, and its u holds B f and then minus A p. */
#ifndef FDM_CONJUGATE_H
#define FDM_CONJUGATE_H

#include "stencil/grid.h"

/* Start from all zeros. */
typedef struct {
  const FDMGrid *grid;
  PetscScalar   *solution, *direction; /* in the arena */
  PetscReal      points;               /* the active unknowns of all ranks if the constant is a null vector, or 0 */
  PetscReal      inner, energy;        /* (f, B f) and (p, A p) of the last step, or 0 before the first */
} FDMConjugate;

PETSC_INTERN PetscErrorCode FDMConjugateStart(FDMConjugate *, const FDMGrid *, PetscReal);
PETSC_INTERN PetscErrorCode FDMConjugateStep(FDMConjugate *, PetscBool, PetscReal *, KSPConvergedReason *);
PETSC_INTERN PetscErrorCode FDMConjugateMeasureTerms(const FDMConjugate *, PetscReal *);

#endif
