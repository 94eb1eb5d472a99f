/* A symmetric band matrix, which may be singular, and its factors U^T D^-1 U. */
#ifndef FDM_BAND_H
#define FDM_BAND_H

#include "stencil/work.h"

typedef struct {
  FDMWork     *work;
  PetscInt     n, width; /* rows, and the most entries that one has beyond its diagonal */
  ptrdiff_t    step;     /* from a row to the next */
  PetscScalar *rows;     /* each from its diagonal on, and then zeros; the factor has the inverse pivots there */
} FDMBand;

static inline PetscScalar *FDMBandRow(const FDMBand *band, PetscInt i)
{
  return band->rows + i * band->step;
}

PETSC_INTERN PetscInt       FDMBandWidth(const FDMShape *);
PETSC_INTERN void           FDMBandPoint(const FDMShape *, PetscInt, PetscInt[3]);
PETSC_INTERN PetscErrorCode FDMBandCreate(FDMBand *, FDMWork *, PetscInt, PetscInt);
PETSC_INTERN void           FDMBandFactor(const FDMBand *, PetscReal, PetscScalar[]);
PETSC_INTERN void           FDMBandSolve(const FDMBand *, PetscScalar[]);

#endif
