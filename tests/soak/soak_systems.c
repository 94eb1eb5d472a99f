/*
  Seeded random coupled systems, on any layout: exchange, cross diffusion, fourth order, elasticity and upwind blocks. For a
  symmetric one the cycle must be symmetric and positive, and CG must reach the true solution. For the others GMRES must,
  from the right and from the left. soak.py runs thousands; these lines are a sample.

  -first s -stride k -cases n runs the seeds s, s + k, ...; -most limits the unknowns; -solver " ..." adds options.
  -family draws only exchange, cross, cahn, elastic, plate, waves or flood, and leaves the seeds of that family as they are.
  With -solver " -pc_type svd", or another exact solver, the soak tests its own problems and checks. On a singular matrix
  such a solver may itself be indefinite, if it inverts a pivot that is only rounding.
*/
// run: ranks=1 -cases 40 -most 30000
// run: ranks=2 quick -first 100 -cases 12 -most 3000 -malloc_debug 0
// run: ranks=4,7 -first 200 -cases 12 -most 20000
// run: quick -first 300 -cases 30 -most 150 -solver " -pc_type svd" -malloc_debug 0
#include "support/coupled.h"
#include "support/flows.h"
#include "support/trial.h"

#define CEILING_CG    1000
#define CEILING_GMRES 400

/* 0 but for one draw in so many. */
static PetscReal Sometimes(TrialDice *dice, PetscInt count, PetscReal least, PetscReal most)
{
  return TrialOneIn(dice, count) ? TrialBetween(dice, least, most) : 0;
}

static PetscBool HasWall(const Medium *medium, MediumWall wall)
{
  return (PetscBool)(medium->walls[0] == wall || medium->walls[1] == wall || medium->walls[2] == wall);
}

static PetscBool HasKeptWall(const Medium *medium)
{
  return (PetscBool)(HasWall(medium, WALL_KEPT) || HasWall(medium, WALL_OUTER));
}

/* The sizes only mark the dimension, until DrawSize() sets them. */
static Medium DrawMedium(TrialDice *dice, PetscInt dim, PetscReal decades)
{
  static const MediumKind kinds[] = {MEDIUM_LOGNORMAL, MEDIUM_INCLUSIONS, MEDIUM_LAYERS, MEDIUM_STRETCHED};
  const PetscBool         closed = TrialOneIn(dice, 4), anisotropic = TrialOneIn(dice, 4);
  Medium                  medium = {.seed = dice->seed};

  medium.kind    = kinds[TrialBelow(dice, TEST_LENGTH(kinds))];
  medium.decades = TrialOneIn(dice, 4) ? 0 : TrialBetween(dice, 0, decades);
  medium.length  = TrialDecades(dice, 0.3, 1.5);
  medium.share   = TrialBetween(dice, 0.1, 0.65);
  medium.cuts    = TrialOneIn(dice, 3) ? 0 : dice->seed + 1;
  for (PetscInt d = 0; d < dim; d++) {
    medium.size[d] = 1;
    medium.walls[d] =
        closed ? (TrialOneIn(dice, 3) ? WALL_PERIODIC : WALL_CLOSED) : (MediumWall)TrialBelow(dice, WALLS);
    medium.anisotropy[d] = anisotropic ? Sometimes(dice, 2, 0, 3) : 0;
  }
  return medium;
}

static PetscInt DrawDimension(TrialDice *dice)
{
  return TrialOneIn(dice, 10) ? 1 : 2 + TrialOneIn(dice, 3);
}

/* The first species always diffuses, and Dirichlet walls always hold it. */
static void DrawSpecies(TrialDice *dice, Coupled *problem)
{
  problem->kind             = COUPLED_SPECIES;
  problem->medium           = DrawMedium(dice, DrawDimension(dice), 4);
  problem->medium.species   = 2 + TrialBelow(dice, 3);
  problem->species.distinct = TrialOneIn(dice, 4) ? 0 : TrialBetween(dice, 0, 3);
  problem->storage          = TrialOneIn(dice, 3) ? TrialDecades(dice, -6, 0) : 0;
  problem->units            = Sometimes(dice, 3, 0, 3);
  problem->raw              = (PetscBool)(problem->units > 0 && TrialOneIn(dice, 3));
}

static void DrawExchange(TrialDice *dice, Coupled *problem)
{
  DrawSpecies(dice, problem);
  problem->species.rate     = TrialDecades(dice, -3, 6);
  problem->species.patchy   = Sometimes(dice, 3, 0, 4);
  problem->species.bias     = Sometimes(dice, 3, 0, 3);
  problem->species.immobile = TrialOneIn(dice, 5);
  if (TrialOneIn(dice, 3)) problem->loose = 2 * TrialBelow(dice, 1 << (problem->medium.species - 1));
}

static void DrawCross(TrialDice *dice, Coupled *problem)
{
  DrawSpecies(dice, problem);
  problem->species.drag = 1 - TrialDecades(dice, -2, 0);
  problem->species.skew = Sometimes(dice, 2, 0, 2);
  problem->species.rate = TrialOneIn(dice, 3) ? TrialDecades(dice, -3, 3) : 0;
  if (problem->species.rate > 0 && TrialOneIn(dice, 2))
    problem->loose = 2 * TrialBelow(dice, 1 << (problem->medium.species - 1));
}

static void DrawCahn(TrialDice *dice, Coupled *problem)
{
  problem->kind           = COUPLED_CAHN;
  problem->medium         = DrawMedium(dice, DrawDimension(dice), 2);
  problem->cahn.width     = TrialDecades(dice, 0, 0.8);
  problem->cahn.well      = (PetscBool)!TrialOneIn(dice, 3);
  problem->cahn.separated = (PetscBool)(problem->cahn.well && TrialOneIn(dice, 2));
  problem->storage        = TrialDecades(dice, problem->cahn.well ? -0.7 : -4, 2);
  problem->units          = Sometimes(dice, 4, 0, 2);
  problem->raw            = (PetscBool)(problem->units > 0 && TrialOneIn(dice, 2));
}

/* Inclusions are stiff bodies that float if their share is small, and a sponge if it is large. */
static void DrawElastic(TrialDice *dice, Coupled *problem)
{
  Medium       *medium = &problem->medium;
  CoupledSolid *solid  = &problem->solid;

  problem->kind = COUPLED_ELASTIC;
  *medium       = DrawMedium(dice, 2 + TrialOneIn(dice, 2), 9);
  if (medium->kind == MEDIUM_STRETCHED) medium->kind = MEDIUM_INCLUSIONS;
  if (medium->kind != MEDIUM_INCLUSIONS) medium->decades *= 2.0 / 3; /* a random field spans six deviations */
  else if (TrialOneIn(dice, 2)) medium->decades *= -1;
  for (PetscInt d = 0; d < 3; d++) medium->anisotropy[d] *= 2.0 / 3;
  if (TrialOneIn(dice, 3)) { /* a cantilever */
    medium->walls[0] = WALL_OUTER;
    medium->walls[1] = medium->walls[2] = WALL_CLOSED;
  }
  solid->poisson     = TrialBetween(dice, 0, 0.45);
  solid->graded      = medium->decades == 0 ? Sometimes(dice, 2, 0, 9) : 0;
  solid->stretched   = Sometimes(dice, 5, 0, 1);
  solid->rigid       = TrialOneIn(dice, 2);
  solid->coordinates = TrialOneIn(dice, 2);
  problem->storage   = TrialOneIn(dice, 8) ? TrialDecades(dice, -6, 0) : 0;
  if (HasKeptWall(medium) && TrialOneIn(dice, 4)) problem->loose = TrialBelow(dice, (1 << MediumDimension(medium)) - 1);
}

static void DrawPlate(TrialDice *dice, Coupled *problem)
{
  problem->kind          = COUPLED_PLATE;
  problem->medium        = DrawMedium(dice, 2, 2);
  problem->solid.poisson = TrialBetween(dice, 0, 0.45);
  problem->storage       = TrialDecades(dice, -6, -2);
  for (PetscInt d = 0; d < 2; d++) {
    problem->medium.anisotropy[d] = 0;
    if (problem->medium.walls[d] != WALL_PERIODIC) problem->medium.walls[d] = WALL_OPEN;
  }
}

static void DrawWaves(TrialDice *dice, Coupled *problem)
{
  const PetscInt  dim  = DrawDimension(dice);
  const PetscReal mach = TrialDecades(dice, -1.3, 0.3);

  problem->kind            = COUPLED_WAVES;
  problem->medium          = DrawMedium(dice, dim, 2);
  problem->waves.euler     = (PetscBool)!TrialOneIn(dice, 3);
  problem->waves.shear     = mach * Sometimes(dice, 3, 0, 0.5);
  problem->waves.viscosity = TrialOneIn(dice, 2) ? TrialDecades(dice, -2, 2) : 0;
  problem->storage         = TrialDecades(dice, -3, 0);
  problem->units           = Sometimes(dice, 4, 0, 2);
  problem->raw             = (PetscBool)(problem->units > 0 && TrialOneIn(dice, 2));
  for (PetscInt d = 0; d < dim; d++) problem->waves.mach[d] = mach * TrialBetween(dice, -1, 1);
}

static void DrawFlood(TrialDice *dice, Coupled *problem)
{
  problem->kind    = COUPLED_FLOOD;
  problem->medium  = DrawMedium(dice, DrawDimension(dice), 4);
  problem->storage = TrialDecades(dice, -1.5, 1);
  problem->units   = Sometimes(dice, 3, 0, 3);
  problem->raw     = (PetscBool)(problem->units > 0);
  problem->loose   = HasKeptWall(&problem->medium) && TrialOneIn(dice, 2) ? 2 : 0;
}

/* Each decade of unknowns is as likely as the next. Half the solids are beams or thin plates. */
static void DrawSize(TrialDice *dice, PetscReal most, Coupled *problem)
{
  Medium         *medium = &problem->medium;
  const PetscInt  dim = MediumDimension(medium), radius = problem->kind == COUPLED_PLATE ? 2 : 1;
  const PetscReal unknowns = 30 * PetscPowReal(most / 30, TrialBetween(dice, 0, 1)),
                  points   = unknowns / (PetscReal)(CoupledUnknowns(problem) * radius * (dim == 1 ? 10 : 1));
  PetscReal aspect[3]      = {1, 1, 1};
  PetscInt  longest        = 0;

  for (PetscInt d = 0; d < dim; d++) aspect[d] = TrialDecades(dice, -0.15, 0.15);
  if (TrialOneIn(dice, problem->kind == COUPLED_ELASTIC ? 2 : 5)) {
    const PetscReal ratio = TrialDecades(dice, 0.5, 1.7);

    if (dim == 3 && TrialOneIn(dice, 2)) aspect[TrialBelow(dice, dim)] /= ratio;
    else aspect[TrialOneIn(dice, 2) ? 0 : TrialBelow(dice, dim)] *= ratio;
  }
  const PetscReal side = PetscPowReal(points / (aspect[0] * aspect[1] * aspect[2]), 1 / (PetscReal)dim);

  for (PetscInt d = 0; d < dim; d++) {
    const PetscBool may_be_two = (PetscBool)(radius == 1 && medium->walls[d] == WALL_CLOSED);

    medium->size[d] = PetscMax((PetscInt)(side * aspect[d]), may_be_two ? 2 : 2 * radius + 1);
    if (medium->size[d] > medium->size[longest]) longest = d;
  }
  medium->size[longest] = PetscMax(medium->size[longest], radius * TestNumRanks());
}

/* GMRES need not solve a singular system that is not symmetric, so such a one takes a time step. */
static void DrawStorage(TrialDice *dice, Coupled *problem)
{
  const PetscBool held = (PetscBool)(HasKeptWall(&problem->medium) || HasWall(&problem->medium, WALL_OPEN));
  const PetscBool regular =
      (PetscBool)(held && problem->land == 0 && !(problem->kind == COUPLED_ELASTIC && problem->loose));

  if (problem->storage == 0 && !regular && !CoupledIsSymmetric(problem)) problem->storage = TrialDecades(dice, -5, 0);
}

static const char *const families[] = {"exchange", "cross", "cahn", "elastic", "plate", "waves", "flood"};

/* The family is drawn unless it is given. */
static Coupled DrawProblem(TrialDice *dice, PetscInt family, PetscReal most)
{
  static void (*const draws[])(TrialDice *, Coupled *) = {DrawExchange, DrawCross, DrawCahn, DrawElastic,
                                                          DrawPlate,    DrawWaves, DrawFlood};
  static const PetscInt odds[]  = {0, 0, 0, 0, 0, 1, 1, 1, 2, 2, 3, 3, 3, 3, 3, 3, 4, 5, 5, 6, 6};
  static const MatType  types[] = {MATAIJ, MATAIJ, MATBAIJ, MATSBAIJ};
  const PetscInt        drawn   = odds[TrialBelow(dice, TEST_LENGTH(odds))];
  Coupled               problem = {.type = MATAIJ};

  draws[family < 0 ? drawn : family](dice, &problem);
  DrawSize(dice, most, &problem);
  problem.land    = problem.kind == COUPLED_PLATE ? 0 : Sometimes(dice, 5, 0.05, 0.35);
  problem.columns = (PetscBool)(HasKeptWall(&problem.medium) && TrialOneIn(dice, 6));
  DrawStorage(dice, &problem);
  /* PETSc does not preallocate a matrix of blocks on a line. */
  if (MediumDimension(&problem.medium) > 1)
    problem.type = types[TrialBelow(dice, TEST_LENGTH(types) - !CoupledIsSymmetric(&problem))];
  return problem;
}

static PetscBool HasOtherPC(const char options[])
{
  return (PetscBool)(strstr(options, "-pc_type") != NULL);
}

/* PETSc's CG, and for some seeds the fused CG or GMRES too. Gives the count of the first. */
static PetscErrorCode SolveSymmetric(TrialDice *dice, TestSystem *system, const char options[], PetscInt *iterations)
{
  static const char *const others[] = {"-ksp_type fdm -ksp_fdm_accelerate cg", "-ksp_type fdm -ksp_fdm_accelerate cg",
                                       "-ksp_type gmres -ksp_gmres_restart 100"};
  const PetscInt           other    = TrialBelow(dice, 2 * TEST_LENGTH(others));

  PetscFunctionBeginUser;
  PetscCall(TestIsDefinite(system, options, CEILING_CG));
  PetscCall(KSPGetIterationNumber(system->ksp, iterations));
  if (other >= TEST_LENGTH(others) || HasOtherPC(options)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TestUseSolver(system, "%s -ksp_divtol 1e30 -ksp_max_it %d %s", others[other], CEILING_CG, options));
  PetscCall(TestSolve(system, CEILING_CG));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  PetscInt   family = -1, iterations;
  char       options[512], name[512];
  TestSoak   soak;
  TestSystem system;

  PetscFunctionBeginUser;
  PetscCall(TestGetSoak(n, 300000, &soak));
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-family", families, TEST_LENGTH(families), &family, NULL));
  TrialDice       dice    = {soak.seed, 0};
  const Coupled   problem = DrawProblem(&dice, family, (PetscReal)soak.most);
  const PetscBool gamma   = (PetscBool)(TrialOneIn(&dice, 3) && !HasOtherPC(soak.solver));

  PetscCall(PetscSNPrintf(options, sizeof(options), "%s %s", gamma ? "-pc_fdm_gamma 2,2,2,2" : "", soak.solver));
  PetscCall(CoupledDescribe(&problem, name, sizeof(name)));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "seed %d: %s, %d rank(s) %s\n", (int)soak.seed, name, (int)TestNumRanks(),
                        options));
  (void)fflush(stdout);
  PetscCall(CoupledCreateSystem(PETSC_COMM_WORLD, &problem, &system));
  if (CoupledIsSymmetric(&problem)) PetscCall(SolveSymmetric(&dice, &system, options, &iterations));
  else PetscCall(TestSolveFromBothSides(&system, options, CEILING_GMRES, &iterations));
  PetscCall(TestDestroySystem(&system));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "passed in %d iterations\n", (int)iterations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 1, Check);
}
