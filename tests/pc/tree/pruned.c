/* With only gamma given, every level of the all-low path has each family that is on, and visits it that often. */
// run: ranks=1 quick
// run: ranks=5
#include "support/support.h"

static const struct {
  TestSpec spec;
  PetscInt gamma[8];
} cases[] = {
    {{.size = {70, 65}}, {2, 2, 2, 2}},
    {{.size = {70, 65}, .strength = {1e-3, 1}}, {1, 3, 0, 0}},
    {{.size = {24, 21, 22}, .strength = {1, 1e-2, 1}, .crossed = PETSC_TRUE}, {2, 2, 2, 2, 2, 2, 2, 2}},
    {{.size = {40, 37}, .dof = 2, .symmetry = TEST_NONSYMMETRIC}, {2, 2, 0, 2}},
};

/* Follows the relays up to the level before. Gives the family, or -1 if that level lies on a branch. */
static PetscErrorCode Trace(PC pc, PetscInt number, PetscInt *family, PetscInt *visits)
{
  PCFDMGridInfo info, parent;
  PetscBool     arrived = PETSC_FALSE;

  PetscFunctionBeginUser;
  *family = 0;
  *visits = 1;
  PetscCall(PCFDMGetGridInfo(pc, number, &info));
  for (; info.parent >= 0 && *family >= 0; info = parent) {
    PetscCall(PCFDMGetGridInfo(pc, info.parent, &parent));
    if (arrived && info.high) *family = -1;
    else if (!arrived) {
      *family |= (PetscInt)info.high << info.axis;
      *visits *= info.high && parent.inturn ? 2 * info.visits : info.visits;
    }
    if (parent.role != PC_FDM_GRID_RELAY) arrived = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  const PetscInt families = 1 << TestDimension(&cases[n].spec), *gamma = cases[n].gamma;
  PetscInt       count, whole, family, visits, found[8] = {0};
  TestSystem     system;
  PCFDMGridInfo  info;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &cases[n].spec, &system));
  PetscCall(TestUseSolver(&system, "%s", ""));
  PetscCall(PCFDMSetGamma(system.pc, families, gamma));
  PetscCall(TestSolve(&system, 16));
  PetscCall(TestReportCount(system.ksp, "", "case %d", (int)n));
  PetscCall(TestActsLikeReference(&system, TEST_ROUNDING));
  PetscCall(PCFDMGetNumGrids(system.pc, &count));
  for (PetscInt k = 1; k < count; k++) {
    PetscCall(PCFDMGetGridInfo(system.pc, k, &info));
    PetscCall(Trace(system.pc, k, &family, &visits));
    if (info.role == PC_FDM_GRID_RELAY || family < 0) continue;
    found[family]++;
    PetscCheck(visits >= gamma[family] || info.role == PC_FDM_GRID_DIRECT, PETSC_COMM_WORLD, PETSC_ERR_PLIB,
               "Family %d gets %d visits", (int)family, (int)visits);
  }
  for (family = 0; family < families; family++)
    PetscCheck(found[0] && found[family] == (gamma[family] ? found[0] : 0), PETSC_COMM_WORLD, PETSC_ERR_PLIB,
               "Family %d is on %d of %d levels", (int)family, (int)found[family], (int)found[0]);
  PetscCall(PCFDMSetTreeType(system.pc, PC_FDM_TREE_NECESSARY));
  PetscCall(PCFDMGetNumGrids(system.pc, &whole));
  PetscCheck(whole > count, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "Naming the tree has not made it whole");
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(cases), Check);
}
