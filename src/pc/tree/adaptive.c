/*
  The adaptive tree. Each grid is halved once, along its strongest axis. The low child always exists. The high child
  exists only if the smoother needs it. It falls apart into planes or lines across that axis, and stands for a whole
  branch of the necessary tree. The cost is O(N), and an isotropic problem has no branch at all.
*/
#include "pc/tree/plan.h"

#define FDM_REVISIT        3     /* halvings between grids that are visited again, and one more if they are large */
#define FDM_REVISIT_POINTS 70000 /* the most of an anisotropic grid that is visited again; convection needs this many */

/* The role of a grid and the work below it, which follow from its shape. */
void FDMAdaptiveRole(const FDMPolicy *policy, FDMPlan *plan)
{
  const PetscBool given = (PetscBool)(policy->choices.levels != PETSC_DECIDE && plan->path != FDM_PATH_WEIGHTS);
  const PetscBool last  = (PetscBool)(given && plan->depth + 1 == policy->levels);
  const PetscBool small =
      (PetscBool)(FDMShapePoints(&plan->shape) * policy->dof <= FDM_COARSEST || !FDMShapeLongAxes(&plan->shape));
  /* Lines and narrow planes cost little more to solve than to smooth. */
  const PetscBool pieces =
      (PetscBool)(FDMCoarseCuttableAxes(FDMCoarseChoose(&plan->shape, policy->dof, policy->traits.symmetric),
                                        &plan->shape) != 0);

  plan->axes &= FDMShapeCoupledAxes(&plan->shape);
  plan->role = PC_FDM_GRID_SMOOTHED;
  plan->work = 2 * (PetscReal)FDMShapePoints(&plan->shape);
  if (pieces || last || (small && !(given && plan->path == FDM_PATH_LOW))) FDMPlanEnd(policy, plan);
}

/* Unless it is given, the number of levels is an estimate, as the axes of the splits are not known yet. */
static PetscInt Root(FDMPolicy *policy, FDMPlan *root)
{
  FDMPlan  low  = *root;
  PetscInt most = 1;

  policy->levels = 1;
  for (PetscInt d = 0; d < 3; d++) {
    for (; low.shape.n[d] > 1; most++) {
      policy->levels += FDMShapePoints(&low.shape) * policy->dof > FDM_COARSEST;
      low = FDMPlanHalve(policy, &low, d, PETSC_FALSE);
    }
  }
  if (policy->choices.levels != PETSC_DECIDE) policy->levels = policy->choices.levels;
  root->axes = FDM_ALL_AXES;
  FDMAdaptiveRole(policy, root);
  return most;
}

static PetscInt Compared(PETSC_UNUSED const FDMPolicy *policy, const FDMPlan *plan)
{
  return plan->axes;
}

static PetscReal Share(const FDMSurvey *survey, PetscInt64 rows)
{
  return (PetscReal)rows / (PetscReal)PetscMax(survey->live, 1);
}

/*
  The staircase along a mask gives the coarse grids scattered weak rows, which the smoother copes with while they are
  few. So do the edges of an elastic body, and the jumps in a plate.
*/
static PetscBool IsWeak(const FDMPolicy *policy, const FDMSurvey *survey, PetscInt axis)
{
  const PetscReal share = Share(survey, survey->weak[axis]);

  if ((policy->traits.elastic || policy->traits.fourth) && share <= FDM_PERVASIVE) return PETSC_FALSE;
  if (policy->traits.masked && share < FDM_SCATTERED)
    return (PetscBool)(Share(survey, survey->inner[axis]) > policy->choices.share);
  return (PetscBool)(share > policy->choices.share);
}

/* Why the smoother needs a high child along an axis, or FDM_REASON_LOW, and the share of the rows that say so. */
FDMReason FDMAdaptiveNeed(const FDMPolicy *policy, const FDMSurvey *survey, PetscInt axis, PetscReal *share)
{
  PetscInt64 checkerboard = 0;

  for (PetscInt wave = 0; wave < FDM_CLASSES; wave++)
    if (FDMBit(wave, axis)) checkerboard = PetscMax(checkerboard, survey->checkerboard[wave]);
  *share = Share(survey, checkerboard);
  if (*share > policy->choices.share) return FDM_REASON_CHECKERBOARD;
  *share = Share(survey, survey->weak[axis]);
  return IsWeak(policy, survey, axis) ? FDM_REASON_WEAK : FDM_REASON_LOW;
}

PetscBool FDMAdaptiveJumps(const FDMSurvey *survey, PetscInt axis)
{
  return (PetscBool)(Share(survey, survey->jumps[axis]) > FDM_NOTABLE);
}

/* The points from which it pays to lump a grid or to pass it by. */
static PetscInt64 Costly(const FDMPlan *plan)
{
  return plan->shape.dim == 3 ? FDM_COSTLY_POINTS : FDM_LARGE_POINTS;
}

/*
  Whether the low child of a grid without a branch may stay a star, which saves most of its cost. Where the weights vary
  from point to point the star would miss some energy, and its correction would overshoot. Only a dominant
  diagonal makes sure that the star is semidefinite.
*/
static PetscBool CanLump(const FDMPolicy *policy, const FDMPlan *plan, const FDMSurvey *survey, PetscInt axis)
{
  const PetscBool star = (PetscBool)(plan->path == FDM_PATH_LOW &&
                                     (plan->depth ? plan->origin == FDM_OPERATOR_LUMPED : !policy->traits.box));

  if (!star || !policy->traits.symmetric || !policy->traits.dominant || policy->traits.masked) return PETSC_FALSE;
  if (policy->dof > 1 || plan->shape.radius > 1) return PETSC_FALSE;
  if (policy->choices.transfer != PC_FDM_TRANSFER_OPERATOR || FDMShapeHasSeam(&plan->shape, axis)) return PETSC_FALSE;
  return (PetscBool)(FDMShapePoints(&plan->shape) >= Costly(plan) && plan->shape.n[axis] > 3 && survey->uneven <= 0 &&
                     !survey->weak[axis]);
}

/*
  A second visit doubles the exchanges below it. Large grids do without, so that those grow only like the logarithm of
  the size, and so do middling ones where no axis is weak, as they gain no iteration.
*/
static PetscBool MayRevisit(const FDMPlan *plan)
{
  const PetscBool isotropic = (PetscBool)(plan->adaptive.smooth == (1 << plan->shape.dim) - 1);

  return (PetscBool)(FDMShapePoints(&plan->shape) <= (isotropic ? Costly(plan) : FDM_REVISIT_POINTS));
}

/*
  How hard the cycle works on a grid. On the all-low path it pays to work harder than the thesis does, because a Krylov
  iteration costs as much as several sweeps.
*/
static void ChooseEffort(const FDMPolicy *policy, FDMPlan *plan, const FDMSurvey *survey, PetscInt count,
                         FDMPlan children[])
{
  const PetscInt  axis  = children[0].axis;
  const PetscBool large = (PetscBool)(FDMShapePoints(&plan->shape) >= FDM_LARGE_POINTS);
  const PetscBool jumps = FDMAdaptiveJumps(survey, axis), branches = (PetscBool)(count > 1);
  /* Linear interpolation doubles the energy of a smooth error of fourth order with each halving. */
  const PetscInt interval = policy->traits.fourth ? 2 : FDM_REVISIT + (PetscInt)large;
  /* An elastic body needs some sweeps where an isotropic star has relays, but no second ones. */
  const PetscBool between = (PetscBool)(policy->traits.elastic && !branches && plan->depth % plan->shape.dim &&
                                        FDMShapePoints(&plan->shape) >= Costly(plan));

  if (branches) plan->correction = FDM_MULTIPLICATIVE;
  if (plan->path == FDM_PATH_LOW && !branches && FDMShapePoints(&plan->shape) >= Costly(plan) &&
      FDMBit(plan->adaptive.smooth, axis))
    plan->role = PC_FDM_GRID_RELAY;
  else if (plan->path == FDM_PATH_LOW) {
    plan->adaptive.smooth = 0;
    for (PetscInt d = 0; d < plan->shape.dim; d++)
      if (!branches && !policy->traits.box && !IsWeak(policy, survey, d)) plan->adaptive.smooth |= 1 << d;
    /* Nothing bounds the overshoot of a lumped child, and an odd number of visits is positive without a bound. */
    if (plan->adaptive.since >= interval && MayRevisit(plan)) {
      plan->adaptive.since = 0;
      plan->visits         = children[0].origin == FDM_OPERATOR_LUMPED ? 3 : 2;
    }
  }
  FDMPlanKeepBound(policy, plan, count, children);
  if (plan->path == FDM_PATH_LOW && (jumps || !branches) && !between)
    memcpy(plan->sweeps, policy->choices.harder, sizeof(plan->sweeps));
}

static PetscInt Children(const FDMPolicy *policy, FDMPlan *plan, const FDMSurvey *survey, FDMPlan children[])
{
  const PetscBool forced = (PetscBool)(plan->path == FDM_PATH_LOW && policy->choices.levels != PETSC_DECIDE);
  const PetscInt  axis   = FDMSurveyStrongest(survey, plan->axes);
  PetscInt        count  = 1;
  PetscReal       share;

  if (axis < 0 || !(survey->live || forced)) return 0;
  const FDMReason need = FDMAdaptiveNeed(policy, survey, axis, &share);
  children[0]          = FDMPlanHalve(policy, plan, axis, PETSC_FALSE);
  if (need != FDM_REASON_LOW) {
    FDMPlan *high = &children[count++];

    *high        = FDMPlanHalve(policy, plan, axis, PETSC_TRUE);
    high->reason = need;
    high->share  = share;
    if (need == FDM_REASON_WEAK) {
      high->axes &= ~(1 << axis);
      FDMPlanDecouple(high);
    }
  }
  if (count == 1 && CanLump(policy, plan, survey, axis)) children[0].origin = FDM_OPERATOR_LUMPED;
  ChooseEffort(policy, plan, survey, count, children);
  for (FDMPlan *child = children; child < children + count; child++) {
    child->depth++;
    child->adaptive.since  = plan->adaptive.since + 1;
    child->adaptive.smooth = plan->adaptive.smooth & ~(1 << axis);
    FDMAdaptiveRole(policy, child);
  }
  if (count > 1 && FDMPlanEndsInBand(policy, &children[0])) FDMPlanEnd(policy, &children[0]);
  return count;
}

const FDMTreeOps FDMTreeAdaptive = {Root, Compared, Children, NULL, PETSC_TRUE};
