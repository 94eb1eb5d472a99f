/* The preconditioner does not depend on the format in which the matrix is stored. */
// run: ranks=1
// Validating the heap at each allocation takes quadratic time with this many objects.
// run: ranks=2 quick -malloc_debug 0
#include <string.h>
#include "support/support.h"

static const MatType types[] = {MATBAIJ, MATSBAIJ, MATSELL, MATIS};

static PetscErrorCode Reformat(TestSystem *system, const TestSpec *spec, MatType type)
{
  Mat aij = system->A;

  PetscFunctionBeginUser;
  if (strcmp(type, MATIS) == 0) {
    /* The MATIS of a DMDA is filled element by element, not row by row. */
    PetscCall(MatConvert(aij, type, MAT_INITIAL_MATRIX, &system->A));
    PetscCall(MatSetDM(system->A, system->dm));
  } else {
    PetscCall(DMSetMatType(system->dm, type));
    PetscCall(DMCreateMatrix(system->dm, &system->A));
    if (strcmp(type, MATSBAIJ) == 0) PetscCall(MatSetOption(system->A, MAT_IGNORE_LOWER_TRIANGULAR, PETSC_TRUE));
    PetscCall(TestFillMatrix(system->dm, spec, system->A));
  }
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  const TestSpec spec = {.size = {19, 14}, .dof = 1 + n % 2, .box = (PetscBool)(n % 2), .seed = n};
  TestSystem     system;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, &system));
  PetscCall(TestUseSolver(&system, "-ksp_type cg"));
  PetscCall(PCApply(system.pc, system.b, system.x));

  PetscCall(Reformat(&system, &spec, types[n / 2]));
  PetscCall(TestUseSolver(&system, "-ksp_type cg"));
  PetscCall(TestApplyGives(&system, system.x, TEST_ROUNDING));
  PetscCall(TestSolve(&system, 16));

  PetscCall(MatShift(system.A, 0.5));
  PetscCall(TestActsLikeFresh(&system, ""));
  PetscCall(TestSolve(&system, 16));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 2 * TEST_LENGTH(types), Check);
}
