/* The operators of a tree, against the products that PETSc computes. */
#include "support.h"

/* Removes the entries between different planes if the grid is decoupled. */
static PetscErrorCode Decouple(const PCFDMGridInfo *info, Mat A)
{
  const PetscInt *start, *column;
  PetscScalar    *values;
  PetscInt        n, stride;
  PetscBool       done;

  PetscFunctionBeginUser;
  if (!info->decoupled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetRowIJ(A, 0, PETSC_FALSE, PETSC_FALSE, &n, &start, &column, &done));
  PetscCall(MatSeqAIJGetArray(A, &values));
  stride = n;
  for (PetscInt d = 2; d >= info->axis; d--) stride /= info->size[d];
  for (PetscInt row = 0; row < n; row++)
    for (PetscInt k = start[row]; k < start[row + 1]; k++)
      if ((row / stride - column[k] / stride) % info->size[info->axis]) values[k] = 0;
  PetscCall(MatSeqAIJRestoreArray(A, &values));
  PetscCall(MatRestoreRowIJ(A, 0, PETSC_FALSE, PETSC_FALSE, &n, &start, &column, &done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckProduct(const TestGrid *grid, Mat parent, PetscBool adjoint, PetscReal tolerance)
{
  Mat expected;

  PetscFunctionBeginUser;
  PetscCall(MatMatMatMult(grid->R, parent, grid->P, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &expected));
  PetscCall(Decouple(&grid->info, expected));
  PetscCall(TestMatricesAgree(grid->A, expected, tolerance, "A against R A P"));
  PetscCall(MatDestroy(&expected));
  if (!adjoint) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatHermitianTranspose(grid->P, MAT_INITIAL_MATRIX, &expected));
  PetscCall(TestMatricesAgree(grid->R, expected, tolerance, "R against the adjoint of P"));
  PetscCall(MatDestroy(&expected));
  if (PetscDefined(USE_COMPLEX)) PetscFunctionReturn(PETSC_SUCCESS); /* MatPtAP() does not conjugate */
  PetscCall(MatPtAP(parent, grid->P, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &expected));
  PetscCall(Decouple(&grid->info, expected));
  PetscCall(TestMatricesAgree(grid->A, expected, tolerance, "A against MatPtAP()"));
  PetscCall(MatDestroy(&expected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows may be rescaled, and a row and its column may be emptied only if the row has nothing but its diagonal. */
static PetscErrorCode CheckFinest(Mat user, const TestGrid *finest, PetscBool unscaled, PetscReal tolerance)
{
  Mat      expected;
  Vec      scale, active;
  PetscInt n;

  PetscFunctionBeginUser;
  PetscCall(TestGatherMatrix(user, finest->order, finest->order, &expected));
  PetscCall(MatCreateVecs(expected, &active, &scale));
  PetscCall(VecGetSize(scale, &n));
  for (PetscInt row = 0; row < n; row++) {
    const PetscScalar *values;
    PetscScalar        before, after;
    PetscInt           count, nonzeros = 0;

    PetscCall(MatGetValues(expected, 1, &row, 1, &row, &before));
    PetscCall(MatGetValues(finest->A, 1, &row, 1, &row, &after));
    PetscCall(MatGetRow(expected, row, &count, NULL, &values));
    for (PetscInt k = 0; k < count; k++) nonzeros += values[k] != 0;
    PetscCall(MatRestoreRow(expected, row, &count, NULL, &values));
    PetscCall(VecSetValue(active, row, nonzeros > 1, INSERT_VALUES));
    PetscCall(VecSetValue(scale, row, nonzeros == 1 ? 0 : (unscaled ? 1 : after / before), INSERT_VALUES));
    PetscCheck((after != 0) == (nonzeros > 1), PETSC_COMM_SELF, PETSC_ERR_PLIB,
               "Row %" PetscInt_FMT " has %" PetscInt_FMT " nonzeros, but is %s", row, nonzeros,
               after != 0 ? "kept" : "emptied");
  }
  PetscCall(MatDiagonalScale(expected, scale, active));
  PetscCall(TestMatricesAgree(finest->A, expected, tolerance, "The finest operator"));
  PetscCall(VecDestroy(&active));
  PetscCall(VecDestroy(&scale));
  PetscCall(MatDestroy(&expected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestTreeIsGalerkin(const TestSystem *system, PetscBool hermitian, PetscReal tolerance)
{
  TestTree          tree;
  PCFDMTransferType transfer;

  PetscFunctionBeginUser;
  PetscCall(PCFDMGetTransferType(system->pc, &transfer));
  PetscCall(TestGatherTree(system->pc, &tree));
  PetscCall(CheckFinest(system->A, &tree.grid[0], hermitian, tolerance));
  for (PetscInt i = 1 + TestRank(); i < tree.count; i += TestNumRanks()) {
    const TestGrid *grid = &tree.grid[i];

    if (!grid->info.lumped)
      PetscCall(CheckProduct(grid, tree.grid[grid->info.parent].A,
                             (PetscBool)(hermitian || transfer == PC_FDM_TRANSFER_GEOMETRIC), tolerance));
  }
  PetscCall(TestDestroyTree(&tree));
  PetscFunctionReturn(PETSC_SUCCESS);
}
