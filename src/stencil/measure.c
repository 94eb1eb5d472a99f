#include "stencil/measure.h"

static PetscReal Larger(PetscReal most, PetscScalar value)
{
  const PetscReal size = PetscAbsScalar(value);

  return size <= most ? most : (size <= PETSC_MAX_REAL ? size : INFINITY);
}

/* Leaves the residual in the scratch vector. The grid must be ready for residuals. Collective. */
PetscErrorCode FDMGridMeasure(const FDMGrid *grid, PetscBool transposed, FDMMeasures *measures)
{
  const PetscScalar *u = grid->u, *f = grid->f, *residual = grid->work->scratch;
  PetscReal          most[3] = {0, 0, 0}, sums[2] = {0, 0};
  FDMTile            tile;

  PetscFunctionBegin;
  PetscCall(FDMGridFindResidual(grid, transposed));
  FDMForClasses (grid, parity) {
    for (FDMTiles tiles = FDMTilesBegin(grid->box, parity, &grid->box->owned, PETSC_TRUE);
         FDMTilesNext(&tiles, &tile);) {
      for (ptrdiff_t first = tile.at; first < grid->dof * grid->box->size; first += grid->box->size) {
        for (ptrdiff_t at = first; at < first + tile.n; at++) {
          if (grid->diagonal[at] == 0) continue;
          most[0] = Larger(most[0], u[at]);
          most[1] = Larger(most[1], f[at]);
          most[2] = Larger(most[2], residual[at]);
          sums[0] += PetscRealPart(PetscConj(u[at]) * f[at]);
          sums[1] += PetscRealPart(PetscConj(u[at]) * (f[at] - residual[at]));
        }
      }
    }
  }
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, most, 3, MPIU_REAL, MPIU_MAX));
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, sums, 2, MPIU_REAL, MPIU_SUM));
  *measures = (FDMMeasures){most[0], most[1], most[2], sums[0], sums[1]};
  PetscFunctionReturn(PETSC_SUCCESS);
}
