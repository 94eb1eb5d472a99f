/* What a cycle does on a grid between visits to its children, fused into one pass over memory. */
#ifndef FDM_PASS_H
#define FDM_PASS_H

#include "stencil/smoother.h"
#include "stencil/transfer.h"

typedef struct {
  const FDMGrid     *grid;
  const FDMSmoother *smoother; /* NULL on a grid that only relays: its defect is f */
  PetscBool          transposed;
  PetscBool          zero;   /* u counts as zero; otherwise its ghosts must be up to date, as a pass leaves them */
  FDMTransfers       add;    /* first add the corrections from these, */
  PetscInt           sweeps; /* then smooth, */
  PetscBool          backward;
  FDMTransfers       send; /* then restrict the defect to these */
} FDMPass;

PETSC_INTERN PetscErrorCode FDMPassRun(const FDMPass *);

#endif
