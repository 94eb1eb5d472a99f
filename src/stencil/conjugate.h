/* Conjugate gradients on a grid. They share the vectors of its cycle, and leave the solution to their caller. */
#ifndef FDM_CONJUGATE_H
#define FDM_CONJUGATE_H

#include "stencil/grid.h"

typedef struct {
  const FDMGrid *grid;
  FDMVector      residual;  /* the right-hand side of the cycle */
  FDMVector      image;     /* its solution, and once that has gone into the direction, minus A times the direction */
  FDMVector      direction; /* which starts as zero */
  PetscReal      points;    /* the active unknowns of all ranks if the constant is a null vector, or 0 */
  PetscReal      inner, energy; /* (r, B r) and (p, A p) of the last step, or 0 before the first */
} FDMConjugate;

/* What a step has done. */
typedef struct {
  PetscReal          length; /* the solution is to move by this times the direction */
  PetscReal          norm;   /* of the residual, by its recurrence */
  KSPConvergedReason reason;
} FDMStep;

PETSC_INTERN PetscErrorCode FDMGridMoments(const FDMGrid *, FDMVectors, FDMMoments *);
PETSC_INTERN PetscErrorCode FDMConjugateStep(FDMConjugate *, const FDMMoments *, PetscBool, FDMStep *);

#endif
