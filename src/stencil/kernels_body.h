/* The bodies of the kernels. The including file defines FDM_KERNELS, FDM_KERNEL_TYPE and FDM_VECTOR_BYTES. */
#include "stencil/kernels.h"
#if defined(__AVX2__)
  #include <immintrin.h>
#endif

#define INLINE static inline __attribute__((always_inline))
#define UNROLL 4 /* vectors that share the look-up of a term */

#if FDM_HAVE_SINGLE
  #define LANES ((PetscInt)(FDM_VECTOR_BYTES / sizeof(double)))
typedef double    Lanes __attribute__((vector_size(FDM_VECTOR_BYTES)));
typedef long long Flags __attribute__((vector_size(FDM_VECTOR_BYTES)));

INLINE Lanes Widen(const float *values)
{
  #if FDM_VECTOR_BYTES == 64 && defined(__AVX512F__)
  return _mm512_cvtps_pd(_mm256_loadu_ps(values));
  #elif FDM_VECTOR_BYTES == 32 && defined(__AVX2__)
  return _mm256_cvtps_pd(_mm_loadu_ps(values));
  #else
  Lanes wide = {0};

  for (PetscInt i = 0; i < LANES; i++) wide[i] = values[i];
  return wide;
  #endif
}

/* yes where test is nonzero, and no elsewhere */
INLINE Lanes Select(Lanes test, Lanes yes, Lanes no)
{
  const Flags set = (Flags)(test != 0);

  return (Lanes)(((Flags)yes & set) | ((Flags)no & ~set));
}
#else
  #define LANES ((PetscInt)1)
typedef PetscScalar Lanes;

INLINE Lanes Widen(const float *values)
{
  return values[0];
}

INLINE Lanes Select(Lanes test, Lanes yes, Lanes no)
{
  return test != 0 ? yes : no;
}
#endif

INLINE Lanes Load(const PetscScalar *values)
{
  Lanes lanes;

  memcpy(&lanes, values, sizeof(lanes));
  return lanes;
}

/* Asks for the cache lines of UNROLL vectors of a field. */
INLINE void Prefetch(const void *field, ptrdiff_t cell, size_t unit)
{
  for (size_t byte = 0; byte < (size_t)UNROLL * LANES * unit; byte += 64)
    __builtin_prefetch((const char *)field + cell * (ptrdiff_t)unit + byte, 0, 2);
}

/* count vectors of a product from position i on, written to out */
INLINE void ProductBlock(const FDMProduct *p, PetscInt i, PetscInt count, PetscBool single, PetscBool ahead,
                         PetscScalar *out)
{
  const Lanes zero = {0};
  Lanes       sum[UNROLL];

  if (ahead) {
    if (p->base) Prefetch(p->base, i + p->ahead, sizeof(PetscScalar));
    if (p->diagonal) Prefetch(p->diagonal, i + p->ahead, sizeof(PetscScalar));
    Prefetch(p->out, i + p->ahead, sizeof(PetscScalar));
  }
  for (PetscInt v = 0; v < count; v++) sum[v] = zero;
  for (const FDMTerm *term = p->terms; term < p->terms + p->nterms; term++) {
    if (ahead) Prefetch(term->coefficient, p->at + i + p->ahead, single ? sizeof(float) : sizeof(PetscScalar));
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

    if (p->kind == FDM_RELAX || p->kind == FDM_DEFECT) {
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
  else ProductRun(p, FDM_DEFECT, PETSC_FALSE, single);
}

static void Product(const FDMProduct *p)
{
  if (FDM_HAVE_SINGLE && p->single) ProductOfPrecision(p, PETSC_TRUE);
  else ProductOfPrecision(p, PETSC_FALSE);
}

INLINE void Put(void *restrict values, PetscBool single, ptrdiff_t i, PetscScalar value)
{
  if (single) ((float *)values)[i] = (float)PetscRealPart(value);
  else ((PetscScalar *)values)[i] = value;
}

INLINE void DealLine(ptrdiff_t n, const PetscScalar *restrict line, PetscBool single, void *restrict first,
                     void *restrict second, ptrdiff_t at)
{
  if (!second) {
    for (ptrdiff_t i = 0; i < n; i++) Put(first, single, at + i, line[i]);
    return;
  }
  for (ptrdiff_t i = 0; i < n / 2; i++) {
    Put(first, single, at + i, line[2 * i]);
    Put(second, single, at + i, line[2 * i + 1]);
  }
  if (n % 2) Put(first, single, at + n / 2, line[n - 1]);
}

static void Deal(const FDMLines *lines)
{
  const FDMLines l = *lines;

  for (PetscInt r = 0; r < l.count; r++) {
    if (FDM_HAVE_SINGLE && l.single)
      DealLine(l.n, l.line + r * l.linestep, PETSC_TRUE, l.part[0], l.part[1], r * l.partstep);
    else DealLine(l.n, l.line + r * l.linestep, PETSC_FALSE, l.part[0], l.part[1], r * l.partstep);
  }
}

INLINE void CollectLine(ptrdiff_t n, PetscScalar *restrict line, const PetscScalar *restrict first,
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

static void Collect(const FDMLines *lines)
{
  const FDMLines l = *lines;

  for (PetscInt r = 0; r < l.count; r++)
    CollectLine(l.n, l.line + r * l.linestep, l.part[0], l.part[1], r * l.partstep);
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

#include "stencil/kernels_lines.h"

static PetscBool Finite(PetscInt n, const PetscScalar *x)
{
  PetscInt64 count = 0;

  for (PetscInt i = 0; i < n; i++)
    count += PetscAbsReal(PetscRealPart(x[i])) + PetscAbsReal(PetscImaginaryPart(x[i])) <= PETSC_MAX_REAL;
  return (PetscBool)(count == n);
}

/*
  How hard a row is pulled toward one side, given the sums of its couplings to that side and to the other. Sums that are
  both positive mean that the error left by the smoother alternates in sign, and the pull is then negative.
*/
INLINE PetscReal Pull(PetscReal side, PetscReal other)
{
  return (side < 0) | ((side > 0) & (other > 0)) ? -side : 0;
}

/* A piecewise linear logarithm of a positive number, as an integer. */
INLINE PetscInt64 Logarithm(PetscReal x)
{
  const double value = (double)x;
  PetscInt64   bits;

  memcpy(&bits, &value, sizeof(bits));
  return (bits >> 44) - ((PetscInt64)1023 << 8);
}

#define DOMINANT 0.02 /* couplings below this share of the diagonal are left to the smoother */
#define WEAK     0.3  /* an axis is weak where it has less than this share of the strongest */
#define DELICATE 1e-5 /* and delicate below this share: float then keeps under two digits of it */
#define JUMP     4    /* the ratio of the pulls to either side that makes a jump */

static void Survey(const FDMSides *sides, FDMSurvey *survey)
{
  PetscReal  strength[3][FDM_TILE], strongest[FDM_TILE], overall[FDM_TILE];
  PetscInt64 edge[FDM_TILE], live = 0;

  for (PetscInt i = 0; i < sides->n; i++) strongest[i] = overall[i] = 0;
  for (PetscInt i = 0; i < sides->n; i++) edge[i] = 0;
  for (PetscInt d = 0; d < sides->dim; d++) {
    const PetscReal counts = (PetscReal)FDMBit(sides->axes, d);

    for (PetscInt i = 0; i < sides->n; i++) {
      const PetscReal lower = PetscRealPart(sides->side[d][0][i]), upper = PetscRealPart(sides->side[d][1][i]);
      const PetscReal a = PetscAbsReal(Pull(lower, upper)), b = PetscAbsReal(Pull(upper, lower));

      strength[d][i] = sides->diagonal[i] != 0 ? PetscMax(a, b) : 0;
      edge[i] |= (lower == 0) != (upper == 0);
      overall[i]   = PetscMax(overall[i], strength[d][i]);
      strongest[i] = PetscMax(strongest[i], counts * strength[d][i]);
    }
  }
  for (PetscInt i = 0; i < sides->n; i++) {
    const PetscBool counts = (PetscBool)(strongest[i] > DOMINANT * PetscAbsReal(PetscRealPart(sides->diagonal[i])));

    live += counts;
    strongest[i] = counts ? 1 / (counts ? strongest[i] : 1) : 0;
  }
  survey->live += live;
  for (PetscInt d = 0; d < sides->dim; d++) {
    PetscInt64 score = 0, weak = 0, inner = 0, jumps = 0, delicate = 0;

    for (PetscInt i = 0; i < sides->n; i++) {
      const PetscReal share = strongest[i] > 0 ? strength[d][i] * strongest[i] : 1;
      const PetscReal lower = PetscRealPart(sides->side[d][0][i]), upper = PetscRealPart(sides->side[d][1][i]);
      const PetscReal cost = share + PetscMax(PetscRealPart(sides->sums[i]), 0) / 4 * strongest[i];

      jumps += (strongest[i] > 0) & (lower < 0) & (upper < 0) & ((lower < JUMP * upper) | (upper < JUMP * lower));
      score += Logarithm(share + 1e-3);
      weak += cost < WEAK;
      inner += (cost < WEAK) & !edge[i];
      delicate += (strength[d][i] > 0) & (strength[d][i] < DELICATE * overall[i]);
    }
    survey->score[d] += score;
    survey->weak[d] += weak;
    survey->inner[d] += inner;
    survey->jumps[d] += jumps;
    survey->delicate[d] += delicate;
  }
}

/*
  Weights from a stencil collapsed onto an axis: each side's pull over the total of the pulls and the row sum times a
  factor. On entry lower and upper hold the sums of the couplings to either side.
*/
static void Collapse(PetscInt  n, const PetscScalar *restrict diagonal, const PetscScalar *restrict sums,
                     PetscReal factor, PetscScalar *restrict lower, PetscScalar *restrict upper,
                     PetscScalar *restrict total)
{
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal below = PetscRealPart(lower[i]), above = PetscRealPart(upper[i]),
                    size = PetscAbsReal(PetscRealPart(diagonal[i]));
    const PetscReal a = Pull(below, above), b = Pull(above, below), least = PetscAbsReal(a) + PetscAbsReal(b);
    const PetscReal sum   = PetscMax(a + b + factor * PetscRealPart(sums[i]), least);
    const PetscBool valid = (PetscBool)((size > 0) & (least > 16 * PETSC_MACHINE_EPSILON * size));
    const PetscReal scale = valid ? 1 / (valid ? sum : 1) : 0;

    lower[i] = a * scale;
    upper[i] = b * scale;
    total[i] = size > 0 ? sum : 0;
  }
}

#define TINY \
  1e-4 /* a weight below this is dropped: it gains nothing, and could give an inactive point a row of rounding errors */

INLINE void StoreOfPrecision(PetscInt  n, const PetscScalar *restrict lower, const PetscScalar *restrict upper,
                             PetscReal quantum, PetscBool single, void *restrict below, void *restrict above)
{
  const PetscReal large = 1.5 * quantum / PETSC_MACHINE_EPSILON; /* adding it rounds to a multiple of the quantum */

  for (PetscInt i = 0; i < n; i++) {
    const PetscReal a = PetscRealPart(lower[i]), b = PetscRealPart(upper[i]);
    const PetscReal sum   = PetscAbsReal(a) + PetscAbsReal(b) < 2 * TINY ? 0 : (a + b + large) - large;
    const PetscReal first = PetscAbsReal(a) < TINY ? 0 : (PetscAbsReal(b) < TINY ? sum : (a + large) - large);

    Put(below, single, i, first);
    Put(above, single, i, sum - first);
  }
}

/* Stores weights as multiples of a power of two, so that a pair whose sum is about 1 has exactly that sum. */
static void Store(PetscInt n, const PetscScalar *lower, const PetscScalar *upper, PetscReal quantum, PetscBool single,
                  void *below, void *above)
{
  if (FDM_HAVE_SINGLE && single) StoreOfPrecision(n, lower, upper, quantum, PETSC_TRUE, below, above);
  else StoreOfPrecision(n, lower, upper, quantum, PETSC_FALSE, below, above);
}

const FDMKernels FDM_KERNELS = {FDM_KERNEL_TYPE, Product, Deal,   Collect,  Dense,
                                Substitute,      Finite,  Survey, Collapse, Store};
