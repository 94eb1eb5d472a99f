/* Symmetric semidefinite problems from physics, in media that are drawn from a seed. */
#ifndef FDM_TEST_MEDIA_H
#define FDM_TEST_MEDIA_H

#include "support.h"

typedef enum {
  MEDIUM_POLAR,      /* a D-shaped disc: x runs round it and y outward, where the conductivity falls steeply */
  MEDIUM_WARPED,     /* a smoothly sheared grid */
  MEDIUM_LOGNORMAL,  /* the logarithm of the conductivity is a random field */
  MEDIUM_POCKETS,    /* the conductivity is a random depth, and dry land parts it into closed lakes */
  MEDIUM_INCLUSIONS, /* blobs of one conductivity in a matrix of another */
  MEDIUM_LAYERS,     /* thin sheets across the last axis */
  MEDIUM_STRETCHED,  /* widths that grow away from the walls */
  MEDIUM_REACTION,   /* a reaction that varies over many decades, as the barrier of an interior-point method does */
  MEDIUM_KINDS
} MediumKind;

typedef enum {
  SCHEME_FLUXES,    /* two-point fluxes with harmonic means */
  SCHEME_WIDE,      /* those with the squares of second differences, as in a scheme of fourth order: radius 2 */
  SCHEME_ELEMENTS,  /* multilinear elements */
  SCHEME_TRAPEZOID, /* those with the trapezoidal rule */
  SCHEME_ELASTIC,   /* multilinear elements for one displacement along each axis */
  SCHEMES
} MediumScheme;

typedef enum {
  WALL_CLOSED,
  WALL_OPEN, /* Dirichlet, eliminated */
  WALL_KEPT, /* Dirichlet, as rows of the identity */
  WALL_PERIODIC,
  WALL_OUTER, /* closed below and kept above */
  WALLS
} MediumWall;

typedef struct {
  MediumKind   kind;
  MediumScheme scheme;
  PetscInt     size[3]; /* 0 beyond the dimension */
  MediumWall   walls[3];
  PetscInt     species;       /* unknowns that diffuse and turn into one another; 0 stands for 1 */
  PetscReal    decades;       /* of contrast, or the strength of a mapping */
  PetscReal    length;        /* of the features, in cells */
  PetscReal    share;         /* about that of the land, the inclusions or the reacting region */
  PetscBool    checkered;     /* whether those are instead the single cells whose indices have an even sum */
  PetscReal    anisotropy[3]; /* decades by which each axis is weakened */
  PetscInt     stratum;       /* if not 0, so many planes of cells in a row across the last axis are alike */
  PetscInt     cuts;          /* if not 0, the seed of the arrangement of the ranks and their ranges */
  PetscInt     seed;
} Medium;

static inline PetscInt MediumDimension(const Medium *medium)
{
  return 1 + (medium->size[1] > 0) + (medium->size[2] > 0);
}

static inline PetscInt MediumUnknowns(const Medium *medium)
{
  return medium->scheme == SCHEME_ELASTIC ? MediumDimension(medium) : PetscMax(medium->species, 1);
}

/* media.c */

/* A smooth random field of mean 0 and a variance of about 1, with features of a length in cells. */
PetscReal MediumField(const Medium *medium, PetscInt stream, PetscReal length, const PetscInt index[3]);
/* One of several fields with waves of every length, the longer the higher, as in the solution for a noisy source. */
PetscReal MediumWaves(const Medium *medium, PetscInt number, const PetscInt index[3]);
/* The conductivity of a cell in the coordinates of the grid, which is zero on land, and the rate of its reaction. */
void MediumCell(const Medium *medium, const PetscInt cell[3], PetscReal tensor[3][3], PetscReal *reaction);

/* energy.c */

/* The grid, the matrix, and a right-hand side in its range, with no solver yet. Leaves a solution in x. */
PetscErrorCode MediumCreateSystem(MPI_Comm comm, const Medium *medium, TestSystem *system);

/* definite.c */

/*
  Fails unless the preconditioner is symmetric and positive, and CG finds the solution within a number of iterations.
*/
PetscErrorCode TestIsDefinite(TestSystem *system, const char options[], PetscInt ceiling);
/* Checks that for a medium by default and with gamma, and reports both counts as those of a numbered case. */
PetscErrorCode MediumCountIterations(const Medium *medium, PetscInt number, PetscInt ceiling);

#endif
