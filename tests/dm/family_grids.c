/* FDMCreateCoarseDMDA(): the points, coordinates and ownership of each family. */
// run: ranks=1 quick -cases 15
// run: ranks=4
#include "support/support.h"

/* Neither uniform nor a tensor product. */
static PetscReal Coordinate(const PetscInt index[3], PetscInt axis)
{
  return (PetscReal)index[axis] + 0.5 * TestRandom(axis, index[0], 1000 * index[1] + index[2]);
}

static PetscErrorCode Place(DM dm, const PetscInt first[3], PetscInt stride, Vec coordinates)
{
  DMDALocalInfo info;
  PetscScalar  *values;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(dm, &info));
  PetscCall(VecGetArrayWrite(coordinates, &values));
  for (PetscInt point = 0; point < TestCountPoints(&info); point++) {
    PetscInt index[3];

    TestLocatePoint(&info, point, index);
    for (PetscInt d = 0; d < 3; d++) index[d] = first[d] + stride * index[d];
    for (PetscInt d = 0; d < info.dim; d++) values[point * info.dim + d] = Coordinate(index, d);
  }
  PetscCall(VecRestoreArrayWrite(coordinates, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOwnership(const TestSpec *spec, DM fine, DM coarse, const PetscInt first[3])
{
  PetscInt start[3], count[3], actual[3], expected[3] = {0, 0, 0}, fewest = PETSC_MAX_INT;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetCorners(fine, &start[0], &start[1], &start[2], &count[0], &count[1], &count[2]));
  PetscCall(DMDAGetCorners(coarse, NULL, NULL, NULL, &actual[0], &actual[1], &actual[2]));
  for (PetscInt d = 0; d < 3; d++) {
    for (PetscInt i = start[d]; i < start[d] + count[d]; i++) expected[d] += i % 2 == first[d];
    if (count[d] < spec->size[d]) fewest = PetscMin(fewest, expected[d]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fewest, 1, MPIU_INT, MPI_MIN, PETSC_COMM_WORLD));
  for (PetscInt d = 0; d < 3 && fewest >= spec->radius; d++) {
    PetscCheck(actual[d] == expected[d], PETSC_COMM_SELF, PETSC_ERR_PLIB, "Points along %c changed their rank",
               "xyz"[d]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFamily(const TestSpec *spec, DM fine, PetscInt family)
{
  DM              coarse;
  PetscInt        first[3] = {0, 0, 0}, size[3], dof, width;
  DMBoundaryType  boundary[3];
  DMDAStencilType stencil;
  Vec             actual, expected;

  PetscFunctionBeginUser;
  PetscCall(FDMCreateCoarseDMDA(fine, family, &coarse));
  PetscCall(DMDAGetInfo(coarse, NULL, &size[0], &size[1], &size[2], NULL, NULL, NULL, &dof, &width, &boundary[0],
                        &boundary[1], &boundary[2], &stencil));
  PetscCheck(dof == spec->dof && width == spec->radius && stencil == DMDA_STENCIL_BOX, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "Wrong stencil or number of unknowns");
  for (PetscInt d = 0; d < TestDimension(spec); d++) {
    const DMBoundaryType kept = spec->boundary[d] == DM_BOUNDARY_MIRROR ? DM_BOUNDARY_GHOSTED : spec->boundary[d];

    first[d]            = TestFirstPoint(spec, family, d);
    const PetscInt last = first[d] + 2 * (size[d] - 1);
    PetscCheck(last == spec->size[d] - 1 || last == spec->size[d] - 2, PETSC_COMM_SELF, PETSC_ERR_PLIB,
               "Family %" PetscInt_FMT " has %" PetscInt_FMT " points along %c", family, size[d], "xyz"[d]);
    PetscCheck(boundary[d] == kept, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Wrong boundary along %c", "xyz"[d]);
  }
  PetscCall(CheckOwnership(spec, fine, coarse, first));
  PetscCall(DMGetCoordinates(coarse, &actual));
  PetscCall(VecDuplicate(actual, &expected));
  PetscCall(Place(coarse, first, 2, expected));
  PetscCall(TestVectorsAgree(actual, expected, 0, "The coarse coordinates"));
  PetscCall(VecDestroy(&expected));
  PetscCall(DMDestroy(&coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt seed)
{
  const TestSpec spec = TestDrawCoarsenable(seed);
  DM             fine;
  Vec            coordinates;

  PetscFunctionBeginUser;
  PetscCall(TestCreateDMDA(PETSC_COMM_WORLD, &spec, &fine));
  PetscCall(DMDASetUniformCoordinates(fine, 0, 1, 0, 1, 0, 1));
  PetscCall(DMGetCoordinates(fine, &coordinates));
  PetscCall(Place(fine, (const PetscInt[]){0, 0, 0}, 1, coordinates));
  for (PetscInt family = 0; family < (PetscInt)1 << TestDimension(&spec); family++) {
    if (TestFamilyExists(&spec, family)) PetscCall(CheckFamily(&spec, fine, family));
  }
  PetscCall(DMDestroy(&fine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 60, Check);
}
