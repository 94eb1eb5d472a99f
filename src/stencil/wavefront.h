/* Runs a list of stages over a grid, and exchanges the ghosts that they read. */
#ifndef FDM_WAVEFRONT_H
#define FDM_WAVEFRONT_H

#include "stencil/residual.h"

typedef struct FDMSmoother FDMSmoother;

/* What is to be done on a grid between two visits to its children. */
typedef struct {
  const FDMGrid     *grid;
  FDMVectors         vectors;
  const FDMSmoother *smoother; /* NULL on a grid that only relays: its residual is f */
  PetscBool          transposed;
  PetscBool          zero;   /* u counts as zero */
  FDMTransfers       add;    /* first add the corrections from these, */
  PetscInt           sweeps; /* then smooth, */
  PetscBool          backward;
  FDMTransfers       send; /* then restrict the residual to these */
} FDMPass;

/* Whether u is still zero when the sweeps begin. */
static inline PetscBool FDMPassIsFresh(const FDMPass *pass)
{
  return (PetscBool)(pass->zero && !pass->add.count);
}

/* Whether a pass does nothing to a u that counts as zero. Its residual is then f, and it leaves u unwritten. */
static inline PetscBool FDMPassIsIdle(const FDMPass *pass)
{
  return (PetscBool)(!pass->smoother || (FDMPassIsFresh(pass) && !pass->sweeps && pass->send.count));
}

/* The vector that a pass restricts. */
static inline FDMVector FDMPassResidual(const FDMPass *pass)
{
  return FDMPassIsIdle(pass) ? pass->vectors.f : FDMGridScratch(pass->grid, pass->vectors);
}

#define FDM_MAX_STAGES 48

typedef struct {
  void (*run)(const FDMPass *, FDMSweep, const FDMTile *, const FDMWindow *); /* on one class of the window */
  PetscBool           reads, writes;                                          /* the neighbours in u, and u itself */
  const FDMTransfers *halves; /* that it interpolates from if it writes, and otherwise restricts to; or NULL */
  FDMPhase            phase;
  PetscInt            classes; /* the set that it works on */
  FDMPending          pending;
  PetscInt            lag[3]; /* points by which it stays behind the first stage, along each axis */
  PetscInt            halo;   /* the classes whose ghosts are exchanged before it */
} FDMStage;

typedef struct {
  const FDMPass *pass;
  PetscInt       slow;  /* the axis that the front moves along */
  PetscInt       stale; /* the classes of u whose ghosts are out of date */
  PetscInt       nstages;
  FDMStage       stages[FDM_MAX_STAGES];
} FDMWavefront;

PETSC_INTERN PetscErrorCode FDMWavefrontReserve(FDMWavefront *, PetscInt);
PETSC_INTERN void           FDMWavefrontAdd(FDMWavefront *, FDMPhase, PetscInt, FDMStage);
PETSC_INTERN PetscErrorCode FDMWavefrontRun(FDMWavefront *);
PETSC_INTERN void           FDMStageResidual(const FDMPass *, FDMSweep, const FDMTile *, const FDMWindow *);

#endif
