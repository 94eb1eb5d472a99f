/* Problems with several coupled unknowns at a point, and plates. A member that is left zero gives the plainest choice. */
#ifndef FDM_TEST_COUPLED_H
#define FDM_TEST_COUPLED_H

#include "media.h"

typedef enum {
  COUPLED_SPECIES, /* that diffuse, drag one another along, and turn into one another */
  COUPLED_CAHN,    /* a linearised step of Cahn-Hilliard, for the phase and the potential */
  COUPLED_ELASTIC, /* multilinear elements, in two or three dimensions */
  COUPLED_PLATE,   /* the energy of bending: one unknown and 13 points, in two dimensions. Open walls clamp it */
  COUPLED_WAVES,   /* acoustics or Euler's equations, upwinded by characteristics. Closed walls and land absorb */
  COUPLED_FLOOD,   /* the pressure and the saturation of water that displaces oil, with upstream mobilities */
  COUPLED_KINDS
} CoupledKind;

typedef struct {
  PetscReal rate;   /* of the exchange */
  PetscReal patchy; /* decades by which the rates vary in space and from pair to pair */
  PetscReal bias;   /* decades by which the rates forth and back may differ */
  PetscReal
      distinct; /* if not 0, each species has its own medium, and is up to so many decades slower than the first */
  PetscBool immobile; /* the last species does not diffuse */
  PetscReal drag;     /* below 1: the symmetric cross diffusion, relative to the diffusivities */
  PetscReal skew;     /* likewise the antisymmetric one, of any size */
} CoupledSpecies;

/* With the double well, the step is well posed if the storage exceeds 1/8. */
typedef struct {
  PetscReal width;     /* of an interface, in cells; must be set */
  PetscBool well;      /* without it, the pair is a biharmonic equation */
  PetscBool separated; /* otherwise the phase is noise about a half */
} CoupledCahn;

/* The medium gives the stiffness, and its anisotropy the squares of the cells' widths. */
typedef struct {
  PetscReal poisson;
  PetscReal graded;      /* decades by which the stiffness falls along x */
  PetscReal stretched;   /* decades by which the cells widen away from the walls */
  PetscBool capped;      /* the first and the last cells along x have the stiffness 1 */
  PetscBool rigid;       /* the rigid motions are attached as the near null space */
  PetscBool coordinates; /* the DMDA has them */
} CoupledSolid;

typedef struct {
  PetscBool euler;     /* conserved unknowns with the density, rather than the velocity and the pressure */
  PetscReal mach[3];   /* the mean flow */
  PetscReal shear;     /* the Mach number of streaks in it */
  PetscReal viscosity; /* the factor of the medium's conductivity */
} CoupledWaves;

typedef struct {
  CoupledKind kind;
  Medium      medium;  /* the grid, the walls, the conductivity and the number of species. Its scheme is not used */
  PetscReal   land;    /* about the share of the cells that are masked */
  PetscInt    loose;   /* the bits of the unknowns for which kept walls are closed, and for species open ones too */
  PetscBool   columns; /* kept walls leave their columns in the matrix */
  PetscReal   storage; /* 1 / the time step; for waves and floods 1 / the Courant number; for solids a foundation */
  PetscReal   units;   /* each unknown is scaled by up to so many decades either way */
  PetscBool   raw;     /* the equations are not scaled with them */
  MatType     type;    /* MATAIJ, MATBAIJ, or MATSBAIJ if it is symmetric */

  CoupledSpecies species;
  CoupledCahn    cahn;
  CoupledSolid   solid; /* of a plate, only Poisson's ratio counts */
  CoupledWaves   waves;
} Coupled;

/* coupled.c */

PetscInt  CoupledUnknowns(const Coupled *problem);
PetscBool CoupledIsSymmetric(const Coupled *problem);
/*
  The grid, the matrix, and a right-hand side in its range, with no solver yet. Leaves a solution in x. The rigid motions
  or the equilibrium that the walls leave free are attached as the null space of a symmetric matrix. Pieces that the land
  cuts off may add to the true null space.
*/
PetscErrorCode CoupledCreateSystem(MPI_Comm comm, const Coupled *problem, TestSystem *system);

/* coupled_text.c */

/* One line. */
PetscErrorCode CoupledDescribe(const Coupled *problem, char text[], size_t size);

#endif
