/* Ordinary uses of a KSP, each put to a method of KSPFDM and to PETSc's own, which must succeed and agree. */
// run: ranks=1 quick
// run: ranks=3
#include "support/trial.h"

typedef enum {
  PLAIN,
  REUSED, /* the matrix is scaled after a solve, and the preconditioner kept */
  INCONSISTENT,
  SEPARATE_PMAT,
  ZERO,
  SPLIT
} Use;

#define GRID(nx, ny) .size = {nx, ny}, .dof = 1, .strength = {1, 1}
#define WALLS        .spec = {GRID(40, 33)}, .jump = 1
#define NEUMANN      .spec = {GRID(40, 33), .neumann = PETSC_TRUE}, .jump = 1
#define CG           .cg = PETSC_TRUE, .norm = KSP_NORM_UNPRECONDITIONED
#define GMRES        .norm = KSP_NORM_UNPRECONDITIONED

static const struct {
  Use           use;
  PetscReal     factor;
  TrialProblem  problem;
  TrialSettings settings; /* zero stands for the usual tolerance and limit */
  PetscBool     fused;
} cases[] = {
    {REUSED, 1.2, {WALLS}, {CG}, PETSC_FALSE},
    {REUSED, 3, {WALLS}, {CG}, PETSC_FALSE},
    {REUSED, 3, {WALLS}, {GMRES}, PETSC_FALSE},
    {INCONSISTENT, 1e-9, {NEUMANN}, {CG}, PETSC_TRUE},
    {INCONSISTENT, 1e-9, {NEUMANN, .land = PETSC_TRUE}, {CG}, PETSC_TRUE},
    {PLAIN, 0, {NEUMANN}, {CG, .rtol = 1e-12}, PETSC_TRUE},
    {PLAIN, 0, {.spec = {GRID(150, 130), .neumann = PETSC_TRUE}, .jump = 10}, {CG, .rtol = 1e-12}, PETSC_TRUE},
    {PLAIN, 0, {WALLS, .pocket = PETSC_TRUE}, {CG, .rtol = 1e-12}, PETSC_FALSE},
    {SEPARATE_PMAT, 1.5, {NEUMANN}, {GMRES}, PETSC_FALSE},
    {ZERO, 0, {WALLS}, {.cg = PETSC_TRUE, .norm = KSP_NORM_NONE, .maxit = 3}, PETSC_FALSE},
    {ZERO, 0, {WALLS}, {.norm = KSP_NORM_NONE, .maxit = 3}, PETSC_FALSE},
    {SPLIT, 0, {WALLS}, {.cg = PETSC_TRUE, .norm = KSP_NORM_NONE, .maxit = 2}, PETSC_FALSE},
    {PLAIN, 0, {WALLS}, {CG, .unchecked = 14}, PETSC_FALSE},
    {PLAIN, 0, {WALLS}, {CG, .test = TRIAL_PATIENT, .least = 25}, PETSC_TRUE},
    {PLAIN, 0, {WALLS}, {CG, .monitor = TRIAL_APPLIES}, PETSC_TRUE},
    {PLAIN, 0, {WALLS, .convection = 0.5}, {GMRES, .side = PC_RIGHT, .restart = 2}, PETSC_FALSE},
    {PLAIN, 0, {WALLS}, {CG, .spectrum = PETSC_TRUE}, PETSC_FALSE},
};

static PetscErrorCode Pose(PetscInt n, Trial *trial)
{
  const Use      use      = cases[n].use;
  TrialSettings *settings = &trial->settings;
  const Vec     *basis;
  PetscBool      constant;
  PetscReal      norm;

  PetscFunctionBeginUser;
  *trial = (Trial){.settings = cases[n].settings, .nesting = use == SPLIT ? TRIAL_IN_FIELDSPLIT : TRIAL_ALONE};
  if (settings->rtol == 0) settings->rtol = 1e-8;
  if (!settings->maxit) settings->maxit = TRIAL_MOST_ITERATIONS;
  if (!settings->unchecked) settings->unchecked = -1;
  if (settings->side != PC_RIGHT) settings->side = PC_SIDE_DEFAULT;
  PetscCall(TrialCreateMatrix(&cases[n].problem, 1, &trial->A, &trial->kernel));
  PetscCall(MatSetNullSpace(trial->A, trial->kernel));
  PetscCall(MatCreateVecs(trial->A, &trial->guess, &trial->b));
  PetscCall(TrialFillNoise(n, trial->guess));
  PetscCall(MatMult(trial->A, trial->guess, trial->b));
  if (use == ZERO) PetscCall(VecSet(trial->b, 0));
  if (use != INCONSISTENT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNullSpaceGetVecs(trial->kernel, &constant, NULL, &basis));
  PetscCall(constant ? VecSet(trial->guess, 1) : VecCopy(basis[0], trial->guess));
  PetscCall(VecNormalize(trial->guess, NULL));
  PetscCall(VecNorm(trial->b, NORM_2, &norm));
  PetscCall(VecAXPY(trial->b, cases[n].factor * norm, trial->guess));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(const Trial *trial, TrialSolver solvers[2])
{
  TrialVerdict verdict;

  PetscFunctionBeginUser;
  PetscCall(TrialJudge(trial, 0, &solvers[0], &solvers[1], &verdict));
  PetscCheck(!verdict.fault && !verdict.excused && solvers[0].outcome.reason > 0, PETSC_COMM_WORLD, PETSC_ERR_PLIB,
             "%s: %s", verdict.fault ? verdict.fault : "no success", verdict.figures);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  TrialSolver        solvers[2];
  Trial              trial;
  Mat                P = NULL;
  PetscLogEvent      event;
  PetscEventPerfInfo before, after;

  PetscFunctionBeginUser;
  PetscCall(PetscLogDefaultBegin());
  PetscCall(Pose(n, &trial));
  if (cases[n].use == SEPARATE_PMAT) PetscCall(TrialCreateMatrix(&cases[n].problem, cases[n].factor, &P, NULL));
  for (PetscInt s = 0; s < 2; s++) {
    PetscCall(PetscSNPrintf(solvers[s].options, sizeof(solvers[s].options), "-pc_type fdm -ksp_type %s%s",
                            s ? "" : "fdm -ksp_fdm_accelerate ", trial.settings.cg ? "cg" : "gmres"));
    PetscCall(KSPCreate(PETSC_COMM_WORLD, &solvers[s].ksp));
    PetscCall(KSPSetOperators(solvers[s].ksp, trial.A, P ? P : trial.A));
    PetscCall(VecDuplicate(trial.b, &solvers[s].x));
    PetscCall(TrialConfigure(&solvers[s], &trial.settings));
  }
  if (cases[n].use == REUSED) {
    PetscCall(Judge(&trial, solvers));
    for (PetscInt s = 0; s < 2; s++) PetscCall(KSPSetReusePreconditioner(solvers[s].ksp, PETSC_TRUE));
    PetscCall(MatScale(trial.A, cases[n].factor));
  }
  PetscCall(PetscLogEventGetId("FDMKrylov", &event));
  PetscCall(PetscLogEventGetPerfInfo(PETSC_DETERMINE, event, &before));
  PetscCall(Judge(&trial, solvers));
  PetscCall(PetscLogEventGetPerfInfo(PETSC_DETERMINE, event, &after));
  const PetscInt fused = after.count - before.count;

  PetscCheck(fused == (cases[n].fused && !PetscDefined(USE_COMPLEX) ? solvers[0].outcome.its : 0), PETSC_COMM_WORLD,
             PETSC_ERR_PLIB, "%d of %d iterations were fused", (int)fused, (int)solvers[0].outcome.its);
  PetscCheck(!trial.settings.spectrum || solvers[0].outcome.singular[0] > 0, PETSC_COMM_WORLD, PETSC_ERR_PLIB,
             "There are no singular values");
  for (PetscInt s = 0; s < 2; s++) {
    PetscCall(KSPDestroy(&solvers[s].ksp));
    PetscCall(VecDestroy(&solvers[s].x));
  }
  PetscCall(MatDestroy(&P));
  PetscCall(MatDestroy(&trial.A));
  PetscCall(MatNullSpaceDestroy(&trial.kernel));
  PetscCall(VecDestroy(&trial.b));
  PetscCall(VecDestroy(&trial.guess));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(cases), Check);
}
