/* The failure of an inner solver on any rank ends the solve on all, and the next solve works once its cause is gone. */
// run: ranks=1 quick
// run: ranks=3
#include <math.h>
#include <petsc/private/pcimpl.h>
#include "support/support.h"

#define COARSE   "-pc_fdm_levels 3 -fdm_coarse_pc_type "
#define CLUSTERS "-pc_fdm_clusters on -fdm_clusters_pc_type "
#define FRAGILE  "fragile"

static const TestSpec spec = {.size = {120, 100}, .shift = 0.1};

static enum {
  BREAK_NEVER,
  BREAK_SETUP,
  BREAK_APPLY
} breaks;

/* PETSc's own LU, which the one below stands in for. */
static PetscErrorCode (*CreateLU)(PC), (*SetUpLU)(PC), (*ApplyLU)(PC, Vec, Vec);

static PetscErrorCode SetUpFragileLU(PC pc)
{
  PetscFunctionBeginUser;
  PetscCall(SetUpLU(pc));
  if (breaks == BREAK_SETUP) PetscCall(PCSetFailedReason(pc, PC_FACTOR_OUTMEMORY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyFragileLU(PC pc, Vec b, Vec x)
{
  PetscFunctionBeginUser;
  PetscCall(ApplyLU(pc, b, x));
  if (breaks == BREAK_APPLY) PetscCall(PCSetFailedReason(pc, PC_FACTOR_OTHER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An LU that fails on request. Only so can a test reach the one within the aggregation. */
static PetscErrorCode CreateFragileLU(PC pc)
{
  PetscFunctionBeginUser;
  PetscCall(CreateLU(pc));
  SetUpLU        = pc->ops->setup;
  ApplyLU        = pc->ops->apply;
  pc->ops->setup = SetUpFragileLU;
  pc->ops->apply = ApplyFragileLU;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpFragile(PC pc)
{
  return breaks == BREAK_SETUP && TestRank() == TestNumRanks() - 1 ? PCSetFailedReason(pc, PC_FACTOR_OTHER)
                                                                   : PETSC_SUCCESS;
}

static PetscErrorCode ApplyFragile(PC pc, Vec b, Vec x)
{
  PetscFunctionBeginUser;
  PetscCall(MatSOR(pc->pmat, b, 1, (MatSORType)(SOR_LOCAL_SYMMETRIC_SWEEP | SOR_ZERO_INITIAL_GUESS), 0, 4, 1, x));
  if (breaks == BREAK_APPLY && TestRank() == TestNumRanks() - 1) PetscCall(PCSetFailedReason(pc, PC_FACTOR_OTHER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A smoother that fails on request, on the last rank alone, and never takes its failure back. */
static PetscErrorCode CreateFragile(PC pc)
{
  pc->ops->setup = SetUpFragile;
  pc->ops->apply = ApplyFragile;
  return PETSC_SUCCESS;
}

static PetscErrorCode Expect(TestSystem *system, PetscBool fails)
{
  KSPConvergedReason reason;
  PCFailedReason     failed;
  PetscReal          norm;

  PetscFunctionBeginUser;
  PetscCall(KSPSolve(system->ksp, system->b, system->x));
  PetscCall(KSPGetConvergedReason(system->ksp, &reason));
  PetscCall(PCGetFailedReason(system->pc, &failed));
  PetscCall(VecNorm(system->x, NORM_2, &norm));
  PetscCheck(fails ? reason == KSP_DIVERGED_PC_FAILED && failed == PC_SUBPC_ERROR
                   : reason > 0 && !failed && !PetscIsInfOrNanReal(norm),
             PETSC_COMM_SELF, PETSC_ERR_PLIB, "The KSP reports %s and the PC %s, and x has the norm %g",
             KSPConvergedReasons[reason], PCFailedReasons[failed], (double)norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const struct {
  const char *options, *prefix;
  PetscBool   early; /* on several ranks too, the set-up shows a failure; PCREDUNDANT tells only of a solve */
} solvers[] = {
    {COARSE "redundant", "-fdm_coarse_", PETSC_FALSE},
    {COARSE FRAGILE, "-fdm_coarse_", PETSC_TRUE},
    {CLUSTERS FRAGILE, "-fdm_clusters_", PETSC_TRUE},
    {CLUSTERS "shell", "-fdm_clusters_", PETSC_FALSE},
};

static PetscErrorCode CheckSolver(TestSystem *system, PetscInt n, const char method[])
{
  PCFailedReason failed;

  PetscFunctionBeginUser;
  PetscCall(TestUseSolver(system, "%s -ksp_type %s", solvers[n].options, method));
  for (PetscInt k = 0; k < 4; k++) {
    breaks = k % 2 ? BREAK_APPLY : BREAK_SETUP;
    PetscCall(MatScale(system->A, 2));
    PetscCall(PCSetUp(system->pc));
    PetscCall(PCGetFailedReason(system->pc, &failed));
    PetscCheck(failed == PC_SUBPC_ERROR || breaks != BREAK_SETUP || !(solvers[n].early || (n && TestNumRanks() == 1)),
               PETSC_COMM_SELF, PETSC_ERR_PLIB, "After the set-up the PC reports %s", PCFailedReasons[failed]);
    PetscCall(Expect(system, PETSC_TRUE));
    PetscCall(Expect(system, PETSC_TRUE));
    breaks = BREAK_NEVER;
    if (k < 2) PetscCall(MatScale(system->A, 0.25));
    if (k == 3) PetscCall(KSPSetOperators(system->ksp, system->A, system->A)); /* as SNES does before each solve */
    PetscCall(Expect(system, PETSC_FALSE));
    PetscCall(TestActsLikeFresh(system, solvers[n].options));
  }
  breaks = BREAK_APPLY;
  PetscCall(PCSetErrorIfFailure(system->pc, PETSC_TRUE));
  TestFails(PCApply(system->pc, system->b, system->x), PETSC_ERR_NOT_CONVERGED, "inner solver", solvers[n].prefix);
  breaks = BREAK_NEVER;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's LU takes a small matrix for singular. An iteration fails on NaN, but not by reaching its limit. */
static PetscErrorCode CheckUnaided(TestSystem *system)
{
  PetscFunctionBeginUser;
  PetscCall(TestUseSolver(system, "-ksp_type preonly " COARSE "%s",
                          TestNumRanks() > 1 ? "bjacobi" : "lu -fdm_coarse_pc_factor_shift_type none"));
  PetscCall(MatScale(system->A, 1e-30));
  PetscCall(Expect(system, PETSC_TRUE));
  PetscCall(MatScale(system->A, 1e30));
  PetscCall(Expect(system, PETSC_FALSE));

  PetscCall(
      TestUseSolver(system, "-ksp_type preonly " COARSE "jacobi -fdm_coarse_ksp_type cg -fdm_coarse_ksp_max_it 2"));
  PetscCall(Expect(system, PETSC_FALSE));
  PetscCall(VecSet(system->b, INFINITY));
  PetscCall(Expect(system, PETSC_TRUE));
  PetscCall(TestFillVector(system->dm, 1, system->b));
  PetscCall(Expect(system, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  static const char *const methods[] = {"preonly", "cg", "gmres", "fdm"};
  TestSystem               system;

  PetscFunctionBeginUser;
  PetscCall(PCRegister(FRAGILE, CreateFragile));
  if (!CreateLU) PetscCall(PetscFunctionListFind(PCList, PCLU, &CreateLU));
  PetscCall(PCRegister(PCLU, CreateFragileLU));
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, &system));
  if (n == TEST_LENGTH(solvers)) PetscCall(CheckUnaided(&system));
  for (PetscInt k = 0; n < TEST_LENGTH(solvers) && k < TEST_LENGTH(methods); k++)
    PetscCall(CheckSolver(&system, n, methods[k]));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(solvers) + 1, Check);
}
