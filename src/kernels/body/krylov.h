/*
  The vector operations of conjugate gradients. A part of arithmetic.h. A sum is taken in parts that fill the widest
  vector, whatever the instruction set, and those are added up as PetscReal.
*/

#define PARTS (FDM_IN_SINGLE ? 16 : 8)

typedef Lanes Parts[PARTS / LANES];

/* Loops over a run by vectors, where v counts those of the parts. The last may reach beyond the end. */
#define ForParts(i, v, n) \
  for (ptrdiff_t step = 0; step < (n); step += PARTS) \
    for (ptrdiff_t(v) = 0, (i) = step; (v) < PARTS / LANES; (v)++, (i) += LANES)

/* A vector of a run, with zeros beyond its end. */
INLINE Lanes Within(ptrdiff_t n, ptrdiff_t i, Lanes lanes)
{
  const Lanes zero = {0};

  return i + LANES <= n ? lanes : Choose(First(n - i), lanes, zero);
}

INLINE PetscReal PartsSum(const Parts parts)
{
  Value     values[PARTS];
  PetscReal sum = 0;

  memcpy(values, parts, sizeof(values));
  for (PetscInt k = 0; k < PARTS; k++) sum += PetscRealPart(values[k]);
  return sum;
}

static PetscReal Inner(PetscInt n, const void *x, const void *y)
{
  Parts parts = {0};

  ForParts (i, v, n) parts[v] += Within(n, i, Load(At(x, i)) * Load(At(y, i)));
  return PartsSum(parts);
}

INLINE void MomentsRun(FDMRun run, PetscBool single, const void *f, const void *u, FDMMoments *moments)
{
  Parts work = {0}, squares[2], totals[2];

  memset(squares, 0, sizeof(squares));
  memset(totals, 0, sizeof(totals));
  ForParts (i, v, run.n) {
    const Lanes centres = FieldLoad(run.centre, single, i);
    const Lanes right   = Within(run.n, i, Mask(centres, single, Load(At(f, i))));
    const Lanes left    = Within(run.n, i, Mask(centres, single, Load(At(u, i))));

    work[v] += right * left;
    squares[0][v] += right * right;
    squares[1][v] += left * left;
    totals[0][v] += right;
    totals[1][v] += left;
  }
  moments->work += PartsSum(work);
  for (PetscInt k = 0; k < 2; k++) {
    moments->squares[k] += PartsSum(squares[k]);
    moments->totals[k] += PartsSum(totals[k]);
  }
}

/* Adds those of the active points of a run. */
static void Moments(FDMRun run, const void *f, const void *u, FDMMoments *moments)
{
  if (IsSingle(run.single)) MomentsRun(run, PETSC_TRUE, f, u, moments);
  else MomentsRun(run, PETSC_FALSE, f, u, moments);
}

/* p = z - mean + beta p at the active points, and 0 at the others. */
static void Turn(FDMRun run, PetscReal mean, PetscReal beta, const void *z, void *p)
{
  const PetscBool single = IsSingle(run.single);

  for (ptrdiff_t i = 0; i < run.n; i += LANES)
    PutSome(
        At(p, i), run.n - i,
        Mask(FieldLoad(run.centre, single, i), single, Load(At(z, i)) - (Value)mean + (Value)beta * Load(At(p, i))));
}

/* r += alpha q. Returns the square of the norm of r. */
static PetscReal Advance(PetscInt n, PetscReal alpha, const void *restrict q, void *restrict r)
{
  for (PetscInt i = 0; i < n; i++) *At(r, i) += (Value)alpha * *At(q, i);
  return Inner(n, r, r);
}
