/* What the rows of an operator say about its axes and weights. A part of body.h. */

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

/* Whether both sides pull, and one of them more than a ratio times the other. */
INLINE PetscInt64 Differ(PetscReal lower, PetscReal upper, PetscReal ratio)
{
  return (lower < 0) & (upper < 0) & ((lower < ratio * upper) | (upper < ratio * lower));
}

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
    const PetscBool counts = (PetscBool)(strongest[i] > FDM_DOMINANT * PetscAbsReal(PetscRealPart(sides->diagonal[i])));

    live += counts;
    strongest[i] = counts ? 1 / (counts ? strongest[i] : 1) : 0;
  }
  survey->live += live;
  for (PetscInt d = 0; d < sides->dim; d++) {
    PetscInt64 score = 0, weak = 0, inner = 0, jumps = 0, uneven = 0, faint = 0;

    for (PetscInt i = 0; i < sides->n; i++) {
      const PetscReal share = strongest[i] > 0 ? strength[d][i] * strongest[i] : 1;
      const PetscReal lower = PetscRealPart(sides->side[d][0][i]), upper = PetscRealPart(sides->side[d][1][i]);
      const PetscReal shift = PetscMax(PetscRealPart(sides->sums[i]), 0) / 4, cost = share + shift * strongest[i];

      jumps += (strongest[i] > 0) & Differ(lower, upper, FDM_JUMP);
      uneven += Differ(lower, upper, FDM_UNEVEN) | ((lower == 0) != (upper == 0)) | (lower > 0) | (upper > 0);
      score += Logarithm(share + 1e-3);
      weak += cost < FDM_WEAK;
      inner += (cost < FDM_WEAK) & !edge[i];
      faint += (strength[d][i] > 0) & (strength[d][i] + shift < FDM_FAINT * overall[i]);
    }
    survey->score[d] += score;
    survey->weak[d] += weak;
    survey->inner[d] += inner;
    survey->jumps[d] += jumps;
    survey->uneven += uneven;
    survey->faint[d] += faint;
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

/* The diagonals of three rows in size, the outer two times the squares of their weights. */
static void Magnitude(PetscInt n, const PetscScalar *restrict diagonal, ptrdiff_t below, ptrdiff_t above,
                      const PetscScalar *restrict lower, const PetscScalar *restrict upper, PetscScalar *restrict out)
{
  for (PetscInt i = 0; i < n; i++)
    out[i] = PetscAbsScalar(diagonal[i]) + PetscAbsScalar(lower[i] * lower[i] * diagonal[i + below]) +
             PetscAbsScalar(upper[i] * upper[i] * diagonal[i + above]);
}

/*
  Marks and counts the diagonals that are only rounding. Half of each magnitude is handed on: as each product doubles
  the points that an unknown stands for, that is about the mean of their diagonals on the finest grid.
*/
static PetscInt Cancelled(ptrdiff_t n, PetscReal noise, PetscScalar *restrict diagonal,
                          const PetscScalar *restrict magnitude, PetscScalar *restrict handed)
{
  PetscInt64 count = 0;

  for (ptrdiff_t i = 0; i < n; i++) {
    const PetscReal size = PetscRealPart(magnitude[i]), real = PetscRealPart(diagonal[i]);
    const PetscBool lost =
        (PetscBool)(PetscAbsScalar(diagonal[i]) < (real < 0 ? FDM_INHERITED_ROUNDING : noise) * size);

    handed[i]   = lost ? 0 : PetscMax(PetscAbsScalar(diagonal[i]), size / 2);
    diagonal[i] = lost ? FDM_CANCELLED : diagonal[i];
    count += lost;
  }
  return (PetscInt)count;
}

INLINE void StoreOfPrecision(PetscInt  n, const PetscScalar *restrict lower, const PetscScalar *restrict upper,
                             PetscReal quantum, PetscBool single, void *restrict below, void *restrict above)
{
  const PetscReal large = 1.5 * quantum / PETSC_MACHINE_EPSILON; /* adding it rounds to a multiple of the quantum */

  for (PetscInt i = 0; i < n; i++) {
    const PetscReal a = PetscRealPart(lower[i]), b = PetscRealPart(upper[i]);
    const PetscReal sum = PetscAbsReal(a) + PetscAbsReal(b) < 2 * FDM_TINY_WEIGHT ? 0 : (a + b + large) - large;
    const PetscReal first =
        PetscAbsReal(a) < FDM_TINY_WEIGHT ? 0 : (PetscAbsReal(b) < FDM_TINY_WEIGHT ? sum : (a + large) - large);

    FDMFieldSet(below, single, i, first);
    FDMFieldSet(above, single, i, sum - first);
  }
}

/* Stores weights as multiples of a power of two, so that a pair whose sum is about 1 has exactly that sum. */
static void Store(PetscInt n, const PetscScalar *lower, const PetscScalar *upper, PetscReal quantum, PetscBool single,
                  void *below, void *above)
{
  if (FDM_HAVE_SINGLE && single) StoreOfPrecision(n, lower, upper, quantum, PETSC_TRUE, below, above);
  else StoreOfPrecision(n, lower, upper, quantum, PETSC_FALSE, below, above);
}
