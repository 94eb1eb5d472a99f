/* What the troubleshooting page says of a singular problem whose right-hand side is not in the range. */
// run: ranks=1 quick
// run: ranks=3
#include "support/support.h"

typedef enum {
  ONLY_NULL_SPACE,
  TRANSPOSE_NULL_SPACE,
  MARKED_SYMMETRIC,
  REMOVED,
  REMEDIES
} Remedy;

static PetscErrorCode Check(PetscInt n)
{
  const Remedy       remedy = (Remedy)(n % REMEDIES);
  TestSystem         system;
  MatNullSpace       constants;
  KSPConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &(TestSpec){.size = {37, 30}, .neumann = PETSC_TRUE}, &system));
  PetscCall(VecShift(system.b, 0.1));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &constants));
  if (remedy == MARKED_SYMMETRIC) PetscCall(MatSetOption(system.A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatSetNullSpace(system.A, constants));
  if (remedy == TRANSPOSE_NULL_SPACE) PetscCall(MatSetTransposeNullSpace(system.A, constants));
  if (remedy == REMOVED) PetscCall(MatNullSpaceRemove(constants, system.b));
  PetscCall(TestUseSolver(&system, "-ksp_type %s", n < REMEDIES ? "cg" : (n < 2 * REMEDIES ? "gmres" : "fdm")));
  PetscCall(KSPSolve(system.ksp, system.b, system.x));
  PetscCall(KSPGetConvergedReason(system.ksp, &reason));
  PetscCheck((reason > 0) == (remedy != ONLY_NULL_SPACE), PETSC_COMM_WORLD, PETSC_ERR_PLIB, "The KSP reports %s",
             KSPConvergedReasons[reason]);
  if (reason > 0) {
    Vec product;

    PetscCall(VecDuplicate(system.b, &product));
    PetscCall(MatMult(system.A, system.x, product));
    PetscCall(MatNullSpaceRemove(constants, system.b));
    PetscCall(TestVectorsAgree(product, system.b, 2e-8, "A x against the part of b in the range"));
    PetscCall(VecDestroy(&product));
  }
  PetscCall(MatNullSpaceDestroy(&constants));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 3 * REMEDIES, Check);
}
