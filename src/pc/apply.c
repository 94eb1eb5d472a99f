/* The applications of PCFDM, and what they do about NaN and a cycle that diverges. */
#include "pc/fdmimpl.h"

/*
  Wipes the vectors if the cycle has met NaN or Inf. Those spread to cells that no cycle overwrites, where zero times
  them would stay NaN. A rank learns that from its own part of the result, unless that
  part is empty or masked. Only where this can happen do the ranks ask each other.
*/
PetscErrorCode PCFDMRecover(PC_FDM *fdm, FDMVectors vectors, PetscBool finite)
{
  PetscMPIInt spoilt = !finite;

  PetscFunctionBegin;
  if (fdm->system.traits.masked || FDMLayoutIsThin(fdm->system.grid->layout))
    PetscCall(FDMSubcommReduce(fdm->work.subcomms, &spoilt, 1, MPI_INT, MPI_MAX));
  if (!spoilt || !fdm->block.start) PetscFunctionReturn(PETSC_SUCCESS);
  FDMGridClear(fdm->system.grid, vectors.f);
  PetscCall(PetscMemzero(fdm->block.start, fdm->block.bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Follows a set-up or some cycles. If an inner solver has failed in them on any rank, sets the failed reason on all, and
  wipes the vectors of every grid. Collective, but it sends nothing where there is no inner solver.
*/
PetscErrorCode PCFDMCheckInner(PC pc)
{
  PC_FDM *fdm = (PC_FDM *)pc->data;

  PetscFunctionBegin;
  if (!fdm->choices.coarse && !fdm->builder.cycle.clusters && !fdm->leftover.Z) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMFaultShare(&fdm->work.inner, fdm->work.subcomms));
  if (!fdm->work.inner.code) PetscFunctionReturn(PETSC_SUCCESS);
  const FDMFault fault = fdm->work.inner;

  fdm->work.inner = (FDMFault){0};
  fdm->retry      = PETSC_TRUE;
  PetscCall(PCSetFailedReason(pc, PC_SUBPC_ERROR));
  PetscCall(PCFDMRecover(fdm, fdm->vectors, PETSC_FALSE));
  PetscCheck(!pc->erroriffailure, PetscObjectComm((PetscObject)pc), fault.code, "%s", fault.message);
  PetscCall(PetscInfo(pc, "%s\n", fault.message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  One cycle on some vectors of the finest grid, which finds their moments if asked. The first of a tree or of a solve
  also measures its growth.
*/
PetscErrorCode PCFDMCycle(PC_FDM *fdm, FDMVectors vectors, PetscBool transposed, PetscBool moments, FDMOutcome *outcome)
{
  const FDMPolicy *policy = &fdm->builder.policy;
  FDMCycle         cycle  = fdm->builder.cycle;

  PetscFunctionBegin;
  *outcome         = (FDMOutcome){0};
  cycle.transposed = transposed;
  PetscCall(FDMTreeCycle(fdm->root, &cycle, vectors, PETSC_TRUE));
  if (moments || fdm->single) PetscCall(FDMGridMoments(fdm->system.grid, vectors, &outcome->moments));
  if (fdm->single)
    outcome->rejected = (PetscBool)!FDMPrecisionAccept(&fdm->precision, &outcome->moments,
                                                       (PetscBool)(policy->positive && policy->traits.symmetric));
  if (outcome->rejected) fdm->work.inner = (FDMFault){0};
  else {
    if (fdm->unchecked && !fdm->trusted) PetscCall(FDMTreeMeasureGrowth(fdm->root, &cycle, vectors, &outcome->growth));
    /* A cycle that has failed its trial may still serve a method that sees the true residual. */
    if (fdm->blind) outcome->growth = PetscMax(outcome->growth, fdm->doubt);
    fdm->unchecked = PETSC_FALSE;
  }
  PetscCall(FDMWorkEnter(&fdm->work, FDM_PHASE_NONE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Sets the failed reason if the last cycle has exploded, or an inner solver has failed in it. A fall-back then waits for
  the next solve. Collective.
*/
PetscErrorCode PCFDMCheckCycle(PC pc, PetscReal growth)
{
  PC_FDM *fdm = (PC_FDM *)pc->data;

  PetscFunctionBegin;
  fdm->used = PETSC_TRUE;
  PetscCall(PCFDMCheckInner(pc));
  if (pc->failedreason || growth <= FDM_EXPLOSION) PetscFunctionReturn(PETSC_SUCCESS);
  fdm->retry = PCFDMFallBack(fdm, PETSC_TRUE);
  PetscCall(PCFDMExplode(pc, growth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum {
  APPLY_CYCLE,
  APPLY_TRANSPOSE,
  APPLY_FULL_MULTIGRID
} Application;

static PetscErrorCode PCFDMRun(PC_FDM *fdm, Application application, const PetscScalar in[], PetscScalar out[],
                               FDMOutcome *outcome)
{
  const PetscBool transposed = (PetscBool)(application == APPLY_TRANSPOSE);
  const PetscReal scale      = fdm->single ? fdm->precision.scale : 1;
  FDMVectors      vectors    = fdm->vectors;
  PetscBool       finite     = PETSC_TRUE;

  PetscFunctionBegin;
  *outcome = (FDMOutcome){0};
  if (fdm->single) FDMFlushSubnormals();
  /* A monitor of the fused CG may be calling, whose residual must stay. */
  if (fdm->krylov.running) PetscCall(FDMGridDuplicate(fdm->system.grid, &vectors.f));
  PetscCall(FDMSystemLoad(&fdm->system, transposed, scale, in, out, vectors.f));
  /* Geometric weights misplace the walls unless an axis has 2^k - 1 points, which takes one more cycle to mend. */
  if (application == APPLY_FULL_MULTIGRID)
    PetscCall(FDMTreeFullMultigrid(fdm->root, &fdm->builder.cycle, vectors,
                                   fdm->choices.transfer == PC_FDM_TRANSFER_GEOMETRIC ? 2 : 1));
  else PetscCall(PCFDMCycle(fdm, vectors, transposed, PETSC_FALSE, outcome));
  PetscCall(FDMWorkEnter(&fdm->work, FDM_PHASE_NONE));
  if (!outcome->rejected) PetscCall(FDMSystemStore(&fdm->system, transposed, 1 / scale, vectors.u, in, out, &finite));
  /* The moments of a cycle in float have shown all ranks that it is finite. */
  if (!fdm->single) PetscCall(PCFDMRecover(fdm, vectors, finite));
  if (fdm->krylov.running) PetscCall(PetscFree(vectors.f.cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Runs an application in the arithmetic that is due, and again in full precision if float will not do. Within a solve,
  each right-hand side is about as large as the last, which spares finding its norm.
*/
static PetscErrorCode PCFDMRunInPrecision(PC pc, Application application, Vec b, Vec x, FDMOutcome *outcome)
{
  PC_FDM            *fdm       = (PC_FDM *)pc->data;
  FDMPrecision      *precision = &fdm->precision;
  const PetscScalar *in;
  PetscScalar       *out;
  PetscReal          norm;

  PetscFunctionBegin;
  do {
    precision->last = application == APPLY_FULL_MULTIGRID ? FDM_FULL_METHOD : PCFDMJudge(fdm);
    PetscCall(PCFDMAllot(fdm, (PetscBool)(precision->last == FDM_SINGLE_CYCLE)));
    if (fdm->single && precision->scale == 0) {
      PetscCall(VecNorm(b, NORM_2, &norm));
      precision->scale = FDMPrecisionScale(precision, norm);
    }
    PetscCall(VecGetArrayRead(b, &in));
    PetscCall(VecGetArrayWrite(x, &out));
    FDMCallWithoutTraps(PCFDMRun(fdm, application, in, out, outcome));
    PetscCall(VecRestoreArrayWrite(x, &out));
    PetscCall(VecRestoreArrayRead(b, &in));
  } while (outcome->rejected);
  if (fdm->single)
    precision->scale = FDMPrecisionScale(precision, PetscSqrtReal(outcome->moments.squares[0]) / precision->scale);
  if (!pc->presolvedone) FDMPrecisionForgetSolver(precision);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCFDMApply(PC pc, Application application, Vec b, Vec x)
{
  PC_FDM    *fdm = (PC_FDM *)pc->data;
  FDMOutcome outcome;

  PetscFunctionBegin;
  PetscCall(PCFDMRetry(pc));
  if (pc->failedreason || !fdm->root) PetscFunctionReturn(VecSet(x, INFINITY));
  const FDMEmbedding *embedding  = &fdm->embedding;
  FDMLeftover        *leftover   = &fdm->leftover;
  const PetscBool     transposed = (PetscBool)(application == APPLY_TRANSPOSE);
  const Vec           rest       = leftover->A ? leftover->residual : b;
  const Vec           from = embedding->map.sf ? embedding->b : rest, to = embedding->map.sf ? embedding->x : x;

  if (leftover->A) PetscCall(FDMLeftoverBegin(leftover, transposed, b, x));
  if (embedding->map.sf) PetscCall(FDMEmbeddingMove(embedding, rest, from, SCATTER_FORWARD));
  PetscCall(PCFDMRunInPrecision(pc, application, from, to, &outcome));
  /* Until a solver has seen a result, another cycle can take over unnoticed. */
  if (outcome.growth > FDM_EXPLOSION && !fdm->used && PCFDMFallBack(fdm, PETSC_TRUE)) {
    PetscCall(PCSetUp_FDM(pc));
    PetscFunctionReturn(PCFDMApply(pc, application, b, x));
  }
  PetscCall(PCFDMCheckCycle(pc, outcome.growth));
  if (pc->failedreason) PetscFunctionReturn(VecSet(x, INFINITY));
  if (embedding->map.sf) PetscCall(FDMEmbeddingMove(embedding, to, x, SCATTER_REVERSE));
  if (leftover->A) PetscCall(FDMLeftoverEnd(leftover, transposed, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCApply_FDM(PC pc, Vec b, Vec x)
{
  return PCFDMApply(pc, APPLY_CYCLE, b, x);
}

PetscErrorCode PCApplyTranspose_FDM(PC pc, Vec b, Vec x)
{
  return PCFDMApply(pc, APPLY_TRANSPOSE, b, x);
}

PetscErrorCode PCFDMApplyFullMultigrid_FDM(PC pc, Vec b, Vec x)
{
  return PCFDMApply(pc, APPLY_FULL_MULTIGRID, b, x);
}

/*
  Each cycle works on the residual of the user's matrix, since the finest grid may be rounded or come from another
  one.
*/
PetscErrorCode PCApplyRichardson_FDM(PC pc, Vec b, Vec x, Vec residual, PetscReal rtol, PetscReal abstol,
                                     PetscReal dtol, PetscInt most, PetscBool zero, PetscInt *done,
                                     PCRichardsonConvergedReason *reason)
{
  const PetscBool measure = (PetscBool)(rtol > 0 || abstol > 0);
  PetscReal       first = 0, norm = 0;
  Vec             correction;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(x, &correction));
  if (zero) PetscCall(VecZeroEntries(x));
  *reason = PCRICHARDSON_CONVERGED_ITS;
  for (*done = 0; *done < most || measure; ++*done) {
    if (zero && !*done) PetscCall(VecCopy(b, residual));
    else PetscCall(MatResidual(pc->mat, b, x, residual));
    if (measure) {
      PetscCall(VecNorm(residual, NORM_2, &norm));
      if (!*done) first = norm;
      if (norm <= abstol) *reason = PCRICHARDSON_CONVERGED_ATOL;
      else if (*done && norm <= rtol * first) *reason = PCRICHARDSON_CONVERGED_RTOL;
      else if (PetscIsInfOrNanReal(norm) || (dtol > 1 && norm > dtol * first)) *reason = PCRICHARDSON_DIVERGED_DTOL;
      if (*reason != PCRICHARDSON_CONVERGED_ITS || *done >= most) break;
    }
    PetscCall(PCApply_FDM(pc, residual, correction));
    PetscCall(VecAXPY(x, 1, correction));
  }
  PetscCall(VecDestroy(&correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPRICHARDSON would hand its loop over, and with it its own test, history and reasons. So it does not see ours. */
PetscErrorCode PCPreSolve_FDM(PC pc, KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x)
{
  PC_FDM     *fdm = (PC_FDM *)pc->data;
  KSPNormType norm;
  FDMMethod   method;

  PetscFunctionBegin;
  FDMForgiveFailure(ksp, pc);
  PetscCall(FDMCallUserPreSolve(pc, ksp));
  PetscCall(KSPGetNormType(ksp, &norm));
  PetscCall(FDMFindMethod(ksp, &method));
  PetscCall(PCFDMMeetSolver(pc, ksp, method));
  pc->ops->applyrichardson = NULL;
  fdm->unchecked           = PETSC_TRUE;
  fdm->blind               = (PetscBool)(norm == KSP_NORM_PRECONDITIONED);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCPostSolve_FDM(PC pc, PETSC_UNUSED KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x)
{
  PetscFunctionBegin;
  pc->ops->applyrichardson    = PCApplyRichardson_FDM;
  ((PC_FDM *)pc->data)->blind = PETSC_FALSE;
  FDMPrecisionForgetSolver(&((PC_FDM *)pc->data)->precision);
  if (pc->failedreason == PC_SUBPC_ERROR) ((PC_FDM *)pc->data)->retry = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
