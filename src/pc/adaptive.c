/*
  The adaptive tree. Each grid is halved once, along its strongest axis. The low child always exists. The high child
  exists only if the smoother needs it, and is not halved along that axis again: it stands for a whole branch of the
  necessary tree, merged into one grid a level. The cost is O(N), and an isotropic problem has no branch at all.
*/
#include "pc/policy.h"

#define DIRECT_MOST 32   /* unknowns of a coarsest grid */
#define NOTABLE     1e-3 /* the share of the rows that must ask for a high child */
#define LARGE 16000
#define REVISIT     3    /* every third grid of the all-low path is visited twice */

/* The role of a grid and the work below it, which follow from its shape. */
void FDMAdaptiveRole(const FDMPolicy *policy, FDMPlan *plan)
{
  const PetscBool given = (PetscBool)(policy->settings.levels != PETSC_DECIDE && !plan->adaptive.planes);
  const PetscBool last  = (PetscBool)(given && plan->depth + 1 == policy->levels);
  const PetscBool small = (PetscBool)(FDMShapePoints(&plan->shape) * policy->dof <= DIRECT_MOST || !FDMShapeLongAxes(&plan->shape));

  plan->axes &= FDMShapeLongAxes(&plan->shape);
  plan->role = last || (small && !(given && plan->adaptive.trunk)) ? PC_FDM_GRID_DIRECT : PC_FDM_GRID_SMOOTHED;
  plan->work = (PetscReal)FDMShapePoints(&plan->shape) * (plan->role == PC_FDM_GRID_DIRECT ? 1 : 2);
}

/* Sets the number of levels, as far as it is known, and returns the most that the grid allows. */
void FDMAdaptiveRoot(FDMPolicy *policy, FDMPlan *root, PetscInt *most)
{
  FDMPlan low = *root;

  policy->levels = 1;
  *most          = 1;
  for (PetscInt d = 0; d < 3; d++) {
    for (; low.shape.n[d] > 1; ++*most) {
      policy->levels += FDMShapePoints(&low.shape) * policy->dof > DIRECT_MOST;
      low = FDMPlanHalve(policy, &low, d, PETSC_FALSE);
    }
  }
  if (policy->settings.levels != PETSC_DECIDE) policy->levels = policy->settings.levels;
  root->axes = 7;
  FDMAdaptiveRole(policy, root);
}

/* The axis that is strongest on average. A tie goes to the slowest, whose transfers copy whole lines. */
static PetscInt Strongest(const FDMPlan *plan, const FDMSurvey *survey)
{
  PetscInt axis = -1;

  for (PetscInt d = 2; d >= 0; d--)
    if (FDMBit(plan->axes, d) && (axis < 0 || survey->score[d] > survey->score[axis])) axis = d;
  return axis;
}

/* How hard the cycle works on a grid with this many children. */
static void ChooseEffort(const FDMPolicy *policy, FDMPlan *plan, PetscInt count)
{
  const PetscBool large = (PetscBool)(FDMShapePoints(&plan->shape) >= LARGE);

  if (!plan->adaptive.trunk) return;
  plan->inturn = (PetscBool)(count > 1 && large && plan->shape.dim <= 2);
  if (policy->settings.sweepsgiven || (count > 1 && large && 1 == 1)) return;
  if (count == 1 && large && !(plan->depth ? 1 : 1)) return;
  plan->sweeps[0] = plan->sweeps[1] = 2;
}

PetscInt FDMAdaptiveChildren(const FDMPolicy *policy, FDMPlan *plan, const FDMSurvey *survey, FDMPlan children[])
{
  const PetscBool forced = (PetscBool)(plan->adaptive.trunk && policy->settings.levels != PETSC_DECIDE);
  const PetscInt  axis   = Strongest(plan, survey);
  PetscInt64      blind  = 0;
  PetscInt        count  = 1;

  if (axis < 0 || !(survey->live || forced)) return 0;
  for (PetscInt wave = 0; wave < FDM_CLASSES; wave++)
    if (FDMBit(wave, axis)) blind = PetscMax(blind, survey->blind[wave]);
  const PetscReal rows = (PetscReal)PetscMax(survey->live, 1), weak = (PetscReal)survey->weak[axis] / rows;

  children[0] = FDMPlanHalve(policy, plan, axis, PETSC_FALSE);
  if (weak > NOTABLE || (PetscReal)blind > NOTABLE * rows) {
    FDMPlan *high = &children[count++];

    *high                = FDMPlanHalve(policy, plan, axis, PETSC_TRUE);
    high->adaptive.trunk = PETSC_FALSE;
    high->reason         = (PetscReal)blind > NOTABLE * rows ? FDM_REASON_BLIND : FDM_REASON_WEAK;
    high->share          = high->reason == FDM_REASON_WEAK ? weak : (PetscReal)blind / rows;
    if (high->reason == FDM_REASON_WEAK) high->axes &= ~(1 << axis);
  }
  for (FDMPlan *child = children; child < children + count; child++) {
    child->depth++;
    child->adaptive.unseen &= ~(1 << axis);
    FDMAdaptiveRole(policy, child);
  }
  if (count > 1) children[0].work *= 2; /* it is likely to branch too */
  if (plan->adaptive.trunk && children[0].depth % REVISIT == 0 && children[0].role != PC_FDM_GRID_DIRECT) children[0].visits = 2;
  ChooseEffort(policy, plan, count);
  return count;
}
