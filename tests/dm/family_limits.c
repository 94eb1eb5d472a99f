/* Coarse grids that need another arrangement of the ranks, and those that cannot be made. */
// run: ranks=2 quick
#include "support/support.h"

static PetscErrorCode CheckRearranged(void)
{
  DM       fine, coarse;
  Mat      P;
  Vec      coordinates;
  PetscInt m, n;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 3, 8, 2, 1, 1, 1,
                         NULL, NULL, &fine));
  TestFails(FDMCreateCoarseDMDA(fine, 0, &coarse), PETSC_ERR_ARG_WRONGSTATE, "DMSetUp()");
  PetscCall(DMSetUp(fine));
  PetscCall(FDMCreateCoarseDMDA(fine, 0, &coarse));
  PetscCall(DMDAGetInfo(coarse, NULL, NULL, NULL, NULL, &m, &n, NULL, NULL, NULL, NULL, NULL, NULL, NULL));
  PetscCheck(m == 1 && n == 2, PETSC_COMM_SELF, PETSC_ERR_PLIB, "A grid of 1 x 4 points must be cut along y");
  PetscCall(DMGetCoordinates(coarse, &coordinates));
  PetscCheck(!coordinates, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "The coarse grid has coordinates, but the fine one has none");
  TestFails(FDMCreateInterpolation(fine, 1, coarse, &P), PETSC_ERR_ARG_INCOMP, "1 points along x");
  PetscCall(DMDestroy(&coarse));
  PetscCall(DMDestroy(&fine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRefused(TestSpec spec, PetscInt family, PetscErrorCode code, const char word[])
{
  DM fine, coarse;

  PetscFunctionBeginUser;
  PetscCall(TestCreateDMDA(PETSC_COMM_WORLD, &spec, &fine));
  TestFails(FDMCreateCoarseDMDA(fine, family, &coarse), code, word);
  PetscCall(DMDestroy(&fine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckPartner(MPI_Comm comm, PetscInt dof, PetscErrorCode code, const char word[])
{
  DM  fine, coarse;
  Mat P;

  PetscFunctionBeginUser;
  PetscCall(TestCreateDMDA(PETSC_COMM_WORLD, &(TestSpec){.size = {8}}, &fine));
  PetscCall(TestCreateDMDA(comm, &(TestSpec){.size = {4}, .dof = dof}, &coarse));
  TestFails(FDMCreateInterpolation(fine, 0, coarse, &P), code, word);
  PetscCall(DMDestroy(&coarse));
  PetscCall(DMDestroy(&fine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PETSC_UNUSED PetscInt n)
{
  DM shell, coarse;

  PetscFunctionBeginUser;
  PetscCall(CheckRearranged());
  PetscCall(CheckRefused((TestSpec){.size = {8, 8}}, 4, PETSC_ERR_ARG_OUTOFRANGE, "Family 4"));
  PetscCall(CheckRefused((TestSpec){.size = {8, 8}}, -1, PETSC_ERR_ARG_OUTOFRANGE, "Family -1"));
  PetscCall(CheckRefused((TestSpec){.size = {8, 1}}, 2, PETSC_ERR_ARG_OUTOFRANGE, "along y"));
  PetscCall(CheckRefused((TestSpec){.size = {3, 3}}, 0, PETSC_ERR_ARG_SIZ, "2 ranks"));
  PetscCall(CheckRefused((TestSpec){.size = {16, 2}, .radius = 2, .boundary[1] = DM_BOUNDARY_PERIODIC}, 0,
                         PETSC_ERR_ARG_SIZ, "stencil width 2"));
  PetscCall(CheckPartner(PETSC_COMM_WORLD, 3, PETSC_ERR_ARG_INCOMP, "3 unknowns"));
  PetscCall(CheckPartner(PETSC_COMM_SELF, 1, PETSC_ERR_ARG_NOTSAMECOMM, "communicator"));
  PetscCall(DMCreate(PETSC_COMM_WORLD, &shell));
  PetscCall(DMSetType(shell, DMSHELL));
  TestFails(FDMCreateCoarseDMDA(shell, 0, &coarse), PETSC_ERR_ARG_WRONG, "DMDA");
  PetscCall(DMDestroy(&shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 1, Check);
}
