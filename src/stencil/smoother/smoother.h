/* What a kind of smoother provides. Each lives in a file of its own, and the table in pass.c lists them. */
#ifndef FDM_SMOOTHER_H
#define FDM_SMOOTHER_H

#include "stencil/wavefront.h"

typedef struct {
  PetscReal omega; /* by default */
  PetscErrorCode (*setup)(FDMSmoother *);
  PetscErrorCode (*sweep)(FDMWavefront *, FDMPending); /* adds the stages of one */
} FDMSmootherOps;

struct FDMSmoother {
  const FDMSmootherOps *ops;
  PetscReal             omega;
  PetscBool convective; /* no scaling makes the couplings symmetric, so rows may be far from diagonally dominant */
  FDMGrid  *grid;       /* ready for residuals; the set-up fills in what follows */
  PetscBool exact;      /* a sweep solves each row, and leaves a residual that comes from the pending terms alone */
  FDMTerm  *inverse;    /* omega times the inverse of each point's block by rows, and then of its transpose */
  PetscInt  delicate;   /* whether some block is nearly singular */
};

static inline const FDMTerm *FDMSmootherInverse(const FDMSmoother *smoother, PetscBool transposed)
{
  return smoother->inverse + (transposed ? smoother->grid->dof * smoother->grid->dof : 0);
}

PETSC_INTERN const FDMSmootherOps FDMSmootherRedBlack, FDMSmootherJacobi, FDMSmootherSOR;

/* blocks.c */
PETSC_INTERN PetscErrorCode FDMSmootherInvertRaised(FDMSmoother *, const PetscScalar[]);
PETSC_INTERN PetscErrorCode FDMSmootherInvert(FDMSmoother *);
PETSC_INTERN PetscErrorCode FDMSmootherAddStep(FDMWavefront *, PetscInt);

#endif
