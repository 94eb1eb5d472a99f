/* Scatters: all communication of fields, both halo exchanges and the move of a grid to other ranks. */
#ifndef FDM_SCATTER_H
#define FDM_SCATTER_H

#include "dm/layout.h"

/* The points that a scatter fills. */
enum {
  FDM_HALO_STENCIL,                    /* the ghosts within the stencil's reach */
  FDM_HALO_WIDE,                       /* all ghosts */
  FDM_HALO_ALONG,                      /* plus an axis: one layer of ghosts at the two ends of that axis */
  FDM_MOVE_OWNED = FDM_HALO_ALONG + 3, /* the owned points, from another layout */
  FDM_GATHER_ALONG                     /* plus an axis: no points, but a list from each rank along that axis */
};

/* What a scatter carries. */
typedef struct {
  PetscInt points;
  PetscInt classes; /* the set to which those are confined */
  PetscInt fields;  /* that follow one another in memory */
  size_t   unit;    /* bytes of a value */
} FDMSelection;

/* One field at the points of all classes. */
static inline FDMSelection FDMSelectionOfField(PetscInt points, size_t unit)
{
  return (FDMSelection){points, FDM_ALL_CLASSES, 1, unit};
}

static inline PetscBool FDMLayoutHasGhosts(const FDMLayout *layout)
{
  return (PetscBool)(layout->box.ghosts[0] || layout->box.ghosts[1] || layout->box.ghosts[2]);
}

PETSC_INTERN PetscErrorCode FDMScatterGet(const FDMLayout *, FDMLayout *, FDMSelection, const FDMScatter **);
PETSC_INTERN PetscErrorCode FDMScatterBegin(const FDMScatter *, const void *);
PETSC_INTERN PetscErrorCode FDMScatterEnd(const FDMScatter *, const void *, void *);
PETSC_INTERN PetscErrorCode FDMScatterCopy(const FDMLayout *, const void *, FDMLayout *, void *, FDMSelection);
PETSC_INTERN PetscErrorCode FDMLayoutGatherAlong(FDMLayout *, PetscInt, PetscInt, const PetscScalar[], PetscScalar[]);
PETSC_INTERN PetscErrorCode FDMScattersDestroy(FDMScatter **);

/* Refreshes ghosts of a field. Collective over the subcomm. */
static inline PetscErrorCode FDMLayoutExchange(FDMLayout *layout, FDMSelection selection, void *field)
{
  return FDMLayoutHasGhosts(layout) ? FDMScatterCopy(layout, field, layout, field, selection) : PETSC_SUCCESS;
}

#endif
