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

/* Whether a grid has any coupling at the offset of a block, which is given by its first slot. */
static PetscBool HasBlock(const FDMGrid *grid, PetscInt first)
{
  for (PetscInt slot = first; slot < first + grid->dof * grid->dof; slot++) {
    const FDMCoupling c = FDMGridCoupling(grid, slot);

    if (grid->values[slot] || grid->values[FDMGridOppositeSlot(grid, &c)]) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* Whether a system is quicker by whole point blocks, zeros included, than row by row. */
PetscBool FDMGridSuitsBlocks(const FDMGrid *grid)
{
  const PetscInt entries = grid->dof * grid->dof;
  PetscInt       count   = 0;

  if (grid->dof == 1 || grid->dof > FDM_MAX_BLOCK) return PETSC_FALSE;
  for (PetscInt slot = 0; slot < grid->nslots; slot += entries) count += HasBlock(grid, slot);
  return (PetscBool)(2 * (grid->ncouplings + grid->dof) >= count * entries);
}

/* Lists the block with a first slot for a class. An entry that is absent gets the given field of zeros. */
static void ListBlock(const FDMGrid *grid, PetscInt first, PetscInt parity, PetscBool transposed, const void *zeros,
                      FDMTerm terms[])
{
  for (PetscInt k = 0; k < grid->dof * grid->dof; k++) {
    const FDMCoupling c = FDMGridCoupling(grid, first + k);

    terms[k] = (FDMTerm){FDMCouplingIsDiagonal(&c) ? FDMGridCentres(grid, c.row) : zeros,
                         FDMBoxShift(grid->box, parity, c.offset)};
    if (grid->values[first + k] || grid->values[FDMGridOppositeSlot(grid, &c)])
      terms[k] = FDMGridTerm(grid, &c, parity, transposed);
  }
}

static PetscErrorCode FDMGridListBlocks(FDMGrid *grid, PetscBool transposed, const void *zeros)
{
  const PetscInt entries = grid->dof * grid->dof, centre = FDMGridSlot(grid, &(FDMCoupling){0});
  FDMArena      *arena = &grid->work->arena;

  PetscFunctionBegin;
  PetscCall(FDMArenaTake(arena, entries, &grid->centre[transposed]));
  ListBlock(grid, centre, 0, transposed, zeros, grid->centre[transposed]);
  PetscCall(FDMArenaTake(arena, FDM_CLASSES, &grid->blocks[transposed]));
  FDMForClasses (grid, parity) {
    FDMRow *row = &grid->blocks[transposed][parity];

    PetscCall(FDMArenaTake(arena, 4 * (grid->ncouplings + grid->dof), &row->terms));
    for (PetscInt later = 0; later < 2; later++) {
      row->nearlier = row->nterms;
      for (PetscInt slot = 0; slot < grid->nslots; slot += entries) {
        const FDMCoupling c = FDMGridCoupling(grid, slot);

        if (slot == centre || !HasBlock(grid, slot) || (PetscInt)IsEarlier(grid, &c, parity) == later) continue;
        ListBlock(grid, slot, parity, transposed, zeros, row->terms + row->nterms);
        row->nterms += entries;
      }
    }
    PetscCall(PetscArraycpy(row->terms + row->nterms, row->terms, row->nearlier));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Readies an open grid for residuals and sweeps, perhaps with the points of a transfer first. */
PetscErrorCode FDMGridListRows(FDMGrid *grid, const FDMTransfer *first)
{
  void *zeros = NULL;

  PetscFunctionBegin;
  FDMGridOrderColours(grid, first);
  FDMGridListReads(grid);
  if (FDMGridSuitsBlocks(grid)) PetscCall(FDMGridTakeFields(grid, 1, &zeros));
  for (PetscInt transposed = 0; transposed < (grid->symmetric ? 1 : 2); transposed++) {
    PetscCall(FDMGridListTerms(grid, (PetscBool)transposed));
    if (zeros) PetscCall(FDMGridListBlocks(grid, (PetscBool)transposed, zeros));
  }
  if (!grid->symmetric) PetscFunctionReturn(PETSC_SUCCESS);
  grid->rows[1]   = grid->rows[0];
  grid->blocks[1] = grid->blocks[0];
  grid->centre[1] = grid->centre[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* f - A u on a tile after a sweep, into the scratch vector. */
void FDMGridResidual(const FDMGrid *grid, FDMVectors vectors, FDMSweep sweep, const FDMTile *tile)
{
  for (PetscInt r = 0; r < (grid->blocks[0] ? 1 : grid->dof); r++) {
    const ptrdiff_t at  = r * grid->box->size + tile->at;
    const FDMRow   *row = FDMGridRow(grid, sweep.transposed, FDMClassOf(tile->first), r);
    FDMProduct product  = FDMRowResidual(grid, sweep.transposed, FDMClassOf(tile->first), r, FDMVectorAt(vectors.f, at),
                                         FDMVectorAt(vectors.u, at), FDMVectorAt(FDMGridScratch(grid, vectors), at));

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
