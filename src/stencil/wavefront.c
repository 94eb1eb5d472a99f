/*
  Each stage could run over the whole grid in turn. They run as a wavefront instead: block after block of planes across
  the slowest axis, each stage a few planes behind the one before, so that a block is read from memory once. Where that
  axis has ghosts, the planes near its ends wait, and go stage by stage between the exchanges. The result is the same
  either way.
*/
#include "stencil/wavefront.h"

/* An empty list, for a u whose ghosts are out of date in a set of classes. */
void FDMWavefrontInit(FDMWavefront *wave, const FDMPass *pass, PetscInt stale)
{
  wave->pass    = pass;
  wave->slow    = PetscMax(pass->grid->layout->shape.dim - 1, 1);
  wave->stale   = stale;
  wave->nstages = wave->slid = 0;
}

/* The transfers that a stage applies, or NULL if it works on u alone. */
static const FDMTransfers *StageHalves(const FDMWavefront *wave, const FDMStage *stage)
{
  if (stage->kind == FDM_STAGE_RESTRICT) return &wave->pass->send;
  return stage->kind == FDM_STAGE_INTERPOLATE ? &wave->pass->add : NULL;
}

/* Whether a stage reads other planes of what the one before it writes, or overwrites what that reads there. */
static PetscBool StageTrails(const FDMWavefront *wave, const FDMStage *stage)
{
  const FDMTransfers *halves = StageHalves(wave, stage);
  const PetscInt      odd    = FDMOddClasses(wave->slow);

  if (halves) return (PetscBool)(halves->transfers[0]->axis == wave->slow);
  /* Colours that lie in the same planes meet only within a plane. */
  return (PetscBool)(stage->kind != FDM_STAGE_RELAX || stage[-1].kind != FDM_STAGE_RELAX ||
                     !(stage->classes & odd) != !(stage[-1].classes & odd));
}

PetscErrorCode FDMWavefrontAdd(FDMWavefront *wave, FDMStage next)
{
  PetscFunctionBegin;
  /* A residual lasts only as long as its wavefront, so the stage that reads it must fit too. */
  if (wave->nstages + (next.kind == FDM_STAGE_RESIDUAL) >= FDM_MAX_STAGES) PetscCall(FDMWavefrontRun(wave));
  FDMStage *stage = &wave->stages[wave->nstages];

  *stage = next;
  if (wave->nstages++)
    stage->lag = stage[-1].lag + (StageTrails(wave, stage) ? wave->pass->grid->layout->shape.radius : 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The classes of u whose ghosts a stage reads. */
static PetscInt StageReads(const FDMGrid *grid, const FDMStage *stage)
{
  PetscInt classes = 0;

  if (stage->kind != FDM_STAGE_RELAX && stage->kind != FDM_STAGE_RESIDUAL) return 0;
  for (PetscInt parity = 0; parity < FDM_CLASSES; parity++)
    if (FDMBit(stage->classes, parity)) classes |= grid->reads[parity];
  return classes;
}

/* The classes of u that a stage writes. */
static PetscInt StageWrites(const FDMStage *stage)
{
  const PetscBool scratch = (PetscBool)(stage->kind == FDM_STAGE_RESIDUAL || stage->kind == FDM_STAGE_EMBED);

  return scratch || stage->kind == FDM_STAGE_RESTRICT ? 0 : stage->classes;
}

/* A restriction reads the ghosts between its coarse points, and an interpolation those that are coarse points. */
static PetscInt StageTransferHalo(const FDMGrid *grid, const FDMStage *stage, const FDMTransfers *halves)
{
  const FDMTransfer *first = halves->transfers[0];

  if (!grid->box->ghosts[first->axis]) return 0;
  if (halves->count > 1 || FDMShapeHasSeam(&grid->layout->shape, first->axis)) return FDM_ALL_CLASSES;
  return FDMTransferClasses(first) ^ (stage->kind == FDM_STAGE_RESTRICT ? FDM_ALL_CLASSES : 0);
}

/*
  Places the exchanges. One waits until a stage would read a stale ghost. It then brings every stale class that this or
  a later stage reads before it changes again.
*/
static void WavePlanHalos(FDMWavefront *wave)
{
  const FDMGrid *grid = wave->pass->grid;
  PetscInt       reads[FDM_MAX_STAGES], live[FDM_MAX_STAGES + 1];

  live[wave->nstages] = 0;
  for (PetscInt k = wave->nstages - 1; k >= 0; k--) {
    reads[k] = StageReads(grid, &wave->stages[k]);
    live[k]  = reads[k] | (live[k + 1] & ~StageWrites(&wave->stages[k]));
  }
  for (PetscInt k = 0; k < wave->nstages; k++) {
    FDMStage           *stage  = &wave->stages[k];
    const FDMTransfers *halves = StageHalves(wave, stage);

    if (halves) stage->halo = StageTransferHalo(grid, stage, halves);
    else if (wave->stale & reads[k]) {
      stage->halo = wave->stale & live[k];
      wave->stale &= ~stage->halo;
    }
    wave->stale |= StageWrites(stage);
  }
}

static PetscErrorCode StageRun(const FDMWavefront *wave, const FDMStage *stage, PetscInt lo, PetscInt hi)
{
  const FDMPass *pass = wave->pass;
  const FDMGrid *grid = pass->grid;
  const PetscInt up = pass->transposed ? FDM_RESTRICTION : FDM_PROLONGATION, down = 1 - up;
  FDMWindow      window = grid->box->owned;

  PetscFunctionBegin;
  window.lo[wave->slow] = lo;
  window.hi[wave->slow] = hi;
  if (lo >= hi || !FDMWindowPoints(&window)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMWorkEnter(grid->work, stage->phase));
  switch (stage->kind) {
  case FDM_STAGE_RESTRICT:
    for (PetscInt k = 0; k < pass->send.count; k++)
      FDMTransferRestrict(pass->send.transfers[k], down, &window, FDMPassIsIdle(pass) ? grid->f : grid->work->scratch);
    break;
  case FDM_STAGE_EMBED:
    for (PetscInt k = 0; k < pass->add.count; k++) FDMTransferEmbed(pass->add.transfers[k], &window);
    break;
  case FDM_STAGE_INTERPOLATE:
    FDMTransfersInterpolate(&pass->add, up, &window, (PetscBool)(pass->smoother && !pass->zero));
    break;
  default:
    FDMForClasses (grid, parity) {
      if (!FDMBit(stage->classes, parity)) continue;
      if (stage->kind == FDM_STAGE_RELAX) FDMGridRelax(grid, pass->transposed, stage->terms, parity, &window);
      else if (stage->kind == FDM_STAGE_ZERO) FDMGridZero(grid, parity, &window);
      else if (stage->kind == FDM_STAGE_RESIDUAL)
        FDMGridResidual(grid, pass->transposed, stage->terms, parity, &window);
      else PetscCall(FDMGridUpdate(grid, pass->transposed, parity, &window));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the lower or the upper end of the slow axis borders on ghosts that an exchange fills. */
static PetscInt WaveWaits(const FDMWavefront *wave, PetscInt side)
{
  const FDMGrid  *grid  = wave->pass->grid;
  const FDMShape *shape = &grid->layout->shape;
  const PetscBool wall  = (PetscBool)(side ? grid->box->owned.hi[wave->slow] == shape->n[wave->slow]
                                           : grid->box->owned.lo[wave->slow] == 0);

  return grid->box->ghosts[wave->slow] && (shape->periodic[wave->slow] || !wall);
}

/* Whether no axis but the slow one has ghosts. */
static PetscBool WaveIsSlab(const FDMWavefront *wave)
{
  for (PetscInt d = 0; d < wave->slow; d++)
    if (wave->pass->grid->box->ghosts[d]) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* The planes that the wavefront advances by, or 0 if the stages must run one after the other. */
static PetscInt WaveBlock(const FDMWavefront *wave)
{
  const FDMGrid *grid   = wave->pass->grid;
  const PetscInt points = FDMWindowPoints(&grid->box->owned),
                 planes = grid->box->owned.hi[wave->slow] - grid->box->owned.lo[wave->slow];

  if (points <= FDM_FRONT_POINTS || !WaveIsSlab(wave) || FDMShapeHasSeam(&grid->layout->shape, wave->slow)) return 0;
  if (planes <=
      (WaveWaits(wave, 0) + WaveWaits(wave, 1)) * (wave->stages[wave->nstages - 1].lag + grid->layout->shape.radius))
    return 0;
  return 2 * PetscMax(FDM_FRONT_POINTS / (2 * (points / planes)), 1);
}

/*
  The scratch vector matters only in the few planes between the stage that writes it and the one that reads it. Moving
  those back every few steps, and the vector's address with them, keeps it in cache. Near the ends it is in its place.
*/
static void WaveSlide(FDMWavefront *wave, PetscInt front, PetscInt block)
{
  const FDMGrid *grid = wave->pass->grid;
  const PetscInt lo = grid->box->owned.lo[wave->slow], hi = grid->box->owned.hi[wave->slow],
                 radius = grid->layout->shape.radius;
  const PetscInt  reach = wave->stages[wave->nstages - 1].lag + 2 * radius;
  const ptrdiff_t step  = grid->box->step[wave->slow];
  FDMWindow       live  = grid->box->owned;
  PetscInt        slid  = wave->slid;
  FDMTile         tile;

  if (front + block + reach >= hi) slid = 0;
  else if (front - slid >= lo + 2 * reach + FDM_SLIDE * block) slid = front - lo - 2 * reach;
  if (slid == wave->slid) return;
  live.lo[wave->slow] = front;
  live.hi[wave->slow] = lo;
  for (const FDMStage *stage = wave->stages; stage < wave->stages + wave->nstages; stage++) {
    if (stage->kind == FDM_STAGE_ZERO || stage->kind == FDM_STAGE_RELAX) continue;
    live.lo[wave->slow] = PetscMin(live.lo[wave->slow], front - stage->lag - radius);
    live.hi[wave->slow] = PetscMax(live.hi[wave->slow], front - stage->lag);
  }
  PetscScalar *moved = grid->work->scratch + (wave->slid - slid) / 2 * step;

  FDMForClasses (grid, parity) {
    if (FDMTileWhole(grid->box, parity, &live, &tile))
      memmove(moved + tile.at, grid->work->scratch + tile.at, (size_t)tile.n * sizeof(PetscScalar));
  }
  grid->work->scratch = moved;
  wave->slid          = slid;
}

/* The exchange before a stage. */
typedef struct {
  const FDMScatter *scatter;
  FDMFields         vector;
} Halo;

static PetscErrorCode HaloBegin(const FDMWavefront *wave, const FDMStage *stage, Halo *halo)
{
  const FDMGrid      *grid   = wave->pass->grid;
  const FDMTransfers *halves = StageHalves(wave, stage);
  const PetscInt      points = halves ? FDM_HALO_ALONG + halves->transfers[0]->axis : FDM_HALO_STENCIL;

  PetscFunctionBegin;
  halo->vector = FDMGridVector(grid, halves ? grid->work->scratch : grid->u);
  if (stage->kind == FDM_STAGE_RESTRICT && FDMPassIsIdle(wave->pass)) halo->vector = FDMGridVector(grid, grid->f);
  PetscCall(FDMWorkEnter(grid->work, FDM_PHASE_HALO));
  PetscCall(FDMScatterGet(grid->layout, grid->layout, (FDMSelection){points, stage->halo}, &halo->scatter));
  PetscCall(FDMScatterBegin(halo->scatter, 1, &halo->vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HaloEnd(const FDMWavefront *wave, const Halo *halo)
{
  PetscFunctionBegin;
  PetscCall(FDMWorkEnter(wave->pass->grid->work, FDM_PHASE_HALO));
  PetscCall(FDMScatterEnd(halo->scatter, 1, &halo->vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs a stage on the planes that are at least near, and less than far, from the nearest end that waits. */
static PetscErrorCode StageRunNearEnds(const FDMWavefront *wave, const FDMStage *stage, PetscInt near, PetscInt far)
{
  const FDMWindow *owned = &wave->pass->grid->box->owned;
  const PetscInt   lo = owned->lo[wave->slow], hi = owned->hi[wave->slow];
  const PetscInt   below = WaveWaits(wave, 0), above = WaveWaits(wave, 1);

  PetscFunctionBegin;
  if (near >= far) PetscFunctionReturn(PETSC_SUCCESS);
  if (far * (below + above) >= hi - lo) PetscCall(StageRun(wave, stage, lo + below * near, hi - above * near));
  else {
    if (below) PetscCall(StageRun(wave, stage, lo + near, lo + far));
    if (above) PetscCall(StageRun(wave, stage, hi - far, hi - near));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs all stages on the planes that need no ghosts, which are fewer for each stage than for the one before. */
static PetscErrorCode WaveRunInside(FDMWavefront *wave, PetscInt block)
{
  const FDMGrid  *grid = wave->pass->grid;
  const PetscInt  lo = grid->box->owned.lo[wave->slow], hi = grid->box->owned.hi[wave->slow];
  const PetscInt  below = WaveWaits(wave, 0), above = WaveWaits(wave, 1);
  const FDMStage *end = wave->stages + wave->nstages;

  PetscFunctionBegin;
  for (PetscInt front = lo; front < hi + end[-1].lag; front += block) {
    if (grid->dof == 1) WaveSlide(wave, front, block);
    for (const FDMStage *stage = wave->stages; stage < end; stage++) {
      const PetscInt margin = grid->layout->shape.radius + stage->lag;

      PetscCall(StageRun(wave, stage, PetscMax(front - stage->lag, lo + below * margin),
                         PetscMin(front + block - stage->lag, hi - above * margin)));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Runs the stages from first up to next on the planes that the wavefront has left, if there was one, and begins the
  exchange before next. It begins as soon as the planes that it sends are done, if those are only at the ends.
*/
static PetscErrorCode WaveRunGroup(const FDMWavefront *wave, const FDMStage *first, const FDMStage *next,
                                   PetscBool inside, Halo *halo)
{
  const FDMGrid *grid = wave->pass->grid;
  const PetscInt lo = grid->box->owned.lo[wave->slow], hi = grid->box->owned.hi[wave->slow],
                 radius = grid->layout->shape.radius;
  const PetscBool sends = (PetscBool)(next < wave->stages + wave->nstages);
  const PetscBool waits = (PetscBool)(WaveWaits(wave, 0) || WaveWaits(wave, 1));
  const PetscBool early =
      (PetscBool)(sends && waits && WaveIsSlab(wave) && FDMWindowPoints(&grid->box->owned) >= FDM_OVERLAP_POINTS);

  PetscFunctionBegin;
  for (const FDMStage *stage = first; stage < next; stage++) {
    const PetscInt left = inside ? radius + stage->lag : hi - lo, edge = radius + next[-1].lag - stage->lag;

    if (early || inside) PetscCall(StageRunNearEnds(wave, stage, 0, early ? PetscMin(edge, left) : left));
    else PetscCall(StageRun(wave, stage, lo, hi));
  }
  if (sends) PetscCall(HaloBegin(wave, next, halo));
  for (const FDMStage *stage = first; early && stage < next; stage++)
    PetscCall(
        StageRunNearEnds(wave, stage, radius + next[-1].lag - stage->lag, inside ? radius + stage->lag : hi - lo));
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
    if (first->halo) PetscCall(HaloEnd(wave, &halo));
    PetscCall(WaveRunGroup(wave, first, next, (PetscBool)(block > 0), &halo));
  }
  wave->nstages = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
