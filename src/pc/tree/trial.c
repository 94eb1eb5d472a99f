/* Finds out by experiment whether a cycle converges. */
#include "pc/tree/tree.h"

#define CYCLES 4   /* of a trial that the first ones do not decide */
#define SOUND  0.5 /* the rate of convergence up to which a tree is quicker than the safe cycle */

/*
  The factor by which the cycle that has just run multiplies some errors, or 0 if its residual gives no cause to ask. A
  residual can grow for other reasons, such as the units of the unknowns, so the factor comes from the corrections of
  two more cycles. Collective.
*/
PetscErrorCode FDMTreeMeasureGrowth(const FDMNode *root, const FDMCycle *cycle, FDMVectors vectors, PetscReal *growth)
{
  const FDMGrid *grid = root->grid;
  FDMMeasures    first, last;

  PetscFunctionBegin;
  *growth = 0;
  if (root->plan.role == PC_FDM_GRID_DIRECT && root->plan.solver != FDM_COARSE_SAFE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMGridMeasure(grid, vectors, cycle->transposed, &first));
  if (first.f > PETSC_MAX_REAL || first.residual <= FDM_EXPLOSION * first.f) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMGridDuplicate(grid, &vectors.u));
  PetscCall(FDMGridDuplicate(grid, &vectors.f));
  for (PetscInt k = 0; k < 2; k++) {
    FDMForWalk (walk, grid, FDM_ALL_CLASSES, &grid->box->owned, FDM_RUN_EXACT)
      for (ptrdiff_t at = walk.at; at < walk.at + walk.tile.n; at++)
        FDMVectorSet(vectors.f, at, FDMVectorGet(FDMGridScratch(grid, vectors), at));
    PetscCall(FDMTreeCycle(root, cycle, vectors, PETSC_TRUE));
    PetscCall(FDMGridMeasure(grid, vectors, cycle->transposed, &last));
  }
  PetscCall(PetscFree(vectors.u.cells));
  PetscCall(PetscFree(vectors.f.cells));
  *growth = last.u > PETSC_MAX_REAL ? INFINITY : PetscSqrtReal(last.u / first.u);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An error on a scalar grid, the same on any layout. Its constant part and its rough part both have the size 1/2. */
static void Perturb(const FDMGrid *grid, FDMVector u)
{
  const PetscInt *n = grid->layout->shape.n;
  PetscInt        point[3];

  FDMGridClear(grid, u);
  FDMForPoints (&grid->box->owned, point) {
    const ptrdiff_t cell = FDMBoxCell(grid->box, point);

    if (FDMGridIsActive(grid, point, 0))
      FDMVectorSet(u, cell, FDMNoise(point[0] + n[0] * (point[1] + (PetscInt64)n[1] * point[2])));
  }
}

/*
  Lets the cycle work on an error, and says whether that falls quickly. A null vector would stay, so a fall of the residual
  will do too. Gives the most by which one cycle has multiplied the error. Collective.
*/
PetscErrorCode FDMTreeTry(const FDMNode *root, const FDMCycle *cycle, FDMVectors vectors, PetscBool *sound,
                          PetscReal *growth)
{
  const FDMGrid *grid  = root->grid;
  FDMMeasures    first = {0}, last = {.u = 1};

  PetscFunctionBegin;
  Perturb(grid, vectors.u);
  FDMGridClear(grid, vectors.f);
  *sound  = PETSC_FALSE;
  *growth = 0;
  for (PetscInt k = 1; k <= CYCLES && !*sound && *growth <= FDM_EXPLOSION; k++) {
    const PetscReal before = last.u, goal = PetscPowRealInt(SOUND, k - 1);

    PetscCall(FDMTreeCycle(root, cycle, vectors, PETSC_FALSE));
    PetscCall(FDMGridMeasure(grid, vectors, PETSC_FALSE, &last));
    if (k == 1) first = last;
    *growth = PetscMax(*growth, last.u / before);
    /* Where diagonals are tiny, a small error can leave a residual that the next cycle turns into a large one. */
    if (last.residual > 1 || last.u > FDM_EXPLOSION) continue;
    *sound = (PetscBool)(last.u <= SOUND * goal / 2 ||
                         (k == CYCLES && last.residual <= goal * first.residual + FDM_ROUNDING));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
