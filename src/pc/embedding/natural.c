/* A matrix in natural order as a source: x fastest, the unknowns of a point together, and any split of rows over
   ranks. */
#include "pc/embedding/embedding.h"

/* The first row belongs to the point with a number, which is not 0 in the block of a larger matrix. Collective. */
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
  PetscCall(PetscMalloc1(embedding->rows + 1, &embedding->places));
  for (PetscInt k = 0, row = ranges[work->subcomms->rank]; k < embedding->rows; k++, row++) {
    FDMWindowPoint(&whole, lead + row / dof, point);
    embedding->places[k] = FDMLayoutNumber(embedding->layout, point) * dof + row % dof;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
