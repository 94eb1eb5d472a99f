#include "stencil/conjugate.h"

/* All steps take the same tiles, so none reads padding that the product has not cleared. */
#define ForRuns(walk, grid) FDMForWalk (walk, grid, FDM_ALL_CLASSES, &(grid)->box->owned, FDM_RUN_EXACT)

/* The rows of a tile, and the flops of a step for each. */
static FDMRun Rows(const FDMWalk *walk, PetscLogDouble flops)
{
  const FDMGrid *grid = walk->grid;

  grid->work->flops += flops * (PetscLogDouble)FDMTilePoints(&walk->tile);
  return (FDMRun){walk->tile.n, grid->single,
                  FDMGridAddress(grid, FDMGridCentres(grid, walk->row), FDMGridHome(grid, walk->tile.first))};
}

/* Sums over the right-hand side and the solution of a cycle. Collective. */
PetscErrorCode FDMGridMoments(const FDMGrid *grid, FDMVectors vectors, FDMMoments *moments)
{
  PetscFunctionBegin;
  PetscCall(FDMWorkEnter(grid->work, FDM_PHASE_MOMENTS));
  *moments = (FDMMoments){0};
  ForRuns (walk, grid)
    vectors.u.arithmetic->moments(Rows(&walk, 8), FDMVectorAt(vectors.f, walk.at), FDMVectorAt(vectors.u, walk.at),
                                  moments);
  PetscCall(
      FDMSubcommReduce(grid->layout->subcomm, moments, sizeof(*moments) / sizeof(PetscReal), MPIU_REAL, MPIU_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the image minus A times the direction, and returns this rank's part of their energy. */
static PetscReal Multiply(const FDMConjugate *cg)
{
  const FDMGrid *grid   = cg->grid;
  PetscReal      energy = 0;

  ForRuns (walk, grid) {
    void *const p = FDMVectorAt(cg->direction, walk.at), *const q = FDMVectorAt(cg->image, walk.at);
    FDMProduct product = FDMRowResidual(grid, PETSC_FALSE, walk.parity, walk.row, NULL, p, q);

    if (!product.dof || !walk.row) FDMGridProductIn(grid, cg->image.arithmetic, &walk.tile, &product);
    energy -= cg->image.arithmetic->inner(Rows(&walk, 2).n, p, q);
  }
  return energy;
}

static PetscBool ChangesSign(PetscReal before, PetscReal now)
{
  return (PetscBool)((before > 0 && now < 0) || (before < 0 && now > 0));
}

/*
  One step after a cycle with the given moments; the first must restart. Where KSPCG would break off, it takes no step,
  and gives an infinite norm and that method's reason, or none for NaN. Collective.
*/
PetscErrorCode FDMConjugateStep(FDMConjugate *cg, const FDMMoments *moments, PetscBool restart, FDMStep *step)
{
  const FDMGrid       *grid    = cg->grid;
  const FDMArithmetic *kernels = cg->image.arithmetic;
  const PetscReal      mean    = cg->points != 0 ? moments->totals[1] / cg->points : 0;
  const PetscReal      inner   = moments->work - mean * moments->totals[0];
  PetscReal            energy, square = 0;

  PetscFunctionBegin;
  *step = (FDMStep){.norm = INFINITY};
  if (inner == 0) step->reason = KSP_CONVERGED_ATOL;
  if (ChangesSign(cg->inner, inner)) step->reason = KSP_DIVERGED_INDEFINITE_PC;
  if (step->reason || PetscIsInfOrNanReal(inner)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMWorkEnter(grid->work, FDM_PHASE_KRYLOV));
  ForRuns (walk, grid)
    kernels->turn(Rows(&walk, 3), mean, restart ? 0 : inner / cg->inner, FDMVectorAt(cg->image, walk.at),
                  FDMVectorAt(cg->direction, walk.at));
  PetscCall(FDMGridExchange(grid, FDM_HALO_STENCIL, cg->direction));
  energy = Multiply(cg);
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, &energy, 1, MPIU_REAL, MPIU_SUM));
  if (energy == 0 || ChangesSign(cg->energy, energy)) step->reason = KSP_DIVERGED_INDEFINITE_MAT;
  if (PetscIsInfOrNanReal(energy)) FDMGridClear(grid, cg->direction);
  if (step->reason || PetscIsInfOrNanReal(energy)) PetscFunctionReturn(PETSC_SUCCESS);
  step->length = inner / energy;
  ForRuns (walk, grid)
    square += kernels->advance(Rows(&walk, 4).n, step->length, FDMVectorAt(cg->image, walk.at),
                               FDMVectorAt(cg->residual, walk.at));
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, &square, 1, MPIU_REAL, MPIU_SUM));
  cg->inner  = inner;
  cg->energy = energy;
  step->norm = PetscSqrtReal(square);
  PetscFunctionReturn(PETSC_SUCCESS);
}
