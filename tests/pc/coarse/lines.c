/*
  A branch that has fallen apart into lines solves them exactly: along any axis, periodic or not, through holes, and
  however they are cut between ranks. The reference cycle solves them with PETSc's LU factorisation.
*/
// run: ranks=1,2,3
// run: ranks=4 -cases 6
// run: ranks=2 quick -cases 2 -malloc_debug 0
#include "examples/problems/problems.h"
#include "support/support.h"

/* The direct grids that are too large for a dense solve, and of those the ones on several ranks. */
static PetscErrorCode CountLines(PC pc, PetscInt *grids, PetscInt *spread)
{
  PetscInt count;

  PetscFunctionBeginUser;
  *grids = *spread = 0;
  PetscCall(PCFDMGetNumGrids(pc, &count));
  for (PetscInt i = 0; i < count; i++) {
    PCFDMGridInfo info;

    PetscCall(PCFDMGetGridInfo(pc, i, &info));
    if (info.role != PC_FDM_GRID_DIRECT || info.size[0] * info.size[1] * info.size[2] < 100) continue;
    *grids += info.decoupled;
    *spread += info.nranks > 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreatePlane(PetscInt seed, TestSystem *system)
{
  TestSpec spec = {.strength = {1, 0.01}, .crossed = PETSC_TRUE, .shift = 1e-3, .seed = seed};

  PetscFunctionBeginUser;
  for (PetscInt d = 0; d < 2; d++) {
    spec.size[d]     = 70 + (PetscInt)(4 * TestRandom(seed, d, 0));
    spec.boundary[d] = TestRandom(seed, d, 1) < 0.5 ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE;
  }
  spec.uneven = (PetscBool)(seed % 2);
  spec.holes  = seed % 4 == 3 ? 0.05 : 0;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In three dimensions it takes a problem where each axis is the strongest somewhere. */
static PetscErrorCode CreateSolid(PetscInt seed, TestSystem *system)
{
  const ProblemSettings settings = ProblemDefaultSettings(24 + seed % 2, 24, 25 - seed % 2);
  Problem               problem;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, "weave", &settings, &problem));
  *system = (TestSystem){.dm = problem.dm, .A = problem.A, .b = problem.b};
  PetscCall(VecDuplicate(system->b, &system->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without couplings between them and without walls the lines are singular, each by itself. */
static PetscErrorCode CheckSingular(PetscInt seed)
{
  TestSpec spec = {
      .size = {71, 70}, .strength = {1, 1e-300}, .crossed = PETSC_TRUE, .neumann = PETSC_TRUE, .seed = seed};
  TestSystem system;
  PetscInt   grids, spread;

  PetscFunctionBeginUser;
  spec.boundary[0] = seed % 2 ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, &system));
  PetscCall(MatScale(system.A, 1e-100)); /* the weak couplings underflow to zero */
  PetscCall(MatScale(system.A, 1e100));
  PetscCall(VecCopy(system.b, system.x));
  PetscCall(MatMult(system.A, system.x, system.b));
  PetscCall(TestUseSolver(&system, "-ksp_type gmres"));
  PetscCall(TestSolve(&system, 25));
  PetscCall(TestReportCount(system.ksp, "", "singular"));
  PetscCall(CountLines(system.pc, &grids, &spread));
  PetscCheck(grids > 0, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The tree has no large grid of lines");
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt seed)
{
  TestSystem system;
  PetscInt   grids, spread;

  PetscFunctionBeginUser;
  if (seed < 2) PetscCall(CheckSingular(seed));
  PetscCall((seed % 5 == 4 ? CreateSolid : CreatePlane)(seed, &system));
  PetscCall(TestUseSolver(&system, "-pc_fdm_precision full"));
  PetscCall(TestActsLikeReference(&system, TEST_ROUNDING));
  PetscCall(CountLines(system.pc, &grids, &spread));
  PetscCheck(grids > 1 && (spread || TestNumRanks() == 1), PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "The tree has %" PetscInt_FMT " large grids of lines, %" PetscInt_FMT " of them on several ranks", grids,
             spread);
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 12, Check);
}
