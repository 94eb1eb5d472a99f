/*
  The safe cycle, for a scalar matrix on which a tree does not converge. It is a W-cycle on clusters of clusters, whose
  levels have no positive couplings; docs/method.md says when that makes them M-matrices.
*/
#ifndef FDM_SAFE_H
#define FDM_SAFE_H

#include "stencil/grid.h"

/* How hard to look for the shapes of the errors. */
typedef struct {
  PetscInt  sweeps;
  PetscReal least; /* the share of the constant that they keep */
} FDMEffort;

/* A matrix whose rows are divided by the magnitude of the terms that their diagonals are left from. */
typedef struct {
  Mat A;
  Vec magnitude;
  PetscInt (*places)[3]; /* the box that each row lies in, among those of its level */
} FDMNodes;

/* The incomplete LU factors, without fill, of this rank's diagonal block of such a matrix. */
typedef struct {
  Mat factors;
  Vec b, x; /* this rank's parts of the vectors */
} FDMIncomplete;

/* incomplete.c */
PETSC_INTERN PetscErrorCode FDMIncompleteFactor(FDMIncomplete *, Mat);
PETSC_INTERN PetscErrorCode FDMIncompleteSweep(const FDMIncomplete *, Mat, PetscBool, Vec, Vec, Vec[]);
PETSC_INTERN PetscErrorCode FDMIncompleteDestroy(FDMIncomplete *);

/* upwind.c */
PETSC_INTERN PetscErrorCode FDMGridUpwind(const FDMGrid *, FDMNodes *, ptrdiff_t **, Mat *);

/* coarsen.c */
PETSC_INTERN PetscErrorCode FDMNodesCoarsen(const FDMNodes *, const FDMIncomplete *, FDMEffort, Mat[2], FDMNodes *);
PETSC_INTERN PetscErrorCode FDMNodesDestroy(FDMNodes *);

#endif
