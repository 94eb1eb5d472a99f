/* The cycle that serves every tree (Bastian's Algorithms 3.3 and 5.1), and full multigrid on top of it. */
#include "pc/tree/tree.h"

/* Takes the right-hand side of a grid from its parent's ranks to its own, or its solution back. */
static PetscErrorCode Move(const FDMNode *node, FDMVectors vectors, PetscBool back)
{
  const FDMGrid *near = node->transfer.coarse;

  PetscFunctionBegin;
  if (node->grid == near) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMWorkEnter(near->work, FDM_PHASE_MOVE));
  const FDMFields fields =
      back ? FDMGridFields(near, node->moved.u, vectors.u) : FDMGridFields(near, vectors.f, node->moved.f);
  PetscCall(FDMScatterCopy(back ? node->layout : near->layout, back ? near->layout : node->layout,
                           (FDMSelection){FDM_MOVE_OWNED, FDM_ALL_CLASSES}, 1, &fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The vectors of a grid on its own ranks, given those on its parent's. */
static FDMVectors Own(const FDMNode *node, FDMVectors vectors)
{
  return node->grid == node->transfer.coarse ? vectors : node->moved;
}

static PetscErrorCode Visit(const FDMNode *, const FDMCycle *, FDMVectors, PetscBool);

/* Runs a pass that restricts to some of the children, and visits those. Leaves in pass the one that adds them. */
static PetscErrorCode Descend(const FDMNode *node, const FDMCycle *cycle, PetscInt first, PetscInt count, FDMPass *pass)
{
  FDMNode *const *children = node->children + first;

  PetscFunctionBegin;
  pass->send = (FDMTransfers){count, node->transfers + first};
  PetscCall(FDMPassRun(pass));
  for (PetscInt k = 0; k < count; k++) PetscCall(Move(children[k], children[k]->transfer.vectors, PETSC_FALSE));
  for (PetscInt k = 0; k < count; k++) /* children on different ranks run at the same time */
    for (PetscInt j = 0; children[k]->grid && j < children[k]->plan.visits; j++)
      PetscCall(Visit(children[k], cycle, Own(children[k], children[k]->transfer.vectors), (PetscBool)(j == 0)));
  for (PetscInt k = 0; k < count; k++) PetscCall(Move(children[k], children[k]->transfer.vectors, PETSC_TRUE));
  *pass = (FDMPass){.grid       = pass->grid,
                    .vectors    = pass->vectors,
                    .smoother   = pass->smoother,
                    .transposed = pass->transposed,
                    .zero       = FDMPassIsIdle(pass),
                    .add        = pass->send};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Improves u for A u = f on one grid, starting from zero or from u: smooth, correct from all children, smooth. In turn
  the high child corrects before and after the low one. It does so outside the sweeps, so that the operator is read
  twice and not four times, except with convection, where that would cost more iterations than it saves.
*/
static PetscErrorCode Visit(const FDMNode *node, const FDMCycle *cycle, FDMVectors vectors, PetscBool zero)
{
  const FDMPlan  *plan   = &node->plan;
  const PetscBool turns  = (PetscBool)(plan->correction == FDM_MULTIPLICATIVE);
  const PetscBool inside = (PetscBool)(turns && cycle->convective), outside = (PetscBool)(turns && !inside);
  const PetscBool smoothed = (PetscBool)(plan->role == PC_FDM_GRID_SMOOTHED);
  FDMPass         pass     = {.grid       = node->grid,
                              .vectors    = vectors,
                              .smoother   = smoothed || turns ? &node->smoother : NULL,
                              .transposed = cycle->transposed,
                              .zero       = zero};

  PetscFunctionBegin;
  if (plan->role == PC_FDM_GRID_DIRECT) {
    PetscCall(FDMWorkEnter(node->grid->work, FDM_PHASE_COARSE_SOLVE));
    PetscCall(node->coarse.ops->solve(&node->coarse, vectors, cycle->transposed));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  FDMGridMask(node->grid, vectors.f);
  if (outside) PetscCall(Descend(node, cycle, 1, 1, &pass));
  pass.sweeps = smoothed ? plan->sweeps[cycle->transposed] : 0;
  if (inside) PetscCall(Descend(node, cycle, 1, 1, &pass));
  PetscCall(Descend(node, cycle, 0, turns ? 1 : node->nchildren, &pass));
  if (inside) PetscCall(Descend(node, cycle, 1, 1, &pass));
  pass.sweeps   = smoothed ? plan->sweeps[!cycle->transposed] : 0;
  pass.backward = PETSC_TRUE;
  if (outside) PetscCall(Descend(node, cycle, 1, 1, &pass));
  PetscCall(FDMPassRun(&pass));
  FDMGridMask(node->grid, vectors.u);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Clusters correct before and after a tree, and without one between the sweeps. */
static PetscErrorCode VisitWithClusters(const FDMNode *root, const FDMCycle *cycle, FDMVectors vectors, PetscBool zero)
{
  const PetscInt *sweeps = root->plan.sweeps;
  const FDMPass   before = {.grid     = root->grid,
                            .vectors  = vectors,
                            .smoother = &root->smoother,
                            .zero     = zero,
                            .sweeps   = sweeps[cycle->transposed]};
  const FDMPass   after  = {.grid     = root->grid,
                            .vectors  = vectors,
                            .smoother = &root->smoother,
                            .sweeps   = sweeps[!cycle->transposed],
                            .backward = PETSC_TRUE};

  PetscFunctionBegin;
  if (root->nchildren) {
    PetscCall(FDMClustersCorrect(cycle->clusters, vectors, zero));
    PetscCall(Visit(root, cycle, vectors, PETSC_FALSE));
  } else PetscCall(FDMPassRun(&before));
  PetscCall(FDMClustersCorrect(cycle->clusters, vectors, PETSC_FALSE));
  if (!root->nchildren) PetscCall(FDMPassRun(&after));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One cycle on some vectors of the grid that the tree was created for. */
PetscErrorCode FDMTreeCycle(const FDMNode *root, const FDMCycle *cycle, FDMVectors vectors, PetscBool zero)
{
  PetscFunctionBegin;
  PetscCall(Move(root, vectors, PETSC_FALSE));
  if (root->grid) PetscCall((cycle->clusters ? VisitWithClusters : Visit)(root, cycle, Own(root, vectors), zero));
  PetscCall(Move(root, vectors, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Guesses the share of the walls' values that interpolation misses. Where the right-hand side beside a weak wall is no
  such value, the guess is far too large. It is then scaled down until it adds nothing to the error's energy.
*/
static PetscErrorCode GuessWalls(const FDMNode *node, FDMVectors vectors)
{
  const FDMGrid *grid = node->grid;
  FDMMeasures    guess;

  PetscFunctionBegin;
  PetscCall(FDMWorkEnter(grid->work, FDM_PHASE_INTERPOLATE));
  FDMTransferGuessWalls(node->transfers[0], vectors);
  PetscCall(FDMGridMeasure(grid, vectors, PETSC_FALSE, &guess));
  if (guess.energy <= 2 * PetscMax(guess.work, 0)) PetscFunctionReturn(PETSC_SUCCESS);
  for (ptrdiff_t at = 0; at < grid->dof * grid->box->size; at++)
    FDMVectorSet(vectors.u, at, FDMVectorGet(vectors.u, at) * (2 * PetscMax(guess.work, 0) / guess.energy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves on the all-low path from its coarsest grid up, with each solution as the guess for cycles on the next. */
PetscErrorCode FDMTreeFullMultigrid(const FDMNode *node, const FDMCycle *cycle, FDMVectors vectors, PetscInt least)
{
  const FDMVectors own   = Own(node, vectors);
  const PetscBool  chain = (PetscBool)(node->nchildren && !node->children[0]->plan.high);
  /* The error must fall well below a quarter on each level. One cycle does that only with four sweeps. */
  const PetscBool twice =
      (PetscBool)(node->plan.role == PC_FDM_GRID_SMOOTHED && node->plan.sweeps[0] + node->plan.sweeps[1] < 4);
  const PetscInt cycles = chain && node->plan.role == PC_FDM_GRID_RELAY ? 0 : least + (PetscInt)twice;

  PetscFunctionBegin;
  PetscCall(Move(node, vectors, PETSC_FALSE));
  if (chain) {
    const FDMTransfers low = {1, node->transfers};

    PetscCall(GuessWalls(node, own));
    PetscCall(FDMPassRun(&(FDMPass){.grid = node->grid, .vectors = own, .smoother = &node->smoother, .send = low}));
    PetscCall(FDMTreeFullMultigrid(node->children[0], cycle, node->transfers[0]->vectors, least));
    PetscCall(FDMPassRun(&(FDMPass){.grid = node->grid, .vectors = own, .smoother = &node->smoother, .add = low}));
  }
  for (PetscInt j = 0; node->grid && j < (node->plan.role == PC_FDM_GRID_DIRECT ? 1 : cycles); j++)
    PetscCall((node->plan.clusters ? VisitWithClusters : Visit)(node, cycle, own, (PetscBool)(!chain && !j)));
  PetscCall(Move(node, vectors, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
