/* The calls that a trial makes on one solver, and the record of what comes back. None depends on the solver's type. */
#include "trial.h"

#define CAPACITY TEST_LENGTH(((TrialOutcome *)NULL)->history)

TrialSettings TrialOuterSettings(const Trial *trial)
{
  const TrialSettings outer = {.norm = KSP_NORM_UNPRECONDITIONED, .side = PC_RIGHT, .rtol = 1e-7, .maxit = 60};

  return trial->nesting ? outer : trial->settings;
}

PetscReal TrialTolerance(const TrialSettings *settings)
{
  return settings->rtol * (settings->test == TRIAL_STRICTER ? 1e-3 : (settings->test == TRIAL_LAXER ? 1e3 : 1));
}

static PetscErrorCode Test(KSP ksp, PetscInt its, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  TrialSolver         *solver   = (TrialSolver *)context;
  const TrialSettings *settings = &solver->settings;

  PetscFunctionBeginUser;
  if (settings->test == TRIAL_PATIENT) {
    PetscCall(KSPConvergedDefault(ksp, its, norm, reason, solver->standard));
    if (*reason > 0 && its < settings->least) *reason = KSP_CONVERGED_ITERATING;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!its) solver->first = norm;
  *reason = norm <= TrialTolerance(settings) * solver->first ? KSP_CONVERGED_RTOL : KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Monitor(KSP ksp, PetscInt its, PetscReal norm, void *context)
{
  TrialSolver   *solver  = (TrialSolver *)context;
  TrialOutcome  *outcome = &solver->outcome;
  const PetscInt at      = PetscMin(outcome->reports, CAPACITY - 1);
  Vec            b, x, r, room;
  PC             pc;

  PetscFunctionBeginUser;
  if (its != outcome->reports++) outcome->disordered = PETSC_TRUE;
  outcome->reported[at] = norm;
  PetscCall(KSPGetRhs(ksp, &b));
  PetscCall(VecDuplicate(b, &room));
  if (solver->settings.monitor == TRIAL_BUILDS) {
    PetscCall(KSPBuildSolution(ksp, its % 2 ? room : NULL, &x));
    PetscCall(KSPBuildResidual(ksp, NULL, NULL, &r));
    PetscCall(VecNorm(r, NORM_2, &outcome->built[at]));
    PetscCall(VecDestroy(&r));
  } else if (solver->settings.monitor == TRIAL_APPLIES) {
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCApply(pc, b, room));
  }
  PetscCall(VecDestroy(&room));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Later versions of PETSc hand a destructor the address of its context. */
static PetscErrorCode Forget(void *context)
{
#if PETSC_VERSION_LT(3, 24, 0)
  return KSPConvergedDefaultDestroy(((TrialSolver *)context)->standard);
#else
  return KSPConvergedDefaultDestroy(&(*(TrialSolver **)context)->standard);
#endif
}

static PetscErrorCode ReadOptions(TrialSolver *solver)
{
  const TrialSettings *settings = &solver->settings;
  char                 text[1024], restart[64] = "";
  PetscOptions         options;

  PetscFunctionBeginUser;
  if (settings->restart)
    PetscCall(PetscSNPrintf(restart, sizeof(restart), "-ksp_gmres_restart %d", (int)settings->restart));
  PetscCall(PetscSNPrintf(text, sizeof(text), "%s %s -ksp_check_norm_iteration %d", solver->options, restart,
                          (int)settings->unchecked));
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsInsertString(options, text));
  PetscCall(PetscOptionsPush(options));
  const PetscErrorCode error = KSPSetFromOptions(solver->ksp);
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&options));
  PetscFunctionReturn(error);
}

PetscErrorCode TrialConfigure(TrialSolver *solver, const TrialSettings *settings)
{
  const KSP ksp = solver->ksp;
  void     *standard;

  PetscFunctionBeginUser;
  solver->settings = *settings;
  PetscCall(KSPMonitorCancel(ksp));
  PetscCall(KSPSetNormType(ksp, settings->norm));
  if (settings->side != PC_SIDE_DEFAULT) PetscCall(KSPSetPCSide(ksp, settings->side));
  PetscCall(KSPSetTolerances(ksp, settings->rtol, settings->atol, PETSC_DEFAULT, settings->maxit));
  PetscCall(KSPSetComputeSingularValues(ksp, settings->spectrum));
  PetscCall(KSPConvergedDefaultCreate(&standard));
  if (settings->test) PetscCall(KSPSetConvergenceTest(ksp, Test, solver, Forget));
  else PetscCall(KSPSetConvergenceTest(ksp, KSPConvergedDefault, standard, KSPConvergedDefaultDestroy));
  solver->standard = standard;
  PetscCall(ReadOptions(solver));
  if (settings->monitor) PetscCall(KSPMonitorSet(ksp, Monitor, solver, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(KSP ksp, PetscBool transposed, Vec b, Vec x, TrialOutcome *outcome)
{
  PetscFunctionBeginUser;
  PetscCall(KSPSetResidualHistory(ksp, outcome->history, CAPACITY, PETSC_TRUE));
  PetscCall((transposed ? KSPSolveTranspose : KSPSolve)(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, &outcome->reason));
  PetscCall(KSPGetIterationNumber(ksp, &outcome->its));
  PetscCall(KSPGetResidualNorm(ksp, &outcome->norm));
  PetscCall(KSPGetResidualHistory(ksp, NULL, &outcome->logged));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AskForSpectrum(KSP ksp, TrialOutcome *outcome)
{
  PetscReal real[CAPACITY], imaginary[CAPACITY];

  PetscFunctionBeginUser;
  PetscCall(KSPComputeExtremeSingularValues(ksp, &outcome->singular[1], &outcome->singular[0]));
  PetscCall(KSPComputeEigenvalues(ksp, CAPACITY, real, imaginary, &outcome->eigenvalues));
  for (PetscInt k = 0; k < outcome->eigenvalues; k++) {
    const PetscReal modulus = PetscHypotReal(real[k], imaginary[k]);

    if (!k || modulus < outcome->eigen[0]) outcome->eigen[0] = modulus;
    if (!k || modulus > outcome->eigen[1]) outcome->eigen[1] = modulus;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The inner solvers are new ones. */
static PetscErrorCode RunNested(const Trial *trial, Vec b, TrialSolver *solver)
{
  const TrialSettings settings = TrialOuterSettings(trial);
  const PetscBool     split    = (PetscBool)(trial->nesting == TRIAL_IN_FIELDSPLIT);
  TrialSolver         inner[2] = {*solver, *solver};
  Mat                 blocks[] = {trial->A, NULL, NULL, trial->A}, whole = NULL;
  Vec                 rhs, solution;
  IS                  fields[2];
  KSP                 outer, *parts = NULL;
  PC                  pc;

  PetscFunctionBeginUser;
  if (split) PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, blocks, &whole));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &outer));
  PetscCall(KSPSetType(outer, KSPFGMRES));
  PetscCall(KSPSetOperators(outer, split ? whole : trial->A, split ? whole : trial->A));
  PetscCall(KSPSetTolerances(outer, settings.rtol, PETSC_DEFAULT, PETSC_DEFAULT, settings.maxit));
  PetscCall(KSPGetPC(outer, &pc));
  PetscCall(PCSetType(pc, split ? PCFIELDSPLIT : PCKSP));
  if (split) {
    PetscCall(MatNestGetISs(whole, fields, NULL));
    for (PetscInt k = 0; k < 2; k++) PetscCall(PCFieldSplitSetIS(pc, NULL, fields[k]));
    PetscCall(PCFieldSplitGetSubKSP(pc, NULL, &parts));
  }
  for (PetscInt k = 0; k < (split ? 2 : 1); k++) {
    if (split) inner[k].ksp = parts[k];
    else PetscCall(PCKSPGetKSP(pc, &inner[k].ksp));
    PetscCall(KSPSetOptionsPrefix(inner[k].ksp, NULL));
    PetscCall(TrialConfigure(&inner[k], &trial->settings));
  }
  if (split) {
    PetscCall(MatCreateVecs(whole, &solution, &rhs));
    PetscCall(VecSet(rhs, 0));
    PetscCall(VecISCopy(rhs, fields[0], SCATTER_FORWARD, b));
    PetscCall(Run(outer, PETSC_FALSE, rhs, solution, &solver->outcome));
    PetscCall(VecISCopy(solution, fields[0], SCATTER_REVERSE, solver->x));
    PetscCall(VecDestroy(&solution));
    PetscCall(VecDestroy(&rhs));
  } else PetscCall(Run(outer, PETSC_FALSE, b, solver->x, &solver->outcome));
  PetscCall(PetscFree(parts));
  PetscCall(KSPDestroy(&outer));
  PetscCall(MatDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyShaken(Vec from, PetscInt shake, Vec to)
{
  PetscFunctionBeginUser;
  PetscCall(TrialFillNoise(shake, to));
  PetscCall(VecPointwiseMult(to, to, from));
  PetscCall(VecAYPX(to, shake ? 2 * PETSC_MACHINE_EPSILON : 0, from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialSolve(const Trial *trial, PetscInt shake, TrialSolver *solver)
{
  TrialOutcome *outcome = &solver->outcome;
  Vec           b;

  PetscFunctionBeginUser;
  PetscCall(PetscMemzero(outcome, sizeof(*outcome)));
  PetscCall(VecDuplicate(trial->b, &b));
  PetscCall(CopyShaken(trial->b, shake, b));
  if (trial->guessed) PetscCall(CopyShaken(trial->guess, -shake, solver->x));
  else PetscCall(VecSet(solver->x, 1e30)); /* whatever it holds must not matter */
  if (trial->nesting) PetscCall(RunNested(trial, b, solver));
  else {
    PetscCall(KSPSetInitialGuessNonzero(solver->ksp, trial->guessed));
    PetscCall(Run(solver->ksp, trial->transposed, b, solver->x, outcome));
    /* After a breakdown PETSc's tridiagonal matrix lacks its last row. */
    if (trial->settings.spectrum && outcome->its && outcome->logged == outcome->its + 1)
      PetscCall(AskForSpectrum(solver->ksp, outcome));
  }
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}
