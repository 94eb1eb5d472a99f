/* New values in the same pattern keep the grid and its map, unless they do not fit, and act as in a fresh PC. */
// run: ranks=1,3,4
// run: ranks=2 quick -cases 5
#include "support/support.h"

static const struct {
  TestSource  source;
  const char *type; /* of a plain matrix, if it is not AIJ */
  TestSpec    spec;
} cases[] = {
    {TEST_NATURAL, NULL, {.size = {37, 24}}},
    {TEST_REDUCED, NULL, {.size = {30, 21}, .box = PETSC_TRUE}},
    {TEST_NATURAL, MATBAIJ, {.size = {11, 10, 7}, .dof = 2, .boundary[2] = DM_BOUNDARY_PERIODIC}},
    {TEST_NATURAL, MATSBAIJ, {.size = {26, 23}, .dof = 3, .box = PETSC_TRUE}},
    {TEST_STAG, NULL, {.size = {20, 18}, .dof = 2}},
    {TEST_SHELL, NULL, {.size = {20, 18}}},
    {TEST_NATURAL, NULL, {.size = {24, 36}, .radius = 2, .symmetry = TEST_NONSYMMETRIC}},
};

static int taken, kept; /* lines of -info that say so of a grid */

static PetscErrorCode Count(PETSC_UNUSED FILE *file, const char format[], va_list arguments)
{
  char line[1024];

  (void)vsnprintf(line, sizeof(line), format, arguments);
  taken += strstr(line, "Taking the grid") != NULL;
  kept += strstr(line, "Keeping the grid") != NULL;
  return PETSC_SUCCESS;
}

/* Applies the PC, whose set-up must keep its grid or take a new one, and compares it with a fresh one bit for bit. */
static PetscErrorCode Apply(TestSystem *system, const char options[], PetscBool keeps)
{
  PetscErrorCode (*print)(FILE *, const char[], va_list) = PetscVFPrintf;
  TestSystem fresh                                       = *system;

  PetscFunctionBeginUser;
  taken = kept  = 0;
  PetscVFPrintf = Count;
  PetscCall(PetscInfoAllow(PETSC_TRUE));
  PetscCall(PCApply(system->pc, system->b, system->x));
  PetscCall(PetscInfoAllow(PETSC_FALSE));
  PetscVFPrintf = print;
  PetscCheck(TestRank() || (kept == !!keeps && taken == !keeps), PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "The set-up has taken %d grid(s) and kept %d", taken, kept);
  fresh.ksp = NULL;
  PetscCall(TestUseSolver(&fresh, "%s", options));
  PetscCall(TestApplyGives(&fresh, system->x, 0));
  PetscCall(KSPDestroy(&fresh.ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first values are those of the identity, in which the guess sees a line. Later the user gives the sizes. */
static PetscErrorCode CheckChanges(TestSystem *plain)
{
  Mat values;

  PetscFunctionBeginUser;
  PetscCall(MatDuplicate(plain->A, MAT_COPY_VALUES, &values));
  PetscCall(MatZeroEntries(plain->A));
  PetscCall(MatShift(plain->A, 1));
  PetscCall(TestUseSolver(plain, "%s", ""));
  PetscCall(Apply(plain, "", PETSC_FALSE));
  PetscCall(MatCopy(values, plain->A, SAME_NONZERO_PATTERN));
  PetscCall(Apply(plain, "", PETSC_FALSE));
  PetscCall(PCFDMSetGrid(plain->pc, 37, 24, 1));
  PetscCall(Apply(plain, "-pc_fdm_grid 37,24", PETSC_FALSE));
  PetscCall(MatDestroy(&values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces a plain matrix by one of blocks, which must act as the same entries do in AIJ. */
static PetscErrorCode UseBlocks(const TestSpec *spec, MatType type, TestSystem *plain)
{
  TestSystem whole;
  Mat        A;
  PetscInt   size, first, end;

  PetscFunctionBeginUser;
  PetscCall(TestDestroySystem(plain));
  PetscCall(TestCreateSystem(PETSC_COMM_SELF, spec, &whole));
  PetscCall(MatGetSize(whole.A, &size, NULL));
  PetscCall(MatCreate(PETSC_COMM_WORLD, &A));
  PetscCall(MatSetSizes(A, PETSC_DECIDE, PETSC_DECIDE, size, size));
  PetscCall(MatSetBlockSize(A, spec->dof));
  PetscCall(MatSetType(A, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(A, 30, NULL));
  PetscCall(MatMPIAIJSetPreallocation(A, 30, NULL, 30, NULL));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    const PetscScalar *values;
    const PetscInt    *columns;

    PetscCall(MatGetRow(whole.A, row, &size, &columns, &values));
    PetscCall(MatSetValues(A, 1, &row, size, columns, values, INSERT_VALUES));
    PetscCall(MatRestoreRow(whole.A, row, &size, &columns, &values));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatSetOption(A, MAT_SYMMETRIC, PETSC_TRUE));
  *plain = (TestSystem){.A = A};
  PetscCall(MatCreateVecs(A, &plain->x, &plain->b));
  PetscCall(VecSetRandom(plain->b, NULL));
  PetscCall(TestUseSolver(plain, "%s", ""));
  PetscCall(PCApply(plain->pc, plain->b, plain->x));
  PetscCall(MatConvert(A, type, MAT_INITIAL_MATRIX, &plain->A));
  PetscCall(TestUseSolver(plain, "%s", ""));
  PetscCall(TestApplyGives(plain, plain->x, 0));
  PetscCall(MatDestroy(&A));
  PetscCall(TestDestroySystem(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  TestSystem         system, other, again;
  PetscLogEvent      event;
  PetscEventPerfInfo before, after;

  PetscFunctionBeginUser;
  PetscCall(PetscLogDefaultBegin());
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &cases[n].spec, &system));
  PetscCall(TestCreateFromSource(&system, cases[n].source, n, &other));
  PetscCall(MatShift(other.A, 0.01)); /* to PETSc 3.26, the first shift of a parallel copy changes its pattern */
  PetscCall(TestUseSolver(&other, "%s", ""));
  if (cases[n].type) PetscCall(UseBlocks(&cases[n].spec, cases[n].type, &other));
  PetscCall(TestSolve(&other, 20));
  PetscCall(PetscLogEventGetId("MatPtAPNumeric", &event));
  PetscCall(PetscLogEventGetPerfInfo(PETSC_DETERMINE, event, &before));
  PetscCall(MatShift(other.A, 0.01));
  PetscCall(Apply(&other, "", PETSC_TRUE));
  PetscCall(PetscLogEventGetPerfInfo(PETSC_DETERMINE, event, &after));
  PetscCheck(after.count == before.count, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The set-up calls MatPtAP()");
  if (!n) PetscCall(CheckChanges(&other));
  if (cases[n].source == TEST_REDUCED) {
    PetscCall(TestCreateFromSource(&system, TEST_REDUCED, n, &again)); /* which leaves a new set on the DM */
    PetscCall(MatShift(other.A, 0.01));
    PetscCall(Apply(&other, "", PETSC_FALSE));
    PetscCall(TestDestroySystem(&again));
  }
  PetscCall(TestDestroySystem(&other));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(cases), Check);
}
