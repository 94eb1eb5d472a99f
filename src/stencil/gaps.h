/*
  Equal planes share their coefficients. Where the operator does not change along the slowest axis, a grid leaves a gap
  in its fields, and keeps only the few planes at either end of that stretch. The set-up works on the abridged grid as on
  any other. Only the cycle knows of the planes in a gap, and gives them the coefficients of the two before it.
*/
#ifndef FDM_GAPS_H
#define FDM_GAPS_H

#include "stencil/work.h"

/* The planes lo <= index < hi of the whole grid. */
typedef struct {
  PetscInt lo, hi;
} FDMRange;

typedef struct {
  PetscInt   axis, count;
  FDMRange  *equal;    /* stretches in which each field is the same in every plane, */
  FDMRange  *cut;      /* and the planes that are left out of each */
  FDMLayout *whole;    /* with all planes, */
  FDMLayout *abridged; /* and without those */
} FDMGaps;

/* The stored plane that stands for one of the whole grid. Planes in a gap repeat so many before it. */
static inline PetscInt FDMGapsHome(const FDMGaps *gaps, PetscInt plane, PetscInt period)
{
  PetscInt removed = 0;

  for (PetscInt k = 0; k < gaps->count && plane >= gaps->cut[k].lo; k++) {
    const FDMRange cut = gaps->cut[k];

    if (plane < cut.hi) return cut.lo - removed - period + (plane - cut.lo) % period;
    removed += cut.hi - cut.lo;
  }
  return plane - removed;
}

/* The first plane of the whole grid that a stored one stands for. */
static inline PetscInt FDMGapsOrigin(const FDMGaps *gaps, PetscInt stored)
{
  for (PetscInt k = 0; k < gaps->count && stored >= gaps->cut[k].lo; k++) stored += gaps->cut[k].hi - gaps->cut[k].lo;
  return stored;
}

/* How many planes of the whole grid, at steps of two, one of them stands for. That is none if it lies in a gap. */
static inline PetscInt FDMGapsCopies(const FDMGaps *gaps, PetscInt plane)
{
  for (PetscInt k = 0; k < gaps->count; k++) {
    const FDMRange cut = gaps->cut[k];

    if (plane >= cut.lo - 2 && plane < cut.hi) return plane < cut.lo ? 1 + (cut.hi - cut.lo) / 2 : 0;
  }
  return 1;
}

static inline FDMGaps FDMGapsNone(FDMLayout *layout)
{
  return (FDMGaps){.axis = layout->shape.dim - 1, .whole = layout, .abridged = layout};
}

PETSC_INTERN PetscErrorCode FDMGapsCreate(FDMWork *, FDMLayout *, PetscInt, const FDMRange[], FDMGaps *);
PETSC_INTERN PetscErrorCode FDMGapsHalve(FDMWork *, const FDMGaps *, PetscInt, PetscInt, FDMLayout *, FDMGaps *);

#endif
