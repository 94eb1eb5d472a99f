/* Points with coordinates or indices on their way to a grid. */
#ifndef FDM_CLOUD_H
#define FDM_CLOUD_H

#include "pc/embedding/embedding.h"

#define FDM_CLOUD_REMEDY \
  "If the grid is mapped, give the indices of its points to PCFDMSetIndices(); without a grid use -pc_type gamg"

typedef struct {
  const FDMSearch *search;
  const FDMPoints *points;
  const char      *name;
  PetscInt         rows, first; /* of this rank */
  PetscInt         total;       /* the rows of all ranks */
  PetscInt         block;       /* rows for each given point */
  PetscInt         dof;
  FDMShape         shape;
  FDMSite         *sites;
} FDMCloud;

PETSC_INTERN PetscErrorCode FDMFindFirst(const FDMSubcomm *, PetscInt, PetscInt, const PetscInt[], PetscInt[]);
PETSC_INTERN PetscErrorCode FDMCloudFollowLinks(FDMCloud *, PetscBool *);
PETSC_INTERN PetscErrorCode FDMCloudCheckNeighbours(const FDMCloud *);

#endif
