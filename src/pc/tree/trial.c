/* Finds out by experiment whether a cycle converges. */
#include "pc/tree/tree.h"

#define CYCLES 4    /* of a trial that the first ones do not decide */
#define SOUND  0.5  /* the rate of convergence up to which a tree is quicker than the safe cycle */
#define LEVEL  1.05 /* the rate of an error that may be settling on a null vector */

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

/* An error in given units, the same on any layout. Its constant part and its rough part both have the size 1/2. */
static void Perturb(const FDMGrid *grid, const PetscReal units[], FDMVector u)
{
  const PetscInt *n = grid->layout->shape.n;
  PetscInt        point[3];

  FDMGridClear(grid, u);
  FDMForPoints (&grid->box->owned, point) {
    const ptrdiff_t  cell   = FDMBoxCell(grid->box, point);
    const PetscInt64 number = point[0] + n[0] * (point[1] + (PetscInt64)n[1] * point[2]);

    for (PetscInt row = 0; row < grid->dof; row++)
      if (FDMGridIsActive(grid, point, row))
        FDMVectorSet(u, row * grid->box->size + cell, units[row] * FDMNoise(number * grid->dof + row));
  }
}

/* Gives the peak of each unknown, which is infinite if it is not a number. Collective. */
static PetscErrorCode FindPeaks(const FDMGrid *grid, FDMVector u, PetscReal peaks[])
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(peaks, grid->dof));
  FDMForWalk (walk, grid, FDM_ALL_CLASSES, &grid->box->owned, FDM_RUN_LINE) {
    for (ptrdiff_t at = walk.at; at < walk.at + walk.tile.n; at++) {
      const PetscReal size = PetscAbsScalar(FDMVectorGet(u, at));

      peaks[walk.row] = size <= PETSC_MAX_REAL ? PetscMax(peaks[walk.row], size) : INFINITY;
    }
  }
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, peaks, (size_t)grid->dof, MPIU_REAL, MPIU_MAX));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A scalar's error must fall quickly. A null vector would stay, so a fall of the residual will do too. */
static PetscErrorCode TryScalar(const FDMNode *root, const FDMCycle *cycle, FDMVectors vectors, PetscBool *sound,
                                PetscReal *growth)
{
  FDMMeasures first = {0}, last = {.u = 1};

  PetscFunctionBegin;
  Perturb(root->grid, (const PetscReal[]){1}, vectors.u);
  for (PetscInt k = 1; k <= CYCLES && !*sound && *growth <= FDM_EXPLOSION; k++) {
    const PetscReal before = last.u, goal = PetscPowRealInt(SOUND, k - 1);

    PetscCall(FDMTreeCycle(root, cycle, vectors, PETSC_FALSE));
    PetscCall(FDMGridMeasure(root->grid, vectors, PETSC_FALSE, &last));
    if (k == 1) first = last;
    *growth = PetscMax(*growth, last.u / before);
    /* Where diagonals are tiny, a small error can leave a residual that the next cycle turns into a large one. */
    if (last.residual > 1 || last.u > FDM_EXPLOSION) continue;
    *sound = (PetscBool)(last.u <= SOUND * goal / 2 ||
                         (k == CYCLES && last.residual <= goal * first.residual + FDM_ROUNDING));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lets a cycle work on the error of a system. Gives the peaks of the unknowns, and the highest in their units. */
static PetscErrorCode Reduce(const FDMNode *root, const FDMCycle *cycle, FDMVectors vectors, const PetscReal units[],
                             PetscReal peaks[], PetscReal *error)
{
  PetscFunctionBegin;
  PetscCall(FDMTreeCycle(root, cycle, vectors, PETSC_FALSE));
  PetscCall(FindPeaks(root->grid, vectors.u, peaks));
  *error = 0;
  for (PetscInt row = 0; row < root->grid->dof; row++) *error = PetscMax(*error, peaks[row] / units[row]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A system's error passes from one unknown to another before it falls, so it is enough that some cycle halves it, or that the
  last does not raise it. What looks like an explosion may be due to the units, so then the trial starts again in those that
  the first cycle has shown.
*/
static PetscErrorCode TrySystem(const FDMNode *root, const FDMCycle *cycle, FDMVectors vectors, PetscBool *sound,
                                PetscReal *growth)
{
  const PetscInt dof = root->grid->dof;
  PetscReal     *units, *peaks, error;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(dof, &units, dof, &peaks));
  for (PetscInt row = 0; row < dof; row++) units[row] = 1;
  Perturb(root->grid, units, vectors.u);
  PetscCall(Reduce(root, cycle, vectors, units, peaks, &error));
  if (error > FDM_EXPLOSION && error < 1 / FDM_ROUNDING) {
    for (PetscInt row = 0; row < dof; row++) units[row] = PetscMax(peaks[row], 1);
    Perturb(root->grid, units, vectors.u);
    PetscCall(Reduce(root, cycle, vectors, units, peaks, &error));
  }
  *growth = error;
  *sound  = (PetscBool)(error <= SOUND);
  for (PetscInt k = 2; k <= CYCLES && !*sound && error <= FDM_EXPLOSION; k++) {
    const PetscReal before = error;

    PetscCall(Reduce(root, cycle, vectors, units, peaks, &error));
    *growth = PetscMax(*growth, error / before);
    *sound  = (PetscBool)(error <= (k < CYCLES ? SOUND : LEVEL) * before && error <= FDM_EXPLOSION);
  }
  PetscCall(PetscFree2(units, peaks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lets the cycle work on an error, and says whether it is sound, and the most by which one cycle has multiplied it. Collective. */
PetscErrorCode FDMTreeTry(const FDMNode *root, const FDMCycle *cycle, FDMVectors vectors, PetscBool *sound,
                          PetscReal *growth)
{
  PetscFunctionBegin;
  FDMGridClear(root->grid, vectors.f);
  *sound  = PETSC_FALSE;
  *growth = 0;
  PetscCall((root->grid->dof > 1 ? TrySystem : TryScalar)(root, cycle, vectors, sound, growth));
  PetscFunctionReturn(PETSC_SUCCESS);
}
