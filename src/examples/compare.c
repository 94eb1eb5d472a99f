static const char help[] =
    "Solves a saved system with fdm and with each peer that this PETSc has.\n\n"
    "  compare -f FILE [-rhs FILE]\n\n"
    "Any PETSc program saves its system with -ksp_view_mat binary:FILE -ksp_view_rhs binary:FILE2.\n"
    "Without -rhs, the right-hand side is the vector after the matrix, or else A times noise.\n"
    "Options such as -ksp_rtol, -ksp_type and -pc_fdm_grid apply to every solver.\n\n";

#include <petscfdm.h>

#include "problems/problems.h"

#if defined(__GLIBC__)
  #include <malloc.h>
#endif

static const char *const Solvers[] = {"-pc_type fdm",
                                      "-pc_type fdm -pc_fdm_gamma 2,2,2,2",
#if defined(PETSC_HAVE_HYPRE) && !defined(PETSC_USE_COMPLEX)
                                      "-pc_type hypre",
                                      ("-pc_type hypre -pc_hypre_boomeramg_coarsen_type HMIS "
                                       "-pc_hypre_boomeramg_interp_type ext+i -pc_hypre_boomeramg_P_max 4"),
#endif
#if defined(PETSC_HAVE_ML)
                                      "-pc_type ml",
#endif
                                      "-pc_type gamg",
                                      "-pc_type bjacobi"};

enum {
  SOLVERS = PETSC_STATIC_ARRAY_LENGTH(Solvers)
};

typedef struct {
  ProblemOutcome outcome;
  PetscLogDouble memory;
  PetscBool      refused;
} Trial;

/* Frees what the last solver has left, so that the next is charged for all it takes. */
static PetscErrorCode GetMemory(PetscLogDouble *bytes)
{
  PetscFunctionBeginUser;
#if defined(__GLIBC__)
  (void)malloc_trim(0);
#endif
  PetscCall(PetscMemoryGetCurrentUsage(bytes));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bytes, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintRefusal(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function,
                                   PETSC_UNUSED const char *file, PetscErrorCode code, PetscErrorType type,
                                   const char *message, PETSC_UNUSED void *context)
{
  if (type == PETSC_ERROR_INITIAL) (void)PetscPrintf(PETSC_COMM_WORLD, "  %s\n", message);
  return code;
}

/* A solver's own options come after the user's, and so override them. */
static PetscErrorCode Try(const Problem *problem, const char user[], const char solver[], Trial *trial)
{
  PetscOptions   options;
  PetscLogDouble before;
  KSP            ksp;

  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "trying %s\n", solver));
  (void)fflush(stdout);
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsInsertString(options, user));
  PetscCall(PetscOptionsInsertString(options, solver));
  PetscCall(PetscOptionsPush(options));
  PetscCall(GetMemory(&before));
  PetscCall(ProblemCreateSolver(problem, PCNONE, &ksp));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(PetscPushErrorHandler(PrintRefusal, NULL));
  trial->refused = (PetscBool)(ProblemSolve(problem, ksp, &trial->outcome) != PETSC_SUCCESS);
  PetscCall(PetscPopErrorHandler());
  PetscCall(GetMemory(&trial->memory));
  trial->memory = PetscMax(trial->memory - before, 0);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The winner is the fastest whose true residual is within ten times the tolerance. Returns -1 if there is none. */
static PetscErrorCode Report(const Trial trials[], PetscInt *winner)
{
  PetscReal      tolerance = PROBLEM_RTOL;
  PetscLogDouble least     = INFINITY;

  PetscFunctionBeginUser;
  *winner = -1;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-ksp_rtol", &tolerance, NULL));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n%10s %9s %9s %10s %13s  %s\n", "iterations", "set-up/s", "solve/s",
                        "memory/MB", "true residual", "solver"));
  for (PetscInt k = 0; k < SOLVERS; k++) {
    const ProblemOutcome *outcome = &trials[k].outcome;
    const PetscBool       solved  = (PetscBool)(!trials[k].refused && outcome->residual <= 10 * tolerance);

    if (trials[k].refused) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%55s  %s\n", "refused", Solvers[k]));
    else
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%10" PetscInt_FMT " %9.4f %9.4f %10.1f %13.2e  %s%s\n",
                            outcome->iterations, outcome->setup, outcome->solve, trials[k].memory / 1e6,
                            (double)outcome->residual, Solvers[k], solved ? "" : " (not solved)"));
    if (!solved || outcome->setup + outcome->solve >= least) continue;
    least   = outcome->setup + outcome->solve;
    *winner = k;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char      matrix[PETSC_MAX_PATH_LEN] = "", rhs[PETSC_MAX_PATH_LEN] = "", method[64], *user;
  Trial     trials[SOLVERS];
  Problem   problem;
  PetscBool given;
  PetscInt  winner;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(FDMInitializePackage());
  PetscCall(PetscOptionsGetString(NULL, NULL, "-f", matrix, sizeof(matrix), NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-rhs", rhs, sizeof(rhs), &given));
  PetscCheck(matrix[0], PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "Name the file of the matrix: compare -f FILE");
  PetscCall(ProblemLoad(PETSC_COMM_WORLD, matrix, given ? rhs : NULL, &problem));
  PetscCall(PetscOptionsGetAll(NULL, &user));
  for (PetscInt k = 0; k < SOLVERS; k++) PetscCall(Try(&problem, user, Solvers[k], &trials[k]));
  PetscCall(Report(trials, &winner));
  PetscCall(PetscStrncpy(method, problem.symmetric ? KSPCG : KSPGMRES, sizeof(method)));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-ksp_type", method, sizeof(method), NULL));
  if (winner < 0)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\nNo solver reached the tolerance. Is the matrix singular or indefinite? "
                                            "Try -ksp_type gmres or a larger -ksp_max_it.\n"));
  else PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\nFastest: -ksp_type %s %s\n", method, Solvers[winner]));
  PetscCall(PetscFree(user));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(PetscFinalize());
  return winner < 0;
}
