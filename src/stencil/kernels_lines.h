/* The two substitutions of a tridiagonal solve, on a bundle of lines at once. A part of kernels_body.h. */

INLINE PetscScalar Get(const void *values, PetscBool single, ptrdiff_t i)
{
  return single ? ((const float *)values)[i] : ((const PetscScalar *)values)[i];
}

INLINE void ForwardRow(const FDMBundle *b, ptrdiff_t cell, ptrdiff_t before, ptrdiff_t across, PetscBool single)
{
  const PetscScalar *restrict f = b->f + cell, *restrict inverse = b->inverse + cell;
  const PetscScalar *restrict previous = b->u + before;
  PetscScalar *restrict u = b->u + cell, *restrict carried = b->carried;

  if (!b->spike) {
    for (ptrdiff_t j = 0; j < b->count * across; j += across)
      u[j] = (f[j] - Get(b->coupling, single, before + j) * previous[j]) * inverse[j];
    return;
  }
  for (ptrdiff_t k = 0, j = 0; k < b->count; k++, j += across) {
    const PetscScalar rest = f[j] - Get(b->coupling, single, before + j) * previous[j];

    carried[k] += b->spike[cell + j] * rest;
    u[j] = rest * inverse[j];
  }
}

INLINE void BackwardRow(const FDMBundle *b, ptrdiff_t cell, ptrdiff_t after, ptrdiff_t across, PetscBool single)
{
  const PetscScalar *restrict inverse = b->inverse + cell, *restrict next = b->u + after;
  PetscScalar *restrict u = b->u + cell;

  for (ptrdiff_t j = 0; j < b->count * across; j += across)
    u[j] -= inverse[j] * Get(b->coupling, single, cell + j) * next[j];
  for (ptrdiff_t k = 0; b->spike && k < b->count; k++) u[k * across] -= b->spike[cell + k * across] * b->carried[k];
}

INLINE void SubstituteRun(const FDMBundle *bundle, PetscBool backward, ptrdiff_t across, PetscBool single)
{
  const FDMBundle b = *bundle; /* a copy that no store can alias */

  if (backward) {
    for (PetscInt i = b.length - 2; i >= 0; i--)
      BackwardRow(&b, FDMBundleCell(&b, i), FDMBundleCell(&b, i + 1), across, single);
    return;
  }
  for (ptrdiff_t k = 0, j = b.first; k < b.count; k++, j += across) {
    if (b.spike) b.carried[k] = b.spike[j] * b.f[j];
    b.u[j] = b.f[j] * b.inverse[j];
  }
  for (PetscInt i = 1; i < b.length; i++)
    ForwardRow(&b, FDMBundleCell(&b, i), FDMBundleCell(&b, i - 1), across, single);
}

static void Substitute(const FDMBundle *b, PetscBool backward)
{
  const PetscBool single = (PetscBool)(FDM_HAVE_SINGLE && b->single);

  if (single && b->across == 1) SubstituteRun(b, backward, 1, PETSC_TRUE);
  else if (single) SubstituteRun(b, backward, b->across, PETSC_TRUE);
  else if (b->across == 1) SubstituteRun(b, backward, 1, PETSC_FALSE);
  else SubstituteRun(b, backward, b->across, PETSC_FALSE);
}
