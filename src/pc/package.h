/* The constructors that the package registers. */
#ifndef FDM_PACKAGE_H
#define FDM_PACKAGE_H

#include "pc/clusters/hierarchy.h"

PETSC_INTERN PetscErrorCode PCCreate_FDM(PC);
PETSC_INTERN PetscErrorCode PCFDMRegisterEvents(void);

#endif
