#include "stencil/survey.h"
#include "stencil/ties.h"

#define FDM_CHECKERBOARD 0.1  /* a wave answered with less than this share of the diagonal is not smoothed */
#define FDM_WAVES        0.2  /* minus the row sum over the diagonal, at about nine points to a wavelength */
#define FDM_CONTRAST     1000 /* the ratio of two couplings from which the weaker is hardly felt */
#define FDM_STEP         200  /* that from which many steps cost the tree more than clusters would */

/* Counts the rows of a tile that miss the wave which alternates along a set of axes. */
static PetscInt64 CountCheckerboard(const FDMGrid *grid, const FDMTile *tile, PetscInt row, PetscInt axes)
{
  FDMTerm            terms[FDM_MAX_TERMS];
  FDMBuffer          flipped, room;
  const PetscScalar *diagonal = grid->diagonal + row * grid->box->size + tile->at,
                    *sums     = FDMGridLoadSums(grid, tile, row, room);
  PetscInt   nterms           = 0;
  PetscInt64 count            = 0;

  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++) {
    const PetscInt odd = FDMClassOf(c->offset) & axes;

    if (c->row == row && c->col == row && (FDMBit(odd, 0) ^ FDMBit(odd, 1) ^ FDMBit(odd, 2)))
      terms[nterms++] = FDMGridTerm(grid, c, FDMClassOf(tile->first), PETSC_FALSE);
  }
  FDMGridSum(grid, tile, NULL, FDM_ADD, nterms, terms, flipped);
  for (PetscInt i = 0; i < tile->n; i++)
    count += PetscRealPart(sums[i] - 2 * flipped[i]) < FDM_CHECKERBOARD * PetscRealPart(diagonal[i]);
  return count;
}

/* The rows of a tile that lie at a wall, counted for each axis. They have one side by right. */
static PetscInt64 CountWalls(const FDMShape *shape, const FDMTile *tile)
{
  PetscInt64 count = 0;

  for (PetscInt d = 0; d < shape->dim; d++) {
    const PetscInt ends = (tile->first[d] == 0) + (tile->first[d] + 2 * tile->count[d] - 1 == shape->n[d]);

    if (!shape->periodic[d] && shape->n[d] > 1) count += (PetscInt64)ends * FDMTilePoints(tile) / tile->count[d];
  }
  return count;
}

/* The terms toward either side along each axis, of some unknowns together. */
typedef struct {
  FDMTerm  terms[3][2][3 * FDM_MAX_TERMS];
  PetscInt nterms[3][2];
} Sides;

static void SidesPick(const FDMGrid *grid, PetscInt parity, PetscInt first, PetscInt count, Sides *sides)
{
  for (PetscInt face = 0; face < 6; face++) {
    PetscInt *n = &sides->nterms[face / 2][face % 2];

    *n = 0;
    for (PetscInt row = first; row < first + count; row++)
      *n += FDMGridPick(grid, parity, row, face / 2, face % 2 ? FDM_OFFSETS_ABOVE : FDM_OFFSETS_BELOW, PETSC_FALSE,
                        sides->terms[face / 2][face % 2] + *n);
  }
}

static void SidesSum(const FDMGrid *grid, const Sides *sides, const FDMTile *tile, FDMBuffer sums[3][2])
{
  for (PetscInt d = 0; d < grid->layout->shape.dim; d++)
    for (PetscInt side = 0; side < 2; side++)
      FDMGridSum(grid, tile, NULL, FDM_ADD, sides->nterms[d][side], sides->terms[d][side], sums[d][side]);
}

/* The sum of some unknowns of a vector over the run of a tile. */
static const PetscScalar *Trace(const FDMGrid *grid, const FDMTile *tile, const PetscScalar *vector, PetscInt first,
                                PetscInt count, FDMBuffer room)
{
  const PetscScalar *run = vector + first * grid->box->size + tile->at;

  for (PetscInt r = 1; r < count; r++)
    for (PetscInt i = 0; i < tile->n; i++) room[i] = (r > 1 ? room[i] : run[i]) + run[r * grid->box->size + i];
  return count > 1 ? room : run;
}

/*
  Where a class is sampled. Returns the number of windows. Parities alternate along a link, so the all-even and the
  all-odd points stand for the rest. A link across a seam joins two even indices, and there every class counts.
*/
static PetscInt SampleWindows(const FDMGrid *grid, PetscInt parity, const FDMWindow *within, FDMWindow windows[3])
{
  const FDMShape *shape = &grid->layout->shape;
  PetscInt        count = 0;

  windows[0] = *within;
  if (!parity || parity == FDMShapeLongAxes(shape)) return 1;
  for (PetscInt d = 0; d < shape->dim; d++) {
    if (!FDMShapeHasSeam(shape, d) || shape->n[d] == 1 || FDMBit(parity, d)) continue;
    windows[count]         = *within;
    windows[count++].hi[d] = PetscMin(within->hi[d], 1);
  }
  return count;
}

/* Adds the rows of one unknown in a tile, given their sums. */
static void SurveyTile(const FDMGrid *grid, const FDMTile *tile, PetscInt row, const FDMQuestions *questions,
                       FDMSides *sides, FDMSurvey *survey)
{
  sides->n    = tile->n;
  sides->dim  = grid->layout->shape.dim;
  sides->weak = questions->weak;
  sides->axes = questions->axes;
  grid->work->kernels->survey(sides, survey);
  survey->uneven -= CountWalls(&grid->layout->shape, tile);
  for (PetscInt wave = 1; wave < FDM_CLASSES; wave++)
    if ((wave & (wave - 1)) && !(wave & ~questions->checkerboards))
      survey->checkerboard[wave] += CountCheckerboard(grid, tile, row, wave);
}

/* Each component of a displacement is stiffest along its own axis, so those count together. */
static void SurveyOwn(const FDMGrid *grid, PetscInt parity, const FDMWindow *window, const FDMQuestions *questions,
                      FDMSurvey *survey)
{
  const PetscInt count = questions->traits->elastic ? grid->dof : 1;
  Sides          picked;
  FDMSides       sides;
  FDMBuffer      traces[2];

  for (PetscInt row = 0; row < grid->dof; row += count) {
    SidesPick(grid, parity, row, count, &picked);
    FDMForTiles (tile, grid, parity, window, PETSC_TRUE) {
      SidesSum(grid, &picked, &tile, sides.side);
      sides.diagonal = Trace(grid, &tile, grid->diagonal, row, count, traces[0]);
      sides.sums     = count > 1 ? Trace(grid, &tile, grid->sums, row, count, traces[1])
                                 : FDMGridLoadSums(grid, &tile, row, traces[1]);
      SurveyTile(grid, &tile, row, questions, &sides, survey);
    }
  }
}

static void SurveyTied(FDMTies *ties, PetscInt parity, const FDMWindow *window, const FDMQuestions *questions,
                       FDMSurvey *survey)
{
  const FDMGrid *grid = ties->grid;

  FDMForTiles (tile, grid, parity, window, PETSC_TRUE) {
    FDMTiesReduce(ties, &tile, -1);
    for (PetscInt row = 0; row < grid->dof; row++) SurveyTile(grid, &tile, row, questions, &ties->sides[row], survey);
  }
}

/* The ratio of the pulls to the two sides of row i along an axis, or 1 unless both pull. */
static PetscReal Contrast(FDMBuffer sides[2], PetscInt i)
{
  const PetscReal lower = PetscRealPart(sides[0][i]), upper = PetscRealPart(sides[1][i]);

  return lower < 0 && upper < 0 ? PetscMin(lower, upper) / PetscMax(lower, upper) : 1;
}

/* A jump that is less than a step. The corner of a body in multilinear elements stays below it. */
static PetscBool IsSlope(FDMBuffer sides[2], PetscInt i)
{
  return (PetscBool)(Contrast(sides, i) > FDM_JUMP && Contrast(sides, i) <= FDM_CONTRAST);
}

/* Adds row i of a tile, given the sums of the couplings below it along the axis, at it and above it. */
static void PathsAdd(FDMPaths *paths, PetscInt dim, PetscInt axis, FDMBuffer sums[3][3][2], PetscInt i)
{
  PetscReal pull[3][2] = {{0}}, total = 0;
  PetscBool stranded = PETSC_FALSE;
  PetscInt  steps    = 0;

  for (PetscInt face = 0; face < 2 * dim; face++)
    total += pull[face / 2][face % 2] = PetscMax(-PetscRealPart(sums[1][face / 2][face % 2][i]), 0);
  if (total == 0) return;
  const PetscReal along = pull[axis][0] + pull[axis][1];
  paths->rows++;
  paths->severed += along == 0;
  for (PetscInt d = 0; d < dim; d++) {
    const PetscReal contrast = Contrast(sums[1][d], i);

    paths->slopes += d == axis && contrast > FDM_JUMP && 4 * contrast <= FDM_STEP;
    paths->surface += d < dim - 1 && (pull[d][0] > 0) != (pull[d][1] > 0);
    steps |= (contrast > FDM_STEP) << d;
    if (contrast > FDM_CONTRAST && d == axis) paths->edges[!IsSlope(sums[0][d], i) && !IsSlope(sums[2][d], i)]++;
    /* The Galerkin product adds a coupling times the square of its weight to the neighbour's. Elimination would add it
       in series with the links along the axis. */
    for (PetscInt k = 0; k < 4 && d != axis && along > 0; k++) {
      const PetscReal link = pull[axis][k / 2], beside = PetscAbsScalar(sums[2 * (k / 2)][d][k % 2][i]);

      if (pull[d][k % 2] * PetscSqr(link / along) > FDM_CONTRAST * (beside + link / 2)) stranded = PETSC_TRUE;
    }
  }
  paths->stranded += stranded;
  paths->steps[steps]++;
}

/* picked holds the terms of the tile's class, and of that of its neighbours along the axis. */
static void PathsAddTile(const FDMGrid *grid, const Sides picked[2], const FDMTile *tile, PetscInt axis,
                         FDMPaths *paths)
{
  FDMBuffer sums[3][3][2];

  for (PetscInt k = -1; k <= 1; k++) {
    FDMTile there = *tile;

    there.at += FDMBoxStep(grid->box, FDMClassOf(tile->first), axis, k);
    SidesSum(grid, &picked[k & 1], &there, sums[k + 1]);
  }
  for (PetscInt i = 0; i < tile->n; i++) PathsAdd(paths, grid->layout->shape.dim, axis, sums, i);
}

/* Adds a multiple of some counts to others. Both are structs of so many bytes that hold nothing else. */
static void AddCounts(void *counts, PetscInt times, const void *more, size_t bytes)
{
  for (size_t k = 0; k < bytes / sizeof(PetscInt64); k++)
    ((PetscInt64 *)counts)[k] += times * ((const PetscInt64 *)more)[k];
}

/* Takes every third of the planes that a class has in a window. Those in a gap count without a second look. */
static void SurveyPaths(const FDMGrid *grid, PetscInt parity, const FDMWindow *window, PetscInt axis, FDMPaths *paths)
{
  const PetscInt slow  = grid->gaps.axis;
  FDMWindow      last  = *window;
  FDMPaths       found = {0};
  Sides          picked[2];

  for (PetscInt k = 0; k < 2; k++) SidesPick(grid, parity ^ (k << axis), 0, PetscMin(grid->dof, 3), &picked[k]);
  last.lo[slow] = -1;
  for (PetscInt plane = FDMBit(parity, slow); plane < grid->gaps.whole->shape.n[slow]; plane += 6) {
    const PetscInt home = FDMGapsHome(&grid->gaps, plane, 2);

    if (home < window->lo[slow] || home >= window->hi[slow]) continue;
    if (home != last.lo[slow]) {
      last.lo[slow] = home;
      last.hi[slow] = home + 1;
      found         = (FDMPaths){0};
      FDMForTiles (tile, grid, parity, &last, PETSC_TRUE) PathsAddTile(grid, picked, &tile, axis, &found);
    }
    AddCounts(paths, 1, &found, sizeof(found));
  }
}

/* Whether the row sums of all the neighbours of a row are negative. Single lines of such rows occur in any matrix. */
static PetscBool IsAmidNegative(const FDMGrid *grid, ptrdiff_t cell, const void *sums, PetscInt nterms,
                                const FDMTerm terms[])
{
  for (const FDMTerm *term = terms; term < terms + nterms; term++)
    if (FDMGridGet(grid, term->coefficient, cell) != 0 &&
        PetscRealPart(FDMGridGet(grid, sums, cell + term->shift)) >= 0)
      return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Counts the rows of all classes that carry waves, as those of a Helmholtz equation do. */
static void SurveyWaves(const FDMGrid *grid, const FDMWindow *window, FDMSurvey *survey)
{
  FDMTerm  terms[FDM_MAX_TERMS];
  PetscInt nterms = 0;

  FDMForWalk (walk, grid, FDM_ALL_CLASSES, window, FDM_RUN_EXACT) {
    const void        *sums     = FDMGridAddress(grid, grid->sums, walk.row * grid->box->size);
    const PetscScalar *diagonal = grid->diagonal + walk.row * grid->box->size;

    if (walk.fresh) nterms = FDMGridPick(grid, walk.parity, walk.row, 0, FDM_OFFSETS_ALL, PETSC_FALSE, terms);
    for (ptrdiff_t cell = walk.tile.at; cell < walk.tile.at + walk.tile.n; cell++)
      survey->waves += PetscRealPart(FDMGridGet(grid, sums, cell)) < -FDM_WAVES * PetscAbsScalar(diagonal[cell]) &&
                       IsAmidNegative(grid, cell, sums, nterms, terms);
  }
}

/* The axis that is strongest on average. A tie goes to the slowest, whose transfers copy whole lines. */
PetscInt FDMSurveyStrongest(const FDMSurvey *survey, PetscInt axes)
{
  PetscInt axis = -1;

  for (PetscInt d = 2; d >= 0; d--)
    if (FDMBit(axes, d) && (axis < 0 || survey->score[d] > survey->score[axis])) axis = d;
  return axis;
}

/* In a flow without a reaction, a negative row sum means that the flow converges. */
static PetscBool MayCarryWaves(const FDMTraits *traits)
{
  return (PetscBool)(!traits->dominant && (!traits->convective || traits->reactive));
}

static PetscErrorCode SurveyWindow(const FDMGrid *grid, const FDMQuestions *questions, const FDMWindow *window,
                                   FDMSurvey *survey)
{
  const PetscBool tied = questions->traits->tied;
  FDMWindow       windows[3];
  FDMTies         ties;

  PetscFunctionBegin;
  *survey = (FDMSurvey){0};
  if (tied) PetscCall(FDMTiesCreate(grid, FDM_FROM_ROWS, &ties));
  FDMForClasses (grid, parity) {
    for (PetscInt k = SampleWindows(grid, parity, window, windows); k-- > 0 && questions->axes;) {
      if (tied) SurveyTied(&ties, parity, &windows[k], questions, survey);
      else SurveyOwn(grid, parity, &windows[k], questions, survey);
    }
  }
  if (tied) PetscCall(FDMTiesDestroy(&ties));
  if (MayCarryWaves(questions->traits)) SurveyWaves(grid, window, survey);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Surveys a grid, and compares its axes on a sample. Collective, and the same on any layout. */
PetscErrorCode FDMGridSurvey(const FDMGrid *grid, FDMQuestions questions, FDMSurvey *survey)
{
  const FDMSubcomm *subcomm = grid->layout->subcomm;
  const FDMGaps    *gaps    = &grid->gaps;
  const FDMWindow  *owned   = &grid->box->owned;
  FDMWindow         windows[3];
  FDMSurvey         pair;

  PetscFunctionBegin;
  PetscCall(SurveyWindow(grid, &questions, owned, survey));
  for (PetscInt k = 0; k < gaps->count; k++) {
    FDMWindow repeated = *owned;

    repeated.lo[gaps->axis] = FDMGapsHome(gaps, gaps->cut[k].lo, 2);
    repeated.hi[gaps->axis] = repeated.lo[gaps->axis] + 2;
    if (!FDMWindowHas(owned, repeated.lo)) continue;
    PetscCall(SurveyWindow(grid, &questions, &repeated, &pair));
    AddCounts(survey, (gaps->cut[k].hi - gaps->cut[k].lo) / 2, &pair, sizeof(pair));
  }
  survey->slight = grid->diagonals.slight;
  if (questions.axes || grid->single || MayCarryWaves(questions.traits))
    PetscCall(FDMSubcommReduce(subcomm, survey, sizeof(*survey) / sizeof(PetscInt64), MPIU_INT64, MPI_SUM));
  if (!questions.paths || !survey->live || survey->waves) PetscFunctionReturn(PETSC_SUCCESS);
  if (questions.traits->masked || survey->jumps[0] || survey->jumps[1] || survey->jumps[2]) {
    const PetscInt axis = FDMSurveyStrongest(survey, FDMShapeLongAxes(&grid->layout->shape));

    FDMForClasses (grid, parity) {
      for (PetscInt k = SampleWindows(grid, parity, owned, windows); k-- > 0;)
        SurveyPaths(grid, parity, &windows[k], axis, &survey->paths);
    }
    PetscCall(FDMSubcommReduce(subcomm, &survey->paths, sizeof(FDMPaths) / sizeof(PetscInt64), MPIU_INT64, MPI_SUM));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
