/* What all grids of one solver share: kernels, memory, layouts and the log. */
#ifndef FDM_WORK_H
#define FDM_WORK_H

#include "dm/scatter.h"
#include "stencil/arena.h"
#include "kernels/kernels.h"

typedef enum {
  FDM_PHASE_NONE,
  FDM_PHASE_IMPORT,
  FDM_PHASE_WEIGHTS,
  FDM_PHASE_GALERKIN,
  FDM_PHASE_COARSE_SETUP,
  FDM_PHASE_SMOOTH,
  FDM_PHASE_RESIDUAL,
  FDM_PHASE_RESTRICT,
  FDM_PHASE_INTERPOLATE,
  FDM_PHASE_COARSE_SOLVE,
  FDM_PHASE_HALO,
  FDM_PHASE_MOVE,
  FDM_PHASE_CLUSTER_SETUP,
  FDM_PHASE_CLUSTER_SOLVE,
  FDM_PHASE_MOMENTS,
  FDM_PHASE_KRYLOV,
  FDM_PHASE_TRIAL,
  FDM_PHASES
} FDMPhase;

typedef struct {
  const FDMKernels *kernels;
  FDMSubcomm       *subcomms;
  FDMLayout        *layouts;
  FDMLayout        *abridged; /* those with gaps, which last only as long as their tree */
  FDMArena          arena;    /* holds the tree, */
  FDMArena          coarse;   /* but for the operators below the finest, which take the place of its spare half */
  FDMArena          stack;    /* holds the fields that only the set-up needs, and afterwards the vectors */
  FDMArena          transit;  /* holds an operator until it has its final layout */
  PetscInt          slow;     /* huge pages in a row that were slow to map */
  void    *scratch[2]; /* a vector of any grid, in full and in single precision; no visit needs it during those below */
  FDMPhase phase;
  PetscBool      pinned; /* all work counts toward the present phase */
  PetscLogDouble flops;  /* not yet logged */
  FDMBuffer      ones;
  FDMFault       inner; /* the first failure of an inner solver on this rank that the PC has not yet seen */
} FDMWork;

/* The memory of the tree so far. */
static inline size_t FDMWorkBytes(const FDMWork *work)
{
  return work->arena.top.total + work->coarse.top.total + work->transit.peak + work->stack.peak;
}

PETSC_INTERN PetscErrorCode FDMWorkRegisterEvents(void);
PETSC_INTERN PetscErrorCode FDMWorkStart(FDMWork *, MPI_Comm, const FDMKernels *);
PETSC_INTERN PetscErrorCode FDMWorkDestroy(FDMWork *);
PETSC_INTERN PetscErrorCode FDMWorkSwitch(FDMWork *, FDMPhase);

/* Ends the log event that is open and begins that of a phase. The phases of a fused pass take turns block by block. */
static inline PetscErrorCode FDMWorkEnter(FDMWork *work, FDMPhase phase)
{
  return work->phase == phase || work->pinned ? PETSC_SUCCESS : FDMWorkSwitch(work, phase);
}

#endif
