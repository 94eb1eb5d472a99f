/*
  Operator weights solve A0 w = -A1 1 for each side, where A0 holds the couplings within the plane across the axis and A1
  those to that side (Schaffer). Collapsing A0 onto its row sums gives them point by point, and exactly if they are
  constant within the plane. Otherwise one cycle on A0 improves them. The totals of the collapse wait in the fine u.
*/
#include "stencil/weights.h"

#define ROUGH 0.01 /* the energy that a change of weight within the plane may cost, against the pull along the axis */

static PetscErrorCode FDMSplitAllocate(FDMSplit *split)
{
  const FDMGrid  *fine = split->transfer.fine;
  const ptrdiff_t step = fine->box->classstep[split->transfer.axis];

  PetscFunctionBegin;
  PetscCall(FDMGridTakeFields(fine, fine->dof, &split->weights.side[0]));
  /* Without ghosts nobody reads the low points of a field of weights, so they can hold the other side. */
  if (FDMLayoutHasGhosts(fine->layout)) PetscCall(FDMGridTakeFields(fine, fine->dof, &split->weights.side[1]));
  else split->weights.side[1] = FDMGridAddress(fine, split->weights.side[0], split->transfer.parity ? -step : step);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void *FDMSplitWeight(const FDMSplit *split, PetscInt side, PetscInt row)
{
  return FDMGridAddress(split->transfer.fine, split->weights.side[side], row * split->transfer.fine->box->size);
}

static PetscErrorCode FDMSplitExchange(const FDMSplit *split)
{
  const FDMGrid *fine = split->transfer.fine;

  PetscFunctionBegin;
  for (PetscInt row = 0; row < fine->dof; row++)
    for (PetscInt side = 0; side < 2; side++) PetscCall(FDMLayoutExchange(fine->layout, FDM_HALO_WIDE, FDMGridDatatype(fine), FDMSplitWeight(split, side, row)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tiles of the high points, unknown after unknown and class after class. */
typedef struct {
  const FDMSplit *split;
  PetscInt        row, parity;
  PetscBool       fresh; /* the tile is the first of its unknown and class */
  ptrdiff_t       at;    /* of the tile in a vector */
  FDMTiles        tiles;
  FDMTile         tile;
} Walk;

static Walk WalkBegin(const FDMSplit *split)
{
  return (Walk){.split = split, .parity = -1};
}

static PetscBool WalkNext(Walk *walk)
{
  const FDMGrid *fine = walk->split->transfer.fine;

  for (walk->fresh = PETSC_FALSE; !FDMTilesNext(&walk->tiles, &walk->tile); walk->fresh = PETSC_TRUE) {
    walk->parity = (walk->parity + 1) % FDM_CLASSES;
    if (!walk->parity && walk->tiles.box && ++walk->row == fine->dof) return PETSC_FALSE;
    walk->tiles.box = fine->box;
    if (FDMBoxHasClass(fine->box, walk->parity) && FDMTransferTakes(&walk->split->transfer, walk->parity)) walk->tiles = FDMTilesBegin(fine->box, walk->parity, &fine->box->owned, PETSC_TRUE);
  }
  walk->at = walk->row * fine->box->size + walk->tile.at;
  return PETSC_TRUE;
}

static void WalkStore(const Walk *walk, const PetscScalar *lower, const PetscScalar *upper)
{
  const FDMGrid *fine = walk->split->transfer.fine;
  void *const   *side = walk->split->weights.side;

  fine->work->kernels->store(walk->tile.n, lower, upper, fine->single, FDMGridAddress(fine, side[0], walk->at), FDMGridAddress(fine, side[1], walk->at));
}

/* The weights of one side at a distance from the points of the tile. */
static void WalkLoad(const Walk *walk, PetscInt side, ptrdiff_t shift, PetscScalar *out)
{
  const FDMGrid *fine = walk->split->transfer.fine;

  FDMGridSum(fine, &walk->tile, NULL, FDM_ADD, 1, &(FDMTerm){FDMGridAddress(fine, FDMSplitWeight(walk->split, side, walk->row), shift), 0}, out);
}

/* One half toward each neighbour that there is. */
PetscErrorCode FDMSplitGeometric(FDMSplit *split)
{
  const FDMGrid  *fine  = split->transfer.fine;
  const FDMShape *shape = &fine->layout->shape;
  const PetscInt  axis  = split->transfer.axis;
  PetscInt        point[3];

  PetscFunctionBegin;
  PetscCall(FDMSplitAllocate(split));
  for (PetscInt m = 0; m < FDMWindowPoints(&fine->box->owned); m++) {
    FDMWindowPoint(&fine->box->owned, m, point);
    for (PetscInt side = 0; side < 2 && (point[axis] & 1) == split->transfer.parity; side++) {
      if (!shape->periodic[axis] && point[axis] == side * (shape->n[axis] - 1)) continue;
      for (PetscInt row = 0; row < fine->dof; row++) FDMGridSet(fine, FDMSplitWeight(split, side, row), FDMBoxCell(fine->box, point), 0.5);
    }
  }
  PetscCall(FDMSplitExchange(split));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The nearest index that is not at a wall across the split. */
static PetscInt Inward(const FDMTransfer *transfer, PetscInt d, PetscInt index)
{
  const FDMShape *shape = &transfer->fine->layout->shape;

  return d == transfer->axis || shape->periodic[d] || shape->n[d] < 3 ? index : PetscClipInterval(index, 1, shape->n[d] - 2);
}

static inline void KeepLesser(PetscScalar *value, PetscScalar other)
{
  if (PetscRealPart(other) < PetscRealPart(*value)) *value = other;
}

/*
  The part of the row sums that should weaken the weights. A Dirichlet wall that runs along the axis adds to the sums of
  the rows beside it, but the error there is as smooth along the axis as anywhere. Such rows take their neighbour's sum.
*/
static void WalkExcess(const Walk *walk, PetscScalar *excess)
{
  const FDMTransfer *transfer = &walk->split->transfer;
  const FDMBox      *box      = transfer->fine->box;
  const FDMTile     *tile     = &walk->tile;
  const PetscScalar *sums     = transfer->fine->f + walk->row * box->size;
  const PetscInt     last     = tile->count[0] - 1;
  const PetscInt     ends[2]  = {Inward(transfer, 0, tile->first[0]) - tile->first[0], Inward(transfer, 0, tile->first[0] + 2 * last) - tile->first[0] - 2 * last};

  memcpy(excess, sums + tile->at, (size_t)tile->n * sizeof(*excess));
  for (PetscInt k = 0; k < tile->count[2]; k++) {
    for (PetscInt j = 0; j < tile->count[1]; j++) {
      const PetscInt     y = tile->first[1] + 2 * j, z = tile->first[2] + 2 * k;
      const PetscInt     offset[3] = {0, Inward(transfer, 1, y) - y, Inward(transfer, 2, z) - z};
      const ptrdiff_t    line      = j * box->step[1] + k * box->step[2];
      const PetscScalar *inner     = sums + tile->at + line + FDMBoxShift(box, walk->parity, offset);

      for (PetscInt i = 0; i <= last && (offset[1] || offset[2]); i++) KeepLesser(&excess[line + i], inner[i]);
      KeepLesser(&excess[line], inner[FDMBoxStep(box, walk->parity, 0, ends[0])]);
      KeepLesser(&excess[line + last], inner[last + FDMBoxStep(box, walk->parity, 0, ends[1])]);
    }
  }
}

/* The terms of the split's matrix at some offsets along the axis. Those of the symmetric part count each coupling twice. */
static PetscInt WalkPick(const Walk *walk, PetscInt offsets, FDMTerm terms[])
{
  const FDMTransfer *transfer = &walk->split->transfer;
  PetscInt           nterms   = 0;

  for (PetscInt transposed = 0; transposed < 2; transposed++)
    if (FDMBit(walk->split->source, transposed)) nterms += FDMGridPick(transfer->fine, walk->parity, walk->row, transfer->axis, offsets, (PetscBool)transposed, terms + nterms);
  return nterms;
}

PetscErrorCode FDMSplitCollapse(FDMSplit *split)
{
  const FDMGrid *fine = split->transfer.fine;
  FDMTerm        terms[2][FDM_MAX_TERMS];
  PetscInt       nterms[2] = {0, 0};
  FDMBuffer      sides[2], excess;

  PetscFunctionBegin;
  PetscCall(FDMSplitAllocate(split));
  for (Walk walk = WalkBegin(split); WalkNext(&walk);) {
    for (PetscInt side = 0; side < 2; side++) {
      if (walk.fresh) nterms[side] = WalkPick(&walk, side ? FDM_OFFSETS_ABOVE : FDM_OFFSETS_BELOW, terms[side]);
      FDMGridSum(fine, &walk.tile, NULL, FDM_ADD, nterms[side], terms[side], sides[side]);
    }
    WalkExcess(&walk, excess);
    for (PetscInt i = 0; split->source == FDM_FROM_BOTH && i < walk.tile.n; i++) excess[i] *= 2;
    fine->work->kernels->collapse(walk.tile.n, fine->diagonal + walk.at, excess, sides[0], sides[1], fine->u + walk.at);
    fine->work->flops += 6.0 * (PetscLogDouble)FDMTilePoints(&walk.tile);
    WalkStore(&walk, sides[0], sides[1]);
  }
  PetscCall(FDMSplitExchange(split));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the collapsed weights change so much from a point to the next that a strong coupling between them feels it. */
PetscErrorCode FDMSplitIsRough(const FDMSplit *split, PetscBool *rough)
{
  const FDMGrid *fine = split->transfer.fine;
  FDMBuffer      here, there, coupling;
  PetscInt       count = 0;

  PetscFunctionBegin;
  for (Walk walk = WalkBegin(split); !count && WalkNext(&walk);) {
    WalkLoad(&walk, 0, 0, here);
    for (PetscInt d = 0; d < 3; d++) {
      FDMCoupling c = {.row = walk.row, .col = walk.row};

      c.offset[d] = 1;
      if (d == split->transfer.axis || !(fine->values[FDMGridSlot(fine, &c)] || fine->values[FDMGridOppositeSlot(fine, &c)])) continue;
      const FDMTerm term = FDMGridTerm(fine, &c, walk.parity, PETSC_FALSE);

      FDMGridSum(fine, &walk.tile, NULL, FDM_SUBTRACT, 1, &term, coupling);
      WalkLoad(&walk, 0, term.shift, there);
      for (PetscInt i = 0; i < walk.tile.n; i++) count += PetscRealPart(coupling[i] * (here[i] - there[i]) * (here[i] - there[i])) > ROUGH * PetscRealPart(fine->u[walk.at + i]);
    }
  }
  PetscCall(FDMTeamReduce(fine->layout->team, &count, 1, MPIU_INT, MPI_MAX));
  *rough = (PetscBool)(count > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes A0 the coarse grid of the split's transfer, ready for FDMGridFinish(). Its row sums are the totals. */
PetscErrorCode FDMSplitCreatePlanes(FDMSplit *split)
{
  FDMTransfer   *transfer = &split->transfer;
  const FDMGrid *fine     = transfer->fine;
  FDMLayout     *layout;
  FDMGrid       *planes;
  FDMBuffer      run;

  PetscFunctionBegin;
  PetscCall(FDMLayoutGetHalf(&fine->work->layouts, fine->layout, transfer->axis, transfer->parity, &layout));
  PetscCall(FDMGridCreate(fine->work, layout, fine->dof, (PetscBool)(fine->symmetric || split->source == FDM_FROM_BOTH), fine->single, &planes));
  transfer->coarse = planes;
  for (const FDMCoupling *c = fine->couplings; c < fine->couplings + fine->ncouplings; c++)
    if (c->row == c->col && !c->offset[transfer->axis] && (!planes->symmetric || FDMGridSlot(planes, c) > FDMGridOppositeSlot(planes, c))) PetscCall(FDMGridStore(planes, FDMGridSlot(planes, c)));
  for (Walk walk = WalkBegin(split); WalkNext(&walk);) {
    for (const FDMCoupling *c = fine->couplings; c < fine->couplings + fine->ncouplings; c++) {
      FDMTerm  terms[2];
      PetscInt nterms = 0;

      if (c->row != walk.row || !planes->values[FDMGridSlot(planes, c)]) continue;
      for (PetscInt transposed = 0; transposed < 2; transposed++)
        if (FDMBit(split->source, transposed)) terms[nterms++] = FDMGridTerm(fine, c, walk.parity, (PetscBool)transposed);
      FDMGridSum(fine, &walk.tile, NULL, FDM_ADD, nterms, terms, run);
      FDMTransferDeal(transfer, &walk.tile, run, planes->single, planes->values[FDMGridSlot(planes, c)]);
    }
    FDMTransferDeal(transfer, &walk.tile, fine->u + walk.at, PETSC_FALSE, planes->f + walk.row * planes->box->size);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the planes the pull of one side as their right-hand side and its weights as their guess. */
PetscErrorCode FDMSplitPosePlanes(const FDMSplit *split, PetscInt side)
{
  const FDMGrid *fine = split->transfer.fine, *planes = split->transfer.coarse;
  FDMBuffer      run;

  PetscFunctionBegin;
  for (Walk walk = WalkBegin(split); WalkNext(&walk);) {
    WalkLoad(&walk, side, 0, run);
    FDMTransferDeal(&split->transfer, &walk.tile, run, PETSC_FALSE, planes->u + walk.row * planes->box->size);
    FDMWorkProduct(fine->work, &walk.tile, &(FDMProduct){.single = fine->single, .nterms = 1, .terms = &(FDMTerm){FDMSplitWeight(split, side, walk.row), 0}, .x = fine->u + walk.at, .out = run});
    FDMTransferDeal(&split->transfer, &walk.tile, run, PETSC_FALSE, planes->f + walk.row * planes->box->size);
  }
  PetscCall(FDMGridExchange(planes, FDM_HALO_STENCIL, planes->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the planes' solution as the weights of one side. The lower ones wait in the low points of the fine u for the upper. */
PetscErrorCode FDMSplitAdoptPlanes(const FDMSplit *split, PetscInt side)
{
  const FDMGrid *fine = split->transfer.fine, *planes = split->transfer.coarse;
  FDMBuffer      run = {0};
  const ptrdiff_t step = (split->transfer.parity ? -1 : 1) * fine->box->classstep[split->transfer.axis];

  PetscFunctionBegin;
  for (Walk walk = WalkBegin(split); WalkNext(&walk);) {
    PetscScalar *lower = fine->u + walk.at + step, *out = side ? run : lower;

    memset(out, 0, (size_t)walk.tile.n * sizeof(*out));
    FDMTransferCollectTile(&split->transfer, &walk.tile, planes->u + walk.row * planes->box->size, out);
    if (side) WalkStore(&walk, lower, run);
  }
  if (side) PetscCall(FDMSplitExchange(split));
  PetscFunctionReturn(PETSC_SUCCESS);
}
