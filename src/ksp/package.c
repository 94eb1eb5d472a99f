/* Registers the solvers with PETSc. */
#include "ksp/kspfdm.h"
#include "pc/clusters/hierarchy.h"
#include "pc/fdmimpl.h"

/* A program that links the library and also loads it with -dll_append initialises it twice. */
static PetscBool FDMPackageInitialized = PETSC_FALSE;

/*@C
  FDMFinalizePackage - Marks the package as unregistered, so that it can be initialised again after the next
  `PetscInitialize()`. `PetscFinalize()` calls it.

  Not Collective

  Level: developer

.seealso: `FDMInitializePackage()`
@*/
PetscErrorCode FDMFinalizePackage(void)
{
  PetscFunctionBegin;
  FDMPackageInitialized = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  FDMInitializePackage - Registers `PCFDM`, the solvers for its clusters, `KSPFDM` and their log events

  Not Collective

  Level: beginner

  Notes:
  A program that links the library calls this after each `PetscInitialize()`; further calls do nothing. A program that
  loads the library with `-dll_append` need not call it.

  It is an error if the program's PETSc has another version, scalar type or index size than the library was built for.

.seealso: `PCFDM`, `KSPFDM`, `FDMFinalizePackage()`
@*/
PetscErrorCode FDMInitializePackage(void)
{
  const PetscErrorCode refusal = FDMCheckABI();

  if (refusal) return refusal; /* PetscCall() needs a PETSc that is running */
  PetscFunctionBegin;
  if (FDMPackageInitialized) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCRegister(PCFDM, PCCreate_FDM));
  PetscCall(PCRegister(PCFDMCLUSTERS, PCCreate_FDMClusters));
  PetscCall(PCRegister(PCFDMAGGREGATION, PCCreate_FDMAggregation));
  PetscCall(KSPRegister(KSPFDM, KSPCreate_FDM));
  PetscCall(FDMWorkRegisterEvents());
  PetscCall(PetscRegisterFinalize(FDMFinalizePackage));
  FDMPackageInitialized = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc derives this name from the library's and calls it on -dll_append. */
PETSC_EXTERN __attribute__((visibility("default"))) PetscErrorCode PetscDLLibraryRegister_petscfdm(void);

PetscErrorCode PetscDLLibraryRegister_petscfdm(void)
{
  return FDMInitializePackage();
}
