/*
  Whether a cycle runs in float. That moves half as many bytes for its vectors, but the cycle is then not exactly
  linear. So the outer method must bear that, and each result is checked before anyone sees it.
*/
#ifndef FDM_PRECISION_H
#define FDM_PRECISION_H

#include "kernels/kernels.h"

/* The arithmetic of a cycle, and for full precision the reason. */
typedef enum {
  FDM_FULL_DIRECT,
  FDM_FULL_METHOD,
  FDM_FULL_NESTED,
  FDM_FULL_CHOSEN,
  FDM_FULL_GRIDS,
  FDM_FULL_NOISE,
  FDM_FULL_RANGE,
  FDM_FULL_SLOW,
  FDM_SINGLE_CYCLE,
  FDM_NO_CYCLE
} FDMVerdict;

/* What an outer method needs of its preconditioner. */
typedef enum {
  FDM_METHOD_LINEAR,    /* it combines results of the cycle without multiplying each by the operator */
  FDM_METHOD_FLEXIBLE,  /* it does multiply each */
  FDM_METHOD_STATIONARY /* so does this, but a few steps of it are often used as a linear operator */
} FDMMethod;

typedef struct {
  PetscBool  suited;  /* some grids of the tree can take vectors of float */
  PetscBool  noisy;   /* but they have shown too much rounding */
  PetscReal  largest; /* diagonal of the finest grid */
  FDMVerdict solve;   /* what the present solve allows */
  PetscInt   cycles;  /* that it has run in float */
  PetscReal  scale;   /* for its next right-hand side, or 0 if that is not known */
  FDMVerdict last;    /* of the last cycle */
} FDMPrecision;

static inline void FDMPrecisionForgetSolver(FDMPrecision *precision)
{
  precision->solve  = FDM_FULL_DIRECT;
  precision->cycles = 0;
  precision->scale  = 0;
}

PETSC_INTERN const char *const FDMVerdicts[];

PETSC_INTERN PetscErrorCode PCFDMMeetSolver(PC, KSP, FDMMethod);
PETSC_INTERN PetscErrorCode FDMFindMethod(KSP, FDMMethod *);
PETSC_INTERN PetscReal      FDMPrecisionScale(const FDMPrecision *, PetscReal);
PETSC_INTERN PetscBool      FDMPrecisionAccept(FDMPrecision *, const FDMMoments *, PetscBool);
PETSC_INTERN void           FDMFlushSubnormals(void);

#endif
