/* A plain matrix of another shape is solved after one with a DM, and that DM still serves an explicit transpose. */
// run: ranks=1 quick
// run: ranks=3
#include "support/support.h"

static const TestSpec first   = {.size = {36, 20}, .symmetry = TEST_NONSYMMETRIC};
static const TestSpec later[] = {
    {.size = {20, 36}},
    {.size = {720}},
    {.size = {10, 9, 8}},
    {.size = {18, 20}, .dof = 2},
    {.size = {36, 20}, .radius = 2},
};

/* A matrix in natural order without a DM, whose rows are spread like those of the model. */
static PetscErrorCode CreatePlain(const TestSpec *spec, Mat model, Mat *A)
{
  TestSystem whole;
  PetscInt   begin, end;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_SELF, spec, &whole));
  PetscCall(MatGetOwnershipRange(model, &begin, &end));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, end - begin, end - begin, PETSC_DETERMINE, PETSC_DETERMINE, 30, NULL, 30,
                         NULL, A));
  for (PetscInt row = begin; row < end; row++) {
    const PetscScalar *values;
    const PetscInt    *columns;
    PetscInt           n;

    PetscCall(MatGetRow(whole.A, row, &n, &columns, &values));
    PetscCall(MatSetValues(*A, 1, &row, n, columns, values, INSERT_VALUES));
    PetscCall(MatRestoreRow(whole.A, row, &n, &columns, &values));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(TestDestroySystem(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  TestSystem system, plain;
  Vec        product;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &first, &system));
  PetscCall(TestUseSolver(&system, "-ksp_use_explicittranspose"));
  PetscCall(TestSolve(&system, 15));
  plain = system;
  PetscCall(CreatePlain(&later[n], system.A, &plain.A));
  PetscCall(KSPSetOperators(system.ksp, plain.A, plain.A));
  for (PetscInt again = 0; again < 2; again++) {
    PetscCall(MatScale(plain.A, 2));
    PetscCall(TestSolve(&plain, 15));
    PetscCall(TestActsLikeFresh(&plain, ""));
  }

  PetscCall(KSPSetOperators(system.ksp, system.A, system.A));
  PetscCall(KSPSolveTranspose(system.ksp, system.b, system.x));
  PetscCall(VecDuplicate(system.b, &product));
  PetscCall(MatMultTranspose(system.A, system.x, product));
  PetscCall(TestVectorsAgree(product, system.b, 2e-8, "A^T x against b"));
  PetscCall(VecDestroy(&product));
  PetscCall(MatDestroy(&plain.A));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(later), Check);
}
