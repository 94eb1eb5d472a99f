#include "stencil/guide.h"

#define FDM_DIFFUSIVE 0.25 /* the least sum of a diffusion's couplings against their sizes; a gradient's is 0 */

/* Counts the rows of a sample in which a block is a diffusion, a negative one or a positive one. */
static void CountDiffusive(const FDMGrid *grid, PetscInt row, PetscInt col, PetscInt64 counts[2])
{
  FDMForTiles (tile, grid, 0, &grid->box->owned, PETSC_TRUE) {
    PetscReal sums[2][FDM_TILE] = {{0}}, size[FDM_TILE] = {0}; /* toward earlier and later points */

    for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++) {
      if (c->row != row || c->col != col || !(c->offset[0] || c->offset[1] || c->offset[2])) continue;
      const PetscScalar *values = (const PetscScalar *)FDMGridTerm(grid, c, 0, PETSC_FALSE).coefficient + tile.at;
      PetscReal         *sum    = sums[FDMGridSlot(grid, c) > FDMGridOppositeSlot(grid, c)];

      for (PetscInt i = 0; i < tile.n; i++) {
        sum[i] += PetscRealPart(values[i]);
        size[i] += PetscAbsReal(PetscRealPart(values[i]));
      }
    }
    for (PetscInt i = 0; i < tile.n; i++) {
      const PetscReal sum = sums[0][i] + sums[1][i];

      /* A staggered gradient reaches to one side only. So does upwind convection, which is a fine guide for itself. */
      counts[sum < 0] +=
          PetscAbsReal(sum) > FDM_DIFFUSIVE * size[i] && (row == col || PetscSign(sums[0][i]) == PetscSign(sums[1][i]));
    }
  }
}

/* An unknown's guide is its own block if that diffuses, else one in its column, else one in its row, else any. */
static FDMGuide Choose(PetscInt dof, const PetscInt64 counts[], PetscInt unknown)
{
  FDMGuide   best  = {unknown, unknown, 1};
  PetscInt64 most  = 0;
  PetscInt   level = 0;

  for (PetscInt k = 0; k < 2 * dof * dof; k++) {
    const FDMGuide guide = {k / 2 / dof, k / 2 % dof, k % 2 ? 1 : -1};
    const PetscInt rank  = 2 * (guide.col == unknown) + (guide.row == unknown);

    /* With a positive diagonal, positive couplings are those of a mass matrix. */
    if (!counts[k] || (guide.row == guide.col && guide.sign < 0)) continue;
    if (rank < level || (rank == level && counts[k] <= most)) continue;
    best  = guide;
    most  = counts[k];
    level = rank;
  }
  return best;
}

/* A guide for each unknown of a connected grid in full precision, or NULL if each is its own. Collective. */
PetscErrorCode FDMGridFindGuides(const FDMGrid *grid, FDMGuide **guides)
{
  const PetscInt dof = grid->dof;
  PetscBool      own = PETSC_TRUE;
  PetscInt64    *counts;

  PetscFunctionBegin;
  *guides = NULL;
  if (dof == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(2 * dof * dof, &counts));
  for (PetscInt k = 0; k < dof * dof; k++) CountDiffusive(grid, k / dof, k % dof, counts + 2 * k);
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, counts, 2 * (size_t)(dof * dof), MPIU_INT64, MPI_SUM));
  PetscCall(FDMArenaTake(&grid->work->arena, dof, guides));
  for (PetscInt r = 0; r < dof; r++) {
    (*guides)[r] = Choose(dof, counts, r);
    own          = (PetscBool)(own && (*guides)[r].row == r && (*guides)[r].col == r);
  }
  if (own) *guides = NULL;
  PetscCall(PetscFree(counts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies one coupling of a guide to an unknown, where that is active, and adds it to the row sums. */
static PetscErrorCode Follow(const FDMGrid *grid, const FDMGuide *guide, const FDMCoupling *c, FDMGrid *copy,
                             PetscInt unknown)
{
  const FDMCoupling  own    = {{c->offset[0], c->offset[1], c->offset[2]}, unknown, unknown};
  const PetscScalar *active = grid->diagonal + unknown * grid->box->size;
  PetscScalar       *sums = (PetscScalar *)copy->sums + unknown * grid->box->size, *field = NULL;

  PetscFunctionBegin;
  if (!FDMCouplingIsDiagonal(&own)) {
    PetscCall(FDMGridStore(copy, FDMGridOppositeSlot(copy, &own)));
    PetscCall(FDMGridStore(copy, FDMGridSlot(copy, &own)));
    field = (PetscScalar *)copy->values[FDMGridSlot(copy, &own)];
  }
  FDMForClasses (grid, parity) {
    const PetscScalar *values = FDMCouplingIsDiagonal(c)
                                    ? grid->diagonal + c->row * grid->box->size
                                    : (const PetscScalar *)FDMGridTerm(grid, c, parity, PETSC_FALSE).coefficient;

    FDMForTiles (tile, grid, parity, &grid->box->owned, PETSC_TRUE) {
      for (ptrdiff_t cell = tile.at; cell < tile.at + tile.n; cell++) {
        const PetscScalar value = active[cell] != 0 ? (PetscReal)guide->sign * values[cell] : 0;

        if (field) field[cell] = value;
        sums[cell] += value;
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A grid in which each unknown has only the block of its guide. It lasts until the next is made. Collective. */
PetscErrorCode FDMGridCreateGuide(const FDMGrid *grid, const FDMGuide guides[], FDMGrid **copy)
{
  FDMWork *work = grid->work;

  PetscFunctionBegin;
  FDMArenaRelease(&work->transit, (FDMArenaMark){0});
  PetscCall(FDMGridCreate(work, &work->transit, grid->gaps, grid->dof, PETSC_FALSE, PETSC_FALSE, copy));
  for (PetscInt r = 0; r < grid->dof; r++) {
    const FDMGuide *guide = &guides[r];

    if (guide->row == guide->col)
      PetscCall(Follow(grid, guide, &(FDMCoupling){.row = guide->row, .col = guide->col}, *copy, r));
    for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++)
      if (c->row == guide->row && c->col == guide->col) PetscCall(Follow(grid, guide, c, *copy, r));
  }
  PetscCall(FDMGridFinish(*copy));
  (*copy)->arena = &work->arena; /* for the weights, which stay */
  PetscFunctionReturn(PETSC_SUCCESS);
}
