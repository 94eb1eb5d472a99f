/*
  The options of PCFDM. Lists are parsed here, because PetscOptionsIntArray() drops the tail of a long one, skips empty
  entries, wraps large ones round, takes a missing value for an absent option, and does not name the option in an error.
*/
#include <errno.h>
#include "pc/fdmimpl.h"

/* An option that takes a list of numbers. */
typedef struct {
  const char *name, *help, *function, *remedy;
  PetscInt    most;
} Option;

typedef struct {
  PetscInt  n; /* 0 unless the option is given */
  PetscInt  integers[FDM_MAX_FAMILIES];
  PetscReal reals[FDM_MAX_FAMILIES];
} List;

/* Reads an option whose current value is n integers or reals. A lone integer may be PETSC_DECIDE. */
static PetscErrorCode ReadList(PC pc, FDMOptionItems PetscOptionsObject, Option option, PetscInt n,
                               const PetscInt integers[], const PetscReal reals[], List *list)
{
  const PetscBool lone                     = (PetscBool)(integers && option.most == 1);
  char            current[FDM_TEXT_LENGTH] = "PETSC_DECIDE", text[FDM_TEXT_LENGTH] = "", *end = NULL;
  PetscBool       given, decide[2];

  PetscFunctionBegin;
  if (reals)
    PetscCall(PetscSNPrintf(current, sizeof(current), n > 1 ? "%g,%g" : "%g", (double)reals[0], (double)reals[n - 1]));
  else if (!lone || integers[0] != PETSC_DECIDE) PetscCall(FDMFormatList(n, integers, current));
  if (!n) PetscCall(PetscStrncpy(current, "unset", sizeof(current)));
  PetscCall(PetscOptionsString(option.name, option.help, option.function, current, text, sizeof(text), &given));
  PetscCall(PetscStrcasecmp(text, "PETSC_DECIDE", &decide[0]));
  PetscCall(PetscStrcasecmp(text, "DECIDE", &decide[1]));
  if (lone && (decide[0] || decide[1])) PetscCall(FDMFormatList(1, &(PetscInt){PETSC_DECIDE}, text));
  list->n = 0;
  for (const char *entry = text; given && (!end || *end); entry = end + 1) {
    errno                   = 0;
    const long long integer = reals ? 0 : strtoll(entry, &end, 10);
    const double    real    = reals ? strtod(entry, &end) : 0;

    if (end == entry || (*end && *end != ',') || errno || (PetscInt)integer != integer || list->n == option.most ||
        strlen(text) == sizeof(text) - 1)
      PetscFunctionReturn(PCFDMRefuse(pc, option.name + 1, text, option.remedy));
    list->integers[list->n] = (PetscInt)integer;
    list->reals[list->n++]  = (PetscReal)real;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadNumbers(PC pc, FDMOptionItems items, FDMSettings *settings)
{
  static const Option gamma   = {"-pc_fdm_gamma", "Visits to each family of coarse grids: 00,10,01,11 in 2D",
                                 "PCFDMSetGamma", FDM_GAMMA_REMEDY, FDM_MAX_FAMILIES};
  static const Option grid    = {"-pc_fdm_grid", "Points along each axis of a matrix without a DM", "PCFDMSetGrid",
                                 FDM_GRID_REMEDY, 3};
  static const Option sweeps  = {"-pc_fdm_sweeps", "Sweeps before,after the coarse correction", "PCFDMSetSweeps",
                                 FDM_SWEEPS_REMEDY, 2};
  static const Option levels  = {"-pc_fdm_levels", "Number of levels, the finest included", "PCFDMSetLevels",
                                 FDM_LEVELS_REMEDY, 1};
  static const Option split   = {"-pc_fdm_split_level",
                                 "Level, from the coarsest (0) up, below which children go to disjoint ranks",
                                 "PCFDMSetSplitLevel", FDM_SPLIT_REMEDY, 1};
  static const Option omega   = {"-pc_fdm_omega", "Damping of the smoother", "PCFDMSetOmega", FDM_OMEGA_REMEDY, 1};
  static const Option weak    = {"-pc_fdm_threshold", "Weakness of an axis,share of the rows for a branch",
                                 "PCFDMSetThreshold", FDM_THRESHOLD_REMEDY, 2};
  const FDMChoices   *choices = FDMSettingsResolve(settings);
  List                list;
  const PetscInt     *values = list.integers;

  PetscFunctionBegin;
  PetscCall(ReadList(pc, items, gamma, settings->ngamma, settings->gamma, NULL, &list));
  if (list.n) PetscCall(PCFDMSetGamma(pc, list.n, values));
  PetscCall(ReadList(pc, items, grid, choices->grid[0] ? 3 : 0, choices->grid, NULL, &list));
  if (list.n) PetscCall(PCFDMSetGrid(pc, values[0], list.n > 1 ? values[1] : 1, list.n > 2 ? values[2] : 1));
  PetscCall(ReadList(pc, items, sweeps, settings->given.sweeps ? 2 : 0, choices->sweeps, NULL, &list));
  if (list.n) PetscCall(PCFDMSetSweeps(pc, values[0], values[list.n - 1]));
  PetscCall(ReadList(pc, items, levels, 1, &choices->levels, NULL, &list));
  if (list.n) PetscCall(PCFDMSetLevels(pc, values[0]));
  PetscCall(ReadList(pc, items, split, 1, &choices->splitlevel, NULL, &list));
  if (list.n) PetscCall(PCFDMSetSplitLevel(pc, values[0]));
  PetscCall(ReadList(pc, items, omega, 1, NULL, &choices->omega, &list));
  if (list.n) PetscCall(PCFDMSetOmega(pc, list.reals[0]));
  PetscCall(ReadList(pc, items, weak, 2, NULL, (const PetscReal[]){choices->weak, choices->share}, &list));
  if (list.n) PetscCall(PCFDMSetThreshold(pc, list.reals[0], list.n > 1 ? list.reals[1] : choices->share));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSetFromOptions_FDM(PC pc, FDMOptionItems PetscOptionsObject)
{
  static const char *const inner[]  = {"-fdm_coarse_pc_type", "-fdm_coarse_ksp_type", "-fdm_clusters_pc_type",
                                       "-fdm_clusters_ksp_type"};
  PC_FDM                  *fdm      = (PC_FDM *)pc->data;
  FDMSettings             *settings = &fdm->settings;
  const FDMChoices        *choices  = FDMSettingsResolve(settings);
  PetscEnum                choice;
  PetscBool                given;
  KSP                      ksp;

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
  PetscCall(PetscOptionsEnum("-pc_fdm_precision", "Where large grids use single precision", "PCFDMSetPrecisionType",
                             PCFDMPrecisionTypes, (PetscEnum)choices->precision, &choice, &given));
  if (given) PetscCall(PCFDMSetPrecisionType(pc, (PCFDMPrecisionType)choice));
  PetscCall(PetscOptionsEnum("-pc_fdm_kernel", "Instruction set of the kernels", "PCFDMSetKernelType", PCFDMKernelTypes,
                             (PetscEnum)choices->kernel, &choice, &given));
  if (given) PetscCall(PCFDMSetKernelType(pc, (PCFDMKernelType)choice));
  PetscCall(PetscOptionsEnum("-pc_fdm_clusters", "A further coarse space for rough media", "PCFDMSetClustersType",
                             PCFDMClustersTypes, (PetscEnum)FDMSettingsResolve(settings)->clusters, &choice, &given));
  if (given) PetscCall(PCFDMSetClustersType(pc, (PCFDMClustersType)choice));
  /* An inner solver is created if the options name its type or that of its PC. */
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(inner); k++) {
    PetscCall(PetscOptionsHasName(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, inner[k], &given));
    if (given) PetscCall((k < 2 ? PCFDMGetCoarseSolve : PCFDMGetClustersSolve)(pc, &ksp));
  }
  if (choices->coarse) PetscCall(KSPSetFromOptions(choices->coarse));
  if (fdm->inner) PetscCall(KSPSetFromOptions(fdm->inner));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}
