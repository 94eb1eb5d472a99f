#include "pc/tree/plan.h"

const char *const FDMReasons[]         = {"",
                                          "gamma asks for it",
                                          "that axis is weak",
                                          "the stencil misses a diagonal wave",
                                          "the matrix is indefinite",
                                          "no tree converges"};
const char *const FDMClustersReasons[] = {
    "", "get them by -pc_fdm_clusters on", "lie on strong paths that a split would not follow",
    "have no coupling along the axis of the first split", "lie at steps of high contrast"};

/* Tells -info what was decided about a grid, whose couplings may be in single precision. */
PetscErrorCode FDMPlanReport(const FDMPlan *plan, PetscBool single)
{
  static const char *const paths[]   = {"all-low path", "branch", "planes for weights"};
  static const char *const halves[]  = {"finest",    "low in x", "high in x", "low in y",
                                        "high in y", "low in z", "high in z"};
  static const char *const origins[] = {"given", "Galerkin", "lumped"};
  static const char *const solvers[] = {"dense solver", "sparse solver", "band solver",
                                        "line solver",  "user's solver", "safe cycle"};
  char                     role[64]  = "relay";

  PetscFunctionBegin;
  if (plan->role == PC_FDM_GRID_SMOOTHED)
    PetscCall(PetscSNPrintf(role, sizeof(role), "sweeps %d,%d", (int)plan->sweeps[0], (int)plan->sweeps[1]));
  PetscCall(PetscInfo(NULL,
                      "Depth %d, %s, %" PetscInt_FMT "x%" PetscInt_FMT "x%" PetscInt_FMT
                      ", %s%s%s: %s operator in %s precision, %d visit(s), %s%s%s%s\n",
                      (int)plan->depth, paths[plan->path], plan->shape.n[0], plan->shape.n[1], plan->shape.n[2],
                      halves[plan->axis < 0 ? 0 : 1 + 2 * plan->axis + plan->high], plan->reason ? ", as " : "",
                      FDMReasons[plan->reason], origins[plan->origin], single ? "single" : "full", (int)plan->visits,
                      plan->role == PC_FDM_GRID_DIRECT ? solvers[plan->solver] : role,
                      plan->correction == FDM_MULTIPLICATIVE ? ", corrects in turn" : "",
                      plan->clusters ? "; clusters, as points " : "", FDMClustersReasons[plan->clusters]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One half of a grid along an axis. */
FDMPlan FDMPlanHalve(const FDMPolicy *policy, const FDMPlan *plan, PetscInt axis, PetscBool high)
{
  /*
    The low grid takes the odd indices, as in the thesis, whose walls lie at -1 and n. Operator weights know the walls
    from the matrix, and do better with low points at both ends of an odd axis. A seam always needs them there.
  */
  const PetscBool ends  = (PetscBool)(plan->shape.n[axis] % 2 && (plan->shape.periodic[axis] ||
                                                                 policy->choices.transfer == PC_FDM_TRANSFER_OPERATOR));
  FDMPlan         child = *plan;

  child.axis       = axis;
  child.high       = high;
  child.parity     = ends == high;
  child.shape      = FDMShapeHalve(&plan->shape, axis, child.parity);
  child.visits     = 1;
  child.reason     = FDM_REASON_LOW;
  child.share      = 0;
  child.parted     = PETSC_FALSE;
  child.clusters   = FDM_CLUSTERS_NONE;
  child.origin     = FDM_OPERATOR_GALERKIN;
  child.correction = FDM_ADDITIVE;
  child.unseen &= ~(1 << axis);
  if (high && plan->path == FDM_PATH_LOW) child.path = FDM_PATH_BRANCH;
  return child;
}

/* Has a grid solved directly, which takes one visit. */
void FDMPlanEnd(const FDMPolicy *policy, FDMPlan *plan)
{
  plan->role   = PC_FDM_GRID_DIRECT;
  plan->solver = FDMPlanIsDelegated(policy, plan)
                     ? FDM_COARSE_KSP
                     : FDMCoarseChoose(&plan->shape, policy->dof, policy->traits.symmetric);
  plan->visits = 1;
  plan->work   = (PetscReal)FDMShapePoints(&plan->shape);
}

/* Only with radius 1 is the operator sure to be less than twice its planes, so that they cannot overshoot. */
void FDMPlanDecouple(FDMPlan *high)
{
  if (high->shape.radius == 1 && high->shape.n[high->axis] > 1) high->shape.decoupled |= 1 << high->axis;
}

/*
  Whether the low child of a grid with a branch ends the all-low path. Its subtree would branch too, and is visited so
  often that an exact solve costs less. That also shortens the part of a cycle in which all ranks wait for one.
*/
PetscBool FDMPlanEndsInBand(const FDMPolicy *policy, const FDMPlan *low)
{
  if (low->path != FDM_PATH_LOW || policy->choices.levels != PETSC_DECIDE) return PETSC_FALSE;
  return (PetscBool)(FDMCoarseChoose(&low->shape, policy->dof, policy->traits.symmetric) == FDM_COARSE_BAND);
}

/*
  Keeps a symmetric cycle positive, by the argument in docs/method.md. Children that correct from one residual add their
  overshoots, and a decoupled child doubles its own. Where the grid's bound leaves no room for that they correct in
  turn.
*/
void FDMPlanKeepBound(const FDMPolicy *policy, FDMPlan *plan, PetscInt count, FDMPlan children[])
{
  /* A second visit turns an eigenvalue x into x (2 - x), which lies in [0, 1] if x does in [0, 2]. */
  const FDMBound bound = !policy->positive ? FDM_BOUND_NONE : (plan->visits % 2 ? plan->bound : FDM_BOUND_TWO);
  FDMPlan       *high  = &children[1];

  if (count) children[0].bound = bound;
  if (count < 2) return;
  const PetscBool decoupled = (PetscBool)FDMBit(high->shape.decoupled, high->axis);

  if (bound == FDM_BOUND_ONE || (bound == FDM_BOUND_TWO && decoupled)) plan->correction = FDM_MULTIPLICATIVE;
  if (plan->correction == FDM_MULTIPLICATIVE) high->bound = decoupled ? FDM_BOUND_ONE : FDM_BOUND_TWO;
  else children[0].bound = high->bound = bound == FDM_BOUND_TWO ? FDM_BOUND_ONE : FDM_BOUND_NONE;
}
