/*
  Products of a stencil of point blocks with a vector. A part of body.h.

  Each neighbour's unknowns are loaded once for all rows. A stencil may have hundreds of fields, far more than a processor
  prefetches. So a run takes one neighbour after another, keeps its sums in the nearest cache, and meanwhile asks for
  the fields of the next.
*/

/* Adds a block times a vector of each unknown to their sums, or subtracts it. */
INLINE void BlockMultiply(ptrdiff_t dof, const void *const fields[], PetscBool single, ptrdiff_t i, const Lanes x[],
                          PetscBool subtract, Lanes sums[])
{
  UNROLLED
  for (ptrdiff_t k = 0; k < dof * dof; k++) {
    const Lanes term = FieldLoad(fields[k], single, i) * x[k % dof];

    sums[k / dof] = subtract ? sums[k / dof] - term : sums[k / dof] + term;
  }
}

/* The fields of a block from a cell on. */
INLINE void BlockLocate(ptrdiff_t dof, const FDMTerm block[], PetscBool single, ptrdiff_t at, const void *fields[])
{
  UNROLLED
  for (ptrdiff_t k = 0; k < dof * dof; k++) fields[k] = (const char *)block[k].coefficient + at * FDMFieldUnit(single);
}

/* Adds the blocks of some terms to the sums of n cells from the first on. Their coefficients lie so far further on. */
INLINE void BlocksAdd(const FDMProduct *p, ptrdiff_t dof, PetscBool single, const FDMTerm *block, const FDMTerm *end,
                      ptrdiff_t further, ptrdiff_t first, ptrdiff_t n, FDMBuffer *restrict sums)
{
  for (; block < end; block += dof * dof) {
    const FDMTerm *next = block + dof * dof < p->terms + p->nterms ? block + dof * dof : block;
    const Value   *x    = At(p->x, first + block->shift);
    const void    *fields[FDM_MAX_BLOCK * FDM_MAX_BLOCK], *ahead[FDM_MAX_BLOCK * FDM_MAX_BLOCK];

    BlockLocate(dof, block, single, p->at + further + first, fields);
    BlockLocate(dof, next, single, p->at + further + first, ahead);
    for (ptrdiff_t i = 0; i < n; i += LANES) {
      Lanes there[FDM_MAX_BLOCK], sum[FDM_MAX_BLOCK];

      if (i * FDMFieldUnit(single) % 64 == 0) {
        UNROLLED
        for (ptrdiff_t k = 0; k < dof * dof; k++) Prefetch(ahead[k], i, 1, single);
      }
      UNROLLED
      for (ptrdiff_t r = 0; r < dof; r++) {
        there[r] = Hold(Load(x + r * p->stride + i));
        sum[r]   = Load(sums[r] + i);
      }
      BlockMultiply(dof, fields, single, i, there, PETSC_FALSE, sum);
      UNROLLED
      for (ptrdiff_t r = 0; r < dof; r++) Put(sums[r] + i, sum[r]);
    }
  }
}

/* Takes the sums from the base, deals with the block at the centre, and writes the result. */
INLINE void BlocksFinish(const FDMProduct *p, ptrdiff_t dof, ptrdiff_t first, ptrdiff_t n, FDMBuffer *restrict sums)
{
  const Lanes zero = {0};
  const void *fields[FDM_MAX_BLOCK * FDM_MAX_BLOCK];

  BlockLocate(dof, p->block, PETSC_FALSE, p->at, fields);
  for (ptrdiff_t i = first; i < first + n; i += LANES) {
    Lanes x[FDM_MAX_BLOCK], result[FDM_MAX_BLOCK];

    UNROLLED
    for (ptrdiff_t r = 0; r < dof; r++) {
      const Lanes rest = (p->base ? Load(At(p->base, r * p->stride + i)) : zero) - Load(sums[r] + i - first);

      x[r]      = p->kind == FDM_RELAX ? rest : Load(At(p->x, r * p->stride + i));
      result[r] = p->kind == FDM_RELAX ? zero : rest;
    }
    if (p->kind == FDM_RELAX) BlockMultiply(dof, fields, PETSC_FALSE, i, x, PETSC_FALSE, result);
    if (p->kind == FDM_RESIDUAL) BlockMultiply(dof, fields, PETSC_FALSE, i, x, PETSC_TRUE, result);
    UNROLLED
    for (ptrdiff_t r = 0; r < dof; r++)
      PutSome(At(p->out, r * p->stride + i), first + n - i,
              Mask(Load(At(p->centre, r * p->stride + p->at + i)), PETSC_FALSE, result[r]));
  }
}

INLINE void BlocksRun(const FDMProduct *product, ptrdiff_t dof, PetscBool single)
{
  const FDMProduct p = *product; /* a copy that no store can alias */
  FDMBuffer        sums[FDM_MAX_BLOCK] __attribute__((aligned(64)));

  for (ptrdiff_t first = 0; first < p.n; first += FDM_TILE) {
    const ptrdiff_t n = PetscMin(p.n - first, FDM_TILE);

    for (ptrdiff_t r = 0; r < dof; r++) memset(sums[r], 0, (size_t)(n + LANES) * sizeof(Value));
    BlocksAdd(&p, dof, single, p.terms, p.terms + p.nkept, 0, first, n, sums);
    for (ptrdiff_t r = 0; r < dof && p.nkept; r++)
      for (ptrdiff_t i = 0, at = r * p.stride + first; i < n; i += LANES)
        PutSome(At(p.kept, at + i), n - i, Mask(Load(At(p.centre, p.at + at + i)), PETSC_FALSE, Load(sums[r] + i)));
    for (ptrdiff_t part = 0; part < (single && p.kind == FDM_RESIDUAL ? 2 : 1); part++)
      BlocksAdd(&p, dof, single, p.terms + p.nidle + p.nkept, p.terms + p.nterms, part * p.stride, first, n, sums);
    BlocksFinish(&p, dof, first, n, sums);
  }
}

INLINE void BlocksOfPrecision(const FDMProduct *p, PetscBool single)
{
  if (p->dof == 2) BlocksRun(p, 2, single);
  else if (p->dof == 3) BlocksRun(p, 3, single);
  else BlocksRun(p, FDM_MAX_BLOCK, single);
}

static void Blocks(const FDMProduct *p)
{
  if (IsSingle(p->single)) BlocksOfPrecision(p, PETSC_TRUE);
  else BlocksOfPrecision(p, PETSC_FALSE);
}

/* Turns a field of n numbers into the nearest floats, and behind them the floats that those leave over. */
static void Part(ptrdiff_t n, void *field, float *restrict room)
{
  for (ptrdiff_t first = 0; first < n; first += FDM_TILE) {
    const ptrdiff_t count = PetscMin(n - first, FDM_TILE);
    float           nearest[FDM_TILE];

    for (ptrdiff_t i = 0; i < count; i++) {
      const PetscReal value = PetscRealPart(*At(field, first + i));

      nearest[i]      = (float)value;
      room[first + i] = (float)(value - nearest[i]);
    }
    memcpy((float *)field + first, nearest, (size_t)count * sizeof(float));
  }
  memcpy((float *)field + n, room, (size_t)n * sizeof(float));
}
