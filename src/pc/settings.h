/* What the user has asked of PCFDM. */
#ifndef FDM_SETTINGS_H
#define FDM_SETTINGS_H

#include <petscfdm.h>
#include "dm/compat.h"

#define FDM_MAX_FAMILIES 8

typedef struct {
  PetscInt           ngamma; /* 0 until a list is given */
  PetscInt           gamma[FDM_MAX_FAMILIES];
  PCFDMTreeType      tree; /* follows gamma unless treegiven */
  PetscBool          treegiven;
  PCFDMTransferType  transfer;
  PCFDMSmootherType  smoother;
  PetscReal          omega; /* follows the smoother unless omegagiven */
  PetscBool          omegagiven;
  PetscInt           sweeps[2];   /* before and after the correction */
  PetscBool          sweepsgiven; /* otherwise the adaptive tree doubles them on some grids */
  PetscInt           levels;      /* or PETSC_DECIDE */
  PetscInt           splitlevel;  /* or PETSC_DECIDE */
  PCFDMPrecisionType precision;
  PCFDMKernelType    kernel;
  PetscInt           grid[3]; /* the sizes of a matrix in natural order, or zeros */
  PCFDMClustersType  clusters;
  PetscBool          clustersgiven; /* otherwise only the adaptive tree has any */
  KSP                coarse;        /* the solver of the coarsest grid, once the user has asked for it */
} FDMSettings;

/* The settings are the first member of the context of a PCFDM. */
#define FDMGetSettings(pc) ((FDMSettings *)(pc)->data)

/* Whether it is left to the solver if there is a tree at all. */
static inline PetscBool FDMSettingsLeaveTree(const FDMSettings *settings)
{
  return (PetscBool)(settings->tree == PC_FDM_TREE_ADAPTIVE && settings->levels == PETSC_DECIDE && !settings->coarse);
}

/* Whether the branches of the necessary tree end where they can: gamma asks for some, and nothing for the whole tree. */
static inline PetscBool FDMSettingsPrune(const FDMSettings *settings)
{
  if (settings->treegiven || settings->levels != PETSC_DECIDE || settings->transfer != PC_FDM_TRANSFER_OPERATOR)
    return PETSC_FALSE;
  for (PetscInt k = settings->ngamma > 1; k < settings->ngamma; k++) /* a single value stands for every family */
    if (settings->gamma[k]) return PETSC_TRUE;
  return PETSC_FALSE;
}

static inline PCFDMClustersType FDMSettingsClusters(const FDMSettings *settings)
{
  return settings->clustersgiven || settings->tree == PC_FDM_TREE_ADAPTIVE ? settings->clusters : PC_FDM_CLUSTERS_OFF;
}

static inline PetscBool FDMSettingsEqual(const FDMSettings *a, const FDMSettings *b)
{
  if (a->ngamma != b->ngamma || memcmp(a->gamma, b->gamma, (size_t)a->ngamma * sizeof(a->gamma[0])) != 0)
    return PETSC_FALSE;
  if (memcmp(a->grid, b->grid, sizeof(a->grid)) != 0) return PETSC_FALSE;
  return (PetscBool)(a->tree == b->tree && (a->treegiven == b->treegiven || !a->ngamma) && a->transfer == b->transfer &&
                     a->smoother == b->smoother && a->omega == b->omega && a->sweeps[0] == b->sweeps[0] &&
                     a->sweeps[1] == b->sweeps[1] && a->sweepsgiven == b->sweepsgiven && a->levels == b->levels &&
                     a->splitlevel == b->splitlevel && a->precision == b->precision && a->kernel == b->kernel &&
                     a->clusters == b->clusters && a->clustersgiven == b->clustersgiven && a->coarse == b->coarse);
}

PETSC_INTERN PetscErrorCode PCFDMAttachSettings(PC);
PETSC_INTERN PetscErrorCode PCFDMDetachSettings(PC);
PETSC_INTERN PetscErrorCode PCFDMReadSettings(PC, FDMOptionItems);

#endif
