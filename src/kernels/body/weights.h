/* The weights of a split, and the sizes of its coarse diagonals. A part of body.h. */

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
    const PetscReal a = PULL(below, above), b = PULL(above, below), least = PetscAbsReal(a) + PetscAbsReal(b);
    const PetscReal sum   = PetscMax(a + b + factor * PetscRealPart(sums[i]), least);
    const PetscBool valid = (PetscBool)((size > 0) & !FDMIsRounding(least, size));
    const PetscReal scale = valid ? 1 / (valid ? sum : 1) : 0;

    lower[i] = a * scale;
    upper[i] = b * scale;
    total[i] = size > 0 ? sum : 0;
  }
}

#define FDM_SHORE 0x1p17 /* with less, CG breaks down on a few in a hundred lakes before it has gained eight digits */

/*
  The magnitude of a sum of three rows, of which the outer two have weights. Where the middle one is inactive, the weights
  alone make a function, which may be very slight. Such functions leave a closed part tiny eigenvalues in place of its
  null vector, and those would magnify the rounding of a residual. So at the edge of a mask more counts as rounding.
*/
static void Magnitude(PetscInt  n, const PetscScalar *restrict own, const PetscScalar *restrict diagonal,
                      ptrdiff_t below, ptrdiff_t above, const PetscScalar *restrict lower,
                      const PetscScalar *restrict upper, PetscScalar *restrict out)
{
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal a = PetscAbsScalar(diagonal[i + below]), b = PetscAbsScalar(diagonal[i + above]);
    const PetscReal edge = (lower[i] != 0 ? a : 0) + (upper[i] != 0 ? b : 0);

    out[i] = (diagonal[i] != 0 ? PetscAbsScalar(own[i]) : FDM_SHORE * edge) +
             PetscAbsScalar(lower[i] * own[i + below]) + PetscAbsScalar(upper[i] * own[i + above]);
  }
}

/* Adds the absolute values of a run of a field. */
static void Sizes(PetscInt n, const void *field, PetscBool single, PetscReal *restrict sums)
{
  for (PetscInt i = 0; i < n; i++) sums[i] += PetscAbsScalar(FDMFieldGet(field, single, i));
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

    FDMFieldPut(below, single, i, first);
    FDMFieldPut(above, single, i, sum - first);
  }
}

/* Stores weights as multiples of a power of two, so that a pair whose sum is about 1 has exactly that sum. */
static void Store(PetscInt n, const PetscScalar *lower, const PetscScalar *upper, PetscReal quantum, PetscBool single,
                  void *below, void *above)
{
  if (FDM_HAVE_SINGLE && single) StoreOfPrecision(n, lower, upper, quantum, PETSC_TRUE, below, above);
  else StoreOfPrecision(n, lower, upper, quantum, PETSC_FALSE, below, above);
}
