/*
  The Galerkin operator of the clusters, as an AIJ matrix. It is that of A plus a little of its diagonal, which
  outweighs the rounding. So it is definite, however many closed parts or loose pieces there are.
*/
#include "pc/clusters/space.h"

#define FDM_CLUSTER_SHIFT \
  3e-12 /* of the diagonal: less lets CG stall along a null vector, and more hides floating bodies */

typedef struct {
  PetscInt cell, parity;
} Member;

/* The rows of one cluster in the making. */
typedef struct {
  const FDMClusters *clusters;
  FDMTerm           *terms; /* by class and coupling, each with the shift to the other point's cell */
  PetscInt           count; /* of the neighbours, of which the cluster itself is the first */
  PetscInt          *labels;
  PetscScalar       *blocks;  /* by neighbour, the cluster's mode and the neighbour's */
  PetscScalar       *images;  /* A times the modes of each neighbour at one point: by neighbour, unknown and mode */
  PetscBool         *touched; /* by that point */
} Rows;

static inline ptrdiff_t RowsFind(Rows *rows, PetscInt label)
{
  const ptrdiff_t k = rows->clusters->nmodes;

  for (PetscInt n = 0; n < rows->count; n++)
    if (rows->labels[n] == label) return n;
  rows->labels[rows->count] = label;
  memset(rows->blocks + rows->count * k * k, 0, (size_t)(k * k) * sizeof(PetscScalar));
  return rows->count++;
}

/* Adds an entry of a point's row, toward an unknown of the point at a cell. */
static inline void RowsAddEntry(Rows *rows, PetscInt row, PetscInt col, ptrdiff_t cell, PetscScalar value)
{
  const FDMClusters *clusters = rows->clusters;
  const ptrdiff_t    k = clusters->nmodes, dof = clusters->grid->dof;

  if (value == 0 || clusters->labels[cell] < 0) return;
  const ptrdiff_t n = RowsFind(rows, clusters->labels[cell]);
  if (!clusters->modes) rows->blocks[n] += value;
  else {
    for (ptrdiff_t m = 0; m < k; m++)
      rows->images[(n * dof + row) * k + m] += value * clusters->modes[(cell * dof + col) * k + m];
    rows->touched[n] = PETSC_TRUE;
  }
}

static void RowsAddPoint(Rows *rows, Member member)
{
  const FDMClusters *clusters = rows->clusters;
  const FDMGrid     *grid     = clusters->grid;
  const FDMTerm     *term     = rows->terms + (ptrdiff_t)member.parity * grid->ncouplings;
  const ptrdiff_t    k = clusters->nmodes, dof = grid->dof;

  for (PetscInt r = 0; r < dof; r++)
    RowsAddEntry(rows, r, r, member.cell, (1 + FDM_CLUSTER_SHIFT) * grid->diagonal[r * grid->box->size + member.cell]);
  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++, term++)
    RowsAddEntry(rows, c->row, c->col, member.cell + term->shift, FDMGridGet(grid, term->coefficient, member.cell));
  for (ptrdiff_t n = 0; clusters->modes && n < rows->count; n++) {
    PetscScalar *image = rows->images + n * dof * k;

    if (!rows->touched[n]) continue;
    for (ptrdiff_t r = 0; r < dof; r++)
      for (ptrdiff_t a = 0; a < k; a++)
        for (ptrdiff_t b = 0; b < k; b++)
          rows->blocks[(n * k + a) * k + b] += clusters->modes[(member.cell * dof + r) * k + a] * image[r * k + b];
    memset(image, 0, (size_t)(dof * k) * sizeof(*image));
    rows->touched[n] = PETSC_FALSE;
  }
}

/* Appends the rows of a cluster to compressed ones. A mode that it lacks gets a row of the identity. */
static PetscErrorCode RowsStore(const Rows *rows, PetscInt start[], PetscSegBuffer columns, PetscSegBuffer values)
{
  const ptrdiff_t k = rows->clusters->nmodes;
  PetscInt       *column;
  PetscScalar    *value;

  PetscFunctionBegin;
  PetscCall(PetscSegBufferGet(columns, (size_t)(rows->count * k * k), &column));
  PetscCall(PetscSegBufferGet(values, (size_t)(rows->count * k * k), &value));
  for (ptrdiff_t a = 0; a < k; a++) {
    if (rows->blocks[a * k + a] == 0) rows->blocks[a * k + a] = 1;
    for (ptrdiff_t n = 0; n < rows->count; n++) {
      for (ptrdiff_t b = 0; b < k; b++) {
        *column++ = (PetscInt)(rows->labels[n] * k + b);
        *value++  = rows->blocks[(n * k + a) * k + b];
      }
    }
    start[a + 1] = start[a] + rows->count * (PetscInt)k;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the points cluster after cluster. Those of cluster c end at ends[c]. */
static void ListMembers(const FDMClusters *clusters, PetscInt ends[], Member members[])
{
  const FDMBox *box = clusters->grid->box;

  for (PetscInt pass = 0; pass < 2; pass++) {
    FDMForClasses (clusters->grid, parity) {
      FDMForTiles (tile, clusters->grid, parity, &box->owned, PETSC_TRUE) {
        for (ptrdiff_t cell = tile.at; cell < tile.at + tile.n; cell++) {
          const PetscInt c = clusters->labels[cell] - clusters->first;

          if (c >= 0 && pass) members[ends[c]++] = (Member){(PetscInt)cell, parity};
          else if (c >= 0) ends[c + 1]++;
        }
      }
    }
    for (PetscInt c = 0; !pass && c < clusters->count; c++) ends[c + 1] += ends[c];
  }
}

/* Needs the labels and the modes of the ghosts. Collective. */
PetscErrorCode FDMClustersCreateMatrix(const FDMClusters *clusters, Mat *A)
{
  const FDMGrid  *grid = clusters->grid;
  const ptrdiff_t k = clusters->nmodes, room = PetscPowInt(clusters->width + 2 * grid->layout->shape.radius, 3);
  Rows            rows = {.clusters = clusters};
  PetscSegBuffer  columns, values;
  PetscInt       *ends, *start, *column;
  PetscScalar    *value;
  Member         *members;

  PetscFunctionBegin;
  PetscCall(PetscCalloc5(FDM_CLASSES * grid->ncouplings, &rows.terms, room, &rows.labels, room * k * k, &rows.blocks,
                         room * grid->dof * k, &rows.images, room, &rows.touched));
  PetscCall(PetscCalloc3(clusters->count + 1, &ends, FDMWindowPoints(&grid->box->owned), &members,
                         clusters->count * k + 1, &start));
  PetscCall(PetscSegBufferCreate(sizeof(PetscInt), 4096, &columns));
  PetscCall(PetscSegBufferCreate(sizeof(PetscScalar), 4096, &values));
  FDMForClasses (grid, parity) {
    for (PetscInt j = 0; j < grid->ncouplings; j++)
      rows.terms[parity * grid->ncouplings + j] =
          (FDMTerm){FDMGridTerm(grid, &grid->couplings[j], parity, PETSC_FALSE).coefficient,
                    FDMBoxShift(grid->box, parity, grid->couplings[j].offset)};
  }
  ListMembers(clusters, ends, members);
  for (PetscInt c = 0, m = 0; c < clusters->count; c++) {
    rows.count = 0;
    (void)RowsFind(&rows, clusters->first + c);
    for (; m < ends[c]; m++) RowsAddPoint(&rows, members[m]);
    PetscCall(RowsStore(&rows, start + c * k, columns, values));
  }
  PetscCall(PetscSegBufferExtractInPlace(columns, &column));
  PetscCall(PetscSegBufferExtractInPlace(values, &value));
  PetscCall(MatCreate(grid->layout->subcomm->comm, A));
  PetscCall(MatSetSizes(*A, clusters->count * clusters->nmodes, clusters->count * clusters->nmodes, PETSC_DETERMINE,
                        PETSC_DETERMINE));
  PetscCall(MatSetBlockSize(*A, clusters->nmodes));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocationCSR(*A, start, column, value));
  PetscCall(MatMPIAIJSetPreallocationCSR(*A, start, column, value));
  PetscCall(MatSetOption(*A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(PetscSegBufferDestroy(&columns));
  PetscCall(PetscSegBufferDestroy(&values));
  PetscCall(PetscFree3(ends, members, start));
  PetscCall(PetscFree5(rows.terms, rows.labels, rows.blocks, rows.images, rows.touched));
  PetscFunctionReturn(PETSC_SUCCESS);
}
