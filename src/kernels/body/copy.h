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
