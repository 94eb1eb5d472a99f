/* The exact solve on a symmetric scalar grid of radius 1 whose couplings all run along one axis. */
#ifndef FDM_LINES_H
#define FDM_LINES_H

#include "stencil/grid.h"

typedef struct {
  const FDMGrid *grid;
  PetscInt       axis;
  FDMBundle      own;      /* the fields of this rank's segments */
  PetscInt       nlines;   /* that pass through this rank */
  PetscInt       position; /* of this rank's segment in its line */
  FDMBundle separators; /* the system of the last points of all segments; its length is 0 if no line has a separator */
  PetscScalar *mine, *all; /* what this rank and what all ranks along the axis add to that system */
  PetscScalar *ends;       /* the diagonal at the last point of each segment */
} FDMLineSolver;

PETSC_INTERN PetscErrorCode FDMLineSolverSetUp(FDMLineSolver *, const FDMGrid *, PetscInt);
PETSC_INTERN void           FDMLineSolverGetDiagonal(const FDMLineSolver *, PetscScalar[]);
PETSC_INTERN PetscErrorCode FDMLineSolverSolve(const FDMLineSolver *);

#endif
