static const char help[] = "Makes one measurement of a PETSc preconditioner for the benchmark's driver.\n"
                           "The problem is chosen as for bin/solve.\n\n"
                           "  -mode solve   set up and solve, -repeat times over, and report the fastest\n"
                           "  -mode reuse   time a repeated set-up, one cycle and one MatMult\n"
                           "  -mode steps   take -repeat time steps, with -mass times the mean diagonal added\n"
                           "  -mode cycles  count one cycle's work, for each of -prefixes\n"
                           "  -mode stream  run the STREAM triad on arrays of -length entries a rank\n\n";

#include <petscfdm.h>

#include "report.h"
#include "stream.h"

typedef enum {
  MODE_SOLVE,
  MODE_REUSE,
  MODE_STEPS,
  MODE_CYCLES,
  MODE_STREAM
} Mode;

static const char *const Modes[] = {"solve", "reuse", "steps", "cycles", "stream", "Mode", "MODE_", NULL};

enum {
  MAX_PREFIXES = 32
};

static PetscErrorCode CreateSolver(const Problem *problem, const char prefix[], KSP *ksp)
{
  PetscFunctionBeginUser;
  PetscCall(ProblemCreateSolver(problem, PCFDM, ksp));
  PetscCall(KSPSetOptionsPrefix(*ksp, prefix));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The flops so far, and whether fdm has left its clusters to hypre. */
static PetscErrorCode ReportWork(MPI_Comm comm, KSP ksp, PetscLogDouble before)
{
  PetscLogDouble own, most, total;
  char           view[256] = "";
  PetscBool      fdm;
  PetscViewer    viewer;
  PC             pc;

  PetscFunctionBeginUser;
  PetscCall(PetscGetFlops(&own));
  own -= before;
  PetscCallMPI(MPI_Allreduce(&own, &most, 1, MPI_DOUBLE, MPI_MAX, comm));
  PetscCallMPI(MPI_Allreduce(&own, &total, 1, MPI_DOUBLE, MPI_SUM, comm));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFDM, &fdm));
  if (fdm) {
    PetscCall(PCFDMGetClustersSolve(pc, &ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PetscViewerStringOpen(comm, view, sizeof(view), &viewer));
    PetscCall(PCView(pc, viewer));
    PetscCall(PetscViewerDestroy(&viewer));
  }
  PetscCall(PetscPrintf(comm, "{\"max_flops\": %.0f, \"flops\": %.0f, \"hypre_inside\": %d}\n", most, total,
                        strstr(view, "hypre") != NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureSolve(MPI_Comm comm, const Problem *problem, PetscInt repeat)
{
  ProblemOutcome best = {.setup = INFINITY};
  Memory         memory;
  PetscLogDouble flops;

  PetscFunctionBeginUser;
  PetscCall(PetscGetFlops(&flops));
  PetscCall(BenchStart(comm, &memory));
  for (PetscInt i = 0; i < repeat; i++) {
    ProblemOutcome outcome;
    KSP            ksp;

    PetscCall(CreateSolver(problem, NULL, &ksp));
    PetscCall(ProblemSolve(problem, ksp, &outcome));
    if (outcome.setup + outcome.solve < best.setup + best.solve) best = outcome;
    if (i == repeat - 1) PetscCall(BenchStop(comm, &memory));
    if (i == repeat - 1) PetscCall(ReportWork(comm, ksp, flops));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(BenchReportSolve(comm, &best, &memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The length of the step changes each time, and with it the values of the matrix. Reports the totals. */
static PetscErrorCode MeasureSteps(MPI_Comm comm, const Problem *problem, PetscInt steps)
{
  ProblemOutcome total = {.reason = KSP_CONVERGED_RTOL}, outcome;
  PetscReal      mass  = 1;
  PetscScalar    trace;
  PetscInt       rows;
  Memory         memory;
  KSP            ksp;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-mass", &mass, NULL));
  PetscCall(MatGetTrace(problem->A, &trace));
  PetscCall(MatGetSize(problem->A, &rows, NULL));
  PetscCall(MatSetNullSpace(problem->A, NULL));
  PetscCall(CreateSolver(problem, NULL, &ksp));
  PetscCall(BenchStart(comm, &memory));
  for (PetscInt step = 0; step < steps; step++) {
    PetscCall(MatShift(problem->A, (step ? 0.02 : 1) * mass * trace / (PetscReal)rows));
    PetscCall(ProblemSolve(problem, ksp, &outcome));
    total.iterations += outcome.iterations;
    total.setup += outcome.setup;
    total.solve += outcome.solve;
    if (!(outcome.residual <= total.residual)) total.residual = outcome.residual;
    if (outcome.reason < 0) total.reason = outcome.reason;
  }
  PetscCall(BenchStop(comm, &memory));
  PetscCall(BenchReportSolve(comm, &total, &memory));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lowers *fastest to the time since *clock if that is less, and moves *clock on to now. */
static PetscErrorCode Lap(MPI_Comm comm, PetscLogDouble *clock, PetscLogDouble *fastest)
{
  const PetscLogDouble start = *clock;

  PetscFunctionBeginUser;
  PetscCall(ProblemClock(comm, clock));
  *fastest = PetscMin(*fastest, *clock - start);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureReuse(MPI_Comm comm, const Problem *problem, PetscInt repeat)
{
  PetscLogDouble clock, first = INFINITY, again = INFINITY, cycle = INFINITY, product = INFINITY;
  Memory         memory;
  KSP            ksp;
  PC             pc;
  Vec            x, y;

  PetscFunctionBeginUser;
  PetscCall(CreateSolver(problem, NULL, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(MatCreateVecs(problem->A, &x, &y));
  PetscCall(BenchStart(comm, &memory));
  PetscCall(ProblemClock(comm, &clock));
  PetscCall(PCSetUp(pc));
  PetscCall(Lap(comm, &clock, &first));
  for (PetscInt i = 0; i < repeat; i++) {
    PetscCall(MatScale(problem->A, 1.01));
    PetscCall(ProblemClock(comm, &clock));
    PetscCall(PCSetUp(pc));
    PetscCall(Lap(comm, &clock, &again));
    PetscCall(PCApply(pc, problem->b, x));
    PetscCall(Lap(comm, &clock, &cycle));
    PetscCall(MatMult(problem->A, x, y));
    PetscCall(Lap(comm, &clock, &product));
  }
  PetscCall(BenchStop(comm, &memory));
  PetscCall(PetscPrintf(comm, "{\"first\": %.6e, \"again\": %.6e, \"cycle\": %.6e, \"product\": %.6e}\n", first, again,
                        cycle, product));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountCycle(MPI_Comm comm, const Problem *problem, const char prefix[])
{
  PetscLogDouble flops;
  Memory         memory;
  KSP            ksp;
  PC             pc;
  Vec            x;

  PetscFunctionBeginUser;
  PetscCall(CreateSolver(problem, prefix, &ksp));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(VecDuplicate(problem->b, &x));
  PetscCall(PCApply(pc, problem->b, x));
  PetscCall(PetscGetFlops(&flops));
  PetscCall(BenchStart(comm, &memory));
  PetscCall(PCApply(pc, problem->b, x));
  PetscCall(BenchStop(comm, &memory));
  PetscCall(ReportWork(comm, ksp, flops));
  PetscCall(VecDestroy(&x));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One process counts for several solvers, because starting many ranks on few cores is slow. */
static PetscErrorCode MeasureCounts(MPI_Comm comm, const Problem *problem)
{
  char     *prefixes[MAX_PREFIXES];
  PetscInt  count = MAX_PREFIXES;
  PetscBool given;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetStringArray(NULL, NULL, "-prefixes", prefixes, &count, &given));
  PetscCheck(given, comm, PETSC_ERR_USER_INPUT,
             "-mode cycles needs the solvers' option prefixes, as in -prefixes a_,b_");

  for (PetscInt i = 0; i < count; i++) {
    PetscCall(CountCycle(comm, problem, prefixes[i]));
    PetscCall(PetscFree(prefixes[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureStream(MPI_Comm comm)
{
  PetscInt       length = STREAM_LENGTH;
  PetscLogDouble bandwidth;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-length", &length, NULL));
  PetscCall(StreamTriad(comm, length, &bandwidth));
  PetscCall(PetscPrintf(comm, "{\"bandwidth\": %.6e}\n", bandwidth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(MPI_Comm comm)
{
  PetscEnum mode   = (PetscEnum)MODE_SOLVE;
  PetscInt  repeat = 1;
  Problem   problem;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetEnum(NULL, NULL, "-mode", Modes, &mode, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-repeat", &repeat, NULL));
  PetscCheck(repeat > 0, comm, PETSC_ERR_ARG_OUTOFRANGE, "-repeat %" PetscInt_FMT " must be positive", repeat);
  if ((Mode)mode == MODE_STREAM) {
    PetscCall(MeasureStream(comm));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(BenchDefineProblem(comm, &problem));
  PetscCall(ProblemAssemble(&problem));
  if ((Mode)mode == MODE_SOLVE) PetscCall(MeasureSolve(comm, &problem, repeat));
  else if ((Mode)mode == MODE_REUSE) PetscCall(MeasureReuse(comm, &problem, repeat));
  else if ((Mode)mode == MODE_STEPS) PetscCall(MeasureSteps(comm, &problem, repeat));
  else PetscCall(MeasureCounts(comm, &problem));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(FDMInitializePackage());
  PetscCall(Measure(PETSC_COMM_WORLD));
  PetscCall(PetscFinalize());
  return 0;
}
