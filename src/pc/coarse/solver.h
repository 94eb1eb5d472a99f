/* What a kind of exact solver provides. Each lives in a file of its own, and coarse.c chooses among them. */
#ifndef FDM_SOLVER_H
#define FDM_SOLVER_H

#include "stencil/grid.h"

typedef struct FDMCoarseOps FDMCoarseOps;

typedef struct {
  const FDMCoarseOps *ops;
  FDMGrid            *grid;  /* with its couplings, diagonal and row sums; it may be singular */
  KSP                 ksp;   /* the user's, if there is one */
  const PetscScalar  *scale; /* for the safe cycle: the factors that the import has given the rows, or NULL */
  void               *data;  /* of the size that the kind asks for, and zero at first */
} FDMCoarse;

struct FDMCoarseOps {
  size_t    size;
  PetscBool parallel, piecewise; /* ranks may cut the grid along any axis, or along the decoupled ones */
  PetscErrorCode (*setup)(const FDMCoarse *);
  PetscErrorCode (*solve)(const FDMCoarse *, FDMVectors, PetscBool); /* for u from f, perhaps with the transpose */
  PetscErrorCode (*destroy)(const FDMCoarse *);                      /* NULL if the arena holds it all */
  void (*diagonal)(const FDMCoarse *, PetscScalar[]); /* recovers the diagonal; NULL if that is left as it was */
                                                      /* Only a solver that is a cycle of its own has these. */
  PetscReal (*growth)(const FDMCoarse *);             /* of the error in its trial, or 0 if it has passed */
  PetscErrorCode (*view)(const FDMCoarse *, PetscViewer);
};

PETSC_INTERN const FDMCoarseOps FDMCoarseDense, FDMCoarseSparse, FDMCoarseBand, FDMCoarseLines, FDMCoarseKSP,
    FDMCoarseSafe;
PETSC_INTERN PetscInt FDMBandWidth(const FDMShape *);

#endif
