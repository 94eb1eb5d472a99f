#include "stencil/conjugate.h"

typedef enum {
  STEP_INNER,
  STEP_TURN,
  STEP_MULTIPLY,
  STEP_ADVANCE
} Step;

typedef struct {
  const FDMGrid *grid;
  PetscReal      factor;
  PetscScalar   *p, *x;
} Vectors;

/* Returns its share of the step's sum. */
static PetscReal RunTile(const Vectors *v, Step step, const FDMTile *tile, PetscInt unknown)
{
  const FDMGrid    *grid    = v->grid;
  const FDMKernels *kernels = grid->work->kernels;
  const FDMRow     *row     = &grid->rows[0][FDMClassOf(tile->first) * grid->dof + unknown];
  const ptrdiff_t   at      = unknown * grid->box->size + tile->at;

  grid->work->flops += (step == STEP_ADVANCE ? 6.0 : 2.0) * (PetscLogDouble)FDMTilePoints(tile);
  switch (step) {
  case STEP_INNER:
    return kernels->inner(tile->n, grid->f + at, grid->u + at);
  case STEP_TURN:
    kernels->turn(tile->n, v->factor, grid->u + at, grid->diagonal + at, v->p + at);
    return 0;
  case STEP_MULTIPLY:
    FDMGridProduct(grid, tile,
                   &(FDMProduct){.kind     = FDM_RESIDUAL,
                                 .single   = grid->single,
                                 .nterms   = row->nterms,
                                 .terms    = row->terms,
                                 .x        = v->p + at,
                                 .diagonal = grid->diagonal + at,
                                 .out      = grid->u + at});
    return -kernels->inner(tile->n, v->p + at, grid->u + at);
  default:
    return kernels->advance(tile->n, v->factor, v->p + at, grid->u + at, v->x + at, grid->f + at);
  }
}

/* The steps go by blocks of planes across the last axis. */
static PetscInt BlockPlanes(const FDMGrid *grid)
{
  const FDMWindow *owned = &grid->box->owned;
  const PetscInt   slow  = grid->layout->shape.dim - 1;

  return 2 * PetscMax(FDM_FRONT_POINTS / 4 /
                          PetscMax(FDMWindowPoints(owned) / PetscMax(owned->hi[slow] - owned->lo[slow], 1), 1),
                      1);
}

static PetscInt CountBlocks(const FDMGrid *grid)
{
  const PetscInt slow = grid->layout->shape.dim - 1;

  return (grid->box->owned.hi[slow] - grid->box->owned.lo[slow] + BlockPlanes(grid) - 1) / BlockPlanes(grid);
}

/* Runs a step on a block. All steps take the same tiles, so none reads padding that the product has not cleared. */
static PetscReal Run(const Vectors *v, Step step, PetscInt block)
{
  const FDMGrid *grid   = v->grid;
  const PetscInt slow   = grid->layout->shape.dim - 1;
  FDMWindow      window = grid->box->owned;
  PetscReal      sum    = 0;
  FDMTile        tile;

  window.lo[slow] += block * BlockPlanes(grid);
  window.hi[slow] = PetscMin(window.hi[slow], window.lo[slow] + BlockPlanes(grid));
  FDMForClasses (grid, parity) {
    for (FDMTiles tiles = FDMTilesBegin(grid->box, parity, &window, PETSC_TRUE); FDMTilesNext(&tiles, &tile);)
      for (PetscInt unknown = 0; unknown < grid->dof; unknown++) sum += RunTile(v, step, &tile, unknown);
  }
  return sum;
}

/* Sums a step over all blocks and ranks. */
static PetscErrorCode Sum(const Vectors *v, Step step, PetscReal *sum)
{
  *sum = 0;
  for (PetscInt block = 0; block < CountBlocks(v->grid); block++) *sum += Run(v, step, block);
  return FDMSubcommReduce(v->grid->layout->subcomm, sum, 1, MPIU_REAL, MPIU_SUM);
}

/* (f, u). Collective, like the others. */
PetscErrorCode FDMGridInner(const FDMGrid *grid, PetscReal *inner)
{
  return Sum(&(Vectors){.grid = grid}, STEP_INNER, inner);
}

/* p = u + beta p, then u = -A p, and the energy (p, A p). Without ghosts the product follows a block of planes
   behind. */
PetscErrorCode FDMGridTurn(const FDMGrid *grid, PetscReal beta, PetscScalar p[], PetscReal *energy)
{
  const Vectors  v      = {grid, beta, p, NULL};
  const PetscInt blocks = CountBlocks(grid), lead = FDMLayoutHasGhosts(grid->layout) ? blocks : 1;

  PetscFunctionBegin;
  for (PetscInt block = 0; block < lead; block++) (void)Run(&v, STEP_TURN, block);
  PetscCall(FDMGridExchange(grid, FDM_HALO_STENCIL, p));
  *energy = 0;
  for (PetscInt block = 0; block < blocks; block++) {
    (void)Run(&v, STEP_TURN, block + lead);
    *energy += Run(&v, STEP_MULTIPLY, block);
  }
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, energy, 1, MPIU_REAL, MPIU_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x += alpha p, and the new residual with the square of its norm. */
PetscErrorCode FDMGridAdvance(const FDMGrid *grid, PetscReal alpha, const PetscScalar p[], PetscScalar x[],
                              PetscReal *square)
{
  return Sum(&(Vectors){grid, alpha, (PetscScalar *)p, x}, STEP_ADVANCE, square);
}
