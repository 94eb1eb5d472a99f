#include "stencil/pivots.h"

#include "stencil/inverse.h"

#define FDM_LEAST_PIVOT 0.7 /* with convection, against the sizes of a row's couplings: less lets sweeps diverge */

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
static PetscBool ColoursClash(const FDMGrid *grid, const FDMSmoother *smoother)
{
  FDMWindow window;

  if (smoother->type != PC_FDM_SMOOTHER_REDBLACK || !grid->symmetric) return PETSC_FALSE;
  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++)
    if (PetscAbsInt(c->offset[0]) + PetscAbsInt(c->offset[1]) + PetscAbsInt(c->offset[2]) > 1 &&
        FindSameColour(grid, c, &window))
      return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Sums the sizes of each row's couplings within its colour, into the scratch vector. */
static void FDMGridSumClashes(const FDMGrid *grid)
{
  FDMWindow window;
  FDMBuffer values;
  FDMTile   tile;

  memset(grid->work->scratch, 0, (size_t)(grid->dof * grid->box->size) * sizeof(PetscScalar));
  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++) {
    if (!FindSameColour(grid, c, &window)) continue;
    FDMForClasses (grid, parity) {
      const FDMTerm term = FDMGridTerm(grid, c, parity, PETSC_FALSE);

      for (FDMTiles tiles = FDMTilesBegin(grid->box, parity, &window, PETSC_TRUE); FDMTilesNext(&tiles, &tile);) {
        PetscScalar *sums = grid->work->scratch + c->row * grid->box->size + tile.at;

        FDMGridSum(grid, &tile, NULL, FDM_ADD, 1, &term, values);
        for (PetscInt i = 0; i < tile.n; i++) sums[i] += PetscAbsScalar(values[i]);
      }
    }
  }
}

/* As in an l1 smoother: what a pivot lacks, if it can spare so much against the couplings within its colour. */
static PetscReal Shortfall(PetscScalar clashes, PetscReal spare)
{
  return PetscMax(PetscRealPart(clashes) - spare, 0) / 2;
}

/*
  Puts the pivots into the diagonal of the inverse blocks, inverted at once if the blocks are scalars. Galerkin products
  turn upwind differences into central ones, on which Gauss-Seidel diverges; with convection such rows are damped.
*/
static void FDMGridFindPivots(const FDMGrid *grid, const FDMSmoother *smoother, const PetscScalar *clashes,
                              PetscInt parity, PetscInt row)
{
  FDMTerm        terms[FDM_MAX_TERMS];
  const PetscInt nterms =
      smoother->convective ? FDMGridPick(grid, parity, row, 0, FDM_OFFSETS_ALL, PETSC_FALSE, terms) : 0;
  FDMBuffer values;
  PetscReal size[FDM_TILE];
  FDMTile   tile;

  for (FDMTiles tiles = FDMTilesBegin(grid->box, parity, &grid->box->owned, PETSC_TRUE); FDMTilesNext(&tiles, &tile);) {
    const PetscScalar *diagonal = grid->diagonal + row * grid->box->size + tile.at;

    for (PetscInt i = 0; i < tile.n; i++) size[i] = 0;
    for (PetscInt k = 0; k < nterms; k++) {
      FDMGridSum(grid, &tile, NULL, FDM_ADD, 1, &terms[k], values);
      for (PetscInt i = 0; i < tile.n; i++) size[i] += PetscAbsScalar(values[i]);
    }
    for (PetscInt i = 0; i < tile.n; i++) {
      if (diagonal[i] == 0) continue;
      PetscScalar pivot =
          PetscAbsScalar(diagonal[i]) < FDM_LEAST_PIVOT * size[i] ? FDM_LEAST_PIVOT * size[i] : diagonal[i];

      if (clashes && grid->dof == 1) pivot += Shortfall(clashes[tile.at + i], PetscRealPart(pivot));

      if (grid->dof == 1) FDMGridSet(grid, grid->inverse, tile.at + i, smoother->omega / pivot);
      else FDMGridInverse(grid, PETSC_FALSE, row, row)[tile.at + i] = pivot;
    }
  }
}

/* Replaces the inverse of a block that is singular, as where a loose piece of a solid has shrunk to a point or two. */
static PetscErrorCode PseudoInvert(PetscInt dof, PetscScalar block[], PetscScalar inverse[])
{
  PetscReal *scale;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(dof, &scale));
  for (PetscInt r = 0; r < dof; r++) scale[r] = FDMUnitScale(block[r * dof + r], 0);
  for (PetscInt k = 0; k < dof * dof; k++) block[k] *= scale[k / dof] * scale[k % dof];
  PetscCall(FDMInvert(dof, block, FDM_SINGULAR_BLOCK, inverse));
  for (PetscInt k = 0; k < dof * dof; k++) inverse[k] *= scale[k / dof] * scale[k % dof];
  PetscCall(PetscFree(scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gauss-Jordan elimination by columns, which turns the identity into the inverse. A call of LAPACK costs more than all
   this. False if it meets a pivot of zero. */
static PetscBool Eliminate(ptrdiff_t n, PetscScalar a[], PetscScalar inverse[])
{
  for (ptrdiff_t k = 0; k < n; k++) {
    ptrdiff_t pivot = k;

    for (ptrdiff_t c = k + 1; c < n; c++)
      if (PetscAbsScalar(a[c * n + k]) > PetscAbsScalar(a[pivot * n + k])) pivot = c;
    if (a[pivot * n + k] == 0) return PETSC_FALSE;
    const PetscScalar scale = 1 / a[pivot * n + k];
    for (ptrdiff_t r = 0; r < 2 * n; r++) {
      PetscScalar      *row   = r < n ? a + r : inverse + r - n;
      const PetscScalar value = row[pivot * n];

      row[pivot * n] = row[k * n];
      row[k * n]     = value * scale;
    }
    for (ptrdiff_t c = 0; c < n; c++) {
      const PetscScalar factor = c == k ? 0 : a[c * n + k];

      for (ptrdiff_t r = 0; r < n; r++) {
        a[c * n + r] -= factor * a[k * n + r];
        inverse[c * n + r] -= factor * inverse[k * n + r];
      }
    }
  }
  return PETSC_TRUE;
}

/* A block can spare that share of its diagonal which its other entries leave, by Gershgorin's theorem. */
static void RaiseBlock(ptrdiff_t dof, const PetscScalar clashes[], ptrdiff_t stride, PetscScalar block[])
{
  PetscReal share = 1;

  for (ptrdiff_t r = 0; r < dof; r++) {
    PetscReal left = 2; /* as the sum has the diagonal too */

    for (ptrdiff_t c = 0; c < dof; c++)
      left -=
          PetscAbsScalar(block[c * dof + r]) / PetscSqrtReal(PetscAbsScalar(block[r * dof + r] * block[c * dof + c]));
    share = PetscClipInterval(left, 0, share);
  }
  for (ptrdiff_t r = 0; r < dof; r++)
    block[r * dof + r] += Shortfall(clashes[r * stride], share * PetscAbsScalar(block[r * dof + r]));
}

/* Inverts the block at a cell, in room for three. An inactive unknown gets a row and a column of zeros. */
static PetscErrorCode FDMGridInvertBlock(const FDMGrid *grid, ptrdiff_t cell, PetscReal omega,
                                         const PetscScalar *clashes, const FDMTerm terms[], PetscScalar block[])
{
  const PetscInt dof = grid->dof;

  PetscScalar *factors = block + (ptrdiff_t)dof * dof, *inverse = factors + (ptrdiff_t)dof * dof;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < dof; r++) {
    const PetscScalar pivot = FDMGridInverse(grid, PETSC_FALSE, r, r)[cell];

    for (PetscInt c = 0; c < dof; c++) {
      block[c * dof + r] = terms[r * dof + c].coefficient ? FDMGridGet(grid, terms[r * dof + c].coefficient, cell) : 0;
      inverse[c * dof + r] = c == r;
    }
    block[r * dof + r] = pivot != 0 ? pivot : 1;
  }
  if (clashes) RaiseBlock(dof, clashes + cell, grid->box->size, block);
  PetscCall(PetscArraycpy(factors, block, dof * dof));
  PetscBool regular = Eliminate(dof, factors, inverse);
  for (PetscInt k = 0; k < dof * dof && regular; k += dof + 1)
    regular = (PetscBool)(FDM_SINGULAR_BLOCK * PetscAbsScalar(block[k] * inverse[k]) <= 1);
  if (!regular) PetscCall(PseudoInvert(dof, block, inverse));
  for (PetscInt r = 0; r < dof; r++) {
    const PetscReal factor = FDMGridInverse(grid, PETSC_FALSE, r, r)[cell] != 0 ? omega : 0;

    for (PetscInt c = 0; c < dof; c++) FDMGridInverse(grid, PETSC_FALSE, r, c)[cell] = factor * inverse[c * dof + r];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FDMGridInvertBlocks(const FDMGrid *grid, PetscReal omega, const PetscScalar *clashes)
{
  const PetscInt dof = grid->dof;
  FDMTerm       *terms; /* the couplings within a point, which are the same for every class */
  PetscScalar   *block;

  PetscInt point[3];

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(dof * dof, &terms, 3 * dof * dof, &block));
  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++)
    if (!c->offset[0] && !c->offset[1] && !c->offset[2])
      terms[c->row * dof + c->col] = FDMGridTerm(grid, c, 0, PETSC_FALSE);
  FDMForPoints (&grid->box->owned, point)
    PetscCall(FDMGridInvertBlock(grid, FDMBoxCell(grid->box, point), omega, clashes, terms, block));
  PetscCall(PetscFree2(terms, block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Plain Gauss-Seidel on a scalar stencil of radius 1 updates each colour in place. Every other smoother takes the
  residual first and then multiplies by the inverse blocks, so points of one colour that are coupled see old values.
*/
PetscErrorCode FDMGridSetUpPivots(FDMGrid *grid, const FDMSmoother *smoother)
{
  PetscFunctionBegin;
  const PetscScalar *clashes = ColoursClash(grid, smoother) ? grid->work->scratch : NULL;
  if (smoother->type == PC_FDM_SMOOTHER_REDBLACK && smoother->omega == 1 && !smoother->convective && grid->dof == 1 &&
      grid->layout->shape.radius == 1 && !clashes)
    PetscFunctionReturn(PETSC_SUCCESS);
  if (clashes) FDMGridSumClashes(grid);
  if (grid->dof == 1) PetscCall(FDMGridTakeFields(grid, 1, &grid->inverse));
  else
    PetscCall(FDMArenaTakeBytes(grid->arena, (size_t)(grid->box->size * grid->dof * grid->dof) * sizeof(PetscScalar),
                                &grid->inverse));
  for (PetscInt row = 0; row < grid->dof; row++) {
    FDMForClasses (grid, parity) FDMGridFindPivots(grid, smoother, clashes, parity, row);
  }
  if (grid->dof > 1) PetscCall(FDMGridInvertBlocks(grid, smoother->omega, clashes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
