/*
  Elimination in a batch of band matrices. A part of body.h. The vectors run across a full batch, and along the
  rows of a lone matrix. Either way a row is cut into steps of FDM_BATCH cells, which fixes the order of its sums.
*/

typedef PetscScalar Step[FDM_BATCH];

/* The entries of a row that lie beyond its diagonal and within the matrix. */
INLINE ptrdiff_t BatchReach(const FDMBatch *b, ptrdiff_t i)
{
  return PetscMin(b->width, b->n - 1 - i);
}

/* y -= a x over some cells of a row x, whose last step ends in zeros. */
INLINE void BatchEliminate(ptrdiff_t count, ptrdiff_t cells, const Step a, const void *x, PetscBool single,
                           PetscScalar *y)
{
  Step factor;

  for (ptrdiff_t k = 0; k < FDM_BATCH; k++) factor[k] = a[k % count];
  for (ptrdiff_t i = 0; i < cells; i += FDM_BATCH) {
    for (ptrdiff_t k = 0; k < FDM_BATCH; k += LANES)
      Put(y + i + k, Load(y + i + k) - Load(factor + k) * FieldLoad(x, single, i + k));
  }
}

/* For each matrix the sum of x y over those. The nearest entries come last, as they wait for the newest values. */
INLINE void BatchDot(ptrdiff_t count, ptrdiff_t cells, const void *x, PetscBool single, const PetscScalar *y, Step out)
{
  Lanes sum[FDM_BATCH / LANES];

  memset(sum, 0, sizeof(sum));
  for (ptrdiff_t step = (cells + FDM_BATCH - 1) / FDM_BATCH; step--;)
    for (ptrdiff_t v = 0; v < FDM_BATCH / LANES; v++)
      sum[v] += FieldLoad(x, single, step * FDM_BATCH + v * LANES) * Load(y + step * FDM_BATCH + v * LANES);
  for (ptrdiff_t v = 0; v < FDM_BATCH / LANES; v++) Put(out + v * LANES, sum[v]);
  for (ptrdiff_t half = FDM_BATCH / 2; half >= count; half /= 2)
    for (ptrdiff_t k = 0; k < half; k++) out[k] += out[k + half];
}

/*
  Stores row i of the factors. The pivot is the row's sum less its entries as they are stored, so rounding them costs
  constants no energy. A pivot may be only rounding, against its mass: the magnitudes of all the unknowns that
  elimination has tied to this one. Then an inverse of zero pins the unknown.
*/
INLINE void BatchStoreRow(const FDMBatch *b, ptrdiff_t count, PetscBool single, ptrdiff_t i, PetscScalar *row,
                          const PetscScalar *sums, const PetscScalar *masses)
{
  Step pivot;

  for (ptrdiff_t k = 0; k < count; k++) pivot[k] = sums[k];
  for (ptrdiff_t j = 1; j <= BatchReach(b, i); j++) {
    INDEPENDENT
    for (ptrdiff_t k = 0; k < count; k++) {
      const PetscReal mine = PetscAbsScalar(row[k]), other = PetscAbsScalar(row[j * FDMBatchRoom(b) + k]);
      const ptrdiff_t at = j * count + k, cell = i * FDMBatchStep(b) + at - count;

      FDMFieldRound(b->upper, single, cell, PetscAbsScalar(row[at]) < FDM_FADED * PetscMin(mine, other) ? 0 : row[at],
                    FDM_DOWNWARD);
      row[at] = FDMFieldGet(b->upper, single, cell);
      pivot[k] -= row[at];
    }
  }
  for (ptrdiff_t k = 0; k < count; k++)
    b->inverse[i * count + k] = FDMIsRounding(pivot[k], masses[k]) ? 0 : 1 / pivot[k];
}

INLINE void FactorRun(FDMBatch b, ptrdiff_t count, PetscBool single, PetscScalar *row, PetscScalar *sums,
                      PetscScalar *masses)
{
  for (ptrdiff_t i = 0; i < b.n; i++, row += FDMBatchRoom(&b), sums += count, masses += count) {
    const PetscScalar *inverse = b.inverse + i * count;
    const ptrdiff_t    reach   = BatchReach(&b, i);
    Step               share;

    BatchStoreRow(&b, count, single, i, row, sums, masses);
    for (ptrdiff_t k = 0; k < count; k++) share[k] = inverse[k] == 0 ? 1 : inverse[k] * sums[k];
    BatchEliminate(count, reach * count, share, row + count, PETSC_FALSE, sums + count);
    for (ptrdiff_t k = 0; k < count; k++) share[k] = inverse[k] * masses[k];
    BatchEliminate(count, reach * count, share, row + count, PETSC_FALSE, masses + count);
    for (ptrdiff_t j = 1; j < reach; j++) {
      for (ptrdiff_t k = 0; k < count; k++) share[k] = row[j * count + k] * inverse[k];
      BatchEliminate(count, (reach - j) * count, share, row + (j + 1) * count, PETSC_FALSE,
                     row + j * FDMBatchRoom(&b) + count);
    }
  }
}

/* Finds the factors from rows, their sums and their masses, and spoils those. A vector has one step to spare. */
static void Factor(const FDMBatch *batch, PetscScalar *rows, PetscScalar *sums, PetscScalar *masses)
{
  if (batch->count == 1) FactorRun(*batch, 1, PETSC_FALSE, rows, sums, masses);
  else if (FDM_HAVE_SINGLE && batch->single) FactorRun(*batch, FDM_BATCH, PETSC_TRUE, rows, sums, masses);
  else FactorRun(*batch, FDM_BATCH, PETSC_FALSE, rows, sums, masses);
}

INLINE void SolveRun(FDMBatch b, ptrdiff_t count, PetscBool single, PetscScalar *restrict x)
{
  const ptrdiff_t bytes = FDMBatchStep(&b) * FDMFieldUnit(single);
  Step            value;

  memset(x + b.n * count, 0, sizeof(Step));
  for (ptrdiff_t i = 0; i < b.n; i++) {
    for (ptrdiff_t k = 0; k < count; k++) value[k] = x[i * count + k] * b.inverse[i * count + k];
    BatchEliminate(count, BatchReach(&b, i) * count, value, (const char *)b.upper + i * bytes, single,
                   x + (i + 1) * count);
  }
  for (ptrdiff_t i = b.n - 1; i >= 0; i--) {
    BatchDot(count, BatchReach(&b, i) * count, (const char *)b.upper + i * bytes, single, x + (i + 1) * count, value);
    for (ptrdiff_t k = 0; k < count; k++) x[i * count + k] = (x[i * count + k] - value[k]) * b.inverse[i * count + k];
  }
}

/* Replaces right-hand sides by solutions. */
static void Solve(const FDMBatch *batch, PetscScalar *x)
{
  if (batch->count == 1) SolveRun(*batch, 1, PETSC_FALSE, x);
  else if (FDM_HAVE_SINGLE && batch->single) SolveRun(*batch, FDM_BATCH, PETSC_TRUE, x);
  else SolveRun(*batch, FDM_BATCH, PETSC_FALSE, x);
}
