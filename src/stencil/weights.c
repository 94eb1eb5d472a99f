/*
  Operator weights solve A0 w = -A1 1 for each side, where A0 holds the couplings within the plane across the axis and
  A1 those to that side (Schaffer). Collapsing A0 onto its row sums gives them point by point, and exactly if they are
  constant within the plane. Otherwise one cycle on A0 improves them.
*/
#include "stencil/weights.h"

#define FDM_ROUGH 0.01 /* the energy of a change of weight, against the pull, that calls for plane solves */

static PetscErrorCode FDMSplitAllocate(FDMSplit *split)
{
  const FDMGrid  *fine = split->transfer.fine;
  const ptrdiff_t step = fine->box->classstep[split->transfer.axis];

  PetscFunctionBegin;
  PetscCall(FDMGridTakeFields(fine, fine->dof, &split->weights.side[0]));
  /* Only across a seam are the low points of a field of weights read. Otherwise they can hold the other side. */
  if (FDMShapeHasSeam(&fine->layout->shape, split->transfer.axis))
    PetscCall(FDMGridTakeFields(fine, fine->dof, &split->weights.side[1]));
  else split->weights.side[1] = FDMGridAddress(fine, split->weights.side[0], split->transfer.parity ? -step : step);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FDMSplitExchange(const FDMSplit *split)
{
  const FDMGrid  *fine   = split->transfer.fine;
  void *const    *side   = split->weights.side;
  const FDMFields both[] = {{side[0], side[0], fine->dof, FDMGridUnit(fine)},
                            {side[1], side[1], fine->dof, FDMGridUnit(fine)}};

  if (!FDMLayoutHasGhosts(fine->layout)) return PETSC_SUCCESS;
  return FDMScatterCopy(fine->layout, fine->layout, (FDMSelection){FDM_HALO_WIDE, FDMTransferClasses(&split->transfer)},
                        2, both);
}

static void WalkStore(const FDMWalk *walk, void *const side[2], const PetscScalar *lower, const PetscScalar *upper,
                      PetscReal quantum)
{
  const FDMGrid *fine = walk->grid;

  fine->work->kernels->store(walk->tile.n, lower, upper, quantum, fine->single, FDMGridAddress(fine, side[0], walk->at),
                             FDMGridAddress(fine, side[1], walk->at));
}

/* The weights of one side at a distance from the points of the tile. */
static void WalkLoad(const FDMWalk *walk, const void *weights, ptrdiff_t shift, PetscScalar *out)
{
  const FDMTerm term = {FDMGridAddress(walk->grid, weights, walk->row * walk->grid->box->size + shift), 0};

  FDMGridSum(walk->grid, &walk->tile, NULL, FDM_ADD, 1, &term, out);
}

/* The owned points that have a neighbour on one side, or else those that have a wall there. */
static FDMWindow SideWindow(const FDMSplit *split, PetscInt side, PetscBool wall)
{
  const FDMShape *shape = &split->transfer.fine->layout->shape;
  const PetscInt  axis = split->transfer.axis, closed = !shape->periodic[axis];
  const PetscInt  cut    = side ? shape->n[axis] - closed : closed;
  FDMWindow       window = split->transfer.fine->box->owned;

  if (side == (PetscInt)wall) window.lo[axis] = PetscMax(window.lo[axis], cut);
  else window.hi[axis] = PetscMin(window.hi[axis], cut);
  return window;
}

static void SetHalves(const FDMSplit *split, PetscInt side, const FDMWindow *window)
{
  FDMForWalk (line, split->transfer.fine, FDMTransferClasses(&split->transfer), window, FDM_RUN_LINE)
    for (PetscInt i = 0; i < line.tile.n; i++)
      FDMGridSet(split->transfer.fine, split->weights.side[side], line.at + i, 0.5);
}

/* One half toward each neighbour that there is. */
PetscErrorCode FDMSplitGeometric(FDMSplit *split)
{
  PetscFunctionBegin;
  PetscCall(FDMSplitAllocate(split));
  for (PetscInt side = 0; side < 2; side++) {
    const FDMWindow window = SideWindow(split, side, PETSC_FALSE);

    SetHalves(split, side, &window);
  }
  PetscCall(FDMSplitExchange(split));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Replaces collapsed weights by halves wherever a point has two neighbours. In an equation of fourth order any others would
  put costly kinks into the linear functions. At a wall the collapsed ones stay, as they know a free edge from a held one.
*/
PetscErrorCode FDMSplitMakeLinear(const FDMSplit *split)
{
  const PetscInt axis   = split->transfer.axis;
  FDMWindow      window = SideWindow(split, 0, PETSC_FALSE);

  PetscFunctionBegin;
  window.hi[axis] = SideWindow(split, 1, PETSC_FALSE).hi[axis];
  for (PetscInt side = 0; side < 2; side++) SetHalves(split, side, &window);
  PetscCall(FDMSplitExchange(split));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A weight toward a wall would multiply an unrelated cell. It moves to the other side, which keeps the sum. */
static void FoldAtWalls(const FDMSplit *split)
{
  const FDMGrid *fine = split->transfer.fine;

  for (PetscInt side = 0; side < 2; side++) {
    const FDMWindow window = SideWindow(split, side, PETSC_TRUE);
    void *const outer = split->weights.side[side], *const inner = split->weights.side[1 - side];

    FDMForWalk (line, fine, FDMTransferClasses(&split->transfer), &window, FDM_RUN_LINE) {
      for (ptrdiff_t at = line.at; at < line.at + line.tile.n; at++) {
        FDMGridSet(fine, inner, at, FDMGridGet(fine, inner, at) + FDMGridGet(fine, outer, at));
        FDMGridSet(fine, outer, at, 0);
      }
    }
  }
}

/* Whether one row absorbs more than another. The own sums of a tied unknown do not tell, but its weights do. */
static PetscBool AbsorbsMore(const FDMSplit *split, ptrdiff_t at, ptrdiff_t other)
{
  const FDMGrid *fine   = split->transfer.fine;
  PetscScalar    excess = split->tied ? 0 : FDMGridGet(fine, fine->sums, at) - FDMGridGet(fine, fine->sums, other);

  for (PetscInt side = 0; side < 2 && split->tied; side++)
    excess += FDMGridGet(fine, split->weights.side[side], other) - FDMGridGet(fine, split->weights.side[side], at);
  return (PetscBool)!FDMIsRounding(PetscMax(PetscRealPart(excess), 0), split->tied ? 1 : fine->magnitude[at]);
}

/*
  A Dirichlet wall that runs along the axis adds to the sums of the rows beside it, and on coarse grids to their
  couplings. Yet the error there is as smooth along the axis as it is further in, so those rows take the weights from
  there.
*/
static void BorrowAtWalls(const FDMSplit *split)
{
  const FDMGrid  *fine  = split->transfer.fine;
  const FDMShape *shape = &fine->layout->shape;

  for (PetscInt m = 0; m < 27; m++) {
    const PetscInt offset[3] = {m % 3 - 1, m / 3 % 3 - 1, m / 9 - 1};
    FDMWindow      window    = fine->box->owned;
    PetscBool      exists    = (PetscBool)(offset[0] || offset[1] || offset[2]);

    for (PetscInt d = 0; d < 3; d++) {
      /* These bound the upper wall, the inside and the lower wall. */
      const PetscInt n = shape->n[d], bounds[4] = {n, n - 1, 1, 0};

      if (d == split->transfer.axis || shape->periodic[d] || FDMBit(shape->decoupled, d) || n < 3) {
        if (offset[d]) exists = PETSC_FALSE;
        continue;
      }
      window.lo[d] = PetscMax(window.lo[d], bounds[offset[d] + 2]);
      window.hi[d] = PetscMin(window.hi[d], bounds[offset[d] + 1]);
    }
    if (!exists) continue;
    FDMForWalk (line, fine, FDMTransferClasses(&split->transfer), &window, FDM_RUN_LINE) {
      const ptrdiff_t shift = FDMBoxShift(fine->box, line.parity, offset);

      for (ptrdiff_t at = line.at; at < line.at + line.tile.n; at++) {
        if (fine->diagonal[at] == 0 || fine->diagonal[at + shift] == 0 || !AbsorbsMore(split, at, at + shift)) continue;
        for (PetscInt side = 0; side < 2; side++)
          FDMGridSet(fine, split->weights.side[side], at, FDMGridGet(fine, split->weights.side[side], at + shift));
      }
    }
  }
}

/* The terms of the split's matrix at some offsets along the axis. The symmetric part is A + A^T, without the half. */
static PetscInt WalkPick(const FDMSplit *split, const FDMWalk *walk, PetscInt offsets, FDMTerm terms[])
{
  const FDMTransfer *transfer = &split->transfer;
  PetscInt           nterms   = 0;

  for (PetscInt transposed = 0; transposed < 2; transposed++)
    if (FDMBit(split->source, transposed))
      nterms += FDMGridPick(transfer->fine, walk->parity, walk->row, transfer->axis, offsets, (PetscBool)transposed,
                            terms + nterms);
  return nterms;
}

/* Stores the weights of a tile, given its row sums and the sums of its couplings to either side. */
static void WalkCollapse(const FDMSplit *split, const FDMWalk *walk, const PetscScalar sums[], FDMBuffer sides[2],
                         PetscScalar totals[])
{
  const FDMGrid *fine = walk->grid;

  fine->work->kernels->collapse(walk->tile.n, fine->diagonal + walk->at, sums, split->source == FDM_FROM_BOTH ? 2 : 1,
                                sides[0], sides[1], totals + walk->at);
  fine->work->flops += 6.0 * (PetscLogDouble)FDMTilePoints(&walk->tile);
  /* Rounding in these weights would grow by the anisotropy on each level, so all that is tiny is cut off. */
  WalkStore(walk, split->weights.side, sides[0], sides[1], 2 * FDM_TINY_WEIGHT);
}

static void CollapseOwn(const FDMSplit *split, PetscScalar totals[])
{
  const FDMGrid *fine = split->transfer.fine;
  FDMTerm        terms[2][FDM_MAX_TERMS];
  PetscInt       nterms[2] = {0, 0};
  FDMBuffer      sides[2], room;

  FDMForWalk (walk, fine, FDMTransferClasses(&split->transfer), &fine->box->owned, FDM_RUN_EXACT) {
    for (PetscInt side = 0; side < 2; side++) {
      if (walk.fresh) nterms[side] = WalkPick(split, &walk, side ? FDM_OFFSETS_ABOVE : FDM_OFFSETS_BELOW, terms[side]);
      FDMGridSum(fine, &walk.tile, NULL, FDM_ADD, nterms[side], terms[side], sides[side]);
    }
    WalkCollapse(split, &walk, FDMGridLoadSums(fine, &walk.tile, walk.row, room), sides, totals);
  }
}

static PetscErrorCode CollapseTied(FDMSplit *split, PetscScalar totals[])
{
  const FDMGrid *fine = split->transfer.fine;
  FDMTies        ties;

  PetscFunctionBegin;
  PetscCall(FDMTiesCreate(fine, split->source, &ties));
  FDMForWalk (first, fine, FDMTransferClasses(&split->transfer), &fine->box->owned, FDM_RUN_EXACT) {
    if (first.row) break;
    FDMTiesReduce(&ties, &first.tile, split->transfer.axis);
    for (FDMWalk walk = first; walk.row < fine->dof; walk.row++, walk.at += fine->box->size)
      WalkCollapse(split, &walk, ties.sides[walk.row].sums, ties.sides[walk.row].side[split->transfer.axis], totals);
  }
  split->bound = ties.bound;
  PetscCall(FDMTiesDestroy(&ties));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the collapsed weights. At each high point, totals receives their denominator: the pulls plus the row sum. */
PetscErrorCode FDMSplitCollapse(FDMSplit *split, PetscScalar totals[])
{
  PetscFunctionBegin;
  PetscCall(FDMSplitAllocate(split));
  if (split->tied) PetscCall(CollapseTied(split, totals));
  else CollapseOwn(split, totals);
  PetscCall(FDMSplitExchange(split));
  BorrowAtWalls(split);
  PetscCall(FDMSplitExchange(split));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A weight toward an inactive point makes that point active on the coarse grid, which is how a thin channel survives.
  It must then have both a row and a column there, so at such links the restriction takes the prolongation's weights.
*/
PetscErrorCode FDMSplitMatchAtMasks(const FDMSplit *split, const FDMWeights *other)
{
  const FDMGrid *fine = split->transfer.fine;

  PetscFunctionBegin;
  FDMForWalk (line, fine, FDMTransferClasses(&split->transfer), &fine->box->owned, FDM_RUN_LINE) {
    for (PetscInt side = 0; side < 2; side++) {
      const PetscScalar *neighbour =
          fine->diagonal + FDMBoxStep(fine->box, line.parity, split->transfer.axis, 2 * side - 1);

      for (ptrdiff_t at = line.at; at < line.at + line.tile.n; at++) {
        if (neighbour[at] != 0 ||
            FDMGridGet(fine, split->weights.side[side], at) == FDMGridGet(fine, other->side[side], at))
          continue;
        for (PetscInt k = 0; k < 2; k++)
          FDMGridSet(fine, split->weights.side[k], at, FDMGridGet(fine, other->side[k], at));
      }
    }
  }
  PetscCall(FDMSplitExchange(split));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether the collapsed weights differ much between any two points that are strongly coupled, and may be improved. The
  planes hold each unknown alone, and would pull the weights of bound ones apart.
*/
PetscErrorCode FDMSplitIsRough(const FDMSplit *split, const PetscScalar totals[], PetscBool *rough)
{
  const FDMGrid *fine = split->transfer.fine;
  FDMBuffer      here, there, coupling;
  PetscInt       count = 0, bound = split->bound;

  PetscFunctionBegin;
  if (split->tied) PetscCall(FDMSubcommReduce(fine->layout->subcomm, &bound, 1, MPIU_INT, MPI_MAX));
  FDMForWalk (walk, fine, FDMTransferClasses(&split->transfer), &fine->box->owned, FDM_RUN_EXACT) {
    if (count || bound) break;
    WalkLoad(&walk, split->weights.side[0], 0, here);
    for (PetscInt d = 0; d < 3; d++) {
      FDMCoupling c = {.row = walk.row, .col = walk.row};

      c.offset[d] = 1;
      if (d == split->transfer.axis ||
          !(fine->values[FDMGridSlot(fine, &c)] || fine->values[FDMGridOppositeSlot(fine, &c)]))
        continue;
      const FDMTerm term = FDMGridTerm(fine, &c, walk.parity, PETSC_FALSE);

      FDMGridSum(fine, &walk.tile, NULL, FDM_SUBTRACT, 1, &term, coupling);
      WalkLoad(&walk, split->weights.side[0], term.shift, there);
      for (PetscInt i = 0; i < walk.tile.n; i++)
        count += PetscRealPart(coupling[i] * (here[i] - there[i]) * (here[i] - there[i])) >
                 FDM_ROUGH * PetscRealPart(totals[walk.at + i]);
    }
  }
  PetscCall(FDMSubcommReduce(fine->layout->subcomm, &count, 1, MPIU_INT, MPI_MAX));
  *rough = (PetscBool)(count > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes A0 the coarse grid of the split's transfer, ready for FDMGridFinish(). */
PetscErrorCode FDMSplitCreatePlanes(FDMSplit *split)
{
  FDMTransfer   *transfer = &split->transfer;
  const FDMGrid *fine     = transfer->fine;
  FDMLayout     *layout;
  FDMGrid       *planes;
  FDMBuffer      run;

  PetscFunctionBegin;
  PetscCall(
      FDMLayoutGetHalf(&fine->work->layouts, fine->layout, transfer->axis, transfer->parity, PETSC_TRUE, &layout));
  PetscCall(FDMGridCreate(fine->work, &fine->work->coarse, FDMGapsNone(layout), fine->dof,
                          (PetscBool)(fine->symmetric || split->source == FDM_FROM_BOTH), fine->single, &planes));
  transfer->coarse = planes;
  for (const FDMCoupling *c = fine->couplings; c < fine->couplings + fine->ncouplings; c++)
    if (c->row == c->col && !c->offset[transfer->axis] &&
        (!planes->symmetric || FDMGridSlot(planes, c) > FDMGridOppositeSlot(planes, c)))
      PetscCall(FDMGridStore(planes, FDMGridSlot(planes, c)));
  FDMForWalk (walk, fine, FDMTransferClasses(&split->transfer), &fine->box->owned, FDM_RUN_EXACT) {
    for (const FDMCoupling *c = fine->couplings; c < fine->couplings + fine->ncouplings; c++) {
      FDMTerm  terms[2];
      PetscInt nterms = 0;

      if (c->row != walk.row || !planes->values[FDMGridSlot(planes, c)]) continue;
      for (PetscInt transposed = 0; transposed < 2; transposed++)
        if (FDMBit(split->source, transposed))
          terms[nterms++] = FDMGridTerm(fine, c, walk.parity, (PetscBool)transposed);
      FDMGridSum(fine, &walk.tile, NULL, FDM_ADD, nterms, terms, run);
      FDMTransferInjectRounded(transfer, &walk.tile, run, FDM_DOWNWARD, planes->values[FDMGridSlot(planes, c)]);
    }
    FDMTerm            sides[2 * FDM_MAX_TERMS];
    const PetscInt     nterms = WalkPick(split, &walk, FDM_OFFSETS_BELOW | FDM_OFFSETS_ABOVE, sides);
    const PetscScalar *sums   = FDMGridLoadSums(fine, &walk.tile, walk.row, run);

    for (PetscInt i = 0; i < walk.tile.n; i++) run[i] = (split->source == FDM_FROM_BOTH ? 2 : 1) * sums[i];
    FDMGridSum(fine, &walk.tile, run, FDM_SUBTRACT, nterms, sides, run);
    FDMTransferInjectRounded(transfer, &walk.tile, run, FDM_UPWARD,
                             FDMGridAddress(planes, planes->sums, walk.row * planes->box->size));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Gives the planes the pull of one side as their right-hand side and its weights as their guess. Where the row sum is
  zero the two guesses add up to one, and on a closed part the cycle keeps that. Were they only close to it, the coarse
  grids would have a tiny eigenvalue in place of the null vector.
*/
PetscErrorCode FDMSplitPosePlanes(const FDMSplit *split, PetscInt side)
{
  const FDMGrid   *fine = split->transfer.fine, *planes = split->transfer.coarse;
  const FDMVectors vectors = split->transfer.vectors;
  FDMBuffer        run, lower;

  PetscFunctionBegin;
  FDMForWalk (walk, fine, FDMTransferClasses(&split->transfer), &fine->box->owned, FDM_RUN_EXACT) {
    FDMTerm terms[FDM_MAX_TERMS];

    FDMGridSum(fine, &walk.tile, NULL, FDM_SUBTRACT,
               WalkPick(split, &walk, side ? FDM_OFFSETS_ABOVE : FDM_OFFSETS_BELOW, terms), terms, run);
    FDMTransferInject(&split->transfer, &walk.tile, run, FDMVectorAt(vectors.f, walk.row * planes->box->size));
    WalkLoad(&walk, split->weights.side[side], 0, run);
    if (side && split->source == FDM_FROM_ROWS) {
      WalkLoad(&walk, split->weights.side[0], 0, lower);
      for (PetscInt i = 0; i < walk.tile.n; i++)
        if (FDMGridGet(fine, fine->sums, walk.at + i) == 0 && fine->diagonal[walk.at + i] != 0) run[i] = 1 - lower[i];
    }
    FDMTransferInject(&split->transfer, &walk.tile, run, FDMVectorAt(vectors.u, walk.row * planes->box->size));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps both weights and their sum within bounds. */
static void Confine(PetscInt n, PetscReal least, PetscReal most, PetscScalar lower[], PetscScalar upper[])
{
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal sum = PetscClipInterval(PetscRealPart(lower[i] + upper[i]), least, most);

    lower[i] = PetscClipInterval(PetscRealPart(lower[i]), PetscMax(least, sum - most), PetscMin(most, sum - least));
    upper[i] = sum - lower[i];
  }
}

/* Takes the planes' solution as the weights of one side. The lower ones wait in the given fields for the upper. */
PetscErrorCode FDMSplitAdoptPlanes(const FDMSplit *split, PetscInt side, PetscScalar waiting[])
{
  const FDMGrid *fine = split->transfer.fine;
  FDMBuffer      run  = {0};

  PetscFunctionBegin;
  FDMForWalk (walk, fine, FDMTransferClasses(&split->transfer), &fine->box->owned, FDM_RUN_EXACT) {
    PetscScalar *lower = waiting + walk.at, *out = side ? run : lower;

    memset(out, 0, (size_t)walk.tile.n * sizeof(*out));
    FDMTransferEmbed(&split->transfer, &walk.tile, walk.row, FDMGridWrap(fine, out));
    for (PetscInt i = 0; i < walk.tile.n; i++)
      if (fine->diagonal[walk.at + i] == 0) out[i] = 0;
    if (!side) continue;
    /* Nearly singular planes magnify rounding, which must not take the constants from a closed part. */
    for (PetscInt i = 0; i < walk.tile.n; i++)
      if (FDMGridGet(fine, fine->sums, walk.at + i) == 0 && PetscAbsScalar(lower[i] + run[i] - 1) < FDM_TINY_WEIGHT)
        run[i] = 1 - lower[i];
    /* Beside a mask weights can extrapolate wildly. With convection only convex ones keep the coarse grid stable. */
    if (split->source == FDM_FROM_ROWS) Confine(walk.tile.n, -2, 2, lower, run);
    else Confine(walk.tile.n, 0, 1, lower, run);
    WalkStore(&walk, split->weights.side, lower, run, fine->single ? 0x1p-22 : 0x1p-46);
  }
  if (side) FoldAtWalls(split);
  if (side) PetscCall(FDMSplitExchange(split));
  PetscFunctionReturn(PETSC_SUCCESS);
}
