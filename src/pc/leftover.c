/*
  The space has four kinds of vector. Each row of the border is one, and so is each row near a stray entry. The column of a
  border row within the grid is one, which keeps the problem regular if that row is a constraint. And if there are stray
  entries or many border rows, the multilinear functions of a coarse lattice carry smooth errors across them.
*/
#include "pc/coarse/coarse.h"
#include "pc/leftover.h"
#include "stencil/residual.h"

#define FDM_OVERLAP      3     /* layers of rows around a stray entry, */
#define FDM_MOST_OVERLAP 30000 /* as long as they have fewer entries than this */
#define FDM_LATTICE      1000. /* functions at most, */
#define FDM_NODE_POINTS  64.   /* and one node for so many points */
#define FDM_FEW_WELLS    24 /* rows of a border, up to which the iterations that the lattice saves do not pay for it */
#define FDM_REGULAR      1e-12 /* on the scaled diagonal, for the vectors that a mask has made dependent */

/* The columns of Z. The first rank has the lattice and the border's columns, and then each rank has its own rows. */
typedef struct {
  const FDMEmbedding *embedding;
  PetscInt            nodes[3]; /* of the lattice; zeros if there is none */
  PetscInt            nborder;
  const PetscInt     *border; /* all its rows, in order */
  PetscInt            shared; /* columns before those of single rows */
} Space;

static PetscInt Place(const FDMEmbedding *embedding, PetscInt first, PetscInt row)
{
  return embedding->map.places ? embedding->map.places[row - first] : row;
}

/* The rows of the border on all ranks. Collective. */
static PetscErrorCode ListBorder(Mat A, const FDMEmbedding *embedding, IS *border)
{
  PetscInt first, end, count = 0, *rows;
  IS       own;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt row = first; row < end; row++) count += Place(embedding, first, row) < 0;
  PetscCall(PetscMalloc1(count, &rows));
  for (PetscInt row = first, k = 0; k < count; row++)
    if (Place(embedding, first, row) < 0) rows[k++] = row;
  PetscCall(ISCreateGeneral(PetscObjectComm((PetscObject)A), count, rows, PETSC_OWN_POINTER, &own));
  PetscCall(ISAllGather(own, border));
  PetscCall(ISDestroy(&own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Marks the rows near a stray entry by numbers that are not zero. Noise keeps a product from cancelling them. Collective. */
static PetscErrorCode MarkNear(const FDMLeftover *leftover, const FDMEmbedding *embedding, const FDMSystem *system,
                               Vec marks)
{
  const PetscInt entries = system->grid->ncouplings / system->dof + 1; /* of a row */
  const Vec      grid    = embedding->map.sf ? embedding->x : marks;
  PetscScalar   *array;
  PetscInt       first, end, size;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(marks));
  if (!system->nstrays) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(grid, &size));
  PetscCall(VecGetArrayWrite(grid, &array));
  for (PetscInt k = 0; k < size; k++) array[k] = system->strays && system->strays[k];
  PetscCall(VecRestoreArrayWrite(grid, &array));
  if (grid != marks) PetscCall(FDMEmbeddingMove(embedding, grid, marks, SCATTER_REVERSE));
  PetscCall(VecGetOwnershipRange(marks, &first, &end));
  for (PetscInt layer = 0;; layer++) {
    PetscInt count = 0;

    PetscCall(VecGetArray(marks, &array));
    for (PetscInt row = first; row < end; row++) {
      array[row - first] = array[row - first] != 0 && Place(embedding, first, row) >= 0 ? 1 + FDMNoise(row) : 0;
      count += array[row - first] != 0;
    }
    PetscCall(VecRestoreArray(marks, &array));
    PetscCall(FDMSubcommReduce(system->layout->subcomm, &count, 1, MPIU_INT, MPI_SUM));
    if (layer == FDM_OVERLAP || (PetscInt64)count * entries > FDM_MOST_OVERLAP) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(MatMult(leftover->A, marks, leftover->residual));
    PetscCall(VecAXPY(marks, 1, leftover->residual));
  }
}

static void SpaceChooseLattice(Space *space)
{
  const FDMShape *shape  = &space->embedding->layout->shape;
  const PetscReal points = (PetscReal)FDMShapePoints(shape);
  const PetscReal most =
      PetscMax(PetscMin(FDM_LATTICE / (PetscReal)space->embedding->dof, points / FDM_NODE_POINTS), 1);
  PetscReal width = 1, nodes = points;

  while (nodes > most) {
    nodes = 1;
    for (PetscInt d = 0; d < 3; d++) nodes *= PetscCeilReal((PetscReal)shape->n[d] / width);
    width *= 1.1;
  }
  for (PetscInt d = 0; d < 3; d++) space->nodes[d] = (PetscInt)PetscCeilReal((PetscReal)shape->n[d] / width);
}

/* The functions of the lattice at a place. Returns their number. */
static PetscInt SpaceInterpolate(const Space *space, PetscInt place, PetscInt columns[], PetscScalar values[])
{
  const FDMLayout *layout = space->embedding->layout;
  PetscInt         point[3], count = 1, step = space->embedding->dof;

  FDMLayoutPoint(layout, place / step, point);
  columns[0] = place % step;
  values[0]  = 1;
  for (PetscInt d = 0; d < 3; step *= space->nodes[d++]) {
    if (space->nodes[d] == 1) continue;
    const PetscInt  closed = !layout->shape.periodic[d];
    const PetscReal at =
        (PetscReal)point[d] * (PetscReal)(space->nodes[d] - closed) / (PetscReal)(layout->shape.n[d] - closed);
    const PetscInt below = PetscMin((PetscInt)at, space->nodes[d] - 1 - closed);

    for (PetscInt k = 0; k < count; k++) {
      columns[count + k] = columns[k] + (below + 1) % space->nodes[d] * step;
      values[count + k]  = values[k] * (at - (PetscReal)below);
      columns[k] += below * step;
      values[k] -= values[count + k];
    }
    count *= 2;
  }
  return count;
}

/* A row of Z in the making, with room for the longest. */
typedef struct {
  PetscInt     count, *columns;
  PetscScalar *values;
  PetscReal    size; /* the largest entry in that row of the matrix */
} Row;

/* Finds the shared columns of a row. One that has only a diagonal has none. */
static PetscErrorCode SpaceFindRow(const Space *space, Mat A, PetscInt number, PetscInt place, Row *row)
{
  const PetscScalar *values;
  const PetscInt    *columns;
  PetscInt           n, links = 0, b;

  PetscFunctionBegin;
  PetscCall(MatGetRow(A, number, &n, &columns, &values));
  row->size  = 0;
  row->count = 0;
  for (PetscInt k = 0; k < n; k++) {
    row->size = PetscMax(row->size, PetscAbsScalar(values[k]));
    links += values[k] != 0 && columns[k] != number;
  }
  if (place >= 0 && links && space->nodes[0]) row->count = SpaceInterpolate(space, place, row->columns, row->values);
  for (PetscInt k = 0; k < n && place >= 0 && space->nborder; k++) {
    if (columns[k] < space->border[0] || columns[k] > space->border[space->nborder - 1] || values[k] == 0) continue;
    PetscCall(PetscFindInt(columns[k], space->nborder, space->border, &b));
    if (b < 0) continue;
    row->columns[row->count]  = space->shared - space->nborder + b;
    row->values[row->count++] = values[k] / row->size;
  }
  PetscCall(MatRestoreRow(A, number, &n, &columns, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates Z, and replaces the marks by the square roots of the sizes of the rows. Collective. */
static PetscErrorCode SpaceCreateMatrix(const Space *space, Mat A, Vec marks, Mat *Z)
{
  const FDMSubcomm *all = space->embedding->layout->subcomm;
  PetscSegBuffer    lists[2];
  PetscScalar      *array, *values;
  PetscInt          first, end, own = all->rank ? 0 : space->shared, next, *starts, *columns;
  Row               row;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(VecGetArray(marks, &array));
  for (PetscInt k = first; k < end; k++) {
    if (Place(space->embedding, first, k) < 0) array[k - first] = 1;
    own += array[k - first] != 0;
  }
  PetscCallMPI(MPI_Scan(&own, &next, 1, MPIU_INT, MPI_SUM, all->comm));
  next = all->rank ? next - own : space->shared;
  PetscCall(PetscCalloc3(end - first + 1, &starts, FDM_CLASSES + space->nborder, &row.columns,
                         FDM_CLASSES + space->nborder, &row.values));
  PetscCall(PetscSegBufferCreate(sizeof(PetscInt), 1024, &lists[0]));
  PetscCall(PetscSegBufferCreate(sizeof(PetscScalar), 1024, &lists[1]));
  for (PetscInt k = 0; k < end - first; k++) {
    PetscCall(SpaceFindRow(space, A, first + k, array[k] != 0 ? -1 : Place(space->embedding, first, first + k), &row));
    if (array[k] != 0) {
      row.columns[0] = next++;
      row.values[0]  = 1;
      row.count      = 1;
    }
    array[k]      = row.size > 0 ? PetscSqrtReal(row.size) : 1;
    starts[k + 1] = starts[k] + row.count;
    if (!row.count) continue;
    PetscCall(PetscSegBufferGet(lists[0], (size_t)row.count, &columns));
    PetscCall(PetscSegBufferGet(lists[1], (size_t)row.count, &values));
    PetscCall(PetscArraycpy(columns, row.columns, row.count));
    PetscCall(PetscArraycpy(values, row.values, row.count));
  }
  PetscCall(VecRestoreArray(marks, &array));
  PetscCall(PetscSegBufferExtractInPlace(lists[0], &columns));
  PetscCall(PetscSegBufferExtractInPlace(lists[1], &values));
  PetscCall(MatCreate(all->comm, Z));
  PetscCall(MatSetSizes(*Z, end - first, own, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(*Z, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocationCSR(*Z, starts, columns, values));
  PetscCall(MatMPIAIJSetPreallocationCSR(*Z, starts, columns, values));
  for (PetscInt k = 0; k < 2; k++) PetscCall(PetscSegBufferDestroy(&lists[k]));
  PetscCall(PetscFree3(starts, row.columns, row.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Scales the columns of Z to a norm of 1 under some weights of the rows, which it spoils. Gives the shift that keeps the
  diagonal of each from vanishing. Collective.
*/
static PetscErrorCode Normalise(Mat Z, Vec weights, Vec work, Vec shift)
{
  PetscScalar *factors, *shifts;
  PetscReal   *norms;
  PetscInt     columns, first, end;

  PetscFunctionBegin;
  PetscCall(VecGetSize(work, &columns));
  PetscCall(VecGetOwnershipRange(work, &first, &end));
  PetscCall(PetscMalloc1(columns, &norms));
  PetscCall(MatDiagonalScale(Z, weights, NULL));
  PetscCall(MatGetColumnNorms(Z, NORM_2, norms));
  PetscCall(VecGetArrayWrite(work, &factors));
  PetscCall(VecGetArrayWrite(shift, &shifts));
  for (PetscInt k = first; k < end; k++) {
    factors[k - first] = norms[k] > 0 ? 1 / norms[k] : 1;
    shifts[k - first]  = norms[k] > 0 ? FDM_REGULAR : 1; /* PETSc would search all rows for the pivot of an empty one */
  }
  PetscCall(VecRestoreArrayWrite(shift, &shifts));
  PetscCall(VecRestoreArrayWrite(work, &factors));
  PetscCall(VecReciprocal(weights));
  PetscCall(MatDiagonalScale(Z, weights, work));
  PetscCall(PetscFree(norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A pivot that vanishes becomes 1. A pseudo-inverse would hide the residual of such a row from a solver on the left. */
static PetscErrorCode FDMLeftoverFactor(FDMLeftover *leftover, Vec shift, FDMWork *work)
{
  Mat product, small;
  PC  pc;

  PetscFunctionBegin;
  PetscCall(MatMatMult(leftover->A, leftover->Z, MAT_INITIAL_MATRIX, 2, &product));
  PetscCall(MatTransposeMatMult(leftover->Z, product, MAT_INITIAL_MATRIX, 1, &small));
  PetscCall(MatProductClear(small));
  PetscCall(MatDestroy(&product));
  PetscCall(KSPCreate(work->subcomms->comm, &leftover->exact));
  PetscCall(KSPSetOptionsPrefix(leftover->exact, "fdm_leftover_"));
  PetscCall(MatSetOption(small, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetOption(small, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatDiagonalSet(small, shift, ADD_VALUES));
  PetscCall(FDMSolverMakeExact(leftover->exact, &pc));
  PetscCall(PCFactorSetZeroPivot(pc, 100 * FDM_REGULAR));
  PetscCall(PCFactorSetShiftAmount(pc, 1));
  /* The lattice shortens all paths in the graph, so that PETSc's nested dissection finds only thick separators. */
  PetscCall(PCFactorSetMatOrderingType(pc, PetscDefined(HAVE_SUITESPARSE) ? MATORDERINGAMD : MATORDERINGQMD));
  if (leftover->border) PetscCall(PCFactorReorderForNonzeroDiagonal(pc, 100 * FDM_REGULAR));
  PetscCall(KSPSetOperators(leftover->exact, small, small));
  PetscCall(MatDestroy(&small));
  PetscCall(FDMSolverSetUp(leftover->exact, &work->inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates the space for a border and for the strays of a system, and factors the matrix on it. Collective. */
static PetscErrorCode FDMLeftoverCreateSpace(FDMLeftover *leftover, IS border, const FDMEmbedding *embedding,
                                             const FDMSystem *system)
{
  Space space = {.embedding = embedding, .nborder = leftover->border};

  PetscFunctionBegin;
  PetscCall(MarkNear(leftover, embedding, system, leftover->first));
  if (system->nstrays || leftover->border > FDM_FEW_WELLS) SpaceChooseLattice(&space);
  space.shared = space.nodes[0] * space.nodes[1] * space.nodes[2] * embedding->dof + space.nborder;
  PetscCall(ISGetIndices(border, &space.border));
  PetscCall(SpaceCreateMatrix(&space, leftover->A, leftover->first, &leftover->Z));
  PetscCall(ISRestoreIndices(border, &space.border));
  PetscCall(MatCreateVecs(leftover->Z, &leftover->x, NULL));
  PetscCall(VecDuplicate(leftover->x, &leftover->b));
  PetscCall(Normalise(leftover->Z, leftover->first, leftover->x, leftover->b));
  PetscCall(FDMLeftoverFactor(leftover, leftover->b, system->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds what is left of a matrix that has been imported, and readies its correction. Collective. */
PetscErrorCode FDMLeftoverSetUp(FDMLeftover *leftover, Mat A, const FDMEmbedding *embedding, const FDMSystem *system)
{
  const FDMTraits *traits = &system->traits;
  PetscBool        aij;
  IS               border;

  PetscFunctionBegin;
  if (!embedding->map.sf && !system->nstrays && !system->folded) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ListBorder(A, embedding, &border));
  PetscCall(ISGetLocalSize(border, &leftover->border));
  /* Gauss-Seidel needs a diagonal in each row, and may diverge unless the matrix is symmetric. */
  leftover->smoothed =
      (PetscBool)(system->folded && traits->box && traits->symmetric && !traits->saddle && !leftover->border);
  if (!leftover->border && !system->nstrays && !leftover->smoothed) PetscFunctionReturn(ISDestroy(&border));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (aij) PetscCall(PetscObjectReference((PetscObject)(leftover->A = A)));
  else PetscCall(FDMCreateAIJ(A, &leftover->A));
  PetscCall(MatCreateVecs(leftover->A, &leftover->first, &leftover->residual));
  if (leftover->border || system->nstrays) PetscCall(FDMLeftoverCreateSpace(leftover, border, embedding, system));
  PetscCall(ISDestroy(&border));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Gauss-Seidel sweep forward and one back, on each rank's own rows. Kept rows on a wall make even this matrix unsymmetric. */
static PetscErrorCode FDMLeftoverSmooth(FDMLeftover *leftover, PetscBool transposed, Vec b, PetscBool zero, Vec x)
{
  const MatSORType sweeps = (MatSORType)(SOR_LOCAL_SYMMETRIC_SWEEP | (zero ? SOR_ZERO_INITIAL_GUESS : 0));

  PetscFunctionBegin;
  if (transposed && !leftover->transpose)
    PetscCall(MatTranspose(leftover->A, MAT_INITIAL_MATRIX, &leftover->transpose));
  PetscCall(MatSOR(transposed ? leftover->transpose : leftover->A, b, 1, sweeps, 0, 1, 1, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves on the space for a residual. */
static PetscErrorCode FDMLeftoverSolve(const FDMLeftover *leftover, PetscBool transposed, Vec residual)
{
  PetscFunctionBegin;
  PetscCall(MatMultTranspose(leftover->Z, residual, leftover->b));
  PetscCall((transposed ? KSPSolveTranspose : KSPSolve)(leftover->exact, leftover->b, leftover->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FDMLeftoverFindResidual(const FDMLeftover *leftover, PetscBool transposed, Vec b, Vec x)
{
  return (transposed ? PCMGResidualTransposeDefault : PCMGResidualDefault)(leftover->A, b, x, leftover->residual);
}

/* Corrects for b, and leaves the residual for the cycle. Clears x, since the cycle will not write the border. */
PetscErrorCode FDMLeftoverBegin(FDMLeftover *leftover, PetscBool transposed, Vec b, Vec x)
{
  PetscFunctionBegin;
  if (leftover->Z) PetscCall(FDMLeftoverSolve(leftover, transposed, b));
  if (leftover->Z) PetscCall(MatMult(leftover->Z, leftover->x, leftover->first));
  if (leftover->smoothed)
    PetscCall(FDMLeftoverSmooth(leftover, transposed, b, (PetscBool)!leftover->Z, leftover->first));
  PetscCall(FDMLeftoverFindResidual(leftover, transposed, b, leftover->first));
  PetscCall(VecZeroEntries(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the first correction to the result x of the cycle, and corrects once more. */
PetscErrorCode FDMLeftoverEnd(FDMLeftover *leftover, PetscBool transposed, Vec b, Vec x)
{
  PetscFunctionBegin;
  PetscCall(VecAXPY(x, 1, leftover->first));
  if (leftover->smoothed) PetscCall(FDMLeftoverSmooth(leftover, transposed, b, PETSC_FALSE, x));
  if (!leftover->Z) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMLeftoverFindResidual(leftover, transposed, b, x));
  PetscCall(FDMLeftoverSolve(leftover, transposed, leftover->residual));
  PetscCall(MatMultAdd(leftover->Z, leftover->x, x, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMLeftoverDestroy(FDMLeftover *leftover)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&leftover->A));
  PetscCall(MatDestroy(&leftover->transpose));
  PetscCall(MatDestroy(&leftover->Z));
  PetscCall(KSPDestroy(&leftover->exact));
  PetscCall(VecDestroy(&leftover->b));
  PetscCall(VecDestroy(&leftover->x));
  PetscCall(VecDestroy(&leftover->first));
  PetscCall(VecDestroy(&leftover->residual));
  leftover->border = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
