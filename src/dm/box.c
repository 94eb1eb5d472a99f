#include "dm/box.h"

#define LINE 16 /* cells that fill whole cache lines in any precision */

static ptrdiff_t RoundUp(ptrdiff_t n, ptrdiff_t multiple)
{
  return (n + multiple - 1) / multiple * multiple;
}

/*
  Lays out the owned points with ghosts[d] more on either side of axis d. The axes in paired have more than one point,
  and no stencil steps along those in decoupled.
*/
void FDMBoxInit(FDMBox *box, const FDMWindow *owned, const PetscInt ghosts[3], PetscInt paired, PetscInt decoupled)
{
  ptrdiff_t cells = 1, margin = 0;

  box->owned  = *owned;
  box->paired = paired;
  for (PetscInt d = 0; d < 3; d++) {
    box->ghosts[d] = ghosts[d];
    box->origin[d] = 2 * FDMHalf(owned->lo[d] - ghosts[d]);
    box->step[d]   = cells;
    if (FDMBit(paired & ~decoupled, d) && !ghosts[d]) margin += cells;
    cells *= PetscMax(FDMHalf(owned->hi[d] + ghosts[d] - box->origin[d] + 1), 1);
  }
  /*
    A margin of one step along every coupled axis without ghosts parts the classes. An odd number of lines keeps them in
    different cache sets.
  */
  cells      = RoundUp(cells + margin, LINE) | LINE;
  box->front = RoundUp(2 * margin, LINE);
  for (PetscInt d = 0; d < 3; d++) {
    box->classstep[d] = FDMBit(paired, d) ? cells : 0;
    cells += box->classstep[d];
  }
  box->size = (box->front + cells + RoundUp(margin, LINE) + 2 * LINE) | LINE;
}

/* Cuts the points of a class in a window into tiles. The run of an exact tile holds no ghost point, only padding. */
FDMTiles FDMTilesBegin(const FDMBox *box, PetscInt parity, const FDMWindow *window, PetscBool exact)
{
  FDMTiles  tiles = {.box = box};
  PetscBool merge = PETSC_TRUE;

  if (!FDMTileWhole(box, parity, window, &tiles.whole)) {
    tiles.whole.count[2] = 0;
    return tiles;
  }
  for (PetscInt d = 0; d < 3; d++) {
    tiles.most[d] = merge ? (PetscInt)PetscMax(FDM_TILE / box->step[d], 1) : 1;
    if (tiles.most[d] < tiles.whole.count[d] || (exact && box->ghosts[d])) merge = PETSC_FALSE;
  }
  return tiles;
}

PetscBool FDMTilesNext(FDMTiles *tiles, FDMTile *tile)
{
  if (tiles->done[2] >= tiles->whole.count[2]) return PETSC_FALSE;
  tile->narrow = tiles->whole.narrow;
  for (PetscInt d = 0; d < 3; d++) {
    tile->first[d] = tiles->whole.first[d] + 2 * tiles->done[d];
    tile->count[d] = PetscMin(tiles->most[d], tiles->whole.count[d] - tiles->done[d]);
  }
  FDMTileLocate(tiles->box, tile);
  for (PetscInt d = 0; d < 3; d++) {
    tiles->done[d] += tile->count[d];
    if (d == 2 || tiles->done[d] < tiles->whole.count[d]) break;
    tiles->done[d] = 0;
  }
  return PETSC_TRUE;
}
