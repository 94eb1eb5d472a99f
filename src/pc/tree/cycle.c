/* The cycle that serves every tree (Bastian's Algorithms 3.3 and 5.1), and full multigrid on top of it. */
#include "pc/tree/tree.h"
#include "stencil/measure.h"

#define FDM_SUSPECT 10 /* a residual so many times the right-hand side asks whether the cycle diverges */

/* Takes the right-hand side of a grid from its parent's ranks to its own, or its solution back. */
static PetscErrorCode Move(const FDMNode *node, PetscBool back)
{
  const FDMGrid *near = node->transfer.coarse, *far = node->grid;

  PetscFunctionBegin;
  if (far == near) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMWorkEnter(near->work, FDM_PHASE_MOVE));
  const FDMFields f = {near->f, far ? far->f : NULL, near->dof, sizeof(PetscScalar)},
                  u = {far ? far->u : NULL, near->u, near->dof, sizeof(PetscScalar)};
  PetscCall(FDMScatterCopy(back ? node->layout : near->layout, back ? near->layout : node->layout,
                           (FDMSelection){FDM_MOVE_OWNED, FDM_ALL_CLASSES}, 1, back ? &u : &f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Visit(const FDMNode *, const FDMCycle *, PetscBool);

/* Runs a pass that restricts to some of the children, and visits those. Leaves in pass the one that adds them. */
static PetscErrorCode Descend(const FDMNode *node, const FDMCycle *cycle, PetscInt first, PetscInt count, FDMPass *pass)
{
  FDMNode *const *children = node->children + first;

  PetscFunctionBegin;
  pass->send = (FDMTransfers){count, node->transfers + first};
  PetscCall(FDMPassRun(pass));
  for (PetscInt k = 0; k < count; k++) PetscCall(Move(children[k], PETSC_FALSE));
  for (PetscInt k = 0; k < count; k++) /* children on different ranks run at the same time */
    for (PetscInt j = 0; children[k]->grid && j < children[k]->plan.visits; j++)
      PetscCall(Visit(children[k], cycle, (PetscBool)(j == 0)));
  for (PetscInt k = 0; k < count; k++) PetscCall(Move(children[k], PETSC_TRUE));
  *pass = (FDMPass){.grid       = pass->grid,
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
static PetscErrorCode Visit(const FDMNode *node, const FDMCycle *cycle, PetscBool zero)
{
  const FDMPlan  *plan   = &node->plan;
  const PetscBool turns  = (PetscBool)(plan->correction == FDM_MULTIPLICATIVE);
  const PetscBool inside = (PetscBool)(turns && cycle->smoother.convective), outside = (PetscBool)(turns && !inside);
  const PetscBool smoothed = (PetscBool)(plan->role == PC_FDM_GRID_SMOOTHED);
  FDMPass         pass     = {.grid       = node->grid,
                              .smoother   = smoothed || turns ? &cycle->smoother : NULL,
                              .transposed = cycle->transposed,
                              .zero       = zero};

  PetscFunctionBegin;
  if (plan->role == PC_FDM_GRID_DIRECT) {
    PetscCall(FDMWorkEnter(node->grid->work, FDM_PHASE_COARSE_SOLVE));
    PetscCall(node->coarse.ops->solve(&node->coarse, cycle->transposed));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  FDMGridMask(node->grid, node->grid->f);
  if (outside) PetscCall(Descend(node, cycle, 1, 1, &pass));
  pass.sweeps = smoothed ? plan->sweeps[cycle->transposed] : 0;
  if (inside) PetscCall(Descend(node, cycle, 1, 1, &pass));
  PetscCall(Descend(node, cycle, 0, turns ? 1 : node->nchildren, &pass));
  if (inside) PetscCall(Descend(node, cycle, 1, 1, &pass));
  pass.sweeps   = smoothed ? plan->sweeps[!cycle->transposed] : 0;
  pass.backward = PETSC_TRUE;
  if (outside) PetscCall(Descend(node, cycle, 1, 1, &pass));
  PetscCall(FDMPassRun(&pass));
  FDMGridMask(node->grid, node->grid->u);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Clusters correct before and after a tree, and without one between the sweeps. */
static PetscErrorCode VisitWithClusters(const FDMNode *root, const FDMCycle *cycle, PetscBool zero)
{
  const PetscInt *sweeps = root->plan.sweeps;
  const FDMPass   before = {
        .grid = root->grid, .smoother = &cycle->smoother, .zero = zero, .sweeps = sweeps[cycle->transposed]};
  const FDMPass after = {
      .grid = root->grid, .smoother = &cycle->smoother, .sweeps = sweeps[!cycle->transposed], .backward = PETSC_TRUE};

  PetscFunctionBegin;
  if (root->nchildren) {
    PetscCall(FDMClustersCorrect(cycle->clusters, zero));
    PetscCall(Visit(root, cycle, PETSC_FALSE));
  } else PetscCall(FDMPassRun(&before));
  PetscCall(FDMClustersCorrect(cycle->clusters, PETSC_FALSE));
  if (!root->nchildren) PetscCall(FDMPassRun(&after));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One cycle on the vectors of the grid that the tree was created for. */
PetscErrorCode FDMTreeCycle(const FDMNode *root, const FDMCycle *cycle, PetscBool zero)
{
  PetscFunctionBegin;
  PetscCall(Move(root, PETSC_FALSE));
  if (root->grid) PetscCall((cycle->clusters ? VisitWithClusters : Visit)(root, cycle, zero));
  PetscCall(Move(root, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The factor by which the cycle that has just run multiplies some errors, or 0 if its residual gives no cause to ask. A
  residual can grow for other reasons, such as the units of the unknowns, so the factor comes from the corrections of
  two more cycles. Collective.
*/
PetscErrorCode FDMTreeMeasureGrowth(const FDMNode *root, const FDMCycle *cycle, PetscReal *growth)
{
  const FDMGrid *grid = root->grid;
  FDMMeasures    first, last;
  PetscScalar   *u, *f;

  PetscFunctionBegin;
  *growth = 0;
  if (root->plan.role == PC_FDM_GRID_DIRECT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMGridMeasure(grid, cycle->transposed, &first));
  if (first.f > PETSC_MAX_REAL || first.residual <= FDM_SUSPECT * first.f) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMGridSave(grid, grid->u, &u));
  PetscCall(FDMGridSave(grid, grid->f, &f));
  for (PetscInt k = 0; k < 2; k++) {
    for (ptrdiff_t at = 0; at < grid->dof * grid->box->size; at++)
      grid->f[at] = grid->diagonal[at] != 0 ? grid->work->scratch[at] : 0;
    PetscCall(FDMTreeCycle(root, cycle, PETSC_TRUE));
    PetscCall(FDMGridMeasure(grid, cycle->transposed, &last));
  }
  PetscCall(FDMGridRestore(grid, grid->u, &u));
  PetscCall(FDMGridRestore(grid, grid->f, &f));
  *growth = last.u > PETSC_MAX_REAL ? INFINITY : PetscSqrtReal(last.u / first.u);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Guesses the share of the walls' values that interpolation misses. Where the right-hand side beside a weak wall is no
  such value, the guess is far too large. It is then scaled down until it adds nothing to the error's energy.
*/
static PetscErrorCode GuessWalls(const FDMNode *node)
{
  const FDMGrid *grid = node->grid;
  FDMMeasures    guess;

  PetscFunctionBegin;
  PetscCall(FDMWorkEnter(grid->work, FDM_PHASE_INTERPOLATE));
  PetscCall(FDMTransferGuessWalls(node->transfers[0]));
  PetscCall(FDMGridMeasure(grid, PETSC_FALSE, &guess));
  if (guess.energy <= 2 * PetscMax(guess.work, 0)) PetscFunctionReturn(PETSC_SUCCESS);
  for (ptrdiff_t at = 0; at < grid->dof * grid->box->size; at++)
    grid->u[at] *= 2 * PetscMax(guess.work, 0) / guess.energy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves on the all-low path from its coarsest grid up, with each solution as the guess for cycles on the next. */
PetscErrorCode FDMTreeFullMultigrid(const FDMNode *node, const FDMCycle *cycle, PetscInt least)
{
  const PetscBool chain = (PetscBool)(node->nchildren && !node->children[0]->plan.high);
  /* The error must fall well below a quarter on each level. One cycle does that only with four sweeps. */
  const PetscBool twice =
      (PetscBool)(node->plan.role == PC_FDM_GRID_SMOOTHED && node->plan.sweeps[0] + node->plan.sweeps[1] < 4);
  const PetscInt cycles = chain && node->plan.role == PC_FDM_GRID_RELAY ? 0 : least + (PetscInt)twice;

  PetscFunctionBegin;
  PetscCall(Move(node, PETSC_FALSE));
  if (chain) {
    const FDMTransfers low = {1, node->transfers};

    PetscCall(GuessWalls(node));
    PetscCall(FDMPassRun(&(FDMPass){.grid = node->grid, .smoother = &cycle->smoother, .send = low}));
    PetscCall(FDMTreeFullMultigrid(node->children[0], cycle, least));
    PetscCall(FDMPassRun(&(FDMPass){.grid = node->grid, .smoother = &cycle->smoother, .add = low}));
  }
  for (PetscInt j = 0; node->grid && j < (node->plan.role == PC_FDM_GRID_DIRECT ? 1 : cycles); j++)
    PetscCall((node->plan.clusters ? VisitWithClusters : Visit)(node, cycle, (PetscBool)(!chain && !j)));
  PetscCall(Move(node, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
