#include <petscpc.h>
#include "stencil/work.h"

static PetscLogEvent events[FDM_PHASES];

PetscErrorCode FDMWorkRegisterEvents(void)
{
  static const char *const names[FDM_PHASES] = {
      NULL,        "FDMImport", "FDMWeights",      "FDMGalerkin",     "FDMCoarseSetUp",
      "FDMSmooth", "FDMDefect", "FDMRestrict",     "FDMInterp",       "FDMCoarseSolve",
      "FDMHalo",   "FDMMove",   "FDMClusterSetUp", "FDMClusterSolve", "FDMMoments",
      "FDMKrylov", "FDMTrial"};

  PetscFunctionBegin;
  PetscCall(PCInitializePackage());
  for (PetscInt phase = FDM_PHASE_IMPORT; phase < FDM_PHASES; phase++)
    PetscCall(PetscLogEventRegister(names[phase], PC_CLASSID, &events[phase]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The events name no object, because ranks that work on different subtrees log different numbers of them. */
PetscErrorCode FDMWorkSwitch(FDMWork *work, FDMPhase phase)
{
  PetscFunctionBegin;
  PetscCall(PetscLogFlops(work->flops));
  work->flops = 0;
  if (work->phase != FDM_PHASE_NONE) PetscCall(PetscLogEventEnd(events[work->phase], 0, 0, 0, 0));
  if (phase != FDM_PHASE_NONE) PetscCall(PetscLogEventBegin(events[phase], 0, 0, 0, 0));
  work->phase = phase;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyLayouts(FDMLayout **list)
{
  PetscFunctionBegin;
  for (FDMLayout *layout = *list; layout; layout = layout->next) PetscCall(FDMScattersDestroy(&layout->scatters));
  PetscCall(FDMLayoutsDestroy(list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Readies the workspace for a new tree, in the memory of the last. */
PetscErrorCode FDMWorkStart(FDMWork *work, MPI_Comm comm, const FDMKernels *kernels)
{
  FDMArena *const arenas[]  = {&work->arena, &work->coarse, &work->stack, &work->transit};
  const size_t    spreads[] = {24, 12, 12, 4};

  PetscFunctionBegin;
  if (!work->subcomms) PetscCall(FDMSubcommsCreate(comm, &work->subcomms));
  PetscCall(DestroyLayouts(&work->abridged));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(arenas); k++) {
    *arenas[k] = (FDMArena){.chunks = arenas[k]->chunks, .spread = spreads[k], .slow = &work->slow};
    FDMArenaRelease(arenas[k], arenas[k]->top);
  }
  work->kernels = kernels;
  work->pinned  = PETSC_FALSE;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(work->ones); i++) work->ones[i] = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMWorkDestroy(FDMWork *work)
{
  PetscFunctionBegin;
  PetscCall(DestroyLayouts(&work->abridged));
  PetscCall(DestroyLayouts(&work->layouts));
  PetscCall(FDMSubcommsDestroy(&work->subcomms));
  PetscCall(FDMArenaDestroy(&work->arena));
  PetscCall(FDMArenaDestroy(&work->coarse));
  PetscCall(FDMArenaDestroy(&work->stack));
  PetscCall(FDMArenaDestroy(&work->transit));
  PetscFunctionReturn(PETSC_SUCCESS);
}
