/* Every difference between the supported versions of PETSc. */
#ifndef FDM_COMPAT_H
#define FDM_COMPAT_H

#include <petscksp.h>

#if PETSC_VERSION_LT(3, 18, 0)
  #error "petsc-fdm needs PETSc 3.18 or later"
#endif

#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *FDMOptionItems;
#else
typedef PetscOptionItems FDMOptionItems;
#endif

#endif
