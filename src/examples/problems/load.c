/* Makes a problem of a saved system, and says how it has understood the files. */
#include "files.h"

#include <errno.h>
#include <petscdmstag.h>

#define LARGEST_BLOCK 16 /* of an sbaij matrix that is recognised */

PetscErrorCode FileOpen(MPI_Comm comm, const char name[], FILE **file)
{
  PetscFunctionBeginUser;
  *file = fopen(name, "rb");
  PetscCheck(*file, comm, PETSC_ERR_FILE_OPEN, "Cannot open the file \"%s\": %s", name, strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MatLoad() would spread the rows first, and only then take the block size from the options. */
PetscErrorCode FileCreateMatrix(MPI_Comm comm, PetscInt rows, DM dm, Mat *A)
{
  PetscInt block = 1, local = PETSC_DECIDE, all;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-matload_block_size", &block, NULL));
  PetscCall(PetscOptionsClearValue(NULL, "-matload_block_size"));
  PetscCheck(block > 0 && rows % block == 0, comm, PETSC_ERR_ARG_SIZ,
             "The matrix has %" PetscInt_FMT " rows, which are no whole blocks of -matload_block_size %" PetscInt_FMT
             "; correct that option, or the .info file beside the matrix",
             rows, block);
  if (dm) {
    PetscCall(DMStagGetEntries(dm, &local));
    PetscCallMPI(MPI_Allreduce(&local, &all, 1, MPIU_INT, MPI_SUM, comm));
    PetscCheck(all == rows, comm, PETSC_ERR_ARG_SIZ,
               "The DMStag has %" PetscInt_FMT " unknowns, but the matrix has %" PetscInt_FMT
               " rows; check the options -stag_grid_x, -stag_dof_0 and so on",
               all, rows);
  } else PetscCall(PetscSplitOwnershipBlock(comm, block, &local, &rows));
  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetSizes(*A, local, local, rows, rows));
  PetscCall(MatSetBlockSize(*A, dm ? 1 : block));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The DMStag that the options describe, or NULL. */
static PetscErrorCode CreateStag(MPI_Comm comm, DM *dm)
{
  static const char *const sizes[] = {"-stag_grid_x", "-stag_grid_y", "-stag_grid_z"};
  PetscInt                 dim = 0, n[3] = {1, 1, 1};
  PetscBool                given;

  PetscFunctionBeginUser;
  for (PetscInt d = 0; d < 3; d++) {
    PetscCall(PetscOptionsGetInt(NULL, NULL, sizes[d], &n[d], &given));
    PetscCheck(n[d] > 0, comm, PETSC_ERR_ARG_OUTOFRANGE, "%s must be positive", sizes[d]);
    if (given) dim = d + 1;
  }
  *dm = NULL;
  if (!dim) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMCreate(comm, dm));
  PetscCall(DMSetDimension(*dm, dim));
  PetscCall(DMSetType(*dm, DMSTAG));
  PetscCall(DMStagSetGlobalSizes(*dm, n[0], n[1], n[2]));
  PetscCall(DMStagSetStencilType(*dm, DMSTAG_STENCIL_BOX));
  PetscCall(DMStagSetStencilWidth(*dm, 1));
  PetscCall(DMSetFromOptions(*dm));
  PetscCall(DMSetUp(*dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a product with the matrix agrees with one with its transpose, or with its adjoint. */
static PetscErrorCode Agrees(Mat A, PetscErrorCode (*multiply)(Mat, Vec, Vec), PetscBool *agrees)
{
  PetscReal size, skew;
  Vec       x, y, z;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(VecDuplicate(y, &z));
  PetscCall(VecSetRandom(x, NULL));
  PetscCall(MatMult(A, x, y));
  PetscCall(multiply(A, x, z));
  PetscCall(VecAXPY(z, -1, y));
  PetscCall(VecNorm(y, NORM_2, &size));
  PetscCall(VecNorm(z, NORM_2, &skew));
  *agrees = (PetscBool)(skew <= 1e-12 * size);
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The least size of blocks along the diagonal for which there are entries above them and none below, or 0. */
static PetscErrorCode FindTriangle(Mat A, PetscInt *block)
{
  const unsigned all      = (2U << LARGEST_BLOCK) - 2;
  unsigned       sides[2] = {0, 0}; /* bit s is set if there is an entry below the blocks of size s, or above them */
  PetscInt       first, end, rows;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(A, &rows, NULL));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end && sides[0] != all; i++) {
    const PetscScalar *values;
    const PetscInt    *columns;
    PetscInt           n;

    PetscCall(MatGetRow(A, i, &n, &columns, &values));
    for (PetscInt k = 0; k < n; k++)
      for (PetscInt s = 1; s <= LARGEST_BLOCK && values[k] != 0 && sides[columns[k] > i] != all; s++)
        if (columns[k] / s != i / s) sides[columns[k] > i] |= 1U << s;
    PetscCall(MatRestoreRow(A, i, &n, &columns, &values));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sides, 2, MPI_UNSIGNED, MPI_BOR, PetscObjectComm((PetscObject)A)));
  *block = 0;
  for (PetscInt s = LARGEST_BLOCK; s > 0; s--)
    if (rows % s == 0 && (sides[1] & ~sides[0]) >> s & 1U) *block = s;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An sbaij matrix is saved as its upper triangle of blocks, and nothing in the file says so. */
static PetscErrorCode CompleteTriangle(Mat *A)
{
  PetscBool triangular = PETSC_FALSE, symmetric;
  PetscInt  block      = 0, first, end;
  Mat       upper, whole;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-triangular", &triangular, NULL));
  if (!triangular) PetscCall(FindTriangle(*A, &block));
  if (!block) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDuplicate(*A, MAT_COPY_VALUES, &upper));
  PetscCall(MatSetOption(upper, MAT_NEW_NONZERO_LOCATIONS, PETSC_FALSE));
  PetscCall(MatGetOwnershipRange(upper, &first, &end));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt j = i - i % block; j < i - i % block + block; j++)
      PetscCall(MatSetValue(upper, i, j, 0, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(upper, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(upper, MAT_FINAL_ASSEMBLY));
  PetscCall(MatTranspose(upper, MAT_INITIAL_MATRIX, &whole));
  PetscCall(MatDestroy(&upper));
  PetscCall(MatAXPY(whole, 1, *A, DIFFERENT_NONZERO_PATTERN));
  PetscCall(Agrees(whole, MatMultTranspose, &symmetric));
  PetscCall(MatDestroy(symmetric ? A : &whole));
  if (!symmetric) PetscFunctionReturn(PETSC_SUCCESS);
  *A = whole;
  PetscCall(PetscPrintf(PetscObjectComm((PetscObject)whole),
                        "The file has only an upper triangle, as that of an sbaij matrix does, so it was mirrored. If "
                        "the matrix is triangular, give -triangular.\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refuses a row of zeros, and stores those of the diagonal. Either would make some solvers fail on one rank alone. */
static PetscErrorCode CheckRows(const char name[], Problem *problem)
{
  MPI_Comm  comm = PetscObjectComm((PetscObject)problem->A);
  PetscReal least;
  PetscInt  row, local;
  Vec       sizes;
  Mat       diagonal;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(problem->A, NULL, &sizes));
  PetscCall(MatGetRowMaxAbs(problem->A, sizes, NULL));
  PetscCall(VecMin(sizes, &row, &least));
  PetscCheck(least > 0, comm, PETSC_ERR_FILE_UNEXPECTED,
             "Row %" PetscInt_FMT
             " of the matrix in \"%s\", counted from 0, is zero. Leave it out, or give it a 1 on the diagonal",
             row, name);
  PetscCall(MatGetDiagonal(problem->A, sizes));
  PetscCall(VecAbs(sizes));
  PetscCall(VecMin(sizes, NULL, &least));
  problem->saddle = (PetscBool)(least == 0);
  if (problem->saddle) {
    PetscCall(VecGetLocalSize(sizes, &local));
    PetscCall(MatCreateAIJ(comm, local, local, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, &diagonal));
    PetscCall(VecZeroEntries(sizes));
    PetscCall(MatDiagonalSet(diagonal, sizes, INSERT_VALUES));
    PetscCall(MatAXPY(problem->A, 1, diagonal, DIFFERENT_NONZERO_PATTERN));
    PetscCall(MatDestroy(&diagonal));
  }
  PetscCall(VecDestroy(&sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No solver could show anything on such numbers. */
static PetscErrorCode CheckNorm(MPI_Comm comm, PetscReal norm, const char what[], const char name[])
{
  PetscFunctionBeginUser;
  PetscCheck(!PetscIsInfOrNanReal(norm), comm, PETSC_ERR_FILE_UNEXPECTED, "The %s in \"%s\" has NaN or Inf", what,
             name);
  PetscCheck(norm > 0, comm, PETSC_ERR_FILE_UNEXPECTED, "The %s in \"%s\" is zero", what, name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without a vector the right-hand side is A times noise, which a singular matrix can solve too. */
PetscErrorCode ProblemLoad(MPI_Comm comm, const char matrix[], const char rhs[], Problem *problem)
{
  PetscBool market;
  PetscReal norm;
  PetscInt  rows;

  PetscFunctionBeginUser;
  *problem = (Problem){.dm = NULL};
  PetscCall(CreateStag(comm, &problem->dm));
  PetscCall(MarketRecognise(comm, matrix, &market));
  if (market) PetscCall(MarketLoadMatrix(comm, matrix, problem->dm, &problem->A));
  else PetscCall(BinaryLoadMatrix(comm, matrix, problem->dm, &problem->A, &problem->b));
  PetscCall(MatNorm(problem->A, NORM_FROBENIUS, &norm));
  PetscCall(CheckNorm(comm, norm, "matrix", matrix));
  if (!market) PetscCall(CompleteTriangle(&problem->A));
  PetscCall(CheckRows(matrix, problem));
  PetscCall(Agrees(problem->A, MatMultHermitianTranspose, &problem->symmetric));
  const PetscBool saved = (PetscBool)(rhs || problem->b);

  if (!problem->b) PetscCall(MatCreateVecs(problem->A, NULL, &problem->b));
  if (rhs) {
    PetscCall(MarketRecognise(comm, rhs, &market));
    PetscCall((market ? MarketLoadVector : BinaryLoadVector)(rhs, problem->b));
  } else if (!saved) {
    Vec noise;

    PetscCall(VecDuplicate(problem->b, &noise));
    PetscCall(VecSetRandom(noise, NULL));
    PetscCall(MatMult(problem->A, noise, problem->b));
    PetscCall(VecDestroy(&noise));
  }
  PetscCall(VecNorm(problem->b, NORM_2, &norm));
  PetscCall(CheckNorm(comm, norm, "right-hand side", rhs ? rhs : matrix));
  PetscCall(VecGetSize(problem->b, &rows));
  PetscCall(PetscPrintf(comm, "%" PetscInt_FMT " rows, %s, with %s\n", rows,
                        problem->symmetric ? "symmetric" : "not symmetric",
                        saved ? "the saved right-hand side" : "A times noise as the right-hand side"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
