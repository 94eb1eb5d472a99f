/*
  Which ranks hold which grids (after Bastian's Algorithm 5.1). Above the split level a grid's children stay on its ranks
  and take turns. From there on they go to disjoint sets of ranks and run at the same time. Nothing here changes a result.
*/
#include "pc/tree.h"

#define SPLIT_POINTS 4096 /* unknowns a rank below which latency costs more than moving the children and some imbalance */
#define RANK_WORK    1024 /* unknowns that a visit to a subtree must bring each rank; with fewer it leaves ranks behind */

/* Gives a node ranks first, ..., first + count - 1 of its parent's, or as many of them as its shape can use. */
PetscErrorCode FDMNodePlace(FDMNode *node, PetscMPIInt first, PetscMPIInt count)
{
  const FDMGrid *near = node->transfer.coarse;

  PetscFunctionBegin;
  node->layout = near->layout;
  if (count < near->layout->team->size || FDMLayoutIsThin(near->layout)) PetscCall(FDMLayoutGetEven(&near->work->layouts, near->layout, first, count, &node->layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Load(const FDMNode *node)
{
  return node->plan.work * (PetscReal)node->plan.visits;
}

/* How many of the ranks on offer a node takes. One that must give some up gives up most, so that it seldom moves. */
static PetscMPIInt Appetite(const FDMPolicy *policy, const FDMNode *node, PetscMPIInt offer)
{
  const PetscReal busy = node->plan.work * (PetscReal)policy->dof / RANK_WORK;

  if (node->plan.role == PC_FDM_GRID_DIRECT) return 1;
  return busy >= offer ? offer : (PetscMPIInt)PetscMax(busy / 4, 1);
}

/* Every child gets one rank, and each further rank goes to the child with the most work for each of its ranks. */
static void Apportion(const FDMNode *node, PetscMPIInt size, PetscMPIInt first[], PetscMPIInt count[])
{
  for (PetscInt k = 0; k < node->nchildren; k++) count[k] = 1;
  for (PetscInt given = node->nchildren; given < size; given++) {
    PetscInt most = 0;

    for (PetscInt k = 1; k < node->nchildren; k++)
      if (Load(node->children[k]) * count[most] > Load(node->children[most]) * count[k]) most = k;
    count[most]++;
  }
  for (PetscInt k = 0; k < node->nchildren; k++) first[k] = k ? first[k - 1] + count[k - 1] : 0;
}

/* With fewer ranks than children, the heaviest child that is left goes to the rank with the least work. */
static void Pack(const FDMNode *node, PetscMPIInt size, PetscMPIInt first[], PetscMPIInt count[])
{
  PetscReal load[FDM_MAX_CHILDREN] = {0};

  for (PetscInt placed = 0; placed < node->nchildren; placed++) {
    PetscInt heaviest = 0;

    for (PetscInt k = 1; k < node->nchildren; k++)
      if (count[heaviest] || (!count[k] && Load(node->children[k]) > Load(node->children[heaviest]))) heaviest = k;
    for (PetscMPIInt rank = 1; rank < size; rank++)
      if (load[rank] < load[first[heaviest]]) first[heaviest] = rank;
    count[heaviest] = 1;
    load[first[heaviest]] += Load(node->children[heaviest]);
  }
}

static PetscBool Splits(const FDMPolicy *policy, const FDMNode *node)
{
  /* Levels count up from the coarsest, and a relay belongs to the level that it leaves. */
  const PetscInt level = PetscMax(policy->levels - node->plan.depth - (node->plan.role != PC_FDM_GRID_RELAY), 1);

  if (node->nchildren < 2) return PETSC_FALSE;
  if (policy->settings.splitlevel != PETSC_DECIDE) return (PetscBool)(level <= policy->settings.splitlevel);
  return (PetscBool)(FDMShapePoints(&node->plan.shape) * policy->dof < (PetscInt64)SPLIT_POINTS * node->layout->team->size);
}

/* Chooses the layouts of a node's children. Collective over its ranks. */
PetscErrorCode FDMTreePlace(const FDMPolicy *policy, const FDMNode *node)
{
  const PetscMPIInt size  = node->layout->team->size;
  const PetscBool   split = Splits(policy, node);
  PetscMPIInt       first[FDM_MAX_CHILDREN] = {0}, count[FDM_MAX_CHILDREN] = {0};

  PetscFunctionBegin;
  if (split) (size >= node->nchildren ? Apportion : Pack)(node, size, first, count);
  for (PetscInt k = 0; k < node->nchildren; k++) PetscCall(FDMNodePlace(node->children[k], first[k], Appetite(policy, node->children[k], split ? count[k] : size)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
