#include "stencil/smoother.h"
#include <petscblaslapack.h>

const PetscInt FDMColours[FDM_CLASSES] = {6, 5, 3, 0, 7, 4, 2, 1};

static PetscBool IsEarlier(const FDMCoupling *c, PetscInt parity)
{
  const PetscInt other = parity ^ FDMClassOf(c->offset);

  for (const PetscInt *colour = FDMColours; *colour != parity; colour++)
    if (*colour == other) return PETSC_TRUE;
  return PETSC_FALSE;
}

static PetscErrorCode FDMGridListRows(FDMGrid *grid, PetscBool transposed)
{
  FDMTerm *next;

  PetscFunctionBegin;
  PetscCall(FDMArenaTake(&grid->work->arena, FDM_CLASSES * grid->dof, &grid->rows[transposed]));
  FDMForClasses(grid, parity) {
    PetscCall(FDMArenaTake(&grid->work->arena, grid->ncouplings, &next));
    for (PetscInt r = 0; r < grid->dof; r++) {
      FDMRow *row = &grid->rows[transposed][parity * grid->dof + r];

      row->terms = next;
      for (PetscInt later = 0; later < 2; later++) {
        row->nearlier = row->nterms;
        for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++)
          if (c->row == r && (PetscInt)IsEarlier(c, parity) != later) row->terms[row->nterms++] = FDMGridTerm(grid, c, parity, transposed);
      }
      next += row->nterms;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Inverts the block at a point. An inactive unknown gets a row and a column of zeros, and a singular block its diagonal's inverse. */
static PetscErrorCode FDMGridInvertBlock(const FDMGrid *grid, const PetscInt point[3], PetscReal omega, PetscScalar block[], PetscBLASInt pivots[])
{
  const PetscInt     dof  = grid->dof;
  const ptrdiff_t    cell = FDMBoxCell(grid->box, point), size = grid->box->size;
  const PetscBLASInt n       = (PetscBLASInt)dof;
  PetscScalar       *inverse = block + (ptrdiff_t)dof * dof;
  PetscBLASInt       info    = 1;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < dof * dof; k++) block[k] = inverse[k] = 0;
  for (PetscInt r = 0; r < dof; r++) {
    const PetscScalar diagonal = grid->diagonal[r * size + cell];

    block[r * dof + r]   = diagonal != 0 ? diagonal : 1;
    inverse[r * dof + r] = diagonal != 0 ? omega : 0;
  }
  if (dof > 1) {
    for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++)
      if (!c->offset[0] && !c->offset[1] && !c->offset[2] && inverse[c->row * dof + c->row] != 0 && inverse[c->col * dof + c->col] != 0)
        block[c->col * dof + c->row] = FDMGridGet(grid, FDMGridTerm(grid, c, FDMClassOf(point), PETSC_FALSE).coefficient, cell);
    PetscCallBLAS("LAPACKgetrf", LAPACKgetrf_(&n, &n, block, &n, pivots, &info));
    if (!info) PetscCallBLAS("LAPACKgetrs", LAPACKgetrs_("N", &n, &n, block, &n, pivots, inverse, &n, &info));
  }
  for (PetscInt r = 0; r < dof; r++) {
    if (info && inverse[r * dof + r] != 0) inverse[r * dof + r] /= grid->diagonal[r * size + cell];
    for (PetscInt c = 0; c < dof; c++) grid->inverse[(r * dof + c) * size + cell] = inverse[c * dof + r];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Undamped Gauss-Seidel on a scalar stencil of radius 1 updates each colour in place. Every other smoother takes the
  defect first and then multiplies by the inverse blocks, so points of one colour that are coupled see old values.
*/
PetscErrorCode FDMGridSetUpSmoother(FDMGrid *grid, const FDMSmoother *smoother)
{
  PetscScalar  *block;
  PetscBLASInt *pivots;
  PetscInt      point[3];

  PetscFunctionBegin;
  PetscCall(FDMGridListRows(grid, PETSC_FALSE));
  if (grid->symmetric) grid->rows[1] = grid->rows[0];
  else PetscCall(FDMGridListRows(grid, PETSC_TRUE));
  if (smoother->type == PC_FDM_SMOOTHER_REDBLACK && smoother->omega == 1 && grid->dof == 1 && grid->layout->shape.radius == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMArenaTake(&grid->work->arena, grid->box->size * grid->dof * grid->dof, &grid->inverse));
  PetscCall(PetscMalloc2(2 * grid->dof * grid->dof, &block, grid->dof, &pivots));
  for (PetscInt m = 0; m < FDMWindowPoints(&grid->box->owned); m++) {
    FDMWindowPoint(&grid->box->owned, m, point);
    PetscCall(FDMGridInvertBlock(grid, point, smoother->omega, block, pivots));
  }
  PetscCall(PetscFree2(block, pivots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FDMGridZero(const FDMGrid *grid, PetscInt parity, const FDMWindow *window)
{
  FDMTile tile;

  if (!FDMTileWhole(grid->box, parity, window, &tile)) return;
  for (PetscInt r = 0; r < grid->dof; r++) memset(grid->u + r * grid->box->size + tile.at, 0, (size_t)tile.n * sizeof(PetscScalar));
}

/* Solves each row of a class for its own unknown. */
void FDMGridRelax(const FDMGrid *grid, PetscBool transposed, FDMTerms terms, PetscInt parity, const FDMWindow *window)
{
  const FDMRow *row = &grid->rows[transposed][parity];
  FDMTile       tile;

  if (!FDMTileWhole(grid->box, parity, window, &tile)) return;
  FDMWorkProduct(grid->work, &tile, &(FDMProduct){.kind = FDM_RELAX, .single = grid->single, .nterms = terms == FDM_TERMS_EARLIER ? row->nearlier : row->nterms, .terms = row->terms, .base = grid->f + tile.at, .x = grid->u + tile.at, .diagonal = grid->diagonal + tile.at, .out = grid->u + tile.at});
}

/* f - A u on a class, into the scratch vector. */
void FDMGridDefect(const FDMGrid *grid, PetscBool transposed, FDMTerms terms, PetscInt parity, const FDMWindow *window)
{
  FDMTile tile;

  if (!FDMTileWhole(grid->box, parity, window, &tile)) return;
  for (PetscInt r = 0; r < grid->dof; r++) {
    const FDMRow   *row     = &grid->rows[transposed][parity * grid->dof + r];
    const ptrdiff_t at      = r * grid->box->size + tile.at;
    FDMProduct      product = {.kind = FDM_DEFECT, .single = grid->single, .nterms = row->nterms, .terms = row->terms, .base = grid->f + at, .x = grid->u + at, .diagonal = grid->diagonal + at, .out = grid->work->scratch + at};

    if (terms == FDM_TERMS_LATER) { /* the sweep has balanced f against the diagonal and the earlier terms */
      product.kind = FDM_SUBTRACT;
      product.base = NULL;
      product.terms += row->nearlier;
      product.nterms -= row->nearlier;
    }
    FDMWorkProduct(grid->work, &tile, &product);
  }
}

static const PetscScalar *FDMGridInverse(const FDMGrid *grid, PetscBool transposed, PetscInt row, PetscInt col)
{
  return grid->inverse + (transposed ? col * grid->dof + row : row * grid->dof + col) * grid->box->size;
}

/* Adds the inverse blocks times the defect in the scratch vector to a class. */
PetscErrorCode FDMGridUpdate(const FDMGrid *grid, PetscBool transposed, PetscInt parity, const FDMWindow *window)
{
  FDMTerm *terms;
  FDMTile  tile;

  PetscFunctionBegin;
  if (!FDMTileWhole(grid->box, parity, window, &tile)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(grid->dof, &terms));
  for (PetscInt r = 0; r < grid->dof; r++) {
    PetscScalar *u = grid->u + r * grid->box->size + tile.at;

    for (PetscInt c = 0; c < grid->dof; c++) terms[c] = (FDMTerm){FDMGridInverse(grid, transposed, r, c), c * grid->box->size};
    FDMWorkProduct(grid->work, &tile, &(FDMProduct){.nterms = grid->dof, .terms = terms, .base = u, .x = grid->work->scratch + tile.at, .out = u});
  }
  PetscCall(PetscFree(terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One lexicographic sweep over the owned points. */
PetscErrorCode FDMGridSweepInOrder(const FDMGrid *grid, PetscBool transposed, PetscBool backward)
{
  const PetscInt  count = FDMWindowPoints(&grid->box->owned), dof = grid->dof;
  const ptrdiff_t size = grid->box->size;
  PetscInt        point[3];

  PetscFunctionBegin;
  for (PetscInt m = 0; m < count; m++) {
    FDMWindowPoint(&grid->box->owned, backward ? count - 1 - m : m, point);
    const ptrdiff_t cell   = FDMBoxCell(grid->box, point);
    PetscScalar    *defect = grid->work->scratch + cell;

    for (PetscInt r = 0; r < dof; r++) {
      const FDMRow   *row = &grid->rows[transposed][FDMClassOf(point) * dof + r];
      const ptrdiff_t at  = r * size + cell;
      PetscScalar     sum = grid->diagonal[at] * grid->u[at];

      for (const FDMTerm *term = row->terms; term < row->terms + row->nterms; term++) sum += FDMGridGet(grid, term->coefficient, cell) * grid->u[at + term->shift];
      defect[r * size] = grid->f[at] - sum;
    }
    for (PetscInt r = 0; r < dof; r++)
      for (PetscInt c = 0; c < dof; c++) grid->u[r * size + cell] += FDMGridInverse(grid, transposed, r, c)[cell] * defect[c * size];
  }
  grid->work->flops += 2.0 * (PetscLogDouble)count * (PetscLogDouble)(grid->ncouplings + dof + dof * dof);
  PetscFunctionReturn(PETSC_SUCCESS);
}
