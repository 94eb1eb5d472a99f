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
  FDM_PHASE_KRYLOV,
  FDM_PHASE_TRIAL,
  FDM_PHASES
} FDMPhase;

typedef struct {
  const FDMKernels *kernels;
  FDMSubcomm       *subcomms;
  FDMLayout        *layouts;
  FDMArena          arena;  /* holds the tree, */
  FDMArena          coarse; /* but for the operators below the finest, which take the place of its spare half */
  FDMArena  stacks[2]; /* hold the fields of the set-up, and then the vectors: subtrees that take turns share them */
  FDMArena  transit;   /* holds an operator until it has moved to its own ranks */
  FDMArena  room;      /* holds the scratch vector */
  PetscInt  slow;      /* huge pages in a row that were slow to map */
  void     *scratch;   /* a vector of any grid; a visit needs it only before and after those to its children */
  ptrdiff_t nscratch;
  FDMPhase  phase;
  PetscBool pinned;     /* all work counts toward the present phase */
  PetscLogDouble flops; /* not yet logged */
  FDMBuffer      ones;
  FDMFault       inner; /* the first failure of an inner solver on this rank that the PC has not yet seen */
} FDMWork;

/* The tops of the two stacks. */
typedef struct {
  FDMArenaMark tops[2];
} FDMStackMark;

static inline FDMStackMark FDMWorkMark(const FDMWork *work)
{
  return (FDMStackMark){{work->stacks[0].top, work->stacks[1].top}};
}

/* Lets later grids have the vectors that were taken since the mark. They are never in use at the same time. */
static inline void FDMWorkRelease(FDMWork *work, FDMStackMark mark)
{
  for (PetscInt k = 0; k < 2; k++) work->stacks[k].top = mark.tops[k];
}

/* The memory of the tree so far. */
static inline size_t FDMWorkBytes(const FDMWork *work)
{
  return work->arena.top.total + work->coarse.top.total + work->transit.peak + work->stacks[0].peak +
         work->stacks[1].peak;
}

PETSC_INTERN PetscErrorCode FDMWorkRegisterEvents(void);
PETSC_INTERN PetscErrorCode FDMWorkStart(FDMWork *, MPI_Comm, const FDMKernels *);
PETSC_INTERN PetscErrorCode FDMWorkDestroy(FDMWork *);
PETSC_INTERN PetscErrorCode FDMWorkReserve(FDMWork *, ptrdiff_t);
PETSC_INTERN PetscErrorCode FDMWorkSwitch(FDMWork *, FDMPhase);

/* Ends the log event that is open and begins that of a phase. The phases of a fused pass take turns block by block. */
static inline PetscErrorCode FDMWorkEnter(FDMWork *work, FDMPhase phase)
{
  return work->phase == phase || work->pinned ? PETSC_SUCCESS : FDMWorkSwitch(work, phase);
}

#endif
