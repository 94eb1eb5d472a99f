#include "stencil/smoother.h"

#include "stencil/inverse.h"

/*
  Even index sums first, which is red-black on a star. Given a transfer, all its coarse points come before the others,
  and each half goes plane by plane, which shortens the wavefront and saves exchanges.
*/
static void FDMGridOrderColours(FDMGrid *grid, const FDMTransfer *first)
{
  static const PetscInt redblack[FDM_CLASSES]  = {6, 5, 3, 0, 7, 4, 2, 1},
                        planewise[FDM_CLASSES] = {3, 0, 2, 1, 7, 4, 6, 5};
  const PetscInt *order                        = first ? planewise : redblack;
  PetscInt        count                        = 0;

  for (PetscInt later = 0; later < 2; later++)
    for (PetscInt k = 0; k < FDM_CLASSES; k++)
      if ((first && !FDMTransferTakes(first, order[k])) == later) grid->colours[count++] = order[k];
}

static PetscBool IsEarlier(const FDMGrid *grid, const FDMCoupling *c, PetscInt parity)
{
  const PetscInt other = parity ^ FDMClassOf(c->offset);

  for (const PetscInt *colour = grid->colours; *colour != parity; colour++)
    if (*colour == other) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Across a seam a ghost may have any colour. */
static void FDMGridListReads(FDMGrid *grid)
{
  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++) {
    for (PetscInt d = 0; d < 3; d++) {
      if (!c->offset[d] || !grid->box->ghosts[d]) continue;
      FDMForClasses (grid, parity)
        grid->reads[parity] |=
            FDMShapeHasSeam(&grid->layout->shape, d) ? FDM_ALL_CLASSES : 1 << (parity ^ FDMClassOf(c->offset));
    }
  }
}

/*
  The kernels run on over the ghosts of the faster axes, where u may hold anything finite. With a diagonal of zero they
  leave zeros there. Otherwise each visit could multiply that rubbish by the operator, until it overflowed.
*/
static void FDMGridDeactivateGhosts(const FDMGrid *grid)
{
  const FDMBox *box = grid->box;
  FDMTile       tile;

  for (PetscInt face = 0; face < 6; face++) {
    const PetscInt axis   = face / 2;
    FDMWindow      window = FDMWindowWiden(&box->owned, box->ghosts);

    if (face % 2) window.lo[axis] = box->owned.hi[axis];
    else window.hi[axis] = box->owned.lo[axis];
    FDMForClasses (grid, parity) {
      for (FDMTiles tiles = FDMTilesBegin(box, parity, &window, PETSC_TRUE); FDMTilesNext(&tiles, &tile);)
        for (PetscInt row = 0; row < grid->dof; row++)
          memset(grid->diagonal + row * box->size + tile.at, 0, (size_t)tile.n * sizeof(PetscScalar));
    }
  }
}

static PetscErrorCode FDMGridListRows(FDMGrid *grid, PetscBool transposed)
{
  FDMTerm *next;

  PetscFunctionBegin;
  PetscCall(FDMArenaTake(&grid->work->arena, FDM_CLASSES * grid->dof, &grid->rows[transposed]));
  FDMForClasses (grid, parity) {
    PetscCall(FDMArenaTake(&grid->work->arena, grid->ncouplings, &next));
    for (PetscInt r = 0; r < grid->dof; r++) {
      FDMRow *row = &grid->rows[transposed][parity * grid->dof + r];

      row->terms = next;
      for (PetscInt later = 0; later < 2; later++) {
        row->nearlier = row->nterms;
        for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++)
          if (c->row == r && (PetscInt)IsEarlier(grid, c, parity) != later)
            row->terms[row->nterms++] = FDMGridTerm(grid, c, parity, transposed);
      }
      next += row->nterms;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A scalar inverse only scales a correction, so it may be as coarse as the couplings. */
static PetscBool InverseIsSingle(const FDMGrid *grid)
{
  return (PetscBool)(grid->single && grid->dof == 1);
}

static PetscScalar *FDMGridInverse(const FDMGrid *grid, PetscBool transposed, PetscInt row, PetscInt col)
{
  return (PetscScalar *)grid->inverse + (transposed ? col * grid->dof + row : row * grid->dof + col) * grid->box->size;
}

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
  Without a smoother the grid is readied for residuals alone. Its children must have been formed.
*/
PetscErrorCode FDMGridSetUpSmoother(FDMGrid *grid, const FDMSmoother *smoother, const FDMTransfer *first)
{
  PetscFunctionBegin;
  FDMGridOrderColours(grid, first);
  FDMGridListReads(grid);
  if (FDMLayoutHasGhosts(grid->layout)) FDMGridDeactivateGhosts(grid);
  PetscCall(FDMGridListRows(grid, PETSC_FALSE));
  if (grid->symmetric) grid->rows[1] = grid->rows[0];
  else PetscCall(FDMGridListRows(grid, PETSC_TRUE));
  if (!smoother) PetscFunctionReturn(PETSC_SUCCESS);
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

void FDMGridZero(const FDMGrid *grid, PetscInt parity, const FDMWindow *window)
{
  FDMTile tile;

  if (!FDMTileWhole(grid->box, parity, window, &tile)) return;
  for (PetscInt r = 0; r < grid->dof; r++)
    FDMGridSum(grid, &tile, NULL, FDM_ADD, 0, NULL, grid->u + r * grid->box->size + tile.at);
}

/* Solves each row of a class for its own unknown. */
void FDMGridRelax(const FDMGrid *grid, PetscBool transposed, FDMTerms terms, PetscInt parity, const FDMWindow *window)
{
  const FDMRow *row = &grid->rows[transposed][parity];
  FDMTile       tile;

  if (!FDMTileWhole(grid->box, parity, window, &tile)) return;
  FDMGridProduct(grid, &tile,
                 &(FDMProduct){.kind     = FDM_RELAX,
                               .single   = grid->single,
                               .nterms   = terms == FDM_TERMS_EARLIER ? row->nearlier : row->nterms,
                               .terms    = row->terms,
                               .base     = grid->f + tile.at,
                               .x        = grid->u + tile.at,
                               .diagonal = grid->diagonal + tile.at,
                               .out      = grid->u + tile.at});
}

/* f - A u on a class, into the scratch vector. */
void FDMGridResidual(const FDMGrid *grid, PetscBool transposed, FDMTerms terms, PetscInt parity,
                     const FDMWindow *window)
{
  FDMTile tile;

  if (!FDMTileWhole(grid->box, parity, window, &tile)) return;
  for (PetscInt r = 0; r < grid->dof; r++) {
    const FDMRow   *row     = &grid->rows[transposed][parity * grid->dof + r];
    const ptrdiff_t at      = r * grid->box->size + tile.at;
    FDMProduct      product = {.kind     = FDM_RESIDUAL,
                               .single   = grid->single,
                               .nterms   = row->nterms,
                               .terms    = row->terms,
                               .base     = grid->f + at,
                               .x        = grid->u + at,
                               .diagonal = grid->diagonal + at,
                               .out      = grid->work->scratch + at};

    /* The sweep has balanced f against the diagonal and the earlier terms. */
    if (terms == FDM_TERMS_LATER || (terms == FDM_TERMS_SWEPT && row->nearlier == row->nterms)) {
      product.kind = FDM_SUBTRACT;
      product.base = NULL;
      product.terms += row->nearlier;
      product.nterms -= row->nearlier;
    }
    FDMGridProduct(grid, &tile, &product);
  }
}

/* The whole residual, into the scratch vector. Collective. */
PetscErrorCode FDMGridFindResidual(const FDMGrid *grid, PetscBool transposed)
{
  PetscFunctionBegin;
  PetscCall(FDMWorkEnter(grid->work, FDM_PHASE_RESIDUAL));
  PetscCall(FDMGridExchange(grid, FDM_HALO_STENCIL, grid->u));
  FDMForClasses (grid, parity) FDMGridResidual(grid, transposed, FDM_TERMS_ALL, parity, &grid->box->owned);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the inverse blocks times the residual in the scratch vector to a class. */
PetscErrorCode FDMGridUpdate(const FDMGrid *grid, PetscBool transposed, PetscInt parity, const FDMWindow *window)
{
  FDMTerm *terms;
  FDMTile  tile;

  PetscFunctionBegin;
  if (!FDMTileWhole(grid->box, parity, window, &tile)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(grid->dof, &terms));
  for (PetscInt r = 0; r < grid->dof; r++) {
    PetscScalar *u = grid->u + r * grid->box->size + tile.at;

    for (PetscInt c = 0; c < grid->dof; c++)
      terms[c] = (FDMTerm){FDMGridInverse(grid, transposed, r, c), c * grid->box->size};
    FDMGridProduct(grid, &tile,
                   &(FDMProduct){.single = InverseIsSingle(grid),
                                 .nterms = grid->dof,
                                 .terms  = terms,
                                 .base   = u,
                                 .x      = grid->work->scratch + tile.at,
                                 .out    = u});
  }
  PetscCall(PetscFree(terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One lexicographic sweep over the owned points. */
PetscErrorCode FDMGridSweepInOrder(const FDMGrid *grid, PetscBool transposed, PetscBool backward)
{
  const PetscInt  count = FDMWindowPoints(&grid->box->owned), dof = grid->dof;
  const ptrdiff_t size = grid->box->size;
  PetscInt        point[3];

  PetscFunctionBegin;
  for (PetscInt m = 0; m < count; m++) {
    FDMWindowPoint(&grid->box->owned, backward ? count - 1 - m : m, point);
    const ptrdiff_t cell     = FDMBoxCell(grid->box, point);
    PetscScalar    *residual = grid->work->scratch + cell;

    for (PetscInt r = 0; r < dof; r++) {
      const FDMRow   *row = &grid->rows[transposed][FDMClassOf(point) * dof + r];
      const ptrdiff_t at  = r * size + cell;
      PetscScalar     sum = grid->diagonal[at] * grid->u[at];

      for (const FDMTerm *term = row->terms; term < row->terms + row->nterms; term++)
        sum += FDMGridGet(grid, term->coefficient, cell) * grid->u[at + term->shift];
      residual[r * size] = grid->f[at] - sum;
    }
    if (dof == 1) grid->u[cell] += FDMGridGet(grid, grid->inverse, cell) * residual[0];
    for (PetscInt r = 0; r < dof && dof > 1; r++)
      for (PetscInt c = 0; c < dof; c++)
        grid->u[r * size + cell] += FDMGridInverse(grid, transposed, r, c)[cell] * residual[c * size];
  }
  grid->work->flops += 2.0 * (PetscLogDouble)count * (PetscLogDouble)(grid->ncouplings + dof + dof * dof);
  PetscFunctionReturn(PETSC_SUCCESS);
}
