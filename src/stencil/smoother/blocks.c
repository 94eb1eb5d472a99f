/*
  Smoothing by the inverse of each point's block, which is raised where a sweep would otherwise diverge. A step takes the
  residual first and then multiplies, so points of one step that are coupled see old values.
*/
#include "stencil/smoother/smoother.h"

#define FDM_LEAST_PIVOT 0.7 /* with convection, against the sizes of a row's couplings: less lets sweeps diverge */
#define FDM_DELICATE \
  1e3 /* the diagonal of an inverse block times that of the block, from which float loses too many digits */

/* The field of one entry of the inverse blocks. */
static PetscScalar *Inverse(const FDMSmoother *smoother, PetscInt row, PetscInt col)
{
  return (PetscScalar *)smoother->inverse[row * smoother->grid->dof + col].coefficient;
}

/* What an l1 smoother adds to a pivot: half of what the couplings within its colour exceed its spare part by. */
static PetscReal Shortfall(PetscScalar clashes, PetscReal spare)
{
  return PetscMax(PetscRealPart(clashes) - spare, 0) / 2;
}

/*
  Puts the pivots into the diagonal of the inverse blocks, inverted at once if the blocks are scalars. Galerkin products
  turn upwind differences into central ones, on which Gauss-Seidel diverges; with convection such rows are damped.
*/
static void FindPivots(const FDMSmoother *smoother, const PetscScalar *clashes)
{
  const FDMGrid *grid = smoother->grid;
  FDMTerm        terms[FDM_MAX_TERMS];
  PetscInt       nterms = 0;
  PetscReal      size[FDM_TILE];

  FDMForWalk (walk, grid, FDM_ALL_CLASSES, &grid->box->owned, FDM_RUN_EXACT) {
    const PetscScalar *diagonal = grid->diagonal + walk.at;

    if (walk.fresh && smoother->convective)
      nterms = FDMGridPick(grid, walk.parity, walk.row, 0, FDM_OFFSETS_ALL, PETSC_FALSE, terms);
    FDMGridSumSizes(grid, &walk.tile, nterms, terms, size);
    for (PetscInt i = 0; i < walk.tile.n; i++) {
      if (diagonal[i] == 0) continue;
      const PetscReal least = FDM_LEAST_PIVOT * size[i];
      PetscScalar     pivot = PetscAbsScalar(diagonal[i]) < least ? least : diagonal[i];

      if (clashes && grid->dof == 1) pivot += Shortfall(clashes[walk.at + i], PetscRealPart(pivot));
      if (grid->dof == 1) FDMGridSet(grid, Inverse(smoother, 0, 0), walk.at + i, smoother->omega / pivot);
      else Inverse(smoother, walk.row, walk.row)[walk.tile.at + i] = pivot;
    }
  }
}

/* A block can spare that share of its diagonal which its other entries leave, by Gershgorin's theorem. */
static void RaiseBlock(ptrdiff_t dof, const PetscScalar clashes[], ptrdiff_t stride, FDMBuffer block[], PetscInt i)
{
  PetscReal share = 1;

  for (ptrdiff_t r = 0; r < dof; r++) {
    PetscReal left = 2; /* as the sum has the diagonal too */

    for (ptrdiff_t c = 0; c < dof; c++)
      left -= PetscAbsScalar(block[r * dof + c][i]) /
              PetscSqrtReal(PetscAbsScalar(block[r * dof + r][i] * block[c * dof + c][i]));
    share = PetscClipInterval(left, 0, share);
  }
  for (ptrdiff_t r = 0; r < dof; r++)
    block[r * dof + r][i] += Shortfall(clashes[r * stride], share * PetscAbsScalar(block[r * dof + r][i]));
}

/* The blocks of a tile, with their pivots. An inactive unknown gets a pivot of 1. */
static void LoadBlocks(const FDMSmoother *smoother, const FDMTile *tile, const PetscScalar *clashes, FDMBuffer blocks[])
{
  const FDMGrid *grid = smoother->grid;
  const PetscInt dof  = grid->dof;

  for (PetscInt k = 0; k < dof * dof; k++) {
    const PetscScalar *pivots = Inverse(smoother, k / dof, k / dof) + tile->at;
    const PetscBool    centre = (PetscBool)(k / dof == k % dof);

    for (PetscInt i = 0; i < tile->n; i++) blocks[k][i] = centre ? (pivots[i] != 0 ? pivots[i] : 1) : 0;
  }
  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++)
    if (FDMCouplingIsLocal(c))
      memcpy(blocks[c->row * dof + c->col],
             (const PetscScalar *)FDMGridTerm(grid, c, 0, PETSC_FALSE).coefficient + tile->at,
             (size_t)tile->n * sizeof(PetscScalar));
  for (PetscInt i = 0; clashes && i < tile->n; i++) RaiseBlock(dof, clashes + tile->at + i, grid->box->size, blocks, i);
}

/* Replaces the inverse of a block that is singular, as where a loose piece of a solid has shrunk to a point or two. */
static PetscErrorCode PseudoInvert(PetscInt dof, const PetscScalar magnitude[], ptrdiff_t stride, FDMBuffer blocks[],
                                   PetscInt i, FDMBuffer inverses[])
{
  PetscScalar *block, *inverse;
  PetscReal   *scale;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(dof, &scale, dof * dof, &block, dof * dof, &inverse));
  for (PetscInt r = 0; r < dof; r++)
    scale[r] =
        1 / PetscSqrtReal(PetscMax(PetscAbsScalar(magnitude[r * stride]), PetscAbsScalar(blocks[r * dof + r][i])));
  for (PetscInt k = 0; k < dof * dof; k++) block[k] = blocks[k][i] * scale[k / dof] * scale[k % dof];
  PetscCall(FDMInvert(dof, block, inverse));
  for (PetscInt k = 0; k < dof * dof; k++) inverses[k][i] = inverse[k] * scale[k / dof] * scale[k % dof];
  PetscCall(PetscFree3(scale, block, inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Inverts the blocks of a tile, in room for two. An inactive unknown gets a row and a column of zeros. */
static PetscErrorCode InvertTile(FDMSmoother *smoother, const FDMTile *tile, const PetscScalar *clashes,
                                 FDMBuffer blocks[])
{
  const FDMGrid  *grid = smoother->grid;
  const ptrdiff_t dof = grid->dof, size = grid->box->size;
  FDMBuffer      *inverses = blocks + dof * dof;
  PetscBool       loaded   = PETSC_FALSE;

  PetscFunctionBegin;
  LoadBlocks(smoother, tile, clashes, blocks);
  grid->work->kernels->invert(tile->n, grid->dof, blocks, inverses);
  /* A diagonal entry of the inverse is one over the pivot that its unknown would have if it came last. */
  for (PetscInt i = 0; i < tile->n; i++) {
    PetscBool singular = PETSC_FALSE;

    for (ptrdiff_t r = 0, at = tile->at + i; r < dof; r++, at += size) {
      const PetscScalar entry = inverses[r * dof + r][i];

      if (!(PetscAbsScalar(grid->diagonal[at] * entry) < FDM_DELICATE)) smoother->delicate = 1;
      if (!(FDM_ROUNDING * PetscAbsScalar(grid->magnitude[at] * entry) < 1)) singular = PETSC_TRUE;
    }
    if (!singular) continue;
    if (!loaded) LoadBlocks(smoother, tile, clashes, blocks);
    loaded             = PETSC_TRUE;
    smoother->delicate = 1;
    PetscCall(PseudoInvert(grid->dof, grid->magnitude + tile->at + i, size, blocks, i, inverses));
  }
  for (PetscInt k = 0; k < dof * dof; k++) {
    const PetscScalar *diagonal = grid->diagonal + k / dof * size + tile->at;
    PetscScalar       *field    = Inverse(smoother, k / grid->dof, k % grid->dof) + tile->at;

    for (PetscInt i = 0; i < tile->n; i++) field[i] = diagonal[i] != 0 ? smoother->omega * inverses[k][i] : 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InvertBlocks(FDMSmoother *smoother, const PetscScalar *clashes)
{
  const FDMGrid *grid = smoother->grid;
  FDMBuffer     *room;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(2 * grid->dof * grid->dof, &room));
  FDMForClasses (grid, parity) {
    FDMForTiles (tile, grid, parity, &grid->box->owned, PETSC_TRUE)
      PetscCall(InvertTile(smoother, &tile, clashes, room));
  }
  PetscCall(PetscFree(room));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the inverse blocks, given the sizes of each row's couplings to the points of its own step, or NULL. */
PetscErrorCode FDMSmootherInvertRaised(FDMSmoother *smoother, const PetscScalar clashes[])
{
  const FDMGrid *grid = smoother->grid;
  const PetscInt dof  = grid->dof;
  void          *fields;

  PetscFunctionBegin;
  PetscCall(FDMGridTakeFields(grid, dof * dof, &fields));
  PetscCall(FDMArenaTake(&grid->work->arena, 2 * dof * dof, &smoother->inverse));
  for (PetscInt k = 0; k < dof * dof; k++) {
    const void *field = FDMGridAddress(grid, fields, k * grid->box->size);

    smoother->inverse[k]                               = (FDMTerm){field, k % dof * grid->box->size};
    smoother->inverse[(dof + k % dof) * dof + k / dof] = (FDMTerm){field, k / dof * grid->box->size};
  }
  FindPivots(smoother, clashes);
  if (dof > 1) PetscCall(InvertBlocks(smoother, clashes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMSmootherInvert(FDMSmoother *smoother)
{
  return FDMSmootherInvertRaised(smoother, NULL);
}

/* Adds the inverse blocks times the residual in the scratch vector to u. */
static void Update(const FDMPass *pass, FDMSweep sweep, const FDMTile *tile, PETSC_UNUSED const FDMWindow *window)
{
  const FDMGrid *grid = pass->grid;

  for (PetscInt r = 0; r < grid->dof; r++) {
    FDMProduct product = {.single = grid->single, .nterms = grid->dof};

    product.terms = FDMSmootherInverse(pass->smoother, sweep.transposed) + (ptrdiff_t)r * grid->dof;
    product.x     = FDMVectorAt(FDMGridScratch(grid, pass->vectors), tile->at);
    product.base = product.out = FDMVectorAt(pass->vectors.u, r * grid->box->size + tile->at);
    FDMGridProductIn(grid, pass->vectors.u.arithmetic, tile, &product);
  }
}

/* Adds the stages of a step of Jacobi on a set of classes. */
PetscErrorCode FDMSmootherAddStep(FDMWavefront *wave, PetscInt classes)
{
  PetscFunctionBegin;
  PetscCall(FDMWavefrontReserve(wave, 2));
  FDMWavefrontAdd(wave, FDM_PHASE_SMOOTH, classes, (FDMStage){.run = FDMStageResidual, .reads = PETSC_TRUE});
  FDMWavefrontAdd(wave, FDM_PHASE_SMOOTH, classes, (FDMStage){.run = Update, .writes = PETSC_TRUE});
  PetscFunctionReturn(PETSC_SUCCESS);
}
