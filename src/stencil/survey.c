#include "stencil/weights.h"

/* Counts the rows of a tile that miss the wave which alternates along a set of axes. */
static PetscInt64 CountCheckerboard(const FDMGrid *grid, const FDMTile *tile, PetscInt row, PetscInt axes)
{
  const ptrdiff_t at = row * grid->box->size + tile->at;
  FDMTerm         terms[FDM_MAX_TERMS];
  FDMBuffer       flipped;
  PetscInt        nterms = 0;
  PetscInt64      count  = 0;

  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++) {
    const PetscInt odd = FDMClassOf(c->offset) & axes;

    if (c->row == row && c->col == row && (FDMBit(odd, 0) ^ FDMBit(odd, 1) ^ FDMBit(odd, 2)))
      terms[nterms++] = FDMGridTerm(grid, c, FDMClassOf(tile->first), PETSC_FALSE);
  }
  FDMGridSum(grid, tile, NULL, FDM_ADD, nterms, terms, flipped);
  for (PetscInt i = 0; i < tile->n; i++)
    count += PetscRealPart(grid->f[at + i] - 2 * flipped[i]) < FDM_CHECKERBOARD * PetscRealPart(grid->diagonal[at + i]);
  return count;
}

/* The rows of a tile that lie at a wall, counted for each axis. They have one side by right. */
static PetscInt64 CountWalls(const FDMShape *shape, const FDMTile *tile)
{
  PetscInt64 count = 0;

  for (PetscInt d = 0; d < shape->dim; d++) {
    const PetscInt ends = (tile->first[d] == 0) + (tile->first[d] + 2 * tile->count[d] - 1 == shape->n[d]);

    if (!shape->periodic[d] && shape->n[d] > 1) count += (PetscInt64)ends * FDMTilePoints(tile) / tile->count[d];
  }
  return count;
}

static void SurveyClass(const FDMGrid *grid, PetscInt parity, PetscInt row, PetscInt axes, PetscInt waves,
                        FDMSurvey *survey)
{
  FDMTerm  terms[3][2][FDM_MAX_TERMS];
  PetscInt nterms[3][2];
  FDMSides sides;
  FDMTile  tile;

  for (PetscInt d = 0; d < 3; d++)
    for (PetscInt side = 0; side < 2; side++)
      nterms[d][side] =
          FDMGridPick(grid, parity, row, d, side ? FDM_OFFSETS_ABOVE : FDM_OFFSETS_BELOW, PETSC_FALSE, terms[d][side]);
  sides.dim  = grid->layout->shape.dim;
  sides.axes = axes;
  for (FDMTiles tiles = FDMTilesBegin(grid->box, parity, &grid->box->owned, PETSC_TRUE); FDMTilesNext(&tiles, &tile);) {
    for (PetscInt d = 0; d < sides.dim; d++)
      for (PetscInt side = 0; side < 2; side++)
        FDMGridSum(grid, &tile, NULL, FDM_ADD, nterms[d][side], terms[d][side], sides.side[d][side]);
    sides.n        = tile.n;
    sides.diagonal = grid->diagonal + row * grid->box->size + tile.at;
    sides.sums     = grid->f + row * grid->box->size + tile.at;
    grid->work->kernels->survey(&sides, survey);
    survey->uneven -= CountWalls(&grid->layout->shape, &tile);
    for (PetscInt wave = 1; wave < FDM_CLASSES; wave++)
      if ((wave & (wave - 1)) && !(wave & ~waves))
        survey->checkerboard[wave] += CountCheckerboard(grid, &tile, row, wave);
  }
}

/* Whether the row sums of all the neighbours of a row are negative. Single lines of such rows occur in any matrix. */
static PetscBool IsAmidNegative(const FDMGrid *grid, ptrdiff_t cell, const PetscScalar sums[], PetscInt nterms,
                                const FDMTerm terms[])
{
  for (const FDMTerm *term = terms; term < terms + nterms; term++)
    if (FDMGridGet(grid, term->coefficient, cell) != 0 && PetscRealPart(sums[cell + term->shift]) >= 0)
      return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Adds to a survey the rows of all classes that carry waves, as those of a Helmholtz equation do. Collective. */
PetscErrorCode FDMGridSurveyWaves(const FDMGrid *grid, FDMSurvey *survey)
{
  PetscInt64 counts[2] = {0, 0};
  FDMTerm    terms[FDM_MAX_TERMS];
  FDMTile    tile;

  PetscFunctionBegin;
  for (PetscInt row = 0; row < grid->dof; row++) {
    const PetscScalar *sums = grid->f + row * grid->box->size, *diagonal = grid->diagonal + row * grid->box->size;

    FDMForClasses (grid, parity) {
      const PetscInt nterms = FDMGridPick(grid, parity, row, 0, FDM_OFFSETS_ALL, PETSC_FALSE, terms);

      for (FDMTiles tiles = FDMTilesBegin(grid->box, parity, &grid->box->owned, PETSC_TRUE);
           FDMTilesNext(&tiles, &tile);) {
        for (ptrdiff_t cell = tile.at; cell < tile.at + tile.n; cell++) {
          if (PetscRealPart(sums[cell]) >= -FDM_WAVES * PetscAbsScalar(diagonal[cell])) continue;
          counts[0] += IsAmidNegative(grid, cell, sums, nterms, terms);
          counts[1] += PetscRealPart(sums[cell]) < -FDM_UNRESOLVED * PetscAbsScalar(diagonal[cell]);
        }
      }
    }
  }
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, counts, 2, MPIU_INT64, MPI_SUM));
  survey->waves      = counts[0];
  survey->unresolved = counts[0] ? counts[1] : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Compares a set of axes on the points whose indices are all even or all odd. Waves that alternate along several of the
  axes in the second set are tried too. Collective, and the same on any layout.
*/
PetscErrorCode FDMGridSurvey(const FDMGrid *grid, PetscInt axes, PetscInt waves, FDMSurvey *survey)
{
  PetscInt odd = 0;

  PetscFunctionBegin;
  *survey = (FDMSurvey){0};
  for (PetscInt d = 0; d < 3; d++) odd |= (grid->layout->shape.n[d] > 1) << d;
  for (PetscInt row = 0; row < grid->dof; row++) {
    SurveyClass(grid, 0, row, axes, waves, survey);
    if (odd) SurveyClass(grid, odd, row, axes, waves, survey);
  }
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, survey, sizeof(*survey) / sizeof(PetscInt64), MPIU_INT64, MPI_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}
