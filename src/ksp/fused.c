/*
  The fused CG: the steps of KSPCG, in the storage of PCFDM and on its copy of the matrix. That copy and the vectors may
  be float, so the recurrence is checked against the true residual, which then replaces it (after van der Vorst and Ye).
  Whatever the fused CG cannot do exactly as KSPCG would, it leaves to KSPCG.
*/
#include "ksp/kspfdm.h"
#include "pc/krylov.h"

#define RELIABLE 1e-4 /* a rounded recurrence is checked after this fall of the residual: float keeps seven digits */
#define AGREES   1.01 /* a true residual within this factor of the recurrence confirms it */

typedef struct {
  KSP       ksp;
  KSP_FDM  *fdm;
  PetscBool stale;   /* the true residual must replace the recurrence before another step */
  PetscBool restart; /* the two were far apart, so the next step forgets the direction */
  PetscReal posed;   /* the norm of the residual at the last check */
  PetscReal apart;   /* the norm of the last true residual that was far from the recurrence */
} Solve;

/* What the solver asks for that only KSPCG gives, or NULL. */
static const char *FindObstacle(KSP ksp)
{
  if (ksp->normtype != KSP_NORM_UNPRECONDITIONED) return "the norm is not the unpreconditioned one";
  if (ksp->transpose_solve) return "the solve is transposed";
  if (ksp->calc_sings) return "eigenvalues or singular values are wanted";
  if (ksp->chknorm > 0) return "the first norms are skipped";
  return FDMAcceptsNegativeCurvature(ksp) ? "negative curvature counts as convergence" : NULL;
}

/* Finds the true residual and its norm, in the memory of the PC as long as that is to be had. */
static PetscErrorCode BorrowResidual(const Solve *solve, Vec *r, PetscReal *norm)
{
  const KSP ksp = solve->ksp;

  PetscFunctionBegin;
  if (PCFDMKrylovIsIntact(ksp->pc)) {
    PetscCall(PCFDMKrylovBorrow(ksp->pc, r));
    PetscCall(MatResidual(ksp->pc->mat, ksp->vec_rhs, ksp->vec_sol, *r));
  } else {
    PetscCall(KSPFDMFindResidual(ksp, solve->fdm, ksp->vec_sol));
    *r = solve->fdm->residual;
  }
  PetscCall(VecNorm(*r, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives that memory back. If asked, the residual first replaces the recurrence. */
static PetscErrorCode ReturnResidual(Solve *solve, Vec *r, PetscReal norm, PetscBool pose)
{
  const KSP ksp = solve->ksp;

  PetscFunctionBegin;
  if (*r == solve->fdm->residual) PetscFunctionReturn(PETSC_SUCCESS);
  if (pose) PetscCall(PCFDMKrylovPose(ksp->pc, ksp->vec_rhs, *r, ksp->vec_sol, norm));
  if (pose) solve->stale = PETSC_FALSE;
  PetscCall(PCFDMKrylovReturn(ksp->pc, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a residual is no more than the rounding of its own terms, which are b and twice the diagonal times x. */
static PetscErrorCode IsRounding(KSP ksp, PetscReal residual, PetscBool *yes)
{
  PetscReal terms, right;
  Vec       products;

  PetscFunctionBegin;
  *yes = PETSC_FALSE;
  if (!PCFDMKrylovIsIntact(ksp->pc)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(ksp->vec_rhs, NORM_2, &right));
  PetscCall(VecNorm(ksp->vec_sol, NORM_2, &terms));
  if (residual > PETSC_MACHINE_EPSILON * (2 * PCFDMKrylovLargestDiagonal(ksp->pc) * terms + right))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(ksp->vec_sol, &products));
  PetscCall(MatGetDiagonal(ksp->pc->mat, products));
  PetscCall(VecPointwiseMult(products, products, ksp->vec_sol));
  PetscCall(VecNorm(products, NORM_2, &terms));
  PetscCall(VecDestroy(&products));
  *yes = (PetscBool)(residual <= PETSC_MACHINE_EPSILON * (2 * terms + right));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Replaces the norm of the recurrence by that of the true residual, unless that is only rounding. From there on nothing
  but a recurrence can measure progress, in KSPCG as here. A residual that is likely to end the solve is not posed.
*/
static PetscErrorCode Check(Solve *solve, PetscReal *norm)
{
  PetscBool rounding = PETSC_FALSE;
  PetscReal actual;
  Vec       r;

  PetscFunctionBegin;
  if (*norm <= solve->ksp->ttol) PetscCall(PCFDMKrylovCentre(solve->ksp->pc, solve->ksp->vec_sol));
  PetscCall(BorrowResidual(solve, &r, &actual));
  if (actual > AGREES * *norm) PetscCall(IsRounding(solve->ksp, actual, &rounding));
  if (!rounding) {
    solve->stale   = PETSC_TRUE;
    solve->restart = (PetscBool)(actual > 2 * *norm);
    if (solve->restart && actual > solve->apart / 2) solve->fdm->obstacle = "the true residual stopped falling";
    if (solve->restart) solve->apart = actual;
    *norm = actual;
  }
  solve->posed = *norm;
  PetscCall(ReturnResidual(solve, &r, actual, (PetscBool)(!rounding && actual > solve->ksp->ttol)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reports an iteration. A test of the user's that is content with the recurrence is asked again if that was wrong. */
static PetscErrorCode Report(Solve *solve, PetscReal norm)
{
  const KSP       ksp = solve->ksp;
  const PetscBool due =
      (PetscBool)(norm <= PetscMax(ksp->ttol, PCFDMKrylovIsRounded(ksp->pc) ? RELIABLE * solve->posed : 0));
  PetscReal checked;

  PetscFunctionBegin;
  if (due) PetscCall(Check(solve, &norm));
  PetscCall(KSPFDMTest(ksp, norm));
  if (ksp->reason <= 0 || due) PetscFunctionReturn(PETSC_SUCCESS);
  checked = norm;
  PetscCall(Check(solve, &checked));
  if (checked <= AGREES * norm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall((*ksp->converged)(ksp, ksp->its, checked, &ksp->reason, ksp->cnvP));
  if (!ksp->reason && ksp->its >= ksp->max_it) ksp->reason = KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Goes on from an iterate that has been reported. Its residual is r, or the right-hand side if that is NULL. */
static PetscErrorCode Iterate(KSP ksp, KSP_FDM *fdm, Vec r)
{
  Solve     solve = {ksp, fdm, .restart = PETSC_TRUE, .posed = ksp->rnorm, .apart = INFINITY};
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(PCFDMKrylovPose(ksp->pc, ksp->vec_rhs, r, ksp->vec_sol, ksp->rnorm));
  while (!ksp->reason && !fdm->obstacle) {
    if (solve.stale) {
      PetscCall(BorrowResidual(&solve, &r, &solve.posed));
      PetscCall(ReturnResidual(&solve, &r, solve.posed, PETSC_TRUE));
    }
    PetscCall(PCFDMKrylovStep(ksp->pc, solve.restart, ksp->vec_sol, &solve.stale, &norm, &ksp->reason));
    solve.restart = solve.stale;
    if (solve.stale) continue;
    if (ksp->reason > 0) {
      ksp->reason   = KSP_CONVERGED_ITERATING;
      fdm->obstacle = "the recurrence has reached zero";
      break;
    }
    ksp->its++;
    if (!ksp->reason) PetscCall(Report(&solve, norm));
    if (!ksp->reason && !PCFDMKrylovIsIntact(ksp->pc))
      fdm->obstacle = "a monitor or a test changed the matrix or the preconditioner";
  }
  PetscCall(PCFDMKrylovCentre(ksp->pc, ksp->vec_sol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves, or notes the obstacle. If the solve has begun, its last iterate has been reported and has its residual. */
PetscErrorCode KSPFDMSolveFused(KSP ksp, KSP_FDM *fdm, PetscBool *begun)
{
  const PetscBool zero = (PetscBool)(ksp->guess_zero && !*begun);
  PetscReal       norm;

  PetscFunctionBegin;
  fdm->obstacle = FindObstacle(ksp);
  if (!fdm->obstacle && !*begun) {
    if (!zero) PetscCall(KSPFDMFindResidual(ksp, fdm, ksp->vec_sol));
    PetscCall(VecNorm(zero ? ksp->vec_rhs : fdm->residual, NORM_2, &norm));
    PetscCall(KSPFDMTest(ksp, norm));
    *begun = PETSC_TRUE;
    if (ksp->reason) PetscFunctionReturn(PETSC_SUCCESS); /* as in KSPCG, before the PC is set up */
  }
  if (!fdm->obstacle) PetscCall(PCFDMKrylovBegin(ksp->pc, ksp->vec_rhs, zero ? NULL : ksp->vec_sol, &fdm->obstacle));
  if (!fdm->obstacle) {
    const PetscErrorCode error = Iterate(ksp, fdm, zero ? NULL : fdm->residual);

    PCFDMKrylovEnd(ksp->pc);
    PetscCall(error);
  }
  if (fdm->obstacle) PetscCall(PetscInfo(ksp, "Running PETSc's CG, because %s\n", fdm->obstacle));
  PetscFunctionReturn(PETSC_SUCCESS);
}
