/*
  Elimination in a batch of band matrices. A part of kernels_body.h. The vectors run across a full batch, and along the
  rows of a lone matrix. Either way a row is cut into steps of FDM_BATCH cells, which fixes the order of its sums.
*/

#define SINGULAR (4096 * PETSC_MACHINE_EPSILON) /* a pivot below this share of its diagonal counts as zero */
#define FADED    1e-30                          /* fill below this share of it ends, before it becomes subnormal */

typedef PetscScalar Step[FDM_BATCH];

INLINE PetscScalar *BatchRow(const FDMBatch *b, ptrdiff_t i)
{
  return b->rows + i * b->step;
}

/* The entries of a row that lie beyond its diagonal and within the matrix. */
INLINE ptrdiff_t BatchReach(const FDMBatch *b, ptrdiff_t i)
{
  return PetscMin(b->width, b->n - 1 - i);
}

/* y -= a x over n entries of each matrix. What follows x in its last step is zero. */
INLINE void BatchEliminate(ptrdiff_t count, ptrdiff_t n, const PetscScalar *a, const PetscScalar *x, PetscScalar *y)
{
  Step factor;

  for (ptrdiff_t k = 0; k < FDM_BATCH; k++) factor[k] = a[k % count];
  for (ptrdiff_t i = 0; i < n * count; i += FDM_BATCH) {
    for (ptrdiff_t k = 0; k < FDM_BATCH; k += LANES) {
      const Lanes value = Load(y + i + k) - Load(factor + k) * Load(x + i + k);

      memcpy(y + i + k, &value, sizeof(value));
    }
  }
}

/* The sums of x y over n entries of each matrix, for such an x. The nearest entries come last, as they are the newest. */
INLINE void BatchDot(ptrdiff_t count, ptrdiff_t n, const PetscScalar *x, const PetscScalar *y, Step out)
{
  Lanes sum[FDM_BATCH / LANES];

  memset(sum, 0, sizeof(sum));
  for (ptrdiff_t step = (n * count + FDM_BATCH - 1) / FDM_BATCH; step--;)
    for (ptrdiff_t v = 0; v < FDM_BATCH / LANES; v++)
      sum[v] += Load(x + step * FDM_BATCH + v * LANES) * Load(y + step * FDM_BATCH + v * LANES);
  memcpy(out, sum, sizeof(sum));
  for (ptrdiff_t half = FDM_BATCH / 2; half >= count; half /= 2)
    for (ptrdiff_t k = 0; k < half; k++) out[k] += out[k + half];
}

/* Replaces the diagonal of a row by the inverse of its pivot, or by zero, which pins that unknown. */
INLINE void BatchPivot(const FDMBatch *b, ptrdiff_t count, ptrdiff_t i, const PetscScalar *sums)
{
  PetscScalar *row = BatchRow(b, i);
  Step         pivot;

  for (ptrdiff_t k = 0; k < count; k++) pivot[k] = sums[k];
  for (ptrdiff_t j = 1; j <= BatchReach(b, i); j++) {
    INDEPENDENT
    for (ptrdiff_t k = 0; k < count; k++) {
      const PetscReal   mine = PetscAbsScalar(row[k]), other = PetscAbsScalar(BatchRow(b, i + j)[k]);
      const PetscScalar entry = row[j * count + k];

      row[j * count + k] = PetscAbsScalar(entry) < FADED * PetscMin(mine, other) ? 0 : entry;
      pivot[k] -= row[j * count + k];
    }
  }
  for (ptrdiff_t k = 0; k < count; k++)
    row[k] = PetscAbsScalar(pivot[k]) <= SINGULAR * PetscAbsScalar(row[k]) ? 0 : 1 / pivot[k];
}

INLINE void FactorOfCount(FDMBatch b, ptrdiff_t count, PetscScalar *sums)
{
  for (ptrdiff_t i = 0; i < b.n; i++, sums += count) {
    const PetscScalar *row = BatchRow(&b, i);
    Step               taken, share; /* of each entry: from the sum of its row, and from this row */

    BatchPivot(&b, count, i, sums);
    for (ptrdiff_t k = 0; k < count; k++) taken[k] = row[k] == 0 ? 1 : row[k] * sums[k];
    for (ptrdiff_t j = 1; j <= BatchReach(&b, i); j++) {
      for (ptrdiff_t k = 0; k < count; k++) share[k] = row[j * count + k] * row[k];
      INDEPENDENT
      for (ptrdiff_t k = 0; k < count; k++) sums[j * count + k] -= row[j * count + k] * taken[k];
      BatchEliminate(count, BatchReach(&b, i) - j, share, row + (j + 1) * count, BatchRow(&b, i + j) + count);
    }
  }
}

/* Finds the factors from the row sums, which it overwrites. */
static void Factor(const FDMBatch *batch, PetscScalar *sums)
{
  if (batch->count == 1) FactorOfCount(*batch, 1, sums);
  else FactorOfCount(*batch, FDM_BATCH, sums);
}

INLINE void SolveOfCount(FDMBatch b, ptrdiff_t count, PetscScalar *restrict x)
{
  Step value;

  memset(x + b.n * count, 0, sizeof(Step));
  for (ptrdiff_t i = 0; i < b.n; i++) {
    const PetscScalar *row = BatchRow(&b, i);

    for (ptrdiff_t k = 0; k < count; k++) value[k] = x[i * count + k] * row[k];
    BatchEliminate(count, BatchReach(&b, i), value, row + count, x + (i + 1) * count);
  }
  for (ptrdiff_t i = b.n - 1; i >= 0; i--) {
    const PetscScalar *row = BatchRow(&b, i);

    BatchDot(count, BatchReach(&b, i), row + count, x + (i + 1) * count, value);
    for (ptrdiff_t k = 0; k < count; k++) x[i * count + k] = (x[i * count + k] - value[k]) * row[k];
  }
}

/* Replaces right-hand sides by solutions. It needs one more step of room beyond them. */
static void Solve(const FDMBatch *batch, PetscScalar *x)
{
  if (batch->count == 1) SolveOfCount(*batch, 1, x);
  else SolveOfCount(*batch, FDM_BATCH, x);
}
