#include "pc/krylov.h"
#include <petsc/private/matimpl.h>
#include "pc/fdmimpl.h"

/* Replaces a vector of the program's by its copy in the order of the grid, if the rows are in another. Collective. */
static PetscErrorCode Map(const FDMEmbedding *embedding, Vec *v)
{
  PetscFunctionBegin;
  if (!embedding->map.sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMEmbeddingMove(embedding, *v, embedding->b, SCATTER_FORWARD));
  *v = embedding->b;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An array in the order of the grid to which changes of the iterate are added: its own, or else one of zeros. */
static PetscErrorCode GetUpdate(const FDMEmbedding *embedding, Vec x, PetscScalar *update[])
{
  PetscFunctionBegin;
  PetscCall(VecGetArray(embedding->map.sf ? embedding->x : x, update));
  if (embedding->map.sf) PetscCall(PetscArrayzero(*update, embedding->map.size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
static PetscErrorCode RestoreUpdate(const FDMEmbedding *embedding, Vec x, PetscScalar *update[])
{
  PetscScalar *solution;

  PetscFunctionBegin;
  if (!embedding->map.sf) PetscFunctionReturn(VecRestoreArray(x, update));
  PetscCall(VecGetArray(x, &solution));
  PetscCall(FDMEmbeddingAdd(embedding, *update, solution));
  PetscCall(VecRestoreArray(x, &solution));
  PetscCall(VecRestoreArray(embedding->x, update));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a null space consists of the constant on the points of the grid, with zeros in the fixed rows. */
static PetscErrorCode IsConstant(const PC_FDM *fdm, MatNullSpace nullspace, PetscReal points, PetscBool *yes)
{
  const FDMSystem   *system = &fdm->system;
  const PetscScalar *array;
  const Vec         *vectors;
  PetscScalar        sum;
  PetscReal          largest;
  PetscBool          constant;
  PetscInt           count, strays = 0;

  PetscFunctionBegin;
  PetscCall(MatNullSpaceGetVecs(nullspace, &constant, &count, &vectors));
  *yes = (PetscBool)(!nullspace->remove && count + (PetscInt)constant == 1);
  for (PetscInt k = 0; constant && k < system->nfixed; k++)
    strays += !system->origins || system->origins[system->fixed[k].row] >= 0;
  if (*yes && count) {
    Vec mapped = vectors[0];

    PetscCall(Map(&fdm->embedding, &mapped));
    PetscCall(VecGetArrayRead(mapped, &array));
    for (PetscInt k = 0; k < system->nfixed; k++) strays += array[system->fixed[k].row] != 0;
    PetscCall(VecRestoreArrayRead(mapped, &array));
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
  if (!FDMMatrixIsUnchanged(pc)) return "the preconditioner is that of an earlier matrix";
  if (fdm->leftover.Z || fdm->system.folded) return "the grid holds only a part of the matrix";
  if (fdm->embedding.probed) return "the operator is matrix-free";
  if (fdm->system.scale) return "the rows had to be scaled";
  if (!fdm->system.traits.symmetric) return "the matrix is not symmetric";
  if (fdm->root->plan.role == PC_FDM_GRID_DIRECT) return "there is no tree";
  return fdm->krylov.running ? "another solve is using the preconditioner" : NULL;
}

/* Gives the tree the vectors that are due, and the solve its direction. */
static PetscErrorCode Prepare(PC_FDM *fdm)
{
  FDMConjugate *cg = &fdm->krylov.cg;

  PetscFunctionBegin;
  fdm->precision.last = PCFDMJudge(fdm);
  PetscCall(PCFDMAllot(fdm, (PetscBool)(fdm->precision.last == FDM_SINGLE_CYCLE)));
  *cg = (FDMConjugate){fdm->system.grid, fdm->vectors.f, fdm->vectors.u, cg->direction, cg->points, 0, 0};
  cg->direction.arithmetic = cg->image.arithmetic;
  if (!cg->direction.cells)
    PetscCall(FDMArenaTakeBytes(&fdm->work.stack, FDMGridBytes(cg->grid, cg->image), (void *)&cg->direction.cells));
  fdm->krylov.running = PETSC_TRUE;
  fdm->krylov.scale   = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The part of a vector along the null space, as a multiple of the vector that spans that. */
static PetscErrorCode FindNullPart(MatNullSpace nullspace, Vec v, PetscScalar *part)
{
  return nullspace->n ? VecDot(v, nullspace->vecs[0], part) : VecMean(v, part);
}

static PetscErrorCode SetNullPart(PC pc, Vec v, PetscScalar wanted)
{
  MatNullSpace nullspace;
  PetscScalar  part;

  PetscFunctionBegin;
  PetscCall(MatGetNullSpace(pc->mat, &nullspace));
  if (!nullspace) PetscFunctionReturn(PETSC_SUCCESS); /* a monitor has taken it away */
  PetscCall(FindNullPart(nullspace, v, &part));
  PetscCall(nullspace->n ? VecAXPY(v, wanted - part, nullspace->vecs[0]) : VecShift(v, wanted - part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts a solve for a right-hand side from an iterate, which is NULL if it is zero. Or else names an obstacle. */
PetscErrorCode PCFDMKrylovBegin(PC pc, Vec b, Vec x, const char *obstacle[])
{
  PC_FDM      *fdm = (PC_FDM *)pc->data;
  MatNullSpace nullspace;
  PetscBool    sequential, parallel;

  PetscFunctionBegin;
  PetscCall(PCFDMRefresh(pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)b, VECSEQ, &sequential));
  PetscCall(PetscObjectTypeCompare((PetscObject)b, VECMPI, &parallel));
  *obstacle = sequential || parallel ? FindObstacle(pc) : "the vectors are not of a standard type";
  if (*obstacle) PetscFunctionReturn(PETSC_SUCCESS);
  PetscReal points =
      (PetscReal)(FDMWindowPoints(&fdm->system.layout->box.owned) * fdm->system.dof - fdm->system.nfixed);
  PetscBool constant = PETSC_FALSE;

  PetscCall(MatGetNullSpace(pc->mat, &nullspace));
  if (nullspace) {
    PetscCall(FDMSubcommReduce(fdm->system.layout->subcomm, &points, 1, MPIU_REAL, MPIU_SUM));
    PetscCall(IsConstant(fdm, nullspace, points, &constant));
    if (!constant) *obstacle = "the null space is not just the constant";
    if (!constant) PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!fdm->krylov.lent && fdm->embedding.map.sf) PetscCall(VecDuplicate(b, &fdm->krylov.lent));
  if (!fdm->krylov.lent)
    PetscCall(sequential
                  ? VecCreateSeqWithArray(PetscObjectComm((PetscObject)b), 1, pc->mat->rmap->n, NULL, &fdm->krylov.lent)
                  : VecCreateMPIWithArray(PetscObjectComm((PetscObject)b), 1, pc->mat->rmap->n, pc->mat->rmap->N, NULL,
                                          &fdm->krylov.lent));
  fdm->krylov.cg.points = constant ? points : 0;
  fdm->krylov.drifted   = PETSC_FALSE;
  fdm->krylov.parts[1]  = 0;
  PetscCall(Prepare(fdm));
  if (constant) PetscCall(FindNullPart(nullspace, b, &fdm->krylov.parts[0]));
  if (constant && x) PetscCall(FindNullPart(nullspace, x, &fdm->krylov.parts[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the solve may go on. A monitor or a test could have changed anything since the last step. */
PetscBool PCFDMKrylovIsIntact(PC pc)
{
  PC_FDM *fdm = (PC_FDM *)pc->data;

  return (PetscBool)(pc->ops->apply == PCApply_FDM && fdm->krylov.running && !pc->failedreason && pc->mat == pc->pmat &&
                     FDMMatrixIsUnchanged(pc) && PCFDMIsCurrent(fdm));
}

/* Whether the recurrence works with a rounded operator or with vectors of float, so that it drifts. */
PetscBool PCFDMKrylovIsRounded(PC pc)
{
  const PC_FDM *fdm = (const PC_FDM *)pc->data;

  return (PetscBool)(fdm->system.traits.rounded || fdm->vectors.f.arithmetic->single);
}

/* Of the rows that are not fixed. */
PetscReal PCFDMKrylovLargestDiagonal(PC pc)
{
  return ((const PC_FDM *)pc->data)->precision.largest;
}

/* A direction of floats is not quite free of the null space. This takes out what it has left in the iterate. */
PetscErrorCode PCFDMKrylovCentre(PC pc, Vec x)
{
  FDMKrylov *krylov = &((PC_FDM *)pc->data)->krylov;

  PetscFunctionBegin;
  if (!PCFDMKrylovIsIntact(pc) || !krylov->drifted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetNullPart(pc, x, krylov->parts[1]));
  krylov->drifted = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lends a vector like the program's. It may lie in memory that a cycle needs, so it must come back before the next. */
PetscErrorCode PCFDMKrylovBorrow(PC pc, Vec *vector)
{
  const PC_FDM *fdm = (const PC_FDM *)pc->data;

  *vector = fdm->krylov.lent;
  return fdm->embedding.map.sf ? PETSC_SUCCESS : VecPlaceArray(*vector, (PetscScalar *)fdm->block.start);
}

PetscErrorCode PCFDMKrylovReturn(PC pc, Vec *vector)
{
  const PC_FDM *fdm = (const PC_FDM *)pc->data;

  PetscFunctionBegin;
  if (!fdm->embedding.map.sf) {
    PetscCall(VecResetArray(*vector));
    PetscCall(PetscArrayzero((PetscScalar *)fdm->block.start, pc->mat->rmap->n));
  }
  *vector = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Pose(PC_FDM *fdm, const PetscScalar residual[], PetscScalar work[], PetscScalar x[],
                           PetscReal norm)
{
  const FDMSystem *system = &fdm->system;
  const PetscReal  scale  = fdm->single ? FDMPrecisionScale(&fdm->precision, norm) : 1;

  PetscFunctionBegin;
  if (fdm->single) FDMFlushSubnormals();
  fdm->krylov.cg.inner *= scale / fdm->krylov.scale; /* the next turn then brings the direction to this scale */
  fdm->krylov.scale = scale;
  for (const FDMFixed *fixed = system->fixed; fixed < system->fixed + system->nfixed; fixed++)
    x[fixed->row] += fixed->inverse * residual[fixed->row];
  PetscCall(FDMSystemLoad(system, PETSC_FALSE, scale, residual, work, fdm->krylov.cg.residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Replaces the recurrence by the residual r of the iterate x, whose norm is given. Solves the fixed rows in x, and
  overwrites r. If r is NULL, x is zero and the residual is b. Along the null space r has only the part of b, and
  rounding; no step could remove that rounding, so it is left out.
*/
PetscErrorCode PCFDMKrylovPose(PC pc, Vec b, Vec r, Vec x, PetscReal norm)
{
  PC_FDM            *fdm = (PC_FDM *)pc->data;
  const PetscScalar *right;
  PetscScalar       *residual = NULL, *solution;

  PetscFunctionBegin;
  if (r && fdm->krylov.cg.points != 0) PetscCall(SetNullPart(pc, r, fdm->krylov.parts[0]));
  PetscCall(Map(&fdm->embedding, r ? &r : &b));
  PetscCall(VecGetArrayRead(b, &right));
  if (r) PetscCall(VecGetArray(r, &residual));
  PetscCall(GetUpdate(&fdm->embedding, x, &solution));
  FDMCallWithoutTraps(Pose(fdm, r ? residual : right, r ? residual : solution, solution, norm));
  PetscCall(RestoreUpdate(&fdm->embedding, x, &solution));
  if (r) PetscCall(VecRestoreArray(r, &residual));
  PetscCall(VecRestoreArrayRead(b, &right));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step(PC pc, PetscBool restart, Vec x, PetscBool *lost, FDMStep *step)
{
  PC_FDM      *fdm     = (PC_FDM *)pc->data;
  FDMOutcome   outcome = {.rejected = (PetscBool)(fdm->single && PCFDMJudge(fdm) != FDM_SINGLE_CYCLE)};
  PetscScalar *solution;

  PetscFunctionBegin;
  if (fdm->single) FDMFlushSubnormals();
  if (!outcome.rejected) PetscCall(PCFDMCycle(fdm, fdm->vectors, PETSC_FALSE, PETSC_TRUE, &outcome));
  *lost = outcome.rejected;
  if (*lost) PetscFunctionReturn(Prepare(fdm));
  PetscCall(PCFDMCheckCycle(pc, outcome.growth));
  if (!pc->failedreason) PetscCall(FDMConjugateStep(&fdm->krylov.cg, &outcome.moments, restart, step));
  if (step->length != 0) {
    PetscCall(GetUpdate(&fdm->embedding, x, &solution));
    FDMSystemAdd(&fdm->system, step->length / fdm->krylov.scale, fdm->krylov.cg.direction, solution);
    PetscCall(RestoreUpdate(&fdm->embedding, x, &solution));
    if (fdm->single && fdm->krylov.cg.points != 0) fdm->krylov.drifted = PETSC_TRUE;
  }
  PetscCall(FDMWorkEnter(&fdm->work, FDM_PHASE_NONE));
  if (PetscIsInfOrNanReal(step->norm) && !step->reason) PetscCall(PCFDMRecover(fdm, fdm->vectors, PETSC_FALSE));
  step->norm /= fdm->krylov.scale;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  One cycle and FDMConjugateStep(), which moves x. The norm is infinite if the preconditioner fails. If the solve must go
  on in full precision instead, its vectors are lost, and it needs a new residual and a restart.
*/
PetscErrorCode PCFDMKrylovStep(PC pc, PetscBool restart, Vec x, PetscBool *lost, PetscReal *norm,
                               KSPConvergedReason *reason)
{
  FDMStep step = {.norm = INFINITY};

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(PC_Apply, pc, 0, 0, 0));
  FDMCallWithoutTraps(Step(pc, restart, x, lost, &step));
  PetscCall(PetscLogEventEnd(PC_Apply, pc, 0, 0, 0));
  *norm   = step.norm;
  *reason = step.reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void PCFDMKrylovEnd(PC pc)
{
  if (pc->ops->apply == PCApply_FDM) ((PC_FDM *)pc->data)->krylov.running = PETSC_FALSE;
}
