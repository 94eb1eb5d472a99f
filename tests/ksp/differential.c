/*
  The methods of KSPFDM against PETSc's own around PCFDM. Each seed draws a problem and a sequence of calls, and makes
  them on both solvers. support/trial_verdict.c says how closely they must agree.

  -first s -count n  runs the seeds s, ..., s + n - 1
  -keep_going        does not stop at the first seed that fails
  -verbose           prints each call before it is made
  -control           tries the oracle: PETSc's method, with other rounding, stands in for ours
  -ours " ..."       adds options to one solver, as does -theirs
*/
// run: -count 150
// run: ranks=3 -first 1000 -count 30
// run: ranks=1,3 quick -first 2000 -count 8 -malloc_debug 0
// run: -first 11331 -count 1
// In one dimension a cycle in float would cost an iteration.
// run: -first 979 -count 1
// run: -first 1601 -count 1
// run: -control -first 3000 -count 60
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include "support/trial.h"

#define EXCUSABLE 0.06 /* the share of the solves */

typedef struct {
  PetscBool control, verbose;
  char      extra[2][256];
  PetscInt  solves, excused;
} Campaign;

typedef struct {
  Campaign    *campaign;
  TrialDice    dice;
  TrialProblem problem;
  Trial        trial;
  TrialSolver  solvers[2]; /* ours and PETSc's */
  Mat          P;          /* or NULL */
  PetscReal    scale;      /* of A, against its family */
  PetscBool    told[2];    /* A has its null space, and that of its transpose */
  const char  *fault;
  char         log[16384];
} Game;

static PetscErrorCode Note(Game *game, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);

static PetscErrorCode Note(Game *game, const char format[], ...)
{
  char    line[1024];
  va_list arguments;

  PetscFunctionBeginUser;
  va_start(arguments, format);
  (void)vsnprintf(line, sizeof(line), format, arguments);
  va_end(arguments);
  const size_t used = strlen(game->log);

  (void)snprintf(game->log + used, sizeof(game->log) - used, "  %s\n", line);
  if (game->campaign->verbose) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%d: %s\n", (int)game->dice.seed, line));
  (void)fflush(stdout);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void DrawNorm(TrialDice *dice, PetscBool sided, TrialSettings *settings)
{
  static const KSPNormType norms[] = {KSP_NORM_UNPRECONDITIONED, KSP_NORM_UNPRECONDITIONED, KSP_NORM_UNPRECONDITIONED,
                                      KSP_NORM_UNPRECONDITIONED, KSP_NORM_PRECONDITIONED,   KSP_NORM_NONE,
                                      KSP_NORM_NATURAL};

  settings->norm = norms[TrialBelow(dice, TEST_LENGTH(norms))];
  if (!settings->cg && settings->norm == KSP_NORM_NATURAL) settings->norm = KSP_NORM_PRECONDITIONED;
  const PetscBool right =
      (PetscBool)(settings->norm == KSP_NORM_NONE ? TrialOneIn(dice, 2) : settings->norm == KSP_NORM_UNPRECONDITIONED);

  settings->side = !sided ? PC_SIDE_DEFAULT : (right && !settings->cg ? PC_RIGHT : PC_LEFT);
}

/* PETSc chooses a side only once, and sizes the arrays for a spectrum only once. */
static void DrawSettings(TrialDice *dice, PetscBool fresh, TrialSettings *settings)
{
  if (fresh) {
    settings->spectrum = TrialOneIn(dice, 5);
    DrawNorm(dice, TrialOneIn(dice, 2), settings);
  } else if (settings->side != PC_SIDE_DEFAULT && !settings->spectrum) DrawNorm(dice, PETSC_TRUE, settings);
  const PetscBool blind = (PetscBool)(settings->norm == KSP_NORM_NONE);

  if (fresh || !settings->spectrum)
    settings->maxit = blind || TrialOneIn(dice, 6) ? 1 + TrialBelow(dice, 6) : TRIAL_MOST_ITERATIONS;
  settings->test      = blind || !TrialOneIn(dice, 3) ? TRIAL_DEFAULT : (TrialTest)(1 + TrialBelow(dice, 3));
  settings->least     = settings->test == TRIAL_PATIENT ? 1 + TrialBelow(dice, 16) : 0;
  settings->unchecked = !settings->test && TrialOneIn(dice, 6) ? TrialBelow(dice, 16) : -1;
  settings->monitor = TrialOneIn(dice, 2) ? TRIAL_UNWATCHED : (TrialMonitor)(1 + TrialBelow(dice, TRIAL_MONITORS - 1));
  settings->atol    = TrialOneIn(dice, 6) ? PetscPowReal(10, TrialBetween(dice, -9, -2)) : 1e-50;
  settings->rtol    = 1;
  settings->rtol = PetscPowReal(10, TrialOneIn(dice, 5) ? -12 : TrialBetween(dice, -12, -4)) / TrialTolerance(settings);
  if (!settings->cg && TrialOneIn(dice, 3)) settings->restart = 2 + TrialBelow(dice, 8);
}

static PetscErrorCode NoteSettings(Game *game, const char what[], const TrialSettings *settings)
{
  static const char *const tests[]    = {"default", "stricter", "laxer", "patient"};
  static const char *const monitors[] = {"none", "listens", "builds", "applies the PC"};

  return Note(game,
              "%s: norm %s, side %s, rtol %.2g, atol %.2g, max_it %d, restart %d, check_norm_iteration %d, test %s "
              "(at least %d), monitor %s%s",
              what, KSPNormTypes[settings->norm], settings->side == PC_SIDE_DEFAULT ? "unset" : PCSides[settings->side],
              (double)settings->rtol, (double)settings->atol, (int)settings->maxit, (int)settings->restart,
              (int)settings->unchecked, tests[settings->test], (int)settings->least, monitors[settings->monitor],
              settings->spectrum ? ", spectrum" : "");
}

static PetscErrorCode Configure(Game *game, PetscBool fresh)
{
  PetscFunctionBeginUser;
  DrawSettings(&game->dice, fresh, &game->trial.settings);
  PetscCall(NoteSettings(game, "settings", &game->trial.settings));
  for (PetscInt s = 0; s < 2; s++) PetscCall(TrialConfigure(&game->solvers[s], &game->trial.settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetOperators(Game *game)
{
  const Trial *trial = &game->trial;

  PetscFunctionBeginUser;
  PetscCall(MatSetNullSpace(trial->A, game->told[0] ? trial->kernel : NULL));
  PetscCall(MatSetTransposeNullSpace(trial->A, game->told[1] ? trial->kernel : NULL));
  for (PetscInt s = 0; s < 2; s++)
    PetscCall(KSPSetOperators(game->solvers[s].ksp, trial->A, game->P ? game->P : trial->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropProblem(Game *game)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&game->trial.A));
  PetscCall(MatDestroy(&game->P));
  PetscCall(MatNullSpaceDestroy(&game->trial.kernel));
  PetscCall(VecDestroy(&game->trial.b));
  PetscCall(VecDestroy(&game->trial.guess));
  for (PetscInt s = 0; s < 2; s++) PetscCall(VecDestroy(&game->solvers[s].x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PoseProblem(Game *game)
{
  Trial *trial = &game->trial;
  char   text[256];

  PetscFunctionBeginUser;
  PetscCall(DropProblem(game));
  game->problem = TrialDrawProblem(&game->dice, trial->settings.cg);
  game->scale   = 1;
  PetscCall(TrialCreateMatrix(&game->problem, 1, &trial->A, &trial->kernel));
  PetscCall(MatCreateVecs(trial->A, &trial->guess, &trial->b));
  for (PetscInt s = 0; s < 2; s++) PetscCall(VecDuplicate(trial->guess, &game->solvers[s].x));
  game->told[0] = (PetscBool)(trial->kernel && !TrialOneIn(&game->dice, 6));
  game->told[1] = (PetscBool)(game->told[0] && TrialIsSymmetric(&game->problem) && TrialOneIn(&game->dice, 2));
  PetscCall(TrialDescribeProblem(&game->problem, text, sizeof(text)));
  PetscCall(Note(game, "problem: %s%s%s", text, game->told[0] ? ", MatSetNullSpace" : "",
                 game->told[1] ? ", MatSetTransposeNullSpace" : ""));
  PetscCall(SetOperators(game));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum {
  MOVE_SCALE,
  MOVE_REFILL,
  MOVE_REPLACE,
  MOVE_PMAT,
  MOVE_REUSE,
  MOVE_RESET,
  MOVE_CONFIGURE, /* and all beyond it */
  MOVES = MOVE_CONFIGURE + 3
} Move;

/* Another matrix of the family takes the place of A's values, of A, or of the Pmat. */
static PetscErrorCode ChangeMatrix(Game *game, Move move)
{
  const PetscReal stretch = TrialBetween(&game->dice, 0.6, 1.6);
  const PetscBool told    = (PetscBool)(move == MOVE_PMAT && game->told[0] && TrialOneIn(&game->dice, 2));
  Mat             other, *place = move == MOVE_PMAT ? &game->P : &game->trial.A;

  PetscFunctionBeginUser;
  PetscCall(Note(game, "%s, stretched by %.2f%s",
                 move == MOVE_REFILL ? "new values" : (move == MOVE_PMAT ? "a separate Pmat" : "a new matrix"),
                 (double)stretch, told ? ", with the null space" : ""));
  PetscCall(TrialCreateMatrix(&game->problem, stretch, &other, NULL));
  PetscCall(MatScale(other, game->scale));
  if (told) PetscCall(MatSetNullSpace(other, game->trial.kernel));
  if (move == MOVE_REFILL) PetscCall(MatCopy(other, *place, SAME_NONZERO_PATTERN));
  PetscCall(MatDestroy(move == MOVE_REFILL ? &other : place));
  if (other) *place = other;
  if (other || TrialOneIn(&game->dice, 2)) PetscCall(SetOperators(game));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeMove(Game *game)
{
  TrialDice *dice = &game->dice;
  const Move move = (Move)TrialBelow(dice, MOVES);

  PetscFunctionBeginUser;
  if (move == MOVE_SCALE) {
    const PetscReal factor = PetscPowReal(3, TrialBetween(dice, -1, 1));

    PetscCall(Note(game, "MatScale by %.2f", (double)factor));
    PetscCall(MatScale(game->trial.A, factor));
    game->scale *= factor;
  } else if (move == MOVE_REUSE) {
    const PetscBool reuse = (PetscBool)!TrialOneIn(dice, 4);

    PetscCall(Note(game, "KSPSetReusePreconditioner %s", PetscBools[reuse]));
    for (PetscInt s = 0; s < 2; s++) PetscCall(KSPSetReusePreconditioner(game->solvers[s].ksp, reuse));
    PetscCall(ChangeMatrix(game, TrialOneIn(dice, 3) ? MOVE_REPLACE : MOVE_REFILL));
  } else if (move == MOVE_RESET) {
    PetscCall(Note(game, "KSPReset"));
    for (PetscInt s = 0; s < 2; s++) PetscCall(KSPReset(game->solvers[s].ksp));
    PetscCall(MatDestroy(&game->P));
    PetscCall(TrialOneIn(dice, 2) ? PoseProblem(game) : SetOperators(game));
  } else if (move >= MOVE_CONFIGURE) PetscCall(Configure(game, PETSC_FALSE));
  else PetscCall(ChangeMatrix(game, move));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a vector of the null space, of 1e-9 times the norm of b. */
static PetscErrorCode Spoil(const Trial *trial, Vec room)
{
  const Vec *basis;
  PetscBool  constant;
  PetscReal  norm;

  PetscFunctionBeginUser;
  PetscCall(MatNullSpaceGetVecs(trial->kernel, &constant, NULL, &basis));
  PetscCall(constant ? VecSet(room, 1) : VecCopy(basis[0], room));
  PetscCall(VecNormalize(room, NULL));
  PetscCall(VecNorm(trial->b, NORM_2, &norm));
  PetscCall(VecAXPY(trial->b, 1e-9 * norm, room));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The right-hand side is noise, whose solution is smooth and large, or else the image of noise. */
static PetscErrorCode DrawData(Game *game, Trial *trial)
{
  TrialDice      *dice = &game->dice;
  const TrialTest test = trial->settings.test;
  const PetscBool zero = TrialOneIn(dice, 10), guessed = (PetscBool)(TrialOneIn(dice, 3) && !trial->nesting);
  const PetscBool exact = (PetscBool)(guessed && TrialOneIn(dice, 3) && test != TRIAL_STRICTER && test != TRIAL_LAXER);
  const PetscBool smooth =
      (PetscBool)(!exact && TrialOneIn(dice, 2) && (!trial->kernel || TrialIsSymmetric(&game->problem)));
  /* No residual falls below the part of b that is out of range, so a test of it is seldom asked to. */
  const PetscBool reachable = (PetscBool)(game->told[1] || TrialTolerance(&trial->settings) > 1e-8 ||
                                          trial->settings.norm != KSP_NORM_UNPRECONDITIONED || TrialOneIn(dice, 8));
  const PetscBool spoilt    = (PetscBool)(game->told[0] && reachable && TrialOneIn(dice, 2));

  PetscFunctionBeginUser;
  trial->guessed    = guessed;
  trial->transposed = (PetscBool)(TrialOneIn(dice, 7) && !trial->nesting);
  PetscCall(TrialFillNoise(TrialBelow(dice, 1 << 30), trial->guess));
  if (zero) PetscCall(VecSet(trial->guess, 0));
  if (smooth) PetscCall(VecCopy(trial->guess, trial->b));
  else PetscCall((trial->transposed ? MatMultTranspose : MatMult)(trial->A, trial->guess, trial->b));
  if (smooth && trial->kernel) PetscCall(MatNullSpaceRemove(trial->kernel, trial->b));
  if (spoilt) PetscCall(Spoil(trial, game->solvers[0].x));
  if (!exact) PetscCall(TrialFillNoise(TrialBelow(dice, 1 << 30), trial->guess));
  PetscCall(Note(game, "%s: b is %s%s, the guess %s", trial->transposed ? "KSPSolveTranspose" : "KSPSolve",
                 zero ? "zero" : (smooth ? "noise" : "A times noise"), spoilt && !zero ? " and inconsistent" : "",
                 guessed ? (exact ? "exact" : "noise") : "zero"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Game *game)
{
  Campaign    *campaign = game->campaign;
  TrialDice   *dice     = &game->dice;
  Trial        trial    = game->trial;
  TrialVerdict verdict;

  PetscFunctionBeginUser;
  if (TrialOneIn(dice, 8)) {
    trial.nesting = TrialOneIn(dice, 2) ? TRIAL_IN_PCKSP : TRIAL_IN_FIELDSPLIT;
    DrawSettings(dice, PETSC_TRUE, &trial.settings);
    if (TrialOneIn(dice, 3)) {
      trial.settings.norm  = KSP_NORM_NONE;
      trial.settings.test  = TRIAL_DEFAULT;
      trial.settings.maxit = 1 + TrialBelow(dice, 3);
    }
    trial.settings.rtol = 1;
    trial.settings.rtol = PetscPowReal(10, TrialBetween(dice, -6, -4)) / TrialTolerance(&trial.settings);
    PetscCall(NoteSettings(game, trial.nesting == TRIAL_IN_PCKSP ? "in PCKSP" : "in fieldsplit", &trial.settings));
  }
  PetscCall(DrawData(game, &trial));
  PetscCall(TrialJudge(&trial, campaign->control ? 1 : 0, &game->solvers[0], &game->solvers[1], &verdict));
  PetscCall(Note(game, "  %s%s", verdict.excused ? "excused, " : "", verdict.figures));
  campaign->solves++;
  campaign->excused += verdict.excused;
  game->fault = verdict.fault;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Play(Game *game)
{
  const Campaign *campaign = game->campaign;
  const PetscBool cg       = (PetscBool)!TrialOneIn(&game->dice, 3);
  const PetscInt  solves   = 2 + TrialBelow(&game->dice, 5);

  PetscFunctionBeginUser;
  game->trial.settings.cg = cg;
  for (PetscInt s = 0; s < 2; s++) {
    TrialSolver *solver = &game->solvers[s];
    const char  *start =
        s ? "-ksp_type"
           : (campaign->control ? "-pc_fdm_precision full -ksp_type" : "-ksp_type fdm -ksp_fdm_accelerate");

    PetscCall(PetscSNPrintf(solver->options, sizeof(solver->options), "%s %s -pc_type fdm %s", start,
                            cg ? "cg" : "gmres", campaign->extra[s]));
    PetscCall(KSPCreate(PETSC_COMM_WORLD, &solver->ksp));
  }
  PetscCall(Note(game, "%s", game->solvers[0].options));
  PetscCall(PoseProblem(game));
  PetscCall(Configure(game, PETSC_TRUE));
  for (PetscInt k = 0; k < solves && !game->fault; k++) {
    for (PetscInt moves = TrialBelow(&game->dice, k ? 4 : 2); moves > 0; moves--) PetscCall(MakeMove(game));
    PetscCall(Solve(game));
  }
  for (PetscInt s = 0; s < 2; s++) PetscCall(KSPDestroy(&game->solvers[s].ksp));
  PetscCall(DropProblem(game));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PETSC_UNUSED PetscInt n)
{
  Campaign  campaign = {.control = PETSC_FALSE};
  PetscInt  first = 0, count = 1, failures = 0;
  PetscBool persist = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-first", &first, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-count", &count, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-keep_going", &persist, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-verbose", &campaign.verbose, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-control", &campaign.control, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-ours", campaign.extra[0], sizeof(campaign.extra[0]), NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-theirs", campaign.extra[1], sizeof(campaign.extra[1]), NULL));
  for (PetscInt seed = first; seed < first + count && (persist || !failures); seed++) {
    Game                 game  = {.campaign = &campaign, .dice.seed = seed};
    const PetscErrorCode error = Play(&game);

    if (!error && !game.fault) continue;
    failures++;
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Seed %d fails on %d rank(s): %s\n%s", (int)seed, (int)TestNumRanks(),
                          error ? "an error" : game.fault, game.log));
    (void)fflush(stdout);
    if (!persist) PetscCall(error);
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%d solves, %d excused, %d seed(s) failed\n", (int)campaign.solves,
                        (int)campaign.excused, (int)failures));
  PetscCheck(!failures, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "The solvers differ; -first with a seed repeats it");
  PetscCheck(campaign.excused <= 5 + EXCUSABLE * campaign.solves, PETSC_COMM_WORLD, PETSC_ERR_PLIB,
             "Too many solves were excused for the rest to prove much");
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 1, Check);
}
