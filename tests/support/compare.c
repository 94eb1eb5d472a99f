/* Comparisons that do not depend on how a grid is spread over the ranks. */
#include "support.h"

PetscErrorCode TestCreateNaturalOrder(MPI_Comm comm, DM dm, IS *order)
{
  DMDALocalInfo info = {0};
  PetscInt     *natural;
  IS            mine, all;

  PetscFunctionBeginUser;
  if (dm) PetscCall(DMDAGetLocalInfo(dm, &info));
  const PetscInt rows = TestCountPoints(&info) * info.dof;
  PetscCall(PetscMalloc1(rows, &natural));
  for (PetscInt point = 0; point < TestCountPoints(&info); point++) {
    PetscInt index[3];

    TestLocatePoint(&info, point, index);
    for (PetscInt c = 0; c < info.dof; c++)
      natural[point * info.dof + c] = TestNaturalPoint(&info, index) * info.dof + c;
  }
  PetscCall(ISCreateGeneral(comm, rows, natural, PETSC_OWN_POINTER, &mine));
  PetscCall(ISAllGather(mine, &all));
  PetscCall(ISSetPermutation(all));
  PetscCall(ISInvertPermutation(all, PETSC_DECIDE, order));
  PetscCall(ISDestroy(&all));
  PetscCall(ISDestroy(&mine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestGatherMatrix(Mat A, IS rows, IS columns, Mat *whole)
{
  Mat     *parts;
  PetscInt m, n, nrows, ncolumns;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(A, &m, &n));
  PetscCall(ISGetSize(rows, &nrows));
  PetscCall(ISGetSize(columns, &ncolumns));
  PetscCheck(m == nrows && n == ncolumns, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "A %" PetscInt_FMT " x %" PetscInt_FMT " matrix joins grids of %" PetscInt_FMT " and %" PetscInt_FMT
             " unknowns",
             m, n, nrows, ncolumns);
  PetscCall(MatCreateSubMatrices(A, 1, &rows, &columns, MAT_INITIAL_MATRIX, &parts));
  PetscCall(MatDuplicate(parts[0], MAT_COPY_VALUES, whole));
  PetscCall(MatDestroySubMatrices(1, &parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestGatherVector(DM dm, Vec v, Vec *whole)
{
  Vec        natural;
  VecScatter scatter;

  PetscFunctionBeginUser;
  PetscCall(DMDACreateNaturalVector(dm, &natural));
  PetscCall(DMDAGlobalToNaturalBegin(dm, v, INSERT_VALUES, natural));
  PetscCall(DMDAGlobalToNaturalEnd(dm, v, INSERT_VALUES, natural));
  PetscCall(VecScatterCreateToAll(natural, &scatter, whole));
  PetscCall(VecScatterBegin(scatter, natural, *whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, natural, *whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(VecDestroy(&natural));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDifference(PetscObject object, PetscReal difference, PetscReal norm, PetscReal tolerance,
                                      const char what[])
{
  PetscFunctionBeginUser;
  PetscCheck(!PetscIsInfOrNanReal(norm) && difference <= tolerance * norm, PetscObjectComm(object), PETSC_ERR_PLIB,
             "%s: off by %g where the norm is %g, which is more than the share %g", what, (double)difference,
             (double)norm, (double)tolerance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestVectorsAgree(Vec actual, Vec expected, PetscReal tolerance, const char what[])
{
  Vec       error;
  PetscReal difference, norm;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(expected, &error));
  PetscCall(VecWAXPY(error, -1, expected, actual));
  /* The square of a tiny difference would underflow to zero. */
  PetscCall(VecNorm(error, tolerance == TEST_SAME_BITS ? NORM_1 : NORM_2, &difference));
  PetscCall(VecNorm(expected, NORM_2, &norm));
  PetscCall(VecDestroy(&error));
  PetscCall(CheckDifference((PetscObject)expected, difference, norm, tolerance, what));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestMatricesAgree(Mat actual, Mat expected, PetscReal tolerance, const char what[])
{
  Mat       error;
  PetscReal difference, norm;

  PetscFunctionBeginUser;
  PetscCall(MatDuplicate(actual, MAT_COPY_VALUES, &error));
  PetscCall(MatAXPY(error, -1, expected, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatNorm(error, NORM_FROBENIUS, &difference));
  PetscCall(MatNorm(expected, NORM_FROBENIUS, &norm));
  PetscCall(MatDestroy(&error));
  PetscCall(CheckDifference((PetscObject)expected, difference, norm, tolerance, what));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestCreateExactSolver(Mat A, KSP *ksp)
{
  Mat      filled;
  PC       pc;
  PetscInt n;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(A, &n, NULL));
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, n, n, 1, NULL, &filled));
  for (PetscInt row = 0; row < n; row++) {
    PetscScalar diagonal;

    PetscCall(MatGetValues(A, 1, &row, 1, &row, &diagonal));
    PetscCall(MatSetValue(filled, row, row, diagonal == 0 ? 1 : 0, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(filled, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(filled, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAXPY(filled, 1, A, DIFFERENT_NONZERO_PATTERN));
  PetscCall(KSPCreate(PETSC_COMM_SELF, ksp));
  PetscCall(KSPSetOperators(*ksp, filled, filled));
  PetscCall(KSPSetType(*ksp, KSPPREONLY));
  PetscCall(KSPSetErrorIfNotConverged(*ksp, PETSC_TRUE));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, PCLU));
  PetscCall(PCFactorSetMatOrderingType(pc, MATORDERINGNATURAL));
  PetscCall(MatDestroy(&filled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds P (P^H P)^-1 P^H x to the sum. */
static PetscErrorCode AddProjection(Mat P, Vec x, Vec sum)
{
  Mat adjoint, gram;
  Vec moments, coefficients;
  KSP ksp;

  PetscFunctionBeginUser;
  PetscCall(MatHermitianTranspose(P, MAT_INITIAL_MATRIX, &adjoint));
  PetscCall(MatMatMult(adjoint, P, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &gram));
  PetscCall(MatCreateVecs(gram, &coefficients, &moments));
  PetscCall(MatMult(adjoint, x, moments));
  PetscCall(TestCreateExactSolver(gram, &ksp));
  PetscCall(KSPSolve(ksp, moments, coefficients));
  PetscCall(MatMultAdd(P, coefficients, sum, sum));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&coefficients));
  PetscCall(VecDestroy(&moments));
  PetscCall(MatDestroy(&gram));
  PetscCall(MatDestroy(&adjoint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Orthogonal projections add up to the identity if and only if their ranges are orthogonal and span the space. */
PetscErrorCode TestSpacesDecompose(PetscInt count, const Mat P[])
{
  Vec x, sum;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(P[0], NULL, &x));
  PetscCall(VecDuplicate(x, &sum));
  PetscCall(VecSetRandom(x, NULL));
  PetscCall(VecZeroEntries(sum));
  for (PetscInt i = 0; i < count; i++) PetscCall(AddProjection(P[i], x, sum));
  PetscCall(TestVectorsAgree(sum, x, TEST_ROUNDING, "The sum of a vector's projections onto the families"));
  PetscCall(VecDestroy(&sum));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
