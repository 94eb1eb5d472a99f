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
  PetscCall(FDMArenaTake(&work->stacks[0], cells, &grid->spare));
  PetscCall(FDMArenaTake(&work->stacks[1], cells, &grid->sums));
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

/* Copies couplings, row sums and magnitudes to a part of the grid's subcomm. The new grid is NULL on the other ranks. */
PetscErrorCode FDMGridMove(FDMGrid *grid, FDMLayout *layout, FDMGrid **moved)
{
  FDMGrid   *to = NULL;
  FDMFields *list;
  PetscInt   n = 0;

  PetscFunctionBegin;
  if (layout->subcomm->rank >= 0)
    PetscCall(FDMGridCreate(grid->work, &grid->work->coarse, layout, grid->dof, grid->symmetric, grid->single, &to));
  PetscCall(PetscMalloc1(grid->nslots + 2, &list));
  list[n++] = (FDMFields){grid->sums, to ? to->sums : NULL, grid->dof, sizeof(PetscScalar)};
  if (grid->magnitude != grid->diagonal) {
    if (to) to->magnitude = FDMGridBorrow(to);
    list[n++] = (FDMFields){grid->magnitude, to ? to->magnitude : NULL, grid->dof, sizeof(PetscScalar)};
    FDMGridReturn(grid, &grid->magnitude);
  }
  for (PetscInt slot = 0; slot < grid->nslots; slot++) {
    if (!grid->values[slot]) continue;
    if (to) PetscCall(FDMGridStore(to, slot));
    list[n++] = (FDMFields){grid->values[slot], to ? to->values[slot] : NULL, 1, FDMGridUnit(grid)};
  }
  PetscCall(FDMScatterCopy(grid->layout, layout, (FDMSelection){FDM_MOVE_OWNED, FDM_ALL_CLASSES}, n, list));
  PetscCall(PetscFree(list));
  *moved = to;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ends the set-up of a grid. The memory that only the set-up needed becomes the vectors of a cycle. */
FDMVectors FDMGridYield(FDMGrid *grid)
{
  const FDMVectors vectors = {FDMGridWrap(grid, FDMGridBorrow(grid)), FDMGridWrap(grid, grid->sums)};

  grid->magnitude = grid->sums = NULL;
  return vectors;
}

/* Gives a vector new cells of zeros, which the caller frees. */
PetscErrorCode FDMGridDuplicate(const FDMGrid *grid, FDMVector *vector)
{
  return PetscCalloc1(grid->dof * grid->box->size * FDMFieldUnit(vector->arithmetic->single), (char **)&vector->cells);
}

/* Refreshes ghosts of a vector. */
PetscErrorCode FDMGridExchange(const FDMGrid *grid, PetscInt halo, FDMVector vector)
{
  const FDMFields fields = FDMGridFields(grid, vector, vector);

  return FDMLayoutExchange(grid->layout, halo, 1, &fields);
}

PetscBool FDMWalkNext(FDMWalk *walk)
{
  const FDMBox *box = walk->grid->box;

  for (walk->fresh = PETSC_FALSE; !FDMTilesNext(&walk->tiles, &walk->tile); walk->fresh = PETSC_TRUE) {
    walk->row    = walk->begun / FDM_CLASSES;
    walk->parity = walk->begun++ % FDM_CLASSES;
    if (walk->row == walk->grid->dof) return PETSC_FALSE;
    if (!FDMBit(walk->classes, walk->parity) || !FDMBoxHasClass(box, walk->parity)) continue;
    walk->tiles = FDMTilesBegin(box, walk->parity, walk->window, (PetscBool)(walk->kind != FDM_RUN_LOOSE));
    if (walk->kind == FDM_RUN_LINE) walk->tiles.most[1] = walk->tiles.most[2] = 1;
  }
  walk->at = walk->row * box->size + walk->tile.at;
  return PETSC_TRUE;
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
  FDMGridCombine(grid, tile, base, kind, grid->single, nterms, terms, NULL, out);
}

/* The sum of the absolute values of some couplings, over the run of a tile. */
void FDMGridSumSizes(const FDMGrid *grid, const FDMTile *tile, PetscInt nterms, const FDMTerm terms[], PetscReal out[])
{
  memset(out, 0, (size_t)tile->n * sizeof(*out));
  for (PetscInt k = 0; k < nterms; k++)
    grid->work->kernels->sizes(tile->n, FDMGridAddress(grid, terms[k].coefficient, tile->at), grid->single, out);
}

/* Runs a product on a narrow tile, line by line or plane by plane, so that it writes no other point. */
void FDMGridProductInParts(const FDMGrid *grid, const FDMArithmetic *arithmetic, const FDMTile *tile,
                           const FDMProduct *product)
{
  const ptrdiff_t *step  = grid->box->step;
  const PetscInt   lines = tile->narrow & 1 ? tile->count[1] : 1;
  FDMProduct       part  = *product;

  part.n = (PetscInt)(tile->count[0] + (tile->count[1] - lines) * step[1]);
  for (PetscInt z = 0; z < tile->count[2]; z++) {
    for (PetscInt y = 0; y < lines; y++) {
      const ptrdiff_t shift = z * step[2] + y * step[1], bytes = shift * FDMFieldUnit(arithmetic->single);

      part.at       = product->at + shift;
      part.base     = product->base ? (const char *)product->base + bytes : NULL;
      part.x        = product->x ? (const char *)product->x + bytes : NULL;
      part.diagonal = product->diagonal ? product->diagonal + shift : NULL;
      part.out      = (char *)product->out + bytes;
      part.kept     = product->nkept ? (char *)product->kept + bytes : NULL;
      arithmetic->product(&part);
    }
  }
}
