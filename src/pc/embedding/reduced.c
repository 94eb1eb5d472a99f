/* A reduced space as a source: the rows of another source that a set lists. */
#include "pc/embedding/embedding.h"

/* Each rank lists rows of its own, by their numbers among all. Collective. */
PetscErrorCode FDMEmbeddingReduce(IS set, FDMEmbedding *embedding)
{
  const PetscInt *rows;
  PetscInt        first, count, *places;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Scan(&embedding->rows, &first, 1, MPIU_INT, MPI_SUM, embedding->layout->subcomm->comm));
  first -= embedding->rows;
  PetscCall(ISGetLocalSize(set, &count));
  PetscCall(ISGetIndices(set, &rows));
  PetscCall(PetscMalloc1(count + 1, &places));
  for (PetscInt k = 0; k < count; k++)
    places[k] = embedding->map.places ? embedding->map.places[rows[k] - first] : rows[k];
  PetscCall(ISRestoreIndices(set, &rows));
  PetscCall(PetscFree(embedding->map.places));
  embedding->map.places = places;
  embedding->rows       = count;
  embedding->reduced    = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
