#include "pc/fdmimpl.h"
#include "stencil/conjugate.h"

static ptrdiff_t Cells(const FDMGrid *grid)
{
  return grid->dof * grid->box->size;
}

/* Says what the storage of a PCFDM can do for its operator, and readies it. Collective, like all of these. */
PetscErrorCode PCFDMKrylovBegin(PC pc, FDMStorage *storage)
{
  PC_FDM *fdm = (PC_FDM *)pc->data;

  PetscFunctionBegin;
  *storage = FDM_STORAGE_NONE;
  PetscCall(PCFDMRefresh(pc));
  if (pc->mat != pc->pmat || pc->failedreason || !fdm->root || fdm->embedding.map || fdm->embedding.probed)
    PetscFunctionReturn(PETSC_SUCCESS);
  if (fdm->root->plan.role == PC_FDM_GRID_DIRECT) PetscFunctionReturn(PETSC_SUCCESS);
  const FDMGrid *grid = fdm->system.grid;
  *storage = fdm->system.scale ? FDM_STORAGE_SCALED : (fdm->system.rounded ? FDM_STORAGE_ROUNDED : FDM_STORAGE_EXACT);
  if (fdm->krylov.correction) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMArenaTake(&fdm->work.arena, Cells(grid), &fdm->krylov.correction));
  PetscCall(FDMArenaTake(&fdm->work.arena, Cells(grid), &fdm->krylov.direction));
  fdm->krylov.inner = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Poses the residual r of x, with a correction of zero. Solves the fixed rows in x at once, and spoils r. */
PetscErrorCode PCFDMKrylovPose(PC pc, Vec r, Vec x)
{
  PC_FDM          *fdm    = (PC_FDM *)pc->data;
  const FDMSystem *system = &fdm->system;
  PetscScalar     *residual, *solution;

  PetscFunctionBegin;
  PetscCall(VecGetArray(r, &residual));
  PetscCall(VecGetArray(x, &solution));
  for (const FDMFixed *fixed = system->fixed; fixed < system->fixed + system->nfixed; fixed++)
    solution[fixed->row] += fixed->inverse * residual[fixed->row];
  PetscCall(FDMSystemLoad(system, PETSC_FALSE, residual, residual));
  PetscCall(VecRestoreArray(x, &solution));
  PetscCall(VecRestoreArray(r, &residual));
  if (fdm->krylov.inner != 0) PetscCall(PetscArrayzero(fdm->krylov.correction, Cells(system->grid)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step(PC_FDM *fdm, PetscBool restart, PetscReal *norm, KSPConvergedReason *reason)
{
  const FDMGrid *grid   = fdm->system.grid;
  FDMKrylov     *krylov = &fdm->krylov;
  PetscReal      inner, energy, square;

  PetscFunctionBegin;
  PetscCall(FDMTreeCycle(fdm->root, &fdm->builder.cycle, PETSC_TRUE));
  PetscCall(FDMWorkEnter(&fdm->work, FDM_PHASE_KRYLOV));
  PetscCall(FDMGridInner(grid, &inner));
  PetscCall(FDMGridTurn(grid, restart || krylov->inner == 0 ? 0 : inner / krylov->inner, krylov->direction, &energy));
  if (inner < 0 || energy < 0) *reason = inner < 0 ? KSP_DIVERGED_INDEFINITE_PC : KSP_DIVERGED_INDEFINITE_MAT;
  PetscCall(FDMGridAdvance(grid, *reason || energy == 0 ? 0 : inner / energy, krylov->direction, krylov->correction,
                           &square));
  PetscCall(FDMWorkEnter(&fdm->work, FDM_PHASE_NONE));
  if (inner != 0) krylov->inner = inner;
  *norm = PetscSqrtReal(square);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step of conjugate gradients. Gives the norm of the residual by its recurrence, and a reason if it has broken
   down. */
PetscErrorCode PCFDMKrylovStep(PC pc, PetscBool restart, PetscReal *norm, KSPConvergedReason *reason)
{
  PetscFunctionBegin;
  *reason = KSP_CONVERGED_ITERATING;
  PetscCall(PetscLogEventBegin(PC_Apply, pc, 0, 0, 0));
  FDMCallWithoutTraps(Step((PC_FDM *)pc->data, restart, norm, reason));
  PetscCall(PetscLogEventEnd(PC_Apply, pc, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The correction since the residual was posed. */
PetscErrorCode PCFDMKrylovFetch(PC pc, Vec z)
{
  const PC_FDM *fdm = (PC_FDM *)pc->data;
  PetscScalar  *array;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(z, &array));
  (void)FDMSystemCopy(&fdm->system, array, fdm->krylov.correction, PETSC_FALSE);
  for (PetscInt k = 0; k < fdm->system.nfixed; k++) array[fdm->system.fixed[k].row] = 0;
  PetscCall(VecRestoreArrayWrite(z, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Clears the storage after a solve that has met NaN or Inf. */
PetscErrorCode PCFDMKrylovRecover(PC pc)
{
  PC_FDM *fdm = (PC_FDM *)pc->data;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(fdm->krylov.correction, Cells(fdm->system.grid)));
  PetscCall(PetscArrayzero(fdm->krylov.direction, Cells(fdm->system.grid)));
  fdm->krylov.inner = 0;
  PetscCall(PCFDMRecover(fdm, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies a vector of the grid, with zeros but at its active points, and multiplies it by the scale or divides it. */
static void Copy(const FDMSystem *system, const PetscScalar in[], PetscInt power, PetscReal sign, PetscScalar out[])
{
  for (ptrdiff_t at = 0; at < Cells(system->grid); at++) {
    const PetscScalar value = system->grid->diagonal[at] != 0 ? sign * in[at] : 0;

    out[at] = !power || !system->scale || value == 0
                  ? value
                  : (power > 0 ? value * system->scale[at] : value / system->scale[at]);
  }
}

static PetscErrorCode RunShell(PC_FDM *fdm, PetscBool cycle, const PetscScalar in[], PetscScalar out[])
{
  const FDMGrid *grid = fdm->system.grid;

  PetscFunctionBegin;
  Copy(&fdm->system, in, cycle, 1, cycle ? grid->f : grid->u);
  if (cycle) PetscCall(FDMTreeCycle(fdm->root, &fdm->builder.cycle, PETSC_TRUE));
  else {
    PetscCall(PetscArrayzero(grid->f, Cells(grid)));
    PetscCall(FDMGridFindResidual(grid, PETSC_FALSE));
  }
  PetscCall(FDMWorkEnter(&fdm->work, FDM_PHASE_NONE));
  Copy(&fdm->system, cycle ? grid->u : fdm->work.scratch, cycle ? 0 : -1, cycle ? 1 : -1, out);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyShell(PC_FDM *fdm, PetscBool cycle, Vec x, Vec y)
{
  const PetscScalar *in;
  PetscScalar       *out;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArrayWrite(y, &out));
  FDMCallWithoutTraps(RunShell(fdm, cycle, in, out));
  PetscCall(VecRestoreArrayWrite(y, &out));
  PetscCall(VecRestoreArrayRead(x, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat A, Vec x, Vec y)
{
  PC_FDM *fdm;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &fdm));
  PetscCall(ApplyShell(fdm, PETSC_FALSE, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cycle(PC shell, Vec x, Vec y)
{
  PC_FDM *fdm;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &fdm));
  PetscCall(ApplyShell(fdm, PETSC_TRUE, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The problem that was posed, for a method of PETSc's: its operator, its cycle, its residual and its correction. */
PetscErrorCode PCFDMKrylovCreateShells(PC pc, Mat *A, PC *cycle, Vec *b, Vec *x)
{
  PC_FDM        *fdm  = (PC_FDM *)pc->data;
  const MPI_Comm comm = PetscObjectComm((PetscObject)pc);
  const PetscInt n    = (PetscInt)Cells(fdm->system.grid);

  PetscFunctionBegin;
  Copy(&fdm->system, fdm->system.grid->f, -1, 1, fdm->krylov.direction);
  fdm->krylov.inner = 1; /* so that the next correction is cleared */
  PetscCall(VecCreateMPIWithArray(comm, 1, n, PETSC_DETERMINE, fdm->krylov.direction, b));
  PetscCall(VecCreateMPIWithArray(comm, 1, n, PETSC_DETERMINE, fdm->krylov.correction, x));
  PetscCall(MatCreateShell(comm, n, n, PETSC_DETERMINE, PETSC_DETERMINE, fdm, A));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT, (void (*)(void))Multiply));
  PetscCall(PCCreate(comm, cycle));
  PetscCall(PCSetType(*cycle, PCSHELL));
  PetscCall(PCShellSetContext(*cycle, fdm));
  PetscCall(PCShellSetApply(*cycle, Cycle));
  PetscCall(PCSetOperators(*cycle, *A, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
