/*
  Ranks that cut only the slowest axis send their outer planes first, and work on the others meanwhile. The result is
  that of one rank. The planes of the 3D grids travel as large messages.
*/
// run: ranks=2,3
#include "support/support.h"

static TestSpec DrawSlabs(PetscInt seed)
{
  TestSpec       spec = TestDrawSpec(seed);
  const PetscInt odd  = TestRandom(seed, 70, 0) < 0.5;

  if (spec.size[2] && spec.radius < 2) {
    spec.size[0] = 25;
    spec.size[1] = 22;
    spec.size[2] = 26 + odd;
  } else {
    spec.size[0] = 75;
    spec.size[1] = 120 + odd;
    spec.size[2] = 0;
  }
  /* On two ranks the first then owns nothing but a row of the boundary, and the second has no neighbour to wait for. */
  if (seed == 0) spec = (TestSpec){.size = {75, 120}, .kept = PETSC_TRUE, .uneven = PETSC_TRUE};
  /* The narrow planes of this one are factored in single precision. */
  if (seed == 1) spec = (TestSpec){.size = {26, 22, 32}, .strength = {1e-2, 1, 1}, .crossed = PETSC_TRUE};
  return spec;
}

static PetscErrorCode Apply(MPI_Comm comm, PetscInt seed, Vec *result)
{
  const TestSpec spec = DrawSlabs(seed);
  /* Giving the default damping keeps a slow tree. The safe cycle would depend on the ranks. */
  const char *const options[] = {"-pc_fdm_omega 1", "-pc_fdm_smoother jacobi",
                                 "-pc_fdm_tree necessary -pc_fdm_sweeps 2,1"};
  TestSystem        system;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(comm, &spec, &system));
  PetscCall(TestUseSolver(&system, "%s", options[seed / 3 % 3]));
  PetscCall(PCApply(system.pc, system.b, system.x));
  PetscCall(TestGatherVector(system.dm, system.x, result));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt seed)
{
  Vec serial, parallel;

  PetscFunctionBeginUser;
  PetscCall(Apply(PETSC_COMM_SELF, seed, &serial));
  PetscCall(Apply(PETSC_COMM_WORLD, seed, &parallel));
  PetscCall(TestVectorsAgree(parallel, serial, TEST_ROUNDING, "The result against that of one rank"));
  PetscCall(VecDestroy(&serial));
  PetscCall(VecDestroy(&parallel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 18, Check);
}
