/*
  A lumped operator is a star that acts like R A P on every vector which varies along one axis only. Grids are lumped
  where the coefficients are smooth, and not where they are rough, even at a single link.
*/
// run: ranks=1,3
#include "examples/problems/problems.h"
#include "support/support.h"

#define QUANTISED 2e-3 /* the weights are rounded to 12 bits, which a lumped operator feels at first order */

static PetscErrorCode CheckAxis(const TestGrid *grid, Mat product, PetscInt axis)
{
  Vec      v, actual, expected;
  PetscInt n, stride = 1;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(product, &v, &actual));
  PetscCall(VecDuplicate(actual, &expected));
  PetscCall(VecGetSize(v, &n));
  for (PetscInt d = 0; d < axis; d++) stride *= grid->info.size[d];
  for (PetscInt row = 0; row < n; row++)
    PetscCall(VecSetValue(v, row, TestRandom(axis, row / stride % grid->info.size[axis], 0), INSERT_VALUES));
  PetscCall(MatMult(grid->A, v, actual));
  PetscCall(MatMult(product, v, expected));
  PetscCall(TestVectorsAgree(actual, expected, QUANTISED, "A lumped operator against R A P"));
  PetscCall(VecDestroy(&expected));
  PetscCall(VecDestroy(&actual));
  PetscCall(VecDestroy(&v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckGrid(const TestGrid *grid, Mat parent, PetscInt dim)
{
  Mat      product;
  PetscInt longest;

  PetscFunctionBeginUser;
  PetscCall(MatSeqAIJGetMaxRowNonzeros(grid->A, &longest));
  PetscCheck(longest == 2 * dim + 1, PETSC_COMM_SELF, PETSC_ERR_PLIB, "A row has %" PetscInt_FMT " entries", longest);
  PetscCall(MatMatMatMult(grid->R, parent, grid->P, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &product));
  for (PetscInt axis = 0; axis < dim; axis++) PetscCall(CheckAxis(grid, product, axis));
  PetscCall(MatDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  static const struct {
    const char *name;
    PetscInt    grid[3];
    PetscBool   smooth;
    PetscReal   link; /* 1, or the strength of one coupling among others of 1 */
  } cases[]                = {{"cavity", {201, 190, 0}, PETSC_TRUE, 1},   {"channel", {42, 41, 40}, PETSC_TRUE, 1},
                              {"jumps", {150, 150, 0}, PETSC_FALSE, 1},   {"masked", {150, 150, 0}, PETSC_FALSE, 1},
                              {"poisson", {150, 150, 0}, PETSC_FALSE, 0}, {"poisson", {150, 150, 0}, PETSC_FALSE, -0.1}};
  ProblemSettings settings = ProblemDefaultSettings(cases[n].grid[0], cases[n].grid[1], cases[n].grid[2]);
  Problem         problem;
  TestTree        tree;
  PetscInt        lumped = 0;

  PetscFunctionBeginUser;
  settings.strength = 0.1;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, cases[n].name, &settings, &problem));
  TestSystem system = {.dm = problem.dm, .A = problem.A, .b = problem.b};

  for (PetscInt k = 0; k < 2 && cases[n].link != 1; k++)
    PetscCall(TestSetEntry(system.dm, system.A, (const PetscInt[]){40 + k, 60, 0}, (const PetscInt[]){41 - k, 60, 0},
                           -cases[n].link));
  PetscCall(VecDuplicate(system.b, &system.x));
  PetscCall(TestUseSolver(&system, "-ksp_type cg"));
  PetscCall(TestSolve(&system, 10));
  PetscCall(TestReportCount(system.ksp, "", "case %d", (int)n));
  PetscCall(TestGatherTree(system.pc, &tree));
  for (const TestGrid *grid = tree.grid; grid < tree.grid + tree.count; grid++) {
    lumped += grid->info.lumped;
    if (grid->info.lumped) PetscCall(CheckGrid(grid, tree.grid[grid->info.parent].A, settings.dim));
  }
  PetscCheck(cases[n].smooth ? lumped > 1 : !lumped, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "%s has %" PetscInt_FMT " lumped grids", cases[n].name, lumped);
  PetscCall(TestDestroyTree(&tree));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 6, Check);
}
