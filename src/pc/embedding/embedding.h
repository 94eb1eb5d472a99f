/*
  Which row of the user's matrix is which unknown of which point. That is all in which a DMDA, a DMStag, a reduced space
  and a plain matrix differ. The rest of the solver knows none of them. Points without a row are masked.
*/
#ifndef FDM_EMBEDDING_H
#define FDM_EMBEDDING_H

#include "pc/import/rows.h"
#include "stencil/grid.h"

typedef struct {
  const char *name;   /* of the source, for the view */
  FDMLayout  *layout; /* NULL until a source has given one */
  PetscInt    dof;
  DM          da;   /* if that is the source */
  PetscInt    rows; /* that the source has on this rank */
  FDMMap      map;  /* of which a source gives only the places */
  Vec         b, x; /* of the layout, if there is a map */
  PetscBool   reduced, probed;
  PetscBool   located; /* by coordinates or indices */
  PetscBool   wide;    /* by a guess that the stencil is wide */
  PetscReal  *lines;   /* the coordinates along x, y and z in a row, if a system has them from its source */
  FDMFault    blame;   /* on the user's points, if there are any, should the matrix be no stencil on this grid */
} FDMEmbedding;

#define FDM_NO_GRID_REMEDY \
  "If it has a grid, call KSPSetDM() or PCSetCoordinates(), or give -pc_fdm_grid; for a subset of TAO's use " \
  "-tao_type tron -tao_subset_type mask; otherwise use -pc_type lu, or if it is too large try hypre or gamg"

/* Where this rank's rows lie, or its blocks of rows. */
typedef struct {
  PetscInt   dim, count;
  PetscReal *x;              /* dim numbers for each point */
  PetscBool  given, indexed; /* some rank has a point; the numbers are indices rather than coordinates */
  PetscInt   dof, *unknowns; /* if the source knows which unknown of its point each row is */
  PetscInt   version;
} FDMPoints;

/* Where to look for the grid. */
typedef struct {
  Mat              source;
  DM               candidates[3]; /* in that order, each perhaps NULL */
  const PetscInt  *given;         /* the user's three sizes, or NULL */
  const FDMPoints *points;        /* the user's, or NULL to pass over all coordinates, even those of a DM */
  PetscBool        narrow;        /* no wide stencil is to be guessed */
} FDMClues;

/* What tells one set of clues from another, whatever the values in the matrix. */
typedef struct {
  PetscObjectId    matrix, dms[3], sets[3];
  PetscObjectState pattern, states[3], points;
  PetscInt         rows, given[3]; /* an even number of them, so that memcmp() meets no padding */
} FDMCluesKey;

PETSC_INTERN PetscErrorCode FDMCluesCompare(const FDMClues *, FDMCluesKey *, PetscBool *);
PETSC_INTERN PetscErrorCode FDMEmbeddingSetUp(FDMEmbedding *, FDMWork *, const FDMClues *, Mat *, FDMFault *);
PETSC_INTERN PetscErrorCode FDMEmbeddingMove(const FDMEmbedding *, Vec, Vec, ScatterMode);
PETSC_INTERN PetscErrorCode FDMEmbeddingAdd(const FDMEmbedding *, const PetscScalar[], PetscScalar[]);
PETSC_INTERN PetscErrorCode FDMEmbeddingMapModes(const FDMEmbedding *, MatNullSpace, MatNullSpace *);
PETSC_INTERN PetscErrorCode FDMEmbeddingDestroy(FDMEmbedding *);
PETSC_INTERN PetscErrorCode FDMCreateAIJ(Mat, Mat *);

/* What a kind of grid has to go by. It gives a layout, the unknowns of a point and the places, a fault or neither. */
typedef struct {
  FDMWork         *work;
  Mat              source, entries; /* the second is NULL if the first is matrix-free */
  DM               dm;
  const PetscInt  *given;
  const FDMPoints *points;
  PetscBool        narrow;
  FDMFault        *fault;
} FDMSearch;

typedef PetscErrorCode FDMEmbed(const FDMSearch *, FDMEmbedding *);

/* Where a row lies. One of the border, such as the equation of a well, has the unknown -1 and no point. */
typedef struct {
  PetscInt point[3], unknown;
} FDMSite;

PETSC_INTERN PetscReal      FDMEmbeddingLargest(PetscInt);
PETSC_INTERN PetscErrorCode FDMEmbeddingCheckSize(const FDMSearch *, const FDMShape *, PetscInt);
PETSC_INTERN PetscErrorCode FDMEmbedSites(const FDMSearch *, FDMShape, PetscInt, const FDMSite[], FDMEmbedding *);

PETSC_INTERN FDMEmbed       FDMEmbedDMDA, FDMEmbedDMStag, FDMEmbedPlain, FDMEmbedRagged, FDMEmbedPacked;
PETSC_INTERN FDMEmbed       FDMEmbedDMPlex, FDMEmbedPoints;
PETSC_INTERN PetscErrorCode FDMEmbedLinks(const FDMSearch *, PetscInt, PetscBool, FDMEmbedding *);
PETSC_INTERN PetscErrorCode FDMEmbedCloud(const FDMSearch *, const FDMPoints *, const char[], FDMEmbedding *);
PETSC_INTERN PetscErrorCode FDMEmbeddingWrapSubdomain(FDMWork *, Mat, FDMEmbedding *);
PETSC_INTERN PetscErrorCode FDMEmbeddingProbe(const FDMEmbedding *, Mat, PetscInt, Mat *);

#endif
