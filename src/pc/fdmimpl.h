/* The context of PCFDM. */
#ifndef FDM_FDMIMPL_H
#define FDM_FDMIMPL_H

#include <fenv.h>
#include <petsc/private/pcimpl.h>
#include "pc/leftover.h"
#include "pc/precision.h"
#include "pc/settings.h"
#include "pc/tree/tree.h"
#include "stencil/conjugate.h"
#include "pc/import/system.h"

#define FDM_SADDLE_ADVICE \
  "split it with -pc_type fieldsplit, as the preset stokes.opts does for Stokes flow on a DMStag"

/* A grid of the tree as every rank knows it. */
typedef struct {
  PCFDMGridInfo info;
  FDMPlan       plan;
  PetscInt      couplings, children;
  PetscReal     cycles; /* visits in one cycle */
  PetscReal     bytes;  /* on all ranks */
} FDMRecord;

/* What takes the place of a tree that does not converge, in the order in which they are tried. */
typedef enum {
  FDM_FALLBACK_NONE,
  FDM_FALLBACK_SAFE,
  FDM_FALLBACK_FACTORS
} FDMFallback;

/* The fused CG. While it runs, the right-hand side of the finest grid is its residual. */
typedef struct {
  FDMConjugate cg;
  PetscBool    running;
  PetscReal    scale;    /* of its vectors, against the program's */
  PetscScalar  parts[2]; /* of the right-hand side and the first iterate, along the null space */
  PetscBool    drifted;  /* steps in float have changed that of the iterate */
  Vec          lent;     /* without an array of its own, unless the rows are mapped */
} FDMKrylov;

/* What is known of a cycle that has run. */
typedef struct {
  PetscBool  rejected; /* it ran in float, and must run again in full precision */
  FDMMoments moments;  /* if it ran in float, or if they were asked for */
  PetscReal  growth;   /* of errors, or 0 if there was no cause to measure it */
} FDMOutcome;

typedef struct {
  FDMSettings  settings;
  FDMChoices   choices; /* that the present tree was built for */
  FDMPoints    points;  /* from PCSetCoordinates() or PCFDMSetIndices() */
  DM           known;   /* that of the last matrix that had one */
  FDMCluesKey  key;     /* of the clues that the workspace and the embedding are for */
  FDMWork      work;
  FDMEmbedding embedding;
  FDMForm      form;
  PetscInt64   misfits; /* rows of the last matrix that reached beyond the stencil */
  FDMSystem    system;
  FDMLeftover  leftover;
  FDMKrylov    krylov;
  FDMBuilder   builder;
  FDMNode     *root;    /* NULL unless the last set-up succeeded */
  FDMVectors   vectors; /* of its finest grid, */
  FDMBlock     block;   /* and all others; they are allotted on first use */
  PetscBool    single;  /* for cycles in float */
  FDMPrecision precision;
  FDMClusters  clusters;
  KSP          inner;     /* their solver, made on first use */
  FDMFallback  fallback;  /* which lasts as long as the pattern and the choices */
  PetscBool    slow;      /* the tree of a system has failed its trial without exploding, for as long as that */
  PetscBool    trusted;   /* the cycle is proved to converge, or has passed its trial; otherwise each solve checks it */
  PetscReal    doubt;     /* the growth of an error in its trial */
  PetscBool    used;      /* it has been applied, so a solver may rely on its staying the same */
  PetscBool    blind;     /* the present solve sees only preconditioned residuals */
  PetscBool    unchecked; /* no cycle of this tree, or of this solve, has been checked for growth yet */
  PetscBool    retry;     /* a solve or a cycle has failed in a way that may not recur, so the next sets up again */
  PetscInt     nrecords;
  FDMRecord   *records; /* made on request */
} PC_FDM;

/* Whether no setting has changed since the last set-up. */
static inline PetscBool PCFDMHasChoices(PC_FDM *fdm)
{
  return (PetscBool)!memcmp((const char *)FDMSettingsResolve(&fdm->settings), (const char *)&fdm->choices,
                            sizeof(fdm->choices));
}

static inline PetscBool PCFDMIsCurrent(PC_FDM *fdm)
{
  return (PetscBool)(fdm->root && PCFDMHasChoices(fdm));
}

/*
  PetscCall() with floating-point traps off, since the kernels compute on padding and discard the result. The program
  gets its whole environment back, also after an error. PetscFPTrapPush() knows only the traps that PETSc has set.
*/
#define FDMCallWithoutTraps(call) \
  do { \
    fenv_t environment; \
    (void)feholdexcept(&environment); \
    const PetscErrorCode code = call; \
    (void)fesetenv(&environment); \
    PetscCall(code); \
  } while (0)

PETSC_INTERN PetscErrorCode PCFDMCite(void);
PETSC_INTERN PetscErrorCode PCCreate_FDM(PC);
PETSC_INTERN PetscErrorCode PCSetFromOptions_FDM(PC, FDMOptionItems);
PETSC_INTERN PetscErrorCode PCSetCoordinates_FDM(PC, PetscInt, PetscInt, PetscReal[]);
PETSC_INTERN PetscErrorCode PCSetUp_FDM(PC);
PETSC_INTERN PetscErrorCode PCSetUpOnBlocks_FDM(PC);
PETSC_INTERN PetscErrorCode PCReset_FDM(PC);
PETSC_INTERN PetscErrorCode PCApply_FDM(PC, Vec, Vec);
PETSC_INTERN PetscErrorCode PCApplyTranspose_FDM(PC, Vec, Vec);
PETSC_INTERN PetscErrorCode PCApplyRichardson_FDM(PC, Vec, Vec, Vec, PetscReal, PetscReal, PetscReal, PetscInt,
                                                  PetscBool, PetscInt *, PCRichardsonConvergedReason *);
PETSC_INTERN PetscErrorCode PCPreSolve_FDM(PC, KSP, Vec, Vec);
PETSC_INTERN PetscErrorCode PCPostSolve_FDM(PC, KSP, Vec, Vec);
PETSC_INTERN PetscErrorCode PCFDMApplyFullMultigrid_FDM(PC, Vec, Vec);

PETSC_INTERN PetscErrorCode PCFDMCheckType(PC, PetscErrorCode);
PETSC_INTERN PetscErrorCode PCFDMRememberGrid(PC);

PETSC_INTERN PetscErrorCode PCFDMSetUpPrecision(PC_FDM *);
PETSC_INTERN FDMVerdict     PCFDMJudge(const PC_FDM *);
PETSC_INTERN PetscErrorCode PCFDMAllot(PC_FDM *, PetscBool);
PETSC_INTERN PetscErrorCode PCFDMPlan(PC, FDMPlan *);
PETSC_INTERN void           PCFDMForgetFallBack(PC_FDM *);
PETSC_INTERN PetscBool      PCFDMFallBack(PC_FDM *, PetscBool);
PETSC_INTERN PetscErrorCode PCFDMTry(PC, PetscBool *);
PETSC_INTERN PetscErrorCode PCFDMExplode(PC, PetscReal);
PETSC_INTERN PetscErrorCode PCFDMFail(PC, const FDMFault *);
PETSC_INTERN PetscErrorCode PCFDMCheckInner(PC);
PETSC_INTERN PetscErrorCode PCFDMCycle(PC_FDM *, FDMVectors, PetscBool, PetscBool, FDMOutcome *);
PETSC_INTERN PetscErrorCode PCFDMCheckCycle(PC, PetscReal);
PETSC_INTERN PetscErrorCode PCFDMRetry(PC);
PETSC_INTERN PetscErrorCode PCFDMRecover(PC_FDM *, FDMVectors, PetscBool);
PETSC_INTERN PetscErrorCode PCFDMRefresh(PC);
PETSC_INTERN PetscErrorCode PCFDMListGrids(PC);
PETSC_INTERN PetscErrorCode PCView_FDM(PC, PetscViewer);

#endif
