/* Fields: arrays with one number for each cell of a grid. */
#ifndef FDM_FIELD_H
#define FDM_FIELD_H

#include <float.h>
#include "dm/box.h"
#include "thresholds.h"

/* A kernel may touch this many cells beyond the end of a run, but changes none of a field. */
#define FDM_OVERRUN 32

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
  An operator that is stored as float keeps its row sums, and not its diagonal. Lowering a coupling then adds the square
  of a difference to the energy, and raising a row sum adds a square. So the rounded operator is never less than the
  exact one, where rounding to the nearest could make it indefinite.
*/
typedef enum {
  FDM_NEAREST,
  FDM_DOWNWARD,
  FDM_UPWARD
} FDMRounding;

/* Cuts off the digits that a float lacks, downward or upward. */
static inline float FDMRound(double value, FDMRounding rounding)
{
  const uint64_t lost = ((uint64_t)1 << (DBL_MANT_DIG - FLT_MANT_DIG)) - 1;
  uint64_t       bits;

  memcpy(&bits, &value, sizeof(bits));
  bits = (bits + ((0 - (bits >> 63 ^ (rounding == FDM_UPWARD))) & lost)) & ~lost;
  memcpy(&value, &bits, sizeof(bits));
  return (float)value;
}

/* Sets a cell to the nearest value that it can hold. */
static inline void FDMFieldPut(void *field, PetscBool single, ptrdiff_t cell, PetscScalar value)
{
  if (single) ((float *)field)[cell] = (float)PetscRealPart(value);
  else ((PetscScalar *)field)[cell] = value;
}

static inline void FDMFieldRound(void *field, PetscBool single, ptrdiff_t cell, PetscScalar value, FDMRounding rounding)
{
  if (single) ((float *)field)[cell] = FDMRound((double)PetscRealPart(value), rounding);
  else ((PetscScalar *)field)[cell] = value;
}

/*
  Beside its couplings, a cycle reads one number of each row, its centre. In full precision that is the diagonal, which
  is zero at an inactive point. In single precision it is the row sum, with NaN at an inactive point.
*/
static inline PetscBool FDMCentreIsActive(const void *centres, PetscBool single, ptrdiff_t cell)
{
  return (PetscBool)(single ? !isnan(((const float *)centres)[cell]) : ((const PetscScalar *)centres)[cell] != 0);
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
