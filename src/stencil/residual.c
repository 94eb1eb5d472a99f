#include "stencil/residual.h"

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

  for (PetscInt face = 0; face < 6; face++) {
    const PetscInt axis   = face / 2;
    FDMWindow      window = FDMWindowWiden(&box->owned, box->ghosts);

    if (face % 2) window.lo[axis] = box->owned.hi[axis];
    else window.hi[axis] = box->owned.lo[axis];
    FDMForWalk (walk, grid, FDM_ALL_CLASSES, &window, FDM_RUN_EXACT)
      memset(grid->diagonal + walk.at, 0, (size_t)walk.tile.n * sizeof(PetscScalar));
  }
}

static PetscErrorCode FDMGridListTerms(FDMGrid *grid, PetscBool transposed)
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

/* Readies a grid for residuals and sweeps, perhaps with the points of a transfer first. Its children must have been formed. */
PetscErrorCode FDMGridListRows(FDMGrid *grid, const FDMTransfer *first)
{
  PetscFunctionBegin;
  FDMGridOrderColours(grid, first);
  FDMGridListReads(grid);
  if (FDMLayoutHasGhosts(grid->layout)) FDMGridDeactivateGhosts(grid);
  PetscCall(FDMGridListTerms(grid, PETSC_FALSE));
  if (grid->symmetric) grid->rows[1] = grid->rows[0];
  else PetscCall(FDMGridListTerms(grid, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* f - A u on a tile after a sweep, into the scratch vector. */
void FDMGridResidual(const FDMGrid *grid, FDMVectors vectors, FDMSweep sweep, const FDMTile *tile)
{
  for (PetscInt r = 0; r < grid->dof; r++) {
    const FDMRow   *row     = &grid->rows[sweep.transposed][FDMClassOf(tile->first) * grid->dof + r];
    const ptrdiff_t at      = r * grid->box->size + tile->at;
    FDMProduct      product = FDMRowResidual(grid, row, at, FDMVectorAt(vectors.f, at), FDMVectorAt(vectors.u, at),
                                             FDMVectorAt(FDMGridScratch(grid, vectors), at));

    if (sweep.pending != FDM_PENDING_IGNORED) {
      product.kind  = FDM_MASKED;
      product.terms = FDMRowPending(row, sweep, &product.nterms);
      product.base  = sweep.pending == FDM_PENDING_KEPT && product.nterms ? product.out : NULL;
    }
    FDMGridProductIn(grid, vectors.u.arithmetic, tile, &product);
  }
}

/* The whole residual, into the scratch vector. Collective. */
PetscErrorCode FDMGridFindResidual(const FDMGrid *grid, FDMVectors vectors, PetscBool transposed)
{
  FDMTile tile;

  PetscFunctionBegin;
  PetscCall(FDMWorkEnter(grid->work, FDM_PHASE_RESIDUAL));
  PetscCall(FDMGridExchange(grid, FDM_HALO_STENCIL, vectors.u));
  FDMForClasses (grid, parity) {
    if (FDMTileWhole(grid->box, parity, &grid->box->owned, &tile))
      FDMGridResidual(grid, vectors, (FDMSweep){.transposed = transposed}, &tile);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Larger(PetscReal most, PetscScalar value)
{
  const PetscReal size = PetscAbsScalar(value);

  return size <= most ? most : (size <= PETSC_MAX_REAL ? size : INFINITY);
}

/* Leaves the residual in the scratch vector. The grid must be ready for residuals. Collective. */
PetscErrorCode FDMGridMeasure(const FDMGrid *grid, FDMVectors vectors, PetscBool transposed, FDMMeasures *measures)
{
  PetscReal most[3] = {0, 0, 0}, sums[2] = {0, 0};

  PetscFunctionBegin;
  PetscCall(FDMGridFindResidual(grid, vectors, transposed));
  FDMForClasses (grid, parity) {
    FDMForTiles (tile, grid, parity, &grid->box->owned, PETSC_TRUE) {
      for (ptrdiff_t first = tile.at; first < grid->dof * grid->box->size; first += grid->box->size) {
        for (ptrdiff_t at = first; at < first + tile.n; at++) {
          if (grid->diagonal[at] == 0) continue;
          const PetscScalar u = FDMVectorGet(vectors.u, at), f = FDMVectorGet(vectors.f, at),
                            residual = FDMVectorGet(FDMGridScratch(grid, vectors), at);

          most[0] = Larger(most[0], u);
          most[1] = Larger(most[1], f / grid->diagonal[at]);
          most[2] = Larger(most[2], residual / grid->diagonal[at]);
          sums[0] += PetscRealPart(PetscConj(u) * f);
          sums[1] += PetscRealPart(PetscConj(u) * (f - residual));
        }
      }
    }
  }
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, most, 3, MPIU_REAL, MPIU_MAX));
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, sums, 2, MPIU_REAL, MPIU_SUM));
  *measures = (FDMMeasures){most[0], most[1], most[2], sums[0], sums[1]};
  PetscFunctionReturn(PETSC_SUCCESS);
}
