/* The grid comes from the PC or from the matrix, whichever fits, and it is an error if neither does. */
// run: ranks=1 quick
// run: ranks=3
#include <petscdmshell.h>
#include "support/support.h"

static PetscErrorCode Offer(TestSystem *system, DM onpc, DM onmatrix)
{
  PetscFunctionBeginUser;
  PetscCall(MatSetDM(system->A, onmatrix));
  PetscCall(TestUseSolver(system, "-ksp_type cg"));
  if (onpc) PetscCall(PCSetDM(system->pc, onpc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFarEntries(const TestSystem *system, PetscScalar value)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 23 * 16; k++) {
    const PetscInt from[3] = {k % 23, k / 23, 0}, to[3] = {(k + 4 + k * k % 15) % 23, (k / 23 + 4 + k % 11) % 19, 0};

    PetscCall(TestSetEntry(system->dm, system->A, from, to, value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PETSC_UNUSED PetscInt n)
{
  TestSystem system;
  DM         shell, smaller, skewed;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &(TestSpec){.size = {23, 19}}, &system));
  PetscCall(TestCreateDMDA(PETSC_COMM_WORLD, &(TestSpec){.size = {17, 19}}, &smaller));
  PetscCall(TestCreateDMDA(PETSC_COMM_WORLD, &(TestSpec){.size = {23, 19}, .uneven = PETSC_TRUE}, &skewed));
  PetscCall(DMShellCreate(PETSC_COMM_WORLD, &shell));
  PetscCall(Offer(&system, system.dm, system.dm));
  PetscCall(PCApply(system.pc, system.b, system.x));

  const DM fitting[][2] = {{NULL, system.dm},    {system.dm, NULL},   {shell, system.dm},
                           {smaller, system.dm}, {skewed, system.dm}, {system.dm, smaller}};
  for (PetscInt k = 0; k < TEST_LENGTH(fitting); k++) {
    PetscCall(Offer(&system, fitting[k][0], fitting[k][1]));
    PetscCall(TestApplyGives(&system, system.x, 0));
  }

  /* Slabs are in natural order, so the pattern would show the grid. Far entries in most rows hide it. */
  PetscCall(SetFarEntries(&system, 1));
  PetscCall(Offer(&system, NULL, NULL));
  TestFails(PCSetUp(system.pc), PETSC_ERR_ARG_WRONGSTATE, "DMDA", "KSPSetDM");
  PetscCall(Offer(&system, shell, NULL));
  TestFails(PCSetUp(system.pc), PETSC_ERR_ARG_WRONGSTATE, "DMDA", "KSPSetDM");
  if (TestNumRanks() > 1) {
    PetscCall(Offer(&system, skewed, NULL));
    TestFails(PCSetUp(system.pc), PETSC_ERR_ARG_SIZ, "DMDA", "rank");
  }
  PetscCall(Offer(&system, smaller, NULL));
  TestFails(PCSetUp(system.pc), PETSC_ERR_ARG_SIZ, "DMDA", "17 x 19", "437");

  PetscCall(SetFarEntries(&system, 0));
  PetscCall(PCSetDM(system.pc, system.dm));
  PetscCall(TestApplyGives(&system, system.x, 0));
  PetscCall(DMDestroy(&shell));
  PetscCall(DMDestroy(&skewed));
  PetscCall(DMDestroy(&smaller));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 1, Check);
}
