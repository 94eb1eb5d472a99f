/* Fields: arrays with one number for each cell of a grid. */
#ifndef FDM_FIELD_H
#define FDM_FIELD_H

#include "dm/box.h"
#include "thresholds.h"

/* A kernel may read, but never writes, this many cells beyond the end of a run. */
#define FDM_OVERRUN 8

#if defined(PETSC_USE_REAL_DOUBLE) && !defined(PETSC_USE_COMPLEX)
  #define FDM_HAVE_SINGLE 1
#else
  #define FDM_HAVE_SINGLE 0
#endif

/* A field holds float if it is single, and otherwise PetscScalar. */
static inline ptrdiff_t FDMFieldUnit(PetscBool single)
{
  return (ptrdiff_t)(single ? sizeof(float) : sizeof(PetscScalar));
}

static inline PetscScalar FDMFieldGet(const void *field, PetscBool single, ptrdiff_t cell)
{
  return single ? ((const float *)field)[cell] : ((const PetscScalar *)field)[cell];
}

/*
  Rounds downward. The row sums are kept, so lowering a coupling adds the square of a difference to the energy. A
  rounded operator is then never less than the exact one, where rounding to the nearest could make it indefinite.
*/
static inline float FDMRoundDown(PetscReal value)
{
  const float nearest = (float)value;

  return nearest > value ? nearest - 0x1p-23F * fabsf(nearest) : nearest;
}

static inline void FDMFieldSet(void *field, PetscBool single, ptrdiff_t cell, PetscScalar value)
{
  if (single) ((float *)field)[cell] = FDMRoundDown(PetscRealPart(value));
  else ((PetscScalar *)field)[cell] = value;
}

/* Room for the run of one tile. */
#define FDM_BUFFER ((ptrdiff_t)FDM_TILE + FDM_OVERRUN)
typedef PetscScalar FDMBuffer[FDM_BUFFER];

/* The one rule by which a pivot, a diagonal or a row sum counts as zero, given the size of all that it is left from. */
static inline PetscBool FDMIsRounding(PetscScalar value, PetscScalar magnitude)
{
  return (PetscBool)(PetscAbsScalar(value) <= FDM_ROUNDING * PetscAbsScalar(magnitude));
}

/* The coarse grids must know a singular matrix for one. */
static inline PetscScalar FDMRowSum(PetscScalar diagonal, PetscScalar couplings, PetscReal size)
{
  return FDMIsRounding(couplings + diagonal, size) ? 0 : couplings + diagonal;
}

#endif
