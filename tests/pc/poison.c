/* A NaN in one right-hand side leaves no trace, also on a rank whose own part of the result does not show it. */
// run: ranks=2 quick -cases 6
// run: ranks=2,3,4
#include <math.h>
#include "support/support.h"

static const TestSpec specs[] = {
    {.size = {40, 36}},
    {.size = {14, 12, 16}},
    {.size = {40, 36}, .strength = {1, 1e-3}, .uneven = PETSC_TRUE},
    {.size = {36, 40}, .strength = {1, 1e-300}},
    {.size = {12, 14, 16}, .strength = {1, 1, 1e-300}},
    {.size = {24, 20}, .dof = 2},
};

static const char *const trees[] = {"-pc_fdm_gamma 2,2", "", "-pc_fdm_gamma 1,1 -pc_fdm_split_level 9",
                                    "-pc_fdm_tree full -pc_fdm_transfer geometric -pc_fdm_levels 2"};

/* Turns all rows of one rank into rows of the identity. */
static PetscErrorCode Mask(TestSystem *system, PetscInt rank)
{
  PetscInt first, end;
  IS       rows;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(system->A, &first, &end));
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, TestRank() == rank ? end - first : 0, first, 1, &rows));
  PetscCall(MatZeroRowsIS(system->A, rows, 1, NULL, NULL));
  PetscCall(ISDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Poison(TestSystem *system, PetscInt rank, PetscBool transposed)
{
  Vec          b, x;
  PetscScalar *values;
  PetscInt     rows;
  PetscReal    norm;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(system->b, &b));
  PetscCall(VecDuplicate(system->b, &x));
  PetscCall(VecCopy(system->b, b));
  PetscCall(VecGetLocalSize(b, &rows));
  PetscCall(VecGetArray(b, &values));
  if (TestRank() == rank) values[rows / 2] = NAN;
  PetscCall(VecRestoreArray(b, &values));
  PetscCall((transposed ? PCApplyTranspose : PCApply)(system->pc, b, x));
  PetscCall(VecNorm(x, NORM_1, &norm));
  PetscCheck(PetscIsInfOrNanReal(norm), PETSC_COMM_WORLD, PETSC_ERR_PLIB, "NaN went in, but a norm of %g came out",
             (double)norm);
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  const PetscInt tree = n / 3 % TEST_LENGTH(trees), spec = n / 3 / TEST_LENGTH(trees);
  TestSystem     system;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &specs[spec], &system));
  PetscCall(MatScale(system.A, 1e-40)); /* which turns the weakest couplings into zeros */
  PetscCall(MatScale(system.A, 1e40));
  if (n % 3 < 2) PetscCall(Mask(&system, n % 3 ? TestNumRanks() - 1 : 0));
  PetscCall(TestUseSolver(&system, "%s", trees[tree]));
  PetscCall(PCApply(system.pc, system.b, system.x));
  for (PetscInt k = 0; k < 2 * TestNumRanks(); k++) {
    PetscCall(Poison(&system, k / 2, (PetscBool)(k % 2)));
    PetscCall(TestApplyGives(&system, system.x, TEST_SAME_BITS));
  }
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 3 * TEST_LENGTH(trees) * TEST_LENGTH(specs), Check);
}
