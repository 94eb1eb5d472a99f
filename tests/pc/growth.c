/* Memory stays level through 1,000 set-ups, each with a new shift of the diagonal. */
// run: -malloc_dump -size 32,32,32
// run: ranks=2 -malloc_dump -size 20,17 -renew
#include "support/support.h"

#define SETUPS 1000
#define WARM   100

static PetscErrorCode Check(PETSC_UNUSED PetscInt n)
{
  TestSpec       spec = {.seed = 1};
  TestSystem     system;
  PetscInt       dim         = 3;
  PetscBool      renew       = PETSC_FALSE;
  PetscLogDouble resident[2] = {0, 0}, allocated[2] = {0, 0};

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, "-size", spec.size, &dim, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-renew", &renew, NULL));
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, &system));
  for (PetscInt setup = 1; setup <= SETUPS; setup++) {
    /* Shifts from 0.001 to 1000 come round again and again, so that the adaptive tree keeps changing. */
    const PetscReal shift = PetscPowReal(10, (PetscReal)(setup % 25) / 4 - 3);

    if (setup == 1 || renew) PetscCall(TestUseSolver(&system, "-ksp_type cg"));
    PetscCall(MatShift(system.A, shift - spec.shift));
    spec.shift = shift;
    PetscCall(PCSetUp(system.pc));
    if (setup % WARM) continue;
    PetscCall(TestSolve(&system, 25));
    PetscCall(PetscMemoryGetCurrentUsage(&resident[setup > WARM]));
    PetscCall(PetscMallocGetCurrentUsage(&allocated[setup > WARM]));
  }
  PetscCheck(resident[0] > 0 && allocated[0] > 0, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Memory is not being measured");
  PetscCheck(allocated[1] <= allocated[0], PETSC_COMM_SELF, PETSC_ERR_PLIB, "Allocations grew from %.0f to %.0f bytes",
             allocated[0], allocated[1]);
  /* AddressSanitizer keeps freed memory resident. The margin is for the heap's fragments and for MPI's buffers. */
#if !defined(__SANITIZE_ADDRESS__)
  PetscCheck(resident[1] < resident[0] + 1e6, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "Resident memory grew from %.0f to %.0f bytes", resident[0], resident[1]);
#endif
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 1, Check);
}
