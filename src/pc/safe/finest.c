/* The operator of a grid as the finest level of the safe cycle, if asked without positive couplings within an unknown. */
#include "pc/safe/safe.h"

typedef struct {
  const FDMGrid *grid;
  PetscBool      upwind;
  FDMTerm (*terms)[2]; /* of the operator and of its transpose, by class and coupling */
  PetscInt  *numbers;  /* of the cells among all active points, or -1 */
  PetscReal *added;    /* the diffusion in each row of one point */
  PetscReal *largest;  /* and the largest coupling there */
} Source;

static PetscBool IsActive(const FDMGrid *grid, const PetscInt point[3])
{
  for (PetscInt row = 0; row < grid->dof; row++)
    if (grid->diagonal[row * grid->box->size + FDMBoxCell(grid->box, point)] != 0) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Makes a node of each active point, in natural order. Collective. */
static PetscErrorCode CreateNodes(const FDMGrid *grid, FDMNodes *nodes)
{
  PetscInt point[3], n = 0, blocks = 1;

  PetscFunctionBegin;
  FDMForPoints (&grid->box->owned, point) n += IsActive(grid, point);
  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++)
    blocks += c == grid->couplings || memcmp(c->offset, c[-1].offset, sizeof(c->offset)) != 0;
  PetscCall(FDMNodesCreate(grid->layout->subcomm->comm, grid->dof, n, (size_t)n * (size_t)blocks, nodes));
  n = 0;
  FDMForPoints (&grid->box->owned, point) {
    if (IsActive(grid, point)) memcpy(nodes->places[n++], point, sizeof(point));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SourceCreate(const FDMGrid *grid, const FDMNodes *nodes, PetscBool upwind, Source *source)
{
  PetscFunctionBegin;
  *source = (Source){.grid = grid, .upwind = upwind};
  PetscCall(PetscMalloc4(FDM_CLASSES * grid->ncouplings, &source->terms, grid->box->size, &source->numbers, grid->dof,
                         &source->added, grid->dof, &source->largest));
  FDMForClasses (grid, parity) {
    for (PetscInt k = 0; k < 2 * grid->ncouplings; k++)
      source->terms[parity * grid->ncouplings + k / 2][k % 2] =
          FDMGridTerm(grid, &grid->couplings[k / 2], parity, (PetscBool)(k % 2));
  }
  for (ptrdiff_t cell = 0; cell < grid->box->size; cell++) source->numbers[cell] = -1;
  for (PetscInt i = 0; i < nodes->n; i++) source->numbers[FDMBoxCell(grid->box, nodes->places[i])] = nodes->first + i;
  PetscCall(FDMLayoutExchange(grid->layout, FDM_HALO_STENCIL, 1,
                              &(FDMFields){source->numbers, source->numbers, 1, sizeof(PetscInt)}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Puts the couplings of a node into its blocks, with a share of the diffusion of upwinding. That is the least on each link
  within an unknown that leaves neither of its two couplings positive. It turns central differences into upwind ones, and
  changes no row sum or column sum. The pattern is the same for any share.
*/
static void FillCouplings(const Source *source, const FDMNodes *nodes, PetscInt i, PetscReal share)
{
  const FDMGrid  *grid   = source->grid;
  const PetscInt  parity = FDMClassOf(nodes->places[i]);
  const ptrdiff_t cell   = FDMBoxCell(grid->box, nodes->places[i]);
  PetscScalar    *block  = NULL;
  PetscInt        last   = -1;

  for (PetscInt row = 0; row < grid->dof; row++) source->added[row] = source->largest[row] = 0;
  for (PetscInt k = 0; k < grid->ncouplings; k++) {
    const FDMCoupling *c         = &grid->couplings[k];
    const FDMTerm     *terms     = source->terms[parity * grid->ncouplings + k];
    const PetscScalar  there     = FDMGridGet(grid, terms[0].coefficient, cell);
    PetscReal          diffusion = 0;

    if (source->upwind && c->row == c->col)
      diffusion =
          PetscMax(PetscMax(PetscRealPart(there), PetscRealPart(FDMGridGet(grid, terms[1].coefficient, cell))), 0);
    if (there == 0 && diffusion == 0) continue;
    const PetscInt column = source->numbers[cell + terms[0].shift - (c->col - c->row) * grid->box->size];

    if (column < 0) continue;
    if (!block || column != last) block = FDMNodesBlock(nodes, i, column);
    last = column;
    block[c->row * grid->dof + c->col] += there - share * diffusion;
    source->added[c->row] += diffusion;
    source->largest[c->row] = PetscMax(source->largest[c->row], PetscAbsScalar(there));
  }
}

/* Fills the rows of a node likewise, divides them by their magnitudes, and gives those and the cells. */
static void Fill(const Source *source, const FDMNodes *nodes, PetscInt i, PetscReal share, PetscScalar magnitudes[],
                 ptrdiff_t cells[])
{
  const FDMGrid *grid = source->grid;
  const PetscInt dof  = grid->dof;

  FillCouplings(source, nodes, i, share);
  PetscScalar *centre = FDMNodesBlock(nodes, i, nodes->first + i);

  for (PetscInt row = 0; row < dof; row++) {
    const ptrdiff_t   cell      = row * grid->box->size + FDMBoxCell(grid->box, nodes->places[i]);
    const PetscScalar diagonal  = grid->diagonal[cell] != 0 ? grid->diagonal[cell] : 1;
    PetscReal         magnitude = PetscAbsScalar(diagonal) + source->added[row];

    /* Such a diagonal only stands in for a zero. */
    if (magnitude <= PETSC_SQRT_MACHINE_EPSILON * source->largest[row]) magnitude = source->largest[row];
    centre[row * dof + row] += diagonal + share * source->added[row];
    for (ptrdiff_t k = nodes->starts[i]; k < nodes->starts[i + 1]; k++)
      for (PetscInt col = 0; col < dof; col++) nodes->values[(k * dof + row) * dof + col] /= magnitude;
    magnitudes[row] = magnitude;
    cells[row]      = grid->diagonal[cell] != 0 ? cell : -1;
  }
}

/* Fills all nodes and makes their matrix. Says whether upwinding changes any row. Collective. */
static PetscErrorCode Assemble(const Source *source, const FDMNodes *nodes, PetscReal share, const FDMFinest *finest,
                               Mat *A, PetscInt *changed)
{
  const PetscInt dof = nodes->dof;
  PetscScalar   *magnitudes;

  PetscFunctionBegin;
  *changed = 0;
  PetscCall(VecGetArrayWrite(finest->magnitude, &magnitudes));
  for (PetscInt i = 0; i < nodes->n; i++) {
    Fill(source, nodes, i, share, magnitudes + (ptrdiff_t)i * dof, finest->cells + (ptrdiff_t)i * dof);
    for (PetscInt row = 0; row < dof; row++) *changed |= source->added[row] > 0;
  }
  PetscCall(VecRestoreArrayWrite(finest->magnitude, &magnitudes));
  PetscCall(FDMSubcommReduce(source->grid->layout->subcomm, changed, 1, MPIU_INT, MPI_MAX));
  PetscCall(FDMNodesCreateMatrix(nodes, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Replaces the finest level by that of a grid. Its rows will be added as they are on the grid, or if the factors are given that
  they were multiplied by, as they were before. Collective.
*/
PetscErrorCode FDMFinestCreate(const FDMGrid *grid, const PetscScalar factors[], PetscBool upwind, FDMFinest *finest)
{
  FDMNodes    *nodes = &finest->nodes;
  Source       source;
  PetscScalar *weights;
  PetscInt     changed;

  PetscFunctionBegin;
  PetscCall(FDMFinestDestroy(finest));
  PetscCall(CreateNodes(grid, nodes));
  PetscCall(SourceCreate(grid, nodes, upwind, &source));
  PetscCall(VecDuplicate(nodes->weights, &finest->magnitude));
  PetscCall(PetscMalloc1(nodes->n * nodes->dof, &finest->cells));
  PetscCall(Assemble(&source, nodes, 1, finest, &nodes->A, &changed));
  if (changed) {
    FDMNodes given;

    PetscCall(CreateNodes(grid, &given));
    PetscCall(Assemble(&source, &given, 0, finest, &finest->given, &changed));
    PetscCall(FDMNodesDestroy(&given));
  }
  PetscCall(PetscFree4(source.terms, source.numbers, source.added, source.largest));
  PetscCall(VecCopy(finest->magnitude, nodes->weights));
  PetscCall(VecGetArray(nodes->weights, &weights));
  for (PetscInt i = 0; i < nodes->n * nodes->dof; i++) {
    if (finest->cells[i] < 0) weights[i] = 0;
    else if (factors) weights[i] /= factors[finest->cells[i]];
  }
  PetscCall(VecRestoreArray(nodes->weights, &weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMFinestDestroy(FDMFinest *finest)
{
  PetscFunctionBegin;
  PetscCall(FDMNodesDestroy(&finest->nodes));
  PetscCall(MatDestroy(&finest->given));
  PetscCall(VecDestroy(&finest->magnitude));
  PetscCall(PetscFree(finest->cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}
