static const char help[] =
    "Compares iterations on -alpha u_xx - beta u_yy = f on the unit square, with u = 0 on its boundary.\n"
    "Prints iterations and seconds against grid size, or with -normalised the rates and normalised times.\n\n";

#include <petscfdm.h>
#include "contraction.h"

#define MAX_SIZES 16

typedef struct {
  const char *name, *prefix, *options;
} Method;

#define ORDINARY "-ksp_type fdm -pc_fdm_transfer geometric -pc_fdm_gamma "
#define THESIS   "-pc_type fdm -pc_fdm_transfer geometric -pc_fdm_sweeps 2,0 -pc_fdm_gamma "

static const Method Solvers[] = {
    {"V-cycle", "v_", ORDINARY "1,0,0,0"},
    {"V-cycle, FMG", "vfmg_", ORDINARY "1,0,0,0 -ksp_fdm_fmg"},
    {"W-cycle", "w_", ORDINARY "2,0,0,0"},
    {"W-cycle, FMG", "wfmg_", ORDINARY "2,0,0,0 -ksp_fdm_fmg"},
    {"robust W", "robust_", "-ksp_type fdm -pc_fdm_gamma 2,2,2,2"},
    {"robust W, FMG", "robustfmg_", "-ksp_type fdm -pc_fdm_gamma 2,2,2,2 -ksp_fdm_fmg"},
    {"adaptive", "adaptive_", "-ksp_type fdm"},
    {"adaptive, FMG", "adaptivefmg_", "-ksp_type fdm -ksp_fdm_fmg"},
    {"Jacobi", "jacobi_", "-ksp_type richardson -pc_type jacobi"},
    {"SOR", "sor_", "-ksp_type richardson -pc_type sor"},
    {"ILU", "ilu_", "-ksp_type richardson -pc_type bjacobi"},
    {"CG", "cg_", "-ksp_type cg -pc_type none"},
};

static const Method Cycles[] = {
    {"1,0,0,0", "v_", THESIS "1,0,0,0"},
    {"2,2,0,0", "x_", THESIS "2,2,0,0"},
    {"2,2,2,2", "robust_", THESIS "2,2,2,2"},
    {"adaptive", "adaptive_", "-pc_type fdm"},
    {"PCMG, ILU", "ilu_",
     "-pc_type mg -mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1 -mg_levels_pc_type bjacobi"},
};

/* The anisotropies of Tables 4.8 and 5.2 of Bastian's thesis: beta, with alpha = 1 / beta. */
static const PetscReal Betas[] = {1, 2, 1e1, 1e2, 1e5};

static PetscErrorCode CreateProblem(PetscInt n, PetscReal alpha, PetscReal beta, Problem *problem)
{
  ProblemSettings settings = ProblemDefaultSettings(n, n, 0);

  PetscFunctionBeginUser;
  settings.alpha = alpha;
  settings.beta  = beta;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, "2.1", &settings, problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(const Method *method, const Problem *problem, KSP *ksp)
{
  PetscFunctionBeginUser;
  PetscCall(PetscOptionsPrefixPush(NULL, method->prefix));
  PetscCall(PetscOptionsInsertString(NULL, method->options));
  PetscCall(PetscOptionsPrefixPop(NULL));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOptionsPrefix(*ksp, method->prefix));
  PetscCall(KSPSetOperators(*ksp, problem->A, problem->A));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no monitor, KSPRICHARDSON leaves the whole iteration to PCSOR, which never tests for convergence. */
static PetscErrorCode SilentMonitor(PETSC_UNUSED KSP ksp, PETSC_UNUSED PetscInt iteration, PETSC_UNUSED PetscReal norm,
                                    PETSC_UNUSED void *context)
{
  return PETSC_SUCCESS;
}

static PetscErrorCode PrintSolve(const Method *method, const Problem *problem, PetscReal rtol, PetscInt limit)
{
  ProblemOutcome outcome;
  KSP            ksp;

  PetscFunctionBeginUser;
  PetscCall(CreateSolver(method, problem, &ksp));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(ksp, rtol, PETSC_DEFAULT, PETSC_DEFAULT, limit));
  PetscCall(KSPMonitorSet(ksp, SilentMonitor, NULL, NULL));
  PetscCall(ProblemSolve(problem, ksp, &outcome));
  if (outcome.reason > 0)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %7" PetscInt_FMT " / %7.4f", outcome.iterations,
                          outcome.setup + outcome.solve));
  else PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %7s / %7s", "-", "-"));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompareSizes(void)
{
  PetscInt  sizes[MAX_SIZES + 1] = {15, 31, 63, 127}, count = MAX_SIZES + 1, limit = 100000;
  PetscReal alpha = 1, beta = 1, rtol = 1e-6;
  PetscBool given;
  Problem   problems[MAX_SIZES];

  PetscFunctionBeginUser;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Without -normalised", NULL);
  PetscCall(PetscOptionsIntArray("-sizes", "Unknowns along each axis, for each grid", NULL, sizes, &count, &given));
  PetscCall(PetscOptionsReal("-alpha", "Diffusion along x", NULL, alpha, &alpha, NULL));
  PetscCall(PetscOptionsReal("-beta", "Diffusion along y", NULL, beta, &beta, NULL));
  PetscCall(PetscOptionsReal("-rtol", "Reduction of the residual", NULL, rtol, &rtol, NULL));
  PetscCall(PetscOptionsInt("-max_it", "Iterations after which a method is given up", NULL, limit, &limit, NULL));
  PetscOptionsEnd();
  if (!given) count = 4;
  PetscCheck(count <= MAX_SIZES, PETSC_COMM_WORLD, PETSC_ERR_ARG_SIZ, "-sizes takes at most %d entries", MAX_SIZES);
  for (PetscInt s = 0; s < count; s++) {
    PetscCheck(sizes[s] > 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
               "-sizes has the entry %" PetscInt_FMT ": each must be positive", sizes[s]);
    PetscCall(CreateProblem(sizes[s], alpha, beta, &problems[s]));
    /* Full multigrid gains only where the solution is smooth. */
    PetscCall(VecSet(problems[s].b, 1.0));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "Iterations / seconds of set-up and solve, to reduce the residual by %.0e\n%-14s", (double)rtol,
                        "unknowns"));
  for (PetscInt s = 0; s < count; s++) PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %15" PetscInt_FMT "^2", sizes[s]));
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(Solvers); m++) {
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n%-14s", Solvers[m].name));
    for (PetscInt s = 0; s < count; s++) PetscCall(PrintSolve(&Solvers[m], &problems[s], rtol, limit));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
  for (PetscInt s = 0; s < count; s++) PetscCall(ProblemDestroy(&problems[s]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives PCMG the grids of family 00, since a DMDA without boundary points does not coarsen to them by itself. */
static PetscErrorCode SetHierarchy(PC pc, const Problem *problem)
{
  PetscInt levels = 1;
  DM       fine   = problem->dm;

  PetscFunctionBeginUser;
  for (PetscInt n = problem->size[0]; n > 7; n /= 2) levels++;
  PetscCall(PCMGSetLevels(pc, levels, NULL));
  PetscCall(PCMGSetGalerkin(pc, PC_MG_GALERKIN_BOTH));
  PetscCall(PetscObjectReference((PetscObject)fine));
  for (PetscInt level = levels - 1; level > 0; level--) {
    DM  coarse;
    Mat P;

    PetscCall(FDMCreateCoarseDMDA(fine, 0, &coarse));
    PetscCall(FDMCreateInterpolation(fine, 0, coarse, &P));
    PetscCall(PCMGSetInterpolation(pc, level, P));
    PetscCall(MatDestroy(&P));
    PetscCall(DMDestroy(&fine));
    fine = coarse;
  }
  PetscCall(DMDestroy(&fine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As in the thesis, the rate is that of the last 5 of 20 cycles from a constant error. */
static PetscErrorCode PrintNormalisedTime(const Method *method, const Problem *problem)
{
  KSP            ksp;
  PC             pc;
  Vec            error;
  PetscBool      mg;
  PetscReal      rate    = 0;
  PetscLogDouble seconds = 0;

  PetscFunctionBeginUser;
  PetscCall(CreateSolver(method, problem, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCMG, &mg));
  if (mg) PetscCall(SetHierarchy(pc, problem));
  PetscCall(VecDuplicate(problem->b, &error));
  PetscCall(VecSet(error, 1.0));
  PetscCall(MeasureContraction(pc, error, 20, 5, &rate, &seconds));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, rate < 1e-3 ? " %8.0e" : " %8.3f", (double)rate));
  if (rate < 1)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %7.3f", rate > 0 ? 1e3 * seconds / -(double)PetscLogReal(rate) : 0.0));
  else PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %7s", "-"));
  PetscCall(VecDestroy(&error));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompareNormalisedTimes(void)
{
  PetscInt n = 63;

  PetscFunctionBeginUser;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "With -normalised", NULL);
  PetscCall(PetscOptionsInt("-n", "Unknowns along each axis", NULL, n, &n, NULL));
  PetscOptionsEnd();
  PetscCheck(n >= 8, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-n cannot be %" PetscInt_FMT ": give 8 or more", n);
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "Rate rho and normalised time T_cycle / (-ln rho) in ms, on %" PetscInt_FMT
                        "^2 unknowns\n%7s %7s",
                        n, "alpha", "beta"));
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(Cycles); m++)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %16s", Cycles[m].name));
  for (size_t b = 0; b < PETSC_STATIC_ARRAY_LENGTH(Betas); b++) {
    Problem problem;

    PetscCall(CreateProblem(n, 1 / Betas[b], Betas[b], &problem));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n%7.0e %7.0e", (double)(1 / Betas[b]), (double)Betas[b]));
    for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(Cycles); m++) PetscCall(PrintNormalisedTime(&Cycles[m], &problem));
    PetscCall(ProblemDestroy(&problem));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool normalised = PETSC_FALSE;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(FDMInitializePackage());
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-normalised", &normalised, NULL));
  PetscCall(normalised ? CompareNormalisedTimes() : CompareSizes());
  PetscCall(PetscFinalize());
  return 0;
}
