/* What the rows of an operator say about its axes. A part of body.h. */

#define FDM_FAINT  (100 * FLT_EPSILON) /* float keeps under two digits of an axis with a smaller share */
#define FDM_UNEVEN 1.5 /* the ratio of the pulls to either side from which a lumped operator overshoots */

/*
  How hard a row is pulled toward one side, given the sums of its couplings to that side and to the other. Sums that are
  both positive mean that the error left by the smoother alternates in sign, and the pull is then negative.
*/
#define PULL(side, other) (((side) < 0) | (((side) > 0) & ((other) > 0)) ? -(side) : 0)

/* A piecewise linear logarithm of a positive number, as an integer. */
INLINE int32_t Logarithm(float x)
{
  int32_t bits;

  memcpy(&bits, &x, sizeof(bits));
  return (bits >> 15) - (127 << 8);
}

/* Whether both sides pull, and one of them more than a ratio times the other. */
INLINE int32_t Differ(float lower, float upper, float ratio)
{
  return (lower < 0) & (upper < 0) & ((lower < ratio * upper) | (upper < ratio * lower));
}

/* The rows of a run as shares of their diagonals. Whatever their sizes, float is then enough to compare them. */
typedef struct {
  float side[3][2][FDM_TILE], shift[FDM_TILE];
} Shares;

INLINE void SharesFind(const FDMSides *sides, Shares *shares)
{
  PetscReal scale[FDM_TILE];

  for (PetscInt i = 0; i < sides->n; i++) {
    const PetscReal size = PetscAbsScalar(sides->diagonal[i]);

    scale[i]         = size > 0 ? 1 / (size > 0 ? size : 1) : 0;
    shares->shift[i] = (float)(PetscMax(PetscRealPart(sides->sums[i]), 0) * scale[i] / 4);
  }
  for (PetscInt face = 0; face < 2 * sides->dim; face++)
    for (PetscInt i = 0; i < sides->n; i++)
      shares->side[face / 2][face % 2][i] = (float)(PetscRealPart(sides->side[face / 2][face % 2][i]) * scale[i]);
}

static void Survey(const FDMSides *sides, FDMSurvey *survey)
{
  const float least = (float)sides->weak;
  float       strength[3][FDM_TILE], strongest[FDM_TILE], overall[FDM_TILE];
  int32_t     edge[FDM_TILE], live = 0;
  Shares      rows;

  SharesFind(sides, &rows);
  for (PetscInt i = 0; i < sides->n; i++) strongest[i] = overall[i] = 0;
  for (PetscInt i = 0; i < sides->n; i++) edge[i] = 0;
  for (PetscInt d = 0; d < sides->dim; d++) {
    const float counts = (float)FDMBit(sides->axes, d);

    for (PetscInt i = 0; i < sides->n; i++) {
      const float lower = rows.side[d][0][i], upper = rows.side[d][1][i];

      strength[d][i] = PetscMax(fabsf(PULL(lower, upper)), fabsf(PULL(upper, lower)));
      edge[i] |= (lower == 0) != (upper == 0);
      overall[i]   = PetscMax(overall[i], strength[d][i]);
      strongest[i] = PetscMax(strongest[i], counts * strength[d][i]);
    }
  }
  for (PetscInt i = 0; i < sides->n; i++) {
    const int32_t counts = strongest[i] > (float)FDM_DOMINANT;

    live += counts;
    strongest[i] = counts ? 1 / (counts ? strongest[i] : 1) : 0;
  }
  survey->live += live;
  for (PetscInt d = 0; d < sides->dim; d++) {
    int32_t score = 0, weak = 0, inner = 0, jumps = 0, uneven = 0, faint = 0;

    for (PetscInt i = 0; i < sides->n; i++) {
      const float share = strongest[i] > 0 ? strength[d][i] * strongest[i] : 1;
      const float lower = rows.side[d][0][i], upper = rows.side[d][1][i], cost = share + rows.shift[i] * strongest[i];

      jumps += (strongest[i] > 0) & Differ(lower, upper, FDM_JUMP);
      uneven += Differ(lower, upper, FDM_UNEVEN) | ((lower == 0) != (upper == 0)) | (lower > 0) | (upper > 0);
      score += Logarithm(share + 1e-3F);
      weak += cost < least;
      inner += (cost < least) & !edge[i];
      faint += (strength[d][i] > 0) & (strength[d][i] + rows.shift[i] < FDM_FAINT * overall[i]);
    }
    survey->score[d] += score;
    survey->weak[d] += weak;
    survey->inner[d] += inner;
    survey->jumps[d] += jumps;
    survey->uneven += uneven;
    survey->faint[d] += faint;
  }
}
