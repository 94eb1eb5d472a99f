/* Which cycle takes the place of a tree that does not converge, for how long, and what the user is told. */
// run: ranks=1,3
// run: ranks=2 quick -cases 5 -malloc_debug 0
#include <string.h>
#include "support/flows.h"

static const Flow gusts = {{MEDIUM_INCLUSIONS, .size = {70, 61}, .decades = 2, .length = 4, .share = 0.4},
                           FLOW_UPWIND,
                           WIND_GUSTS,
                           PETSC_TRUE,
                           PETSC_TRUE,
                           .speed   = 10,
                           .eddy    = 6,
                           .storage = 1e-3};

/* Fails unless the view names this fall-back, or with NULL none. */
static PetscErrorCode CheckView(PC pc, const char fallback[])
{
  char text[16384];

  PetscFunctionBeginUser;
  PetscCall(TestCaptureView(pc, text, sizeof(text)));
  if (fallback) PetscCall(TestContains(text, (const char *const[]){"falls back", fallback, NULL}));
  else PetscCheck(!strstr(text, "falls back"), PETSC_COMM_SELF, PETSC_ERR_PLIB, "There is a fall-back: %s", text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTrials(int expected)
{
  PetscEventPerfInfo info;
  PetscLogEvent      event;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventGetId("FDMTrial", &event));
  PetscCall(PetscLogEventGetPerfInfo(PETSC_DETERMINE, event, &info));
  PetscCheck(info.count == expected, PETSC_COMM_SELF, PETSC_ERR_PLIB, "There were %d trials, not %d", info.count,
             expected);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A symmetric matrix has no trial. A fall-back outlasts new values, but not new settings. */
static PetscErrorCode CheckMemory(TestSystem *system)
{
  TestSystem smooth;

  PetscFunctionBeginUser;
  PetscCall(PetscLogDefaultBegin());
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &(TestSpec){.size = {40, 40}}, &smooth));
  PetscCall(TestUseSolver(&smooth, "%s", ""));
  PetscCall(TestSolve(&smooth, 20));
  PetscCall(CheckView(smooth.pc, NULL));
  PetscCall(TestDestroySystem(&smooth));
  PetscCall(CheckTrials(0));
  PetscCall(FlowCreateSystem(PETSC_COMM_WORLD, &gusts, system));
  PetscCall(TestUseSolver(system, "%s", ""));
  for (PetscInt step = 0; step < 3; step++) {
    if (step == 1) PetscCall(MatScale(system->A, 2));
    if (step == 2) PetscCall(PCFDMSetGamma(system->pc, 1, (const PetscInt[]){2}));
    PetscCall(TestSolve(system, 40));
    PetscCall(CheckView(system->pc, "safe cycle"));
    PetscCall(CheckTrials(step < 2 ? 1 : 2));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The safe cycle is linear, and its transpose is what PCApplyTranspose() applies. */
static PetscErrorCode CheckTranspose(TestSystem *system, FlowScheme scheme)
{
  Flow        flow = gusts;
  PetscScalar forms[2];
  Vec        *v;

  PetscFunctionBeginUser;
  flow.scheme = scheme;
  if (scheme == FLOW_CENTRAL) flow.storage = 0.1;
  PetscCall(FlowCreateSystem(PETSC_COMM_WORLD, &flow, system));
  PetscCall(TestScaleRows(system, 1, PETSC_TRUE));
  PetscCall(TestUseSolver(system, "%s", ""));
  PetscCall(VecDuplicateVecs(system->b, 4, &v));
  for (PetscInt k = 0; k < 2; k++) PetscCall(TestFillVector(system->dm, k, v[k]));
  PetscCall(PCApply(system->pc, v[0], v[2]));
  PetscCall(PCApplyTranspose(system->pc, v[1], v[3]));
  PetscCall(CheckView(system->pc, "safe cycle"));
  for (PetscInt k = 0; k < 2; k++) PetscCall(VecTDot(v[2 + k], v[1 - k], &forms[k]));
  PetscCheck(PetscAbsScalar(forms[0] - forms[1]) < 1e-8 * PetscAbsScalar(forms[0]), PETSC_COMM_WORLD, PETSC_ERR_PLIB,
             "(B x, y) is %g, but (x, B^T y) is %g", (double)PetscRealPart(forms[0]), (double)PetscRealPart(forms[1]));
  PetscCall(PCApply(system->pc, v[1], v[3]));
  PetscCall(VecAXPY(v[2], 3, v[3]));
  PetscCall(VecWAXPY(system->b, 3, v[1], v[0]));
  PetscCall(TestApplyGives(system, v[2], TEST_ROUNDING));
  PetscCall(VecDestroyVecs(4, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whoever chooses the tree keeps it. Its explosion is then a failure, and never passes for convergence. */
static PetscErrorCode CheckChosen(TestSystem *system)
{
  KSPConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(FlowCreateSystem(PETSC_COMM_WORLD, &gusts, system));
  PetscCall(TestUseSolver(system, "-pc_fdm_levels 10 -ksp_norm_type preconditioned"));
  PetscCall(KSPSolve(system->ksp, system->b, system->x));
  PetscCall(KSPGetConvergedReason(system->ksp, &reason));
  PetscCheck(reason == KSP_DIVERGED_PC_FAILED, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "The KSP reports %s",
             KSPConvergedReasons[reason]);
  PetscCall(TestUseSolver(system, "-pc_fdm_levels 10 -ksp_norm_type preconditioned -ksp_error_if_not_converged"));
  TestFails(KSPSolve(system->ksp, system->b, system->x), PETSC_ERR_NOT_CONVERGED, "multiplies", "-pc_fdm_levels",
            "fall back");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Waves that ride on a flow keep their tree, which ends at the last grid that resolves them. */
static PetscErrorCode CheckWaves(TestSystem *system)
{
  const Flow flow = {{MEDIUM_LOGNORMAL, .size = {127, 127}, .walls = {WALL_OPEN, WALL_OPEN}, .length = 1},
                     FLOW_CENTRAL,
                     WIND_EDDIES,
                     .speed   = 0.05,
                     .eddy    = 40,
                     .storage = -0.003};
  char       text[16384];

  PetscFunctionBeginUser;
  PetscCall(FlowCreateSystem(PETSC_COMM_WORLD, &flow, system));
  PetscCall(TestUseSolver(system, "%s", ""));
  PetscCall(TestSolve(system, 40));
  PetscCall(TestCaptureView(system->pc, text, sizeof(text)));
  PetscCall(TestContains(text, (const char *const[]){"not symmetric", "indefinite", NULL}));
  PetscCall(CheckView(system->pc, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Sinks that heap an error up by many decades defeat the safe cycle. A plane is then factored. A large cube still serves GMRES
  from the right, and fails one from the left, which would stop far too early.
*/
static PetscErrorCode CheckDefeat(TestSystem *system, PetscBool cube)
{
  const Flow flow = {{MEDIUM_POCKETS, .size = {cube ? 56 : 150, cube ? 56 : 150, cube ? 56 : 0}, .decades = 4,
                      .length = 5, .share = 0.2},
                     FLOW_FITTED,
                     WIND_GUSTS,
                     PETSC_TRUE,
                     PETSC_TRUE,
                     .speed   = 12,
                     .eddy    = 10,
                     .storage = cube ? 1e-6 : 1e-9};

  PetscFunctionBeginUser;
  PetscCall(FlowCreateSystem(PETSC_COMM_WORLD, &flow, system));
  PetscCall(TestScaleRows(system, 1.5, PETSC_FALSE));
  PetscCall(TestUseSolver(system, "%s", ""));
  PetscCall(TestSolve(system, 100));
  PetscCall(CheckView(system->pc, cube ? "safe cycle" : "factoring"));
  if (!cube) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPSetPCSide(system->ksp, PC_LEFT));
  PetscCall(KSPSetNormType(system->ksp, KSP_NORM_PRECONDITIONED));
  PetscCall(PCSetErrorIfFailure(system->pc, PETSC_TRUE));
  PetscCall(KSPSetErrorIfNotConverged(system->ksp, PETSC_TRUE));
  TestFails(KSPSolve(system->ksp, system->b, system->x), PETSC_ERR_NOT_CONVERGED, "too large to factor",
            "-ksp_pc_side right");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  TestSystem system;

  PetscFunctionBeginUser;
  if (n == 0) PetscCall(CheckMemory(&system));
  else if (n <= 2) PetscCall(CheckTranspose(&system, n == 1 ? FLOW_UPWIND : FLOW_CENTRAL));
  else if (n <= 4) PetscCall((n == 3 ? CheckChosen : CheckWaves)(&system));
  else PetscCall(CheckDefeat(&system, (PetscBool)(n == 6)));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 7, Check);
}
