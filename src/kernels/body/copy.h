/* Copies into and out of the storage by classes. A part of arithmetic.h. */

typedef enum {
  COPY_TO_PARTS,
  COPY_ROUNDED, /* to parts of float, up or down */
  COPY_TO_LINE,
  COPY_RECEIVED,  /* to the parts, from a line of the user's and with a factor */
  COPY_DELIVERED, /* the reverse, */
  COPY_ADDED      /* or added to that line */
} Copy;

INLINE void CopyCell(const FDMLines *l, Copy copy, void *restrict line, ptrdiff_t i, void *restrict part,
                     ptrdiff_t cell)
{
  PetscScalar *const user = (PetscScalar *)line + i;

  if (copy == COPY_RECEIVED) *At(part, cell) = (Value)(l->factor * *user);
  else if (copy == COPY_DELIVERED) *user = l->factor * *At(part, cell);
  else if (copy == COPY_ADDED) *user += l->factor * *At(part, cell);
  else if (copy == COPY_TO_LINE) *At(line, i) = (Value)FDMFieldGet(part, l->single, cell);
  else if (copy == COPY_ROUNDED) ((float *)part)[cell] = FDMRound(PetscRealPart(*At(line, i)), l->rounding);
  else FDMFieldPut(part, l->single, cell, *At(line, i));
}

INLINE void CopyLine(const FDMLines *l, Copy copy, void *restrict line, void *restrict first, void *restrict second,
                     ptrdiff_t at)
{
  const ptrdiff_t n = l->n;

  for (ptrdiff_t i = 0; !second && i < n; i++) CopyCell(l, copy, line, i, first, at + i);
  for (ptrdiff_t i = 0; second && i < n / 2; i++) {
    CopyCell(l, copy, line, 2 * i, first, at + i);
    CopyCell(l, copy, line, 2 * i + 1, second, at + i);
  }
  if (second && n % 2) CopyCell(l, copy, line, n - 1, first, at + n / 2);
}

INLINE void CopyLines(FDMLines l, Copy copy, PetscBool single)
{
  const ptrdiff_t unit = FDMFieldUnit((PetscBool)(FDM_IN_SINGLE && copy < COPY_RECEIVED));

  l.single = single;
  for (PetscInt r = 0; r < l.count; r++)
    CopyLine(&l, copy, (char *)l.line + r * l.linestep * unit, l.part[0], l.part[1], r * l.partstep);
}

static void Deinterleave(const FDMLines *lines)
{
  if (!FDM_HAVE_SINGLE || !lines->single) CopyLines(*lines, COPY_TO_PARTS, PETSC_FALSE);
  else if (!FDM_IN_SINGLE && lines->rounding) CopyLines(*lines, COPY_ROUNDED, PETSC_TRUE);
  else CopyLines(*lines, COPY_TO_PARTS, PETSC_TRUE);
}

static void Interleave(const FDMLines *lines)
{
  if (FDM_HAVE_SINGLE && lines->single) CopyLines(*lines, COPY_TO_LINE, PETSC_TRUE);
  else CopyLines(*lines, COPY_TO_LINE, PETSC_FALSE);
}

static void Receive(const FDMLines *lines)
{
  CopyLines(*lines, COPY_RECEIVED, PETSC_FALSE);
}

static void Deliver(const FDMLines *lines, PetscBool add)
{
  if (add) CopyLines(*lines, COPY_ADDED, PETSC_FALSE);
  else CopyLines(*lines, COPY_DELIVERED, PETSC_FALSE);
}
