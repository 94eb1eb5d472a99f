/* Scatters: all communication of fields, both halo exchanges and the move of a grid to other ranks. */
#ifndef FDM_SCATTER_H
#define FDM_SCATTER_H

#include "dm/layout.h"

/* The points that a scatter fills. */
enum {
  FDM_HALO_STENCIL,                   /* the ghosts within the stencil's reach */
  FDM_HALO_WIDE,                      /* all ghosts */
  FDM_HALO_ALONG,                     /* plus an axis: one layer of ghosts at the two ends of that axis */
  FDM_MOVE_OWNED = FDM_HALO_ALONG + 3 /* the owned points, from another layout */
};

typedef struct {
  PetscInt points;
  PetscInt classes; /* the set to which those are confined */
} FDMSelection;

/* Fields that follow one another in memory. A rank outside a subcomm has NULL for those of that subcomm. */
typedef struct {
  const void *in;
  void       *out;
  PetscInt    count;
  size_t      unit; /* bytes of a value */
} FDMFields;

static inline PetscBool FDMLayoutHasGhosts(const FDMLayout *layout)
{
  return (PetscBool)(layout->box.ghosts[0] || layout->box.ghosts[1] || layout->box.ghosts[2]);
}

PETSC_INTERN PetscErrorCode FDMScatterGet(const FDMLayout *, FDMLayout *, FDMSelection, const FDMScatter **);
PETSC_INTERN PetscErrorCode FDMScatterBegin(const FDMScatter *, PetscInt, const FDMFields *);
PETSC_INTERN PetscErrorCode FDMScatterEnd(const FDMScatter *, PetscInt, const FDMFields[]);
PETSC_INTERN PetscErrorCode FDMScatterCopy(const FDMLayout *, FDMLayout *, FDMSelection, PetscInt, const FDMFields[]);
PETSC_INTERN PetscErrorCode FDMLayoutTransposeAlong(const FDMLayout *, PetscInt, PetscInt, PetscBool, PetscScalar[],
                                                    PetscScalar[]);
PETSC_INTERN PetscErrorCode FDMScattersDestroy(FDMScatter **);

/* Refreshes a halo of a list of fields, with one message for each neighbour. Collective over the subcomm. */
static inline PetscErrorCode FDMLayoutExchange(FDMLayout *layout, PetscInt halo, PetscInt n, const FDMFields list[])
{
  return FDMLayoutHasGhosts(layout) ? FDMScatterCopy(layout, layout, (FDMSelection){halo, FDM_ALL_CLASSES}, n, list)
                                    : PETSC_SUCCESS;
}

#endif
