/* The capture of errors that a test expects. */
#include <string.h>
#include "support.h"

#define MESSAGE_LENGTH 2048

static char caught[MESSAGE_LENGTH];

static PetscErrorCode Record(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function,
                             PETSC_UNUSED const char *file, PetscErrorCode code, PetscErrorType type,
                             const char *message, PETSC_UNUSED void *context)
{
  if (type == PETSC_ERROR_INITIAL && message) (void)PetscStrncpy(caught, message, sizeof(caught));
  return code;
}

PetscErrorCode TestCatchErrors(void)
{
  PetscFunctionBeginUser;
  caught[0] = '\0';
  PetscCall(PetscPushErrorHandler(Record, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestContains(const char text[], const char *const words[])
{
  PetscFunctionBeginUser;
  for (; *words; words++) {
    PetscCheck(strstr(text, *words), PETSC_COMM_SELF, PETSC_ERR_PLIB, "\"%s\" is missing from: %s", *words, text);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestCheckCaught(PetscErrorCode actual, PetscErrorCode expected, const char *const words[])
{
  char first[MESSAGE_LENGTH];

  PetscFunctionBeginUser;
  PetscCall(PetscPopErrorHandler());
  PetscCall(PetscInfo(NULL, "Caught: %s\n", caught));
  PetscCheck(actual == expected, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Expected error %d about \"%s\", but got %d: %s",
             (int)expected, words[0], (int)actual, caught);
  PetscCall(TestContains(caught, words));
  PetscCall(PetscStrncpy(first, caught, sizeof(first)));
  PetscCallMPI(MPI_Bcast(first, MESSAGE_LENGTH, MPI_CHAR, 0, PETSC_COMM_WORLD));
  PetscCheck(strcmp(first, caught) == 0, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Rank 0 says \"%s\", but this rank \"%s\"",
             first, caught);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestCaptureView(PC pc, char text[], size_t size)
{
  FILE       *file = tmpfile();
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCheck(file, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "There is no temporary file");
  PetscCall(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, file, &viewer));
  PetscCall(PCView(pc, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  rewind(file);
  text[fread(text, 1, size - 1, file)] = '\0';
  PetscCheck(fclose(file) == 0, PETSC_COMM_SELF, PETSC_ERR_FILE_READ, "The temporary file cannot be closed");
  PetscCallMPI(MPI_Bcast(text, (int)size, MPI_CHAR, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}
