/* Copies into and out of the storage by classes. A part of body.h. */

INLINE void CopyCell(PetscScalar *value, void *part, PetscBool single, ptrdiff_t cell, PetscBool back)
{
  if (back) *value = FDMFieldGet(part, single, cell);
  else FDMFieldSet(part, single, cell, *value);
}

INLINE void CopyLine(ptrdiff_t n, PetscScalar *restrict line, PetscBool single, void *restrict first,
                     void *restrict second, ptrdiff_t at, PetscBool back)
{
  for (ptrdiff_t i = 0; !second && i < n; i++) CopyCell(line + i, first, single, at + i, back);
  for (ptrdiff_t i = 0; second && i < n / 2; i++) {
    CopyCell(line + 2 * i, first, single, at + i, back);
    CopyCell(line + 2 * i + 1, second, single, at + i, back);
  }
  if (second && n % 2) CopyCell(line + n - 1, first, single, at + n / 2, back);
}

INLINE void CopyLines(FDMLines l, PetscBool back)
{
  for (PetscInt r = 0; r < l.count; r++) {
    if (FDM_HAVE_SINGLE && l.single)
      CopyLine(l.n, At(l.line, r * l.linestep), PETSC_TRUE, l.part[0], l.part[1], r * l.partstep, back);
    else CopyLine(l.n, At(l.line, r * l.linestep), PETSC_FALSE, l.part[0], l.part[1], r * l.partstep, back);
  }
}

static void Deinterleave(const FDMLines *lines)
{
  CopyLines(*lines, PETSC_FALSE);
}

static void Interleave(const FDMLines *lines)
{
  CopyLines(*lines, PETSC_TRUE);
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
