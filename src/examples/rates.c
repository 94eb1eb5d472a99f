static const char help[] =
    "Measures the convergence rates of Bastian's thesis, and prints them beside the published ones.\n\n"
    "  rates                  all 594, with the thesis's method\n"
    "  rates -table 4.1,4.3   some tables\n"
    "  rates -sample 10       every tenth rate\n"
    "  rates -keep_boundary   each rate again with the Dirichlet rows in the matrix, which must not change it\n"
    "  rates -weak            the cases on which the thesis's method is weak, with the default settings of fdm\n\n"
    "A rate of Table 4.1 must be within 0.003 of the reference. Any other must lie between the printed rate and the\n"
    "reference, give or take 0.03, unless one of those is 1 or more. The exit status is 1 if a rate misses.\n\n";

#include <petscfdm.h>

#include "problems/problems.h"

#define DATA_FILE "src/examples/rates.csv"

static const double ExactTolerance = 0.003, BandTolerance = 0.03, KeptTolerance = 0.0005;

enum {
  FAMILIES   = 4,
  MAX_TABLES = 16,
  MAX_LEVEL  = 10,
  NAME_SIZE  = 16,
  LINE_SIZE  = 256
};

/* One line of the data file. */
typedef struct {
  char              table[NAME_SIZE], problem[NAME_SIZE];
  double            alpha, beta, parameter, printed, reference;
  PetscInt          level, gamma[FAMILIES];
  PCFDMSmootherType smoother;
} Cell;

typedef struct {
  char      path[PETSC_MAX_PATH_LEN];
  char     *tables[MAX_TABLES];
  PetscInt  ntables, sample;
  PetscBool keepboundary, weak;
  PetscInt  selected, measured, judged, missed; /* counts of cells */
} Run;

static PetscBool ParseNumber(const char text[], double *value)
{
  char *end;

  *value = strtod(text, &end);
  return (PetscBool)(end != text && !*end && isfinite(*value));
}

static PetscBool ParseCell(const char line[], Cell *cell)
{
  char    text[6][NAME_SIZE], smoother[NAME_SIZE], gamma[NAME_SIZE];
  double  level;
  double *numbers[] = {&cell->alpha, &cell->beta, &cell->parameter, &level, &cell->printed, &cell->reference};

  if (sscanf(line, "%15[^,],%15[^,],%15[^,],%15[^,],%15[^,],%15[^,],%15[^,],%15[^,],%15[^,],%15s", cell->table,
             cell->problem, text[0], text[1], text[2], text[3], smoother, gamma, text[4], text[5]) != 10)
    return PETSC_FALSE;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(numbers); i++) {
    if (!ParseNumber(text[i], numbers[i])) return PETSC_FALSE;
  }
  if (level < 1 || level > MAX_LEVEL) return PETSC_FALSE;
  if (strlen(gamma) != FAMILIES || strspn(gamma, "0123456789") != FAMILIES) return PETSC_FALSE;
  cell->level = (PetscInt)level;
  for (PetscInt f = 0; f < FAMILIES; f++) cell->gamma[f] = gamma[f] - '0';
  cell->smoother = strcmp(smoother, "jacobi") == 0 ? PC_FDM_SMOOTHER_JACOBI : PC_FDM_SMOOTHER_REDBLACK;
  return (PetscBool)(cell->smoother == PC_FDM_SMOOTHER_JACOBI || strcmp(smoother, "redblack") == 0);
}

static PetscBool IsProblem(const Cell *cell, const char name[])
{
  return (PetscBool)(strcmp(cell->problem, name) == 0);
}

static PetscErrorCode CreateProblem(const Cell *cell, PetscBool keepboundary, Problem *problem)
{
  const PetscInt  n        = PetscPowInt(2, cell->level + 1) - (IsProblem(cell, "2.2") ? 0 : 1);
  ProblemSettings settings = ProblemDefaultSettings(n, n, 0);

  PetscFunctionBeginUser;
  settings.alpha = cell->alpha;
  settings.beta  = cell->beta;
  settings.phi = settings.theta = settings.epsilon = cell->parameter;
  settings.keepboundary                            = keepboundary;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, cell->problem, &settings, problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The thesis starts from noise on the periodic problem and otherwise from a constant. Identity rows start exact. */
static PetscErrorCode CreateInitialError(const Problem *problem, PetscBool periodic, Vec *error)
{
  DMDALocalInfo info;
  PetscScalar **u, **b;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(problem->dm, &info));
  PetscCall(DMCreateGlobalVector(problem->dm, error));
  PetscCall(DMDAVecGetArray(problem->dm, *error, &u));
  PetscCall(DMDAVecGetArrayRead(problem->dm, problem->b, &b));
  for (PetscInt j = info.ys; j < info.ys + info.ym; j++) {
    for (PetscInt i = info.xs; i < info.xs + info.xm; i++) {
      if (periodic) u[j][i] = ProblemNoise(2, i + info.mx * j);
      else u[j][i] = b[j][i] == 0 ? 0 : 1;
    }
  }
  PetscCall(DMDAVecRestoreArrayRead(problem->dm, problem->b, &b));
  PetscCall(DMDAVecRestoreArray(problem->dm, *error, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean factor by which the last five of 20 cycles (25 if periodic) shrink the error of A u = 0. */
static PetscErrorCode MeasureRate(const Problem *problem, KSP ksp, double *rate)
{
  const PetscBool periodic = (PetscBool)(problem->walls[0] == 'p');
  const PetscInt  cycles = periodic ? 25 : 20, averaged = 5;
  Vec             error, defect, correction;
  PC              pc;

  PetscFunctionBeginUser;
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(CreateInitialError(problem, periodic, &error));
  PetscCall(MatCreateVecs(problem->A, &correction, &defect));
  *rate = 1;
  for (PetscInt cycle = 0; cycle<cycles && * rate> 0; cycle++) {
    PetscReal factor;

    PetscCall(MatMult(problem->A, error, defect));
    PetscCall(PCApply(pc, defect, correction));
    PetscCall(VecAXPY(error, -1, correction));
    PetscCall(VecNorm(error, NORM_2, &factor));
    if (factor > 0) PetscCall(VecScale(error, 1 / factor));
    if (cycle >= cycles - averaged || !(factor > 0)) *rate *= PetscPowReal(factor, 1 / (PetscReal)averaged);
  }
  PetscCall(VecDestroy(&error));
  PetscCall(VecDestroy(&defect));
  PetscCall(VecDestroy(&correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ThesisRate(const Cell *cell, PetscBool keepboundary, double *rate)
{
  Problem problem;
  KSP     ksp;
  PC      pc;

  PetscFunctionBeginUser;
  PetscCall(CreateProblem(cell, keepboundary, &problem));
  PetscCall(ProblemCreateSolver(&problem, PCFDM, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCFDMSetGamma(pc, FAMILIES, cell->gamma));
  PetscCall(PCFDMSetLevels(pc, cell->level + 1));
  PetscCall(PCFDMSetTransferType(pc, PC_FDM_TRANSFER_GEOMETRIC));
  PetscCall(PCFDMSetSmootherType(pc, cell->smoother));
  PetscCall(PCFDMSetSweeps(pc, 2, 0));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(MeasureRate(&problem, ksp, rate));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintCase(const Cell *cell)
{
  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-5s %-7s %7.5g %7.5g %9.5g", cell->table, cell->problem, cell->alpha,
                        cell->beta, cell->parameter));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Conclude(Run *run, PetscBool judged, PetscBool met)
{
  const char *verdict = met ? "ok" : "MISS";

  PetscFunctionBeginUser;
  run->measured++;
  if (judged) run->judged++;
  if (judged && !met) run->missed++;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  %s\n", judged ? verdict : "reported"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Agrees(const Cell *cell, double rate)
{
  if (strcmp(cell->table, "4.1") == 0) return (PetscBool)(fabs(rate - cell->reference) <= ExactTolerance);
  return (PetscBool)(rate >= fmin(cell->printed, cell->reference) - BandTolerance &&
                     rate <= fmax(cell->printed, cell->reference) + BandTolerance);
}

static PetscErrorCode Reproduce(Run *run, const Cell *cell)
{
  const PetscInt *gamma  = cell->gamma;
  PetscBool       judged = (PetscBool)(cell->printed < 1 && cell->reference < 1), met;
  double          rate, kept;

  PetscFunctionBeginUser;
  PetscCall(ThesisRate(cell, PETSC_FALSE, &rate));
  met = Agrees(cell, rate);
  PetscCall(PrintCase(cell));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %5d %-8s %d,%d,%d,%d %7.3f %9.3f %8.3f", (int)cell->level,
                        PCFDMSmootherTypes[cell->smoother], (int)gamma[0], (int)gamma[1], (int)gamma[2], (int)gamma[3],
                        cell->printed, cell->reference, rate));
  if (run->keepboundary) {
    PetscCall(ThesisRate(cell, PETSC_TRUE, &kept));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %6.3f", kept));
    if (!(fabs(kept - rate) <= KeptTolerance)) {
      judged = PETSC_TRUE;
      met    = PETSC_FALSE;
    }
  }
  PetscCall(Conclude(run, judged, met));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The robust W-cycle on variable coefficients, Neumann walls, the diagonal stencil and the extremes of rotation and
   shear. */
static PetscBool IsWeakCase(const Cell *cell)
{
  if (cell->gamma[0] != 2) return PETSC_FALSE;
  if (IsProblem(cell, "4.4")) return (PetscBool)(cell->alpha == 100 && cell->parameter <= 0.25);
  if (IsProblem(cell, "4.5")) return (PetscBool)(cell->beta == 100);
  return (PetscBool)(IsProblem(cell, "4.2") || IsProblem(cell, "4.3") || IsProblem(cell, "4.6"));
}

static PetscErrorCode MeasureWeakCase(Run *run, const Cell *cell)
{
  Problem        problem;
  ProblemOutcome outcome;
  KSP            ksp;
  double         rate;
  char           printed[NAME_SIZE] = "-";
  const char    *target             = NULL;
  PetscBool      met                = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(CreateProblem(cell, run->keepboundary, &problem));
  PetscCall(ProblemCreateSolver(&problem, PCFDM, &ksp));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(ProblemSolve(&problem, ksp, &outcome));
  PetscCall(MeasureRate(&problem, ksp, &rate));
  if (IsProblem(cell, "4.2")) {
    target = "rate<1";
    met    = (PetscBool)(rate < 1 && outcome.reason > 0);
  } else if (IsProblem(cell, "4.3") && cell->alpha <= 1.001e4 * cell->beta) {
    target = "rate<=0.3";
    met    = (PetscBool)(rate <= 0.3);
  } else if (IsProblem(cell, "4.6") && cell->parameter == 1) {
    target = "iterations<=16";
    met    = (PetscBool)(outcome.iterations <= 16 && outcome.reason > 0);
  }
  if (cell->printed > 0) PetscCall(PetscSNPrintf(printed, sizeof(printed), "%.3f", cell->printed));
  PetscCall(PrintCase(cell));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %7s %8.3f %9d%s %-14s", printed, rate, (int)outcome.iterations,
                        outcome.reason > 0 ? " " : "+", target ? target : "-"));
  PetscCall(Conclude(run, (PetscBool)(target != NULL), met));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Consider(Run *run, const Cell *cell)
{
  PetscBool wanted = (PetscBool)(run->ntables == 0);

  PetscFunctionBeginUser;
  for (PetscInt t = 0; t < run->ntables; t++) {
    if (strcmp(run->tables[t], cell->table) == 0) wanted = PETSC_TRUE;
  }
  if (wanted && (!run->weak || IsWeakCase(cell)) && run->selected++ % run->sample == 0)
    PetscCall(run->weak ? MeasureWeakCase(run, cell) : Reproduce(run, cell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConsiderAll(Run *run)
{
  /* The thesis stops at phi = 2.8, where its method broke down. */
  const double beyond[] = {3.2, 3.6, 4};
  FILE        *file     = fopen(run->path, "r");
  char         line[LINE_SIZE];

  PetscFunctionBeginUser;
  PetscCheck(file, PETSC_COMM_WORLD, PETSC_ERR_FILE_OPEN, "Cannot read %s: give the path of " DATA_FILE " with -data",
             run->path);
  for (int number = 1; fgets(line, sizeof(line), file); number++) {
    Cell cell;

    if (strchr("#\r\n", line[0]) || strncmp(line, "table,", strlen("table,")) == 0) continue;
    PetscCheck(ParseCell(line, &cell), PETSC_COMM_WORLD, PETSC_ERR_FILE_UNEXPECTED,
               "Line %d of %s is not table,problem,alpha,beta,parameter,level,smoother,gamma,printed,reference", number,
               run->path);
    PetscCall(Consider(run, &cell));
  }
  PetscCheck(fclose(file) == 0, PETSC_COMM_SELF, PETSC_ERR_SYS, "Cannot close %s", run->path);
  for (size_t i = 0; run->weak && i < PETSC_STATIC_ARRAY_LENGTH(beyond); i++) {
    const Cell cell = {
        .table = "4.3", .problem = "4.2", .alpha = 1, .beta = 1, .parameter = beyond[i], .level = 4, .gamma = {2}};

    PetscCall(Consider(run, &cell));
  }
  PetscCheck(run->measured > 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "%s has no such rate: check -table",
             run->path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(Run *run)
{
  PetscBool hastables = PETSC_FALSE;

  PetscFunctionBeginUser;
  run->ntables = MAX_TABLES;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Options of this program", NULL);
  PetscCall(PetscOptionsString("-data", "The file of rates", NULL, DATA_FILE, run->path, sizeof(run->path), NULL));
  PetscCall(PetscOptionsStringArray("-table", "Only these tables", NULL, run->tables, &run->ntables, &hastables));
  PetscCall(PetscOptionsInt("-sample", "Only one rate in so many", NULL, run->sample, &run->sample, NULL));
  PetscCall(
      PetscOptionsBool("-keep_boundary", "Keep the Dirichlet rows", NULL, run->keepboundary, &run->keepboundary, NULL));
  PetscCall(PetscOptionsBool("-weak", "The weak cases, with the default settings", NULL, run->weak, &run->weak, NULL));
  PetscOptionsEnd();
  if (!hastables) run->ntables = 0;
  PetscCheck(run->sample > 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-sample %" PetscInt_FMT " must be positive",
             run->sample);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Run run = {.path = DATA_FILE, .sample = 1};

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(FDMInitializePackage());
  PetscCall(ReadOptions(&run));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "table problem   alpha    beta parameter "));
  if (run.weak) PetscCall(PetscPrintf(PETSC_COMM_WORLD, " thesis  default iterations target\n"));
  else
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "level smoother gamma   printed reference measured%s\n",
                          run.keepboundary ? "   kept" : ""));
  PetscCall(ConsiderAll(&run));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%d rates measured, %d judged, %d missed\n", (int)run.measured,
                        (int)run.judged, (int)run.missed));
  for (PetscInt t = 0; t < run.ntables; t++) PetscCall(PetscFree(run.tables[t]));
  PetscCall(PetscFinalize());
  return run.missed ? 1 : 0;
}
