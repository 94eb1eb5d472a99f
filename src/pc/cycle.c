/* The cycle that serves every tree (Bastian's Algorithms 3.3 and 5.1), and full multigrid on top of it. */
#include "pc/tree.h"

/* Takes the right-hand side of a grid from its parent's ranks to its own, or its solution back. */
static PetscErrorCode Move(const FDMNode *node, PetscBool back)
{
  const FDMGrid *near = node->transfer.coarse, *far = node->grid;

  PetscFunctionBegin;
  if (far == near) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMWorkEnter(near->work, FDM_PHASE_MOVE));
  for (PetscInt row = 0; row < near->dof; row++) {
    PetscScalar *there = far ? (back ? far->u : far->f) + row * far->box->size : NULL;

    if (back) PetscCall(FDMRouteCopy(node->layout, there, near->layout, near->u + row * near->box->size, FDM_MOVE_GHOSTED, MPIU_SCALAR));
    else PetscCall(FDMRouteCopy(near->layout, near->f + row * near->box->size, node->layout, there, FDM_MOVE_OWNED, MPIU_SCALAR));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Improves u for A u = f on one grid, starting from zero or from u. Children on different ranks run at the same time. */
static PetscErrorCode Visit(const FDMNode *node, const FDMCycle *cycle, PetscBool zero)
{
  const FDMSmoother *smoother = node->plan.role == PC_FDM_GRID_SMOOTHED ? &cycle->smoother : NULL;
  const FDMVisit     visit    = {node->grid, smoother, cycle->transposed, node->nchildren, node->transfers};

  PetscFunctionBegin;
  if (node->plan.role == PC_FDM_GRID_DIRECT) {
    PetscCall(FDMWorkEnter(node->grid->work, FDM_PHASE_COARSE_SOLVE));
    PetscCall(FDMDirectSolve(&node->direct, cycle->transposed));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FDMVisitDescend(&visit, cycle->sweeps[cycle->transposed], zero)); /* smooth, and restrict the defect */
  for (PetscInt k = 0; k < node->nchildren; k++) PetscCall(Move(node->children[k], PETSC_FALSE));
  for (PetscInt k = 0; k < node->nchildren; k++) {
    const FDMNode *child = node->children[k];

    for (PetscInt j = 0; child->grid && j < child->plan.visits; j++) PetscCall(Visit(child, cycle, (PetscBool)(j == 0)));
  }
  for (PetscInt k = 0; k < node->nchildren; k++) PetscCall(Move(node->children[k], PETSC_TRUE));
  PetscCall(FDMVisitAscend(&visit, cycle->sweeps[!cycle->transposed])); /* add the corrections, and smooth */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One cycle on the vectors of the grid that the tree was created for. */
PetscErrorCode FDMTreeCycle(const FDMNode *root, const FDMCycle *cycle, PetscBool zero)
{
  PetscFunctionBegin;
  PetscCall(Move(root, PETSC_FALSE));
  if (root->grid) PetscCall(Visit(root, cycle, zero));
  PetscCall(Move(root, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves on the all-low path from its coarsest grid up, with each solution as the guess for cycles on the next. */
PetscErrorCode FDMTreeFullMultigrid(const FDMNode *node, const FDMCycle *cycle)
{
  const FDMNode *low = node->nchildren && !node->children[0]->plan.high ? node->children[0] : NULL;

  PetscFunctionBegin;
  if (!low) PetscFunctionReturn(FDMTreeCycle(node, cycle, PETSC_TRUE));
  PetscCall(Move(node, PETSC_FALSE));
  PetscCall(Move(node, PETSC_TRUE));
  PetscFunctionReturn(FDMTreeCycle(node, cycle, PETSC_TRUE));
}
