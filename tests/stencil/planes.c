/*
  Equal planes share their coefficients, and nothing else shows it: the operators are the Galerkin products, the cycle
  is the one that they define, and new values that break the pattern are taken up.
*/
// run: ranks=1 -cases 12
// run: ranks=2,3 -first 100 -cases 3
// run: ranks=2 quick -first 200 -cases 1 -malloc_debug 0
#include "support/media.h"

#define FLOAT_ROUNDING 1e-5

static PetscInt Below(PetscInt seed, PetscInt stream, PetscInt count)
{
  return (PetscInt)(TestRandom(seed, 71, stream) * (PetscReal)count);
}

/* The last axis is long, and some other axis has a wall that holds the solution. */
static Medium Draw(PetscInt seed)
{
  const PetscInt last   = 1 + Below(seed, 0, 2);
  Medium         medium = {.kind = MEDIUM_LOGNORMAL, .length = 12, .seed = seed};

  medium.scheme  = Below(seed, 1, 3) ? SCHEME_FLUXES : SCHEME_ELEMENTS;
  medium.decades = 0.25 * (PetscReal)Below(seed, 2, 3);
  for (PetscInt d = 0; d <= last; d++) {
    medium.size[d]       = (d == last ? 200 : (last == 1 ? 90 : 12)) + Below(seed, 3 + d, d == last ? 60 : 4);
    medium.walls[d]      = d ? (MediumWall)Below(seed, 6 + d, WALLS) : (Below(seed, 6, 2) ? WALL_OPEN : WALL_KEPT);
    medium.anisotropy[d] = Below(seed, 9 + d, 3) || medium.scheme != SCHEME_FLUXES ? 0 : 2;
  }
  medium.stratum = 70 + Below(seed, 12, 250);
  return medium;
}

static PetscErrorCode CheckTree(TestSystem *system)
{
  PetscFunctionBeginUser;
  PetscCall(TestSolve(system, 25));
  PetscCall(TestTreeIsGalerkin(system, PETSC_TRUE, FLOAT_ROUNDING));
  PetscCall(TestActsLikeReference(system, 100 * FLOAT_ROUNDING));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  static const char *const trees[] = {"", "-pc_fdm_gamma 2,2,2,2", "-pc_fdm_precision single"};
  PetscInt                 first   = 0, low, high, rows;
  TestSystem               system;
  char                     view[16384];

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-first", &first, NULL));
  const Medium medium = Draw(first + n);

  PetscCall(MediumCreateSystem(PETSC_COMM_WORLD, &medium, &system));
  PetscCall(TestUseSolver(&system, "-ksp_type cg -pc_fdm_clusters off %s", trees[n % 3]));
  PetscCall(CheckTree(&system));
  PetscCall(TestCaptureView(system.pc, view, sizeof(view)));
  /* A tree whose weights are rough somewhere keeps all its planes. */
  if (!PetscDefined(USE_COMPLEX) && medium.decades == 0)
    PetscCall(TestContains(view, (const char *const[]){"equal planes share", NULL}));

  /* One entry changes, deep in a stretch of equal planes. */
  PetscCall(MatGetSize(system.A, &rows, NULL));
  PetscCall(MatGetOwnershipRange(system.A, &low, &high));
  const PetscInt row = rows / 7 + Below(first + n, 13, 50);

  PetscCall(MatSetOption(system.A, MAT_SORTED_FULL, PETSC_FALSE));
  if (low <= row && row < high) PetscCall(MatSetValue(system.A, row, row, 1, ADD_VALUES));
  PetscCall(MatAssemblyBegin(system.A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(system.A, MAT_FINAL_ASSEMBLY));
  PetscCall(CheckTree(&system));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 40, Check);
}
