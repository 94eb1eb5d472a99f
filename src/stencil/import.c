/* Reads the rows of an AIJ matrix into stencil fields. */
#include "stencil/rows.h"

#define REMEMBERED 256  /* entries of a row whose places the next row can reuse */
#define SINGLE_MAX 1e20 /* rows beyond this size or its inverse leave float too little room for weak couplings */

typedef struct {
  FDMSystem     *system;
  FDMRows        rows;
  PetscSegBuffer fixed, lifts; /* counted in the system */
  FDMFindings    found;
  FDMFault      *error, *failure; /* in the structure of the matrix, and in its values */
  PetscBool      extreme;
  PetscInt       point[3], unknown; /* of the row at hand, in the DMDA */
  /*
    Finding an entry's field takes divisions. Along a line the rows are alike, so the answers for one serve the next.
  */
  struct {
    PetscInt count, until; /* entries in the row, and the last index along the line that they hold for */
    PetscInt distance[REMEMBERED];
    void    *field[REMEMBERED];
  } memory;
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

/* Remembers where the entries of a scalar row go. False if the row is not one that ReaderReadAlike() can read. */
static PetscBool ReaderRemember(Reader *reader, PetscInt row)
{
  const FDMSystem *system = reader->system;
  const FDMRows   *rows   = &reader->rows;
  const FDMWindow *owned  = &system->layout->box.owned;
  const PetscInt  *column = rows->column[0] + rows->start[0][row];
  const PetscInt   end    = PetscMin(owned->hi[0], system->window.hi[0]);
  PetscInt         other[3], reach;

  reader->memory.count = rows->start[0][row + 1] - rows->start[0][row];
  reader->memory.until = end - 1;
  if (reader->memory.count > REMEMBERED || (rows->nblocks > 1 && rows->start[1][row + 1] > rows->start[1][row]))
    return PETSC_FALSE;
  for (PetscInt k = 0; k < reader->memory.count; k++) {
    FDMWindowPoint(owned, column[k], other);
    const FDMCoupling c = ReaderCoupling(reader, other, 0, &reach);
    const PetscBool   plain =
        (PetscBool)(reach <= system->grid->layout->shape.radius && FDMWindowHas(&system->window, other));

    reader->memory.distance[k] = column[k] - row;
    reader->memory.field[k]    = plain ? system->grid->values[FDMGridSlot(system->grid, &c)] : NULL;
    reader->memory.until       = PetscMin(reader->memory.until, reader->point[0] + PetscMax(end - 1 - other[0], 0));
  }
  return PETSC_TRUE;
}

static PetscErrorCode ReaderLift(Reader *reader, ptrdiff_t cell, const PetscInt other[3], PetscInt unknown,
                                 PetscScalar value)
{
  const FDMLayout  *layout = reader->system->layout;
  const PetscMPIInt owner  = FDMLayoutOwner(layout, other);
  FDMBox            box    = layout->box;
  FDMLift          *lift;

  PetscFunctionBegin;
  if (owner != layout->team->rank) FDMLayoutBox(layout, owner, &box);
  PetscCall(PetscSegBufferGet(reader->lifts, 1, &lift));
  reader->system->nlifts++;
  *lift = (FDMLift){cell, {owner, FDMWindowNumber(&box.owned, other) * reader->system->dof + unknown}, value};
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define POINT_FORMAT   "(%" PetscInt_FMT ", %" PetscInt_FMT ", %" PetscInt_FMT ")"
#define POINT_VALUE(p) (p)[0], (p)[1], (p)[2]

/* Places any nonzero off-diagonal entry, and adds it to the row sum if it belongs there. */
static PetscErrorCode ReaderPlace(Reader *reader, ptrdiff_t cell, PetscInt block, PetscInt k, PetscScalar *sum)
{
  const FDMSystem  *system = reader->system;
  FDMGrid          *grid   = system->grid;
  const PetscInt    width  = system->layout->shape.radius;
  const PetscInt    column = block ? reader->rows.global[reader->rows.column[1][k]] : reader->rows.column[0][k];
  const PetscScalar value  = reader->rows.value[block][k];
  PetscInt          other[3], reach;

  PetscFunctionBegin;
  if (block) FDMLayoutPoint(system->layout, column / system->dof, other);
  else FDMWindowPoint(&system->layout->box.owned, column / system->dof, other);
  const FDMCoupling c = ReaderCoupling(reader, other, column % system->dof, &reach);

  if (reach > width)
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
  else if (reach > grid->layout->shape.radius) reader->found.wider = PETSC_TRUE;
  else {
    const PetscInt slot = FDMGridSlot(grid, &c);

    PetscCall(FDMGridStore(grid, slot));
    FDMGridSet(grid, grid->values[slot], cell, value);
    if (c.row == c.col) *sum += value;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReaderRefuseRow(Reader *reader, PetscScalar diagonal, PetscReal size)
{
  const PetscBool   finite = (PetscBool)!PetscIsInfOrNanReal(size + PetscAbsScalar(diagonal));
  const char *const what =
      finite ? "a zero diagonal" : (PetscIsNanReal(size + PetscAbsScalar(diagonal)) ? "NaN" : "Inf");

  return FDMFaultNote(reader->failure, finite ? PETSC_ERR_MAT_LU_ZRPVT : PETSC_ERR_FP,
                      "The matrix has %s in the row of unknown %" PetscInt_FMT " at grid point " POINT_FORMAT
                      "; PCFDM needs finite entries and a nonzero diagonal, so check how that row is assembled",
                      what, reader->unknown, POINT_VALUE(reader->point));
}

static PetscErrorCode ReaderFixRow(Reader *reader, PetscInt row, ptrdiff_t at)
{
  PetscScalar diagonal = 0;
  FDMFixed   *fixed;

  PetscFunctionBegin;
  for (PetscInt k = reader->rows.start[0][row]; k < reader->rows.start[0][row + 1]; k++)
    diagonal += reader->rows.value[0][k];
  if (diagonal == 0 || PetscIsInfOrNanScalar(diagonal)) PetscFunctionReturn(ReaderRefuseRow(reader, diagonal, 0));
  PetscCall(PetscSegBufferGet(reader->fixed, 1, &fixed));
  reader->system->nfixed++;
  *fixed = (FDMFixed){row, (PetscInt)at, 1 / diagonal};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What is left of a row once its couplings are stored. */
typedef struct {
  PetscScalar diagonal, sum; /* the sum is of the couplings within the unknown */
  PetscReal   size;          /* of all couplings */
} Totals;

static inline PetscBool TotalsAreFree(const Totals *row)
{
  return (PetscBool)(row->size > 0 && row->diagonal != 0 &&
                     row->size + PetscAbsScalar(row->diagonal) <= PETSC_MAX_REAL);
}

static inline void ReaderCloseRow(Reader *reader, const FDMGrid *grid, ptrdiff_t at, const Totals *row)
{
  const PetscScalar sum = row->sum + row->diagonal;

  /* A row sum that is only rounding is zero: the coarse grids must know a singular matrix for one. */
  grid->f[at]        = PetscAbsScalar(sum) > 8 * PETSC_MACHINE_EPSILON * row->size ? sum : 0;
  grid->diagonal[at] = row->diagonal;
  if (PetscUnlikely(row->size > SINGLE_MAX || row->size < 1 / SINGLE_MAX)) reader->extreme = PETSC_TRUE;
  if (PetscUnlikely(PetscRealPart(row->diagonal) < PetscAbsReal(PetscImaginaryPart(row->diagonal))))
    reader->found.turned = PETSC_TRUE;
}

/* Reads any row of the grid. A fixed one leaves its diagonal at zero, and marks its point in u. */
static PetscErrorCode ReaderReadRow(Reader *reader, PetscInt row, ptrdiff_t cell)
{
  const FDMRows  *rows   = &reader->rows;
  const FDMGrid  *grid   = reader->system->grid;
  const ptrdiff_t at     = cell + reader->unknown * grid->box->size;
  Totals          totals = {0, 0, 0};

  PetscFunctionBegin;
  for (PetscInt b = 0; b < rows->nblocks; b++) {
    for (PetscInt k = rows->start[b][row]; k < rows->start[b][row + 1]; k++) {
      if (!b && rows->column[b][k] == row) totals.diagonal = rows->value[b][k];
      else if (rows->value[b][k] != 0) {
        totals.size += PetscAbsScalar(rows->value[b][k]);
        PetscCall(ReaderPlace(reader, cell, b, k, &totals.sum));
      }
    }
  }
  if (TotalsAreFree(&totals)) ReaderCloseRow(reader, grid, at, &totals);
  else if (totals.size != 0) PetscCall(ReaderRefuseRow(reader, totals.diagonal, totals.size));
  else {
    grid->u[at] = 1;
    PetscCall(ReaderFixRow(reader, row, at));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline ptrdiff_t LineCell(ptrdiff_t start, ptrdiff_t odd, PetscInt index)
{
  return start + (index & 1) * odd + (index >> 1);
}

/* Reads on along the line while the rows are free and have the remembered pattern. This loop reads most of the matrix. */
static inline void ReaderReadAlike(Reader *reader, PetscInt row, ptrdiff_t start, PetscInt origin, PetscBool single)
{
  const FDMRows   rows  = reader->rows;
  FDMGrid         grid  = *reader->system->grid;
  const PetscInt  count = reader->memory.count, until = reader->memory.until;
  const ptrdiff_t odd   = grid.box->classstep[0];
  PetscInt        index = reader->point[0];

  grid.single = single;
  for (; index <= until; index++, row++) {
    const PetscInt     first  = rows.start[0][row];
    const PetscScalar *values = rows.value[0] + first;
    const ptrdiff_t    cell   = LineCell(start, odd, index - origin);
    Totals             totals = {0, 0, 0};
    PetscInt           differ = 0;

    if (rows.start[0][row + 1] - first != count || (rows.nblocks > 1 && rows.start[1][row + 1] > rows.start[1][row]))
      break;
    for (PetscInt k = 0; k < count; k++) differ |= (rows.column[0][first + k] - row) ^ reader->memory.distance[k];
    for (PetscInt k = 0; k < count && !differ; k++) {
      if (reader->memory.field[k]) {
        FDMGridSet(&grid, reader->memory.field[k], cell, values[k]);
        totals.sum += values[k];
        totals.size += PetscAbsScalar(values[k]);
      } else if (!reader->memory.distance[k]) totals.diagonal = values[k];
      else differ = values[k] != 0;
    }
    if (differ || !TotalsAreFree(&totals)) break;
    ReaderCloseRow(reader, &grid, cell, &totals);
  }
  reader->point[0] = index;
}

static PetscErrorCode ReaderReadLine(Reader *reader)
{
  const FDMSystem *system = reader->system;
  const FDMWindow *owned = &system->layout->box.owned, *window = &system->window;
  const FDMBox    *box    = system->grid->box;
  PetscInt        *point  = reader->point;
  const PetscInt   origin = window->lo[0] + box->origin[0],
                 first[3] = {box->origin[0], point[1] - window->lo[1], point[2] - window->lo[2]};
  const ptrdiff_t start   = FDMBoxCell(box, first);

  PetscFunctionBegin;
  for (point[0] = owned->lo[0]; point[0] < owned->hi[0]; point[0]++) {
    const PetscInt  index = point[0], row = FDMWindowNumber(owned, point) * system->dof;
    const PetscBool inside = FDMWindowHas(window, point);

    reader->unknown = 0;
    if (inside && system->dof == 1 && !FDMRowIsFixed(&reader->rows, row) && ReaderRemember(reader, row)) {
      if (system->grid->single) ReaderReadAlike(reader, row, start, origin, PETSC_TRUE);
      else ReaderReadAlike(reader, row, start, origin, PETSC_FALSE);
    }
    if (point[0] > index) point[0]--;
    else {
      for (; reader->unknown < system->dof; reader->unknown++) {
        if (inside)
          PetscCall(ReaderReadRow(reader, row + reader->unknown, LineCell(start, box->classstep[0], index - origin)));
        else PetscCall(ReaderFixRow(reader, row + reader->unknown, box->size - 1));
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns the couplings toward the points that are marked in u into lifts. */
static PetscErrorCode ReaderLiftMarked(Reader *reader)
{
  const FDMSystem *system = reader->system;
  const FDMGrid   *grid   = system->grid;
  FDMTile          tile;

  PetscFunctionBegin;
  PetscCall(FDMGridExchange(grid, FDM_HALO_STENCIL, grid->u));
  for (PetscInt slot = 0; slot < grid->nslots; slot++) {
    const FDMCoupling c = FDMGridCoupling(grid, slot);

    FDMForClasses (grid, parity) {
      if (!grid->values[slot]) break;
      const PetscScalar *marks = grid->u + c.col * grid->box->size + FDMBoxShift(grid->box, parity, c.offset);

      for (FDMTiles tiles = FDMTilesBegin(grid->box, parity, &grid->box->owned, PETSC_TRUE);
           FDMTilesNext(&tiles, &tile);) {
        for (ptrdiff_t cell = tile.at; cell < tile.at + tile.n; cell++) {
          if (marks[cell] == 0 || FDMGridGet(grid, grid->values[slot], cell) == 0) continue;
          const PetscScalar value = FDMGridGet(grid, grid->values[slot], cell);
          ptrdiff_t         rest  = cell - tile.at;
          PetscInt          other[3];

          for (PetscInt d = 2; d >= 0; rest %= grid->box->step[d--])
            other[d] = tile.first[d] + 2 * (PetscInt)(rest / grid->box->step[d]) + c.offset[d] + system->window.lo[d];
          (void)FDMShapeWrap(&system->layout->shape, other);
          PetscCall(ReaderLift(reader, cell + c.row * grid->box->size, other, c.col, value));
          if (c.row == c.col) grid->f[cell + c.row * grid->box->size] -= value;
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
  PetscCall(PetscMalloc1(grid->nslots + 4, &present));
  for (PetscInt slot = 0; slot < grid->nslots; slot++) present[slot] = (char)(grid->values[slot] != NULL);
  flags    = present + grid->nslots;
  flags[0] = (char)reader->found.wider;
  flags[1] = (char)reader->found.turned;
  flags[2] = (char)reader->extreme;
  flags[3] = (char)(system->nfixed > outside);
  PetscCall(FDMTeamReduce(system->layout->team, present, (size_t)grid->nslots + 4, MPI_BYTE, MPI_BOR));
  reader->found   = (FDMFindings){.wider = (PetscBool)flags[0], .turned = (PetscBool)flags[1]};
  system->extreme = (PetscBool)flags[2];
  system->masked  = (PetscBool)flags[3];
  for (PetscInt slot = 0; slot < grid->nslots; slot++) {
    if (!present[slot]) continue;
    const FDMCoupling c = FDMGridCoupling(grid, slot);

    PetscCall(FDMGridStore(grid, slot));
    PetscCall(FDMGridStore(grid, FDMGridOppositeSlot(grid, &c)));
    if (!!c.offset[0] + !!c.offset[1] + !!c.offset[2] > 1) reader->found.box = PETSC_TRUE;
  }
  PetscCall(PetscFree(present));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Fills the system's empty grid with couplings, diagonal and row sums, and lists the fixed rows and the lifts.
  Collective. The fault is an entry that fits no stencil if there is one, and otherwise a value that PCFDM cannot work
  with.
*/
PetscErrorCode FDMSystemRead(FDMSystem *system, Mat A, FDMFindings *found, FDMFault *failure)
{
  const FDMWindow *owned  = &system->layout->box.owned;
  FDMFault         error  = {0};
  Reader           reader = {.system = system, .error = &error, .failure = failure};

  PetscFunctionBegin;
  system->nfixed = system->nlifts = 0;
  PetscCall(FDMRowsGet(A, &reader.rows));
  PetscCall(PetscSegBufferCreate(sizeof(FDMFixed), 1024, &reader.fixed));
  PetscCall(PetscSegBufferCreate(sizeof(FDMLift), 1024, &reader.lifts));
  for (reader.point[2] = owned->lo[2]; reader.point[2] < owned->hi[2]; reader.point[2]++)
    for (reader.point[1] = owned->lo[1]; reader.point[1] < owned->hi[1]; reader.point[1]++)
      PetscCall(ReaderReadLine(&reader));
  PetscCall(FDMRowsRestore(&reader.rows));
  PetscCall(ReaderAgree(&reader));
  PetscCall(FDMFaultShare(&error, system->layout->team));
  PetscCall(FDMFaultShare(failure, system->layout->team));
  if (system->masked && !failure->code) PetscCall(ReaderLiftMarked(&reader));
  PetscCall(FDMArenaTake(&system->work->arena, system->nfixed, &system->fixed));
  PetscCall(FDMArenaTake(&system->work->arena, system->nlifts, &system->lifts));
  PetscCall(PetscSegBufferExtractTo(reader.fixed, system->fixed));
  PetscCall(PetscSegBufferExtractTo(reader.lifts, system->lifts));
  PetscCall(PetscSegBufferDestroy(&reader.fixed));
  PetscCall(PetscSegBufferDestroy(&reader.lifts));
  *found = reader.found;
  if (error.code) *failure = error;
  PetscFunctionReturn(PETSC_SUCCESS);
}
