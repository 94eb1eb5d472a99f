/* Small dense matrices. A part of body.h. */

/* y = A x for a small matrix stored by columns. A W-cycle does this 10^5 times, too often for the reference BLAS. */
static void Dense(PetscInt n, const PetscScalar *restrict A, const PetscScalar *restrict x, PetscScalar *restrict y)
{
  for (PetscInt i = 0; i < n; i += UNROLL * LANES) {
    const PetscInt count = PetscMin(n - i, UNROLL * LANES);
    Lanes          sum[UNROLL];

    memset(sum, 0, sizeof(sum));
    for (ptrdiff_t j = 0; j < n; j++)
      for (PetscInt v = 0; v < UNROLL; v++)
        if (v * LANES < count) sum[v] += Load(A + j * n + i + (ptrdiff_t)v * LANES) * x[j];
    memcpy(y + i, sum, (size_t)count * sizeof(*y));
  }
}

/* Exchanges two rows of a block in some lanes. */
INLINE void RowsSwap(ptrdiff_t size, Flags lanes, FDMBuffer a[], FDMBuffer b[], ptrdiff_t i)
{
  for (ptrdiff_t c = 0; c < size; c++) {
    const Lanes first = Load(a[c] + i), second = Load(b[c] + i);

    Put(a[c] + i, Choose(lanes, second, first));
    Put(b[c] + i, Choose(lanes, first, second));
  }
}

/* One step of Gauss-Jordan elimination on a block, by its column k in another. */
INLINE void RowsEliminate(ptrdiff_t size, ptrdiff_t k, ptrdiff_t first, FDMBuffer pivots[], FDMBuffer block[],
                          ptrdiff_t i)
{
  const Lanes scale = 1 / Load(pivots[k * size + k] + i);

  for (ptrdiff_t c = first; c < size; c++) {
    const Lanes value = scale * Load(block[k * size + c] + i);

    for (ptrdiff_t r = 0; r < size; r++)
      Put(block[r * size + c] + i,
          r == k ? value : Load(block[r * size + c] + i) - Load(pivots[r * size + k] + i) * value);
  }
}

/*
  Inverts n small matrices side by side, with partial pivoting, and overwrites them. Each has a buffer for each entry, by
  rows. A singular one gives Inf or NaN. A call of LAPACK for each would cost more than all this.
*/
static void Invert(PetscInt n, PetscInt size, FDMBuffer blocks[], FDMBuffer inverses[])
{
  const Lanes zero = {0};

  for (ptrdiff_t i = 0; i < n; i += LANES) {
    for (ptrdiff_t r = 0; r < size; r++)
      for (ptrdiff_t c = 0; c < size; c++) Put(inverses[r * size + c] + i, zero + (Value)(r == c));
    for (ptrdiff_t k = 0; k < size; k++) {
      for (ptrdiff_t r = k + 1; r < size; r++) {
        const Flags larger = Less(Size(Load(blocks[k * size + k] + i)), Size(Load(blocks[r * size + k] + i)));

        RowsSwap(size, larger, blocks + k * size, blocks + r * size, i);
        RowsSwap(size, larger, inverses + k * size, inverses + r * size, i);
      }
      RowsEliminate(size, k, 0, blocks, inverses, i);
      RowsEliminate(size, k, k + 1, blocks, blocks, i);
    }
  }
}
