/* The tree is that of one rank at every split level, and so is the result of PCApply() up to rounding. */
// Validating the heap at each allocation takes quadratic time with this many objects.
// run: ranks=2 quick -malloc_debug 0
// run: ranks=3,4,7,16
#include "support/support.h"

#define PERIODIC DM_BOUNDARY_PERIODIC

static const struct {
  TestSpec    spec;
  const char *options;
} problems[] = {
    {{.size = {37, 30}, .strength = {1, 1e-3}, .uneven = PETSC_TRUE}, "-pc_fdm_gamma 2,1,2,1 -pc_fdm_levels 3"},
    {{.size = {24, 29}, .boundary = {PERIODIC, PERIODIC}, .box = PETSC_TRUE, .shift = 0.01},
     "-pc_fdm_tree full -pc_fdm_levels 3 -pc_fdm_smoother jacobi -pc_fdm_transfer geometric"},
    {{.size        = {33, 26},
      .boundary[1] = PERIODIC,
      .kept        = PETSC_TRUE,
      .holes       = 0.05,
      .strength    = {1, 1e-2},
      .crossed     = PETSC_TRUE,
      .uneven      = PETSC_TRUE},
     ""},
    {{.size        = {9, 14, 11},
      .boundary[2] = PERIODIC,
      .symmetry    = TEST_NONSYMMETRIC,
      .strength    = {1e-2, 1, 1},
      .crossed     = PETSC_TRUE,
      .uneven      = PETSC_TRUE},
     "-pc_fdm_smoother jacobi"},
    {{.size        = {22, 13, 19},
      .boundary[1] = PERIODIC,
      .strength    = {1, 1e-2, 1},
      .crossed     = PETSC_TRUE,
      .uneven      = PETSC_TRUE},
     ""},
    {{.size = {8, 7, 9}, .boundary[0] = PERIODIC, .box = PETSC_TRUE}, "-pc_fdm_gamma 1,1,1,0,1,0,0,1 -pc_fdm_levels 3"},
    {{.size = {15, 18}, .radius = 2, .dof = 2}, "-pc_fdm_gamma 1,1,0,0 -pc_fdm_levels 3"},
    /* The last two have barely a point per rank on 7 and 16 ranks. */
    {{.size = {7, 4}, .boundary[0] = PERIODIC}, "-pc_fdm_tree necessary -pc_fdm_levels 3"},
    {{.size = {7, 2, 2}, .kept = PETSC_TRUE}, "-pc_fdm_tree full -pc_fdm_levels 2"},
};

typedef struct {
  PetscInt       count, levels;
  PCFDMGridInfo *grids;
  Vec            result;
} Outcome;

static PetscErrorCode Run(TestSystem *system, Outcome *outcome)
{
  PetscFunctionBeginUser;
  PetscCall(PCApply(system->pc, system->b, system->x));
  PetscCall(TestGatherVector(system->dm, system->x, &outcome->result));
  PetscCall(PCFDMGetNumGrids(system->pc, &outcome->count));
  PetscCall(PetscMalloc1(outcome->count, &outcome->grids));
  outcome->levels = 0;
  for (PetscInt i = 0; i < outcome->count; i++) {
    PetscCall(PCFDMGetGridInfo(system->pc, i, &outcome->grids[i]));
    outcome->levels = PetscMax(outcome->levels, outcome->grids[i].depth + 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool SameGrid(const PCFDMGridInfo *a, const PCFDMGridInfo *b)
{
  return (PetscBool)(a->parent == b->parent && a->axis == b->axis && a->high == b->high && a->role == b->role &&
                     a->visits == b->visits && a->size[0] == b->size[0] && a->size[1] == b->size[1] &&
                     a->size[2] == b->size[2]);
}

static PetscErrorCode Compare(TestSystem *system, const Outcome *serial)
{
  Outcome parallel;

  PetscFunctionBeginUser;
  PetscCall(Run(system, &parallel));
  PetscCheck(parallel.count == serial->count, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "%" PetscInt_FMT " grids, but %" PetscInt_FMT " on one rank", parallel.count, serial->count);
  for (PetscInt i = 0; i < serial->count; i++) {
    PetscCheck(SameGrid(&parallel.grids[i], &serial->grids[i]), PETSC_COMM_SELF, PETSC_ERR_PLIB,
               "Grid %" PetscInt_FMT " is not the one of one rank", i);
  }
  PetscCall(TestVectorsAgree(parallel.result, serial->result, TEST_ROUNDING, "The result against that of one rank"));
  PetscCall(VecDestroy(&parallel.result));
  PetscCall(PetscFree(parallel.grids));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  TestSystem system;
  Outcome    serial;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_SELF, &problems[n].spec, &system));
  PetscCall(TestUseSolver(&system, "%s", problems[n].options));
  PetscCall(Run(&system, &serial));
  PetscCall(TestDestroySystem(&system));

  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &problems[n].spec, &system));
  /* The adaptive tree counts its levels as if no band matrix ended it early. */
  for (PetscInt level = -1; level < serial.levels + (*problems[n].options ? 0 : 4); level++) {
    PetscCall(TestUseSolver(&system, "%s", problems[n].options));
    if (level >= 0) PetscCall(PCFDMSetSplitLevel(system.pc, level));
    PetscCall(Compare(&system, &serial));
  }
  PetscCall(TestDestroySystem(&system));
  PetscCall(VecDestroy(&serial.result));
  PetscCall(PetscFree(serial.grids));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(problems), Check);
}
