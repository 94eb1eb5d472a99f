#include "stream.h"

#include "examples/problems/problems.h"

static void Triad(PetscInt length, double *restrict a, const double *restrict b, double s, const double *restrict c)
{
  for (PetscInt i = 0; i < length; i++) a[i] = b[i] + s * c[i];
}

PetscErrorCode StreamTriad(MPI_Comm comm, PetscInt length, PetscLogDouble *bandwidth)
{
  const int   passes = 10;
  double     *a, *b, *c;
  PetscMPIInt ranks;

  PetscFunctionBeginUser;
  PetscCheck(length > 0, comm, PETSC_ERR_ARG_OUTOFRANGE, "The length %" PetscInt_FMT " must be positive", length);
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(PetscMalloc3(length, &a, length, &b, length, &c));
  for (PetscInt i = 0; i < length; i++) {
    a[i] = 0;
    b[i] = 1;
    c[i] = 2;
  }
  *bandwidth = 0;
  for (int pass = 0; pass < passes; pass++) {
    PetscLogDouble start, end;

    PetscCall(ProblemClock(comm, &start));
    Triad(length, a, b, pass, c);
    PetscCall(ProblemClock(comm, &end));
    /* Reading the result keeps the compiler from dropping the loop. */
    PetscCheck(a[length / 2] == 1 + 2 * pass, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The triad gave a wrong result");
    if (end > start) *bandwidth = PetscMax(*bandwidth, 3.0 * sizeof(double) * length * ranks / (end - start));
  }
  PetscCall(PetscFree3(a, b, c));
  PetscFunctionReturn(PETSC_SUCCESS);
}
