/*
  Each stage could run over the whole grid in turn. They run as a wavefront instead: block after block of planes across
  the slowest axis, each stage a few planes behind the one before, so that a block is read from memory once. Where an
  axis has ghosts, the points near its ends wait. They form a shell, which is thicker for each stage than for the one
  before, and goes stage by stage between the exchanges. The result is the same either way.
*/
#include "stencil/wavefront.h"

void FDMStageResidual(const FDMPass *pass, FDMSweep sweep, const FDMTile *tile, PETSC_UNUSED const FDMWindow *window)
{
  FDMGridResidual(pass->grid, pass->vectors, sweep, tile);
}

/* Whether a stage must stay behind the one before it along an axis, because one writes planes that the other reads. */
static PetscBool StageTrails(const FDMStage *stage, PetscInt axis)
{
  const PetscInt odd = FDMOddClasses(axis);

  if (stage->halves) return (PetscBool)(stage->halves->transfers[0]->axis == axis);
  if (!stage->reads || !stage->writes || !stage[-1].reads || !stage[-1].writes) return PETSC_TRUE;
  /* Colours that lie in the same planes meet only within a plane. */
  return (PetscBool)(!(stage->classes & odd) != !(stage[-1].classes & odd));
}

/* Runs the list early unless it has room for some stages, and for a residual and its restriction after them. */
PetscErrorCode FDMWavefrontReserve(FDMWavefront *wave, PetscInt count)
{
  return wave->nstages + count + 2 > FDM_MAX_STAGES ? FDMWavefrontRun(wave) : PETSC_SUCCESS;
}

/* Lists a stage that works on a set of classes. */
void FDMWavefrontAdd(FDMWavefront *wave, FDMPhase phase, PetscInt classes, FDMStage next)
{
  FDMStage *stage = &wave->stages[wave->nstages];

  *stage         = next;
  stage->phase   = phase;
  stage->classes = classes;
  for (PetscInt d = 0; d < 3 && wave->nstages; d++)
    stage->lag[d] = stage[-1].lag[d] + (StageTrails(stage, d) ? wave->pass->grid->layout->shape.radius : 0);
  wave->nstages++;
}

/* A restriction reads the ghosts between its coarse points, and an interpolation those that are coarse points. */
static PetscInt StageTransferHalo(const FDMGrid *grid, const FDMStage *stage)
{
  const FDMTransfer *first = stage->halves->transfers[0];

  if (!grid->box->ghosts[first->axis]) return 0;
  if (stage->halves->count > 1 || FDMShapeHasSeam(&grid->layout->shape, first->axis)) return FDM_ALL_CLASSES;
  return FDMTransferClasses(first) ^ (stage->writes ? 0 : FDM_ALL_CLASSES);
}

/*
  Places the exchanges. One waits until a stage would read a stale ghost. It then brings every stale class that this or
  a later stage reads before it changes again.
*/
static void WavePlanHalos(FDMWavefront *wave)
{
  const FDMGrid *grid = wave->pass->grid;
  PetscInt       reads[FDM_MAX_STAGES], live[FDM_MAX_STAGES + 1]; /* classes whose ghosts are read now, or later */

  live[wave->nstages] = 0;
  for (PetscInt k = wave->nstages - 1; k >= 0; k--) {
    const FDMStage *stage = &wave->stages[k];

    reads[k] = 0;
    for (PetscInt parity = 0; parity < FDM_CLASSES && stage->reads; parity++)
      if (FDMBit(stage->classes, parity)) reads[k] |= grid->reads[parity];
    live[k] = reads[k] | (live[k + 1] & ~(stage->writes ? stage->classes : 0));
  }
  for (PetscInt k = 0; k < wave->nstages; k++) {
    FDMStage *stage = &wave->stages[k];

    if (stage->halves) stage->halo = StageTransferHalo(grid, stage);
    else if (wave->stale & reads[k]) {
      stage->halo = wave->stale & live[k];
      wave->stale &= ~stage->halo;
    }
    if (stage->writes) wave->stale |= stage->classes;
  }
}

static PetscErrorCode StageRun(const FDMWavefront *wave, const FDMStage *stage, FDMWindow window)
{
  const FDMPass *pass = wave->pass;
  FDMTile        tile;

  PetscFunctionBegin;
  if (FDMWindowIsEmpty(&window)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMWorkEnter(pass->grid->work, stage->phase));
  FDMForClasses (pass->grid, parity) {
    if (FDMBit(stage->classes, parity) && FDMTileWhole(pass->grid->box, parity, &window, &tile))
      stage->run(pass, (FDMSweep){pass->transposed, pass->backward, stage->pending}, &tile, &window);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The owned points from which no chain of stages, from first to last, leads to a ghost or from one. The others form a
  shell at the ends whose ghosts an exchange fills.
*/
static FDMWindow WaveCore(const FDMWavefront *wave, const FDMStage *first, const FDMStage *last)
{
  const FDMGrid  *grid  = wave->pass->grid;
  const FDMShape *shape = &grid->layout->shape;
  FDMWindow       core  = grid->box->owned;

  for (PetscInt d = 0; d < 3; d++) {
    const PetscInt thickness = grid->box->ghosts[d] ? shape->radius + last->lag[d] - first->lag[d] : 0;

    if (shape->periodic[d] || core.lo[d] > 0) core.lo[d] = PetscMin(core.lo[d] + thickness, core.hi[d]);
    if (shape->periodic[d] || core.hi[d] < shape->n[d]) core.hi[d] = PetscMax(core.hi[d] - thickness, core.lo[d]);
  }
  return core;
}

/* The fastest axis that has ghosts, or the slow axis if no faster one has any. */
static PetscInt WaveFirstCut(const FDMWavefront *wave)
{
  PetscInt d = 0;

  while (d < wave->slow && !wave->pass->grid->box->ghosts[d]) d++;
  return d;
}

/* Whether the kernels still have long runs if a shell is set apart. A cut across x ends them with each line. */
static PetscBool WaveCanPeel(const FDMWavefront *wave)
{
  const PetscInt cut = WaveFirstCut(wave);

  return (PetscBool)(cut == wave->slow || wave->pass->grid->box->step[cut + 1] >= FDM_PEELED_RUN);
}

/* The planes that the wavefront advances by, or 0 if the stages must run one after the other. */
static PetscInt WaveBlock(const FDMWavefront *wave)
{
  const FDMGrid *grid   = wave->pass->grid;
  const PetscInt points = FDMWindowPoints(&grid->box->owned),
                 most   = FDM_FRONT_POINTS / (grid->blocks[0] ? grid->dof * grid->dof : 1),
                 planes = grid->box->owned.hi[wave->slow] - grid->box->owned.lo[wave->slow];

  if (points <= most || !WaveCanPeel(wave) || FDMShapeHasSeam(&grid->layout->shape, wave->slow)) return 0;
  const FDMWindow core = WaveCore(wave, wave->stages, wave->stages + wave->nstages - 1);

  return FDMWindowIsEmpty(&core) ? 0 : 2 * PetscMax(most / (2 * (points / planes)), 1);
}

/* The exchange before a stage. */
typedef struct {
  const FDMScatter *scatter;
  FDMFields         vector;
} Halo;

static PetscErrorCode HaloBegin(const FDMWavefront *wave, const FDMStage *stage, Halo *halo)
{
  const FDMPass *pass   = wave->pass;
  const FDMGrid *grid   = pass->grid;
  const PetscInt points = stage->halves ? FDM_HALO_ALONG + stage->halves->transfers[0]->axis : FDM_HALO_STENCIL;
  FDMVector      vector = pass->vectors.u;

  PetscFunctionBegin;
  if (stage->halves) vector = stage->writes ? FDMGridScratch(grid, pass->vectors) : FDMPassResidual(pass);
  halo->vector = FDMGridFields(grid, vector, vector);
  PetscCall(FDMWorkEnter(grid->work, FDM_PHASE_HALO));
  PetscCall(FDMScatterGet(grid->layout, grid->layout, (FDMSelection){points, stage->halo}, &halo->scatter));
  PetscCall(FDMScatterBegin(halo->scatter, 1, &halo->vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs a stage on the points of a window that lie outside one within it. */
static PetscErrorCode StageRunBetween(const FDMWavefront *wave, const FDMStage *stage, FDMWindow outer, FDMWindow inner)
{
  PetscFunctionBegin;
  if (FDMWindowIsEmpty(&inner)) PetscFunctionReturn(StageRun(wave, stage, outer));
  for (PetscInt d = 2; d >= 0; d--) {
    FDMWindow below = outer, above = outer;

    below.hi[d] = outer.lo[d] = PetscMax(outer.lo[d], inner.lo[d]);
    above.lo[d] = outer.hi[d] = PetscMin(outer.hi[d], inner.hi[d]);
    PetscCall(StageRun(wave, stage, below));
    PetscCall(StageRun(wave, stage, above));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs all stages on the points that need no ghosts. */
static PetscErrorCode WaveRunInside(const FDMWavefront *wave, PetscInt block)
{
  const FDMGrid  *grid = wave->pass->grid;
  const PetscInt  slow = wave->slow;
  const FDMStage *end  = wave->stages + wave->nstages;

  PetscFunctionBegin;
  for (PetscInt front = grid->box->owned.lo[slow]; front < grid->box->owned.hi[slow] + end[-1].lag[slow];
       front += block) {
    for (const FDMStage *stage = wave->stages; stage < end; stage++) {
      FDMWindow window = WaveCore(wave, wave->stages, stage);

      window.lo[slow] = PetscMax(window.lo[slow], front - stage->lag[slow]);
      window.hi[slow] = PetscMin(window.hi[slow], front + block - stage->lag[slow]);
      PetscCall(StageRun(wave, stage, window));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Runs the stages from first up to next on the points that the wavefront has left, if there was one, and begins the
  exchange before next. That begins as soon as the points that it sends are done, unless a shell with corners is all
  that is left.
*/
static PetscErrorCode WaveRunGroup(const FDMWavefront *wave, const FDMStage *first, const FDMStage *next,
                                   PetscBool inside, Halo *halo)
{
  const FDMWindow owned = wave->pass->grid->box->owned, none = {{0}, {0}};
  const PetscBool sends = (PetscBool)(next < wave->stages + wave->nstages);
  const PetscBool early = (PetscBool)(sends && (inside ? WaveFirstCut(wave) == wave->slow : WaveCanPeel(wave)));
  FDMWindow       done[FDM_MAX_STAGES], later[FDM_MAX_STAGES]; /* by the wavefront, and with what can wait */

  PetscFunctionBegin;
  for (PetscInt k = 0; k < next - first; k++) {
    done[k]  = inside ? WaveCore(wave, wave->stages, first + k) : none;
    later[k] = early ? WaveCore(wave, first + k, next - 1) : none;
    if (FDMWindowPoints(&later[k]) < FDMWindowPoints(&done[k])) later[k] = done[k];
    PetscCall(StageRunBetween(wave, first + k, owned, later[k]));
  }
  if (sends) PetscCall(HaloBegin(wave, next, halo));
  for (PetscInt k = 0; early && k < next - first; k++) PetscCall(StageRunBetween(wave, first + k, later[k], done[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs the list and empties it. Collective over the grid's subcomm. */
PetscErrorCode FDMWavefrontRun(FDMWavefront *wave)
{
  const FDMStage *end  = wave->stages + wave->nstages;
  Halo            halo = {0};

  PetscFunctionBegin;
  if (!wave->nstages) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscInt block = WaveBlock(wave);

  if (FDMLayoutHasGhosts(wave->pass->grid->layout)) WavePlanHalos(wave);
  if (wave->stages->halo) PetscCall(HaloBegin(wave, wave->stages, &halo));
  if (block) PetscCall(WaveRunInside(wave, block));
  for (const FDMStage *first = wave->stages, *next; first < end; first = next) {
    for (next = first + 1; next < end && !next->halo;) next++;
    if (first->halo) {
      PetscCall(FDMWorkEnter(wave->pass->grid->work, FDM_PHASE_HALO));
      PetscCall(FDMScatterEnd(halo.scatter, 1, &halo.vector));
    }
    PetscCall(WaveRunGroup(wave, first, next, (PetscBool)(block > 0), &halo));
  }
  wave->nstages = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
