/* Conjugate gradients on a grid. They share the vectors of its cycle. */
#ifndef FDM_CONJUGATE_H
#define FDM_CONJUGATE_H

#include "stencil/grid.h"

/* Start from all zeros. */
typedef struct {
  const FDMGrid *grid;
  FDMVector      residual; /* the right-hand side of the cycle */
  FDMVector      image;    /* its solution, and once that has gone into the direction, minus A times the direction */
  FDMVector      solution, direction; /* in the arena */
  PetscReal      points;              /* the active unknowns of all ranks if the constant is a null vector, or 0 */
  PetscReal      inner, energy;       /* (r, B r) and (p, A p) of the last step, or 0 before the first */
} FDMConjugate;

PETSC_INTERN PetscErrorCode FDMConjugateStart(FDMConjugate *, const FDMGrid *, FDMVectors, PetscReal);
PETSC_INTERN PetscErrorCode FDMConjugateStep(FDMConjugate *, PetscBool, PetscReal *, KSPConvergedReason *);
PETSC_INTERN PetscErrorCode FDMConjugateMeasureTerms(const FDMConjugate *, PetscReal *);

#endif
