/* The loops of the coarsest solves. A part of kernels_body.h. */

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

/* y -= a x, where zeros follow x for FDM_OVERRUN - 1 cells. As many beyond y are written back unchanged. */
static void Eliminate(PetscInt n, PetscScalar a, const PetscScalar *restrict x, PetscScalar *restrict y)
{
  for (PetscInt i = 0; i < n; i += LANES) {
    const Lanes value = Load(y + i) - a * Load(x + i);

    memcpy(y + i, &value, sizeof(value));
  }
}

/* The sum of x[i] y[i] for such an x. It is taken in FDM_OVERRUN strands, whatever the length of a vector. */
static PetscScalar Dot(PetscInt n, const PetscScalar *x, const PetscScalar *y)
{
  Lanes       sum[FDM_OVERRUN / LANES];
  PetscScalar strands[FDM_OVERRUN];

  memset(sum, 0, sizeof(sum));
  for (ptrdiff_t i = 0; i < n; i += FDM_OVERRUN)
    for (ptrdiff_t v = 0; v < FDM_OVERRUN / LANES; v++) sum[v] += Load(x + i + v * LANES) * Load(y + i + v * LANES);
  memcpy(strands, sum, sizeof(strands));
  for (PetscInt half = FDM_OVERRUN / 2; half; half /= 2)
    for (PetscInt k = 0; k < half; k++) strands[k] += strands[k + half];
  return strands[0];
}
