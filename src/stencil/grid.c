#include "stencil/grid.h"

/* A grid without couplings. Only ranks of the layout's subcomm create one. */
PetscErrorCode FDMGridCreate(FDMWork *work, FDMArena *arena, FDMLayout *layout, PetscInt dof, PetscBool symmetric,
                             PetscBool single, FDMGrid **result)
{
  const PetscInt  width = 2 * layout->shape.radius + 1;
  const ptrdiff_t cells = dof * layout->box.size;
  FDMGrid        *grid;

  PetscFunctionBegin;
  PetscCall(FDMArenaTake(&work->arena, 1, &grid));
  *grid = (FDMGrid){.work      = work,
                    .arena     = arena,
                    .layout    = layout,
                    .box       = &layout->box,
                    .dof       = dof,
                    .symmetric = symmetric,
                    .single    = single,
                    .nslots    = width * width * width * dof * dof};
  PetscCall(FDMArenaTake(&work->arena, grid->nslots, &grid->values));
  PetscCall(FDMArenaTake(arena, cells, &grid->diagonal));
  grid->magnitude = grid->diagonal;
  PetscCall(FDMArenaTake(&work->stacks[0], cells, &grid->u));
  PetscCall(FDMArenaTake(&work->stacks[1], cells, &grid->f));
  PetscCall(FDMWorkReserve(work, cells));
  *result = grid;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Consecutive fields of zeros in the grid's precision. */
PetscErrorCode FDMGridTakeFields(const FDMGrid *grid, PetscInt count, void **fields)
{
  return FDMArenaTakeBytes(grid->arena, (size_t)(count * grid->box->size) * FDMGridUnit(grid), (void *)fields);
}

/* Gives a slot its field if it has none. */
PetscErrorCode FDMGridStore(FDMGrid *grid, PetscInt slot)
{
  return grid->values[slot] ? PETSC_SUCCESS : FDMGridTakeFields(grid, 1, &grid->values[slot]);
}

/* The inverse of FDMGridSlot(). */
FDMCoupling FDMGridCoupling(const FDMGrid *grid, PetscInt slot)
{
  const PetscInt radius = grid->layout->shape.radius;
  FDMCoupling    c      = {.row = slot / grid->dof % grid->dof, .col = slot % grid->dof};

  slot /= grid->dof * grid->dof;
  for (PetscInt d = 0; d < 3; d++, slot /= 2 * radius + 1) c.offset[d] = slot % (2 * radius + 1) - radius;
  return c;
}

/* Lists the couplings and fills their ghosts. An operator that is not symmetric stores both of a pair or neither. */
PetscErrorCode FDMGridConnect(FDMGrid *grid)
{
  PetscInt   stored = 0;
  FDMFields *list;

  PetscFunctionBegin;
  for (PetscInt slot = 0; slot < grid->nslots; slot++) stored += grid->values[slot] != NULL;
  PetscCall(FDMArenaTake(&grid->work->arena, grid->symmetric ? 2 * stored : stored, &grid->couplings));
  PetscCall(PetscMalloc1(stored, &list));
  grid->ncouplings = stored = 0;
  for (PetscInt slot = 0; slot < grid->nslots; slot++) {
    if (!grid->values[slot]) continue;
    const FDMCoupling c = FDMGridCoupling(grid, slot);

    grid->couplings[grid->ncouplings++] = c;
    if (grid->symmetric) grid->couplings[grid->ncouplings++] = FDMCouplingOpposite(&c);
    list[stored++] = (FDMFields){grid->values[slot], grid->values[slot], 1, FDMGridUnit(grid)};
  }
  if (stored) PetscCall(FDMLayoutExchange(grid->layout, FDM_HALO_WIDE, stored, list));
  PetscCall(PetscFree(list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies couplings, u and f to a part of the grid's subcomm. The new grid is NULL on the other ranks. */
PetscErrorCode FDMGridMove(const FDMGrid *grid, FDMLayout *layout, FDMGrid **moved)
{
  const PetscInt batch =
      (PetscInt)PetscMax((PetscInt64)FDM_MOVE_VALUES * layout->subcomm->size / FDMShapePoints(&layout->shape), 1);
  FDMGrid   *to = NULL;
  FDMFields *list;
  PetscInt   n = 2;

  PetscFunctionBegin;
  if (layout->subcomm->rank >= 0)
    PetscCall(FDMGridCreate(grid->work, &grid->work->coarse, layout, grid->dof, grid->symmetric, grid->single, &to));
  PetscCall(PetscMalloc1(grid->nslots + 2, &list));
  list[0] = (FDMFields){grid->f, to ? to->f : NULL, grid->dof, sizeof(PetscScalar)};
  list[1] = (FDMFields){grid->u, to ? to->u : NULL, grid->dof, sizeof(PetscScalar)};
  for (PetscInt slot = 0; slot < grid->nslots; slot++) {
    if (!grid->values[slot]) continue;
    if (to) PetscCall(FDMGridStore(to, slot));
    list[n++] = (FDMFields){grid->values[slot], to ? to->values[slot] : NULL, 1, FDMGridUnit(grid)};
  }
  for (PetscInt k = 0; k < n; k += batch)
    PetscCall(FDMScatterCopy(grid->layout, layout, (FDMSelection){FDM_MOVE_OWNED, FDM_ALL_CLASSES},
                             PetscMin(batch, n - k), list + k));
  PetscCall(PetscFree(list));
  *moved = to;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refreshes ghosts of a vector. */
PetscErrorCode FDMGridExchange(const FDMGrid *grid, PetscInt halo, PetscScalar *vector)
{
  const FDMFields fields = FDMGridVector(grid, vector);

  return FDMLayoutExchange(grid->layout, halo, 1, &fields);
}

/* Copies a vector aside, until FDMGridRestore(). */
PetscErrorCode FDMGridSave(const FDMGrid *grid, const PetscScalar vector[], PetscScalar **copy)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(grid->dof * grid->box->size, copy));
  PetscCall(PetscArraycpy(*copy, vector, grid->dof * grid->box->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMGridRestore(const FDMGrid *grid, PetscScalar vector[], PetscScalar **copy)
{
  PetscFunctionBegin;
  PetscCall(PetscArraycpy(vector, *copy, grid->dof * grid->box->size));
  PetscCall(PetscFree(*copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A coupling of the operator or its transpose as the points of one class see it. The shift is from the row's field. */
FDMTerm FDMGridTerm(const FDMGrid *grid, const FDMCoupling *c, PetscInt parity, PetscBool transposed)
{
  const ptrdiff_t shift = FDMBoxShift(grid->box, parity, c->offset);
  const void     *field = grid->values[FDMGridSlot(grid, c)];

  if (!field || (transposed && !grid->symmetric))
    field = FDMGridAddress(grid, grid->values[FDMGridOppositeSlot(grid, c)], shift);
  return (FDMTerm){field, shift + (c->col - c->row) * grid->box->size};
}

/* The terms of one unknown toward the same unknown at a set of offsets along an axis. Returns their number. */
PetscInt FDMGridPick(const FDMGrid *grid, PetscInt parity, PetscInt row, PetscInt axis, PetscInt offsets,
                     PetscBool transposed, FDMTerm terms[])
{
  PetscInt nterms = 0;

  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++)
    if (c->row == row && c->col == row && FDMBit(offsets, c->offset[axis] + FDM_MAX_RADIUS))
      terms[nterms++] = FDMGridTerm(grid, c, parity, transposed);
  return nterms;
}

/* out = base plus or minus the coefficients of some terms, over the run of a tile. */
void FDMGridSum(const FDMGrid *grid, const FDMTile *tile, const PetscScalar *base, FDMProductKind kind, PetscInt nterms,
                const FDMTerm terms[], PetscScalar *out)
{
  FDMGridProduct(
      grid, tile,
      &(FDMProduct){.kind = kind, .single = grid->single, .nterms = nterms, .terms = terms, .base = base, .out = out});
}

/* Runs a product on a narrow tile, line by line or plane by plane, so that it writes no other point. */
void FDMGridProductInParts(const FDMGrid *grid, const FDMTile *tile, const FDMProduct *product)
{
  const ptrdiff_t *step  = grid->box->step;
  const PetscInt   lines = tile->narrow & 1 ? tile->count[1] : 1;
  FDMProduct       part  = *product;

  part.n = (PetscInt)(tile->count[0] + (tile->count[1] - lines) * step[1]);
  for (PetscInt z = 0; z < tile->count[2]; z++) {
    for (PetscInt y = 0; y < lines; y++) {
      const ptrdiff_t shift = z * step[2] + y * step[1];

      part.at       = product->at + shift;
      part.base     = product->base ? product->base + shift : NULL;
      part.x        = product->x ? product->x + shift : NULL;
      part.diagonal = product->diagonal ? product->diagonal + shift : NULL;
      part.out      = product->out + shift;
      part.kept     = product->nkept ? product->kept + shift : NULL;
      grid->work->kernels->product(&part);
    }
  }
}
