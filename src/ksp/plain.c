/* PETSc's own CG or GMRES, on the program's operator and vectors. */
#include "ksp/kspfdm.h"

/* What the program has attached to its solver to follow the iterations. */
typedef struct {
  PetscErrorCode (*converged)(KSP, PetscInt, PetscReal, KSPConvergedReason *, void *);
  void      *context;
  PetscInt   nmonitors;
  PetscReal *history;
} Audience;

static void AudienceSwap(KSP ksp, Audience *other)
{
  const Audience own = {ksp->converged, ksp->cnvP, ksp->numbermonitors, ksp->res_hist};

  ksp->converged      = other->converged;
  ksp->cnvP           = other->context;
  ksp->numbermonitors = other->nmonitors;
  ksp->res_hist       = other->history;
  *other              = own;
}

/*
  PETSc's methods count from zero. When one goes on with a solve, this test adds the iterations that came before. It also
  makes KSPFGMRES behave like KSPGMRES, which ends at a residual of zero and logs each iteration once.
*/
typedef struct {
  Audience  audience;
  PetscInt  first, reported;
  PetscBool flexible;
} Relay;

static PetscErrorCode RelayTest(KSP ksp, PetscInt its, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  Relay *relay = (Relay *)context;

  PetscFunctionBegin;
  if (its != relay->reported) { /* GMRES asks twice at a restart */
    relay->reported = its;
    AudienceSwap(ksp, &relay->audience);
    ksp->its += relay->first;
    const PetscErrorCode error = KSPFDMTest(ksp, norm);
    ksp->its -= relay->first;
    AudienceSwap(ksp, &relay->audience);
    PetscCall(error);
  }
  if (relay->flexible && norm == 0) *reason = KSP_CONVERGED_ATOL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the solver as it was, also after an error. */
static PetscErrorCode Run(KSP ksp, const KSP_FDM *fdm, PetscBool begun)
{
  const PetscBool zero    = ksp->guess_zero;
  const PetscBool relayed = (PetscBool)(begun || fdm->flexible);
  Relay           relay   = {{.converged = RelayTest, .context = &relay}, ksp->its, begun ? 0 : -1, fdm->flexible};
  PetscReal       size    = 0;

  PetscFunctionBegin;
  if (begun && zero) PetscCall(VecNorm(ksp->vec_sol, NORM_INFINITY, &size));
  if (size != 0) ksp->guess_zero = PETSC_FALSE;
  if (relayed) AudienceSwap(ksp, &relay.audience);
  ksp->ops->buildsolution    = fdm->plain.buildsolution;
  ksp->ops->buildresidual    = fdm->plain.buildresidual;
  const PetscErrorCode error = fdm->plain.solve(ksp);
  ksp->ops->buildsolution    = fdm->blank.buildsolution;
  ksp->ops->buildresidual    = fdm->blank.buildresidual;
  if (relayed) AudienceSwap(ksp, &relay.audience);
  ksp->guess_zero = zero;
  ksp->its += relay.first;
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Takes the null space out of what the solve has added to a guess, and overwrites the guess. PETSc does that only on the
  left. If the residual shows that it is no null space of the operator, the solution stays as it is.
*/
static PetscErrorCode RemoveNullSpace(KSP ksp, KSP_FDM *fdm, MatNullSpace nullspace, Vec guess)
{
  PetscReal before, after;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(fdm->residual, -1, guess, ksp->vec_sol));
  PetscCall(MatNullSpaceRemove(nullspace, fdm->residual));
  PetscCall(VecAXPY(guess, 1, fdm->residual));
  PetscCall(KSPFDMFindResidual(ksp, fdm, guess));
  PetscCall(VecNorm(fdm->residual, NORM_2, &after));
  PetscCall(KSPFDMFindResidual(ksp, fdm, ksp->vec_sol));
  PetscCall(VecNorm(fdm->residual, NORM_2, &before));
  if (after <= PetscMax(ksp->rnorm, 2 * before)) PetscCall(VecCopy(guess, ksp->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs a whole solve, or goes on with one that has begun, whose last iterate has been reported. */
PetscErrorCode KSPFDMSolvePlain(KSP ksp, KSP_FDM *fdm, PetscBool begun)
{
  MatNullSpace nullspace = NULL;
  Mat          A;

  PetscFunctionBegin;
  if (!fdm->ready) PetscCall(fdm->plain.setup(ksp));
  fdm->ready = PETSC_TRUE;
  PetscCall(PCGetOperators(ksp->pc, &A, NULL));
  if (ksp->pc_side == PC_RIGHT)
    PetscCall((ksp->transpose_solve ? MatGetTransposeNullSpace : MatGetNullSpace)(A, &nullspace));
  if (nullspace && !fdm->residual) PetscCall(VecDuplicate(ksp->vec_rhs, &fdm->residual));
  if (nullspace && !fdm->correction) PetscCall(VecDuplicate(ksp->vec_sol, &fdm->correction));
  if (nullspace) PetscCall(VecCopy(ksp->vec_sol, fdm->correction));
  PetscCall(Run(ksp, fdm, begun));
  if (nullspace && ksp->its && ksp->reason != KSP_DIVERGED_PC_FAILED && ksp->reason != KSP_DIVERGED_NANORINF)
    PetscCall(RemoveNullSpace(ksp, fdm, nullspace, fdm->correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}
