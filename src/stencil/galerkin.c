/*
  The coarse operator R A P of a split.

  R and P act along one axis only, so the couplings that share their offset across the axis, a group, make a product of
  their own. For a coarse point, R combines three fine rows into one; its columns are then spread over the coarse points
  as P says. Both steps are short lists of terms, worked out once for each class and run over all its tiles.
*/
#include "stencil/transfer.h"

#define REACH  (FDM_MAX_RADIUS + 1)        /* of a combined row, in fine points */
#define PLACES (FDM_WIDTH + 2 * REACH + 1) /* of its columns: each coarse offset, then each fine offset between them */

typedef struct {
  PetscInt    row;
  FDMGalerkin product;
  void       *target[FDM_WIDTH]; /* the field of each of its coarse couplings, or NULL */
  PetscBool   summed;            /* it counts toward the row sum of a decoupled grid */
  PetscBool   central;           /* it holds the diagonal */
} Group;

/* Where the neighbours of one fine point lie in the coarse grid. */
typedef struct {
  const FDMTransfer *transfer;
  PetscInt           index;  /* of the fine point along the axis */
  PetscInt           period; /* of the axis if the point is near a seam, else 0 */
} Place;

/* On a periodic axis a coupling that comes all the way round joins the one that stays. */
static PetscInt Fold(const FDMTransfer *transfer, PetscInt offset)
{
  const FDMShape *shape = &transfer->coarse->layout->shape;

  return shape->periodic[transfer->axis] && offset % shape->n[transfer->axis] == 0 ? 0 : offset;
}

/* Whether the fine point at an offset is a coarse point, and if so its coarse offset. */
static PetscBool PlaceIsCoarse(const Place *place, PetscInt offset, PetscInt *coarse)
{
  const FDMTransfer *transfer = place->transfer;
  const PetscInt     index = place->index + offset, home = place->period ? FDMWrap(index, place->period) : index;
  const PetscInt     laps = place->period ? (index - home) / place->period : 0;

  *coarse =
      Fold(transfer, laps * transfer->coarse->layout->shape.n[transfer->axis] + FDMHalf(home) - FDMHalf(place->index));
  return (PetscBool)((home & 1) == transfer->parity);
}

/* The place of a fine offset, or -1 beyond the coarse stencil, where only a row of weight zero reaches. */
static PetscInt PlaceColumn(const Place *place, PetscInt offset)
{
  PetscInt coarse;

  if (!PlaceIsCoarse(place, offset, &coarse)) return FDM_WIDTH + REACH + offset;
  return PetscAbsInt(coarse) <= FDM_MAX_RADIUS ? FDM_MAX_RADIUS + coarse : -1;
}

/* The combined row of a group in the making. */
typedef struct {
  FDMColumn columns[PLACES];
  PetscInt  numbers[PLACES]; /* of those in the product, or -1 until a coarse coupling needs them */
} Combined;

static void CombineRows(Combined *combined, const Place *place, FDMCoupling c, PetscInt parity)
{
  const FDMGrid *fine = place->transfer->fine;
  const PetscInt axis = place->transfer->axis, radius = fine->layout->shape.radius;

  for (PetscInt k = 0; k < PLACES; k++) {
    combined->columns[k].nterms = combined->columns[k].ndiagonals = 0;
    combined->numbers[k]                                          = -1;
  }
  for (PetscInt row = -1; row <= 1; row++) {
    const ptrdiff_t step = FDMBoxStep(fine->box, parity, axis, row), weights = (row + 1) * FDM_BUFFER;

    for (c.offset[axis] = -radius; c.offset[axis] <= radius; c.offset[axis]++) {
      const PetscInt k = PlaceColumn(place, row + c.offset[axis]);

      if (k < 0) continue;
      FDMColumn *column = &combined->columns[k];

      if (FDMCouplingIsDiagonal(&c))
        column->diagonals[column->ndiagonals++] = (FDMTerm){fine->diagonal + c.row * fine->box->size + step, weights};
      else if (fine->values[FDMGridSlot(fine, &c)] || fine->values[FDMGridOppositeSlot(fine, &c)]) {
        const FDMTerm term = FDMGridTerm(fine, &c, parity ^ ((row & 1) << axis), PETSC_FALSE);

        column->terms[column->nterms++] = (FDMTerm){FDMGridAddress(fine, term.coefficient, step), weights};
      }
    }
  }
}

/* The number that the column at a place has in the product, or -1 if it is empty. */
static PetscInt UseColumn(Combined *combined, PetscInt k, FDMGalerkin *product)
{
  if (combined->numbers[k] < 0 && combined->columns[k].nterms + combined->columns[k].ndiagonals) {
    combined->numbers[k]                  = product->ncolumns;
    product->columns[product->ncolumns++] = combined->columns[k];
  }
  return combined->numbers[k];
}

/* Adds the coupling to a coarse offset to a product. */
static void SpreadColumns(Combined *combined, const Place *place, FDMCoupling c, PetscInt parity, FDMGalerkin *product)
{
  const FDMTransfer *transfer = place->transfer;
  const FDMGrid     *fine     = transfer->fine;
  const PetscInt     wanted   = c.offset[transfer->axis];
  FDMSpread         *spread   = &product->spreads[product->nspreads++];

  spread->own    = UseColumn(combined, FDM_MAX_RADIUS + wanted, product);
  spread->nterms = 0;
  for (PetscInt offset = -REACH; offset <= REACH; offset++) {
    for (PetscInt side = 0, coarse; side < 2; side++) {
      if (!PlaceIsCoarse(place, offset + 2 * side - 1, &coarse) || coarse != wanted) continue;
      const PetscInt column  = UseColumn(combined, FDM_WIDTH + REACH + offset, product);
      const void    *weights = transfer->weights[FDM_PROLONGATION].side[transfer->high ? 1 - side : side];

      c.offset[transfer->axis] = transfer->high ? offset + 2 * side - 1 : offset;
      if (column < 0) continue;
      spread->terms[spread->nterms++] = (FDMTerm){
          FDMGridAddress(fine, weights, c.col * fine->box->size + FDMBoxShift(fine->box, parity, c.offset)), column};
    }
  }
}

/* The groups that have a coarse coupling to compute, for the points of a class. Returns their number. */
static PetscInt GroupsMake(const Place *place, PetscInt parity, Group groups[])
{
  const FDMTransfer *transfer = place->transfer;
  const FDMGrid     *coarse   = transfer->coarse;
  const PetscInt     axis = transfer->axis, radius = coarse->layout->shape.radius;
  PetscInt           count = 0;
  Combined           combined;

  for (PetscInt slot = 0; slot < coarse->nslots; slot++) {
    FDMCoupling c = FDMGridCoupling(coarse, slot);

    if (c.offset[axis]) continue;
    Group       *group   = &groups[count];
    FDMGalerkin *product = &group->product;

    group->row     = c.row;
    group->central = FDMCouplingIsDiagonal(&c);
    group->summed =
        (PetscBool)(transfer->decoupled && c.row == c.col &&
                    (group->central || coarse->values[slot] || coarse->values[FDMGridOppositeSlot(coarse, &c)]));
    product->single   = transfer->fine->single;
    product->factor   = transfer->decoupled ? -FDM_DAMPING : (transfer->high ? -1 : 1);
    product->ncolumns = product->nspreads = 0;
    for (c.offset[axis] = -radius; c.offset[axis] <= radius; c.offset[axis]++) {
      void *const target = coarse->values[FDMGridSlot(coarse, &c)];

      if (!target && !(group->summed && !c.offset[axis])) continue;
      if (!product->nspreads) CombineRows(&combined, place, c, parity);
      group->target[product->nspreads] = target;
      SpreadColumns(&combined, place, c, parity, product);
    }
    count += product->nspreads > 0;
  }
  return count;
}

/* The coarse row sums of a tile. A decoupled grid adds them up from its couplings, and needs its diagonal too. */
typedef struct {
  FDMBuffer sum, diagonal;
} Totals;

static void GroupRun(const Group *group, const FDMTransfer *transfer, const FDMTile *tile,
                     const PetscScalar *restriction, Totals *totals)
{
  const FDMGrid     *fine    = transfer->fine;
  const FDMGalerkin *product = &group->product;
  FDMBuffer          runs[FDM_WIDTH], *out = group->central && group->summed ? &totals->diagonal : runs;
  PetscInt           nterms = 0;

  fine->work->kernels->galerkin(product, tile->at, tile->n, restriction, out);
  for (PetscInt k = 0; k < product->nspreads; k++) {
    if (group->target[k]) FDMTransferInjectRounded(transfer, tile, out[k], FDM_DOWNWARD, group->target[k]);
    nterms += product->spreads[k].nterms;
  }
  for (PetscInt k = 0; k < product->ncolumns; k++)
    nterms += product->columns[k].nterms + product->columns[k].ndiagonals;
  fine->work->flops += 2.0 * (PetscLogDouble)(FDMTilePoints(tile) * nterms);
  if (group->summed)
    FDMGridProductIn(fine, fine->work->kernels->full, tile,
                     &(FDMProduct){.accumulate = PETSC_TRUE, .base = out[0], .out = totals->sum});
}

/*
  The coarse row sums R A P 1, as R (s - A (1 - P 1)) with s the fine row sums. Where P keeps constants nothing cancels,
  so a singular operator stays exactly singular on every level.
*/
static void RowSums(const FDMTransfer *transfer, const FDMTile *tile, PetscInt row, const PetscScalar *restriction,
                    const PetscScalar loss[], PetscScalar run[])
{
  const FDMGrid  *fine = transfer->fine;
  const PetscInt  axis = transfer->axis, parity = FDMClassOf(tile->first);
  const PetscBool seam = FDMShapeHasSeam(&fine->layout->shape, axis);
  FDMTerm         terms[FDM_MAX_TERMS];
  FDMBuffer       rows[3];
  FDMTile         there = *tile;

  for (PetscInt k = -1; k <= 1; k++) {
    const PetscInt offsets = seam ? FDM_OFFSETS_ALL : (k ? ~FDM_OFFSETS_ODD : FDM_OFFSETS_ODD);

    there.at               = tile->at + FDMBoxStep(fine->box, parity, axis, k);
    const ptrdiff_t at     = row * fine->box->size + there.at;
    const PetscInt  nterms = FDMGridPick(fine, parity ^ ((k & 1) << axis), row, axis, offsets, PETSC_FALSE, terms);

    FDMGridCombine(fine, &there, FDMGridLoadSums(fine, &there, row, rows[k + 1]), FDM_SUBTRACT, fine->single, nterms,
                   terms, loss + at, rows[k + 1]);
    terms[0] = (FDMTerm){fine->diagonal + row * fine->box->size, 0};
    /* A coarse point has no loss of its own. */
    if (k) FDMGridCombine(fine, &there, rows[k + 1], FDM_SUBTRACT, PETSC_FALSE, 1, terms, loss + at, rows[k + 1]);
  }
  for (PetscInt k = 0; k < 2; k++) terms[k] = (FDMTerm){restriction + 2 * k * FDM_BUFFER, 2 * k * FDM_BUFFER};
  there.at = 0;
  FDMGridCombine(fine, &there, rows[1], FDM_ADD, PETSC_FALSE, 2, terms, rows, run);
}

static void CouplingsInWindow(const Place *place, const FDMWindow *window, const PetscScalar loss[], Group groups[])
{
  const FDMTransfer *transfer = place->transfer;
  const FDMGrid     *fine = transfer->fine, *coarse = transfer->coarse;
  FDMBuffer          restriction[3]; /* the weights of the three fine rows */
  FDMBuffer          sizes;          /* of the terms that add up to each coarse diagonal */
  Totals             totals;

  memcpy(restriction[1], fine->work->ones, sizeof(FDMBuffer));
  FDMForClasses (fine, parity) {
    if (!FDMTransferTakes(transfer, parity)) continue;
    const PetscInt  ngroups = GroupsMake(place, parity, groups);
    const ptrdiff_t below   = FDMBoxStep(fine->box, parity, transfer->axis, -1);
    const ptrdiff_t above   = FDMBoxStep(fine->box, parity, transfer->axis, 1);

    FDMForTiles (tile, fine, parity, window, (PetscBool)(place->period > 0)) {
      for (PetscInt row = 0; row < fine->dof; row++) {
        const ptrdiff_t at = row * fine->box->size + tile.at;

        FDMTransferLoadWeights(transfer, &tile, row, restriction);
        if (transfer->decoupled) memset(totals.sum, 0, sizeof(totals.sum));
        for (PetscInt g = 0; g < ngroups; g++)
          if (groups[g].row == row) GroupRun(&groups[g], transfer, &tile, (const PetscScalar *)restriction, &totals);
        fine->work->kernels->magnitude(tile.n, fine->magnitude + at, fine->diagonal + at, below, above, restriction[0],
                                       restriction[2], sizes);
        FDMTransferInject(transfer, &tile, sizes, coarse->magnitude + row * coarse->box->size);
        if (transfer->decoupled) {
          /* A row sum that is only rounding is zero, so that a singular plane stays singular. */
          for (PetscInt i = 0; i < tile.n; i++)
            totals.sum[i] = FDMRowSum(0, totals.sum[i], 2 * PetscAbsScalar(totals.diagonal[i]));
        } else RowSums(transfer, &tile, row, (const PetscScalar *)restriction, loss, totals.sum);
        FDMTransferInjectRounded(transfer, &tile, totals.sum, FDM_UPWARD,
                                 FDMGridAddress(coarse, coarse->sums, row * coarse->box->size));
      }
    }
  }
}

/* Gives the coarse grid the fields that a coupling feeds. A symmetric grid stores whole groups, to halve the work. */
static PetscErrorCode CoarsePattern(const FDMTransfer *transfer, FDMCoupling c)
{
  FDMGrid       *coarse = transfer->coarse;
  const PetscInt axis   = transfer->axis,
                 reach  = PetscMin(PetscAbsInt(c.offset[axis]) / 2 + 1,
                                  coarse->layout->shape.n[axis] > 1 && !transfer->decoupled ? FDM_MAX_RADIUS : 0);
  PetscInt order;

  PetscFunctionBegin;
  c.offset[axis] = 0;
  order          = FDMGridSlot(coarse, &c) - FDMGridOppositeSlot(coarse, &c);
  for (PetscInt offset = -reach; offset <= reach; offset++) {
    c.offset[axis] = Fold(transfer, offset);
    if (!FDMCouplingIsDiagonal(&c) && (!coarse->symmetric || order > 0 || (order == 0 && offset > 0)))
      PetscCall(FDMGridStore(coarse, FDMGridSlot(coarse, &c)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The loss 1 - P 1, which is zero at the coarse points. */
static PetscErrorCode FindLoss(const FDMTransfer *transfer, PetscScalar loss[])
{
  const FDMGrid *fine = transfer->fine;
  FDMTerm        terms[2];

  PetscFunctionBegin;
  FDMForWalk (walk, fine, FDM_ALL_CLASSES ^ FDMTransferClasses(transfer), &fine->box->owned, FDM_RUN_LOOSE) {
    if (walk.fresh) FDMTransferTerms(transfer, FDM_PROLONGATION, walk.parity, walk.row, terms);
    FDMGridSum(fine, &walk.tile, fine->work->ones, transfer->high ? FDM_ADD : FDM_SUBTRACT, 2, terms, loss + walk.at);
  }
  PetscCall(FDMGridExchange(fine, FDM_HALO_WIDE, FDMGridWrap(fine, loss)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the empty coarse grid of a transfer that has its weights, for FDMGridFinish(). */
PetscErrorCode FDMTransferGalerkin(const FDMTransfer *transfer)
{
  FDMGrid        *fine  = transfer->fine;
  const FDMShape *shape = &fine->layout->shape;
  const PetscInt  axis = transfer->axis, near = shape->radius + 2;
  PetscScalar    *loss = NULL;
  Group          *groups;

  PetscFunctionBegin;
  PetscCall(FDMGridBorrow(transfer->coarse, &transfer->coarse->magnitude));
  for (PetscInt row = 0; row < fine->dof; row++)
    PetscCall(CoarsePattern(transfer, (FDMCoupling){.row = row, .col = row}));
  for (PetscInt k = 0; k < fine->ncouplings; k++) PetscCall(CoarsePattern(transfer, fine->couplings[k]));
  if (!transfer->decoupled) PetscCall(FDMGridBorrow(fine, &loss));
  if (loss) PetscCall(FindLoss(transfer, loss));
  PetscCall(PetscMalloc1(fine->nslots / (2 * shape->radius + 1) + 1, &groups));
  CouplingsInWindow(&(Place){transfer, transfer->parity, 0}, &fine->box->owned, loss, groups);
  /* The slabs near a seam have other neighbours, so they are computed again, one by one. */
  for (PetscInt i = fine->box->owned.lo[axis]; FDMShapeHasSeam(shape, axis) && i < fine->box->owned.hi[axis]; i++) {
    FDMWindow slab = fine->box->owned;

    slab.lo[axis] = i;
    slab.hi[axis] = i + 1;
    if ((i & 1) == transfer->parity && (i < near || i + near >= shape->n[axis]))
      CouplingsInWindow(&(Place){transfer, i, shape->n[axis]}, &slab, loss, groups);
  }
  PetscCall(PetscFree(groups));
  if (loss) FDMGridReturn(fine, &loss);
  PetscFunctionReturn(PETSC_SUCCESS);
}
