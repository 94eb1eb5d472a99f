/* The cycle equals the reference also on grids that take several cache blocks, or are kept in single precision. */
// run: ranks=1
// run: ranks=2 -cases 2
// A rank between two others, and an axis that wraps, have ghosts at both ends of the wavefront.
// run: ranks=3 -case 6
// run: ranks=2 -case 7
#include "support/support.h"

static const struct {
  TestSpec    spec;
  const char *options;
} problems[] = {
    {{.size = {210, 101}, .strength = {1e-2, 1}, .crossed = PETSC_TRUE}, ""},
    {{.size = {400, 700}, .strength = {1, 1e-3}, .crossed = PETSC_TRUE}, "-pc_fdm_precision full"},
    {{.size = {30, 26, 24}}, "-pc_fdm_gamma 1,0,0,0,0,0,0,0"},
    {{.size = {400, 450}, .kept = PETSC_TRUE, .symmetry = TEST_NONSYMMETRIC},
     "-pc_fdm_precision full -pc_fdm_sweeps 2,1"},
    {{.size = {40, 36, 44}, .boundary[1] = DM_BOUNDARY_PERIODIC}, "-pc_fdm_precision full -pc_fdm_smoother jacobi"},
    /* More stages than one wavefront holds. */
    {{.size = {40, 5000}}, "-pc_fdm_precision full -pc_fdm_omega 0.9 -pc_fdm_sweeps 7,0 -pc_fdm_gamma 1,0,0,0"},
    {{.size = {200, 600}, .boundary[1] = DM_BOUNDARY_PERIODIC, .strength = {1e-3, 1}, .crossed = PETSC_TRUE},
     "-pc_fdm_precision full"},
    /* The last sweep opens a wavefront, or all but fills one, and its sums must reach the residual. */
    {{.size = {24, 22, 170}}, "-pc_fdm_precision full -pc_fdm_sweeps 6,1 -pc_fdm_gamma 1,0,0,0,0,0,0,0"},
    {{.size = {24, 22, 170}, .box = PETSC_TRUE},
     "-pc_fdm_precision full -pc_fdm_sweeps 5,6 -pc_fdm_gamma 1,0,0,0,0,0,0,0"},
};

static PetscErrorCode Check(PetscInt n)
{
  TestSystem         system;
  PCFDMPrecisionType precision;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &problems[n].spec, &system));
  PetscCall(TestUseSolver(&system, "%s", problems[n].options));
  PetscCall(PCFDMGetPrecisionType(system.pc, &precision));
  PetscCall(TestActsLikeReference(&system, precision == PC_FDM_PRECISION_FULL ? TEST_ROUNDING : 1e-5));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(problems), Check);
}
