/* Lexicographic Gauss-Seidel on each rank, by point blocks. */
#include "stencil/smoother/smoother.h"

static void RelaxPoint(const FDMPass *pass, const PetscInt point[3])
{
  const FDMGrid  *grid = pass->grid;
  const FDMVector u = pass->vectors.u, residual = FDMGridScratch(grid, pass->vectors);
  const PetscInt  dof  = grid->dof;
  const ptrdiff_t size = grid->box->size, cell = FDMBoxCell(grid->box, point), home = FDMGridHome(grid, point);
  const FDMTerm  *inverse = FDMSmootherInverse(pass->smoother, pass->transposed);

  for (PetscInt r = 0; r < dof; r++) {
    const ptrdiff_t   at  = r * size + cell;
    const FDMRow     *row = &grid->rows[pass->transposed][FDMClassOf(point) * dof + r];
    const PetscScalar own = FDMVectorGet(u, at), level = grid->single ? own : 0; /* a row sum asks for the flux form */
    PetscScalar       sum = FDMGridIsActive(grid, point, r) ? FDMGridGet(grid, FDMGridCentres(grid, r), home) * own : 0;

    for (const FDMTerm *term = row->terms; term < row->terms + row->nterms; term++)
      sum += FDMGridGet(grid, term->coefficient, home) * (FDMVectorGet(u, at + term->shift) - level);
    FDMVectorSet(residual, at, FDMVectorGet(pass->vectors.f, at) - sum);
  }
  for (ptrdiff_t at = cell; at < dof * size; at += size)
    for (PetscInt c = 0; c < dof; c++, inverse++)
      FDMVectorSet(u, at,
                   FDMVectorGet(u, at) +
                       FDMGridGet(grid, inverse->coefficient, home) * FDMVectorGet(residual, cell + inverse->shift));
}

/* This sweep cannot be a stage of the wavefront, so it first runs the stages that are listed. */
static PetscErrorCode Sweep(FDMWavefront *wave, PETSC_UNUSED FDMPending pending)
{
  const FDMGrid *grid  = wave->pass->grid;
  const PetscInt count = FDMWindowPoints(&grid->box->owned);
  PetscInt       point[3];

  PetscFunctionBegin;
  PetscCall(FDMWavefrontRun(wave));
  if (FDMLayoutHasGhosts(grid->layout)) PetscCall(FDMWorkEnter(grid->work, FDM_PHASE_HALO));
  PetscCall(FDMGridExchange(grid, FDM_HALO_STENCIL, wave->pass->vectors.u));
  PetscCall(FDMWorkEnter(grid->work, FDM_PHASE_SMOOTH));
  for (PetscInt m = 0; m < count; m++) {
    FDMWindowPoint(&grid->box->owned, wave->pass->backward ? count - 1 - m : m, point);
    RelaxPoint(wave->pass, point);
  }
  grid->work->flops += 2.0 * (PetscLogDouble)count * (PetscLogDouble)(grid->ncouplings + grid->dof * (grid->dof + 1));
  wave->stale = FDM_ALL_CLASSES;
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FDMSmootherOps FDMSmootherSOR = {.omega = 1, .setup = FDMSmootherInvert, .sweep = Sweep};
