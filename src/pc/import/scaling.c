/*
  Undoes a scaling of the rows. A Galerkin product adds rows, so it needs them on the scale on which the matrix is
  symmetric; a finite-volume matrix whose rows were divided by their volumes otherwise makes the cycle diverge.
*/
#include "pc/import/system.h"

#define SKEW (8 * (PetscReal)FLT_EPSILON) /* opposite couplings that differ by a few roundings to float are equal */
#define WIDEST_SCALE \
  (1 / FDM_ROUNDING) /* where a scaling would leave some diagonals as rounding beside others, it is convection */

static PetscBool Differ(PetscScalar a, PetscScalar b, PetscScalar diagonal)
{
  return (PetscBool)(PetscAbsScalar(a - b) > SKEW * PetscAbsScalar(a) + FDM_ROUNDING * PetscAbsScalar(diagonal));
}

/* The couplings of an operator that are compared with their opposites. */
typedef enum {
  PART_OWN,   /* the real ones within each unknown */
  PART_LINKS, /* the real ones between different points */
  PART_ALL
} Part;

static PetscBool PartHas(Part part, const FDMCoupling *c)
{
  return (PetscBool)(part == PART_OWN ? c->row == c->col : part == PART_ALL || !FDMCouplingIsLocal(c));
}

/* Whether a part of an operator that stores all its couplings is symmetric. Collective. */
static PetscErrorCode IsSymmetric(const FDMGrid *grid, Part part, PetscBool *symmetric)
{
  const PetscBool wholly = (PetscBool)(part == PART_ALL);
  PetscInt        differ = 0;
  FDMTile         tile;

  PetscFunctionBegin;
  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++) {
    if (FDMGridSlot(grid, c) < FDMGridOppositeSlot(grid, c) || !PartHas(part, c)) continue;
    FDMForClasses (grid, parity) {
      const void *there = FDMGridTerm(grid, c, parity, PETSC_FALSE).coefficient,
                 *back  = FDMGridTerm(grid, c, parity, PETSC_TRUE).coefficient;

      for (FDMTiles tiles = FDMTilesBegin(grid->box, parity, &grid->box->owned, PETSC_TRUE);
           !differ && FDMTilesNext(&tiles, &tile);) {
        if (!memcmp(FDMGridAddress(grid, there, tile.at), FDMGridAddress(grid, back, tile.at),
                    (size_t)tile.n * FDMGridUnit(grid)))
          continue;
        for (ptrdiff_t cell = tile.at; cell < tile.at + tile.n; cell++) {
          const PetscScalar a = FDMGridGet(grid, there, cell), b = FDMGridGet(grid, back, cell);

          differ |= Differ(wholly ? a : PetscRealPart(a), wholly ? b : PetscRealPart(b),
                           grid->diagonal[c->row * grid->box->size + cell]);
        }
      }
    }
  }
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, &differ, 1, MPIU_INT, MPI_MAX));
  *symmetric = (PetscBool)!differ;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMGridIsSymmetric(const FDMGrid *grid, PetscBool *symmetric)
{
  return IsSymmetric(grid, PART_ALL, symmetric);
}

/* Multiplies the rows, ghosts included, by factors that have their ghosts. */
static PetscErrorCode ScaleRows(FDMSystem *system, const PetscScalar *factor)
{
  const FDMGrid  *grid  = system->grid;
  const ptrdiff_t size  = grid->box->size;
  const PetscBool first = (PetscBool)!system->scale;

  PetscFunctionBegin;
  if (first) PetscCall(FDMArenaTake(&grid->work->arena, grid->dof * size, &system->scale));
  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++) {
    PetscScalar *values = (PetscScalar *)grid->values[FDMGridSlot(grid, c)];

    for (ptrdiff_t cell = 0; cell < size; cell++) values[cell] *= factor[c->row * size + cell];
  }
  for (ptrdiff_t at = 0; at < grid->dof * size; at++) {
    grid->diagonal[at] *= factor[at];
    ((PetscScalar *)grid->sums)[at] *= factor[at];
    system->scale[at] = first ? factor[at] : system->scale[at] * factor[at];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The one of 1, -1, i and -i that brings a number closest to the positive axis. */
static PetscScalar Turn(PetscScalar value)
{
#if defined(PETSC_USE_COMPLEX)
  if (PetscAbsReal(PetscImaginaryPart(value)) > PetscAbsReal(PetscRealPart(value)))
    return PetscImaginaryPart(value) > 0 ? -PETSC_i : PETSC_i;
#endif
  return PetscRealPart(value) < 0 ? -1 : 1;
}

/* The links of one unknown: the couplings toward the same unknown elsewhere, there and back, for each class. */
typedef struct {
  const FDMGrid     *grid;
  const PetscScalar *diagonal;
  PetscInt           count;
  FDMTerm            there[FDM_CLASSES][FDM_MAX_TERMS], back[FDM_CLASSES][FDM_MAX_TERMS];
  PetscInt           flip[FDM_MAX_TERMS]; /* the parities that a link changes */
} Links;

static void LinksInit(Links *links, const FDMGrid *grid, PetscInt row)
{
  links->grid     = grid;
  links->diagonal = grid->diagonal + row * grid->box->size;
  links->count    = 0;
  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++)
    if (c->row == row && c->col == row) links->flip[links->count++] = FDMClassOf(c->offset);
  FDMForClasses (grid, parity) {
    (void)FDMGridPick(grid, parity, row, 0, FDM_OFFSETS_ALL, PETSC_FALSE, links->there[parity]);
    (void)FDMGridPick(grid, parity, row, 0, FDM_OFFSETS_ALL, PETSC_TRUE, links->back[parity]);
  }
}

static PetscReal LinksGet(const FDMTerm *term, ptrdiff_t cell)
{
  return PetscRealPart(((const PetscScalar *)term->coefficient)[cell]);
}

/*
  The factor by which the scale must grow along a link to make it symmetric, or 0 if the link says nothing about that. It is
  negative for central differences of strong convection.
*/
static PetscReal LinksRatio(const Links *links, PetscInt parity, PetscInt k, ptrdiff_t cell)
{
  const PetscReal there = LinksGet(&links->there[parity][k], cell), back = LinksGet(&links->back[parity][k], cell);

  if (PetscAbsReal(there) <= 1e6 * FDM_ROUNDING * PetscAbsScalar(links->diagonal[cell])) return 0;
  if (PetscAbsReal(back) <= 1e6 * FDM_ROUNDING * PetscAbsScalar(links->diagonal[cell + links->there[parity][k].shift]))
    return 0;
  return there / back;
}

/* A cell with its class. */
typedef struct {
  PetscInt cell, parity;
} Site;

/*
  The owned points, sorted into regions that links connect. A region is named after its first point in natural order.
*/
typedef struct {
  Links        links;
  PetscScalar *scale;
  PetscInt64  *name; /* by cell; 0 until a point is reached */
  Site        *sites;
  PetscInt     nregions, *start;
  PetscBool    broken; /* no scale makes all links symmetric */
} Flood;

#define UNREACHED (-1)

/* Spreads a scale from the last site in the list over its region. */
static void FloodRegion(Flood *flood, PetscInt *count)
{
  for (PetscInt next = *count - 1; next < *count && !flood->broken; next++) {
    const Site site = flood->sites[next];

    for (PetscInt k = 0; k < flood->links.count; k++) {
      const ptrdiff_t other = site.cell + flood->links.there[site.parity][k].shift;
      const PetscReal scale =
          PetscRealPart(flood->scale[site.cell]) * LinksRatio(&flood->links, site.parity, k, site.cell);

      if (scale < 0) flood->broken = PETSC_TRUE;
      if (scale <= 0 || !flood->name[other]) continue;
      if (flood->name[other] == UNREACHED) {
        flood->name[other]       = flood->name[site.cell];
        flood->scale[other]      = scale;
        flood->sites[(*count)++] = (Site){(PetscInt)other, site.parity ^ flood->links.flip[k]};
      }
      const PetscReal diagonal = scale * PetscAbsScalar(flood->links.diagonal[other]);

      if (Differ(scale, flood->scale[other], 0) || diagonal > 2 * WIDEST_SCALE * WIDEST_SCALE ||
          2 * WIDEST_SCALE * WIDEST_SCALE * diagonal < 1)
        flood->broken = PETSC_TRUE;
    }
  }
}

static void FloodOwned(Flood *flood)
{
  const FDMGrid  *grid = flood->links.grid;
  const PetscInt *n    = grid->layout->shape.n;
  PetscInt        point[3], count = 0;

  for (PetscInt pass = 0; pass < 2; pass++) {
    for (PetscInt m = 0; m < FDMWindowPoints(&grid->box->owned) && !flood->broken; m++) {
      FDMWindowPoint(&grid->box->owned, m, point);
      const ptrdiff_t cell = FDMBoxCell(grid->box, point);

      if (!pass && flood->links.diagonal[cell] != 0) flood->name[cell] = UNREACHED;
      if (!pass || flood->name[cell] != UNREACHED) continue;
      flood->name[cell]               = 1 + point[0] + n[0] * (point[1] + (PetscInt64)n[1] * point[2]);
      flood->scale[cell]              = 1 / PetscAbsScalar(flood->links.diagonal[cell]);
      flood->start[flood->nregions++] = count;
      flood->sites[count++]           = (Site){(PetscInt)cell, FDMClassOf(point)};
      FloodRegion(flood, &count);
    }
  }
  flood->start[flood->nregions] = count;
}

/* Lets a region take the name and the scale of a neighbour's region that starts earlier. Returns whether it did. */
static PetscBool FloodJoin(Flood *flood, PetscInt region)
{
  const Site *first = flood->sites + flood->start[region], *end = flood->sites + flood->start[region + 1];
  PetscInt64  name   = flood->name[first->cell];
  PetscScalar factor = 0;

  for (const Site *site = first; site < end; site++) {
    for (PetscInt k = 0; k < flood->links.count; k++) {
      const ptrdiff_t other = site->cell + flood->links.there[site->parity][k].shift;

      if (flood->name[other] <= 0 || flood->name[other] >= name) continue;
      const PetscReal ratio = LinksRatio(&flood->links, site->parity, k, site->cell);

      if (ratio <= 0) continue;
      name   = flood->name[other];
      factor = flood->scale[other] / (ratio * flood->scale[site->cell]);
    }
  }
  for (const Site *site = first; site < end && factor != 0; site++) {
    flood->name[site->cell] = name;
    flood->scale[site->cell] *= factor;
  }
  return (PetscBool)(factor != 0);
}

static PetscBool FloodHolds(const Flood *flood)
{
  for (const Site *site = flood->sites; site < flood->sites + flood->start[flood->nregions]; site++) {
    const PetscReal diagonal = PetscAbsScalar(flood->scale[site->cell] * flood->links.diagonal[site->cell]);

    if (!(diagonal <= WIDEST_SCALE && WIDEST_SCALE * diagonal >= 1)) return PETSC_FALSE;
    for (PetscInt k = 0; k < flood->links.count; k++) {
      const PetscReal ratio = LinksRatio(&flood->links, site->parity, k, site->cell);

      if (ratio != 0 && Differ(ratio * flood->scale[site->cell],
                               flood->scale[site->cell + flood->links.there[site->parity][k].shift], 0))
        return PETSC_FALSE;
    }
  }
  return PETSC_TRUE;
}

/* Looks for the scale d of one unknown with d_i a_ij = d_j a_ji on every link. It does not depend on the layout. */
static PetscErrorCode FindSymmetriser(const FDMGrid *grid, PetscInt row, PetscScalar *scale, PetscBool *found)
{
  const PetscInt points = FDMWindowPoints(&grid->box->owned);
  PetscInt       state[2]; /* whether the search is broken off, and whether a region has joined another */
  Flood         *flood;

  PetscFunctionBegin;
  PetscCall(PetscNew(&flood));
  LinksInit(&flood->links, grid, row);
  flood->scale = scale;
  PetscCall(PetscCalloc1(grid->box->size, &flood->name));
  PetscCall(PetscMalloc2(points, &flood->sites, points + 1, &flood->start));
  FloodOwned(flood);
  state[0] = flood->broken;
  state[1] = FDMLayoutHasGhosts(grid->layout);
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, state, 1, MPIU_INT, MPI_MAX));
  while (!state[0] && state[1]) {
    const FDMFields both[] = {{flood->name, flood->name, 1, sizeof(*flood->name)}, {scale, scale, 1, sizeof(*scale)}};

    PetscCall(FDMLayoutExchange(grid->layout, FDM_HALO_WIDE, 2, both));
    state[1] = 0;
    for (PetscInt region = 0; region < flood->nregions; region++) state[1] |= FloodJoin(flood, region);
    PetscCall(FDMSubcommReduce(grid->layout->subcomm, state, 2, MPIU_INT, MPI_MAX));
  }
  state[0] = state[0] || !FloodHolds(flood);
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, state, 1, MPIU_INT, MPI_MAX));
  *found = (PetscBool)!state[0];
  PetscCall(PetscFree2(flood->sites, flood->start));
  PetscCall(PetscFree(flood->name));
  PetscCall(PetscFree(flood));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Where nothing gives symmetry: the rows as they are or with a unit diagonal, whichever comes closer to it. A link whose
  couplings differ in sign counts for the unit diagonal, on which the diffusion that the safe cycle adds swamps no row.
*/
static PetscErrorCode ChooseScale(const FDMGrid *grid, PetscInt row, PetscScalar *scale, PetscBool *unit)
{
  PetscInt64 skew[2] = {0, 0}; /* in whole numbers, so that the order of the sum does not matter */
  Links     *links;

  PetscFunctionBegin;
  PetscCall(PetscNew(&links));
  LinksInit(links, grid, row);
  FDMForTiles (tile, grid, 0, &grid->box->owned, PETSC_TRUE) {
    for (ptrdiff_t cell = tile.at; cell < tile.at + tile.n; cell++) {
      for (PetscInt k = 0; k < links->count; k++) {
        const PetscReal ratio = LinksRatio(links, 0, k, cell);

        if (ratio < 0) skew[0] += 1024;
        for (PetscInt way = 0; way < 2 && ratio > 0; way++) {
          const PetscReal scaled =
              way ? ratio * PetscAbsScalar(links->diagonal[cell + links->there[0][k].shift] / links->diagonal[cell])
                  : ratio;

          skew[way] += (PetscInt64)(1024 * PetscAbsReal(scaled - 1) / (scaled + 1));
        }
      }
    }
  }
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, skew, 2, MPIU_INT64, MPI_SUM));
  *unit = (PetscBool)(skew[1] < skew[0]);
  for (ptrdiff_t cell = 0; cell < grid->box->size; cell++)
    scale[cell] = *unit && links->diagonal[cell] != 0 ? 1 / PetscAbsScalar(links->diagonal[cell]) : 1;
  PetscCall(PetscFree(links));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Tells why the diagonals of an unknown do not outweigh their rows. A flow that converges in some places diverges in
  others, so its row sums take both signs. Collective.
*/
static PetscErrorCode ExplainRows(const FDMGrid *grid, PetscInt row, FDMTraits *traits)
{
  PetscInt64 counts[3] = {0}; /* of columns that outweigh their diagonals, and of negative and positive row sums */
  PetscInt   nterms    = 0;
  FDMTerm    terms[FDM_MAX_TERMS];
  PetscReal  size[FDM_TILE];

  PetscFunctionBegin;
  FDMForWalk (walk, grid, FDM_ALL_CLASSES, &grid->box->owned, FDM_RUN_EXACT) {
    const PetscScalar *diagonal = grid->diagonal + walk.at, *sums = (const PetscScalar *)grid->sums + walk.at;

    if (walk.row != row) continue;
    if (walk.fresh) nterms = FDMGridPick(grid, walk.parity, row, 0, FDM_OFFSETS_ALL, PETSC_TRUE, terms);
    FDMGridSumSizes(grid, &walk.tile, nterms, terms, size);
    for (PetscInt i = 0; i < walk.tile.n; i++) {
      counts[0] += diagonal[i] != 0 && (1 - SKEW) * size[i] > PetscAbsScalar(diagonal[i]);
      if (PetscAbsReal(PetscRealPart(sums[i])) > SKEW * PetscAbsScalar(diagonal[i]))
        counts[1 + (PetscRealPart(sums[i]) > 0)]++;
    }
  }
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, counts, 3, MPIU_INT64, MPI_SUM));
  traits->conservative = (PetscBool)(!counts[0] && grid->dof == 1);
  traits->reactive     = (PetscBool)(traits->reactive || (counts[0] && counts[1] > 2 * counts[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Turns the diagonals of a grid in full precision to the positive side, and if asked scales its rows toward symmetry.
*/
PetscErrorCode FDMSystemScale(FDMSystem *system, PetscBool turned, PetscBool rescale)
{
  FDMGrid        *grid      = system->grid;
  const ptrdiff_t size      = grid->box->size;
  PetscBool       symmetric = PETSC_TRUE, changed = PETSC_FALSE;

  PetscFunctionBegin;
  if (!turned && (system->traits.symmetric || !rescale)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscScalar *factor;

  PetscCall(FDMGridBorrow(grid, &factor));
  PetscCall(FDMGridExchange(grid, FDM_HALO_WIDE, FDMGridWrap(grid, grid->diagonal)));
  for (ptrdiff_t at = 0; at < grid->dof * size; at++) factor[at] = Turn(grid->diagonal[at]);
  if (turned) PetscCall(ScaleRows(system, factor));
  if (rescale) PetscCall(IsSymmetric(grid, PART_OWN, &symmetric));
  /* A conservative matrix is on the right scale for sums of rows. A symmetric form of it would not map constants to zero. */
  for (PetscInt row = 0; row < grid->dof && !symmetric && !system->traits.dominant; row++)
    PetscCall(ExplainRows(grid, row, &system->traits));
  for (PetscInt row = 0; row < grid->dof && !symmetric && !system->traits.conservative; row++) {
    PetscBool found = PETSC_FALSE;

    PetscCall(FindSymmetriser(grid, row, factor + row * size, &found));
    if (!found) PetscCall(ChooseScale(grid, row, factor + row * size, &found));
    if (found) changed = PETSC_TRUE;
  }
  if (changed) PetscCall(ScaleRows(system, factor));
  if (changed) PetscCall(IsSymmetric(grid, PART_OWN, &symmetric));
  FDMGridReturn(grid, &factor);
  system->traits.convective = (PetscBool)!symmetric;
  PetscCall(IsSymmetric(grid, PART_ALL, &system->traits.symmetric));
  if (rescale && symmetric && !system->traits.symmetric && grid->dof > 1)
    PetscCall(IsSymmetric(grid, PART_LINKS, &symmetric));
  system->traits.skew = (PetscBool)!symmetric;
  PetscFunctionReturn(PETSC_SUCCESS);
}
