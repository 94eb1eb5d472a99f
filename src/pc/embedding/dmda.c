/*
  A DMDA as a source. That of a subdomain never has periodic axes. Its block of a periodic matrix does, if it spans the
  axis, or if it reaches across the boundary and PCASM has sorted its points, which moves some to the far end.
*/
#include "pc/embedding/embedding.h"

/* Sets bit d if an entry of this rank fits the stencil only by going round axis d. */
static PetscErrorCode FindWrapped(const FDMLayout *layout, PetscInt dof, Mat A, PetscInt *axes)
{
  const FDMShape *shape = &layout->shape;
  const PetscInt *n = shape->n, x = shape->radius, y = shape->dim > 1 ? x : 0, z = shape->dim > 2 ? x : 0;
  const FDMWindow inner = {{x, y, z}, {n[0] - x, n[1] - y, n[2] - z}}; /* where no stencil reaches over an end */
  PetscInt        first, end, point[3], other[3];

  PetscFunctionBegin;
  *axes = 0;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(MatGetRowUpperTriangular(A));
  for (PetscInt row = first; row < end; row++) {
    const PetscInt *columns;
    PetscInt        count;

    FDMWindowPoint(&layout->box.owned, (row - first) / dof, point);
    if (FDMWindowHas(&inner, point)) continue;
    PetscCall(MatGetRow(A, row, &count, &columns, NULL));
    for (PetscInt k = 0; k < count; k++) {
      FDMLayoutPoint(layout, columns[k] / dof, other);
      for (PetscInt d = 0; d < 3; d++) {
        const PetscInt distance = PetscAbsInt(other[d] - point[d]);

        if (distance > shape->radius && shape->n[d] - distance <= shape->radius) *axes |= 1 << d;
      }
    }
    PetscCall(MatRestoreRow(A, row, &count, &columns, NULL));
  }
  PetscCall(MatRestoreRowUpperTriangular(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMEmbedDMDA(const FDMSearch *search, FDMEmbedding *embedding)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)search->dm));
  *embedding = (FDMEmbedding){.name = "the DMDA", .da = search->dm};
  PetscCall(DMDAGetDof(search->dm, &embedding->dof));
  PetscCall(FDMLayoutGetFromDMDA(&search->work->layouts, search->dm, search->work->subcomms, &embedding->layout));
  embedding->rows = FDMWindowPoints(&embedding->layout->box.owned) * embedding->dof;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces a subdomain by a periodic DMDA, if the matrix calls for one. Collective. */
PetscErrorCode FDMEmbeddingWrapSubdomain(FDMWork *work, Mat A, FDMEmbedding *embedding)
{
  FDMLayout wrapped = *embedding->layout;
  PetscInt  whole   = -1, axes;

  PetscFunctionBegin;
  if (embedding->da) PetscCall(DMDAGetOffset(embedding->da, NULL, NULL, NULL, &whole, NULL, NULL));
  if (whole < 0) PetscFunctionReturn(PETSC_SUCCESS); /* it is not a part of another */
  PetscCall(FindWrapped(embedding->layout, embedding->dof, A, &axes));
  PetscCall(FDMSubcommReduce(work->subcomms, &axes, 1, MPIU_INT, MPI_BOR));
  if (!axes) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt d = 0; d < 3; d++)
    if (FDMBit(axes, d)) wrapped.shape.periodic[d] = PETSC_TRUE;
  PetscCall(DMDestroy(&embedding->da));
  PetscCall(FDMLayoutCreateDMDA(&wrapped, embedding->dof, &embedding->da));
  PetscCall(FDMLayoutGetFromDMDA(&work->layouts, embedding->da, work->subcomms, &embedding->layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}
