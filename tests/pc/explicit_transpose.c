/* The copy that -ksp_use_explicittranspose makes has no DM, and gets the grid of the matrix that the PC had before. */
// run: ranks=1 quick
// run: ranks=2
#include "support/support.h"

static PetscErrorCode Check(PetscInt n)
{
  const TestSpec spec = {.size = {33, 28}, .symmetry = TEST_NONSYMMETRIC};
  TestSystem     system;
  Vec            product;
  Mat            bare;
  PetscInt       iterations;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, &system));
  if (n) PetscCall(MatSetDM(system.A, NULL)); /* so that only a set-up can show the grid to the PC */
  PetscCall(TestUseSolver(&system, "-ksp_use_explicittranspose"));
  PetscCall(MatSetDM(system.A, system.dm));
  if (n) PetscCall(TestSolve(&system, 15));
  PetscCall(KSPSolveTranspose(system.ksp, system.b, system.x));
  PetscCall(KSPGetIterationNumber(system.ksp, &iterations));
  PetscCheck(iterations <= 15, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "%" PetscInt_FMT " iterations", iterations);
  PetscCall(VecDuplicate(system.b, &product));
  PetscCall(MatMultTranspose(system.A, system.x, product));
  PetscCall(TestVectorsAgree(product, system.b, 2e-8, "A^T x against b"));

  /* A reset forgets that grid. Without it, far entries in most rows leave no way to tell. */
  for (PetscInt k = 0; k < 33 * 24; k++)
    PetscCall(TestSetEntry(system.dm, system.A, (const PetscInt[]){k % 33, k / 33, 0},
                           (const PetscInt[]){(k + 4 + k * k % 25) % 33, (k / 33 + 4 + k % 17) % 28, 0}, 1));
  PetscCall(MatTranspose(system.A, MAT_INITIAL_MATRIX, &bare));
  PetscCall(PCReset(system.pc));
  PetscCall(PCSetOperators(system.pc, bare, bare));
  TestFails(PCSetUp(system.pc), PETSC_ERR_ARG_WRONGSTATE, "DMDA", "KSPSetDM");
  PetscCall(MatDestroy(&bare));
  PetscCall(VecDestroy(&product));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 2, Check);
}
