/*
  Sparse matrices of square blocks: BAIJ, or AIJ if a block is one entry. PETSc multiplies only AIJ matrices with each
  other, which for blocks takes several times as long. Each block is stored by columns.
*/
#ifndef FDM_BLOCKS_H
#define FDM_BLOCKS_H

#include "dm/compat.h"

/* For a body that is compiled apart for the 3 motions of a plate and the 6 of a solid, and for its short loops. */
#define FDM_SPECIALISED static inline __attribute__((always_inline))
#define FDM_UNROLLED    _Pragma("GCC unroll 6")

/* Some columns of a rank's rows, compressed. */
typedef struct {
  Mat             matrix;
  PetscInt        size, nrows, ncolumns; /* of a block, and in blocks */
  const PetscInt *start, *columns;
  const PetscInt *names; /* the number of each column among all, or NULL if those count on from first */
  PetscInt        first;
  PetscScalar    *values;
} FDMPart;

/* A rank's own columns, and those of the others if there are any. */
typedef struct {
  PetscInt count;
  FDMPart  parts[2];
} FDMParts;

/* A matrix in the making, row after row. Only the functions below touch its members. */
typedef struct {
  MPI_Comm       comm;
  PetscInt       size, nrows, first, ncolumns; /* the last two are this rank's */
  PetscInt       row, count, room;             /* the current one, and its blocks */
  PetscInt      *columns, *order;
  PetscScalar   *blocks;
  PetscInt      *places; /* by own column: one more than the number of its block in the current row, or 0 */
  PetscInt      *own, *others, **rowcolumns; /* by finished row */
  PetscScalar  **rowblocks;
  PetscSegBuffer indices, values;
} FDMAssembly;

/* The block of the current row in a column. A new one is zero, and needs room from FDMAssemblyReserve(). */
FDM_SPECIALISED PetscScalar *FDMAssemblyBlock(FDMAssembly *assembly, ptrdiff_t k, PetscInt column)
{
  const PetscInt local = column - assembly->first;
  PetscInt       n     = 0;

  if (local >= 0 && local < assembly->ncolumns) {
    if (!assembly->places[local]) assembly->places[local] = assembly->count + 1;
    n = assembly->places[local] - 1;
  } else
    while (n < assembly->count && assembly->columns[n] != column) n++;
  if (n == assembly->count) {
    assembly->columns[assembly->count++] = column;
    for (ptrdiff_t i = 0; i < k * k; i++) assembly->blocks[n * k * k + i] = 0;
  }
  return assembly->blocks + n * k * k;
}

/* y += a x, where a has k rows and n columns. */
FDM_SPECIALISED void FDMBlockAddImage(ptrdiff_t k, ptrdiff_t n, const PetscScalar *restrict a,
                                      const PetscScalar *restrict x, PetscScalar *restrict y)
{
  FDM_UNROLLED
  for (ptrdiff_t i = 0; i < k; i++) {
    PetscScalar sum = a[i] * x[0];

    FDM_UNROLLED
    for (ptrdiff_t m = 1; m < n; m++) sum += a[m * k + i] * x[m];
    y[i] += sum;
  }
}

/* c += a b, where b has n rows and k columns. */
FDM_SPECIALISED void FDMBlockAddProduct(ptrdiff_t k, ptrdiff_t n, const PetscScalar a[], const PetscScalar b[],
                                        PetscScalar c[])
{
  for (ptrdiff_t j = 0; j < k; j++) FDMBlockAddImage(k, n, a, b + j * n, c + j * k);
}

PETSC_INTERN PetscErrorCode FDMPartsGet(Mat, FDMParts *);
PETSC_INTERN PetscErrorCode FDMPartsRestore(FDMParts *);
PETSC_INTERN PetscErrorCode FDMAssemblyBegin(MPI_Comm, PetscInt, PetscInt, PetscInt, FDMAssembly *);
PETSC_INTERN PetscErrorCode FDMAssemblyReserve(FDMAssembly *, PetscInt);
PETSC_INTERN PetscErrorCode FDMAssemblyEndRow(FDMAssembly *);
PETSC_INTERN PetscErrorCode FDMAssemblyEnd(FDMAssembly *, Mat *);
PETSC_INTERN PetscErrorCode FDMBlocksMultiply(Mat, Mat, Mat, Mat *);
PETSC_INTERN PetscErrorCode FDMBlocksGalerkin(Mat, Mat, Mat, Mat *);

#endif
