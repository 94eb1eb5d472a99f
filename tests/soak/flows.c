/*
  Seeded random problems with convection, on any layout. GMRES must reach the true solution, whether it is preconditioned
  from the right or from the left. soak.py runs thousands; these lines are a sample.

  -first s -stride k -cases n runs the seeds s, s + k, ...; -most limits the points; -solver " ..." adds options.
*/
// run: ranks=1 -cases 60 -most 40000
// run: -first 14
// run: -first 66
// run: -first 1472
// run: -first 1588
// run: ranks=18 -first 1563
// run: -first 106 -most 30000
// run: -first 325 -most 30000
// run: -first 665 -most 30000
// run: ranks=2 quick -first 100 -cases 8 -most 5000 -malloc_debug 0
// run: ranks=4,7 -first 200 -cases 12 -most 40000
#include "support/flows.h"
#include "support/trial.h"

#define CEILING 400

static Medium DrawMedium(TrialDice *dice, PetscReal most)
{
  static const MediumKind kinds[] = {MEDIUM_LOGNORMAL, MEDIUM_POCKETS, MEDIUM_INCLUSIONS, MEDIUM_LAYERS,
                                     MEDIUM_STRETCHED};
  const PetscInt          dim     = 2 + TrialOneIn(dice, 3);
  const PetscReal side   = PetscPowReal(1000 * TrialDecades(dice, 0, PetscLog10Real(most / 1000)), 1 / (PetscReal)dim);
  const PetscBool closed = TrialOneIn(dice, 5);
  Medium          medium = {.seed = dice->seed};

  medium.kind    = kinds[TrialBelow(dice, TEST_LENGTH(kinds))];
  medium.decades = TrialOneIn(dice, 4) ? 0 : TrialBetween(dice, 0, 4);
  medium.length  = TrialDecades(dice, 0.2, 1.5);
  medium.share   = TrialBetween(dice, 0.1, 0.5);
  medium.cuts    = TrialOneIn(dice, 3) ? 0 : dice->seed + 1;
  for (PetscInt d = 0; d < dim; d++) {
    medium.size[d]       = PetscMax((PetscInt)(side * TrialDecades(dice, -0.15, 0.15)), d ? 3 : TestNumRanks());
    medium.walls[d]      = closed ? WALL_CLOSED : (MediumWall)TrialBelow(dice, WALL_OUTER);
    medium.anisotropy[d] = d && TrialOneIn(dice, 5) ? TrialBetween(dice, 0, 3) : 0;
  }
  return medium;
}

/*
  Where the wind converges, only a time step keeps the solution from growing exponentially with the size of the grid.
  Nobody takes central differences far beyond a Peclet number of 2, unless in short steps.
*/
static Flow DrawFlow(TrialDice *dice, PetscReal most)
{
  Flow flow = {.medium = DrawMedium(dice, most)};

  flow.scheme       = (FlowScheme)TrialBelow(dice, FLOW_SCHEMES);
  flow.wind         = (FlowWind)TrialBelow(dice, WINDS);
  flow.conservative = TrialOneIn(dice, 2);
  flow.darcy        = (PetscBool)(TrialOneIn(dice, 2) || flow.scheme == FLOW_CENTRAL);
  flow.speed        = TrialDecades(dice, -1.5, 3);
  flow.eddy         = TrialDecades(dice, 0.5, 2);
  flow.storage      = flow.wind == WIND_EDDIES && TrialOneIn(dice, 2) ? 0 : TrialDecades(dice, -6, -1);
  /* Longer steps into the sinks of a flow may defeat the safe cycle, and in space no factors can then take over. */
  if (flow.conservative && flow.wind != WIND_EDDIES && flow.medium.size[2]) flow.storage = PetscMax(flow.storage, 1e-4);
  if (flow.scheme == FLOW_CENTRAL) {
    for (PetscInt d = 0; d < 3; d++) flow.medium.anisotropy[d] = 0;
    if (flow.speed > 6 || flow.medium.kind == MEDIUM_STRETCHED) flow.storage = TrialDecades(dice, -1, 0);
  }
  return flow;
}

static PetscErrorCode CreateFlow(TrialDice *dice, PetscReal most, Medium *medium, char name[], size_t size,
                                 TestSystem *system)
{
  static const char *const schemes[] = {"upwind", "fitted", "central"}, *const winds[] = {"eddies", "uniform wind",
                                                                                          "gusts"};
  const Flow flow = DrawFlow(dice, most);

  PetscFunctionBeginUser;
  *medium = flow.medium;
  PetscCall(PetscSNPrintf(name, size, "%s %s%s of speed %.2g, %s, storage %.1e", schemes[flow.scheme],
                          flow.darcy ? "Darcy " : "", winds[flow.wind], (double)flow.speed,
                          flow.conservative ? "conservative" : "advective", (double)flow.storage));
  PetscCall(FlowCreateSystem(PETSC_COMM_WORLD, &flow, system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Jacobian by differences of a symmetric problem, whose stencil may be a box and have positive couplings. */
static PetscErrorCode CreateSkewed(TrialDice *dice, PetscReal most, Medium *medium, char name[], size_t size,
                                   TestSystem *system)
{
  static const char *const schemes[] = {"fluxes", "wide", "elements", "trapezoid"};
  const PetscReal          share     = TrialDecades(dice, -5, -2);

  PetscFunctionBeginUser;
  *medium        = DrawMedium(dice, most);
  medium->scheme = (MediumScheme)TrialBelow(dice, SCHEME_ELASTIC);
  if (medium->scheme > SCHEME_WIDE && TrialOneIn(dice, 2)) medium->kind = MEDIUM_WARPED;
  medium->walls[1] = WALL_OPEN;
  medium->size[0]  = PetscMax(medium->size[0], 2 * TestNumRanks());
  PetscCall(PetscSNPrintf(name, size, "%s, skewed by %.1e", schemes[medium->scheme], (double)share));
  PetscCall(MediumCreateSystem(PETSC_COMM_WORLD, medium, system));
  PetscCall(TestSkewSystem(system, share));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  static const char *const media[] = {
      [MEDIUM_WARPED] = "warped", "log-normal", "pockets", "inclusions", "layers", "stretched"};
  PetscInt   iterations;
  char       options[512], name[256];
  Medium     medium;
  TestSoak   soak;
  TestSystem system;

  PetscFunctionBeginUser;
  PetscCall(TestGetSoak(n, 200000, &soak));
  TrialDice dice = {soak.seed, 0};

  PetscCall((dice.seed % 11 == 10 ? CreateSkewed : CreateFlow)(&dice, (PetscReal)soak.most, &medium, name, sizeof(name),
                                                               &system));
  const PetscReal scaling = TrialOneIn(&dice, 3) ? TrialBetween(&dice, 0, 2) : 0;

  PetscCall(PetscSNPrintf(options, sizeof(options), "%s %s", TrialOneIn(&dice, 3) ? "-pc_fdm_gamma 2,2,2,2" : "",
                          soak.solver));
  PetscCall(PetscPrintf(
      PETSC_COMM_WORLD,
      "seed %d: %s, %s of %.2g decades, rows scaled by %.2g decades, %d x %d x %d, walls %c%c%c, %d rank(s) %s\n",
      (int)dice.seed, name, media[medium.kind], (double)medium.decades, (double)scaling, (int)medium.size[0],
      (int)medium.size[1], (int)PetscMax(medium.size[2], 1), "ndkp"[medium.walls[0]], "ndkp"[medium.walls[1]],
      "ndkp"[medium.walls[2]], (int)TestNumRanks(), options));
  (void)fflush(stdout);
  if (scaling > 0) PetscCall(TestScaleRows(&system, scaling, PETSC_FALSE));
  PetscCall(TestSolveFromBothSides(&system, options, CEILING, &iterations));
  PetscCall(TestDestroySystem(&system));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "passed in %d iterations\n", (int)iterations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 1, Check);
}
