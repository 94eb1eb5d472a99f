/* The smoother of the safe cycle: PETSc's ILU(0), by the blocks of the nodes, on each rank's own rows. */
#include "pc/safe/safe.h"

/* In a closed part of the domain, undamped sweeps can swap an error between two points for ever. */
#define DAMPING 0.85

/* Replaces the factors by those of a matrix. A pivot that is rounding is raised to one, which pins its unknown. */
PetscErrorCode FDMIncompleteFactor(FDMIncomplete *incomplete, Mat A)
{
  MatFactorInfo info;
  PetscInt      n, dof;
  Mat           block;
  IS            natural;

  PetscFunctionBegin;
  PetscCall(FDMIncompleteDestroy(incomplete));
  PetscCall(MatGetDiagonalBlock(A, &block));
  PetscCall(MatGetSize(block, &n, NULL));
  PetscCall(MatGetBlockSize(block, &dof));
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatFactorInfoInitialize(&info));
  info.fill        = 1;
  info.shifttype   = (PetscReal)MAT_SHIFT_INBLOCKS;
  info.shiftamount = 1;
  info.zeropivot   = FDM_ROUNDING * (PetscReal)n;
  PetscCall(ISCreateStride(PETSC_COMM_SELF, n / dof, 0, 1, &natural));
  PetscCall(ISSetIdentity(natural));
  PetscCall(MatGetFactor(block, MATSOLVERPETSC, MAT_FACTOR_ILU, &incomplete->factors));
  PetscCall(MatILUFactorSymbolic(incomplete->factors, block, natural, natural, &info));
  PetscCall(ISDestroy(&natural));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, n, NULL, &incomplete->b));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, n, NULL, &incomplete->x));
  PetscCall(MatLUFactorNumeric(incomplete->factors, block, &info));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const FDMIncomplete *incomplete, PetscBool transposed, Vec b, Vec x)
{
  const PetscScalar *in;
  PetscScalar       *out;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(b, &in));
  PetscCall(VecGetArrayWrite(x, &out));
  if (incomplete->factors) {
    PetscCall(VecPlaceArray(incomplete->b, in));
    PetscCall(VecPlaceArray(incomplete->x, out));
    PetscCall((transposed ? MatSolveTranspose : MatSolve)(incomplete->factors, incomplete->b, incomplete->x));
    PetscCall(VecResetArray(incomplete->x));
    PetscCall(VecResetArray(incomplete->b));
  }
  PetscCall(VecRestoreArrayWrite(x, &out));
  PetscCall(VecRestoreArrayRead(b, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Improves x for A x = b, or for the transpose, in two vectors of work. Without those it starts from zero. Collective. */
PetscErrorCode FDMIncompleteSweep(const FDMIncomplete *incomplete, Mat A, PetscBool transposed, Vec b, Vec x,
                                  Vec work[])
{
  PetscFunctionBegin;
  if (work) PetscCall((transposed ? PCMGResidualTransposeDefault : PCMGResidualDefault)(A, b, x, work[0]));
  PetscCall(Solve(incomplete, transposed, work ? work[0] : b, work ? work[1] : x));
  PetscCall(work ? VecAXPY(x, DAMPING, work[1]) : VecScale(x, DAMPING));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMIncompleteDestroy(FDMIncomplete *incomplete)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&incomplete->factors));
  PetscCall(VecDestroy(&incomplete->b));
  PetscCall(VecDestroy(&incomplete->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
