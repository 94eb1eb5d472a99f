/* PETSc's binary files. MatLoad() and VecLoad() trust them, so they are checked first. */
#include "files.h"

#include <stdint.h>

typedef struct {
  FILE      *file;
  PetscInt64 left; /* bytes */
  char       complaint[256];
} Reader;

/* PETSc's binary files are big-endian. */
static PetscInt64 ReadInteger(Reader *reader)
{
  unsigned char bytes[sizeof(PetscInt)];
  uint64_t      value = 0;

  if (fread(bytes, sizeof(bytes), 1, reader->file) != 1) return -1;
  reader->left -= (PetscInt64)sizeof(bytes);
  for (size_t k = 0; k < sizeof(bytes); k++) value = value << 8U | bytes[k];
  return bytes[0] > 127 ? -1 : (PetscInt64)value;
}

static PetscBool Complain(Reader *reader, const char text[])
{
  (void)PetscStrncpy(reader->complaint, text, sizeof(reader->complaint));
  return PETSC_FALSE;
}

static PetscBool CheckMatrix(Reader *reader, PetscInt64 *rows)
{
  const PetscInt64 kind = ReadInteger(reader), n = ReadInteger(reader), columns = ReadInteger(reader),
                   entries = ReadInteger(reader);
  PetscInt64 total         = 0;

  if (kind != MAT_FILE_CLASSID)
    return Complain(reader, "does not begin with a matrix in Matrix Market format, or in PETSc's binary format with "
                            "this PETSc's size of indices");
  if (n <= 0 || n != columns || entries < 0)
    return Complain(reader, "is truncated, or its matrix is empty, dense or not square");
  if (!entries) return Complain(reader, "has a matrix without entries");
  if ((PetscReal)reader->left <
      (PetscReal)n * sizeof(PetscInt) + (PetscReal)entries * (sizeof(PetscInt) + sizeof(PetscScalar)))
    return Complain(reader, "is truncated, or was written for other scalars than this PETSc has");
  for (PetscInt64 i = 0; i < n + entries; i++) {
    const PetscInt64 value = ReadInteger(reader);

    total += i < n ? value : 0;
    if (value < 0 || value > n - (i >= n) || (i >= n - 1 && total != entries))
      return Complain(reader, "is damaged: its rows or columns do not fit its size");
  }
  reader->left -= entries * (PetscInt64)sizeof(PetscScalar);
  *rows          = n;
  const long end = (long)(entries * (PetscInt64)sizeof(PetscScalar));
  return fseek(reader->file, end, SEEK_CUR) ? Complain(reader, "cannot be read to its end") : PETSC_TRUE;
}

/* Whether a vector of so many rows comes next. After a matrix there may be nothing, or another object. */
static PetscBool CheckVector(Reader *reader, PetscInt64 rows, PetscBool required)
{
  const PetscBool  ended = (PetscBool)!reader->left;
  const PetscInt64 kind = ReadInteger(reader), n = ReadInteger(reader);

  if (!required && (ended || (kind != VEC_FILE_CLASSID && kind / 100 == VEC_FILE_CLASSID / 100))) return PETSC_FALSE;
  if (kind != VEC_FILE_CLASSID)
    return Complain(
        reader, required
                    ? "does not begin with a vector in Matrix Market format or in PETSc's binary format"
                    : "has something foreign after its matrix, or was written for other scalars than this PETSc has");
  if (n != rows) return Complain(reader, "has a vector that is not as long as the matrix");
  return reader->left < n * (PetscInt64)sizeof(PetscScalar) ? Complain(reader, "is truncated within its vector")
                                                            : PETSC_TRUE;
}

/* Opens a file with a matrix if rows is 0, and otherwise with a vector. Says whether it has a vector. */
static PetscErrorCode Open(MPI_Comm comm, const char name[], PetscInt64 *rows, PetscBool *vector, PetscViewer *viewer)
{
  const PetscBool required = (PetscBool)(*rows > 0);
  Reader          reader   = {0};

  PetscFunctionBeginUser;
  PetscCall(FileOpen(comm, name, &reader.file));
  if (!fseek(reader.file, 0, SEEK_END)) reader.left = ftell(reader.file);
  rewind(reader.file);
  *vector = (PetscBool)((required || CheckMatrix(&reader, rows)) && CheckVector(&reader, *rows, required));
  (void)fclose(reader.file);
  PetscCheck(!reader.complaint[0], comm, PETSC_ERR_FILE_UNEXPECTED,
             "The file \"%s\" %s. Save it with -ksp_view_%s binary:FILE", name, reader.complaint,
             required ? "rhs" : "mat");
  PetscCall(PetscViewerBinaryOpen(comm, name, FILE_MODE_READ, viewer));
  PetscCall(PetscViewerSetUp(*viewer));                           /* which adds the options in NAME.info */
  PetscCall(PetscOptionsClearValue(NULL, "-vecload_block_size")); /* a vector takes that of its matrix */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives b the vector that follows the matrix, or NULL. */
PetscErrorCode BinaryLoadMatrix(MPI_Comm comm, const char name[], DM dm, Mat *A, Vec *b)
{
  PetscInt64  rows = 0;
  PetscViewer viewer;
  PetscBool   vector, given;
  char        block[32];

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-matload_block_size", block, sizeof(block), &given));
  PetscCall(Open(comm, name, &rows, &vector, &viewer));
  if (given) PetscCall(PetscOptionsSetValue(NULL, "-matload_block_size", block)); /* over that of the .info file */
  PetscCall(FileCreateMatrix(comm, (PetscInt)rows, dm, A));
  PetscCall(MatLoad(*A, viewer));
  *b = NULL;
  if (vector) PetscCall(MatCreateVecs(*A, NULL, b));
  if (vector) PetscCall(VecLoad(*b, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BinaryLoadVector(const char name[], Vec b)
{
  PetscViewer viewer;
  PetscBool   vector;
  PetscInt    rows;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(b, &rows));
  PetscCall(Open(PetscObjectComm((PetscObject)b), name, &(PetscInt64){rows}, &vector, &viewer));
  PetscCall(VecLoad(b, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
