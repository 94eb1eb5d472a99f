/* What the user has asked of PCFDM. */
#ifndef FDM_SETTINGS_H
#define FDM_SETTINGS_H

#include "dm/compat.h"
#include "pc/choices.h"

typedef struct {
  FDMChoices choices; /* those that were given; FDMSettingsResolve() fills in the others */
  PetscInt   ngamma, gamma[FDM_MAX_FAMILIES];
  struct {
    PetscBool tree, omega, sweeps, clusters;
  } given;
} FDMSettings;

#define FDM_GAMMA_REMEDY     "give 1 to 8 visit counts, none negative, such as 2,2,2,2"
#define FDM_OMEGA_REMEDY     "give a number strictly between 0 and 2"
#define FDM_SWEEPS_REMEDY    "give pre,post or one count for both, none negative"
#define FDM_GRID_REMEDY      "give the points along 1 to 3 axes, x first, such as 129,65"
#define FDM_LEVELS_REMEDY    "give 1 or more, or PETSC_DECIDE"
#define FDM_SPLIT_REMEDY     "give 0 or more, or PETSC_DECIDE"
#define FDM_THRESHOLD_REMEDY "give weak,share or weak alone, each from 0 to 1, such as 0.3,0.001"
#define FDM_TEXT_LENGTH      256 /* longer than any valid value, so a text that fills it was cut short and is refused */

PETSC_INTERN const FDMChoices *FDMSettingsResolve(FDMSettings *);
PETSC_INTERN PetscErrorCode    PCFDMFindSettings(PC, FDMSettings **);
PETSC_INTERN PetscErrorCode    PCFDMRefuse(PC, const char[], const char[], const char[]);
PETSC_INTERN PetscErrorCode    FDMFormatList(PetscInt, const PetscInt[], char[FDM_TEXT_LENGTH]);

#endif
