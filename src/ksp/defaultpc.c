/* Makes PCFDM the default preconditioner of KSPFDM, and refuses any other. */
#include "ksp/kspfdm.h"

/* Whether pc has the type that PETSc gives a new PC with this matrix, which may be NULL, and with no options. */
static PetscErrorCode HasDefaultTypeFor(PC pc, Mat pmat, PetscBool *match)
{
  PetscOptions empty;
  PC           probe;

  PetscFunctionBegin;
  PetscCall(PetscOptionsCreate(&empty));
  PetscCall(PCCreate(PetscObjectComm((PetscObject)pc), &probe));
  PetscCall(PetscObjectSetOptions((PetscObject)probe, empty));
  PetscCall(PCSetOperators(probe, pmat, pmat));
  PetscCall(PCSetFromOptions(probe));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, ((PetscObject)probe)->type_name, match));
  PetscCall(PCDestroy(&probe));
  PetscCall(PetscOptionsDestroy(&empty));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether the type of pc is nobody's choice. PETSc fills in its default in PCSetFromOptions(), which KSPSetFromOptions()
  may call before it reads -ksp_type, and in PCSetUp(). It keeps no record of having done so: once either has run, a
  PCSetType() that named the default itself looks the same.
*/
static PetscErrorCode TypeIsUnchosen(PC pc, PetscBool *unchosen)
{
  const PetscObject object = (PetscObject)pc;
  PetscBool         named;

  PetscFunctionBegin;
  *unchosen = object->type_name ? PETSC_FALSE : PETSC_TRUE;
  if (*unchosen || (!pc->setfromoptionscalled && !pc->setupcalled)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsHasName(object->options, object->prefix, "-pc_type", &named));
  if (named) PetscFunctionReturn(PETSC_SUCCESS);
  /* The matrix may have come before or after the default was taken. */
  PetscCall(HasDefaultTypeFor(pc, NULL, unchosen));
  if (!*unchosen && pc->pmat && ((PetscObject)pc->pmat)->type_name)
    PetscCall(HasDefaultTypeFor(pc, pc->pmat, unchosen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPFDMUseDefaultPC(KSP ksp)
{
  PC        pc;
  PetscBool fdm, unchosen = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFDM, &fdm));
  if (!fdm) PetscCall(TypeIsUnchosen(pc, &unchosen));
  if (!unchosen) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCSetType(pc, PCFDM));
  /* The options were read for the former type, which passed over -pc_fdm_*. */
  if (pc->setfromoptionscalled) PetscCall(PCSetFromOptions(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPFDMCheckPC(KSP ksp)
{
  const char *prefix = KSPFDMPrefix(ksp);
  PC          pc;
  PetscBool   fdm;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  /* KSPSetPC() may have brought a PC that has no type yet. */
  if (!((PetscObject)pc)->type_name) PetscCall(PCSetType(pc, PCFDM));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFDM, &fdm));
  PetscCheck(fdm, PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_INCOMP,
             "-%sksp_type fdm iterates the cycle of PCFDM, but the PC is %s: use -%spc_type fdm, or -%sksp_type "
             "richardson to iterate another PC",
             prefix, ((PetscObject)pc)->type_name, prefix, prefix);
  PetscFunctionReturn(PETSC_SUCCESS);
}
