/*
  A further coarse space, for error that is nearly constant along thin, winding paths of strong couplings. In each small
  box of the finest grid, a cluster is a set of points that strong couplings connect, or a rigid part of an elastic body.
  The space holds the modes of each.
*/
#ifndef FDM_SPACE_H
#define FDM_SPACE_H

#include "stencil/residual.h"

#define FDM_CLUSTER_BOX    4   /* points along a box beside a tree; alone they need boxes of half that */
#define FDM_STRONG         0.2 /* of the largest link at either end, from which a link joins two points or two clusters */
#define FDM_OVERCORRECTION 1.5 /* makes up for the energy of the steps between aggregates; it must stay below 2 */

typedef struct {
  const FDMGrid *grid;          /* symmetric, and ready for residuals */
  PetscBool      elastic;       /* its unknowns are displacements */
  PetscInt       width;         /* of a box */
  PetscReal      scale;         /* of the correction */
  PetscInt       count, nmodes; /* on this rank, and for each */
  PetscInt       first;         /* the number of this rank's first among all */
  PetscInt      *labels;        /* by cell: the number of its cluster, or -1 */
  PetscReal     *modes;         /* by cell, unknown and mode, or NULL for a scalar constant */
  PetscReal     *stiffness;     /* by cell, in the set-up of an elastic body: of the element that begins there */
  KSP            ksp;           /* which belongs to the PC */
  Mat            A;
  Vec            b, x;
} FDMClusters;

/* A forest holds disjoint sets, as the parent of each member. A parent comes before its children. */
static inline PetscInt FDMForestRoot(PetscInt parent[], PetscInt i)
{
  while (parent[i] != i) i = parent[i] = parent[parent[i]];
  return i;
}

static inline void FDMForestJoin(PetscInt parent[], PetscInt i, PetscInt j)
{
  i                      = FDMForestRoot(parent, i);
  j                      = FDMForestRoot(parent, j);
  parent[PetscMax(i, j)] = PetscMin(i, j);
}

/* elements.c */
PETSC_INTERN PetscErrorCode FDMClustersFindParts(const FDMClusters *, PetscInt[]);

/* find.c */
PETSC_INTERN PetscErrorCode FDMClustersFind(FDMClusters *);

/* product.c */
PETSC_INTERN PetscErrorCode FDMClustersCreateMatrix(const FDMClusters *, Mat *, Mat *);

#endif
