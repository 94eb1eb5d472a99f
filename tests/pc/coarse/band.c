/*
  A tree with branches ends in band matrices, which are solved exactly, also where they wrap, have holes or are
  singular.
*/
// run: ranks=1,3,8
#include "examples/problems/problems.h"
#include "support/support.h"

#define PERIODIC DM_BOUNDARY_PERIODIC

static const TestSpec specs[] = {
    {.size = {90, 47}, .holes = 0.05},
    {.size = {51, 64}, .boundary = {PERIODIC, PERIODIC}, .shift = 1e-3},
    {.size = {60, 41}, .boundary[0] = PERIODIC, .radius = 2},
    {.size = {18, 15, 13}, .boundary[1] = PERIODIC, .kept = PETSC_TRUE},
    {.size = {21, 7, 23}, .boundary = {PERIODIC, PERIODIC, PERIODIC}, .holes = 0.03, .shift = 1e-3},
    {.size = {30, 17, 33}}, /* large enough for factors in single precision */
    {.size = {9, 30, 12}, .box = PETSC_TRUE, .symmetry = TEST_COMPLEX_SYMMETRIC},
};

/* Other coarsest grids have at most 32 points, or are lines. */
static PetscErrorCode CheckEndsEarly(PC pc, PetscBool planes)
{
  PCFDMGridInfo info, above;
  PetscInt      count, found[2] = {0, 0};

  PetscFunctionBeginUser;
  PetscCall(PCFDMGetNumGrids(pc, &count));
  for (PetscInt i = 0; i < count; i++) {
    PetscInt decoupled = 0;

    PetscCall(PCFDMGetGridInfo(pc, i, &info));
    if (info.role != PC_FDM_GRID_DIRECT || info.size[0] * info.size[1] * info.size[2] <= 32) continue;
    for (above = info; above.parent >= 0;) {
      decoupled += above.decoupled;
      PetscCall(PCFDMGetGridInfo(pc, above.parent, &above));
    }
    if (decoupled < (info.size[0] > 1) + (info.size[1] > 1) + (info.size[2] > 1) - 1) found[decoupled]++;
  }
  PetscCheck(found[0] == 1 && (found[1] > 0) == planes, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "%" PetscInt_FMT " whole grids and %" PetscInt_FMT " grids of planes are band matrices", found[0],
             found[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An Inf goes through first, and must leave no trace. */
static PetscErrorCode CheckExact(TestSpec spec)
{
  TestSystem system;
  Vec        poison;

  PetscFunctionBeginUser;
  spec.strength[0] = 1e-2;
  spec.crossed     = PETSC_TRUE;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, &system));
  PetscCall(TestUseSolver(&system, "-pc_fdm_precision mixed"));
  PetscCall(VecDuplicate(system.b, &poison));
  PetscCall(VecSet(poison, INFINITY));
  PetscCall(PCApply(system.pc, poison, system.x));
  PetscCall(CheckEndsEarly(system.pc, (PetscBool)(spec.size[2] > 0)));
  PetscCall(TestActsLikeReference(&system, spec.size[0] * spec.size[1] * spec.size[2] < 16000 ? TEST_ROUNDING : 1e-5));
  PetscCall(VecDestroy(&poison));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cavity is singular. With a contrast of 1e8 the jumps take over 20 iterations if the tree goes on to 32 points. */
static PetscErrorCode CheckConverges(const char name[], PetscReal strength)
{
  ProblemSettings settings = ProblemDefaultSettings(36, 36, 36);
  Problem         problem;

  PetscFunctionBeginUser;
  settings.strength = strength;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, name, &settings, &problem));
  TestSystem system = {.dm = problem.dm, .A = problem.A, .b = problem.b};

  PetscCall(VecDuplicate(system.b, &system.x));
  PetscCall(TestUseSolver(&system, "-ksp_type cg"));
  PetscCall(TestSolve(&system, 10));
  PetscCall(TestReportCount(system.ksp, "", "%s", name));
  PetscCall(CheckEndsEarly(system.pc, PETSC_TRUE));
  PetscCall(KSPDestroy(&system.ksp));
  PetscCall(VecDestroy(&system.x));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  if (n < TEST_LENGTH(specs)) return CheckExact(specs[n]);
  return n == TEST_LENGTH(specs) ? CheckConverges("cavity", 1) : CheckConverges("jumps", 2);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(specs) + 2, Check);
}
