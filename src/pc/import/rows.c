#include "pc/import/rows.h"

/* Lists the blocks of a triangle by columns. */
static PetscErrorCode FDMBlocksIndex(FDMBlocks *b, PetscInt n)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc1(n + 2, &b->above));
  PetscCall(PetscMalloc1(2 * (size_t)b->start[n], &b->sources));
  for (PetscInt i = 0; i < n; i++)
    for (PetscInt k = b->start[i]; k < b->start[i + 1]; k++) b->above[b->column[k] + 2] += b->column[k] > i;
  for (PetscInt i = 0; i < n; i++) b->above[i + 2] += b->above[i + 1];
  for (PetscInt i = 0; i < n; i++) {
    for (PetscInt k = b->start[i]; k < b->start[i + 1]; k++) {
      if (b->column[k] <= i) continue;
      PetscInt *source = b->sources + 2 * (ptrdiff_t)b->above[b->column[k] + 1]++;

      source[0] = i;
      source[1] = k;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FDMBlocksGet(Mat A, FDMBlocks *b)
{
  PetscBool triangle, done;
  PetscInt  n;

  PetscFunctionBegin;
  *b = (FDMBlocks){.matrix = A, .size = 1};
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &b->blocked, MATSEQBAIJ, MATSEQSBAIJ, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATSEQSBAIJ, &triangle));
  PetscCall(MatGetRowIJ(A, 0, PETSC_FALSE, b->blocked, &n, &b->start, &b->column, &done));
  PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_SUP, "PCFDM cannot read the rows of the matrix; use -dm_mat_type aij");
  if (!b->blocked) PetscFunctionReturn(MatSeqAIJGetArrayRead(A, (const PetscScalar **)&b->value));
  PetscCall(MatGetBlockSize(A, &b->size));
  PetscCall((triangle ? MatSeqSBAIJGetArray : MatSeqBAIJGetArray)(A, &b->value));
  if (triangle) PetscCall(FDMBlocksIndex(b, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FDMBlocksRestore(FDMBlocks *b)
{
  PetscBool done;
  PetscInt  n;

  PetscFunctionBegin;
  if (!b->matrix) PetscFunctionReturn(PETSC_SUCCESS);
  if (b->blocked) PetscCall((b->above ? MatSeqSBAIJRestoreArray : MatSeqBAIJRestoreArray)(b->matrix, &b->value));
  else PetscCall(MatSeqAIJRestoreArrayRead(b->matrix, (const PetscScalar **)&b->value));
  PetscCall(MatRestoreRowIJ(b->matrix, 0, PETSC_FALSE, b->blocked, &n, &b->start, &b->column, &done));
  PetscCall(PetscFree(b->above));
  PetscCall(PetscFree(b->sources));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMUnpackedGrow(FDMUnpacked *list, PetscInt more)
{
  PetscFunctionBegin;
  PetscCall(PetscIntCast((PetscInt64)list->count + list->count / 2 + more + 1, &list->room));
  PetscCall(PetscRealloc((size_t)list->room * sizeof(PetscInt), &list->columns));
  PetscCall(PetscRealloc((size_t)list->room * sizeof(PetscScalar), &list->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMUnpackedDestroy(FDMUnpacked *list)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(list->columns));
  PetscCall(PetscFree(list->values));
  *list = (FDMUnpacked){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends one row to a list. A block is stored by columns. */
PetscErrorCode FDMBlocksUnpack(const FDMBlocks *b, PetscInt row, FDMUnpacked *list)
{
  const PetscInt size = b->size, i = size > 1 ? row / size : row, r = row - i * size;
  const PetscInt begin = b->start[i], end = b->start[i + 1];
  const PetscInt n = (end - begin + (b->above ? b->above[i + 1] - b->above[i] : 0)) * size;

  PetscFunctionBegin;
  PetscCall(FDMUnpackedReserve(list, n));
  PetscInt    *columns = list->columns + list->count;
  PetscScalar *values  = list->values + list->count;

  list->count += n;
  for (ptrdiff_t k = b->above ? b->above[i] : 0; b->above && k < b->above[i + 1]; k++) {
    const PetscScalar *mirror = b->value + ((ptrdiff_t)b->sources[2 * k + 1] * size + r) * size;

    for (PetscInt c = 0; c < size; c++) {
      *columns++ = b->sources[2 * k] * size + c;
      *values++  = b->conjugate ? PetscConj(mirror[c]) : mirror[c];
    }
  }
  for (ptrdiff_t k = begin; size == 1 && k < end; k++) {
    *columns++ = b->column[k];
    *values++  = b->value[k];
  }
  for (ptrdiff_t k = begin; size > 1 && k < end; k++) {
    for (PetscInt c = 0; c < size; c++) {
      *columns++ = b->column[k] * size + c;
      *values++  = b->value[(k * size + c) * size + r];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes n rows readable, in place of any others. */
PetscErrorCode FDMRowsLoad(FDMRows *rows, PetscInt first, PetscInt n)
{
  PetscFunctionBegin;
  if (!rows->starts[0]) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt part = 0; part < 2 && rows->starts[part]; part++)
    rows->starts[part][first] = rows->lists[part].count = 0;
  if (rows->map) PetscCall(FDMRowsGather(rows, first, n));
  for (PetscInt row = first; !rows->map && row < first + n; row++) {
    PetscCall(FDMBlocksUnpack(&rows->own, row, &rows->lists[0]));
    rows->starts[0][row + 1] = rows->lists[0].count;
  }
  for (PetscInt part = 0; part < 2 && rows->starts[part]; part++) {
    rows->column[part] = rows->lists[part].columns;
    rows->value[part]  = rows->lists[part].values;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the entries between ranks of a matrix of blocks to an AIJ matrix, with those that a triangle leaves out. */
static PetscErrorCode FDMRowsCreateRest(FDMRows *rows, Mat A)
{
  const FDMBlocks *b = &rows->own;
  PetscSegBuffer   lists[3]; /* of rows, columns and values */
  PetscInt         count = 0, *indices[2];
  PetscScalar     *entries;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 3; k++)
    PetscCall(PetscSegBufferCreate(k < 2 ? sizeof(PetscInt) : sizeof(PetscScalar), 1024, &lists[k]));
  PetscCall(MatGetRowUpperTriangular(A));
  for (PetscInt row = rows->first; row < rows->end; row++) {
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscInt           n;

    PetscCall(MatGetRow(A, row, &n, &columns, &values));
    for (PetscInt k = 0; k < n; k++) {
      if (columns[k] >= rows->first && columns[k] < rows->end) continue;
      for (PetscInt mirror = 0; mirror < (b->above ? 2 : 1); mirror++, count++) {
        for (PetscInt j = 0; j < 2; j++) PetscCall(PetscSegBufferGet(lists[j], 1, &indices[j]));
        PetscCall(PetscSegBufferGet(lists[2], 1, &entries));
        *indices[mirror]     = row;
        *indices[1 - mirror] = columns[k];
        *entries             = mirror && b->conjugate ? PetscConj(values[k]) : values[k];
      }
    }
    PetscCall(MatRestoreRow(A, row, &n, &columns, &values));
  }
  PetscCall(MatRestoreRowUpperTriangular(A));
  for (PetscInt k = 0; k < 2; k++) PetscCall(PetscSegBufferExtractInPlace(lists[k], &indices[k]));
  PetscCall(PetscSegBufferExtractInPlace(lists[2], &entries));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)A), &rows->rest));
  PetscCall(
      MatSetSizes(rows->rest, rows->end - rows->first, rows->end - rows->first, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(rows->rest, MATMPIAIJ));
  PetscCall(MatSetPreallocationCOO(rows->rest, count, indices[0], indices[1]));
  PetscCall(MatSetValuesCOO(rows->rest, entries, INSERT_VALUES));
  for (PetscInt k = 0; k < 3; k++) PetscCall(PetscSegBufferDestroy(&lists[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The map is NULL if the rows are in the order of the grid. Collective. */
PetscErrorCode FDMRowsGet(Mat A, const FDMMap *map, FDMRows *rows)
{
  PetscBool parallel, known, hermitian;
  Mat       block;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &parallel, MATMPIAIJ, MATMPIBAIJ, MATMPISBAIJ, ""));
  *rows = (FDMRows){.nparts = parallel ? 2 : 1, .map = map};
  PetscCall(MatGetOwnershipRange(A, &rows->first, &rows->end));
  PetscCall(MatGetDiagonalBlock(A, &block));
  PetscCall(FDMBlocksGet(block, &rows->own));
  PetscCall(MatIsHermitianKnown(A, &known, &hermitian));
  rows->own.conjugate = (PetscBool)(known && hermitian);
  if (parallel && rows->own.blocked) PetscCall(FDMRowsCreateRest(rows, A));
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(rows->rest ? rows->rest : A, NULL, &block, &rows->global));
  if (parallel) PetscCall(FDMBlocksGet(block, &rows->far));
  for (PetscInt part = 0; part < rows->nparts; part++) {
    const FDMBlocks *b = part ? &rows->far : &rows->own;

    if (map || b->blocked) {
      PetscCall(PetscMalloc1((map ? map->size : rows->end - rows->first) + 1, &rows->starts[part]));
      PetscCall(FDMUnpackedReserve(&rows->lists[part], 0));
    }
    rows->start[part]  = rows->starts[part] ? rows->starts[part] : b->start;
    rows->column[part] = b->column;
    rows->value[part]  = b->value;
  }
  if (map && parallel) PetscCall(FDMRowsExchange(rows, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMRowsRestore(FDMRows *rows)
{
  PetscFunctionBegin;
  PetscCall(FDMBlocksRestore(&rows->own));
  PetscCall(FDMBlocksRestore(&rows->far));
  PetscCall(MatDestroy(&rows->rest));
  for (PetscInt part = 0; part < rows->nparts; part++) {
    PetscCall(PetscFree(rows->starts[part]));
    PetscCall(FDMUnpackedDestroy(&rows->lists[part]));
  }
  PetscCall(PetscFree(rows->ghosts));
  PetscCall(PetscFree(rows->arrivals));
  PetscCall(FDMUnpackedDestroy(&rows->guests));
  PetscFunctionReturn(PETSC_SUCCESS);
}
