/*
  The coarse operator R A P of a split.

  R and P act along one axis only, so the couplings that share their offset across the axis, a group, make a product of
  their own. For a coarse point, R combines three fine rows into one; its columns are then spread over the coarse points
  as P says. Both steps are short lists of terms, worked out once for each class and run over all its tiles.
*/
#include "stencil/transfer.h"

#define WIDTH   (2 * FDM_MAX_RADIUS + 1) /* coarse offsets along the axis */
#define REACH   (FDM_MAX_RADIUS + 1)     /* of a combined row, in fine points */
#define COLUMNS (WIDTH + 2 * REACH + 1)  /* one for each coarse offset, then one for each fine offset between them */

typedef struct {
  PetscInt nterms;
  FDMTerm  terms[3 * WIDTH];
} Sum;

typedef struct {
  PetscInt  row;
  Sum       column[COLUMNS]; /* of the combined row */
  PetscBool needed[COLUMNS];
  PetscInt  diagonal[3];   /* the column to which each fine row adds its diagonal, or -1 */
  Sum       spread[WIDTH]; /* the weighted columns in each coarse coupling */
  void     *target[WIDTH]; /* its field, or NULL */
  PetscBool wanted[WIDTH]; /* for that field or for the row sum */
  PetscBool summed;        /* it counts toward the row sum of a decoupled grid */
  PetscBool central;       /* it holds the diagonal */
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

/* The column of a fine offset, or -1 beyond the coarse stencil, where only a row of weight zero reaches. */
static PetscInt PlaceColumn(const Place *place, PetscInt offset)
{
  PetscInt coarse;

  if (!PlaceIsCoarse(place, offset, &coarse)) return WIDTH + REACH + offset;
  return PetscAbsInt(coarse) <= FDM_MAX_RADIUS ? FDM_MAX_RADIUS + coarse : -1;
}

static void GroupCombineRows(Group *group, const Place *place, FDMCoupling c, PetscInt parity)
{
  const FDMGrid *fine = place->transfer->fine;
  const PetscInt axis = place->transfer->axis, radius = fine->layout->shape.radius;

  for (PetscInt row = -1; row <= 1; row++) {
    group->diagonal[row + 1] = -1;
    for (c.offset[axis] = -radius; c.offset[axis] <= radius; c.offset[axis]++) {
      const PetscInt column = PlaceColumn(place, row + c.offset[axis]);

      if (FDMCouplingIsDiagonal(&c)) group->diagonal[row + 1] = column;
      if (column < 0 || !(fine->values[FDMGridSlot(fine, &c)] || fine->values[FDMGridOppositeSlot(fine, &c)])) continue;
      const FDMTerm term = FDMGridTerm(fine, &c, parity ^ ((row & 1) << axis), PETSC_FALSE);
      Sum          *sum  = &group->column[column];

      sum->terms[sum->nterms++] = (FDMTerm){
          FDMGridAddress(fine, term.coefficient, FDMBoxStep(fine->box, parity, axis, row)), (row + 1) * FDM_BUFFER};
    }
  }
}

static PetscBool GroupHasColumn(const Group *group, PetscInt column)
{
  return (PetscBool)(group->column[column].nterms || group->diagonal[0] == column || group->diagonal[1] == column ||
                     group->diagonal[2] == column);
}

static void GroupSpreadColumns(Group *group, const Place *place, FDMCoupling c, PetscInt parity)
{
  const FDMTransfer *transfer = place->transfer;
  const FDMGrid     *fine     = transfer->fine;

  for (PetscInt k = 0; k < WIDTH; k++) group->needed[k] = (PetscBool)(group->wanted[k] && GroupHasColumn(group, k));
  for (PetscInt offset = -REACH; offset <= REACH; offset++) {
    const PetscInt column = WIDTH + REACH + offset;

    for (PetscInt side = 0; side < 2 && GroupHasColumn(group, column); side++) {
      PetscInt coarse;

      if (!PlaceIsCoarse(place, offset + 2 * side - 1, &coarse) || PetscAbsInt(coarse) > FDM_MAX_RADIUS ||
          !group->wanted[FDM_MAX_RADIUS + coarse])
        continue;
      const void *weights = transfer->weights[FDM_PROLONGATION].side[transfer->high ? 1 - side : side];
      Sum        *sum     = &group->spread[FDM_MAX_RADIUS + coarse];

      c.offset[transfer->axis] = transfer->high ? offset + 2 * side - 1 : offset;
      sum->terms[sum->nterms++] =
          (FDMTerm){FDMGridAddress(fine, weights, c.col * fine->box->size + FDMBoxShift(fine->box, parity, c.offset)),
                    column * FDM_BUFFER};
      group->needed[column] = PETSC_TRUE;
    }
  }
}

/* The groups that have a coarse coupling to compute, for the points of a class. Returns their number. */
static PetscInt GroupsMake(const Place *place, PetscInt parity, Group groups[])
{
  const FDMGrid *coarse = place->transfer->coarse;
  const PetscInt axis = place->transfer->axis, radius = coarse->layout->shape.radius;
  PetscInt       count = 0;

  for (PetscInt slot = 0; slot < coarse->nslots; slot++) {
    if (!coarse->values[slot] && !place->transfer->decoupled) continue;
    FDMCoupling    c      = FDMGridCoupling(coarse, slot);
    const PetscInt offset = c.offset[axis];
    Group         *group  = &groups[count];
    PetscBool      first  = PETSC_TRUE;

    if (!coarse->values[slot] &&
        (c.row != c.col || !(FDMCouplingIsDiagonal(&c) || coarse->values[FDMGridOppositeSlot(coarse, &c)])))
      continue;
    group->summed  = (PetscBool)(place->transfer->decoupled && c.row == c.col);
    group->central = FDMCouplingIsDiagonal(&c);
    for (PetscInt k = 0; k < WIDTH; k++) {
      c.offset[axis]          = k - FDM_MAX_RADIUS;
      group->target[k]        = PetscAbsInt(c.offset[axis]) <= radius ? coarse->values[FDMGridSlot(coarse, &c)] : NULL;
      group->wanted[k]        = (PetscBool)(group->target[k] || (group->summed && !c.offset[axis]));
      group->spread[k].nterms = 0;
      if (group->target[k] && c.offset[axis] < offset) first = PETSC_FALSE;
    }
    if (!first) continue;
    group->row = c.row;
    for (PetscInt column = 0; column < COLUMNS; column++) {
      group->column[column].nterms = 0;
      group->needed[column]        = PETSC_FALSE;
    }
    GroupCombineRows(group, place, c, parity);
    GroupSpreadColumns(group, place, c, parity);
    count++;
  }
  return count;
}

/* The coarse row sums of a tile. A decoupled grid adds them up from its couplings, and needs its diagonal too. */
typedef struct {
  FDMBuffer sum, diagonal;
} Totals;

static void GroupRun(const Group *group, const FDMTransfer *transfer, PetscInt parity, const FDMTile *tile,
                     const PetscScalar *restriction, Totals *totals)
{
  const FDMGrid *fine = transfer->fine;
  FDMBuffer      columns[COLUMNS], run;

  for (PetscInt k = 0; k < COLUMNS; k++) {
    const Sum *sum = &group->column[k];
    FDMTerm    terms[3];
    PetscInt   nterms = 0;

    if (!group->needed[k]) continue;
    if (sum->nterms)
      FDMGridCombine(fine, tile, NULL, FDM_ADD, fine->single, sum->nterms, sum->terms, restriction, columns[k]);
    for (PetscInt row = -1; row <= 1; row++)
      if (group->diagonal[row + 1] == k)
        terms[nterms++] = (FDMTerm){fine->diagonal + group->row * fine->box->size +
                                        FDMBoxStep(fine->box, parity, transfer->axis, row),
                                    (row + 1) * FDM_BUFFER};
    if (nterms)
      FDMGridCombine(fine, tile, sum->nterms ? columns[k] : NULL, FDM_ADD, PETSC_FALSE, nterms, terms, restriction,
                     columns[k]);
  }
  for (PetscInt k = 0; k < WIDTH; k++) {
    const Sum   *sum = &group->spread[k];
    PetscScalar *out = group->central ? totals->diagonal : run;

    if (!group->wanted[k]) continue;
    FDMGridCombine(fine, tile, group->needed[k] ? columns[k] : NULL, FDMTransferSign(transfer), fine->single,
                   sum->nterms, sum->terms, columns, out);
    if (group->target[k]) FDMTransferInject(transfer, tile, out, transfer->coarse->single, group->target[k]);
    if (group->summed)
      FDMGridProductIn(fine, fine->work->kernels->full, tile,
                       &(FDMProduct){.accumulate = PETSC_TRUE, .base = out, .out = totals->sum});
  }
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
    FDMProduct product = FDMRowResidual(fine, &(FDMRow){terms, nterms, 0}, at, fine->sums + at, loss + at, rows[k + 1]);

    if (!k) product.kind = FDM_SUBTRACT; /* a coarse point has no loss of its own */
    FDMGridProductIn(fine, fine->work->kernels->full, &there, &product);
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
          if (groups[g].row == row)
            GroupRun(&groups[g], transfer, parity, &tile, (const PetscScalar *)restriction, &totals);
        fine->work->kernels->magnitude(tile.n, fine->magnitude + at, fine->diagonal + at, below, above, restriction[0],
                                       restriction[2], sizes);
        FDMTransferInject(transfer, &tile, sizes, PETSC_FALSE, coarse->magnitude + row * coarse->box->size);
        if (transfer->decoupled) {
          /* A row sum that is only rounding is zero, so that a singular plane stays singular. */
          for (PetscInt i = 0; i < tile.n; i++)
            totals.sum[i] = FDMRowSum(0, totals.sum[i], 2 * PetscAbsScalar(totals.diagonal[i]));
        } else RowSums(transfer, &tile, row, (const PetscScalar *)restriction, loss, totals.sum);
        FDMTransferInject(transfer, &tile, totals.sum, PETSC_FALSE, coarse->sums + row * coarse->box->size);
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
  const FDMGrid  *fine = transfer->fine;
  const PetscBool seam = FDMShapeHasSeam(&fine->layout->shape, transfer->axis);
  FDMTerm         terms[2];

  PetscFunctionBegin;
  /* Only across a seam does anything read it at the coarse points. */
  FDMForWalk (walk, fine, FDM_ALL_CLASSES ^ (seam ? 0 : FDMTransferClasses(transfer)), &fine->box->owned,
              FDM_RUN_LOOSE) {
    const PetscBool taken = FDMTransferTakes(transfer, walk.parity);

    if (walk.fresh) FDMTransferTerms(transfer, FDM_PROLONGATION, walk.parity, walk.row, terms);
    FDMGridSum(fine, &walk.tile, taken ? NULL : fine->work->ones, transfer->high ? FDM_ADD : FDM_SUBTRACT,
               taken ? 0 : 2, terms, loss + walk.at);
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
  PetscScalar    *loss = FDMGridBorrow(fine);
  Group          *groups;

  PetscFunctionBegin;
  transfer->coarse->magnitude = FDMGridBorrow(transfer->coarse);
  for (PetscInt row = 0; row < fine->dof; row++)
    PetscCall(CoarsePattern(transfer, (FDMCoupling){.row = row, .col = row}));
  for (PetscInt k = 0; k < fine->ncouplings; k++) PetscCall(CoarsePattern(transfer, fine->couplings[k]));
  if (!transfer->decoupled) PetscCall(FindLoss(transfer, loss));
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
  FDMGridReturn(fine, &loss);
  PetscFunctionReturn(PETSC_SUCCESS);
}
