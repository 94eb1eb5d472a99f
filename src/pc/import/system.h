/*
  The user's matrix as the finest grid of a tree, and the way between the user's vectors and that grid's.

  Rows that hold only a diagonal, such as Dirichlet rows and masked cells, are fixed: they are solved first, their
  columns move to the right-hand side, and their points are inactive. Boundary planes of fixed rows are left out of
  the grid. So are a few stray entries between distant points, whose rows keep their diagonals.
*/
#ifndef FDM_SYSTEM_H
#define FDM_SYSTEM_H

#include "stencil/grid.h"
#include "stencil/traits.h"
#include "pc/import/rows.h"

typedef struct {
  PetscInt    row;  /* on this rank */
  PetscInt    cell; /* in a vector of the grid; for a row that is left out the last, which holds no point */
  PetscScalar inverse;
} FDMFixed;

/* An entry of a free row in the column of a fixed one. */
typedef struct {
  ptrdiff_t   cell;
  PetscSFNode column;
  PetscScalar value;
} FDMLift;

/* How a matrix is to be imported. */
typedef struct {
  PetscBool single;  /* it may be rounded */
  PetscBool rescale; /* its rows may be scaled */
  PetscBool smooth;  /* it may be left to the smoother */
} FDMImport;

/* The form in which the last matrix was read, and in which the next is tried first. All zeros is the cheapest. */
typedef struct {
  PetscBool wide, full, folded; /* of radius 2, in full precision, and with a wide stencil folded onto radius 1 */
} FDMForm;

typedef struct {
  FDMWork        *work;
  DM              da;     /* whose coordinates and stencil width count, or NULL */
  PetscReal      *lines;  /* without one, the coordinates along x, y and z in a row, or NULL */
  FDMLayout      *layout; /* of the user's grid */
  PetscInt        dof;
  const PetscInt *origins; /* those of the map if there is one; an unknown without a row is inactive */
  FDMWindow       window;  /* the user's points that the grid holds */
  FDMGrid        *grid;
  PetscScalar    *scale; /* the factor by which each row of the grid was multiplied, or NULL */
  FDMTraits       traits;
  PetscInt        nfixed, nlifts;
  FDMFixed       *fixed;
  FDMLift        *lifts;
  PetscSF         columns; /* from the user's vector to lifted; NULL if no rank has a lift */
  PetscScalar    *lifted;
  PetscBool       folded;   /* the grid has the nearest stencil of radius 1 to a wider one */
  PetscInt        nstrays;  /* rows, on all ranks, with entries between distant points, which the grid lacks */
  PetscInt        ndistant; /* those among them whose entries reach further than any stencil */
  char           *strays;   /* whether each row of the layout on this rank has any, or NULL if none has */
} FDMSystem;

PETSC_INTERN PetscErrorCode FDMSystemCreate(FDMSystem *, Mat, const FDMMap *, FDMImport, FDMForm *, FDMFault *);
PETSC_INTERN PetscErrorCode FDMSystemDestroy(FDMSystem *);
PETSC_INTERN PetscErrorCode FDMSystemCreateModes(const FDMSystem *, MatNullSpace, PetscInt *, PetscReal **);
PETSC_INTERN PetscErrorCode FDMSystemLoad(const FDMSystem *, PetscBool, PetscReal, const PetscScalar[], PetscScalar[],
                                          FDMVector);
PETSC_INTERN PetscErrorCode FDMSystemStore(const FDMSystem *, PetscBool, PetscReal, FDMVector, const PetscScalar[],
                                           PetscScalar[], PetscBool *);
PETSC_INTERN void           FDMSystemAdd(const FDMSystem *, PetscReal, FDMVector, PetscScalar[]);

/* What reading the matrix has found on any rank. */
typedef struct {
  PetscBool wide;   /* entries of radius 2 that need fields */
  PetscBool far;    /* entries beyond that in many rows */
  PetscBool turned; /* a free diagonal that is not positive */
} FDMFindings;

PETSC_INTERN PetscErrorCode FDMSystemFindEqual(const FDMSystem *, const FDMRows *, PetscInt *, FDMRange **);
PETSC_INTERN PetscErrorCode FDMSystemCopyIn(const FDMSystem *, Vec, FDMVector);
PETSC_INTERN PetscErrorCode FDMSystemFill(FDMSystem *, FDMRows *, FDMFindings *, FDMFault *);
PETSC_INTERN PetscErrorCode FDMSystemScale(FDMSystem *, PetscBool, PetscBool);
PETSC_INTERN PetscErrorCode FDMSystemRecognise(FDMSystem *);
PETSC_INTERN PetscErrorCode FDMImportStore(FDMGrid *, PetscInt);
PETSC_INTERN PetscErrorCode FDMGridIsSymmetric(const FDMGrid *, PetscBool *);

#endif
