/*
  The options of PCFDM. Lists are parsed here, because PetscOptionsIntArray() drops the tail of a long one, skips empty
  entries, wraps large ones round, takes a missing value for an absent option, and does not name the option in an error.
*/
#include <errno.h>
#include "pc/settings.h"

typedef struct {
  const char *name, *help, *function, *remedy;
} Option;

/* On entry the text is the current value. It becomes empty unless the option is given. */
static PetscErrorCode ReadText(PC pc, FDMOptionItems PetscOptionsObject, Option option, char text[FDM_TEXT_LENGTH])
{
  char      value[FDM_TEXT_LENGTH] = "";
  PetscBool given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsString(option.name, option.help, option.function, text[0] ? text : "unset", value,
                               sizeof(value), &given));
  if (given && (!value[0] || strlen(value) == sizeof(value) - 1))
    PetscCall(PCFDMRefuse(pc, option.name + 1, value, option.remedy));
  PetscCall(PetscStrncpy(text, given ? value : "", FDM_TEXT_LENGTH));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads up to so many integers, and their number, which is 0 unless the option is given. A single one may be PETSC_DECIDE. */
static PetscErrorCode ReadList(PC pc, FDMOptionItems PetscOptionsObject, Option option, PetscInt ncurrent,
                               const PetscInt current[], PetscInt most, PetscInt list[], PetscInt *n)
{
  char      text[FDM_TEXT_LENGTH] = "PETSC_DECIDE", *end = NULL;
  PetscBool decide[2];

  PetscFunctionBegin;
  if (most > 1 || current[0] != PETSC_DECIDE) PetscCall(FDMFormatList(ncurrent, current, text));
  PetscCall(ReadText(pc, PetscOptionsObject, option, text));
  PetscCall(PetscStrcasecmp(text, "PETSC_DECIDE", &decide[0]));
  PetscCall(PetscStrcasecmp(text, "DECIDE", &decide[1]));
  if (most == 1 && (decide[0] || decide[1])) PetscCall(FDMFormatList(1, &(PetscInt){PETSC_DECIDE}, text));
  *n = 0;
  for (const char *entry = text; end ? *end : *text; entry = end + 1) {
    errno                 = 0;
    const long long value = strtoll(entry, &end, 10);

    if (end == entry || (*end && *end != ',') || errno || (PetscInt)value != value || *n == most)
      PetscFunctionReturn(PCFDMRefuse(pc, option.name + 1, text, option.remedy));
    list[(*n)++] = (PetscInt)value;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Overwrites the first of one or two reals, or both, if the option is given. */
static PetscErrorCode ReadReals(PC pc, FDMOptionItems PetscOptionsObject, Option option, PetscInt most,
                                PetscReal list[2], PetscInt *n)
{
  char text[FDM_TEXT_LENGTH], *end = NULL;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(text, sizeof(text), most > 1 ? "%g,%g" : "%g", (double)list[0], (double)list[1]));
  PetscCall(ReadText(pc, PetscOptionsObject, option, text));
  *n = 0;
  for (const char *entry = text; end ? *end : *text; entry = end + 1) {
    const double value = strtod(entry, &end);

    if (end == entry || (*end && *end != ',') || *n == most)
      PetscFunctionReturn(PCFDMRefuse(pc, option.name + 1, text, option.remedy));
    list[(*n)++] = (PetscReal)value;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadNumbers(PC pc, FDMOptionItems PetscOptionsObject, FDMSettings *settings)
{
  static const Option gamma   = {"-pc_fdm_gamma", "Visits to each family of coarse grids: 00,10,01,11 in 2D",
                                 "PCFDMSetGamma", FDM_GAMMA_REMEDY};
  static const Option grid    = {"-pc_fdm_grid", "Points along each axis of a matrix without a DM", "PCFDMSetGrid",
                                 FDM_GRID_REMEDY};
  static const Option sweeps  = {"-pc_fdm_sweeps", "Sweeps before,after the coarse correction", "PCFDMSetSweeps",
                                 FDM_SWEEPS_REMEDY};
  static const Option levels  = {"-pc_fdm_levels", "Number of levels, the finest included", "PCFDMSetLevels",
                                 FDM_LEVELS_REMEDY};
  static const Option split   = {"-pc_fdm_split_level",
                                 "Level, from the coarsest (0) up, below which children go to disjoint ranks",
                                 "PCFDMSetSplitLevel", FDM_SPLIT_REMEDY};
  static const Option omega   = {"-pc_fdm_omega", "Damping of the smoother", "PCFDMSetOmega", FDM_OMEGA_REMEDY};
  static const Option weak    = {"-pc_fdm_threshold", "Weakness of an axis,share of the rows for a branch",
                                 "PCFDMSetThreshold", FDM_THRESHOLD_REMEDY};
  const FDMChoices   *choices = FDMSettingsResolve(settings);
  PetscInt            list[FDM_MAX_FAMILIES], n;
  PetscReal           damping[2] = {choices->omega}, thresholds[2] = {choices->weak, choices->share};

  PetscFunctionBegin;
  PetscCall(ReadList(pc, PetscOptionsObject, gamma, settings->ngamma, settings->gamma, FDM_MAX_FAMILIES, list, &n));
  if (n) PetscCall(PCFDMSetGamma(pc, n, list));
  PetscCall(ReadList(pc, PetscOptionsObject, grid, choices->grid[0] ? 3 : 0, choices->grid, 3, list, &n));
  if (n) PetscCall(PCFDMSetGrid(pc, list[0], n > 1 ? list[1] : 1, n > 2 ? list[2] : 1));
  PetscCall(ReadList(pc, PetscOptionsObject, sweeps, settings->given.sweeps ? 2 : 0, choices->sweeps, 2, list, &n));
  if (n) PetscCall(PCFDMSetSweeps(pc, list[0], list[n - 1]));
  PetscCall(ReadList(pc, PetscOptionsObject, levels, 1, &choices->levels, 1, list, &n));
  if (n) PetscCall(PCFDMSetLevels(pc, list[0]));
  PetscCall(ReadList(pc, PetscOptionsObject, split, 1, &choices->splitlevel, 1, list, &n));
  if (n) PetscCall(PCFDMSetSplitLevel(pc, list[0]));
  PetscCall(ReadReals(pc, PetscOptionsObject, omega, 1, damping, &n));
  if (n) PetscCall(PCFDMSetOmega(pc, damping[0]));
  PetscCall(ReadReals(pc, PetscOptionsObject, weak, 2, thresholds, &n));
  if (n) PetscCall(PCFDMSetThreshold(pc, thresholds[0], thresholds[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFDMReadOptions(PC pc, FDMOptionItems PetscOptionsObject, FDMSettings *settings)
{
  const FDMChoices *choices = FDMSettingsResolve(settings);
  PetscEnum         choice;
  PetscBool         given;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Frequency decomposition multigrid options");
  PetscCall(PetscOptionsEnum("-pc_fdm_tree", "Which coarse grids are built", "PCFDMSetTreeType", PCFDMTreeTypes,
                             (PetscEnum)choices->tree, &choice, &given));
  if (given) PetscCall(PCFDMSetTreeType(pc, (PCFDMTreeType)choice));
  PetscCall(PetscOptionsEnum("-pc_fdm_transfer", "Source of the interpolation weights", "PCFDMSetTransferType",
                             PCFDMTransferTypes, (PetscEnum)choices->transfer, &choice, &given));
  if (given) PetscCall(PCFDMSetTransferType(pc, (PCFDMTransferType)choice));
  PetscCall(PetscOptionsEnum("-pc_fdm_smoother", "Point smoother", "PCFDMSetSmootherType", PCFDMSmootherTypes,
                             (PetscEnum)choices->smoother, &choice, &given));
  if (given) PetscCall(PCFDMSetSmootherType(pc, (PCFDMSmootherType)choice));
  PetscCall(ReadNumbers(pc, PetscOptionsObject, settings));
  PetscCall(PetscOptionsEnum("-pc_fdm_precision", "Storage of the couplings on large grids", "PCFDMSetPrecisionType",
                             PCFDMPrecisionTypes, (PetscEnum)choices->precision, &choice, &given));
  if (given) PetscCall(PCFDMSetPrecisionType(pc, (PCFDMPrecisionType)choice));
  PetscCall(PetscOptionsEnum("-pc_fdm_kernel", "Instruction set of the kernels", "PCFDMSetKernelType", PCFDMKernelTypes,
                             (PetscEnum)choices->kernel, &choice, &given));
  if (given) PetscCall(PCFDMSetKernelType(pc, (PCFDMKernelType)choice));
  PetscCall(PetscOptionsEnum("-pc_fdm_clusters", "A further coarse space for rough media", "PCFDMSetClustersType",
                             PCFDMClustersTypes, (PetscEnum)FDMSettingsResolve(settings)->clusters, &choice, &given));
  if (given) PetscCall(PCFDMSetClustersType(pc, (PCFDMClustersType)choice));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}
