/* The vector operations of conjugate gradients. A part of body.h. A sum has eight parts, whatever the vectors hold. */

#define PARTS 8

/* The sum of x times y, or of x alone where y is not zero. */
INLINE PetscReal Sum(PetscInt n, const PetscScalar *x, const PetscScalar *y, PetscBool masked)
{
  const Lanes zero = {0};
  Lanes       parts[PARTS / LANES];
  PetscScalar sums[PARTS], sum = 0;
  PetscInt    i = 0;

  memset(parts, 0, sizeof(parts));
  for (; i + PARTS <= n; i += PARTS) {
    for (ptrdiff_t v = 0; v < PARTS / LANES; v++) {
      const Lanes a = Load(x + i + v * LANES), b = Load(y + i + v * LANES);

      parts[v] += masked ? Select(b, a, zero) : a * b;
    }
  }
  memcpy(sums, parts, sizeof(sums));
  for (PetscInt k = 0; k < PARTS; k++) sum += sums[k];
  for (; i < n; i++) sum += masked ? (y[i] != 0 ? x[i] : 0) : x[i] * y[i];
  return PetscRealPart(sum);
}

static PetscReal Inner(PetscInt n, const void *x, const void *y)
{
  return Sum(n, x, y, PETSC_FALSE);
}

static PetscReal Total(PetscInt n, const void *x, const PetscScalar *diagonal)
{
  return Sum(n, x, diagonal, PETSC_TRUE);
}

/* p = z - mean + beta p, or 0 where the diagonal is. */
static void Turn(PetscInt n, PetscReal mean, PetscReal beta, const void *restrict z,
                 const PetscScalar *restrict diagonal, void *restrict p)
{
  for (PetscInt i = 0; i < n; i++) {
    const PetscScalar value = *At(z, i) - mean + beta * *At(p, i);

    *At(p, i) = diagonal[i] != 0 ? value : 0;
  }
}

/* x += alpha p and r += alpha q. Returns the square of the norm of r. */
static PetscReal Advance(PetscInt n, PetscReal alpha, const void *restrict p, const void *restrict q, void *restrict x,
                         void *restrict r)
{
  for (PetscInt i = 0; i < n; i++) {
    *At(x, i) += alpha * *At(p, i);
    *At(r, i) += alpha * *At(q, i);
  }
  return Inner(n, r, r);
}
