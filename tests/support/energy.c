/*
  The matrix of a medium, as a sum of the energies of its edges or elements. Each is semidefinite, and so is the sum.
*/
#include "media.h"

#define MOST 24 /* unknowns of an element */

typedef struct {
  PetscReal tensor[3][3], reaction;
} Cell;

typedef struct {
  const Medium *medium;
  DMDALocalInfo info;
  PetscInt      first[3], count[3]; /* the cells within two of an owned point */
  Cell         *cells;
  PetscInt      span[3], row; /* the width of the stencil, and the values of one point */
  PetscScalar  *values;
  PetscReal     slopes[3][3][8][8]; /* the integrals of the products of derivatives of the shape functions */
} Sum;

static PetscBool IsBeyondWall(const Medium *medium, const PetscInt index[3], PetscInt d)
{
  return (PetscBool)(medium->walls[d] != WALL_PERIODIC && (index[d] < 0 || index[d] >= PetscMax(medium->size[d], 1)));
}

static PetscBool IsHeld(const Medium *medium, const PetscInt index[3])
{
  for (PetscInt d = 0; d < MediumDimension(medium); d++) {
    const MediumWall wall = medium->walls[d];

    if (IsBeyondWall(medium, index, d) || (wall == WALL_KEPT && index[d] == 0)) return PETSC_TRUE;
    if ((wall == WALL_KEPT || wall == WALL_OUTER) && index[d] == medium->size[d] - 1) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static void Unravel(PetscInt number, const PetscInt first[3], const PetscInt count[3], PetscInt index[3])
{
  for (PetscInt d = 0; d < 3; number /= count[d++]) index[d] = first[d] + number % count[d];
}

static const Cell *CellAt(const Sum *sum, const PetscInt index[3])
{
  const PetscInt *first = sum->first, *count = sum->count;

  return sum->cells + index[0] - first[0] + count[0] * (index[1] - first[1] + count[1] * (index[2] - first[2]));
}

/* Adds the owned rows of a matrix between the unknowns of some points, unless it reaches through a closed wall. */
static void Add(const Sum *sum, PetscInt npoints, PetscInt points[][3], PetscReal matrix[MOST][MOST])
{
  const DMDALocalInfo *info = &sum->info;
  const PetscInt       dof  = info->dof;
  PetscBool            held[8];

  for (PetscInt p = 0; p < npoints; p++) {
    held[p] = IsHeld(sum->medium, points[p]);
    for (PetscInt d = 0; d < info->dim; d++)
      if (IsBeyondWall(sum->medium, points[p], d) && sum->medium->walls[d] != WALL_OPEN) return;
  }
  for (PetscInt p = 0; p < npoints; p++) {
    const PetscInt i = points[p][0] - info->xs, j = points[p][1] - info->ys, k = points[p][2] - info->zs;

    if (held[p] || i < 0 || j < 0 || k < 0 || i >= info->xm || j >= info->ym || k >= info->zm) continue;
    for (PetscInt q = 0; q < npoints; q++) {
      PetscInt offset = 0;

      for (PetscInt d = 2; d >= 0; d--) offset = offset * sum->span[d] + points[q][d] - points[p][d] + sum->span[d] / 2;
      PetscScalar *block = sum->values + (ptrdiff_t)(i + info->xm * (j + info->ym * k)) * sum->row + offset * dof * dof;

      for (PetscInt m = 0; m < dof * dof && !held[q]; m++) block[m] += matrix[p * dof + m / dof][q * dof + m % dof];
    }
  }
}

/* Each species diffuses at a rate of its own, and drags the others along. */
static PetscReal Mixing(PetscInt c, PetscInt e)
{
  return c == e ? 1 + (PetscReal)c : 0.3;
}

/* The square of a first or a second difference along an axis, in cells that conduct in series. */
static void AddDifference(const Sum *sum, const PetscInt index[3], PetscInt axis, PetscInt npoints)
{
  static const PetscReal differences[2][3] = {{1, -1, 0}, {1, -2, 1}};
  const PetscReal       *difference        = differences[npoints - 2];
  const PetscInt         dof               = sum->info.dof;
  PetscReal              matrix[MOST][MOST], resistance = 0;
  PetscInt               points[3][3];

  if (index[axis] + npoints > sum->first[axis] + sum->count[axis]) return;
  for (PetscInt p = 0; p < npoints; p++) {
    for (PetscInt d = 0; d < 3; d++) points[p][d] = index[d] + (d == axis ? p : 0);
    if (CellAt(sum, points[p])->tensor[axis][axis] == 0) return;
    resistance += (npoints == 2 ? 0.5 : 4) / CellAt(sum, points[p])->tensor[axis][axis];
  }
  for (PetscInt m = 0; m < npoints * dof; m++)
    for (PetscInt n = 0; n < npoints * dof; n++)
      matrix[m][n] = difference[m / dof] * difference[n / dof] * Mixing(m % dof, n % dof) / resistance;
  Add(sum, npoints, points, matrix);
}

/* Elasticity has both of Lame's constants equal, and its cells are as stretched as the conductivity says. */
static void AddElement(const Sum *sum, const PetscInt index[3])
{
  const Cell    *cell = CellAt(sum, index);
  const PetscInt dim = sum->info.dim, dof = sum->info.dof, corners = 1 << dim;
  PetscReal      matrix[MOST][MOST], root[3];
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
  Add(sum, corners, points, matrix);
}

static void AddReaction(const Sum *sum, const PetscInt index[3])
{
  const PetscInt dof          = sum->info.dof;
  PetscInt       points[1][3] = {{index[0], index[1], index[2]}};
  PetscReal      matrix[MOST][MOST];

  for (PetscInt m = 0; m < dof * dof; m++)
    matrix[m / dof][m % dof] = CellAt(sum, index)->reaction * (m % (dof + 1) ? -0.4 : 1);
  Add(sum, 1, points, matrix);
}

/* The integral over the unit interval of the product of two hat functions, or of their derivatives. */
static PetscReal Integral(MediumScheme scheme, PetscInt p, PetscBool dp, PetscInt q, PetscBool dq)
{
  if (dp || dq) return (dp ? 2 * (PetscReal)p - 1 : 0.5) * (dq ? 2 * (PetscReal)q - 1 : 0.5);
  if (scheme == SCHEME_TRAPEZOID) return p == q ? 0.5 : 0;
  return p == q ? 1.0 / 3 : 1.0 / 6;
}

static PetscErrorCode SumBegin(Sum *sum)
{
  const DMDALocalInfo *info     = &sum->info;
  const PetscInt       start[3] = {info->xs, info->ys, info->zs}, owned[3] = {info->xm, info->ym, info->zm};
  PetscInt             index[3];

  PetscFunctionBeginUser;
  sum->row = info->dof * info->dof;
  for (PetscInt d = 0; d < 3; d++) {
    sum->first[d] = d < info->dim ? start[d] - 2 : 0;
    sum->count[d] = d < info->dim ? owned[d] + 4 : 1;
    sum->span[d]  = d < info->dim ? 2 * info->sw + 1 : 1;
    sum->row *= sum->span[d];
  }
  PetscCall(PetscCalloc1((size_t)TestCountPoints(info) * (size_t)sum->row, &sum->values));
  PetscCall(PetscMalloc1(sum->count[0] * sum->count[1] * sum->count[2], &sum->cells));
  for (PetscInt m = 0; m < sum->count[0] * sum->count[1] * sum->count[2]; m++) {
    Unravel(m, sum->first, sum->count, index);
    for (PetscInt d = 0; d < info->dim; d++) {
      const PetscInt n = sum->medium->size[d];

      index[d] = sum->medium->walls[d] == WALL_PERIODIC ? (index[d] + n) % n : PetscClipInterval(index[d], 0, n - 1);
    }
    MediumCell(sum->medium, index, sum->cells[m].tensor, &sum->cells[m].reaction);
  }
  for (PetscInt m = 0; m < 9 * 64; m++) {
    const PetscInt a = m / 192, b = m / 64 % 3, p = m / 8 % 8, q = m % 8;

    sum->slopes[a][b][p][q] = 1;
    for (PetscInt d = 0; d < info->dim; d++)
      sum->slopes[a][b][p][q] *=
          Integral(sum->medium->scheme, p >> d & 1, (PetscBool)(d == a), q >> d & 1, (PetscBool)(d == b));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A point without energy gets rows of the identity. */
static PetscErrorCode SumInsert(const Sum *sum, PetscInt point, Mat A)
{
  const PetscInt dof = sum->info.dof, offsets = sum->row / (dof * dof);
  PetscScalar   *values = sum->values + (ptrdiff_t)point * sum->row, *centre = values + offsets / 2 * dof * dof;
  PetscScalar    row[125 * 3];
  MatStencil     columns[125 * 3];
  PetscInt       index[3], other[3];

  PetscFunctionBeginUser;
  TestLocatePoint(&sum->info, point, index);
  const PetscInt corner[3] = {index[0] - sum->span[0] / 2, index[1] - sum->span[1] / 2, index[2] - sum->span[2] / 2};

  for (PetscInt c = 0; c < dof; c++) {
    PetscInt count = 0;

    if (centre[c * dof + c] == 0) centre[c * dof + c] = 1;
    for (PetscInt m = 0; m < offsets * dof; m++) {
      row[count] = values[(m / dof * dof + c) * dof + m % dof];
      if (row[count] == 0) continue;
      Unravel(m / dof, corner, sum->span, other);
      columns[count++] = (MatStencil){.i = other[0], .j = other[1], .k = other[2], .c = m % dof};
    }
    PetscCall(MatSetValuesStencil(A, 1, &(MatStencil){.i = index[0], .j = index[1], .k = index[2], .c = c}, count,
                                  columns, row, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(const Medium *medium, DM dm, Mat A)
{
  Sum      sum = {.medium = medium};
  PetscInt index[3];

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(dm, &sum.info));
  PetscCall(SumBegin(&sum));
  for (PetscInt m = 0; m < sum.count[0] * sum.count[1] * sum.count[2]; m++) {
    Unravel(m, sum.first, sum.count, index);
    AddReaction(&sum, index);
    if (medium->scheme > SCHEME_WIDE) AddElement(&sum, index);
    for (PetscInt d = 0; d < sum.info.dim && medium->scheme <= SCHEME_WIDE; d++)
      for (PetscInt npoints = 2; npoints <= 1 + sum.info.sw; npoints++) AddDifference(&sum, index, d, npoints);
  }
  for (PetscInt point = 0; point < TestCountPoints(&sum.info); point++) PetscCall(SumInsert(&sum, point, A));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(PetscFree(sum.values));
  PetscCall(PetscFree(sum.cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Waves of every length, the longer the higher, as in the solution for a noisy source. It is small where it reacts. */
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
    values[k] = 0;
    for (PetscInt octave = 0, length = 1; octave < 3; octave++, length *= 7)
      values[k] += (PetscReal)length * MediumField(medium, 1 + octave + 3 * (k % info.dof), (PetscReal)length, index);
    values[k] /= 1 + reaction;
  }
  PetscCall(VecRestoreArrayWrite(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MediumCreateSystem(MPI_Comm comm, const Medium *medium, TestSystem *system)
{
  TestSpec spec = {.radius = medium->scheme == SCHEME_WIDE ? 2 : 1,
                   .dof    = MediumUnknowns(medium),
                   .box    = (PetscBool)(medium->scheme > SCHEME_WIDE),
                   .cuts   = medium->cuts};

  PetscFunctionBeginUser;
  for (PetscInt d = 0; d < 3; d++) {
    spec.size[d]     = medium->size[d];
    spec.boundary[d] = medium->walls[d] == WALL_PERIODIC ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE;
  }
  *system = (TestSystem){.dm = NULL};
  PetscCall(TestCreateDMDA(comm, &spec, &system->dm));
  /* In one dimension such a matrix would not know the DMDA's numbering. */
  PetscCall(DMSetMatrixPreallocateOnly(system->dm, (PetscBool)(MediumDimension(medium) > 1)));
  PetscCall(DMCreateMatrix(system->dm, &system->A));
  PetscCall(Assemble(medium, system->dm, system->A));
  PetscCall(MatCreateVecs(system->A, &system->x, &system->b));
  PetscCall(FillSolution(medium, system->dm, system->x));
  PetscCall(MatMult(system->A, system->x, system->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}
