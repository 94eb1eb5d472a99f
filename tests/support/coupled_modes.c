/* The modes without energy of a coupled problem, and the ways in which a program tells the solver of them. */
#include "coupled_terms.h"

#define MOST_MODES 6

static PetscErrorCode CreateCoordinates(const Coupled *problem, const TestSystem *system, Vec *coordinates)
{
  DMDALocalInfo info;
  PetscScalar  *values;
  PetscReal    *along;
  PetscInt      index[3];

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(system->dm, &info));
  PetscCall(VecDuplicate(system->x, coordinates));
  PetscCall(VecGetArrayWrite(*coordinates, &values));
  for (PetscInt d = 0; d < info.dim; d++) {
    /* The origin is the last point, so that a rotation about it may suit an outer wall. */
    PetscCall(PetscCalloc1(problem->medium.size[d], &along));
    for (PetscInt i = problem->medium.size[d] - 2; i >= 0; i--) along[i] = along[i + 1] - CoupledWidth(problem, d, i);
    for (PetscInt point = 0; point < TestCountPoints(&info); point++) {
      TestLocatePoint(&info, point, index);
      values[point * info.dim + d] = along[index[d]];
    }
    PetscCall(PetscFree(along));
  }
  PetscCall(VecRestoreArrayWrite(*coordinates, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the walls let an unknown be constant or, if the axis is not -1, proportional to that coordinate. */
static PetscBool MayMove(const Coupled *problem, PetscInt c, PetscInt axis)
{
  const PetscBool loose = (PetscBool)(problem->loose >> c & 1);

  for (PetscInt d = 0; d < MediumDimension(&problem->medium); d++) {
    const MediumWall wall = problem->medium.walls[d];

    if (wall == WALL_OPEN || (wall == WALL_PERIODIC && d == axis)) return PETSC_FALSE;
    if (!loose && (wall == WALL_KEPT || (wall == WALL_OUTER && d != axis))) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* Sets x to zero in the rows of the identity, and only there: they alone leave noise as it is. */
static PetscErrorCode MarkIdentity(const TestSystem *system)
{
  PetscFunctionBeginUser;
  PetscCall(TestFillVector(system->dm, 0, system->b));
  PetscCall(MatMult(system->A, system->b, system->x));
  PetscCall(VecAXPY(system->x, -1, system->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A translation along a if b is the same, and otherwise a rotation. Without coordinates, the species' equilibrium. */
static PetscErrorCode CreateMode(const Coupled *problem, const TestSystem *system, Vec coordinates, PetscInt a,
                                 PetscInt b, Vec *mode)
{
  const PetscInt     dof = CoupledUnknowns(problem);
  const PetscScalar *x   = NULL;
  PetscScalar       *values;
  PetscInt           rows;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(system->x, mode));
  PetscCall(VecGetLocalSize(*mode, &rows));
  PetscCall(VecCopy(system->x, *mode));
  PetscCall(VecGetArray(*mode, &values));
  if (coordinates) PetscCall(VecGetArrayRead(coordinates, &x));
  for (PetscInt k = 0; k < rows; k++) {
    const PetscInt c = k % dof;

    if (values[k] == 0) continue;
    if (!x) values[k] = 1 / CoupledUnit(problem, c);
    else if (a == b) values[k] = c == a;
    else values[k] = (c == a ? x[k - c + b] : c == b ? -x[k - c + a] : 0) / CoupledUnit(problem, c);
  }
  if (coordinates) PetscCall(VecRestoreArrayRead(coordinates, &x));
  PetscCall(VecRestoreArray(*mode, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks that the modes have no energy, which tests the matrix too, and attaches them. Destroys the vectors. */
static PetscErrorCode AttachKernel(const TestSystem *system, PetscInt count, Vec modes[])
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)system->A);
  MatNullSpace   kernel;
  PetscScalar    overlaps[MOST_MODES];
  PetscReal      size, image, norm;
  PetscInt       kept = 0;

  PetscFunctionBeginUser;
  PetscCall(MatGetDiagonal(system->A, system->b));
  PetscCall(VecNorm(system->b, NORM_INFINITY, &size));
  for (PetscInt k = 0; k < count; k++) {
    Vec mode = modes[k];

    PetscCall(VecNormalize(mode, &norm));
    PetscCall(MatMult(system->A, mode, system->b));
    PetscCall(VecNorm(system->b, NORM_2, &image));
    PetscCheck(image <= 100 * PETSC_MACHINE_EPSILON * size, comm, PETSC_ERR_PLIB,
               "The test is wrong: a matrix of size %g maps its null vector %d to %g", (double)size, (int)k,
               (double)image);
    for (PetscInt pass = 0; pass < 2 && kept; pass++) {
      PetscCall(VecMDot(mode, kept, modes, overlaps));
      for (PetscInt j = 0; j < kept; j++) overlaps[j] = -overlaps[j];
      PetscCall(VecMAXPY(mode, kept, overlaps, modes));
      PetscCall(VecNormalize(mode, NULL));
    }
    if (norm > 0) modes[kept++] = mode;
    else PetscCall(VecDestroy(&mode)); /* all is land */
  }
  if (!kept) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNullSpaceCreate(comm, PETSC_FALSE, kept, modes, &kernel));
  PetscCall(MatSetNullSpace(system->A, kernel));
  PetscCall(MatNullSpaceDestroy(&kernel));
  for (PetscInt k = 0; k < kept; k++) PetscCall(VecDestroy(&modes[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AttachGeometry(const Coupled *problem, const TestSystem *system, Vec coordinates)
{
  MatNullSpace motions;
  Vec          own;

  PetscFunctionBeginUser;
  if (problem->solid.coordinates) {
    PetscCall(DMDASetUniformCoordinates(system->dm, 0, 1, 0, 1, 0, 1));
    PetscCall(DMGetCoordinates(system->dm, &own));
    PetscCall(VecCopy(coordinates, own));
  }
  if (problem->solid.rigid) {
    PetscCall(MatNullSpaceCreateRigidBody(coordinates, &motions));
    PetscCall(MatSetNearNullSpace(system->A, motions));
    PetscCall(MatNullSpaceDestroy(&motions));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoupledAttachModes(const Coupled *problem, const TestSystem *system)
{
  const PetscBool floats = (PetscBool)(problem->storage == 0 && CoupledIsSymmetric(problem));
  Vec             coordinates, modes[MOST_MODES];
  PetscInt        count = 0;

  PetscFunctionBeginUser;
  if (floats) PetscCall(MarkIdentity(system));
  if (problem->kind == COUPLED_ELASTIC) {
    PetscCall(CreateCoordinates(problem, system, &coordinates));
    PetscCall(AttachGeometry(problem, system, coordinates));
    for (PetscInt a = 0; a < MediumDimension(&problem->medium) && floats; a++)
      for (PetscInt b = 0; b <= a; b++)
        if (a == b ? MayMove(problem, a, -1) : MayMove(problem, a, b) && MayMove(problem, b, a))
          PetscCall(CreateMode(problem, system, coordinates, a, b, &modes[count++]));
    PetscCall(VecDestroy(&coordinates));
  } else if (problem->kind == COUPLED_SPECIES && floats && MayMove(problem, 0, -1))
    PetscCall(CreateMode(problem, system, NULL, 0, 0, &modes[count++]));
  PetscCall(AttachKernel(system, count, modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
