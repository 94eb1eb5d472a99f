/*
  The diagonal of an operator, and the unknowns that it shows to be null vectors.

  Where a closed part of the domain has shrunk to a point or two, the function that a coarse unknown stands for is
  constant on that part. Its row is then nothing but rounding, of either sign, which no smoother or solver may divide
  by. Such an unknown is dropped: that leaves the Galerkin operator of the other functions. A function may also come
  that close to a constant in many small steps. So each product hands the size of its terms on to the next.
*/
#include "stencil/grid.h"

/* Removes the couplings of one unknown, in both directions. */
static void Isolate(const FDMGrid *grid, const PetscInt point[3], PetscInt unknown)
{
  const FDMWindow stored = FDMWindowWiden(&grid->box->owned, grid->box->ghosts);

  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++) {
    const PetscInt other[3] = {point[0] + c->offset[0], point[1] + c->offset[1], point[2] + c->offset[2]};

    if (c->row != unknown || !FDMWindowHas(&stored, other)) continue;
    const FDMCoupling back = FDMCouplingOpposite(c);
    const ptrdiff_t   cell = FDMBoxCell(grid->box, other), at = c->col * grid->box->size + cell;
    void *const       field = (void *)FDMGridTerm(grid, &back, FDMClassOf(other), PETSC_FALSE).coefficient;
    const PetscScalar value = c->row == c->col ? FDMGridGet(grid, field, cell) : 0;

    if (!FDMIsRounding(value, grid->magnitude[at])) FDMGridAddToSum(grid, at, -value);
    else if (grid->diagonal[at] != 0) grid->diagonal[at] += value;
    FDMGridSet(grid, field, cell, 0);
    FDMGridSet(grid, (void *)FDMGridTerm(grid, c, FDMClassOf(point), PETSC_FALSE).coefficient,
               FDMBoxCell(grid->box, point), 0);
  }
}

/* Drops the marked unknowns. Each rank does so for its ghosts too, and in the same order, so no message is needed. */
static PetscErrorCode Drop(FDMGrid *grid)
{
  const FDMWindow stored = FDMWindowWiden(&grid->box->owned, grid->box->ghosts);
  const FDMBox   *whole  = &grid->gaps.whole->box;
  const PetscInt  axis   = grid->gaps.axis;
  PetscInt        point[3];
  PetscSegBuffer  list;

  PetscFunctionBegin;
  PetscCall(PetscSegBufferCreate(sizeof(ptrdiff_t), 64, &list));
  FDMForPoints (&stored, point) {
    for (PetscInt row = 0; row < grid->dof; row++) {
      const ptrdiff_t at       = row * grid->box->size + FDMBoxCell(grid->box, point);
      PetscInt        first[3] = {point[0], point[1], point[2]};
      ptrdiff_t      *cells;

      if (grid->diagonal[at] != FDM_CANCELLED) continue;
      Isolate(grid, point, row);
      grid->diagonal[at] = 0;
      FDMGridSet(grid, grid->sums, at, 0);
      if (!FDMWindowHas(&grid->box->owned, point)) continue;
      first[axis]           = FDMGapsOrigin(&grid->gaps, point[axis]);
      const PetscInt copies = FDMGapsCopies(&grid->gaps, first[axis]);

      PetscCall(PetscSegBufferGet(list, (size_t)copies, &cells));
      for (PetscInt k = 0; k < copies; k++)
        cells[k] = row * whole->size + FDMBoxCell(whole, first) + k * whole->step[axis];
      grid->ndropped += copies;
    }
  }
  PetscCall(FDMArenaTake(&grid->work->arena, grid->ndropped, &grid->dropped));
  PetscCall(PetscSegBufferExtractTo(list, grid->dropped));
  PetscCall(PetscSegBufferDestroy(&list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Completes an operator whose couplings and row sums are known at the owned points. It may be connected already. If it
  is a Galerkin product, it has magnitudes of its own. Collective.
*/
PetscErrorCode FDMGridFinish(FDMGrid *grid)
{
  const FDMKernels *kernels = grid->work->kernels;
  const PetscBool   product = (PetscBool)(grid->magnitude != grid->diagonal);
  const FDMFields   all[]   = {{grid->diagonal, grid->diagonal, grid->dof, sizeof(PetscScalar)},
                               {grid->sums, grid->sums, grid->dof, FDMGridUnit(grid)},
                               {grid->magnitude, grid->magnitude, grid->dof, sizeof(PetscScalar)}};
  FDMTerm           terms[FDM_MAX_TERMS];
  FDMProduct        rows = {.single = grid->single, .terms = terms};

  PetscFunctionBegin;
  if (!grid->couplings) PetscCall(FDMGridConnect(grid));
  FDMForWalk (walk, grid, FDM_ALL_CLASSES, &grid->box->owned, FDM_RUN_EXACT) {
    if (walk.fresh) rows.nterms = FDMGridPick(grid, walk.parity, walk.row, 0, FDM_OFFSETS_ALL, PETSC_FALSE, terms);
    rows.centre = FDMGridAddress(grid, grid->sums, walk.row * grid->box->size);
    rows.at     = walk.tile.at;
    rows.n      = walk.tile.n;
    rows.out    = grid->diagonal + walk.at;
    kernels->diagonal(&rows, &grid->diagonals);
    grid->work->flops += (PetscLogDouble)(FDMTilePoints(&walk.tile) * rows.nterms);
  }
  PetscCall(FDMLayoutExchange(grid->layout, FDM_HALO_WIDE, product ? 3 : 2, all));
  /*
    Each product doubles the points that an unknown stands for. The exact row sums keep the rounding of a scalar from
    adding up, so it hands on their mean magnitude. Nothing does that between different unknowns, which hand on the sum.
  */
  if (product &&
      kernels->cancelled(grid->dof * grid->box->size, grid->dof > 1 ? 1 : 0.5, grid->diagonal, grid->magnitude))
    PetscCall(Drop(grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets a vector to zero at the dropped unknowns. */
void FDMGridMask(const FDMGrid *grid, FDMVector vector)
{
  for (PetscInt k = 0; k < grid->ndropped; k++) FDMVectorSet(vector, grid->dropped[k], 0);
}
