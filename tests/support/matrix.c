/*
  Random stencil matrices. Each pair of neighbours p, q has a positive definite block K, which adds K (u_p - u_q) to the
  equations of p. Values depend on the natural numbers of the points alone.
*/
#include "support.h"

#define MAX_DOF 4

static PetscScalar Complex(PetscReal real, PetscReal imaginary)
{
#if defined(PETSC_USE_COMPLEX)
  return PetscCMPLX(real, imaginary);
#else
  (void)imaginary;
  return real;
#endif
}

static PetscBool IsDirichlet(const TestSpec *spec, const DMDALocalInfo *info, const PetscInt index[3])
{
  for (PetscInt d = 0; d < info->dim && spec->kept; d++) {
    if (spec->boundary[d] == DM_BOUNDARY_PERIODIC || spec->size[d] < 3) continue;
    if (index[d] == 0 || index[d] == spec->size[d] - 1) return PETSC_TRUE;
  }
  return (PetscBool)(TestRandom(spec->seed, -3, TestNaturalPoint(info, index)) < spec->holes);
}

/* The typical size of the coupling at an offset, or 0 outside the stencil. */
static PetscReal Weight(const TestSpec *spec, const PetscInt offset[3], PetscBool moved)
{
  PetscReal weakest = PETSC_MAX_REAL;
  PetscInt  axes = 0, square = 0;

  for (PetscInt d = 0; d < 3; d++) {
    if (!offset[d]) continue;
    const PetscReal strength = spec->strength[(d + moved) % TestDimension(spec)];

    weakest = PetscMin(weakest, strength > 0 ? strength : 1);
    square += offset[d] * offset[d];
    axes++;
  }
  return axes == 1 || (axes && spec->box) ? weakest / (PetscReal)(square * square) : 0;
}

/* Returns the neighbour's natural number, or -1 beyond a wall. */
static PetscInt FindNeighbour(const TestSpec *spec, const DMDALocalInfo *info, const PetscInt index[3],
                              const PetscInt offset[3], MatStencil *column)
{
  PetscInt ghosted[3] = {0, 0, 0}, wrapped[3] = {0, 0, 0};

  for (PetscInt d = 0; d < info->dim; d++) {
    const PetscInt n = spec->size[d];
    PetscInt       i = index[d] + offset[d];

    if (spec->boundary[d] == DM_BOUNDARY_MIRROR) i = n - 1 - PetscAbsInt(n - 1 - PetscAbsInt(i));
    if (spec->boundary[d] != DM_BOUNDARY_PERIODIC && (i < 0 || i >= n)) return -1;
    ghosted[d] = i;
    wrapped[d] = (i + n) % n;
  }
  *column = (MatStencil){.i = ghosted[0], .j = ghosted[1], .k = ghosted[2]};
  return TestNaturalPoint(info, wrapped);
}

/* Entry (c, e) of the block K between the points p and q, before it is weighted. */
static PetscScalar Conductance(const TestSpec *spec, PetscInt p, PetscInt q, PetscInt c, PetscInt e)
{
  const PetscInt  stream = (spec->seed * MAX_DOF + PetscMin(c, e)) * MAX_DOF + PetscMax(c, e);
  const PetscReal shared = TestRandom(stream, PetscMin(p, q), PetscMax(p, q));
  const PetscReal value  = c == e ? 0.5 + shared : 0.15 * shared;

  if (spec->symmetry == TEST_COMPLEX_SYMMETRIC) return value * Complex(1, 0.4 * shared);
  if (spec->symmetry != TEST_NONSYMMETRIC) return value;
  const PetscReal own = TestRandom(-1 - stream - (c > e), p, q);
  return value * Complex(0.8 + 0.4 * own, 0.1 * own);
}

/* A factor of modulus 1 that is conjugated when p and q are swapped, as in a magnetic Laplacian. */
static PetscScalar Phase(const TestSpec *spec, PetscInt p, PetscInt q)
{
  if (spec->symmetry != TEST_HERMITIAN || !PetscDefined(USE_COMPLEX)) return 1;
  const PetscReal angle = 0.1 * (TestRandom(~spec->seed, p, q) - TestRandom(~spec->seed, q, p));
  return Complex(PetscCosReal(angle), PetscSinReal(angle));
}

static PetscErrorCode FillPoint(const TestSpec *spec, const DMDALocalInfo *info, const PetscInt index[3], Mat A)
{
  const PetscInt   p = TestNaturalPoint(info, index), dof = info->dof, span = 2 * info->sw + 1;
  const PetscBool  dirichlet                   = IsDirichlet(spec, info, index);
  const MatStencil row                         = {.i = index[0], .j = index[1], .k = index[2]};
  PetscScalar      diagonal[MAX_DOF * MAX_DOF] = {0}, block[MAX_DOF * MAX_DOF];

  PetscFunctionBeginUser;
  for (PetscInt c = 0; c < dof; c++)
    diagonal[c * dof + c] = dirichlet ? 1 + 9 * TestRandom(spec->seed, -4, p) : spec->shift;
  for (PetscInt s = 0; s < PetscPowInt(span, info->dim) && !dirichlet; s++) {
    PetscInt   offset[3] = {0, 0, 0};
    MatStencil column;

    for (PetscInt d = 0, rest = s; d < info->dim; d++, rest /= span) offset[d] = rest % span - info->sw;
    const PetscInt  q = FindNeighbour(spec, info, index, offset, &column);
    const PetscReal weight =
        Weight(spec, offset, (PetscBool)(spec->crossed && 2 * PetscMax(p, q) > info->mx * info->my * info->mz));
    if (weight == 0 || q == p || (q < 0 && spec->neumann)) continue;
    for (PetscInt k = 0; k < dof * dof; k++) {
      const PetscScalar value = weight * Conductance(spec, p, q, k / dof, k % dof);

      diagonal[k] += value;
      block[k] = -value * Phase(spec, p, q);
    }
    if (q >= 0) PetscCall(MatSetValuesBlockedStencil(A, 1, &row, 1, &column, block, ADD_VALUES));
  }
  PetscCall(MatSetValuesBlockedStencil(A, 1, &row, 1, &row, diagonal, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestFillMatrix(DM dm, const TestSpec *spec, Mat A)
{
  DMDALocalInfo info;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(dm, &info));
  PetscCheck(info.dof <= MAX_DOF, PETSC_COMM_SELF, PETSC_ERR_SUP, "At most %d unknowns per point", MAX_DOF);
  PetscCall(MatZeroEntries(A));
  for (PetscInt point = 0; point < TestCountPoints(&info); point++) {
    PetscInt index[3];

    TestLocatePoint(&info, point, index);
    PetscCall(FillPoint(spec, &info, index, A));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestFillVector(DM dm, PetscInt seed, Vec v)
{
  DMDALocalInfo info;
  PetscScalar  *values;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(dm, &info));
  PetscCall(VecGetArrayWrite(v, &values));
  for (PetscInt k = 0; k < TestCountPoints(&info) * info.dof; k++) {
    PetscInt index[3];

    TestLocatePoint(&info, k / info.dof, index);
    const PetscInt row = TestNaturalPoint(&info, index) * info.dof + k % info.dof;
    values[k]          = Complex(2 * TestRandom(seed, -5, row) - 1, 2 * TestRandom(seed, -6, row) - 1);
  }
  PetscCall(VecRestoreArrayWrite(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestSetEntry(DM dm, Mat A, const PetscInt row[3], const PetscInt column[3], PetscScalar value)
{
  DMDALocalInfo info;
  AO            ao;
  PetscInt      first, end;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(dm, &info));
  PetscInt entry[2] = {TestNaturalPoint(&info, row) * info.dof, TestNaturalPoint(&info, column) * info.dof};
  PetscCall(DMDAGetAO(dm, &ao));
  PetscCall(AOApplicationToPetsc(ao, 2, entry));
  PetscCall(MatSetOption(A, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  if (entry[0] >= first && entry[0] < end) PetscCall(MatSetValue(A, entry[0], entry[1], value, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
