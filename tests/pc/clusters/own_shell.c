/* A PCSHELL of the user's solves the clusters' problem as it is. One without functions stands for the aggregation. */
// run: ranks=1 quick
// run: ranks=3
#include "support/support.h"

#define CLUSTERS "-pc_fdm_clusters on"
#define SHELL    CLUSTERS " -fdm_clusters_pc_type shell"

typedef struct {
  PetscInt applied, destroyed;
} Calls;

/* Does what PCJACOBI does. */
static PetscErrorCode Apply(PC pc, Vec b, Vec x)
{
  Calls *calls;
  Mat    A;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &calls));
  calls->applied++;
  PetscCall(PCGetOperators(pc, NULL, &A));
  PetscCall(MatGetDiagonal(A, x));
  PetscCall(VecReciprocal(x));
  PetscCall(VecPointwiseMult(x, x, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(PC pc)
{
  return PCShellSetApply(pc, Apply);
}

static PetscErrorCode Destroy(PC pc)
{
  Calls *calls;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &calls));
  calls->destroyed++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetInner(const TestSystem *system, PC *inner)
{
  KSP ksp;

  PetscFunctionBeginUser;
  PetscCall(PCFDMGetClustersSolve(system->pc, &ksp));
  PetscCall(KSPGetPC(ksp, inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The shell comes from the program, from the options, with only a set-up function, or after a solve. */
static PetscErrorCode CheckOwn(TestSystem *system, PetscInt n)
{
  Calls calls = {0};
  PC    inner;

  PetscFunctionBeginUser;
  PetscCall(TestUseSolver(system, "%s", n == 1 ? SHELL : CLUSTERS));
  if (n == 3) PetscCall(TestSolve(system, 15));
  PetscCall(GetInner(system, &inner));
  if (n != 1) PetscCall(PCSetType(inner, PCSHELL));
  PetscCall(PCShellSetContext(inner, &calls));
  PetscCall(n == 2 ? PCShellSetSetUp(inner, SetUp) : PCShellSetApply(inner, Apply));
  PetscCall(PCShellSetDestroy(inner, Destroy));
  for (PetscInt again = 0; again < 2; again++) {
    PetscCall(TestActsLikeFresh(system, CLUSTERS " -fdm_clusters_pc_type jacobi"));
    PetscCall(MatScale(system->A, 2));
  }
  PetscCall(KSPDestroy(&system->ksp));
  PetscCheck(calls.applied == 4 && calls.destroyed == 1, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "The shell was applied %" PetscInt_FMT " times and destroyed %" PetscInt_FMT " times", calls.applied,
             calls.destroyed);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The second time, the shell comes back between solves, as it does when the options are read again. */
static PetscErrorCode CheckEmpty(TestSystem *system)
{
  PetscBool ours;
  PC        inner;

  PetscFunctionBeginUser;
  PetscCall(TestUseSolver(system, SHELL));
  PetscCall(GetInner(system, &inner));
  for (PetscInt again = 0; again < 2; again++) {
    PetscCall(TestSolve(system, 15));
    /* With blocks, an aggregation that is built a second time on the same clusters differs by rounding. */
    PetscCall(TestActsLikeFreshWithin(system, CLUSTERS " -fdm_clusters_pc_type " PCFDMAGGREGATION,
                                      again ? 1e-13 : TEST_SAME_BITS));
    PetscCall(PetscObjectTypeCompare((PetscObject)inner, PCFDMAGGREGATION, &ours));
    PetscCheck(ours, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "The empty shell has not become the aggregation");
    PetscCall(PCSetType(inner, PCSHELL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On its own the aggregation solves a scalar problem, and refuses blocks whose modes it does not know. */
static PetscErrorCode CheckAlone(TestSystem *system, PetscInt dof)
{
  PetscFunctionBeginUser;
  PetscCall(TestUseSolver(system, "-ksp_type cg -pc_type " PCFDMAGGREGATION));
  if (dof == 1) PetscCall(TestSolve(system, 20));
  else TestFails(PCSetUp(system->pc), PETSC_ERR_SUP, "block size of 2", "gamg");
  PetscCall(MatConvert(system->A, MATBAIJ, MAT_INPLACE_MATRIX, &system->A));
  PetscCall(TestUseSolver(system, "-pc_type " PCFDMAGGREGATION));
  TestFails(PCSetUp(system->pc), PETSC_ERR_SUP, "type aij", "gamg");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  const TestSpec spec = {.size = {120, 100}, .dof = n < 4 ? 1 : 1 + n % 2};
  TestSystem     system;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, &system));
  PetscCall(n < 4 ? CheckOwn(&system, n) : (n < 6 ? CheckEmpty(&system) : CheckAlone(&system, spec.dof)));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 8, Check);
}
