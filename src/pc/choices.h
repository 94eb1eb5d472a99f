/* What a set-up is to build. Every default is filled in, so nothing that reads this asks what the user has given. */
#ifndef FDM_CHOICES_H
#define FDM_CHOICES_H

#include <petscfdm.h>

#define FDM_MAX_FAMILIES 8

#define FDM_WEAK    0.3  /* below this share of the strongest axis, point smoothers slow down along an axis */
#define FDM_NOTABLE 1e-3 /* CG makes up for a flaw of the cycle in a smaller share of the rows */

typedef struct {
  PCFDMTreeType      tree;
  PetscBool          pruned;   /* the branches of the necessary tree end where they can */
  PetscBool          optional; /* the smoother or clusters may take the place of the tree */
  PetscBool          guarded;  /* another cycle may take the place of one that explodes, */
  PetscBool          hurried;  /* and of one that is slow */
  PetscInt           gamma[FDM_MAX_FAMILIES];
  PetscInt           families; /* that gamma is meant for, or 0 if it fits any dimension */
  PCFDMTransferType  transfer;
  PCFDMSmootherType  smoother;
  PetscReal          omega;
  PetscReal          weak, share;        /* an axis gets a branch if it is this weak in such a share of the rows */
  PetscInt           sweeps[2];          /* before and after the correction, */
  PetscInt           harder[2];          /* and on a grid where more would pay */
  PetscInt           levels, splitlevel; /* or PETSC_DECIDE */
  PCFDMPrecisionType precision;
  PCFDMKernelType    kernel;
  PCFDMClustersType  clusters;
  PetscInt           grid[3]; /* the sizes of a matrix in natural order, or zeros */
  PetscInt           points;  /* the version of the coordinates or indices */
  KSP                coarse;  /* the solver of the coarsest grid, or NULL for an exact one of ours */
} FDMChoices;

#endif
