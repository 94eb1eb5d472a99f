/* The inverse of a small dense matrix that may be singular. */
#include "stencil/grid.h"
#include <petscblaslapack.h>

/*
  The inverse by LU where that is safely finite, and otherwise the pseudo-inverse, whose SVD costs ten times as much.
  The matrix is scaled to unit magnitudes, and a singular value that is rounding against their sum belongs to its null space.
*/
PetscErrorCode FDMInvert(PetscInt size, PetscScalar matrix[], PetscScalar inverse[])
{
  const PetscBLASInt n = (PetscBLASInt)size, nwork = 8 * n;
  const PetscReal    least = FDM_ROUNDING * (PetscReal)size;
  PetscBLASInt      *pivots, info, rank;
  PetscScalar       *work;
  PetscReal         *singular, norm = 0, largest = least;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(n, &pivots, nwork, &work, 6 * n, &singular));
  PetscCall(PetscArraycpy(inverse, matrix, (size_t)n * (size_t)n));
  PetscCallBLAS("LAPACKgetrf", LAPACKgetrf_(&n, &n, inverse, &n, pivots, &info));
  if (!info) PetscCallBLAS("LAPACKgetri", LAPACKgetri_(&n, inverse, &n, pivots, work, &nwork, &info));
  for (PetscBLASInt k = 0; k < n * n; k++) norm += PetscAbsScalar(inverse[k]);
  for (PetscBLASInt k = 0; k < n * n; k++) largest = PetscMax(largest, PetscAbsScalar(matrix[k]));
  PetscCall(PetscLogFlops(2.0 * n * n * n));
  if (info || !(norm * least < 1)) {
    PetscReal cutoff = least / largest;

    for (PetscBLASInt k = 0; k < n * n; k++) inverse[k] = k % (n + 1) ? 0 : 1;
#if defined(PETSC_USE_COMPLEX)
    PetscCallBLAS("LAPACKgelss", LAPACKgelss_(&n, &n, &n, matrix, &n, inverse, &n, singular, &cutoff, &rank, work,
                                              &nwork, singular + n, &info));
#else
    PetscCallBLAS("LAPACKgelss",
                  LAPACKgelss_(&n, &n, &n, matrix, &n, inverse, &n, singular, &cutoff, &rank, work, &nwork, &info));
#endif
  }
  PetscCall(PetscFree3(pivots, work, singular));
  /* Raising an error here would leave the other ranks waiting. The Krylov method meets the NaN on all of them. */
  for (PetscBLASInt k = 0; info && k < n * n; k++) inverse[k] = NAN;
  PetscFunctionReturn(PETSC_SUCCESS);
}
