/* The log events count flops that fit the stencil, add up to those of PCApply, and show messages only between ranks. */
// run: ranks=1 quick
// run: ranks=2
#include "support/support.h"

static PetscErrorCode GetEvent(const char name[], PetscEventPerfInfo *info)
{
  PetscLogEvent event;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventGetId(name, &event));
  PetscCheck(event >= 0, PETSC_COMM_SELF, PETSC_ERR_PLIB, "There is no event %s", name);
  PetscCall(PetscLogEventGetPerfInfo(PETSC_DETERMINE, event, info));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &info->flops, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddFlops(const char *const names[], PetscLogDouble *sum)
{
  PetscFunctionBeginUser;
  for (*sum = 0; *names; names++) {
    PetscEventPerfInfo info;

    PetscCall(GetEvent(*names, &info));
    PetscCheck(info.flops > 0, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "%s has no flops", *names);
    *sum += info.flops;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PETSC_UNUSED PetscInt n)
{
  TestSystem         system;
  PetscEventPerfInfo setup, apply, product, halo;
  PetscLogDouble     building, cycling, smoothing;

  PetscFunctionBeginUser;
  PetscCall(PetscLogDefaultBegin());
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &(TestSpec){.size = {31, 31}}, &system));
  PetscCall(TestUseSolver(&system, "-pc_fdm_gamma 1,0,0,0 -pc_fdm_levels 2 -pc_fdm_sweeps 10,10"));
  PetscCall(PCApply(system.pc, system.b, system.x));
  PetscCall(GetEvent("PCSetUp", &setup));
  PetscCall(GetEvent("PCApply", &apply));
  PetscCall(GetEvent("FDMHalo", &halo));
  PetscCall(GetEvent("MatMult", &product));
  PetscCheck(product.count == 0, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The PC calls MatMult()");
  PetscCheck((apply.numMessages > 0) == (TestNumRanks() > 1) && (halo.numMessages > 0) == (TestNumRanks() > 1),
             PETSC_COMM_SELF, PETSC_ERR_PLIB, "PCApply has %g messages and FDMHalo %g", apply.numMessages,
             halo.numMessages);

  PetscCall(AddFlops((const char *const[]){"FDMWeights", "FDMGalerkin", "FDMCoarseSetUp", NULL}, &building));
  PetscCall(AddFlops(
      (const char *const[]){"FDMSmooth", "FDMDefect", "FDMRestrict", "FDMInterp", "FDMCoarseSolve", NULL}, &cycling));
  PetscCheck(building <= setup.flops && building > 0.8 * setup.flops, PETSC_COMM_WORLD, PETSC_ERR_PLIB,
             "The phases of set-up have %g flops of %g", building, setup.flops);
  PetscCheck(cycling <= apply.flops && cycling > 0.95 * apply.flops, PETSC_COMM_WORLD, PETSC_ERR_PLIB,
             "The phases of the cycle have %g flops of %g", cycling, apply.flops);

  /* A sweep does the work of a product with the matrix, and at most as much again. */
  PetscCall(MatMult(system.A, system.b, system.x));
  PetscCall(GetEvent("MatMult", &product));
  PetscCall(AddFlops((const char *const[]){"FDMSmooth", NULL}, &smoothing));
  const PetscLogDouble ratio = smoothing / (20 * product.flops);
  PetscCheck(ratio > 0.9 && ratio < 2, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "A sweep has the flops of %g products", ratio);
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 1, Check);
}
