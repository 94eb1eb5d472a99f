/* A solve that is put to two solvers, KSPFDM's method and PETSc's, and the verdict on what they return. */
#ifndef FDM_TEST_TRIAL_H
#define FDM_TEST_TRIAL_H

#include "support.h"

#define TRIAL_MOST_ITERATIONS 200

typedef struct {
  PetscInt seed, drawn;
} TrialDice;

static inline PetscReal TrialBetween(TrialDice *dice, PetscReal least, PetscReal most)
{
  return least + (most - least) * TestRandom(dice->seed, -30, dice->drawn++);
}

static inline PetscReal TrialDecades(TrialDice *dice, PetscReal least, PetscReal most)
{
  return PetscPowReal(10, TrialBetween(dice, least, most));
}

static inline PetscInt TrialBelow(TrialDice *dice, PetscInt count)
{
  return (PetscInt)TrialBetween(dice, 0, (PetscReal)count);
}

static inline PetscBool TrialOneIn(TrialDice *dice, PetscInt count)
{
  return (PetscBool)!TrialBelow(dice, count);
}

/* trial_problem.c */

/* A family of matrices that share a pattern and a null space. */
typedef struct {
  TestSpec  spec;
  PetscBool pocket;     /* a box that nothing flows into */
  PetscBool land;       /* a corner with rows of the identity, which nothing flows into either */
  PetscReal jump;       /* the factor of the conductivity in every other block */
  PetscReal convection; /* upwind, relative to the diffusion */
  PetscReal scaling;    /* of the rows, in decades */
  PetscBool negative;
  PetscBool plain; /* in natural order and without a DM */
} TrialProblem;

/* CG gets problems that are symmetric, but for Dirichlet rows and a slight scaling. */
TrialProblem   TrialDrawProblem(TrialDice *dice, PetscBool cg);
PetscErrorCode TrialDescribeProblem(const TrialProblem *problem, char text[], size_t length);
/* Whether the null space is that of the transpose too. */
PetscBool TrialIsSymmetric(const TrialProblem *problem);
/* The member whose couplings along x are so many times as strong. Its null space, if asked for, may be NULL. */
PetscErrorCode TrialCreateMatrix(const TrialProblem *problem, PetscReal stretch, Mat *A, MatNullSpace *kernel);
/* Uniform noise in [-1, 1). */
PetscErrorCode TrialFillNoise(PetscInt seed, Vec v);

/* trial_solver.c */

typedef enum {
  TRIAL_DEFAULT,
  TRIAL_STRICTER, /* this and the next never call KSPConvergedDefault() */
  TRIAL_LAXER,
  TRIAL_PATIENT, /* the default, after a least number of iterations */
} TrialTest;

typedef enum {
  TRIAL_UNWATCHED,
  TRIAL_LISTENS,
  TRIAL_BUILDS, /* the solution and the residual */
  TRIAL_APPLIES,
  TRIAL_MONITORS
} TrialMonitor;

typedef enum {
  TRIAL_ALONE,
  TRIAL_IN_PCKSP,
  TRIAL_IN_FIELDSPLIT, /* of two copies, the second with a right-hand side of zero */
} TrialNesting;

typedef struct {
  PetscBool    cg, spectrum;
  KSPNormType  norm;
  PCSide       side; /* may be left at PC_SIDE_DEFAULT */
  PetscReal    rtol, atol;
  PetscInt     maxit, restart, unchecked, least;
  TrialTest    test;
  TrialMonitor monitor;
} TrialSettings;

typedef struct {
  TrialSettings settings; /* of the inner solvers, if it is nested */
  TrialNesting  nesting;
  PetscBool     transposed, guessed;
  Mat           A;
  MatNullSpace  kernel; /* whether or not A has been told */
  Vec           b, guess;
} Trial;

typedef struct {
  KSPConvergedReason reason;
  PetscInt           its, logged, reports, eigenvalues;
  PetscBool          disordered; /* the monitor was not called for 0, 1, 2, ... */
  PetscReal          norm, history[2 * TRIAL_MOST_ITERATIONS], reported[2 * TRIAL_MOST_ITERATIONS];
  PetscReal          built[2 * TRIAL_MOST_ITERATIONS]; /* the norms of the residuals that the monitor built */
  PetscReal          singular[2], eigen[2];            /* the least and the greatest */
} TrialOutcome;

typedef struct {
  char          options[512]; /* that choose the method and the preconditioner */
  KSP           ksp;
  Vec           x;
  TrialOutcome  outcome;
  TrialSettings settings;
  void         *standard; /* the context of KSPConvergedDefault() */
  PetscReal     first;
} TrialSolver;

/* The settings of the solver that is called: the outer one, if the trial is nested. */
TrialSettings TrialOuterSettings(const Trial *trial);
/* What a test makes of the relative tolerance. */
PetscReal TrialTolerance(const TrialSettings *settings);
/* Passes the settings on to the solver's KSP, which may have been used. */
PetscErrorCode TrialConfigure(TrialSolver *solver, const TrialSettings *settings);
/* Gives x and the outcome. A shake other than 0 is the seed of changes to the last bits of the data. */
PetscErrorCode TrialSolve(const Trial *trial, PetscInt shake, TrialSolver *solver);

/* trial_verdict.c */

typedef struct {
  const char *fault;   /* or NULL */
  PetscBool   excused; /* PETSc's own method fails here, or owes its outcome to rounding */
  char        figures[512];
} TrialVerdict;

/* Solves with both. PETSc's solver may solve several times. */
PetscErrorCode TrialJudge(const Trial *trial, PetscInt shake, TrialSolver *ours, TrialSolver *theirs,
                          TrialVerdict *verdict);

#endif
