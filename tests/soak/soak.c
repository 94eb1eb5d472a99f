/*
  Seeded random problems of every kind and size, on any layout. For each the cycle must be symmetric and positive, and
  CG must reach the true solution. soak.py runs thousands; these lines are a sample.

  -first s -stride k -cases n runs the seeds s, s + k, ...; -most limits the points; -solver " ..." adds options.
  One seed in 401 draws a medium of two phases with 2.5 times the most points, since only large ones show its faults.
  One in 9 draws thick strata, whose planes are equal.
*/
// run: ranks=1 -cases 40 -most 100000
// run: -first 218 -most 100000 -solver " -pc_fdm_levels 4"
// run: -first 91 -most 12000
// run: -first 672 -most 12000
// run: -first 1659 -most 10000 -solver " -pc_fdm_grid 111,80"
// run: ranks=28 -first 7883
// run: -first 4836
// run: -first 6017
// run: -first 2186 -most 30000
// run: -first 838 -most 10000
// run: -first 681 -most 40000
// run: -first 832 -most 40000
// run: ranks=1,8 -first 1275 -most 40000
// run: ranks=2 quick -first 3065 -most 6000 -malloc_debug 0
// run: ranks=2 quick -first 100 -cases 8 -most 5000 -malloc_debug 0
// run: ranks=5,12 -first 200 -cases 12 -most 40000
#include "support/media.h"

#define CEILING            3000 /* iterations: some of these media are far rougher than the solver is meant for */
#define CEILING_TWO_PHASES 40   /* which clusters keep at any size and contrast */

typedef struct {
  PetscInt seed, drawn;
} Dice;

static PetscReal Between(Dice *dice, PetscReal least, PetscReal most)
{
  return least + (most - least) * TestRandom(dice->seed, -8, dice->drawn++);
}

static PetscInt Below(Dice *dice, PetscInt count)
{
  return (PetscInt)Between(dice, 0, (PetscReal)count);
}

/* Each decade of points is as likely as the next. One axis has room for all ranks. */
static void DrawSize(Dice *dice, PetscInt dim, PetscReal most, Medium *medium)
{
  const PetscInt radius    = medium->scheme == SCHEME_WIDE ? 2 : 1,
                 dof       = medium->scheme == SCHEME_ELASTIC ? dim : medium->species;
  const PetscReal points   = 400 * PetscPowReal(most / 400, Between(dice, 0, 1)) / (PetscReal)(dof * dof * radius);
  const PetscReal lopsided = Below(dice, 3) ? 0.3 : 1.5;
  PetscReal       aspect[3], product = 1;
  PetscInt        longest = 0;

  for (PetscInt d = 0; d < dim; d++) {
    aspect[d] = PetscExpReal(Between(dice, -lopsided, lopsided));
    product *= aspect[d];
  }
  for (PetscInt d = 0; d < dim; d++) {
    medium->size[d] = (PetscInt)(aspect[d] * PetscPowReal(points / product / (dim == 1 ? 40 : 1), 1 / (PetscReal)dim));
    medium->size[d] = PetscMax(medium->size[d], 2 * radius + 1);
    if (medium->size[d] > medium->size[longest]) longest = d;
  }
  medium->size[longest] = PetscMax(medium->size[longest], radius * TestNumRanks());
}

static Medium DrawMedium(PetscInt seed, PetscReal most)
{
  static const MediumScheme schemes[] = {SCHEME_FLUXES,   SCHEME_FLUXES,    SCHEME_FLUXES, SCHEME_FLUXES, SCHEME_FLUXES,
                                         SCHEME_ELEMENTS, SCHEME_TRAPEZOID, SCHEME_WIDE,   SCHEME_ELASTIC};
  Dice                      dice      = {seed, 0};
  Medium                    medium    = {.seed = seed};

  medium.kind            = (MediumKind)Below(&dice, MEDIUM_KINDS);
  const PetscBool mapped = (PetscBool)(medium.kind <= MEDIUM_WARPED);
  const PetscInt  dim    = !mapped && !Below(&dice, 20) ? 1 : 2 + Below(&dice, 2);

  medium.scheme  = schemes[mapped ? 4 + Below(&dice, 3) : Below(&dice, TEST_LENGTH(schemes))];
  medium.species = Below(&dice, 8) ? 1 : 2 + Below(&dice, 2);
  medium.decades = Between(&dice, 1, medium.scheme == SCHEME_ELASTIC ? 3 : 6);
  medium.length  = PetscPowReal(2, Between(&dice, 0.5, 5));
  medium.share   = Between(&dice, 0.1, 0.65);
  medium.cuts    = Below(&dice, 3) ? seed + 1 : 0;
  if (medium.kind == MEDIUM_INCLUSIONS && Below(&dice, 2)) medium.decades *= -1;
  const PetscBool closed    = (PetscBool)!Below(&dice, 3),
                  isotropic = (PetscBool)(Below(&dice, 2) || medium.scheme == SCHEME_ELASTIC);

  for (PetscInt d = 0; d < dim; d++) {
    medium.walls[d]      = closed ? (Below(&dice, 3) ? WALL_CLOSED : WALL_PERIODIC) : (MediumWall)Below(&dice, WALLS);
    medium.anisotropy[d] = isotropic || Below(&dice, 2) ? 0 : Between(&dice, 0, 4);
  }
  if (medium.kind == MEDIUM_POLAR) medium.walls[0] = WALL_PERIODIC;
  DrawSize(&dice, dim, most, &medium);
  if (seed % 9 == 7) medium.stratum = 1 + (PetscInt)(Between(&dice, 0.15, 1.3) * (PetscReal)medium.size[dim - 1]);
  return medium;
}

static PetscBool HasTwoPhases(PetscInt seed)
{
  return (PetscBool)(seed % 401 == 300);
}

/* Many well resolved bodies that nearly touch. Few rows of the finest grid show how hard they are. */
static Medium DrawTwoPhases(PetscInt seed, PetscReal points)
{
  Dice   dice   = {seed, 0};
  Medium medium = {.kind = MEDIUM_INCLUSIONS, .seed = seed};

  medium.decades = Between(&dice, 4, 6);
  medium.length  = PetscPowReal(2, Between(&dice, 3, 5));
  medium.share   = Between(&dice, 0.35, 0.5);
  medium.cuts    = Below(&dice, 2) ? seed + 1 : 0;
  for (PetscInt d = 0; d < 2; d++) {
    medium.walls[d] = (MediumWall)Below(&dice, WALLS);
    medium.size[d]  = PetscMax((PetscInt)(PetscSqrtReal(points) * Between(&dice, 0.9, 1.1)), TestNumRanks());
  }
  return medium;
}

/* The whole trees of the thesis take too long on large grids in three dimensions. */
static const char *DrawTree(const Medium *medium)
{
  static const char *const trees[] = {"", "-pc_fdm_gamma 2,2,2,2", "-pc_fdm_precision full",
                                      "-pc_fdm_gamma 1,1,1,1 -pc_fdm_tree necessary", "-pc_fdm_tree necessary"};
  static const PetscInt    odds[]  = {0, 0, 0, 0, 0, 1, 1, 1, 1, 2, 3, 4};
  Dice                     dice    = {medium->seed, 1000};
  const PetscInt           tree    = odds[Below(&dice, TEST_LENGTH(odds))];

  if (HasTwoPhases(medium->seed)) return trees[medium->seed % 2];
  return trees[tree > 2 && medium->size[0] * medium->size[1] * medium->size[2] > 20000 ? 1 : tree];
}

/* Half of the matrices that map constants to zero say so. */
static PetscErrorCode AttachConstants(const TestSystem *system, PetscInt seed)
{
  MatNullSpace constants;
  Vec          product;
  PetscReal    image, size;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(system->b, &product));
  PetscCall(MatGetRowSum(system->A, product));
  PetscCall(VecNorm(product, NORM_INFINITY, &image));
  PetscCall(MatNorm(system->A, NORM_INFINITY, &size));
  PetscCall(VecDestroy(&product));
  if (seed % 2 || image > 1e-14 * size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &constants));
  PetscCall(MatSetNullSpace(system->A, constants));
  PetscCall(MatNullSpaceDestroy(&constants));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *DrawClusters(const Medium *medium)
{
  static const char *const choices[] = {"-pc_fdm_clusters on", "-pc_fdm_clusters on -fdm_clusters_pc_type shell"};
  Dice                     dice      = {medium->seed, 2000};
  const PetscInt           choice    = Below(&dice, 10);

  return choice < TEST_LENGTH(choices) && !HasTwoPhases(medium->seed) ? choices[choice] : "";
}

/* Every third of the smaller problems is solved once more, from another source of its grid. */
static PetscErrorCode CheckSource(const TestSystem *system, PetscInt seed, const char options[])
{
  Dice           dice   = {seed, 3000};
  const PetscInt source = Below(&dice, 3 * TEST_SOURCES);
  TestSystem     other;
  PetscInt       rows;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(system->A, &rows, NULL));
  if (source >= TEST_SOURCES || rows > 50000) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(NULL, "Source %d\n", (int)source));
  PetscCall(TestCreateFromSource(system, (TestSource)source, seed, &other));
  PetscCall(TestUseSolver(&other, "-ksp_type cg -ksp_divtol 1e30 -ksp_max_it %d %s", CEILING, options));
  PetscCall((source == TEST_STRAY ? TestSolveOrRefuse : TestSolve)(&other, CEILING));
  PetscCall(TestDestroySystem(&other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  static const char *const kinds[]   = {"polar",      "warped", "log-normal", "pockets",
                                        "inclusions", "layers", "stretched",  "reaction"};
  static const char *const schemes[] = {"fluxes", "wide", "elements", "trapezoid", "elastic"};
  PetscInt                 iterations;
  char                     options[512];
  TestSoak                 soak;
  TestSystem               system;

  PetscFunctionBeginUser;
  PetscCall(TestGetSoak(n, 400000, &soak));
  const PetscInt seed = soak.seed, ceiling = HasTwoPhases(seed) ? CEILING_TWO_PHASES : CEILING;
  const Medium   medium =
      HasTwoPhases(seed) ? DrawTwoPhases(seed, 2.5 * (PetscReal)soak.most) : DrawMedium(seed, (PetscReal)soak.most);

  PetscCall(PetscSNPrintf(options, sizeof(options), "%s %s %s", DrawTree(&medium), DrawClusters(&medium), soak.solver));
  PetscCall(PetscPrintf(
      PETSC_COMM_WORLD, "seed %d: %s by %s, %d x %d x %d, %d unknown(s), walls %c%c%c, %d rank(s) %s\n",
      (int)medium.seed, kinds[medium.kind], schemes[medium.scheme], (int)medium.size[0],
      (int)PetscMax(medium.size[1], 1), (int)PetscMax(medium.size[2], 1), (int)MediumUnknowns(&medium),
      "ndkpo"[medium.walls[0]], "ndkpo"[medium.walls[1]], "ndkpo"[medium.walls[2]], (int)TestNumRanks(), options));
  (void)fflush(stdout);
  PetscCall(MediumCreateSystem(PETSC_COMM_WORLD, &medium, &system));
  if (medium.kind != MEDIUM_REACTION) PetscCall(AttachConstants(&system, medium.seed));
  PetscCall(TestIsDefinite(&system, options, ceiling));
  PetscCall(KSPGetIterationNumber(system.ksp, &iterations));
  if (medium.seed % 5 == 1) {
    PetscCall(TestUseSolver(&system, "-ksp_type fdm -ksp_fdm_accelerate cg -ksp_divtol 1e30 -ksp_max_it %d %s", CEILING,
                            options));
    PetscCall(TestSolve(&system, ceiling));
  }
  PetscCall(CheckSource(&system, medium.seed, options));
  PetscCall(TestDestroySystem(&system));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "passed in %d iterations\n", (int)iterations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 1, Check);
}
