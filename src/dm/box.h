/*
  How one rank stores its part of a grid.

  The points are sorted into classes by the parities of their indices (bit d of a class is the parity along axis d), and
  each class is a contiguous array of cells, x fastest. A colour of the smoother and either half of a split are then
  unit-stride loops that run on over the ends of lines and planes, and a neighbour lies at a constant distance.

  Only an axis that is periodic or cut between ranks has ghost points. Elsewhere a step off the grid lands in the next
  line, in padding or in a margin. That is harmless because the coupling or weight that takes the step is zero; it
  requires only that every cell of a field holds a finite number.
*/
#ifndef FDM_BOX_H
#define FDM_BOX_H

#include <stddef.h>
#include "dm/compat.h"
#include "machine.h"

#define FDM_CLASSES     8
#define FDM_ALL_CLASSES ((1 << FDM_CLASSES) - 1) /* as a set */

/* The points lo[d] <= index < hi[d]. */
typedef struct {
  PetscInt lo[3], hi[3];
} FDMWindow;

typedef struct {
  FDMWindow owned;
  PetscInt  ghosts[3];    /* ghost points on either side */
  PetscInt  origin[3];    /* index of the first stored point, always even */
  PetscInt  paired;       /* bit d is set if axis d stores both parities */
  ptrdiff_t step[3];      /* from a cell to the next of its class */
  ptrdiff_t classstep[3]; /* from an even point to the odd one after it */
  ptrdiff_t front;        /* cell of the origin */
  ptrdiff_t size;         /* cells in a field, with its margins */
} FDMBox;

static inline PetscInt FDMBit(PetscInt bits, PetscInt d)
{
  return (bits >> d) & 1;
}

/* The remainder that is never negative. */
static inline PetscInt FDMWrap(PetscInt index, PetscInt n)
{
  return index >= 0 && index < n ? index : (index % n + n) % n;
}

/* The first of n things that falls to one of some parts. */
static inline PetscInt FDMShare(PetscInt n, PetscInt part, PetscInt parts)
{
  return (PetscInt)((PetscInt64)n * part / parts);
}

/* Half of an index, rounded down. */
static inline PetscInt FDMHalf(PetscInt index)
{
  return (index - (index & 1)) / 2;
}

static inline PetscInt FDMClassOf(const PetscInt point[3])
{
  return (point[0] & 1) + 2 * (point[1] & 1) + 4 * (point[2] & 1);
}

/* The set of the classes that are odd along an axis. */
static inline PetscInt FDMOddClasses(PetscInt axis)
{
  return axis == 0 ? 0xaa : (axis == 1 ? 0xcc : 0xf0);
}

static inline PetscBool FDMBoxHasClass(const FDMBox *box, PetscInt parity)
{
  return (PetscBool) !(parity & ~box->paired);
}

static inline ptrdiff_t FDMBoxCell(const FDMBox *box, const PetscInt point[3])
{
  ptrdiff_t cell = box->front;

  for (PetscInt d = 0; d < 3; d++) {
    const PetscInt local = point[d] - box->origin[d];

    cell += (local & 1) * box->classstep[d] + (local >> 1) * box->step[d];
  }
  return cell;
}

/* The distance in cells from any point of a class to its neighbour at the given offset along one axis. */
static inline ptrdiff_t FDMBoxStep(const FDMBox *box, PetscInt parity, PetscInt axis, PetscInt offset)
{
  const PetscInt from = FDMBit(parity, axis), to = from + offset;

  return ((to & 1) - from) * box->classstep[axis] + FDMHalf(to) * box->step[axis];
}

static inline ptrdiff_t FDMBoxShift(const FDMBox *box, PetscInt parity, const PetscInt offset[3])
{
  return FDMBoxStep(box, parity, 0, offset[0]) + FDMBoxStep(box, parity, 1, offset[1]) +
         FDMBoxStep(box, parity, 2, offset[2]);
}

static inline PetscInt FDMWindowPoints(const FDMWindow *window)
{
  return (window->hi[0] - window->lo[0]) * (window->hi[1] - window->lo[1]) * (window->hi[2] - window->lo[2]);
}

static inline PetscBool FDMWindowIsEmpty(const FDMWindow *window)
{
  return (PetscBool)(window->lo[0] >= window->hi[0] || window->lo[1] >= window->hi[1] ||
                     window->lo[2] >= window->hi[2]);
}

static inline FDMWindow FDMWindowWiden(const FDMWindow *window, const PetscInt by[3])
{
  const PetscInt *lo = window->lo, *hi = window->hi;

  return (FDMWindow){{lo[0] - by[0], lo[1] - by[1], lo[2] - by[2]}, {hi[0] + by[0], hi[1] + by[1], hi[2] + by[2]}};
}

/* Loops over the points of a window, x fastest. */
#define FDMForPoints(window, point) \
  for ((point)[2] = (window)->lo[2]; (point)[2] < (window)->hi[2]; (point)[2]++) \
    for ((point)[1] = (window)->lo[1]; (point)[1] < (window)->hi[1]; (point)[1]++) \
      for ((point)[0] = (window)->lo[0]; (point)[0] < (window)->hi[0]; (point)[0]++)

/* The m-th point of a window, x fastest. */
static inline void FDMWindowPoint(const FDMWindow *window, PetscInt m, PetscInt point[3])
{
  for (PetscInt d = 0; d < 3; d++) {
    const PetscInt width = window->hi[d] - window->lo[d];

    point[d] = window->lo[d] + m % width;
    m /= width;
  }
}

/* The inverse of FDMWindowPoint(). */
static inline PetscInt FDMWindowNumber(const FDMWindow *window, const PetscInt point[3])
{
  PetscInt number = 0;

  for (PetscInt d = 2; d >= 0; d--) number = number * (window->hi[d] - window->lo[d]) + point[d] - window->lo[d];
  return number;
}

static inline PetscBool FDMWindowHas(const FDMWindow *window, const PetscInt point[3])
{
  for (PetscInt d = 0; d < 3; d++)
    if (point[d] < window->lo[d] || point[d] >= window->hi[d]) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* A block of points of one class, and the run of cells from its first to its last. */
typedef struct {
  PetscInt  first[3], count[3];
  ptrdiff_t at;
  PetscInt  n;
  PetscInt narrow; /* bit d is set if its window leaves out owned points along x or y, which the run then passes over */
} FDMTile;

static inline PetscInt FDMTilePoints(const FDMTile *tile)
{
  return tile->count[0] * tile->count[1] * tile->count[2];
}

static inline void FDMTileLocate(const FDMBox *box, FDMTile *tile)
{
  tile->at = FDMBoxCell(box, tile->first);
  tile->n  = (PetscInt)(tile->count[0] + (tile->count[1] - 1) * box->step[1] + (tile->count[2] - 1) * box->step[2]);
}

/* All points of a class in a window as one tile. False if there are none. */
static inline PetscBool FDMTileWhole(const FDMBox *box, PetscInt parity, const FDMWindow *window, FDMTile *tile)
{
  tile->narrow = 0;
  for (PetscInt d = 0; d < 2; d++)
    tile->narrow |= (window->lo[d] > box->owned.lo[d] || window->hi[d] < box->owned.hi[d]) << d;
  for (PetscInt d = 0; d < 3; d++) {
    tile->first[d] = window->lo[d] + ((window->lo[d] ^ FDMBit(parity, d)) & 1);
    tile->count[d] = (window->hi[d] - tile->first[d] + 1) / 2;
    if (tile->count[d] <= 0) return PETSC_FALSE;
  }
  FDMTileLocate(box, tile);
  return PETSC_TRUE;
}

/*
  The longest run of a tile that FDMTilesNext() returns. A few of them fit the first-level cache, and a line of 2^k + 1
  points leaves no short rest.
*/
#define FDM_TILE 576

typedef struct {
  const FDMBox *box;
  FDMTile       whole;
  PetscInt      most[3], done[3];
} FDMTiles;

PETSC_INTERN void      FDMBoxInit(FDMBox *, const FDMWindow *, const PetscInt[3], PetscInt, PetscInt);
PETSC_INTERN FDMTiles  FDMTilesBegin(const FDMBox *, PetscInt, const FDMWindow *, PetscBool);
PETSC_INTERN PetscBool FDMTilesNext(FDMTiles *, FDMTile *);

#endif
