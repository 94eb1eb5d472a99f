/* What a cycle does on a grid between visits to its children, fused into one pass over memory. */
#ifndef FDM_PASS_H
#define FDM_PASS_H

#include "stencil/wavefront.h"

PETSC_INTERN PetscErrorCode FDMPassRun(const FDMPass *);

#endif
