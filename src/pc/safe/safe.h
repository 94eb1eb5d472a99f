/*
  The safe cycle, for a scalar matrix on which a tree does not converge. It is a W-cycle on clusters of clusters, whose
  levels are all M-matrices; docs/method.md has the argument.
*/
#ifndef FDM_SAFE_H
#define FDM_SAFE_H

#include "stencil/grid.h"

/* A matrix, and what is known of each of its rows. */
typedef struct {
  Mat A;
  Vec magnitude;         /* of the terms that its diagonal is left from */
  PetscInt (*places)[3]; /* the box that it lies in, among those of its level */
} FDMNodes;

PETSC_INTERN PetscErrorCode FDMGridUpwind(const FDMGrid *, FDMNodes *, ptrdiff_t **);
PETSC_INTERN PetscErrorCode FDMNodesBalance(const FDMNodes *, Vec[2]);
PETSC_INTERN PetscErrorCode FDMNodesCoarsen(const FDMNodes *, Mat *, FDMNodes *);

#endif
