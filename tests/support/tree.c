/* A sequential copy of every grid that a PCFDM hands out. */
#include "support.h"

static PetscErrorCode CheckTeam(MPI_Comm comm, const PCFDMGridInfo *info, DM dm)
{
  PetscMPIInt rank, size;
  PetscInt    n[3];

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  const PetscBool member = (PetscBool)(rank >= info->firstrank && rank < info->firstrank + info->nranks);
  PetscCheck(member == (dm != NULL), PETSC_COMM_SELF, PETSC_ERR_PLIB, "The DM must exist on the grid's ranks alone");
  if (!dm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)dm), &size));
  PetscCheck(size == info->nranks, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The DM has %d ranks, not %" PetscInt_FMT, size,
             info->nranks);
  PetscCall(DMDAGetInfo(dm, NULL, &n[0], &n[1], &n[2], NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL));
  for (PetscInt d = 0; d < 3; d++) {
    PetscCheck(n[d] == info->size[d], PETSC_COMM_SELF, PETSC_ERR_PLIB,
               "The DM has %" PetscInt_FMT " points along %c, not %" PetscInt_FMT, n[d], "xyz"[d], info -> size[d]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GatherGrid(PC pc, PetscInt i, TestTree *tree)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)pc);
  TestGrid      *grid = &tree->grid[i];
  DM             dm;
  Mat            A, P, R;

  PetscFunctionBeginUser;
  PetscCall(PCFDMGetGridInfo(pc, i, &grid->info));
  PetscCall(PCFDMCreateGrid(pc, i, &dm, &A, &P, &R));
  PetscCall(TestCreateNaturalOrder(comm, dm, &grid->order));
  PetscCall(TestGatherMatrix(A, grid->order, grid->order, &grid->A));
  const PetscInt parent = grid->info.parent;
  if (i) {
    PetscCheck(parent >= 0 && parent < i, comm, PETSC_ERR_PLIB, "Grid %" PetscInt_FMT " has the parent %" PetscInt_FMT,
               i, parent);
    PetscCall(CheckTeam(comm, &grid->info, dm));
    PetscCall(TestGatherMatrix(P, tree->grid[parent].order, grid->order, &grid->P));
    PetscCall(TestGatherMatrix(R, grid->order, tree->grid[parent].order, &grid->R));
  } else PetscCheck(parent == -1 && !P && !R, comm, PETSC_ERR_PLIB, "The finest grid has a parent or a transfer");
  PetscCall(MatDestroy(&R));
  PetscCall(MatDestroy(&P));
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestGatherTree(PC pc, TestTree *tree)
{
  PetscFunctionBeginUser;
  PetscCall(PCSetUp(pc));
  PetscCall(PCFDMGetNumGrids(pc, &tree->count));
  PetscCall(PetscCalloc1(tree->count, &tree->grid));
  for (PetscInt i = 0; i < tree->count; i++) PetscCall(GatherGrid(pc, i, tree));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestDestroyTree(TestTree *tree)
{
  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < tree->count; i++) {
    PetscCall(ISDestroy(&tree->grid[i].order));
    PetscCall(MatDestroy(&tree->grid[i].A));
    PetscCall(MatDestroy(&tree->grid[i].P));
    PetscCall(MatDestroy(&tree->grid[i].R));
  }
  PetscCall(PetscFree(tree->grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestCountVisits(PC pc, PetscInt i, PetscInt *visits)
{
  PCFDMGridInfo info, parent;

  PetscFunctionBeginUser;
  PetscCall(PCFDMGetGridInfo(pc, i, &info));
  for (*visits = 1; info.parent >= 0; info = parent) {
    PetscCall(PCFDMGetGridInfo(pc, info.parent, &parent));
    *visits *= info.visits * (info.high && parent.inturn ? 2 : 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
