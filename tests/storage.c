/* A set-up for new values in an unchanged pattern reuses the storage of the grids. */
// run: ranks=1,2 -malloc_dump
#include "support/support.h"

static PetscErrorCode (*allocate)(size_t, PetscBool, int, const char[], const char[], void **);
static size_t allocated;

static PetscErrorCode Tally(size_t bytes, PetscBool clear, int line, const char function[], const char file[],
                            void **result)
{
  allocated += bytes;
  return allocate(bytes, clear, line, function, file, result);
}

static PetscErrorCode MeasureSetUp(PC pc, size_t *bytes)
{
  PetscFunctionBeginUser;
  allocated     = 0;
  allocate      = PetscTrMalloc;
  PetscTrMalloc = Tally;
  PetscCall(PCSetUp(pc));
  PetscTrMalloc = allocate;
  *bytes        = allocated;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  TestSpec   spec = {.size = {260, 250}};
  TestSystem system;
  size_t     first, again;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, &system));
  PetscCall(TestUseSolver(&system, "%s", n ? "-pc_fdm_gamma 1,0,0,0" : ""));
  PetscCall(MeasureSetUp(system.pc, &first));
  PetscCall(MatShift(system.A, 1e-6));
  PetscCall(MeasureSetUp(system.pc, &again));
  PetscCheck(4 * again < first, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "The first set-up allocated %zu bytes, and the second %zu", first, again);
  PetscCall(TestActsLikeFresh(&system, n ? "-pc_fdm_gamma 1,0,0,0" : ""));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 2, Check);
}
