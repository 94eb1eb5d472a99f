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

static PetscErrorCode FDMBlocksGet(Mat A, PetscBool triangle, FDMBlocks *b)
{
  PetscBool done, known, hermitian;
  PetscInt  n;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonalBlock(A, &b->matrix));
  PetscCall(MatGetBlockSize(b->matrix, &b->size));
  PetscCall(MatGetRowIJ(b->matrix, 0, PETSC_FALSE, PETSC_TRUE, &n, &b->start, &b->column, &done));
  PetscCall((triangle ? MatSeqSBAIJGetArray : MatSeqBAIJGetArray)(b->matrix, &b->value));
  PetscCall(PetscMalloc1(n * b->size + 1, &b->starts));
  PetscCall(MatIsHermitianKnown(A, &known, &hermitian));
  b->conjugate = (PetscBool)(known && hermitian);
  if (triangle) PetscCall(FDMBlocksIndex(b, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FDMBlocksRestore(FDMBlocks *b)
{
  PetscBool done;
  PetscInt  n;

  PetscFunctionBegin;
  PetscCall((b->above ? MatSeqSBAIJRestoreArray : MatSeqBAIJRestoreArray)(b->matrix, &b->value));
  PetscCall(MatRestoreRowIJ(b->matrix, 0, PETSC_FALSE, PETSC_TRUE, &n, &b->start, &b->column, &done));
  PetscCall(PetscFree(b->above));
  PetscCall(PetscFree(b->sources));
  PetscCall(PetscFree(b->starts));
  PetscCall(PetscFree2(b->columns, b->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends one row to those that are unpacked. A block is stored by columns. */
static void FDMBlocksUnpack(const FDMBlocks *b, PetscInt row)
{
  const PetscInt size = b->size, i = row / size, r = row % size;
  PetscInt       at = b->starts[row];

  for (ptrdiff_t k = b->above ? b->above[i] : 0; b->above && k < b->above[i + 1]; k++) {
    const PetscScalar *values = b->value + ((ptrdiff_t)b->sources[2 * k + 1] * size + r) * size;

    for (PetscInt c = 0; c < size; c++, at++) {
      b->columns[at] = b->sources[2 * k] * size + c;
      b->values[at]  = b->conjugate ? PetscConj(values[c]) : values[c];
    }
  }
  for (ptrdiff_t k = b->start[i]; k < b->start[i + 1]; k++) {
    for (PetscInt c = 0; c < size; c++, at++) {
      b->columns[at] = b->column[k] * size + c;
      b->values[at]  = b->value[(k * size + c) * size + r];
    }
  }
  b->starts[row + 1] = at;
}

/* Makes the first part of n rows readable, in place of any others. A matrix of blocks is so never copied as a whole. */
PetscErrorCode FDMRowsLoad(FDMRows *rows, PetscInt first, PetscInt n)
{
  FDMBlocks *b = &rows->blocks;

  PetscFunctionBegin;
  if (!b->matrix || !n) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscInt lo = first / b->size, hi = (first + n - 1) / b->size + 1;
  const PetscInt room =
      (b->start[hi] - b->start[lo] + (b->above ? b->above[hi] - b->above[lo] : 0)) * b->size * b->size;
  if (room > b->room) {
    PetscCall(PetscFree2(b->columns, b->values));
    PetscCall(PetscMalloc2(room, &b->columns, room, &b->values));
    b->room = room;
  }
  b->starts[first] = 0;
  for (PetscInt row = first; row < first + n; row++) FDMBlocksUnpack(b, row);
  rows->start[0]  = b->starts;
  rows->column[0] = b->columns;
  rows->value[0]  = b->values;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries between different ranks as an AIJ matrix, with those that a triangle leaves out. */
static PetscErrorCode CreateRest(Mat A, const FDMBlocks *b, Mat *rest)
{
  PetscSegBuffer lists[3]; /* of rows, columns and values */
  PetscInt       first, end, count = 0, *indices[2];
  PetscScalar   *entries;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 3; k++)
    PetscCall(PetscSegBufferCreate(k < 2 ? sizeof(PetscInt) : sizeof(PetscScalar), 1024, &lists[k]));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  if (b->above) PetscCall(MatGetRowUpperTriangular(A));
  for (PetscInt row = first; row < end; row++) {
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscInt           n;

    PetscCall(MatGetRow(A, row, &n, &columns, &values));
    for (PetscInt k = 0; k < n; k++) {
      for (PetscInt mirror = 0; mirror < (b->above ? 2 : 1) && (columns[k] < first || columns[k] >= end);
           mirror++, count++) {
        for (PetscInt j = 0; j < 2; j++) PetscCall(PetscSegBufferGet(lists[j], 1, &indices[j]));
        PetscCall(PetscSegBufferGet(lists[2], 1, &entries));
        *indices[mirror]     = row;
        *indices[1 - mirror] = columns[k];
        *entries             = mirror && b->conjugate ? PetscConj(values[k]) : values[k];
      }
    }
    PetscCall(MatRestoreRow(A, row, &n, &columns, &values));
  }
  if (b->above) PetscCall(MatRestoreRowUpperTriangular(A));
  for (PetscInt k = 0; k < 2; k++) PetscCall(PetscSegBufferExtractInPlace(lists[k], &indices[k]));
  PetscCall(PetscSegBufferExtractInPlace(lists[2], &entries));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)A), rest));
  PetscCall(MatSetSizes(*rest, end - first, end - first, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(*rest, MATMPIAIJ));
  PetscCall(MatSetPreallocationCOO(*rest, count, indices[0], indices[1]));
  PetscCall(MatSetValuesCOO(*rest, entries, INSERT_VALUES));
  for (PetscInt k = 0; k < 3; k++) PetscCall(PetscSegBufferDestroy(&lists[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
PetscErrorCode FDMRowsGet(Mat A, FDMRows *rows)
{
  PetscBool parallel, full, triangle, done;
  PetscInt  n;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &parallel, MATMPIAIJ, MATMPIBAIJ, MATMPISBAIJ, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &full, MATSEQBAIJ, MATMPIBAIJ, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &triangle, MATSEQSBAIJ, MATMPISBAIJ, ""));
  *rows = (FDMRows){.nparts = parallel ? 2 : 1, .part = {A}};
  if (full || triangle) PetscCall(FDMBlocksGet(A, triangle, &rows->blocks));
  if (parallel && rows->blocks.matrix) PetscCall(CreateRest(A, &rows->blocks, &rows->rest));
  if (parallel)
    PetscCall(MatMPIAIJGetSeqAIJ(rows->rest ? rows->rest : A, &rows->part[0], &rows->part[1], &rows->global));
  for (PetscInt p = rows->blocks.matrix != NULL; p < rows->nparts; p++) {
    PetscCall(MatGetRowIJ(rows->part[p], 0, PETSC_FALSE, PETSC_FALSE, &n, &rows->start[p], &rows->column[p], &done));
    PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_SUP, "PCFDM cannot read the rows of the matrix; use -dm_mat_type aij");
    PetscCall(MatSeqAIJGetArrayRead(rows->part[p], &rows->value[p]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMRowsRestore(FDMRows *rows)
{
  PetscBool done;
  PetscInt  n;

  PetscFunctionBegin;
  for (PetscInt p = rows->blocks.matrix != NULL; p < rows->nparts; p++) {
    PetscCall(MatSeqAIJRestoreArrayRead(rows->part[p], &rows->value[p]));
    PetscCall(
        MatRestoreRowIJ(rows->part[p], 0, PETSC_FALSE, PETSC_FALSE, &n, &rows->start[p], &rows->column[p], &done));
  }
  if (rows->blocks.matrix) PetscCall(FDMBlocksRestore(&rows->blocks));
  PetscCall(MatDestroy(&rows->rest));
  PetscFunctionReturn(PETSC_SUCCESS);
}
