/* What PCFDM does about a cycle that does not converge. */
#include "pc/fdmimpl.h"

/* The cycle converges on a matrix with a dominant diagonal, if that is symmetric or left to the smoother. */
static PetscBool IsProved(const FDMTraits *traits)
{
  return (PetscBool)(traits->dominant && (traits->symmetric || traits->swift));
}

/* The safe cycle is not symmetric, and the only trouble of a scalar that it mends is convection. */
static PetscBool SuitsSafe(const FDMSystem *system)
{
  return system->dof > 1 ? (PetscBool)!system->traits.symmetric : system->traits.convective;
}

void PCFDMForgetFallBack(PC_FDM *fdm)
{
  fdm->fallback = FDM_FALLBACK_NONE;
  fdm->slow     = PETSC_FALSE;
}

/* Readies the builder for the matrix that was imported, and plans the finest grid for the present fall-back. */
PetscErrorCode PCFDMPlan(PC pc, FDMPlan *plan)
{
  PC_FDM           *fdm     = (PC_FDM *)pc->data;
  const FDMChoices *choices = &fdm->choices;
  const FDMTraits  *traits  = &fdm->system.traits;

  PetscFunctionBegin;
  fdm->builder = (FDMBuilder){
      .work             = &fdm->work,
      .cycle.convective = traits->convective,
      .scale            = fdm->system.scale,
      .smoother = {.ops = FDMSmoothers[choices->smoother], .omega = choices->omega, .convective = traits->convective}};
  PetscCall(
      FDMPolicyInit(&fdm->builder.policy, PetscObjectComm((PetscObject)pc), choices, fdm->system.grid, traits, plan));
  /* The fall-back of an earlier matrix is of no use to one of another kind. */
  if (IsProved(traits) || (fdm->fallback == FDM_FALLBACK_SAFE && !SuitsSafe(&fdm->system))) PCFDMForgetFallBack(fdm);
  if (!fdm->fallback) PetscFunctionReturn(PETSC_SUCCESS);
  FDMPlanEnd(&fdm->builder.policy, plan);
  plan->reason = FDM_REASON_FALLBACK;
  if (fdm->fallback == FDM_FALLBACK_SAFE) plan->solver = FDM_COARSE_SAFE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Chooses the next fall-back that suits the matrix, if there is one. Only an explosion is worth a factorisation. */
PetscBool PCFDMFallBack(PC_FDM *fdm, PetscBool exploded)
{
  const FDMTraits *traits = &fdm->system.traits;
  const PetscBool  factors =
      (PetscBool)(exploded && FDMPolicyMayFactor(&fdm->builder.policy, &fdm->system.grid->layout->shape));
  /* The safe cycle may stall on scalar waves, where factors are sure to work. */
  const PetscBool safe = (PetscBool)(SuitsSafe(&fdm->system) && !(fdm->system.dof == 1 && traits->reactive && factors));
  const FDMFallback next =
      safe && !fdm->fallback ? FDM_FALLBACK_SAFE : (factors ? FDM_FALLBACK_FACTORS : FDM_FALLBACK_NONE);

  if (next <= fdm->fallback || !(exploded ? fdm->choices.guarded : fdm->choices.hurried)) return PETSC_FALSE;
  fdm->fallback = next;
  fdm->slow     = (PetscBool)(!exploded && fdm->system.dof > 1);
  return PETSC_TRUE;
}

/* Fails with the reason that no other cycle takes over from one that has multiplied an error by so much. */
PetscErrorCode PCFDMExplode(PC pc, PetscReal growth)
{
  const PC_FDM *fdm   = (const PC_FDM *)pc->data;
  FDMFault      fault = {0};

  PetscFunctionBegin;
  PetscCall(FDMFaultNote(
      &fault, PETSC_ERR_NOT_CONVERGED, "The cycle of PCFDM multiplies some errors by %.1e, and %s", (double)growth,
      fdm->retry ? "it is too late in this solve to change it; solve again, and PCFDM will use a safer one"
      : fdm->choices.guarded
          ? (fdm->fallback ? "no safer one is left, as the matrix is too large to factor; take shorter time steps, or "
                             "try -ksp_pc_side right"
                           : "no safer cycle suits this matrix, which is too large to factor; pass a definite "
                             "preconditioning matrix, or end the tree sooner with -pc_fdm_levels")
          : "the options leave it no other; without -pc_fdm_levels, -pc_fdm_tree, -pc_fdm_transfer "
            "and a coarse solver it would fall back on a safer one"));
  PetscCall(PCFDMFail(pc, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a tree needs a trial. Waves are spared, since on them only GMRES makes it converge. Collective. */
static PetscErrorCode NeedsTrial(const PC_FDM *fdm, PetscBool *needs)
{
  const FDMTraits *traits = &fdm->system.traits;
  const FDMNode   *last   = fdm->root;

  PetscFunctionBegin;
  *needs = (PetscBool)(!IsProved(traits) && traits->skew && !traits->reactive && last->plan.role != PC_FDM_GRID_DIRECT);
  if (!*needs || traits->convective) PetscFunctionReturn(PETSC_SUCCESS);
  while (last->nchildren) last = last->children[0];
  PetscInt waves = last->plan.reason == FDM_REASON_INDEFINITE;

  PetscCall(FDMSubcommReduce(fdm->work.subcomms, &waves, 1, MPIU_INT, MPI_MAX));
  *needs = (PetscBool)!waves;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Follows a safe cycle that has failed its trial. A system that is too large to factor gets back a tree that was only slow. */
static PetscBool GiveUp(PC_FDM *fdm)
{
  if (PCFDMFallBack(fdm, PETSC_TRUE)) return PETSC_TRUE;
  if (!fdm->slow) return PETSC_FALSE;
  fdm->fallback = FDM_FALLBACK_NONE;
  return PETSC_TRUE;
}

/*
  Ends a set-up. Nothing proves that a tree converges if the links between points are not symmetric, so there it is put on
  trial. If it fails, the set-up must be done again with the next fall-back. Collective.
*/
PetscErrorCode PCFDMTry(PC pc, PetscBool *again)
{
  PC_FDM          *fdm    = (PC_FDM *)pc->data;
  const FDMTraits *traits = &fdm->system.traits;
  const FDMCoarse *direct = &fdm->root->coarse;
  PetscBool        needed, sound;

  PetscFunctionBegin;
  fdm->used      = PETSC_FALSE;
  fdm->unchecked = PETSC_TRUE;
  fdm->trusted   = IsProved(traits);
  fdm->doubt     = fdm->fallback == FDM_FALLBACK_SAFE ? direct->ops->growth(direct) : 0;
  *again         = (PetscBool)(fdm->doubt > 0 && GiveUp(fdm));
  PetscCall(NeedsTrial(fdm, &needed));
  if (!needed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMWorkEnter(&fdm->work, FDM_PHASE_TRIAL));
  PetscCall(PCFDMAllot(fdm, PETSC_FALSE));
  fdm->work.pinned = PETSC_TRUE;
  PetscCall(FDMTreeTry(fdm->root, &fdm->builder.cycle, fdm->vectors, &sound, &fdm->doubt));
  fdm->work.pinned = PETSC_FALSE;
  PetscCall(FDMWorkEnter(&fdm->work, FDM_PHASE_NONE));
  PetscCall(PetscInfo(pc, "The tree has %s its trial; a cycle has multiplied the error by up to %.1e\n",
                      sound ? "passed" : "failed", (double)fdm->doubt));
  /* The trial of a system asks for less, so each solve still checks it. */
  fdm->trusted = (PetscBool)(sound && fdm->system.dof == 1);
  if (sound) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCFDMRecover(fdm, fdm->vectors, PETSC_FALSE));
  const PetscBool exploded = (PetscBool)(fdm->doubt > FDM_EXPLOSION);

  if (exploded || !fdm->slow) *again = PCFDMFallBack(fdm, exploded);
  PetscFunctionReturn(PETSC_SUCCESS);
}
