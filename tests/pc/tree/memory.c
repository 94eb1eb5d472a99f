/* At a fixed size per rank, no rank needs much more memory than a single rank does: none holds a whole large grid. */
// run: ranks=16 -malloc_dump
#include "support/support.h"

static const struct {
  TestSpec    spec; /* of one rank's share */
  const char *options;
} problems[] = {
    {{.size = {144, 144}, .kept = PETSC_TRUE}, ""},
    {{.size = {144, 144}}, "-pc_fdm_gamma 1,1,1,1 -pc_fdm_transfer geometric"},
    {{.size = {36, 36, 36}}, "-pc_fdm_gamma 1,0,0,0,0,0,0,0"},
};

typedef struct {
  PetscLogDouble
      bytes; /* that the PC holds after an application, and that PETSc's objects held besides at their peak */
  PetscLogDouble points; /* of this rank's parts of all grids */
} Usage;

static PetscErrorCode Measure(MPI_Comm comm, const TestSpec *spec, const char options[], Usage *usage)
{
  const int      tag = 1 << 20;
  TestSystem     system;
  PetscLogDouble after, peak;
  PetscInt       count;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(comm, spec, &system));
  PetscCall(TestUseSolver(&system, "%s -pc_fdm_precision full", options));
  const PetscLogDouble heap = TestHeapBytes();
  PetscLogMemory            = PETSC_TRUE; /* or the peak is not followed */
  PetscCall(PetscMallocPushMaximumUsage(tag));
  PetscCall(PCApply(system.pc, system.b, system.x));
  PetscCall(PetscMallocPopMaximumUsage(tag, &peak));
  PetscCall(PetscMallocGetCurrentUsage(&after));
  *usage = (Usage){.bytes = TestHeapBytes() - heap + peak - after};
  PetscCall(PCFDMGetNumGrids(system.pc, &count));
  for (PetscInt i = 0; i < count; i++) {
    PCFDMGridInfo info;

    PetscCall(PCFDMGetGridInfo(system.pc, i, &info));
    if (TestRank() < info.firstrank || TestRank() >= info.firstrank + info.nranks) continue;
    usage->points += (PetscLogDouble)(info.size[0] * info.size[1] * info.size[2]) / (PetscLogDouble)info.nranks;
  }
  PetscCall(PetscInfo(NULL, "Usage: %.0f bytes, %.0f points\n", usage->bytes, usage->points));
  PetscCheck(peak > 0 && usage->bytes > 3 * sizeof(PetscScalar) * usage->points, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "Memory is not being measured");
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  TestSpec spec   = problems[n].spec;
  Usage    serial = {0, 0}, parallel;

  PetscFunctionBeginUser;
  if (!TestRank()) PetscCall(Measure(PETSC_COMM_SELF, &spec, problems[n].options, &serial));
  PetscCallMPI(MPI_Bcast(&serial, 2, MPI_DOUBLE, 0, PETSC_COMM_WORLD));
  for (PetscInt ranks = 1, d = 0; ranks < TestNumRanks(); ranks *= 2, d++) spec.size[d % TestDimension(&spec)] *= 2;
  PetscCall(Measure(PETSC_COMM_WORLD, &spec, problems[n].options, &parallel));
  /* Small grids gather on few ranks, which adds a fixed number of points to those. */
  const PetscLogDouble whole = (PetscLogDouble)(spec.size[0] * spec.size[1] * PetscMax(spec.size[2], 1));
  PetscCheck(parallel.points < serial.points + whole / 4, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "This rank holds %.0f points, but a single rank %.0f", parallel.points, serial.points);
  /* The grids' memory is reserved in steps of a half, and ghosts and their routes weigh on a share this small. */
  PetscCheck(parallel.bytes < 2.5 * serial.bytes, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "This rank needs %.0f bytes, but a single rank %.0f", parallel.bytes, serial.bytes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(problems), Check);
}
