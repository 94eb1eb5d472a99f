#include "stencil/smoother.h"

#include "stencil/pivots.h"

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
  leave zeros there, in u and in the scratch vector. Otherwise each visit could multiply that rubbish by the operator,
  until it overflowed.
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
    PetscCall(FDMArenaTake(&grid->work->arena, 2 * grid->ncouplings, &next));
    for (PetscInt r = 0; r < grid->dof; r++) {
      FDMRow *row = &grid->rows[transposed][parity * grid->dof + r];

      row->terms = next;
      for (PetscInt later = 0; later < 2; later++) {
        row->nearlier = row->nterms;
        for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++)
          if (c->row == r && (PetscInt)IsEarlier(grid, c, parity) != later)
            row->terms[row->nterms++] = FDMGridTerm(grid, c, parity, transposed);
      }
      PetscCall(PetscArraycpy(next + row->nterms, next, row->nearlier));
      next += row->nterms + row->nearlier;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A scalar inverse only scales a correction, so it may be as coarse as the couplings. */
static PetscBool InverseIsSingle(const FDMGrid *grid)
{
  return (PetscBool)(grid->single && grid->dof == 1);
}

/* Without a smoother the grid is readied for residuals alone. Its children must have been formed. */
PetscErrorCode FDMGridSetUpSmoother(FDMGrid *grid, const FDMSmoother *smoother, const FDMTransfer *first)
{
  PetscFunctionBegin;
  FDMGridOrderColours(grid, first);
  FDMGridListReads(grid);
  if (FDMLayoutHasGhosts(grid->layout)) FDMGridDeactivateGhosts(grid);
  PetscCall(FDMGridListRows(grid, PETSC_FALSE));
  if (grid->symmetric) grid->rows[1] = grid->rows[0];
  else PetscCall(FDMGridListRows(grid, PETSC_TRUE));
  if (smoother) PetscCall(FDMGridSetUpPivots(grid, smoother));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FDMGridZero(const FDMGrid *grid, PetscInt parity, const FDMWindow *window)
{
  FDMTile tile;

  if (!FDMTileWhole(grid->box, parity, window, &tile)) return;
  for (PetscInt r = 0; r < grid->dof; r++)
    FDMGridSum(grid, &tile, NULL, FDM_ADD, 0, NULL, grid->u + r * grid->box->size + tile.at);
}

/* The terms of a row, from those toward the pending colours on, and the number of those. */
static const FDMTerm *RowPending(const FDMRow *row, FDMSweep sweep, PetscInt *count)
{
  *count = sweep.backward ? row->nearlier : row->nterms - row->nearlier;
  return sweep.backward ? row->terms : row->terms + row->nearlier;
}

/* Solves each row of a class for its own unknown. */
void FDMGridRelax(const FDMGrid *grid, FDMSweep sweep, PetscInt parity, const FDMWindow *window)
{
  const FDMRow  *row = &grid->rows[sweep.transposed][parity];
  PetscInt       npending;
  const FDMTerm *terms   = RowPending(row, sweep, &npending);
  const PetscInt skipped = sweep.pending == FDM_PENDING_ZERO ? npending : 0;
  FDMTile        tile;

  if (!FDMTileWhole(grid->box, parity, window, &tile)) return;
  FDMGridProduct(grid, &tile,
                 &(FDMProduct){.kind     = FDM_RELAX,
                               .single   = grid->single,
                               .nterms   = row->nterms - skipped,
                               .terms    = terms + skipped,
                               .base     = grid->f + tile.at,
                               .x        = grid->u + tile.at,
                               .diagonal = grid->diagonal + tile.at,
                               .out      = grid->u + tile.at,
                               .nkept    = sweep.pending == FDM_PENDING_KEPT ? npending : 0,
                               .kept     = grid->work->scratch + tile.at});
}

/* f - A u on a class after a sweep, into the scratch vector. */
void FDMGridResidual(const FDMGrid *grid, FDMSweep sweep, PetscInt parity, const FDMWindow *window)
{
  FDMTile tile;

  if (!FDMTileWhole(grid->box, parity, window, &tile)) return;
  for (PetscInt r = 0; r < grid->dof; r++) {
    const FDMRow   *row     = &grid->rows[sweep.transposed][parity * grid->dof + r];
    const ptrdiff_t at      = r * grid->box->size + tile.at;
    FDMProduct      product = {.kind     = FDM_RESIDUAL,
                               .single   = grid->single,
                               .nterms   = row->nterms,
                               .terms    = row->terms,
                               .base     = grid->f + at,
                               .x        = grid->u + at,
                               .diagonal = grid->diagonal + at,
                               .out      = grid->work->scratch + at};

    if (sweep.pending != FDM_PENDING_IGNORED) {
      product.kind  = FDM_MASKED;
      product.terms = RowPending(row, sweep, &product.nterms);
      product.base  = sweep.pending == FDM_PENDING_KEPT && product.nterms ? product.out : NULL;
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
  FDMForClasses (grid, parity) FDMGridResidual(grid, (FDMSweep){.transposed = transposed}, parity, &grid->box->owned);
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
