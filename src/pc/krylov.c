#include "pc/krylov.h"
#include <petsc/private/matimpl.h>
#include "pc/fdmimpl.h"

/* Whether a null space consists of the constant on the points of the grid, with zeros in the fixed rows. */
static PetscErrorCode IsConstant(const FDMSystem *system, MatNullSpace nullspace, PetscReal points, PetscBool *yes)
{
  const PetscScalar *array;
  const Vec         *vectors;
  PetscScalar        sum;
  PetscReal          largest;
  PetscBool          constant;
  PetscInt           count, strays = system->nfixed;

  PetscFunctionBegin;
  PetscCall(MatNullSpaceGetVecs(nullspace, &constant, &count, &vectors));
  *yes = (PetscBool)(!nullspace->remove && count + (PetscInt)constant == 1);
  if (*yes && count) {
    PetscCall(VecGetArrayRead(vectors[0], &array));
    for (PetscInt k = 0; k < system->nfixed; k++) strays -= array[system->fixed[k].row] == 0;
    PetscCall(VecRestoreArrayRead(vectors[0], &array));
    PetscCall(VecSum(vectors[0], &sum));
    PetscCall(VecNorm(vectors[0], NORM_INFINITY, &largest));
    *yes = (PetscBool)(PetscAbsScalar(sum) >= (1 - points * PETSC_MACHINE_EPSILON) * points * largest);
  }
  PetscCall(FDMSubcommReduce(system->layout->subcomm, &strays, 1, MPIU_INT, MPI_MAX));
  if (strays) *yes = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Why the finest grid cannot stand in for the operator, or NULL. */
static const char *FindObstacle(PC pc)
{
  const PC_FDM *fdm = (const PC_FDM *)pc->data;

  if (PetscDefined(USE_COMPLEX)) return "the scalars are complex";
  if (pc->failedreason || !fdm->root) return "the preconditioner has failed";
  if (pc->mat != pc->pmat) return "the operator is not the preconditioning matrix";
  if (((PetscObject)pc->pmat)->state != pc->matstate) return "the preconditioner is that of an earlier matrix";
  if (fdm->embedding.map.sf) return "the rows are not in the order of the grid";
  if (fdm->embedding.probed) return "the operator is matrix-free";
  if (fdm->system.scale) return "the rows had to be scaled";
  if (!fdm->system.traits.symmetric) return "the matrix is not symmetric";
  if (fdm->root->plan.role == PC_FDM_GRID_DIRECT) return "there is no tree";
  return fdm->krylov.running ? "another solve is using the preconditioner" : NULL;
}

/* Starts a solve from a guess (NULL for zero) and says whether the operator is rounded, or else names an obstacle. */
PetscErrorCode PCFDMKrylovBegin(PC pc, Vec guess, PetscBool *rounded, const char *obstacle[])
{
  PC_FDM       *fdm = (PC_FDM *)pc->data;
  FDMConjugate *cg  = &fdm->krylov.cg;
  MatNullSpace  nullspace;

  PetscFunctionBegin;
  PetscCall(PCFDMRefresh(pc));
  *obstacle = FindObstacle(pc);
  if (*obstacle) PetscFunctionReturn(PETSC_SUCCESS);
  PetscReal points   = (PetscReal)(pc->pmat->rmap->n - fdm->system.nfixed);
  PetscBool constant = PETSC_FALSE;

  PetscCall(MatGetNullSpace(pc->mat, &nullspace));
  if (nullspace) {
    PetscCall(FDMSubcommReduce(fdm->system.layout->subcomm, &points, 1, MPIU_REAL, MPIU_SUM));
    PetscCall(IsConstant(&fdm->system, nullspace, points, &constant));
    if (!constant) *obstacle = "the null space is not just the constant";
    if (!constant) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FDMConjugateStart(cg, fdm->system.grid, fdm->vectors, constant ? points : 0));
  if (guess) PetscCall(FDMSystemCopyIn(&fdm->system, guess, cg->solution));
  fdm->krylov.running = PETSC_TRUE;
  *rounded            = fdm->system.traits.rounded;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the solve may go on. A monitor or a test could have changed anything since the last step. */
PetscBool PCFDMKrylovIsIntact(PC pc)
{
  PC_FDM *fdm = (PC_FDM *)pc->data;

  return (PetscBool)(pc->ops->apply == PCApply_FDM && fdm->krylov.running && !pc->failedreason && pc->mat == pc->pmat &&
                     ((PetscObject)pc->pmat)->state == pc->matstate && PCFDMIsCurrent(fdm));
}

/* Replaces the recurrence by the residual r of the current iterate x. Solves the fixed rows in x; overwrites r. */
PetscErrorCode PCFDMKrylovPose(PC pc, Vec r, Vec x)
{
  PC_FDM          *fdm    = (PC_FDM *)pc->data;
  const FDMSystem *system = &fdm->system;
  PetscScalar     *residual, *solution;

  PetscFunctionBegin;
  PetscCall(VecGetArray(r, &residual));
  PetscCall(VecGetArray(x, &solution));
  for (const FDMFixed *fixed = system->fixed; fixed < system->fixed + system->nfixed; fixed++) {
    solution[fixed->row] += fixed->inverse * residual[fixed->row];
    FDMVectorSet(fdm->krylov.cg.solution, fixed->cell, solution[fixed->row]);
  }
  PetscCall(FDMSystemLoad(system, PETSC_FALSE, residual, residual, fdm->krylov.cg.residual));
  PetscCall(VecRestoreArray(x, &solution));
  PetscCall(VecRestoreArray(r, &residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step(PC pc, PetscBool restart, PetscReal *norm, KSPConvergedReason *reason)
{
  PC_FDM   *fdm = (PC_FDM *)pc->data;
  PetscReal growth;

  PetscFunctionBegin;
  *norm = INFINITY;
  PetscCall(PCFDMCycle(fdm, fdm->vectors, PETSC_FALSE, &growth));
  PetscCall(PCFDMCheckCycle(pc, growth));
  if (!pc->failedreason) PetscCall(FDMConjugateStep(&fdm->krylov.cg, restart, norm, reason));
  if (PetscIsInfOrNanReal(*norm) && !*reason) PetscCall(PCFDMRecover(fdm, fdm->vectors, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One cycle and FDMConjugateStep(). The norm is infinite if the preconditioner fails. */
PetscErrorCode PCFDMKrylovStep(PC pc, PetscBool restart, PetscReal *norm, KSPConvergedReason *reason)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(PC_Apply, pc, 0, 0, 0));
  FDMCallWithoutTraps(Step(pc, restart, norm, reason));
  PetscCall(PetscLogEventEnd(PC_Apply, pc, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the current iterate to x, which must be the vector that PCFDMKrylovPose() was last given. */
PetscErrorCode PCFDMKrylovFetch(PC pc, Vec x)
{
  const PC_FDM *fdm = (const PC_FDM *)pc->data;
  PetscScalar  *array;

  PetscFunctionBegin;
  PetscCall(VecGetArray(x, &array));
  (void)FDMSystemCopy(&fdm->system, array, fdm->krylov.cg.solution, PETSC_FALSE);
  PetscCall(VecRestoreArray(x, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* About the norm of |A| |x|, which is what rounding acts on in a residual. It is 0 if the solve is not intact. */
PetscErrorCode PCFDMKrylovMeasureTerms(PC pc, PetscReal *terms)
{
  *terms = 0;
  return PCFDMKrylovIsIntact(pc) ? FDMConjugateMeasureTerms(&((PC_FDM *)pc->data)->krylov.cg, terms) : PETSC_SUCCESS;
}

void PCFDMKrylovEnd(PC pc)
{
  if (pc->ops->apply == PCApply_FDM) ((PC_FDM *)pc->data)->krylov.running = PETSC_FALSE;
}
