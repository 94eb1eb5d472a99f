/* Routes: all communication of fields, both halo exchanges and the move of a grid to other ranks. */
#ifndef FDM_ROUTE_H
#define FDM_ROUTE_H

#include "dm/layout.h"

/* The points that a route fills. */
enum {
  FDM_HALO_STENCIL,                    /* the ghosts within the stencil's reach */
  FDM_HALO_WIDE,                       /* all ghosts */
  FDM_HALO_ALONG,                      /* plus an axis: one layer of ghosts at the two ends of that axis */
  FDM_MOVE_OWNED = FDM_HALO_ALONG + 3, /* the owned points, from another layout */
  FDM_GATHER_ALONG                     /* plus an axis: no points, but a list from each rank along that axis */
};

/* What a route carries. */
typedef struct {
  PetscInt points;
  PetscInt classes; /* the set to which those are confined */
  PetscInt fields;  /* that follow one another in memory */
  size_t   unit;    /* bytes of a value */
} FDMCargo;

/* One field at the points of all classes. */
static inline FDMCargo FDMCargoOfField(PetscInt points, size_t unit)
{
  return (FDMCargo){points, FDM_ALL_CLASSES, 1, unit};
}

static inline PetscBool FDMLayoutHasGhosts(const FDMLayout *layout)
{
  return (PetscBool)(layout->box.ghosts[0] || layout->box.ghosts[1] || layout->box.ghosts[2]);
}

PETSC_INTERN PetscErrorCode FDMRouteGet(const FDMLayout *, FDMLayout *, FDMCargo, const FDMRoute **);
PETSC_INTERN PetscErrorCode FDMRouteBegin(const FDMRoute *, const void *);
PETSC_INTERN PetscErrorCode FDMRouteEnd(const FDMRoute *, const void *, void *);
PETSC_INTERN PetscErrorCode FDMRouteCopy(const FDMLayout *, const void *, FDMLayout *, void *, FDMCargo);
PETSC_INTERN PetscErrorCode FDMLayoutGatherAlong(FDMLayout *, PetscInt, PetscInt, const PetscScalar[], PetscScalar[]);
PETSC_INTERN PetscErrorCode FDMRoutesDestroy(FDMRoute **);

/* Refreshes ghosts of a field. Collective over the team. */
static inline PetscErrorCode FDMLayoutExchange(FDMLayout *layout, FDMCargo cargo, void *field)
{
  return FDMLayoutHasGhosts(layout) ? FDMRouteCopy(layout, field, layout, field, cargo) : PETSC_SUCCESS;
}

#endif
