/*
  Tree policies: which children a grid has, and how often each is visited. They see shapes and surveys, never fields.
*/
#ifndef FDM_POLICY_H
#define FDM_POLICY_H

#include "pc/settings.h"
#include "stencil/import/system.h"

#define FDM_MAX_CHILDREN 2 /* the low and the high half along one axis, in that order */

/* Why a grid exists. */
typedef enum {
  FDM_REASON_LOW,
  FDM_REASON_GAMMA,        /* gamma asks for its family */
  FDM_REASON_WEAK,         /* the axis is weak somewhere */
  FDM_REASON_CHECKERBOARD, /* the stencil misses a wave that alternates along this axis and another */
  FDM_REASON_INDEFINITE    /* it is a low grid that is solved directly, because smoothing would diverge */
} FDMReason;

/* The most by which a correction may overshoot: a bound on the eigenvalues of B A, where B is what the subtree does. */
typedef enum {
  FDM_BOUND_NONE,
  FDM_BOUND_ONE,
  FDM_BOUND_TWO
} FDMBound;

/* A grid's place in its tree. */
typedef struct {
  PCFDMTreeType tree;
  FDMShape      shape;
  PCFDMGridRole role;
  PetscInt      axis, parity; /* it holds the parent's points with this parity along this axis */
  PetscBool     high;
  PetscBool     trunk; /* on the all-low path */
  PetscInt      visits, depth;
  PetscInt      sweeps[2]; /* before and after the corrections */
  PetscBool     inturn;    /* its two children correct one after the other */
  PetscBool     lumped;    /* its operator is a star, in place of the Galerkin product */
  PetscBool     lines;     /* it is solved directly, and stays on its ranks, because it has fallen apart into lines */
  PetscBool     banded;    /* it is solved directly as a band matrix, or each of its planes is */
  FDMBound      bound;     /* that all its visits together must keep */
  FDMReason     reason;
  PetscReal     share; /* of the parent's rows that gave the reason */
  PetscReal     work;  /* points that one visit to its subtree visits; an estimate in the adaptive tree */
  PetscInt      axes;  /* those that may be halved: below here if adaptive, else on the way to the next level */
  struct {
    PetscInt branch;   /* the first nonzero family on the path */
    PetscInt span;     /* the set of sums over GF(2) of the families on the path */
    PetscInt families; /* the set of those that a relay leads to */
    PetscInt active;   /* the axes that this level halves */
    PetscInt passes;   /* by a relay in one visit to its level, which count among the visits to its families */
  } thesis;
  struct {
    PetscBool planes; /* in the tree that improves weights */
    PetscInt
        smooth;     /* axes along which the last smoothed grid has left the error smooth, and that are not yet halved */
    PetscInt since; /* halvings since the last grid that is visited twice */
    PetscInt unseen; /* axes not yet halved, if the finest stencil may be blind along them */
  } adaptive;
} FDMPlan;

typedef struct {
  FDMSettings settings;
  PetscInt    dof;
  PetscInt64  points; /* of the finest grid */
  PetscBool   box;    /* the finest stencil has couplings off the axes, and may be anisotropic along a diagonal */
  PetscBool   symmetric;
  PetscBool   dominant; /* the finest operator is diagonally dominant */
  PetscBool   saddle;
  PetscBool   positive; /* CG may be used, so the cycle must be positive */
  PetscBool   masked;   /* the finest grid has inactive points */
  PetscInt    gamma[FDM_MAX_FAMILIES];
  PetscInt    levels; /* exact, except in an adaptive tree that chooses its own */
} FDMPolicy;

static inline PetscInt FDMShapeLongAxes(const FDMShape *shape)
{
  return (shape->n[0] > 1) + 2 * (shape->n[1] > 1) + 4 * (shape->n[2] > 1);
}

/* The bound on one visit. A second turns an eigenvalue x into x (2 - x), which lies in [0, 1] if x does in [0, 2]. */
static inline FDMBound FDMPlanVisitBound(const FDMPlan *plan)
{
  return plan->visits % 2 ? plan->bound : FDM_BOUND_TWO;
}

/* The axes along which couplings can run. */
static inline PetscInt FDMShapeCoupledAxes(const FDMShape *shape)
{
  return FDMShapeLongAxes(shape) & ~shape->decoupled;
}

/* The planes or lines of a grid that no coupling joins. */
static inline PetscInt64 FDMShapePieces(const FDMShape *shape)
{
  PetscInt64 count = 1;

  for (PetscInt d = 0; d < 3; d++) count *= FDMBit(shape->decoupled, d) ? shape->n[d] : 1;
  return count;
}

PETSC_INTERN PetscErrorCode FDMPolicyInit(FDMPolicy *, MPI_Comm, const FDMSettings *, const FDMSystem *, FDMPlan *);
PETSC_INTERN PetscInt       FDMPolicyChildren(const FDMPolicy *, FDMPlan *, const FDMSurvey *, FDMPlan[]);
PETSC_INTERN PetscBool      FDMPolicyEndsAtOnce(const FDMPolicy *, FDMPlan *, const FDMSurvey *);
PETSC_INTERN FDMPlan        FDMPolicyPlanes(const FDMPolicy *, const FDMShape *, PetscInt);

PETSC_INTERN FDMPlan   FDMPlanHalve(const FDMPolicy *, const FDMPlan *, PetscInt, PetscBool);
PETSC_INTERN void      FDMPlanKeepBound(const FDMPolicy *, FDMPlan *, PetscInt, FDMPlan[]);
PETSC_INTERN void      FDMThesisRoot(FDMPolicy *, FDMPlan *, PetscInt *);
PETSC_INTERN PetscInt  FDMThesisChildren(const FDMPolicy *, FDMPlan *, FDMPlan[]);
PETSC_INTERN PetscReal FDMThesisWork(const FDMPolicy *, const FDMPlan *, PetscReal);
PETSC_INTERN void      FDMAdaptiveRoot(FDMPolicy *, FDMPlan *, PetscInt *);
PETSC_INTERN void      FDMAdaptiveRole(const FDMPolicy *, FDMPlan *);
PETSC_INTERN PetscInt  FDMAdaptiveChildren(const FDMPolicy *, FDMPlan *, const FDMSurvey *, FDMPlan[]);

#endif
