/* A set-up for new values in an unchanged pattern reuses the storage of the grids. */
// run: ranks=2
#include <stdlib.h>
#include <string.h>
#include "support/support.h"

static size_t allocated;

/* Replaces the C library's, from which the grids come. A plain malloc() here would be compiled back into calloc(). */
PETSC_VISIBILITY_PUBLIC void *calloc(size_t nmemb, size_t size)
{
  void *(*volatile allocate)(void *, size_t, size_t) = reallocarray;
  void *memory                                       = allocate(NULL, nmemb, size);

  if (!memory) return NULL;
  allocated += nmemb * size;
  return memset(memory, 0, nmemb * size);
}

static PetscErrorCode MeasureSetUp(PC pc, size_t *bytes)
{
  PetscFunctionBeginUser;
  allocated = 0;
  PetscCall(PCSetUp(pc));
  *bytes = allocated;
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
  PetscCheck(first > sizeof(PetscScalar) * 260 * 250 && 10 * again < first, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "The first set-up allocated %zu bytes, and the second %zu", first, again);
  PetscCall(TestActsLikeFresh(&system, n ? "-pc_fdm_gamma 1,0,0,0" : ""));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 2, Check);
}
