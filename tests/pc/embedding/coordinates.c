/*
  Coordinates and indices: the grid and the iterations are those of the DMDA, and bad ones are refused or passed over.
*/
// run: ranks=1 quick
// run: ranks=3
#include "support/numbering.h"

#define PERIODIC DM_BOUNDARY_PERIODIC

static const struct {
  TestSpec    spec;
  Numbering   numbering;
  const char *grid;
} cases[] = {
    {{.size = {30, 24}}, {.order = ORDER_POINTS, .noise = 1e-6}, "30x24, 1 unknown"},
    {{.size = {40, 33}, .holes = 0.2}, {.order = ORDER_POINTS, .packed = PETSC_TRUE, .stretch = 7}, "40x33, 1 unknown"},
    {{.size = {30, 24}, .kept = PETSC_TRUE}, {.order = ORDER_POINTS, .packed = PETSC_TRUE}, "28x22, 1 unknown"},
    {{.size = {12, 9, 10}, .box = PETSC_TRUE, .boundary = {PERIODIC, DM_BOUNDARY_NONE, PERIODIC}},
     {.order = ORDER_POINTS, .stretch = 2, .noise = 1e-9},
     "12x9x10, periodic in x,z, 1 unknown"},
    {{.size = {21, 18}, .dof = 3}, {.order = ORDER_POINTS, .blocks = PETSC_TRUE}, "21x18, 3 unknown"},
    {{.size = {21, 18}, .dof = 2, .radius = 2}, {.order = ORDER_SCATTERED, .noise = 1e-15}, "21x18, 2 unknown"},
    {{.size = {70000}}, {.order = ORDER_POINTS}, "70000, 1 unknown"},
};

static PetscErrorCode Shows(PC pc, const char grid[], const char source[])
{
  char view[8192];

  PetscFunctionBeginUser;
  PetscCall(TestCaptureView(pc, view, sizeof(view)));
  PetscCall(TestContains(view, (const char *const[]){grid, source, NULL}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCase(PetscInt n)
{
  TestSystem system;
  Numbered   numbered;
  PetscInt   iterations;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &cases[n].spec, &system));
  PetscCall(NumberedPose(&system, 0));
  PetscCall(TestUseSolver(&system, "-ksp_type cg"));
  PetscCall(TestSolve(&system, 30));
  PetscCall(KSPGetIterationNumber(system.ksp, &iterations));
  PetscCall(NumberedCreate(&system, &cases[n].numbering, &numbered));
  PetscCall(TestUseSolver(&numbered.system, "-ksp_type cg"));
  PetscCall(PCSetCoordinates(numbered.system.pc, numbered.dim, numbered.count, numbered.coordinates));
  PetscCall(TestSolve(&numbered.system, iterations + 1));
  PetscCall(Shows(numbered.system.pc, cases[n].grid, "from PCSetCoordinates()"));
  PetscCall(PCFDMSetIndices(numbered.system.pc, numbered.dim, numbered.count, numbered.indices));
  PetscCall(TestSolve(&numbered.system, iterations + 1));
  PetscCall(Shows(numbered.system.pc, cases[n].grid, "from PCFDMSetIndices()"));
  PetscCall(NumberedDestroy(&numbered));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const struct {
  PetscErrorCode code;
  const char    *words;
} flaws[] = {
    {PETSC_ERR_ARG_SIZ, "not those of a tensor-product grid"},
    {PETSC_ERR_ARG_WRONG, "has the same point"},
    {PETSC_ERR_ARG_OUTOFRANGE, "give finite ones"},
    {PETSC_ERR_ARG_SIZ, "one point for each"},
    {PETSC_ERR_ARG_OUTOFRANGE, "7 dimensions"},
    {PETSC_ERR_ARG_WRONGSTATE, "couple distant points"},
    {PETSC_ERR_ARG_WRONGSTATE, "hardly any has a neighbour"},
};

#define BUMP 100 /* a flaw that leaves a usable grid, but a worse one than the natural order gives */

/* Gives the coordinates of a plane grid with one of those flaws. */
static PetscErrorCode GiveFlawed(const Numbered *numbered, PetscInt flaw)
{
  const PetscInt  n    = numbered->count;
  const PetscBool last = (PetscBool)(TestRank() == TestNumRanks() - 1);
  PetscReal      *x;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(2 * n, &x));
  PetscCall(PetscArraycpy(x, numbered->coordinates, 2 * n));
  for (PetscInt k = 0; k < 2 * n && flaw == 0; k++) x[k] += 0.01 * TestRandom(TestRank(), -60, k);
  if (flaw == 1 && last) PetscCall(PetscArraycpy(x, x + 2, 2));
  if (flaw == 2 && last) x[5] = NAN;
  for (PetscInt k = 0; k < 2 * n && flaw == 5; k++) x[k] = (PetscReal)(numbered->indices[k] * 13 % (k % 2 ? 50 : 60));
  for (PetscInt k = 0; k < 2 * n && flaw == 6; k++) /* turned by 45 degrees */
    x[k] = (PetscReal)(numbered->indices[k] + (k % 2 ? -numbered->indices[k - 1] : numbered->indices[k + 1]));
  for (PetscInt k = 0; k < 2 * n && flaw == BUMP; k += 2)
    if (numbered->indices[k] % 20 == 10 && numbered->indices[k + 1] == 30) x[k] += 0.005;
  PetscCall(PCSetCoordinates(numbered->system.pc, flaw == 4 ? 7 : 2, n - (flaw == 3 && last), x));
  PetscCall(PetscFree(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only where nothing else gives the grid is a flaw an error, and good coordinates then mend the same PC. */
static PetscErrorCode CheckFlaws(void)
{
  TestSystem system;
  Numbered   natural, random;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &(TestSpec){.size = {60, 50}}, &system));
  PetscCall(NumberedCreate(&system, &(Numbering){.order = ORDER_NATURAL}, &natural));
  PetscCall(NumberedCreate(&system, &(Numbering){.order = ORDER_POINTS}, &random));
  PetscCall(TestUseSolver(&natural.system, "%s", ""));
  PetscCall(TestUseSolver(&random.system, "%s", ""));
  for (PetscInt flaw = 0; flaw < TEST_LENGTH(flaws); flaw++) {
    PetscCall(GiveFlawed(&natural, flaw));
    PetscCall(TestSolve(&natural.system, 10));
    PetscCall(Shows(natural.system.pc, "60x50", "pattern"));
    PetscCall(GiveFlawed(&random, flaw));
    TestFails(PCApply(random.system.pc, random.system.b, random.system.x), flaws[flaw].code, flaws[flaw].words);
    PetscCall(GiveFlawed(&random, -1));
    PetscCall(TestSolve(&random.system, 10));
  }
  if (random.count) random.indices[0] = 100000000;
  PetscCall(PCFDMSetIndices(random.system.pc, 2, random.count, random.indices));
  TestFails(PCApply(random.system.pc, random.system.b, random.system.x), PETSC_ERR_ARG_SIZ, "far larger");
  TestFails(PCFDMSetIndices(random.system.pc, 4, 0, NULL), PETSC_ERR_ARG_OUTOFRANGE, "not 4");

  PetscCall(GiveFlawed(&natural, BUMP));
  PetscCall(TestSolve(&natural.system, 10));
  PetscCall(Shows(natural.system.pc, "60x50", "pattern"));
  PetscCall(GiveFlawed(&natural, -1));
  PetscCall(TestSolve(&natural.system, 10));
  PetscCall(Shows(natural.system.pc, "60x50", "PCSetCoordinates()"));
  PetscCall(PCFDMSetIndices(natural.system.pc, 2, 0, NULL));
  PetscCall(TestSolve(&natural.system, 10));
  PetscCall(Shows(natural.system.pc, "60x50", "pattern"));

  PetscCall(TestUseSolver(&system, "%s", ""));
  PetscCall(PCSetCoordinates(system.pc, 2, random.count, random.coordinates));
  PetscCall(TestSolve(&system, 10));
  PetscCall(Shows(system.pc, "60x50", "the DMDA"));
  PetscCall(NumberedDestroy(&natural));
  PetscCall(NumberedDestroy(&random));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  return n < TEST_LENGTH(cases) ? CheckCase(n) : CheckFlaws();
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(cases) + 1, Check);
}
