/* What the files of KSPFDM share. */
#ifndef FDM_KSPFDM_H
#define FDM_KSPFDM_H

#include <petscfdm.h>

typedef struct {
  PetscBool            fullmultigrid;
  PetscBool            monitorrate;
  KSPFDMAccelerateType accelerate;
  Vec correction, built; /* made on first use: for a cycle, and for a solution that somebody looks at */
  /* During a solve */
  PetscInt  reported; /* the last iteration that the monitors have seen */
  PetscReal reliable; /* the norm down to which the recurrence can be trusted */
  PetscBool stored;   /* a correction is being found in the storage of PCFDM */
  KSP       inner;    /* the method of PETSc's that is running, */
  PetscInt  first;    /* and the iteration at which it began */
} KSP_FDM;

/* The rate is the mean over this many final cycles, because the first ones contract faster than the asymptotic rate. */
#define FDM_RATE_WINDOW 5

/* The record of one solve behind -ksp_fdm_monitor_rate. Start from all zeros. */
typedef struct {
  PetscInt       cycles;                       /* so far; a full-multigrid pass is not one */
  PetscReal      norm;                         /* of the latest residual */
  PetscReal      contraction[FDM_RATE_WINDOW]; /* of the latest cycles, in a ring */
  PetscLogDouble seconds;                      /* spent in all cycles */
} FDMRate;

PETSC_INTERN PetscErrorCode FDMRateRecord(KSP, FDMRate *, PetscReal, PetscLogDouble, PetscBool);
PETSC_INTERN PetscErrorCode FDMRateSummarise(KSP, const FDMRate *);

PETSC_INTERN PetscErrorCode KSPFDMGetCorrection(KSP, Vec *);
PETSC_INTERN PetscErrorCode KSPFDMMeasure(KSP, PetscReal *);
PETSC_INTERN PetscErrorCode KSPFDMTest(KSP, PetscReal);
PETSC_INTERN PetscErrorCode KSPFDMAccelerate(KSP, PetscReal);
PETSC_INTERN PetscErrorCode KSPBuildSolution_FDM(KSP, Vec, Vec *);
PETSC_INTERN PetscErrorCode KSPFDMUseDefaultPC(KSP);
PETSC_INTERN PetscErrorCode KSPFDMCheckPC(KSP);

PETSC_INTERN PetscErrorCode KSPCreate_FDM(KSP);
PETSC_INTERN PetscErrorCode FDMCheckABI(void);

#endif
