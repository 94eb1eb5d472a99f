/* What the files that generate coupled problems share. */
#ifndef FDM_TEST_COUPLED_TERMS_H
#define FDM_TEST_COUPLED_TERMS_H

#include "coupled.h"
#include "sum.h"

#define COUPLED_MOST 5 /* unknowns of a point */

/* The streams of MediumField() that MediumCell() and MediumWaves() leave free, and those of TestRandom(). */
enum {
  FIELD_LAND = 20,
  FIELD_RATE,
  FIELD_STATE,
  FIELD_HEAD,
  FIELD_SHEAR
};
enum {
  DRAW_UNIT = -50,
  DRAW_BIAS,
  DRAW_PAIR,
  DRAW_SPEED,
  DRAW_DRAG,
  DRAW_SKEW
};

typedef struct {
  PetscInt  cell[3]; /* that stands for the place */
  PetscBool land;
  PetscReal conductivity[COUPLED_MOST][3]; /* of each species, along each axis */
} CoupledPlace;

typedef struct {
  const Coupled *problem;
  Sum            sum;
  CoupledPlace  *places;
  PetscReal      scale[COUPLED_MOST][COUPLED_MOST]; /* of a block, by the units */
} CoupledSum;

/* Two neighbours, of which neither is land. */
typedef struct {
  PetscInt            axis, points[2][3];
  const CoupledPlace *side[2];
  PetscBool           outer; /* one lies beyond a wall */
} CoupledFace;

typedef PetscReal CoupledBlock[COUPLED_MOST][COUPLED_MOST];
typedef PetscReal CoupledMatrix[SUM_MOST][SUM_MOST];

/* A number in [-1, 1) that belongs to the whole problem. */
static inline PetscReal CoupledDraw(const Coupled *problem, PetscInt stream, PetscInt k)
{
  return 2 * TestRandom(problem->medium.seed, stream, k) - 1;
}

/* The harmonic mean of a species' conductivities. */
static inline PetscReal CoupledConductance(const CoupledFace *face, PetscInt c)
{
  const PetscReal a = face->side[0]->conductivity[c][face->axis], b = face->side[1]->conductivity[c][face->axis];

  return a > 0 && b > 0 ? 2 * a * b / (a + b) : 0;
}

/* coupled.c */

/* An unknown is its physical value divided by this. */
PetscReal CoupledUnit(const Coupled *problem, PetscInt c);
/* These add terms between the physical values. The first overwrites the matrix. */
void CoupledAdd(const CoupledSum *terms, PetscInt npoints, PetscInt points[][3], CoupledMatrix matrix);
void CoupledAddBlock(const CoupledSum *terms, const PetscInt index[3], CoupledBlock block);
/* Adds the flux block (u_0 - u_1) through a face. */
void CoupledAddFlux(const CoupledSum *terms, CoupledFace *face, CoupledBlock block);

/* The terms of a place that is not land, and those of a face: coupled_diffusion.c, _solids.c and _upwind.c */

void CoupledSpeciesPlace(const CoupledSum *terms, const PetscInt index[3], const CoupledPlace *place);
void CoupledSpeciesFace(const CoupledSum *terms, CoupledFace *face);
void CoupledCahnPlace(const CoupledSum *terms, const PetscInt index[3], const CoupledPlace *place);
void CoupledCahnFace(const CoupledSum *terms, CoupledFace *face);
void CoupledElasticPlace(const CoupledSum *terms, const PetscInt index[3], const CoupledPlace *place);
void CoupledPlatePlace(const CoupledSum *terms, const PetscInt index[3], const CoupledPlace *place);
void CoupledWavesPlace(const CoupledSum *terms, const PetscInt index[3], const CoupledPlace *place);
void CoupledWavesFace(const CoupledSum *terms, CoupledFace *face);
void CoupledFloodFace(const CoupledSum *terms, CoupledFace *face);

/* The amount of a species at which the exchange rests. */
PetscReal CoupledEquilibrium(const Coupled *problem, PetscInt c);
/* The width of an elastic body's cells that have this index along an axis. */
PetscReal CoupledWidth(const Coupled *problem, PetscInt axis, PetscInt i);

/* coupled_modes.c */

/* Attaches the null space, and the coordinates and the near null space if the problem asks for them. Overwrites x and b. */
PetscErrorCode CoupledAttachModes(const Coupled *problem, const TestSystem *system);

#endif
