/* What a cycle does on a grid between visits to its children, fused into one pass over memory. */
#ifndef FDM_PASS_H
#define FDM_PASS_H

#include "stencil/smoother.h"
#include "stencil/transfer.h"

typedef struct {
  const FDMGrid     *grid;
  const FDMSmoother *smoother; /* NULL on a grid that only relays: its residual is f */
  PetscBool          transposed;
  PetscBool          zero;   /* u counts as zero */
  FDMTransfers       add;    /* first add the corrections from these, */
  PetscInt           sweeps; /* then smooth, */
  PetscBool          backward;
  FDMTransfers       send; /* then restrict the residual to these */
} FDMPass;

/* Whether a pass does nothing to a u that counts as zero. Its residual is then f, and it leaves u unwritten. */
static inline PetscBool FDMPassIsIdle(const FDMPass *pass)
{
  return (PetscBool)(!pass->smoother || (pass->zero && !pass->add.count && !pass->sweeps && pass->send.count));
}

PETSC_INTERN PetscErrorCode FDMPassRun(const FDMPass *);

#endif
