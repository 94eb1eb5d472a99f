/*
  The cycle runs in float only under the methods that bear it, and what any method calls converged is so. Everywhere else
  the preconditioner is exactly linear. Where float would cost accuracy or iterations, the solve goes on without it.
*/
// run: ranks=1,3
// run: ranks=2 quick -case 1 -malloc_debug 0
#include "support/media.h"

#define SINGLE "the last cycle ran in single precision"
#define FUSED  "fdm -ksp_fdm_accelerate cg"
#define SMOOTH \
  ((Medium){ \
      .kind = MEDIUM_LOGNORMAL, .size = {190, 170}, .walls = {WALL_OPEN, WALL_CLOSED}, .decades = 1, .length = 20})

/* A complex build has no grids in float. */
static PetscErrorCode Says(const TestSystem *system, const char verdict[])
{
  char view[16384];

  PetscFunctionBeginUser;
  PetscCall(TestCaptureView(system->pc, view, sizeof(view)));
  if (PetscDefined(USE_COMPLEX)) verdict = "the last cycle ran in full precision";
  PetscCall(TestContains(view, (const char *const[]){verdict, NULL}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves to a tolerance, and gives the true residual over that of zero, and the iterations. */
static PetscErrorCode Solve(TestSystem *system, PetscReal tolerance, PetscReal *residual, PetscInt *iterations)
{
  KSPConvergedReason reason;
  PetscReal          first;
  Vec                r;

  PetscFunctionBeginUser;
  PetscCall(KSPSetTolerances(system->ksp, tolerance, 0, 1e30, 500));
  PetscCall(KSPSolve(system->ksp, system->b, system->x));
  PetscCall(KSPGetConvergedReason(system->ksp, &reason));
  PetscCheck(reason > 0, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "The solve ends with %s",
             KSPConvergedReasons[reason]);
  PetscCall(KSPGetIterationNumber(system->ksp, iterations));
  PetscCall(VecDuplicate(system->b, &r));
  PetscCall(MatResidual(system->A, system->b, system->x, r));
  PetscCall(VecNorm(r, NORM_2, residual));
  PetscCall(VecNorm(system->b, NORM_2, &first));
  *residual /= first;
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solver with these options must be as accurate as in full precision, in nearly as few iterations. */
static PetscErrorCode MatchesFull(TestSystem *system, const char method[], PetscReal tolerance)
{
  PetscReal residual[2];
  PetscInt  its[2];

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(TestUseSolver(system, "-ksp_type %s %s", method, k ? "" : "-pc_fdm_precision full"));
    PetscCall(Solve(system, tolerance, &residual[k], &its[k]));
  }
  PetscCheck(residual[1] <= 2 * PetscMax(residual[0], tolerance) && its[1] <= its[0] + 2 + its[0] / 5, PETSC_COMM_WORLD,
             PETSC_ERR_PLIB, "%s leaves %g after %d iterations, but %g after %d in full precision", method,
             (double)residual[1], (int)its[1], (double)residual[0], (int)its[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMethods(void)
{
  static const char *const flexible[] = {"cg",
                                         "cg -ksp_norm_type preconditioned",
                                         "cg -ksp_norm_type natural",
                                         "fcg",
                                         "fgmres",
                                         "gcr",
                                         "richardson",
                                         "fdm",
                                         FUSED,
                                         "fdm -ksp_fdm_accelerate gmres"};
  static const char *const linear[]   = {"gmres",
                                         "gmres -ksp_norm_type preconditioned",
                                         "lgmres",
                                         "bcgs",
                                         "bcgs -ksp_norm_type preconditioned",
                                         "bicg",
                                         "cgs",
                                         "tfqmr",
                                         "cr -ksp_norm_type preconditioned",
                                         "minres -ksp_norm_type preconditioned",
                                         "pipecg",
                                         "groppcg",
                                         "fdm -ksp_fdm_accelerate gmres -ksp_norm_type preconditioned"};
  TestSystem               system;

  PetscFunctionBeginUser;
  PetscCall(MediumCreateSystem(PETSC_COMM_WORLD, &SMOOTH, &system));
  for (PetscInt k = 0; k < TEST_LENGTH(flexible) + TEST_LENGTH(linear); k++) {
    const PetscBool single = (PetscBool)(k < TEST_LENGTH(flexible));

    PetscCall(MatchesFull(&system, single ? flexible[k] : linear[k - TEST_LENGTH(flexible)], 1e-12));
    PetscCall(Says(&system, single ? SINGLE : "the outer method needs an exactly linear preconditioner"));
  }
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How far B (3 b) is from 3 B b. */
static PetscErrorCode Nonlinearity(PC pc, const TestSystem *system, PetscReal *share)
{
  Vec      *v;
  PetscReal size;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicateVecs(system->b, 2, &v));
  PetscCall(VecAXPBY(v[0], 3, 0, system->b));
  PetscCall(PCApply(pc, v[0], v[1]));
  PetscCall(PCApply(pc, system->b, v[0]));
  PetscCall(VecAXPY(v[1], -3, v[0]));
  PetscCall(VecNorm(v[0], NORM_2, &size));
  PetscCall(VecNorm(v[1], NORM_2, share));
  *share /= size;
  PetscCall(VecDestroyVecs(2, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a solve in float, a direct application is linear unless float is forced. */
static PetscErrorCode CheckDirect(void)
{
  TestSystem system;
  PetscReal  share;

  PetscFunctionBeginUser;
  PetscCall(MediumCreateSystem(PETSC_COMM_WORLD, &SMOOTH, &system));
  for (PetscInt k = 0; k < 4; k++) {
    const PetscBool forced = (PetscBool)(k > 1 && !PetscDefined(USE_COMPLEX));

    PetscCall(
        TestUseSolver(&system, "-ksp_type %s %s", k % 2 ? FUSED : "cg", forced ? "-pc_fdm_precision single" : ""));
    PetscCall(TestSolve(&system, 15));
    PetscCall(Nonlinearity(system.pc, &system, &share));
    PetscCheck(forced ? share > 1e-9 && share < 1e-3 : share < 1e-11, PETSC_COMM_WORLD, PETSC_ERR_PLIB,
               "The cycle is off linear by %g", (double)share);
    PetscCall(Says(&system, forced ? SINGLE : "it was applied outside a solve"));
    PetscCall(TestSolve(&system, 15));
    PetscCall(Says(&system, SINGLE));
  }
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A CG that is itself the preconditioner of a GMRES. */
static PetscErrorCode CheckNested(void)
{
  TestSystem system;
  KSP        inner;

  PetscFunctionBeginUser;
  PetscCall(MediumCreateSystem(PETSC_COMM_WORLD, &SMOOTH, &system));
  PetscCall(TestUseSolver(&system, "-ksp_type fgmres -pc_type ksp"));
  PetscCall(PCKSPGetKSP(system.pc, &inner));
  PetscCall(KSPSetType(inner, KSPCG));
  PetscCall(KSPGetPC(inner, &system.pc));
  PetscCall(PCSetType(system.pc, PCFDM));
  PetscCall(TestSolve(&system, 4));
  PetscCall(Says(&system, "its solver is nested in another"));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Right-hand sides far beyond the range of float. */
static PetscErrorCode CheckScales(void)
{
  static const PetscReal factors[] = {1e-120, 1e80, 1e-5, 1e165};
  TestSystem             system;

  PetscFunctionBeginUser;
  PetscCall(MediumCreateSystem(PETSC_COMM_WORLD, &SMOOTH, &system));
  for (PetscInt k = 0; k < TEST_LENGTH(factors); k++) {
    PetscCall(VecScale(system.b, factors[k]));
    for (PetscInt fused = 0; fused < 2; fused++) {
      PetscCall(MatchesFull(&system, fused ? FUSED : "cg", 1e-10));
      PetscCall(Says(&system, SINGLE));
    }
  }
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bodies that conduct up to 1e12 times better or worse, with a smooth load. The best ones defeat float. */
static PetscErrorCode CheckContrasts(void)
{
  Medium     medium = {.kind = MEDIUM_INCLUSIONS, .size = {190, 170}, .walls = {WALL_OPEN}, .length = 16, .share = 0.2};
  TestSystem system;

  PetscFunctionBeginUser;
  for (PetscInt decades = -12; decades <= 12; decades += 3) {
    medium.decades = (PetscReal)decades;
    PetscCall(MediumCreateSystem(PETSC_COMM_WORLD, &medium, &system));
    for (PetscInt k = 0; k < 4; k++) {
      if (k == 2) PetscCall(VecSet(system.b, 1));
      PetscCall(MatchesFull(&system, k % 2 ? FUSED : "cg", 1e-12));
    }
    if (decades > 6) PetscCall(Says(&system, "the last cycle ran in full precision"));
    PetscCall(TestDestroySystem(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Heavy damping makes a solve so slow that it might have stalled. */
static PetscErrorCode CheckSlow(void)
{
  TestSystem system;

  PetscFunctionBeginUser;
  PetscCall(MediumCreateSystem(PETSC_COMM_WORLD, &SMOOTH, &system));
  PetscCall(MatchesFull(&system, "richardson -ksp_richardson_scale 0.2", 1e-8));
  PetscCall(Says(&system, "the solve was slow in single precision"));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode (*const checks[])(void) = {CheckMethods, CheckDirect,    CheckNested,
                                                 CheckScales,  CheckContrasts, CheckSlow};

static PetscErrorCode Check(PetscInt n)
{
  return checks[n]();
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(checks), Check);
}
