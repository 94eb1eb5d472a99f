/* What each kind of problem gives to problems.c. Indices and axes here are those of the definition, not the DMDA's. */
#ifndef PROBLEMS_DEFINITIONS_H
#define PROBLEMS_DEFINITIONS_H

#include "problems.h"

/* In the order of ProblemBenchmarkNames. */
typedef enum {
  POISSON,    /* K = 1 */
  ANISO,      /* K = (1, 1e-2, 1e-4) */
  LINE,       /* K = (1e-6, 1, 1e-6) */
  VARYING,    /* each K_d runs over four decades along its own axis */
  CAVITY,     /* cells clustered at every wall; all Neumann */
  CHANNEL,    /* cells clustered at two Neumann walls; otherwise periodic */
  WEAVE,      /* the strong axis changes smoothly, with ratios up to 1e4 */
  JUMPS,      /* a checkerboard of contrast 1e4 */
  LAYERS,     /* thin layers of random permeability, 100 times stronger across them; Dirichlet only along x */
  MASKED,     /* a solid ball of identity rows; Dirichlet only along x */
  ROTATED,    /* anisotropy 1e-2 at 30 degrees in the x-y plane */
  CONVECTION, /* a recirculating flow with diffusion 1e-4 */
  PATCHES,    /* a checkerboard whose strong axis switches from block to block, with ratio 1e4 */
  CRACKS,     /* curved cracks, one or two cells wide, that conduct 1e6 times better than the rock */
  PORES,      /* random open cells, just enough to percolate, with a decay that keeps closed pockets regular */
  LOGNORMAL,  /* log K is a random field with a deviation of 1.5 decades and features of four cells */
  VOIDS,      /* the elastic sponge of elastic.c */
  TRACER,     /* this and the rest are in transport.c; Dirichlet only along x */
  DRIFT,
  CENTRAL
} Benchmark;

/* The cells of one rank and a layer around them. */
typedef struct {
  PetscInt     first[3], count[3];
  PetscReal   *centre[3], *width[3]; /* along each axis */
  PetscReal   *resistance;           /* for each cell and axis, from the centre to a face; negative in a solid */
  PetscScalar *pressures;            /* tracer has only these: one for each block of the whole rock */
} Cells;

/* The two Describe functions fill in walls, box and symmetric. The Row functions add to a zeroed stencil, and
   return the weight of the row's right-hand side. */
void           BenchmarkDescribe(Problem *problem);
PetscErrorCode BenchmarkCreateCells(const Problem *problem, const PetscInt first[], const PetscInt count[],
                                    Cells *cells);
PetscErrorCode BenchmarkDestroyCells(Cells *cells);
PetscReal      BenchmarkRow(const Problem *problem, const Cells *cells, const PetscInt index[], PetscReal stencil[]);

PetscErrorCode TransportCreatePressures(const Problem *problem, PetscScalar **pressures);
PetscReal      TransportRow(const Problem *problem, const Cells *cells, const PetscInt index[], PetscReal stencil[]);

void      ThesisDescribe(Problem *problem);
PetscReal ThesisRow(const Problem *problem, const PetscInt index[], PetscReal stencil[]);

/* Fills the matrix and the right-hand side of the elastic problem, and attaches its rigid motions. */
PetscErrorCode ElasticAssemble(const Problem *problem);

/* A smooth random field of mean 0 and variance 1, with features of a length in cells. */
PetscReal ProblemField(const Problem *problem, PetscReal length, const PetscInt index[]);

/* Ten to the power of so many decades, at the strength of the settings. */
static inline PetscReal ProblemDecades(const Problem *problem, PetscReal decades)
{
  return PetscExpReal(PetscLogReal(10.0) * decades * problem->settings.strength);
}

static inline PetscInt64 ProblemPoint(const Problem *problem, const PetscInt index[])
{
  return index[0] + problem->size[0] * (index[1] + (PetscInt64)problem->size[1] * index[2]);
}

/* Whether an index along an axis names a point, perhaps by wrapping round. */
static inline PetscBool ProblemHasPoint(const Problem *problem, PetscInt axis, PetscInt index)
{
  return (PetscBool)(problem->walls[axis] == 'p' || (index >= 0 && index < problem->size[axis]));
}

/* Adds weight times the product of the central differences [-1 0 1] along x and y, without points beyond the walls. */
static inline void ProblemAddCrossTerm(const Problem *problem, const PetscInt index[], PetscReal weight,
                                       PetscReal stencil[])
{
  for (PetscInt j = -1; j <= 1; j += 2) {
    for (PetscInt i = -1; i <= 1; i += 2) {
      if (!ProblemHasPoint(problem, 0, index[0] + i) || !ProblemHasPoint(problem, 1, index[1] + j)) continue;
      stencil[PROBLEM_CENTRE + i * problem->step[0] + j * problem->step[1]] += i == j ? weight : -weight;
    }
  }
}

#endif
