/*
  The safe cycle, for a matrix on which a tree does not converge. It is a W-cycle on clusters of clusters of points. The
  levels of a scalar have no positive couplings; docs/method.md says when that makes them M-matrices.
*/
#ifndef FDM_SAFE_H
#define FDM_SAFE_H

#include "stencil/grid.h"

/* How hard to look for the shapes of the errors. Without sweeps they are constant. */
typedef struct {
  PetscInt  sweeps;
  PetscReal least; /* the share of the constant that they keep */
} FDMEffort;

/*
  This rank's nodes of a level, each with dof unknowns, and their rows in blocks. A row is divided by the magnitude of the
  terms that its diagonal is left from. An unknown that takes no part has a row of the identity, and the weight zero.
*/
typedef struct {
  PetscInt     dof, n, first;    /* first is the number of this rank's first node among all */
  PetscInt    *starts, *columns; /* of the blocks, by nodes */
  PetscScalar *values;           /* of each block, by rows */
  PetscInt (*places)[3];         /* the box that each node lies in, among those of its level */
  Vec weights;                   /* the factors that bring the rows to the scale on which they may be added */
  Mat A;
} FDMNodes;

/* The finest level. */
typedef struct {
  FDMNodes   nodes;
  Mat        given;     /* the matrix without added diffusion, in the same pattern, or NULL if none was added */
  Vec        magnitude; /* that the rows of the grid are divided by */
  ptrdiff_t *cells;     /* of the rows, or -1 for an unknown that takes no part */
} FDMFinest;

/* The incomplete LU factors, without fill, of this rank's diagonal block of such a matrix. */
typedef struct {
  Mat factors;
  Vec b, x; /* this rank's parts of the vectors */
} FDMIncomplete;

/* nodes.c */
PETSC_INTERN PetscErrorCode FDMNodesCreate(MPI_Comm, PetscInt, PetscInt, size_t, FDMNodes *);
PETSC_INTERN PetscScalar   *FDMNodesBlock(const FDMNodes *, PetscInt, PetscInt);
PETSC_INTERN PetscErrorCode FDMNodesCreateMatrix(const FDMNodes *, Mat *);
PETSC_INTERN PetscErrorCode FDMNodesDestroy(FDMNodes *);

/* incomplete.c */
PETSC_INTERN PetscErrorCode FDMIncompleteFactor(FDMIncomplete *, Mat);
PETSC_INTERN PetscErrorCode FDMIncompleteSweep(const FDMIncomplete *, Mat, PetscBool, Vec, Vec, Vec[]);
PETSC_INTERN PetscErrorCode FDMIncompleteDestroy(FDMIncomplete *);

/* finest.c */
PETSC_INTERN PetscErrorCode FDMFinestCreate(const FDMGrid *, const PetscScalar[], PetscBool, FDMFinest *);
PETSC_INTERN PetscErrorCode FDMFinestDestroy(FDMFinest *);

/* coarsen.c */
PETSC_INTERN PetscErrorCode FDMNodesCoarsen(const FDMNodes *, const FDMIncomplete *, FDMEffort, Mat[2], FDMNodes *);

#endif
