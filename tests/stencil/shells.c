/* The cycle equals the reference where the wavefront and the overlap leave a shell along the fast axes too. */
// run: ranks=1 -cases 5
// run: ranks=3 -case 5
// run: ranks=3 -case 6
#include "support/support.h"

#define WRAP DM_BOUNDARY_PERIODIC

static const struct {
  TestSpec    spec;
  const char *options;
} problems[] = {
    {{.size = {800, 90}, .boundary = {WRAP, WRAP}, .shift = 1e-3, .strength = {1e-2, 1}, .crossed = PETSC_TRUE}, ""},
    {{.size = {771, 50}, .boundary[0] = WRAP, .box = PETSC_TRUE}, "-pc_fdm_gamma 1,1,1,1 -pc_fdm_levels 5"},
    {{.size = {790, 60}, .boundary[0] = WRAP, .symmetry = TEST_NONSYMMETRIC}, "-pc_fdm_sweeps 2,1"},
    {{.size = {780, 44}, .boundary[0] = WRAP, .radius = 2}, "-pc_fdm_smoother jacobi"},
    {{.size = {43, 40, 30}, .boundary[1] = WRAP, .strength = {1, 1e-2, 1}, .crossed = PETSC_TRUE}, ""},
    {{.size = {2341, 64}, .boundary[1] = WRAP, .kept = PETSC_TRUE}, "-pc_fdm_gamma 1,0,0,0"},
    {{.size = {40, 121, 26}, .boundary[2] = WRAP}, "-pc_fdm_gamma 1,0,0,0,0,0,0,0"},
};

static PetscErrorCode Check(PetscInt n)
{
  TestSystem system;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &problems[n].spec, &system));
  PetscCall(TestUseSolver(&system, "-pc_fdm_precision full %s", problems[n].options));
  PetscCall(TestActsLikeReference(&system, TEST_ROUNDING));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(problems), Check);
}
