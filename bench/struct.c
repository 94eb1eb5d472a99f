static const char help[] =
    "Solves one problem with hypre's PFMG or SMG for the benchmark's driver, through the Struct\n"
    "interface and under hypre's own PCG or GMRES. The problem is chosen as for bin/solve.\n\n"
    "  -smg             use SMG rather than PFMG\n"
    "  -relax_type <1>  PFMG's smoother: 1 is weighted Jacobi, 2 red-black Gauss-Seidel\n\n";

#include "report.h"

#include <HYPRE_struct_ls.h>

#define CallHypre(call) PetscCheck(!(call), PETSC_COMM_SELF, PETSC_ERR_LIB, "hypre failed in %s", #call)

/* hypre's copy of a problem. PETSc's matrix is assembled only after the solve, so that it adds nothing to the peak
   memory; the residual that it then gives also shows that the two are the same. */
typedef struct {
  HYPRE_StructGrid    grid;
  HYPRE_StructStencil stencil;
  HYPRE_StructMatrix  A;
  HYPRE_StructVector  b, x;
  HYPRE_Int           lower[3], upper[3]; /* this rank's box */
  HYPRE_Int           nentries, entries[PROBLEM_STENCIL_SIZE];
  PetscInt            positions[PROBLEM_STENCIL_SIZE]; /* of each entry in the stencil of a ProblemRow */
  HYPRE_Real         *line, *source;                   /* the rows of one grid line, and all of the right-hand side */
  PetscInt            nrows;                           /* visited so far */
} System;

/* The least that hypre's kernels can work with: 5, 7, 9 or 19 points, and only the lower half if symmetric. */
static PetscErrorCode CreateStencil(const Problem *problem, System *system)
{
  HYPRE_Int offsets[PROBLEM_STENCIL_SIZE][3];

  PetscFunctionBeginUser;
  for (HYPRE_Int s = 0; s < (problem->symmetric ? PROBLEM_CENTRE + 1 : PROBLEM_STENCIL_SIZE); s++) {
    HYPRE_Int *offset = offsets[system->nentries];

    offset[0] = s % 3 - 1;
    offset[1] = s / 3 % 3 - 1;
    offset[2] = s / 9 - 1;
    if (problem->settings.dim == 2 && offset[2]) continue;
    if (abs(offset[0]) + abs(offset[1]) + abs(offset[2]) > (problem->box ? 2 : 1)) continue;
    system->entries[system->nentries]     = system->nentries;
    system->positions[system->nentries++] = s;
  }
  CallHypre(HYPRE_StructStencilCreate((HYPRE_Int)problem->settings.dim, system->nentries, &system->stencil));
  for (HYPRE_Int e = 0; e < system->nentries; e++)
    CallHypre(HYPRE_StructStencilSetElement(system->stencil, e, offsets[e]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateGrid(MPI_Comm comm, const Problem *problem, System *system)
{
  PetscInt  start[3], owned[3];
  HYPRE_Int period[3] = {0, 0, 0};

  PetscFunctionBeginUser;
  PetscCall(DMDAGetCorners(problem->dm, &start[0], &start[1], &start[2], &owned[0], &owned[1], &owned[2]));
  for (PetscInt g = 0; g < 3; g++) {
    const PetscInt axis = problem->settings.axes[g];

    system->lower[g] = (HYPRE_Int)start[g];
    system->upper[g] = (HYPRE_Int)(start[g] + owned[g] - 1);
    if (problem->walls[axis] == 'p') period[g] = (HYPRE_Int)problem->size[axis];
  }
  CallHypre(HYPRE_StructGridCreate(comm, (HYPRE_Int)problem->settings.dim, &system->grid));
  CallHypre(HYPRE_StructGridSetExtents(system->grid, system->lower, system->upper));
  CallHypre(HYPRE_StructGridSetPeriodic(system->grid, period));
  CallHypre(HYPRE_StructGridAssemble(system->grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InsertRow(const ProblemRow *row, void *context)
{
  System     *system = (System *)context;
  HYPRE_Real *values = system->line + (row->index[0] - system->lower[0]) * system->nentries;

  PetscFunctionBeginUser;
  for (HYPRE_Int e = 0; e < system->nentries; e++) values[e] = row->stencil[system->positions[e]];
  system->source[system->nrows++] = row->source;
  if (row->index[0] == system->upper[0]) {
    HYPRE_Int first[3] = {system->lower[0], (HYPRE_Int)row->index[1], (HYPRE_Int)row->index[2]};
    HYPRE_Int last[3]  = {system->upper[0], first[1], first[2]};

    CallHypre(HYPRE_StructMatrixSetBoxValues(system->A, first, last, system->nentries, system->entries, system->line));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateVector(MPI_Comm comm, System *system, Vec values, HYPRE_StructVector *vector)
{
  PetscScalar *array;

  PetscFunctionBeginUser;
  CallHypre(HYPRE_StructVectorCreate(comm, system->grid, vector));
  CallHypre(HYPRE_StructVectorInitialize(*vector));
  PetscCall(VecGetArray(values, &array));
  CallHypre(HYPRE_StructVectorSetBoxValues(*vector, system->lower, system->upper, array));
  PetscCall(VecRestoreArray(values, &array));
  CallHypre(HYPRE_StructVectorAssemble(*vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSystem(MPI_Comm comm, const Problem *problem, System *system)
{
  Vec         values;
  PetscScalar mean;

  PetscFunctionBeginUser;
  PetscCall(CreateGrid(comm, problem, system));
  PetscCall(CreateStencil(problem, system));
  CallHypre(HYPRE_StructMatrixCreate(comm, system->grid, system->stencil, &system->A));
  CallHypre(HYPRE_StructMatrixSetSymmetric(system->A, problem->symmetric));
  CallHypre(HYPRE_StructMatrixInitialize(system->A));
  PetscCall(DMCreateGlobalVector(problem->dm, &values));
  PetscCall(CreateVector(comm, system, values, &system->x));

  PetscCall(PetscMalloc1((system->upper[0] - system->lower[0] + 1) * system->nentries, &system->line));
  PetscCall(VecGetArray(values, &system->source));
  PetscCall(ProblemVisitRows(problem, InsertRow, system));
  PetscCall(VecRestoreArray(values, &system->source));
  PetscCall(PetscFree(system->line));
  CallHypre(HYPRE_StructMatrixAssemble(system->A));

  PetscCall(VecMean(values, &mean));
  if (problem->singular) PetscCall(VecShift(values, -mean));
  PetscCall(CreateVector(comm, system, values, &system->b));
  PetscCall(VecDestroy(&values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroySystem(System *system)
{
  PetscFunctionBeginUser;
  CallHypre(HYPRE_StructVectorDestroy(system->x));
  CallHypre(HYPRE_StructVectorDestroy(system->b));
  CallHypre(HYPRE_StructMatrixDestroy(system->A));
  CallHypre(HYPRE_StructStencilDestroy(system->stencil));
  CallHypre(HYPRE_StructGridDestroy(system->grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  HYPRE_StructSolver         handle;
  HYPRE_PtrToStructSolverFcn setup, solve;
  HYPRE_Int (*destroy)(HYPRE_StructSolver);
  HYPRE_Int (*iterations)(HYPRE_StructSolver, HYPRE_Int *); /* only of a Krylov method */
} Solver;

static PetscErrorCode CreateMultigrid(MPI_Comm comm, PetscBool box, Solver *cycle)
{
  PetscBool smg   = PETSC_FALSE;
  PetscInt  relax = 1;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-smg", &smg, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-relax_type", &relax, NULL));
  PetscCheck(relax == 1 || relax == 2, comm, PETSC_ERR_ARG_OUTOFRANGE, "-relax_type %" PetscInt_FMT " must be 1 or 2",
             relax);
  PetscCheck(relax == 1 || !box, comm, PETSC_ERR_SUP, "-relax_type 2 is only for star stencils: use 1");
  if (smg) {
    *cycle = (Solver){NULL, HYPRE_StructSMGSetup, HYPRE_StructSMGSolve, HYPRE_StructSMGDestroy, NULL};
    CallHypre(HYPRE_StructSMGCreate(comm, &cycle->handle));
    CallHypre(HYPRE_StructSMGSetMaxIter(cycle->handle, 1));
    CallHypre(HYPRE_StructSMGSetTol(cycle->handle, 0));
    CallHypre(HYPRE_StructSMGSetZeroGuess(cycle->handle));
  } else {
    *cycle = (Solver){NULL, HYPRE_StructPFMGSetup, HYPRE_StructPFMGSolve, HYPRE_StructPFMGDestroy, NULL};
    CallHypre(HYPRE_StructPFMGCreate(comm, &cycle->handle));
    CallHypre(HYPRE_StructPFMGSetMaxIter(cycle->handle, 1));
    CallHypre(HYPRE_StructPFMGSetTol(cycle->handle, 0));
    CallHypre(HYPRE_StructPFMGSetZeroGuess(cycle->handle));
    CallHypre(HYPRE_StructPFMGSetRelaxType(cycle->handle, (HYPRE_Int)relax));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateKrylov(MPI_Comm comm, PetscBool symmetric, const Solver *cycle, Solver *krylov)
{
  PetscFunctionBeginUser;
  if (symmetric) {
    *krylov = (Solver){NULL, HYPRE_StructPCGSetup, HYPRE_StructPCGSolve, HYPRE_StructPCGDestroy,
                       HYPRE_StructPCGGetNumIterations};
    CallHypre(HYPRE_StructPCGCreate(comm, &krylov->handle));
    CallHypre(HYPRE_StructPCGSetTwoNorm(krylov->handle, 1));
    CallHypre(HYPRE_StructPCGSetTol(krylov->handle, PROBLEM_RTOL));
    CallHypre(HYPRE_StructPCGSetMaxIter(krylov->handle, PROBLEM_MAX_ITERATIONS));
    CallHypre(HYPRE_StructPCGSetPrecond(krylov->handle, cycle->solve, cycle->setup, cycle->handle));
  } else {
    *krylov = (Solver){NULL, HYPRE_StructGMRESSetup, HYPRE_StructGMRESSolve, HYPRE_StructGMRESDestroy,
                       HYPRE_StructGMRESGetNumIterations};
    CallHypre(HYPRE_StructGMRESCreate(comm, &krylov->handle));
    CallHypre(HYPRE_StructGMRESSetKDim(krylov->handle, 30));
    CallHypre(HYPRE_StructGMRESSetTol(krylov->handle, PROBLEM_RTOL));
    CallHypre(HYPRE_StructGMRESSetMaxIter(krylov->handle, PROBLEM_MAX_ITERATIONS));
    CallHypre(HYPRE_StructGMRESSetPrecond(krylov->handle, cycle->solve, cycle->setup, cycle->handle));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(MPI_Comm comm, const Problem *problem, const System *system, ProblemOutcome *outcome,
                            Memory *memory)
{
  Solver         cycle, krylov;
  PetscLogDouble start, ready, end;
  HYPRE_Int      failed, iterations;

  PetscFunctionBeginUser;
  PetscCall(CreateMultigrid(comm, problem->box, &cycle));
  PetscCall(CreateKrylov(comm, problem->symmetric, &cycle, &krylov));
  PetscCall(BenchStart(comm, memory));
  PetscCall(ProblemClock(comm, &start));
  CallHypre(krylov.setup(krylov.handle, system->A, system->b, system->x));
  PetscCall(ProblemClock(comm, &ready));
  failed = krylov.solve(krylov.handle, system->A, system->b, system->x);
  PetscCall(ProblemClock(comm, &end));
  PetscCall(BenchStop(comm, memory));

  /* hypre's error flag is global and sticks, and not converging is a result here. */
  HYPRE_ClearAllErrors();
  CallHypre(krylov.iterations(krylov.handle, &iterations));
  *outcome = (ProblemOutcome){.iterations = iterations,
                              .setup      = ready - start,
                              .solve      = end - ready,
                              .reason     = failed ? KSP_DIVERGED_ITS : KSP_CONVERGED_RTOL};
  CallHypre(krylov.destroy(krylov.handle));
  CallHypre(cycle.destroy(cycle.handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(MPI_Comm comm)
{
  Problem        problem;
  System         system = {.nentries = 0};
  ProblemOutcome outcome;
  Memory         memory;
  Vec            x;
  PetscScalar   *array;

  PetscFunctionBeginUser;
  PetscCall(BenchDefineProblem(comm, &problem));
  PetscCall(CreateSystem(comm, &problem, &system));
  PetscCall(Solve(comm, &problem, &system, &outcome, &memory));
  PetscCall(DMCreateGlobalVector(problem.dm, &x));
  PetscCall(VecGetArray(x, &array));
  CallHypre(HYPRE_StructVectorGetBoxValues(system.x, system.lower, system.upper, array));
  PetscCall(VecRestoreArray(x, &array));
  PetscCall(DestroySystem(&system));

  PetscCall(ProblemAssemble(&problem));
  PetscCall(ProblemResidual(&problem, x, &outcome.residual));
  PetscCall(BenchReportSolve(comm, &outcome, &memory));
  PetscCall(VecDestroy(&x));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  CallHypre(HYPRE_Init());
  PetscCall(Measure(PETSC_COMM_WORLD));
  CallHypre(HYPRE_Finalize());
  PetscCall(PetscFinalize());
  return 0;
}
