/* Trees that do not fit the grid, or would cost too much, are refused at set-up. */
// run: ranks=1 quick
// run: ranks=3
#include "support/support.h"

static const struct {
  PetscInt       size[3];
  PetscErrorCode code;
  const char    *options, *name, *value;
} requests[] = {
    {{15, 15}, PETSC_ERR_ARG_SIZ, "-pc_fdm_gamma 1,2", "-pc_fdm_gamma", "4"},
    {{15, 15}, PETSC_ERR_ARG_SIZ, "-pc_fdm_gamma 1,2,2,2,2,2,2,2", "-pc_fdm_gamma", "8"},
    {{7, 7, 7}, PETSC_ERR_ARG_SIZ, "-pc_fdm_gamma 1,0,0,0", "-pc_fdm_gamma", "8"},
    {{31}, PETSC_ERR_ARG_SIZ, "-pc_fdm_gamma 1,0,0,0", "-pc_fdm_gamma", "4"},
    {{15, 15}, PETSC_ERR_ARG_INCOMP, "-pc_fdm_gamma 2,2,2,2 -pc_fdm_tree adaptive", "-pc_fdm_gamma", "adaptive"},
    {{15, 15}, PETSC_ERR_ARG_OUTOFRANGE, "-pc_fdm_gamma 1,0,0,0 -pc_fdm_levels 6", "-pc_fdm_levels", "6"},
    {{15, 15}, PETSC_ERR_ARG_OUTOFRANGE, "-pc_fdm_tree full -pc_fdm_levels 1000000", "-pc_fdm_levels", "1000000"},
    {{15, 15}, PETSC_ERR_ARG_OUTOFRANGE, "-pc_fdm_levels 12", "-pc_fdm_levels", "12"},
    {{127, 127},
     PETSC_ERR_ARG_OUTOFRANGE,
     "-pc_fdm_gamma 30,30,30,30 -pc_fdm_tree necessary",
     "-pc_fdm_gamma",
     "10000"},
    {{127, 127},
     PETSC_ERR_ARG_OUTOFRANGE,
     "-pc_fdm_tree full -pc_fdm_gamma 7,7 -pc_fdm_levels 7",
     "-pc_fdm_gamma",
     "10000"},
    {{127, 127}, PETSC_ERR_ARG_OUTOFRANGE, "-pc_fdm_gamma 2000000000,2000000000", "-pc_fdm_gamma", "10000"},
};

static PetscErrorCode Check(PetscInt n)
{
  const PetscInt *size = requests[n].size;
  TestSystem      system;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &(TestSpec){.size = {size[0], size[1], size[2]}}, &system));
  PetscCall(TestUseSolver(&system, "-pc_fdm_levels 99"));
  TestFails(PCSetUp(system.pc), PETSC_ERR_ARG_OUTOFRANGE, "-pc_fdm_levels", "99");
  const PetscLogDouble matrixalone = TestHeapBytes();

  PetscCall(TestUseSolver(&system, "%s", requests[n].options));
  TestFails(PCSetUp(system.pc), requests[n].code, requests[n].name, requests[n].value);
  const PetscLogDouble extra = TestHeapBytes() - matrixalone;
  PetscCheck(extra < 2e5, PETSC_COMM_SELF, PETSC_ERR_PLIB, "%.0f bytes were allocated for a tree that is refused",
             extra);

  PetscCall(PCFDMSetTreeType(system.pc, PC_FDM_TREE_NECESSARY));
  PetscCall(PCFDMSetGamma(system.pc, 2, (const PetscInt[]){1, 1}));
  PetscCall(PCFDMSetLevels(system.pc, 3));
  PetscCall(TestActsLikeFresh(&system, "-pc_fdm_gamma 1,1 -pc_fdm_levels 3"));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(requests), Check);
}
