/* The number of grids at each depth of a tree, and how often a cycle visits them. */
// run: ranks=1 quick
// run: ranks=3
#include "support/support.h"

#define MAX_DEPTH 5

static const struct {
  TestSpec    spec;
  const char *options;
  PetscInt    grids[MAX_DEPTH + 1], visits[MAX_DEPTH + 1]; /* visits are not compared on the coarsest level */
} trees[] = {
    /* 3 * 2^k - 2 grids, each visited 2^k times */
    {{.size = {63, 63}}, "-pc_fdm_gamma 2,2,2,2 -pc_fdm_levels 6", {1, 4, 10, 22, 46, 94}, {1, 8, 40, 176, 736}},
    {{.size = {33, 33}, .kept = PETSC_TRUE},
     "-pc_fdm_tree necessary -pc_fdm_levels 5",
     {1, 4, 10, 22, 46},
     {1, 8, 40, 176}},
    {{.size = {40, 23}},
     "-pc_fdm_gamma 1,1,1,1 -pc_fdm_levels 4 -pc_fdm_transfer geometric",
     {1, 4, 10, 22},
     {1, 4, 10}},
    {{.size = {31, 31}}, "-pc_fdm_gamma 1,0,0,0 -pc_fdm_levels 4", {1, 1, 1, 1}, {1, 1, 1}},
    {{.size = {31, 31}}, "-pc_fdm_gamma 2,0,0,0 -pc_fdm_levels 4", {1, 1, 1, 1}, {1, 2, 4}},
    /* Depth 2 has 00-00 once, 00-10 three times, and 10-00 and 10-10 nine times each. */
    {{.size = {31, 31}}, "-pc_fdm_gamma 1,3,0,0 -pc_fdm_levels 4", {1, 2, 4, 8}, {1, 4, 22}},
    {{.size = {31, 31}}, "-pc_fdm_tree full -pc_fdm_levels 4", {1, 4, 16, 64}, {1, 4, 16}},
    {{.size = {63}}, "-pc_fdm_gamma 2,2 -pc_fdm_levels 4", {1, 2, 4, 8}, {1, 4, 16}},
    /* Of the 512 paths of three families, 7 * 6 * 4 span three dimensions and are left out. */
    {{.size = {15, 15, 15}}, "-pc_fdm_gamma 1,1,1,1 -pc_fdm_levels 4", {1, 8, 64, 344}, {1, 8, 64}},
};

static PetscErrorCode Check(PetscInt n)
{
  TestSystem system;
  PetscInt   count, grids[MAX_DEPTH + 1] = {0}, visits[MAX_DEPTH + 1] = {0};

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &trees[n].spec, &system));
  PetscCall(TestUseSolver(&system, "%s", trees[n].options));
  PetscCall(PCSetUp(system.pc));
  PetscCall(PCFDMGetNumGrids(system.pc, &count));
  for (PetscInt i = 0; i < count; i++) {
    PCFDMGridInfo info;
    PetscInt      times;

    PetscCall(PCFDMGetGridInfo(system.pc, i, &info));
    PetscCheck(info.depth <= MAX_DEPTH, PETSC_COMM_SELF, PETSC_ERR_PLIB, "A grid has depth %" PetscInt_FMT, info.depth);
    grids[info.depth] += info.role != PC_FDM_GRID_RELAY;
    if (info.role != PC_FDM_GRID_SMOOTHED) continue;
    PetscCall(TestCountVisits(system.pc, i, &times));
    visits[info.depth] += times;
  }
  for (PetscInt k = 0; k <= MAX_DEPTH; k++) {
    PetscCheck(grids[k] == trees[n].grids[k] && visits[k] == trees[n].visits[k], PETSC_COMM_SELF, PETSC_ERR_PLIB,
               "Depth %" PetscInt_FMT " has %" PetscInt_FMT " grids and %" PetscInt_FMT " smoothing visits", k,
               grids[k], visits[k]);
  }
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(trees), Check);
}
