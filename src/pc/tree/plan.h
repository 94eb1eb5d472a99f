/* What a policy decides about a grid. Policies see shapes and surveys, never fields. */
#ifndef FDM_PLAN_H
#define FDM_PLAN_H

#include "pc/coarse/coarse.h"
#include "pc/choices.h"
#include "stencil/survey.h"
#include "stencil/traits.h"

#define FDM_SCATTERED     0.05 /* a smaller share of odd rows is what the staircase along a mask or a jump leaves */
#define FDM_PERVASIVE     0.3  /* and a larger one is more than the edges of well resolved bodies account for */
#define FDM_COSTLY_POINTS 2000 /* from which a cheaper form of a coarse grid pays: lumping in 3D, or single precision */

#define FDM_MAX_CHILDREN 2 /* the low and the high half along one axis, in that order */

#define FDM_TREE_PRUNED (PC_FDM_TREE_FULL + 1) /* the table of trees has this row after those of PCFDMTreeType */

/* Where a grid lies. */
typedef enum {
  FDM_PATH_LOW,    /* on the all-low path */
  FDM_PATH_BRANCH, /* below a high grid */
  FDM_PATH_WEIGHTS /* in the tree that improves weights */
} FDMPath;

/* Where its operator comes from. */
typedef enum {
  FDM_OPERATOR_GIVEN,
  FDM_OPERATOR_GALERKIN,
  FDM_OPERATOR_LUMPED
} FDMOperator;

/* How its two children correct: from one residual, or the high one before and after the low one. */
typedef enum {
  FDM_ADDITIVE,
  FDM_MULTIPLICATIVE
} FDMCorrection;

/* Why it exists. */
typedef enum {
  FDM_REASON_LOW,
  FDM_REASON_GAMMA,        /* gamma asks for its family */
  FDM_REASON_WEAK,         /* the axis is weak somewhere */
  FDM_REASON_CHECKERBOARD, /* the stencil misses a wave that alternates along this axis and another */
  FDM_REASON_INDEFINITE,   /* it is a low grid that is solved directly, because smoothing would diverge */
  FDM_REASON_FALLBACK      /* it is the finest grid, and has no tree because none converges */
} FDMReason;

/* Why the finest grid has clusters. */
typedef enum {
  FDM_CLUSTERS_NONE,
  FDM_CLUSTERS_ASKED,
  FDM_CLUSTERS_STRANDED, /* strong paths run between the points that a split would keep */
  FDM_CLUSTERS_SEVERED,  /* many points have no coupling along the axis of the split */
  FDM_CLUSTERS_CONTRAST  /* features of high contrast are small, or are stiff bodies */
} FDMClustersReason;

/* The most by which a correction may overshoot: a bound on the eigenvalues of B A, where B is what the subtree does. */
typedef enum {
  FDM_BOUND_NONE,
  FDM_BOUND_ONE,
  FDM_BOUND_TWO
} FDMBound;

typedef struct {
  PetscInt           tree; /* the row of the table of trees that plans its children */
  FDMShape           shape;
  PetscInt           axis, parity; /* it holds the parent's points with this parity along this axis */
  PetscBool          high;
  FDMPath            path;
  PCFDMGridRole      role;
  FDMCoarseType      solver; /* if its role is to be solved directly */
  FDMOperator        origin;
  FDMCorrection      correction;
  PCFDMPrecisionType precision; /* that it and all below it allow */
  FDMBound           bound;     /* that all its visits together must keep */
  FDMReason          reason;
  FDMClustersReason  clusters;
  PetscInt           visits, depth;
  PetscInt           sweeps[2]; /* before and after the corrections */
  PetscBool          lowfirst;  /* whether its sweeps start with the points of its first child */
  PetscBool          parted;    /* whether it is a system whose sweeps may take the couplings in single precision */
  PetscReal          share;     /* of the parent's rows that gave the reason, or of its own that asked for clusters */
  PetscReal          work;      /* points that one visit to its subtree visits; an estimate in the adaptive tree */
  PetscInt           axes;   /* those that may be halved: below here if adaptive, else on the way to the next level */
  PetscInt           unseen; /* axes not yet halved, if the finest stencil may miss a checkerboard along them */
  struct {
    PetscInt  branch;   /* the first nonzero family on the path */
    PetscInt  span;     /* the set of sums over GF(2) of the families on the path */
    PetscInt  families; /* the set of those that a relay leads to */
    PetscInt  active;   /* the axes that this level halves */
    PetscInt  passes;   /* by a relay in one visit to its level, which count among the visits to its families */
    FDMReason need;     /* why the smoother needs its high axes, or FDM_REASON_GAMMA if it does not */
  } thesis;
  struct {
    PetscInt smooth; /* axes not yet halved along which the last smoothed grid has left the error smooth */
    PetscInt since;  /* halvings since the last grid that is visited twice */
  } adaptive;
} FDMPlan;

/* What holds for a whole tree. */
typedef struct {
  FDMChoices choices;
  PetscInt   dof;
  FDMTraits  traits;
  PetscBool  positive; /* CG may be used, so the cycle must be positive */
  PetscInt   levels;   /* exact, except in an adaptive tree that chooses its own */
} FDMPolicy;

/* A kind of tree. Each has a row in the table of policy.c. */
typedef struct {
  /* Plans the finest grid and sets the number of levels. Returns the most levels that the grid allows. */
  PetscInt (*root)(FDMPolicy *, FDMPlan *);
  /* The axes that the survey of a grid is to compare; with none there is no such survey. */
  PetscInt (*compared)(const FDMPolicy *, const FDMPlan *);
  /* Completes the plan of a grid that is not solved directly, and plans its children. Returns their number. */
  PetscInt (*children)(const FDMPolicy *, FDMPlan *, const FDMSurvey *, FDMPlan[]);
  /* The points that a visit to a subtree visits, counted up to a limit. NULL if that is always O(N). */
  PetscReal (*work)(const FDMPolicy *, const FDMPlan *, PetscReal);
  /* Whether the matrix decides its branches. Then checkerboards are surveyed, and sweeps start at the low child. */
  PetscBool selective;
} FDMTreeOps;

PETSC_INTERN const FDMTreeOps FDMTreeAdaptive, FDMTreePruned, FDMTreeWhole;

/* Whether a grid leads to a coarse solver of the user's. That lives on all ranks, and so does the grid. */
static inline PetscBool FDMPlanIsDelegated(const FDMPolicy *policy, const FDMPlan *plan)
{
  return (PetscBool)(policy->choices.coarse && plan->path == FDM_PATH_LOW);
}

/* The axes along which ranks may cut a grid. */
static inline PetscInt FDMPlanCuttableAxes(const FDMPlan *plan)
{
  return plan->role == PC_FDM_GRID_DIRECT ? FDMCoarseCuttableAxes(plan->solver, &plan->shape) : FDM_ALL_AXES;
}

PETSC_INTERN const char *const FDMReasons[], *const FDMClustersReasons[];

PETSC_INTERN PetscErrorCode FDMPlanReport(const FDMPlan *, PetscBool);
PETSC_INTERN FDMPlan        FDMPlanHalve(const FDMPolicy *, const FDMPlan *, PetscInt, PetscBool);
PETSC_INTERN void           FDMPlanEnd(const FDMPolicy *, FDMPlan *);
PETSC_INTERN void           FDMPlanDecouple(FDMPlan *);
PETSC_INTERN PetscBool      FDMPlanEndsInBand(const FDMPolicy *, const FDMPlan *);
PETSC_INTERN void           FDMPlanKeepBound(const FDMPolicy *, FDMPlan *, PetscInt, FDMPlan[]);

/* The rules of the adaptive tree that the pruned one shares. */
PETSC_INTERN void      FDMAdaptiveRole(const FDMPolicy *, FDMPlan *);
PETSC_INTERN FDMReason FDMAdaptiveNeed(const FDMPolicy *, const FDMSurvey *, PetscInt, PetscReal *);
PETSC_INTERN PetscBool FDMAdaptiveJumps(const FDMSurvey *, PetscInt);

#endif
