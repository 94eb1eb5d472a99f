/* The types of PC that solve the problem of the clusters. They see only its matrix, and the nodes that it carries. */
#ifndef FDM_HIERARCHY_H
#define FDM_HIERARCHY_H

#include <petscfdm.h>
#include "pc/clusters/aggregate.h"

PETSC_INTERN PetscErrorCode FDMHierarchySetNodes(Mat, const FDMAggregates *);
PETSC_INTERN PetscErrorCode FDMHierarchyExport(Mat, Mat *);
PETSC_INTERN PetscErrorCode PCCreate_FDMAggregation(PC);
PETSC_INTERN PetscErrorCode PCCreate_FDMClusters(PC);

#endif
