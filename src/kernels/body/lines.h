/* The two substitutions of a tridiagonal solve, on a bundle of lines at once. A part of arithmetic.h. */

/* What the lines of a bundle along x hand from point to point. It fits the registers. */
typedef struct {
  Value last[FDM_ABREAST], carried[FDM_ABREAST];
} Held;

INLINE void ForwardRow(const FDMBundle *b, ptrdiff_t cell, ptrdiff_t before, PetscBool single, Held *held)
{
  INDEPENDENT
  for (ptrdiff_t k = 0; k < b->count; k++) {
    const ptrdiff_t j    = k * b->across;
    const Value     last = held ? held->last[k] : *At(b->u, before + j);
    const Value     rest = *At(b->f, cell + j) - FieldGet(b->coupling, single, before + j) * last,
                u        = rest * FieldGet(b->inverse, single, cell + j);

    if (b->spike) *At(held ? held->carried : b->carried, k) += FieldGet(b->spike, single, cell + j) * rest;
    if (held) held->last[k] = u;
    *At(b->u, cell + j) = u;
  }
}

INLINE void BackwardRow(const FDMBundle *b, ptrdiff_t cell, ptrdiff_t after, PetscBool single, Held *held)
{
  INDEPENDENT
  for (ptrdiff_t k = 0; k < b->count; k++) {
    const ptrdiff_t j    = k * b->across;
    const Value     last = held ? held->last[k] : *At(b->u, after + j);
    Value           u    = *At(b->u, cell + j);

    if (b->spike) u -= FieldGet(b->spike, single, cell + j) * *At(held ? held->carried : b->carried, k);
    u -= FieldGet(b->inverse, single, cell + j) * FieldGet(b->coupling, single, cell + j) * last;
    if (held) held->last[k] = u;
    *At(b->u, cell + j) = u;
  }
}

/* Lines along x follow one another in memory. During point i of one bundle, this asks for that share of the next. */
INLINE void PrefetchBundle(const FDMBundle *b, PetscInt i, PetscBool single)
{
  const ptrdiff_t cell = b->first + (i & 1) * b->odd + (b->across + i / 2) * b->count;

  Prefetch(b->coupling, cell, 1, single);
  Prefetch(b->inverse, cell, 1, single);
  Prefetch(b->f, cell, 1, (PetscBool)FDM_IN_SINGLE);
  Prefetch(b->u, cell, 1, (PetscBool)FDM_IN_SINGLE);
  if (b->spike) Prefetch(b->spike, cell, 1, single);
}

INLINE void SubstituteRun(FDMBundle b, PetscBool backward, PetscBool single, Held *held)
{
  const ptrdiff_t start = FDMBundleCell(&b, backward ? b.length - 1 : 0);

  for (ptrdiff_t k = 0, j = start; !backward && k < b.count; k++, j += b.across) {
    if (b.spike) *At(b.carried, k) = FieldGet(b.spike, single, j) * *At(b.f, j);
    *At(b.u, j) = *At(b.f, j) * FieldGet(b.inverse, single, j);
  }
  for (ptrdiff_t k = 0; held && k < b.count; k++) {
    held->last[k]    = *At(b.u, start + k * b.across);
    held->carried[k] = b.spike ? *At(b.carried, k) : 0;
  }
  for (PetscInt i = b.length - 2; backward && i >= 0; i--) {
    if (b.spike && held) PrefetchBundle(&b, i, single);
    BackwardRow(&b, FDMBundleCell(&b, i), FDMBundleCell(&b, i + 1), single, held);
  }
  for (PetscInt i = 1; !backward && i < b.length; i++) {
    if (held) PrefetchBundle(&b, i, single);
    ForwardRow(&b, FDMBundleCell(&b, i), FDMBundleCell(&b, i - 1), single, held);
  }
  for (ptrdiff_t k = 0; held && b.spike && k < b.count; k++) *At(b.carried, k) = held->carried[k];
}

/* Each branch knows something of the bundle that gives it a loop of its own. */
INLINE void SubstituteOfPrecision(const FDMBundle *bundle, PetscBool backward, PetscBool single)
{
  const FDMBundle b = *bundle; /* a copy that no store can alias */
  Held            held;

  if (b.across == 1) SubstituteRun(b, backward, single, NULL); /* NOLINT(bugprone-branch-clone) */
  else if (b.count == FDM_ABREAST) SubstituteRun(b, backward, single, &held);
  else SubstituteRun(b, backward, single, NULL);
}

static void Substitute(const FDMBundle *bundle, PetscBool backward)
{
  if (IsSingle(bundle->single)) SubstituteOfPrecision(bundle, backward, PETSC_TRUE);
  else SubstituteOfPrecision(bundle, backward, PETSC_FALSE);
}
