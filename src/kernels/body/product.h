/* Products of a stencil or a small matrix with a vector. A part of body.h. */

#define UNROLL 4 /* vectors that share the look-up of a term */
#define BLOCK  ((ptrdiff_t)UNROLL * LANES)

/* Adds some terms to count vectors, for position i on. */
INLINE void ProductTerms(const FDMProduct *p, const FDMTerm *term, const FDMTerm *end, ptrdiff_t i, ptrdiff_t count,
                         PetscBool single, PetscBool ahead, Lanes sum[UNROLL])
{
  for (; term < end; term++) {
    const void        *a     = (const char *)term->coefficient + (p->at + i) * FDMFieldUnit(single);
    const PetscScalar *other = p->x ? At(p->x, i) + term->shift : NULL;

    if (ahead) Prefetch(a, p->ahead, BLOCK, single);
    for (ptrdiff_t v = 0; v < count; v++)
      sum[v] += p->x ? FieldLoad(a, single, v * LANES) * Load(other + v * LANES) : FieldLoad(a, single, v * LANES);
  }
}

/* count vectors of a product from position i on, written to out and kept */
INLINE void ProductBlock(const FDMProduct *p, ptrdiff_t i, ptrdiff_t count, PetscBool single, PetscBool ahead,
                         PetscScalar *out, PetscScalar *kept)
{
  const Lanes zero = {0};
  Lanes       sum[UNROLL];

  if (ahead) {
    if (p->base) Prefetch(p->base, i + p->ahead, BLOCK, PETSC_FALSE);
    if (p->kind >= FDM_RELAX) Prefetch(p->diagonal, i + p->ahead, BLOCK, PETSC_FALSE);
    Prefetch(p->out, i + p->ahead, BLOCK, PETSC_FALSE);
  }
  for (ptrdiff_t v = 0; v < count; v++) sum[v] = zero;
  ProductTerms(p, p->terms, p->terms + p->nkept, i, count, single, ahead, sum);
  for (ptrdiff_t v = 0; v < count && p->nkept; v++)
    Put(kept + v * LANES, Select(Load(p->diagonal + i + v * LANES), sum[v], zero));
  ProductTerms(p, p->terms + p->nkept, p->terms + p->nterms, i, count, single, ahead, sum);
  for (ptrdiff_t v = 0; v < count && p->kind == FDM_DAMPED; v++) sum[v] *= FDM_DAMPING;
  if (p->base) {
    const PetscScalar *base = At(p->base, i);

    for (ptrdiff_t v = 0; v < count; v++)
      sum[v] = p->kind == FDM_ADD ? Load(base + v * LANES) + sum[v] : Load(base + v * LANES) - sum[v];
  } else if (p->kind != FDM_ADD) {
    for (ptrdiff_t v = 0; v < count; v++) sum[v] = zero - sum[v];
  }
  if (p->kind >= FDM_RELAX) {
    const PetscScalar *diagonals = p->diagonal + i, *x = At(p->x, i);

    for (ptrdiff_t v = 0; v < count; v++) {
      const Lanes diagonal = Load(diagonals + v * LANES);

      if (p->kind == FDM_RELAX) sum[v] /= Select(diagonal, diagonal, zero + 1);
      else if (p->kind == FDM_RESIDUAL) sum[v] -= diagonal * Load(x + v * LANES);
      sum[v] = Select(diagonal, sum[v], zero);
    }
  }
  for (ptrdiff_t v = 0; v < count && p->accumulate; v++) sum[v] += Load(At(p->out, i + v * LANES));
  for (ptrdiff_t v = 0; v < count; v++) Put(out + v * LANES, sum[v]);
}

INLINE void ProductRun(const FDMProduct *product, FDMProductKind kind, PetscBool plain, PetscBool single)
{
  FDMProduct p = *product; /* a copy that no store can alias */
  ptrdiff_t  i = 0;

  p.kind = kind;
  if (plain) p.x = NULL;
  else if (!p.x) __builtin_unreachable();
  if (kind != FDM_RELAX) p.nkept = 0;
  if (!p.nkept) p.kept = p.out;
  for (; p.ahead && i + BLOCK <= p.n; i += BLOCK)
    ProductBlock(&p, i, UNROLL, single, PETSC_TRUE, At(p.out, i), At(p.kept, i));
  for (; i + BLOCK <= p.n; i += BLOCK) ProductBlock(&p, i, UNROLL, single, PETSC_FALSE, At(p.out, i), At(p.kept, i));
  for (; i + LANES <= p.n; i += LANES) ProductBlock(&p, i, 1, single, PETSC_FALSE, At(p.out, i), At(p.kept, i));
  if (i < p.n) {
    PetscScalar out[LANES], kept[LANES] = {0};

    ProductBlock(&p, i, 1, single, PETSC_FALSE, out, kept);
    for (PetscInt j = 0; j < LANES; j++) {
      if (i + j < p.n && p.nkept) *At(p.kept, i + j) = kept[j];
      if (i + j < p.n) *At(p.out, i + j) = out[j];
    }
  }
}

/* Each call with constant arguments becomes a loop of its own. */
INLINE void ProductOfPrecision(const FDMProduct *p, PetscBool single)
{
  if (!p->x) ProductRun(p, p->kind < FDM_RELAX ? p->kind : FDM_ADD, PETSC_TRUE, single);
  else if (p->kind == FDM_ADD) ProductRun(p, FDM_ADD, PETSC_FALSE, single);
  else if (p->kind == FDM_SUBTRACT) ProductRun(p, FDM_SUBTRACT, PETSC_FALSE, single);
  else if (p->kind == FDM_DAMPED) ProductRun(p, FDM_DAMPED, PETSC_FALSE, single);
  else if (p->kind == FDM_RELAX) ProductRun(p, FDM_RELAX, PETSC_FALSE, single);
  else if (p->kind == FDM_MASKED) ProductRun(p, FDM_MASKED, PETSC_FALSE, single);
  else ProductRun(p, FDM_RESIDUAL, PETSC_FALSE, single);
}

static void Product(const FDMProduct *p)
{
  if (FDM_HAVE_SINGLE && p->single) ProductOfPrecision(p, PETSC_TRUE);
  else ProductOfPrecision(p, PETSC_FALSE);
}

/* y = A x for a small matrix stored by columns. A W-cycle does this 10^5 times, too often for the reference BLAS. */
static void Dense(PetscInt n, const PetscScalar *restrict A, const PetscScalar *restrict x, PetscScalar *restrict y)
{
  for (PetscInt i = 0; i < n; i += UNROLL * LANES) {
    const PetscInt count = PetscMin(n - i, UNROLL * LANES);
    Lanes          sum[UNROLL];

    memset(sum, 0, sizeof(sum));
    for (ptrdiff_t j = 0; j < n; j++)
      for (PetscInt v = 0; v < UNROLL; v++)
        if (v * LANES < count) sum[v] += Load(A + j * n + i + (ptrdiff_t)v * LANES) * x[j];
    memcpy(y + i, sum, (size_t)count * sizeof(*y));
  }
}
