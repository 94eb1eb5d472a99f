/* Every difference between the supported versions of PETSc, and all that relies on its private parts. */
#ifndef FDM_COMPAT_H
#define FDM_COMPAT_H

#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

#if PETSC_VERSION_LT(3, 18, 0)
  #error "petsc-fdm needs PETSc 3.18 or later"
#endif

/* Several thresholds lie below the rounding of these precisions, where they would vanish without a word. */
#if defined(PETSC_USE_REAL_SINGLE)
  #error "petsc-fdm does not support a PETSc in single precision; configure PETSc with --with-precision=double"
#elif defined(PETSC_USE_REAL___FP16)
  #error "petsc-fdm does not support a PETSc in half precision; configure PETSc with --with-precision=double"
#endif

#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

/* The type in which a star forest counts the ranks at its other end. */
#if PETSC_VERSION_LT(3, 22, 0)
typedef PetscInt FDMNumRanks;
#else
typedef PetscMPIInt      FDMNumRanks;
#endif

#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *FDMOptionItems;
#else
typedef PetscOptionItems FDMOptionItems;
#endif

/* Whether a solver is to stop at negative curvature and call that convergence, as PETSc 3.19 lets it. */
#if PETSC_VERSION_LT(3, 19, 0)
  #define FDMAcceptsNegativeCurvature(ksp) PETSC_FALSE
#else
  #define FDMAcceptsNegativeCurvature(ksp) ((ksp)->converged_neg_curve)
#endif

/* Whether the matrix is as it was at the set-up. Later versions record more than its state, and come with this macro. */
static inline PetscBool FDMMatrixIsUnchanged(PC pc)
{
#if defined(MatStateInvalidate)
  return (PetscBool)(((PetscObject)pc->pmat)->state == pc->matstate.state &&
                     ((PetscObject)pc->pmat)->id == pc->matstate.id);
#else
  return (PetscBool)(((PetscObject)pc->pmat)->state == pc->matstate);
#endif
}

/* PETSc 3.26 gives the orthogonalisation of GMRES to every KSP, under these names, and drops PCSetDiagonalScale(). */
#if PETSC_VERSION_LT(3, 26, 0)
typedef PetscErrorCode            KSPOrthogonalizationFn(KSP, PetscInt);
typedef KSPGMRESCGSRefinementType KSPOrthogonalizationCGSRefinementType;
  #define KSPOrthogonalizationGet                  KSPGMRESGetOrthogonalization
  #define KSPOrthogonalizationSet                  KSPGMRESSetOrthogonalization
  #define KSPOrthogonalizationGetCGSRefinementType KSPGMRESGetCGSRefinementType
  #define KSPOrthogonalizationSetCGSRefinementType KSPGMRESSetCGSRefinementType
  #define FDMHasDiagonalScale(pc)                  ((pc)->diagonalscale)
#else
  #define FDMHasDiagonalScale(pc) PETSC_FALSE
#endif

/* PETSc 3.24 drops PCSetPreSolve(). Before that it skips the user's function if the type of the PC has its own. */
#define FDM_HAVE_PC_PRESOLVE PETSC_VERSION_LT(3, 24, 0)

static inline PetscErrorCode FDMCallUserPreSolve(PETSC_UNUSED PC pc, PETSC_UNUSED KSP ksp)
{
  PetscFunctionBegin;
#if FDM_HAVE_PC_PRESOLVE
  if (pc->presolve) PetscCall(pc->presolve(pc, ksp));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPSetUp() notes the failure of its PC for the coming solve. Takes that back if the PC has been mended since. */
static inline void FDMForgiveFailure(KSP ksp, PC pc)
{
  if (ksp->pc == pc && !pc->failedreason && ksp->reason == KSP_DIVERGED_PC_FAILED)
    ksp->reason = KSP_CONVERGED_ITERATING;
}

/*
  The unknowns of a DM that a reduced-space method is solving for, or NULL. DMSetVI() leaves them for PCMG in a
  container, whose private struct begins like this one in every version so far.
*/
static inline PetscErrorCode FDMGetInactiveSet(DM dm, IS *inactive)
{
  struct {
    PetscInt n;
    IS       inactive;
  } *reduced = NULL;
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)dm, "VI", (PetscObject *)&container));
  if (container) PetscCall(PetscContainerGetPointer(container, (void **)&reduced));
  *inactive = reduced ? reduced->inactive : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether a PC is a PCSHELL that has been given no function to apply, and none for its set-up, which could give it one.
  PETSc has no getters for them. Its private struct begins like this one in every version so far.
*/
static inline PetscErrorCode FDMIsEmptyShell(PC pc, PetscBool *empty)
{
  const struct {
    void *context;
    PetscErrorCode (*destroy)(PC);
    PetscErrorCode (*setup)(PC);
    PetscErrorCode (*apply)(PC, Vec, Vec);
  } *shell = pc->data;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSHELL, empty));
  if (*empty && (shell->setup || shell->apply)) *empty = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
