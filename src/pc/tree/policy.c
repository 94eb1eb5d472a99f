#include "pc/tree/policy.h"

#define FDM_MOST_WORK   1e4  /* points that a cycle may visit for each finest one, or it would seem to hang */
#define FDM_SEVERED     0.05 /* of the rows: sandstone has under 0.01 and is fast, barely percolating pores over 0.1 */
#define FDM_STEPS       0.3 /* of the rows along every axis: features of under three cells, which merge on the next grid */
#define FDM_SHARP       2    /* sharp steps for each other in an elastic body: with fewer, clusters double the time */
#define FDM_MOST_FACTOR 2e11 /* flops of a sparse factorisation: a minute or two on its one rank */

/* Checks the choices against the finest grid, and plans that grid. */
PetscErrorCode FDMPolicyInit(FDMPolicy *policy, MPI_Comm comm, const FDMChoices *choices, const FDMGrid *grid,
                             const FDMTraits *traits, FDMPlan *root)
{
  const FDMShape *shape = &grid->layout->shape;
  const PetscReal limit = FDM_MOST_WORK * (PetscReal)FDMShapePoints(shape);
  PetscInt        most;

  PetscFunctionBegin;
  *policy = (FDMPolicy){.choices  = *choices,
                        .dof      = grid->dof,
                        .points   = FDMShapePoints(shape),
                        .traits   = *traits,
                        .positive = (PetscBool)(choices->sweeps[0] == choices->sweeps[1] && !traits->convective)};
  *root   = (FDMPlan){.tree      = choices->tree,
                      .shape     = *shape,
                      .axis      = -1,
                      .visits    = 1,
                      .sweeps    = {choices->sweeps[0], choices->sweeps[1]},
                      .precision = FDM_HAVE_SINGLE && !traits->extreme ? choices->precision : PC_FDM_PRECISION_FULL,
                      .unseen    = traits->box ? FDMShapeLongAxes(shape) : 0};
  PetscCheck(!choices->families || choices->families == 1 << shape->dim, comm, PETSC_ERR_ARG_SIZ,
             "-pc_fdm_gamma has %" PetscInt_FMT " values, but a grid in %" PetscInt_FMT
             "D has %d families; give one value for each, or equal values",
             choices->families, shape->dim, 1 << shape->dim);
  (choices->tree == PC_FDM_TREE_ADAPTIVE ? FDMAdaptiveRoot : FDMThesisRoot)(policy, root, &most);
  PetscCheck(choices->levels <= most, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_fdm_levels %" PetscInt_FMT " is more than the %" PetscInt_FMT " levels that a grid of %" PetscInt_FMT
             " x %" PetscInt_FMT " x %" PetscInt_FMT " free points has; ask for fewer, or leave the option out",
             choices->levels, most, shape->n[0], shape->n[1], shape->n[2]);
  PetscCheck(choices->tree == PC_FDM_TREE_ADAPTIVE || FDMThesisWork(policy, root, limit) <= limit, comm,
             PETSC_ERR_ARG_OUTOFRANGE,
             "A cycle of the %s tree with -pc_fdm_gamma %" PetscInt_FMT ",%" PetscInt_FMT "%s and %" PetscInt_FMT
             " levels would visit more than 10000 times the points of the grid; lower -pc_fdm_gamma or -pc_fdm_levels, "
             "or use -pc_fdm_tree adaptive",
             PCFDMTreeTypes[choices->tree], policy->choices.gamma[0], policy->choices.gamma[1],
             shape->dim > 1 ? ",..." : "", policy->levels);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* About what LU costs with nested dissection: a separator across the longest axis, for each cube that fits along it. */
static PetscReal FactorFlops(const FDMShape *shape, PetscInt dof)
{
  const PetscInt *n       = shape->n;
  const PetscInt  longest = PetscMax(n[0], PetscMax(n[1], n[2])), shortest = PetscMin(n[0], PetscMin(n[1], n[2]));
  const PetscReal section = (PetscReal)FDMShapePoints(shape) / (PetscReal)longest;

  return 20 * PetscPowRealInt(section * (PetscReal)(dof * shape->radius), 3) * (PetscReal)(longest * shortest) /
         section;
}

/*
  Makes a grid of an indefinite problem the last of its branch, if that is left to us and its factors can be afforded.
*/
static PetscBool PlanEndIndefinite(const FDMPolicy *policy, FDMPlan *plan)
{
  if (policy->choices.levels != PETSC_DECIDE || plan->role == PC_FDM_GRID_DIRECT) return PETSC_FALSE;
  if (FactorFlops(&plan->shape, policy->dof) > FDM_MOST_FACTOR) return PETSC_FALSE;
  FDMPlanEnd(policy, plan);
  plan->reason = FDM_REASON_INDEFINITE;
  if (plan->origin == FDM_OPERATOR_LUMPED) plan->origin = FDM_OPERATOR_GALERKIN;
  return PETSC_TRUE;
}

/* Whether the finest grid must be solved directly after all, since its survey shows that no smoother would converge. */
PetscBool FDMPolicyEndsAtOnce(const FDMPolicy *policy, FDMPlan *plan, const FDMSurvey *survey)
{
  return (PetscBool)(plan->axis < 0 && plan->path == FDM_PATH_LOW && (survey->unresolved || policy->traits.saddle) &&
                     PlanEndIndefinite(policy, plan));
}

/* Whether the finest grid may get clusters. They need a definite symmetric operator. */
static PetscBool AllowsClusters(const FDMPolicy *policy, const FDMPlan *plan, const FDMSurvey *survey)
{
  if (plan->axis >= 0 || plan->path != FDM_PATH_LOW || policy->choices.clusters == PC_FDM_CLUSTERS_OFF)
    return PETSC_FALSE;
  return (PetscBool)(policy->traits.symmetric && !policy->traits.saddle && !policy->traits.guided && !survey->waves);
}

/* The axis along which to look for thin paths, or -1. Without jumps or a mask there are none, so a smooth problem pays
   nothing. */
PetscInt FDMPolicyPathAxis(const FDMPolicy *policy, const FDMPlan *plan, const FDMSurvey *survey)
{
  const PetscBool rough =
      (PetscBool)(policy->traits.masked || survey->jumps[0] || survey->jumps[1] || survey->jumps[2]);

  return rough && survey->live && AllowsClusters(policy, plan, survey)
             ? FDMAdaptiveStrongest(FDMShapeLongAxes(&plan->shape), survey)
             : -1;
}

/* Decides whether a grid has clusters. */
void FDMPolicyClusters(const FDMPolicy *policy, FDMPlan *plan, const FDMSurvey *survey, const FDMPaths *paths)
{
  const PetscReal rows  = (PetscReal)PetscMax(paths->rows, 1);
  PetscInt64      steps = paths->rows;

  if (!AllowsClusters(policy, plan, survey)) return;
  /*
    The tree copes with a scalar's steps while they are few along some axis. It misses the rotations of a body with a
    sharp edge, but follows a graded one well enough, such as a filtered design.
  */
  for (PetscInt d = 0; d < plan->shape.dim; d++) steps = PetscMin(steps, paths->steps[d]);
  if (policy->traits.elastic) steps = paths->edges[1] > FDM_SHARP * paths->edges[0] ? paths->edges[1] : 0;
  const PetscReal shares[] = {(PetscReal)paths->stranded / rows, (PetscReal)paths->severed / rows,
                              plan->shape.dim > 1 ? (PetscReal)steps / rows : 0};
  const PetscReal limits[] = {FDM_NOTABLE, FDM_SEVERED, policy->traits.elastic ? FDM_NOTABLE : FDM_STEPS};

  if (policy->choices.clusters == PC_FDM_CLUSTERS_ON) plan->clusters = FDM_CLUSTERS_ASKED;
  for (PetscInt k = 2; k >= 0; k--) {
    if (shares[k] <= limits[k]) continue;
    plan->clusters = (FDMClustersReason)(FDM_CLUSTERS_STRANDED + k);
    plan->share    = shares[k];
  }
}

/* Where a scalar problem needs clusters, the tree adds less than it costs. They replace it, if that is left to us. */
static PetscBool ClustersSuffice(const FDMPolicy *policy, const FDMPlan *plan)
{
  return (PetscBool)(policy->choices.optional && policy->dof == 1 && plan->clusters > FDM_CLUSTERS_ASKED);
}

/* Plans the children of a grid that is not solved directly. Returns their number. */
PetscInt FDMPolicyChildren(const FDMPolicy *policy, FDMPlan *plan, const FDMSurvey *survey, FDMPlan children[])
{
  if (policy->traits.swift || ClustersSuffice(policy, plan)) {
    memcpy(plan->sweeps, policy->choices.harder, sizeof(plan->sweeps));
    return 0;
  }
  const PetscInt count = plan->tree == PC_FDM_TREE_ADAPTIVE ? FDMAdaptiveChildren(policy, plan, survey, children)
                                                            : FDMThesisChildren(policy, plan, survey, children);

  if (count && survey->waves && !children[0].high) (void)PlanEndIndefinite(policy, &children[0]);
  for (FDMPlan *child = children; child < children + count; child++) {
    /* In a box stencil any axis may share its couplings with the one that is halved. */
    for (PetscInt d = 0; d < 3; d++)
      if (survey->faint[d] && (d == child->axis || FDMBit(plan->unseen, d))) child->precision = PC_FDM_PRECISION_FULL;
    /* No row sum makes up for the rounding of a coupling between different unknowns. */
    if (policy->dof > 1) child->precision = PC_FDM_PRECISION_FULL;
  }
  return count;
}

/* Plans the finest grid of the tree that solves within the planes across an axis. */
FDMPlan FDMPolicyPlanes(const FDMPolicy *policy, const FDMGrid *planes, PetscInt axis)
{
  FDMPlan plan = {.tree      = PC_FDM_TREE_ADAPTIVE,
                  .shape     = planes->layout->shape,
                  .axis      = -1,
                  .path      = FDM_PATH_WEIGHTS,
                  .precision = planes->single ? PC_FDM_PRECISION_MIXED : PC_FDM_PRECISION_FULL,
                  .visits    = 1,
                  .sweeps    = {1, 1},
                  .axes      = FDM_ALL_AXES & ~(1 << axis)};

  FDMAdaptiveRole(policy, &plan);
  if (FDMPlanCuttableAxes(&plan) != FDM_ALL_AXES)
    plan.role = PC_FDM_GRID_SMOOTHED; /* so that it stays where its guess is */
  return plan;
}
