/* The types of PC that solve the problem of the clusters. They see only its matrix, and the modes that it carries. */
#ifndef FDM_HIERARCHY_H
#define FDM_HIERARCHY_H

#include <petscfdm.h>

PETSC_INTERN PetscErrorCode FDMHierarchySetModes(Mat, const PetscReal[]);
PETSC_INTERN PetscErrorCode PCCreate_FDMAggregation(PC);
PETSC_INTERN PetscErrorCode PCCreate_FDMClusters(PC);

#endif
