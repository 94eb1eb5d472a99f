/*
  A further coarse space, for error that is nearly constant along thin, winding paths of strong couplings. In each small
  box of the finest grid, a cluster is a set of points that strong couplings connect. The space holds the modes of each.
*/
#ifndef FDM_CLUSTERS_H
#define FDM_CLUSTERS_H

#include "stencil/smoother.h"

typedef struct {
  const FDMGrid *grid;          /* symmetric, and ready for residuals */
  PetscInt       width;         /* of a box */
  PetscReal      scale;         /* of the correction */
  PetscInt       count, nmodes; /* on this rank, and for each */
  PetscInt       first;         /* the number of this rank's first among all */
  PetscInt      *labels;        /* by cell: the number of its cluster, or -1 */
  PetscReal     *modes;         /* by cell, unknown and mode, or NULL for a scalar constant */
  KSP            ksp;           /* which belongs to the PC */
  PetscBool      own;           /* if that is a shell, it must not use hypre */
  Vec            b, x;
} FDMClusters;

/*
  Whether aggregates with so many modes get a smoothed interpolation. Thin bars in the plane need one. For a scalar it
  would fill in across the weak links, and for the six motions of a solid it costs more than it gains.
*/
static inline PetscBool FDMIsSmoothed(PetscInt nmodes)
{
  return (PetscBool)(nmodes > 1 && nmodes <= 3);
}

PETSC_INTERN PetscErrorCode FDMClustersSetUp(FDMClusters *);
PETSC_INTERN PetscErrorCode FDMClustersCorrect(const FDMClusters *, PetscBool);
PETSC_INTERN PetscErrorCode FDMClustersDestroy(FDMClusters *);

/* find.c */
PETSC_INTERN PetscErrorCode FDMClustersFind(FDMClusters *);

/* modes.c */
PETSC_INTERN PetscErrorCode FDMModesOrthogonalise(PetscInt, const PetscInt[], PetscInt, PetscInt, PetscReal[], PetscInt,
                                                  PetscReal **);

/* product.c */
PETSC_INTERN PetscErrorCode FDMClustersCreateMatrix(const FDMClusters *, Mat *);

/* aggregate.c */
PETSC_INTERN PetscErrorCode FDMAggregate(Mat, PetscReal[], Mat *, PetscReal **);

/* hierarchy.c */
PETSC_INTERN PetscErrorCode FDMHierarchyAttach(PC, Mat, PetscBool, PetscReal[]);

#endif
