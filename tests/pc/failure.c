/* NaN, Inf or a zero diagonal sets the failed reason on every rank, and the next good input works as on a new PC. */
// run: ranks=1 quick
// run: ranks=3
#include <math.h>
#include "support/support.h"

static const struct {
  TestSpec    spec;
  const char *options;
} problems[] = {
    {{.size = {24, 19}}, ""},
    {{.size = {24, 19}, .kept = PETSC_TRUE, .symmetry = TEST_NONSYMMETRIC},
     "-pc_fdm_gamma 2,2 -pc_fdm_smoother jacobi"},
    {{.size = {24, 19}, .radius = 2, .boundary[0] = DM_BOUNDARY_PERIODIC}, "-pc_fdm_smoother sor"},
    {{.size = {24, 19}, .dof = 2, .box = PETSC_TRUE}, "-pc_fdm_tree full"},
};

static const PetscInt point[3] = {21, 16, 0}, neighbour[3] = {22, 16, 0};

static PetscErrorCode ExpectReasons(TestSystem *system, PetscBool pcfails, PetscBool solved)
{
  KSPConvergedReason converged;
  PCFailedReason     failed;

  PetscFunctionBeginUser;
  PetscCall(KSPSolve(system->ksp, system->b, system->x));
  PetscCall(KSPGetConvergedReason(system->ksp, &converged));
  PetscCall(PCGetFailedReason(system->pc, &failed));
  PetscCheck((failed != PC_NOERROR) == pcfails && (converged == KSP_DIVERGED_PC_FAILED) == pcfails &&
                 (converged > 0) == solved,
             PETSC_COMM_SELF, PETSC_ERR_PLIB, "The PC reports %s, and the KSP %s", PCFailedReasons[failed],
             KSPConvergedReasons[converged]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckEntry(TestSystem *system, PetscInt n, const PetscInt column[3], PetscReal value)
{
  PetscFunctionBeginUser;
  PetscCall(TestSetEntry(system->dm, system->A, point, column, value));
  PetscCall(ExpectReasons(system, PETSC_TRUE, PETSC_FALSE));
  PetscCall(TestFillMatrix(system->dm, &problems[n].spec, system->A));
  PetscCall(ExpectReasons(system, PETSC_FALSE, PETSC_TRUE));
  PetscCall(TestActsLikeFresh(system, problems[n].options));

  PetscCall(TestSetEntry(system->dm, system->A, point, column, value));
  PetscCall(PCSetErrorIfFailure(system->pc, PETSC_TRUE));
  TestFails(PCSetUp(system->pc), value == 0 ? PETSC_ERR_MAT_LU_ZRPVT : PETSC_ERR_FP, "(21, 16");
  PetscCall(PCSetErrorIfFailure(system->pc, PETSC_FALSE));
  PetscCall(TestFillMatrix(system->dm, &problems[n].spec, system->A));
  PetscCall(TestActsLikeFresh(system, problems[n].options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Zero times NaN is NaN, so any work array that is not overwritten would spoil later applications. */
static PetscErrorCode CheckRightHandSide(TestSystem *system, PetscInt n)
{
  Vec          poisoned;
  PetscReal    norm;
  PetscScalar *values;
  PetscInt     rows;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(system->b, &poisoned));
  PetscCall(VecGetLocalSize(poisoned, &rows));
  PetscCall(VecGetArrayWrite(poisoned, &values));
  for (PetscInt row = 0; row < rows; row++) values[row] = NAN;
  PetscCall(VecRestoreArrayWrite(poisoned, &values));
  PetscCall(PCApply(system->pc, poisoned, system->x));
  PetscCall(VecNorm(system->x, NORM_1, &norm));
  PetscCheck(PetscIsInfOrNanReal(norm), PETSC_COMM_WORLD, PETSC_ERR_PLIB, "NaN went in, but a norm of %g came out",
             (double)norm);
  PetscCall(TestActsLikeFresh(system, problems[n].options));
  PetscCall(ExpectReasons(system, PETSC_FALSE, PETSC_TRUE));
  PetscCall(VecDestroy(&poisoned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  TestSystem system;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &problems[n].spec, &system));
  PetscCall(TestUseSolver(&system, "%s", problems[n].options));
  PetscCall(CheckEntry(&system, n, neighbour, NAN));
  PetscCall(CheckEntry(&system, n, point, NAN));
  PetscCall(CheckEntry(&system, n, point, INFINITY));
  PetscCall(CheckEntry(&system, n, neighbour, -INFINITY));
  /* A block with one zero on its diagonal is still regular. */
  if (problems[n].spec.dof < 2) PetscCall(CheckEntry(&system, n, point, 0));
  PetscCall(MatZeroEntries(system.A));
  PetscCall(ExpectReasons(&system, PETSC_TRUE, PETSC_FALSE));
  PetscCall(TestFillMatrix(system.dm, &problems[n].spec, system.A));
  PetscCall(CheckRightHandSide(&system, n));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(problems), Check);
}
