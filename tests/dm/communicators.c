/* A tree of many grids needs few communicators, and 200 set-ups leave none behind. PMPI wrappers count them. */
// run: ranks=4
#include "support/support.h"

static int live, peak;

static int Count(int error, const MPI_Comm *comm)
{
  live += *comm != MPI_COMM_NULL;
  peak = PetscMax(peak, live);
  return error;
}

int MPI_Comm_dup(MPI_Comm comm, MPI_Comm *newcomm)
{
  return Count(PMPI_Comm_dup(comm, newcomm), newcomm);
}

int MPI_Comm_split(MPI_Comm comm, int color, int key, MPI_Comm *newcomm)
{
  return Count(PMPI_Comm_split(comm, color, key, newcomm), newcomm);
}

int MPI_Comm_split_type(MPI_Comm comm, int split_type, int key, MPI_Info info, MPI_Comm *newcomm)
{
  return Count(PMPI_Comm_split_type(comm, split_type, key, info, newcomm), newcomm);
}

int MPI_Comm_create(MPI_Comm comm, MPI_Group group, MPI_Comm *newcomm)
{
  return Count(PMPI_Comm_create(comm, group, newcomm), newcomm);
}

int MPI_Comm_create_group(MPI_Comm comm, MPI_Group group, int tag, MPI_Comm *newcomm)
{
  return Count(PMPI_Comm_create_group(comm, group, tag, newcomm), newcomm);
}

int MPI_Comm_free(MPI_Comm *comm)
{
  live--;
  return PMPI_Comm_free(comm);
}

/* Each smaller subcommunicator that a rank joins needs a communicator and PETSc's duplicate of it. */
static PetscErrorCode CheckPeak(int before)
{
  PetscFunctionBeginUser;
  PetscCheck(peak - before <= 2 * TestNumRanks(), PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "%d communicators were alive at once", peak - before);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PETSC_UNUSED PetscInt n)
{
  TestSystem system;
  PetscInt   grids;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &(TestSpec){.size = {32, 31}}, &system));
  const int before = live;
  PetscCheck(before > 0, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The wrappers missed PETSc's own communicators");
  peak = live;
  for (PetscInt level = 0; level < 5; level++) {
    PetscCall(TestUseSolver(&system, "-pc_fdm_tree full -pc_fdm_levels 5 -pc_fdm_split_level %" PetscInt_FMT, level));
    PetscCall(PCApply(system.pc, system.b, system.x));
    PetscCall(PCFDMGetNumGrids(system.pc, &grids));
    PetscCheck(grids > 300, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The tree has only %" PetscInt_FMT " grids", grids);
  }
  /* In turn a new PC, new values, and a reset. */
  for (PetscInt setup = 0; setup < 200; setup++) {
    if (setup % 3 == 0)
      PetscCall(TestUseSolver(&system, "-pc_fdm_gamma 1,1,1,1 -pc_fdm_levels 3 -pc_fdm_split_level 2"));
    if (setup % 3 == 2) PetscCall(PCReset(system.pc));
    PetscCall(MatShift(system.A, 0.01));
    PetscCall(PCSetOperators(system.pc, system.A, system.A));
    PetscCall(PCApply(system.pc, system.b, system.x));
  }
  PetscCall(CheckPeak(before));
  PetscCall(KSPDestroy(&system.ksp));
  PetscCheck(live == before, PETSC_COMM_SELF, PETSC_ERR_PLIB, "%d communicators outlive the PC", live - before);
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 1, Check);
}
