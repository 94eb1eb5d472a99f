/*
  Which ranks hold which grids (after Bastian's Algorithm 5.1). Above the split level a grid's children stay on its
  ranks and take turns. From there on they go to disjoint sets of ranks and run at the same time. Nothing here changes
  a result.
*/
#include "pc/tree/tree.h"

/* Whether a layout cuts only axes of a set. */
static PetscBool CutsOnly(const FDMLayout *layout, PetscInt axes)
{
  for (PetscInt d = 0; d < 3; d++)
    if (layout->parts[d] > 1 && !FDMBit(axes, d)) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Whether every rank has whole pieces, so that a subtree needs no exchanges. */
static PetscBool HasWholePieces(const FDMLayout *layout)
{
  return CutsOnly(layout, layout->shape.decoupled);
}

/* Whether a grid is solved directly on any layout, as lines are. */
static PetscBool IsSolvedInPlace(const FDMPlan *plan)
{
  return (PetscBool)(plan->role == PC_FDM_GRID_DIRECT && FDMPlanCuttableAxes(plan) == FDM_ALL_AXES);
}

/* Whole planes spare a subtree all its exchanges, for two moves. Lines are not worth that, as they take only two. */
static PetscBool WantsWholePieces(const FDMNode *node, PetscMPIInt count)
{
  const FDMShape  *shape  = &node->plan.shape;
  const PetscInt64 pieces = FDMShapePieces(shape), most = ((pieces - 1) / count + 1) * (FDMShapePoints(shape) / pieces);

  if (IsSolvedInPlace(&node->plan) || pieces == 1) return PETSC_FALSE;
  return (PetscBool)(most <=
                     (pieces >= count ? 2 * FDM_GATHER_POINTS : PetscMin(FDM_GATHER_POINTS, FDM_RANK_POINTS * count)));
}

/* Gives a node ranks first, ..., first + count - 1 of its parent's, or as many of them as its shape can use. */
PetscErrorCode FDMNodePlace(FDMWork *work, FDMNode *node, PetscMPIInt first, PetscMPIInt count)
{
  const FDMLayout *near  = node->layout;
  const PetscBool  whole = WantsWholePieces(node, count);
  const PetscInt   axes  = FDMPlanCuttableAxes(&node->plan) & (whole ? node->plan.shape.decoupled : FDM_ALL_AXES);

  PetscFunctionBegin;
  if (count == near->subcomm->size && !FDMLayoutIsThin(near) && CutsOnly(near, axes))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (whole) count = (PetscMPIInt)PetscMin(count, FDMShapePieces(&node->plan.shape));
  PetscCall(FDMLayoutGetEven(&work->layouts, near, first, count, axes, &node->layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Load(const FDMNode *node)
{
  return node->plan.work * (PetscReal)node->plan.visits;
}

/* Whether the ranks can share a subtree with few messages: by its pieces, or by the branches of a whole tree. */
static PetscBool Divides(const FDMPolicy *policy, const FDMNode *node)
{
  return (PetscBool)(FDMShapePieces(&node->plan.shape) > 1 ||
                     (node->plan.tree != PC_FDM_TREE_ADAPTIVE && !policy->choices.pruned));
}

/*
  How many of the ranks on offer a node takes. A visit has as many exchanges on two ranks as on all, so a grid keeps all
  until it is small enough for one. Only on very many does it shed some before, so that no rank gathers from them all.
*/
static PetscMPIInt RanksWanted(const FDMPolicy *policy, const FDMNode *node, PetscMPIInt offer)
{
  /* A subtree that branches counts as a larger grid without branches. */
  const PetscReal unknowns =
      PetscMax((PetscReal)FDMShapePoints(&node->plan.shape), node->plan.work / 2) * (PetscReal)policy->dof;

  if (!FDMPlanCuttableAxes(&node->plan)) return 1;
  /* It costs next to no messages to leave these where they are. */
  if (offer == node->layout->subcomm->size && (HasWholePieces(node->layout) || IsSolvedInPlace(&node->plan)))
    return offer;
  if (unknowns <= PetscMin(FDM_GATHER_POINTS, FDM_RANK_POINTS * (PetscReal)offer) &&
      (!Divides(policy, node) || unknowns <= FDM_RANK_POINTS))
    return 1;
  return unknowns * 16 >= FDM_RANK_POINTS * (PetscReal)offer || WantsWholePieces(node, offer)
             ? offer
             : (PetscMPIInt)PetscMax(4 * unknowns / FDM_RANK_POINTS, 1);
}

/* The ranks of the low child when both share a subcomm: as many as leave the busier rank the least work. */
static PetscMPIInt Apportion(const FDMNode *node, PetscMPIInt size)
{
  const PetscReal   low = Load(node->children[0]), high = Load(node->children[1]);
  const PetscMPIInt below = PetscClipInterval((PetscMPIInt)(size * low / (low + high)), 1, size - 1);

  return below + (below < size - 1 && low * (size - below - 1) > high * below);
}

/*
  The work of a subtree's busiest rank. If there are several, each visit to a grid of this size is charged for its
  exchanges, and the smaller grids in proportion to their work.
*/
static PetscReal Time(const FDMPolicy *policy, const FDMNode *node, PetscMPIInt offer)
{
  const PetscMPIInt count  = RanksWanted(policy, node, offer);
  const PetscReal   visits = Load(node) / (PetscReal)FDMShapePoints(&node->plan.shape);

  return Load(node) * (PetscReal)policy->dof / count + (count > 1 ? FDM_RANK_POINTS * visits : 0);
}

static PetscBool Splits(const FDMPolicy *policy, const FDMNode *node)
{
  const PetscMPIInt size = node->layout->subcomm->size;
  /* Levels count up from the coarsest, and a relay belongs to the level that it leaves. */
  const PetscInt level = PetscMax(policy->levels - node->plan.depth - (node->plan.role != PC_FDM_GRID_RELAY), 1);

  if (policy->choices.splitlevel != PETSC_DECIDE) return (PetscBool)(level <= policy->choices.splitlevel);
  if (HasWholePieces(node->layout)) return PETSC_FALSE;
  const PetscMPIInt share = Apportion(node, size);
  PetscReal         apart = 0, together = 0; /* the time of either way, as the work of the busiest rank and its waits */

  for (PetscInt k = 0; k < 2; k++) {
    const FDMNode *child = node->children[k];

    apart = PetscMax(apart, Time(policy, child, k ? size - share : share));
    together += Time(policy, child, size);
  }
  return (PetscBool)(apart <= together);
}

/*
  Chooses the layouts of those children of a node that correct from one residual. Children that correct in turn cannot
  run at once, so each is best off with all ranks. Collective over the node's ranks.
*/
PetscErrorCode FDMTreePlace(const FDMBuilder *builder, const FDMNode *node, PetscInt count, FDMNode *const children[])
{
  const FDMPolicy  *policy = &builder->policy;
  const PetscMPIInt size   = node->layout->subcomm->size;
  const PetscMPIInt low    = size > 1 && count > 1 && !FDMPlanIsDelegated(policy, &node->plan) && Splits(policy, node)
                                 ? Apportion(node, size)
                                 : 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++)
    if (!FDMPlanIsDelegated(policy, &children[k]->plan))
      PetscCall(FDMNodePlace(builder->work, children[k], k ? low : 0,
                             RanksWanted(policy, children[k], low && !k ? low : size - low)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
