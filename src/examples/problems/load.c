/* A system that a PETSc program has saved. MatLoad() trusts its file, so that is checked first. */
#include "problems.h"

#include <errno.h>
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
    return Complain(reader, "does not begin with a matrix in PETSc's binary format, with this PETSc's size of indices");
  if (n <= 0 || n != columns || entries < 0)
    return Complain(reader, "is truncated, or its matrix is empty, dense or not square");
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
                    ? "does not begin with a vector in PETSc's binary format"
                    : "has something foreign after its matrix, or was written for other scalars than this PETSc has");
  if (n != rows) return Complain(reader, "has a vector that is not as long as the matrix");
  return reader->left < n * (PetscInt64)sizeof(PetscScalar) ? Complain(reader, "is truncated within its vector")
                                                            : PETSC_TRUE;
}

/* Opens a file with a matrix if rows is 0, and otherwise with a vector. Says whether it has a vector. */
static PetscErrorCode Open(MPI_Comm comm, const char name[], PetscInt64 *rows, PetscBool *vector, PetscViewer *viewer)
{
  Reader          reader   = {.file = fopen(name, "rb")};
  const PetscBool required = (PetscBool)(*rows > 0);

  PetscFunctionBeginUser;
  PetscCheck(reader.file, comm, PETSC_ERR_FILE_OPEN, "Cannot open the file \"%s\": %s", name, strerror(errno));
  if (!fseek(reader.file, 0, SEEK_END)) reader.left = ftell(reader.file);
  rewind(reader.file);
  *vector = (PetscBool)((required || CheckMatrix(&reader, rows)) && CheckVector(&reader, *rows, required));
  (void)fclose(reader.file);
  PetscCheck(!reader.complaint[0], comm, PETSC_ERR_FILE_UNEXPECTED,
             "The file \"%s\" %s. Save it with -ksp_view_%s binary:FILE", name, reader.complaint,
             required ? "rhs" : "mat");
  PetscCall(PetscViewerBinaryOpen(comm, name, FILE_MODE_READ, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without a vector the right-hand side is A times noise, which a singular matrix can solve too. */
PetscErrorCode ProblemLoad(MPI_Comm comm, const char matrix[], const char rhs[], Problem *problem)
{
  PetscInt64  rows = 0;
  PetscViewer viewer;
  PetscBool   vector;
  PetscReal   size, skew;
  Vec         x, y;

  PetscFunctionBeginUser;
  *problem = (Problem){.dm = NULL};
  PetscCall(Open(comm, matrix, &rows, &vector, &viewer));
  PetscCall(MatCreate(comm, &problem->A));
  PetscCall(MatSetType(problem->A, MATAIJ));
  PetscCall(MatLoad(problem->A, viewer));
  PetscCall(MatCreateVecs(problem->A, &x, &problem->b));
  PetscCall(VecDuplicate(x, &y));
  PetscCall(VecSetRandom(x, NULL));
  PetscCall(MatMult(problem->A, x, problem->b));
  PetscCall(MatMultHermitianTranspose(problem->A, x, y));
  PetscCall(VecAXPY(y, -1, problem->b));
  PetscCall(VecNorm(problem->b, NORM_2, &size));
  PetscCall(VecNorm(y, NORM_2, &skew));
  PetscCheck(!PetscIsInfOrNanReal(size), comm, PETSC_ERR_FILE_UNEXPECTED, "The matrix in \"%s\" has NaN or Inf",
             matrix);
  problem->symmetric = (PetscBool)(skew <= 1e-12 * size);
  if (rhs) PetscCall(PetscViewerDestroy(&viewer));
  if (rhs) PetscCall(Open(comm, rhs, &rows, &vector, &viewer));
  if (vector) PetscCall(VecLoad(problem->b, viewer));
  PetscCall(PetscPrintf(comm, "%" PetscInt64_FMT " rows, %s, with %s\n", rows,
                        problem->symmetric ? "symmetric" : "not symmetric",
                        vector ? "the saved right-hand side" : "A times noise as the right-hand side"));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
