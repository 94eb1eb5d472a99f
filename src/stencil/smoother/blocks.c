/*
  Smoothing by the inverse of each point's block, which is raised where a sweep would otherwise diverge. A step takes the
  residual first and then multiplies, so points of one step that are coupled see old values.
*/
#include "stencil/smoother/smoother.h"

#define FDM_LEAST_PIVOT 0.7 /* with convection, against the sizes of a row's couplings: less lets sweeps diverge */

/* The field of one entry of the inverse blocks. */
static PetscScalar *Inverse(const FDMSmoother *smoother, PetscInt row, PetscInt col)
{
  return (PetscScalar *)smoother->inverse[row * smoother->grid->dof + col].coefficient;
}

/* What an l1 smoother adds to a pivot: half of what the couplings within its colour exceed its spare part by. */
static PetscReal Shortfall(PetscScalar clashes, PetscReal spare)
{
  return PetscMax(PetscRealPart(clashes) - spare, 0) / 2;
}

/*
  Puts the pivots into the diagonal of the inverse blocks, inverted at once if the blocks are scalars. Galerkin products
  turn upwind differences into central ones, on which Gauss-Seidel diverges; with convection such rows are damped.
*/
static void FindPivots(const FDMSmoother *smoother, const PetscScalar *clashes)
{
  const FDMGrid *grid = smoother->grid;
  FDMTerm        terms[FDM_MAX_TERMS];
  PetscInt       nterms = 0;
  PetscReal      size[FDM_TILE];

  FDMForWalk (walk, grid, FDM_ALL_CLASSES, &grid->box->owned, FDM_RUN_EXACT) {
    const PetscScalar *diagonal = grid->diagonal + walk.at;

    if (walk.fresh && smoother->convective)
      nterms = FDMGridPick(grid, walk.parity, walk.row, 0, FDM_OFFSETS_ALL, PETSC_FALSE, terms);
    FDMGridSumSizes(grid, &walk.tile, nterms, terms, size);
    for (PetscInt i = 0; i < walk.tile.n; i++) {
      if (diagonal[i] == 0) continue;
      const PetscReal least = FDM_LEAST_PIVOT * size[i];
      PetscScalar     pivot = PetscAbsScalar(diagonal[i]) < least ? least : diagonal[i];

      if (clashes && grid->dof == 1) pivot += Shortfall(clashes[walk.at + i], PetscRealPart(pivot));
      if (grid->dof == 1) FDMGridSet(grid, Inverse(smoother, 0, 0), walk.at + i, smoother->omega / pivot);
      else Inverse(smoother, walk.row, walk.row)[walk.tile.at + i] = pivot;
    }
  }
}

/* Replaces the inverse of a block that is singular, as where a loose piece of a solid has shrunk to a point or two. */
static PetscErrorCode PseudoInvert(PetscInt dof, const PetscScalar magnitude[], ptrdiff_t stride, PetscScalar block[],
                                   PetscScalar inverse[])
{
  PetscReal *scale;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(dof, &scale));
  for (PetscInt r = 0; r < dof; r++)
    scale[r] = 1 / PetscSqrtReal(PetscMax(PetscAbsScalar(magnitude[r * stride]), PetscAbsScalar(block[r * dof + r])));
  for (PetscInt k = 0; k < dof * dof; k++) block[k] *= scale[k / dof] * scale[k % dof];
  PetscCall(FDMInvert(dof, block, inverse));
  for (PetscInt k = 0; k < dof * dof; k++) inverse[k] *= scale[k / dof] * scale[k % dof];
  PetscCall(PetscFree(scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gauss-Jordan elimination by columns, which turns the identity into the inverse. A call of LAPACK costs more than all
   this. False if it meets a pivot of zero. */
static PetscBool Eliminate(ptrdiff_t n, PetscScalar a[], PetscScalar inverse[])
{
  for (ptrdiff_t k = 0; k < n; k++) {
    ptrdiff_t pivot = k;

    for (ptrdiff_t c = k + 1; c < n; c++)
      if (PetscAbsScalar(a[c * n + k]) > PetscAbsScalar(a[pivot * n + k])) pivot = c;
    if (a[pivot * n + k] == 0) return PETSC_FALSE;
    const PetscScalar scale = 1 / a[pivot * n + k];
    for (ptrdiff_t r = 0; r < 2 * n; r++) {
      PetscScalar      *row   = r < n ? a + r : inverse + r - n;
      const PetscScalar value = row[pivot * n];

      row[pivot * n] = row[k * n];
      row[k * n]     = value * scale;
    }
    for (ptrdiff_t c = 0; c < n; c++) {
      const PetscScalar factor = c == k ? 0 : a[c * n + k];

      for (ptrdiff_t r = 0; r < n; r++) {
        a[c * n + r] -= factor * a[k * n + r];
        inverse[c * n + r] -= factor * inverse[k * n + r];
      }
    }
  }
  return PETSC_TRUE;
}

/* A block can spare that share of its diagonal which its other entries leave, by Gershgorin's theorem. */
static void RaiseBlock(ptrdiff_t dof, const PetscScalar clashes[], ptrdiff_t stride, PetscScalar block[])
{
  PetscReal share = 1;

  for (ptrdiff_t r = 0; r < dof; r++) {
    PetscReal left = 2; /* as the sum has the diagonal too */

    for (ptrdiff_t c = 0; c < dof; c++)
      left -=
          PetscAbsScalar(block[c * dof + r]) / PetscSqrtReal(PetscAbsScalar(block[r * dof + r] * block[c * dof + c]));
    share = PetscClipInterval(left, 0, share);
  }
  for (ptrdiff_t r = 0; r < dof; r++)
    block[r * dof + r] += Shortfall(clashes[r * stride], share * PetscAbsScalar(block[r * dof + r]));
}

/* Inverts the block at a cell, in room for three. An inactive unknown gets a row and a column of zeros. */
static PetscErrorCode InvertBlock(const FDMSmoother *smoother, ptrdiff_t cell, const PetscScalar *clashes,
                                  const FDMTerm terms[], PetscScalar block[])
{
  const FDMGrid *grid    = smoother->grid;
  const PetscInt dof     = grid->dof;
  PetscScalar   *factors = block + (ptrdiff_t)dof * dof, *inverse = factors + (ptrdiff_t)dof * dof;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < dof; r++) {
    const PetscScalar pivot = Inverse(smoother, r, r)[cell];

    for (PetscInt c = 0; c < dof; c++) {
      block[c * dof + r] = terms[r * dof + c].coefficient ? FDMGridGet(grid, terms[r * dof + c].coefficient, cell) : 0;
      inverse[c * dof + r] = c == r;
    }
    block[r * dof + r] = pivot != 0 ? pivot : 1;
  }
  if (clashes) RaiseBlock(dof, clashes + cell, grid->box->size, block);
  PetscCall(PetscArraycpy(factors, block, dof * dof));
  PetscBool regular = Eliminate(dof, factors, inverse);
  /* A diagonal entry of the inverse is one over the pivot that its unknown would have if it came last. */
  for (PetscInt r = 0; r < dof && regular; r++)
    regular = (PetscBool)!FDMIsRounding(1, grid->magnitude[r * grid->box->size + cell] * inverse[r * dof + r]);
  if (!regular) PetscCall(PseudoInvert(dof, grid->magnitude + cell, grid->box->size, block, inverse));
  for (PetscInt r = 0; r < dof; r++) {
    const PetscReal factor = Inverse(smoother, r, r)[cell] != 0 ? smoother->omega : 0;

    for (PetscInt c = 0; c < dof; c++) Inverse(smoother, r, c)[cell] = factor * inverse[c * dof + r];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InvertBlocks(const FDMSmoother *smoother, const PetscScalar *clashes)
{
  const FDMGrid *grid = smoother->grid;
  const PetscInt dof  = grid->dof;
  FDMTerm       *terms; /* the couplings within a point, which are the same for every class */
  PetscScalar   *block;
  PetscInt       point[3];

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(dof * dof, &terms, 3 * dof * dof, &block));
  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++)
    if (!c->offset[0] && !c->offset[1] && !c->offset[2])
      terms[c->row * dof + c->col] = FDMGridTerm(grid, c, 0, PETSC_FALSE);
  FDMForPoints (&grid->box->owned, point)
    PetscCall(InvertBlock(smoother, FDMBoxCell(grid->box, point), clashes, terms, block));
  PetscCall(PetscFree2(terms, block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the inverse blocks, given the sizes of each row's couplings to the points of its own step, or NULL. */
PetscErrorCode FDMSmootherInvertRaised(FDMSmoother *smoother, const PetscScalar clashes[])
{
  const FDMGrid *grid = smoother->grid;
  const PetscInt dof  = grid->dof;
  void          *fields;

  PetscFunctionBegin;
  PetscCall(FDMGridTakeFields(grid, dof * dof, &fields));
  PetscCall(FDMArenaTake(&grid->work->arena, 2 * dof * dof, &smoother->inverse));
  for (PetscInt k = 0; k < dof * dof; k++) {
    const void *field = FDMGridAddress(grid, fields, k * grid->box->size);

    smoother->inverse[k]                               = (FDMTerm){field, k % dof * grid->box->size};
    smoother->inverse[(dof + k % dof) * dof + k / dof] = (FDMTerm){field, k / dof * grid->box->size};
  }
  FindPivots(smoother, clashes);
  if (dof > 1) PetscCall(InvertBlocks(smoother, clashes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMSmootherInvert(FDMSmoother *smoother)
{
  return FDMSmootherInvertRaised(smoother, NULL);
}

/* Adds the inverse blocks times the residual in the scratch vector to u. */
static void Update(const FDMPass *pass, FDMSweep sweep, const FDMTile *tile, PETSC_UNUSED const FDMWindow *window)
{
  const FDMGrid *grid = pass->grid;

  for (PetscInt r = 0; r < grid->dof; r++) {
    FDMProduct product = {.single = grid->single, .nterms = grid->dof};

    product.terms = pass->smoother->inverse + ((sweep.transposed ? grid->dof : 0) + r) * grid->dof;
    product.x     = FDMVectorAt(FDMGridScratch(grid, pass->vectors), tile->at);
    product.base = product.out = FDMVectorAt(pass->vectors.u, r * grid->box->size + tile->at);
    FDMGridProductIn(grid, pass->vectors.u.arithmetic, tile, &product);
  }
}

/* Adds the stages of a step of Jacobi on a set of classes. */
PetscErrorCode FDMSmootherAddStep(FDMWavefront *wave, PetscInt classes)
{
  PetscFunctionBegin;
  PetscCall(FDMWavefrontReserve(wave, 2));
  FDMWavefrontAdd(wave, FDM_PHASE_SMOOTH, classes, (FDMStage){.run = FDMStageResidual, .reads = PETSC_TRUE});
  FDMWavefrontAdd(wave, FDM_PHASE_SMOOTH, classes, (FDMStage){.run = Update, .writes = PETSC_TRUE});
  PetscFunctionReturn(PETSC_SUCCESS);
}
