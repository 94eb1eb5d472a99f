/* PCApply() equals a cycle of MatMult() on the grids that the PC hands out, for every smoother. */
// run: ranks=1
// run: ranks=3,4 -cases 9
// Validating the heap at each allocation takes quadratic time with this many objects.
// run: ranks=2 quick -cases 6 -malloc_debug 0
#include "support/support.h"

static PetscErrorCode CheckSweeps(PC pc, const PetscInt sweeps[2])
{
  PetscInt count;

  PetscFunctionBeginUser;
  PetscCall(PCFDMGetNumGrids(pc, &count));
  for (PetscInt i = 0; i < count; i++) {
    PCFDMGridInfo info;

    PetscCall(PCFDMGetGridInfo(pc, i, &info));
    PetscCheck(info.role != PC_FDM_GRID_SMOOTHED || (info.sweeps[0] == sweeps[0] && info.sweeps[1] == sweeps[1]),
               PETSC_COMM_SELF, PETSC_ERR_PLIB, "Grid %" PetscInt_FMT " ignores the given sweeps", i);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  static const char *const smoothers[] = {"redblack", "jacobi", "sor"};
  static const char *const dampings[]  = {"", "", "-pc_fdm_omega 0.7"};
  static const PetscInt    sweeps[][2] = {{1, 1}, {1, 1}, {2, 0}, {0, 1}, {1, 2}, {3, 2}};
  const PetscInt           seed        = 1000 * TestNumRanks() + n;
  TestSpec                 spec        = TestDrawSpec(seed);
  /* On several ranks, the reference cannot follow sor. */
  const PetscInt smoother = (PetscInt)(TestRandom(seed, 0, 0) * (TestNumRanks() == 1 ? 3 : 2));
  TestSystem     system;

  PetscFunctionBeginUser;
  /* Nor can the reference tell which couplings cross the seam of a periodic axis that is as short as the stencil. */
  for (PetscInt d = 0; d < 3 && smoother == 2; d++) {
    if (spec.size[d] < 12 && spec.boundary[d] == DM_BOUNDARY_PERIODIC) spec.boundary[d] = DM_BOUNDARY_NONE;
  }
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, &system));
  PetscCall(TestUseSolver(&system, "%s -pc_fdm_smoother %s %s", TestDrawTree(&spec), smoothers[smoother],
                          dampings[(int)(TestRandom(seed, 0, 1) * TEST_LENGTH(dampings))]));
  /* Raised pivots add the sizes of couplings that merge in the matrix of a short periodic axis. */
  for (PetscInt d = 0; d < 3 && spec.symmetry == TEST_NONSYMMETRIC; d++) {
    if (spec.boundary[d] == DM_BOUNDARY_PERIODIC) PetscCall(PCFDMSetTransferType(system.pc, PC_FDM_TRANSFER_GEOMETRIC));
  }
  /* The first pair is the default, from which the adaptive tree may depart. The others it must follow. */
  const PetscInt pair = (PetscInt)(TestRandom(seed, 0, 2) * TEST_LENGTH(sweeps));
  if (pair) PetscCall(PCFDMSetSweeps(system.pc, sweeps[pair][0], sweeps[pair][1]));
  if (pair) PetscCall(CheckSweeps(system.pc, sweeps[pair]));
  PetscCall(TestActsLikeReference(&system, TEST_ROUNDING));
  PetscCall(TestApplyGives(&system, system.x, 0));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 81, Check);
}
