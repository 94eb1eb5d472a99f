/* The rows of a level of the safe cycle, while they are put together. */
#include "pc/safe/safe.h"

/* Makes room for n nodes of dof unknowns, with at most so many blocks in all. Collective. */
PetscErrorCode FDMNodesCreate(MPI_Comm comm, PetscInt dof, PetscInt n, size_t most, FDMNodes *nodes)
{
  PetscFunctionBegin;
  *nodes = (FDMNodes){.dof = dof, .n = n};
  PetscCall(PetscCalloc1(n + 1, &nodes->starts));
  PetscCall(PetscMalloc3(most, &nodes->columns, most * (size_t)(dof * dof), &nodes->values, n, &nodes->places));
  PetscCall(VecCreate(comm, &nodes->weights));
  PetscCall(VecSetSizes(nodes->weights, n * dof, PETSC_DETERMINE));
  PetscCall(VecSetType(nodes->weights, VECSTANDARD));
  PetscCall(VecGetOwnershipRange(nodes->weights, &nodes->first, NULL));
  nodes->first /= dof;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The block of node i in a column, which is zero at first. The nodes must be filled in order, and none left out. */
PetscScalar *FDMNodesBlock(const FDMNodes *nodes, PetscInt i, PetscInt column)
{
  const size_t size = (size_t)nodes->dof * (size_t)nodes->dof;
  PetscInt    *end  = &nodes->starts[i + 1];
  PetscInt     at = *end = PetscMax(*end, nodes->starts[i]);

  while (at > nodes->starts[i] && nodes->columns[at - 1] >= column) at--;
  PetscScalar *block = nodes->values + (size_t)at * size;

  if (at < *end && nodes->columns[at] == column) return block;
  const size_t later = (size_t)((*end)++ - at);

  memmove(nodes->columns + at + 1, nodes->columns + at, later * sizeof(*nodes->columns));
  memmove(block + size, block, later * size * sizeof(*block));
  nodes->columns[at] = column;
  return (PetscScalar *)memset(block, 0, size * sizeof(*block));
}

/* A system gets a BAIJ matrix, whose factorisations pivot within the blocks. Collective. */
PetscErrorCode FDMNodesCreateMatrix(const FDMNodes *nodes, Mat *A)
{
  const PetscInt dof = nodes->dof;

  PetscFunctionBegin;
  PetscCall(MatCreate(PetscObjectComm((PetscObject)nodes->weights), A));
  PetscCall(MatSetSizes(*A, nodes->n * dof, nodes->n * dof, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(*A, dof > 1 ? MATBAIJ : MATAIJ));
  PetscCall(MatSeqAIJSetPreallocationCSR(*A, nodes->starts, nodes->columns, nodes->values));
  PetscCall(MatMPIAIJSetPreallocationCSR(*A, nodes->starts, nodes->columns, nodes->values));
  PetscCall(MatSeqBAIJSetPreallocationCSR(*A, dof, nodes->starts, nodes->columns, nodes->values));
  PetscCall(MatMPIBAIJSetPreallocationCSR(*A, dof, nodes->starts, nodes->columns, nodes->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMNodesDestroy(FDMNodes *nodes)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&nodes->A));
  PetscCall(VecDestroy(&nodes->weights));
  PetscCall(PetscFree(nodes->starts));
  PetscCall(PetscFree3(nodes->columns, nodes->values, nodes->places));
  PetscFunctionReturn(PETSC_SUCCESS);
}
