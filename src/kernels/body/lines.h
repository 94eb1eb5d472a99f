/*
  The two substitutions of a tridiagonal solve, on a bundle of lines at once. A part of arithmetic.h. The lanes of a
  vector hold one point of several lines. Lines along x lie one after another in memory, so those are transposed.
*/

/* The cells of one point in a vector of lines. */
typedef struct {
  Lanes u, coupling, inverse, spike;
} Point;

/* What those lines hand from point to point. */
typedef struct {
  Lanes last, coupling, carried;
} Front;

/* On entry the point's u holds its right-hand side. */
INLINE void Forward(PetscBool spiked, Point *point, Front *front)
{
  const Lanes rest = point->u - front->coupling * front->last;

  if (spiked) front->carried += point->spike * rest;
  point->u = front->last = rest * point->inverse;
  front->coupling        = point->coupling;
}

INLINE void Backward(PetscBool spiked, Point *point, Front *front)
{
  if (spiked) point->u -= point->spike * front->carried;
  point->u = front->last = point->u - point->inverse * point->coupling * front->last;
}

/* Lines that lie side by side go point by point through the whole bundle. */
INLINE void SubstituteAbreast(const FDMBundle *b, PetscBool backward, PetscBool single, PetscBool spiked)
{
  const Lanes zero = {0};

  for (PetscInt step = backward; step < b->length; step++) {
    const PetscInt  i    = backward ? b->length - 1 - step : step;
    const ptrdiff_t cell = FDMBundleCell(b, i), other = FDMBundleCell(b, backward ? i + 1 : i - 1);

    for (ptrdiff_t k = 0; k < b->count; k += LANES) {
      Point point = {Load(At(backward ? b->u : b->f, cell + k)), FieldLoad(b->coupling, single, cell + k),
                     FieldLoad(b->inverse, single, cell + k), spiked ? FieldLoad(b->spike, single, cell + k) : zero};
      Front front = {zero, zero, zero};

      if (step)
        front = (Front){Load(At(b->u, other + k)), FieldLoad(b->coupling, single, other + k),
                        spiked ? Load(At(b->carried, k)) : zero};
      if (backward) Backward(spiked, &point, &front);
      else Forward(spiked, &point, &front);
      PutSome(At(b->u, cell + k), b->count - k, point.u);
      if (spiked && !backward) PutSome(At(b->carried, k), b->count - k, front.carried);
    }
  }
}

/* Some cells of each of LANES lines, or else each of those cells of all lines. */
typedef Lanes Square[LANES];

INLINE void SquareLoad(const void *field, PetscBool single, ptrdiff_t cell, const ptrdiff_t lines[LANES], Square out)
{
  UNROLLED
  for (PetscInt k = 0; k < LANES; k++) out[k] = FieldLoad(field, single, cell + lines[k]);
  Transpose(out);
}

/* Asks for a square's share of the next lines, which follow these in memory. The processor cannot guess so many streams. */
INLINE void PrefetchLines(const FDMBundle *b, PetscBool backward, PetscBool single, PetscBool spiked, ptrdiff_t cell)
{
  const ptrdiff_t cells = (ptrdiff_t)LANES * LANES;

  Prefetch(b->coupling, cell, cells, single);
  Prefetch(b->inverse, cell, cells, single);
  Prefetch(b->u, cell, cells, (PetscBool)FDM_IN_SINGLE);
  if (!backward) Prefetch(b->f, cell, cells, (PetscBool)FDM_IN_SINGLE);
  if (spiked) Prefetch(b->spike, cell, cells, single);
}

/* The next 2 LANES points of some lines along x, from an even place on. Half of them lie in each of two classes. */
INLINE void SubstituteSquares(const FDMBundle *b, PetscBool backward, PetscBool single, PetscBool spiked,
                              PetscInt first, const ptrdiff_t lines[LANES], Front *front)
{
  const PetscInt  count = PetscMin(b->length - first, 2 * LANES);
  const PetscInt  steps = count - (backward && first + count == b->length); /* the last point is solved already */
  const ptrdiff_t ahead = b->across + (ptrdiff_t)((backward ? b->length - 1 - first : first) / (2 * LANES)) * LANES;
  Square          u[2], coupling[2], inverse[2], spike[2];

  for (PetscInt half = 0; half < 2; half++) {
    const ptrdiff_t cell = FDMBundleCell(b, first + half);

    if (!backward || spiked)
      PrefetchLines(b, backward, single, spiked, FDMBundleCell(b, half) + lines[0] + ahead * LANES);
    SquareLoad(backward ? b->u : b->f, PETSC_FALSE, cell, lines, u[half]);
    SquareLoad(b->coupling, single, cell, lines, coupling[half]);
    SquareLoad(b->inverse, single, cell, lines, inverse[half]);
    if (spiked) SquareLoad(b->spike, single, cell, lines, spike[half]);
  }
  if (steps < count) front->last = u[steps % 2][steps / 2];
  for (PetscInt step = 0; step < steps; step++) {
    const PetscInt i = backward ? steps - 1 - step : step, half = i & 1, j = i >> 1;
    Point          point = {u[half][j], coupling[half][j], inverse[half][j], spiked ? spike[half][j] : u[half][j]};

    if (backward) Backward(spiked, &point, front);
    else Forward(spiked, &point, front);
    u[half][j] = point.u;
  }
  for (PetscInt half = 0; half < 2; half++) {
    Transpose(u[half]);
    UNROLLED
    for (PetscInt k = 0; k < LANES; k++)
      PutSome(At(b->u, FDMBundleCell(b, first + half) + lines[k]), (count + 1 - half) / 2, u[half][k]);
  }
}

INLINE void SubstituteAlong(const FDMBundle *b, PetscBool backward, PetscBool single, PetscBool spiked)
{
  const PetscInt squares = (b->length + 2 * LANES - 1) / (2 * LANES);

  for (PetscInt line = 0; line < b->count; line += LANES) {
    Value     carried[LANES];
    ptrdiff_t lines[LANES]; /* spare lanes repeat the last line */

    for (PetscInt k = 0; k < LANES; k++) {
      lines[k]   = PetscMin(line + k, b->count - 1) * b->across;
      carried[k] = spiked && backward ? *At(b->carried, PetscMin(line + k, b->count - 1)) : 0;
    }
    Front front = {.carried = Load(carried)};

    for (PetscInt k = 0; k < squares; k++)
      SubstituteSquares(b, backward, single, spiked, 2 * LANES * (backward ? squares - 1 - k : k), lines, &front);
    if (spiked && !backward) PutSome(At(b->carried, line), b->count - line, front.carried);
  }
}

/* Each call with constant arguments becomes a loop of its own. */
INLINE void SubstituteRun(FDMBundle b, PetscBool backward, PetscBool single, PetscBool spiked)
{
  if (b.across == 1) SubstituteAbreast(&b, backward, single, spiked);
  else SubstituteAlong(&b, backward, single, spiked);
}

INLINE void SubstituteOfPrecision(const FDMBundle *b, PetscBool backward, PetscBool single)
{
  if (backward && b->spike) SubstituteRun(*b, PETSC_TRUE, single, PETSC_TRUE);
  else if (backward) SubstituteRun(*b, PETSC_TRUE, single, PETSC_FALSE);
  else if (b->spike) SubstituteRun(*b, PETSC_FALSE, single, PETSC_TRUE);
  else SubstituteRun(*b, PETSC_FALSE, single, PETSC_FALSE);
}

static void Substitute(const FDMBundle *bundle, PetscBool backward)
{
  if (IsSingle(bundle->single)) SubstituteOfPrecision(bundle, backward, PETSC_TRUE);
  else SubstituteOfPrecision(bundle, backward, PETSC_FALSE);
}
