/* Damped Jacobi, by point blocks. */
#include "stencil/smoother/smoother.h"

static PetscErrorCode Sweep(FDMWavefront *wave, PETSC_UNUSED FDMPending pending)
{
  return FDMSmootherAddStep(wave, FDM_ALL_CLASSES);
}

const FDMSmootherOps FDMSmootherJacobi = {.omega = 0.5, .setup = FDMSmootherInvert, .sweep = Sweep};
