/* The rows of an operator in the order of a sweep, and the residuals that they give. */
#ifndef FDM_RESIDUAL_H
#define FDM_RESIDUAL_H

#include "stencil/transfer.h"

/*
  A sweep solves each row with the old values of the colours that are still pending. So the residual that it leaves is
  what the terms toward those have lost since, which takes half of the work. This says where their old sum is.
*/
typedef enum {
  FDM_PENDING_IGNORED, /* nowhere, and a step takes all terms alike */
  FDM_PENDING_ZERO,    /* the sweep starts from zero */
  FDM_PENDING_KEPT     /* the sweep leaves it in the scratch vector */
} FDMPending;

typedef struct {
  PetscBool  transposed, backward;
  FDMPending pending;
} FDMSweep;

/* Norms and energies of a grid's vectors, for the few steps that check their own result. */
typedef struct {
  PetscReal u, f, residual; /* the largest entries, the last two over their diagonals; infinite if any is NaN */
  PetscReal work, energy;   /* the real parts of (u, f) and (u, A u) */
} FDMMeasures;

/* The terms of a row, from those toward the pending colours on, and the number of those. */
static inline const FDMTerm *FDMRowPending(const FDMRow *row, FDMSweep sweep, PetscInt *count)
{
  *count = sweep.backward ? row->nearlier : row->nterms - row->nearlier;
  return sweep.backward ? row->terms : row->terms + row->nearlier;
}

PETSC_INTERN PetscBool      FDMGridSuitsBlocks(const FDMGrid *);
PETSC_INTERN PetscErrorCode FDMGridListRows(FDMGrid *, const FDMTransfer *);
PETSC_INTERN void           FDMGridResidual(const FDMGrid *, FDMVectors, FDMSweep, const FDMTile *);
PETSC_INTERN PetscErrorCode FDMGridFindResidual(const FDMGrid *, FDMVectors, PetscBool);
PETSC_INTERN PetscErrorCode FDMGridMeasure(const FDMGrid *, FDMVectors, PetscBool, FDMMeasures *);

/* A number between 0 and 1 that looks random. */
static inline PetscReal FDMNoise(PetscInt64 index)
{
  uint64_t hash = ((uint64_t)index + 1) * 0x9e3779b97f4a7c15;

  hash = (hash ^ hash >> 32) * 0x9e3779b97f4a7c15;
  return (PetscReal)(hash >> 40) * 0x1p-24;
}

#endif
