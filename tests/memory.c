/* At a fixed size per rank, no rank needs much more memory than a single rank does: none holds a whole large grid. */
// run: ranks=4,16 -malloc_dump
#include "support/support.h"

static const struct {
  TestSpec    spec; /* of one rank's share */
  const char *options;
} problems[] = {
    {{.size = {144, 144}, .kept = PETSC_TRUE}, ""},
    {{.size = {144, 144}, .strength = {1e-4, 1}}, "-pc_fdm_gamma 1,1,1,1"},
    {{.size = {24, 24, 32}, .neumann = PETSC_TRUE}, ""},
};

/* The peak of what the PC allocates during set-up and one application, in vectors' worth of this rank's share. */
static PetscErrorCode Measure(MPI_Comm comm, const TestSpec *spec, const char options[], PetscLogDouble *peak)
{
  const int      tag = 1 << 20;
  TestSystem     system;
  PetscLogDouble before;
  PetscInt       rows;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(comm, spec, &system));
  PetscCall(TestUseSolver(&system, "%s -pc_fdm_precision full", options));
  PetscCall(PetscMallocGetCurrentUsage(&before));
  PetscCall(PetscMallocPushMaximumUsage(tag));
  PetscCall(PCApply(system.pc, system.b, system.x));
  PetscCall(PetscMallocPopMaximumUsage(tag, peak));
  PetscCall(VecGetLocalSize(system.b, &rows));
  *peak = (*peak - before) / ((PetscLogDouble)rows * sizeof(PetscScalar));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  TestSpec       spec   = problems[n].spec;
  PetscLogDouble serial = 0, parallel;

  PetscFunctionBeginUser;
  if (!TestRank()) PetscCall(Measure(PETSC_COMM_SELF, &spec, problems[n].options, &serial));
  PetscCallMPI(MPI_Bcast(&serial, 1, MPI_DOUBLE, 0, PETSC_COMM_WORLD));
  PetscCheck(serial > 4, PETSC_COMM_WORLD, PETSC_ERR_PLIB,
             "PETSc saw %g vectors, too few for a stencil; is -malloc_dump set?", serial);
  for (PetscInt ranks = 1, d = 0; ranks < TestNumRanks(); ranks *= 2, d++) spec.size[d % TestDimension(&spec)] *= 2;
  PetscCall(Measure(PETSC_COMM_WORLD, &spec, problems[n].options, &parallel));
  PetscCall(PetscInfo(NULL, "Vectors: %g against %g\n", parallel, serial));
  PetscCheck(parallel < 1.5 * serial, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "Rank %" PetscInt_FMT " needs the memory of %g vectors, but a single rank that of %g", TestRank(),
             parallel, serial);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(problems), Check);
}
