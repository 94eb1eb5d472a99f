/* Rows that each know their point, in any order and on any ranks. Points without a row are masked. */
#include "pc/embedding/embedding.h"

#define FDM_SPARSEST 32      /* unknowns of a grid for each row of its matrix, beyond which it would waste the memory */
#define FDM_HARMLESS 100000. /* unknowns that any grid may have */

/* The most unknowns that the grid of a matrix may have. */
PetscReal FDMEmbeddingLargest(PetscInt rows)
{
  return PetscMin(PetscMax(FDM_SPARSEST * (PetscReal)rows, FDM_HARMLESS), PETSC_MAX_INT / 2);
}

/* Notes a fault if a grid is far larger than its matrix. */
PetscErrorCode FDMEmbeddingCheckSize(const FDMSearch *search, const FDMShape *shape, PetscInt dof)
{
  const PetscReal unknowns = (PetscReal)shape->n[0] * (PetscReal)shape->n[1] * (PetscReal)shape->n[2] * (PetscReal)dof;
  PetscInt        rows;

  PetscFunctionBegin;
  PetscCall(MatGetSize(search->source, &rows, NULL));
  if (unknowns > FDMEmbeddingLargest(rows))
    PetscCall(
        FDMFaultNote(search->fault, PETSC_ERR_ARG_SIZ,
                     "The %" PetscInt_FMT " rows of the matrix would need a grid of %" PetscInt_FMT " x %" PetscInt_FMT
                     " x %" PetscInt_FMT
                     " points, which is far larger, so they are not those of a structured grid. " FDM_NO_GRID_REMEDY,
                     rows, shape->n[0], shape->n[1], shape->n[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Cuts the grid into slabs across its slowest axis if most rows then stay on their ranks, as they do in a natural order.
  Otherwise takes the parts with the least surface. Collective.
*/
static PetscErrorCode Cut(const FDMSubcomm *all, const FDMShape *shape, PetscInt rows, const FDMSite sites[],
                          PetscInt parts[3])
{
  const PetscInt slow = shape->dim - 1, lo = FDMShare(shape->n[slow], all->rank, all->size),
                 hi = FDMShare(shape->n[slow], all->rank + 1, all->size);
  PetscInt lead     = 0; /* of the rows that would stay over those that would move */

  PetscFunctionBegin;
  for (PetscInt k = 0; k < rows && all->size > 1; k++)
    lead += sites[k].point[slow] >= lo && sites[k].point[slow] < hi ? 1 : -1;
  PetscCall(FDMSubcommReduce(all, &lead, 1, MPIU_INT, MPI_SUM));
  if (lead > 0 && FDMShapeCut(shape, 1 << slow, all->size, parts)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!FDMShapeCut(shape, FDMShapeLongAxes(shape), all->size, parts)) parts[slow] = all->size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Lays a grid out over the ranks, given the site of each of this rank's rows. No two rows may share one. A grid that is far
  larger than its matrix is a fault. Collective.
*/
PetscErrorCode FDMEmbedSites(const FDMSearch *search, FDMShape shape, PetscInt dof, const FDMSite sites[],
                             FDMEmbedding *embedding)
{
  FDMWork        *work      = search->work;
  const PetscInt *widths[3] = {NULL, NULL, NULL};
  PetscInt        parts[3]  = {1, 1, 1};

  PetscFunctionBegin;
  PetscCall(FDMEmbeddingCheckSize(search, &shape, dof));
  if (search->fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  *embedding = (FDMEmbedding){.dof = dof};
  PetscCall(MatGetLocalSize(search->source, &embedding->rows, NULL));
  PetscCall(Cut(work->subcomms, &shape, embedding->rows, sites, parts));
  PetscCall(FDMLayoutGetFromWidths(&work->layouts, shape, work->subcomms, parts, widths, &embedding->layout));
  PetscCall(PetscMalloc1(embedding->rows + 1, &embedding->map.places));
  for (PetscInt k = 0; k < embedding->rows; k++)
    embedding->map.places[k] =
        sites[k].unknown < 0 ? -1 : FDMLayoutNumber(embedding->layout, sites[k].point) * dof + sites[k].unknown;
  PetscFunctionReturn(PETSC_SUCCESS);
}
