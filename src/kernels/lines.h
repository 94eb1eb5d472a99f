/* The two substitutions of a tridiagonal solve, on a bundle of lines at once. A part of body.h. */

INLINE void ForwardRow(const FDMBundle *b, ptrdiff_t cell, ptrdiff_t before, PetscBool single)
{
  INDEPENDENT
  for (ptrdiff_t k = 0; k < b->count; k++) {
    const ptrdiff_t   j    = k * b->across;
    const PetscScalar rest = b->f[cell + j] - FDMFieldGet(b->coupling, single, before + j) * b->u[before + j];

    if (b->spike) b->carried[k] += b->spike[cell + j] * rest;
    b->u[cell + j] = rest * b->inverse[cell + j];
  }
}

INLINE void BackwardRow(const FDMBundle *b, ptrdiff_t cell, ptrdiff_t after, PetscBool single)
{
  INDEPENDENT
  for (ptrdiff_t k = 0; k < b->count; k++) {
    const ptrdiff_t j = k * b->across;
    PetscScalar     u =
        b->u[cell + j] - b->inverse[cell + j] * FDMFieldGet(b->coupling, single, cell + j) * b->u[after + j];

    if (b->spike) u -= b->spike[cell + j] * b->carried[k];
    b->u[cell + j] = u;
  }
}

/* Lines along x follow one another in memory. During point i of one bundle, this asks for that share of the next. */
INLINE void PrefetchBundle(const FDMBundle *b, PetscInt i, PetscBool single)
{
  const ptrdiff_t cell = b->first + (i & 1) * b->odd + (b->across + i / 2) * b->count;

  Prefetch(b->coupling, cell, 1, single);
  Prefetch(b->inverse, cell, 1, PETSC_FALSE);
  Prefetch(b->f, cell, 1, PETSC_FALSE);
  Prefetch(b->u, cell, 1, PETSC_FALSE);
  if (b->spike) Prefetch(b->spike, cell, 1, PETSC_FALSE);
}

INLINE void SubstituteRun(FDMBundle b, PetscBool backward, PetscBool single)
{
  if (backward) {
    for (PetscInt i = b.length - 2; i >= 0; i--) {
      if (b.spike && b.across != 1) PrefetchBundle(&b, i, single);
      BackwardRow(&b, FDMBundleCell(&b, i), FDMBundleCell(&b, i + 1), single);
    }
    return;
  }
  for (ptrdiff_t k = 0, j = b.first; k < b.count; k++, j += b.across) {
    if (b.spike) b.carried[k] = b.spike[j] * b.f[j];
    b.u[j] = b.f[j] * b.inverse[j];
  }
  for (PetscInt i = 1; i < b.length; i++) {
    if (b.across != 1) PrefetchBundle(&b, i, single);
    ForwardRow(&b, FDMBundleCell(&b, i), FDMBundleCell(&b, i - 1), single);
  }
}

/* Each branch knows something of the bundle that gives it a loop of its own. */
INLINE void SubstituteOfPrecision(const FDMBundle *bundle, PetscBool backward, PetscBool single)
{
  const FDMBundle b = *bundle; /* a copy that no store can alias */

  if (b.across == 1) SubstituteRun(b, backward, single); /* NOLINT(bugprone-branch-clone) */
  else if (b.count == FDM_ABREAST) SubstituteRun(b, backward, single);
  else SubstituteRun(b, backward, single);
}

static void Substitute(const FDMBundle *bundle, PetscBool backward)
{
  if (FDM_HAVE_SINGLE && bundle->single) SubstituteOfPrecision(bundle, backward, PETSC_TRUE);
  else SubstituteOfPrecision(bundle, backward, PETSC_FALSE);
}
