/* The context of PCFDM. */
#ifndef FDM_FDMIMPL_H
#define FDM_FDMIMPL_H

#include <petsc/private/pcimpl.h>
#include "pc/tree.h"
#include "stencil/system.h"

/* A grid of the tree as every rank knows it. */
typedef struct {
  PCFDMGridInfo info;
  FDMPlan       plan;
  PetscInt      couplings, children;
  PetscReal     cycles; /* visits in one cycle */
  PetscReal     bytes;  /* on all ranks */
} FDMRecord;

typedef struct {
  FDMSettings settings; /* first, for FDMGetSettings() */
  DM          known;    /* that of the last matrix that had one */
  FDMWork     work;
  FDMSystem   system;
  FDMBuilder  builder; /* with the settings that the tree was built for */
  FDMNode    *root;    /* NULL unless the last set-up succeeded */
  PetscInt    nrecords;
  FDMRecord  *records; /* made on request */
} PC_FDM;

PETSC_INTERN PetscErrorCode PCFDMRememberGrid(PC);
PETSC_INTERN PetscErrorCode PCFDMGetOperator(PC, DM *, Mat *);
PETSC_INTERN PetscErrorCode PCFDMWrapSubdomain(PC, Mat, DM *);
PETSC_INTERN PetscErrorCode PCFDMRefresh(PC);
PETSC_INTERN PetscErrorCode PCFDMListGrids(PC);
PETSC_INTERN PetscErrorCode PCView_FDM(PC, PetscViewer);

PETSC_INTERN PetscErrorCode PCFDMGetNumGrids_FDM(PC, PetscInt *);
PETSC_INTERN PetscErrorCode PCFDMGetGridInfo_FDM(PC, PetscInt, PCFDMGridInfo *);
PETSC_INTERN PetscErrorCode PCFDMCreateGrid_FDM(PC, PetscInt, DM *, Mat *, Mat *, Mat *);

#endif
