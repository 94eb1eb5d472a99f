/* A problem takes the same iterations as a DMDA, a DMStag, a plain matrix and a matrix-free operator. */
// run: ranks=1,3
// run: ranks=2 quick -cases 2
#include "support/support.h"

#define PERIODIC DM_BOUNDARY_PERIODIC

static const TestSpec specs[] = {
    {.size = {37, 24}, .strength = {1, 1e-2}},
    {.size = {12, 10, 9}, .boundary = {PERIODIC, DM_BOUNDARY_NONE, PERIODIC}, .box = PETSC_TRUE},
    {.size = {360}},
    {.size = {30, 20}, .dof = 3, .boundary[1] = PERIODIC},
    {.size = {24, 36}, .radius = 2, .symmetry = TEST_NONSYMMETRIC},
    {.size = {48, 48}, .kept = PETSC_TRUE, .holes = 0.02},
    {.size = {16, 8, 12}, .dof = 2, .box = PETSC_TRUE},
    {.size = {150, 144}},
};

static PetscErrorCode Check(PetscInt n)
{
  TestSystem system, other;
  PetscInt   expected, iterations;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &specs[n], &system));
  PetscCall(TestFillVector(system.dm, n, system.x));
  PetscCall(MatMult(system.A, system.x, system.b));
  PetscCall(TestUseSolver(&system, "%s", ""));
  PetscCall(TestSolve(&system, 20));
  PetscCall(KSPGetIterationNumber(system.ksp, &expected));
  for (PetscInt source = 0; source <= TEST_REDUCED; source++) {
    PetscCall(TestCreateFromSource(&system, (TestSource)source, n, &other));
    PetscCall(TestUseSolver(&other, "%s", ""));
    PetscCall(TestSolve(&other, 20));
    PetscCall(KSPGetIterationNumber(other.ksp, &iterations));
    PetscCheck(iterations == expected || source == TEST_REDUCED, PETSC_COMM_WORLD, PETSC_ERR_PLIB,
               "Source %d takes %d iterations, and the DMDA %d", (int)source, (int)iterations, (int)expected);
    PetscCall(TestDestroySystem(&other));
  }
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(specs), Check);
}
