/*
  LAPACK's band Cholesky stops at a singular matrix, and finds its pivots by subtraction. Here they come from the row
  sums, as in tridiagonal.c, so a null space of constants leaves a pivot that is exactly zero, whatever the contrast.
*/
#include "pc/band.h"

#define FADED 1e-30 /* fill below this share of the diagonals ends, before it becomes subnormal */

/* The places between neighbours along an axis. A periodic one is folded in half, so that its ends lie side by side. */
static PetscInt Spacing(const FDMShape *shape, PetscInt axis)
{
  return shape->periodic[axis] ? 2 : 1;
}

/* The k-th axis of the numbering. The slowest is the one that leaves the narrowest band. */
static PetscInt Axis(const FDMShape *shape, PetscInt k)
{
  PetscInt slowest = 2;

  for (PetscInt d = 1; d >= 0; d--)
    if (shape->n[d] * Spacing(shape, slowest) > shape->n[slowest] * Spacing(shape, d)) slowest = d;
  return k == 2 ? slowest : k + (k >= slowest);
}

/* The width of the band of a scalar box stencil in the numbering of FDMBandPoint(). */
PetscInt FDMBandWidth(const FDMShape *shape)
{
  PetscInt width = 0, stride = 1;

  for (PetscInt k = 0; k < 3; k++) {
    const PetscInt d = Axis(shape, k);

    width += stride * PetscMin(shape->radius * Spacing(shape, d), shape->n[d] - 1);
    stride *= shape->n[d];
  }
  return width;
}

/* The point with a number. */
void FDMBandPoint(const FDMShape *shape, PetscInt number, PetscInt point[3])
{
  for (PetscInt k = 0; k < 3; k++) {
    const PetscInt d = Axis(shape, k), place = number % shape->n[d];

    point[d] = !shape->periodic[d] ? place : (place % 2 ? shape->n[d] - 1 - place / 2 : place / 2);
    number /= shape->n[d];
  }
}

/* A matrix of zeros, in the arena. */
PetscErrorCode FDMBandCreate(FDMBand *band, FDMWork *work, PetscInt n, PetscInt width)
{
  PetscFunctionBegin;
  *band = (FDMBand){.work = work, .n = n, .width = width, .step = width + FDM_OVERRUN};
  PetscCall(FDMArenaTake(&work->arena, n * band->step, &band->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries of a row that lie beyond its diagonal and within the matrix. */
static PetscInt Reach(const FDMBand *band, PetscInt i)
{
  return PetscMin(band->width, band->n - 1 - i);
}

/* A pivot below the cutoff times its diagonal pins that unknown at zero. Overwrites the row sums. */
void FDMBandFactor(const FDMBand *band, PetscReal cutoff, PetscScalar sums[])
{
  for (PetscInt i = 0; i < band->n; i++) {
    const PetscInt  reach = Reach(band, i);
    PetscScalar    *row = FDMBandRow(band, i), pivot = sums[i];
    const PetscReal size = PetscAbsScalar(row[0]);

    for (PetscInt j = 1; j <= reach; j++) {
      if (PetscAbsScalar(row[j]) < FADED * PetscMin(size, PetscAbsScalar(*FDMBandRow(band, i + j)))) row[j] = 0;
      pivot -= row[j];
    }
    const PetscBool pinned = (PetscBool)(PetscAbsScalar(pivot) <= cutoff * size);

    row[0] = pinned ? 0 : 1 / pivot;
    for (PetscInt j = 1; j <= reach; j++) {
      const PetscScalar share = row[j] * row[0];

      sums[i + j] -= pinned ? row[j] : share * sums[i];
      if (share != 0) band->work->kernels->eliminate(reach - j, share, row + j + 1, FDMBandRow(band, i + j) + 1);
    }
    band->work->flops += (PetscLogDouble)reach * (PetscLogDouble)(reach + 3);
  }
}

/* Replaces a right-hand side by the solution. FDM_OVERRUN more cells must follow it. */
void FDMBandSolve(const FDMBand *band, PetscScalar x[])
{
  const FDMKernels *kernels = band->work->kernels;

  memset(x + band->n, 0, FDM_OVERRUN * sizeof(*x)); /* a NaN in an earlier right-hand side has spread there */
  for (PetscInt i = 0; i < band->n; i++) {
    const PetscScalar *row = FDMBandRow(band, i);

    kernels->eliminate(Reach(band, i), x[i] * row[0], row + 1, x + i + 1);
    band->work->flops += 4.0 * (PetscLogDouble)Reach(band, i) + 3;
  }
  for (PetscInt i = band->n - 1; i >= 0; i--) {
    const PetscScalar *row = FDMBandRow(band, i);

    x[i] = (x[i] - kernels->dot(Reach(band, i), row + 1, x + i + 1)) * row[0];
  }
}
