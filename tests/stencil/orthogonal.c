/* The low and the high half of each split are orthogonal and span their parent, also with weights from the matrix. */
// run: ranks=1 -cases 12
// run: ranks=2 -cases 3
#include "support/support.h"

static PetscErrorCode Check(PetscInt seed)
{
  TestSpec   spec = TestDrawSpec(seed);
  TestSystem system;
  TestTree   tree;
  PetscInt   splits = 0;

  PetscFunctionBeginUser;
  spec.symmetry = TEST_HERMITIAN;
  spec.kept     = PETSC_FALSE;
  spec.holes    = 0;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, &system));
  PetscCall(TestUseSolver(&system, "-pc_fdm_tree full -pc_fdm_levels %d -pc_fdm_transfer %s",
                          TestDimension(&spec) == 3 ? 2 : 3, seed % 4 == 3 ? "geometric" : "operator"));
  PetscCall(TestGatherTree(system.pc, &tree));
  for (const TestGrid *low = tree.grid + 1; low < tree.grid + tree.count; low++) {
    for (const TestGrid *high = tree.grid + 1; high < tree.grid + tree.count; high++) {
      if (low->info.high || !high->info.high) continue;
      if (low->info.parent != high->info.parent || low->info.axis != high->info.axis) continue;
      PetscCall(TestSpacesDecompose(2, (const Mat[]){low->P, high->P}));
      splits++;
    }
  }
  PetscCheck(splits > 0, PETSC_COMM_SELF, PETSC_ERR_PLIB, "No grid of a full tree has both halves");
  PetscCall(TestDestroyTree(&tree));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 24, Check);
}
