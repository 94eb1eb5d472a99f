/* What a policy decides about a grid. Policies see shapes and surveys, never fields. */
#ifndef FDM_PLAN_H
#define FDM_PLAN_H

#include "pc/coarse/coarse.h"
#include "pc/choices.h"
#include "stencil/traits.h"

#define FDM_NOTABLE 1e-3 /* the share of the rows that must ask for a branch, which CG cannot make up for */

#define FDM_MAX_CHILDREN 2 /* the low and the high half along one axis, in that order */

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
  FDM_REASON_INDEFINITE    /* it is a low grid that is solved directly, because smoothing would diverge */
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
  PCFDMTreeType      tree; /* the policy that plans its children */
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
  PetscInt64 points; /* of the finest grid */
  FDMTraits  traits;
  PetscBool  positive; /* CG may be used, so the cycle must be positive */
  PetscInt   levels;   /* exact, except in an adaptive tree that chooses its own */
} FDMPolicy;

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

PETSC_INTERN FDMPlan   FDMPlanHalve(const FDMPolicy *, const FDMPlan *, PetscInt, PetscBool);
PETSC_INTERN void      FDMPlanEnd(const FDMPolicy *, FDMPlan *);
PETSC_INTERN void      FDMPlanDecouple(FDMPlan *);
PETSC_INTERN PetscBool FDMPlanEndsInBand(const FDMPolicy *, const FDMPlan *);
PETSC_INTERN void      FDMPlanKeepBound(const FDMPolicy *, FDMPlan *, PetscInt, FDMPlan[]);

/* The two policies, of thesis.c and adaptive.c. */
PETSC_INTERN void      FDMThesisRoot(FDMPolicy *, FDMPlan *, PetscInt *);
PETSC_INTERN PetscInt  FDMThesisChildren(const FDMPolicy *, FDMPlan *, const FDMSurvey *, FDMPlan[]);
PETSC_INTERN PetscReal FDMThesisWork(const FDMPolicy *, const FDMPlan *, PetscReal);
PETSC_INTERN void      FDMAdaptiveRoot(FDMPolicy *, FDMPlan *, PetscInt *);
PETSC_INTERN void      FDMAdaptiveRole(const FDMPolicy *, FDMPlan *);
PETSC_INTERN FDMReason FDMAdaptiveNeed(const FDMPolicy *, const FDMSurvey *, PetscInt, PetscReal *);
PETSC_INTERN PetscInt  FDMAdaptiveStrongest(PetscInt, const FDMSurvey *);
PETSC_INTERN PetscBool FDMAdaptiveJumps(const FDMSurvey *, PetscInt);
PETSC_INTERN PetscInt  FDMAdaptiveChildren(const FDMPolicy *, FDMPlan *, const FDMSurvey *, FDMPlan[]);

#endif
