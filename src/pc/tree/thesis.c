/*
  The necessary and the full tree (Bastian's Algorithms 3.3 and 3.1). A family is a set of axes, those along which it is
  high. The step from one level to the next halves x, y and z in turn, through relays that families share.
  Each split is orthogonal, so the families are too, whatever the weights.
  Sets of families are bit masks.

  Where the user has left the tree to us it is pruned. Every level of the all-low path keeps its families, but each
  branch ends as soon as it can: a family is well conditioned along its high axes, so it is decoupled along those.
*/
#include "pc/tree/plan.h"

static PetscInt Count(PetscInt set)
{
  PetscInt count = 0;

  for (; set; set >>= 1) count += set & 1;
  return count;
}

static PetscInt Lowest(PetscInt set)
{
  return Count((set & -set) - 1);
}

static PetscInt SpanWith(PetscInt span, PetscInt family)
{
  for (PetscInt other = 0; other < FDM_MAX_FAMILIES; other++) span |= FDMBit(span, other) << (other ^ family);
  return span;
}

/*
  Chooses the families below a grid that is not a relay. The necessary tree keeps a path while its families span fewer
  dimensions over GF(2) than the grid has. In 2D that is the thesis's rule; in 3D the thesis's (3.16) is not robust.
*/
static void PlanLevel(const FDMPolicy *policy, FDMPlan *plan)
{
  const PetscInt active = FDMShapeLongAxes(&plan->shape), widest = PetscMax(1 << Count(active), 4) / 2;

  plan->role = PC_FDM_GRID_SMOOTHED;
  if (plan->depth + 1 == policy->levels || !active) FDMPlanEnd(policy, plan);
  if (active != plan->thesis.active)
    plan->thesis.span = SpanWith(1, plan->thesis.branch & active); /* an axis has run out */
  plan->axes = plan->thesis.active = active;
  plan->thesis.families            = 0;
  plan->thesis.passes              = 1;
  plan->thesis.need                = FDM_REASON_GAMMA;
  if (policy->choices.pruned && policy->traits.box) plan->unseen = active;
  for (PetscInt family = 0; family < FDM_MAX_FAMILIES && plan->role != PC_FDM_GRID_DIRECT; family++) {
    const PetscBool within = (PetscBool)(plan->thesis.branch && FDMBit(plan->thesis.span, family));

    if (family & ~active) continue;
    if (plan->tree == PC_FDM_TREE_FULL
            ? policy->choices.gamma[family] > 0
            : within || (policy->choices.gamma[family] > 0 && Count(plan->thesis.span) < widest))
      plan->thesis.families |= 1 << family;
  }
}

/*
  A branch of the pruned tree goes to the adaptive policy, which solves lines exactly. It halves the other axes only if
  the smoother needs that family.
*/
static void PlanEndBranch(const FDMPolicy *policy, FDMPlan *child, PetscInt family)
{
  child->tree = PC_FDM_TREE_ADAPTIVE;
  if (child->thesis.need != FDM_REASON_GAMMA) child->reason = child->thesis.need;
  child->axes = child->thesis.need == FDM_REASON_GAMMA ? 0 : FDM_ALL_AXES;
  if (child->thesis.need == FDM_REASON_WEAK) child->axes &= ~family;
  FDMAdaptiveRole(policy, child);
}

/* Ends the way to a family: the child is a grid of the next level. */
static void PlanArrive(const FDMPolicy *policy, FDMPlan *child, PetscInt family)
{
  const PetscBool single = (PetscBool)(Count(child->thesis.active) == 1);

  if (!child->thesis.branch) child->thesis.branch = family;
  child->thesis.span = SpanWith(child->thesis.span, family);
  child->visits      = policy->choices.gamma[child->tree == PC_FDM_TREE_FULL ? family : child->thesis.branch];
  child->visits      = (child->visits - 1) / child->thesis.passes + 1;
  /* Where only one axis is left, two children visited twice would double the work with every level. */
  if (single && child->thesis.branch && policy->choices.levels == PETSC_DECIDE) child->visits = 1;
  if (policy->choices.pruned && family) PlanEndBranch(policy, child, family);
  else PlanLevel(policy, child);
  if (policy->choices.pruned && FDMPlanEndsInBand(policy, child)) FDMPlanEnd(policy, child);
}

/* Notes whether the smoother needs a high child, and decouples it unless a checkerboard forbids that. */
static void PlanPrune(const FDMPolicy *policy, const FDMSurvey *survey, FDMPlan *high)
{
  const FDMReason need = FDMAdaptiveNeed(policy, survey, high->axis, &high->share);

  high->thesis.need = PetscMax(high->thesis.need, need);
  if (high->thesis.need != FDM_REASON_CHECKERBOARD) FDMPlanDecouple(high);
}

static PetscInt PlanChildren(const FDMPolicy *policy, FDMPlan *plan, const FDMSurvey *survey, FDMPlan children[])
{
  const PetscInt axis  = plan->axes ? Lowest(plan->axes) : 0;
  PetscInt       count = 0;

  if (plan->role == PC_FDM_GRID_DIRECT) return 0;

  for (PetscInt high = 0; high < 2; high++) {
    PetscInt families = 0;

    for (PetscInt family = 0; family < FDM_MAX_FAMILIES; family++)
      if (FDMBit(plan->thesis.families, family) && FDMBit(family, axis) == high) families |= 1 << family;
    if (!families) continue;
    FDMPlan *child = &children[count++];

    *child                 = FDMPlanHalve(policy, plan, axis, (PetscBool)high);
    child->role            = PC_FDM_GRID_RELAY;
    child->reason          = high ? FDM_REASON_GAMMA : FDM_REASON_LOW;
    child->depth           = plan->depth + (plan->role != PC_FDM_GRID_RELAY);
    child->axes            = plan->axes & ~(1 << axis);
    child->thesis.families = families;
    if (high && policy->choices.pruned) PlanPrune(policy, survey, child);
  }
  /* Where a family has much to correct, correcting in turn saves more iterations than it costs. */
  if (policy->choices.pruned && count > 1 &&
      (children[1].thesis.need != FDM_REASON_GAMMA || FDMAdaptiveJumps(survey, axis)))
    plan->correction = FDM_MULTIPLICATIVE;
  for (PetscInt d = 0; d < 3 && policy->choices.pruned; d++)
    if (plan->role == PC_FDM_GRID_SMOOTHED && FDMAdaptiveJumps(survey, d))
      memcpy(plan->sweeps, policy->choices.harder, sizeof(plan->sweeps));
  FDMPlanKeepBound(policy, plan, count, children);
  if (plan->correction == FDM_MULTIPLICATIVE) children[1].thesis.passes *= 2;
  for (FDMPlan *child = children; child < children + count; child++)
    if (!child->axes) PlanArrive(policy, child, Lowest(child->thesis.families));
  return count;
}

/* The points that one visit to a subtree visits. The count stops once it has passed a limit. */
static PetscReal Work(const FDMPolicy *policy, const FDMPlan *plan, PetscReal limit)
{
  FDMPlan        parent = *plan, children[FDM_MAX_CHILDREN];
  const PetscInt count =
      plan->tree == PC_FDM_TREE_ADAPTIVE ? 0 : PlanChildren(policy, &parent, &(FDMSurvey){0}, children);
  PetscReal work = plan->role == PC_FDM_GRID_RELAY ? 0 : (PetscReal)FDMShapePoints(&plan->shape);

  for (PetscInt k = 0; k < count && work <= limit; k++) {
    const PetscReal visits = (PetscReal)children[k].visits * (k && parent.correction == FDM_MULTIPLICATIVE ? 2 : 1);

    work += visits * Work(policy, &children[k], (limit - work) / visits);
  }
  return work;
}

static PetscInt Children(const FDMPolicy *policy, FDMPlan *plan, const FDMSurvey *survey, FDMPlan children[])
{
  const PetscInt count = PlanChildren(policy, plan, survey, children);

  for (PetscInt k = 0; k < count; k++) children[k].work = Work(policy, &children[k], PETSC_MAX_REAL);
  return count;
}

/* All branches end on one level. Levels multiply the grids, so the last is the one whose children would be small. */
static PetscInt Root(FDMPolicy *policy, FDMPlan *root)
{
  FDMPlan  low  = *root;
  PetscInt most = 1;

  policy->levels = policy->choices.levels;
  for (; FDMShapeLongAxes(&low.shape); most++) {
    if (policy->levels == PETSC_DECIDE && FDMShapePoints(&low.shape) * policy->dof <= FDM_COARSEST << root->shape.dim)
      policy->levels = most;
    for (PetscInt d = 0; d < 3; d++)
      if (low.shape.n[d] > 1) low = FDMPlanHalve(policy, &low, d, PETSC_FALSE);
  }
  if (policy->levels == PETSC_DECIDE) policy->levels = most;
  PlanLevel(policy, root);
  return most;
}

/* A whole tree needs a survey only for its weights and its precision. */
static PetscInt Compared(const FDMPolicy *policy, const FDMPlan *plan)
{
  if (policy->choices.transfer == PC_FDM_TRANSFER_GEOMETRIC && plan->precision == PC_FDM_PRECISION_FULL) return 0;
  return FDMShapeLongAxes(&plan->shape);
}

const FDMTreeOps FDMTreeWhole  = {Root, Compared, Children, Work, PETSC_FALSE};
const FDMTreeOps FDMTreePruned = {Root, Compared, Children, Work, PETSC_TRUE};
