/* Products of a stencil with a vector. A part of arithmetic.h. */

/* What a term adds to the sums of a block. */
typedef enum {
  TERM_PRODUCT, /* its coefficient times x, or the coefficient alone if there is no x */
  TERM_TALLIED, /* that, and the coefficient to the tally */
  TERM_IDLE,    /* only the latter */
  TERM_FLUX     /* the coefficient times the difference between x and the tally */
} TermUse;

typedef struct {
  Lanes sum[UNROLL], tally[UNROLL];
} Sums;

/* Adds some terms to count vectors, for position i on. */
INLINE void ProductTerms(const FDMProduct *p, PetscInt first, PetscInt end, TermUse use, ptrdiff_t i, ptrdiff_t count,
                         PetscBool ahead, Sums *sums)
{
  for (const FDMTerm *term = p->terms + first; term < p->terms + end; term++) {
    const void  *a = (const char *)term->coefficient + (p->at + i) * FDMFieldUnit(p->single);
    const Value *x = p->x ? At(p->x, i) + term->shift : NULL;

    if (ahead) Prefetch(a, p->ahead, BLOCK, p->single);
    for (ptrdiff_t v = 0; v < count; v++) {
      const Lanes coefficient = Hold(FieldLoad(a, p->single, v * LANES));

      if (use == TERM_TALLIED || use == TERM_IDLE) sums->tally[v] += coefficient;
      if (use == TERM_FLUX) sums->sum[v] += coefficient * (Load(x + v * LANES) - sums->tally[v]);
      else if (use != TERM_IDLE) sums->sum[v] += p->x ? coefficient * Load(x + v * LANES) : coefficient;
    }
  }
}

INLINE Lanes ProductCentres(const FDMProduct *p, ptrdiff_t i)
{
  return FieldLoad(p->centre, p->single, p->at + i);
}

/* Vectors of a product from position i on, of which the last is written only up to a length. */
INLINE void ProductBlock(const FDMProduct *p, ptrdiff_t i, ptrdiff_t count, ptrdiff_t length, PetscBool ahead)
{
  const Lanes   zero = {0};
  const TermUse use  = !p->single || (p->kind != FDM_RELAX && p->kind != FDM_RESIDUAL)
                           ? TERM_PRODUCT
                           : (p->kind == FDM_RELAX ? TERM_TALLIED : TERM_FLUX);
  Sums          sums;
  Lanes *const  sum = sums.sum;

  if (ahead) {
    if (p->base) Prefetch(p->base, i + p->ahead, BLOCK, (PetscBool)FDM_IN_SINGLE);
    if (p->kind >= FDM_RELAX) Prefetch(p->centre, p->at + i + p->ahead, BLOCK, p->single);
    Prefetch(p->out, i + p->ahead, BLOCK, (PetscBool)FDM_IN_SINGLE);
  }
  for (ptrdiff_t v = 0; v < count; v++) {
    sum[v]        = zero;
    sums.tally[v] = use == TERM_FLUX ? Load(At(p->x, i + v * LANES)) : zero;
  }
  if (use == TERM_TALLIED) ProductTerms(p, 0, p->nidle, TERM_IDLE, i, count, ahead, &sums);
  ProductTerms(p, 0, p->nkept, use, i, count, ahead, &sums);
  for (ptrdiff_t v = 0; v < count && p->nkept; v++)
    PutSome(At(p->kept, i + v * LANES), length, Mask(ProductCentres(p, i + v * LANES), p->single, sum[v]));
  ProductTerms(p, p->nidle + p->nkept, p->nterms, use, i, count, ahead, &sums);
  for (ptrdiff_t v = 0; v < count && p->kind == FDM_DAMPED; v++) sum[v] *= (Value)FDM_DAMPING;
  if (p->base) {
    const Value *base = At(p->base, i);

    for (ptrdiff_t v = 0; v < count; v++)
      sum[v] = p->kind == FDM_ADD ? Load(base + v * LANES) + sum[v] : Load(base + v * LANES) - sum[v];
  } else if (p->kind != FDM_ADD) {
    for (ptrdiff_t v = 0; v < count; v++) sum[v] = zero - sum[v];
  }
  for (ptrdiff_t v = 0; v < count && p->kind >= FDM_RELAX; v++) {
    const Lanes centres = ProductCentres(p, i + v * LANES);

    if (p->kind == FDM_RELAX) sum[v] /= p->single ? centres - sums.tally[v] : Choose(centres != 0, centres, zero + 1);
    else if (p->kind == FDM_RESIDUAL) sum[v] -= centres * Load(At(p->x, i + v * LANES));
    sum[v] = Mask(centres, p->single, sum[v]);
  }
  for (ptrdiff_t v = 0; v < count && p->accumulate; v++) sum[v] += Load(At(p->out, i + v * LANES));
  for (ptrdiff_t v = 0; v < count; v++) PutSome(At(p->out, i + v * LANES), length, sum[v]);
}

INLINE void ProductRun(const FDMProduct *product, FDMProductKind kind, PetscBool plain, PetscBool single)
{
  FDMProduct p = *product; /* a copy that no store can alias */
  ptrdiff_t  i = 0;

  p.kind   = kind;
  p.single = single;
  if (plain) p.x = NULL;
  else if (!p.x) __builtin_unreachable();
  if (kind != FDM_RELAX) p.nidle = p.nkept = 0;
  for (; p.ahead && i + BLOCK <= p.n; i += BLOCK) ProductBlock(&p, i, UNROLL, LANES, PETSC_TRUE);
  for (; i + BLOCK <= p.n; i += BLOCK) ProductBlock(&p, i, UNROLL, LANES, PETSC_FALSE);
  for (; i < p.n; i += LANES) ProductBlock(&p, i, 1, p.n - i, PETSC_FALSE);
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
  if (IsSingle(p->single)) ProductOfPrecision(p, PETSC_TRUE);
  else ProductOfPrecision(p, PETSC_FALSE);
}
