/* Reading the rows of the user's matrix. A part of body.h. */

#define ROWS 16 /* that are read together, entry after entry, so that the matrix passes through the cache once */

/* How many of n points with dof rows each in a compressed matrix are the first one shifted along the diagonal. */
static PetscInt Match(PetscInt n, PetscInt dof, const PetscInt *start, const PetscInt *columns)
{
  const PetscInt count = start[dof] - start[0], *column = columns + start[0];
  PetscInt       differ = 0, k = 1;

  for (PetscInt i = 1; i <= (n - 1) * dof; i++) differ |= (start[i + dof] - start[i]) ^ count;
  while (differ && start[k + dof] - start[k] == count) k++;
  if (differ) n = (k - 1) / dof + 1;
  differ = 0;
  for (PetscInt j = 0; j < (n - 1) * count; j++) differ |= (column[j + count] - column[j]) ^ dof;
  if (!differ) return n;
  for (k = 0; column[k + count] - column[k] == dof;) k++;
  return k / count + 1;
}

/*
  Whether some rows of a compressed matrix repeat earlier ones: with their columns moved by a shift, with values that
  differ by trifles, and with row sums that differ by no more than rounding on average. A shift of 0 stands for any.
*/
static PetscBool Repeats(PetscInt n, PetscInt shift, const PetscInt *start, const PetscInt *earlier,
                         const PetscInt *columns, const PetscScalar *values)
{
  const ptrdiff_t    count = start[n] - start[0];
  const PetscScalar *now = values + start[0], *before = values + earlier[0];
  const PetscInt    *column = columns + start[0], *former = columns + earlier[0];
  PetscInt           differ = 0;
  Parts              change = {0}, size = {0};
  Flags              far = {0};
  ptrdiff_t          k   = 0;

  for (PetscInt i = 1; i <= n; i++) differ |= (start[i] - start[0]) ^ (earlier[i] - earlier[0]);
  if (differ) return PETSC_FALSE;
  for (; k + PARTS <= count; k += PARTS) {
    Prefetch(now, k + 2 * FDM_TILE, PARTS, PETSC_FALSE);
    __builtin_prefetch(column + k + 2 * FDM_TILE, 0, 2);
    for (ptrdiff_t v = 0, j = k; v < PARTS / LANES; v++, j += LANES) {
      const Lanes difference = Load(now + j) - Load(before + j);

      far |= Less(FDM_TRIFLE * Size(Load(before + j)), Size(difference));
      change[v] += difference;
      size[v] += Size(Load(before + j));
    }
  }
  for (; k < count; k++) differ |= !(PetscAbsScalar(now[k] - before[k]) <= FDM_TRIFLE * PetscAbsScalar(before[k]));
  for (k = 0; k < LANES; k++) differ |= LANE(far, k) != 0;
  for (k = 0; shift && k < count; k++) differ |= (column[k] - former[k]) ^ shift;
  return (PetscBool)(!differ && FDMIsRounding(PartsSum(change), PartsSum(size))); /* which NaN is not */
}

/* An entry of m rows from the first on: that of every other row, and then that of the rest. */
INLINE void EntryLoad(const FDMEntry *entry, ptrdiff_t first, ptrdiff_t m, PetscScalar out[ROWS])
{
  const PetscScalar *values = entry->values + first * entry->step;

  for (ptrdiff_t j = 0; j < ROWS; j += LANES) {
    PetscScalar lanes[LANES];

    for (ptrdiff_t k = 0; k < LANES; k++)
      lanes[k] = values[PetscMin(2 * (j + k) % ROWS + 2 * j / ROWS, m - 1) * entry->step];
    Put(out + j, Load(lanes));
  }
}

INLINE void RowsStore(void *field, PetscBool single, FDMRounding rounding, const ptrdiff_t cells[2], ptrdiff_t m,
                      const PetscScalar in[ROWS])
{
  for (ptrdiff_t half = 0; half < 2; half++) {
    Prefetch(field, cells[half] + 2 * ROWS, 1, single);
    ROLLED
    for (ptrdiff_t j = 0; j < (m + 1 - half) / 2; j++)
      FDMFieldRound(field, single, cells[half] + j, in[half * ROWS / 2 + j], rounding);
  }
}

/* Whether a float is more than a trifle away from an entry. If it is not, the entry becomes that float. */
INLINE PetscBool NeedsRounding(PetscScalar *value)
{
  const PetscReal real = PetscRealPart(*value), nearest = (float)real;
  const PetscBool far = (PetscBool)(PetscAbsReal(nearest - real) > FDM_TRIFLE * PetscAbsReal(real));

  *value = far ? *value : nearest;
  return far;
}

/* The traits of a free row, given the sum of the sizes of its couplings. */
INLINE PetscInt RowTraits(PetscScalar diagonal, PetscReal size)
{
  const PetscReal real = PetscRealPart(diagonal);

  return ((size + PetscAbsScalar(diagonal) > 1e20) | (size < 1e-20)) * FDM_ROW_EXTREME +
         (real < PetscAbsReal(PetscImaginaryPart(diagonal))) * FDM_ROW_TURNED +
         (PetscAbsReal(real) < (1 - FDM_ROUNDING) * size) * FDM_ROW_LIGHT +
         (FDM_SWIFT * PetscAbsReal(real) < size) * FDM_ROW_SLOW;
}

/*
  Adds the traits of m rows to a list. A row is free if it has couplings, a diagonal and finite values. Any other gets
  a diagonal of zero. An entry without a field counts toward the size of its row, but not toward the sum.
*/
INLINE void RowsRead(const FDMRowRun *run, ptrdiff_t first, ptrdiff_t m, PetscBool single, PetscInt64 traits[ROWS])
{
  const ptrdiff_t cells[2]   = {run->cells[first % 2] + first / 2, run->cells[1 - first % 2] + (first + 1) / 2};
  PetscScalar     sum[ROWS]  = {0}, values[ROWS], diagonal[ROWS];
  PetscReal       size[ROWS] = {0};

  for (const FDMEntry *entry = run->entries; entry < run->entries + run->nentries; entry++) {
    Prefetch(entry->values, (first + 4 * ROWS) * entry->step + (entry - run->entries) * (ROWS - 1), ROWS, PETSC_FALSE);
    EntryLoad(entry, first, m, values);
    if (!entry->field) {
      ROLLED
      for (ptrdiff_t j = 0; j < ROWS; j++) {
        size[j] += PetscAbsScalar(values[j]);
        traits[j] |= values[j] != 0 ? FDM_ROW_UNPLACED : 0;
      }
      continue;
    }
    ROLLED
    for (ptrdiff_t j = 0; j < ROWS; j++) {
      sum[j] += entry->within ? values[j] : 0;
      size[j] += PetscAbsScalar(values[j]);
      traits[j] |= single && NeedsRounding(&values[j]) ? FDM_ROW_ROUNDED : 0;
    }
    RowsStore(entry->field, single, FDM_DOWNWARD, cells, m, values);
  }
  EntryLoad(&run->diagonal, first, m, diagonal);
  /* Zero marks an inactive unknown, so a zero diagonal in a block is replaced by the rounding of its row. */
  for (const FDMEntry *entry = run->entries; !single && entry < run->entries + run->nentries; entry++) {
    if (!entry->partner) continue;
    EntryLoad(entry, first, m, values);
    ROLLED
    for (ptrdiff_t j = 0; j < ROWS; j++) {
      const PetscBool saddle = (PetscBool)((diagonal[j] == 0) & (values[j] != 0));

      traits[j] |= saddle ? FDM_ROW_SADDLE : 0;
      diagonal[j] = saddle ? 2 * FDM_ROUNDING * size[j] : diagonal[j]; /* the least that is not zero */
    }
  }
  ROLLED
  for (ptrdiff_t j = 0; j < ROWS; j++) {
    const PetscBool free =
        (PetscBool)((size[j] > 0) & (diagonal[j] != 0) & (size[j] + PetscAbsScalar(diagonal[j]) <= PETSC_MAX_REAL));

    traits[j] |= free ? RowTraits(diagonal[j], size[j]) : FDM_ROW_UNFREE;
    sum[j]      = free ? FDMRowSum(diagonal[j], sum[j], size[j]) : 0;
    diagonal[j] = free ? diagonal[j] : 0;
    traits[j] |= single && NeedsRounding(&sum[j]) ? FDM_ROW_ROUNDED : 0;
  }
  RowsStore(run->sums, single, FDM_UPWARD, cells, m, sum);
  RowsStore(run->diagonal.field, PETSC_FALSE, FDM_UPWARD, cells, m, diagonal);
}

/* The last rows of a run overlap those before, which does no harm. */
INLINE PetscInt ReadRun(FDMRowRun run, PetscBool single)
{
  PetscInt64 traits[ROWS] = {0}, any = 0;

  if (run.n < ROWS) RowsRead(&run, 0, run.n, single, traits);
  else
    for (ptrdiff_t first = 0; first < run.n; first += ROWS)
      RowsRead(&run, PetscMin(first, run.n - ROWS), ROWS, single, traits);
  ROLLED
  for (ptrdiff_t j = 0; j < ROWS; j++) any |= traits[j];
  return (PetscInt)any;
}

/* Writes a run to its fields, and returns the traits of any of its rows. */
static PetscInt Read(const FDMRowRun *run)
{
  return FDM_HAVE_SINGLE && run->single ? ReadRun(*run, PETSC_TRUE) : ReadRun(*run, PETSC_FALSE);
}

static PetscBool Finite(PetscInt n, const PetscScalar *x)
{
  PetscInt64 count = 0;

  for (PetscInt i = 0; i < n; i++)
    count += PetscAbsReal(PetscRealPart(x[i])) + PetscAbsReal(PetscImaginaryPart(x[i])) <= PETSC_MAX_REAL;
  return (PetscBool)(count == n);
}

static PetscBool Vanishes(PetscInt n, const PetscScalar *x)
{
  PetscInt64 count = 0;

  for (PetscInt i = 0; i < n; i++) count += x[i] != 0;
  return (PetscBool)!count;
}
