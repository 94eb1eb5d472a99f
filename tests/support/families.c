/* What the manual pages promise about the families of a grid. */
#include "support.h"

TestSpec TestDrawCoarsenable(PetscInt seed)
{
  TestSpec spec = TestDrawSpec(seed);

  for (PetscInt d = 0; d < TestDimension(&spec); d++) {
    if (spec.radius > 1 && spec.size[d] >= 12) spec.size[d] += 4;
    if (spec.radius > 1 && spec.size[d] < 4 && spec.boundary[d] == DM_BOUNDARY_PERIODIC) spec.size[d] += 2;
  }
  return spec;
}

PetscBool TestFamilyExists(const TestSpec *spec, PetscInt family)
{
  for (PetscInt d = 0; d < 3; d++) {
    if ((family >> d) & 1 && spec->size[d] < 2) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

PetscInt TestFirstPoint(const TestSpec *spec, PetscInt family, PetscInt axis)
{
  const PetscInt high = (family >> axis) & 1;

  if (spec->size[axis] == 1) return 0;
  return spec->boundary[axis] == DM_BOUNDARY_PERIODIC && spec->size[axis] % 2 ? high : !high;
}

PetscErrorCode TestGatherInterpolation(DM fine, PetscInt family, Mat *whole)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)fine);
  DM             coarse;
  Mat            P;
  IS             rows, columns;

  PetscFunctionBeginUser;
  PetscCall(FDMCreateCoarseDMDA(fine, family, &coarse));
  PetscCall(FDMCreateInterpolation(fine, family, coarse, &P));
  PetscCall(TestCreateNaturalOrder(comm, fine, &rows));
  PetscCall(TestCreateNaturalOrder(comm, coarse, &columns));
  PetscCall(TestGatherMatrix(P, rows, columns, whole));
  PetscCall(ISDestroy(&columns));
  PetscCall(ISDestroy(&rows));
  PetscCall(MatDestroy(&P));
  PetscCall(DMDestroy(&coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}
