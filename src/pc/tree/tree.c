/* Grows a tree: surveys a grid, asks the policy for its children, forms them, and goes on with each on its ranks. */
#include "pc/tree/tree.h"
#include "stencil/weights.h"

static PetscErrorCode FDMNodeGrow(const FDMBuilder *, FDMNode *, const FDMSurvey *);

/* Improves collapsed weights by one cycle within the planes, on a tree that lives only that long. */
static PetscErrorCode FDMSplitImprove(const FDMBuilder *builder, FDMSplit *split)
{
  FDMWork           *work = builder->work;
  const FDMArenaMark mark = work->arena.top, operators = work->coarse.top, bottom = work->stack.top;
  const PetscBool    pinned = work->pinned;
  FDMBuilder   inner = {.work = work, .policy = builder->policy, .smoother = {.ops = &FDMSmootherRedBlack, .omega = 1}};
  FDMNode     *root;
  FDMBlock     block;
  PetscScalar *waiting;

  PetscFunctionBegin;
  work->pinned = PETSC_TRUE;
  PetscCall(FDMSplitCreatePlanes(split));
  FDMGrid *planes = split->transfer.coarse;

  inner.policy.traits.symmetric = planes->symmetric;
  inner.policy.traits.tied      = PETSC_FALSE;
  FDMPlan plan                  = FDMPolicyPlanes(&inner.policy, planes, split->transfer.axis);

  inner.cycle.convective = inner.smoother.convective = (PetscBool)(builder->cycle.convective && !planes->symmetric);
  PetscCall(FDMTreeCreate(&inner, &plan, planes, &root));
  FDMGridYield(planes);
  FDMArenaRelease(&work->stack, bottom);
  PetscCall(FDMTreeAllot(root, PETSC_FALSE, 0, &split->transfer.vectors, &block));
  PetscCall(FDMGridBorrow(split->transfer.fine, &waiting));
  for (PetscInt side = 0; side < 2; side++) {
    PetscCall(FDMSplitPosePlanes(split, side));
    PetscCall(FDMTreeCycle(root, &inner.cycle, split->transfer.vectors, PETSC_FALSE));
    PetscCall(FDMSplitAdoptPlanes(split, side, waiting));
  }
  PetscCall(FDMTreeDestroy(&root));
  FDMArenaRelease(&work->stack, bottom);
  FDMArenaRelease(&work->arena, mark);
  FDMArenaRelease(&work->coarse, operators);
  work->pinned = pinned;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the weights of both directions, or from the columns those of the restriction alone. */
static PetscErrorCode FDMNodeWeigh(const FDMBuilder *builder, const FDMNode *node, const FDMPlan *child,
                                   const FDMSurvey *survey, FDMSource source, FDMWeights weights[2])
{
  FDMSplit  split = {.transfer = {.fine   = node->grid,
                                  .axis   = child->axis,
                                  .high   = PETSC_TRUE,
                                  .parity = child->high ? child->parity : 1 - child->parity},
                     .source   = source,
                     .tied     = builder->policy.traits.tied};
  PetscBool rough = PETSC_FALSE;

  PetscFunctionBegin;
  if (builder->policy.choices.transfer == PC_FDM_TRANSFER_GEOMETRIC) PetscCall(FDMSplitGeometric(&split));
  else {
    PetscScalar *totals;

    PetscCall(FDMGridBorrow(node->grid, &totals));
    PetscCall(FDMSplitCollapse(&split, totals));
    if (builder->policy.traits.fourth) PetscCall(FDMSplitMakeLinear(&split));
    else if (survey->weak[child->axis] && !builder->policy.traits.crossed)
      PetscCall(FDMSplitIsRough(&split, totals, &rough));
    FDMGridReturn(node->grid, &totals);
    /* Improved weights differ even between equal planes. */
    if (rough && node->grid->gaps.count) {
      PetscCall(FDMGridAbridge(node->grid, node->grid->arena, PETSC_FALSE));
      PetscFunctionReturn(FDMNodeWeigh(builder, node, child, survey, source, weights));
    }
    if (rough) PetscCall(FDMSplitImprove(builder, &split));
  }
  if (source == FDM_FROM_COLUMNS) PetscCall(FDMSplitMatchAtMasks(&split, &weights[FDM_PROLONGATION]));
  else weights[FDM_PROLONGATION] = split.weights;
  weights[FDM_RESTRICTION] = split.weights;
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
  FDMWeights *weights = child->transfer.weights;

  node->transfers[node->nchildren]  = &child->transfer;
  node->children[node->nchildren++] = child;
  child->plan                       = *plan;
  child->transfer                   = (FDMTransfer){.fine      = node->grid,
                                                    .axis      = plan->axis,
                                                    .high      = plan->high,
                                                    .decoupled = (PetscBool)FDMBit(plan->shape.decoupled, plan->axis),
                                                    .parity    = plan->parity};
  PetscCall(FDMWorkEnter(work, FDM_PHASE_WEIGHTS));
  /* The two halves share their weights. */
  if (child != node->children[0]) PetscCall(PetscArraycpy(weights, node->transfers[0]->weights, 2));
  else if (builder->cycle.convective) {
    PetscCall(FDMNodeWeigh(builder, node, plan, survey, FDM_FROM_BOTH, weights));
    PetscCall(FDMNodeWeigh(builder, node, plan, survey, FDM_FROM_COLUMNS, weights));
  } else PetscCall(FDMNodeWeigh(builder, node, plan, survey, FDM_FROM_ROWS, weights));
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
  if (node->layout == near->gaps.whole) PetscFunctionReturn(PETSC_SUCCESS);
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
      (PetscBool)(plan->precision != PC_FDM_PRECISION_FULL && fine->dof == 1 && FDMPlanCuttableAxes(plan) &&
                  FDMShapePoints(&plan->shape) >= (fine->single ? FDM_COSTLY_POINTS : FDM_LARGE_POINTS));
  const PetscBool stays = (PetscBool)(node->layout == near);
  FDMArena *const home  = stays ? &work->coarse : &work->transit;
  FDMGaps         gaps;

  PetscFunctionBegin;
  PetscCall(FDMWorkEnter(work, FDM_PHASE_GALERKIN));
  PetscCall(FDMGapsHalve(work, &fine->gaps, plan->axis, plan->parity, near, &gaps));
  PetscCall(FDMGridCreate(work, gaps.count ? &work->transit : home, gaps, fine->dof, fine->symmetric, single,
                          &node->transfer.coarse));
  PetscCall((plan->origin == FDM_OPERATOR_LUMPED ? FDMTransferLump : FDMTransferGalerkin)(&node->transfer));
  PetscCall(FDMGridAbridge(node->transfer.coarse, home, (PetscBool)(stays && plan->role != PC_FDM_GRID_DIRECT)));
  PetscCall(FDMNodeSettle(node));
  FDMArenaRelease(&work->transit, (FDMArenaMark){0});
  node->bytes += FDMWorkBytes(work) - before;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Completes the operator of a grid, and surveys it unless it is solved directly. Collective over the node's ranks. */
static PetscErrorCode FDMNodeExamine(const FDMBuilder *builder, FDMNode *node, FDMSurvey *survey)
{
  FDMWork     *work   = builder->work;
  const size_t before = FDMWorkBytes(work);

  PetscFunctionBegin;
  PetscCall(FDMWorkEnter(work, FDM_PHASE_GALERKIN));
  PetscCall(FDMGridFinish(node->grid));
  node->bytes += FDMWorkBytes(work) - before;
  if (node->plan.role == PC_FDM_GRID_DIRECT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMWorkEnter(work, FDM_PHASE_WEIGHTS));
  PetscCall(FDMGridSurvey(node->grid, FDMPolicyQuestions(&builder->policy, &node->plan), survey));
  node->slight = survey->slight > 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forms some more children, which the cycle visits from one residual, and their subtrees. */
static PetscErrorCode FDMNodeAddChildren(const FDMBuilder *builder, FDMNode *node, PetscInt count,
                                         const FDMPlan plans[], const FDMSurvey *survey)
{
  FDMNode *const *children = node->children + node->nchildren;
  FDMLayout      *near[FDM_MAX_CHILDREN];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) PetscCall(FDMNodeAddChild(builder, node, &plans[k], survey));
  const FDMArenaMark bottom = builder->work->stack.top;

  for (PetscInt k = 0; k < count; k++) near[k] = children[k]->layout;
  PetscCall(FDMTreePlace(builder, node, count, children));
  for (PetscInt k = 0; k < count; k++) PetscCall(FDMNodeForm(children[k], near[k]));
  for (PetscInt k = 0; k < count; k++) {
    FDMSurvey below = {0};

    if (children[k]->grid) PetscCall(FDMNodeExamine(builder, children[k], &below));
    if (children[k]->grid) PetscCall(FDMNodeGrow(builder, children[k], &below));
  }
  for (PetscInt k = 0; k < count; k++) {
    if (children[k]->layout != near[k] && children[k]->transfer.coarse->single)
      PetscCall(FDMSubcommReduce(near[k]->subcomm, &children[k]->slight, 1, MPIU_INT, MPI_MAX));
    FDMGridYield(children[k]->transfer.coarse);
  }
  FDMArenaRelease(&builder->work->stack, bottom);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives a grid its subtrees and its smoother. */
static PetscErrorCode FDMNodeBranch(const FDMBuilder *builder, FDMNode *node, const FDMSurvey *survey)
{
  FDMPlan        plans[FDM_MAX_CHILDREN];
  const PetscInt count    = FDMPolicyChildren(&builder->policy, &node->plan, survey, plans);
  const PetscInt together = node->plan.correction == FDM_MULTIPLICATIVE ? 1 : count;

  PetscFunctionBegin;
  if (node->plan.clusters) PetscCall(FDMGridAbridge(node->grid, node->grid->arena, PETSC_FALSE));
  for (PetscInt k = 0; k < count; k += together)
    PetscCall(FDMNodeAddChildren(builder, node, together, plans + k, survey));
  const size_t before = FDMWorkBytes(builder->work);

  PetscCall(FDMWorkEnter(builder->work, FDM_PHASE_GALERKIN));
  const PetscBool smoothed = (PetscBool)(node->plan.role == PC_FDM_GRID_SMOOTHED);

  node->smoother       = builder->smoother;
  node->smoother.grid  = node->grid;
  node->smoother.omega = FDMPolicyDamping(&builder->policy, &node->plan, builder->smoother.omega);
  if (smoothed) PetscCall(node->smoother.ops->setup(&node->smoother));
  if (node->plan.parted && node->smoother.exact) PetscCall(FDMGridPart(node->grid));
  PetscCall(FDMGridOpen(node->grid));
  /* Full multigrid takes the residual of a relay on the all-low path too. */
  if (smoothed || node->plan.correction == FDM_MULTIPLICATIVE || node->plan.path == FDM_PATH_LOW)
    PetscCall(FDMGridListRows(node->grid, node->plan.lowfirst ? node->transfers[0] : NULL));
  node->bytes += FDMWorkBytes(builder->work) - before;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives a grid that has been examined its exact solver or its subtrees. Collective over the node's ranks. */
static PetscErrorCode FDMNodeGrow(const FDMBuilder *builder, FDMNode *node, const FDMSurvey *survey)
{
  FDMWork     *work   = builder->work;
  const size_t before = FDMWorkBytes(work);

  PetscFunctionBegin;
  if (node->plan.role == PC_FDM_GRID_DIRECT) {
    PetscCall(FDMWorkEnter(work, FDM_PHASE_COARSE_SETUP));
    node->coarse = (FDMCoarse){.grid = node->grid, .ksp = builder->policy.choices.coarse, .scale = builder->scale};
    PetscCall(FDMCoarseSetUp(&node->coarse, node->plan.solver));
    PetscCall(FDMGridOpen(node->grid));
    if (node->plan.solver == FDM_COARSE_SAFE)
      PetscCall(FDMGridListRows(node->grid, NULL)); /* its residual is checked */
    node->bytes += FDMWorkBytes(work) - before;
  } else PetscCall(FDMNodeBranch(builder, node, survey));
  if (PetscLogPrintInfo && node->layout->subcomm->rank == 0)
    PetscCall(FDMPlanReport(&node->plan, (PetscBool)(node->grid->single || node->grid->parted)));
  if (node->grid != node->transfer.coarse) FDMGridYield(node->grid);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Grows the tree below a grid that has its couplings and row sums, in the arena. That grid keeps the fields
   of the set-up until the caller has it yield them. Collective over its ranks. */
PetscErrorCode FDMTreeCreate(const FDMBuilder *builder, const FDMPlan *plan, FDMGrid *grid, FDMNode **root)
{
  FDMSurvey survey = {0};

  PetscFunctionBegin;
  PetscCall(FDMArenaTake(&builder->work->arena, 1, root));
  FDMNode *node = *root;

  *node = (FDMNode){.plan = *plan, .transfer.coarse = grid, .layout = grid->gaps.whole, .grid = grid};
  if (plan->role != PC_FDM_GRID_DIRECT) {
    PetscCall(FDMNodeExamine(builder, node, &survey));
    FDMPolicyReviewRoot(&builder->policy, &node->plan, &survey);
  }
  if (node->plan.role == PC_FDM_GRID_DIRECT) {
    PetscCall(FDMGridAbridge(grid, grid->arena, PETSC_FALSE));
    if (FDMPlanCuttableAxes(&node->plan) != FDM_ALL_AXES) PetscCall(FDMNodePlace(builder->work, node, 0, 1));
    PetscCall(FDMNodeSettle(node));
    if (node->grid) PetscCall(FDMNodeExamine(builder, node, &survey));
  }
  if (node->grid) PetscCall(FDMNodeGrow(builder, node, &survey));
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
