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

/* Readies an open grid for residuals and sweeps, perhaps with the points of a transfer first. */
PetscErrorCode FDMGridListRows(FDMGrid *grid, const FDMTransfer *first)
{
  PetscFunctionBegin;
  FDMGridOrderColours(grid, first);
  FDMGridListReads(grid);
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
    FDMProduct      product = FDMRowResidual(grid, row, r, FDMVectorAt(vectors.f, at), FDMVectorAt(vectors.u, at),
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
  FDMBuffer room;

  PetscFunctionBegin;
  PetscCall(FDMGridFindResidual(grid, vectors, transposed));
  FDMForWalk (walk, grid, FDM_ALL_CLASSES, &grid->box->owned, FDM_RUN_EXACT) {
    const PetscScalar *diagonal = FDMGridLoadDiagonal(&walk, room);

    for (PetscInt i = 0; i < walk.tile.n; i++) {
      if (diagonal[i] == 0) continue;
      const PetscScalar u = FDMVectorGet(vectors.u, walk.at + i), f = FDMVectorGet(vectors.f, walk.at + i),
                        residual = FDMVectorGet(FDMGridScratch(grid, vectors), walk.at + i);

      most[0] = Larger(most[0], u);
      most[1] = Larger(most[1], f / diagonal[i]);
      most[2] = Larger(most[2], residual / diagonal[i]);
      sums[0] += PetscRealPart(PetscConj(u) * f);
      sums[1] += PetscRealPart(PetscConj(u) * (f - residual));
    }
  }
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, most, 3, MPIU_REAL, MPIU_MAX));
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, sums, 2, MPIU_REAL, MPIU_SUM));
  *measures = (FDMMeasures){most[0], most[1], most[2], sums[0], sums[1]};
  PetscFunctionReturn(PETSC_SUCCESS);
}
