/* The library refuses another version of PETSc, but not another patch release. */
// run: quick
#include "support/support.h"

static PetscInt pretended[3] = {PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, PETSC_VERSION_SUBMINOR};

/* The dynamic linker prefers this to PETSc's own. */
__attribute__((visibility("default"))) PetscErrorCode PetscGetVersionNumber(PetscInt *major, PetscInt *minor,
                                                                            PetscInt *subminor, PetscInt *release)
{
  if (major) *major = pretended[0];
  if (minor) *minor = pretended[1];
  if (subminor) *subminor = pretended[2];
  if (release) *release = 1;
  return PETSC_SUCCESS;
}

static PetscErrorCode Check(PetscInt n)
{
  char built[32], running[32];

  PetscFunctionBeginUser;
  pretended[n]++;
  PetscCall(PetscSNPrintf(built, sizeof(built), "built for PETSc %d.%d", PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR));
  PetscCall(PetscSNPrintf(running, sizeof(running), "has PETSc %d.%d", (int)pretended[0], (int)pretended[1]));
  if (n < 2) TestFails(FDMInitializePackage(), PETSC_ERR_LIB, built, running);
  else PetscCall(FDMInitializePackage());
  pretended[n]--;
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(pretended), Check);
}
