/*
  The benchmark problems: cell-centred finite volumes for -div(K grad u) + v . grad u = f on the unit square or cube,
  with a diagonal K, harmonic averages on the faces and first-order upwinding. Walls are Dirichlet unless stated.
*/
#include "definitions.h"

const char *const ProblemBenchmarkNames[] = {"poisson", "aniso",   "line",   "varying",   "cavity",  "channel",
                                             "weave",   "jumps",   "layers", "masked",    "rotated", "convection",
                                             "patches", "cracks",  "pores",  "lognormal", "voids",   "tracer",
                                             "drift",   "central", NULL};

enum {
  LAYER_CELLS = 2
};

static const PetscReal SinSquared = 0.25; /* of the angle of rotated */

void BenchmarkDescribe(Problem *problem)
{
  const Benchmark kind  = (Benchmark)problem->number;
  const char     *walls = "ddd";

  if (kind == CAVITY) walls = "nnn";
  if (kind == CHANNEL) walls = "pnp";
  if (kind == LAYERS || kind == MASKED || kind == TRACER) walls = "dnn";
  for (PetscInt d = 0; d < problem->settings.dim; d++) problem->walls[d] = walls[d];
  problem->box       = (PetscBool)(kind == ROTATED || kind == VOIDS);
  problem->elastic   = (PetscBool)(kind == VOIDS);
  problem->symmetric = (PetscBool)(kind != CONVECTION && kind < TRACER);
}

static PetscReal Face(const Problem *problem, PetscInt axis, PetscInt index)
{
  const PetscReal uniform = (PetscReal)index / (PetscReal)problem->size[axis];
  const PetscReal factor  = 3 * problem->settings.strength;
  const PetscBool stretch = (PetscBool)(problem->number == CAVITY || (problem->number == CHANNEL && axis == 1));

  if (!stretch || factor == 0) return uniform;
  return (1 + PetscTanhReal(factor * (2 * uniform - 1)) / PetscTanhReal(factor)) / 2;
}

static PetscInt Block(const Problem *problem, PetscReal x)
{
  return (PetscInt)((PetscReal)problem->settings.blocks * x);
}

static PetscReal LayerDecades(const Problem *problem, const PetscInt index[], const PetscReal x[])
{
  const PetscInt across = problem->settings.dim - 1;
  PetscInt64     piece  = index[across] / LAYER_CELLS;

  for (PetscInt d = 0; d < across; d++) piece = piece * problem->settings.blocks + Block(problem, x[d]);
  return 4 * ProblemNoise(problem->settings.seed, piece) - 2;
}

/* Whether a random field, of a dozen features across the grid, changes its sign between a cell and one of the next. */
static PetscBool IsCracked(const Problem *problem, const PetscInt index[])
{
  const PetscReal length   = (PetscReal)problem->size[0] / (problem->settings.dim == 2 ? 12 : 4);
  PetscInt        positive = 0;

  for (PetscInt k = 0; k < 1 << problem->settings.dim; k++)
    positive +=
        ProblemField(problem, length, (const PetscInt[]){index[0] + k % 2, index[1] + k / 2 % 2, index[2] + k / 4}) > 0;
  return (PetscBool)(positive % (1 << problem->settings.dim) != 0);
}

/* K along an axis in the cell with the given index and centre; x[2] is 0 in two dimensions. */
static PetscReal Conductivity(const Problem *problem, PetscInt axis, const PetscInt index[], const PetscReal x[])
{
  const PetscInt dim   = problem->settings.dim,
                 block = Block(problem, x[0]) + Block(problem, x[1]) + Block(problem, x[2]);

  switch ((Benchmark)problem->number) {
  case ANISO:
    return ProblemDecades(problem, -2 * (PetscReal)axis);
  case LINE:
    return axis == 1 ? 1 : ProblemDecades(problem, -6);
  case VARYING:
    return ProblemDecades(problem, (axis == 1 ? -4 : 4) * (x[axis] - 0.5));
  case WEAVE: {
    const PetscReal phase = x[0] + (PetscReal)axis / (PetscReal)dim;

    return ProblemDecades(problem, 2 * PetscSinReal(2 * PETSC_PI * phase) * PetscSinReal(2 * PETSC_PI * x[1]) *
                                       PetscCosReal(PETSC_PI * x[2]));
  }
  case JUMPS:
    return block % 2 ? ProblemDecades(problem, 4) : 1;
  case LAYERS:
    return ProblemDecades(problem, LayerDecades(problem, index, x) + (axis == dim - 1 ? 2 : 0));
  case ROTATED:
    return axis == 2 ? 1 : 1 - (1 - ProblemDecades(problem, -2)) * (axis == 0 ? SinSquared : 1 - SinSquared);
  case CONVECTION:
    return ProblemDecades(problem, -4);
  case PATCHES:
    return block % dim == axis ? 1 : ProblemDecades(problem, -4);
  case CRACKS:
    return IsCracked(problem, index) ? 1 : ProblemDecades(problem, -6);
  case LOGNORMAL:
    return ProblemDecades(problem, 1.5 * ProblemField(problem, 4, index));
  default:
    return 1;
  }
}

static PetscBool IsSolid(const Problem *problem, const PetscInt index[], const PetscReal x[])
{
  const PetscReal radius  = 0.25;
  PetscReal       squared = 0;

  if (problem->number == PORES)
    return (PetscBool)(ProblemNoise(problem->settings.seed, ProblemPoint(problem, index)) >
                       (problem->settings.dim == 2 ? 0.62 : 0.35));
  if (problem->number != MASKED) return PETSC_FALSE;
  for (PetscInt d = 0; d < 3; d++) {
    if (d < problem->settings.dim) squared += PetscSqr(x[d] - 0.4 - 0.05 * (PetscReal)d);
  }
  return (PetscBool)(squared < radius * radius);
}

/* The cell that an index in the layer around the grid stands for. Beyond a wall the choice is never used. */
static PetscInt Wrap(const Problem *problem, PetscInt axis, PetscInt index)
{
  return (index + problem->size[axis]) % problem->size[axis];
}

static void FillResistance(const Problem *problem, const Cells *cells, const PetscInt at[3], PetscReal resistance[])
{
  PetscInt  index[3];
  PetscReal x[3];

  for (PetscInt d = 0; d < 3; d++) {
    index[d] = Wrap(problem, d, cells->first[d] + at[d]);
    x[d]     = cells->centre[d][at[d]];
  }
  const PetscBool solid = IsSolid(problem, index, x);

  for (PetscInt d = 0; d < 3 && d < problem->settings.dim; d++)
    resistance[d] = solid ? -1 : cells->width[d][at[d]] / 2 / Conductivity(problem, d, index, x);
}

PetscErrorCode BenchmarkCreateCells(const Problem *problem, const PetscInt first[], const PetscInt count[],
                                    Cells *cells)
{
  const PetscInt dim = problem->settings.dim;
  PetscReal     *next;

  PetscFunctionBeginUser;
  if (problem->number == TRACER) PetscCall(TransportCreatePressures(problem, &cells->pressures));
  if (problem->number >= TRACER) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt d = 0; d < 3; d++) {
    cells->first[d] = d < dim ? first[d] - 1 : 0;
    cells->count[d] = d < dim ? count[d] + 2 : 1;
    PetscCall(PetscMalloc2(cells->count[d], &cells->centre[d], cells->count[d], &cells->width[d]));
    for (PetscInt i = 0; i < cells->count[d]; i++) {
      const PetscInt index = Wrap(problem, d, cells->first[d] + i);

      cells->width[d][i]  = Face(problem, d, index + 1) - Face(problem, d, index);
      cells->centre[d][i] = d < dim ? Face(problem, d, index) + cells->width[d][i] / 2 : 0;
      PetscCheck(cells->width[d][i] > 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
                 "-strength %g stretches the grid until cells have no width: lower it",
                 (double)problem->settings.strength);
    }
  }
  PetscCall(PetscMalloc1((size_t)dim * cells->count[0] * cells->count[1] * cells->count[2], &cells->resistance));
  next = cells->resistance;
  for (PetscInt k = 0; k < cells->count[2]; k++) {
    for (PetscInt j = 0; j < cells->count[1]; j++) {
      for (PetscInt i = 0; i < cells->count[0]; i++, next += dim)
        FillResistance(problem, cells, (PetscInt[]){i, j, k}, next);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BenchmarkDestroyCells(Cells *cells)
{
  PetscFunctionBeginUser;
  for (PetscInt d = 0; d < 3; d++) PetscCall(PetscFree2(cells->centre[d], cells->width[d]));
  PetscCall(PetscFree(cells->resistance));
  PetscCall(PetscFree(cells->pressures));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Velocity(const Problem *problem, PetscInt axis, const PetscReal x[])
{
  if (problem->number != CONVECTION || axis == 2) return 0;
  return (axis == 0 ? 4 : -4) * x[axis] * (1 - x[axis]) * (2 * x[1 - axis] - 1);
}

PetscReal BenchmarkRow(const Problem *problem, const Cells *cells, const PetscInt index[], PetscReal stencil[])
{
  const PetscInt   dim       = problem->settings.dim;
  const ptrdiff_t  stride[3] = {dim, (ptrdiff_t)dim * cells->count[0],
                                (ptrdiff_t)dim * cells->count[0] * cells->count[1]};
  const PetscReal *own       = cells->resistance;
  PetscReal        x[3], width[3], volume = 1;

  for (PetscInt d = 0; d < 3; d++) {
    const PetscInt at = index[d] - cells->first[d];

    x[d]     = cells->centre[d][at];
    width[d] = cells->width[d][at];
    volume *= width[d];
    own += at * stride[d];
  }
  if (own[0] < 0) {
    stencil[PROBLEM_CENTRE] = 1;
    return 0;
  }
  for (PetscInt d = 0; d < 3 && d < dim; d++) {
    /* Not volume / width[d]: both cells at a face must round alike, or the matrix is not exactly symmetric. */
    const PetscReal area = width[(d + 1) % 3] * width[(d + 2) % 3], velocity = Velocity(problem, d, x);

    for (PetscInt side = -1; side <= 1; side += 2) {
      const PetscBool inside = ProblemHasPoint(problem, d, index[d] + side);
      const PetscReal beyond = inside ? own[side * stride[d] + d] : 0;

      if (inside ? beyond < 0 : problem->walls[d] == 'n') continue;
      const PetscReal coupling = area * (1 / (own[d] + beyond) + PetscMax(-(PetscReal)side * velocity, 0));

      stencil[PROBLEM_CENTRE] += coupling;
      if (inside) stencil[PROBLEM_CENTRE + side * problem->step[d]] = -coupling;
    }
  }
  if (problem->number == PORES) stencil[PROBLEM_CENTRE] += volume;
  if (problem->number == ROTATED) {
    const PetscReal kxy = (1 - ProblemDecades(problem, -2)) * PetscSqrtReal(SinSquared * (1 - SinSquared));

    ProblemAddCrossTerm(problem, index, -kxy * width[2] / 2, stencil);
  }
  return volume;
}
