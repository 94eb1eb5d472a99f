/* PCMatApply() and PCApplyRichardson() against loops over PCApply(). */
// run: ranks=1
// run: ranks=2 quick -cases 4
#include "support/support.h"

#define COLUMNS 3
#define STEPS   3

static PetscErrorCode CheckBlock(TestSystem *system)
{
  Mat      B, X;
  Vec      column;
  PetscInt rows;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(system->b, &rows));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, COLUMNS, NULL, &B));
  PetscCall(MatSetRandom(B, NULL));
  PetscCall(MatDuplicate(B, MAT_COPY_VALUES, &X));
  PetscCall(PCMatApply(system->pc, B, X));
  for (PetscInt j = 0; j < COLUMNS; j++) {
    PetscCall(MatGetColumnVector(B, system->b, j));
    PetscCall(MatDenseGetColumnVecRead(X, j, &column));
    PetscCall(TestApplyGives(system, column, TEST_ROUNDING));
    PetscCall(MatDenseRestoreColumnVecRead(X, j, &column));
  }
  PetscCall(MatDestroy(&X));
  PetscCall(MatDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRichardson(TestSystem *system, PetscBool zeroguess)
{
  Vec                         expected, defect, correction;
  PetscInt                    steps;
  PCRichardsonConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(system->x, &expected));
  PetscCall(VecDuplicate(system->x, &defect));
  PetscCall(VecDuplicate(system->x, &correction));
  PetscCall(TestFillVector(system->dm, 99, system->x));
  if (zeroguess) PetscCall(VecZeroEntries(system->x));
  PetscCall(VecCopy(system->x, expected));
  for (PetscInt step = 0; step < STEPS; step++) {
    PetscCall(MatResidual(system->A, system->b, expected, defect));
    PetscCall(PCApply(system->pc, defect, correction));
    PetscCall(VecAXPY(expected, 1, correction));
  }
  PetscCall(PCApplyRichardson(system->pc, system->b, system->x, defect, 0, 0, 1e30, STEPS, zeroguess, &steps, &reason));
  PetscCheck(steps == STEPS && reason == PCRICHARDSON_CONVERGED_ITS, PETSC_COMM_WORLD, PETSC_ERR_PLIB,
             "Stopped after %" PetscInt_FMT " steps for reason %d", steps, (int)reason);
  PetscCall(TestVectorsAgree(system->x, expected, TEST_ROUNDING, "The result of PCApplyRichardson()"));
  PetscCall(VecDestroy(&correction));
  PetscCall(VecDestroy(&defect));
  PetscCall(VecDestroy(&expected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt seed)
{
  TestSpec   spec = TestDrawSpec(seed);
  TestSystem system;

  PetscFunctionBeginUser;
  spec.kept = (PetscBool)(seed % 2);
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, &system));
  PetscCall(TestUseSolver(&system, "-ksp_type richardson"));
  PetscCall(TestSolve(&system, 60));
  PetscCall(CheckRichardson(&system, PETSC_TRUE));
  PetscCall(CheckRichardson(&system, PETSC_FALSE));
  PetscCall(CheckBlock(&system));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 9, Check);
}
