/* The public setters of PCFDM. On any other type of PC they do nothing. After set-up, a change takes effect at the next
   application. */
#include "pc/settings.h"

static PetscErrorCode CheckAtLeast(PC pc, const char name[], PetscInt n, const PetscInt list[], PetscInt least,
                                   const char remedy[])
{
  char text[FDM_TEXT_LENGTH];

  PetscFunctionBegin;
  PetscCall(FDMFormatList(n, list, text));
  for (PetscInt i = 0; i < n; i++)
    if (list[i] < least) PetscCall(PCFDMRefuse(pc, name, text, remedy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the settings, or NULL, for a value that must lie in a table. */
static PetscErrorCode FindForEnum(PC pc, const char name[], const char *const table[], int value,
                                  FDMSettings **settings)
{
  char text[32], remedy[FDM_TEXT_LENGTH] = "give one of";
  int  count = 0;

  PetscFunctionBegin;
  PetscCall(PCFDMFindSettings(pc, settings));
  PetscValidLogicalCollectiveEnum(pc, value, 2);
  /* A table ends with the name of the type, the prefix of its constants and NULL. */
  for (; table[count + 2]; count++) {
    PetscCall(PetscStrlcat(remedy, count ? ", " : " ", sizeof(remedy)));
    PetscCall(PetscStrlcat(remedy, table[count], sizeof(remedy)));
  }
  PetscCall(PetscSNPrintf(text, sizeof(text), "%d", value));
  if (*settings && (value < 0 || value >= count)) PetscCall(PCFDMRefuse(pc, name, text, remedy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMSetGamma - Sets how often the cycle visits each family of coarse grids

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
. n     - the length of the list: 2, 4 or 8 in one, two or three dimensions
- gamma - the visits to each family, x fastest: 00, 10, 01, 11 in 2D; 0 switches a family off

  Options Database Key:
. -pc_fdm_gamma <2,2,2,2> - the list

  Level: intermediate

  Note:
  A list of equal values fits any dimension. 1,0,0,0 is the ordinary V-cycle, 2,0,0,0 the ordinary W-cycle and 2,2,2,2
  the robust W-cycle. A list selects `PC_FDM_TREE_NECESSARY` unless `PCFDMSetTreeType()` chose a tree.

.seealso: `PCFDM`, `PCFDMGetGamma()`, `PCFDMSetTreeType()`
@*/
PetscErrorCode PCFDMSetGamma(PC pc, PetscInt n, const PetscInt gamma[])
{
  FDMSettings *settings;
  char         text[FDM_TEXT_LENGTH];

  PetscFunctionBegin;
  PetscCall(PCFDMFindSettings(pc, &settings));
  PetscValidLogicalCollectiveInt(pc, n, 2);
  if (!settings) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSNPrintf(text, sizeof(text), "a list of %" PetscInt_FMT " entries", gamma ? n : 0));
  if (n < 1 || n > FDM_MAX_FAMILIES || !gamma)
    PetscFunctionReturn(PCFDMRefuse(pc, "pc_fdm_gamma", text, FDM_GAMMA_REMEDY));
  PetscCall(CheckAtLeast(pc, "pc_fdm_gamma", n, gamma, 0, FDM_GAMMA_REMEDY));
  for (PetscInt i = 0; i < FDM_MAX_FAMILIES; i++) settings->gamma[i] = i < n ? gamma[i] : 0;
  settings->ngamma = n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMSetTreeType - Sets which coarse grids are built

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
- type - the tree

  Options Database Key:
. -pc_fdm_tree <adaptive,necessary,full> - the tree

  Level: intermediate

  Note:
  The default is adaptive, or necessary once `PCFDMSetGamma()` has been called. Without a list of visits, the
  necessary tree visits every family twice and the full tree once. The adaptive tree takes no list.

.seealso: `PCFDM`, `PCFDMGetTreeType()`, `PCFDMTreeType`
@*/
PetscErrorCode PCFDMSetTreeType(PC pc, PCFDMTreeType type)
{
  FDMSettings *settings;

  PetscFunctionBegin;
  PetscCall(FindForEnum(pc, "pc_fdm_tree", PCFDMTreeTypes, (int)type, &settings));
  if (!settings) PetscFunctionReturn(PETSC_SUCCESS);
  settings->choices.tree = type;
  settings->given.tree   = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMSetThreshold - Sets when the adaptive and the pruned tree grow a high-frequency branch

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
. weak  - an axis is weak in a row below this share of the strongest axis; from 0 to 1, by default 0.3
- share - a branch grows if more than this share of the rows ask for it; from 0 to 1, by default 0.001

  Options Database Key:
. -pc_fdm_threshold <weak,share> - the thresholds; one value sets only the first

  Level: advanced

  Note:
  A smaller `weak` or a larger `share` gives fewer branches, and so a cheaper cycle that may need more iterations.

.seealso: `PCFDM`, `PCFDMGetThreshold()`, `PCFDMSetTreeType()`
@*/
PetscErrorCode PCFDMSetThreshold(PC pc, PetscReal weak, PetscReal share)
{
  FDMSettings *settings;
  char         text[FDM_TEXT_LENGTH];

  PetscFunctionBegin;
  PetscCall(PCFDMFindSettings(pc, &settings));
  PetscValidLogicalCollectiveReal(pc, weak, 2);
  PetscValidLogicalCollectiveReal(pc, share, 3);
  if (!settings) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSNPrintf(text, sizeof(text), "%.15g,%.15g", (double)weak, (double)share));
  if (!(weak >= 0 && weak <= 1 && share >= 0 && share <= 1))
    PetscCall(PCFDMRefuse(pc, "pc_fdm_threshold", text, FDM_THRESHOLD_REMEDY));
  settings->choices.weak  = weak;
  settings->choices.share = share;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMSetTransferType - Sets where the interpolation weights come from

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
- type - the source of the weights; the default is `PC_FDM_TRANSFER_OPERATOR`

  Options Database Key:
. -pc_fdm_transfer <operator,geometric> - the source of the weights

  Level: intermediate

.seealso: `PCFDM`, `PCFDMGetTransferType()`, `PCFDMTransferType`
@*/
PetscErrorCode PCFDMSetTransferType(PC pc, PCFDMTransferType type)
{
  FDMSettings *settings;

  PetscFunctionBegin;
  PetscCall(FindForEnum(pc, "pc_fdm_transfer", PCFDMTransferTypes, (int)type, &settings));
  if (settings) settings->choices.transfer = type;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMSetSmootherType - Sets the point smoother

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
- type - the smoother; the default is `PC_FDM_SMOOTHER_REDBLACK`

  Options Database Key:
. -pc_fdm_smoother <redblack,jacobi,sor> - the smoother

  Level: intermediate

.seealso: `PCFDM`, `PCFDMGetSmootherType()`, `PCFDMSmootherType`, `PCFDMSetOmega()`
@*/
PetscErrorCode PCFDMSetSmootherType(PC pc, PCFDMSmootherType type)
{
  FDMSettings *settings;

  PetscFunctionBegin;
  PetscCall(FindForEnum(pc, "pc_fdm_smoother", PCFDMSmootherTypes, (int)type, &settings));
  if (settings) settings->choices.smoother = type;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMSetOmega - Sets the damping of the smoother

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
- omega - the damping, strictly between 0 and 2; the default is 1/2 for Jacobi and 1 otherwise

  Options Database Key:
. -pc_fdm_omega <omega> - the damping

  Level: intermediate

.seealso: `PCFDM`, `PCFDMGetOmega()`, `PCFDMSetSmootherType()`
@*/
PetscErrorCode PCFDMSetOmega(PC pc, PetscReal omega)
{
  FDMSettings *settings;
  char         text[FDM_TEXT_LENGTH];

  PetscFunctionBegin;
  PetscCall(PCFDMFindSettings(pc, &settings));
  PetscValidLogicalCollectiveReal(pc, omega, 2);
  if (!settings) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSNPrintf(text, sizeof(text), "%.15g", (double)omega));
  if (!(omega > 0 && omega < 2)) PetscCall(PCFDMRefuse(pc, "pc_fdm_omega", text, FDM_OMEGA_REMEDY)); /* NaN too */
  settings->choices.omega = omega;
  settings->given.omega   = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMSetSweeps - Sets the number of smoothing sweeps on every grid

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
. pre  - sweeps before the coarse correction
- post - sweeps after it, in reverse order

  Options Database Key:
. -pc_fdm_sweeps <pre,post> - the sweeps; one value stands for both

  Level: intermediate

  Notes:
  Until this is called, the adaptive and the pruned tree choose one or two sweeps on either side for each grid, and the
  other trees take one. So no pair of counts restates the default: 1,1 means one sweep on every grid.

  `KSPCG` needs a symmetric cycle, and so equal counts.

.seealso: `PCFDM`, `PCFDMGetSweeps()`
@*/
PetscErrorCode PCFDMSetSweeps(PC pc, PetscInt pre, PetscInt post)
{
  FDMSettings *settings;

  PetscFunctionBegin;
  PetscCall(PCFDMFindSettings(pc, &settings));
  PetscValidLogicalCollectiveInt(pc, pre, 2);
  PetscValidLogicalCollectiveInt(pc, post, 3);
  if (!settings) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckAtLeast(pc, "pc_fdm_sweeps", 2, (const PetscInt[]){pre, post}, 0, FDM_SWEEPS_REMEDY));
  settings->choices.sweeps[0] = pre;
  settings->choices.sweeps[1] = post;
  settings->given.sweeps      = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMSetLevels - Sets the number of levels

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
- levels - the levels, the finest included, or `PETSC_DECIDE` (the default) to coarsen until the grids are small

  Options Database Key:
. -pc_fdm_levels <levels> - the number of levels

  Level: intermediate

  Note:
  A given number is followed exactly, and is an error at set-up if the grid has fewer. In the adaptive tree a level
  halves one axis, in the others every axis.

.seealso: `PCFDM`, `PCFDMGetLevels()`
@*/
PetscErrorCode PCFDMSetLevels(PC pc, PetscInt levels)
{
  FDMSettings *settings;

  PetscFunctionBegin;
  PetscCall(PCFDMFindSettings(pc, &settings));
  PetscValidLogicalCollectiveInt(pc, levels, 2);
  if (!settings) PetscFunctionReturn(PETSC_SUCCESS);
  if (levels != PETSC_DECIDE) PetscCall(CheckAtLeast(pc, "pc_fdm_levels", 1, &levels, 1, FDM_LEVELS_REMEDY));
  settings->choices.levels = levels;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMSetSplitLevel - Sets the level below which the children of a grid go to disjoint sets of ranks

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
- level - the level, counted up from the coarsest (0), or `PETSC_DECIDE` (the default)

  Options Database Key:
. -pc_fdm_split_level <level> - the level

  Level: advanced

  Note:
  0 never splits the ranks, and the number of levels less one, or more, splits them at the finest grid.

.seealso: `PCFDM`, `PCFDMGetSplitLevel()`
@*/
PetscErrorCode PCFDMSetSplitLevel(PC pc, PetscInt level)
{
  FDMSettings *settings;

  PetscFunctionBegin;
  PetscCall(PCFDMFindSettings(pc, &settings));
  PetscValidLogicalCollectiveInt(pc, level, 2);
  if (!settings) PetscFunctionReturn(PETSC_SUCCESS);
  if (level != PETSC_DECIDE) PetscCall(CheckAtLeast(pc, "pc_fdm_split_level", 1, &level, 0, FDM_SPLIT_REMEDY));
  settings->choices.splitlevel = level;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMSetPrecisionType - Sets where single precision is used

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
- type - the choice; the default is `PC_FDM_PRECISION_MIXED`

  Options Database Key:
. -pc_fdm_precision <mixed,full,single> - the choice

  Level: advanced

  Note:
  With `PC_FDM_PRECISION_SINGLE`, a method such as `KSPGMRES` may report convergence while the true residual is large.

.seealso: `PCFDM`, `PCFDMGetPrecisionType()`, `PCFDMPrecisionType`
@*/
PetscErrorCode PCFDMSetPrecisionType(PC pc, PCFDMPrecisionType type)
{
  FDMSettings *settings;

  PetscFunctionBegin;
  PetscCall(FindForEnum(pc, "pc_fdm_precision", PCFDMPrecisionTypes, (int)type, &settings));
  if (settings) settings->choices.precision = type;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMSetKernelType - Sets the instruction set of the kernels

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
- type - the instruction set; the default is `PC_FDM_KERNEL_AUTO`

  Options Database Key:
. -pc_fdm_kernel <auto,portable,avx2,avx512> - the instruction set

  Level: developer

  Note:
  An instruction set that the processor lacks is an error at set-up.

.seealso: `PCFDM`, `PCFDMGetKernelType()`, `PCFDMKernelType`
@*/
PetscErrorCode PCFDMSetKernelType(PC pc, PCFDMKernelType type)
{
  FDMSettings *settings;

  PetscFunctionBegin;
  PetscCall(FindForEnum(pc, "pc_fdm_kernel", PCFDMKernelTypes, (int)type, &settings));
  if (settings) settings->choices.kernel = type;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMSetClustersType - Sets whether the cycle has a further coarse space, of clusters of strongly coupled points

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
- type - whether it does

  Options Database Key:
. -pc_fdm_clusters <auto,on,off> - whether it does

  Level: intermediate

  Notes:
  The default is `PC_FDM_CLUSTERS_AUTO` for the adaptive tree, and also if you give gamma but leave the tree, the levels
  and the transfers to `PCFDM`. Otherwise it is `PC_FDM_CLUSTERS_OFF`.

  Only a symmetric matrix that is not indefinite gets clusters. With them the result depends on the number of ranks.

.seealso: `PCFDM`, `PCFDMGetClustersType()`, `PCFDMClustersType`, `PCFDMGetClustersSolve()`
@*/
PetscErrorCode PCFDMSetClustersType(PC pc, PCFDMClustersType type)
{
  FDMSettings *settings;

  PetscFunctionBegin;
  PetscCall(FindForEnum(pc, "pc_fdm_clusters", PCFDMClustersTypes, (int)type, &settings));
  if (!settings) PetscFunctionReturn(PETSC_SUCCESS);
  settings->choices.clusters = type;
  settings->given.clusters   = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMSetGrid - Gives the grid of a matrix that has no `DM`, where its pattern does not show it or it is matrix-free

  Logically Collective

  Input Parameters:
+ pc - the preconditioner
. nx - the points along x, which is the fastest axis
. ny - those along y, or 1
- nz - those along z, or 1

  Options Database Key:
. -pc_fdm_grid <nx,ny,nz> - the sizes; those that are left out are 1

  Level: intermediate

  Notes:
  The rows must be in natural order, with the unknowns of a point together or one field after another. Their number
  follows from the size of the matrix, and the periodic axes from its entries. A `DMDA` or `DMSTAG` that fits the matrix
  comes first. Three zeros take the setting back.

.seealso: `PCFDM`, `PCFDMGetGrid()`, `KSPSetDM()`
@*/
PetscErrorCode PCFDMSetGrid(PC pc, PetscInt nx, PetscInt ny, PetscInt nz)
{
  FDMSettings   *settings;
  const PetscInt sizes[3] = {nx, ny, nz};

  PetscFunctionBegin;
  PetscCall(PCFDMFindSettings(pc, &settings));
  PetscValidLogicalCollectiveInt(pc, nx, 2);
  PetscValidLogicalCollectiveInt(pc, ny, 3);
  PetscValidLogicalCollectiveInt(pc, nz, 4);
  if (!settings) PetscFunctionReturn(PETSC_SUCCESS);
  if (nx || ny || nz) PetscCall(CheckAtLeast(pc, "pc_fdm_grid", 3, sizes, 1, FDM_GRID_REMEDY));
  PetscCall(PetscArraycpy(settings->choices.grid, sizes, 3));
  PetscFunctionReturn(PETSC_SUCCESS);
}
