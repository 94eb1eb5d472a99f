#include "pc/clusters/sweep.h"

/*
  Inverts a definite block as the sum of v v^T / (v^T A v) over vectors v that are conjugate, so that the inverse is
  symmetric and semidefinite whatever the rounding. Elimination gives them, and spoils the block. One that has no energy
  is left out.
*/
static void Invert(ptrdiff_t k, PetscScalar block[], PetscScalar vectors[], PetscScalar inverse[])
{
  for (ptrdiff_t i = 0; i < k * k; i++) {
    vectors[i] = i % (k + 1) == 0;
    inverse[i] = 0;
  }
  for (ptrdiff_t j = 0; j < k; j++) {
    const PetscScalar *v = vectors + j * k, *image = block + j * k;
    const PetscScalar  energy = image[j];

    if (PetscRealPart(energy) <= 0) continue;
    for (ptrdiff_t a = 0; a <= j; a++)
      for (ptrdiff_t b = 0; b <= j; b++) inverse[a * k + b] += v[a] * v[b] / energy;
    for (ptrdiff_t later = j + 1; later < k; later++) {
      const PetscScalar factor = image[later] / energy;

      for (ptrdiff_t i = 0; i < k; i++) {
        vectors[later * k + i] -= factor * v[i];
        block[later * k + i] -= factor * image[i];
      }
    }
  }
}

/*
  The inverse of each diagonal block, which the caller frees. To guard a sweep, each row first gets half of the sizes of
  its entries toward other ranks added to its diagonal. The sweep then lowers the energy whatever those ranks do.
*/
PetscErrorCode FDMSweepCreatePivots(Mat A, PetscBool guard, PetscScalar **pivots)
{
  FDMParts       split;
  const FDMPart *own = &split.parts[0], *others = &split.parts[1];
  PetscScalar   *block;

  PetscFunctionBegin;
  PetscCall(FDMPartsGet(A, &split));
  const ptrdiff_t k = own->size;

  PetscCall(PetscMalloc1(own->nrows * k * k, pivots));
  PetscCall(PetscMalloc1(2 * k * k, &block));
  for (PetscInt row = 0; row < own->nrows; row++) {
    PetscCall(PetscArrayzero(block, k * k));
    for (PetscInt j = own->start[row]; j < own->start[row + 1]; j++)
      if (own->columns[j] == row) PetscCall(PetscArraycpy(block, own->values + j * k * k, k * k));
    if (guard && split.count > 1)
      for (ptrdiff_t at = others->start[row] * k * k; at < others->start[row + 1] * k * k; at++)
        block[at % k * (k + 1)] += PetscAbsScalar(others->values[at]) / 2;
    Invert(k, block, block + k * k, *pivots + row * k * k);
  }
  PetscCall(PetscFree(block));
  PetscCall(FDMPartsRestore(&split));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From zero, a row needs only the blocks toward those that the sweep has passed, and x may be b. */
FDM_SPECIALISED void Sweep(const FDMPart *A, ptrdiff_t k, const PetscScalar pivots[], PetscBool backward,
                           PetscBool zero, const PetscScalar b[], PetscScalar x[], PetscScalar *restrict defect)
{
  const PetscInt     step    = backward ? -1 : 1;
  const PetscInt    *columns = A->columns;
  const PetscScalar *values  = A->values;

  for (PetscInt row = backward ? A->nrows - 1 : 0; row >= 0 && row < A->nrows; row += step) {
    const PetscInt end = backward ? A->start[row] - 1 : A->start[row + 1];

    FDM_UNROLLED
    for (ptrdiff_t i = 0; i < k; i++) defect[i] = -b[row * k + i];
    for (PetscInt j = backward ? A->start[row + 1] - 1 : A->start[row]; j != end; j += step) {
      if (zero && (columns[j] - row) * step >= 0) break;
      FDMBlockAddImage(k, k, values + j * k * k, x + columns[j] * k, defect);
    }
    FDM_UNROLLED
    for (ptrdiff_t i = 0; i < k; i++) {
      defect[i] = -defect[i];
      if (zero) x[row * k + i] = 0;
    }
    FDMBlockAddImage(k, k, pivots + row * k * k, defect, x + row * k);
  }
}

static PetscErrorCode SweepOwn(const FDMPart *A, const PetscScalar pivots[], PetscBool backward, PetscBool zero,
                               const PetscScalar b[], PetscScalar x[])
{
  PetscScalar one[1], three[3], six[6], *large; /* apart, so that they can stay in registers */

  PetscFunctionBegin;
  if (A->size == 1) Sweep(A, 1, pivots, backward, zero, b, x, one);
  else if (A->size == 3) Sweep(A, 3, pivots, backward, zero, b, x, three);
  else if (A->size == 6) Sweep(A, 6, pivots, backward, zero, b, x, six);
  else {
    PetscCall(PetscMalloc1(A->size, &large));
    Sweep(A, A->size, pivots, backward, zero, b, x, large);
    PetscCall(PetscFree(large));
  }
  PetscCall(
      PetscLogFlops((zero ? 1.0 : 2.0) * (PetscLogDouble)A->start[A->nrows] * (PetscLogDouble)(A->size * A->size)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Improves x for A x = b, starting from zero or from x. In parallel it sweeps on the residual, in a work vector. */
PetscErrorCode FDMSweepBlocks(Mat A, const PetscScalar pivots[], PetscBool backward, PetscBool zero, Vec b, Vec x,
                              Vec work)
{
  const PetscScalar *in;
  PetscScalar       *out;
  FDMParts           split;

  PetscFunctionBegin;
  PetscCall(FDMPartsGet(A, &split));
  if (zero || split.count == 1) {
    PetscCall(VecGetArrayRead(b, &in));
    PetscCall(VecGetArray(x, &out));
    PetscCall(SweepOwn(split.parts, pivots, backward, zero, in, out));
    PetscCall(VecRestoreArray(x, &out));
    PetscCall(VecRestoreArrayRead(b, &in));
  } else {
    PetscCall(MatResidual(A, b, x, work));
    PetscCall(VecGetArray(work, &out));
    PetscCall(SweepOwn(split.parts, pivots, backward, PETSC_TRUE, out, out));
    PetscCall(VecRestoreArray(work, &out));
    PetscCall(VecAXPY(x, 1, work));
  }
  PetscCall(FDMPartsRestore(&split));
  PetscFunctionReturn(PETSC_SUCCESS);
}
