/* With geometric transfers, the children of the finest grid are the families of FDMCreateInterpolation(). */
// run: ranks=1 -cases 12
// run: ranks=2 -cases 3
#include "support/support.h"

/* Multiplies the interpolations along the relays up to the finest grid. */
static PetscErrorCode Compose(const TestTree *tree, PetscInt i, PetscInt *family, Mat *P)
{
  PetscFunctionBeginUser;
  *family = 0;
  PetscCall(MatDuplicate(tree->grid[i].P, MAT_COPY_VALUES, P));
  while (i) {
    const PCFDMGridInfo *info  = &tree->grid[i].info;
    Mat                  below = *P;

    if (info->high) *family += (PetscInt)1 << info->axis;
    i = info->parent;
    if (!i) break;
    PetscCall(MatMatMult(tree->grid[i].P, below, MAT_INITIAL_MATRIX, PETSC_DEFAULT, P));
    PetscCall(MatDestroy(&below));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt seed)
{
  TestSpec   spec = TestDrawCoarsenable(seed);
  TestSystem system;
  TestTree   tree;
  PetscInt   found = 0;

  PetscFunctionBeginUser;
  spec.kept  = PETSC_FALSE;
  spec.holes = 0;
  for (PetscInt d = 0; d < TestDimension(&spec); d++) spec.size[d] += spec.size[d] < 4 ? 4 : 0;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, &system));
  PetscCall(TestUseSolver(&system, "-pc_fdm_tree %s -pc_fdm_transfer geometric -pc_fdm_levels 2",
                          seed % 2 ? "full" : "necessary"));
  PetscCall(TestGatherTree(system.pc, &tree));
  for (PetscInt i = 1; i < tree.count; i++) {
    PetscInt family;
    Mat      actual, expected;

    if (tree.grid[i].info.role == PC_FDM_GRID_RELAY) continue;
    PetscCall(Compose(&tree, i, &family, &actual));
    PetscCall(TestGatherInterpolation(system.dm, family, &expected));
    PetscCall(TestMatricesAgree(actual, expected, 0, "The interpolation"));
    found += (PetscInt)1 << family;
    PetscCall(MatDestroy(&expected));
    PetscCall(MatDestroy(&actual));
  }
  PetscCheck(found == ((PetscInt)1 << (1 << TestDimension(&spec))) - 1, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "Each family must occur once, but their bits add up to %" PetscInt_FMT, found);
  PetscCall(TestDestroyTree(&tree));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 24, Check);
}
