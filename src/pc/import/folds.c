#include "pc/import/folds.h"

#define FDM_FEW_STRAYS   0.125 /* the share of the rows that may have stray entries, */
#define FDM_ANY_STRAYS   64    /* and so many may in any case */
#define FDM_CHEAP_STRAYS 1024  /* so many cost little to solve for, as at the fold of a thin grid, if most rows fit */
#define FDM_RECURRENCE   32    /* an offset of a wide stencil occurs in at least one in so many rows, on average */
#define SPAN             (2 * FDM_WIDEST + 1)

/* Counts a row of this rank among those with stray entries, unless it is one of them. */
PetscErrorCode FDMSystemMarkStray(FDMSystem *system, PetscInt row, PetscBool distant)
{
  PetscFunctionBegin;
  if (!system->strays)
    PetscCall(
        FDMArenaTake(&system->work->arena, FDMWindowPoints(&system->layout->box.owned) * system->dof, &system->strays));
  system->nstrays += !system->strays[row];
  system->ndistant += distant && system->strays[row] < 2;
  system->strays[row] = (char)PetscMax(system->strays[row], distant ? 2 : 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool FDMSystemHasManyStrays(const FDMSystem *system)
{
  const PetscReal rows = (PetscReal)FDMShapePoints(&system->layout->shape) * (PetscReal)system->dof;

  return (PetscBool)((PetscReal)system->nstrays >
                     PetscMax(FDM_FEW_STRAYS * rows, PetscClipInterval(rows / 3, FDM_ANY_STRAYS, FDM_CHEAP_STRAYS)));
}

/*
  Counts the strays of all ranks, and finds whether the matrix needs another form. Entries of radius 2 get fields unless
  they are few and some others stray anyway, as where the throw of a fault varies. Collective.
*/
PetscErrorCode FDMSystemJudgeStrays(FDMSystem *system, FDMFindings *found)
{
  PetscInt counts[2] = {system->nstrays, system->ndistant};

  PetscFunctionBegin;
  PetscCall(FDMSubcommReduce(system->layout->subcomm, counts, 2, MPIU_INT, MPI_SUM));
  system->nstrays  = counts[0];
  system->ndistant = counts[1];
  if (FDMSystemHasManyStrays(system)) found->far = (PetscBool)(system->ndistant > system->nstrays / 2);
  else if (system->ndistant) found->wide = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMFoldsCreate(FDMGrid *grid, FDMFolds *folds)
{
  PetscFunctionBegin;
  *folds = (FDMFolds){.grid = grid};
  PetscCall(PetscCalloc1(grid->nslots, &folds->fields));
  PetscCall(PetscBTCreate(SPAN * SPAN * SPAN, &folds->seen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMFoldsDestroy(FDMFolds *folds)
{
  PetscFunctionBegin;
  for (PetscInt slot = 0; folds->fields && slot < folds->grid->nslots; slot++)
    PetscCall(PetscFree(folds->fields[slot]));
  PetscCall(PetscFree(folds->fields));
  PetscCall(PetscBTDestroy(&folds->seen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FoldsStore(const FDMFolds *folds, PetscInt slot)
{
  return folds->fields[slot] ? PETSC_SUCCESS : PetscCalloc1(folds->grid->box->size, &folds->fields[slot]);
}

/* Gives half of a value to the link of a coupling at a cell, and gives that coupling a field of the grid. */
static PetscErrorCode FoldsGive(const FDMFolds *folds, const FDMCoupling *near, ptrdiff_t cell, PetscScalar value)
{
  const PetscInt link = FDMGridSlot(folds->grid, near);

  PetscFunctionBegin;
  PetscCall(FDMImportStore(folds->grid, link));
  PetscCall(FoldsStore(folds, link));
  folds->fields[link][cell] += value / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Takes an entry of any reach in the row at a point of the grid. A mixed moment goes to two diagonal links with opposite
  signs, which add nothing to the other moments. So it vanishes in a stencil that is its own mirror image.
*/
PetscErrorCode FDMFoldsAdd(FDMFolds *folds, const FDMCoupling *c, const PetscInt point[3], PetscScalar value)
{
  const FDMShape *shape  = &folds->grid->layout->shape;
  const ptrdiff_t cell   = FDMBoxCell(folds->grid->box, point);
  const PetscInt  own    = FDMGridSlot(folds->grid, &(FDMCoupling){{0}, c->row, c->col});
  PetscInt        offset = 0;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < 3; d++) {
    FDMCoupling near = {{0}, c->row, c->col};

    offset = offset * SPAN + c->offset[d] + FDM_WIDEST;
    if (!c->offset[d]) continue;
    near.offset[d] = PetscSign(c->offset[d]);
    PetscCall(FoldsGive(folds, &near, cell, (PetscReal)(c->offset[d] * c->offset[d]) * value));
    for (PetscInt e = 0; e < d; near.offset[e++] = 0) {
      for (near.offset[e] = -1; c->offset[e] && near.offset[e] <= 1; near.offset[e] += 2) {
        const PetscInt moment = PetscAbsInt(c->offset[d]) * c->offset[e] * near.offset[e],
                       to     = point[e] + near.offset[e];

        if (shape->periodic[e] || (to >= 0 && to < shape->n[e]))
          PetscCall(FoldsGive(folds, &near, cell, (PetscReal)moment / 2 * value));
      }
    }
  }
  if (c->row != c->col) PetscCall(FDMImportStore(folds->grid, own));
  PetscCall(FoldsStore(folds, own));
  folds->fields[own][cell] += value;
  folds->offsets += !PetscBTLookupSet(folds->seen, offset);
  folds->entries++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A link between diagonal neighbours with its gift. It gains no entry of the diagonal's sign, so an M-matrix stays one. Where
  the coefficients jump, the mixed moments would otherwise make the stencil indefinite.
*/
static inline PetscScalar Limit(PetscScalar link, PetscScalar gift, PetscScalar diagonal)
{
  if (PetscRealPart(gift / diagonal) <= 0 || PetscRealPart((link + gift) / diagonal) <= 0) return link + gift;
  return PetscRealPart(link / diagonal) > 0 ? link : 0;
}

/*
  Adds what both ends have given to the links of one coupling between free rows. Counts those that were zero, and the others.
  In a box stencil a link along an axis may be zero by right, as it is in trilinear elements.
*/
static void ApplyLinks(const FDMFolds *folds, const FDMCoupling *c, PetscBool box, PetscInt64 counts[2])
{
  const FDMGrid     *grid  = folds->grid;
  const PetscScalar *there = folds->fields[FDMGridSlot(grid, c)], *back = folds->fields[FDMGridOppositeSlot(grid, c)];
  const PetscScalar *from = grid->diagonal + c->row * grid->box->size, *to = grid->diagonal + c->col * grid->box->size;
  PetscScalar       *values = (PetscScalar *)grid->values[FDMGridSlot(grid, c)];
  PetscScalar       *own    = (PetscScalar *)grid->values[FDMGridSlot(grid, &(FDMCoupling){{0}, c->row, c->col})];
  const PetscBool    axial  = (PetscBool)(!c->offset[0] + !c->offset[1] + !c->offset[2] == 2);

  FDMForClasses (grid, parity) {
    const ptrdiff_t shift = FDMBoxShift(grid->box, parity, c->offset);

    FDMForTiles (tile, grid, parity, &grid->box->owned, PETSC_TRUE) {
      for (ptrdiff_t cell = tile.at; cell < tile.at + tile.n; cell++) {
        counts[values[cell] != 0 || (box && axial)] += there[cell] != 0;
        if (from[cell] == 0 || to[cell + shift] == 0) continue;
        const PetscScalar gift = there[cell] + back[cell + shift];

        values[cell] = !axial && c->row == c->col ? Limit(values[cell], gift, from[cell]) : values[cell] + gift;
        if (c->row != c->col) own[cell] -= gift;
      }
    }
  }
}

/* Gives the sums between two unknowns the entries that were taken, and counts the rows that had any. */
static void ApplySums(const FDMFolds *folds, const FDMCoupling *c, PetscInt64 *rows)
{
  const FDMGrid     *grid  = folds->grid;
  const PetscInt     slot  = FDMGridSlot(grid, c);
  const PetscScalar *taken = folds->fields[slot], *diagonal = grid->diagonal + c->row * grid->box->size;
  PetscScalar       *sums =
      c->row == c->col ? (PetscScalar *)grid->sums + c->row * grid->box->size : (PetscScalar *)grid->values[slot];

  for (ptrdiff_t cell = 0; cell < grid->box->size; cell++) {
    if (taken[cell] != 0) sums[cell] = FDMRowSum(sums[cell], taken[cell], PetscAbsScalar(diagonal[cell]));
    *rows += taken[cell] != 0;
  }
}

/*
  Adds the folded entries to a grid that has been read, and has the same fields on all ranks. Tells whether they were those of a
  wide stencil, whose offsets recur from row to row, and which also couples the points on the way. On a grid that is not the
  matrix's, most entries skip those. Collective.
*/
PetscErrorCode FDMFoldsApply(const FDMFolds *folds, PetscBool box, PetscBool *stencil)
{
  const FDMGrid *grid      = folds->grid;
  PetscInt64     counts[4] = {0, 0, folds->entries, 0}, rows = 0;

  PetscFunctionBegin;
  PetscCall(FDMGridExchange(grid, FDM_HALO_STENCIL, FDMGridWrap(grid, grid->diagonal)));
  for (PetscInt slot = 0; slot < grid->nslots; slot++) {
    const FDMCoupling c = FDMGridCoupling(grid, slot);

    if (!grid->values[slot] && !FDMCouplingIsDiagonal(&c)) continue;
    PetscCall(FoldsStore(folds, slot));
    PetscCall(FDMLayoutExchange(grid->layout, FDM_HALO_STENCIL, 1,
                                &(FDMFields){folds->fields[slot], folds->fields[slot], 1, sizeof(PetscScalar)}));
  }
  for (PetscInt slot = 0; slot < grid->nslots; slot++) {
    const FDMCoupling c = FDMGridCoupling(grid, slot);

    if (!folds->fields[slot]) continue;
    if (FDMCouplingIsLocal(&c)) ApplySums(folds, &c, &rows);
    else if (c.row == c.col || grid->values[FDMGridSlot(grid, &(FDMCoupling){{0}, c.row, c.col})])
      ApplyLinks(folds, &c, box, counts);
  }
  counts[3] = folds->offsets * rows; /* the entries if every row had every offset */
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, counts, 4, MPIU_INT64, MPI_SUM));
  *stencil = (PetscBool)(counts[1] > 2 * counts[0] && FDM_RECURRENCE * counts[2] >= counts[3]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
