/*
  Grows a tree: survey a grid, ask the policy for its children, form them, hand them to their ranks, and go on there.
*/
#include "pc/tree/tree.h"
#include "stencil/weights.h"

#define FDM_SINGLE_POINTS 1000 /* of a float grid below another: a tree in 3D has hundreds, and 5% of its memory */

static PetscErrorCode FDMNodeGrow(const FDMBuilder *, FDMNode *);

/* Improves collapsed weights by one cycle within the planes, on a tree that lives only that long. */
static PetscErrorCode FDMSplitImprove(const FDMBuilder *builder, FDMSplit *split)
{
  FDMWork           *work = builder->work;
  const FDMArenaMark mark = work->arena.top, operators = work->coarse.top;
  const FDMStackMark vectors = FDMWorkMark(work);
  const PetscBool    pinned  = work->pinned;
  FDMBuilder inner = {.work = work, .policy = builder->policy, .smoother = {.ops = &FDMSmootherRedBlack, .omega = 1}};
  FDMNode   *root;

  PetscFunctionBegin;
  work->pinned = PETSC_TRUE;
  PetscCall(FDMSplitCreatePlanes(split));
  FDMGrid *planes = split->transfer.coarse;

  inner.policy.traits.symmetric = planes->symmetric;
  FDMPlan plan                  = FDMPolicyPlanes(&inner.policy, planes, split->transfer.axis);

  inner.cycle.convective = inner.smoother.convective = (PetscBool)(builder->cycle.convective && !planes->symmetric);
  PetscCall(FDMTreeCreate(&inner, &plan, planes, &root));
  PetscScalar *waiting = FDMGridBorrow(split->transfer.fine);

  split->transfer.vectors = FDMGridYield(planes);
  for (PetscInt side = 0; side < 2; side++) {
    PetscCall(FDMSplitPosePlanes(split, side));
    PetscCall(FDMTreeCycle(root, &inner.cycle, split->transfer.vectors, PETSC_FALSE));
    PetscCall(FDMSplitAdoptPlanes(split, side, waiting));
  }
  FDMGridReturn(split->transfer.fine, &waiting);
  PetscCall(FDMTreeDestroy(&root));
  FDMWorkRelease(work, vectors);
  FDMArenaRelease(&work->arena, mark);
  FDMArenaRelease(&work->coarse, operators);
  work->pinned = pinned;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the weights of both directions, or from the columns those of the restriction alone. */
static PetscErrorCode FDMNodeWeigh(const FDMBuilder *builder, const FDMNode *node, const FDMPlan *child,
                                   const FDMSurvey *survey, FDMSource source, FDMWeights weights[2])
{
  FDMSplit  split = {.transfer = {.fine   = node->guide,
                                  .axis   = child->axis,
                                  .high   = PETSC_TRUE,
                                  .parity = child->high ? child->parity : 1 - child->parity},
                     .source   = source};
  PetscBool rough = PETSC_FALSE;

  PetscFunctionBegin;
  if (builder->policy.choices.transfer == PC_FDM_TRANSFER_GEOMETRIC) PetscCall(FDMSplitGeometric(&split));
  else {
    PetscScalar *totals = FDMGridBorrow(node->guide);

    PetscCall(FDMSplitCollapse(&split, totals));
    if (survey->weak[child->axis]) PetscCall(FDMSplitIsRough(&split, totals, &rough));
    FDMGridReturn(node->guide, &totals);
    if (rough) PetscCall(FDMSplitImprove(builder, &split));
  }
  if (source == FDM_FROM_COLUMNS) PetscCall(FDMSplitMatchAtMasks(&split, &weights[FDM_PROLONGATION]));
  else weights[FDM_PROLONGATION] = split.weights;
  weights[FDM_RESTRICTION] = split.weights;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the newest child its transfer. The two halves share their weights. */
static PetscErrorCode FDMNodeSplit(const FDMBuilder *builder, const FDMNode *node, const FDMSurvey *survey,
                                   FDMNode *child)
{
  const FDMPlan *plan    = &child->plan;
  FDMWeights    *weights = child->transfer.weights;

  PetscFunctionBegin;
  child->transfer = (FDMTransfer){.fine      = node->grid,
                                  .axis      = plan->axis,
                                  .high      = plan->high,
                                  .decoupled = (PetscBool)FDMBit(plan->shape.decoupled, plan->axis),
                                  .parity    = plan->parity};
  if (child != node->children[0]) PetscCall(PetscArraycpy(weights, node->transfers[0]->weights, 2));
  else if (builder->cycle.convective) {
    PetscCall(FDMNodeWeigh(builder, node, plan, survey, FDM_FROM_BOTH, weights));
    PetscCall(FDMNodeWeigh(builder, node, plan, survey, FDM_FROM_COLUMNS, weights));
  } else PetscCall(FDMNodeWeigh(builder, node, plan, survey, FDM_FROM_ROWS, weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A child with its transfer, but as yet without a grid. Its layout is that on the ranks of its parent. */
static PetscErrorCode FDMNodeAddChild(const FDMBuilder *builder, FDMNode *node, const FDMPlan *plan,
                                      const FDMSurvey *survey)
{
  FDMWork     *work   = builder->work;
  const size_t before = FDMWorkBytes(work);
  FDMNode     *child;

  PetscFunctionBegin;
  PetscCall(FDMArenaTake(&work->arena, 1, &child));
  node->transfers[node->nchildren]  = &child->transfer;
  node->children[node->nchildren++] = child;
  child->plan                       = *plan;
  PetscCall(FDMWorkEnter(work, FDM_PHASE_WEIGHTS));
  PetscCall(FDMNodeSplit(builder, node, survey, child));
  PetscCall(FDMLayoutGetHalf(&work->layouts, node->layout, plan->axis, plan->parity, child->transfer.decoupled,
                             &child->layout));
  child->bytes = FDMWorkBytes(work) - before;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes a grid to the ranks that it was given. Collective over those of its parent. */
static PetscErrorCode FDMNodeSettle(FDMNode *node)
{
  FDMGrid *near = node->transfer.coarse;

  PetscFunctionBegin;
  node->grid = near;
  if (node->layout == near->layout) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMWorkEnter(near->work, FDM_PHASE_MOVE));
  PetscCall(FDMGridMove(near, node->layout, &node->grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Computes a child's operator on the ranks of its parent, in the layout near, and settles it. */
static PetscErrorCode FDMNodeForm(FDMNode *node, FDMLayout *near)
{
  const FDMPlan  *plan   = &node->plan;
  const FDMGrid  *fine   = node->transfer.fine;
  FDMWork        *work   = fine->work;
  const size_t    before = FDMWorkBytes(work);
  const PetscBool single =
      (PetscBool)(plan->precision == PC_FDM_PRECISION_MIXED && FDMPlanCuttableAxes(plan) &&
                  FDMShapePoints(&plan->shape) >= (fine->single ? FDM_SINGLE_POINTS : FDM_LARGE_POINTS));

  PetscFunctionBegin;
  PetscCall(FDMWorkEnter(work, FDM_PHASE_GALERKIN));
  const FDMArenaMark guides = work->transit.top; /* the tree that improves their weights must leave them alone */
  PetscCall(FDMGridCreate(work, node->layout == near ? &work->coarse : &work->transit, near, fine->dof, fine->symmetric,
                          single, &node->transfer.coarse));
  PetscCall((plan->origin == FDM_OPERATOR_LUMPED ? FDMTransferLump : FDMTransferGalerkin)(&node->transfer));
  PetscCall(FDMNodeSettle(node));
  FDMArenaRelease(&work->transit, guides);
  node->bytes += FDMWorkBytes(work) - before;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forms some more children, which the cycle visits from one residual, and their subtrees. */
static PetscErrorCode FDMNodeAddChildren(const FDMBuilder *builder, FDMNode *node, PetscInt count,
                                         const FDMPlan plans[], const FDMSurvey *survey)
{
  const FDMStackMark outer    = FDMWorkMark(builder->work);
  FDMNode *const    *children = node->children + node->nchildren;
  FDMLayout         *near[FDM_MAX_CHILDREN];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) PetscCall(FDMNodeAddChild(builder, node, &plans[k], survey));
  for (PetscInt k = 0; k < count; k++) near[k] = children[k]->layout;
  PetscCall(FDMTreePlace(builder, node, count, children));
  for (PetscInt k = 0; k < count; k++) PetscCall(FDMNodeForm(children[k], near[k]));
  for (PetscInt k = 0; k < count; k++) {
    if (children[k]->grid) PetscCall(FDMNodeGrow(builder, children[k]));
    children[k]->transfer.vectors = FDMGridYield(children[k]->transfer.coarse);
  }
  FDMWorkRelease(builder->work, outer);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Grows the first grid of a tree, on the ranks that its role calls for. */
static PetscErrorCode FDMNodeStart(const FDMBuilder *builder, FDMNode *root)
{
  PetscFunctionBegin;
  if (FDMPlanCuttableAxes(&root->plan) != FDM_ALL_AXES) PetscCall(FDMNodePlace(builder->work, root, 0, 1));
  PetscCall(FDMNodeSettle(root));
  if (root->grid) PetscCall(FDMNodeGrow(builder, root));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FDMNodeBranch(const FDMBuilder *builder, FDMNode *node)
{
  const FDMChoices *choices  = &builder->policy.choices;
  const PetscBool   adaptive = (PetscBool)(node->plan.tree == PC_FDM_TREE_ADAPTIVE);
  const PetscBool   chosen =
      (PetscBool)(adaptive || builder->policy.choices.pruned); /* by us, and not as in the thesis */
  FDMPlan   plans[FDM_MAX_CHILDREN];
  FDMSurvey survey = {0};
  FDMPaths  paths  = {0};

  PetscFunctionBegin;
  PetscCall(FDMWorkEnter(builder->work, FDM_PHASE_WEIGHTS));
  node->guide = node->grid;
  if (builder->guides) PetscCall(FDMGridCreateGuide(node->grid, builder->guides, &node->guide));
  if (!builder->policy.traits.swift &&
      (adaptive || choices->transfer == PC_FDM_TRANSFER_OPERATOR || node->plan.precision == PC_FDM_PRECISION_MIXED))
    PetscCall(FDMGridSurvey(node->guide, adaptive ? node->plan.axes : FDMShapeLongAxes(&node->plan.shape),
                            chosen ? node->plan.unseen : 0, builder->policy.traits.elastic, &survey));
  if (!builder->policy.traits.dominant) PetscCall(FDMGridSurveyWaves(node->grid, &survey));
  if (FDMPolicyEndsAtOnce(&builder->policy, &node->plan, &survey)) PetscFunctionReturn(FDMNodeStart(builder, node));
  const PetscInt axis = FDMPolicyPathAxis(&builder->policy, &node->plan, &survey);
  if (axis >= 0) PetscCall(FDMGridSurveyPaths(node->grid, axis, &paths));
  FDMPolicyClusters(&builder->policy, &node->plan, &survey, &paths);
  const PetscInt count    = FDMPolicyChildren(&builder->policy, &node->plan, &survey, plans);
  const PetscInt together = node->plan.correction == FDM_MULTIPLICATIVE ? 1 : count;

  for (PetscInt k = 0; k < count; k += together)
    PetscCall(FDMNodeAddChildren(builder, node, together, plans + k, &survey));
  const size_t before = FDMWorkBytes(builder->work);

  PetscCall(FDMWorkEnter(builder->work, FDM_PHASE_GALERKIN));
  const PetscBool smoothed = (PetscBool)(node->plan.role == PC_FDM_GRID_SMOOTHED);

  /* Full multigrid takes the residual of a relay on the all-low path too. */
  if (smoothed || node->plan.correction == FDM_MULTIPLICATIVE || node->plan.path == FDM_PATH_LOW)
    PetscCall(FDMGridListRows(node->grid, smoothed && count && chosen ? node->transfers[0] : NULL));
  node->smoother      = builder->smoother;
  node->smoother.grid = node->grid;
  if (smoothed) PetscCall(node->smoother.ops->setup(&node->smoother));
  node->bytes += FDMWorkBytes(builder->work) - before;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective over the node's ranks. */
static PetscErrorCode FDMNodeGrow(const FDMBuilder *builder, FDMNode *node)
{
  FDMWork     *work   = builder->work;
  const size_t before = FDMWorkBytes(work);

  PetscFunctionBegin;
  PetscCall(FDMWorkEnter(work, FDM_PHASE_GALERKIN));
  const PetscBool product = (PetscBool)(node->plan.origin == FDM_OPERATOR_GALERKIN);
  PetscCall(FDMGridFinish(node->grid, product ? node->transfer.fine : NULL));
  if (node->plan.role == PC_FDM_GRID_DIRECT) {
    PetscCall(FDMWorkEnter(work, FDM_PHASE_COARSE_SETUP));
    node->coarse = (FDMCoarse){.grid    = node->grid,
                               .finest  = builder->policy.points,
                               .product = product,
                               .ksp     = builder->policy.choices.coarse};
    PetscCall(FDMCoarseSetUp(&node->coarse, node->plan.solver));
  }
  node->bytes += FDMWorkBytes(work) - before;
  if (node->plan.role != PC_FDM_GRID_DIRECT) PetscCall(FDMNodeBranch(builder, node));
  if (product && !node->transfer.fine->spare) FDMGridReturn(node->transfer.fine, &node->grid->magnitude);
  if (node->grid && node->grid != node->transfer.coarse && node->grid->sums) node->moved = FDMGridYield(node->grid);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The tree below a grid that has its couplings and row sums. It lives in the arena. Collective over the grid's subcomm.
*/
PetscErrorCode FDMTreeCreate(const FDMBuilder *builder, const FDMPlan *plan, FDMGrid *grid, FDMNode **root)
{
  PetscFunctionBegin;
  PetscCall(FDMArenaTake(&builder->work->arena, 1, root));
  **root = (FDMNode){.plan = *plan, .transfer.coarse = grid, .layout = grid->layout};
  PetscCall(FDMNodeStart(builder, *root));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frees what the arena does not hold. */
PetscErrorCode FDMTreeDestroy(FDMNode **root)
{
  PetscFunctionBegin;
  if (!*root) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < (*root)->nchildren; k++) PetscCall(FDMTreeDestroy(&(*root)->children[k]));
  if ((*root)->coarse.ops && (*root)->coarse.ops->destroy) PetscCall((*root)->coarse.ops->destroy(&(*root)->coarse));
  *root = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
