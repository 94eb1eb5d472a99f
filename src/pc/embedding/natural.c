#include "pc/embedding/distances.h"
#include "pc/embedding/natural.h"

/* The rows stay where they are if each rank holds whole planes and nothing else. Collective. */
PetscErrorCode FDMEmbedNatural(const FDMSearch *search, const FDMNaturalOrder *order, FDMEmbedding *embedding)
{
  FDMWork        *work  = search->work;
  const FDMShape  shape = order->shape;
  const PetscInt  slow = shape.dim - 1, size = work->subcomms->size, rank = work->subcomms->rank;
  const PetscInt  plane = (PetscInt)FDMShapePoints(&shape) / shape.n[slow] * order->dof;
  const PetscInt *ranges, *widths[3] = {NULL, NULL, NULL};
  PetscInt        parts[3] = {1, 1, 1}, *planes;
  FDMSite        *sites;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRanges(search->source, &ranges));
  const PetscInt rows = ranges[rank + 1] - ranges[rank];
  PetscBool slabs = (PetscBool)(!order->fields && order->rows == ranges[size] && order->rows == plane * shape.n[slow]);

  for (PetscInt p = 0; p < size; p++)
    if (ranges[p] % plane) slabs = PETSC_FALSE;
  if (slabs) {
    PetscCall(PetscMalloc1(size, &planes));
    for (PetscInt p = 0; p < size; p++) planes[p] = (ranges[p + 1] - ranges[p]) / plane;
    widths[slow] = planes;
    parts[slow]  = size;
    *embedding   = (FDMEmbedding){.dof = order->dof, .rows = rows};
    PetscCall(FDMLayoutGetFromWidths(&work->layouts, shape, work->subcomms, parts, widths, &embedding->layout));
    PetscFunctionReturn(PetscFree(planes));
  }
  PetscCall(PetscMalloc1(rows + 1, &sites));
  for (PetscInt k = 0; k < rows; k++) sites[k] = FDMNaturalSite(order, ranges[rank] + k);
  PetscCall(FDMEmbedSites(search, shape, order->dof, sites, embedding));
  PetscCall(PetscFree(sites));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's sizes or the pattern give the grid of a matrix without a DM. Collective. */
PetscErrorCode FDMEmbedPlain(const FDMSearch *search, FDMEmbedding *embedding)
{
  const PetscInt *given  = search->given;
  const PetscReal points = given ? (PetscReal)given[0] * (PetscReal)given[1] * (PetscReal)given[2] : 1;
  PetscInt        rows;

  PetscFunctionBegin;
  PetscCall(MatGetSize(search->source, &rows, NULL));
  if (points > (PetscReal)rows ||
      rows % (PetscInt)points > (search->entries ? PetscMin(FDM_WIDEST_BORDER, rows / 16) : 0))
    PetscCall(FDMFaultNote(search->fault, PETSC_ERR_ARG_SIZ,
                           "The matrix has %" PetscInt_FMT " rows, which is no multiple of the %.0f point(s) of its "
                           "grid; correct -pc_fdm_grid, or leave it out",
                           rows, (double)points));
  else if (search->entries) PetscCall(FDMEmbedPattern(search, embedding));
  else if (given) {
    const PetscInt dim   = given[2] > 1 ? 3 : 1 + (given[1] > 1);
    const FDMShape shape = {.dim = dim, .radius = FDM_MAX_RADIUS, .n = {given[0], given[1], given[2]}};

    PetscCall(FDMEmbedNatural(search, &(FDMNaturalOrder){.shape = shape, .dof = rows / (PetscInt)points, .rows = rows},
                              embedding));
    embedding->name = "-pc_fdm_grid";
  } else
    PetscCall(FDMFaultNote(
        search->fault, PETSC_ERR_SUP,
        "PCFDM found no DMDA or DMStag for the matrix, and one of type %s is matrix-free. Call KSPSetDM() or give "
        "-pc_fdm_grid, or pass an assembled Pmat to KSPSetOperators()",
        ((PetscObject)search->source)->type_name));
  PetscFunctionReturn(PETSC_SUCCESS);
}
