#include "pc/import/rows.h"

#define AHEAD 6 /* rows that are gathered in the time of one wait for memory */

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

/* Appends one row to the entries that are unpacked, and moves their end. A block is stored by columns. */
static PetscErrorCode FDMRowsUnpack(FDMRows *rows, const FDMBlocks *b, PetscInt row, PetscInt *end)
{
  const PetscInt size = b->size, i = size > 1 ? row / size : row, r = row - i * size;
  PetscInt       at = *end;

  PetscFunctionBegin;
  *end += (b->start[i + 1] - b->start[i] + (b->above ? b->above[i + 1] - b->above[i] : 0)) * size;
  if (*end > rows->room) {
    rows->room = 2 * *end;
    PetscCall(PetscRealloc((size_t)rows->room * sizeof(PetscInt), &rows->columns));
    PetscCall(PetscRealloc((size_t)rows->room * sizeof(PetscScalar), &rows->values));
  }
  for (ptrdiff_t k = b->above ? b->above[i] : 0; b->above && k < b->above[i + 1]; k++) {
    const PetscScalar *values = b->value + ((ptrdiff_t)b->sources[2 * k + 1] * size + r) * size;

    for (PetscInt c = 0; c < size; c++, at++) {
      rows->columns[at] = b->sources[2 * k] * size + c;
      rows->values[at]  = b->conjugate ? PetscConj(values[c]) : values[c];
    }
  }
  for (ptrdiff_t k = b->start[i]; k < b->start[i + 1]; k++) {
    for (PetscInt c = 0; c < size; c++, at++) {
      rows->columns[at] = b->column[k] * size + c;
      rows->values[at]  = b->value[(k * size + c) * size + r];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether this rank owns both a row of the matrix and its unknown. */
static inline PetscBool FDMRowsStays(const FDMRows *rows, PetscInt row)
{
  const FDMMap *map = rows->map;

  if (row < rows->first || row >= rows->end) return PETSC_FALSE;
  return (PetscBool)(!map || (size_t)(map->places[row - rows->first] - map->first) < (size_t)map->size);
}

/* Unpacks the row of an unknown through the map, and sorts its columns so that neighbours have the same pattern. */
static PetscErrorCode FDMRowsGather(FDMRows *rows, PetscInt row)
{
  const FDMMap  *map   = rows->map;
  const PetscInt begin = rows->starts[row];
  PetscInt       end   = begin;

  PetscFunctionBegin;
  if (FDMRowsStays(rows, map->origins[row]))
    PetscCall(FDMRowsUnpack(rows, &rows->own, map->origins[row] - rows->first, &end));
  for (PetscInt k = begin; k < end; k++) rows->columns[k] = map->places[rows->columns[k]] - map->first;
  if (rows->rest) PetscCall(FDMRowsUnpack(rows, &rows->near, row, &end));
  for (PetscInt k = begin; k < end; k++) {
    const PetscInt    column = rows->columns[k];
    const PetscScalar value  = rows->values[k];

    if (column < 0 || column >= map->size) continue; /* the second part has it */
    PetscInt at = rows->starts[row + 1]++;

    for (; at > begin && rows->columns[at - 1] > column; at--) {
      rows->columns[at] = rows->columns[at - 1];
      rows->values[at]  = rows->values[at - 1];
    }
    rows->columns[at] = column;
    rows->values[at]  = value;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  In a scattered order each row would wait for memory three times in turn: for its start, its entries and their places. So
  these are asked for ahead, each once the one before has arrived. GCC drops a call that only prefetches, unless it is inlined.
*/
static inline __attribute__((always_inline)) void FDMRowsPrefetch(const FDMRows *rows, PetscInt row)
{
  const FDMBlocks *b = &rows->own;

  for (PetscInt stage = 0; stage < 3 && b->size == 1; stage++) {
    const PetscInt ahead = row + AHEAD * (3 - stage),
                   i     = ahead < rows->map->size ? rows->map->origins[ahead] - rows->first : -1;

    if (i < 0 || i >= rows->end - rows->first) continue;
    if (stage == 0) __builtin_prefetch(b->start + i);
    if (stage == 1) {
      __builtin_prefetch(b->column + b->start[i]);
      __builtin_prefetch(b->value + b->start[i]);
      __builtin_prefetch(b->value + b->start[i + 1]);
    }
    for (PetscInt k = b->start[stage == 2 ? i : 0]; stage == 2 && k < b->start[i + 1]; k++)
      __builtin_prefetch(rows->map->places + b->column[k]);
  }
}

/* Makes the first part of n rows readable, in place of any others. */
PetscErrorCode FDMRowsLoad(FDMRows *rows, PetscInt first, PetscInt n)
{
  PetscFunctionBegin;
  if (!rows->starts) PetscFunctionReturn(PETSC_SUCCESS);
  rows->starts[first] = 0;
  for (PetscInt row = first; row < first + n; row++) {
    rows->starts[row + 1] = rows->starts[row];
    if (rows->map) FDMRowsPrefetch(rows, row);
    PetscCall(rows->map ? FDMRowsGather(rows, row) : FDMRowsUnpack(rows, &rows->own, row, &rows->starts[row + 1]));
  }
  rows->column[0] = rows->columns;
  rows->value[0]  = rows->values;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the numbers of any rows by those of their unknowns. Collective. */
static PetscErrorCode Renumber(Mat A, const FDMMap *map, PetscInt count, PetscInt indices[])
{
  PetscLayout layout;
  PetscSF     sf;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(A, &layout, NULL));
  PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)A), &sf));
  PetscCall(PetscSFSetGraphLayout(sf, layout, count, NULL, PETSC_OWN_POINTER, indices));
  PetscCall(PetscSFBcastBegin(sf, MPIU_INT, map->places, indices, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, MPIU_INT, map->places, indices, MPI_REPLACE));
  PetscCall(PetscSFDestroy(&sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sends the entries whose row or column does not stay to an AIJ matrix, with those that a triangle leaves out. */
static PetscErrorCode FDMRowsCreateRest(FDMRows *rows, Mat A, PetscInt local)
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
    const PetscBool    stays = FDMRowsStays(rows, row);
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscInt           n;

    PetscCall(MatGetRow(A, row, &n, &columns, &values));
    for (PetscInt k = 0; k < n; k++) {
      if (stays && FDMRowsStays(rows, columns[k])) continue;
      const PetscInt copies = b->above && columns[k] / b->size != row / b->size ? 2 : 1;
      for (PetscInt mirror = 0; mirror < copies; mirror++, count++) {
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
  for (PetscInt k = 0; k < 2 && rows->map; k++) PetscCall(Renumber(A, rows->map, count, indices[k]));
  PetscCall(PetscSegBufferExtractInPlace(lists[2], &entries));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)A), &rows->rest));
  PetscCall(MatSetSizes(rows->rest, local, local, PETSC_DETERMINE, PETSC_DETERMINE));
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
  Mat       near, far;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &parallel, MATMPIAIJ, MATMPIBAIJ, MATMPISBAIJ, ""));
  *rows = (FDMRows){.nparts = parallel ? 2 : 1, .map = map};
  PetscCall(MatGetOwnershipRange(A, &rows->first, &rows->end));
  PetscCall(MatGetDiagonalBlock(A, &near));
  PetscCall(FDMBlocksGet(near, &rows->own));
  PetscCall(MatIsHermitianKnown(A, &known, &hermitian));
  rows->own.conjugate = (PetscBool)(known && hermitian);
  if (map || rows->own.blocked) {
    const PetscInt local = map ? map->size : rows->end - rows->first;

    rows->room = 1;
    PetscCall(PetscMalloc1(rows->room, &rows->columns));
    PetscCall(PetscMalloc1(rows->room, &rows->values));
    PetscCall(PetscMalloc1(local + 1, &rows->starts));
    if (parallel) PetscCall(FDMRowsCreateRest(rows, A, local));
  }
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(rows->rest ? rows->rest : A, &near, &far, &rows->global));
  if (parallel) PetscCall(FDMBlocksGet(far, &rows->far));
  if (rows->rest) PetscCall(FDMBlocksGet(near, &rows->near));
  for (PetscInt part = 0; part < rows->nparts; part++) {
    const FDMBlocks *b = part ? &rows->far : &rows->own;

    rows->start[part]  = !part && rows->starts ? rows->starts : b->start;
    rows->column[part] = b->column;
    rows->value[part]  = b->value;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMRowsRestore(FDMRows *rows)
{
  PetscFunctionBegin;
  PetscCall(FDMBlocksRestore(&rows->own));
  PetscCall(FDMBlocksRestore(&rows->near));
  PetscCall(FDMBlocksRestore(&rows->far));
  PetscCall(MatDestroy(&rows->rest));
  PetscCall(PetscFree(rows->starts));
  PetscCall(PetscFree(rows->columns));
  PetscCall(PetscFree(rows->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
