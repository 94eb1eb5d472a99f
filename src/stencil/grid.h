/*
  An operator on one grid, stored as one field for each coupling of its stencil.

  A symmetric operator stores one of each pair of opposite couplings, and reads the other from the neighbour's row.
  In single precision it stores its row sums in place of its diagonal, so that it still maps constants where it should.
  A system has no sums that would keep its rigid motions. So it is set up in full precision, and may then be parted: each
  field between different points turns into floats for the sweeps, followed by floats for what those leave over.
  A point whose diagonal is zero is inactive, and has no couplings.

  A grid is set up first, on the planes that its fields hold. Then it is opened to a cycle, whose vectors have all.
*/
#ifndef FDM_GRID_H
#define FDM_GRID_H

#include "stencil/gaps.h"

#define FDM_MAX_TERMS 125 /* couplings of one unknown to the same unknown of other points */

/* Unknown row of a point depends on unknown col of the point at this offset. */
typedef struct {
  PetscInt offset[3], row, col;
} FDMCoupling;

/*
  The off-diagonal terms of one unknown of one class. Those toward classes that a forward sweep has passed come first,
  and follow once more beyond the end. So either kind can be taken first.
*/
typedef struct {
  FDMTerm *terms;
  PetscInt nterms, nearlier;
} FDMRow;

typedef struct {
  FDMWork      *work;
  FDMArena     *arena; /* of the operator */
  FDMGaps       gaps;
  FDMLayout    *layout; /* the abridged one, and once the grid is open the whole one */
  const FDMBox *box;    /* of that */
  const FDMBox *store;  /* of the fields of the operator */
  PetscInt     *homes;  /* once it is open: the stored plane for each owned one, or NULL if there are no gaps */
  PetscInt      dof;
  PetscBool     symmetric, single, parted;
  PetscInt      nslots;
  void        **values; /* by slot; NULL for a coupling that is absent or is read from its opposite */
  PetscInt      ncouplings;
  FDMCoupling  *couplings;            /* all that are present, stored or not */
  PetscScalar  *diagonal;             /* dof fields, like the next two; only the centres outlast the set-up */
  void         *sums;                 /* of the rows, within each unknown, in the precision of the couplings */
  PetscScalar  *magnitude;            /* the size of what each diagonal is left from */
  FDMDiagonals  diagonals;            /* what they are like */
  PetscInt      colours[FDM_CLASSES]; /* the classes in the order of a forward sweep */
  PetscInt      reads[FDM_CLASSES];   /* the classes of the ghosts that the rows of each class read */
  FDMRow       *rows[2];              /* of the operator and of its transpose, by class and unknown */
  FDMRow       *blocks[2];            /* likewise by class, as whole blocks between different points, or NULL */
  FDMTerm      *centre[2];            /* the block within a point that goes with those */
  PetscInt      ndropped;
  ptrdiff_t    *dropped; /* the owned unknowns that are inactive because they stand for null vectors */
} FDMGrid;

/* Sets of offsets along one axis. */
enum {
  FDM_OFFSETS_BELOW = 0x03,
  FDM_OFFSETS_ABOVE = 0x18,
  FDM_OFFSETS_ODD   = 0x0a,
  FDM_OFFSETS_ALL   = 0x1f
};

/* The solution and the right-hand side that a cycle works on. */
typedef struct {
  FDMVector u, f;
} FDMVectors;

/* Lends fields of zeros to one step of the set-up, which gives them a name of its own. */
static inline PetscErrorCode FDMGridBorrow(const FDMGrid *grid, PetscScalar **fields)
{
  return FDMArenaTake(&grid->work->stack, grid->dof * grid->box->size, fields);
}

/* Takes back those that were lent last. */
static inline void FDMGridReturn(const FDMGrid *grid, PetscScalar **fields)
{
  FDMArenaPop(&grid->work->stack, (size_t)(grid->dof * grid->box->size) * sizeof(**fields));
  *fields = NULL;
}

/* Fields of the set-up as a vector. */
static inline FDMVector FDMGridWrap(const FDMGrid *grid, const PetscScalar fields[])
{
  return (FDMVector){grid->work->kernels->full, (void *)fields};
}

/* The scratch vector, in the arithmetic of others. */
static inline FDMVector FDMGridScratch(const FDMGrid *grid, FDMVectors vectors)
{
  return (FDMVector){vectors.u.arithmetic, grid->work->scratch[vectors.u.arithmetic->single]};
}

/* Describes a vector to a scatter. Either end may have no cells. */
static inline FDMFields FDMGridFields(const FDMGrid *grid, FDMVector from, FDMVector to)
{
  return (FDMFields){from.cells, to.cells, grid->dof,
                     (size_t)FDMFieldUnit((from.cells ? from : to).arithmetic->single)};
}

static inline size_t FDMGridBytes(const FDMGrid *grid, FDMVector vector)
{
  return (size_t)(grid->dof * grid->box->size * FDMFieldUnit(vector.arithmetic->single));
}

static inline void FDMGridClear(const FDMGrid *grid, FDMVector vector)
{
  memset(vector.cells, 0, FDMGridBytes(grid, vector));
}

static inline size_t FDMGridUnit(const FDMGrid *grid)
{
  return (size_t)FDMFieldUnit(grid->single);
}

/* The address of a cell in a field of the grid's precision. */
static inline void *FDMGridAddress(const FDMGrid *grid, const void *field, ptrdiff_t cell)
{
  return (char *)field + cell * (ptrdiff_t)FDMGridUnit(grid);
}

static inline PetscScalar FDMGridGet(const FDMGrid *grid, const void *field, ptrdiff_t cell)
{
  return FDMFieldGet(field, grid->single, cell);
}

static inline void FDMGridSet(const FDMGrid *grid, void *field, ptrdiff_t cell, PetscScalar value)
{
  FDMFieldRound(field, grid->single, cell, value, FDM_DOWNWARD);
}

static inline void FDMGridAddToSum(const FDMGrid *grid, ptrdiff_t at, PetscScalar value)
{
  FDMFieldRound(grid->sums, grid->single, at, FDMGridGet(grid, grid->sums, at) + value, FDM_UPWARD);
}

/* The centres of one unknown. */
static inline void *FDMGridCentres(const FDMGrid *grid, PetscInt row)
{
  return FDMGridAddress(grid, grid->single ? grid->sums : grid->diagonal, row * grid->store->size);
}

/* The cell of an owned point in the fields of the operator. */
static inline ptrdiff_t FDMGridHome(const FDMGrid *grid, const PetscInt point[3])
{
  const PetscInt axis    = grid->gaps.axis;
  PetscInt       home[3] = {point[0], point[1], point[2]};

  if (grid->homes) home[axis] = grid->homes[point[axis] - grid->box->owned.lo[axis]];
  return FDMBoxCell(grid->store, home);
}

/* Whether an unknown of an open grid is active. */
static inline PetscBool FDMGridIsActive(const FDMGrid *grid, const PetscInt point[3], PetscInt row)
{
  return FDMCentreIsActive(FDMGridCentres(grid, row), grid->single, FDMGridHome(grid, point));
}

static inline FDMCoupling FDMCouplingOpposite(const FDMCoupling *c)
{
  return (FDMCoupling){{-c->offset[0], -c->offset[1], -c->offset[2]}, c->col, c->row};
}

/* Whether a coupling stays within its point. */
static inline PetscBool FDMCouplingIsLocal(const FDMCoupling *c)
{
  return (PetscBool)(!c->offset[0] && !c->offset[1] && !c->offset[2]);
}

static inline PetscBool FDMCouplingIsDiagonal(const FDMCoupling *c)
{
  return (PetscBool)(c->row == c->col && FDMCouplingIsLocal(c));
}

static inline PetscInt FDMGridSlot(const FDMGrid *grid, const FDMCoupling *c)
{
  const PetscInt radius = grid->layout->shape.radius;
  PetscInt       slot   = 0;

  for (PetscInt d = 2; d >= 0; d--) slot = slot * (2 * radius + 1) + c->offset[d] + radius;
  return (slot * grid->dof + c->row) * grid->dof + c->col;
}

static inline PetscInt FDMGridOppositeSlot(const FDMGrid *grid, const FDMCoupling *c)
{
  const FDMCoupling opposite = FDMCouplingOpposite(c);

  return FDMGridSlot(grid, &opposite);
}

PETSC_INTERN void FDMGridProductInParts(const FDMGrid *, const FDMArithmetic *, const FDMTile *, const FDMProduct *);

/* Runs a product over the cells of a tile, and counts the flops of its points. */
static inline void FDMGridProductIn(const FDMGrid *grid, const FDMArithmetic *arithmetic, const FDMTile *tile,
                                    FDMProduct *product)
{
  const PetscInt extra = (product->kind == FDM_RELAX) + 2 * (product->kind == FDM_RESIDUAL) + product->accumulate;
  const PetscInt terms =
      product->nterms - product->nidle + (product->kind == FDM_MASKED ? 0 : product->dof * product->dof);

  product->at = tile->at;
  product->n  = tile->n;
  if (product->nterms > FDM_STREAMS && grid->store->size > FDM_FRONT_POINTS)
    product->ahead = PetscMin(tile->n, FDM_TILE);
  if (grid->homes || (tile->count[2] > 1 ? tile->narrow : tile->narrow & 1))
    FDMGridProductInParts(grid, arithmetic, tile, product);
  else (product->dof ? grid->work->kernels->blocks : arithmetic->product)(product);
  grid->work->flops += (PetscLogDouble)FDMTilePoints(tile) *
                       (PetscLogDouble)((product->x ? 2 : 1) * terms - (product->nterms && !product->base) + extra);
}

/* For the set-up: out = base plus or minus some terms times x, over the run of a tile. */
static inline void FDMGridCombine(const FDMGrid *grid, const FDMTile *tile, const void *base, FDMProductKind kind,
                                  PetscBool single, PetscInt nterms, const FDMTerm terms[], const void *x, void *out)
{
  FDMProduct product = {
      .kind = kind, .single = single, .nterms = nterms, .terms = terms, .base = base, .x = x, .out = out};

  FDMGridProductIn(grid, grid->work->kernels->full, tile, &product);
}

/* The terms of one unknown of a class. If the grid lists whole blocks, those of the first unknown stand for all. */
static inline const FDMRow *FDMGridRow(const FDMGrid *grid, PetscBool transposed, PetscInt parity, PetscInt unknown)
{
  return grid->blocks[0] ? &grid->blocks[transposed][parity] : &grid->rows[transposed][parity * grid->dof + unknown];
}

/* The product out = f - A u for those rows. */
static inline FDMProduct FDMRowResidual(const FDMGrid *grid, PetscBool transposed, PetscInt parity, PetscInt unknown,
                                        const void *f, const void *u, void *out)
{
  const FDMRow *row     = FDMGridRow(grid, transposed, parity, unknown);
  FDMProduct    product = {
         .kind = FDM_RESIDUAL, .single = (PetscBool)(grid->single || grid->parted), .base = f, .x = u, .out = out};

  product.nterms = row->nterms;
  product.terms  = row->terms;
  product.centre = FDMGridCentres(grid, unknown);
  product.dof    = grid->blocks[0] ? grid->dof : 0;
  product.stride = grid->box->size;
  product.block  = grid->centre[transposed];
  return product;
}

/* Loops over the classes that a grid stores. */
#define FDMForClasses(grid, parity) \
  for (PetscInt parity = 0; (parity) < FDM_CLASSES; (parity)++) \
    if (FDMBoxHasClass((grid)->box, parity))

/* Loops over the tiles of one class in a window. The outer loop runs once, and only declares the tile. */
#define FDMForTiles(tile, grid, parity, window, exact) \
  for (FDMTile tile, *once = &(tile); once; once = NULL) \
    for (FDMTiles tiles = FDMTilesBegin((grid)->box, parity, window, exact); FDMTilesNext(&tiles, once);)

/* What the run of a tile may hold beside its points. */
typedef enum {
  FDM_RUN_LOOSE, /* ghosts and padding */
  FDM_RUN_EXACT, /* padding */
  FDM_RUN_LINE   /* nothing */
} FDMRunKind;

typedef struct {
  const FDMGrid   *grid;
  const FDMWindow *window;
  FDMRunKind       kind;
  PetscInt  classes, begun; /* the set to visit, and how many pairs of an unknown and a class have had their turn */
  PetscInt  row, parity;
  PetscBool fresh; /* the tile is the first of its unknown and class */
  ptrdiff_t at;    /* of the tile in a vector */
  FDMTiles  tiles;
  FDMTile   tile;
} FDMWalk;

/* Loops over the tiles of a set of classes in a window, for one unknown after another. */
#define FDMForWalk(walk, on, set, in, runs) \
  for (FDMWalk walk = {.grid = (on), .window = (in), .kind = (runs), .classes = (set)}; FDMWalkNext(&(walk));)

PETSC_INTERN PetscErrorCode FDMInvert(PetscInt, PetscScalar[], PetscScalar[]);
PETSC_INTERN PetscErrorCode FDMGridCreate(FDMWork *, FDMArena *, FDMGaps, PetscInt, PetscBool, PetscBool, FDMGrid **);
PETSC_INTERN PetscErrorCode FDMGridTakeFields(const FDMGrid *, PetscInt, void **);
PETSC_INTERN PetscErrorCode FDMGridStore(FDMGrid *, PetscInt);
PETSC_INTERN FDMCoupling    FDMGridCoupling(const FDMGrid *, PetscInt);
PETSC_INTERN PetscErrorCode FDMGridConnect(FDMGrid *);
PETSC_INTERN PetscErrorCode FDMGridFinish(FDMGrid *);
PETSC_INTERN PetscBool      FDMWalkNext(FDMWalk *);
PETSC_INTERN void           FDMGridMask(const FDMGrid *, FDMVector);
PETSC_INTERN PetscErrorCode FDMGridMove(const FDMGrid *, FDMLayout *, FDMGrid **);
PETSC_INTERN PetscErrorCode FDMGridExchange(const FDMGrid *, PetscInt, FDMVector);
PETSC_INTERN PetscErrorCode FDMGridAbridge(FDMGrid *, FDMArena *, PetscBool);
PETSC_INTERN PetscErrorCode FDMGridOpen(FDMGrid *);
PETSC_INTERN PetscErrorCode FDMGridPart(FDMGrid *);
PETSC_INTERN void           FDMGridYield(FDMGrid *);
PETSC_INTERN PetscErrorCode FDMGridDuplicate(const FDMGrid *, FDMVector *);
PETSC_INTERN FDMTerm        FDMGridTerm(const FDMGrid *, const FDMCoupling *, PetscInt, PetscBool);
PETSC_INTERN PetscInt       FDMGridPick(const FDMGrid *, PetscInt, PetscInt, PetscInt, PetscInt, PetscBool, FDMTerm[]);
PETSC_INTERN void           FDMGridSum(const FDMGrid *, const FDMTile *, const PetscScalar *, FDMProductKind, PetscInt,
                                       const FDMTerm[], PetscScalar *);
PETSC_INTERN const PetscScalar *FDMGridLoadSums(const FDMGrid *, const FDMTile *, PetscInt, FDMBuffer);
PETSC_INTERN const PetscScalar *FDMGridLoadDiagonal(const FDMWalk *, FDMBuffer);
PETSC_INTERN PetscScalar        FDMGridGetDiagonal(const FDMGrid *, const PetscInt[3], PetscInt);
PETSC_INTERN PetscScalar        FDMGridGetCoupling(const FDMGrid *, const PetscInt[3], const FDMCoupling *);
PETSC_INTERN void FDMGridSumSizes(const FDMGrid *, const FDMTile *, PetscInt, const FDMTerm[], PetscReal[]);

#endif
