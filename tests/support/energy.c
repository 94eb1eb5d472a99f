/*
  The matrix of a medium, as a sum of the energies of its edges or elements. Each is semidefinite, and so is the sum.
*/
#include "sum.h"

typedef struct {
  PetscReal tensor[3][3], reaction;
} Cell;

/* Each species diffuses at a rate of its own, and drags the others along. */
static PetscReal Mixing(PetscInt c, PetscInt e)
{
  return c == e ? 1 + (PetscReal)c : 0.3;
}

/* The square of a first or a second difference along an axis, in cells that conduct in series. */
static void AddDifference(const Sum *sum, const Cell cells[], const PetscInt index[3], PetscInt axis, PetscInt npoints)
{
  static const PetscReal differences[2][3] = {{1, -1, 0}, {1, -2, 1}};
  const PetscReal       *difference        = differences[npoints - 2];
  const PetscInt         dof               = sum->info.dof;
  PetscReal              matrix[SUM_MOST][SUM_MOST], resistance = 0;
  PetscInt               points[3][3];

  if (index[axis] + npoints > sum->first[axis] + sum->count[axis]) return;
  for (PetscInt p = 0; p < npoints; p++) {
    for (PetscInt d = 0; d < 3; d++) points[p][d] = index[d] + (d == axis ? p : 0);
    if (cells[SumPlace(sum, points[p])].tensor[axis][axis] == 0) return;
    resistance += (npoints == 2 ? 0.5 : 4) / cells[SumPlace(sum, points[p])].tensor[axis][axis];
  }
  for (PetscInt m = 0; m < npoints * dof; m++)
    for (PetscInt n = 0; n < npoints * dof; n++)
      matrix[m][n] = difference[m / dof] * difference[n / dof] * Mixing(m % dof, n % dof) / resistance;
  SumAdd(sum, npoints, points, matrix);
}

/* Elasticity has both of Lame's constants equal, and its cells are as stretched as the conductivity says. */
static void AddElement(const Sum *sum, const Cell cells[], const PetscInt index[3])
{
  const Cell    *cell = cells + SumPlace(sum, index);
  const PetscInt dim = sum->info.dim, dof = sum->info.dof, corners = 1 << dim;
  PetscReal      matrix[SUM_MOST][SUM_MOST], root[SUM_MOST] = {0};
  PetscInt       points[8][3];

  for (PetscInt d = 0; d < 3; d++) root[d] = PetscSqrtReal(cell->tensor[d][d]);
  for (PetscInt p = 0; p < corners; p++) {
    for (PetscInt d = 0; d < 3; d++) points[p][d] = index[d] + (p >> d & 1);
    for (PetscInt q = 0; q <= p; q++) {
      const PetscBool elastic = (PetscBool)(sum->medium->scheme == SCHEME_ELASTIC);
      PetscReal       energy  = 0;

      for (PetscInt a = 0; a < dim; a++)
        for (PetscInt b = 0; b < dim; b++)
          energy += elastic && a != b ? 0 : cell->tensor[a][b] * sum->slopes[a][b][p][q];
      for (PetscInt c = 0; c < dof; c++)
        for (PetscInt e = 0; e < dof; e++)
          matrix[p * dof + c][q * dof + e] = matrix[q * dof + e][p * dof + c] =
              elastic ? (c == e) * energy + root[c] * root[e] * (sum->slopes[c][e][p][q] + sum->slopes[e][c][p][q])
                      : Mixing(c, e) * energy;
    }
  }
  SumAdd(sum, corners, points, matrix);
}

static void AddReaction(const Sum *sum, const Cell cells[], const PetscInt index[3])
{
  const PetscInt dof          = sum->info.dof;
  PetscInt       points[1][3] = {{index[0], index[1], index[2]}};
  PetscReal      matrix[SUM_MOST][SUM_MOST];

  for (PetscInt m = 0; m < dof * dof; m++)
    matrix[m / dof][m % dof] = cells[SumPlace(sum, index)].reaction * (m % (dof + 1) ? -0.4 : 1);
  SumAdd(sum, 1, points, matrix);
}

static PetscErrorCode AddEnergies(const Sum *sum)
{
  const Medium *medium = sum->medium;
  Cell         *cells;
  PetscInt      index[3];

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(sum->places, &cells));
  for (PetscInt m = 0; m < sum->places; m++) {
    SumLocateCell(sum, m, index);
    MediumCell(medium, index, cells[m].tensor, &cells[m].reaction);
  }
  for (PetscInt m = 0; m < sum->places; m++) {
    SumLocate(sum, m, index);
    AddReaction(sum, cells, index);
    if (medium->scheme > SCHEME_WIDE) AddElement(sum, cells, index);
    for (PetscInt d = 0; d < sum->info.dim && medium->scheme <= SCHEME_WIDE; d++)
      for (PetscInt npoints = 2; npoints <= 1 + sum->info.sw; npoints++) AddDifference(sum, cells, index, d, npoints);
  }
  PetscCall(PetscFree(cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solution is small where it reacts. */
static PetscErrorCode FillSolution(const Medium *medium, DM dm, Vec x)
{
  DMDALocalInfo info;
  PetscScalar  *values;
  PetscReal     tensor[3][3], reaction = 0;
  PetscInt      index[3];

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(dm, &info));
  PetscCall(VecGetArrayWrite(x, &values));
  for (PetscInt k = 0; k < TestCountPoints(&info) * info.dof; k++) {
    TestLocatePoint(&info, k / info.dof, index);
    if (medium->kind == MEDIUM_REACTION) MediumCell(medium, index, tensor, &reaction);
    values[k] = MediumWaves(medium, k % info.dof, index) / (1 + reaction);
  }
  PetscCall(VecRestoreArrayWrite(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MediumCreateSystem(MPI_Comm comm, const Medium *medium, TestSystem *system)
{
  const TestSpec spec = {.radius = medium->scheme == SCHEME_WIDE ? 2 : 1,
                         .dof    = MediumUnknowns(medium),
                         .box    = (PetscBool)(medium->scheme > SCHEME_WIDE)};
  Sum            sum;

  PetscFunctionBeginUser;
  PetscCall(SumBegin(comm, medium, spec, NULL, &sum, system));
  PetscCall(AddEnergies(&sum));
  PetscCall(SumEnd(&sum, system->A));
  PetscCall(FillSolution(medium, system->dm, system->x));
  PetscCall(MatMult(system->A, system->x, system->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}
