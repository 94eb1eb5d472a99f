/* A PC that is set up again, reset, or moved to another grid acts like a new one. A reused one stays as it was. */
// run: ranks=1 quick
// run: ranks=2
#include "support/support.h"

static const char *const trees[] = {"", "-pc_fdm_gamma 1,1,1,1",
                                    "-pc_fdm_tree full -pc_fdm_levels 2 -pc_fdm_smoother jacobi"};

/* One pattern, with values that change the strong axis, the symmetry, the Dirichlet rows and the null space. */
static PetscErrorCode CheckNewValues(TestSystem *system, TestSpec base, const char options[])
{
  TestSpec variants[] = {base, base, base, base, base, base, base, base};

  PetscFunctionBeginUser;
  variants[0].seed        = 5;
  variants[1].strength[0] = 1e-4;
  variants[2].symmetry    = TEST_NONSYMMETRIC;
  variants[3].kept        = PETSC_TRUE;
  variants[4].holes       = 0.2;
  variants[5].neumann     = PETSC_TRUE;
  variants[6].shift       = 1e4;
  for (PetscInt k = 0; k < TEST_LENGTH(variants); k++) {
    PetscCall(TestFillMatrix(system->dm, &variants[k], system->A));
    PetscCall(TestActsLikeFresh(system, options));
  }
  /* The same pattern once more, but entries that were zero are not any longer. */
  base.box = PETSC_TRUE;
  PetscCall(TestFillMatrix(system->dm, &base, system->A));
  PetscCall(TestActsLikeFresh(system, options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckReuse(TestSystem *system, const char options[])
{
  PetscFunctionBeginUser;
  PetscCall(PCApply(system->pc, system->b, system->x));
  PetscCall(KSPSetReusePreconditioner(system->ksp, PETSC_TRUE));
  PetscCall(MatScale(system->A, 3));
  PetscCall(TestApplyGives(system, system->x, 0));
  PetscCall(TestSolve(system, 25));
  PetscCall(KSPSetReusePreconditioner(system->ksp, PETSC_FALSE));
  PetscCall(TestActsLikeFresh(system, options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MoveTo(TestSystem *system, const TestSpec *spec, PetscBool reset, const char options[])
{
  TestSystem old = *system;

  PetscFunctionBeginUser;
  if (reset) PetscCall(KSPReset(old.ksp));
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, spec, system));
  system->ksp = old.ksp;
  system->pc  = old.pc;
  old.ksp     = NULL;
  PetscCall(TestDestroySystem(&old));
  PetscCall(KSPSetOperators(system->ksp, system->A, system->A));
  PetscCall(TestActsLikeFresh(system, options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  TestSpec   spec = {.size = {24, 18}, .box = PETSC_TRUE};
  TestSystem system;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, &system));
  spec.box = PETSC_FALSE;
  PetscCall(TestFillMatrix(system.dm, &spec, system.A));
  PetscCall(TestUseSolver(&system, "%s", trees[n]));
  PetscCall(PCSetUp(system.pc));
  PetscCall(CheckNewValues(&system, spec, trees[n]));
  PetscCall(CheckReuse(&system, trees[n]));

  /* Other grids with as many rows on each rank need no reset, and PETSc may even report an unchanged pattern. */
  PetscCall(MoveTo(&system, &(TestSpec){.size = {18, 24}, .boundary[0] = DM_BOUNDARY_PERIODIC}, PETSC_FALSE, trees[n]));
  PetscCall(MoveTo(&system, &(TestSpec){.size = {12, 18}, .dof = 2}, PETSC_FALSE, trees[n]));
  PetscCall(MoveTo(&system, &(TestSpec){.size = {9, 8, 7}}, PETSC_TRUE, trees[n]));
  PetscCall(MoveTo(&system, &(TestSpec){.size = {211}, .radius = 2}, PETSC_TRUE, trees[n]));
  PetscCall(PCReset(system.pc));
  PetscCall(PCReset(system.pc));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(trees), Check);
}
