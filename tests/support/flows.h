/* Nonsymmetric problems: a substance that a wind carries through a medium, in finite volumes. */
#ifndef FDM_TEST_FLOWS_H
#define FDM_TEST_FLOWS_H

#include "media.h"

typedef enum {
  FLOW_UPWIND,
  FLOW_FITTED, /* Scharfetter and Gummel's exponential fitting */
  FLOW_CENTRAL,
  FLOW_SCHEMES
} FlowScheme;

typedef enum {
  WIND_EDDIES, /* the curl of a random potential, which has no sources and goes round the land */
  WIND_UNIFORM,
  WIND_GUSTS, /* a random field along each axis, which converges in places */
  WINDS
} FlowWind;

typedef struct {
  Medium     medium; /* of one unknown. Its walls are closed, open, kept or periodic */
  FlowScheme scheme;
  FlowWind   wind;
  PetscBool  conservative; /* the columns sum to what is lost; otherwise the rows do */
  PetscBool  darcy;        /* the wind grows with the conductivity */
  PetscReal  speed;        /* about the Peclet number of a cell of conductivity 1, or with darcy of any cell */
  PetscReal  eddy;         /* the size of an eddy or a gust, in cells */
  PetscReal  storage;      /* the term of a time step, as a share of the flow through a cell */
} Flow;

/* The grid, the matrix, and a right-hand side in its range, with no solver yet. */
PetscErrorCode FlowCreateSystem(MPI_Comm comm, const Flow *flow, TestSystem *system);

/*
  Spoils the symmetry of a system, as differences do to a Jacobian: each coupling changes by up to a share of itself, and the
  row sums stay. The solution must be in x, and stays the solution.
*/
PetscErrorCode TestSkewSystem(TestSystem *system, PetscReal share);

/*
  Fails unless GMRES finds the solution within a number of iterations, preconditioned from the right and from the left.
  Gives the greater count.
*/
PetscErrorCode TestSolveFromBothSides(TestSystem *system, const char options[], PetscInt ceiling, PetscInt *iterations);

#endif
