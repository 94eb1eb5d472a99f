#include "pc/clusters/blocks.h"
#include <petscsf.h>

/* Lends the arrays of a matrix. */
PetscErrorCode FDMPartsGet(Mat A, FDMParts *split)
{
  FDMPart  *own = &split->parts[0], *others = &split->parts[1];
  PetscBool parallel, done;
  PetscInt  k, first;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSize(A, &k));
  PetscCall(MatGetOwnershipRangeColumn(A, &first, NULL));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &parallel, MATMPIAIJ, MATMPIBAIJ, ""));
  *split = (FDMParts){parallel ? 2 : 1, {{.matrix = A, .first = first / k}}};
  if (parallel)
    PetscCall((k > 1 ? MatMPIBAIJGetSeqBAIJ : MatMPIAIJGetSeqAIJ)(A, &own->matrix, &others->matrix, &others->names));
  for (FDMPart *part = own; part < own + split->count; part++) {
    part->size = k;
    PetscCall(MatGetSize(part->matrix, NULL, &part->ncolumns));
    part->ncolumns /= k;
    PetscCall(MatGetRowIJ(part->matrix, 0, PETSC_FALSE, (PetscBool)(k > 1), &part->nrows, &part->start, &part->columns,
                          &done));
    PetscCall(k > 1 ? MatSeqBAIJGetArray(part->matrix, &part->values)
                    : MatSeqAIJGetArrayRead(part->matrix, (const PetscScalar **)&part->values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMPartsRestore(FDMParts *split)
{
  PetscBool done;

  PetscFunctionBegin;
  for (FDMPart *part = split->parts; part < split->parts + split->count; part++) {
    PetscCall(part->size > 1 ? MatSeqBAIJRestoreArray(part->matrix, &part->values)
                             : MatSeqAIJRestoreArrayRead(part->matrix, (const PetscScalar **)&part->values));
    PetscCall(MatRestoreRowIJ(part->matrix, 0, PETSC_FALSE, (PetscBool)(part->size > 1), &part->nrows, &part->start,
                              &part->columns, &done));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the size of a block, and this rank's rows and columns of blocks. Collective. */
PetscErrorCode FDMAssemblyBegin(MPI_Comm comm, PetscInt k, PetscInt nrows, PetscInt ncolumns, FDMAssembly *assembly)
{
  PetscFunctionBegin;
  *assembly = (FDMAssembly){.comm = comm, .size = k, .nrows = nrows, .ncolumns = ncolumns};
  PetscCallMPI(MPI_Scan(&ncolumns, &assembly->first, 1, MPIU_INT, MPI_SUM, comm));
  assembly->first -= ncolumns;
  PetscCall(PetscCalloc5(ncolumns, &assembly->places, nrows, &assembly->own, nrows, &assembly->others, nrows,
                         &assembly->rowcolumns, nrows, &assembly->rowblocks));
  PetscCall(PetscSegBufferCreate(sizeof(PetscInt), 4096, &assembly->indices));
  PetscCall(PetscSegBufferCreate(sizeof(PetscScalar), 4096, &assembly->values));
  PetscCall(FDMAssemblyReserve(assembly, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room for so many further blocks in the current row, and for as many in each later one. */
PetscErrorCode FDMAssemblyReserve(FDMAssembly *assembly, PetscInt more)
{
  PetscFunctionBegin;
  if (assembly->count + more <= assembly->room) PetscFunctionReturn(PETSC_SUCCESS);
  assembly->room    = 2 * (assembly->count + more);
  const size_t room = (size_t)assembly->room, entries = room * (size_t)(assembly->size * assembly->size);

  PetscCall(PetscRealloc(room * sizeof(PetscInt), &assembly->columns));
  PetscCall(PetscRealloc(room * sizeof(PetscInt), &assembly->order));
  PetscCall(PetscRealloc(entries * sizeof(PetscScalar), &assembly->blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the current row in the order of its columns, in which PETSc inserts it without moving any block. */
PetscErrorCode FDMAssemblyEndRow(FDMAssembly *assembly)
{
  const ptrdiff_t area = (ptrdiff_t)assembly->size * assembly->size, row = assembly->row++;

  PetscFunctionBegin;
  PetscCall(PetscSegBufferGet(assembly->indices, (size_t)assembly->count, &assembly->rowcolumns[row]));
  PetscCall(PetscSegBufferGet(assembly->values, (size_t)(assembly->count * area), &assembly->rowblocks[row]));
  for (PetscInt n = 0; n < assembly->count; n++) assembly->order[n] = n;
  PetscCall(PetscSortIntWithArray(assembly->count, assembly->columns, assembly->order));
  for (PetscInt n = 0; n < assembly->count; n++) {
    const PetscInt local = assembly->columns[n] - assembly->first;

    if (local >= 0 && local < assembly->ncolumns) {
      assembly->places[local] = 0;
      assembly->own[row]++;
    } else assembly->others[row]++;
    assembly->rowcolumns[row][n] = assembly->columns[n];
    for (ptrdiff_t i = 0; i < area; i++)
      assembly->rowblocks[row][n * area + i] = assembly->blocks[assembly->order[n] * area + i];
  }
  assembly->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the matrix, once all rows have ended. Collective. */
PetscErrorCode FDMAssemblyEnd(FDMAssembly *assembly, Mat *A)
{
  const PetscInt k = assembly->size;
  PetscInt       first;

  PetscFunctionBegin;
  PetscCall(MatCreate(assembly->comm, A));
  PetscCall(MatSetSizes(*A, assembly->nrows * k, assembly->ncolumns * k, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(*A, k > 1 ? MATBAIJ : MATAIJ));
  PetscCall(MatXAIJSetPreallocation(*A, k, assembly->own, assembly->others, NULL, NULL));
  PetscCall(MatSetOption(*A, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  PetscCall(MatSetOption(*A, MAT_ROW_ORIENTED, (PetscBool)(k == 1)));
  if (k == 1) PetscCall(MatSetOption(*A, MAT_SORTED_FULL, PETSC_TRUE));
  PetscCall(MatGetOwnershipRange(*A, &first, NULL));
  for (PetscInt i = 0, row = first / k; i < assembly->nrows; i++, row++)
    PetscCall((k > 1 ? MatSetValuesBlocked : MatSetValues)(*A, 1, &row, assembly->own[i] + assembly->others[i],
                                                           assembly->rowcolumns[i], assembly->rowblocks[i],
                                                           INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatSetOption(*A, MAT_ROW_ORIENTED, PETSC_TRUE));
  if (k == 1) PetscCall(MatSetOption(*A, MAT_SORTED_FULL, PETSC_FALSE));
  PetscCall(PetscSegBufferDestroy(&assembly->indices));
  PetscCall(PetscSegBufferDestroy(&assembly->values));
  PetscCall(PetscFree5(assembly->places, assembly->own, assembly->others, assembly->rowcolumns, assembly->rowblocks));
  PetscCall(PetscFree(assembly->columns));
  PetscCall(PetscFree(assembly->order));
  PetscCall(PetscFree(assembly->blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscInt BlocksName(const FDMPart *part, PetscInt j)
{
  return part->names ? part->names[part->columns[j]] : part->first + part->columns[j];
}

static PetscErrorCode Broadcast(PetscSF sf, MPI_Datatype unit, const void *roots, void *leaves)
{
  PetscFunctionBegin;
  PetscCall(PetscSFBcastBegin(sf, unit, roots, leaves, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, unit, roots, leaves, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies a part of the rows that are the leaves of a star forest. The caller frees the arrays. Collective. */
static PetscErrorCode BlocksFetch(const FDMPart *part, PetscSF rows, FDMPart *copy)
{
  const PetscInt     area = part->size * part->size, stored = part->start[part->nrows];
  const PetscSFNode *owners;
  PetscSFNode       *sources;
  PetscInt           n, *from, *to, *names, *start, *columns;
  MPI_Datatype       block;
  PetscSF            blocks;

  PetscFunctionBegin;
  PetscCall(PetscSFGetGraph(rows, NULL, &n, NULL, &owners));
  PetscCall(PetscMalloc3(n, &from, n, &to, stored, &names));
  PetscCall(Broadcast(rows, MPIU_INT, part->start, from));
  PetscCall(Broadcast(rows, MPIU_INT, part->start + 1, to));
  PetscCall(PetscCalloc1(n + 1, &start));
  for (PetscInt i = 0; i < n; i++) start[i + 1] = start[i] + to[i] - from[i];
  PetscCall(PetscMalloc1(start[n], &sources));
  PetscCall(PetscMalloc1(start[n], &columns));
  *copy = (FDMPart){.size = part->size, .nrows = n, .start = start, .columns = columns};
  PetscCall(PetscMalloc1((size_t)start[n] * area, &copy->values));
  for (PetscInt i = 0; i < n; i++)
    for (PetscInt j = start[i]; j < start[i + 1]; j++) sources[j] = (PetscSFNode){owners[i].rank, from[i]++};
  for (PetscInt j = 0; j < stored; j++) names[j] = BlocksName(part, j);
  PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)rows), &blocks));
  PetscCall(PetscSFSetGraph(blocks, stored, start[n], NULL, PETSC_OWN_POINTER, sources, PETSC_OWN_POINTER));
  PetscCallMPI(MPI_Type_contiguous((PetscMPIInt)area, MPIU_SCALAR, &block));
  PetscCallMPI(MPI_Type_commit(&block));
  PetscCall(Broadcast(blocks, MPIU_INT, names, columns));
  PetscCall(Broadcast(blocks, block, part->values, copy->values));
  PetscCall(PetscSFDestroy(&blocks));
  PetscCallMPI(MPI_Type_free(&block));
  PetscCall(PetscFree3(from, to, names));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the rows of a matrix that the columns of other ranks stand for. Collective. */
static PetscErrorCode SplitFetch(MPI_Comm comm, const FDMParts *split, const FDMPart *others, FDMParts *copy)
{
  PetscLayout layout;
  PetscSF     rows;

  PetscFunctionBegin;
  PetscCall(PetscLayoutCreateFromSizes(comm, split->parts[0].nrows, PETSC_DECIDE, 1, &layout));
  PetscCall(PetscSFCreate(comm, &rows));
  PetscCall(PetscSFSetGraphLayout(rows, layout, others->ncolumns, NULL, PETSC_OWN_POINTER, others->names));
  copy->count = split->count;
  for (PetscInt p = 0; p < split->count; p++) PetscCall(BlocksFetch(&split->parts[p], rows, &copy->parts[p]));
  PetscCall(PetscSFDestroy(&rows));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a block, or if that is NULL the identity, times a row of a matrix to the current row. */
FDM_SPECIALISED PetscErrorCode AddRow(FDMAssembly *assembly, ptrdiff_t k, const PetscScalar factor[],
                                      const FDMParts *split, PetscInt row)
{
  PetscFunctionBegin;
  for (const FDMPart *part = split->parts; part < split->parts + split->count; part++) {
    PetscCall(FDMAssemblyReserve(assembly, part->start[row + 1] - part->start[row]));
    for (PetscInt j = part->start[row]; j < part->start[row + 1]; j++) {
      PetscScalar *block = FDMAssemblyBlock(assembly, k, BlocksName(part, j));

      if (factor) FDMBlockAddProduct(k, k, factor, part->values + j * k * k, block);
      else
        for (ptrdiff_t i = 0; i < k * k; i++) block[i] += part->values[j * k * k + i];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the product of one part of a row with the matrix that holds the rows for its columns. */
static PetscErrorCode AddProduct(FDMAssembly *assembly, const FDMPart *part, PetscInt row, const FDMParts *right)
{
  const ptrdiff_t k = part->size;

  PetscFunctionBegin;
  for (PetscInt j = part->start[row]; j < part->start[row + 1]; j++) {
    const PetscScalar *factor = part->values + j * k * k;

    if (k == 3) PetscCall(AddRow(assembly, 3, factor, right, part->columns[j]));
    else if (k == 6) PetscCall(AddRow(assembly, 6, factor, right, part->columns[j]));
    else PetscCall(AddRow(assembly, k, factor, right, part->columns[j]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates A B + C, where C may be NULL. Collective. */
PetscErrorCode FDMBlocksMultiply(Mat A, Mat B, Mat C, Mat *result)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)A);
  FDMParts       left, right[2] = {{0}}, base = {0}; /* the rows of B for either part of A */
  const FDMPart *own = left.parts;
  FDMAssembly    assembly;

  PetscFunctionBegin;
  PetscCall(FDMPartsGet(A, &left));
  PetscCall(FDMPartsGet(B, &right[0]));
  if (C) PetscCall(FDMPartsGet(C, &base));
  if (left.count > 1) PetscCall(SplitFetch(comm, &right[0], &left.parts[1], &right[1]));
  PetscCall(FDMAssemblyBegin(comm, own->size, own->nrows, right[0].parts[0].ncolumns, &assembly));
  for (PetscInt row = 0; row < own->nrows; row++) {
    PetscCall(AddRow(&assembly, own->size, NULL, &base, row));
    for (PetscInt p = 0; p < left.count; p++) PetscCall(AddProduct(&assembly, &left.parts[p], row, &right[p]));
    PetscCall(FDMAssemblyEndRow(&assembly));
  }
  PetscCall(FDMAssemblyEnd(&assembly, result));
  for (FDMPart *part = right[1].parts; part < right[1].parts + right[1].count; part++) {
    PetscCall(PetscFree(part->start));
    PetscCall(PetscFree(part->columns));
    PetscCall(PetscFree(part->values));
  }
  PetscCall(FDMPartsRestore(&left));
  PetscCall(FDMPartsRestore(&right[0]));
  PetscCall(FDMPartsRestore(&base));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates R A P, where R is the transpose of P. Collective. */
PetscErrorCode FDMBlocksGalerkin(Mat R, Mat A, Mat P, Mat *result)
{
  PetscInt k;
  Mat      right;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSize(A, &k));
  if (k == 1) {
    PetscCall(MatPtAP(A, P, MAT_INITIAL_MATRIX, 1, result));
    PetscFunctionReturn(MatProductClear(*result));
  }
  PetscCall(FDMBlocksMultiply(A, P, NULL, &right));
  PetscCall(FDMBlocksMultiply(R, right, NULL, result));
  PetscCall(MatDestroy(&right));
  PetscFunctionReturn(PETSC_SUCCESS);
}
