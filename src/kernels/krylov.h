/* The vector operations of conjugate gradients. A part of body.h. A sum has eight parts, whatever the vectors hold. */

#define PARTS 8

INLINE Lanes Conjugate(Lanes value)
{
#if defined(PETSC_USE_COMPLEX)
  return PetscConj(value);
#else
  return value;
#endif
}

/* The real part of an inner product. */
static PetscReal Inner(PetscInt n, const PetscScalar *x, const PetscScalar *y)
{
  Lanes       parts[PARTS / LANES];
  PetscScalar sums[PARTS], sum = 0;
  PetscInt    i = 0;

  memset(parts, 0, sizeof(parts));
  for (; i + PARTS <= n; i += PARTS)
    for (ptrdiff_t v = 0; v < PARTS / LANES; v++)
      parts[v] += Conjugate(Load(x + i + v * LANES)) * Load(y + i + v * LANES);
  memcpy(sums, parts, sizeof(sums));
  for (PetscInt k = 0; k < PARTS; k++) sum += sums[k];
  for (; i < n; i++) sum += PetscConj(x[i]) * y[i];
  return PetscRealPart(sum);
}

/* p = z + beta p, or 0 where the diagonal is. */
static void Turn(PetscInt n, PetscReal beta, const PetscScalar *restrict z, const PetscScalar *restrict diagonal,
                 PetscScalar *restrict p)
{
  for (PetscInt i = 0; i < n; i++) {
    const PetscScalar value = z[i] + beta * p[i];

    p[i] = diagonal[i] != 0 ? value : 0;
  }
}

/* x += alpha p and r += alpha q. Returns the square of the norm of r. */
static PetscReal Advance(PetscInt n, PetscReal alpha, const PetscScalar *restrict p, const PetscScalar *restrict q,
                         PetscScalar *restrict x, PetscScalar *restrict r)
{
  for (PetscInt i = 0; i < n; i++) {
    x[i] += alpha * p[i];
    r[i] += alpha * q[i];
  }
  return Inner(n, r, r);
}
