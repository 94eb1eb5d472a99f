/*
  A pass is a list of stages, each of which could run over the whole grid in turn. They run as a wavefront instead: block
  after block of planes across the slowest axis, each stage a few planes behind the one before, so that a block is read
  from memory once. Where that axis has ghosts, the planes near its ends wait, and go stage by stage with an exchange
  after each. The result is the same either way.
*/
#include "stencil/pass.h"

#define MOST_STAGES 48
#define BLOCK       8192 /* points that the wavefront advances by, if a plane has no more */
#define NO_HALO     (-1)
#define ALL_CLASSES (-1)

typedef enum {
  STAGE_ZERO,
  STAGE_RELAX,
  STAGE_DEFECT,
  STAGE_UPDATE,
  STAGE_RESTRICT,
  STAGE_COLLECT,
  STAGE_ADD,
  STAGE_PUT
} StageKind;

typedef struct {
  StageKind          kind;
  FDMPhase           phase;
  PetscInt           parity; /* or ALL_CLASSES */
  FDMTerms           terms;
  const FDMTransfer *transfer;
  PetscInt           halo; /* of the vector that the stage writes, or NO_HALO */
  PetscInt           lag;  /* planes behind the first stage */
} Stage;

typedef struct {
  const FDMVisit *visit;
  PetscInt        slow; /* the axis that the wavefront moves along */
  PetscInt        nstages;
  Stage           stages[MOST_STAGES];
} Pass;

static PetscErrorCode StageRun(const Pass *pass, const Stage *stage, PetscInt lo, PetscInt hi)
{
  const FDMVisit *visit  = pass->visit;
  const FDMGrid  *grid   = visit->grid;
  const PetscInt  up     = visit->transposed ? FDM_RESTRICTION : FDM_PROLONGATION, down = 1 - up;
  FDMWindow       window = grid->box->owned;

  PetscFunctionBegin;
  window.lo[pass->slow] = lo;
  window.hi[pass->slow] = hi;
  if (lo >= hi || !FDMWindowPoints(&window)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMWorkEnter(grid->work, stage->phase));
  if (stage->kind == STAGE_RELAX) FDMGridRelax(grid, visit->transposed, stage->terms, stage->parity, &window);
  else if (stage->kind == STAGE_RESTRICT) FDMTransferRestrict(stage->transfer, down, &window, visit->smoother ? grid->work->scratch : grid->f);
  else if (stage->kind == STAGE_COLLECT) FDMTransferCollect(stage->transfer, &window);
  else if (stage->transfer) FDMTransferInterpolate(stage->transfer, up, &window, (PetscBool)(stage->kind == STAGE_ADD));
  else {
    FDMForClasses(grid, parity) {
      if (stage->parity != ALL_CLASSES && stage->parity != parity) continue;
      if (stage->kind == STAGE_ZERO) FDMGridZero(grid, parity, &window);
      else if (stage->kind == STAGE_DEFECT) FDMGridDefect(grid, visit->transposed, stage->terms, parity, &window);
      else PetscCall(FDMGridUpdate(grid, visit->transposed, parity, &window));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Exchange(const FDMGrid *grid, PetscInt halo, PetscScalar *vector)
{
  PetscFunctionBegin;
  if (halo == NO_HALO || !FDMLayoutHasGhosts(grid->layout)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMWorkEnter(grid->work, FDM_PHASE_HALO));
  PetscCall(FDMGridExchange(grid, halo, vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The planes that the wavefront advances by, or 0 if the stages must run one after the other. */
static PetscInt PassBlock(const Pass *pass)
{
  const FDMGrid *grid   = pass->visit->grid;
  const PetscInt points = FDMWindowPoints(&grid->box->owned), planes = grid->box->owned.hi[pass->slow] - grid->box->owned.lo[pass->slow];

  if (points <= 2 * BLOCK || FDMShapeHasSeam(&grid->layout->shape, pass->slow)) return 0;
  if (planes <= 2 * (pass->stages[pass->nstages - 1].lag + grid->layout->shape.radius)) return 0;
  for (PetscInt d = 0; d < pass->slow; d++)
    if (grid->box->ghosts[d]) return 0;
  return 2 * PetscMax(BLOCK / (2 * (points / planes)), 1);
}

static PetscErrorCode PassRun(Pass *pass)
{
  const FDMGrid *grid = pass->visit->grid;
  const PetscInt lo = grid->box->owned.lo[pass->slow], hi = grid->box->owned.hi[pass->slow], radius = grid->layout->shape.radius;
  const PetscInt block = pass->nstages ? PassBlock(pass) : 0, waits = grid->box->ghosts[pass->slow] > 0;
  const Stage   *end   = pass->stages + pass->nstages;

  PetscFunctionBegin;
  for (PetscInt front = lo; block && front < hi + end[-1].lag; front += block) {
    for (const Stage *stage = pass->stages; stage < end; stage++) {
      const PetscInt margin = waits * (radius + stage->lag);

      PetscCall(StageRun(pass, stage, PetscMax(front - stage->lag, lo + margin), PetscMin(front + block - stage->lag, hi - margin)));
    }
  }
  for (const Stage *stage = pass->stages; stage < end; stage++) {
    if (!block) PetscCall(StageRun(pass, stage, lo, hi));
    else if (waits) {
      PetscCall(StageRun(pass, stage, lo, lo + radius + stage->lag));
      PetscCall(StageRun(pass, stage, hi - radius - stage->lag, hi));
    }
    PetscCall(Exchange(grid, stage->halo, stage->kind == STAGE_DEFECT ? grid->work->scratch : grid->u));
  }
  pass->nstages = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PassAdd(Pass *pass, Stage stage)
{
  PetscFunctionBegin;
  if (pass->nstages == MOST_STAGES) PetscCall(PassRun(pass));
  if (pass->nstages) {
    const Stage *last = &pass->stages[pass->nstages - 1];
    /* Colours that lie in the same planes meet only within a plane, and restrictions do not meet at all. */
    const PetscBool abreast = (PetscBool)(stage.kind == last->kind && (stage.kind == STAGE_RESTRICT || (stage.kind == STAGE_RELAX && !FDMBit(stage.parity ^ last->parity, pass->slow))));

    stage.lag = last->lag + (abreast ? 0 : pass->visit->grid->layout->shape.radius);
  }
  pass->stages[pass->nstages++] = stage;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PassAddSweep(Pass *pass, PetscBool backward, FDMTerms terms)
{
  const FDMGrid          *grid = pass->visit->grid;
  const PCFDMSmootherType type = pass->visit->smoother->type;

  PetscFunctionBegin;
  if (type == PC_FDM_SMOOTHER_SOR) {
    PetscCall(PassRun(pass));
    PetscCall(FDMWorkEnter(grid->work, FDM_PHASE_SMOOTH));
    PetscCall(FDMGridSweepInOrder(grid, pass->visit->transposed, backward));
    PetscCall(Exchange(grid, FDM_HALO_STENCIL, grid->u));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt k = 0; k < (type == PC_FDM_SMOOTHER_JACOBI ? 1 : FDM_CLASSES); k++) {
    const PetscInt parity = type == PC_FDM_SMOOTHER_JACOBI ? ALL_CLASSES : FDMColours[backward ? FDM_CLASSES - 1 - k : k];

    if (parity != ALL_CLASSES && !FDMBoxHasClass(grid->box, parity)) continue;
    if (grid->inverse) PetscCall(PassAdd(pass, (Stage){.kind = STAGE_DEFECT, .phase = FDM_PHASE_SMOOTH, .parity = parity, .halo = NO_HALO}));
    PetscCall(PassAdd(pass, (Stage){.kind = grid->inverse ? STAGE_UPDATE : STAGE_RELAX, .phase = FDM_PHASE_SMOOTH, .parity = parity, .terms = terms, .halo = parity == ALL_CLASSES ? FDM_HALO_STENCIL : parity}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PassBegin(Pass *pass, const FDMVisit *visit)
{
  pass->visit   = visit;
  pass->slow    = PetscMax(visit->grid->layout->shape.dim - 1, 1);
  pass->nstages = 0;
}

/* Whether each class has one colour and is updated in place, so that a first sweep can ignore the old solution. */
static PetscBool CanSkipZeros(const FDMGrid *grid)
{
  for (PetscInt d = 0; d < 3; d++)
    if (FDMShapeHasSeam(&grid->layout->shape, d)) return PETSC_FALSE;
  return (PetscBool)!grid->inverse;
}

/* Smooths forward, from zero or from u with its ghosts up to date, and restricts the defect to every child. */
PetscErrorCode FDMVisitDescend(const FDMVisit *visit, PetscInt sweeps, PetscBool zero)
{
  const FDMGrid  *grid = visit->grid;
  const PetscBool skip = (PetscBool)(zero && sweeps && CanSkipZeros(grid));
  PetscInt        halo = NO_HALO;
  Pass            pass;

  PetscFunctionBegin;
  PassBegin(&pass, visit);
  for (PetscInt k = 0; k < visit->ntransfers; k++)
    if (grid->box->ghosts[visit->transfers[k]->axis]) halo = FDM_HALO_STENCIL;
  if (visit->smoother) {
    if (zero && !skip) PetscCall(PassAdd(&pass, (Stage){.kind = STAGE_ZERO, .phase = FDM_PHASE_SMOOTH, .parity = ALL_CLASSES, .halo = FDM_HALO_STENCIL}));
    for (PetscInt k = 0; k < sweeps; k++) PetscCall(PassAddSweep(&pass, PETSC_FALSE, skip && !k ? FDM_TERMS_EARLIER : FDM_TERMS_ALL));
    if (visit->ntransfers) PetscCall(PassAdd(&pass, (Stage){.kind = STAGE_DEFECT, .phase = FDM_PHASE_DEFECT, .parity = ALL_CLASSES, .terms = skip && sweeps == 1 ? FDM_TERMS_LATER : FDM_TERMS_ALL, .halo = halo}));
  } else PetscCall(Exchange(grid, halo, grid->f));
  for (PetscInt k = 0; k < visit->ntransfers; k++) PetscCall(PassAdd(&pass, (Stage){.kind = STAGE_RESTRICT, .phase = FDM_PHASE_RESTRICT, .transfer = visit->transfers[k], .halo = NO_HALO}));
  PetscCall(PassRun(&pass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds every child's correction and smooths backward. Leaves the ghosts of u up to date. */
PetscErrorCode FDMVisitAscend(const FDMVisit *visit, PetscInt sweeps)
{
  Pass pass;

  PetscFunctionBegin;
  PassBegin(&pass, visit);
  for (PetscInt k = 0; k < visit->ntransfers; k++) {
    const FDMTransfer *transfer = visit->transfers[k];

    PetscCall(PassAdd(&pass, (Stage){.kind = STAGE_COLLECT, .phase = FDM_PHASE_INTERPOLATE, .transfer = transfer, .halo = NO_HALO}));
    PetscCall(PassAdd(&pass, (Stage){.kind = visit->smoother || k ? STAGE_ADD : STAGE_PUT, .phase = FDM_PHASE_INTERPOLATE, .transfer = transfer, .halo = k + 1 == visit->ntransfers ? FDM_HALO_STENCIL : NO_HALO}));
  }
  for (PetscInt k = 0; visit->smoother && k < sweeps; k++) PetscCall(PassAddSweep(&pass, PETSC_TRUE, FDM_TERMS_ALL));
  PetscCall(PassRun(&pass));
  PetscFunctionReturn(PETSC_SUCCESS);
}
