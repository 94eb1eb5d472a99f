/* The distances between the rows and the columns of a matrix: how often each occurs, and where. */
#ifndef FDM_DISTANCES_H
#define FDM_DISTANCES_H

#include "dm/subcomm.h"

#define FDM_WIDEST_BORDER 64 /* rows before or after those of a grid */

/* An entry off the diagonal, which stands for a number of entries at its distance. */
typedef struct {
  PetscInt row, column, weight;
  PetscInt pulls; /* its sign is not that of the diagonal, as in diffusion */
} FDMWitness;

/* The same on all ranks. */
typedef struct {
  PetscInt    count, ncommon;
  FDMWitness *witnesses;
  PetscInt   *common;        /* the distances that many entries have, positive and in order */
  PetscInt    reach;         /* the most multiples d, 2 d, ... of one of them that are common too */
  PetscInt    coupled;       /* the rows that have entries off the diagonal */
  PetscReal   entries, most; /* of all distances, and of the commonest */
} FDMDistances;

PETSC_INTERN PetscErrorCode FDMDistancesSetUp(FDMDistances *, Mat, const FDMSubcomm *);
PETSC_INTERN PetscErrorCode FDMDistancesAddRow(FDMDistances *, Mat, PetscInt);
PETSC_INTERN PetscErrorCode FDMDistancesDestroy(FDMDistances *);

#endif
