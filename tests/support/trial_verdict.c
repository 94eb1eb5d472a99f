/*
  The oracle of the trials. It measures each solution with PETSc's algebra, and holds our outcome against PETSc's.

  A difference is excused where PETSc's method breaks down or stalls, and where it differs as much from itself once the
  last bits of the data change. A false convergence, or a wrong account of the iterations, is never excused.
*/
#include "trial.h"

#define MUCH     10 /* the factor by which a residual is much worse */
#define ROUNDING 4  /* times eps (|A| |x| + |b|), a residual is at its rounding */
#define DRIFT    50 /* times that, and with the guess beside x, it is as far as a recurrence may stray */
#define SHAKES   24

typedef struct {
  const Trial  *trial;
  TrialSettings settings;
  PC            pc;        /* PETSc's side's */
  Mat           magnitude; /* |A| */
  Vec           b;         /* as KSPSolve() hands it to the method */
  Vec           r, z;
  PetscReal     target;
} Court;

/* What one solver did. Where there are two norms, the first is Euclidean and the second is that of the test. */
typedef struct {
  TrialOutcome outcome;
  PetscReal    residual[2], drift[2], rounding;
  PetscReal    size, change, kernel; /* of x, of what the solve has added to it, and of that in the null space */
} Evidence;

static PetscErrorCode Multiply(const Court *court, Mat A, Vec x, Vec y)
{
  return (court->trial->transposed ? MatMultTranspose : MatMult)(A, x, y);
}

static PetscErrorCode Norms(const Court *court, Vec r, PetscReal norms[2])
{
  const Trial *trial = court->trial;
  MatNullSpace kernel;
  PetscScalar  dot;

  PetscFunctionBeginUser;
  PetscCall(VecNorm(r, NORM_2, &norms[0]));
  norms[1] = norms[0];
  if (court->settings.norm == KSP_NORM_UNPRECONDITIONED || court->settings.norm == KSP_NORM_NONE ||
      PetscIsInfOrNanReal(norms[0]))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall((trial->transposed ? PCApplyTranspose : PCApply)(court->pc, r, court->z));
  PetscCall((trial->transposed ? MatGetTransposeNullSpace : MatGetNullSpace)(trial->A, &kernel));
  if (kernel) PetscCall(MatNullSpaceRemove(kernel, court->z));
  PetscCall(VecDot(court->z, court->settings.norm == KSP_NORM_NATURAL ? r : court->z, &dot));
  norms[1] = PetscSqrtReal(PetscAbsScalar(dot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureResidual(const Court *court, Vec x, PetscReal norms[2])
{
  PetscFunctionBeginUser;
  PetscCall(Multiply(court, court->trial->A, x, court->r));
  PetscCall(VecAYPX(court->r, -1, court->b));
  PetscCall(Norms(court, court->r, norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norms of errors of either sign, each as large as the rounding of its row. */
static PetscErrorCode MeasureRounding(const Court *court, Vec x, PetscReal norms[2])
{
  PetscFunctionBeginUser;
  PetscCall(VecCopy(x, court->z));
  PetscCall(VecAbs(court->z));
  PetscCall(Multiply(court, court->magnitude, court->z, court->r));
  PetscCall(VecCopy(court->trial->b, court->z));
  PetscCall(VecAbs(court->z));
  PetscCall(VecAXPY(court->r, 1, court->z));
  PetscCall(TrialFillNoise(0, court->z));
  PetscCall(VecPointwiseMult(court->r, court->r, court->z));
  PetscCall(VecScale(court->r, PetscSqrtReal(PetscDefined(USE_COMPLEX) ? 1.5 : 3) * PETSC_MACHINE_EPSILON));
  PetscCall(Norms(court, court->r, norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Hear(const Court *court, const TrialSolver *solver, Evidence *evidence)
{
  PetscReal own[2], guess[2] = {0, 0};

  PetscFunctionBeginUser;
  evidence->outcome = solver->outcome;
  PetscCall(MeasureResidual(court, solver->x, evidence->residual));
  PetscCall(MeasureRounding(court, solver->x, own));
  if (court->trial->guessed) PetscCall(MeasureRounding(court, court->trial->guess, guess));
  evidence->rounding = ROUNDING * own[0];
  for (PetscInt k = 0; k < 2; k++) evidence->drift[k] = DRIFT * (own[k] + guess[k]);
  PetscCall(VecNorm(solver->x, NORM_2, &evidence->size));
  PetscCall(VecWAXPY(court->r, court->trial->guessed ? -1 : 0, court->trial->guess, solver->x));
  PetscCall(VecNorm(court->r, NORM_2, &evidence->change));
  PetscCall(VecCopy(court->r, court->z));
  if (court->trial->kernel) PetscCall(MatNullSpaceRemove(court->trial->kernel, court->z));
  PetscCall(VecAXPY(court->z, -1, court->r));
  PetscCall(VecNorm(court->z, NORM_2, &evidence->kernel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMagnitude(Mat A, Mat *magnitude)
{
  Mat          parts[2] = {NULL, NULL};
  MatInfo      info;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, magnitude));
  if (TestNumRanks() > 1) PetscCall(MatMPIAIJGetSeqAIJ(*magnitude, &parts[0], &parts[1], NULL));
  else parts[0] = *magnitude;
  for (PetscInt p = 0; p < 2 && parts[p]; p++) {
    PetscCall(MatGetInfo(parts[p], MAT_LOCAL, &info));
    PetscCall(MatSeqAIJGetArray(parts[p], &values));
    for (PetscInt k = 0; k < (PetscInt)info.nz_used; k++) values[k] = PetscAbsScalar(values[k]);
    PetscCall(MatSeqAIJRestoreArray(parts[p], &values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Open(const Trial *trial, KSP theirs, Court *court)
{
  MatNullSpace cokernel;
  PetscReal    base[2];

  PetscFunctionBeginUser;
  *court = (Court){.trial = trial, .settings = TrialOuterSettings(trial)};
  PetscCall(KSPGetPC(theirs, &court->pc));
  PetscCall(CreateMagnitude(trial->A, &court->magnitude));
  PetscCall(VecDuplicate(trial->b, &court->b));
  PetscCall(VecDuplicate(trial->b, &court->r));
  PetscCall(VecDuplicate(trial->b, &court->z));
  PetscCall(VecCopy(trial->b, court->b));
  PetscCall((trial->transposed ? MatGetNullSpace : MatGetTransposeNullSpace)(trial->A, &cokernel));
  if (cokernel) PetscCall(MatNullSpaceRemove(cokernel, court->b));

  /* The default test is relative to the right-hand side unless that is zero, the others to the first residual. */
  const PetscBool own = (PetscBool)(court->settings.test == TRIAL_STRICTER || court->settings.test == TRIAL_LAXER);

  PetscCall(Norms(court, court->b, base));
  if (trial->guessed && (own || base[1] == 0)) PetscCall(MeasureResidual(court, trial->guess, base));
  court->target = PetscMax(TrialTolerance(&court->settings) * base[1], own ? 0 : court->settings.atol);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Close(Court *court)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&court->magnitude));
  PetscCall(VecDestroy(&court->b));
  PetscCall(VecDestroy(&court->r));
  PetscCall(VecDestroy(&court->z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool MetTolerance(const Evidence *side)
{
  return (PetscBool)(side->outcome.reason == KSP_CONVERGED_RTOL || side->outcome.reason == KSP_CONVERGED_ATOL);
}

/* Only here does our method answer for the true residual. */
static PetscBool IsVerified(const Court *court)
{
  return (PetscBool)(court->settings.cg && court->settings.norm == KSP_NORM_UNPRECONDITIONED);
}

static PetscBool Near(PetscReal a, PetscReal b, PetscReal relative, PetscReal absolute)
{
  return (PetscBool)(PetscAbsReal(a - b) <= relative * PetscMax(PetscAbsReal(a), PetscAbsReal(b)) + absolute);
}

static PetscBool ConvergesFalsely(const Court *court, const Evidence *side)
{
  return (PetscBool)(MetTolerance(side) && !(side->residual[1] <= MUCH * court->target + side->drift[1]));
}

static PetscBool FailsByItself(const Court *court, const Evidence *theirs)
{
  const TrialOutcome *outcome = &theirs->outcome;

  if (outcome->reason != KSP_DIVERGED_ITS) return (PetscBool)(outcome->reason < 0 || ConvergesFalsely(court, theirs));
  return (PetscBool)(outcome->its == TRIAL_MOST_ITERATIONS);
}

/* Faults that nothing excuses. */
static const char *FindLie(const Court *court, const Evidence *ours, const Evidence *theirs)
{
  const TrialOutcome *outcome = &ours->outcome;

  if (!outcome->reason) return "no reason";
  if (outcome->its > court->settings.maxit) return "more iterations than allowed";
  if (outcome->reason > 0 && PetscIsInfOrNanReal(ours->size)) return "convergence to a solution that is not finite";
  if (MetTolerance(ours) && IsVerified(court) &&
      !(ours->residual[0] <= PetscMax(1.001 * court->target, ours->rounding)))
    return "convergence, though the true residual fails the test";
  if (court->settings.norm != KSP_NORM_NONE && ConvergesFalsely(court, ours) && !FailsByItself(court, theirs) &&
      !(ours->residual[1] <= MUCH * theirs->residual[1]))
    return "false convergence";
  if (court->trial->nesting) return NULL; /* the history and the monitor are those of the outer solver */
  if (outcome->logged > outcome->its + 1 || outcome->logged < outcome->its) return "a history of the wrong length";
  if (!court->settings.monitor) return NULL;
  if (outcome->disordered || outcome->reports != outcome->logged) return "an iteration is not reported once";
  for (PetscInt k = 0; k < outcome->logged; k++)
    if (outcome->history[k] != outcome->reported[k] && !PetscIsNanReal(outcome->history[k]))
      return "the history is not what the monitor saw";
  return NULL;
}

static const char *CompareEndings(const Court *court, const Evidence *ours, const Evidence *theirs)
{
  const TrialOutcome *a = &ours->outcome, *b = &theirs->outcome;
  const PetscInt      slack = 1 + b->its / 8;
  /* Where PETSc trusts a recurrence that the true residual has not followed, ours goes on. */
  const PetscBool wary = (PetscBool)(IsVerified(court) && MetTolerance(theirs) && theirs->residual[0] > court->target);

  if (a->its < b->its - slack) return "fewer iterations";
  if (a->its > b->its + slack + (wary ? 2 + b->its / 2 : 0)) return "more iterations";
  if (MetTolerance(ours) && court->settings.test == TRIAL_PATIENT && a->its < PetscMin(b->its, court->settings.least))
    return a->reason == KSP_CONVERGED_ATOL ? NULL : "the test was overruled";
  if (a->reason == b->reason) return NULL;
  if (MetTolerance(ours) && MetTolerance(theirs)) return court->target > court->settings.atol ? NULL : "another reason";

  /* One may just miss the tolerance that the other meets in the last iteration. */
  const Evidence *missed = MetTolerance(ours) ? theirs : ours, *met = MetTolerance(ours) ? ours : theirs;

  if (MetTolerance(met) && missed->outcome.reason == KSP_DIVERGED_ITS &&
      (Near(missed->outcome.norm, court->target, 0.5, 0) || (wary && missed == ours)))
    return NULL;
  return "another reason";
}

static const char *CompareSolutions(const Court *court, const Evidence *ours, const Evidence *theirs)
{
  const TrialOutcome *a = &ours->outcome, *b = &theirs->outcome;
  PetscReal           fair = theirs->residual[0];

  /* To stop a little sooner, and rightly, costs what PETSc gained in the iterations that follow. */
  if (MetTolerance(ours) && a->its < b->its && a->its < b->logged && ours->residual[1] <= 2 * court->target)
    fair = PetscMax(fair, ours->residual[0]);
  if (!(ours->residual[0] <= MUCH * fair + theirs->drift[0])) return "a much worse residual";
  if (!(ours->kernel <= 2 * theirs->kernel + 1e-9 * PetscMax(theirs->size, theirs->change)) && !court->trial->nesting)
    return "more of the null space in x";
  return NULL;
}

static const char *CompareReports(const Court *court, const Evidence *ours, const Evidence *theirs)
{
  const TrialSettings *settings = &court->settings;
  const TrialOutcome  *a = &ours->outcome, *b = &theirs->outcome;
  const PetscBool      whole = (PetscBool)(b->logged == b->its + 1 && a->logged > 0);

  if (whole && a->logged != a->its + 1 && a->reason != KSP_CONVERGED_ATOL) return "the last iteration is not reported";
  if (!whole) return NULL;
  if (!Near(a->history[0], b->history[0], 1e-3, theirs->drift[1])) return "another first norm";
  if (b->norm == b->history[b->its] && a->norm != a->history[a->logged - 1])
    return "the last norm is not the history's";
  for (PetscInt k = 0; settings->monitor == TRIAL_BUILDS && k < PetscMin(a->logged, b->logged); k++) {
    if (!(a->built[k] <= MUCH * b->built[k] + theirs->drift[0]) && k < 8) return "a much worse iterate in the monitor";
    if (settings->norm == KSP_NORM_UNPRECONDITIONED && Near(b->built[k], b->reported[k], 0.01, 0) &&
        !Near(a->built[k], a->reported[k], 0.5, theirs->drift[0]))
      return "the monitor's norm is not that of its residual";
  }
  if (settings->monitor == TRIAL_BUILDS && !Near(a->built[a->logged - 1], ours->residual[0], 0.5, theirs->drift[0]))
    return "the monitor's last iterate is not the solution";

  if (!settings->spectrum || !b->its || a->its != b->its) return NULL;
  if (a->eigenvalues != b->eigenvalues && a->logged == b->logged) return "another number of eigenvalues";
  /* Directions that are drawn from rounding errors give other Ritz values. */
  if (theirs->residual[1] <= theirs->drift[1]) return NULL;
  for (PetscInt k = 0; k < 2; k++) {
    if (!Near(a->singular[k], b->singular[k], 0.1, 0)) return "other singular values";
    if (!Near(a->eigen[k], b->eigen[k], 0.1, 0)) return "other eigenvalues";
  }
  return NULL;
}

static const char *Compare(const Court *court, const Evidence *ours, const Evidence *theirs)
{
  const char *fault = CompareEndings(court, ours, theirs);

  if (!fault) fault = CompareSolutions(court, ours, theirs);
  return fault ? fault : CompareReports(court, ours, theirs);
}

static PetscErrorCode Describe(const char name[], const Evidence *side, TrialVerdict *verdict)
{
  const TrialOutcome *outcome = &side->outcome;
  char                line[256];

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(line, sizeof(line),
                          "\n    %s %s in %d, norm %.2e, truly %.2e, residual %.2e, rounding %.1e, null part %.1e of "
                          "%.1e, singular values %.3g %.3g",
                          name, KSPConvergedReasons[outcome->reason], (int)outcome->its, (double)outcome->norm,
                          (double)side->residual[1], (double)side->residual[0], (double)side->rounding,
                          (double)side->kernel, (double)side->size, (double)outcome->singular[0],
                          (double)outcome->singular[1]));
  PetscCall(PetscStrlcat(verdict->figures, line, sizeof(verdict->figures)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialJudge(const Trial *trial, PetscInt shake, TrialSolver *ours, TrialSolver *theirs,
                          TrialVerdict *verdict)
{
  Court    court;
  Evidence a, b, shaken;

  PetscFunctionBeginUser;
  *verdict = (TrialVerdict){.fault = NULL};
  PetscCall(TrialSolve(trial, 0, theirs));
  PetscCall(TrialSolve(trial, shake, ours));
  PetscCall(Open(trial, theirs->ksp, &court));
  PetscCall(Hear(&court, ours, &a));
  PetscCall(Hear(&court, theirs, &b));
  PetscCall(PetscSNPrintf(verdict->figures, sizeof(verdict->figures), "target %.2e", (double)court.target));
  PetscCall(Describe("ours: ", &a, verdict));
  PetscCall(Describe("PETSc:", &b, verdict));

  verdict->fault = FindLie(&court, &a, &b);
  if (!verdict->fault) {
    verdict->fault   = Compare(&court, &a, &b);
    verdict->excused = FailsByItself(&court, &b);
    for (PetscInt k = 1; k <= SHAKES && verdict->fault && !verdict->excused; k++) {
      PetscCall(TrialSolve(trial, shake + k, theirs));
      PetscCall(Hear(&court, theirs, &shaken));
      verdict->excused =
          (PetscBool)(FailsByItself(&court, &shaken) || !Compare(&court, &a, &shaken) || Compare(&court, &shaken, &b));
    }
    if (verdict->excused) verdict->fault = NULL;
  }
  PetscCall(Close(&court));
  PetscFunctionReturn(PETSC_SUCCESS);
}
