/* The settings of PCFDM: their defaults, their valid ranges, and the options that set them. */
#include <errno.h>
#include <petsc/private/pcimpl.h>
#include "pc/settings.h"

/* Longer than any valid value, so a text that fills it was cut short and is refused. */
#define TEXT_LENGTH 256

const char *const PCFDMTreeTypes[]      = {"adaptive", "necessary", "full", "PCFDMTreeType", "PC_FDM_TREE_", NULL};
const char *const PCFDMTransferTypes[]  = {"operator", "geometric", "PCFDMTransferType", "PC_FDM_TRANSFER_", NULL};
const char *const PCFDMSmootherTypes[]  = {"redblack", "jacobi", "sor", "PCFDMSmootherType", "PC_FDM_SMOOTHER_", NULL};
const char *const PCFDMPrecisionTypes[] = {"mixed", "full", "PCFDMPrecisionType", "PC_FDM_PRECISION_", NULL};
const char *const PCFDMKernelTypes[]    = {"auto",           "portable", "avx2", "avx512", "PCFDMKernelType",
                                           "PC_FDM_KERNEL_", NULL};

const char *const PCFDMClustersTypes[] = {"auto", "on", "off", "PCFDMClustersType", "PC_FDM_CLUSTERS_", NULL};

static const char GammaRemedy[]      = "give 1 to 8 visit counts, none negative, such as 2,2,2,2";
static const char OmegaRemedy[]      = "give a number strictly between 0 and 2";
static const char SweepsRemedy[]     = "give pre,post or one count for both, none negative";
static const char GridRemedy[]       = "give the points along 1 to 3 axes, x first, such as 129,65";
static const char LevelsRemedy[]     = "give 1 or more, or PETSC_DECIDE";
static const char SplitLevelRemedy[] = "give 0 or more, or PETSC_DECIDE";

/* Raises the error for a bad value. The name of the option comes without its dash, to make room for the prefix. */
static PetscErrorCode Refuse(PC pc, const char name[], const char value[], const char remedy[])
{
  const char *prefix = ((PetscObject)pc)->prefix;

  PetscFunctionBegin;
  SETERRQ(PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE, "-%s%s cannot be \"%s\": %s",
          prefix ? prefix : "", name, value, remedy);
}

static PetscErrorCode FormatList(PetscInt n, const PetscInt list[], char text[TEXT_LENGTH])
{
  PetscFunctionBegin;
  text[0] = '\0';
  for (PetscInt i = 0; i < n; i++) {
    char entry[32];

    PetscCall(PetscSNPrintf(entry, sizeof(entry), "%s%" PetscInt_FMT, i ? "," : "", list[i]));
    PetscCall(PetscStrlcat(text, entry, TEXT_LENGTH));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAtLeast(PC pc, const char name[], PetscInt n, const PetscInt list[], PetscInt least,
                                   const char remedy[])
{
  char text[TEXT_LENGTH];

  PetscFunctionBegin;
  PetscCall(FormatList(n, list, text));
  for (PetscInt i = 0; i < n; i++) {
    if (list[i] < least) PetscCall(Refuse(pc, name, text, remedy));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckEnum(PC pc, const char name[], const char *const table[], int value)
{
  char text[32], remedy[TEXT_LENGTH] = "give one of";
  int  count = 0;

  PetscFunctionBegin;
  /* A table ends with the name of the type, the prefix of its constants and NULL. */
  while (table[count + 2]) count++;
  if (value >= 0 && value < count) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0; i < count; i++) {
    PetscCall(PetscStrlcat(remedy, i ? ", " : " ", sizeof(remedy)));
    PetscCall(PetscStrlcat(remedy, table[i], sizeof(remedy)));
  }
  PetscCall(PetscSNPrintf(text, sizeof(text), "%d", value));
  PetscCall(Refuse(pc, name, text, remedy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCFDMSetGamma_FDM(PC pc, PetscInt n, const PetscInt gamma[])
{
  FDMSettings *settings = FDMGetSettings(pc);

  PetscFunctionBegin;
  if (n < 1 || n > FDM_MAX_FAMILIES || !gamma) {
    char text[TEXT_LENGTH];

    PetscCall(PetscSNPrintf(text, sizeof(text), "a list of %" PetscInt_FMT " entries", gamma ? n : 0));
    PetscCall(Refuse(pc, "pc_fdm_gamma", text, GammaRemedy));
  } else {
    PetscCall(CheckAtLeast(pc, "pc_fdm_gamma", n, gamma, 0, GammaRemedy));
    for (PetscInt i = 0; i < FDM_MAX_FAMILIES; i++) settings->gamma[i] = i < n ? gamma[i] : 0;
    settings->ngamma = n;
    if (!settings->treegiven) settings->tree = PC_FDM_TREE_NECESSARY;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCFDMSetTreeType_FDM(PC pc, PCFDMTreeType type)
{
  PetscFunctionBegin;
  PetscCall(CheckEnum(pc, "pc_fdm_tree", PCFDMTreeTypes, (int)type));
  FDMGetSettings(pc)->tree      = type;
  FDMGetSettings(pc)->treegiven = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCFDMSetTransferType_FDM(PC pc, PCFDMTransferType type)
{
  PetscFunctionBegin;
  PetscCall(CheckEnum(pc, "pc_fdm_transfer", PCFDMTransferTypes, (int)type));
  FDMGetSettings(pc)->transfer = type;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCFDMSetSmootherType_FDM(PC pc, PCFDMSmootherType type)
{
  FDMSettings *settings = FDMGetSettings(pc);

  PetscFunctionBegin;
  PetscCall(CheckEnum(pc, "pc_fdm_smoother", PCFDMSmootherTypes, (int)type));
  settings->smoother = type;
  if (!settings->omegagiven) settings->omega = type == PC_FDM_SMOOTHER_JACOBI ? 0.5 : 1.0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCFDMSetOmega_FDM(PC pc, PetscReal omega)
{
  char text[32];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(text, sizeof(text), "%.15g", (double)omega));
  /* Written so that NaN fails too. */
  if (!(omega > 0 && omega < 2)) PetscCall(Refuse(pc, "pc_fdm_omega", text, OmegaRemedy));
  FDMGetSettings(pc)->omega      = omega;
  FDMGetSettings(pc)->omegagiven = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCFDMSetSweeps_FDM(PC pc, PetscInt pre, PetscInt post)
{
  const PetscInt sweeps[2] = {pre, post};

  PetscFunctionBegin;
  PetscCall(CheckAtLeast(pc, "pc_fdm_sweeps", 2, sweeps, 0, SweepsRemedy));
  PetscCall(PetscArraycpy(FDMGetSettings(pc)->sweeps, sweeps, 2));
  FDMGetSettings(pc)->sweepsgiven = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCFDMSetLevels_FDM(PC pc, PetscInt levels)
{
  PetscFunctionBegin;
  if (levels != PETSC_DECIDE) PetscCall(CheckAtLeast(pc, "pc_fdm_levels", 1, &levels, 1, LevelsRemedy));
  FDMGetSettings(pc)->levels = levels;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCFDMSetSplitLevel_FDM(PC pc, PetscInt level)
{
  PetscFunctionBegin;
  if (level != PETSC_DECIDE) PetscCall(CheckAtLeast(pc, "pc_fdm_split_level", 1, &level, 0, SplitLevelRemedy));
  FDMGetSettings(pc)->splitlevel = level;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCFDMSetPrecisionType_FDM(PC pc, PCFDMPrecisionType type)
{
  PetscFunctionBegin;
  PetscCall(CheckEnum(pc, "pc_fdm_precision", PCFDMPrecisionTypes, (int)type));
  FDMGetSettings(pc)->precision = type;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCFDMSetKernelType_FDM(PC pc, PCFDMKernelType type)
{
  PetscFunctionBegin;
  PetscCall(CheckEnum(pc, "pc_fdm_kernel", PCFDMKernelTypes, (int)type));
  FDMGetSettings(pc)->kernel = type;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCFDMSetGrid_FDM(PC pc, PetscInt nx, PetscInt ny, PetscInt nz)
{
  const PetscInt sizes[3] = {nx, ny, nz};

  PetscFunctionBegin;
  if (nx || ny || nz) PetscCall(CheckAtLeast(pc, "pc_fdm_grid", 3, sizes, 1, GridRemedy));
  PetscCall(PetscArraycpy(FDMGetSettings(pc)->grid, sizes, 3));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCFDMSetClustersType_FDM(PC pc, PCFDMClustersType type)
{
  PetscFunctionBegin;
  PetscCall(CheckEnum(pc, "pc_fdm_clusters", PCFDMClustersTypes, (int)type));
  FDMGetSettings(pc)->clusters      = type;
  FDMGetSettings(pc)->clustersgiven = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Serves all the getters. */
static PetscErrorCode PCFDMGetSettings_FDM(PC pc, const FDMSettings **settings)
{
  PetscFunctionBegin;
  *settings = FDMGetSettings(pc);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComposeMethods(PC pc, PetscBool attach)
{
  typedef void (*Method)(void);
  static const struct {
    const char *name;
    Method      method;
  } methods[] = {
      {"PCFDMSetGamma_C", (Method)PCFDMSetGamma_FDM},
      {"PCFDMSetTreeType_C", (Method)PCFDMSetTreeType_FDM},
      {"PCFDMSetTransferType_C", (Method)PCFDMSetTransferType_FDM},
      {"PCFDMSetSmootherType_C", (Method)PCFDMSetSmootherType_FDM},
      {"PCFDMSetOmega_C", (Method)PCFDMSetOmega_FDM},
      {"PCFDMSetSweeps_C", (Method)PCFDMSetSweeps_FDM},
      {"PCFDMSetLevels_C", (Method)PCFDMSetLevels_FDM},
      {"PCFDMSetSplitLevel_C", (Method)PCFDMSetSplitLevel_FDM},
      {"PCFDMSetPrecisionType_C", (Method)PCFDMSetPrecisionType_FDM},
      {"PCFDMSetKernelType_C", (Method)PCFDMSetKernelType_FDM},
      {"PCFDMSetClustersType_C", (Method)PCFDMSetClustersType_FDM},
      {"PCFDMSetGrid_C", (Method)PCFDMSetGrid_FDM},
      {"PCFDMGetSettings_C", (Method)PCFDMGetSettings_FDM},
  };

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(methods); i++) {
    const Method method = attach ? methods[i].method : NULL;

    PetscCall(PetscObjectComposeFunction((PetscObject)pc, methods[i].name, method));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFDMAttachSettings(PC pc)
{
  FDMSettings *settings = FDMGetSettings(pc);

  PetscFunctionBegin;
  /* Clearing the padding too lets settings be compared byte by byte. */
  PetscCall(PetscMemzero(settings, sizeof(*settings)));
  settings->tree       = PC_FDM_TREE_ADAPTIVE;
  settings->transfer   = PC_FDM_TRANSFER_OPERATOR;
  settings->smoother   = PC_FDM_SMOOTHER_REDBLACK;
  settings->omega      = 1.0;
  settings->sweeps[0]  = 1;
  settings->sweeps[1]  = 1;
  settings->levels     = PETSC_DECIDE;
  settings->splitlevel = PETSC_DECIDE;
  settings->precision  = PC_FDM_PRECISION_MIXED;
  settings->kernel     = PC_FDM_KERNEL_AUTO;
  PetscCall(ComposeMethods(pc, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFDMDetachSettings(PC pc)
{
  PetscFunctionBegin;
  PetscCall(ComposeMethods(pc, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Numbers are read as text and parsed here, because PETSc's own readers drop the tail of a long list, take a missing
  value for an absent option, and do not name the option when they fail.
*/
typedef struct {
  const char *name, *help, *function, *remedy;
} NumericOption;

static PetscErrorCode ReadText(PC pc, FDMOptionItems PetscOptionsObject, const NumericOption *option,
                               const char current[], char text[TEXT_LENGTH], PetscBool *given)
{
  PetscFunctionBegin;
  text[0] = '\0';
  PetscCall(PetscOptionsString(option->name, option->help, option->function, current, text, TEXT_LENGTH, given));
  if (*given && (!text[0] || strlen(text) == TEXT_LENGTH - 1))
    PetscCall(Refuse(pc, option->name + 1, text, option->remedy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseList(PC pc, const NumericOption *option, const char text[], PetscInt capacity,
                                PetscInt list[], PetscInt *n)
{
  char *end = NULL;

  PetscFunctionBegin;
  *n = 0;
  for (const char *entry = text; !end || *end; entry = end + 1) {
    long long value;

    errno = 0;
    value = strtoll(entry, &end, 10);
    if (end == entry || (*end && *end != ',') || errno || (PetscInt)value != value || *n == capacity) {
      PetscCall(Refuse(pc, option->name + 1, text, option->remedy));
    } else list[(*n)++] = (PetscInt)value;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadGamma(PC pc, FDMOptionItems PetscOptionsObject)
{
  const NumericOption option   = {"-pc_fdm_gamma", "Visits to each family of coarse grids: 00,10,01,11 in 2D",
                                  "PCFDMSetGamma", GammaRemedy};
  const FDMSettings  *settings = FDMGetSettings(pc);
  char                current[TEXT_LENGTH] = "unset", text[TEXT_LENGTH];
  PetscInt            gamma[FDM_MAX_FAMILIES], n;
  PetscBool           given;

  PetscFunctionBegin;
  if (settings->ngamma) PetscCall(FormatList(settings->ngamma, settings->gamma, current));
  PetscCall(ReadText(pc, PetscOptionsObject, &option, current, text, &given));
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ParseList(pc, &option, text, FDM_MAX_FAMILIES, gamma, &n));
  PetscCall(PCFDMSetGamma(pc, n, gamma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOmega(PC pc, FDMOptionItems PetscOptionsObject)
{
  const NumericOption option = {"-pc_fdm_omega", "Damping of the smoother", "PCFDMSetOmega", OmegaRemedy};
  char                current[32], text[TEXT_LENGTH], *end;
  double              omega;
  PetscBool           given;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(current, sizeof(current), "%g", (double)FDMGetSettings(pc)->omega));
  PetscCall(ReadText(pc, PetscOptionsObject, &option, current, text, &given));
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  omega = strtod(text, &end);
  if (*end) PetscCall(Refuse(pc, option.name + 1, text, option.remedy));
  PetscCall(PCFDMSetOmega(pc, (PetscReal)omega));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSweeps(PC pc, FDMOptionItems PetscOptionsObject)
{
  const NumericOption option = {"-pc_fdm_sweeps", "Sweeps before,after the coarse correction", "PCFDMSetSweeps",
                                SweepsRemedy};
  char                current[TEXT_LENGTH] = "unset", text[TEXT_LENGTH];
  PetscInt            sweeps[2]            = {0, 0}, n;
  PetscBool           given;

  PetscFunctionBegin;
  if (FDMGetSettings(pc)->sweepsgiven) PetscCall(FormatList(2, FDMGetSettings(pc)->sweeps, current));
  PetscCall(ReadText(pc, PetscOptionsObject, &option, current, text, &given));
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ParseList(pc, &option, text, 2, sweeps, &n));
  PetscCall(PCFDMSetSweeps(pc, sweeps[0], sweeps[n == 2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadGrid(PC pc, FDMOptionItems PetscOptionsObject)
{
  const NumericOption option = {"-pc_fdm_grid", "Points along each axis of a matrix without a DM", "PCFDMSetGrid",
                                GridRemedy};
  char                current[TEXT_LENGTH] = "unset", text[TEXT_LENGTH];
  PetscInt            sizes[3]             = {1, 1, 1}, n;
  PetscBool           given;

  PetscFunctionBegin;
  if (FDMGetSettings(pc)->grid[0]) PetscCall(FormatList(3, FDMGetSettings(pc)->grid, current));
  PetscCall(ReadText(pc, PetscOptionsObject, &option, current, text, &given));
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ParseList(pc, &option, text, 3, sizes, &n));
  PetscCall(PCFDMSetGrid(pc, sizes[0], sizes[1], sizes[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads one integer or, with or without its prefix, the word PETSC_DECIDE. */
static PetscErrorCode ReadLevel(PC pc, FDMOptionItems PetscOptionsObject, const NumericOption *option, PetscInt level,
                                PetscErrorCode (*set)(PC, PetscInt))
{
  char      current[TEXT_LENGTH] = "PETSC_DECIDE", text[TEXT_LENGTH];
  PetscInt  n;
  PetscBool given, decide;

  PetscFunctionBegin;
  if (level != PETSC_DECIDE) PetscCall(FormatList(1, &level, current));
  PetscCall(ReadText(pc, PetscOptionsObject, option, current, text, &given));
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrcasecmp(text, "PETSC_DECIDE", &decide));
  if (!decide) PetscCall(PetscStrcasecmp(text, "DECIDE", &decide));
  if (decide) level = PETSC_DECIDE;
  else PetscCall(ParseList(pc, option, text, 1, &level, &n));
  PetscCall(set(pc, level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFDMReadSettings(PC pc, FDMOptionItems PetscOptionsObject)
{
  const NumericOption levels   = {"-pc_fdm_levels", "Number of levels, the finest included", "PCFDMSetLevels",
                                  LevelsRemedy};
  const NumericOption split    = {"-pc_fdm_split_level",
                                  "Level, from the coarsest (0) up, below which children go to disjoint ranks",
                                  "PCFDMSetSplitLevel", SplitLevelRemedy};
  const FDMSettings  *settings = FDMGetSettings(pc);
  PetscEnum           choice;
  PetscBool           given;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Frequency decomposition multigrid options");
  PetscCall(ReadGamma(pc, PetscOptionsObject));
  PetscCall(ReadGrid(pc, PetscOptionsObject));
  PetscCall(PetscOptionsEnum("-pc_fdm_tree", "Which coarse grids are built", "PCFDMSetTreeType", PCFDMTreeTypes,
                             (PetscEnum)settings->tree, &choice, &given));
  if (given) PetscCall(PCFDMSetTreeType(pc, (PCFDMTreeType)choice));
  PetscCall(PetscOptionsEnum("-pc_fdm_transfer", "Source of the interpolation weights", "PCFDMSetTransferType",
                             PCFDMTransferTypes, (PetscEnum)settings->transfer, &choice, &given));
  if (given) PetscCall(PCFDMSetTransferType(pc, (PCFDMTransferType)choice));
  PetscCall(PetscOptionsEnum("-pc_fdm_smoother", "Point smoother", "PCFDMSetSmootherType", PCFDMSmootherTypes,
                             (PetscEnum)settings->smoother, &choice, &given));
  if (given) PetscCall(PCFDMSetSmootherType(pc, (PCFDMSmootherType)choice));
  PetscCall(ReadOmega(pc, PetscOptionsObject));
  PetscCall(ReadSweeps(pc, PetscOptionsObject));
  PetscCall(ReadLevel(pc, PetscOptionsObject, &levels, settings->levels, PCFDMSetLevels));
  PetscCall(ReadLevel(pc, PetscOptionsObject, &split, settings->splitlevel, PCFDMSetSplitLevel));
  PetscCall(PetscOptionsEnum("-pc_fdm_precision", "Storage of the couplings on large grids", "PCFDMSetPrecisionType",
                             PCFDMPrecisionTypes, (PetscEnum)settings->precision, &choice, &given));
  if (given) PetscCall(PCFDMSetPrecisionType(pc, (PCFDMPrecisionType)choice));
  PetscCall(PetscOptionsEnum("-pc_fdm_kernel", "Instruction set of the kernels", "PCFDMSetKernelType", PCFDMKernelTypes,
                             (PetscEnum)settings->kernel, &choice, &given));
  if (given) PetscCall(PCFDMSetKernelType(pc, (PCFDMKernelType)choice));
  PetscCall(PetscOptionsEnum("-pc_fdm_clusters", "A further coarse space for rough media", "PCFDMSetClustersType",
                             PCFDMClustersTypes, (PetscEnum)FDMSettingsClusters(settings), &choice, &given));
  if (given) PetscCall(PCFDMSetClustersType(pc, (PCFDMClustersType)choice));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}
