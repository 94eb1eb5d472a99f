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
