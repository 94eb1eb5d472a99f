/* A scalar operator as a matrix without positive couplings. */
#include "pc/safe/safe.h"

typedef struct {
  const FDMGrid *grid;
  FDMTerm        terms[FDM_CLASSES][FDM_MAX_TERMS][2]; /* of the operator and of its transpose */
  PetscInt       n, first;                             /* this rank's active points, and the number of the first */
  PetscInt      *numbers;                              /* of the cells among all active points, or -1 */
  ptrdiff_t     *cells;                                /* of the rows */
  PetscInt (*places)[3];
} Rows;

/* Lists the active points in natural order. */
static PetscErrorCode RowsNumber(Rows *rows)
{
  const FDMGrid *grid = rows->grid;
  PetscInt       point[3];

  PetscFunctionBegin;
  FDMForPoints (&grid->box->owned, point) {
    const ptrdiff_t cell = FDMBoxCell(grid->box, point);

    if (grid->diagonal[cell] == 0) continue;
    rows->cells[rows->n] = cell;
    memcpy(rows->places[rows->n++], point, sizeof(point));
  }
  PetscCallMPI(MPI_Scan(&rows->n, &rows->first, 1, MPIU_INT, MPI_SUM, grid->layout->subcomm->comm));
  rows->first -= rows->n;
  for (ptrdiff_t cell = 0; cell < grid->box->size; cell++) rows->numbers[cell] = -1;
  for (PetscInt i = 0; i < rows->n; i++) rows->numbers[rows->cells[i]] = rows->first + i;
  PetscCall(FDMLayoutExchange(grid->layout, FDM_HALO_STENCIL, 1,
                              &(FDMFields){rows->numbers, rows->numbers, 1, sizeof(PetscInt)}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Lists the entries of a row by their columns, as they are and with added diffusion. That is the least on each link that
  leaves neither of its two couplings positive. It turns central differences into upwind ones, and changes no row sum or
  column sum. Returns the number of entries, and gives the diffusion of all links.
*/
static PetscInt RowsGet(const Rows *rows, PetscInt i, PetscInt columns[], PetscScalar upwind[], PetscScalar given[],
                        PetscReal *added)
{
  const FDMGrid  *grid  = rows->grid;
  const ptrdiff_t cell  = rows->cells[i];
  PetscInt        count = 0;

  *added = 0;
  for (PetscInt k = 0; k <= grid->ncouplings; k++) {
    const FDMTerm    *terms = rows->terms[FDMClassOf(rows->places[i])][k];
    const PetscBool   link  = (PetscBool)(k < grid->ncouplings); /* the diagonal comes last */
    const PetscScalar there = link ? FDMGridGet(grid, terms[0].coefficient, cell) : grid->diagonal[cell];
    const PetscReal   diffusion =
        link ? PetscMax(PetscMax(PetscRealPart(there), PetscRealPart(FDMGridGet(grid, terms[1].coefficient, cell))), 0)
               : -*added;
    PetscInt at = count;

    if (there == 0 && diffusion == 0) continue;
    const PetscInt column = rows->numbers[cell + (link ? terms[0].shift : 0)];

    if (column < 0) continue;
    if (link) *added += diffusion;
    while (at && columns[at - 1] >= column) at--;
    if (at == count || columns[at] != column) { /* on a short periodic axis two offsets lead to one point */
      for (PetscInt j = count++; j > at; j--)
        columns[j] = columns[j - 1], upwind[j] = upwind[j - 1], given[j] = given[j - 1];
      columns[at] = column;
      upwind[at] = given[at] = 0;
    }
    upwind[at] += there - diffusion;
    given[at] += there;
  }
  return count;
}

static PetscErrorCode CreateMatrix(const Rows *rows, const PetscInt starts[], const PetscInt columns[],
                                   const PetscScalar values[], Mat *A)
{
  PetscFunctionBegin;
  PetscCall(MatCreate(rows->grid->layout->subcomm->comm, A));
  PetscCall(MatSetSizes(*A, rows->n, rows->n, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocationCSR(*A, starts, columns, values));
  PetscCall(MatMPIAIJSetPreallocationCSR(*A, starts, columns, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The rows of the active points, and the cell of each, which the caller frees. If diffusion had to be added, also gives the
  matrix without it, in the same pattern and on the same scale. Otherwise that is NULL. Collective.
*/
PetscErrorCode FDMGridUpwind(const FDMGrid *grid, FDMNodes *nodes, ptrdiff_t **cells, Mat *given)
{
  const PetscInt points = FDMWindowPoints(&grid->box->owned);
  const size_t   most   = (size_t)points * (size_t)(grid->ncouplings + 1);
  PetscInt      *starts, *columns, changed = 0;
  PetscScalar   *values[2], *magnitude;
  Rows          *rows;

  PetscFunctionBegin;
  PetscCall(PetscNew(&rows));
  rows->grid = grid;
  FDMForClasses (grid, parity) {
    for (PetscInt k = 0; k < 2 * grid->ncouplings; k++)
      rows->terms[parity][k / 2][k % 2] = FDMGridTerm(grid, &grid->couplings[k / 2], parity, (PetscBool)(k % 2));
  }
  PetscCall(PetscMalloc1(points, &rows->cells));
  PetscCall(PetscMalloc1(points, &rows->places));
  PetscCall(PetscMalloc5(grid->box->size, &rows->numbers, points + 1, &starts, most, &columns, most, &values[0], most,
                         &values[1]));
  PetscCall(RowsNumber(rows));
  *cells        = rows->cells;
  nodes->places = rows->places;
  PetscCall(VecCreate(grid->layout->subcomm->comm, &nodes->magnitude));
  PetscCall(VecSetSizes(nodes->magnitude, rows->n, PETSC_DETERMINE));
  PetscCall(VecSetType(nodes->magnitude, VECSTANDARD));
  PetscCall(VecGetArrayWrite(nodes->magnitude, &magnitude));
  starts[0] = 0;
  for (PetscInt i = 0; i < rows->n; i++) {
    const PetscInt at = starts[i];
    PetscReal      added;

    starts[i + 1] = at + RowsGet(rows, i, columns + at, values[0] + at, values[1] + at, &added);
    magnitude[i]  = PetscAbsScalar(grid->diagonal[rows->cells[i]]) + added;
    changed |= added > 0;
    for (PetscInt k = at; k < starts[i + 1]; k++) values[0][k] /= magnitude[i], values[1][k] /= magnitude[i];
  }
  PetscCall(VecRestoreArrayWrite(nodes->magnitude, &magnitude));
  PetscCall(FDMSubcommReduce(grid->layout->subcomm, &changed, 1, MPIU_INT, MPI_MAX));
  *given = NULL;
  PetscCall(CreateMatrix(rows, starts, columns, values[0], &nodes->A));
  if (changed) PetscCall(CreateMatrix(rows, starts, columns, values[1], given));
  PetscCall(PetscFree5(rows->numbers, starts, columns, values[0], values[1]));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
