/*
  The subroutines that Fortran calls, in PETSc's convention: every argument comes by reference, and the error code comes
  last. petscfdm.F90 has their interfaces.
*/
#include <petscfdm.h>

#if defined(PETSC_HAVE_FORTRAN_CAPS)
  #define NAME(lower, UPPER) UPPER
#elif defined(PETSC_HAVE_FORTRAN_UNDERSCORE)
  #define NAME(lower, UPPER) lower##_
#else
  #define NAME(lower, UPPER) lower
#endif

/* The head of a subroutine, after its prototype. */
#define SUBROUTINE(lower, UPPER, ...) \
  PETSC_EXTERN __attribute__((visibility("default"))) void NAME(lower, UPPER)(__VA_ARGS__); \
  void                                                     NAME(lower, UPPER)(__VA_ARGS__)

SUBROUTINE(fdminitializepackage, FDMINITIALIZEPACKAGE, PetscErrorCode *ierr)
{
  *ierr = FDMInitializePackage();
}

SUBROUTINE(fdmfinalizepackage, FDMFINALIZEPACKAGE, PetscErrorCode *ierr)
{
  *ierr = FDMFinalizePackage();
}

SUBROUTINE(pcfdmsetgamma, PCFDMSETGAMMA, const PC *pc, const PetscInt *n, const PetscInt gamma[], PetscErrorCode *ierr)
{
  *ierr = PCFDMSetGamma(*pc, *n, gamma);
}

/* Copies the numbers, of which there are at most eight. */
SUBROUTINE(pcfdmgetgamma, PCFDMGETGAMMA, const PC *pc, PetscInt *n, PetscInt gamma[], PetscErrorCode *ierr)
{
  const PetscInt *values;

  *ierr = PCFDMGetGamma(*pc, n, &values);
  for (PetscInt k = 0; !*ierr && k < *n; k++) gamma[k] = values[k];
}

SUBROUTINE(pcfdmsettreetype, PCFDMSETTREETYPE, const PC *pc, const PCFDMTreeType *type, PetscErrorCode *ierr)
{
  *ierr = PCFDMSetTreeType(*pc, *type);
}

SUBROUTINE(pcfdmgettreetype, PCFDMGETTREETYPE, const PC *pc, PCFDMTreeType *type, PetscErrorCode *ierr)
{
  *ierr = PCFDMGetTreeType(*pc, type);
}

SUBROUTINE(pcfdmsettransfertype, PCFDMSETTRANSFERTYPE, const PC *pc, const PCFDMTransferType *type,
           PetscErrorCode *ierr)
{
  *ierr = PCFDMSetTransferType(*pc, *type);
}

SUBROUTINE(pcfdmgettransfertype, PCFDMGETTRANSFERTYPE, const PC *pc, PCFDMTransferType *type, PetscErrorCode *ierr)
{
  *ierr = PCFDMGetTransferType(*pc, type);
}

SUBROUTINE(pcfdmsetsmoothertype, PCFDMSETSMOOTHERTYPE, const PC *pc, const PCFDMSmootherType *type,
           PetscErrorCode *ierr)
{
  *ierr = PCFDMSetSmootherType(*pc, *type);
}

SUBROUTINE(pcfdmgetsmoothertype, PCFDMGETSMOOTHERTYPE, const PC *pc, PCFDMSmootherType *type, PetscErrorCode *ierr)
{
  *ierr = PCFDMGetSmootherType(*pc, type);
}

SUBROUTINE(pcfdmsetprecisiontype, PCFDMSETPRECISIONTYPE, const PC *pc, const PCFDMPrecisionType *type,
           PetscErrorCode *ierr)
{
  *ierr = PCFDMSetPrecisionType(*pc, *type);
}

SUBROUTINE(pcfdmgetprecisiontype, PCFDMGETPRECISIONTYPE, const PC *pc, PCFDMPrecisionType *type, PetscErrorCode *ierr)
{
  *ierr = PCFDMGetPrecisionType(*pc, type);
}

SUBROUTINE(pcfdmsetkerneltype, PCFDMSETKERNELTYPE, const PC *pc, const PCFDMKernelType *type, PetscErrorCode *ierr)
{
  *ierr = PCFDMSetKernelType(*pc, *type);
}

SUBROUTINE(pcfdmgetkerneltype, PCFDMGETKERNELTYPE, const PC *pc, PCFDMKernelType *type, PetscErrorCode *ierr)
{
  *ierr = PCFDMGetKernelType(*pc, type);
}

SUBROUTINE(pcfdmsetclusterstype, PCFDMSETCLUSTERSTYPE, const PC *pc, const PCFDMClustersType *type,
           PetscErrorCode *ierr)
{
  *ierr = PCFDMSetClustersType(*pc, *type);
}

SUBROUTINE(pcfdmgetclusterstype, PCFDMGETCLUSTERSTYPE, const PC *pc, PCFDMClustersType *type, PetscErrorCode *ierr)
{
  *ierr = PCFDMGetClustersType(*pc, type);
}

SUBROUTINE(pcfdmsetthreshold, PCFDMSETTHRESHOLD, const PC *pc, const PetscReal *weak, const PetscReal *share,
           PetscErrorCode *ierr)
{
  *ierr = PCFDMSetThreshold(*pc, *weak, *share);
}

SUBROUTINE(pcfdmgetthreshold, PCFDMGETTHRESHOLD, const PC *pc, PetscReal *weak, PetscReal *share, PetscErrorCode *ierr)
{
  *ierr = PCFDMGetThreshold(*pc, weak, share);
}

SUBROUTINE(pcfdmsetomega, PCFDMSETOMEGA, const PC *pc, const PetscReal *omega, PetscErrorCode *ierr)
{
  *ierr = PCFDMSetOmega(*pc, *omega);
}

SUBROUTINE(pcfdmgetomega, PCFDMGETOMEGA, const PC *pc, PetscReal *omega, PetscErrorCode *ierr)
{
  *ierr = PCFDMGetOmega(*pc, omega);
}

SUBROUTINE(pcfdmsetsweeps, PCFDMSETSWEEPS, const PC *pc, const PetscInt *pre, const PetscInt *post,
           PetscErrorCode *ierr)
{
  *ierr = PCFDMSetSweeps(*pc, *pre, *post);
}

SUBROUTINE(pcfdmgetsweeps, PCFDMGETSWEEPS, const PC *pc, PetscInt *pre, PetscInt *post, PetscErrorCode *ierr)
{
  *ierr = PCFDMGetSweeps(*pc, pre, post);
}

SUBROUTINE(pcfdmsetlevels, PCFDMSETLEVELS, const PC *pc, const PetscInt *levels, PetscErrorCode *ierr)
{
  *ierr = PCFDMSetLevels(*pc, *levels);
}

SUBROUTINE(pcfdmgetlevels, PCFDMGETLEVELS, const PC *pc, PetscInt *levels, PetscErrorCode *ierr)
{
  *ierr = PCFDMGetLevels(*pc, levels);
}

SUBROUTINE(pcfdmsetsplitlevel, PCFDMSETSPLITLEVEL, const PC *pc, const PetscInt *level, PetscErrorCode *ierr)
{
  *ierr = PCFDMSetSplitLevel(*pc, *level);
}

SUBROUTINE(pcfdmgetsplitlevel, PCFDMGETSPLITLEVEL, const PC *pc, PetscInt *level, PetscErrorCode *ierr)
{
  *ierr = PCFDMGetSplitLevel(*pc, level);
}

SUBROUTINE(pcfdmsetgrid, PCFDMSETGRID, const PC *pc, const PetscInt *nx, const PetscInt *ny, const PetscInt *nz,
           PetscErrorCode *ierr)
{
  *ierr = PCFDMSetGrid(*pc, *nx, *ny, *nz);
}

SUBROUTINE(pcfdmgetgrid, PCFDMGETGRID, const PC *pc, PetscInt *nx, PetscInt *ny, PetscInt *nz, PetscErrorCode *ierr)
{
  *ierr = PCFDMGetGrid(*pc, nx, ny, nz);
}

SUBROUTINE(pcfdmsetindices, PCFDMSETINDICES, const PC *pc, const PetscInt *dim, const PetscInt *n,
           const PetscInt indices[], PetscErrorCode *ierr)
{
  *ierr = PCFDMSetIndices(*pc, *dim, *n, indices);
}

SUBROUTINE(pcfdmgetclusterssolve, PCFDMGETCLUSTERSSOLVE, const PC *pc, KSP *ksp, PetscErrorCode *ierr)
{
  *ierr = PCFDMGetClustersSolve(*pc, ksp);
}

SUBROUTINE(pcfdmgetcoarsesolve, PCFDMGETCOARSESOLVE, const PC *pc, KSP *ksp, PetscErrorCode *ierr)
{
  *ierr = PCFDMGetCoarseSolve(*pc, ksp);
}

SUBROUTINE(pcfdmgetnumgrids, PCFDMGETNUMGRIDS, const PC *pc, PetscInt *n, PetscErrorCode *ierr)
{
  *ierr = PCFDMGetNumGrids(*pc, n);
}

SUBROUTINE(pcfdmapplyfullmultigrid, PCFDMAPPLYFULLMULTIGRID, const PC *pc, const Vec *b, const Vec *x,
           PetscErrorCode *ierr)
{
  *ierr = PCFDMApplyFullMultigrid(*pc, *b, *x);
}

SUBROUTINE(kspfdmsetacceleratetype, KSPFDMSETACCELERATETYPE, const KSP *ksp, const KSPFDMAccelerateType *type,
           PetscErrorCode *ierr)
{
  *ierr = KSPFDMSetAccelerateType(*ksp, *type);
}

SUBROUTINE(kspfdmgetacceleratetype, KSPFDMGETACCELERATETYPE, const KSP *ksp, KSPFDMAccelerateType *type,
           PetscErrorCode *ierr)
{
  *ierr = KSPFDMGetAccelerateType(*ksp, type);
}

SUBROUTINE(kspfdmsetfullmultigrid, KSPFDMSETFULLMULTIGRID, const KSP *ksp, const PetscBool *flag, PetscErrorCode *ierr)
{
  *ierr = KSPFDMSetFullMultigrid(*ksp, *flag ? PETSC_TRUE : PETSC_FALSE);
}

SUBROUTINE(kspfdmgetfullmultigrid, KSPFDMGETFULLMULTIGRID, const KSP *ksp, PetscBool *flag, PetscErrorCode *ierr)
{
  *ierr = KSPFDMGetFullMultigrid(*ksp, flag);
}

SUBROUTINE(kspfdmsetmonitorrate, KSPFDMSETMONITORRATE, const KSP *ksp, const PetscBool *flag, PetscErrorCode *ierr)
{
  *ierr = KSPFDMSetMonitorRate(*ksp, *flag ? PETSC_TRUE : PETSC_FALSE);
}

SUBROUTINE(kspfdmgetmonitorrate, KSPFDMGETMONITORRATE, const KSP *ksp, PetscBool *flag, PetscErrorCode *ierr)
{
  *ierr = KSPFDMGetMonitorRate(*ksp, flag);
}
