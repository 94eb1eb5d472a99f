/*
  The Galerkin operator of the clusters, in blocks, and their links. The operator is that of A plus a little of its
  diagonal, which outweighs the rounding. So it is definite, however many closed parts or loose pieces there are.
*/
#include "pc/clusters/blocks.h"
#include "pc/clusters/space.h"

/* Of the diagonal: less lets CG stall along a null vector, and more hides floating bodies. */
#define FDM_CLUSTER_SHIFT 3e-12

#define FDM_HINGE 0.01 /* what the links between points count for, beside the faces between elements */

typedef struct {
  PetscInt cell, parity;
} Member;

/* The rows of one cluster in the making. */
typedef struct {
  const FDMClusters *clusters;
  FDMTerm           *terms;  /* by class and coupling, each with the shift to the other point's cell */
  PetscBool         *listed; /* by cell: it is a member, and no ghost */
  PetscBool         *faces;  /* by coupling: it stands for the face between the elements that begin at its ends */
  FDMAssembly        assembly, links;
  PetscInt           count, *labels; /* of the clusters that the current point is coupled to */
  PetscScalar       *images;         /* A times the modes of each at that point: by cluster, mode and unknown */
  PetscScalar       *modes;          /* of that point */
} Rows;

/* Without modes a block is the sum of the couplings. */
static void RowsAddScalar(Rows *rows, Member member)
{
  const FDMGrid  *grid   = rows->clusters->grid;
  const PetscInt *labels = rows->clusters->labels + member.cell;
  const FDMTerm  *terms  = rows->terms + (ptrdiff_t)member.parity * grid->ncouplings;

  *FDMAssemblyBlock(&rows->assembly, 1, *labels) += (1 + FDM_CLUSTER_SHIFT) * grid->diagonal[member.cell];
  for (const FDMTerm *term = terms; term < terms + grid->ncouplings; term++) {
    const PetscScalar value = FDMGridGet(grid, term->coefficient, member.cell);

    if (value != 0 && labels[term->shift] >= 0) *FDMAssemblyBlock(&rows->assembly, 1, labels[term->shift]) += value;
  }
}

FDM_SPECIALISED PetscScalar *RowsImage(Rows *rows, ptrdiff_t size, PetscInt label)
{
  PetscInt n = rows->count - 1;

  while (n >= 0 && rows->labels[n] != label) n--;
  if (n < 0) {
    n               = rows->count++;
    rows->labels[n] = label;
    for (ptrdiff_t i = 0; i < size; i++) rows->images[n * size + i] = 0;
  }
  return rows->images + n * size;
}

FDM_SPECIALISED void RowsAddPoint(Rows *rows, ptrdiff_t dof, ptrdiff_t k, Member member)
{
  const FDMGrid   *grid   = rows->clusters->grid;
  const PetscInt  *labels = rows->clusters->labels + member.cell;
  const PetscReal *modes  = rows->clusters->modes + member.cell * dof * k;
  const FDMTerm   *term   = rows->terms + (ptrdiff_t)member.parity * grid->ncouplings;
  PetscInt         last   = *labels;

  rows->count        = 0;
  PetscScalar *image = RowsImage(rows, dof * k, last);
  for (ptrdiff_t r = 0; r < dof; r++) {
    for (ptrdiff_t m = 0; m < k; m++) {
      rows->modes[r * k + m] = modes[r * k + m];
      image[m * dof + r] =
          (1 + FDM_CLUSTER_SHIFT) * grid->diagonal[r * grid->box->size + member.cell] * modes[r * k + m];
    }
  }
  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++, term++) {
    const PetscScalar value = FDMGridGet(grid, term->coefficient, member.cell);
    const PetscReal  *other = modes + (term->shift * dof + c->col) * k;

    if (value == 0 || labels[term->shift] < 0) continue;
    if (labels[term->shift] != last) image = RowsImage(rows, dof * k, last = labels[term->shift]);
    FDM_UNROLLED
    for (ptrdiff_t m = 0; m < k; m++) image[m * dof + c->row] += value * other[m];
  }
  for (PetscInt n = 0; n < rows->count; n++)
    FDMBlockAddProduct(k, dof, rows->modes, rows->images + n * dof * k,
                       FDMAssemblyBlock(&rows->assembly, k, rows->labels[n]));
}

/*
  Adds to how firmly a cluster is joined to each other one. A hinge is as stiff as a face in the matrix, but an aggregate
  that spanned it could not turn there. So the faces between elements decide, and the couplings only where there are none.
*/
static void RowsAddLinks(Rows *rows, Member member)
{
  const FDMGrid   *grid      = rows->clusters->grid;
  const PetscInt  *labels    = rows->clusters->labels + member.cell;
  const PetscReal *stiffness = rows->clusters->stiffness;
  const FDMTerm   *terms     = rows->terms + (ptrdiff_t)member.parity * grid->ncouplings;

  for (PetscInt j = 0; j < grid->ncouplings; j++) {
    const ptrdiff_t shift = terms[j].shift;

    if (grid->couplings[j].row != grid->couplings[j].col || labels[shift] < 0 || labels[shift] == *labels) continue;
    PetscReal      link  = -FDM_HINGE * PetscRealPart(FDMGridGet(grid, terms[j].coefficient, member.cell));
    const PetscInt local = labels[shift] - rows->clusters->first;

    if (link == 0) continue;
    /* A ghost of this rank's own lies where an axis wraps around. Rotations jump there, so it is the last resort. */
    if (stiffness && local >= 0 && local < rows->clusters->count && !rows->listed[member.cell + shift])
      link *= PETSC_SMALL;
    else if (stiffness && rows->faces[j]) link += PetscMin(stiffness[member.cell], stiffness[member.cell + shift]);
    *FDMAssemblyBlock(&rows->links, 1, labels[shift]) += link;
  }
}

/* Makes the rows of a cluster from its points. A mode that it lacks gets a row of the identity. */
static PetscErrorCode RowsAddCluster(Rows *rows, PetscInt label, const Member *member, const Member *end)
{
  const ptrdiff_t dof = rows->clusters->grid->dof, k = rows->clusters->nmodes;
  PetscScalar    *own = FDMAssemblyBlock(&rows->assembly, k, label);

  PetscFunctionBegin;
  for (; member < end; member++) {
    if (!rows->clusters->modes) RowsAddScalar(rows, *member);
    else if (dof == 2 && k == 3) RowsAddPoint(rows, 2, 3, *member);
    else if (dof == 3 && k == 6) RowsAddPoint(rows, 3, 6, *member);
    else RowsAddPoint(rows, dof, k, *member);
    if (k > 1) RowsAddLinks(rows, *member);
  }
  for (ptrdiff_t m = 0; m < k; m++)
    if (own[m * k + m] == 0) own[m * k + m] = 1;
  PetscCall(FDMAssemblyEndRow(&rows->assembly));
  if (k > 1) PetscCall(FDMAssemblyEndRow(&rows->links));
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

/* Needs the labels, modes and stiffness of the ghosts. Creates the links only if there are several modes. Collective. */
PetscErrorCode FDMClustersCreateMatrix(const FDMClusters *clusters, Mat *A, Mat *links)
{
  const FDMGrid *grid = clusters->grid;
  const PetscInt k = clusters->nmodes, room = PetscPowInt(clusters->width + 1 + 2 * grid->layout->shape.radius, 3);
  Rows           rows = {.clusters = clusters};
  PetscInt      *ends;
  Member        *members;

  PetscFunctionBegin;
  PetscCall(PetscMalloc5(FDM_CLASSES * grid->ncouplings, &rows.terms, room, &rows.labels, room * grid->dof * k,
                         &rows.images, grid->dof * k, &rows.modes, grid->ncouplings, &rows.faces));
  PetscCall(PetscCalloc3(k > 1 ? grid->box->size : 0, &rows.listed, clusters->count + 1, &ends,
                         FDMWindowPoints(&grid->box->owned), &members));
  PetscCall(FDMAssemblyBegin(grid->layout->subcomm->comm, k, clusters->count, clusters->count, &rows.assembly));
  PetscCall(FDMAssemblyReserve(&rows.assembly, room));
  if (k > 1) PetscCall(FDMAssemblyBegin(grid->layout->subcomm->comm, 1, clusters->count, clusters->count, &rows.links));
  if (k > 1) PetscCall(FDMAssemblyReserve(&rows.links, room));
  for (PetscInt j = 0; j < grid->ncouplings; j++) {
    const PetscInt *offset = grid->couplings[j].offset;

    rows.faces[j] = (PetscBool)(clusters->stiffness && offset[grid->couplings[j].row] &&
                                PetscAbsInt(offset[0]) + PetscAbsInt(offset[1]) + PetscAbsInt(offset[2]) == 1);
  }
  FDMForClasses (grid, parity) {
    for (PetscInt j = 0; j < grid->ncouplings; j++)
      rows.terms[parity * grid->ncouplings + j] =
          (FDMTerm){FDMGridTerm(grid, &grid->couplings[j], parity, PETSC_FALSE).coefficient,
                    FDMBoxShift(grid->box, parity, grid->couplings[j].offset)};
  }
  ListMembers(clusters, ends, members);
  for (PetscInt m = 0; k > 1 && m < ends[clusters->count]; m++) rows.listed[members[m].cell] = PETSC_TRUE;
  for (PetscInt c = 0; c < clusters->count; c++)
    PetscCall(RowsAddCluster(&rows, clusters->first + c, members + (c ? ends[c - 1] : 0), members + ends[c]));
  PetscCall(FDMAssemblyEnd(&rows.assembly, A));
  if (k > 1) PetscCall(FDMAssemblyEnd(&rows.links, links));
  PetscCall(MatSetOption(*A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(PetscFree3(rows.listed, ends, members));
  PetscCall(PetscFree5(rows.terms, rows.labels, rows.images, rows.modes, rows.faces));
  PetscFunctionReturn(PETSC_SUCCESS);
}
