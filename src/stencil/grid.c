#include "stencil/grid.h"

/* Gives a grid the layout that its gaps leave, with a diagonal and row sums of zero. */
static PetscErrorCode FDMGridLayOut(FDMGrid *grid)
{
  FDMArena *const stack = &grid->work->stack;
  const size_t    cells = (size_t)(grid->dof * grid->gaps.abridged->box.size);

  PetscFunctionBegin;
  grid->layout = grid->gaps.abridged;
  grid->box = grid->store = &grid->layout->box;
  PetscCall(FDMArenaTake(grid->single ? stack : grid->arena, cells, &grid->diagonal));
  PetscCall(FDMArenaTakeBytes(grid->single ? grid->arena : stack, cells * FDMGridUnit(grid), (void *)&grid->sums));
  grid->magnitude = grid->diagonal;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A grid without couplings. Only ranks of the layout's subcomm create one. */
PetscErrorCode FDMGridCreate(FDMWork *work, FDMArena *arena, FDMGaps gaps, PetscInt dof, PetscBool symmetric,
                             PetscBool single, FDMGrid **result)
{
  const PetscInt width = 2 * gaps.whole->shape.radius + 1;
  FDMGrid       *grid;

  PetscFunctionBegin;
  PetscCall(FDMArenaTake(&work->arena, 1, &grid));
  *grid = (FDMGrid){.work      = work,
                    .arena     = arena,
                    .gaps      = gaps,
                    .dof       = dof,
                    .symmetric = symmetric,
                    .single    = single,
                    .nslots    = width * width * width * dof * dof};
  PetscCall(FDMArenaTake(&work->arena, grid->nslots, &grid->values));
  PetscCall(FDMGridLayOut(grid));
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

/* Gives an empty grid, if there is one, the fields of another, and lists the pairs. The caller frees the list. */
static PetscErrorCode FDMGridPair(const FDMGrid *from, FDMGrid *to, PetscInt *count, FDMFields **list)
{
  const PetscInt dof = from->dof;
  PetscInt       n   = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(from->nslots + 3, list));
  (*list)[n++] = (FDMFields){from->sums, to ? to->sums : NULL, dof, FDMGridUnit(from)};
  if (from->magnitude != from->diagonal) {
    if (to) PetscCall(FDMGridBorrow(to, &to->magnitude));
    (*list)[n++] = (FDMFields){from->magnitude, to ? to->magnitude : NULL, dof, sizeof(PetscScalar)};
  }
  for (PetscInt slot = 0; slot < from->nslots; slot++) {
    if (!from->values[slot]) continue;
    if (to) PetscCall(FDMGridStore(to, slot));
    (*list)[n++] = (FDMFields){from->values[slot], to ? to->values[slot] : NULL, 1, FDMGridUnit(from)};
  }
  *count = n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies an operator without gaps to a part of its subcomm, for FDMGridFinish(). The new grid is NULL on other ranks. */
PetscErrorCode FDMGridMove(const FDMGrid *grid, FDMLayout *layout, FDMGrid **moved)
{
  FDMFields *list;
  PetscInt   n;

  PetscFunctionBegin;
  *moved = NULL;
  if (layout->subcomm->rank >= 0)
    PetscCall(FDMGridCreate(grid->work, &grid->work->coarse, FDMGapsNone(layout), grid->dof, grid->symmetric,
                            grid->single, moved));
  PetscCall(FDMGridPair(grid, *moved, &n, &list));
  PetscCall(FDMScatterCopy(grid->layout, layout, (FDMSelection){FDM_MOVE_OWNED, FDM_ALL_CLASSES}, n, list));
  PetscCall(PetscFree(list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the owned planes of a scalar field between two abridgements of a grid. They agree along the other axes. */
static void CopyPlanes(const FDMGrid *from, const FDMGrid *to, const FDMFields *field)
{
  const PetscInt  axis = to->gaps.axis;
  const ptrdiff_t unit = (ptrdiff_t)field->unit;

  for (PetscInt plane = to->box->owned.lo[axis]; plane < to->box->owned.hi[axis]; plane++) {
    FDMForClasses (to, parity) {
      PetscInt point[3];

      if (FDMBit(parity, axis)) continue;
      for (PetscInt d = 0; d < 3; d++) point[d] = d == axis ? plane : to->box->origin[d] + FDMBit(parity, d);
      char *const out = (char *)field->out + unit * FDMBoxCell(to->box, point);

      point[axis] = FDMGapsHome(&from->gaps, FDMGapsOrigin(&to->gaps, plane), 1);
      memcpy(out, (const char *)field->in + unit * FDMBoxCell(from->box, point), (size_t)(unit * to->box->step[axis]));
    }
  }
}

/*
  Copies an operator that has gaps into an arena, either with as wide gaps as its equal planes allow, or with none. It
  must not have weights yet. Collective.
*/
PetscErrorCode FDMGridAbridge(FDMGrid *grid, FDMArena *arena, PetscBool gaps)
{
  const FDMGrid old = *grid;
  FDMFields    *list;
  PetscInt      n;

  PetscFunctionBegin;
  if (!old.gaps.count) PetscFunctionReturn(PETSC_SUCCESS);
  grid->arena = arena;
  PetscCall(FDMGapsCreate(grid->work, old.gaps.whole, gaps ? old.gaps.count : 0, old.gaps.equal, &grid->gaps));
  PetscCall(FDMArenaTake(&grid->work->arena, grid->nslots, &grid->values));
  PetscCall(FDMGridLayOut(grid));
  PetscCall(FDMGridPair(&old, grid, &n, &list));
  if (grid->couplings) list[n++] = (FDMFields){old.diagonal, grid->diagonal, 1, sizeof(PetscScalar)};
  for (FDMFields *field = list; field < list + n; field++) {
    CopyPlanes(&old, grid, field);
    field->in = field->out;
  }
  if (grid->couplings) PetscCall(FDMLayoutExchange(grid->layout, FDM_HALO_WIDE, n, list));
  PetscCall(PetscFree(list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The kernels run on over the ghosts of the faster axes, where u may hold anything finite. If those points are inactive
  they leave zeros there, in u and in the scratch vector. Otherwise each visit could multiply that rubbish by the
  operator, until it overflowed.
*/
static void FDMGridDeactivateGhosts(const FDMGrid *grid)
{
  const FDMBox *box = grid->box;

  for (PetscInt face = 0; face < 6; face++) {
    const PetscInt axis   = face / 2;
    FDMWindow      window = FDMWindowWiden(&box->owned, box->ghosts);

    if (face % 2) window.lo[axis] = box->owned.hi[axis];
    else window.hi[axis] = box->owned.lo[axis];
    FDMForWalk (walk, grid, FDM_ALL_CLASSES, &window, FDM_RUN_EXACT)
      memset(grid->diagonal + walk.at, 0, (size_t)walk.tile.n * sizeof(PetscScalar));
  }
}

/* Makes a grid take vectors, once its children and its smoother are made. An exact solver may have taken its centres. */
PetscErrorCode FDMGridOpen(FDMGrid *grid)
{
  const FDMGaps   *gaps  = &grid->gaps;
  const FDMWindow *owned = &gaps->whole->box.owned;

  PetscFunctionBegin;
  if (grid->diagonal && FDMLayoutHasGhosts(grid->layout)) FDMGridDeactivateGhosts(grid);
  if (grid->single && grid->sums) grid->work->kernels->mark(grid->dof * grid->box->size, grid->diagonal, grid->sums);
  if (!gaps->count) PetscFunctionReturn(PETSC_SUCCESS);
  grid->layout = gaps->whole;
  grid->box    = &gaps->whole->box;
  PetscCall(FDMArenaTake(&grid->work->arena, owned->hi[gaps->axis] - owned->lo[gaps->axis], &grid->homes));
  for (PetscInt plane = owned->lo[gaps->axis]; plane < owned->hi[gaps->axis]; plane++)
    grid->homes[plane - owned->lo[gaps->axis]] = FDMGapsHome(gaps, plane, 2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Parts the couplings of a system, once its children and its smoother are made. */
PetscErrorCode FDMGridPart(FDMGrid *grid)
{
  PetscScalar *room;

  PetscFunctionBegin;
  PetscCall(FDMGridBorrow(grid, &room));
  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++)
    if (grid->values[FDMGridSlot(grid, c)] && !FDMCouplingIsLocal(c))
      grid->work->kernels->part(grid->box->size, grid->values[FDMGridSlot(grid, c)], (float *)room);
  FDMGridReturn(grid, &room);
  grid->parted = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forgets the fields that only the set-up needed, before their memory goes to others. */
void FDMGridYield(FDMGrid *grid)
{
  if (grid->single) grid->diagonal = NULL;
  else grid->sums = NULL;
  grid->magnitude = NULL;
}

/* Gives a vector new cells of zeros, which the caller frees. */
PetscErrorCode FDMGridDuplicate(const FDMGrid *grid, FDMVector *vector)
{
  return PetscCalloc1(FDMGridBytes(grid, *vector), (char **)&vector->cells);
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
    if (walk->grid->homes) walk->tiles.most[walk->grid->gaps.axis] = 1;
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
    field = (const char *)grid->values[FDMGridOppositeSlot(grid, c)] +
            FDMBoxShift(grid->store, parity, c->offset) * FDMFieldUnit((PetscBool)(grid->single || grid->parted));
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

/* The row sums of one unknown over the run of a tile, during the set-up. They may be put into the given room. */
const PetscScalar *FDMGridLoadSums(const FDMGrid *grid, const FDMTile *tile, PetscInt row, FDMBuffer room)
{
  const FDMTerm sums = {FDMGridAddress(grid, grid->sums, row * grid->box->size), 0};

  if (!grid->single) return (const PetscScalar *)sums.coefficient + tile->at;
  FDMGridSum(grid, tile, NULL, FDM_ADD, 1, &sums, room);
  return room;
}

/* Likewise the diagonal of an open grid, which is zero at the inactive points. */
const PetscScalar *FDMGridLoadDiagonal(const FDMWalk *walk, FDMBuffer room)
{
  const FDMGrid *grid = walk->grid;
  FDMTerm        terms[FDM_MAX_TERMS];
  FDMProduct     product = {.single = PETSC_TRUE, .n = walk->tile.n, .terms = terms, .out = room};

  product.centre = FDMGridCentres(grid, walk->row);
  product.at     = FDMGridHome(grid, walk->tile.first);
  if (!grid->single) return (const PetscScalar *)product.centre + product.at;
  product.nterms = FDMGridPick(grid, walk->parity, walk->row, 0, FDM_OFFSETS_ALL, PETSC_FALSE, terms);
  grid->work->kernels->diagonal(&product, &(FDMDiagonals){0});
  for (PetscInt i = 0; i < product.n; i++)
    if (!FDMCentreIsActive(product.centre, PETSC_TRUE, product.at + i)) room[i] = 0;
  return room;
}

/* And that of one unknown. */
PetscScalar FDMGridGetDiagonal(const FDMGrid *grid, const PetscInt point[3], PetscInt row)
{
  const ptrdiff_t home     = FDMGridHome(grid, point);
  PetscScalar     diagonal = FDMGridGet(grid, FDMGridCentres(grid, row), home);

  if (!FDMGridIsActive(grid, point, row)) return 0;
  for (const FDMCoupling *c = grid->couplings; grid->single && c < grid->couplings + grid->ncouplings; c++)
    if (c->row == row && c->col == row) diagonal -= FDMGridGetCoupling(grid, point, c);
  return diagonal;
}

/* One coupling of an owned point. */
PetscScalar FDMGridGetCoupling(const FDMGrid *grid, const PetscInt point[3], const FDMCoupling *c)
{
  const void     *field = FDMGridTerm(grid, c, FDMClassOf(point), PETSC_FALSE).coefficient;
  const ptrdiff_t home  = FDMGridHome(grid, point);

  if (!grid->parted || FDMCouplingIsLocal(c)) return FDMGridGet(grid, field, home);
  return FDMFieldGet(field, PETSC_TRUE, home) + FDMFieldGet(field, PETSC_TRUE, home + grid->box->size);
}

/* The sum of the absolute values of some couplings, over the run of a tile. */
void FDMGridSumSizes(const FDMGrid *grid, const FDMTile *tile, PetscInt nterms, const FDMTerm terms[], PetscReal out[])
{
  memset(out, 0, (size_t)tile->n * sizeof(*out));
  for (PetscInt k = 0; k < nterms; k++)
    grid->work->kernels->sizes(tile->n, FDMGridAddress(grid, terms[k].coefficient, tile->at), grid->single, out);
}

/* How many planes of a tile, from one on, follow one another in the fields of the operator too. */
static PetscInt Consecutive(const FDMGrid *grid, const FDMTile *tile, PetscInt first)
{
  const PetscInt  axis  = grid->gaps.axis;
  const PetscInt *homes = grid->homes + tile->first[axis] - grid->box->owned.lo[axis];
  PetscInt        k     = first + 1;

  while (k < tile->count[axis] && homes[2 * k] == homes[2 * k - 2] + 2) k++;
  return k - first;
}

/*
  Runs a product in pieces: on a narrow tile line by line or plane by plane, so that it writes no other point, and in a
  gap plane by plane, since each takes the same coefficients.
*/
void FDMGridProductInParts(const FDMGrid *grid, const FDMArithmetic *arithmetic, const FDMTile *tile,
                           const FDMProduct *product)
{
  const ptrdiff_t *step = grid->box->step;
  const PetscInt   axis = grid->gaps.axis;
  FDMProduct       part = *product;

  for (PetscInt z = 0, planes; z < tile->count[2]; z += planes) {
    planes = tile->narrow || axis < 2 ? 1 : Consecutive(grid, tile, z);
    for (PetscInt y = 0, lines; y < tile->count[1]; y += lines) {
      const PetscInt  point[3] = {tile->first[0], tile->first[1] + 2 * y, tile->first[2] + 2 * z};
      const ptrdiff_t shift = z * step[2] + y * step[1], bytes = shift * FDMFieldUnit(arithmetic->single);

      lines     = tile->narrow & 1 ? 1 : (axis < 2 ? Consecutive(grid, tile, y) : tile->count[1]);
      part.n    = (PetscInt)(tile->count[0] + (lines - 1) * step[1] + (planes - 1) * step[2]);
      part.at   = grid->homes ? FDMGridHome(grid, point) : product->at + shift;
      part.base = product->base ? (const char *)product->base + bytes : NULL;
      part.x    = product->x ? (const char *)product->x + bytes : NULL;
      part.out  = (char *)product->out + bytes;
      part.kept = product->nkept ? (char *)product->kept + bytes : NULL;
      (part.dof ? grid->work->kernels->blocks : arithmetic->product)(&part);
    }
  }
}
