/* The main program of a test. */
#include "support.h"

PetscInt TestNumRanks(void)
{
  PetscMPIInt size;

  MPI_Comm_size(PETSC_COMM_WORLD, &size);
  return size;
}

PetscInt TestRank(void)
{
  PetscMPIInt rank;

  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  return rank;
}

PetscErrorCode TestGetSoak(PetscInt n, PetscInt most, TestSoak *soak)
{
  PetscInt first = 0, stride = 1;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-first", &first, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-stride", &stride, NULL));
  *soak = (TestSoak){.seed = first + stride * n, .most = most};
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-most", &soak->most, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-solver", soak->solver, sizeof(soak->solver), NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunCases(PetscInt ncases, PetscErrorCode (*check)(PetscInt))
{
  PetscInt  first = 0;
  PetscBool single;

  PetscFunctionBeginUser;
  PetscCall(FDMInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cases", &ncases, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-case", &first, &single));
  for (PetscInt n = first; n < (single ? first + 1 : ncases); n++) {
    const PetscErrorCode error = check(n);

    if (error) PetscCall(PetscFPrintf(PETSC_COMM_SELF, PETSC_STDERR, "Failed: -case %" PetscInt_FMT "\n", n));
    PetscCall(error);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int TestMain(int argc, char **argv, PetscInt ncases, PetscErrorCode (*check)(PetscInt))
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  const PetscErrorCode error = RunCases(ncases, check);

  /* As PETSc does in main(): rank 0 prints a collective error, and must not be killed before it has. */
  if (error && TestRank()) PetscCall(PetscSleep(2));
  PetscCallAbort(PETSC_COMM_WORLD, error);
  PetscCall(PetscFinalize());
  return 0;
}
