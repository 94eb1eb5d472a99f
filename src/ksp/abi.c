/*
  Refuses a PETSc other than the one that the library was built for. The dynamic linker binds the library to the
  program's PETSc, whatever that is, or to a second one if the program's is private, as in petsc4py. So nothing here may
  rely on the size of a type before it has been checked.
*/
#include "ksp/kspfdm.h"

#define REMEDY  "; build it against the program's PETSc, with make PETSC_DIR=... PETSC_ARCH=..."
#define SCALARS (PetscDefined(USE_COMPLEX) ? "complex" : "real")

/* Each check relies on those before it. */
PetscErrorCode FDMCheckABI(void)
{
  PetscInt      major, minor;
  PetscDataType scalar, real;
  PetscBool     found;
  size_t        bytes;

  /* PetscInitialize() sets this before it loads libraries. A PETSc that is not running cannot report an error. */
  if (PETSC_COMM_WORLD == MPI_COMM_NULL) {
    (void)fprintf(stderr,
                  "petsc-fdm was built for PETSc %d.%d with %s scalars and %zu-bit indices, which the program has not "
                  "initialised" REMEDY "\n",
                  PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, SCALARS, 8 * sizeof(PetscInt));
    return PETSC_ERR_LIB;
  }
  PetscFunctionBegin;
  PetscCall(PetscDataTypeGetSize(PETSC_INT, &bytes));
  PetscCheck(bytes == sizeof(PetscInt), PETSC_COMM_SELF, PETSC_ERR_LIB,
             "petsc-fdm was built for %zu-bit indices, but the program's PETSc has %zu-bit indices" REMEDY,
             8 * sizeof(PetscInt), 8 * bytes);
  /* Patch releases keep the binary interface. */
  PetscCall(PetscGetVersionNumber(&major, &minor, NULL, NULL));
  PetscCheck(major == PETSC_VERSION_MAJOR && minor == PETSC_VERSION_MINOR, PETSC_COMM_SELF, PETSC_ERR_LIB,
             "petsc-fdm was built for PETSc %d.%d, but the program has PETSc %d.%d" REMEDY, PETSC_VERSION_MAJOR,
             PETSC_VERSION_MINOR, (int)major, (int)minor);
  PetscCall(PetscDataTypeFromString("scalar", &scalar, &found));
  PetscCall(PetscDataTypeFromString("real", &real, &found));
  PetscCall(PetscDataTypeGetSize(real, &bytes));
  PetscCheck(scalar == PETSC_SCALAR && real == PETSC_REAL, PETSC_COMM_SELF, PETSC_ERR_LIB,
             "petsc-fdm was built for %s scalars of %zu-bit precision, but the program's PETSc has %s scalars of "
             "%zu-bit precision" REMEDY,
             SCALARS, 8 * sizeof(PetscReal), scalar == PETSC_COMPLEX ? "complex" : "real", 8 * bytes);
  PetscFunctionReturn(PETSC_SUCCESS);
}
