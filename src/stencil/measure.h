/* Norms and energies of a grid's vectors, for the few steps that check their own result. */
#ifndef FDM_MEASURE_H
#define FDM_MEASURE_H

#include "stencil/smoother.h"

typedef struct {
  PetscReal u, f, residual; /* the largest entries, which are infinite if any is NaN */
  PetscReal work, energy;   /* the real parts of (u, f) and (u, A u) */
} FDMMeasures;

PETSC_INTERN PetscErrorCode FDMGridMeasure(const FDMGrid *, PetscBool, FDMMeasures *);

#endif
