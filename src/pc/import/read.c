/*
  Reads the rows of a matrix into stencil fields. A line of the grid is cut into runs of points whose rows have one
  pattern, and the shortest run is one point. A kernel sums, rounds, classifies and stores the rows of a run. This file
  tells it where each entry goes, and deals with the entries that have no field and the rows that are not free.
*/
#include "pc/import/folds.h"

#define REMEMBERED 61 /* distances between a row and a column whose offsets on the grid are kept */

/* Where an entry of the first point of a run leads. */
typedef struct {
  FDMCoupling coupling;
  PetscInt    point[3], reach;
} Target;

typedef struct {
  FDMSystem     *system;
  FDMRows       *rows;
  PetscSegBuffer fixed, lifts; /* counted in the system */
  FDMFindings    found;
  PetscScalar   *marks;            /* not zero at the fixed rows */
  PetscBool      futile;           /* the matrix will be read again in another form, so this reading may stop */
  FDMFault       misfit, *failure; /* the first far entry, should they form no stencil, and a fault in the values */
  FDMFolds       folds;            /* if the system is folded */
  PetscInt       traits;           /* of any row */
  PetscInt       point[3];         /* the first of the run at hand, in the user's grid */
  PetscInt       count, room;
  FDMEntry      *entries; /* of that point, row after row, each starting with its diagonal */
  Target        *targets; /* of those entries */
  struct {
    PetscInt distance, offset[3];
  } memory[REMEMBERED]; /* a hash table, since finding an offset takes divisions */
} Reader;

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

/* The cell of a row in a vector, and how many planes the row stands for. */
typedef struct {
  ptrdiff_t cell;
  PetscInt  copies;
} Site;

/* The site of one unknown of the point i places after the given one. A row that is left out takes the last cell. */
static Site SiteOf(const FDMSystem *system, const PetscInt point[3], PetscInt i, PetscInt unknown)
{
  const FDMGaps  *gaps = &system->grid->gaps;
  const FDMBox   *box  = &gaps->whole->box;
  const PetscInt *lo = system->window.lo, within[3] = {point[0] + i - lo[0], point[1] - lo[1], point[2] - lo[2]};

  return (Site){FDMWindowHas(&box->owned, within) ? unknown * box->size + FDMBoxCell(box, within) : box->size - 1,
                FDMGapsCopies(gaps, within[gaps->axis])};
}

/* Notes an entry toward a fixed row, for each plane that its own row stands for. */
static PetscErrorCode ReaderLift(Reader *reader, Site site, const PetscInt other[3], PetscInt unknown,
                                 PetscScalar value)
{
  const FDMLayout  *layout   = reader->system->layout;
  const FDMGaps    *gaps     = &reader->system->grid->gaps;
  const PetscMPIInt owner    = FDMLayoutOwner(layout, other);
  FDMBox            box      = layout->box;
  PetscInt          point[3] = {other[0], other[1], other[2]};
  FDMLift          *lifts;

  PetscFunctionBegin;
  if (owner != layout->subcomm->rank) FDMLayoutBox(layout, owner, &box);
  PetscCall(PetscSegBufferGet(reader->lifts, (size_t)site.copies, &lifts));
  reader->system->nlifts += site.copies;
  for (PetscInt k = 0; k < site.copies; k++, point[gaps->axis] += 2)
    lifts[k] = (FDMLift){site.cell + k * gaps->whole->box.step[gaps->axis],
                         {owner, FDMWindowNumber(&box.owned, point) * reader->system->dof + unknown},
                         value};
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define POINT_FORMAT   "(%" PetscInt_FMT ", %" PetscInt_FMT ", %" PetscInt_FMT ")"
#define POINT_VALUE(p) (p)[0], (p)[1], (p)[2]

/* The target of an entry in either part of the rows, by the shorter way round a periodic axis. */
static void ReaderAim(Reader *reader, PetscInt unknown, PetscInt part, PetscInt k, Target *target)
{
  const FDMLayout *layout = reader->system->layout;
  const PetscInt   dof = reader->system->dof, local = reader->rows->column[part][k],
                 column = part && reader->rows->global ? reader->rows->global[local] : local;

  *target = (Target){.coupling = {.row = unknown, .col = column % dof}};
  if (part) FDMLayoutPoint(layout, column / dof, target->point);
  else ReaderLocate(reader, column / dof, target->point);
  for (PetscInt d = 0; d < 3; d++) {
    PetscInt offset = target->point[d] - reader->point[d];

    if (layout->shape.periodic[d] && 2 * PetscAbsInt(offset) > layout->shape.n[d])
      offset -= PetscSign(offset) * layout->shape.n[d];
    target->coupling.offset[d] = offset;
    target->reach              = PetscMax(target->reach, PetscAbsInt(offset));
  }
}

/* The rows of this rank from one to that which a gap makes its next copy. */
static PetscInt CopyStep(const FDMSystem *system)
{
  const FDMWindow *owned = &system->layout->box.owned;
  const PetscInt   axis  = system->grid->gaps.axis;

  return 2 * FDMWindowPoints(owned) / (owned->hi[axis] - owned->lo[axis]);
}

/* Leaves an entry of point i of a run out. One that is not distant would have a field on a grid of radius 2. */
static PetscErrorCode ReaderStray(Reader *reader, PetscInt i, PetscInt unknown, PetscBool distant)
{
  FDMSystem     *system = reader->system;
  const PetscInt row    = (FDMWindowNumber(&system->layout->box.owned, reader->point) + i) * system->dof + unknown;

  PetscFunctionBegin;
  for (PetscInt k = SiteOf(system, reader->point, i, unknown).copies; k-- > 0;)
    PetscCall(FDMSystemMarkStray(system, row + k * CopyStep(system), distant));
  if (!distant) reader->found.wide = PETSC_TRUE;
  if (FDMSystemHasManyStrays(system)) reader->futile = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An entry of point i of a run has no field. It becomes a lift, a stray or a fold, or else it gets a field. */
static PetscErrorCode ReaderPlace(Reader *reader, FDMEntry *entry, PetscInt i, PetscBool *placed)
{
  const FDMSystem   *system   = reader->system;
  const Target      *target   = &reader->targets[entry - reader->entries];
  const FDMCoupling *c        = &target->coupling;
  const PetscScalar  value    = entry->values[i * entry->step];
  const PetscInt     other[3] = {target->point[0] + i, target->point[1], target->point[2]};
  const PetscInt     most     = system->folded ? FDM_WIDEST : PetscMin(system->layout->shape.radius, FDM_MAX_RADIUS);
  const PetscInt    *from = reader->point, *lo = system->window.lo;
  FDMGrid           *grid = system->grid;

  PetscFunctionBegin;
  if (system->folded && target->reach > 1 && !reader->misfit.code)
    PetscCall(FDMFaultNote(&reader->misfit, PETSC_ERR_ARG_OUTOFRANGE,
                           "Many rows of the matrix fit no stencil on the grid " POINT_FORMAT
                           ": for one, it couples point " POINT_FORMAT " to " POINT_FORMAT
                           " with the value %g. Check the grid, give PCFDM a preconditioning matrix without such "
                           "entries, or use another preconditioner, such as -pc_type gamg",
                           POINT_VALUE(system->layout->shape.n), reader->point[0] + i, reader->point[1],
                           reader->point[2], POINT_VALUE(other), (double)PetscRealPart(value)));
  if (!FDMWindowHas(&system->window, other))
    PetscCall(ReaderLift(reader, SiteOf(system, reader->point, i, c->row), other, c->col, value));
  else if (target->reach > most) PetscCall(ReaderStray(reader, i, c->row, PETSC_TRUE));
  else if (target->reach > 1 && system->folded)
    PetscCall(
        FDMFoldsAdd(&reader->folds, c, (PetscInt[]){from[0] + i - lo[0], from[1] - lo[1], from[2] - lo[2]}, value));
  else if (target->reach > grid->layout->shape.radius) PetscCall(ReaderStray(reader, i, c->row, PETSC_FALSE));
  else {
    PetscCall(FDMImportStore(grid, FDMGridSlot(grid, c)));
    entry->field = grid->values[FDMGridSlot(grid, c)];
    *placed      = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row that is not free is fixed if it holds only a finite diagonal. Otherwise it is a failure. */
static PetscErrorCode ReaderFixRow(Reader *reader, PetscInt row, Site site)
{
  FDMSystem      *system = reader->system;
  PetscScalar     diagonal;
  const PetscReal size = FDMRowsMeasure(reader->rows, row, &diagonal), all = size + PetscAbsScalar(diagonal);
  const PetscBool finite = (PetscBool)!PetscIsInfOrNanReal(all);
  PetscInt        point[3];
  FDMFixed       *fixed;

  PetscFunctionBegin;
  if (finite && size == 0 && (diagonal != 0 || (system->origins && system->origins[row] < 0))) {
    const FDMGaps  *gaps  = &system->grid->gaps;
    const FDMBox   *box   = &gaps->whole->box;
    const ptrdiff_t cells = site.cell == box->size - 1 ? 0 : box->step[gaps->axis];

    PetscCall(PetscSegBufferGet(reader->fixed, (size_t)site.copies, &fixed));
    system->nfixed += site.copies;
    for (PetscInt k = 0; k < site.copies; k++)
      fixed[k] =
          (FDMFixed){row + k * CopyStep(system), (PetscInt)(site.cell + k * cells), diagonal != 0 ? 1 / diagonal : 0};
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (all == 0 && system->origins)
    PetscFunctionReturn(FDMFaultNote(reader->failure, PETSC_ERR_MAT_LU_ZRPVT,
                                     "Row %" PetscInt_FMT " of the matrix is zero; PCFDM needs a diagonal in each, "
                                     "so check how that row is assembled",
                                     system->origins[row]));
  FDMWindowPoint(&system->layout->box.owned, row / system->dof, point);
  PetscCall(FDMFaultNote(reader->failure, finite ? PETSC_ERR_MAT_LU_ZRPVT : PETSC_ERR_FP,
                         "The matrix has %s in the row of unknown %" PetscInt_FMT " at grid point " POINT_FORMAT
                         "; PCFDM needs finite entries and a regular block on the diagonal at each point, so check how "
                         "that row is assembled, or split a saddle point with -pc_type fieldsplit, as the preset "
                         "stokes.opts does for Stokes flow on a DMStag",
                         finite ? "a zero diagonal, and no other entry within the point,"
                                : (PetscIsNanReal(all) ? "NaN" : "Inf"),
                         row % system->dof, POINT_VALUE(point)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How many of n points from a row on have the same pattern in a part, with columns that follow one another. */
static PetscInt ReaderMatch(const Reader *reader, PetscInt part, PetscInt row, PetscInt n)
{
  const FDMRows *rows = reader->rows;
  const PetscInt dof = reader->system->dof, *start = rows->start[part] + row;

  n = reader->system->work->kernels->match(n, dof, start, rows->column[part]);
  for (PetscInt k = start[0]; part && rows->global && k < start[dof]; k++) {
    const PetscInt *global = rows->global + rows->column[part][k];

    while (global[(ptrdiff_t)(n - 1) * dof] - global[0] != (n - 1) * dof) n--;
  }
  return n;
}

/* Lists the entries of one row of the point at hand, and ends the run before any would cross an end of the window. */
static void ReaderListRow(Reader *reader, PetscInt row, PetscInt unknown, PetscInt *n)
{
  static const PetscScalar zero  = 0;
  const FDMRows           *rows  = reader->rows;
  const FDMGrid           *grid  = reader->system->grid;
  const FDMWindow         *owned = &reader->system->layout->box.owned, *window = &reader->system->window;
  const PetscInt           end      = PetscMin(owned->hi[0], window->hi[0]);
  FDMEntry                *diagonal = &reader->entries[reader->count];

  *diagonal = (FDMEntry){.values = &zero, .field = grid->diagonal + unknown * grid->box->size};
  reader->targets[reader->count++].coupling.row = unknown;
  for (PetscInt part = 0; part < rows->nparts; part++) {
    const PetscInt *start = rows->start[part] + row, step = start[grid->dof] - start[0];

    for (PetscInt k = start[unknown]; k < start[unknown + 1]; k++) {
      if (!part && rows->column[0][k] == row + unknown) {
        *diagonal = (FDMEntry){.values = rows->value[0] + k, .step = step, .field = diagonal->field};
        continue;
      }
      Target *target = &reader->targets[reader->count];

      ReaderAim(reader, unknown, part, k, target);
      const PetscInt  x = target->point[0], stop = x < window->lo[0] ? PetscMin(window->lo[0], end) : end;
      const PetscBool inside =
          (PetscBool)(target->reach <= grid->layout->shape.radius && FDMWindowHas(window, target->point));

      reader->entries[reader->count++] =
          (FDMEntry){rows->value[part] + k, step, inside ? grid->values[FDMGridSlot(grid, &target->coupling)] : NULL,
                     (PetscBool)(target->coupling.col == unknown), (PetscBool)!target->reach};
      *n = x < owned->lo[0] ? 1 : PetscClipInterval(stop - x, 1, *n);
    }
  }
}

/* Lists the entries of the point at hand, and finds how many points from it on have theirs at the same offsets. */
static PetscErrorCode ReaderFindRun(Reader *reader, PetscInt row, PetscInt *n)
{
  const FDMSystem *system = reader->system;
  const FDMRows   *rows   = reader->rows;
  PetscInt         room   = system->dof;

  PetscFunctionBegin;
  *n = PetscMin(PetscMin(system->layout->box.owned.hi[0], system->window.hi[0]) - reader->point[0], FDM_TILE);
  for (PetscInt part = 0; part < rows->nparts; part++) {
    room += rows->start[part][row + system->dof] - rows->start[part][row];
    if (*n > 1 && ReaderMatch(reader, part, row, 2) < 2) *n = 1; /* which spares a look at the whole line */
  }
  if (room > reader->room) {
    PetscCall(PetscFree2(reader->entries, reader->targets));
    PetscCall(PetscMalloc2(room, &reader->entries, room, &reader->targets));
    reader->room = room;
  }
  reader->count = 0;
  for (PetscInt unknown = 0; unknown < system->dof; unknown++) ReaderListRow(reader, row, unknown, n);
  for (PetscInt part = 0; *n > 1 && part < rows->nparts; part++) *n = ReaderMatch(reader, part, row, *n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads one unknown of a run of n points from a row on, given the range of its entries in the list. */
static PetscErrorCode ReaderReadRun(Reader *reader, PetscInt row, PetscInt n, FDMEntry *first, const FDMEntry *end)
{
  const FDMGrid  *grid = reader->system->grid;
  const PetscInt *lo = reader->system->window.lo, *from = reader->point;
  PetscInt        point[3] = {from[0] - lo[0], from[1] - lo[1], from[2] - lo[2]};

  point[grid->gaps.axis] = FDMGapsHome(&grid->gaps, point[grid->gaps.axis], 1);
  const ptrdiff_t shift = row % grid->dof * grid->box->size, cell = FDMBoxCell(grid->box, point);
  const FDMRowRun run    = {.n        = n,
                            .nentries = (PetscInt)(end - first) - 1,
                            .entries  = first + 1,
                            .diagonal = *first,
                            .sums     = FDMGridAddress(grid, grid->sums, shift),
                            .cells    = {cell, cell + FDMBoxStep(grid->box, point[0] & 1, 0, 1)},
                            .single   = grid->single};
  PetscInt        traits = grid->work->kernels->read(&run);
  PetscBool       placed = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n && (traits & FDM_ROW_UNPLACED); i++)
    for (FDMEntry *entry = first + 1; entry < end; entry++)
      if (!entry->field && entry->values[i * entry->step] != 0) PetscCall(ReaderPlace(reader, entry, i, &placed));
  if (placed) traits = grid->work->kernels->read(&run);
  reader->traits |= traits;
  for (PetscInt i = 0; i < n && (traits & FDM_ROW_UNFREE); i++) {
    const ptrdiff_t at = shift + run.cells[i % 2] + i / 2;

    if (grid->diagonal[at] != 0) continue;
    reader->marks[at] = 1;
    PetscCall(ReaderFixRow(reader, row + i * grid->dof, SiteOf(reader->system, from, i, row % grid->dof)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReaderReadLine(Reader *reader)
{
  const FDMSystem *system = reader->system;
  const FDMWindow *owned  = &system->layout->box.owned;
  PetscInt        *point  = reader->point;

  PetscFunctionBegin;
  point[0] = owned->lo[0];
  if (!SiteOf(system, point, 0, 0).copies) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMRowsLoad(reader->rows, FDMWindowNumber(owned, point) * system->dof,
                        (owned->hi[0] - owned->lo[0]) * system->dof));
  for (PetscInt n; point[0] < owned->hi[0]; point[0] += n) {
    const PetscInt  row    = FDMWindowNumber(owned, point) * system->dof;
    const PetscBool inside = FDMWindowHas(&system->window, point);

    n = 1;
    if (inside) PetscCall(ReaderFindRun(reader, row, &n));
    for (PetscInt unknown = 0, first = 0, end = 0; unknown < system->dof; unknown++, first = end) {
      while (inside && end < reader->count && reader->targets[end].coupling.row == unknown) end++;
      if (inside) PetscCall(ReaderReadRun(reader, row + unknown, n, reader->entries + first, reader->entries + end));
      else PetscCall(ReaderFixRow(reader, row + unknown, SiteOf(system, point, 0, unknown)));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns the couplings toward the points that are marked into lifts. */
static PetscErrorCode ReaderLiftMarked(Reader *reader)
{
  const FDMSystem *system = reader->system;
  const FDMGrid   *grid   = system->grid;

  PetscFunctionBegin;
  PetscCall(FDMGridExchange(grid, FDM_HALO_STENCIL, FDMGridWrap(grid, reader->marks)));
  for (PetscInt slot = 0; slot < grid->nslots; slot++) {
    const FDMCoupling c = FDMGridCoupling(grid, slot);

    FDMForClasses (grid, parity) {
      if (!grid->values[slot]) break;
      const PetscScalar *marks = reader->marks + c.col * grid->box->size + FDMBoxShift(grid->box, parity, c.offset);

      FDMForTiles (tile, grid, parity, &grid->box->owned, PETSC_TRUE) {
        if (grid->work->kernels->vanishes(tile.n, marks + tile.at)) continue;
        for (ptrdiff_t cell = tile.at; cell < tile.at + tile.n; cell++) {
          if (marks[cell] == 0 || FDMGridGet(grid, grid->values[slot], cell) == 0) continue;
          const PetscScalar value = FDMGridGet(grid, grid->values[slot], cell);
          ptrdiff_t         rest  = cell - tile.at;
          PetscInt          point[3], other[3];

          for (PetscInt d = 2; d >= 0; rest %= grid->box->step[d--]) {
            point[d] = tile.first[d] + 2 * (PetscInt)(rest / grid->box->step[d]);
            point[d] = (d == grid->gaps.axis ? FDMGapsOrigin(&grid->gaps, point[d]) : point[d]) + system->window.lo[d];
            other[d] = point[d] + c.offset[d];
          }
          (void)FDMShapeWrap(&system->layout->shape, other);
          PetscCall(ReaderLift(reader, SiteOf(system, point, 0, c.row), other, c.col, value));
          if (c.row == c.col) FDMGridAddToSum(grid, cell + c.row * grid->box->size, -value);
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
      (FDMWindowPoints(&system->layout->box.owned) - FDMWindowPoints(&grid->gaps.whole->box.owned)) * grid->dof;
  char *present, *flags;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(grid->nslots + 4, &present));
  for (PetscInt slot = 0; slot < grid->nslots; slot++) present[slot] = (char)(grid->values[slot] != NULL);
  flags    = present + grid->nslots;
  flags[0] = (char)reader->found.wide;
  flags[1] = (char)reader->traits;
  flags[2] = (char)(system->nfixed > outside);
  flags[3] = (char)(system->nstrays > 0);
  PetscCall(FDMSubcommReduce(system->layout->subcomm, present, (size_t)grid->nslots + 4, MPI_BYTE, MPI_BOR));
  reader->found = (FDMFindings){.wide = (PetscBool)flags[0], .turned = (PetscBool) !!(flags[1] & FDM_ROW_TURNED)};
  if (flags[3]) PetscCall(FDMSystemJudgeStrays(system, &reader->found));
  system->traits.extreme  = (PetscBool) !!(flags[1] & FDM_ROW_EXTREME);
  system->traits.dominant = (PetscBool) !(flags[1] & FDM_ROW_LIGHT);
  system->traits.swift    = (PetscBool) !(flags[1] & FDM_ROW_SLOW);
  system->traits.saddle   = (PetscBool) !!(flags[1] & FDM_ROW_SADDLE);
  system->traits.rounded  = (PetscBool) !!(flags[1] & FDM_ROW_ROUNDED);
  system->traits.masked   = (PetscBool)flags[2];
  system->traits.box      = PETSC_FALSE;
  for (PetscInt slot = 0; slot < grid->nslots; slot++) {
    if (!present[slot]) continue;
    const FDMCoupling c = FDMGridCoupling(grid, slot);

    PetscCall(FDMImportStore(grid, slot));
    PetscCall(FDMImportStore(grid, FDMGridOppositeSlot(grid, &c)));
    if (!!c.offset[0] + !!c.offset[1] + !!c.offset[2] > 1) system->traits.box = PETSC_TRUE;
    for (PetscInt d = 0; d < 3; d++)
      if (PetscAbsInt(c.offset[d]) > 1) reader->found.wide = PETSC_TRUE;
  }
  PetscCall(PetscFree(present));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Fills the system's empty grid with couplings, diagonal and row sums, and lists the fixed rows and the lifts.
  Collective. Entries that fit no stencil are reported before a value that PCFDM cannot work with.
*/
PetscErrorCode FDMSystemFill(FDMSystem *system, FDMRows *rows, FDMFindings *found, FDMFault *failure)
{
  const FDMWindow *owned  = &system->layout->box.owned;
  Reader           reader = {.system = system, .rows = rows, .failure = failure};

  PetscFunctionBegin;
  system->nfixed = system->nlifts = system->nstrays = system->ndistant = 0;
  system->strays                                                       = NULL;
  if (system->folded) PetscCall(FDMFoldsCreate(system->grid, &reader.folds));
  PetscCall(FDMGridBorrow(system->grid, &reader.marks));
  PetscCall(PetscSegBufferCreate(sizeof(FDMFixed), 1024, &reader.fixed));
  PetscCall(PetscSegBufferCreate(sizeof(FDMLift), 1024, &reader.lifts));
  for (reader.point[2] = owned->lo[2]; reader.point[2] < owned->hi[2]; reader.point[2]++)
    for (reader.point[1] = owned->lo[1]; reader.point[1] < owned->hi[1] && !reader.futile; reader.point[1]++)
      PetscCall(ReaderReadLine(&reader));
  PetscCall(ReaderAgree(&reader));
  PetscBool fits = (PetscBool)!system->folded;

  if (system->folded && !reader.found.far) PetscCall(FDMFoldsApply(&reader.folds, system->traits.box, &fits));
  if (!fits) PetscCall(FDMFaultShare(&reader.misfit, system->layout->subcomm));
  PetscCall(FDMFoldsDestroy(&reader.folds));
  PetscCall(FDMFaultShare(failure, system->layout->subcomm));
  if (system->traits.masked && !failure->code) PetscCall(ReaderLiftMarked(&reader));
  PetscCall(FDMArenaTake(&system->work->arena, system->nfixed, &system->fixed));
  PetscCall(FDMArenaTake(&system->work->arena, system->nlifts, &system->lifts));
  PetscCall(PetscSegBufferExtractTo(reader.fixed, system->fixed));
  PetscCall(PetscSegBufferExtractTo(reader.lifts, system->lifts));
  PetscCall(PetscSegBufferDestroy(&reader.fixed));
  PetscCall(PetscSegBufferDestroy(&reader.lifts));
  PetscCall(PetscFree2(reader.entries, reader.targets));
  FDMGridReturn(system->grid, &reader.marks);
  *found = reader.found;
  if (!fits) *failure = reader.misfit;
  PetscFunctionReturn(PETSC_SUCCESS);
}
