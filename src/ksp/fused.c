/*
  The fused CG: the steps of KSPCG, in the storage of PCFDM and on its copy of the matrix. That copy may be rounded, so
  the recurrence is checked against the true residual, which then replaces it (after van der Vorst and Ye). Whatever
  the fused CG cannot do exactly as KSPCG would, it leaves to KSPCG.
*/
#include "ksp/kspfdm.h"
#include "pc/krylov.h"

#define RELIABLE 1e-4 /* the fall of the residual after which a rounded copy is checked: float keeps seven digits */
#define AGREES   1.01 /* a true residual within this factor of the recurrence confirms it */

typedef struct {
  KSP       ksp;
  KSP_FDM  *fdm;
  PetscBool pending; /* the true residual is to replace the recurrence */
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

/*
  Replaces the norm of the recurrence by that of the true residual, unless that is no more than the rounding of its own
  terms. From there on nothing but a recurrence can measure progress, in KSPCG as here.
*/
static PetscErrorCode Check(Solve *solve, PetscReal *norm)
{
  const KSP ksp = solve->ksp;
  PetscReal actual, terms = 0, right = 0;

  PetscFunctionBegin;
  PetscCall(KSPFDMFindResidual(ksp, solve->fdm, ksp->vec_sol));
  PetscCall(VecNorm(solve->fdm->residual, NORM_2, &actual));
  if (actual > AGREES * *norm) {
    PetscCall(PCFDMKrylovMeasureTerms(ksp->pc, &terms));
    PetscCall(VecNorm(ksp->vec_rhs, NORM_2, &right));
    solve->posed = *norm;
    if (actual <= PETSC_MACHINE_EPSILON * (terms + right)) PetscFunctionReturn(PETSC_SUCCESS);
  }
  solve->pending = PETSC_TRUE;
  solve->restart = (PetscBool)(actual > 2 * *norm);
  if (solve->restart && actual > solve->apart / 2) solve->fdm->obstacle = "the true residual stopped falling";
  if (solve->restart) solve->apart = actual;
  solve->posed = *norm = actual;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a monitor or a test may look at the solution. */
static PetscBool IsWatched(KSP ksp)
{
  return (PetscBool)(ksp->numbermonitors || ksp->converged != KSPConvergedDefault);
}

/* Reports an iteration. A test of the user's that is content with the recurrence is asked again if that was wrong. */
static PetscErrorCode Report(Solve *solve, PetscReal norm, PetscBool rounded)
{
  const KSP       ksp = solve->ksp;
  const PetscBool due = (PetscBool)(norm <= PetscMax(ksp->ttol, rounded ? RELIABLE * solve->posed : 0));
  PetscReal       checked;

  PetscFunctionBegin;
  if (due || IsWatched(ksp)) PetscCall(PCFDMKrylovFetch(ksp->pc, ksp->vec_sol));
  if (due) PetscCall(Check(solve, &norm));
  PetscCall(KSPFDMTest(ksp, norm));
  if (!ksp->reason || due) PetscFunctionReturn(PETSC_SUCCESS);
  if (!IsWatched(ksp) && ksp->reason != KSP_DIVERGED_PC_FAILED) PetscCall(PCFDMKrylovFetch(ksp->pc, ksp->vec_sol));
  checked = norm;
  if (ksp->reason > 0) PetscCall(Check(solve, &checked));
  if (checked <= AGREES * norm || ksp->reason < 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall((*ksp->converged)(ksp, ksp->its, checked, &ksp->reason, ksp->cnvP));
  if (!ksp->reason && ksp->its >= ksp->max_it) ksp->reason = KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Goes on from an iterate that has been reported, and whose residual is at hand. */
static PetscErrorCode Iterate(KSP ksp, KSP_FDM *fdm, PetscBool rounded)
{
  Solve     solve = {ksp, fdm, .pending = PETSC_TRUE, .restart = PETSC_TRUE, .posed = ksp->rnorm, .apart = INFINITY};
  PetscReal norm;

  PetscFunctionBegin;
  while (!ksp->reason && !fdm->obstacle) {
    if (solve.pending) PetscCall(PCFDMKrylovPose(ksp->pc, fdm->residual, ksp->vec_sol));
    PetscCall(PCFDMKrylovStep(ksp->pc, solve.restart, &norm, &ksp->reason));
    solve.pending = solve.restart = PETSC_FALSE;
    if (ksp->reason) PetscCall(PCFDMKrylovFetch(ksp->pc, ksp->vec_sol));
    if (ksp->reason > 0) {
      ksp->reason   = KSP_CONVERGED_ITERATING;
      fdm->obstacle = "the recurrence has reached zero";
      break;
    }
    ksp->its++;
    if (!ksp->reason) PetscCall(Report(&solve, norm, rounded));
    if (!ksp->reason && !PCFDMKrylovIsIntact(ksp->pc))
      fdm->obstacle = "a monitor or a test changed the matrix or the preconditioner";
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves, or notes the obstacle. If the solve has begun, its last iterate has been reported and has its residual. */
PetscErrorCode KSPFDMSolveFused(KSP ksp, KSP_FDM *fdm, PetscBool *begun)
{
  const Vec guess   = ksp->guess_zero && !*begun ? NULL : ksp->vec_sol;
  PetscBool rounded = PETSC_FALSE;
  PetscReal norm;

  PetscFunctionBegin;
  fdm->obstacle = FindObstacle(ksp);
  if (!fdm->obstacle && !*begun) {
    PetscCall(KSPFDMFindResidual(ksp, fdm, ksp->vec_sol));
    PetscCall(VecNorm(fdm->residual, NORM_2, &norm));
    PetscCall(KSPFDMTest(ksp, norm));
    *begun = PETSC_TRUE;
    if (ksp->reason) PetscFunctionReturn(PETSC_SUCCESS); /* as in KSPCG, before the PC is set up */
  }
  if (!fdm->obstacle) PetscCall(PCFDMKrylovBegin(ksp->pc, guess, &rounded, &fdm->obstacle));
  if (!fdm->obstacle) {
    const PetscErrorCode error = Iterate(ksp, fdm, rounded);

    PCFDMKrylovEnd(ksp->pc);
    PetscCall(error);
  }
  if (fdm->obstacle) PetscCall(PetscInfo(ksp, "Running PETSc's CG, because %s\n", fdm->obstacle));
  PetscFunctionReturn(PETSC_SUCCESS);
}
