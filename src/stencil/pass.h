/* What a cycle does on a grid between visits to its children, fused into one pass over memory. */
#ifndef FDM_PASS_H
#define FDM_PASS_H

#include "stencil/smoother/smoother.h"

PETSC_INTERN const FDMSmootherOps *const FDMSmoothers[]; /* by PCFDMSmootherType */
PETSC_INTERN PetscErrorCode              FDMPassRun(const FDMPass *);

#endif
