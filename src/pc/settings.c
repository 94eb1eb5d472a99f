/* The settings of PCFDM, and the choices that follow from them. */
#include "pc/settings.h"
#include "stencil/pass.h"

const char *const PCFDMTreeTypes[]      = {"adaptive", "necessary", "full", "PCFDMTreeType", "PC_FDM_TREE_", NULL};
const char *const PCFDMTransferTypes[]  = {"operator", "geometric", "PCFDMTransferType", "PC_FDM_TRANSFER_", NULL};
const char *const PCFDMSmootherTypes[]  = {"redblack", "jacobi", "sor", "PCFDMSmootherType", "PC_FDM_SMOOTHER_", NULL};
const char *const PCFDMPrecisionTypes[] = {"mixed", "full", "single", "PCFDMPrecisionType", "PC_FDM_PRECISION_", NULL};
const char *const PCFDMKernelTypes[]    = {"auto",           "portable", "avx2", "avx512", "PCFDMKernelType",
                                           "PC_FDM_KERNEL_", NULL};
const char *const PCFDMClustersTypes[]  = {"auto", "on", "off", "PCFDMClustersType", "PC_FDM_CLUSTERS_", NULL};

/* Fills in the choices that the user has left to us. Their padding stays zero, so they can be compared byte by byte. */
const FDMChoices *FDMSettingsResolve(FDMSettings *settings)
{
  FDMChoices *choices  = &settings->choices;
  PetscBool   branches = PETSC_FALSE;

  if (!settings->given.tree) choices->tree = settings->ngamma ? PC_FDM_TREE_NECESSARY : PC_FDM_TREE_ADAPTIVE;
  if (!settings->given.omega) choices->omega = FDMSmoothers[choices->smoother]->omega;
  for (PetscInt k = 0; k < 2; k++) {
    if (!settings->given.sweeps) choices->sweeps[k] = 1;
    choices->harder[k] = settings->given.sweeps ? choices->sweeps[k] : 2;
  }
  choices->families = 0;
  for (PetscInt k = 1; k < settings->ngamma; k++)
    if (settings->gamma[k] != settings->gamma[0]) choices->families = settings->ngamma;
  for (PetscInt k = 0; k < FDM_MAX_FAMILIES; k++) {
    choices->gamma[k] =
        settings->ngamma ? settings->gamma[choices->families ? k : 0] : 1 + (choices->tree != PC_FDM_TREE_FULL);
    if (k && choices->gamma[k]) branches = PETSC_TRUE;
  }
  /* With gamma alone the user has chosen the families, and has left the rest to us. */
  const PetscBool adaptive = (PetscBool)(choices->tree == PC_FDM_TREE_ADAPTIVE),
                  left     = (PetscBool)((adaptive || !settings->given.tree) && choices->levels == PETSC_DECIDE &&
                                     choices->transfer == PC_FDM_TRANSFER_OPERATOR);

  if (!settings->given.clusters) choices->clusters = adaptive || left ? PC_FDM_CLUSTERS_AUTO : PC_FDM_CLUSTERS_OFF;
  choices->pruned   = (PetscBool)(left && !adaptive && branches);
  choices->optional = (PetscBool)(adaptive && choices->levels == PETSC_DECIDE && !choices->coarse);
  choices->guarded  = (PetscBool)(left && !choices->coarse);
  choices->hurried  = (PetscBool)(choices->guarded && !settings->given.sweeps && !settings->given.omega &&
                                 choices->smoother == PC_FDM_SMOOTHER_REDBLACK);
  return choices;
}

/* The settings of a PC, or NULL if it has another type. */
PetscErrorCode PCFDMFindSettings(PC pc, FDMSettings **settings)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  *settings = NULL;
  PetscTryMethod(pc, "PCFDMFindSettings_C", (PC, FDMSettings **), (pc, settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises the error for a bad value. The name of the option comes without its dash, to make room for the prefix. */
PetscErrorCode PCFDMRefuse(PC pc, const char name[], const char value[], const char remedy[])
{
  const char *prefix = ((PetscObject)pc)->prefix;

  PetscFunctionBegin;
  SETERRQ(PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE, "-%s%s cannot be \"%s\": %s",
          prefix ? prefix : "", name, value, remedy);
}

PetscErrorCode FDMFormatList(PetscInt n, const PetscInt list[], char text[FDM_TEXT_LENGTH])
{
  PetscFunctionBegin;
  text[0] = '\0';
  for (PetscInt i = 0; i < n; i++) {
    char entry[32];

    PetscCall(PetscSNPrintf(entry, sizeof(entry), "%s%" PetscInt_FMT, i ? "," : "", list[i]));
    PetscCall(PetscStrlcat(text, entry, FDM_TEXT_LENGTH));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
