/*
  The interpolation to a level of clusters from aggregates of them, after Vanek, Mandel and Brezina: a node and its
  strong neighbours on this rank. A node is a block of the matrix, with one row for each mode.
*/
#ifndef FDM_AGGREGATE_H
#define FDM_AGGREGATE_H

#include "dm/compat.h"

/* What a matrix does not tell about its nodes. */
typedef struct {
  PetscReal *modes; /* by local row and mode, or NULL for a scalar constant */
  Mat        links; /* how firmly each is joined to each other, or NULL if the matrix is scalar and says so itself */
} FDMAggregates;

static inline PetscErrorCode FDMAggregatesDestroy(FDMAggregates *nodes)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(nodes->modes));
  PetscCall(MatDestroy(&nodes->links));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PETSC_INTERN PetscErrorCode FDMAggregate(Mat, const FDMAggregates *, Mat *, Mat *, FDMAggregates *);

#endif
