/*
  Systems in which diffusion couples different unknowns, such as the wave equation or a fourth-order equation as a pair.
  An unknown that does not diffuse in its own equation takes its survey and its weights from a block that does.
*/
#ifndef FDM_GUIDE_H
#define FDM_GUIDE_H

#include "stencil/grid.h"

/* The couplings of one unknown to another, times a sign that makes them those of a positive diffusion. */
typedef struct {
  PetscInt row, col, sign;
} FDMGuide;

PETSC_INTERN PetscErrorCode FDMGridFindGuides(const FDMGrid *, FDMGuide **);
PETSC_INTERN PetscErrorCode FDMGridCreateGuide(const FDMGrid *, const FDMGuide[], FDMGrid **);

#endif
