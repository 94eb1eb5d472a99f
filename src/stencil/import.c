/* Reads the rows of an AIJ matrix into stencil fields. */
#include "stencil/system.h"

#define REMEMBERED 256  /* entries of a row whose places the next row can reuse */
#define SINGLE_MAX 1e20 /* rows beyond this size or its inverse leave float too little room for weak couplings */

/* The local rows of a matrix: the block of this rank's own columns, then that of the others if there is one. */
typedef struct {
  PetscInt           nblocks;
  Mat                block[2];
  const PetscInt    *start[2], *column[2], *global;
  const PetscScalar *value[2];
} Rows;

static PetscErrorCode RowsGet(Mat A, Rows *rows)
{
  PetscBool parallel, done;
  PetscInt  n;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)A, MATMPIAIJ, &parallel));
  *rows = (Rows){.nblocks = parallel ? 2 : 1, .block = {A}};
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(A, &rows->block[0], &rows->block[1], &rows->global));
  for (PetscInt b = 0; b < rows->nblocks; b++) {
    PetscCall(MatGetRowIJ(rows->block[b], 0, PETSC_FALSE, PETSC_FALSE, &n, &rows->start[b], &rows->column[b], &done));
    PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_SUP, "PCFDM cannot read the rows of the matrix; use -dm_mat_type aij");
    PetscCall(MatSeqAIJGetArrayRead(rows->block[b], &rows->value[b]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RowsRestore(Rows *rows)
{
  PetscBool done;
  PetscInt  n;

  PetscFunctionBegin;
  for (PetscInt b = 0; b < rows->nblocks; b++) {
    PetscCall(MatSeqAIJRestoreArrayRead(rows->block[b], &rows->value[b]));
    PetscCall(
        MatRestoreRowIJ(rows->block[b], 0, PETSC_FALSE, PETSC_FALSE, &n, &rows->start[b], &rows->column[b], &done));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool RowIsFixed(const Rows *rows, PetscInt row)
{
  for (PetscInt b = 0; b < rows->nblocks; b++)
    for (PetscInt k = rows->start[b][row]; k < rows->start[b][row + 1]; k++)
      if (rows->value[b][k] != 0 && (b || rows->column[b][k] != row)) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* A point's number among those of a window. */
static PetscInt WindowNumber(const FDMWindow *window, const PetscInt point[3])
{
  PetscInt number = 0;

  for (PetscInt d = 2; d >= 0; d--) number = number * (window->hi[d] - window->lo[d]) + point[d] - window->lo[d];
  return number;
}

static PetscBool PlaneIsFixed(const FDMSystem *system, const Rows *rows, PetscInt axis, PetscInt index)
{
  const FDMWindow *owned = &system->layout->box.owned;
  FDMWindow        plane = *owned;
  PetscInt         point[3];

  if (index < owned->lo[axis] || index >= owned->hi[axis]) return PETSC_TRUE;
  plane.lo[axis] = index;
  plane.hi[axis] = index + 1;
  for (PetscInt m = 0; m < FDMWindowPoints(&plane) * system->dof; m++) {
    FDMWindowPoint(&plane, m / system->dof, point);
    if (!RowIsFixed(rows, WindowNumber(owned, point) * system->dof + m % system->dof)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* Leaves out the boundary planes of fixed rows, as many at each wall as a stencil can reach over. */
PetscErrorCode FDMSystemFindWindow(FDMSystem *system, Mat A)
{
  const FDMShape *shape        = &system->layout->shape;
  PetscInt        planes[3][2] = {{0}};
  Rows            rows;

  PetscFunctionBegin;
  PetscCall(RowsGet(A, &rows));
  for (PetscInt d = 0; d < 3; d++)
    for (PetscInt side = 0; side < 2 && !shape->periodic[d]; side++)
      for (PetscInt *k = &planes[d][side];
           *k < FDM_MAX_RADIUS && PlaneIsFixed(system, &rows, d, side ? shape->n[d] - 1 - *k : *k);)
        ++*k;
  PetscCall(RowsRestore(&rows));
  PetscCall(FDMTeamReduce(system->layout->team, planes, 6, MPIU_INT, MPI_MIN));
  for (PetscInt d = 0; d < 3; d++) {
    system->window.lo[d] = PetscMin(planes[d][0], shape->n[d] - 1);
    system->window.hi[d] = PetscMax(shape->n[d] - planes[d][1], system->window.lo[d] + 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  FDMSystem     *system;
  Rows           rows;
  PetscSegBuffer fixed, lifts; /* counted in the system */
  FDMFindings    found;
  FDMFault      *error, *failure;   /* in the structure of the matrix, and in its values */
  PetscReal      least, most;       /* of the sizes of the free rows */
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

static void ReaderRemember(Reader *reader, PetscInt row)
{
  const FDMSystem *system = reader->system;
  const FDMWindow *owned  = &system->layout->box.owned;
  const PetscInt  *column = reader->rows.column[0] + reader->rows.start[0][row];
  const PetscInt   end    = PetscMin(owned->hi[0], system->window.hi[0]);
  PetscInt         other[3], reach;

  reader->memory.count = reader->rows.start[0][row + 1] - reader->rows.start[0][row];
  reader->memory.until = end - 1;
  for (PetscInt k = 0; k < PetscMin(reader->memory.count, REMEMBERED); k++) {
    FDMWindowPoint(owned, column[k] / system->dof, other);
    const FDMCoupling c     = ReaderCoupling(reader, other, column[k] % system->dof, &reach);
    const PetscBool   plain = (PetscBool)(c.row == c.col && reach <= system->grid->layout->shape.radius &&
                                        FDMWindowHas(&system->window, other));

    reader->memory.distance[k] = column[k] - row;
    reader->memory.field[k]    = plain ? system->grid->values[FDMGridSlot(system->grid, &c)] : NULL;
    reader->memory.until =
        PetscMin(reader->memory.until,
                 other[0] < system->window.lo[0] ? reader->point[0] : reader->point[0] + end - 1 - other[0]);
  }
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
  *lift = (FDMLift){cell, {owner, WindowNumber(&box.owned, other) * reader->system->dof + unknown}, value};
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

    if (!grid->values[slot]) reader->memory.count = -1;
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

static PetscErrorCode ReaderFixRow(Reader *reader, PetscInt row)
{
  PetscScalar diagonal = 0;
  FDMFixed   *fixed;

  PetscFunctionBegin;
  for (PetscInt k = reader->rows.start[0][row]; k < reader->rows.start[0][row + 1]; k++)
    diagonal += reader->rows.value[0][k];
  if (diagonal == 0 || PetscIsInfOrNanScalar(diagonal)) PetscFunctionReturn(ReaderRefuseRow(reader, diagonal, 0));
  PetscCall(PetscSegBufferGet(reader->fixed, 1, &fixed));
  reader->system->nfixed++;
  *fixed = (FDMFixed){row, 1 / diagonal};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads a row of the grid. A fixed one leaves its diagonal at zero, and marks its point in u. */
static inline PetscErrorCode ReaderReadRow(Reader *reader, PetscInt row, ptrdiff_t cell)
{
  const Rows     *rows  = &reader->rows;
  const FDMGrid   grid  = *reader->system->grid;
  const PetscInt  first = rows->start[0][row], count = rows->start[0][row + 1] - first;
  const ptrdiff_t at       = cell + reader->unknown * grid.box->size;
  PetscScalar     diagonal = 0, sum = 0, rest = 0;
  PetscReal       size = 0;

  if (count != reader->memory.count || reader->point[0] > reader->memory.until) ReaderRemember(reader, row);
  for (PetscInt k = 0; k < count; k++) {
    const PetscInt    distance = rows->column[0][first + k] - row;
    const PetscScalar value    = rows->value[0][first + k];

    if (!distance) {
      diagonal = value;
      continue;
    }
    size += PetscAbsScalar(value);
    if (PetscLikely(k < REMEMBERED && distance == reader->memory.distance[k] && reader->memory.field[k])) {
      FDMGridSet(&grid, reader->memory.field[k], cell, value);
      sum += value;
    } else if (value != 0) PetscCall(ReaderPlace(reader, cell, 0, first + k, &rest));
  }
  for (PetscInt k = rows->nblocks > 1 ? rows->start[1][row] : 0; rows->nblocks > 1 && k < rows->start[1][row + 1];
       k++) {
    size += PetscAbsScalar(rows->value[1][k]);
    if (rows->value[1][k] != 0) PetscCall(ReaderPlace(reader, cell, 1, k, &rest));
  }
  if (PetscUnlikely(!(size + PetscAbsScalar(diagonal) <= PETSC_MAX_REAL) || diagonal == 0))
    return ReaderRefuseRow(reader, diagonal, size);
  if (size == 0) {
    grid.u[at] = 1;
    return ReaderFixRow(reader, row);
  }
  /* A row sum that is only rounding is zero: the coarse grids must know a singular matrix for one. */
  sum += rest + diagonal;
  grid.f[at]        = PetscAbsScalar(sum) > 8 * PETSC_MACHINE_EPSILON * size ? sum : 0;
  grid.diagonal[at] = diagonal;
  reader->least     = PetscMin(reader->least, size);
  reader->most      = PetscMax(reader->most, size);
  if (PetscUnlikely(PetscRealPart(diagonal) < PetscAbsReal(PetscImaginaryPart(diagonal))))
    reader->found.turned = PETSC_TRUE;
  return PETSC_SUCCESS;
}

static PetscErrorCode ReaderReadLine(Reader *reader)
{
  const FDMSystem *system = reader->system;
  const FDMWindow *owned = &system->layout->box.owned, *window = &system->window;
  const FDMBox    *box   = system->grid->box;
  PetscInt        *point = reader->point;

  PetscFunctionBegin;
  point[0]               = window->lo[0];
  const PetscBool inside = FDMWindowHas(window, point);
  const PetscInt  row0   = WindowNumber(owned, point) - point[0];
  const ptrdiff_t cell0 =
      inside ? FDMBoxCell(box, (PetscInt[]){box->origin[0], point[1] - window->lo[1], point[2] - window->lo[2]}) : 0;

  for (reader->unknown = 0; reader->unknown < system->dof; reader->unknown++) {
    reader->memory.count = -1;
    for (point[0] = owned->lo[0]; point[0] < owned->hi[0]; point[0]++) {
      const PetscInt row   = (row0 + point[0]) * system->dof + reader->unknown,
                     local = point[0] - window->lo[0] - box->origin[0];

      if (inside && point[0] >= window->lo[0] && point[0] < window->hi[0])
        PetscCall(ReaderReadRow(reader, row, cell0 + (local & 1) * box->classstep[0] + (local >> 1)));
      else PetscCall(ReaderFixRow(reader, row));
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
static PetscErrorCode ReaderAgree(Reader *reader, PetscBool *masked)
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
  flags[2] = (char)(reader->most > SINGLE_MAX || reader->least < 1 / SINGLE_MAX);
  flags[3] = (char)(system->nfixed > outside);
  PetscCall(FDMTeamReduce(system->layout->team, present, (size_t)grid->nslots + 4, MPI_BYTE, MPI_BOR));
  reader->found   = (FDMFindings){.wider = (PetscBool)flags[0], .turned = (PetscBool)flags[1]};
  system->extreme = (PetscBool)flags[2];
  *masked         = (PetscBool)flags[3];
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
  Reader           reader = {.system = system, .error = &error, .failure = failure, .least = 1, .most = 1};
  PetscBool        masked = PETSC_FALSE;

  PetscFunctionBegin;
  system->nfixed = system->nlifts = 0;
  PetscCall(RowsGet(A, &reader.rows));
  PetscCall(PetscSegBufferCreate(sizeof(FDMFixed), 1024, &reader.fixed));
  PetscCall(PetscSegBufferCreate(sizeof(FDMLift), 1024, &reader.lifts));
  for (reader.point[2] = owned->lo[2]; reader.point[2] < owned->hi[2]; reader.point[2]++)
    for (reader.point[1] = owned->lo[1]; reader.point[1] < owned->hi[1]; reader.point[1]++)
      PetscCall(ReaderReadLine(&reader));
  PetscCall(RowsRestore(&reader.rows));
  PetscCall(ReaderAgree(&reader, &masked));
  PetscCall(FDMFaultShare(&error, system->layout->team));
  PetscCall(FDMFaultShare(failure, system->layout->team));
  if (masked && !failure->code) PetscCall(ReaderLiftMarked(&reader));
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
