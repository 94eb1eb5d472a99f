/* What a matrix is like. The import finds this out, and all ranks agree on it. */
#ifndef FDM_TRAITS_H
#define FDM_TRAITS_H

#include "dm/compat.h"

typedef struct {
  PetscBool symmetric;    /* perhaps only after its rows were scaled */
  PetscBool convective;   /* a scaling was sought that makes the couplings within each unknown symmetric, in vain */
  PetscBool skew;         /* that, or the couplings between points are not symmetric across unknowns */
  PetscBool conservative; /* the diagonals outweigh their columns but not their rows, as in the Jacobian of a flux */
  PetscBool reactive;     /* they outweigh neither, and most row sums are negative, as if waves rode on the flow */
  PetscBool dominant;     /* every diagonal outweighs its row, so the matrix is not indefinite */
  PetscBool swift;        /* every diagonal does so by far, and the smoother is to solve the matrix alone */
  PetscBool saddle;       /* some diagonals are zero, and no diffusion between different unknowns makes up for that */
  PetscBool crossed;      /* some unknown does not diffuse in its own equation, but diffusion joins it to another */
  PetscBool tied;         /* different unknowns are coupled, and are not those of an elastic body */
  PetscBool elastic;      /* the unknowns are a displacement or a velocity: one for each axis, with mixed derivatives */
  PetscBool elements;     /* those are coupled as in multilinear elements, and not as on a staggered grid */
  PetscBool fourth;       /* the equation is of fourth order: its couplings have no second moment */
  PetscBool box;          /* the stencil has couplings off the axes */
  PetscBool masked;       /* some points within the grid are inactive */
  PetscBool extreme;      /* some rows are too large or too small for single precision */
  PetscBool rounded;      /* single precision has changed some coupling */
} FDMTraits;

#endif
