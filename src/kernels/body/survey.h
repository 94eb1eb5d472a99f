/* What the rows of an operator say about its axes. A part of body.h. */

#define FDM_FAINT  (100 * FLT_EPSILON) /* float keeps under two digits of an axis with a smaller share */
#define FDM_UNEVEN 1.5 /* the ratio of the pulls to either side from which a lumped operator overshoots */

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
      weak += cost < sides->weak;
      inner += (cost < sides->weak) & !edge[i];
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
