/* A matrix is read once for each change to it, whatever its format, and reading it is no change. */
// run: ranks=1,3
// run: ranks=2 quick
#include "support/support.h"

#define SOLVES 3

static const struct {
  MatType     type;
  const char *options;
  PetscInt    setups;
} runs[] = {
    {MATAIJ, "", 1},
    {MATBAIJ, "", 1},
    {MATSBAIJ, "", 1},
    {MATSELL, "", 1},
#if PETSC_VERSION_LT(3, 26, 0) /* which has dropped these options */
    {MATAIJ, "-ksp_diagonal_scale -ksp_diagonal_scale_fix", SOLVES},
    {MATBAIJ, "-ksp_diagonal_scale -ksp_diagonal_scale_fix", SOLVES},
#endif
};

static PetscErrorCode CountSetUps(PetscInt *count)
{
  PetscLogEvent      event;
  PetscEventPerfInfo info;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventGetId("FDMImport", &event));
  PetscCall(PetscLogEventGetPerfInfo(PETSC_DETERMINE, event, &info));
  *count = info.count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  const TestSpec spec = {.size = {27, 22}};
  TestSystem     system;
  PetscInt       before, after;
  PetscBool      known, symmetric;

  PetscFunctionBeginUser;
  PetscCall(PetscLogDefaultBegin());
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, &system));
  PetscCall(MatDestroy(&system.A));
  PetscCall(DMSetMatType(system.dm, runs[n].type));
  PetscCall(DMCreateMatrix(system.dm, &system.A));
  PetscCall(PetscStrcmp(runs[n].type, MATSBAIJ, &symmetric));
  if (symmetric) PetscCall(MatSetOption(system.A, MAT_IGNORE_LOWER_TRIANGULAR, PETSC_TRUE));
  PetscCall(TestFillMatrix(system.dm, &spec, system.A));
  PetscCall(MatSetOption(system.A, MAT_SYMMETRIC, PETSC_TRUE));

  PetscCall(TestUseSolver(&system, "-ksp_rtol 1e-10 %s", runs[n].options));
  PetscCall(CountSetUps(&before));
  for (PetscInt k = 0; k < SOLVES; k++) PetscCall(TestSolve(&system, 20));
  PetscCall(CountSetUps(&after));
  PetscCheck(after - before == runs[n].setups, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "%" PetscInt_FMT " set-ups, where %" PetscInt_FMT " should do", after - before, runs[n].setups);
  PetscCall(MatIsSymmetricKnown(system.A, &known, &symmetric));
  PetscCheck(runs[n].setups > 1 || (known && symmetric), PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "The matrix has lost MAT_SYMMETRIC");
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(runs), Check);
}
