/* Copies into and out of the storage by classes. A part of body.h. */

INLINE void DeinterleaveLine(ptrdiff_t n, const PetscScalar *restrict line, PetscBool single, void *restrict first,
                             void *restrict second, ptrdiff_t at)
{
  if (!second) {
    for (ptrdiff_t i = 0; i < n; i++) FDMFieldSet(first, single, at + i, line[i]);
    return;
  }
  for (ptrdiff_t i = 0; i < n / 2; i++) {
    FDMFieldSet(first, single, at + i, line[2 * i]);
    FDMFieldSet(second, single, at + i, line[2 * i + 1]);
  }
  if (n % 2) FDMFieldSet(first, single, at + n / 2, line[n - 1]);
}

static void Deinterleave(const FDMLines *lines)
{
  const FDMLines l = *lines;

  for (PetscInt r = 0; r < l.count; r++) {
    if (FDM_HAVE_SINGLE && l.single)
      DeinterleaveLine(l.n, l.line + r * l.linestep, PETSC_TRUE, l.part[0], l.part[1], r * l.partstep);
    else DeinterleaveLine(l.n, l.line + r * l.linestep, PETSC_FALSE, l.part[0], l.part[1], r * l.partstep);
  }
}

INLINE void InterleaveLine(ptrdiff_t n, PetscScalar *restrict line, const PetscScalar *restrict first,
                           const PetscScalar *restrict second, ptrdiff_t at)
{
  if (!second) {
    for (ptrdiff_t i = 0; i < n; i++) line[i] = first[at + i];
    return;
  }
  for (ptrdiff_t i = 0; i < n / 2; i++) {
    line[2 * i]     = first[at + i];
    line[2 * i + 1] = second[at + i];
  }
  if (n % 2) line[n - 1] = first[at + n / 2];
}

static void Interleave(const FDMLines *lines)
{
  const FDMLines l = *lines;

  for (PetscInt r = 0; r < l.count; r++)
    InterleaveLine(l.n, l.line + r * l.linestep, l.part[0], l.part[1], r * l.partstep);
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
  Entry k of each row of a run. A coupling adds to the size of its row, and within an unknown to its sum.
*/
static void Gather(FDMRowRun *run, PetscInt k, PetscBool coupling, PetscBool within, PetscScalar *restrict out)
{
  const PetscScalar *restrict values = run->values + k;
  PetscScalar *restrict sum          = run->sum;
  PetscReal *restrict size           = run->size;
  const ptrdiff_t n = run->n, count = run->count;

  for (ptrdiff_t i = 0; i < n; i++) out[i] = values[i * count];
  for (ptrdiff_t i = 0; i < n && coupling; i++) {
    sum[i] += within ? out[i] : 0;
    size[i] += PetscAbsScalar(out[i]);
  }
}

/* Completes the row sums of a run. A row that is not free gets a diagonal of zero. */
static void SumRows(FDMRowRun *run)
{
  PetscInt64 unfree = 0, traits = 0;

  for (ptrdiff_t i = 0; i < run->n; i++) {
    const PetscScalar diagonal = run->diagonal[i];
    const PetscBool   free     = FDMRowIsFree(diagonal, run->size[i]);

    run->sum[i]      = free ? FDMRowSum(diagonal, run->sum[i], run->size[i]) : 0;
    run->diagonal[i] = free ? diagonal : 0;
    unfree += !free;
    traits |= free ? FDMRowTraits(diagonal, run->size[i]) : 0;
  }
  run->free   = (PetscBool)!unfree;
  run->traits = (PetscInt)traits;
}
