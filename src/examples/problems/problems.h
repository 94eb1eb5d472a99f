/*
  Model problems on a DMDA, shared by the examples, the benchmark and the tests.

  There are two kinds. The benchmark problems (poisson, aniso and so on) are in two or three dimensions, and all but
  voids are cell-centred finite volumes. The problems of Bastian's thesis are finite differences in two, and are named by
  their numbers there (2.1 to 2.3, 4.1 to 4.6). Neither matrix nor right-hand side depends on the number of ranks.
*/
#ifndef PROBLEMS_H
#define PROBLEMS_H

#include <petscdmda.h>

#include "dm/compat.h"

/* Both lists end with NULL. */
extern const char *const ProblemBenchmarkNames[];
extern const char *const ProblemThesisNames[];

#define PROBLEM_RTOL           1e-8
#define PROBLEM_MAX_ITERATIONS 200

/* The coupling to the point at offset (i, j, k) is entry PROBLEM_CENTRE + i + 3 j + 9 k of a stencil. */
enum {
  PROBLEM_CENTRE       = 13,
  PROBLEM_STENCIL_SIZE = 27
};

typedef struct {
  PetscInt dim;
  PetscInt grid[3]; /* unknowns along each axis of the DMDA, not counting kept boundary rows */
  PetscInt axes[3]; /* axis g of the DMDA plays the part of axis axes[g] of the problem's definition */

  /* Benchmark problems */
  PetscReal strength; /* multiplies the decades of anisotropy, contrast and Peclet number, and the stretching factor */
  PetscInt  seed;     /* of the random media */
  PetscInt  blocks;   /* of a checkerboard, along each axis */

  /* Problems of the thesis */
  PetscReal alpha, beta;  /* diffusion along x and y */
  PetscReal phi;          /* 4.2: the coefficients run from 10^-phi to 10^phi */
  PetscReal theta;        /* 4.4, 4.5: the angle, in units of pi */
  PetscReal epsilon;      /* 2.3: the diffusion; 4.6: the weight of the second diagonal */
  PetscReal velocity[2];  /* 2.3 */
  PetscBool keepboundary; /* Dirichlet points are identity rows, and their columns stay in the matrix */
} ProblemSettings;

typedef struct {
  ProblemSettings settings;
  PetscBool       thesis;    /* which list of names number refers to */
  PetscInt        number;    /* position in that list */
  char            walls[3];  /* Dirichlet, Neumann or periodic ('d', 'n', 'p'), for each axis of the definition */
  PetscInt        size[3];   /* points along each axis of the definition, with kept boundary rows */
  PetscInt        step[3];   /* distance in a stencil between neighbours along each axis of the definition */
  PetscBool       box;       /* whether there are diagonal couplings */
  PetscBool       elastic;   /* whether the unknowns are a displacement at the points */
  PetscBool       symmetric; /* whether the matrix is */
  PetscBool       singular;  /* whether the constants are a null space */
  PetscBool       saddle;    /* whether the diagonal has a zero */
  DM              dm;
  Mat             A; /* NULL until ProblemAssemble() */
  Vec             b; /* likewise: uniform noise times the cell volume, 0 in identity rows, of mean 0 if singular */
} Problem;

typedef struct {
  PetscInt  index[3]; /* along the axes of the DMDA */
  PetscReal stencil[PROBLEM_STENCIL_SIZE];
  PetscReal source; /* the right-hand side, before a singular problem's mean is removed */
} ProblemRow;

typedef PetscErrorCode ProblemRowVisitor(const ProblemRow *row, void *context);

typedef struct {
  PetscInt           iterations;
  PetscLogDouble     setup, solve; /* seconds on the slowest rank */
  PetscReal          residual;     /* |b - A x| / |b|, computed afresh */
  KSPConvergedReason reason;
} ProblemOutcome;

/* The standard settings on nx by ny by nz unknowns; nz = 0 gives two dimensions. */
ProblemSettings ProblemDefaultSettings(PetscInt nx, PetscInt ny, PetscInt nz);
/* Overrides settings with -grid, -axes, -strength and so on. */
PetscErrorCode ProblemSettingsFromOptions(MPI_Comm comm, ProblemSettings *settings);

/* ProblemCreate() is ProblemDefine(), which makes only the DMDA, and then ProblemAssemble(). */
PetscErrorCode ProblemCreate(MPI_Comm comm, const char name[], const ProblemSettings *settings, Problem *problem);
PetscErrorCode ProblemDefine(MPI_Comm comm, const char name[], const ProblemSettings *settings, Problem *problem);
PetscErrorCode ProblemAssemble(Problem *problem);
PetscErrorCode ProblemDestroy(Problem *problem);

/* A system from files in PETSc's binary format or in Matrix Market format. The second may be NULL. It has no DM unless
   -stag_grid_x and the like describe a DMStag. */
PetscErrorCode ProblemLoad(MPI_Comm comm, const char matrix[], const char rhs[], Problem *problem);

/* Calls visit for each row of this rank, in the order of a global vector. Couplings that leave the grid are 0. */
PetscErrorCode ProblemVisitRows(const Problem *problem, ProblemRowVisitor *visit, void *context);

/* A number in [0, 1) that depends only on its arguments. */
PetscReal ProblemNoise(PetscInt seed, PetscInt64 index);

/* CG, or right-preconditioned GMRES(30) if nonsymmetric, to PROBLEM_RTOL in the unpreconditioned norm, with a PC of the
   given type. The caller may go on to KSPSetFromOptions(). */
PetscErrorCode ProblemCreateSolver(const Problem *problem, PCType type, KSP *ksp);
/* Sets up and solves from a zero guess. */
PetscErrorCode ProblemSolve(const Problem *problem, KSP ksp, ProblemOutcome *outcome);
PetscErrorCode ProblemResidual(const Problem *problem, Vec x, PetscReal *residual);

/* The time once all ranks have arrived. */
PetscErrorCode ProblemClock(MPI_Comm comm, PetscLogDouble *seconds);
/* The most bytes that this process has had resident so far. */
PetscErrorCode ProblemPeakMemory(PetscLogDouble *bytes);

#endif
