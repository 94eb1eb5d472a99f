/*
  A pass is a list of stages, each of which could run over the whole grid in turn. They run as a wavefront instead:
  block after block of planes across the slowest axis, each stage a few planes behind the one before, so that a block
  is read from memory once. Where that axis has ghosts, the planes near its ends wait, and go stage by stage with an
  exchange after each. The result is the same either way.
*/
#include "stencil/pass.h"

#define MOST_STAGES 48
#define SLIDE       3     /* blocks between moves of the scratch vector */
#define BLOCK       32768 /* points that the wavefront advances by, if a plane has no more */
#define ALL_CLASSES (-1)

typedef enum {
  STAGE_ZERO,
  STAGE_RELAX,
  STAGE_DEFECT,
  STAGE_UPDATE,
  STAGE_RESTRICT,
  STAGE_COLLECT,
  STAGE_INTERPOLATE
} StageKind;

typedef struct {
  StageKind kind;
  FDMPhase  phase;
  PetscInt  parity; /* or ALL_CLASSES */
  FDMTerms  terms;
  PetscInt  halo; /* of the vector that the stage writes, or FDM_HALO_NONE */
  PetscInt  lag;  /* planes behind the first stage */
} Stage;

typedef struct {
  const FDMPass *pass;
  PetscInt       slow; /* the axis that the wavefront moves along */
  PetscInt       nstages;
  PetscInt       slid; /* planes by which the scratch vector is displaced */
  Stage          stages[MOST_STAGES];
} Plan;

static PetscErrorCode StageRun(const Plan *plan, const Stage *stage, PetscInt lo, PetscInt hi)
{
  const FDMPass *pass = plan->pass;
  const FDMGrid *grid = pass->grid;
  const PetscInt up = pass->transposed ? FDM_RESTRICTION : FDM_PROLONGATION, down = 1 - up;
  FDMWindow      window = grid->box->owned;

  PetscFunctionBegin;
  window.lo[plan->slow] = lo;
  window.hi[plan->slow] = hi;
  if (lo >= hi || !FDMWindowPoints(&window)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMWorkEnter(grid->work, stage->phase));
  switch (stage->kind) {
  case STAGE_RELAX:
    FDMGridRelax(grid, pass->transposed, stage->terms, stage->parity, &window);
    break;
  case STAGE_RESTRICT:
    for (PetscInt k = 0; k < pass->send.count; k++)
      FDMTransferRestrict(pass->send.transfers[k], down, &window, FDMPassIsIdle(pass) ? grid->f : grid->work->scratch);
    break;
  case STAGE_COLLECT:
    for (PetscInt k = 0; k < pass->add.count; k++) FDMTransferCollect(pass->add.transfers[k], &window);
    break;
  case STAGE_INTERPOLATE:
    FDMTransfersInterpolate(&pass->add, up, &window, (PetscBool)(pass->smoother && !pass->zero));
    break;
  default:
    FDMForClasses (grid, parity) {
      if (stage->parity != ALL_CLASSES && stage->parity != parity) continue;
      if (stage->kind == STAGE_ZERO) FDMGridZero(grid, parity, &window);
      else if (stage->kind == STAGE_DEFECT) FDMGridDefect(grid, pass->transposed, stage->terms, parity, &window);
      else PetscCall(FDMGridUpdate(grid, pass->transposed, parity, &window));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Exchange(const FDMGrid *grid, PetscInt halo, PetscScalar *vector)
{
  PetscFunctionBegin;
  if (halo == FDM_HALO_NONE || !FDMLayoutHasGhosts(grid->layout)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMWorkEnter(grid->work, FDM_PHASE_HALO));
  PetscCall(FDMGridExchange(grid, halo, vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the lower or the upper end of the slow axis borders on ghosts that an exchange fills. */
static PetscInt PlanWaits(const Plan *plan, PetscInt side)
{
  const FDMGrid  *grid  = plan->pass->grid;
  const FDMShape *shape = &grid->layout->shape;
  const PetscBool wall  = (PetscBool)(side ? grid->box->owned.hi[plan->slow] == shape->n[plan->slow]
                                           : grid->box->owned.lo[plan->slow] == 0);

  return grid->box->ghosts[plan->slow] && (shape->periodic[plan->slow] || !wall);
}

/* The planes that the wavefront advances by, or 0 if the stages must run one after the other. */
static PetscInt PlanBlock(const Plan *plan)
{
  const FDMGrid *grid   = plan->pass->grid;
  const PetscInt points = FDMWindowPoints(&grid->box->owned),
                 planes = grid->box->owned.hi[plan->slow] - grid->box->owned.lo[plan->slow];

  if (points <= BLOCK || FDMShapeHasSeam(&grid->layout->shape, plan->slow)) return 0;
  if (planes <=
      (PlanWaits(plan, 0) + PlanWaits(plan, 1)) * (plan->stages[plan->nstages - 1].lag + grid->layout->shape.radius))
    return 0;
  for (PetscInt d = 0; d < plan->slow; d++)
    if (grid->box->ghosts[d]) return 0;
  return 2 * PetscMax(BLOCK / (2 * (points / planes)), 1);
}

/*
  The scratch vector matters only in the few planes between the stage that writes it and the one that reads it. Moving
  those back every few steps, and the vector's address with them, keeps it in cache. Near the ends it is in its place.
*/
static void PlanSlide(Plan *plan, PetscInt front, PetscInt block)
{
  const FDMGrid *grid = plan->pass->grid;
  const PetscInt lo = grid->box->owned.lo[plan->slow], hi = grid->box->owned.hi[plan->slow],
                 radius = grid->layout->shape.radius;
  const PetscInt  reach = plan->stages[plan->nstages - 1].lag + 2 * radius;
  const ptrdiff_t step  = grid->box->step[plan->slow];
  FDMWindow       live  = grid->box->owned;
  PetscInt        slid  = plan->slid;
  FDMTile         tile;

  if (front + block + reach >= hi) slid = 0;
  else if (front - slid >= lo + 2 * reach + SLIDE * block) slid = front - lo - 2 * reach;
  if (slid == plan->slid) return;
  live.lo[plan->slow] = front;
  live.hi[plan->slow] = lo;
  for (const Stage *stage = plan->stages; stage < plan->stages + plan->nstages; stage++) {
    if (stage->kind == STAGE_ZERO || stage->kind == STAGE_RELAX) continue;
    live.lo[plan->slow] = PetscMin(live.lo[plan->slow], front - stage->lag - radius);
    live.hi[plan->slow] = PetscMax(live.hi[plan->slow], front - stage->lag);
  }
  PetscScalar *moved = grid->work->scratch + (plan->slid - slid) / 2 * step;

  FDMForClasses (grid, parity) {
    if (FDMTileWhole(grid->box, parity, &live, &tile))
      memmove(moved + tile.at, grid->work->scratch + tile.at, (size_t)tile.n * sizeof(PetscScalar));
  }
  grid->work->scratch = moved;
  plan->slid          = slid;
}

static PetscErrorCode PlanRun(Plan *plan)
{
  const FDMGrid *grid = plan->pass->grid;
  const PetscInt lo = grid->box->owned.lo[plan->slow], hi = grid->box->owned.hi[plan->slow],
                 radius = grid->layout->shape.radius;
  const PetscInt block = plan->nstages ? PlanBlock(plan) : 0, below = PlanWaits(plan, 0), above = PlanWaits(plan, 1);
  const Stage   *end = plan->stages + plan->nstages;

  PetscFunctionBegin;
  for (PetscInt front = lo; block && front < hi + end[-1].lag; front += block) {
    if (grid->dof == 1) PlanSlide(plan, front, block);
    for (const Stage *stage = plan->stages; stage < end; stage++) {
      const PetscInt margin = radius + stage->lag;

      PetscCall(StageRun(plan, stage, PetscMax(front - stage->lag, lo + below * margin),
                         PetscMin(front + block - stage->lag, hi - above * margin)));
    }
  }
  for (const Stage *stage = plan->stages; stage < end; stage++) {
    if (!block) PetscCall(StageRun(plan, stage, lo, hi));
    if (block && below) PetscCall(StageRun(plan, stage, lo, lo + radius + stage->lag));
    if (block && above) PetscCall(StageRun(plan, stage, hi - radius - stage->lag, hi));
    PetscCall(Exchange(grid, stage->halo,
                       stage->kind == STAGE_DEFECT || stage->kind == STAGE_COLLECT ? grid->work->scratch : grid->u));
  }
  plan->nstages = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a colour is coupled to ghosts of another. If not, one exchange serves both. */
static PetscBool ReadsGhostsOf(const FDMGrid *grid, PetscInt parity, PetscInt other)
{
  for (PetscInt d = 0; d < 3; d++)
    if (grid->box->ghosts[d] && (FDMBit(parity ^ other, d) || FDMShapeHasSeam(&grid->layout->shape, d)))
      return PETSC_TRUE;
  return PETSC_FALSE;
}

static PetscErrorCode PlanAdd(Plan *plan, Stage stage)
{
  PetscFunctionBegin;
  /* A defect lasts only as long as its wavefront, so the stage that reads it must fit too. */
  if (plan->nstages + (stage.kind == STAGE_DEFECT) >= MOST_STAGES) PetscCall(PlanRun(plan));
  if (plan->nstages) {
    Stage          *last    = &plan->stages[plan->nstages - 1];
    const FDMGrid  *grid    = plan->pass->grid;
    const PetscBool colours = (PetscBool)(stage.kind == STAGE_RELAX && last->kind == STAGE_RELAX);

    /* Colours that lie in the same planes meet only within a plane. */
    stage.lag =
        last->lag + (colours && !FDMBit(stage.parity ^ last->parity, plan->slow) ? 0 : grid->layout->shape.radius);
    if (colours && !ReadsGhostsOf(grid, stage.parity, last->parity)) {
      stage.halo |= last->halo;
      last->halo = FDM_HALO_NONE;
    }
  }
  plan->stages[plan->nstages++] = stage;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlanAddSweep(Plan *plan, PetscBool backward, FDMTerms terms)
{
  const FDMGrid          *grid = plan->pass->grid;
  const PCFDMSmootherType type = plan->pass->smoother->type;

  PetscFunctionBegin;
  if (type == PC_FDM_SMOOTHER_SOR) {
    PetscCall(PlanRun(plan));
    PetscCall(FDMWorkEnter(grid->work, FDM_PHASE_SMOOTH));
    PetscCall(FDMGridSweepInOrder(grid, plan->pass->transposed, backward));
    PetscCall(Exchange(grid, FDM_HALO_STENCIL, grid->u));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt k = 0; k < (type == PC_FDM_SMOOTHER_JACOBI ? 1 : FDM_CLASSES); k++) {
    const PetscInt parity =
        type == PC_FDM_SMOOTHER_JACOBI ? ALL_CLASSES : grid->colours[backward ? FDM_CLASSES - 1 - k : k];

    if (parity != ALL_CLASSES && !FDMBoxHasClass(grid->box, parity)) continue;
    if (grid->inverse)
      PetscCall(PlanAdd(plan, (Stage){.kind = STAGE_DEFECT, .phase = FDM_PHASE_SMOOTH, .parity = parity}));
    PetscCall(PlanAdd(plan, (Stage){.kind   = grid->inverse ? STAGE_UPDATE : STAGE_RELAX,
                                    .phase  = FDM_PHASE_SMOOTH,
                                    .parity = parity,
                                    .terms  = terms,
                                    .halo   = parity == ALL_CLASSES ? FDM_HALO_STENCIL : 1 << parity}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether each class has one colour and is updated in place. A first sweep can then ignore the old solution, and any sweep
  leaves the last colour without a defect.
*/
static PetscBool SolvesRows(const FDMGrid *grid)
{
  for (PetscInt d = 0; d < 3; d++)
    if (FDMShapeHasSeam(&grid->layout->shape, d)) return PETSC_FALSE;
  return (PetscBool)!grid->inverse;
}

/* The ghosts that a transfer reads. */
static PetscInt TransferHalo(const FDMGrid *grid, const FDMTransfers *halves)
{
  return grid->box->ghosts[halves->transfers[0]->axis] ? FDM_HALO_ALONG + halves->transfers[0]->axis : FDM_HALO_NONE;
}

PetscErrorCode FDMPassRun(const FDMPass *pass)
{
  const FDMGrid  *grid  = pass->grid;
  const PetscBool fresh = (PetscBool)(pass->zero && !pass->add.count), idle = FDMPassIsIdle(pass);
  const PetscBool swept = (PetscBool)(!idle && pass->sweeps && !pass->backward && SolvesRows(grid));
  FDMTerms        terms = !swept ? FDM_TERMS_ALL : (fresh && pass->sweeps == 1 ? FDM_TERMS_LATER : FDM_TERMS_SWEPT);
  Plan            plan;

  PetscFunctionBegin;
  plan.pass    = pass;
  plan.slow    = PetscMax(grid->layout->shape.dim - 1, 1);
  plan.nstages = plan.slid = 0;
  if (pass->add.count) {
    PetscCall(PlanAdd(
        &plan, (Stage){.kind = STAGE_COLLECT, .phase = FDM_PHASE_INTERPOLATE, .halo = TransferHalo(grid, &pass->add)}));
    PetscCall(
        PlanAdd(&plan, (Stage){.kind = STAGE_INTERPOLATE, .phase = FDM_PHASE_INTERPOLATE, .halo = FDM_HALO_STENCIL}));
  } else if (idle) PetscCall(Exchange(grid, TransferHalo(grid, &pass->send), grid->f));
  else if (!fresh) PetscCall(Exchange(grid, FDM_HALO_STENCIL, grid->u));
  else if (!swept)
    PetscCall(PlanAdd(
        &plan,
        (Stage){.kind = STAGE_ZERO, .phase = FDM_PHASE_SMOOTH, .parity = ALL_CLASSES, .halo = FDM_HALO_STENCIL}));
  for (PetscInt k = 0; !idle && k < pass->sweeps; k++)
    PetscCall(PlanAddSweep(&plan, pass->backward, fresh && swept && !k ? FDM_TERMS_EARLIER : FDM_TERMS_ALL));
  if (pass->send.count && !idle)
    PetscCall(PlanAdd(&plan, (Stage){.kind   = STAGE_DEFECT,
                                     .phase  = FDM_PHASE_DEFECT,
                                     .parity = ALL_CLASSES,
                                     .terms  = terms,
                                     .halo   = TransferHalo(grid, &pass->send)}));
  if (pass->send.count) PetscCall(PlanAdd(&plan, (Stage){.kind = STAGE_RESTRICT, .phase = FDM_PHASE_RESTRICT}));
  else if (plan.nstages) plan.stages[plan.nstages - 1].halo = FDM_HALO_NONE; /* nothing reads those ghosts */
  PetscCall(PlanRun(&plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}
