/* The correction from the space of the clusters, by an inner solver. */
#ifndef FDM_CLUSTERS_H
#define FDM_CLUSTERS_H

#include "pc/clusters/space.h"

PETSC_INTERN PetscErrorCode FDMClustersSetUp(FDMClusters *);
PETSC_INTERN PetscErrorCode FDMClustersCorrect(const FDMClusters *, FDMVectors, PetscBool);
PETSC_INTERN PetscErrorCode FDMClustersDestroy(FDMClusters *);

#endif
