/* Reads the rows of a matrix into stencil fields. */
#include "pc/import/system.h"

#define FDM_SHORTEST_RUN 4     /* rows of the user's matrix that are quicker to read together */
#define FDM_STAND_IN     1e-13 /* for a zero diagonal in a regular block, as zero marks an inactive unknown */

#define REMEMBERED   61   /* distances between a row and a column whose offsets on the grid are kept */
#define MOST_ENTRIES 1024 /* of a point in a run */

typedef struct {
  FDMSystem     *system;
  FDMRows       *rows;
  PetscSegBuffer fixed, lifts; /* counted in the system */
  FDMFindings    found;
  PetscScalar   *marks;             /* not zero at the fixed rows */
  PetscBool      futile;            /* to go on, as the matrix will be read again in another form */
  FDMFault      *error, *failure;   /* in the structure of the matrix, and in its values */
  PetscInt       traits;            /* of any free row */
  PetscInt       point[3], unknown; /* of the row at hand, in the user's grid */
  struct {
    PetscInt distance, offset[3];
  } memory[REMEMBERED]; /* a hash table, since finding an offset takes divisions */
} Reader;

/* The coupling from the row at hand to an unknown of another point, by the shorter way round a periodic axis. */
static FDMCoupling ReaderCoupling(const Reader *reader, const PetscInt other[3], PetscInt unknown, PetscInt *reach)
{
  const FDMShape *shape = &reader->system->layout->shape;
  FDMCoupling     c     = {.row = reader->unknown, .col = unknown};

  *reach = 0;
  for (PetscInt d = 0; d < 3; d++) {
    c.offset[d] = other[d] - reader->point[d];
    if (shape->periodic[d] && 2 * PetscAbsInt(c.offset[d]) > shape->n[d])
      c.offset[d] -= PetscSign(c.offset[d]) * shape->n[d];
    *reach = PetscMax(*reach, PetscAbsInt(c.offset[d]));
  }
  return c;
}

/* The owned point with a number, which is near the point at hand. */
static void ReaderLocate(Reader *reader, PetscInt number, PetscInt other[3])
{
  const FDMWindow *owned    = &reader->system->layout->box.owned;
  const PetscInt   distance = number - FDMWindowNumber(owned, reader->point);
  const size_t     k        = (size_t)distance % REMEMBERED;

  for (PetscInt d = 0; d < 3; d++) other[d] = reader->point[d] + reader->memory[k].offset[d];
  if (reader->memory[k].distance == distance && FDMWindowHas(owned, other)) return;
  FDMWindowPoint(owned, number, other);
  reader->memory[k].distance = distance;
  for (PetscInt d = 0; d < 3; d++) reader->memory[k].offset[d] = other[d] - reader->point[d];
}

static PetscErrorCode ReaderLift(Reader *reader, ptrdiff_t cell, const PetscInt other[3], PetscInt unknown,
                                 PetscScalar value)
{
  const FDMLayout  *layout = reader->system->layout;
  const PetscMPIInt owner  = FDMLayoutOwner(layout, other);
  FDMBox            box    = layout->box;
  FDMLift          *lift;

  PetscFunctionBegin;
  if (owner != layout->subcomm->rank) FDMLayoutBox(layout, owner, &box);
  PetscCall(PetscSegBufferGet(reader->lifts, 1, &lift));
  reader->system->nlifts++;
  *lift = (FDMLift){cell, {owner, FDMWindowNumber(&box.owned, other) * reader->system->dof + unknown}, value};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A symmetric matrix drops half of its fields, so those go where the coarse grids can have their memory. */
static PetscErrorCode StoreSlot(FDMGrid *grid, PetscInt slot)
{
  if (grid->values[slot]) return PETSC_SUCCESS;
  const FDMCoupling c = FDMGridCoupling(grid, slot);

  if (slot > FDMGridOppositeSlot(grid, &c)) return FDMGridStore(grid, slot);
  return FDMArenaTakeBytes(&grid->work->coarse, (size_t)grid->box->size * FDMGridUnit(grid), &grid->values[slot]);
}

#define POINT_FORMAT   "(%" PetscInt_FMT ", %" PetscInt_FMT ", %" PetscInt_FMT ")"
#define POINT_VALUE(p) (p)[0], (p)[1], (p)[2]

/* The point of an entry's column in either part of the rows, and its unknown. */
static PetscInt ReaderColumn(Reader *reader, PetscInt part, PetscInt k, PetscInt other[3])
{
  const PetscInt dof = reader->system->dof, local = reader->rows->column[part][k],
                 column = part ? reader->rows->global[local] : local;

  if (part) FDMLayoutPoint(reader->system->layout, column / dof, other);
  else ReaderLocate(reader, column / dof, other);
  return column % dof;
}

/* Places any nonzero off-diagonal entry, and adds it to the row sum if it belongs there. */
static PetscErrorCode ReaderPlace(Reader *reader, ptrdiff_t cell, PetscInt block, PetscInt k, PetscScalar *sum)
{
  const FDMSystem *system = reader->system;
  FDMGrid         *grid   = system->grid;
  const PetscInt   width  = system->layout->shape.radius;

  PetscScalar value = reader->rows->value[block][k];
  PetscInt    other[3], reach;

  PetscFunctionBegin;
  const PetscInt    unknown = ReaderColumn(reader, block, k, other);
  const FDMCoupling c       = ReaderCoupling(reader, other, unknown, &reach);
  if (reach > width && !system->da)
    PetscCall(FDMFaultNote(reader->error, PETSC_ERR_ARG_OUTOFRANGE,
                           "The matrix couples point " POINT_FORMAT " of the grid " POINT_FORMAT " to " POINT_FORMAT
                           " with the value %g, outside any stencil of radius 2; give PCFDM a preconditioning matrix "
                           "without such entries, or use -pc_type gamg",
                           POINT_VALUE(reader->point), POINT_VALUE(system->layout->shape.n), POINT_VALUE(other),
                           (double)PetscRealPart(value)));
  else if (reach > width)
    PetscCall(FDMFaultNote(reader->error, PETSC_ERR_ARG_OUTOFRANGE,
                           "The matrix couples grid point " POINT_FORMAT " to " POINT_FORMAT
                           " with the value %g, outside the DMDA's stencil of width %" PetscInt_FMT
                           "; widen the stencil, or give PCFDM a preconditioning matrix that fits it",
                           POINT_VALUE(reader->point), POINT_VALUE(other), (double)PetscRealPart(value), width));
  else if (reach > FDM_MAX_RADIUS)
    PetscCall(
        FDMFaultNote(reader->error, PETSC_ERR_SUP,
                     "The matrix couples grid point " POINT_FORMAT " to " POINT_FORMAT
                     " with the value %g: a stencil of radius %" PetscInt_FMT
                     ", and PCFDM takes radius 1 or 2; pass a lower-order preconditioning matrix, or use -pc_type gamg",
                     POINT_VALUE(reader->point), POINT_VALUE(other), (double)PetscRealPart(value), reach));
  else if (!FDMWindowHas(&system->window, other))
    PetscCall(ReaderLift(reader, cell + c.row * grid->box->size, other, c.col, value));
  else if (reach > grid->layout->shape.radius) reader->found.wide = reader->futile = PETSC_TRUE;
  else {
    const PetscInt slot = FDMGridSlot(grid, &c);

    if (grid->single && !!c.offset[0] + !!c.offset[1] + !!c.offset[2] > 1) reader->futile = PETSC_TRUE;
    PetscCall(StoreSlot(grid, slot));
    if (c.row == c.col) *sum += value;
    if (grid->single && FDMNeedsRounding(&value)) reader->traits |= FDM_ROW_ROUNDED;
    FDMGridSet(grid, grid->values[slot], cell, value);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReaderRefuseRow(Reader *reader, PetscScalar diagonal, PetscReal size)
{
  const PetscBool   finite = (PetscBool)!PetscIsInfOrNanReal(size + PetscAbsScalar(diagonal));
  const char *const what   = finite ? "a zero diagonal, and no other entry within the point,"
                                    : (PetscIsNanReal(size + PetscAbsScalar(diagonal)) ? "NaN" : "Inf");

  return FDMFaultNote(reader->failure, finite ? PETSC_ERR_MAT_LU_ZRPVT : PETSC_ERR_FP,
                      "The matrix has %s in the row of unknown %" PetscInt_FMT " at grid point " POINT_FORMAT
                      "; PCFDM needs finite entries and a regular block on the diagonal at each point, so check how "
                      "that row is assembled, or split a saddle point with -pc_type fieldsplit",
                      what, reader->unknown, POINT_VALUE(reader->point));
}

static PetscErrorCode ReaderFixRow(Reader *reader, PetscInt row, ptrdiff_t at)
{
  PetscScalar diagonal = 0;
  FDMFixed   *fixed;

  PetscFunctionBegin;
  for (PetscInt k = reader->rows->start[0][row]; k < reader->rows->start[0][row + 1]; k++)
    diagonal += reader->rows->value[0][k];
  if ((diagonal == 0 && !reader->system->gaps) || PetscIsInfOrNanScalar(diagonal))
    PetscFunctionReturn(ReaderRefuseRow(reader, diagonal, 0));
  PetscCall(PetscSegBufferGet(reader->fixed, 1, &fixed));
  reader->system->nfixed++;
  *fixed = (FDMFixed){row, (PetscInt)at, diagonal != 0 ? 1 / diagonal : 0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads any row of the grid. A fixed one leaves its diagonal at zero, and marks its point. */
static PetscErrorCode ReaderReadRow(Reader *reader, PetscInt row, ptrdiff_t cell)
{
  const FDMRows  *rows     = reader->rows;
  const FDMGrid  *grid     = reader->system->grid;
  const ptrdiff_t at       = cell + reader->unknown * grid->box->size;
  PetscScalar     diagonal = 0, sum = 0; /* the sum is of the couplings within the unknown */
  PetscReal       size      = 0;
  PetscBool       partnered = PETSC_FALSE; /* with another unknown of its point */

  PetscFunctionBegin;
  for (PetscInt b = 0; b < rows->nparts; b++) {
    for (PetscInt k = rows->start[b][row]; k < rows->start[b][row + 1]; k++) {
      if (!b && rows->column[b][k] == row) diagonal = rows->value[b][k];
      else if (rows->value[b][k] != 0) {
        size += PetscAbsScalar(rows->value[b][k]);
        if (!b && rows->column[b][k] / grid->dof == row / grid->dof) partnered = PETSC_TRUE;
        PetscCall(ReaderPlace(reader, cell, b, k, &sum));
      }
    }
  }
  if (diagonal == 0 && partnered) {
    diagonal = FDM_STAND_IN * size;
    reader->traits |= FDM_ROW_SADDLE;
  }
  if (FDMRowIsFree(diagonal, size)) {
    grid->sums[at]     = FDMRowSum(diagonal, sum, size);
    grid->diagonal[at] = diagonal;
    reader->traits |= FDMRowTraits(diagonal, size);
  } else if (size != 0) PetscCall(ReaderRefuseRow(reader, diagonal, size));
  else {
    reader->marks[at] = 1;
    PetscCall(ReaderFixRow(reader, row, at));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How many of n points from a row on have the same pattern in a part, with columns that follow one another. */
static PetscInt ReaderMatch(const Reader *reader, PetscInt part, PetscInt row, PetscInt n)
{
  const FDMRows *rows = reader->rows;
  const PetscInt dof = reader->system->dof, *start = rows->start[part] + row;

  n = reader->system->work->kernels->match(n, dof, start, rows->column[part]);
  for (PetscInt k = start[0]; part && k < start[dof]; k++) {
    const PetscInt *global = rows->global + rows->column[part][k];

    while (global[(ptrdiff_t)(n - 1) * dof] - global[0] != (n - 1) * dof) n--;
  }
  return n;
}

/*
  The length of the run of points from the one at hand whose entries lie at the same offsets, and on the same side of
  the window's ends. Finds the field of each entry of a point, which is NULL if there is none yet.
*/
static PetscInt ReaderFindRun(Reader *reader, PetscInt row, void *fields[2][MOST_ENTRIES])
{
  const FDMSystem *system = reader->system;
  const FDMRows   *rows   = reader->rows;
  const FDMWindow *owned  = &system->layout->box.owned;
  const PetscInt   dof = system->dof, end = PetscMin(owned->hi[0], system->window.hi[0]);
  PetscInt         n = PetscMin(end - reader->point[0], FDM_TILE), other[3], reach;

  for (PetscInt part = 0; part < rows->nparts; part++)
    if (n < FDM_SHORTEST_RUN || rows->start[part][row + dof] - rows->start[part][row] > MOST_ENTRIES ||
        ReaderMatch(reader, part, row, 2) < 2)
      return 0;
  for (PetscInt part = 0; part < rows->nparts; part++) {
    const PetscInt *start = rows->start[part] + row;

    for (reader->unknown = 0; reader->unknown < dof; reader->unknown++) {
      for (PetscInt k = start[reader->unknown]; k < start[reader->unknown + 1]; k++) {
        const PetscInt    unknown = ReaderColumn(reader, part, k, other);
        const FDMCoupling c       = ReaderCoupling(reader, other, unknown, &reach);
        const PetscBool   plain =
            (PetscBool)(reach <= system->grid->layout->shape.radius && FDMWindowHas(&system->window, other));

        if (other[0] < owned->lo[0]) return 0;
        fields[part][k - start[0]] = plain ? system->grid->values[FDMGridSlot(system->grid, &c)] : NULL;
        n                          = PetscMin(
                                     n, PetscMax((other[0] < system->window.lo[0] ? PetscMin(system->window.lo[0], end) : end) - other[0], 1));
      }
    }
  }
  for (PetscInt part = 0; part < rows->nparts; part++) n = ReaderMatch(reader, part, row, n);
  return n < FDM_SHORTEST_RUN ? 0 : n;
}

/* The cell of the point that lies a number of steps along x from the one at hand. */
static ptrdiff_t ReaderCell(const Reader *reader, PetscInt steps)
{
  const PetscInt *lo = reader->system->window.lo, *point = reader->point;

  return FDMBoxCell(reader->system->grid->box,
                    (const PetscInt[]){point[0] + steps - lo[0], point[1] - lo[1], point[2] - lo[2]});
}

/* Reads the unknown at hand in a run, and then once more each row that needs care. This reads most of the matrix. */
static PetscErrorCode ReaderReadRun(Reader *reader, PetscInt row, PetscInt n, void *fields[2][MOST_ENTRIES])
{
  const FDMGrid    *grid    = reader->system->grid;
  const PetscInt    unknown = reader->unknown, index = reader->point[0];
  PetscScalar      *diagonal = grid->diagonal + unknown * grid->box->size;
  const PetscScalar zero     = 0;
  FDMEntry          entries[2 * MOST_ENTRIES];
  FDMRowRun         run = {.n        = n,
                           .entries  = entries,
                           .diagonal = {.values = &zero, .field = diagonal},
                           .sums     = grid->sums + unknown * grid->box->size,
                           .cells    = {ReaderCell(reader, 0), ReaderCell(reader, 1)},
                           .single   = grid->single};

  PetscFunctionBegin;
  for (PetscInt part = 0; part < reader->rows->nparts; part++) {
    const PetscInt *start = reader->rows->start[part] + row;

    for (PetscInt k = start[unknown]; k < start[unknown + 1]; k++) {
      const PetscInt local = reader->rows->column[part][k], column = part ? reader->rows->global[local] : local;
      FDMEntry       entry = {reader->rows->value[part] + k, start[grid->dof] - start[0], fields[part][k - start[0]],
                              (PetscBool)(grid->dof == 1 || column % grid->dof == unknown)};

      if (part || column != row + unknown) entries[run.nentries++] = entry;
      else run.diagonal = (FDMEntry){.values = entry.values, .step = entry.step, .field = diagonal};
    }
  }
  const PetscInt  traits   = grid->work->kernels->read(&run);
  const PetscBool unplaced = (PetscBool) !!(traits & FDM_ROW_UNPLACED);

  if (!unplaced) reader->traits |= traits;
  for (PetscInt i = 0; i < n && (traits & (FDM_ROW_UNFREE | FDM_ROW_UNPLACED)); i++) {
    const ptrdiff_t cell = run.cells[i % 2] + i / 2;

    if (!unplaced && diagonal[cell] != 0) continue;
    reader->point[0] = index + i;
    diagonal[cell] = run.sums[cell] = 0;
    PetscCall(ReaderReadRow(reader, row + i * grid->dof + unknown, cell));
  }
  reader->point[0] = index;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReaderReadLine(Reader *reader)
{
  const FDMSystem *system = reader->system;
  const FDMWindow *owned  = &system->layout->box.owned;
  PetscInt        *point  = reader->point;
  void            *fields[2][MOST_ENTRIES];

  PetscFunctionBegin;
  point[0] = owned->lo[0];
  PetscCall(FDMRowsLoad(reader->rows, FDMWindowNumber(owned, point) * system->dof,
                        (owned->hi[0] - owned->lo[0]) * system->dof));
  while (point[0] < owned->hi[0]) {
    const PetscInt  row    = FDMWindowNumber(owned, point) * system->dof;
    const PetscBool inside = FDMWindowHas(&system->window, point);
    const PetscInt  n      = inside ? ReaderFindRun(reader, row, fields) : 0;

    for (reader->unknown = 0; reader->unknown < system->dof; reader->unknown++) {
      if (n) PetscCall(ReaderReadRun(reader, row, n, fields));
      else if (inside) PetscCall(ReaderReadRow(reader, row + reader->unknown, ReaderCell(reader, 0)));
      else PetscCall(ReaderFixRow(reader, row + reader->unknown, system->grid->box->size - 1));
    }
    point[0] += PetscMax(n, 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns the couplings toward the points that are marked into lifts. */
static PetscErrorCode ReaderLiftMarked(Reader *reader)
{
  const FDMSystem *system = reader->system;
  const FDMGrid   *grid   = system->grid;
  FDMTile          tile;

  PetscFunctionBegin;
  PetscCall(FDMGridExchange(grid, FDM_HALO_STENCIL, FDMGridWrap(grid, reader->marks)));
  for (PetscInt slot = 0; slot < grid->nslots; slot++) {
    const FDMCoupling c = FDMGridCoupling(grid, slot);

    FDMForClasses (grid, parity) {
      if (!grid->values[slot]) break;
      const PetscScalar *marks = reader->marks + c.col * grid->box->size + FDMBoxShift(grid->box, parity, c.offset);

      for (FDMTiles tiles = FDMTilesBegin(grid->box, parity, &grid->box->owned, PETSC_TRUE);
           FDMTilesNext(&tiles, &tile);) {
        if (grid->work->kernels->vanishes(tile.n, marks + tile.at)) continue;
        for (ptrdiff_t cell = tile.at; cell < tile.at + tile.n; cell++) {
          if (marks[cell] == 0 || FDMGridGet(grid, grid->values[slot], cell) == 0) continue;
          const PetscScalar value = FDMGridGet(grid, grid->values[slot], cell);
          ptrdiff_t         rest  = cell - tile.at;
          PetscInt          other[3];

          for (PetscInt d = 2; d >= 0; rest %= grid->box->step[d--])
            other[d] = tile.first[d] + 2 * (PetscInt)(rest / grid->box->step[d]) + c.offset[d] + system->window.lo[d];
          (void)FDMShapeWrap(&system->layout->shape, other);
          PetscCall(ReaderLift(reader, cell + c.row * grid->box->size, other, c.col, value));
          if (c.row == c.col) grid->sums[cell + c.row * grid->box->size] -= value;
          FDMGridSet(grid, grid->values[slot], cell, 0);
        }
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives every rank the same findings, and fields for the same couplings, each with its opposite. */
static PetscErrorCode ReaderAgree(Reader *reader)
{
  FDMSystem     *system = reader->system;
  FDMGrid       *grid   = system->grid;
  const PetscInt outside =
      (FDMWindowPoints(&system->layout->box.owned) - FDMWindowPoints(&grid->box->owned)) * grid->dof;
  char *present, *flags;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(grid->nslots + 3, &present));
  for (PetscInt slot = 0; slot < grid->nslots; slot++) present[slot] = (char)(grid->values[slot] != NULL);
  flags    = present + grid->nslots;
  flags[0] = (char)reader->found.wide;
  flags[1] = (char)reader->traits;
  flags[2] = (char)(system->nfixed > outside);
  PetscCall(FDMSubcommReduce(system->layout->subcomm, present, (size_t)grid->nslots + 3, MPI_BYTE, MPI_BOR));
  reader->found = (FDMFindings){.wide = (PetscBool)flags[0], .turned = (PetscBool) !!(flags[1] & FDM_ROW_TURNED)};
  system->traits.extreme  = (PetscBool) !!(flags[1] & FDM_ROW_EXTREME);
  system->traits.dominant = (PetscBool) !(flags[1] & FDM_ROW_LIGHT);
  system->traits.swift    = (PetscBool) !(flags[1] & FDM_ROW_SLOW);
  system->traits.saddle   = (PetscBool) !!(flags[1] & FDM_ROW_SADDLE);
  system->traits.rounded  = (PetscBool) !!(flags[1] & FDM_ROW_ROUNDED);
  system->traits.masked   = (PetscBool)flags[2];
  for (PetscInt slot = 0; slot < grid->nslots; slot++) {
    if (!present[slot]) continue;
    const FDMCoupling c = FDMGridCoupling(grid, slot);

    PetscCall(StoreSlot(grid, slot));
    PetscCall(StoreSlot(grid, FDMGridOppositeSlot(grid, &c)));
    if (!!c.offset[0] + !!c.offset[1] + !!c.offset[2] > 1) reader->found.box = PETSC_TRUE;
    for (PetscInt d = 0; d < 3; d++)
      if (PetscAbsInt(c.offset[d]) > 1) reader->found.wide = PETSC_TRUE;
  }
  PetscCall(PetscFree(present));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Fills the system's empty grid with couplings, diagonal and row sums, and lists the fixed rows and the lifts.
  Collective. The fault is an entry that fits no stencil if there is one, and otherwise a value that PCFDM cannot work
  with.
*/
PetscErrorCode FDMSystemRead(FDMSystem *system, FDMRows *rows, FDMFindings *found, FDMFault *failure)
{
  const FDMWindow *owned  = &system->layout->box.owned;
  FDMFault         error  = {0};
  Reader           reader = {
                .system = system, .rows = rows, .marks = FDMGridBorrow(system->grid), .error = &error, .failure = failure};

  PetscFunctionBegin;
  system->nfixed = system->nlifts = 0;

  PetscCall(PetscSegBufferCreate(sizeof(FDMFixed), 1024, &reader.fixed));
  PetscCall(PetscSegBufferCreate(sizeof(FDMLift), 1024, &reader.lifts));
  for (reader.point[2] = owned->lo[2]; reader.point[2] < owned->hi[2]; reader.point[2]++)
    for (reader.point[1] = owned->lo[1]; reader.point[1] < owned->hi[1] && !reader.futile; reader.point[1]++)
      PetscCall(ReaderReadLine(&reader));

  PetscCall(ReaderAgree(&reader));
  PetscCall(FDMFaultShare(&error, system->layout->subcomm));
  PetscCall(FDMFaultShare(failure, system->layout->subcomm));
  if (system->traits.masked && !failure->code) PetscCall(ReaderLiftMarked(&reader));
  PetscCall(FDMArenaTake(&system->work->arena, system->nfixed, &system->fixed));
  PetscCall(FDMArenaTake(&system->work->arena, system->nlifts, &system->lifts));
  PetscCall(PetscSegBufferExtractTo(reader.fixed, system->fixed));
  PetscCall(PetscSegBufferExtractTo(reader.lifts, system->lifts));
  PetscCall(PetscSegBufferDestroy(&reader.fixed));
  PetscCall(PetscSegBufferDestroy(&reader.lifts));
  FDMGridReturn(system->grid, &reader.marks);
  *found = reader.found;
  if (error.code) *failure = error;
  PetscFunctionReturn(PETSC_SUCCESS);
}
