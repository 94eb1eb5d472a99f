#include "pc/clusters/modes.h"
#include "kernels/field.h"

/* The rows of n nodes, which are labelled with their aggregates. */
typedef struct {
  ptrdiff_t       n, rows, nmodes, count;
  const PetscInt *labels;
  PetscReal      *modes, *sizes;
} Nodes;

/* The mean of the product of two modes over each aggregate. */
static void NodesMean(const Nodes *nodes, ptrdiff_t a, ptrdiff_t b, PetscReal means[])
{
  for (ptrdiff_t c = 0; c < nodes->count; c++) means[c] = 0;
  for (ptrdiff_t i = 0; i < nodes->n; i++) {
    const PetscReal *row = nodes->modes + i * nodes->rows * nodes->nmodes;

    for (ptrdiff_t r = 0; r < nodes->rows && nodes->labels[i] >= 0; r++, row += nodes->nmodes)
      means[nodes->labels[i]] += row[a] * row[b];
  }
  for (ptrdiff_t c = 0; c < nodes->count; c++) means[c] /= nodes->sizes[c];
}

/* Takes a multiple of mode a from mode b, or if they are the same scales it. */
static void NodesCombine(const Nodes *nodes, ptrdiff_t a, ptrdiff_t b, const PetscReal factors[])
{
  for (ptrdiff_t i = 0; i < nodes->n; i++) {
    PetscReal *row = nodes->modes + i * nodes->rows * nodes->nmodes;

    for (ptrdiff_t r = 0; r < nodes->rows && nodes->labels[i] >= 0; r++, row += nodes->nmodes)
      row[b] = a == b ? factors[nodes->labels[i]] * row[b] : row[b] - factors[nodes->labels[i]] * row[a];
  }
}

/*
  Makes the modes of n nodes, with so many rows each, orthonormal in the mean over each aggregate, by Gram-Schmidt. One
  that depends on the others there becomes zero. The coefficients of the old modes in the new ones are the modes of the
  next level, which the caller frees.
*/
PetscErrorCode FDMModesOrthogonalise(PetscInt n, const PetscInt labels[], PetscInt rows, PetscInt k, PetscReal modes[],
                                     PetscInt count, PetscReal **coarse)
{
  Nodes      nodes = {n, rows, k, count, labels, NULL, NULL};
  PetscReal *means, *before;

  PetscFunctionBegin;
  nodes.modes = modes;
  PetscCall(PetscCalloc1((size_t)count * k * k, coarse));
  PetscCall(PetscCalloc3(count, &nodes.sizes, count, &means, count, &before));
  for (PetscInt i = 0; i < n; i++)
    if (labels[i] >= 0) nodes.sizes[labels[i]]++;
  for (ptrdiff_t b = 0; b < k; b++) {
    NodesMean(&nodes, b, b, before);
    for (ptrdiff_t a = 0; a <= b; a++) {
      NodesMean(&nodes, a, b, means);
      for (ptrdiff_t c = 0; c < count; c++) {
        const PetscReal entry = a < b ? means[c] : (!FDMIsRounding(means[c], before[c]) ? PetscSqrtReal(means[c]) : 0);

        (*coarse)[(c * k + a) * k + b] = entry;
        if (a == b) means[c] = entry > 0 ? 1 / entry : 0;
      }
      NodesCombine(&nodes, a, b, means);
    }
  }
  PetscCall(PetscFree3(nodes.sizes, means, before));
  PetscFunctionReturn(PETSC_SUCCESS);
}
