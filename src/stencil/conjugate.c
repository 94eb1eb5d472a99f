#include "stencil/conjugate.h"

/* The numbers that the steps take, and the sums that they add to. */
typedef struct {
  PetscReal mean, beta, alpha;
  PetscReal inner[3]; /* (f, u), and the sums of u and f */
  PetscReal energy, square;
} Scalars;

typedef enum {
  STEP_INNER,    /* the three inner sums */
  STEP_TURN,     /* p = u - mean + beta p */
  STEP_MULTIPLY, /* u = -A p, and the energy */
  STEP_ADVANCE   /* x += alpha p and f += alpha u, and the square of f */
} Step;

static void RunTile(const FDMConjugate *cg, Step step, const FDMTile *tile, PetscInt unknown, Scalars *s)
{
  const FDMGrid       *grid    = cg->grid;
  const FDMArithmetic *kernels = cg->residual.arithmetic;
  const FDMRow        *row     = &grid->rows[0][FDMClassOf(tile->first) * grid->dof + unknown];
  const ptrdiff_t      at      = unknown * grid->box->size + tile->at;
  void *p = FDMVectorAt(cg->direction, at), *u = FDMVectorAt(cg->image, at), *f = FDMVectorAt(cg->residual, at);

  grid->work->flops += (step == STEP_ADVANCE ? 6.0 : 2.0) * (PetscLogDouble)FDMTilePoints(tile);
  switch (step) {
  case STEP_INNER:
    s->inner[0] += kernels->inner(tile->n, f, u);
    if (cg->points != 0) s->inner[1] += kernels->total(tile->n, u, grid->diagonal + at);
    if (cg->points != 0) s->inner[2] += kernels->total(tile->n, f, grid->diagonal + at);
    break;
  case STEP_TURN:
    kernels->turn(tile->n, s->mean, s->beta, u, grid->diagonal + at, p);
    break;
  case STEP_MULTIPLY: {
    FDMProduct product = FDMRowResidual(grid, row, at, NULL, p, u);

    FDMGridProductIn(grid, kernels, tile, &product);
    s->energy -= kernels->inner(tile->n, p, u);
  } break;
  default:
    s->square += kernels->advance(tile->n, s->alpha, p, u, FDMVectorAt(cg->solution, at), f);
  }
}

/* All steps take the same tiles, so none reads padding that the product has not cleared. */
static void Run(const FDMConjugate *cg, Step step, Scalars *s)
{
  FDMForClasses (cg->grid, parity)
    FDMForTiles (tile, cg->grid, parity, &cg->grid->box->owned, PETSC_TRUE)
      for (PetscInt unknown = 0; unknown < cg->grid->dof; unknown++) RunTile(cg, step, &tile, unknown, s);
}

/* Readies a solve on the same grid as the last one, if there was one. The solution is then zero. */
PetscErrorCode FDMConjugateStart(FDMConjugate *cg, const FDMGrid *grid, FDMVectors vectors, PetscReal points)
{
  const size_t bytes = (size_t)(grid->dof * grid->box->size * FDMFieldUnit(vectors.u.arithmetic->single));

  PetscFunctionBegin;
  if (cg->grid) FDMGridClear(grid, cg->solution);
  else {
    cg->solution = cg->direction = vectors.u;
    PetscCall(FDMArenaTakeBytes(&grid->work->arena, bytes, (void *)&cg->solution.cells));
    PetscCall(FDMArenaTakeBytes(&grid->work->arena, bytes, (void *)&cg->direction.cells));
  }
  *cg = (FDMConjugate){grid, vectors.f, vectors.u, cg->solution, cg->direction, points, 0, 0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool ChangesSign(PetscReal before, PetscReal now)
{
  return (PetscBool)((before > 0 && now < 0) || (before < 0 && now > 0));
}

static PetscErrorCode Advance(FDMConjugate *cg, PetscBool restart, PetscReal *norm, KSPConvergedReason *reason)
{
  const FDMGrid *grid = cg->grid;
  Scalars        s    = {0};

  PetscFunctionBegin;
  Run(cg, STEP_INNER, &s);
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, s.inner, 3, MPIU_REAL, MPIU_SUM));
  if (cg->points != 0) s.mean = s.inner[1] / cg->points;
  const PetscReal inner = s.inner[0] - s.mean * s.inner[2];

  if (inner == 0) *reason = KSP_CONVERGED_ATOL;
  if (ChangesSign(cg->inner, inner)) *reason = KSP_DIVERGED_INDEFINITE_PC;
  if (*reason || PetscIsInfOrNanReal(inner)) PetscFunctionReturn(PETSC_SUCCESS);
  s.beta = restart ? 0 : inner / cg->inner;
  Run(cg, STEP_TURN, &s);
  PetscCall(FDMGridExchange(grid, FDM_HALO_STENCIL, cg->direction));
  Run(cg, STEP_MULTIPLY, &s);
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, &s.energy, 1, MPIU_REAL, MPIU_SUM));
  if (s.energy == 0 || ChangesSign(cg->energy, s.energy)) *reason = KSP_DIVERGED_INDEFINITE_MAT;
  if (PetscIsInfOrNanReal(s.energy)) FDMGridClear(grid, cg->direction);
  if (*reason || PetscIsInfOrNanReal(s.energy)) PetscFunctionReturn(PETSC_SUCCESS);
  s.alpha = inner / s.energy;
  Run(cg, STEP_ADVANCE, &s);
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, &s.square, 1, MPIU_REAL, MPIU_SUM));
  cg->inner  = inner;
  cg->energy = s.energy;
  *norm      = PetscSqrtReal(s.square);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  One step after a cycle; the first must restart. It gives the norm of the residual by its recurrence. Where KSPCG would
  break off, it takes no step, and gives an infinite norm and that method's reason, or none for NaN. Collective.
*/
PetscErrorCode FDMConjugateStep(FDMConjugate *cg, PetscBool restart, PetscReal *norm, KSPConvergedReason *reason)
{
  PetscFunctionBegin;
  *norm   = INFINITY;
  *reason = KSP_CONVERGED_ITERATING;
  PetscCall(FDMWorkEnter(cg->grid->work, FDM_PHASE_KRYLOV));
  PetscCall(Advance(cg, restart, norm, reason));
  PetscCall(FDMWorkEnter(cg->grid->work, FDM_PHASE_NONE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Twice the norm of the diagonal times the solution, whose ghosts are zero. Collective. */
PetscErrorCode FDMConjugateMeasureTerms(const FDMConjugate *cg, PetscReal *terms)
{
  const FDMGrid *grid = cg->grid;
  PetscReal      sum  = 0;

  PetscFunctionBegin;
  for (ptrdiff_t at = 0; at < grid->dof * grid->box->size; at++)
    sum += PetscSqr(PetscAbsScalar(grid->diagonal[at] * FDMVectorGet(cg->solution, at)));
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, &sum, 1, MPIU_REAL, MPIU_SUM));
  *terms = 2 * PetscSqrtReal(sum);
  PetscFunctionReturn(PETSC_SUCCESS);
}
