/* A matrix in natural order: x fastest, the unknowns of a point together, and any split of the rows over ranks. */
#include "pc/embedding/embedding.h"

/* The first row belongs to point number lead, which is 0 except in a block of a larger matrix. Collective. */
PetscErrorCode FDMEmbedNatural(FDMWork *work, Mat A, FDMShape shape, PetscInt dof, PetscInt lead,
                               FDMEmbedding *embedding)
{
  const FDMWindow whole = {{0, 0, 0}, {shape.n[0], shape.n[1], shape.n[2]}};
  const PetscInt  slow = shape.dim - 1, size = work->subcomms->size,
                 plane = FDMWindowPoints(&whole) / shape.n[slow] * dof;
  const PetscInt *ranges, *widths[3] = {NULL, NULL, NULL};
  PetscInt        parts[3] = {1, 1, 1}, *planes, point[3];

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRanges(A, &ranges));
  PetscCall(PetscMalloc1(size, &planes));
  PetscBool slabs = (PetscBool)(ranges[size] == plane * shape.n[slow]); /* the ranks hold whole planes already */
  for (PetscInt p = 0; p < size; p++) {
    planes[p] = (ranges[p + 1] - ranges[p]) / plane;
    if (ranges[p] % plane) slabs = PETSC_FALSE;
  }
  if (slabs) widths[slow] = planes;
  if (slabs || !FDMShapeCut(&shape, FDMShapeLongAxes(&shape), size, parts)) parts[slow] = size;
  *embedding = (FDMEmbedding){.dof = dof, .rows = ranges[work->subcomms->rank + 1] - ranges[work->subcomms->rank]};
  PetscCall(FDMLayoutGetFromWidths(&work->layouts, shape, work->subcomms, parts, widths, &embedding->layout));
  PetscCall(PetscFree(planes));
  if (slabs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(embedding->rows + 1, &embedding->map.places));
  for (PetscInt k = 0, row = ranges[work->subcomms->rank]; k < embedding->rows; k++, row++) {
    FDMWindowPoint(&whole, lead + row / dof, point);
    embedding->map.places[k] = FDMLayoutNumber(embedding->layout, point) * dof + row % dof;
  }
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
  if (points > (PetscReal)rows || rows % (PetscInt)points)
    PetscCall(FDMFaultNote(search->fault, PETSC_ERR_ARG_SIZ,
                           "The matrix has %" PetscInt_FMT " rows, which is no multiple of the %.0f point(s) of its "
                           "grid; correct -pc_fdm_grid, or leave it out",
                           rows, (double)points));
  else if (search->entries) PetscCall(FDMEmbedPattern(search->work, search->entries, given, embedding, search->fault));
  else if (given) {
    const PetscInt dim   = given[2] > 1 ? 3 : 1 + (given[1] > 1);
    const FDMShape shape = {.dim = dim, .radius = FDM_MAX_RADIUS, .n = {given[0], given[1], given[2]}};

    PetscCall(FDMEmbedNatural(search->work, search->source, shape, rows / (PetscInt)points, 0, embedding));
    embedding->name = "-pc_fdm_grid";
  } else
    PetscCall(FDMFaultNote(
        search->fault, PETSC_ERR_SUP,
        "PCFDM found no DMDA or DMStag for the matrix, and one of type %s is matrix-free. " FDM_NO_GRID_REMEDY
        " with an assembled matrix",
        ((PetscObject)search->source)->type_name));
  PetscFunctionReturn(PETSC_SUCCESS);
}
