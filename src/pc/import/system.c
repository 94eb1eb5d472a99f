#include "pc/import/system.h"

/*
  Reads the matrix in the cheapest form that will do: a symmetric positive star of radius 1 may be rounded to single
  precision at once. What a try finds decides whether there is another, so the result does not depend on the first.
*/
static PetscErrorCode FDMSystemReadGrid(FDMSystem *system, FDMRows *rows, PetscBool single, FDMForm *form,
                                        FDMFindings *found, FDMFault *fault)
{
  FDMWork           *work   = system->work;
  const FDMArenaMark mark   = work->arena.top;
  const FDMStackMark bottom = FDMWorkMark(work);
  const PetscInt    *lo = system->window.lo, *hi = system->window.hi;
  FDMLayout         *layout;

  PetscFunctionBegin;
  single = (PetscBool)(single && system->dof == 1 &&
                       (PetscInt64)(hi[0] - lo[0]) * (hi[1] - lo[1]) * (hi[2] - lo[2]) >= FDM_LARGE_POINTS);
  for (FDMForm tried = {form->wide, (PetscBool)(form->full || !single)};; tried = *form) {
    FDMArenaRelease(&work->arena, mark);
    FDMArenaRelease(&work->coarse, (FDMArenaMark){0});
    FDMWorkRelease(work, bottom);
    PetscCall(FDMLayoutGetWindow(&work->layouts, system->layout, &system->window, 1 + (PetscInt)tried.wide, &layout));
    PetscCall(
        FDMGridCreate(work, &work->arena, layout, system->dof, PETSC_FALSE, (PetscBool)!tried.full, &system->grid));

    PetscCall(FDMSystemRead(system, rows, found, fault));
    if (fault->code) break;
    single = (PetscBool)(single && !found->wide && !found->box && !found->turned && !system->traits.extreme);
    *form  = (FDMForm){found->wide, (PetscBool)!single};
    if (form->wide != tried.wide || (form->full && !tried.full)) continue;
    PetscCall(FDMGridConnect(system->grid));
    PetscCall(FDMGridIsSymmetric(system->grid, PETSC_TRUE, &found->symmetric));
    single     = (PetscBool)(single && found->symmetric);
    form->full = (PetscBool)!single;
    if (form->full == tried.full) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FDMSystemCreateColumns(FDMSystem *system)
{
  const FDMSubcomm *subcomm = system->layout->subcomm;
  PetscInt          most    = system->nlifts;
  PetscSFNode      *columns;

  PetscFunctionBegin;
  PetscCall(FDMSubcommReduce(subcomm, &most, 1, MPIU_INT, MPI_MAX));
  if (!most) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMArenaTake(&system->work->arena, system->nlifts, &system->lifted));
  PetscCall(PetscMalloc1(system->nlifts, &columns));
  for (PetscInt k = 0; k < system->nlifts; k++) columns[k] = system->lifts[k].column;
  PetscCall(PetscSFCreate(subcomm->comm, &system->columns));
  PetscCall(PetscSFSetGraph(system->columns, FDMWindowPoints(&system->layout->box.owned) * system->dof, system->nlifts,
                            NULL, PETSC_OWN_POINTER, columns, PETSC_OWN_POINTER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsElastic(const FDMGrid *grid)
{
  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++)
    if (c->row != c->col && grid->dof == grid->layout->shape.dim && c->offset[c->row] && c->offset[c->col])
      return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Imports a matrix into a system that has its workspace and the members that follow, up to the window. Leaves the grid
   ready for FDMGridFinish() unless there is a fault. Collective. */
PetscErrorCode FDMSystemCreate(FDMSystem *system, Mat A, FDMImport how, FDMForm *form, FDMFault *fault)
{
  FDMWork    *work  = system->work;
  FDMFindings found = {0};
  FDMRows     rows;

  PetscFunctionBegin;
  PetscCall(FDMRowsGet(A, &rows));
  PetscCall(FDMSystemFindWindow(system, &rows));
  PetscCall(FDMSystemReadGrid(system, &rows, how.single, form, &found, fault));
  PetscCall(FDMRowsRestore(&rows));
  if (fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  /* The smoother does not feel the scale of a row. */
  system->traits.swift      = (PetscBool)(system->traits.swift && how.smooth);
  const PetscBool rescale   = (PetscBool)(how.rescale && !system->traits.swift);
  PetscBool       symmetric = found.symmetric;
  if ((!symmetric && rescale) || found.turned) {
    PetscCall(FDMSystemRescale(system, found.turned, rescale));
    PetscCall(FDMGridIsSymmetric(system->grid, PETSC_TRUE, &symmetric));
  }
  for (PetscInt k = 0; symmetric && k < system->grid->ncouplings; k++) {
    const FDMCoupling *c = &system->grid->couplings[k];

    if (FDMGridSlot(system->grid, c) < FDMGridOppositeSlot(system->grid, c))
      system->grid->values[FDMGridSlot(system->grid, c)] = NULL;
  }
  if (symmetric) FDMArenaRelease(&work->coarse, (FDMArenaMark){0});
  system->grid->symmetric = system->traits.symmetric = symmetric;
  system->traits.box                                 = found.box;
  work->noise = system->traits.masked ? FDM_POCKET_ROUNDING : FDM_PRODUCT_ROUNDING;
  if (!system->traits.swift) PetscCall(FDMGridFindGuides(system->grid, &system->guides));
  for (PetscInt r = 0; system->guides && r < system->dof; r++)
    if (system->guides[r].row != system->guides[r].col) system->traits.saddle = PETSC_FALSE;
  system->traits.guided  = (PetscBool)(system->guides != NULL);
  system->traits.elastic = (PetscBool)(!system->guides && !system->traits.convective && IsElastic(system->grid));
  PetscCall(FDMSystemCreateColumns(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMSystemDestroy(FDMSystem *system)
{
  PetscFunctionBegin;
  PetscCall(PetscSFDestroy(&system->columns));

  *system = (FDMSystem){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies between the user's vector and one of the grid, line by line. Returns whether it was all finite. */
PetscBool FDMSystemCopy(const FDMSystem *system, PetscScalar *user, PetscScalar *vector, PetscBool load)
{
  const FDMBox    *box   = system->grid->box;
  const FDMWindow *owned = &box->owned, *whole = &system->layout->box.owned;
  const PetscInt   dof    = system->dof;
  const PetscInt  *shift  = system->window.lo;
  PetscBool        finite = PETSC_TRUE;

  for (PetscInt z = owned->lo[2]; z < owned->hi[2] && FDMWindowPoints(owned); z++) {
    for (PetscInt y = owned->lo[1]; y < owned->hi[1]; y++) {
      const PetscInt point[3] = {owned->lo[0], y, z}, there[3] = {point[0] + shift[0], y + shift[1], z + shift[2]};
      PetscScalar   *even = vector + FDMBoxCell(box, point), *odd = even + FDMBoxStep(box, point[0] & 1, 0, 1);
      PetscScalar   *line = user + (ptrdiff_t)FDMWindowNumber(whole, there) * dof;
      const PetscInt n    = owned->hi[0] - owned->lo[0];

      if (dof == 1)
        (load ? system->work->kernels->deinterleave
              : system->work->kernels->interleave)(&(FDMLines){.n = n, .count = 1, .line = line, .part = {even, odd}});
      for (PetscInt r = 0; dof > 1 && r < dof; r++) {
        for (ptrdiff_t i = 0; i < n; i++) {
          PetscScalar *cell = (i & 1 ? odd : even) + (i >> 1) + r * box->size;

          if (load) *cell = line[i * dof + r];
          else line[i * dof + r] = *cell;
        }
      }
      if (!load && finite) finite = system->work->kernels->finite(n * dof, line);
    }
  }
  return finite;
}

static void FDMSystemScale(const FDMSystem *system, PetscScalar *vector)
{
  const FDMGrid *grid = system->grid;

  if (!system->scale) return;
  for (ptrdiff_t at = 0; at < grid->dof * grid->box->size; at++) vector[at] *= system->scale[at];
  grid->work->flops += (PetscLogDouble)FDMWindowPoints(&grid->box->owned) * (PetscLogDouble)grid->dof;
}

/* Poses the grid's problem for a right-hand side b. Uses the fixed rows of x on the way. */
PetscErrorCode FDMSystemLoad(const FDMSystem *system, PetscBool transposed, const PetscScalar b[], PetscScalar x[])
{
  PetscScalar *f = system->grid->f;

  PetscFunctionBegin;
  (void)FDMSystemCopy(system, (PetscScalar *)b, f, PETSC_TRUE);
  for (PetscInt k = 0; k < system->nfixed; k++) f[system->fixed[k].cell] = 0;
  if (transposed) PetscFunctionReturn(PETSC_SUCCESS);
  if (system->columns) {
    for (const FDMFixed *fixed = system->fixed; fixed < system->fixed + system->nfixed; fixed++)
      x[fixed->row] = fixed->inverse * b[fixed->row];
    PetscCall(PetscSFBcastBegin(system->columns, MPIU_SCALAR, x, system->lifted, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(system->columns, MPIU_SCALAR, x, system->lifted, MPI_REPLACE));
    for (PetscInt k = 0; k < system->nlifts; k++)
      f[system->lifts[k].cell] -= system->lifts[k].value * system->lifted[k];
  }
  FDMSystemScale(system, f);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Returns the grid's solution as x, with the solution of the fixed rows for b, and whether it is finite on this rank.
*/
PetscErrorCode FDMSystemStore(const FDMSystem *system, PetscBool transposed, const PetscScalar b[], PetscScalar x[],
                              PetscBool *finite)
{
  const FDMFixed *end = system->fixed + system->nfixed;
  PetscScalar    *u   = system->grid->u;

  PetscFunctionBegin;
  if (transposed) FDMSystemScale(system, u);
  *finite = FDMSystemCopy(system, x, u, PETSC_FALSE);
  if (transposed && system->columns) {
    for (const FDMFixed *fixed = system->fixed; fixed < end; fixed++) x[fixed->row] = b[fixed->row];
    b = x;
    for (PetscInt k = 0; k < system->nlifts; k++)
      system->lifted[k] = -system->lifts[k].value * u[system->lifts[k].cell];
    PetscCall(PetscSFReduceBegin(system->columns, MPIU_SCALAR, system->lifted, x, MPIU_SUM));
    PetscCall(PetscSFReduceEnd(system->columns, MPIU_SCALAR, system->lifted, x, MPIU_SUM));
  }
  for (const FDMFixed *fixed = system->fixed; fixed < end; fixed++) x[fixed->row] = b[fixed->row] * fixed->inverse;
  system->work->flops += (PetscLogDouble)(system->nfixed + 2 * system->nlifts);
  PetscFunctionReturn(PETSC_SUCCESS);
}
