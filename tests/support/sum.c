/* Each rank sums its own rows, so the matrix does not depend on the ranks. */
#include "sum.h"

static void Unravel(PetscInt number, const PetscInt first[3], const PetscInt count[3], PetscInt index[3])
{
  for (PetscInt d = 0; d < 3; number /= count[d++]) index[d] = first[d] + number % count[d];
}

void SumLocate(const Sum *sum, PetscInt place, PetscInt index[3])
{
  Unravel(place, sum->first, sum->count, index);
}

PetscInt SumPlace(const Sum *sum, const PetscInt index[3])
{
  const PetscInt *first = sum->first, *count = sum->count;

  for (PetscInt d = 0; d < 3; d++)
    if (index[d] < first[d] || index[d] >= first[d] + count[d]) return -1;
  return index[0] - first[0] + count[0] * (index[1] - first[1] + count[1] * (index[2] - first[2]));
}

void SumLocateCell(const Sum *sum, PetscInt place, PetscInt cell[3])
{
  SumLocate(sum, place, cell);
  for (PetscInt d = 0; d < 3; d++) {
    const PetscInt n = PetscMax(sum->medium->size[d], 1);

    cell[d] = sum->medium->walls[d] == WALL_PERIODIC ? (cell[d] + n) % n : PetscClipInterval(cell[d], 0, n - 1);
  }
}

PetscBool SumIsBeyondWall(const Sum *sum, const PetscInt index[3], PetscInt axis)
{
  const Medium *medium = sum->medium;

  return (PetscBool)(medium->walls[axis] != WALL_PERIODIC &&
                     (index[axis] < 0 || index[axis] >= PetscMax(medium->size[axis], 1)));
}

static PetscBool IsKept(const Medium *medium, const PetscInt index[3], PetscInt axis)
{
  const MediumWall wall = medium->walls[axis];

  if (wall == WALL_KEPT && index[axis] == 0) return PETSC_TRUE;
  return (PetscBool)((wall == WALL_KEPT || wall == WALL_OUTER) && index[axis] == medium->size[axis] - 1);
}

void SumAdd(const Sum *sum, PetscInt npoints, PetscInt points[][3], PetscReal matrix[SUM_MOST][SUM_MOST])
{
  const DMDALocalInfo *info    = &sum->info;
  const PetscInt       dof     = info->dof;
  PetscInt             held[8] = {0}, outside[8] = {0}; /* the bits of the unknowns */

  for (PetscInt p = 0; p < npoints; p++) {
    for (PetscInt d = 0; d < info->dim; d++) {
      if (IsKept(sum->medium, points[p], d)) held[p] = ~sum->loose;
      if (!SumIsBeyondWall(sum, points[p], d)) continue;
      if (sum->medium->walls[d] != WALL_OPEN) return;
      outside[p] = ~0;
    }
  }
  for (PetscInt p = 0; p < npoints; p++) {
    const PetscInt i = points[p][0] - info->xs, j = points[p][1] - info->ys, k = points[p][2] - info->zs;

    if (i < 0 || j < 0 || k < 0 || i >= info->xm || j >= info->ym || k >= info->zm) continue;
    for (PetscInt q = 0; q < npoints; q++) {
      const PetscInt dropped = outside[q] | (sum->columns ? 0 : held[q]);
      PetscInt       offset  = 0;

      for (PetscInt d = 2; d >= 0; d--) offset = offset * sum->span[d] + points[q][d] - points[p][d] + sum->span[d] / 2;
      PetscScalar *block = sum->values + (ptrdiff_t)(i + info->xm * (j + info->ym * k)) * sum->row + offset * dof * dof;

      for (PetscInt c = 0; c < dof; c++)
        for (PetscInt e = 0; e < dof && !(held[p] >> c & 1); e++)
          if (!(dropped >> e & 1)) block[c * dof + e] += matrix[p * dof + c][q * dof + e];
    }
  }
}

/* The integral over the unit interval of the product of two hat functions, or of their derivatives. */
static PetscReal Integral(MediumScheme scheme, PetscInt p, PetscBool dp, PetscInt q, PetscBool dq)
{
  if (dp || dq) return (dp ? 2 * (PetscReal)p - 1 : 0.5) * (dq ? 2 * (PetscReal)q - 1 : 0.5);
  if (scheme == SCHEME_TRAPEZOID) return p == q ? 0.5 : 0;
  return p == q ? 1.0 / 3 : 1.0 / 6;
}

static PetscErrorCode CreateSystem(MPI_Comm comm, const Medium *medium, TestSpec spec, MatType type, TestSystem *system)
{
  PetscFunctionBeginUser;
  spec.cuts = medium->cuts;
  for (PetscInt d = 0; d < 3; d++) {
    spec.size[d]     = medium->size[d];
    spec.boundary[d] = medium->walls[d] == WALL_PERIODIC ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE;
  }
  *system = (TestSystem){.dm = NULL};
  PetscCall(TestCreateDMDA(comm, &spec, &system->dm));
  if (type) PetscCall(DMSetMatType(system->dm, type));
  /* In one dimension such a matrix would not know the DMDA's numbering. */
  PetscCall(DMSetMatrixPreallocateOnly(system->dm, (PetscBool)(MediumDimension(medium) > 1)));
  PetscCall(DMCreateMatrix(system->dm, &system->A));
  if (type && !strcmp(type, MATSBAIJ)) PetscCall(MatSetOption(system->A, MAT_IGNORE_LOWER_TRIANGULAR, PETSC_TRUE));
  PetscCall(MatCreateVecs(system->A, &system->x, &system->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SumBegin(MPI_Comm comm, const Medium *medium, TestSpec spec, MatType type, Sum *sum, TestSystem *system)
{
  const DMDALocalInfo *info = &sum->info;

  PetscFunctionBeginUser;
  PetscCall(CreateSystem(comm, medium, spec, type, system));
  *sum = (Sum){.medium = medium, .places = 1};
  PetscCall(DMDAGetLocalInfo(system->dm, &sum->info));
  const PetscInt start[3] = {info->xs, info->ys, info->zs}, owned[3] = {info->xm, info->ym, info->zm};

  sum->row = info->dof * info->dof;
  for (PetscInt d = 0; d < 3; d++) {
    sum->first[d] = d < info->dim ? start[d] - 2 : 0;
    sum->count[d] = d < info->dim ? owned[d] + 4 : 1;
    sum->span[d]  = d < info->dim ? 2 * info->sw + 1 : 1;
    sum->places *= sum->count[d];
    sum->row *= sum->span[d];
  }
  PetscCall(PetscCalloc1((size_t)TestCountPoints(info) * (size_t)sum->row, &sum->values));
  for (PetscInt m = 0; m < 9 * 64; m++) {
    const PetscInt a = m / 192, b = m / 64 % 3, p = m / 8 % 8, q = m % 8;

    sum->slopes[a][b][p][q] = 1;
    for (PetscInt d = 0; d < info->dim; d++)
      sum->slopes[a][b][p][q] *=
          Integral(medium->scheme, p >> d & 1, (PetscBool)(d == a), q >> d & 1, (PetscBool)(d == b));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Insert(const Sum *sum, PetscInt point, Mat A)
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

PetscErrorCode SumEnd(Sum *sum, Mat A)
{
  PetscFunctionBeginUser;
  for (PetscInt point = 0; point < TestCountPoints(&sum->info); point++) PetscCall(Insert(sum, point, A));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(PetscFree(sum->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
