/* Products of a stencil or a small matrix with a vector. A part of body.h. */

#define UNROLL 4 /* vectors that share the look-up of a term */
#define BLOCK  ((ptrdiff_t)UNROLL * LANES)

/* count vectors of a product from position i on, written to out */
INLINE void ProductBlock(const FDMProduct *p, PetscInt i, PetscInt count, PetscBool single, PetscBool ahead,
                         PetscScalar *out)
{
  const Lanes zero = {0};
  Lanes       sum[UNROLL];

  if (ahead) {
    if (p->base) Prefetch(p->base, i + p->ahead, BLOCK, PETSC_FALSE);
    if (p->diagonal) Prefetch(p->diagonal, i + p->ahead, BLOCK, PETSC_FALSE);
    Prefetch(p->out, i + p->ahead, BLOCK, PETSC_FALSE);
  }
  for (PetscInt v = 0; v < count; v++) sum[v] = zero;
  for (const FDMTerm *term = p->terms; term < p->terms + p->nterms; term++) {
    if (ahead) Prefetch(term->coefficient, p->at + i + p->ahead, BLOCK, single);
    for (PetscInt v = 0; v < count; v++) {
      const ptrdiff_t j = (ptrdiff_t)i + (ptrdiff_t)v * LANES, at = p->at + j;
      const Lanes     a =
          single ? Widen((const float *)term->coefficient + at) : Load((const PetscScalar *)term->coefficient + at);

      sum[v] += p->x ? a * Load(p->x + term->shift + j) : a;
    }
  }
  for (PetscInt v = 0; v < count; v++) {
    const ptrdiff_t j    = (ptrdiff_t)i + (ptrdiff_t)v * LANES;
    const Lanes     base = p->base ? Load(p->base + j) : zero;
    Lanes value = p->kind == FDM_ADD ? base + sum[v] : base - (p->kind == FDM_DAMPED ? FDM_DAMPING * sum[v] : sum[v]);

    if (p->kind == FDM_RELAX || p->kind == FDM_RESIDUAL) {
      const Lanes diagonal = Load(p->diagonal + j);

      value = p->kind == FDM_RELAX ? value / Select(diagonal, diagonal, zero + 1) : value - diagonal * Load(p->x + j);
      value = Select(diagonal, value, zero);
    }
    if (p->accumulate) value += Load(p->out + j);
    memcpy(out + (ptrdiff_t)v * LANES, &value, sizeof(value));
  }
}

INLINE void ProductRun(const FDMProduct *product, FDMProductKind kind, PetscBool plain, PetscBool single)
{
  FDMProduct p = *product; /* a copy that no store can alias */
  PetscInt   i = 0;

  p.kind = kind;
  if (plain) p.x = NULL;
  else if (!p.x) __builtin_unreachable();
  for (; i + UNROLL * LANES <= p.n; i += UNROLL * LANES)
    ProductBlock(&p, i, UNROLL, single, (PetscBool)(p.ahead > 0), p.out + i);
  for (; i + LANES <= p.n; i += LANES) ProductBlock(&p, i, 1, single, PETSC_FALSE, p.out + i);
  if (i < p.n) {
    PetscScalar tail[LANES];

    ProductBlock(&p, i, 1, single, PETSC_FALSE, tail);
    for (PetscInt j = 0; j < LANES; j++)
      if (i + j < p.n) p.out[i + j] = tail[j];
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
