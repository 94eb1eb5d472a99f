/*
  Seeded random problems, stored without their DMDA in another numbering, and perhaps with parts that fit no stencil.
  Those that the manual promises must take about the iterations that they take on the DMDA. Any other may be refused,
  but never solved wrongly. None may take much more memory. soak.py runs thousands; these lines are a sample, and
  single seeds that are hard to read.

  -first s -stride k -cases n runs the seeds s, s + k, ...; -most limits the points; -solver " ..." adds options. With
  -located every problem has coordinates or indices, so that none is left to the pattern.
*/
// run: ranks=1 quick -cases 12 -most 4000 -malloc_debug 0
// run: ranks=3 -first 20 -cases 8 -most 10000
// run: ranks=1,3 -first 200 -cases 10 -most 8000 -located
// run: ranks=1 -first 1360 -cases 1 -most 40000
// run: ranks=1 -first 1440 -cases 1 -most 40000
// run: ranks=1 -first 1507 -cases 1 -most 40000
// run: ranks=1 -first 2047 -cases 1 -most 40000
// run: ranks=1 -first 2058 -cases 1 -most 40000
// run: ranks=1 -first 2571 -cases 1 -most 40000
// run: ranks=1 -first 3299 -cases 1 -most 40000
// run: ranks=1 -first 3347 -cases 1 -most 40000
// run: ranks=1 -first 3840 -cases 1 -most 40000
// run: ranks=1 -first 3960 -cases 1 -most 40000
// run: ranks=1 -first 7140 -cases 1 -most 40000
// run: ranks=1 -first 7164 -cases 1 -most 40000
// run: ranks=1 -first 7203 -cases 1 -most 40000
// run: ranks=1 -first 10983 -cases 1 -most 12000
// run: ranks=1 -first 12807 -cases 1 -most 12000
// run: ranks=1 -first 30680 -cases 1 -most 40000
// run: ranks=1 -first 40043 -cases 1 -most 40000
// run: ranks=1 -first 50193 -cases 1 -most 20000
// run: ranks=1 -first 50844 -cases 1 -most 20000
// run: ranks=1 -first 100450 -cases 1 -most 20000
// run: ranks=1,3 -first 101933 -cases 1 -most 20000
// run: ranks=1 -first 102156 -cases 1 -most 20000
// run: ranks=1 -first 110764 -cases 1 -most 20000
// run: ranks=1 -first 111301 -cases 1 -most 20000
// run: ranks=1 -first 112673 -cases 1 -most 20000
// run: ranks=1,3 -first 121589 -cases 1 -most 12000
// run: ranks=1 -first 123978 -cases 1 -most 12000
// run: ranks=1 -first 133202 -cases 1 -most 16000
// run: ranks=1 -first 140139 -cases 1 -most 12000
// run: ranks=1 -first 152192 -cases 1 -most 12000
// run: ranks=1 -first 170348 -cases 1 -most 12000
// run: ranks=3 -first 33002 -cases 1 -most 40000
// run: ranks=2 -first 521 -cases 1 -most 40000
// run: ranks=4 -first 583 -cases 1 -most 40000
#include <sys/resource.h>
#include "support/media.h"
#include "support/numbering.h"
#include "support/trial.h"

#define TOLERANCE 1e-8
#define CEILING   200

typedef enum {
  CLUE_NONE,
  CLUE_COORDINATES,
  CLUE_INDICES,
  CLUE_WARPED,   /* coordinates of no tensor-product grid */
  CLUE_SHUFFLED, /* those of other rows */
  CLUES
} Clue;

typedef struct {
  Medium    medium;
  Numbering numbering;
  Clue      clue;
  char      options[512];
} Problem;

typedef struct {
  PetscErrorCode refusal;
  PetscInt       iterations; /* CEILING unless it converged */
  PetscLogDouble bytes;      /* on all ranks */
} Cost;

static Medium DrawMedium(TrialDice *dice, PetscReal most)
{
  static const MediumKind   kinds[]   = {MEDIUM_LOGNORMAL, MEDIUM_POCKETS, MEDIUM_INCLUSIONS, MEDIUM_STRETCHED};
  static const MediumScheme schemes[] = {SCHEME_FLUXES, SCHEME_FLUXES, SCHEME_FLUXES, SCHEME_ELEMENTS, SCHEME_ELASTIC};
  const PetscInt            dim       = 2 + TrialOneIn(dice, 2);
  Medium                    medium    = {.seed = dice->seed};

  medium.kind    = kinds[TrialBelow(dice, TEST_LENGTH(kinds))];
  medium.scheme  = medium.kind == MEDIUM_POCKETS ? SCHEME_FLUXES : schemes[TrialBelow(dice, TEST_LENGTH(schemes))];
  medium.species = medium.scheme == SCHEME_FLUXES && TrialOneIn(dice, 4) ? 2 + TrialBelow(dice, 2) : 0;
  medium.decades = TrialBetween(dice, 0, medium.scheme == SCHEME_ELASTIC ? 1 : 2);
  medium.length  = TrialDecades(dice, 0.6, 1.5);
  medium.share   = TrialBetween(dice, 0.1, 0.3);
  const PetscReal points = most * TrialDecades(dice, -1.5, 0) / PetscSqr((PetscReal)MediumUnknowns(&medium));
  const PetscReal side   = PetscPowReal(points / (medium.scheme == SCHEME_ELASTIC ? 4 : 1), 1 / (PetscReal)dim);

  for (PetscInt d = 0; d < dim; d++) {
    medium.size[d]  = PetscMax((PetscInt)(side * TrialDecades(dice, -0.2, 0.2)), d ? 8 : PetscMax(12, TestNumRanks()));
    medium.walls[d] = d == 1 ? (TrialOneIn(dice, 2) ? WALL_OPEN : WALL_KEPT) : (MediumWall)TrialBelow(dice, WALLS);
  }
  medium.length = PetscMin(medium.length, PetscMax(side / 6, 1.5)); /* or all might be land */
  return medium;
}

static PetscBool HasBorder(const Numbering *numbering)
{
  return (PetscBool)(numbering->extra == EXTRA_WELLS || numbering->extra == EXTRA_MEAN);
}

static Problem DrawProblem(TrialDice *dice, PetscReal most, PetscBool located)
{
  Problem    problem   = {.medium = DrawMedium(dice, most), .numbering.seed = dice->seed};
  Numbering *numbering = &problem.numbering;

  numbering->order   = TrialOneIn(dice, 4) ? ORDER_NATURAL : (NumberingOrder)TrialBelow(dice, ORDERS);
  numbering->extra   = TrialOneIn(dice, 3) ? EXTRA_NONE : (NumberingExtra)TrialBelow(dice, EXTRAS);
  numbering->packed  = TrialOneIn(dice, 2);
  numbering->blocks  = (PetscBool)(TrialOneIn(dice, 2) && !HasBorder(numbering) &&
                                  (numbering->order == ORDER_NATURAL || numbering->order == ORDER_POINTS));
  numbering->stretch = TrialOneIn(dice, 2) ? TrialBetween(dice, 0, 4) : 0;
  numbering->noise   = TrialDecades(dice, -16, numbering->stretch > 0 ? -11 : -6);
  if (TrialOneIn(dice, 6) && !located) problem.clue = (Clue)TrialBelow(dice, CLUES);
  else if (located || numbering->order >= ORDER_POINTS)
    problem.clue = HasBorder(numbering) || TrialOneIn(dice, 3) ? CLUE_INDICES : CLUE_COORDINATES;
  if (located && numbering->extra == EXTRA_TANGLE) numbering->extra = EXTRA_NONE;
  /* Closed lakes would make the matrix singular in spite of the multiplier. */
  if (numbering->extra == EXTRA_MEAN && problem.medium.kind == MEDIUM_POCKETS) problem.medium.kind = MEDIUM_LOGNORMAL;
  if (numbering->extra == EXTRA_FOLD) problem.medium.walls[1] = WALL_OPEN;
  numbering->reservoir = (PetscBool)(numbering->extra == EXTRA_WELLS && problem.medium.scheme == SCHEME_FLUXES &&
                                     TestRandom(dice->seed, -47, 0) < 0.6);
  numbering->box       = (PetscBool)(numbering->extra == EXTRA_WIDE && TestRandom(dice->seed, -48, 0) < 0.4);
  return problem;
}

/* Whether the manual says that this is solved. */
static PetscBool IsPromised(const Problem *problem)
{
  const Numbering *numbering = &problem->numbering;

  if (numbering->extra == EXTRA_TANGLE) return PETSC_FALSE;
  if (problem->clue == CLUE_INDICES || (problem->clue == CLUE_COORDINATES && !HasBorder(numbering))) return PETSC_TRUE;
  if (numbering->order >= ORDER_POINTS) return PETSC_FALSE;
  return (PetscBool)(!numbering->packed || (problem->medium.scheme == SCHEME_FLUXES && numbering->extra != EXTRA_WIDE &&
                                            (!problem->medium.species || numbering->order == ORDER_NATURAL)));
}

static PetscErrorCode GiveClue(Clue clue, Numbered *numbered)
{
  const PetscInt dim = numbered->dim, n = numbered->count;
  PetscReal     *x = numbered->coordinates;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < n && clue == CLUE_WARPED; k++, x += dim) {
    x[0] += 0.1 * PetscSinReal(3 * x[1]);
    x[1] += 0.1 * PetscSinReal(3 * x[0]);
  }
  for (PetscInt k = 0; k < n * dim && clue == CLUE_SHUFFLED; k++) {
    const PetscInt  other = (PetscInt)(TestRandom(0, -45, k / dim) * (PetscReal)n) * dim + k % dim;
    const PetscReal value = x[k];

    x[k]     = x[other];
    x[other] = value;
  }
  if (clue == CLUE_INDICES) PetscCall(PCFDMSetIndices(numbered->system.pc, dim, n, numbered->indices));
  else if (clue != CLUE_NONE) PetscCall(PCSetCoordinates(numbered->system.pc, dim, n, numbered->coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscLogDouble PeakBytes(void)
{
  struct rusage usage;

  return getrusage(RUSAGE_SELF, &usage) ? 0 : 1024 * (PetscLogDouble)usage.ru_maxrss;
}

/* A solve that reports convergence must have the true residual for it, and a refusal must be the same on all ranks. */
static PetscErrorCode Solve(TestSystem *system, Cost *cost)
{
  const PetscLogDouble heap = TestHeapBytes(), peak = PeakBytes();
  KSPConvergedReason   reason = KSP_CONVERGED_ITERATING;
  Vec                  product;

  PetscFunctionBeginUser;
  PetscCall(KSPSetTolerances(system->ksp, TOLERANCE, 0, PETSC_DEFAULT, CEILING));
  PetscCall(TestCatchErrors());
  *cost = (Cost){PCSetUp(system->pc), CEILING, 0};
  PetscCall(TestCheckCaught(cost->refusal, cost->refusal, (const char *const[]){"", NULL}));
  if (!cost->refusal) {
    PetscCall(KSPSolve(system->ksp, system->b, system->x));
    PetscCall(KSPGetConvergedReason(system->ksp, &reason));
  }
  cost->bytes = TestHeapBytes() - heap;
#if !defined(__SANITIZE_ADDRESS__) /* which holds on to freed memory */
  cost->bytes = PetscMax(cost->bytes, PeakBytes() - peak);
#endif
  (void)peak;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &cost->bytes, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  if (reason <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetIterationNumber(system->ksp, &cost->iterations));
  PetscCall(VecDuplicate(system->b, &product));
  PetscCall(MatMult(system->A, system->x, product));
  PetscCall(TestVectorsAgree(product, system->b, 2 * TOLERANCE, "A x against b"));
  PetscCall(VecDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(const Problem *problem, TestSystem *system, Cost cost, Cost reference)
{
  const PetscInt ceiling =
      problem->numbering.extra == EXTRA_NONE ? reference.iterations + 5 : PetscMax(2 * reference.iterations + 5, 25);
  MatInfo info;

  PetscFunctionBeginUser;
  PetscCall(MatGetInfo(system->A, MAT_GLOBAL_SUM, &info));
  const PetscLogDouble allowed =
      3 * reference.bytes + 10 * sizeof(PetscScalar) * info.nz_used + 1.6e7 * (double)TestNumRanks();

  PetscCheck(cost.bytes <= allowed, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "It took %.0f MB, and on the DMDA %.0f MB",
             cost.bytes / 1e6, reference.bytes / 1e6);
  if (IsPromised(problem)) {
    if (cost.refusal) PetscCall(PCSetUp(system->pc)); /* for its message */
    PetscCheck(cost.iterations <= ceiling, PETSC_COMM_WORLD, PETSC_ERR_PLIB,
               "It took %d iterations, and on the DMDA %d", (int)cost.iterations, (int)reference.iterations);
  } else if (cost.refusal) {
    PetscCheck((cost.refusal >= PETSC_ERR_ARG_SIZ && cost.refusal <= PETSC_ERR_ARG_OUTOFRANGE) ||
                   cost.refusal == PETSC_ERR_ARG_WRONGSTATE || cost.refusal == PETSC_ERR_SUP,
               PETSC_COMM_WORLD, PETSC_ERR_PLIB, "Error %d is no refusal", (int)cost.refusal);
    TestFails(PCSetUp(system->pc), cost.refusal, "grid");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Announce(const Problem *problem)
{
  static const char *const media[] = {
      [MEDIUM_LOGNORMAL] = "log-normal", "pockets", "inclusions", "layers", "stretched"};
  static const char *const schemes[] = {"fluxes", "wide", "elements", "trapezoid", "elastic"};
  static const char *const orders[]  = {"natural order", "fields", "random points", "random rows"};
  static const char *const extras[]  = {"nothing more", "wells",       "a mean",  "faults",
                                        "a fold",       "a wide star", "a tangle"};
  static const char *const clues[]   = {"no clue", "coordinates", "indices", "warped coordinates",
                                        "shuffled coordinates"};
  const Medium            *medium    = &problem->medium;
  const Numbering         *numbering = &problem->numbering;
  const char *extra = numbering->reservoir ? "a reservoir" : (numbering->box ? "a wide box" : extras[numbering->extra]);

  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "seed %d: %s%s%s, %s, %s; %s, %s, %d x %d x %d of %d, walls %c%c%c, %d rank(s) %s\n",
                        (int)medium->seed, numbering->packed ? "packed " : "", orders[numbering->order],
                        numbering->blocks ? " in blocks" : "", clues[problem->clue], extra, schemes[medium->scheme],
                        media[medium->kind], (int)medium->size[0], (int)medium->size[1],
                        (int)PetscMax(medium->size[2], 1), (int)MediumUnknowns(medium), "ndkpo"[medium->walls[0]],
                        "ndkpo"[medium->walls[1]], "ndkpo"[medium->walls[2]], (int)TestNumRanks(), problem -> options));
  (void)fflush(stdout);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  TestSoak   soak;
  TestSystem system;
  Numbered   numbered;
  Cost       reference, cost;
  PetscBool  located = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(TestGetSoak(n, 400000, &soak));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-located", &located, NULL));
  TrialDice   dice    = {soak.seed, 0};
  Problem     problem = DrawProblem(&dice, (PetscReal)soak.most, located);
  const char *method  = TrialOneIn(&dice, 2) ? "cg" : "fdm -ksp_fdm_accelerate cg";

  PetscCall(PetscSNPrintf(problem.options, sizeof(problem.options), "-ksp_type %s %s",
                          problem.numbering.extra == EXTRA_MEAN ? "gmres" : method, soak.solver));
  PetscCall(Announce(&problem));
  PetscCall(MediumCreateSystem(PETSC_COMM_WORLD, &problem.medium, &system));
  PetscCall(NumberedCreate(&system, &problem.numbering, &numbered));
  PetscCall(NumberedPose(&system, soak.seed));
  PetscCall(TestUseSolver(&system, "%s", problem.options));
  PetscCall(Solve(&system, &reference));
  PetscCheck(reference.iterations < CEILING, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "The solve on the DMDA has failed");
  PetscCall(TestDestroySystem(&system));
  PetscCall(TestUseSolver(&numbered.system, "%s", problem.options));
  PetscCall(GiveClue(problem.clue, &numbered));
  PetscCall(Solve(&numbered.system, &cost));
  PetscCall(Judge(&problem, &numbered.system, cost, reference));
  PetscCall(NumberedDestroy(&numbered));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "passed in %d iterations\n", cost.refusal ? 0 : (int)cost.iterations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 1, Check);
}
