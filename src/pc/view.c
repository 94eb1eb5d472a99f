/* What -ksp_view shows. */
#include "pc/fdmimpl.h"

/* Names the sweeps of the smoothed grids at a depth, or with -1 at any. There are at most two different pairs. */
static PetscErrorCode SweepsName(const PC_FDM *fdm, PetscInt depth, char name[FDM_TEXT_LENGTH])
{
  const PetscInt *fewest = NULL, *most = NULL;
  char            other[FDM_TEXT_LENGTH];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < fdm->nrecords; k++) {
    const FDMPlan *plan = &fdm->records[k].plan;

    if (plan->role != PC_FDM_GRID_SMOOTHED || (depth >= 0 && plan->depth != depth)) continue;
    if (!fewest || plan->sweeps[0] < fewest[0]) fewest = plan->sweeps;
    if (!most || plan->sweeps[0] > most[0]) most = plan->sweeps;
  }
  if (!fewest) PetscFunctionReturn(PetscStrncpy(name, "none", FDM_TEXT_LENGTH));
  PetscCall(FDMFormatList(2, fewest, name));
  PetscCall(FDMFormatList(2, most, other));
  if (most != fewest) PetscCall(PetscSNPrintf(name + strlen(name), FDM_TEXT_LENGTH - strlen(name), " or %s", other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If there is a tree for these settings, its grids are listed, and the sweeps are theirs. */
static PetscErrorCode ViewSettings(const PC_FDM *fdm, PetscBool built, PetscViewer viewer)
{
  const FDMSettings *settings = &fdm->settings;
  const FDMChoices  *choices  = &settings->choices;
  const char *const  extent   = choices->tree != PC_FDM_TREE_NECESSARY ? "" : (choices->pruned ? "pruned " : "whole ");
  char               gamma[FDM_TEXT_LENGTH], name[FDM_TEXT_LENGTH] = "chosen for each grid at set-up";

  PetscFunctionBegin;
  PetscCall(FDMFormatList(settings->ngamma, settings->gamma, gamma));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %s%s tree%s%s, %s transfers\n", extent, PCFDMTreeTypes[choices->tree],
                                   gamma[0] ? ", gamma " : "", gamma, PCFDMTransferTypes[choices->transfer]));
  if (built) PetscCall(SweepsName(fdm, -1, name));
  else if (settings->given.sweeps) PetscCall(FDMFormatList(2, choices->sweeps, name));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %s smoother, omega %g, sweeps %s\n",
                                   PCFDMSmootherTypes[choices->smoother], (double)choices->omega, name));
  if (choices->weak != (PetscReal)FDM_WEAK || choices->share != (PetscReal)FDM_NOTABLE)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  threshold %g,%g\n", (double)choices->weak, (double)choices->share));
  if (choices->splitlevel != PETSC_DECIDE)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  split level %" PetscInt_FMT "\n", choices->splitlevel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewLeftover(const PC_FDM *fdm, PetscViewer viewer)
{
  PetscInt vectors;

  PetscFunctionBegin;
  if (fdm->system.folded)
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "  the stencil is wide, so the cycle works on the nearest one of radius 1\n"));
  if (fdm->leftover.smoothed)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  the whole matrix is smoothed before and after the cycle\n"));
  if (!fdm->leftover.Z) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetSize(fdm->leftover.Z, NULL, &vectors));
  PetscCall(PetscViewerASCIIPrintf(viewer,
                                   "  left over: %" PetscInt_FMT
                                   " border row(s), and entries between distant points in %" PetscInt_FMT
                                   " row(s); solved exactly on %" PetscInt_FMT " vectors\n",
                                   fdm->leftover.border, fdm->system.nstrays, vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewOperator(const PC_FDM *fdm, PetscViewer viewer)
{
  const FDMSystem *system = &fdm->system;
  const FDMShape  *shape  = &system->grid->layout->shape;
  PetscInt64       fixed  = system->nfixed;
  PetscBool        single = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(FDMSubcommReduce(fdm->work.subcomms, &fixed, 1, MPIU_INT64, MPI_SUM));
  for (PetscInt k = 0; k < fdm->nrecords; k++) single = (PetscBool)(single || fdm->records[k].info.single);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %s kernels, couplings in %s\n", PCFDMKernelTypes[fdm->work.kernels->type],
                                   single ? "single precision on large grids" : "full precision"));
  PetscCall(PetscViewerASCIIPrintf(viewer,
                                   "  operator: %s%s, radius %" PetscInt_FMT ", dof %" PetscInt_FMT ", %" PetscInt64_FMT
                                   " rows with only a diagonal\n",
                                   system->grid->symmetric ? "symmetric" : "not symmetric",
                                   system->scale ? " after scaling its rows" : "", shape->radius, system->dof, fixed));
  if (system->traits.fourth)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  the equation is of fourth order, so the interpolation is linear\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const FDMShape *first; /* that of the first grid, or else of the last relay */
  PetscInt        grids, ranks[2];
  PetscReal       points, work, bytes;
} Level;

/* Sums over the grids at a depth, or with -1 over all. A relay counts only with its memory. */
static Level LevelAt(const PC_FDM *fdm, PetscInt depth)
{
  Level level = {.first = &fdm->records->plan.shape};

  for (const FDMRecord *record = fdm->records; record < fdm->records + fdm->nrecords; record++) {
    const PetscReal points = (PetscReal)FDMShapePoints(&record->plan.shape);

    if (depth >= 0 && record->info.depth != depth) continue;
    if (!level.grids) level.first = &record->plan.shape;
    level.bytes += record->bytes;
    if (record->info.role == PC_FDM_GRID_RELAY) continue;
    level.ranks[0] = level.grids++ ? PetscMin(level.ranks[0], record->info.nranks) : record->info.nranks;
    level.ranks[1] = PetscMax(level.ranks[1], record->info.nranks);
    level.points += points;
    level.work += record->cycles * points / (PetscReal)FDMShapePoints(&fdm->records->plan.shape);
  }
  return level;
}

static PetscErrorCode ShapeName(const FDMShape *shape, char name[], size_t size)
{
  PetscFunctionBegin;
  name[0] = 0;
  for (PetscInt d = 0; d < shape->dim; d++)
    PetscCall(PetscSNPrintf(name + strlen(name), size - strlen(name), "%s%" PetscInt_FMT, d ? "x" : "", shape->n[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewEmbedding(const FDMEmbedding *embedding, PetscViewer viewer)
{
  const FDMShape *shape = &embedding->layout->shape;
  char            name[80], periodic[32] = "";

  PetscFunctionBegin;
  PetscCall(ShapeName(shape, name, sizeof(name)));
  for (PetscInt d = 0; d < 3; d++)
    if (shape->periodic[d])
      PetscCall(PetscSNPrintf(periodic + strlen(periodic), sizeof(periodic) - strlen(periodic), "%s%c",
                              periodic[0] ? "," : ", periodic in ", "xyz"[d]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  grid: %s%s, %" PetscInt_FMT " unknown(s) a point, from %s%s%s\n", name,
                                   periodic, embedding->dof, embedding->name,
                                   embedding->reduced ? " and its inactive set" : "",
                                   embedding->probed ? "; stencil probed by products" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewLevels(const PC_FDM *fdm, PetscViewer viewer)
{
  const Level total  = LevelAt(fdm, -1);
  PetscInt    levels = 0;
  char        name[80], sweeps[FDM_TEXT_LENGTH];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < fdm->nrecords; k++) levels = PetscMax(levels, fdm->records[k].info.depth + 1);
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "  %" PetscInt_FMT " levels, %" PetscInt_FMT " grids, work per cycle %.2f N points, memory %.2f MB\n",
      levels, total.grids, (double)total.work, (double)total.bytes / 1e6));
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "  depth  first grid      grids      points  work/N  memory/MB  sweeps      ranks a grid\n"));
  for (PetscInt depth = 0; depth < levels; depth++) {
    const Level level = LevelAt(fdm, depth);

    PetscCall(ShapeName(level.first, name, sizeof(name)));
    if (!level.grids) {
      PetscCall(PetscViewerASCIIPrintf(viewer, "  %5" PetscInt_FMT "  %-14s %26s %10.3f\n", depth, name,
                                       "relay, not smoothed", (double)level.bytes / 1e6));
      continue;
    }
    PetscCall(SweepsName(fdm, depth, sweeps));
    PetscCall(PetscViewerASCIIPrintf(viewer,
                                     "  %5" PetscInt_FMT "  %-14s %6" PetscInt_FMT
                                     " %11.0f %7.3f %10.3f  %-10s  %" PetscInt_FMT "-%" PetscInt_FMT "\n",
                                     depth, name, level.grids, (double)level.points, (double)level.work,
                                     (double)level.bytes / 1e6, sweeps, level.ranks[0], level.ranks[1]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts the high-frequency branches of the adaptive tree, and lists those that leave the all-low path. */
static PetscErrorCode ViewBranches(const PC_FDM *fdm, PetscViewer viewer)
{
  PetscInt branches = 0;
  char     name[80];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < fdm->nrecords; k++) branches += fdm->records[k].info.high;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  high-frequency branches: %" PetscInt_FMT "%s\n", branches,
                                   branches ? "" : ", as no axis was weak where it was halved"));
  /* The list is depth first with the low child first, so the finest branch comes last. */
  for (const FDMRecord *record = fdm->records + fdm->nrecords - 1; record > fdm->records; record--) {
    const FDMPlan *plan = &record->plan, *parent = &fdm->records[record->info.parent].plan;

    if (!plan->high || parent->path != FDM_PATH_LOW) continue;
    PetscCall(ShapeName(&parent->shape, name, sizeof(name)));
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "    depth %" PetscInt_FMT ", high in %c, from %s: %s at %.3g%% of the points\n", plan->depth,
        "xyz"[plan->axis], name, FDMReasons[plan->reason], 100 * (double)plan -> share));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewInner(KSP ksp, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPushTab(viewer));
  PetscCall(KSPView(ksp, viewer));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewClusters(const PC_FDM *fdm, PetscViewer viewer)
{
  const FDMPlan *plan  = &fdm->records->plan;
  PetscInt64     count = fdm->clusters.count;

  PetscFunctionBegin;
  if (!plan->clusters && fdm->choices.clusters == PC_FDM_CLUSTERS_ON)
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "  no clusters: they need a definite symmetric matrix that is not solved directly\n"));
  if (!plan->clusters) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMSubcommReduce(fdm->work.subcomms, &count, 1, MPIU_INT64, MPI_SUM));
  PetscCall(PetscViewerASCIIPrintf(
      viewer,
      "  %" PetscInt64_FMT " clusters of %" PetscInt_FMT " mode(s) in boxes %" PetscInt_FMT " wide, %s the tree\n",
      count, fdm->clusters.nmodes, fdm->clusters.width, fdm->records->children ? "beside" : "in place of"));
  if (plan->clusters == FDM_CLUSTERS_ASKED)
    PetscCall(PetscViewerASCIIPrintf(viewer, "    as -pc_fdm_clusters is on; their solver:\n"));
  else
    PetscCall(PetscViewerASCIIPrintf(viewer, "    as %.3g%% of the points %s; their solver:\n",
                                     100 * (double)plan->share, FDMClustersReasons[plan->clusters]));
  PetscCall(ViewInner(fdm->inner, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewSaddle(PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(
      viewer,
      "  the matrix has zeros on its diagonal; a large saddle point is slow to factor, and defeats the cycle\n"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "    " FDM_SADDLE_ADVICE "\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCView_FDM(PC pc, PetscViewer viewer)
{
  static const char *const fallbacks[] = {NULL,
                                          "PCFDM falls back on the safe cycle, a W-cycle on clusters of clusters:",
                                          "PCFDM falls back on factoring the matrix on one rank"};
  PC_FDM                  *fdm         = (PC_FDM *)pc->data;
  PetscBool                ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  (void)FDMSettingsResolve(&fdm->settings);
  const PetscBool built = PCFDMIsCurrent(fdm);

  if (built) PetscCall(PCFDMListGrids(pc));
  PetscCall(ViewSettings(fdm, built, viewer));
  if (!built) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ViewEmbedding(&fdm->embedding, viewer));
  PetscCall(ViewLeftover(fdm, viewer));
  PetscCall(ViewOperator(fdm, viewer));
  const FDMGaps *gaps = &fdm->system.grid->gaps;

  if (gaps->count)
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "  equal planes share their coefficients: %" PetscInt_FMT " of %" PetscInt_FMT " are stored\n",
        gaps->abridged->shape.n[gaps->axis], gaps->whole->shape.n[gaps->axis]));
  if (fdm->precision.last != FDM_NO_CYCLE)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  the last cycle ran in %s\n", FDMVerdicts[fdm->precision.last]));
  if (fdm->system.traits.saddle) PetscCall(ViewSaddle(viewer));
  if (fdm->fallback)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  the usual tree converges poorly or not at all, so %s\n",
                                     fallbacks[fdm->fallback]));
  if (fdm->fallback == FDM_FALLBACK_SAFE) PetscFunctionReturn(fdm->root->coarse.ops->view(&fdm->root->coarse, viewer));
  PetscCall(ViewLevels(fdm, viewer));
  if (fdm->fallback == FDM_FALLBACK_FACTORS) PetscFunctionReturn(PETSC_SUCCESS);
  for (const FDMRecord *record = fdm->records; record < fdm->records + fdm->nrecords; record++)
    if (record->plan.path == FDM_PATH_LOW && record->plan.reason == FDM_REASON_INDEFINITE)
      PetscCall(PetscViewerASCIIPrintf(viewer,
                                       "  the matrix is indefinite: depth %" PetscInt_FMT
                                       " is solved directly, as smoothing would diverge there\n",
                                       record->info.depth));
  if (fdm->system.traits.swift && fdm->records->info.role != PC_FDM_GRID_DIRECT)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  no tree, as the diagonal dominates enough for the smoother\n"));
  else if (fdm->choices.tree == PC_FDM_TREE_ADAPTIVE && (fdm->records->children || !fdm->records->plan.clusters))
    PetscCall(ViewBranches(fdm, viewer));
  if (fdm->choices.pruned)
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "  the branches are pruned; -pc_fdm_tree necessary gives the whole tree\n"));
  PetscCall(ViewClusters(fdm, viewer));
  if (fdm->choices.coarse) PetscCall(PetscViewerASCIIPrintf(viewer, "  the solver of the coarsest grid:\n"));
  if (fdm->choices.coarse) PetscCall(ViewInner(fdm->choices.coarse, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
