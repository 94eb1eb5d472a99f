/*
  CG and GMRES for KSPFDM. A method finds a correction for the true residual, until its own recurrence says that it has
  converged. Then the program's operator gives the true residual again, and only that can end the solve with success.
  Both run in the storage of PCFDM where they can, and otherwise as PETSc's methods on the program's vectors.
*/
#include <petsc/private/kspimpl.h>

#include "ksp/kspfdm.h"
#include "pc/krylov.h"
#include "thresholds.h"

/* Whether the recurrence has come so far that the true residual should decide. */
static PetscBool IsDue(KSP ksp, PetscReal norm)
{
  return (PetscBool)(ksp->its >= ksp->max_it ||
                     (ksp->normtype != KSP_NORM_NONE && norm <= PetscMax(ksp->ttol, ((KSP_FDM *)ksp->data)->reliable)));
}

/* Reports an iteration by its recurrence. A test of the user's that is content with that is asked again in the end. */
static PetscErrorCode Report(KSP ksp, PetscReal norm, PetscBool *ended)
{
  KSP_FDM *fdm = (KSP_FDM *)ksp->data;

  PetscFunctionBegin;
  *ended = IsDue(ksp, norm);
  if (*ended) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPFDMTest(ksp, norm));
  *ended = (PetscBool)(ksp->reason != KSP_CONVERGED_ITERATING);
  if (ksp->reason > 0) ksp->reason = KSP_CONVERGED_ITERATING;
  fdm->reported = ksp->its;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The correction that is not yet part of the solution. */
static PetscErrorCode Fetch(KSP ksp, Vec z)
{
  const KSP_FDM *fdm        = (const KSP_FDM *)ksp->data;
  Vec            correction = fdm->stored && fdm->inner ? fdm->inner->vec_sol : z, kept = NULL;

  PetscFunctionBegin;
  /* GMRES builds its correction only at a restart, on top of the vector that PCFDM fetches from. */
  if (fdm->inner) {
    PetscCall(VecDuplicate(correction, &kept));
    PetscCall(KSPBuildSolution(fdm->inner, kept, NULL));
    PetscCall(VecSwap(correction, kept));
  }
  if (fdm->stored) PetscCall(PCFDMKrylovFetch(ksp->pc, z));
  if (fdm->stored && kept) PetscCall(VecSwap(correction, kept));
  PetscCall(VecDestroy(&kept));
  if (fdm->stored) PetscCall(KSP_RemoveNullSpace(ksp, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For monitors and tests that look at the solution. */
PetscErrorCode KSPBuildSolution_FDM(KSP ksp, Vec room, Vec *solution)
{
  KSP_FDM *fdm = (KSP_FDM *)ksp->data;

  PetscFunctionBegin;
  if (!fdm->stored && !fdm->inner) {
    if (room) PetscCall(VecCopy(ksp->vec_sol, room));
    if (solution) *solution = room ? room : ksp->vec_sol;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!room && !fdm->built) PetscCall(VecDuplicate(ksp->vec_sol, &fdm->built));
  if (!room) room = fdm->built;
  PetscCall(Fetch(ksp, room));
  PetscCall(VecAXPY(room, 1, ksp->vec_sol));
  if (solution) *solution = room;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Conjugate gradients in the storage of PCFDM, which go on with their direction unless told to restart. */
static PetscErrorCode RunFused(KSP ksp, PetscBool restart, PetscReal *norm)
{
  PetscBool ended = PETSC_FALSE;

  PetscFunctionBegin;
  for (; !ended; restart = PETSC_FALSE) {
    PetscCall(PCFDMKrylovStep(ksp->pc, restart, norm, &ksp->reason));
    ksp->its++;
    ended = (PetscBool)(ksp->reason != KSP_CONVERGED_ITERATING);
    if (!ended) PetscCall(Report(ksp, *norm, &ended));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Relay(PETSC_UNUSED KSP inner, PetscInt its, PetscReal norm, KSPConvergedReason *reason,
                            void *context)
{
  KSP       ksp   = (KSP)context;
  KSP_FDM  *fdm   = (KSP_FDM *)ksp->data;
  PetscBool ended = (PetscBool)(norm == 0 && ksp->normtype != KSP_NORM_NONE);

  PetscFunctionBegin;
  /* GMRES asks twice at a restart. */
  if (fdm->first + its > ksp->its) {
    ksp->its++;
    if (!ended) PetscCall(Report(ksp, norm, &ended));
  }
  *reason = ended ? KSP_CONVERGED_ITS : KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's own method, which leaves its correction in the storage of PCFDM or else in z. */
static PetscErrorCode RunInner(KSP ksp, Vec r, Vec z)
{
  KSP_FDM           *fdm = (KSP_FDM *)ksp->data;
  const PetscBool    cg  = (PetscBool)(fdm->accelerate == KSP_FDM_ACCELERATE_CG);
  KSPConvergedReason reason;
  Mat                A  = NULL;
  PC                 pc = ksp->pc;
  KSP                inner;

  PetscFunctionBegin;
  if (fdm->stored) PetscCall(PCFDMKrylovCreateShells(ksp->pc, &A, &pc, &r, &z));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)ksp), &inner));
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)inner,
                                        "fdm_accelerator_")); /* no option of the outer solver is for it */
  PetscCall(KSPSetType(inner, cg ? KSPCG : KSPGMRES));
  PetscCall(KSPSetPC(inner, pc));
  PetscCall(KSPSetNormType(inner, ksp->normtype));
  PetscCall(KSPSetPCSide(inner, !cg && ksp->normtype == KSP_NORM_UNPRECONDITIONED ? PC_RIGHT : PC_LEFT));
  PetscCall(KSPSetTolerances(inner, 0, 0, PETSC_DEFAULT, ksp->max_it - ksp->its));
  PetscCall(KSPSetConvergenceTest(inner, Relay, ksp, NULL));

  fdm->inner = inner;
  fdm->first = ksp->its;

  PetscCall((ksp->transpose_solve ? KSPSolveTranspose : KSPSolve)(inner, r, z));

  fdm->inner = NULL;
  PetscCall(KSPGetConvergedReason(inner, &reason));
  /* GMRES breaks down where its recurrence has drifted, which a restart from the true residual may mend. */
  if (reason < 0 && reason != KSP_DIVERGED_ITS && reason != KSP_DIVERGED_BREAKDOWN && !ksp->reason)
    ksp->reason = reason;
  PetscCall(KSPDestroy(&inner));
  if (!fdm->stored) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&A));
  PetscCall(PCDestroy(&pc));
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Goes on from an iterate that has been tested, whose residual is in the first work vector. */
PetscErrorCode KSPFDMAccelerate(KSP ksp, PetscReal norm)
{
  KSP_FDM        *fdm        = (KSP_FDM *)ksp->data;
  const PetscBool cg         = (PetscBool)(fdm->accelerate == KSP_FDM_ACCELERATE_CG);
  FDMStorage      storage    = FDM_STORAGE_NONE;
  PetscReal       recurrence = 0, best = norm;
  PetscInt        futile = 0;
  Vec             r = ksp->work[0], z = r;

  PetscFunctionBegin;
  if (ksp->normtype == KSP_NORM_UNPRECONDITIONED && !ksp->transpose_solve)
    PetscCall(PCFDMKrylovBegin(ksp->pc, &storage));
  const PetscBool stored = (PetscBool)(storage > (cg ? FDM_STORAGE_SCALED : FDM_STORAGE_NONE));
  if (!stored) PetscCall(KSPFDMGetCorrection(ksp, &z));
  while (!ksp->reason) {
    const PetscBool restart = (PetscBool)(norm > 2 * recurrence);

    fdm->stored   = stored;
    fdm->reported = -1;
    fdm->reliable = storage == FDM_STORAGE_ROUNDED ? FDM_RELIABLE * norm : 0;
    recurrence    = norm;
    if (stored) PetscCall(PCFDMKrylovPose(ksp->pc, r, ksp->vec_sol));
    PetscCall(stored && cg ? RunFused(ksp, restart, &recurrence) : RunInner(ksp, r, z));
    const PetscBool spoilt = (PetscBool)(ksp->reason == KSP_DIVERGED_NANORINF || ksp->reason == KSP_DIVERGED_PC_FAILED);
    if (stored && !spoilt) PetscCall(Fetch(ksp, z));
    if (stored && spoilt) PetscCall(PCFDMKrylovRecover(ksp->pc));
    fdm->stored = PETSC_FALSE;
    if (!spoilt) PetscCall(VecAXPY(ksp->vec_sol, 1, z));
    if (ksp->reason) break;
    PetscCall(KSPFDMMeasure(ksp, &norm));
    PetscCall(KSPFDMTest(ksp, norm));
    futile = norm < best / 2 ? 0 : futile + 1;
    best   = futile ? best : norm;
    if (!ksp->reason && futile >= FDM_FUTILE) ksp->reason = KSP_DIVERGED_BREAKDOWN;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
