/* How a grid is spread over a subcomm: as a DMDA is, except that a rank may own few points or none. */
#ifndef FDM_LAYOUT_H
#define FDM_LAYOUT_H

#include "dm/box.h"
#include "dm/subcomm.h"

typedef struct {
  PetscInt  dim, radius;
  PetscInt  n[3];
  PetscBool periodic[3];
  PetscInt  decoupled; /* bit d is set if no coupling runs along axis d, which then needs no ghosts */
} FDMShape;

typedef struct FDMScatter FDMScatter;
typedef struct FDMLayout  FDMLayout;
struct FDMLayout {
  FDMShape          shape;
  const FDMSubcomm *subcomm;
  PetscInt          parts[3]; /* ranks along each axis, x fastest */
  PetscInt         *cuts[3];  /* part p of axis d owns cuts[d][p] <= index < cuts[d][p + 1] */
  FDMBox            box;      /* this rank's part, if it is in the subcomm */
  FDMScatter       *scatters; /* those that fill this layout's cells, made on first use */
  FDMLayout        *next;
};

static inline PetscInt64 FDMShapePoints(const FDMShape *shape)
{
  return (PetscInt64)shape->n[0] * shape->n[1] * shape->n[2];
}

#define FDM_ALL_AXES 7 /* as a set */

static inline PetscInt FDMShapeLongAxes(const FDMShape *shape)
{
  return (shape->n[0] > 1) + 2 * (shape->n[1] > 1) + 4 * (shape->n[2] > 1);
}

/* The axes along which couplings can run. */
static inline PetscInt FDMShapeCoupledAxes(const FDMShape *shape)
{
  return FDMShapeLongAxes(shape) & ~shape->decoupled;
}

/* The planes or lines of a grid that no coupling joins. */
static inline PetscInt64 FDMShapePieces(const FDMShape *shape)
{
  PetscInt64 count = 1;

  for (PetscInt d = 0; d < 3; d++) count *= FDMBit(shape->decoupled, d) ? shape->n[d] : 1;
  return count;
}

/* On a periodic axis of odd length the first and the last point are neighbours of the same parity. */
static inline PetscBool FDMShapeHasSeam(const FDMShape *shape, PetscInt axis)
{
  return (PetscBool)(shape->periodic[axis] && shape->n[axis] % 2 && !FDMBit(shape->decoupled, axis));
}

/* The shape of the points whose index along an axis has the given parity. */
static inline FDMShape FDMShapeHalve(const FDMShape *shape, PetscInt axis, PetscInt parity)
{
  FDMShape half = *shape;

  half.n[axis] = (shape->n[axis] + 1 - parity) / 2;
  return half;
}

/* Layouts are kept in a list, so that equal grids and repeated set-ups share their scatters. */
PETSC_INTERN PetscErrorCode FDMLayoutGetHalf(FDMLayout **, const FDMLayout *, PetscInt, PetscInt, PetscBool,
                                             FDMLayout **);
PETSC_INTERN PetscErrorCode FDMLayoutGetEven(FDMLayout **, const FDMLayout *, PetscMPIInt, PetscMPIInt, PetscInt,
                                             FDMLayout **);
PETSC_INTERN PetscErrorCode FDMLayoutGetWindow(FDMLayout **, const FDMLayout *, const FDMWindow *, PetscInt,
                                               FDMLayout **);
PETSC_INTERN PetscErrorCode FDMLayoutGetRecut(FDMLayout **, const FDMLayout *, PetscInt, const PetscInt[],
                                              FDMLayout **);
PETSC_INTERN PetscErrorCode FDMLayoutGetFromWidths(FDMLayout **, FDMShape, const FDMSubcomm *, const PetscInt[3],
                                                   const PetscInt *const[3], FDMLayout **);
PETSC_INTERN PetscErrorCode FDMLayoutGetFromDMDA(FDMLayout **, DM, const FDMSubcomm *, FDMLayout **);
PETSC_INTERN PetscErrorCode FDMGetDMDAShape(DM, FDMShape *);
PETSC_INTERN PetscErrorCode FDMLayoutsDestroy(FDMLayout **);
PETSC_INTERN PetscErrorCode FDMLayoutCreateDMDA(const FDMLayout *, PetscInt, DM *);
PETSC_INTERN PetscErrorCode FDMLayoutCreateBoundedDMDA(const FDMLayout *, PetscInt, PetscInt, const DMBoundaryType[3],
                                                       DM *);
PETSC_INTERN void           FDMLayoutBox(const FDMLayout *, PetscMPIInt, FDMBox *);
PETSC_INTERN PetscMPIInt    FDMLayoutOwner(const FDMLayout *, const PetscInt[3]);
PETSC_INTERN PetscInt       FDMLayoutNumber(const FDMLayout *, const PetscInt[3]);
PETSC_INTERN void           FDMLayoutPoint(const FDMLayout *, PetscInt, PetscInt[3]);
PETSC_INTERN PetscInt       FDMLayoutCountAlong(const FDMLayout *, PetscInt, PetscInt *);
PETSC_INTERN PetscBool      FDMLayoutIsThin(const FDMLayout *);
PETSC_INTERN PetscBool      FDMShapeCut(const FDMShape *, PetscInt, PetscInt, PetscInt[3]);
PETSC_INTERN PetscBool      FDMShapeWrap(const FDMShape *, PetscInt[3]);

#endif
