!
!  The names of petsc-fdm for Fortran. A program includes this file, and then uses the module petscfdm.
!
#if !defined(PETSCFDMDEF_H)
#define PETSCFDMDEF_H

#include "petsc/finclude/petscksp.h"

#define PCFDM 'fdm'
#define KSPFDM 'fdm'
#define PCFDMCLUSTERS 'fdmclusters'
#define PCFDMAGGREGATION 'fdmaggregation'

#define PCFDMTreeType PetscEnum
#define PCFDMTransferType PetscEnum
#define PCFDMSmootherType PetscEnum
#define PCFDMPrecisionType PetscEnum
#define PCFDMKernelType PetscEnum
#define PCFDMClustersType PetscEnum
#define KSPFDMAccelerateType PetscEnum

#endif
