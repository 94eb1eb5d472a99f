/*
  The benchmark problems of transport: div F(u) = f in cell-centred finite volumes on a uniform grid. Both cells at a
  face take the same flux through it, so all three conserve u.

  tracer   F = q c - 1e-3 phi grad c, with q c taken upwind. The unknown is u = phi c, the tracer in a volume of rock.
           Each block of the rock has a random permeability k between 1e-2 and 1e2, and the porosity phi = 0.2 k^(1/8).
           A unit drop of pressure along x drives the flow q, and the other walls are closed.
  drift    F = (w - grad V) u - grad u, with the exponential fitting of Scharfetter and Gummel. The potential V steps by
           10 at thin junctions between the quadrants or octants, and w turns about the centre at a rate of 1e3.
  central  F = v u - D grad u in central differences, in a step of the backward Euler method. v is a lattice of vortices
           of unit speed. D and the step make both the cell Peclet number and the Courant number 10 at that speed.
*/
#include "definitions.h"

/* A face across an axis. The cell above it has the given index, which at the last wall is beyond the grid. */
typedef struct {
  PetscInt  axis, index[3];
  PetscReal distance; /* between the two centres, or between a centre and a wall */
  PetscReal centre[3];
} Face;

/* The flux upwards through a unit area of a face is below times the unknown below it, minus above times the one above. */
typedef struct {
  PetscReal below, above;
} Flux;

static PetscReal Width(const Problem *problem, PetscInt axis)
{
  return 1 / (PetscReal)problem->size[axis];
}

/* The rock. Its blocks consist of whole cells. */

static PetscInt Blocks(const Problem *problem, PetscInt axis)
{
  return PetscMin(problem->settings.blocks, problem->size[axis]);
}

static PetscInt FirstCell(const Problem *problem, PetscInt axis, PetscInt block)
{
  return (PetscInt)(((PetscInt64)block * problem->size[axis] + Blocks(problem, axis) - 1) / Blocks(problem, axis));
}

static PetscReal BlockWidth(const Problem *problem, PetscInt axis, PetscInt block)
{
  return (PetscReal)(FirstCell(problem, axis, block + 1) - FirstCell(problem, axis, block)) * Width(problem, axis);
}

/* The block of the cell that is a step away along an axis, or of the nearest cell if that one is beyond a wall. */
static void FindBlock(const Problem *problem, const PetscInt index[], PetscInt axis, PetscInt step, PetscInt block[])
{
  for (PetscInt d = 0; d < 3; d++) {
    const PetscInt64 i = PetscClipInterval(index[d] + (d == axis ? step : 0), 0, problem->size[d] - 1);

    block[d] = (PetscInt)(i * Blocks(problem, d) / problem->size[d]);
  }
}

static PetscInt BlockNumber(const Problem *problem, const PetscInt block[])
{
  return block[0] + Blocks(problem, 0) * (block[1] + Blocks(problem, 1) * block[2]);
}

static PetscReal PermeabilityDecades(const Problem *problem, const PetscInt block[])
{
  return 4 * ProblemNoise(problem->settings.seed, BlockNumber(problem, block)) - 2;
}

static PetscReal Porosity(const Problem *problem, const PetscInt block[])
{
  return 0.2 * ProblemDecades(problem, PermeabilityDecades(problem, block) / 8);
}

static PetscReal Resistance(const Problem *problem, PetscInt axis, const PetscInt block[])
{
  return BlockWidth(problem, axis, block[axis]) / 2 / ProblemDecades(problem, PermeabilityDecades(problem, block));
}

/* The outflow through a unit area of one side of a block, for a unit drop of pressure. other is -1 at a wall. */
static PetscReal Link(const Problem *problem, const PetscInt block[], PetscInt axis, PetscInt side, PetscInt *other)
{
  PetscInt next[3] = {block[0], block[1], block[2]};

  next[axis] += side;
  *other = -1;
  if (next[axis] < 0 || next[axis] == Blocks(problem, axis))
    return problem->walls[axis] == 'd' ? 1 / Resistance(problem, axis, block) : 0;
  *other = BlockNumber(problem, next);
  return 1 / (Resistance(problem, axis, block) + Resistance(problem, axis, next));
}

static PetscReal WallPressure(PetscInt side)
{
  return side < 0 ? 1 : 0;
}

static PetscErrorCode BalanceBlock(const Problem *problem, const PetscInt block[], Mat A, Vec b)
{
  const PetscInt row = BlockNumber(problem, block);

  PetscFunctionBeginUser;
  for (PetscInt d = 0; d < 3 && d < problem->settings.dim; d++) {
    const PetscInt  e = (d + 1) % 3, f = (d + 2) % 3;
    const PetscReal area = BlockWidth(problem, e, block[e]) * BlockWidth(problem, f, block[f]);

    for (PetscInt side = -1; side <= 1; side += 2) {
      PetscInt        other;
      const PetscReal link = area * Link(problem, block, d, side, &other);

      PetscCall(MatSetValue(A, row, row, link, ADD_VALUES));
      if (other >= 0) PetscCall(MatSetValue(A, row, other, -link, ADD_VALUES));
      else PetscCall(VecSetValue(b, row, link * WallPressure(side), ADD_VALUES));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Darcy's law with one pressure for each block. Every rank solves the same small system. */
PetscErrorCode TransportCreatePressures(const Problem *problem, PetscScalar **pressures)
{
  const PetscInt nx = Blocks(problem, 0), ny = Blocks(problem, 1), n = nx * ny * Blocks(problem, 2);
  MatFactorInfo  info;
  Mat            A;
  Vec            b, x;
  IS             rows, columns;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(n, pressures));
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, n, n, PetscMin(7, n), NULL, &A));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, n, *pressures, &x));
  PetscCall(VecDuplicate(x, &b));
  PetscCall(VecZeroEntries(b));
  for (PetscInt i = 0; i < n; i++)
    PetscCall(BalanceBlock(problem, (const PetscInt[]){i % nx, i / nx % ny, i / nx / ny}, A, b));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(b));
  PetscCall(VecAssemblyEnd(b));
  PetscCall(MatFactorInfoInitialize(&info));
  info.fill = 5;
  PetscCall(MatGetOrdering(A, MATORDERINGND, &rows, &columns));
  PetscCall(MatLUFactor(A, rows, columns, &info));
  PetscCall(MatSolve(A, b, x));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Within a block each component of the flow is linear between its two sides, so no cell gains or loses water. */
static PetscReal Seepage(const Problem *problem, const PetscScalar pressures[], const Face *face,
                         const PetscInt block[])
{
  const PetscInt  axis  = face->axis;
  const PetscReal share = (PetscReal)(face->index[axis] - FirstCell(problem, axis, block[axis])) *
                          Width(problem, axis) / BlockWidth(problem, axis, block[axis]);
  PetscReal flow = 0;

  for (PetscInt side = -1; side <= 1; side += 2) {
    PetscInt        other;
    const PetscReal link = Link(problem, block, axis, side, &other);
    const PetscReal drop =
        PetscRealPart(pressures[BlockNumber(problem, block)] - (other < 0 ? WallPressure(side) : pressures[other]));

    flow += (side < 0 ? share - 1 : share) * link * drop;
  }
  return flow;
}

static Flux TracerFlux(const Problem *problem, const PetscScalar pressures[], const Face *face)
{
  PetscInt lower[3], upper[3];

  FindBlock(problem, face->index, face->axis, -1, lower);
  FindBlock(problem, face->index, face->axis, 0, upper);
  const PetscReal below = Porosity(problem, lower), above = Porosity(problem, upper);
  const PetscReal diffusion = ProblemDecades(problem, -3) * 2 / (1 / below + 1 / above) / face->distance;
  const PetscReal flow      = Seepage(problem, pressures, face, upper);

  return (Flux){(diffusion + PetscMax(flow, 0)) / below, (diffusion + PetscMax(-flow, 0)) / above};
}

/* The potential at a point that lies some way from the centre of a face along its axis, but not beyond a wall. */
static PetscReal Potential(const Problem *problem, const Face *face, PetscReal way)
{
  PetscReal product = 1;

  for (PetscInt d = 0; d < 3 && d < problem->settings.dim; d++)
    product *= PetscSinReal(2 * PETSC_PI * PetscClipInterval(face->centre[d] + (d == face->axis ? way : 0), 0, 1));
  return 5 * PetscTanhReal(10 * product);
}

/* x / (exp(x) - 1), without overflow or cancellation. */
static PetscReal Bernoulli(PetscReal x)
{
  const PetscReal size = PetscAbsReal(x);

  if (size == 0) return 1;
  return size / -(PetscReal)expm1(-(double)size) * PetscExpReal(-PetscMax(x, 0));
}

/* The rotation is about z in two dimensions, and about the diagonal of the cube in three. */
static Flux DriftFlux(const Problem *problem, const Face *face)
{
  const PetscReal slant = 1 / PetscSqrtReal(3.0), half = Width(problem, face->axis) / 2;
  const PetscReal pole[2][3] = {{0, 0, 1}, {slant, slant, slant}}, *about = pole[problem->settings.dim == 3];
  const PetscInt  e = (face->axis + 1) % 3, f = (face->axis + 2) % 3;
  const PetscReal turn =
      ProblemDecades(problem, 3) * (about[e] * (face->centre[f] - 0.5) - about[f] * (face->centre[e] - 0.5));
  const PetscReal peclet = turn * face->distance + Potential(problem, face, -half) - Potential(problem, face, half);

  return (Flux){Bernoulli(-peclet) / face->distance, Bernoulli(peclet) / face->distance};
}

static PetscReal GreatestWidth(const Problem *problem)
{
  PetscReal width = 0;

  for (PetscInt d = 0; d < problem->settings.dim; d++) width = PetscMax(width, Width(problem, d));
  return width;
}

/* The vortices are those of Taylor and Green. Their means over the faces have no divergence in any cell. */
static Flux CentralFlux(const Problem *problem, const Face *face)
{
  const PetscReal diffusion = GreatestWidth(problem) * ProblemDecades(problem, -1) / face->distance;
  PetscReal       speed     = face->axis ? -1 / (PetscReal)(problem->settings.dim - 1) : 1;

  for (PetscInt d = 0; d < 3 && d < problem->settings.dim; d++) {
    const PetscReal phase = 2 * PETSC_PI * face->centre[d], half = PETSC_PI * Width(problem, d);

    speed *= d == face->axis ? PetscSinReal(phase) : PetscCosReal(phase) * PetscSinReal(half) / half;
  }
  return (Flux){diffusion + speed / 2, diffusion - speed / 2};
}

PetscReal TransportRow(const Problem *problem, const Cells *cells, const PetscInt index[], PetscReal stencil[])
{
  const PetscReal volume = Width(problem, 0) * Width(problem, 1) * Width(problem, 2);

  for (PetscInt axis = 0; axis < 3 && axis < problem->settings.dim; axis++) {
    const PetscReal area = volume / Width(problem, axis);

    for (PetscInt side = -1; side <= 1; side += 2) {
      const PetscBool inside = ProblemHasPoint(problem, axis, index[axis] + side);
      Face            face   = {.axis = axis, .distance = Width(problem, axis) / (inside ? 1 : 2)};

      if (!inside && problem->walls[axis] == 'n') continue;
      for (PetscInt d = 0; d < 3; d++) {
        face.index[d]  = index[d] + (d == axis && side > 0);
        face.centre[d] = ((PetscReal)face.index[d] + (d == axis ? 0 : 0.5)) * Width(problem, d);
      }
      const Flux flux = problem->number == TRACER  ? TracerFlux(problem, cells->pressures, &face)
                        : problem->number == DRIFT ? DriftFlux(problem, &face)
                                                   : CentralFlux(problem, &face);

      stencil[PROBLEM_CENTRE] += area * (side > 0 ? flux.below : flux.above);
      if (inside) stencil[PROBLEM_CENTRE + side * problem->step[axis]] = -area * (side > 0 ? flux.above : flux.below);
    }
  }
  if (problem->number == CENTRAL) stencil[PROBLEM_CENTRE] += volume / (10 * GreatestWidth(problem));
  return volume;
}
