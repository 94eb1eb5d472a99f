/* Tells what kind of equation a matrix stands for, from the moments of the couplings between each pair of unknowns. */
#include "pc/import/system.h"

#define FDM_DIFFUSIVE 0.25   /* the least sum of a diffusion's couplings against their sizes; a gradient's is 0 */
#define FDM_MIXED     0.0625 /* likewise for the mixed moment, which is 1/18 at most for a bilinear mass matrix */

/* Rows of a sample, by what the couplings of one unknown to another look like. */
typedef struct {
  PetscInt64 present, diffusive, mixed, fourth;
} Counts;

static void CountTile(const FDMGrid *grid, const FDMTile *tile, PetscInt row, PetscInt col, Counts *counts)
{
  PetscReal sums[2][FDM_TILE] = {{0}}; /* toward earlier and later points */
  PetscReal size[FDM_TILE] = {0}, mixed[FDM_TILE] = {0};
  PetscReal second[FDM_TILE] = {0}, reach[FDM_TILE] = {0}; /* the second moments of the couplings and of their sizes */

  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++) {
    if (c->row != row || c->col != col || FDMCouplingIsLocal(c)) continue;
    const PetscScalar *values = (const PetscScalar *)FDMGridTerm(grid, c, 0, PETSC_FALSE).coefficient + tile->at;
    const PetscReal    moment = row != col && row < 3 && col < 3 ? (PetscReal)(c->offset[row] * c->offset[col]) : 0;
    const PetscReal    square = (PetscReal)(PetscSqr(c->offset[0]) + PetscSqr(c->offset[1]) + PetscSqr(c->offset[2]));
    PetscReal         *sum    = sums[FDMGridSlot(grid, c) > FDMGridOppositeSlot(grid, c)];

    for (PetscInt i = 0; i < tile->n; i++) {
      sum[i] += PetscRealPart(values[i]);
      size[i] += PetscAbsReal(PetscRealPart(values[i]));
      mixed[i] += moment * PetscRealPart(values[i]);
      second[i] += square * PetscRealPart(values[i]);
      reach[i] += square * PetscAbsReal(PetscRealPart(values[i]));
    }
  }
  for (PetscInt i = 0; i < tile->n; i++) {
    const PetscReal sum = sums[0][i] + sums[1][i];

    counts->present += size[i] > 0;
    counts->fourth += PetscAbsReal(second[i]) < FDM_DIFFUSIVE * reach[i];
    counts->mixed += PetscAbsReal(mixed[i]) > FDM_MIXED * size[i];
    /* With a positive diagonal, positive couplings are those of a mass matrix. A staggered gradient has one side. */
    if (row == col) counts->diffusive += -sum > FDM_DIFFUSIVE * size[i];
    else counts->diffusive += PetscAbsReal(sum) > FDM_DIFFUSIVE * size[i] && sums[0][i] * sums[1][i] > 0;
  }
}

/* Sets the traits that only a system or a wide stencil can have. The grid is connected, and in full precision. Collective. */
PetscErrorCode FDMSystemRecognise(FDMSystem *system)
{
  const FDMGrid *grid    = system->grid;
  const PetscInt dof     = grid->dof;
  FDMTraits     *traits  = &system->traits;
  PetscBool      crossed = PETSC_FALSE, mixed = PETSC_FALSE, fourth = PETSC_FALSE;
  Counts        *counts;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(dof * dof, &counts));
  FDMForTiles (tile, grid, 0, &grid->box->owned, PETSC_TRUE)
    for (PetscInt k = 0; k < dof * dof; k++) CountTile(grid, &tile, k / dof, k % dof, &counts[k]);
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, counts, (size_t)(dof * dof) * sizeof(Counts) / sizeof(PetscInt64),
                             MPIU_INT64, MPI_SUM));
  for (PetscInt k = 0; k < dof * dof; k++) {
    const Counts *row = &counts[k / dof * (dof + 1)], *col = &counts[k % dof * (dof + 1)]; /* their own blocks */

    if (counts[k].diffusive && !(row->diffusive && col->diffusive)) crossed = PETSC_TRUE;
    if (2 * counts[k].mixed > counts[k].present) mixed = PETSC_TRUE;
    if (2 * row->fourth > row->present) fourth = PETSC_TRUE;
  }
  PetscCall(PetscFree(counts));
  traits->fourth  = (PetscBool)(fourth && traits->symmetric && grid->layout->shape.radius > 1);
  traits->crossed = crossed;
  traits->saddle  = (PetscBool)(traits->saddle && !traits->crossed);
  traits->elastic = (PetscBool)(mixed && dof == grid->layout->shape.dim && !traits->crossed && !traits->convective);
  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++) {
    if (c->row != c->col && !traits->elastic) traits->tied = PETSC_TRUE;
    if (c->row == c->col && traits->elastic && c->offset[0] && c->offset[1]) traits->elements = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
