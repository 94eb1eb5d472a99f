/* Gauss-Seidel with each class as a colour, which is red-black on a star. */
#include "stencil/smoother/smoother.h"

/* Finds the owned points at which a coupling may join two of one colour. False if the grid has none. */
static PetscBool FindSameColour(const FDMGrid *grid, const FDMCoupling *c, FDMWindow *window)
{
  const FDMShape *shape = &grid->layout->shape;

  *window = grid->box->owned;
  for (PetscInt d = 0; d < 3; d++) {
    const PetscInt seam = c->offset[d] > 0 ? shape->n[d] - 1 : 0;

    if (c->offset[d] % 2 == 0) continue;
    if (!FDMShapeHasSeam(shape, d)) return PETSC_FALSE;
    window->lo[d] = PetscMax(window->lo[d], seam);
    window->hi[d] = PetscMin(window->hi[d], seam + 1);
  }
  return (PetscBool)(c->offset[0] || c->offset[1] || c->offset[2]);
}

/*
  Points of one colour take a step of Jacobi together. That converges while their couplings form no odd cycle, as with
  one seam or a star. It need not with radius 2, or where two seams cross in a box stencil.
*/
static PetscBool ColoursClash(const FDMGrid *grid)
{
  FDMWindow window;

  if (!grid->symmetric) return PETSC_FALSE;
  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++)
    if (PetscAbsInt(c->offset[0]) + PetscAbsInt(c->offset[1]) + PetscAbsInt(c->offset[2]) > 1 &&
        FindSameColour(grid, c, &window))
      return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Adds the sizes of each row's couplings within its colour. */
static void SumClashes(const FDMGrid *grid, PetscScalar clashes[])
{
  FDMWindow window;
  FDMBuffer values;

  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++) {
    if (!FindSameColour(grid, c, &window)) continue;
    FDMForClasses (grid, parity) {
      const FDMTerm term = FDMGridTerm(grid, c, parity, PETSC_FALSE);

      FDMForTiles (tile, grid, parity, &window, PETSC_TRUE) {
        PetscScalar *sums = clashes + c->row * grid->box->size + tile.at;

        FDMGridSum(grid, &tile, NULL, FDM_ADD, 1, &term, values);
        for (PetscInt i = 0; i < tile.n; i++) sums[i] += PetscAbsScalar(values[i]);
      }
    }
  }
}

/* Solves each point of a tile for its own unknowns. */
static void Relax(const FDMPass *pass, FDMSweep sweep, const FDMTile *tile, PETSC_UNUSED const FDMWindow *window)
{
  const FDMGrid *grid = pass->grid;
  const FDMRow  *row  = FDMGridRow(grid, sweep.transposed, FDMClassOf(tile->first), 0);
  void *const    u    = FDMVectorAt(pass->vectors.u, tile->at);
  FDMProduct     product =
      FDMRowResidual(grid, sweep.transposed, FDMClassOf(tile->first), 0, FDMVectorAt(pass->vectors.f, tile->at), u, u);
  PetscInt npending;

  product.kind  = FDM_RELAX;
  product.terms = FDMRowPending(row, sweep, &npending);
  product.kept  = FDMVectorAt(FDMGridScratch(grid, pass->vectors), tile->at);
  if (product.dof) product.block = FDMSmootherInverse(pass->smoother, sweep.transposed);
  if (sweep.pending == FDM_PENDING_KEPT) product.nkept = npending;
  if (sweep.pending == FDM_PENDING_ZERO) product.nidle = npending;
  FDMGridProductIn(grid, pass->vectors.u.arithmetic, tile, &product);
}

static PetscErrorCode Sweep(FDMWavefront *wave, FDMPending pending)
{
  const FDMPass  *pass    = wave->pass;
  const PetscBool inplace = (PetscBool)(pass->smoother->exact || !pass->smoother->inverse);
  const FDMStage  relax   = {.run = Relax, .reads = PETSC_TRUE, .writes = PETSC_TRUE, .pending = pending};

  PetscFunctionBegin;
  if (inplace) PetscCall(FDMWavefrontReserve(wave, FDM_CLASSES));
  for (PetscInt k = 0; k < FDM_CLASSES; k++) {
    const PetscInt colour = pass->grid->colours[pass->backward ? FDM_CLASSES - 1 - k : k];

    if (!FDMBoxHasClass(pass->grid->box, colour)) continue;
    if (!inplace) PetscCall(FDMSmootherAddStep(wave, 1 << colour));
    else FDMWavefrontAdd(wave, FDM_PHASE_SMOOTH, 1 << colour, relax);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Without damping, a stencil of radius 1 is updated in place. Across a seam that leaves a row unsolved. So would the
  inverse of a point block that is nearly singular, which must therefore work on a residual.
*/
static PetscErrorCode SetUp(FDMSmoother *smoother)
{
  FDMGrid        *grid  = smoother->grid;
  const FDMShape *shape = &grid->layout->shape;
  const PetscBool plain = (PetscBool)(smoother->omega == 1 && !smoother->convective && shape->radius == 1);
  const PetscBool seam =
      (PetscBool)(FDMShapeHasSeam(shape, 0) || FDMShapeHasSeam(shape, 1) || FDMShapeHasSeam(shape, 2));

  PetscFunctionBegin;
  if (ColoursClash(grid)) {
    PetscScalar *clashes;

    PetscCall(FDMGridBorrow(grid, &clashes));
    SumClashes(grid, clashes);
    PetscCall(FDMSmootherInvertRaised(smoother, clashes));
    FDMGridReturn(grid, &clashes);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!plain || grid->dof > 1) PetscCall(FDMSmootherInvert(smoother));
  smoother->exact = (PetscBool)(plain && !seam && (grid->dof == 1 || FDMGridSuitsBlocks(grid)));
  if (!smoother->exact || grid->dof == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, &smoother->delicate, 1, MPIU_INT, MPI_MAX));
  smoother->exact = (PetscBool)!smoother->delicate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FDMSmootherOps FDMSmootherRedBlack = {.omega = 1, .setup = SetUp, .sweep = Sweep};
