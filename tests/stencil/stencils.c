/* Solves on unusual grids: mirrors, ghosts, very short axes, systems, wide stencils and complex matrices. */
// run: ranks=1 quick
// run: ranks=2
#include "support/support.h"

#define MIRROR   DM_BOUNDARY_MIRROR
#define GHOSTED  DM_BOUNDARY_GHOSTED
#define PERIODIC DM_BOUNDARY_PERIODIC

static const struct {
  TestSpec    spec;
  const char *ksp;
} problems[] = {
    {{.size = {200}, .boundary = {MIRROR}, .shift = 1e-3}, "gmres"},
    {{.size = {33, 28}, .boundary = {MIRROR, GHOSTED}}, "gmres"},
    {{.size = {30, 33}, .boundary = {PERIODIC, MIRROR}, .shift = 1e-3}, "gmres"},
    {{.size = {11, 12, 9}, .boundary = {GHOSTED, MIRROR, MIRROR}}, "gmres"},
    {{.size = {25, 26}, .boundary = {GHOSTED, GHOSTED}, .box = PETSC_TRUE}, "cg"},

    {{.size = {3}}, "cg"},
    {{.size = {1, 300}, .neumann = PETSC_TRUE, .shift = 1e-4}, "cg"},
    {{.size = {300, 2}, .neumann = PETSC_TRUE, .shift = 1e-4}, "cg"},
    {{.size = {300, 1}, .boundary[1] = PERIODIC, .box = PETSC_TRUE}, "cg"},
    {{.size = {2, 300}, .boundary[0] = PERIODIC, .box = PETSC_TRUE}, "cg"},
    {{.size = {1, 1, 250}, .boundary = {PERIODIC, PERIODIC}}, "cg"},
    {{.size = {25, 1, 24}, .boundary[1] = PERIODIC, .kept = PETSC_TRUE}, "gmres"},
    {{.size = {2, 22, 21}, .boundary[0] = MIRROR}, "cg"},
    {{.size = {150, 3}, .kept = PETSC_TRUE}, "gmres"},
    {{.size = {20, 20}, .holes = 1}, "cg"},

    {{.size = {150}, .dof = 4}, "cg"},
    {{.size = {24, 21}, .dof = 2, .box = PETSC_TRUE, .strength = {1, 1e-3}}, "cg"},
    {{.size = {21, 21}, .dof = 3, .kept = PETSC_TRUE, .symmetry = TEST_NONSYMMETRIC}, "gmres"},
    {{.size = {9, 8, 10}, .dof = 2, .boundary[0] = PERIODIC}, "cg"},

    {{.size = {201}, .radius = 2}, "cg"},
    {{.size = {31, 27}, .radius = 2, .boundary[0] = PERIODIC, .strength = {1e-3, 1}}, "cg"},
    {{.size = {22, 20}, .radius = 2, .dof = 2, .box = PETSC_TRUE}, "cg"},
    {{.size = {12, 9, 10}, .radius = 2}, "cg"},

    {{.size = {30, 29}, .symmetry = TEST_HERMITIAN, .strength = {1, 1e-3}}, "cg"},
    {{.size = {11, 10, 12}, .symmetry = TEST_HERMITIAN, .boundary[2] = PERIODIC}, "cg"},
    {{.size = {18, 19}, .symmetry = TEST_HERMITIAN, .dof = 2, .box = PETSC_TRUE}, "cg"},
    {{.size = {30, 29}, .symmetry = TEST_COMPLEX_SYMMETRIC, .strength = {1e-3, 1}}, "gmres"},
    {{.size = {11, 10, 12}, .symmetry = TEST_COMPLEX_SYMMETRIC, .kept = PETSC_TRUE}, "gmres"},
};

static PetscErrorCode Check(PetscInt n)
{
  TestSystem system;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &problems[n / 2].spec, &system));
  PetscCall(TestUseSolver(&system, "-ksp_type %s %s", problems[n / 2].ksp, n % 2 ? "-pc_fdm_gamma 2,2" : ""));
  PetscCall(TestSolve(&system, 20));
  PetscCall(TestReportCount(system.ksp, "", "case %d", (int)n));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 2 * TEST_LENGTH(problems), Check);
}
