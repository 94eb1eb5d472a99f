/* The two halves of a visit to a grid, each fused into one pass over memory. */
#ifndef FDM_PASS_H
#define FDM_PASS_H

#include "stencil/smoother.h"
#include "stencil/transfer.h"

typedef struct {
  const FDMGrid            *grid;
  const FDMSmoother        *smoother; /* NULL on a grid that only relays: its defect is f, and its solution the corrections */
  PetscBool                 transposed;
  PetscInt                  ntransfers;
  const FDMTransfer *const *transfers;
} FDMVisit;

PETSC_INTERN PetscErrorCode FDMVisitDescend(const FDMVisit *, PetscInt, PetscBool);
PETSC_INTERN PetscErrorCode FDMVisitAscend(const FDMVisit *, PetscInt);

#endif
