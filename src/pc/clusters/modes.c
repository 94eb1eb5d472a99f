#include "pc/clusters/modes.h"
#include "kernels/field.h"

/* The nodes of one aggregate. */
typedef struct {
  ptrdiff_t       count, rows, nmodes;
  const PetscInt *members;
  PetscReal      *modes; /* of all nodes */
} Nodes;

/* The mean of the product of two modes. */
static PetscReal NodesMean(const Nodes *nodes, ptrdiff_t a, ptrdiff_t b)
{
  PetscReal sum = 0;

  for (ptrdiff_t i = 0; i < nodes->count; i++) {
    const PetscReal *row = nodes->modes + nodes->members[i] * nodes->rows * nodes->nmodes;

    for (ptrdiff_t r = 0; r < nodes->rows; r++, row += nodes->nmodes) sum += row[a] * row[b];
  }
  return sum / (PetscReal)nodes->count;
}

/* Takes a multiple of mode a from mode b, or if they are the same scales it. */
static void NodesCombine(const Nodes *nodes, ptrdiff_t a, ptrdiff_t b, PetscReal factor)
{
  for (ptrdiff_t i = 0; i < nodes->count; i++) {
    PetscReal *row = nodes->modes + nodes->members[i] * nodes->rows * nodes->nmodes;

    for (ptrdiff_t r = 0; r < nodes->rows; r++, row += nodes->nmodes)
      row[b] = a == b ? factor * row[b] : row[b] - factor * row[a];
  }
}

static void NodesOrthogonalise(const Nodes *nodes, PetscReal coarse[])
{
  const ptrdiff_t k = nodes->nmodes;

  for (ptrdiff_t b = 0; b < k; b++) {
    const PetscReal before = NodesMean(nodes, b, b);

    for (ptrdiff_t a = 0; a < b; a++) {
      coarse[a * k + b] = NodesMean(nodes, a, b);
      NodesCombine(nodes, a, b, coarse[a * k + b]);
    }
    const PetscReal after = NodesMean(nodes, b, b);

    coarse[b * k + b] = FDMIsRounding(after, before) ? 0 : PetscSqrtReal(after);
    NodesCombine(nodes, b, b, coarse[b * k + b] > 0 ? 1 / coarse[b * k + b] : 0);
  }
}

/* Lists n nodes by their labels, of which -1 is none. Those of label c are from start[c] on. Free with PetscFree2(). */
PetscErrorCode FDMListMembers(PetscInt n, const PetscInt labels[], PetscInt count, PetscInt **start, PetscInt **members)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc2(count + 2, start, n, members));
  for (PetscInt i = 0; i < n; i++)
    if (labels[i] >= 0) (*start)[labels[i] + 2]++;
  for (PetscInt c = 0; c < count; c++) (*start)[c + 2] += (*start)[c + 1];
  for (PetscInt i = 0; i < n; i++)
    if (labels[i] >= 0) (*members)[(*start)[labels[i] + 1]++] = i;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Makes the modes of n nodes, with so many rows each, orthonormal in the mean over each aggregate, by Gram-Schmidt. One
  that depends on the others there becomes zero. The coefficients of the old modes in the new ones are the modes of the
  next level, which the caller frees.
*/
PetscErrorCode FDMModesOrthogonalise(PetscInt n, const PetscInt labels[], PetscInt rows, PetscInt k, PetscReal modes[],
                                     PetscInt count, PetscReal **coarse)
{
  PetscInt *start, *members;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1((size_t)count * k * k, coarse));
  PetscCall(FDMListMembers(n, labels, count, &start, &members));
  for (ptrdiff_t c = 0; c < count; c++)
    NodesOrthogonalise(&(Nodes){start[c + 1] - start[c], rows, k, members + start[c], modes}, *coarse + c * k * k);
  PetscCall(PetscFree2(start, members));
  PetscFunctionReturn(PETSC_SUCCESS);
}
