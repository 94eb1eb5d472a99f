/* Several PCs with their own prefixes, grids and communicators live side by side. */
// run: ranks=3 quick
#include "support/support.h"

static const struct {
  TestSpec    spec;
  const char *prefix, *options;
} instances[] = {
    {{.size = {9, 10, 8}}, "a_", ""},
    {{.size = {30, 21}, .kept = PETSC_TRUE}, "b_", "-pc_fdm_gamma 2,1,0,1 -pc_fdm_smoother jacobi"},
    {{.size = {140}, .dof = 2}, "c_", "-pc_fdm_sweeps 2,2"},
};

static PetscErrorCode Check(PETSC_UNUSED PetscInt n)
{
  const PetscInt count = TEST_LENGTH(instances);
  TestSystem     systems[TEST_LENGTH(instances)];
  MPI_Comm       half;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsInsertString(NULL, "-a_pc_type fdm -b_pc_type fdm -c_pc_type fdm -pc_fdm_sweeps 5,5 "
                                           "-b_pc_fdm_gamma 2,1,0,1 -b_pc_fdm_smoother jacobi -c_pc_fdm_sweeps 2,2"));
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, (int)TestRank() % 2, 0, &half));
  for (PetscInt i = 0; i < count; i++) {
    const MPI_Comm comm   = i == 1 ? half : PETSC_COMM_WORLD;
    TestSystem    *system = &systems[i];

    PetscCall(TestCreateSystem(comm, &instances[i].spec, system));
    PetscCall(KSPCreate(comm, &system->ksp));
    PetscCall(KSPSetOptionsPrefix(system->ksp, instances[i].prefix));
    PetscCall(KSPSetOperators(system->ksp, system->A, system->A));
    PetscCall(KSPSetFromOptions(system->ksp));
    PetscCall(KSPSetUp(system->ksp));
    PetscCall(KSPGetPC(system->ksp, &system->pc));
  }
  for (PetscInt gone = 0; gone < count; gone++) {
    for (PetscInt i = gone; i < count; i++) PetscCall(TestActsLikeFresh(&systems[i], instances[i].options));
    PetscCall(TestDestroySystem(&systems[gone]));
  }
  PetscCallMPI(MPI_Comm_free(&half));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 1, Check);
}
