/* A solver of the user's choice for the last grid of the all-low path, on all ranks. */
#include "pc/coarse/coarse.h"
#include "stencil/export.h"

typedef struct {
  Vec b, x;
} Pair;

/* One solve with an LU factorisation on every rank, which is returned. It pins the unknowns of null vectors. */
PetscErrorCode FDMSolverMakeExact(KSP ksp, PC *lu)
{
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCall(KSPSetType(ksp, KSPPREONLY));
  PetscCall(KSPGetPC(ksp, lu));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)ksp), &size));
  if (size > 1) {
    PetscCall(PCSetType(*lu, PCREDUNDANT));
    PetscCall(PCRedundantGetKSP(*lu, &ksp));
    PetscCall(KSPGetPC(ksp, lu));
  }
  PetscCall(PCSetType(*lu, PCLU));
  PetscCall(PCFactorSetShiftType(*lu, MAT_SHIFT_INBLOCKS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Notes if the last set-up or solve of an inner solver has failed on this rank, by the rule of KSPCheckSolve(). */
PetscErrorCode FDMSolverCheck(KSP ksp, FDMFault *fault)
{
  KSPConvergedReason reason;
  PCFailedReason     failed;
  const char        *prefix;
  PC                 pc;

  PetscFunctionBegin;
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCGetFailedReason(pc, &failed));
  if (!failed && (reason >= 0 || reason == KSP_DIVERGED_ITS)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetOptionsPrefix(ksp, &prefix));
  PetscCall(FDMFaultNote(fault, PETSC_ERR_NOT_CONVERGED,
                         "An inner solver of PCFDM has failed: its KSP reports %s and its PC %s; choose another with "
                         "-%sksp_type and -%spc_type",
                         KSPConvergedReasons[reason], PCFailedReasons[failed], prefix ? prefix : "",
                         prefix ? prefix : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets an inner solver up for a new matrix, and checks it. Most types of PC would keep an earlier failure for ever. */
PetscErrorCode FDMSolverSetUp(KSP ksp, FDMFault *fault)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  PetscCall(KSPSetUp(ksp));
  PetscCall(FDMSolverCheck(ksp, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(const FDMCoarse *coarse)
{
  Pair              *pair      = (Pair *)coarse->data;
  const FDMGrid     *grid      = coarse->grid;
  const FDMNumbering numbering = {
      .layout = grid->layout, .dof = grid->dof, .local = FDMWindowPoints(&grid->box->owned) * grid->dof};
  Mat A;

  PetscFunctionBegin;
  PetscCall(FDMCreateMatrix(grid->layout->subcomm, &numbering, &numbering, grid->ncouplings + 1, &A));
  PetscCall(MatSetBlockSize(A, grid->dof));
  PetscCall(FDMGridAssemble(grid, &numbering, grid->diagonal, 1, A));
  if (grid->symmetric) PetscCall(MatSetOption(A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatCreateVecs(A, &pair->x, &pair->b));
  PetscCall(KSPSetOperators(coarse->ksp, A, A));
  PetscCall(MatDestroy(&A));
  PetscCall(FDMSolverSetUp(coarse->ksp, &grid->work->inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the active unknowns from a vector of the grid, or to one. */
static PetscErrorCode Copy(const FDMGrid *grid, FDMVector field, PetscBool load, Vec vector)
{
  PetscScalar *array;
  PetscInt     point[3], i = 0;

  PetscFunctionBegin;
  PetscCall(VecGetArray(vector, &array));
  FDMForPoints (&grid->box->owned, point) {
    for (PetscInt r = 0; r < grid->dof; r++, i++) {
      const ptrdiff_t at = r * grid->box->size + FDMBoxCell(grid->box, point);

      if (load) array[i] = FDMGridIsActive(grid, point, r) ? FDMVectorGet(field, at) : 0;
      else FDMVectorSet(field, at, FDMGridIsActive(grid, point, r) ? array[i] : 0);
    }
  }
  PetscCall(VecRestoreArray(vector, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const FDMCoarse *coarse, FDMVectors vectors, PetscBool transposed)
{
  const Pair *pair = (const Pair *)coarse->data;

  PetscFunctionBegin;
  PetscCall(Copy(coarse->grid, vectors.f, PETSC_TRUE, pair->b));
  PetscCall((transposed && !coarse->grid->symmetric ? KSPSolveTranspose : KSPSolve)(coarse->ksp, pair->b, pair->x));
  PetscCall(FDMSolverCheck(coarse->ksp, &coarse->grid->work->inner));
  PetscCall(Copy(coarse->grid, vectors.u, PETSC_FALSE, pair->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(const FDMCoarse *coarse)
{
  Pair *pair = (Pair *)coarse->data;

  PetscFunctionBegin;
  PetscCall(KSPReset(coarse->ksp));
  PetscCall(VecDestroy(&pair->b));
  PetscCall(VecDestroy(&pair->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FDMCoarseOps FDMCoarseKSP = {
    .size = sizeof(Pair), .parallel = PETSC_TRUE, .setup = SetUp, .solve = Solve, .destroy = Destroy};
