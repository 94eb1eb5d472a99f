#include "pc/coarse/coarse.h"

#define FDM_DENSE_MOST 300 /* unknowns beyond which a sparse factorisation is quicker */
#define FDM_BAND_WIDTH 18  /* of the widest plane whose factors take about the memory of a subtree: gains 10% */

static const FDMCoarseOps *const kinds[] = {&FDMCoarseDense, &FDMCoarseSparse, &FDMCoarseBand,
                                            &FDMCoarseLines, &FDMCoarseKSP,    &FDMCoarseSafe};

/* Whether a grid, or each of the planes that it has fallen apart into, makes a band matrix that is worth factoring. */
static PetscBool IsNarrow(const FDMShape *shape)
{
  const PetscInt64 points = FDMShapePoints(shape);

  if (shape->decoupled & (shape->decoupled - 1)) return PETSC_FALSE;
  if (points <= FDM_COARSEST || points > FDM_FACTORED * FDMShapePieces(shape)) return PETSC_FALSE;
  if (shape->decoupled) return (PetscBool)(FDMBandWidth(shape) <= FDM_BAND_WIDTH);
  /* Periodic axes and wide stencils must not make the factors dearer than those of the largest plain cube. */
  return (PetscBool)((PetscReal)points * PetscSqr((PetscReal)FDMBandWidth(shape)) <=
                     PetscPowReal(FDM_FACTORED, 7.0 / 3));
}

/* The cheapest exact solver for a grid with so many unknowns a point, which may be symmetric. */
FDMCoarseType FDMCoarseChoose(const FDMShape *shape, PetscInt dof, PetscBool symmetric)
{
  const PetscInt coupled = FDMShapeCoupledAxes(shape);

  if (symmetric && dof == 1) {
    if (shape->decoupled && coupled && !(coupled & (coupled - 1)) && shape->radius == 1) return FDM_COARSE_LINES;
    if (IsNarrow(shape)) return FDM_COARSE_BAND;
  }
  return FDMShapePoints(shape) * dof <= FDM_DENSE_MOST ? FDM_COARSE_DENSE : FDM_COARSE_SPARSE;
}

PetscInt FDMCoarseCuttableAxes(FDMCoarseType type, const FDMShape *shape)
{
  return kinds[type]->parallel ? FDM_ALL_AXES : (kinds[type]->piecewise ? shape->decoupled : 0);
}

/* Factors the grid that the solver has been given. Collective over its ranks. */
PetscErrorCode FDMCoarseSetUp(FDMCoarse *coarse, FDMCoarseType type)
{
  PetscFunctionBegin;
  PetscCall(FDMArenaTakeBytes(&coarse->grid->work->arena, kinds[type]->size, &coarse->data));
  coarse->ops = kinds[type];
  PetscCall(coarse->ops->setup(coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}
