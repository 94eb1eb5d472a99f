/* The product of a small matrix with a vector. A part of body.h. */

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
