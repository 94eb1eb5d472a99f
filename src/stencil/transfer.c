#include "stencil/transfer.h"

/* The weights between the points of a class and their neighbours along the axis. Each is stored at its high point. */
void FDMTransferTerms(const FDMTransfer *transfer, PetscInt which, PetscInt parity, PetscInt row, FDMTerm terms[2])
{
  const FDMGrid  *fine = transfer->fine;
  const PetscBool high = (PetscBool)(FDMTransferTakes(transfer, parity) == transfer->high);

  for (PetscInt side = 0; side < 2; side++) {
    const ptrdiff_t stored = high ? 0 : FDMBoxStep(fine->store, parity, transfer->axis, 2 * side - 1);

    terms[side].shift = FDMBoxStep(fine->box, parity, transfer->axis, 2 * side - 1);
    terms[side].coefficient =
        FDMGridAddress(fine, transfer->weights[which].side[high ? side : 1 - side], row * fine->store->size + stored);
  }
}

/* Loads the restriction's weights for the rows below and above a tile into the first and the last buffer. */
void FDMTransferLoadWeights(const FDMTransfer *transfer, const FDMTile *tile, PetscInt row, FDMBuffer weights[3])
{
  FDMTerm terms[2];

  FDMTransferTerms(transfer, FDM_RESTRICTION, FDMClassOf(tile->first), row, terms);
  FDMGridSum(transfer->fine, tile, NULL, FDMTransferSign(transfer), 1, &terms[0], weights[0]);
  FDMGridSum(transfer->fine, tile, NULL, FDMTransferSign(transfer), 1, &terms[1], weights[2]);
}

/* Copies between the run of a fine tile and a coarse field, where its points alternate between two classes. */
static inline void FDMTransferCopy(const FDMTransfer *transfer, const FDMTile *tile, FDMVector run, PetscBool single,
                                   FDMRounding rounding, void *field, void (*copy)(const FDMLines *))
{
  const FDMBox   *fine = transfer->fine->box, *coarse = transfer->coarse->box;
  const PetscInt  axis = transfer->axis, turns = axis == 1 ? 2 : 1;
  const ptrdiff_t unit = FDMFieldUnit(single);

  for (PetscInt plane = 0; plane < tile->count[2]; plane++) {
    for (PetscInt turn = 0; turn < turns && turn < tile->count[1]; turn++) {
      PetscInt point[3] = {tile->first[0], tile->first[1] + 2 * turn, tile->first[2] + 2 * plane};
      FDMLines lines    = {.n        = tile->count[0],
                           .count    = (tile->count[1] - turn + turns - 1) / turns,
                           .single   = single,
                           .rounding = rounding};

      point[axis]    = FDMHalf(point[axis]);
      lines.line     = FDMVectorAt(run, plane * fine->step[2] + turn * fine->step[1]);
      lines.linestep = turns * fine->step[1];
      lines.partstep = coarse->step[1];
      lines.part[0]  = (char *)field + unit * FDMBoxCell(coarse, point);
      if (axis == 0) lines.part[1] = (char *)lines.part[0] + unit * FDMBoxStep(coarse, point[0] & 1, 0, 1);
      copy(&lines);
    }
  }
}

/* Writes the values of a tile's points to a coarse field of PetscScalar. */
void FDMTransferInject(const FDMTransfer *transfer, const FDMTile *tile, const PetscScalar *run, void *field)
{
  FDMTransferCopy(transfer, tile, FDMGridWrap(transfer->fine, run), PETSC_FALSE, FDM_NEAREST, field,
                  transfer->fine->work->kernels->full->deinterleave);
}

/* Likewise to the couplings or the row sums of the coarse operator. */
void FDMTransferInjectRounded(const FDMTransfer *transfer, const FDMTile *tile, const PetscScalar *run,
                              FDMRounding rounding, void *field)
{
  FDMTransferCopy(transfer, tile, FDMGridWrap(transfer->fine, run), transfer->coarse->single, rounding, field,
                  transfer->fine->work->kernels->full->deinterleave);
}

/* Reads one unknown of a tile's points from the coarse solution, into a run of any arithmetic. */
void FDMTransferEmbed(const FDMTransfer *transfer, const FDMTile *tile, PetscInt row, FDMVector run)
{
  const FDMVector u = transfer->vectors.u;

  FDMTransferCopy(transfer, tile, run, u.arithmetic->single, FDM_NEAREST,
                  FDMVectorAt(u, row * transfer->coarse->box->size), run.arithmetic->interleave);
}

/* Restricts a fine vector to the coarse right-hand side, at the points of a class in a fine window. */
void FDMTransferRestrict(const FDMTransfer *transfer, PetscInt which, PetscInt parity, const FDMWindow *window,
                         FDMVector from)
{
  const FDMVector to   = transfer->vectors.f;
  const FDMGrid  *fine = transfer->fine, *coarse = transfer->coarse;
  FDMBuffer       run;
  FDMTerm         terms[2];

  for (PetscInt row = 0; row < fine->dof && FDMTransferTakes(transfer, parity); row++) {
    FDMTransferTerms(transfer, which, parity, row, terms);
    FDMForTiles (tile, fine, parity, window, PETSC_FALSE) {
      /* A part of a line across y, or of a plane across z, is a run of the coarse grid too. */
      const PetscBool direct   = (PetscBool)(to.arithmetic == from.arithmetic && transfer->axis && tile.count[2] == 1 &&
                                           (tile.count[1] == 1 || transfer->axis == 2));
      PetscInt        point[3] = {tile.first[0], tile.first[1], tile.first[2]};
      FDMProduct product = {.kind = FDMTransferSign(transfer), .single = fine->single, .nterms = 2, .terms = terms};

      point[transfer->axis] /= 2;
      product.base = product.x = FDMVectorAt(from, row * fine->box->size + tile.at);
      product.out = direct ? FDMVectorAt(to, row * coarse->box->size + FDMBoxCell(coarse->box, point)) : run;
      FDMGridProductIn(fine, from.arithmetic, &tile, &product);
      if (!direct)
        FDMTransferCopy(transfer, &tile, (FDMVector){from.arithmetic, run}, to.arithmetic->single, FDM_NEAREST,
                        FDMVectorAt(to, row * coarse->box->size), from.arithmetic->deinterleave);
    }
  }
}

/*
  Sets u to what interpolation from a low grid misses. A point beside a Dirichlet wall has weights that add up to less
  than one, and the rest belongs to the wall's value, which is about the point's right-hand side over its row sum.
*/
void FDMTransferGuessWalls(const FDMTransfer *transfer, FDMVectors vectors)
{
  const FDMGrid *fine = transfer->fine;
  FDMTerm        terms[FDM_MAX_TERMS], weights[2];
  FDMBuffer      room, sums, rest;
  PetscInt       nterms = 0;

  FDMGridClear(fine, vectors.u);
  FDMForWalk (walk, fine, FDM_ALL_CLASSES ^ FDMTransferClasses(transfer), &fine->box->owned, FDM_RUN_EXACT) {
    const PetscScalar *diagonal = FDMGridLoadDiagonal(&walk, room);

    if (walk.fresh) nterms = FDMGridPick(fine, walk.parity, walk.row, 0, FDM_OFFSETS_ALL, PETSC_FALSE, terms);
    FDMTransferTerms(transfer, FDM_PROLONGATION, walk.parity, walk.row, weights);
    FDMGridCombine(fine, &walk.tile, diagonal, FDM_ADD, (PetscBool)(fine->single || fine->parted), nterms, terms, NULL,
                   sums);
    if (fine->parted) {
      FDMTile over = walk.tile;

      over.at += fine->box->size;
      FDMGridCombine(fine, &over, sums, FDM_ADD, PETSC_TRUE, nterms, terms, NULL, sums);
    }
    FDMGridSum(fine, &walk.tile, fine->work->ones, FDM_SUBTRACT, 2, weights, rest);
    for (PetscInt i = 0; i < walk.tile.n; i++)
      if (PetscRealPart(sums[i]) > PETSC_SQRT_MACHINE_EPSILON * PetscAbsScalar(diagonal[i]))
        FDMVectorSet(vectors.u, walk.at + i, rest[i] * FDMVectorGet(vectors.f, walk.at + i) / sums[i]);
  }
}
