/* Lists the stages of a pass. */
#include "stencil/pass.h"

static PetscErrorCode AddStage(FDMWavefront *wave, FDMStageKind kind, FDMPhase phase, PetscInt classes, FDMTerms terms)
{
  return FDMWavefrontAdd(wave, (FDMStage){.kind = kind, .phase = phase, .classes = classes, .terms = terms});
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

static PetscErrorCode AddSweep(FDMWavefront *wave, FDMTerms terms)
{
  const FDMGrid          *grid = wave->pass->grid;
  const PCFDMSmootherType type = wave->pass->smoother->type;

  PetscFunctionBegin;
  if (type == PC_FDM_SMOOTHER_SOR) PetscFunctionReturn(SweepInOrder(wave));
  for (PetscInt k = 0; k < (type == PC_FDM_SMOOTHER_JACOBI ? 1 : FDM_CLASSES); k++) {
    const PetscInt colour  = grid->colours[wave->pass->backward ? FDM_CLASSES - 1 - k : k];
    const PetscInt classes = type == PC_FDM_SMOOTHER_JACOBI ? FDM_ALL_CLASSES : 1 << colour;

    if (type != PC_FDM_SMOOTHER_JACOBI && !FDMBoxHasClass(grid->box, colour)) continue;
    if (grid->inverse) PetscCall(AddStage(wave, FDM_STAGE_RESIDUAL, FDM_PHASE_SMOOTH, classes, FDM_TERMS_ALL));
    PetscCall(AddStage(wave, grid->inverse ? FDM_STAGE_UPDATE : FDM_STAGE_RELAX, FDM_PHASE_SMOOTH, classes, terms));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether each class has one colour and is updated in place. A first sweep can then ignore the old solution, and any
  sweep leaves the last colour without a residual.
*/
static PetscBool SolvesRows(const FDMGrid *grid)
{
  for (PetscInt d = 0; d < 3; d++)
    if (FDMShapeHasSeam(&grid->layout->shape, d)) return PETSC_FALSE;
  return (PetscBool)!grid->inverse;
}

PetscErrorCode FDMPassRun(const FDMPass *pass)
{
  const PetscBool fresh = (PetscBool)(pass->zero && !pass->add.count), idle = FDMPassIsIdle(pass);
  const PetscBool swept = (PetscBool)(!idle && pass->sweeps && !pass->backward && SolvesRows(pass->grid));
  const FDMTerms  terms = !swept ? FDM_TERMS_ALL : (fresh && pass->sweeps == 1 ? FDM_TERMS_LATER : FDM_TERMS_SWEPT);
  FDMWavefront    wave;

  PetscFunctionBegin;
  FDMWavefrontInit(&wave, pass, fresh ? 0 : FDM_ALL_CLASSES);
  if (pass->add.count) {
    PetscCall(AddStage(&wave, FDM_STAGE_EMBED, FDM_PHASE_INTERPOLATE, FDM_ALL_CLASSES, FDM_TERMS_ALL));
    PetscCall(AddStage(&wave, FDM_STAGE_INTERPOLATE, FDM_PHASE_INTERPOLATE, FDM_ALL_CLASSES, FDM_TERMS_ALL));
  }
  if (fresh && !idle && !swept)
    PetscCall(AddStage(&wave, FDM_STAGE_ZERO, FDM_PHASE_SMOOTH, FDM_ALL_CLASSES, FDM_TERMS_ALL));
  for (PetscInt k = 0; !idle && k < pass->sweeps; k++)
    PetscCall(AddSweep(&wave, fresh && swept && !k ? FDM_TERMS_EARLIER : FDM_TERMS_ALL));
  if (pass->send.count && !idle)
    PetscCall(AddStage(&wave, FDM_STAGE_RESIDUAL, FDM_PHASE_RESIDUAL, FDM_ALL_CLASSES, terms));
  if (pass->send.count)
    PetscCall(AddStage(&wave, FDM_STAGE_RESTRICT, FDM_PHASE_RESTRICT, FDM_ALL_CLASSES, FDM_TERMS_ALL));
  PetscCall(FDMWavefrontRun(&wave));
  PetscFunctionReturn(PETSC_SUCCESS);
}
