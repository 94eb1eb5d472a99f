/* What -ksp_view shows. */
#include "pc/fdmimpl.h"

#define MOST_BRANCHES 24 /* that are listed one by one */

/* The fewest and the most sweeps that some grids take, before and after their corrections. No grid takes any others. */
typedef struct {
  const PetscInt *fewest, *most; /* NULL while no grid is smoothed */
} Sweeps;

static void SweepsAdd(Sweeps *sweeps, const FDMRecord *record)
{
  const PetscInt *own = record->info.sweeps;

  if (record->info.role != PC_FDM_GRID_SMOOTHED) return;
  if (!sweeps->fewest || own[0] < sweeps->fewest[0]) sweeps->fewest = own;
  if (!sweeps->most || own[0] > sweeps->most[0]) sweeps->most = own;
}

static PetscErrorCode SweepsName(Sweeps sweeps, char name[], size_t size)
{
  PetscFunctionBegin;
  if (!sweeps.fewest || !sweeps.most) PetscFunctionReturn(PetscStrncpy(name, "none", size));
  PetscCall(PetscSNPrintf(name, size, "%" PetscInt_FMT ",%" PetscInt_FMT, sweeps.fewest[0], sweeps.fewest[1]));
  if (sweeps.most[0] != sweeps.fewest[0])
    PetscCall(PetscSNPrintf(name + strlen(name), size - strlen(name), " or %" PetscInt_FMT ",%" PetscInt_FMT,
                            sweeps.most[0], sweeps.most[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If there is a tree for these settings, its grids are listed, and the sweeps are theirs. */
static PetscErrorCode ViewSettings(const PC_FDM *fdm, PetscBool built, PetscViewer viewer)
{
  const FDMSettings *settings = &fdm->settings;
  const FDMChoices  *choices  = &settings->choices;
  const char *const  extent   = choices->tree != PC_FDM_TREE_NECESSARY ? "" : (choices->pruned ? "pruned " : "whole ");
  char               gamma[FDM_TEXT_LENGTH], name[96] = "chosen for each grid at set-up";
  Sweeps             sweeps = {0};

  PetscFunctionBegin;
  PetscCall(FDMFormatList(settings->ngamma, settings->gamma, gamma));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %s%s tree%s%s, %s transfers\n", extent, PCFDMTreeTypes[choices->tree],
                                   gamma[0] ? ", gamma " : "", gamma, PCFDMTransferTypes[choices->transfer]));
  for (PetscInt k = 0; built && k < fdm->nrecords; k++) SweepsAdd(&sweeps, &fdm->records[k]);
  if (built) PetscCall(SweepsName(sweeps, name, sizeof(name)));
  else if (settings->given.sweeps)
    PetscCall(SweepsName((Sweeps){choices->sweeps, choices->sweeps}, name, sizeof(name)));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %s smoother, omega %g, sweeps %s\n",
                                   PCFDMSmootherTypes[choices->smoother], (double)choices->omega, name));
  if (choices->weak != (PetscReal)FDM_WEAK || choices->share != (PetscReal)FDM_NOTABLE)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  threshold %g,%g\n", (double)choices->weak, (double)choices->share));
  if (choices->splitlevel != PETSC_DECIDE)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  split level %" PetscInt_FMT "\n", choices->splitlevel));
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
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt  grids, ranks[2];
  PetscReal points, work, bytes;
  Sweeps    sweeps;
} Level;

static void LevelAdd(Level *level, const FDMRecord *record, PetscReal finest)
{
  const PetscReal points = (PetscReal)FDMShapePoints(&record->plan.shape);

  level->bytes += record->bytes;
  if (record->info.role == PC_FDM_GRID_RELAY) return;
  level->ranks[0] = level->grids ? PetscMin(level->ranks[0], record->info.nranks) : record->info.nranks;
  level->ranks[1] = PetscMax(level->ranks[1], record->info.nranks);
  SweepsAdd(&level->sweeps, record);
  level->grids++;
  level->points += points;
  level->work += record->cycles * points / finest;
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
  const FDMRecord *end    = fdm->records + fdm->nrecords;
  const PetscReal  finest = (PetscReal)FDMShapePoints(&fdm->records->plan.shape);
  PetscInt         levels = 0;
  Level            total  = {0};
  char             name[80], sweeps[96];

  PetscFunctionBegin;
  for (const FDMRecord *record = fdm->records; record < end; record++) {
    levels = PetscMax(levels, record->info.depth + 1);
    LevelAdd(&total, record, finest);
  }
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "  %" PetscInt_FMT " levels, %" PetscInt_FMT " grids, work per cycle %.2f N points, memory %.2f MB\n",
      levels, total.grids, (double)total.work, (double)total.bytes / 1e6));
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "  depth  first grid      grids      points  work/N  memory/MB  sweeps      ranks a grid\n"));
  for (PetscInt depth = 0; depth < levels; depth++) {
    Level level = {0};

    for (const FDMRecord *record = fdm->records; record < end; record++) {
      if (record->info.depth != depth) continue;
      if (!level.grids) PetscCall(ShapeName(&record->plan.shape, name, sizeof(name)));
      LevelAdd(&level, record, finest);
    }
    if (!level.grids) {
      PetscCall(PetscViewerASCIIPrintf(viewer, "  %5" PetscInt_FMT "  %-14s %26s %10.3f\n", depth, name,
                                       "relay, not smoothed", (double)level.bytes / 1e6));
      continue;
    }
    PetscCall(SweepsName(level.sweeps, sweeps, sizeof(sweeps)));
    PetscCall(PetscViewerASCIIPrintf(viewer,
                                     "  %5" PetscInt_FMT "  %-14s %6" PetscInt_FMT
                                     " %11.0f %7.3f %10.3f  %-10s  %" PetscInt_FMT "-%" PetscInt_FMT "\n",
                                     depth, name, level.grids, (double)level.points, (double)level.work,
                                     (double)level.bytes / 1e6, sweeps, level.ranks[0], level.ranks[1]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The high-frequency branches of the adaptive tree: the finest by name, the others by number. */
static PetscErrorCode ViewBranches(const PC_FDM *fdm, PetscViewer viewer)
{
  PetscInt branches = 0, listed = 0;
  char     name[80];

  PetscFunctionBegin;
  for (const FDMRecord *record = fdm->records; record < fdm->records + fdm->nrecords; record++)
    branches += record->info.high;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  high-frequency branches: %" PetscInt_FMT "%s\n", branches,
                                   branches ? "" : ", as no axis was weak where it was halved"));
  for (PetscInt depth = 1; listed < PetscMin(branches, MOST_BRANCHES); depth++) {
    for (const FDMRecord *record = fdm->records; record < fdm->records + fdm->nrecords && listed < MOST_BRANCHES;
         record++) {
      if (!record->info.high || record->info.depth != depth) continue;
      const FDMPlan *parent = &fdm->records[record->info.parent].plan;

      PetscCall(ShapeName(&parent->shape, name, sizeof(name)));
      PetscCall(PetscViewerASCIIPrintf(
          viewer, "    depth %" PetscInt_FMT ", high in %c, from %s%s: %s at %.3g%% of the points%s\n", depth,
          "xyz"[record->info.axis], name, parent -> path == FDM_PATH_LOW ? "" : " of a branch",
          FDMReasons[record->plan.reason], 100 * (double)record->plan.share,
          parent->correction == FDM_MULTIPLICATIVE ? "; corrects in turn" : ""));
      listed++;
    }
  }
  if (listed < branches)
    PetscCall(PetscViewerASCIIPrintf(viewer, "    and %" PetscInt_FMT " on coarser grids\n", branches - listed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *Ending(const FDMRecord *record)
{
  const FDMPlan *plan = &record->plan;

  if (plan->role == PC_FDM_GRID_DIRECT && plan->solver == FDM_COARSE_LINES)
    return "solved exactly, as it has fallen apart into lines";
  if (plan->role == PC_FDM_GRID_DIRECT)
    return plan->shape.decoupled && plan->solver == FDM_COARSE_BAND ? "solved exactly, as its planes are narrow"
                                                                    : "solved exactly, as it is small";
  if (!FDMShapeCoupledAxes(&plan->shape)) return "only smoothed, as it has fallen apart into points";
  if (!record->children)
    return plan->thesis.need == FDM_REASON_GAMMA ? "only smoothed, as its high axes are not weak"
                                                 : "only smoothed, as its diagonal dominates";
  return plan->thesis.need == FDM_REASON_WEAK ? "an adaptive tree, as a high axis is weak"
                                              : "an adaptive tree, as the stencil misses a diagonal wave";
}

/* Where the branches of the pruned tree end. Levels on which a family ends alike share a line. */
static PetscErrorCode ViewEndings(const PC_FDM *fdm, PetscViewer viewer)
{
  const PetscInt dim = fdm->records->plan.shape.dim;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  the branches are pruned; -pc_fdm_tree necessary gives the whole tree\n"));
  for (PetscInt family = 1; family < 1 << dim; family++) {
    const char name[] = {"01"[family & 1], "01"[FDMBit(family, 1)], "01"[FDMBit(family, 2)]}, *last = NULL;

    for (PetscInt depth = 1, first = 1; depth <= fdm->builder.policy.levels; depth++) {
      const char *ending = NULL;

      for (const FDMRecord *record = fdm->records + 1; record < fdm->records + fdm->nrecords; record++)
        if (record->info.depth == depth && record->plan.thesis.branch == family &&
            fdm->records[record->info.parent].plan.tree == FDM_TREE_PRUNED)
          ending = Ending(record);
      if (ending == last) continue;
      if (last)
        PetscCall(PetscViewerASCIIPrintf(viewer, "    family %.*s, depth %" PetscInt_FMT " to %" PetscInt_FMT ": %s\n",
                                         (int)dim, name, first, depth - 1, last));
      last  = ending;
      first = depth;
    }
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

PetscErrorCode PCView_FDM(PC pc, PetscViewer viewer)
{
  PC_FDM   *fdm = (PC_FDM *)pc->data;
  PetscBool ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  (void)FDMSettingsResolve(&fdm->settings);
  const PetscBool built = PCFDMIsCurrent(fdm);

  if (built) PetscCall(PCFDMListGrids(pc));
  PetscCall(ViewSettings(fdm, built, viewer));
  if (!built) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ViewEmbedding(&fdm->embedding, viewer));
  PetscCall(ViewOperator(fdm, viewer));
  PetscCall(ViewLevels(fdm, viewer));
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
  if (fdm->choices.pruned) PetscCall(ViewEndings(fdm, viewer));
  PetscCall(ViewClusters(fdm, viewer));
  if (fdm->choices.coarse) PetscCall(PetscViewerASCIIPrintf(viewer, "  the solver of the coarsest grid:\n"));
  if (fdm->choices.coarse) PetscCall(ViewInner(fdm->choices.coarse, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
