/* Lists the stages of a pass. */
#include "stencil/pass.h"

static void AddStage(FDMWavefront *wave, FDMStageKind kind, FDMPhase phase, PetscInt classes, FDMPending pending)
{
  FDMWavefrontAdd(wave, (FDMStage){.kind = kind, .phase = phase, .classes = classes, .pending = pending});
}

/* A lexicographic sweep is no stage, so those before it must finish first. */
static PetscErrorCode SweepInOrder(FDMWavefront *wave)
{
  const FDMPass *pass = wave->pass;
  const FDMGrid *grid = pass->grid;

  PetscFunctionBegin;
  PetscCall(FDMWavefrontRun(wave));
  if (FDMLayoutHasGhosts(grid->layout)) {
    PetscCall(FDMWorkEnter(grid->work, FDM_PHASE_HALO));
    PetscCall(FDMGridExchange(grid, FDM_HALO_STENCIL, grid->u));
  }
  PetscCall(FDMWorkEnter(grid->work, FDM_PHASE_SMOOTH));
  PetscCall(FDMGridSweepInOrder(grid, pass->transposed, pass->backward));
  wave->stale = FDM_ALL_CLASSES;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddSweep(FDMWavefront *wave, FDMPending pending)
{
  const FDMGrid          *grid = wave->pass->grid;
  const PCFDMSmootherType type = wave->pass->smoother->type;

  PetscFunctionBegin;
  if (type == PC_FDM_SMOOTHER_SOR) PetscFunctionReturn(SweepInOrder(wave));
  /* The residual and its restriction may follow. */
  PetscCall(FDMWavefrontReserve(wave, (grid->inverse ? 2 : 1) * FDM_CLASSES + 2));
  for (PetscInt k = 0; k < (type == PC_FDM_SMOOTHER_JACOBI ? 1 : FDM_CLASSES); k++) {
    const PetscInt colour  = grid->colours[wave->pass->backward ? FDM_CLASSES - 1 - k : k];
    const PetscInt classes = type == PC_FDM_SMOOTHER_JACOBI ? FDM_ALL_CLASSES : 1 << colour;

    if (type != PC_FDM_SMOOTHER_JACOBI && !FDMBoxHasClass(grid->box, colour)) continue;
    if (grid->inverse) AddStage(wave, FDM_STAGE_RESIDUAL, FDM_PHASE_SMOOTH, classes, FDM_PENDING_IGNORED);
    AddStage(wave, grid->inverse ? FDM_STAGE_UPDATE : FDM_STAGE_RELAX, FDM_PHASE_SMOOTH, classes, pending);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether each class has one colour and is updated in place. Only then does a sweep leave a residual that
  comes from the pending terms alone.
*/
static PetscBool SolvesRows(const FDMGrid *grid)
{
  for (PetscInt d = 0; d < 3; d++)
    if (FDMShapeHasSeam(&grid->layout->shape, d)) return PETSC_FALSE;
  return (PetscBool)!grid->inverse;
}

/* What sweep k of a pass does about the pending terms. */
static FDMPending Pending(const FDMPass *pass, PetscInt k)
{
  if (k < 0 || k >= pass->sweeps || !SolvesRows(pass->grid)) return FDM_PENDING_IGNORED;
  if (!k && FDMPassIsFresh(pass)) return FDM_PENDING_ZERO;
  return k == pass->sweeps - 1 && pass->send.count ? FDM_PENDING_KEPT : FDM_PENDING_IGNORED;
}

PetscErrorCode FDMPassRun(const FDMPass *pass)
{
  const PetscBool fresh = FDMPassIsFresh(pass), idle = FDMPassIsIdle(pass);
  FDMWavefront    wave;

  PetscFunctionBegin;
  FDMWavefrontInit(&wave, pass, fresh ? 0 : FDM_ALL_CLASSES);
  if (pass->add.count) {
    AddStage(&wave, FDM_STAGE_EMBED, FDM_PHASE_INTERPOLATE, FDM_ALL_CLASSES, FDM_PENDING_IGNORED);
    AddStage(&wave, FDM_STAGE_INTERPOLATE, FDM_PHASE_INTERPOLATE, FDM_ALL_CLASSES, FDM_PENDING_IGNORED);
  }
  if (fresh && !idle && Pending(pass, 0) != FDM_PENDING_ZERO)
    AddStage(&wave, FDM_STAGE_ZERO, FDM_PHASE_SMOOTH, FDM_ALL_CLASSES, FDM_PENDING_IGNORED);
  for (PetscInt k = 0; !idle && k < pass->sweeps; k++) PetscCall(AddSweep(&wave, Pending(pass, k)));
  if (pass->send.count && !idle)
    AddStage(&wave, FDM_STAGE_RESIDUAL, FDM_PHASE_RESIDUAL, FDM_ALL_CLASSES, Pending(pass, pass->sweeps - 1));
  if (pass->send.count) AddStage(&wave, FDM_STAGE_RESTRICT, FDM_PHASE_RESTRICT, FDM_ALL_CLASSES, FDM_PENDING_IGNORED);
  PetscCall(FDMWavefrontRun(&wave));
  PetscFunctionReturn(PETSC_SUCCESS);
}
