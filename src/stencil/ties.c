#include "stencil/ties.h"

#define FDM_LOOSE 1e-6 /* of the diagonal: a smaller row sum may be the noise of a Jacobian from finite differences */

/* The grid must be in full precision. */
PetscErrorCode FDMTiesCreate(const FDMGrid *grid, FDMSource source, FDMTies *ties)
{
  const size_t dof = (size_t)grid->dof, entries = dof * dof;

  PetscFunctionBegin;
  *ties = (FDMTies){.grid = grid, .source = source};
  PetscCall(PetscCalloc6(entries, &ties->left, entries, &ties->right, entries, &ties->total, entries, &ties->block, dof,
                         &ties->sums, dof, &ties->sides));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMTiesDestroy(FDMTies *ties)
{
  return PetscFree6(ties->left, ties->right, ties->total, ties->block, ties->sums, ties->sides);
}

/* One unknown's run of some fields of the set-up. */
static const PetscScalar *Run(const FDMTies *ties, const void *fields, PetscInt row)
{
  return (const PetscScalar *)fields + row * ties->grid->box->size + ties->tile.at;
}

/* Adds a coupling to its entry of a block, or subtracts it. The transpose exchanges the points, but not the unknowns. */
static void AddCoupling(const FDMTies *ties, const FDMCoupling *c, PetscBool transposed, FDMProductKind kind,
                        FDMBuffer block[])
{
  const FDMGrid *grid  = ties->grid;
  const FDMTerm  term  = FDMGridTerm(grid, c, FDMClassOf(ties->tile.first), transposed);
  PetscScalar   *entry = block[transposed ? c->col * grid->dof + c->row : c->row * grid->dof + c->col];

  FDMGridSum(grid, &ties->tile, entry, kind, 1, &term, entry);
}

/* Adds or subtracts the couplings toward one side along an axis. */
static void AddSide(const FDMTies *ties, PetscInt axis, PetscInt side, FDMProductKind kind, FDMBuffer block[])
{
  const FDMGrid *grid = ties->grid;

  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++)
    for (PetscInt transposed = 0; transposed < 2 && (2 * side - 1) * c->offset[axis] > 0; transposed++)
      if (FDMBit(ties->source, transposed)) AddCoupling(ties, c, (PetscBool)transposed, kind, block);
}

/* Makes the room a block with some diagonal, and zeros elsewhere. */
static void StartBlock(const FDMTies *ties, const void *diagonal, FDMBuffer block[])
{
  const PetscInt dof   = ties->grid->dof;
  const size_t   bytes = (size_t)ties->tile.n * sizeof(PetscScalar);

  for (PetscInt k = 0; k < dof * dof; k++) {
    if (diagonal && k % (dof + 1) == 0) memcpy(block[k], Run(ties, diagonal, k / dof), bytes);
    else memset(block[k], 0, bytes);
  }
}

/* Makes the room a multiple of the row sums. */
static void CopyTotal(const FDMTies *ties, PetscReal factor)
{
  for (PetscInt k = 0; k < ties->grid->dof * ties->grid->dof; k++)
    for (PetscInt i = 0; i < ties->tile.n; i++) ties->block[k][i] = factor * ties->total[k][i];
}

/* Inverts the block in the room. Rounding on its diagonal makes the inverse of a singular one show the null vectors. */
static void InvertBlock(const FDMTies *ties, FDMBuffer inverse[])
{
  const FDMGrid *grid = ties->grid;

  for (PetscInt r = 0; r < grid->dof; r++) {
    const PetscScalar *magnitude = Run(ties, grid->magnitude, r), *diagonal = Run(ties, grid->diagonal, r);
    PetscScalar       *entry = ties->block[r * grid->dof + r];

    for (PetscInt i = 0; i < ties->tile.n; i++) entry[i] += diagonal[i] != 0 ? FDM_ROUNDING * magnitude[i] : 1;
  }
  grid->work->kernels->invert(ties->tile.n, grid->dof, ties->block, inverse);
}

/* Reduces a block for one unknown. If own is set, v is taken to have no other entry. */
static void Reduce(const FDMTies *ties, FDMBuffer block[], PetscInt row, PetscBool own, PetscScalar out[])
{
  const FDMGrid *grid = ties->grid;
  FDMTile        run  = ties->tile;
  FDMBuffer      part;

  run.at = 0;
  for (PetscInt c = own ? row : 0; c < (own ? row + 1 : grid->dof); c++) {
    const FDMTerm right = {ties->right[c * grid->dof + row], 0};

    for (PetscInt k = 0; k < grid->dof; k++)
      FDMGridCombine(grid, &run, k ? part : NULL, FDM_ADD, PETSC_FALSE, 1,
                     &(FDMTerm){ties->left[row * grid->dof + k], 0}, block[k * grid->dof + c], part);
    if (own) memcpy(out, part, (size_t)run.n * sizeof(*out));
    else FDMGridCombine(grid, &run, c ? out : NULL, FDM_ADD, PETSC_FALSE, 1, &right, part, out);
  }
}

/*
  Turns a row and a column of the two inverses into the vectors of an unknown, on the scale of its diagonal. The other
  unknowns count in v only where they lessen the row sum, as they always do in a symmetric and definite system.
*/
static void FindVectors(FDMTies *ties, PetscInt row)
{
  const PetscInt     dof      = ties->grid->dof;
  const PetscScalar *diagonal = Run(ties, ties->grid->diagonal, row), *own = ties->total[row * dof + row];
  PetscScalar       *sums = ties->sums[row];
  FDMBuffer          scale, alone;

  for (PetscInt i = 0; i < ties->tile.n; i++) scale[i] = 1 / ties->right[row * dof + row][i];
  for (PetscInt k = 0; k < dof; k++) {
    for (PetscInt i = 0; i < ties->tile.n; i++) {
      ties->left[row * dof + k][i] *= diagonal[i];
      ties->right[k * dof + row][i] *= scale[i];
    }
  }
  Reduce(ties, ties->total, row, PETSC_FALSE, sums);
  Reduce(ties, ties->total, row, PETSC_TRUE, alone);
  for (PetscInt i = 0; i < ties->tile.n; i++) {
    const PetscBool tied = (PetscBool)(PetscAbsScalar(own[i]) > FDM_LOOSE * PetscAbsScalar(diagonal[i]) &&
                                       !PetscIsInfOrNanScalar(alone[i]));

    if (tied && 2 * PetscAbsScalar(scale[i]) < PetscAbsScalar(own[i])) ties->bound = 1;
    if (tied && PetscAbsScalar(sums[i]) <= PetscAbsScalar(alone[i]) + FDM_TINY_WEIGHT * PetscAbsScalar(diagonal[i]))
      continue;
    sums[i] = tied ? alone[i] : own[i];
    for (PetscInt k = 0; k < dof; k++) ties->right[k * dof + row][i] = k == row;
    for (PetscInt k = 0; k < dof && !tied; k++) ties->left[row * dof + k][i] = k == row;
  }
}

/*
  Reduces the row sums of a tile, and its couplings toward either side along an axis. The centre is all that lies
  between those sides. For the axis -1 it is the point itself, and the sides of every axis are reduced.
*/
void FDMTiesReduce(FDMTies *ties, const FDMTile *tile, PetscInt axis)
{
  const FDMGrid *grid = ties->grid;

  ties->tile = *tile;
  StartBlock(ties, grid->sums, ties->total);
  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++)
    if (c->row != c->col) AddCoupling(ties, c, PETSC_FALSE, FDM_ADD, ties->total);
  CopyTotal(ties, 1);
  InvertBlock(ties, ties->right);
  if (axis < 0) {
    StartBlock(ties, grid->diagonal, ties->block);
    for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++)
      if (FDMCouplingIsLocal(c)) AddCoupling(ties, c, PETSC_FALSE, FDM_ADD, ties->block);
  } else {
    CopyTotal(ties, ties->source == FDM_FROM_BOTH ? 2 : 1);
    for (PetscInt side = 0; side < 2; side++) AddSide(ties, axis, side, FDM_SUBTRACT, ties->block);
  }
  InvertBlock(ties, ties->left);
  for (PetscInt row = 0; row < grid->dof; row++) {
    FindVectors(ties, row);
    ties->sides[row].diagonal = Run(ties, grid->diagonal, row);
    ties->sides[row].sums     = ties->sums[row];
  }
  for (PetscInt face = 0; face < 2 * grid->layout->shape.dim; face++) {
    if (axis >= 0 && face / 2 != axis) continue;
    StartBlock(ties, NULL, ties->block);
    AddSide(ties, face / 2, face % 2, FDM_ADD, ties->block);
    for (PetscInt row = 0; row < grid->dof; row++)
      Reduce(ties, ties->block, row, PETSC_FALSE, ties->sides[row].side[face / 2][face % 2]);
  }
}
