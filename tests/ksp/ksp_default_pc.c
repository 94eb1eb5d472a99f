/* KSPFDM takes PCFDM wherever nobody has chosen the PC, and refuses a PC that somebody has chosen. */
// run: ranks=1,2 quick
#include "support/support.h"

/*
  The calls that a program makes, one letter each. A: KSPSetOperators, O: KSPSetFromOptions, P: PCSetFromOptions,
  S: KSPSolve, F: KSPSetType(KSPFDM), J: PCSetType(PCJACOBI), B: PCSetType(PCBJACOBI), N: KSPSetPC with a new PC,
  M: mark the matrix symmetric, which changes PETSc's default.
*/
static const struct {
  const char *calls, *options, *refused;
} Programs[] = {
    {"AF", "", NULL},
    {"FNA", "", NULL},
    {"AO", "-ksp_type fdm", NULL},
    {"OA", "-ksp_type fdm", NULL},
    {"MAO", "-ksp_type fdm", NULL},
    {"MOA", "-ksp_type fdm", NULL},
    {"AOF", "", NULL},
    {"APF", "", NULL},
    {"AFO", "", NULL},
    {"ASF", "", NULL},
    {"AJO", "-ksp_type fdm -pc_type fdm", NULL},
    {"AO", "-ksp_type fdm -pc_type bjacobi", "bjacobi"},
    {"AO", "-ksp_type fdm -pc_type none", "none"},
    {"AFO", "-pc_type sor", "sor"},
    {"AJO", "-ksp_type fdm", "jacobi"},
    {"ABF", "", "bjacobi"},
    {"AFJ", "", "jacobi"},
};

static PetscErrorCode Call(char letter, TestSystem *system)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(system->ksp, &pc));
  if (letter == 'A') PetscCall(KSPSetOperators(system->ksp, system->A, system->A));
  if (letter == 'O') PetscCall(KSPSetFromOptions(system->ksp));
  if (letter == 'P') PetscCall(PCSetFromOptions(pc));
  if (letter == 'S') PetscCall(KSPSolve(system->ksp, system->b, system->x));
  if (letter == 'F') PetscCall(KSPSetType(system->ksp, KSPFDM));
  if (letter == 'J' || letter == 'B') PetscCall(PCSetType(pc, letter == 'J' ? PCJACOBI : PCBJACOBI));
  if (letter == 'M') PetscCall(MatSetOption(system->A, MAT_SYMMETRIC, PETSC_TRUE));
  if (letter == 'N') {
    PetscCall(PCCreate(PETSC_COMM_WORLD, &pc));
    PetscCall(KSPSetPC(system->ksp, pc));
    PetscCall(PCDestroy(&pc));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  const TestSpec spec  = {.size = {12, 9}};
  const char    *calls = Programs[n].calls;
  TestSystem     system;
  PetscOptions   options;
  PetscInt       pre;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, &system));
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsInsertString(options, Programs[n].options));
  PetscCall(PetscOptionsSetValue(options, "-pc_fdm_sweeps", "3"));
  PetscCall(PetscOptionsPush(options));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &system.ksp));
  for (const char *letter = calls; *letter; letter++) PetscCall(Call(*letter, &system));
  if (Programs[n].refused) {
    TestFails(KSPSetUp(system.ksp), PETSC_ERR_ARG_INCOMP, "-ksp_type fdm", Programs[n].refused, "-pc_type fdm");
  } else {
    PetscCall(KSPSetTolerances(system.ksp, 1e-8, 0, PETSC_DEFAULT, 100));
    PetscCall(TestSolve(&system, 30));
    PetscCall(KSPGetPC(system.ksp, &system.pc));
    PetscCall(PCFDMGetSweeps(system.pc, &pre, NULL));
    PetscCheck(pre == (strpbrk(calls, "OP") ? 3 : 1), PETSC_COMM_WORLD, PETSC_ERR_PLIB,
               "PCFDM must read its options exactly if the program asks for options");
  }
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&options));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(Programs), Check);
}
