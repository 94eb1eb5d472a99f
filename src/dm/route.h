/* Routes: all communication of fields, both halo exchanges and the move of a grid to other ranks. */
#ifndef FDM_ROUTE_H
#define FDM_ROUTE_H

#include "dm/layout.h"

/* The points that a route fills. A value up to FDM_HALO_STENCIL is a set of classes, and means their near ghosts. */
enum {
  FDM_HALO_NONE,
  FDM_HALO_STENCIL = (1 << FDM_CLASSES) - 1, /* the ghosts within the stencil's reach */
  FDM_HALO_WIDE,                             /* all ghosts */
  FDM_HALO_ALONG,                            /* plus an axis: one layer of ghosts at the two ends of that axis */
  FDM_MOVE_OWNED = FDM_HALO_ALONG + 3,       /* the owned points, from another layout */
  FDM_GATHER_ALONG                           /* plus an axis: no points, but a list from each rank along that axis */
};

static inline PetscBool FDMLayoutHasGhosts(const FDMLayout *layout)
{
  return (PetscBool)(layout->box.ghosts[0] || layout->box.ghosts[1] || layout->box.ghosts[2]);
}

PETSC_INTERN PetscErrorCode FDMRouteCopy(const FDMLayout *, const void *, FDMLayout *, void *, PetscInt, MPI_Datatype);
PETSC_INTERN PetscErrorCode FDMLayoutGatherAlong(FDMLayout *, PetscInt, PetscInt, const PetscScalar[], PetscScalar[]);
PETSC_INTERN PetscErrorCode FDMRoutesDestroy(FDMRoute **);

/* Refreshes ghosts of a field. Collective over the team. */
static inline PetscErrorCode FDMLayoutExchange(FDMLayout *layout, PetscInt halo, MPI_Datatype type, void *field)
{
  return FDMLayoutHasGhosts(layout) ? FDMRouteCopy(layout, field, layout, field, halo, type) : PETSC_SUCCESS;
}

#endif
