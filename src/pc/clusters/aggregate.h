/*
  The interpolation to a level of clusters from aggregates of them, after Vanek, Mandel and Brezina: a node and its
  strong neighbours on this rank. A node is a block of the matrix, with one row for each mode.
*/
#ifndef FDM_AGGREGATE_H
#define FDM_AGGREGATE_H

#include "dm/compat.h"

/*
  Whether aggregates with so many modes get a smoothed interpolation. Thin bars in the plane need one. For a scalar it
  would fill in across the weak links, and for the six motions of a solid it costs more than it gains.
*/
static inline PetscBool FDMIsSmoothed(PetscInt nmodes)
{
  return (PetscBool)(nmodes > 1 && nmodes <= 3);
}

PETSC_INTERN PetscErrorCode FDMAggregate(Mat, PetscReal[], Mat *, PetscReal **);

#endif
