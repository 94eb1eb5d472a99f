static const char help[] =
    "Solves a saved system with fdm and with each peer that this PETSc has.\n\n"
    "  compare -f FILE [-rhs FILE]\n\n"
    "A file is in Matrix Market format, or in PETSc's binary format. Any PETSc program saves its system with\n"
    "-ksp_view_mat binary:FILE -ksp_view_rhs binary:FILE2.\n"
    "Without -rhs, the right-hand side is the vector after the matrix, or else A times noise.\n"
    "A binary file that has only an upper triangle is taken for a symmetric matrix, unless -triangular is given.\n"
    "-stag_grid_x, -stag_dof_1 and the other options of a DMStag describe the one that the matrix came from.\n"
    "Options such as -ksp_rtol, -ksp_type and -pc_fdm_grid apply to every solver.\n\n";

#include <petscfdm.h>

#include "problems/problems.h"

#if defined(__GLIBC__)
  #include <malloc.h>
#endif

#define FUSED "-ksp_type fdm -ksp_fdm_accelerate cg -pc_type fdm"
#define ML    "-pc_type ml"

static const char *const Solvers[] = {"-pc_type fdm",
                                      FUSED,
                                      "-pc_type fdm -pc_fdm_gamma 2,2,2,2",
#if defined(PETSC_HAVE_HYPRE) && !defined(PETSC_USE_COMPLEX)
                                      "-pc_type hypre",
                                      ("-pc_type hypre -pc_hypre_boomeramg_coarsen_type HMIS "
                                       "-pc_hypre_boomeramg_interp_type ext+i -pc_hypre_boomeramg_P_max 4"),
#endif
#if defined(PETSC_HAVE_ML)
                                      ML,
#endif
                                      "-pc_type gamg",
                                      "-pc_type bjacobi"};

enum {
  SOLVERS = PETSC_STATIC_ARRAY_LENGTH(Solvers)
};

typedef struct {
  ProblemOutcome outcome;
  PetscLogDouble memory;
  PetscBool      tried, refused;
  char           grid[256]; /* that PCFDM has found, if that is the preconditioner */
} Trial;

/* The fused CG stands in for CG and for no other method, and ML crashes on a zero in the diagonal. */
static PetscBool Suits(const char solver[], const Problem *problem, const char method[])
{
  if (!strcmp(solver, FUSED)) return (PetscBool)!strcmp(method, KSPCG);
  return (PetscBool)(!problem->saddle || strcmp(solver, ML) != 0);
}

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

/* The next solver can have its turn only if all ranks have met the error. Otherwise the others would wait for ever. */
static PetscErrorCode PrintRefusal(MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function,
                                   PETSC_UNUSED const char *file, PetscErrorCode code, PetscErrorType type,
                                   const char *message, PETSC_UNUSED void *context)
{
  PetscMPIInt some, all;

  if (type != PETSC_ERROR_INITIAL) return code;
  (void)PetscPrintf(comm, "  %s\n", message);
  (void)MPI_Comm_size(comm, &some);
  (void)MPI_Comm_size(PETSC_COMM_WORLD, &all);
  if (some < all) {
    (void)PetscFPrintf(comm, PETSC_STDERR, "That solver has failed on only some of the ranks; compare on one rank.\n");
    (void)MPI_Abort(PETSC_COMM_WORLD, 1);
  }
  return code;
}

static PetscErrorCode DescribeGrid(KSP ksp, char text[], size_t size)
{
  PetscInt    n[3], dof;
  PetscBool   fdm, periodic[3];
  const char *source;
  PC          pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFDM, &fdm));
  if (!fdm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCFDMGetMatrixGrid(pc, n, periodic, &dof, &source));
  PetscCall(PetscSNPrintf(text, size,
                          "%" PetscInt_FMT " x %" PetscInt_FMT " x %" PetscInt_FMT " points of %" PetscInt_FMT
                          " unknown(s)%s%s%s%s, from %s",
                          n[0], n[1], n[2], dof, periodic[0] || periodic[1] || periodic[2] ? ", periodic in" : "",
                          periodic[0] ? " x" : "", periodic[1] ? " y" : "", periodic[2] ? " z" : "", source));
  PetscFunctionReturn(PETSC_SUCCESS);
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
  trial->tried   = PETSC_TRUE;
  trial->refused = (PetscBool)(ProblemSolve(problem, ksp, &trial->outcome) != PETSC_SUCCESS);
  PetscCall(PetscPopErrorHandler());
  PetscCall(GetMemory(&trial->memory));
  trial->memory = PetscMax(trial->memory - before, 0);
  if (!trial->refused && trial->outcome.reason != KSP_DIVERGED_PC_FAILED)
    PetscCall(DescribeGrid(ksp, trial->grid, sizeof(trial->grid)));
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

    if (!trials[k].tried) continue;
    if (trials[k].refused) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%55s  %s\n", "refused", Solvers[k]));
    else
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%10" PetscInt_FMT " %9.4f %9.4f %10.1f %13.2e  %s%s\n",
                            outcome->iterations, outcome->setup, outcome->solve, trials[k].memory / 1e6,
                            (double)outcome->residual, Solvers[k], solved ? "" : " (not solved)"));
    if (!solved || outcome->setup + outcome->solve >= least) continue;
    least   = outcome->setup + outcome->solve;
    *winner = k;
  }
  PetscCall(PetscPrintf(
      PETSC_COMM_WORLD,
      "\nThe grid of -pc_type fdm: %s\n"
      "If yours is another, give it as -pc_fdm_grid nx,ny,nz, with x running fastest. For a DMStag, give its\n"
      "elements and unknowns, as in -stag_grid_x 64 -stag_grid_y 64 -stag_dof_1 1, and use as many ranks as\n"
      "saved the matrix.\n",
      trials[0].grid[0] ? trials[0].grid : "none"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char      matrix[PETSC_MAX_PATH_LEN] = "", rhs[PETSC_MAX_PATH_LEN] = "", method[64], *user;
  Trial     trials[SOLVERS] = {0};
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
  PetscCall(PetscStrncpy(method, problem.symmetric ? KSPCG : KSPGMRES, sizeof(method)));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-ksp_type", method, sizeof(method), NULL));
  for (PetscInt k = 0; k < SOLVERS; k++)
    if (Suits(Solvers[k], &problem, method)) PetscCall(Try(&problem, user, Solvers[k], &trials[k]));
  PetscCall(Report(trials, &winner));
  if (winner < 0)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\nNo solver reached the tolerance. Is the matrix singular or indefinite? "
                                            "Try -ksp_type gmres or a larger -ksp_max_it.\n"));
  else if (!strcmp(Solvers[winner], FUSED)) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\nFastest: %s\n", FUSED));
  else PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\nFastest: -ksp_type %s %s\n", method, Solvers[winner]));
  PetscCall(PetscFree(user));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(PetscFinalize());
  return winner < 0;
}
