/*
  Which row of the user's matrix is which unknown of which point. That is all in which a DMDA, a DMStag, a reduced space
  and a plain matrix differ. Each has a file here, and the solver knows none of them. Points without a row are masked.
*/
#ifndef FDM_EMBEDDING_H
#define FDM_EMBEDDING_H

#include "stencil/grid.h"

typedef struct {
  const char *name;   /* of the source, for the view */
  FDMLayout  *layout; /* NULL until a source has given one */
  PetscInt    dof;
  DM          da;     /* if that is the source */
  PetscInt    rows;   /* that the source has on this rank */
  PetscInt   *places; /* the number of each among the layout's unknowns, or NULL if they are this rank's in order */
  PetscBool   reduced, probed;
  Mat         map;  /* made from the places: a matrix of ones from the layout's unknowns to the rows */
  Vec         b, x; /* of the layout, if there is a map */
} FDMEmbedding;

#define FDM_NO_GRID_REMEDY \
  "If it has a grid, call KSPSetDM() or give -pc_fdm_grid; for a subset of TAO's use -tao_type tron -tao_subset_type " \
  "mask; otherwise use " \
  "-pc_type gamg"

/* Where to look for the grid. */
typedef struct {
  DM              candidates[3]; /* in that order, each perhaps NULL */
  const PetscInt *given;         /* the user's three sizes, or NULL */
} FDMClues;

PETSC_INTERN PetscErrorCode FDMEmbeddingCreate(FDMWork *, Mat, const FDMClues *, FDMEmbedding *, Mat *, FDMFault *);
PETSC_INTERN PetscErrorCode FDMEmbeddingMapModes(const FDMEmbedding *, MatNullSpace, MatNullSpace *);
PETSC_INTERN PetscErrorCode FDMEmbeddingDestroy(FDMEmbedding *);

/* The sources */
PETSC_INTERN PetscErrorCode FDMEmbedDMDA(FDMWork *, DM, FDMEmbedding *);
PETSC_INTERN PetscErrorCode FDMEmbeddingWrapSubdomain(FDMWork *, Mat, FDMEmbedding *);
PETSC_INTERN PetscErrorCode FDMEmbedDMStag(FDMWork *, DM, FDMEmbedding *);
PETSC_INTERN PetscErrorCode FDMEmbeddingReduce(IS, FDMEmbedding *);
PETSC_INTERN PetscErrorCode FDMEmbedNatural(FDMWork *, Mat, FDMShape, PetscInt, PetscInt, FDMEmbedding *);
PETSC_INTERN PetscErrorCode FDMEmbedPattern(FDMWork *, Mat, const PetscInt[], FDMEmbedding *, FDMFault *);
PETSC_INTERN PetscErrorCode FDMEmbeddingProbe(const FDMEmbedding *, Mat, PetscInt, Mat *);

#endif
