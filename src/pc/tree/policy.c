#include "pc/tree/policy.h"

#define FDM_MOST_WORK     1e4  /* points that a cycle may visit for each finest one, or it would seem to hang */
#define FDM_MOST_FACTOR   2e11 /* flops of a sparse factorisation: a minute or two on its one rank */
#define FDM_MOST_STRANDED 0.25 /* rows on an average line; a sheet of stranded rows, as at a seam, gives about one */
#define FDM_MOST_SURFACE  2    /* times that of the whole grid, up to which the tree is quicker on a body with holes */
#define FDM_MOST_CORNERS  3    /* on an average line of a plane, which a handful of round bodies do not reach */
#define FDM_CROSSED_OMEGA 0.7  /* less slows the sweeps down, and with 1 they diverge */

static const FDMTreeOps *const trees[] = {[PC_FDM_TREE_ADAPTIVE]  = &FDMTreeAdaptive,
                                          [PC_FDM_TREE_NECESSARY] = &FDMTreeWhole,
                                          [PC_FDM_TREE_FULL]      = &FDMTreeWhole,
                                          [FDM_TREE_PRUNED]       = &FDMTreePruned};

/* Checks the choices against the finest grid, and plans that grid. */
PetscErrorCode FDMPolicyInit(FDMPolicy *policy, MPI_Comm comm, const FDMChoices *choices, const FDMGrid *grid,
                             const FDMTraits *traits, FDMPlan *root)
{
  const FDMShape *shape = &grid->gaps.whole->shape;
  const PetscReal limit = FDM_MOST_WORK * (PetscReal)FDMShapePoints(shape);
  const PetscInt  tree  = choices->pruned ? FDM_TREE_PRUNED : (PetscInt)choices->tree;

  PetscFunctionBegin;
  *policy = (FDMPolicy){.choices  = *choices,
                        .dof      = grid->dof,
                        .traits   = *traits,
                        .positive = (PetscBool)(choices->sweeps[0] == choices->sweeps[1] && !traits->convective)};
  *root   = (FDMPlan){.tree      = tree,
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
  const PetscInt most = trees[tree]->root(policy, root);

  PetscCheck(choices->levels <= most, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_fdm_levels %" PetscInt_FMT " is more than the %" PetscInt_FMT " levels that a grid of %" PetscInt_FMT
             " x %" PetscInt_FMT " x %" PetscInt_FMT " free points has; ask for fewer, or leave the option out",
             choices->levels, most, shape->n[0], shape->n[1], shape->n[2]);
  PetscCheck(!trees[tree]->work || trees[tree]->work(policy, root, limit) <= limit, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "A cycle of the %s tree with -pc_fdm_gamma %" PetscInt_FMT ",%" PetscInt_FMT "%s and %" PetscInt_FMT
             " levels would visit more than 10000 times the points of the grid; lower -pc_fdm_gamma or -pc_fdm_levels, "
             "or use -pc_fdm_tree adaptive",
             PCFDMTreeTypes[choices->tree], policy->choices.gamma[0], policy->choices.gamma[1],
             shape->dim > 1 ? ",..." : "", policy->levels);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt LongestSide(const FDMShape *shape)
{
  return PetscMax(shape->n[0], PetscMax(shape->n[1], shape->n[2]));
}

/* About what LU costs with nested dissection: a separator across the longest axis, for each cube that fits along it. */
static PetscReal FactorFlops(const FDMShape *shape, PetscInt dof)
{
  const PetscInt *n       = shape->n;
  const PetscInt  longest = LongestSide(shape), shortest = PetscMin(n[0], PetscMin(n[1], n[2]));
  const PetscReal section = (PetscReal)FDMShapePoints(shape) / (PetscReal)longest;

  return 20 * PetscPowRealInt(section * (PetscReal)(dof * shape->radius), 3) * (PetscReal)(longest * shortest) /
         section;
}

PetscBool FDMPolicyMayFactor(const FDMPolicy *policy, const FDMShape *shape)
{
  return (PetscBool)(policy->choices.levels == PETSC_DECIDE && FactorFlops(shape, policy->dof) <= FDM_MOST_FACTOR);
}

/* Has a grid of an indefinite problem solved directly, unless the levels are given or its factors cost too much. */
static void PlanEndIndefinite(const FDMPolicy *policy, FDMPlan *plan)
{
  if (plan->role == PC_FDM_GRID_DIRECT || !FDMPolicyMayFactor(policy, &plan->shape)) return;
  FDMPlanEnd(policy, plan);
  plan->reason = FDM_REASON_INDEFINITE;
  if (plan->origin == FDM_OPERATOR_LUMPED) plan->origin = FDM_OPERATOR_GALERKIN;
}

/* Has the finest grid solved directly after all, if its survey shows that no coarser grid would help. */
void FDMPolicyReviewRoot(const FDMPolicy *policy, FDMPlan *root, const FDMSurvey *survey)
{
  if (root->path == FDM_PATH_LOW && (survey->waves || policy->traits.saddle)) PlanEndIndefinite(policy, root);
}

/* Only the finest grid may get clusters, and they need a definite symmetric operator. */
static PetscBool AllowsClusters(const FDMPolicy *policy, const FDMPlan *plan)
{
  return (PetscBool)(plan->axis < 0 && plan->path == FDM_PATH_LOW && policy->choices.clusters != PC_FDM_CLUSTERS_OFF &&
                     policy->traits.symmetric && !policy->traits.saddle && !policy->traits.crossed);
}

/* What is to be surveyed on a grid that is not solved directly. */
FDMQuestions FDMPolicyQuestions(const FDMPolicy *policy, const FDMPlan *plan)
{
  return (FDMQuestions){.traits        = &policy->traits,
                        .axes          = policy->traits.swift ? 0 : trees[plan->tree]->compared(policy, plan),
                        .weak          = policy->choices.weak,
                        .checkerboards = trees[plan->tree]->selective ? plan->unseen : 0,
                        .paths         = AllowsClusters(policy, plan)};
}

/* The rows that lie at a step along an axis. */
static PetscInt64 CountSteps(const FDMPaths *paths, PetscInt axis)
{
  PetscInt64 count = 0;

  for (PetscInt axes = 0; axes < FDM_CLASSES; axes++)
    if (FDMBit(axes, axis)) count += paths->steps[axes];
  return count;
}

/*
  Whether a medium holds many bodies with slanted or curved edges. However well the finest grid resolves them, some
  coarser grid does not, and each body that it loses or joins to another costs iterations. So their number matters, and
  not their share of the rows. Such an edge is a staircase, whose corners lie at a step along every axis that has any.
  The corners on an average line therefore count the bodies across the grid, at any resolution. Blocks that follow the
  grid have few corners, and layers have none.
*/
static PetscBool HasManyBodies(const FDMShape *shape, const FDMPaths *paths)
{
  PetscInt  axes = 0, dim = 0;
  PetscReal points = 1;

  for (PetscInt d = 0; d < shape->dim; d++) {
    if (!CountSteps(paths, d)) continue;
    axes |= 1 << d;
    points *= (PetscReal)shape->n[d];
    dim++;
  }
  if (dim < 2) return PETSC_FALSE;
  const PetscReal corners =
      (PetscReal)paths->steps[axes] / (PetscReal)paths->rows * PetscPowReal(points, 1 / (PetscReal)dim);

  /* In space fewer of the steps are corners, and as many bodies across are more in all. */
  return (PetscBool)(corners * (PetscReal)(dim - 1) > FDM_MOST_CORNERS);
}

/* Whether a mask has cut a body into bars and walls, which have far more surface per point than the whole grid. */
static PetscBool IsPorous(const FDMShape *shape, const FDMPaths *paths)
{
  PetscReal whole = 0;

  for (PetscInt d = 0; d < shape->dim - 1; d++) whole += 2 / (PetscReal)shape->n[d];
  return (PetscBool)((PetscReal)paths->surface > FDM_MOST_SURFACE * whole * (PetscReal)paths->rows);
}

/* Decides whether a grid has clusters. A wrong yes costs about twice the time, and a wrong no has no bound. */
static void PlanClusters(const FDMPolicy *policy, FDMPlan *plan, const FDMPaths *paths)
{
  const PetscBool elastic = policy->traits.elastic;
  const PetscReal rows    = (PetscReal)PetscMax(paths->rows, 1);
  PetscInt64      steps   = plan->shape.dim > 1 ? paths->rows : 0;
  PetscReal       most    = FDM_PERVASIVE;

  /*
    The tree copes with a scalar's steps while they are few along some axis, or bound few bodies. It misses the rotations
    of a body with a sharp edge, but follows a graded one well enough, such as a filtered design.
  */
  for (PetscInt d = 0; d < plan->shape.dim; d++) steps = PetscMin(steps, CountSteps(paths, d));
  if (elastic) {
    steps = paths->edges[1] > paths->edges[0] ? paths->edges[1] : 0;
    most  = FDM_NOTABLE;
    /* Edges are judged along one axis. If nothing is graded there, every step along any axis is taken for sharp. */
    if (!paths->slopes) steps = paths->rows - paths->steps[0];
    if (policy->traits.masked && IsPorous(&plan->shape, paths)) steps = PetscMin(paths->surface, paths->rows);
  } else if (HasManyBodies(&plan->shape, paths)) {
    steps = paths->rows - paths->steps[0];
    most  = 0;
  }
  const PetscReal shares[] = {(PetscReal)paths->stranded / rows, (PetscReal)paths->severed / rows,
                              (PetscReal)steps / rows};
  /* The share of a sheet of stranded rows falls as the grid grows, but its harm does not. */
  const PetscReal limits[] = {PetscMin(FDM_NOTABLE, FDM_MOST_STRANDED / (PetscReal)LongestSide(&plan->shape)),
                              FDM_SCATTERED, most};

  if (policy->choices.clusters == PC_FDM_CLUSTERS_ON) plan->clusters = FDM_CLUSTERS_ASKED;
  for (PetscInt k = 2; k >= 0; k--) {
    if (shares[k] <= limits[k]) continue;
    plan->clusters = (FDMClustersReason)(FDM_CLUSTERS_STRANDED + k);
    plan->share    = shares[k];
  }
}

/*
  Where a scalar problem or an elastic body needs clusters, the tree adds less than it costs. But the clusters of a body
  follow its elements and not its strong axes, so stretched elements and staggered grids still need the tree.
*/
static PetscBool ClustersReplaceTree(const FDMPolicy *policy, const FDMPlan *plan, const FDMSurvey *survey)
{
  const PetscInt64 weak = PetscMax(survey->weak[0], PetscMax(survey->weak[1], survey->weak[2]));

  if (!policy->choices.optional || plan->clusters <= FDM_CLUSTERS_ASKED) return PETSC_FALSE;
  return (PetscBool)(policy->traits.elements ? (PetscReal)weak <= FDM_PERVASIVE * (PetscReal)survey->live
                                             : policy->dof == 1);
}

/*
  Rounded couplings give a rigid motion some energy, of either sign. A visit that starts from zero and corrects once
  never hands that on, and stays symmetric and positive with them.
*/
static PetscBool MayPart(const FDMPolicy *policy, const FDMPlan *plan, const FDMSurvey *survey)
{
  if (policy->dof == 1 || plan->precision == PC_FDM_PRECISION_FULL) return PETSC_FALSE;
  if (plan->visits > 1 || plan->correction == FDM_MULTIPLICATIVE || plan->clusters) return PETSC_FALSE;
  if (survey->faint[0] || survey->faint[1] || survey->faint[2]) return PETSC_FALSE;
  return (PetscBool)(FDMShapePoints(&plan->shape) * policy->dof >= FDM_LARGE_POINTS);
}

/*
  The damping of a grid's sweeps. Galerkin products turn a time step into a mass matrix. Where that meets diffusion
  between different unknowns, as in the Cahn-Hilliard equation, plain sweeps amplify smooth errors.
*/
PetscReal FDMPolicyDamping(const FDMPolicy *policy, const FDMPlan *plan, PetscReal omega)
{
  return policy->traits.crossed && !policy->traits.symmetric && plan->axis >= 0 ? PetscMin(omega, FDM_CROSSED_OMEGA)
                                                                                : omega;
}

/* Plans the children of a grid that is not solved directly. Returns their number. */
PetscInt FDMPolicyChildren(const FDMPolicy *policy, FDMPlan *plan, const FDMSurvey *survey, FDMPlan children[])
{
  if (AllowsClusters(policy, plan) && !survey->waves) PlanClusters(policy, plan, &survey->paths);
  if (policy->traits.swift || ClustersReplaceTree(policy, plan, survey)) {
    memcpy(plan->sweeps, policy->choices.harder, sizeof(plan->sweeps));
    return 0;
  }
  const PetscInt count = trees[plan->tree]->children(policy, plan, survey, children);

  plan->lowfirst = (PetscBool)(count && plan->role == PC_FDM_GRID_SMOOTHED && trees[plan->tree]->selective);
  if (count && survey->waves && !children[0].high) PlanEndIndefinite(policy, &children[0]);
  for (FDMPlan *child = children; child < children + count; child++) {
    /* In a box stencil any axis may share its couplings with the one that is halved. */
    for (PetscInt d = 0; d < 3; d++)
      if (survey->faint[d] && (d == child->axis || FDMBit(plan->unseen, d))) child->precision = PC_FDM_PRECISION_FULL;
  }
  plan->parted = MayPart(policy, plan, survey);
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
