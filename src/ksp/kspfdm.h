/* What the files of KSPFDM share. */
#ifndef FDM_KSPFDM_H
#define FDM_KSPFDM_H

#include <petscfdm.h>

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

PETSC_INTERN PetscErrorCode KSPFDMUseDefaultPC(KSP);
PETSC_INTERN PetscErrorCode KSPFDMCheckPC(KSP);

PETSC_INTERN PetscErrorCode KSPCreate_FDM(KSP);
PETSC_INTERN PetscErrorCode FDMCheckABI(void);

#endif
