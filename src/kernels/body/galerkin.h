/* The Galerkin product along one axis, and the diagonal of its result. A part of body.h. */

/* Adds some terms to a column, each times the restriction's weight for its row. */
INLINE void ColumnAdd(PetscInt nterms, const FDMTerm terms[], PetscBool single, ptrdiff_t at,
                      const PetscScalar *restriction, Lanes sum[UNROLL])
{
  for (const FDMTerm *term = terms; term < terms + nterms; term++)
    for (ptrdiff_t v = 0; v < UNROLL; v++)
      sum[v] += FieldLoad(term->coefficient, single, at + v * LANES) * Load(restriction + term->shift + v * LANES);
}

INLINE void GalerkinRun(const FDMGalerkin *g, PetscBool single, ptrdiff_t at, ptrdiff_t n,
                        const PetscScalar *restrict restriction, FDMBuffer *restrict out)
{
  const Lanes zero = {0};

  for (ptrdiff_t i = 0; i < n; i += BLOCK) {
    Lanes columns[FDM_COLUMNS][UNROLL], sum[UNROLL];

    for (PetscInt k = 0; k < g->ncolumns; k++) {
      const FDMColumn *column = &g->columns[k];

      for (ptrdiff_t v = 0; v < UNROLL; v++) sum[v] = zero;
      ColumnAdd(column->nterms, column->terms, single, at + i, restriction + i, sum);
      ColumnAdd(column->ndiagonals, column->diagonals, PETSC_FALSE, at + i, restriction + i, sum);
      for (ptrdiff_t v = 0; v < UNROLL; v++) columns[k][v] = sum[v];
    }
    for (PetscInt k = 0; k < g->nspreads; k++) {
      const FDMSpread *spread = &g->spreads[k];

      for (ptrdiff_t v = 0; v < UNROLL; v++) sum[v] = zero;
      for (const FDMTerm *term = spread->terms; term < spread->terms + spread->nterms; term++)
        for (ptrdiff_t v = 0; v < UNROLL; v++)
          sum[v] += FieldLoad(term->coefficient, single, at + i + v * LANES) * columns[term->shift][v];
      for (ptrdiff_t v = 0; v < UNROLL; v++)
        Put(out[k] + i + v * LANES, (spread->own < 0 ? zero : columns[spread->own][v]) + g->factor * sum[v]);
    }
  }
}

/* Each coarse coupling of a run goes to a buffer. The columns of a few vectors at a time stay in the nearest cache. */
static void Galerkin(const FDMGalerkin *product, ptrdiff_t at, PetscInt n, const PetscScalar *restriction,
                     FDMBuffer out[])
{
  if (IsSingle(product->single)) GalerkinRun(product, PETSC_TRUE, at, n, restriction, out);
  else GalerkinRun(product, PETSC_FALSE, at, n, restriction, out);
}

#define FDM_SLIGHT 0x1p-10 /* of the sizes of a row's couplings: float finds a smaller diagonal to under three digits */

INLINE void DiagonalRun(const FDMProduct *p, PetscBool single, FDMDiagonals *found)
{
  const Lanes zero    = {0};
  Lanes       largest = zero;
  Flags       slight  = {0};

  for (ptrdiff_t i = 0; i < p->n; i += BLOCK) {
    Lanes sum[UNROLL], size[UNROLL];

    for (ptrdiff_t v = 0; v < UNROLL; v++) sum[v] = size[v] = zero;
    for (const FDMTerm *term = p->terms; term < p->terms + p->nterms; term++) {
      for (ptrdiff_t v = 0; v < UNROLL; v++) {
        const Lanes coupling = FieldLoad(term->coefficient, single, p->at + i + v * LANES);

        sum[v] += coupling;
        if (single) size[v] += Size(coupling);
      }
    }
    for (ptrdiff_t v = 0, j = i; v < UNROLL && j < p->n; v++, j += LANES) {
      const Lanes diagonal = FieldLoad(p->centre, single, p->at + j) - sum[v];

      PutSome(At(p->out, j), p->n - j, diagonal);
      slight += First(p->n - j) & Less(Size(diagonal), FDM_SLIGHT * size[v]) & 1;
      largest = Choose(First(p->n - j) & Less(largest, Size(diagonal)), Size(diagonal), largest);
    }
  }
  for (PetscInt k = 0; k < LANES; k++) {
    found->slight += LANE(slight, k);
    found->largest = PetscMax(found->largest, PetscRealPart(LANE(largest, k)));
  }
}

/* The row sums at the centre less the terms. */
static void Diagonal(const FDMProduct *p, FDMDiagonals *found)
{
  if (IsSingle(p->single)) DiagonalRun(p, PETSC_TRUE, found);
  else DiagonalRun(p, PETSC_FALSE, found);
}

/* Marks and counts the diagonals that are only rounding, and hands on a share of each other magnitude. */
static PetscInt Cancelled(ptrdiff_t n, PetscReal share, PetscScalar *restrict diagonal, PetscScalar *restrict magnitude)
{
  PetscInt64 count = 0;

  for (ptrdiff_t i = 0; i < n; i++) {
    const PetscReal size = PetscRealPart(magnitude[i]);
    const PetscBool lost = (PetscBool)((size > 0) & (FDMIsRounding(diagonal[i], size)));

    magnitude[i] = lost ? 0 : PetscMax(PetscAbsScalar(diagonal[i]), share * size);
    diagonal[i]  = lost ? FDM_CANCELLED : diagonal[i];
    count += lost;
  }
  return (PetscInt)count;
}

/* Makes row sums the centres of their rows. */
static void Mark(ptrdiff_t n, const PetscScalar *restrict diagonal, float *restrict sums)
{
  for (ptrdiff_t i = 0; i < n; i++) sums[i] = diagonal[i] != 0 ? sums[i] : NAN;
}
