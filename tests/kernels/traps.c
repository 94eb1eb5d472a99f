/*
  The kernels spring no floating-point trap, and each call leaves the program's environment as it was, even on error.
*/
// run: ranks=1,2 quick
// run: ranks=1 -fp_trap
#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier): for feenableexcept() */
#include <fenv.h>
#include "support/support.h"
#if defined(__SSE2__)
  #include <xmmintrin.h>

  #define FLUSH_TO_ZERO 0x8040 /* results and operands */
#endif

static const struct {
  TestSpec    spec;
  const char *options;
} problems[] = {
    {{.size = {45, 38}, .kept = PETSC_TRUE, .holes = 0.05}, ""},
    {{.size = {45, 38}, .strength = {1, 1e-4}}, ""},
    {{.size = {14, 12, 13}, .strength = {1, 1e-3, 1}, .crossed = PETSC_TRUE}, ""},
    {{.size = {45, 38}, .symmetry = TEST_NONSYMMETRIC}, "-pc_fdm_gamma 2,2 -pc_fdm_levels 2"},
    {{.size = {24, 19}, .dof = 2, .neumann = PETSC_TRUE}, "-pc_fdm_smoother jacobi"},
    {{.size = {200}}, ""},
};

/* The traps and modes, without the flags of past exceptions, which PETSc's own arithmetic raises. */
static long Controls(void)
{
  long controls = fegetround();

#if defined(__GLIBC__)
  controls = controls << 8 | fegetexcept();
#endif
#if defined(__SSE2__)
  controls = controls << 16 | (_mm_getcsr() & ~_MM_EXCEPT_MASK);
#endif
  return controls;
}

static PetscErrorCode ExpectControls(long expected, const char call[])
{
  PetscFunctionBeginUser;
  PetscCheck(Controls() == expected, PETSC_COMM_SELF, PETSC_ERR_PLIB, "%s changed the controls from %lx to %lx", call,
             expected, Controls());
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseSolver(TestSystem *system, long controls)
{
  PetscViewer viewer;
  PetscInt    grids;
  Mat         A, P, R;

  PetscFunctionBeginUser;
  PetscCall(PCSetUp(system->pc));
  PetscCall(ExpectControls(controls, "PCSetUp()"));
  PetscCall(PCApply(system->pc, system->b, system->x));
  PetscCall(PCApplyTranspose(system->pc, system->b, system->x));
  PetscCall(PCFDMApplyFullMultigrid(system->pc, system->b, system->x));
  PetscCall(ExpectControls(controls, "An application"));
  PetscCall(PCFDMGetNumGrids(system->pc, &grids));
  for (PetscInt k = 0; k < PetscMin(grids, 12); k++) {
    PetscCall(PCFDMCreateGrid(system->pc, k, NULL, &A, &P, &R));
    PetscCall(MatDestroy(&A));
    PetscCall(MatDestroy(&P));
    PetscCall(MatDestroy(&R));
  }
  PetscCall(PetscViewerASCIIOpen(PETSC_COMM_WORLD, "/dev/null", &viewer));
  PetscCall(PCView(system->pc, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(ExpectControls(controls, "A look at the grids"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  TestSystem system;
  fenv_t     original;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &problems[n].spec, &system));
  PetscCall(TestUseSolver(&system, "%s", problems[n].options));
  (void)fegetenv(&original);
  (void)feclearexcept(FE_ALL_EXCEPT);
#if defined(__GLIBC__)
  (void)feenableexcept(FE_DIVBYZERO | FE_INVALID | FE_OVERFLOW);
#endif
#if defined(__SSE2__)
  _mm_setcsr(_mm_getcsr() | FLUSH_TO_ZERO);
#endif
  const long controls = Controls();

  PetscCall(UseSolver(&system, controls));
  PetscCall(PCFDMSetLevels(system.pc, 40));
  TestFails(PCFDMGetNumGrids(system.pc, &(PetscInt){0}), PETSC_ERR_ARG_OUTOFRANGE, "-pc_fdm_levels");
  PetscCall(ExpectControls(controls, "An error"));
  (void)fesetenv(&original);
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(problems), Check);
}
