/* KSPFDM iterates x += B (b - A x), and honours PETSc's norms, tolerances, monitors, guesses and null spaces. */
// run: quick
// run: ranks=3
#include "support/support.h"

#define STEPS 3

static const TestSpec Plain = {.size = {21, 18}, .seed = 5};

static PetscErrorCode Ends(TestSystem *system, KSPConvergedReason expected, PetscInt least, PetscInt most)
{
  KSPConvergedReason reason;
  PetscInt           its;

  PetscFunctionBeginUser;
  PetscCall(KSPGetConvergedReason(system->ksp, &reason));
  PetscCall(KSPGetIterationNumber(system->ksp, &its));
  PetscCheck(reason == expected && its >= least && its <= most, PETSC_COMM_WORLD, PETSC_ERR_PLIB,
             "%s after %" PetscInt_FMT " iterations, where %s was due", KSPConvergedReasons[reason], its,
             KSPConvergedReasons[expected]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Record(PETSC_UNUSED KSP ksp, PetscInt iteration, PetscReal norm, void *norms)
{
  PetscFunctionBeginUser;
  PetscCheck(iteration <= STEPS, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Too many iterations");
  ((PetscReal *)norms)[iteration] = norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The iteration by hand: advances x by STEPS steps, and gives the norm of each iterate. */
static PetscErrorCode Iterate(TestSystem *system, KSPNormType type, PetscBool transpose, PetscBool fmg, Vec x,
                              PetscReal norms[])
{
  Vec r, z;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(system->A, &z, &r));
  for (PetscInt step = 0; step <= STEPS; step++) {
    PetscScalar square = 0;

    PetscCall((transpose ? MatMultTranspose : MatMult)(system->A, x, r));
    PetscCall(VecAYPX(r, -1.0, system->b));
    PetscCall((transpose ? PCApplyTranspose : PCApply)(system->pc, r, z));
    if (type != KSP_NORM_NONE)
      PetscCall(VecDot(type == KSP_NORM_PRECONDITIONED ? z : r, type == KSP_NORM_UNPRECONDITIONED ? r : z, &square));
    norms[step] = PetscSqrtReal(PetscAbsScalar(square));
    if (fmg && step == 0) PetscCall(PCFDMApplyFullMultigrid(system->pc, r, z));
    if (step < STEPS) PetscCall(VecAXPY(x, 1.0, z));
  }
  PetscCall(VecDestroy(&z));
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each of the 32 variants is a norm type, with or without a guess, a transpose and a full-multigrid start. */
static PetscErrorCode CheckIterates(PetscInt variant)
{
  const KSPNormType type  = (KSPNormType)(variant % 4);
  const PetscBool   guess = (PetscBool)(variant / 4 % 2), transpose = (PetscBool)(variant / 8 % 2),
                  fmg = (PetscBool)(variant / 16);
  TestSpec   spec     = Plain;
  TestSystem system;
  PetscReal  seen[STEPS + 1] = {-1, -1, -1, -1}, norms[STEPS + 1];
  Vec        x;

  PetscFunctionBeginUser;
  if (!(fmg && transpose)) spec.symmetry = TEST_NONSYMMETRIC;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, &system));
  if (fmg && transpose) PetscCall(MatSetOption(system.A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(TestUseSolver(
      &system,
      "-ksp_type fdm -ksp_max_it %d -ksp_rtol 1e-30 -ksp_norm_type %s -ksp_fdm_fmg %d -ksp_initial_guess_nonzero %d",
      STEPS, KSPNormTypes[type], (int)fmg, (int)guess));
  PetscCall(KSPMonitorSet(system.ksp, Record, seen, NULL));
  PetscCall(TestFillVector(system.dm, 9, system.x));
  PetscCall(VecDuplicate(system.x, &x));
  PetscCall(guess ? VecCopy(system.x, x) : VecSet(x, 0.0));
  PetscCall((transpose ? KSPSolveTranspose : KSPSolve)(system.ksp, system.b, system.x));
  PetscCall(Ends(&system, type == KSP_NORM_NONE ? KSP_CONVERGED_ITS : KSP_DIVERGED_ITS, STEPS, STEPS));
  PetscCall(Iterate(&system, type, transpose, fmg, x, norms));
  PetscCall(TestVectorsAgree(system.x, x, TEST_ROUNDING, "The last iterate"));
  for (PetscInt step = 0; step <= STEPS; step++) {
    PetscCheck(PetscAbsReal(seen[step] - norms[step]) <= TEST_ROUNDING * norms[0], PETSC_COMM_WORLD, PETSC_ERR_PLIB,
               "The monitor saw %g in place of %g", (double)seen[step], (double)norms[step]);
  }
  PetscCall(VecDestroy(&x));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckReasons(TestSystem *system)
{
  static const struct {
    const char        *options;
    KSPConvergedReason reason;
    PetscInt           least, most;
  } runs[] = {
      {"-ksp_max_it 0", KSP_DIVERGED_ITS, 0, 0},
      {"-ksp_rtol 1e-30 -ksp_atol 1e-5", KSP_CONVERGED_ATOL, 2, 30},
      {"-pc_fdm_smoother jacobi -pc_fdm_omega 1.9 -ksp_divtol 100", KSP_DIVERGED_DTOL, 1, 30},
      {"-ksp_fdm_fmg -ksp_max_it 1 -ksp_norm_type none", KSP_CONVERGED_ITS, 1, 1},
      {"-ksp_rtol 1e-9", KSP_CONVERGED_RTOL, 3, 40},
      {"-ksp_rtol 1e-8 -ksp_initial_guess_nonzero -ksp_fdm_fmg", KSP_CONVERGED_RTOL, 0, 0}, /* from the last solution */
  };

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < TEST_LENGTH(runs); i++) {
    PetscCall(TestUseSolver(system, "-ksp_type fdm %s", runs[i].options));
    PetscCall(KSPSolve(system->ksp, system->b, system->x));
    PetscCall(Ends(system, runs[i].reason, runs[i].least, runs[i].most));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFailure(TestSystem *system)
{
  const PetscInt point[3] = {7, 5, 0};

  PetscFunctionBeginUser;
  for (PetscInt variant = 0; variant < 8; variant++) {
    PetscCall(TestUseSolver(system, "-ksp_type fdm -ksp_norm_type %s -ksp_fdm_fmg %d", KSPNormTypes[variant % 4],
                            (int)(variant / 4)));
    PetscCall(TestSetEntry(system->dm, system->A, point, point, 0.0));
    PetscCall(KSPSolve(system->ksp, system->b, system->x));
    PetscCall(Ends(system, KSP_DIVERGED_PC_FAILED, 0, 1));
    PetscCall(TestFillMatrix(system->dm, &Plain, system->A));
    PetscCall(KSPSetNormType(system->ksp, KSP_NORM_UNPRECONDITIONED));
    PetscCall(TestSolve(system, 40));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The right-hand side is inconsistent: PETSc projects it, and the solution must have mean 0. */
static PetscErrorCode CheckNullSpace(TestSystem *system)
{
  TestSpec     spec = Plain;
  MatNullSpace constants;
  PetscScalar  sum;
  PetscReal    norm;

  PetscFunctionBeginUser;
  spec.neumann = PETSC_TRUE;
  PetscCall(TestFillMatrix(system->dm, &spec, system->A));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &constants));
  PetscCall(MatSetNullSpace(system->A, constants));
  PetscCall(MatSetTransposeNullSpace(system->A, constants));
  PetscCall(MatNullSpaceDestroy(&constants));
  PetscCall(VecShift(system->b, 1.0));
  for (int fmg = 0; fmg < 2; fmg++) {
    PetscCall(TestUseSolver(system, "-ksp_type fdm -ksp_fdm_fmg %d", fmg));
    PetscCall(KSPSolve(system->ksp, system->b, system->x));
    PetscCall(Ends(system, KSP_CONVERGED_RTOL, 3, 40));
    PetscCall(VecSum(system->x, &sum));
    PetscCall(VecNorm(system->x, NORM_1, &norm));
    PetscCheck(PetscAbsScalar(sum) < TEST_ROUNDING * norm, PETSC_COMM_WORLD, PETSC_ERR_PLIB,
               "The solution has a constant part");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFlags(TestSystem *system)
{
  PetscBool fmg, rate;

  PetscFunctionBeginUser;
  PetscCall(TestUseSolver(system, "-ksp_type cg"));
  PetscCall(KSPFDMSetFullMultigrid(system->ksp, PETSC_TRUE));
  TestFails(KSPFDMGetMonitorRate(system->ksp, &rate), PETSC_ERR_ARG_WRONG, "KSPSetType(ksp, KSPFDM)");
  PetscCall(KSPSetType(system->ksp, KSPFDM));
  for (int flags = 0; flags < 4; flags++) {
    if (flags) PetscCall(KSPFDMSetFullMultigrid(system->ksp, (PetscBool)(flags % 2)));
    if (flags) PetscCall(KSPFDMSetMonitorRate(system->ksp, (PetscBool)(flags / 2)));
    PetscCall(KSPFDMGetFullMultigrid(system->ksp, &fmg));
    PetscCall(KSPFDMGetMonitorRate(system->ksp, &rate));
    PetscCheck((int)fmg + 2 * (int)rate == flags, PETSC_COMM_WORLD, PETSC_ERR_PLIB,
               "The getters differ from the setters");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A setter that is called after a solve shapes the next one. */
static PetscErrorCode CheckLateSetter(TestSystem *system)
{
  PetscFunctionBeginUser;
  PetscCall(TestUseSolver(system, "-ksp_type fdm"));
  PetscCall(TestSolve(system, 40));
  PetscCall(PCFDMSetLevels(system->pc, 1));
  PetscCall(TestSolve(system, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTransposedStart(TestSystem *system)
{
  TestSpec spec = Plain;

  PetscFunctionBeginUser;
  spec.symmetry = TEST_NONSYMMETRIC;
  PetscCall(TestFillMatrix(system->dm, &spec, system->A));
  PetscCall(TestUseSolver(system, "-ksp_type fdm -ksp_fdm_fmg"));
  TestFails(KSPSolveTranspose(system->ksp, system->b, system->x), PETSC_ERR_SUP, "-ksp_fdm_fmg", "MAT_SYMMETRIC");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode (*const Checks[])(TestSystem *) = {CheckReasons, CheckFailure,    CheckNullSpace,
                                                         CheckFlags,   CheckLateSetter, CheckTransposedStart};

static PetscErrorCode Check(PetscInt n)
{
  TestSystem system;

  PetscFunctionBeginUser;
  if (n < 32) PetscCall(CheckIterates(n));
  else {
    PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &Plain, &system));
    PetscCall(Checks[n - 32](&system));
    PetscCall(TestDestroySystem(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 32 + TEST_LENGTH(Checks), Check);
}
