/*
  What the files of KSPFDM share.

  With -ksp_fdm_accelerate the solver is also PETSc's KSPCG, KSPFGMRES or KSPGMRES: their constructor has run on the
  same object. So their options, setters and estimates work by construction, and their context is the one in ksp->data.
*/
#ifndef FDM_KSPFDM_H
#define FDM_KSPFDM_H

#include <petsc/private/kspimpl.h>
#include <petscfdm.h>
#include "dm/compat.h"

typedef struct {
  PetscBool            fullmultigrid;
  PetscBool            monitorrate;
  KSPFDMAccelerateType accelerate;
  PetscBool            flexible;             /* GMRES is that of KSPFGMRES */
  struct _KSPOps       blank, plain;         /* the operations of a KSP without a type, and those of PETSc's method */
  PetscBool            ready;                /* that method is set up, which is put off until it runs */
  const char          *obstacle;             /* why the last solve was not fused, or NULL */
  Vec                  residual, correction; /* made on first use */
} KSP_FDM;

#define KSPFDMPrefix(ksp) (((PetscObject)(ksp))->prefix ? ((PetscObject)(ksp))->prefix : "")

/* iterate.c */
PETSC_INTERN PetscErrorCode KSPFDMFindResidual(KSP, KSP_FDM *, Vec);
PETSC_INTERN PetscErrorCode KSPFDMTest(KSP, PetscReal);
PETSC_INTERN PetscErrorCode KSPFDMIterate(KSP, KSP_FDM *);

/* fused.c and plain.c */
PETSC_INTERN PetscErrorCode KSPFDMSolveFused(KSP, KSP_FDM *, PetscBool *);
PETSC_INTERN PetscErrorCode KSPFDMSolvePlain(KSP, KSP_FDM *, PetscBool);

/* defaultpc.c */
PETSC_INTERN PetscErrorCode KSPFDMUseDefaultPC(KSP);
PETSC_INTERN PetscErrorCode KSPFDMCheckPC(KSP);

/* kspfdm.c */
PETSC_INTERN PetscErrorCode KSPFDMFindContext(KSP, KSP_FDM **);
PETSC_INTERN PetscErrorCode KSPFDMChooseMethod(KSP, KSP_FDM *, KSPFDMAccelerateType);
PETSC_INTERN PetscErrorCode KSPCreate_FDM(KSP);

/* abi.c */
PETSC_INTERN PetscErrorCode FDMCheckABI(void);

#endif
