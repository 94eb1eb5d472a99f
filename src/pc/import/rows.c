#include "pc/import/rows.h"

#define AHEAD 8   /* rows that are gathered in the time of one wait for memory */
#define SHORT 512 /* entries of a row, up to which comparing all pairs is the quickest way to sort them */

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
  if (2 * *end + 4 > rows->room) { /* a sort needs as much again */
    rows->room = 3 * *end + 4;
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
  for (ptrdiff_t k = b->start[i]; size == 1 && k < b->start[i + 1]; k++, at++) {
    rows->columns[at] = b->column[k];
    rows->values[at]  = b->value[k];
  }
  for (ptrdiff_t k = b->start[i]; size > 1 && k < b->start[i + 1]; k++) {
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

typedef PetscInt Columns __attribute__((vector_size(4 * sizeof(PetscInt)), aligned(sizeof(PetscInt)), may_alias));

/*
  Sorts n entries with distinct columns, in the room behind them. Each goes to the place that the number of smaller ones
  gives. That takes no branch, whereas in a scattered order the processor would guess every other one wrong.
*/
static void SortShort(PetscInt n, PetscInt columns[], PetscScalar values[])
{
  PetscInt    *keys    = columns + n;
  PetscScalar *entries = values + n;

  for (PetscInt k = 0; k < n; k++) {
    keys[k]    = columns[k];
    entries[k] = values[k];
  }
  for (PetscInt k = 0; k < n; k += 4) {
    const Columns four   = *(const Columns *)(keys + k);
    Columns       places = {0};

    for (PetscInt j = 0; j < n; j++) places -= keys[j] < four;
    for (PetscInt j = 0; j < PetscMin(4, n - k); j++) {
      columns[places[j]] = keys[k + j];
      values[places[j]]  = entries[k + j];
    }
  }
}

/* Unpacks the row of an unknown through the map, and sorts its columns so that neighbours have the same pattern. */
static PetscErrorCode FDMRowsGather(FDMRows *rows, PetscInt row)
{
  const FDMMap  *map   = rows->map;
  const PetscInt begin = rows->starts[row];
  PetscInt       end = begin, n = 0, last = -1, falls = 0;

  PetscFunctionBegin;
  if (FDMRowsStays(rows, map->origins[row]))
    PetscCall(FDMRowsUnpack(rows, &rows->own, map->origins[row] - rows->first, &end));
  const PetscInt own = end - begin, first = map->first, size = map->size, *places = map->places;

  if (rows->rest) PetscCall(FDMRowsUnpack(rows, &rows->near, row, &end));
  PetscInt    *columns = rows->columns + begin;
  PetscScalar *values  = rows->values + begin;

  for (PetscInt k = 0; k < end - begin; k++) {
    const PetscInt column = k < own ? places[columns[k]] - first : columns[k];

    if (column < 0 || column >= size) continue; /* the second part has it */
    falls += column < last;
    columns[n] = last = column;
    values[n++]       = values[k];
  }
  rows->starts[row + 1] += n;
  if (falls && n <= SHORT) SortShort(n, columns, values);
  else if (falls) PetscCall(PetscSortIntWithScalarArray(n, columns, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  In a scattered order each row would wait for memory twice in turn: for its start and for its entries. So these are asked
  for ahead. GCC drops a call that only prefetches, unless it is inlined.
*/
static inline __attribute__((always_inline)) void FDMRowsPrefetch(const FDMRows *rows, PetscInt row)
{
  const FDMBlocks *b = &rows->own;

  if (b->size > 1 || row + 2 * AHEAD >= rows->map->size) return;
  const PetscInt next  = rows->map->origins[row + AHEAD] - rows->first,
                 later = rows->map->origins[row + 2 * AHEAD] - rows->first;

  if (later >= 0 && later < rows->end - rows->first) __builtin_prefetch(b->start + later);
  for (PetscInt end = 0; end < 2 && next >= 0 && next < rows->end - rows->first; end++) {
    __builtin_prefetch(b->column + b->start[next + end]);
    __builtin_prefetch(b->value + b->start[next + end]);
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
