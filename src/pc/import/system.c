/* The import of a matrix in four steps: classify, read, scale and compress. */
#include "pc/import/system.h"
#include "stencil/survey.h"

/* Whether this rank's rows in a plane of the user's grid are all fixed. */
static PetscErrorCode PlaneIsFixed(const FDMSystem *system, FDMRows *rows, PetscInt axis, PetscInt index,
                                   PetscBool *fixed)
{
  const FDMWindow *owned = &system->layout->box.owned;
  FDMWindow        plane = *owned;
  PetscInt         point[3];
  PetscScalar      diagonal;

  PetscFunctionBegin;
  *fixed = PETSC_TRUE;
  if (index < owned->lo[axis] || index >= owned->hi[axis]) PetscFunctionReturn(PETSC_SUCCESS);
  plane.lo[axis] = index;
  plane.hi[axis] = index + 1;
  for (PetscInt m = 0; *fixed && m < FDMWindowPoints(&plane) * system->dof; m++) {
    FDMWindowPoint(&plane, m / system->dof, point);
    const PetscInt row = FDMWindowNumber(owned, point) * system->dof + m % system->dof;

    PetscCall(FDMRowsLoad(rows, row, 1));
    *fixed = (PetscBool)(FDMRowsMeasure(rows, row, &diagonal) == 0);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the window, which leaves out up to FDM_MAX_RADIUS planes of fixed rows at each wall. */
static PetscErrorCode FDMSystemClassify(FDMSystem *system, FDMRows *rows)
{
  const FDMShape *shape        = &system->layout->shape;
  PetscInt        planes[3][2] = {{0}}, *lo = system->window.lo, *hi = system->window.hi;

  PetscFunctionBegin;
  for (PetscInt face = 0; face < 6; face++) {
    const PetscInt d     = face / 2;
    PetscBool      fixed = (PetscBool)!shape->periodic[d];

    for (PetscInt *k = &planes[d][face % 2]; fixed && *k < FDM_MAX_RADIUS; *k += fixed)
      PetscCall(PlaneIsFixed(system, rows, d, face % 2 ? shape->n[d] - 1 - *k : *k, &fixed));
  }
  PetscCall(FDMSubcommReduce(system->layout->subcomm, planes, 6, MPIU_INT, MPI_MIN));
  for (PetscInt d = 0; d < 3; d++) {
    lo[d] = PetscMin(planes[d][0], shape->n[d] - 1);
    hi[d] = PetscMax(shape->n[d] - planes[d][1], lo[d] + 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether float has kept every axis of a box. There a weak one shows only in sums of larger couplings. Collective. */
static PetscErrorCode KeepsAxes(const FDMGrid *grid, PetscBool *keeps)
{
  const FDMTraits definite = {.dominant = PETSC_TRUE};
  FDMSurvey       survey;

  PetscFunctionBegin;
  PetscCall(FDMGridSurvey(grid, (FDMQuestions){.traits = &definite, .axes = FDM_ALL_AXES}, &survey));
  *keeps = (PetscBool) !(survey.faint[0] || survey.faint[1] || survey.faint[2]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Reads the matrix in the cheapest form that will do: a symmetric positive stencil of radius 1 may be rounded to single
  precision at once. It is read again until the form is the one that it needs, so the first try has no effect on that.
*/
static PetscErrorCode FDMSystemRead(FDMSystem *system, FDMRows *rows, PetscBool single, FDMForm *form,
                                    FDMFindings *found, FDMFault *fault)
{
  FDMWork           *work   = system->work;
  const FDMArenaMark mark   = work->arena.top;
  const FDMArenaMark bottom = work->stack.top;
  const PetscInt    *lo = system->window.lo, *hi = system->window.hi;
  FDMLayout         *layout;
  FDMGaps            gaps;
  PetscBool          narrowed = PETSC_FALSE; /* radius 1 has been tried */

  PetscFunctionBegin;
  single = (PetscBool)(single && system->dof == 1 &&
                       (PetscInt64)(hi[0] - lo[0]) * (hi[1] - lo[1]) * (hi[2] - lo[2]) >= FDM_LARGE_POINTS);
  for (FDMForm tried = {form->wide, (PetscBool)(form->full || !single), PETSC_FALSE};; tried = *form) {
    PetscInt  count = 0;
    FDMRange *equal = NULL;

    FDMArenaRelease(&work->arena, mark);
    FDMArenaRelease(&work->coarse, (FDMArenaMark){0});
    FDMArenaRelease(&work->stack, bottom);
    PetscCall(FDMLayoutGetWindow(&work->layouts, system->layout, &system->window, 1 + (PetscInt)tried.wide, &layout));
    if (!tried.full && !tried.wide) PetscCall(FDMSystemFindEqual(system, rows, &count, &equal));
    PetscCall(FDMGapsCreate(work, layout, count, equal, &gaps));
    PetscCall(PetscFree(equal));
    PetscCall(FDMGridCreate(work, &work->arena, gaps, system->dof, PETSC_FALSE, (PetscBool)!tried.full, &system->grid));
    system->folded = tried.folded;
    PetscCall(FDMSystemFill(system, rows, found, fault));
    if (fault->code) break;
    narrowed = (PetscBool)(narrowed || !tried.wide);
    if (!narrowed && system->nstrays) found->wide = found->far = PETSC_FALSE;
    single = (PetscBool)(single && !found->wide && !found->far && !found->turned && !system->traits.extreme);
    *form =
        (FDMForm){(PetscBool)(found->wide && !found->far), (PetscBool)!single, (PetscBool)(tried.folded || found->far)};
    if (found->far) continue;
    if (form->wide != tried.wide || (form->full && !tried.full)) continue;
    PetscCall(FDMGridConnect(system->grid));
    PetscCall(FDMGridIsSymmetric(system->grid, &system->traits.symmetric));
    single = (PetscBool)(single && system->traits.symmetric);
    if (single && !tried.full && system->traits.box) PetscCall(KeepsAxes(system->grid, &single));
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

/* Allocates a field. The half that a symmetric matrix drops comes from the arena that the coarse grids will reuse. */
PetscErrorCode FDMImportStore(FDMGrid *grid, PetscInt slot)
{
  if (grid->values[slot]) return PETSC_SUCCESS;
  const FDMCoupling c = FDMGridCoupling(grid, slot);

  if (slot > FDMGridOppositeSlot(grid, &c)) return FDMGridStore(grid, slot);
  return FDMArenaTakeBytes(&grid->work->coarse, (size_t)grid->box->size * FDMGridUnit(grid), &grid->values[slot]);
}

/* Lets a symmetric matrix drop half of its fields, and the coarse grids have their memory. */
static void FDMSystemCompress(FDMSystem *system)
{
  FDMGrid *grid = system->grid;

  grid->symmetric = system->traits.symmetric;
  if (!grid->symmetric) return;
  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++)
    if (FDMGridSlot(grid, c) < FDMGridOppositeSlot(grid, c)) grid->values[FDMGridSlot(grid, c)] = NULL;
  FDMArenaRelease(&system->work->coarse, (FDMArenaMark){0});
}

/*
  Imports the rows of a matrix. The caller has set the members of the system that come before the window. Unless there
  is a fault, the grid is then ready for FDMGridFinish(). Collective.
*/
PetscErrorCode FDMSystemCreate(FDMSystem *system, Mat A, const FDMMap *map, FDMImport how, FDMForm *form,
                               FDMFault *fault)
{
  FDMFindings found = {0};
  FDMRows     rows;

  PetscFunctionBegin;
  PetscCall(FDMRowsGet(A, map, &rows));
  PetscCall(FDMSystemClassify(system, &rows));
  PetscCall(FDMSystemRead(system, &rows, how.single, form, &found, fault));
  PetscCall(FDMRowsRestore(&rows));
  if (fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  /* A matrix that is left to the smoother needs no scaling, since the smoother does not feel the scale of a row. */
  system->traits.swift = (PetscBool)(system->traits.swift && how.smooth);
  PetscCall(FDMSystemScale(system, found.turned, (PetscBool)(how.rescale && !system->traits.swift)));
  FDMSystemCompress(system);
  if ((system->dof > 1 || form->wide) && !system->traits.swift) PetscCall(FDMSystemRecognise(system));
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
