/*
  A matrix-free operator as a source. Points that are further apart than a stencil is wide share a colour, so a product
  with the ones of a colour shows one entry of each row.
*/
#include "pc/embedding/embedding.h"
#include "stencil/export.h"

/* Finite differences leave a probed stencil an error of sqrt(eps), and a wider stencil one of 1. This lies midway. */
#define PROBE_ERROR PetscSqrtReal(PETSC_SQRT_MACHINE_EPSILON)

typedef struct {
  const FDMEmbedding *embedding;
  PetscInt            radius;
  Mat                 A;
  Vec                 x, y;    /* of the layout */
  Vec                 in, out; /* of the operator, if there is a map */
} Probe;

/* The points that are left over at the end of a periodic axis have colours of their own. */
static PetscInt Colour(const FDMShape *shape, PetscInt radius, PetscInt d, PetscInt index)
{
  const PetscInt width = 2 * radius + 1, regular = shape->periodic[d] ? shape->n[d] - shape->n[d] % width : shape->n[d];

  return index < regular ? index % width : index - regular + PetscMin(regular, width);
}

/* Moves a point to the neighbour that has a colour. False if there is none. */
static PetscBool FindNeighbour(const FDMShape *shape, PetscInt radius, const PetscInt colour[3], PetscInt point[3])
{
  for (PetscInt d = 0; d < 3; d++) {
    PetscInt found = -1;

    for (PetscInt i = point[d] - radius; i <= point[d] + radius; i++) {
      const PetscInt index = shape->periodic[d] ? FDMWrap(i, shape->n[d]) : i;

      if (index >= 0 && index < shape->n[d] && Colour(shape, radius, d, index) == colour[d]) found = index;
    }
    if (found < 0) return PETSC_FALSE;
    point[d] = found;
  }
  return PETSC_TRUE;
}

static PetscErrorCode ProbeMultiply(const Probe *probe)
{
  PetscFunctionBegin;
  if (!probe->in) PetscFunctionReturn(MatMult(probe->A, probe->x, probe->y));
  PetscCall(FDMEmbeddingMove(probe->embedding, probe->x, probe->in, SCATTER_REVERSE));
  PetscCall(MatMult(probe->A, probe->in, probe->out));
  PetscCall(FDMEmbeddingMove(probe->embedding, probe->out, probe->y, SCATTER_FORWARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the entries in the columns of one unknown of one colour. */
static PetscErrorCode ProbeColour(const Probe *probe, const FDMNumbering *numbering, const PetscInt colour[3],
                                  PetscInt unknown, Mat entries)
{
  const FDMLayout   *layout = numbering->layout;
  const PetscScalar *product;
  PetscScalar       *ones;
  PetscInt           point[3], first, i = 0;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(probe->x));
  PetscCall(VecGetArray(probe->x, &ones));
  FDMForPoints (&layout->box.owned, point) {
    PetscBool same = PETSC_TRUE;

    for (PetscInt d = 0; d < 3 && same; d++)
      same = (PetscBool)(Colour(&layout->shape, probe->radius, d, point[d]) == colour[d]);
    ones[numbering->dof * i++ + unknown] = same ? 1 : 0;
  }
  PetscCall(VecRestoreArray(probe->x, &ones));
  PetscCall(ProbeMultiply(probe));
  PetscCall(VecGetOwnershipRange(probe->y, &first, NULL));
  PetscCall(VecGetArrayRead(probe->y, &product));
  for (i = 0; i < numbering->local; i++) {
    if (product[i] == 0) continue;
    FDMWindowPoint(&layout->box.owned, i / numbering->dof, point);
    if (FindNeighbour(&layout->shape, probe->radius, colour, point))
      PetscCall(FDMAddEntry(entries, first + i, FDMNumber(numbering, point, unknown), product[i]));
  }
  PetscCall(VecRestoreArrayRead(probe->y, &product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operator as an AIJ matrix on the layout, or NULL if it is no stencil of this radius. Collective. */
PetscErrorCode FDMEmbeddingProbe(const FDMEmbedding *embedding, Mat A, PetscInt radius, Mat *entries)
{
  const FDMLayout   *layout    = embedding->layout;
  const PetscInt     dof       = embedding->dof;
  const FDMNumbering numbering = {.layout = layout, .dof = dof, .local = FDMWindowPoints(&layout->box.owned) * dof};
  Probe              probe     = {.embedding = embedding, .radius = radius, .A = A};
  FDMWindow          colours   = {{0}, {0}};
  PetscInt           colour[3];
  PetscReal          size, error;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < 3; d++)
    for (PetscInt i = 0; i < layout->shape.n[d]; i++)
      colours.hi[d] = PetscMax(colours.hi[d], Colour(&layout->shape, radius, d, i) + 1);
  PetscCall(FDMCreateMatrix(layout->subcomm, &numbering, &numbering,
                            PetscPowInt(2 * radius + 1, layout->shape.dim) * dof, entries));
  if (embedding->map.sf) PetscCall(MatCreateVecs(A, &probe.in, &probe.out));
  PetscCall(MatCreateVecs(embedding->map.sf ? *entries : A, &probe.x, &probe.y));
  FDMForPoints (&colours, colour)
    for (PetscInt unknown = 0; unknown < dof; unknown++)
      PetscCall(ProbeColour(&probe, &numbering, colour, unknown, *entries));
  PetscCall(MatAssemblyBegin(*entries, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*entries, MAT_FINAL_ASSEMBLY));

  /* The entries must multiply a random vector as the operator does. NaN passes, for the import to name. */
  PetscCall(VecSetRandom(probe.x, NULL));
  PetscCall(VecShift(probe.x, -0.5));
  PetscCall(ProbeMultiply(&probe));
  PetscCall(VecNorm(probe.y, NORM_2, &size));
  PetscCall(VecScale(probe.y, -1));
  PetscCall(MatMultAdd(*entries, probe.x, probe.y, probe.y));
  PetscCall(VecNorm(probe.y, NORM_2, &error));
  if (error > PROBE_ERROR * size) PetscCall(MatDestroy(entries));
  PetscCall(VecDestroy(&probe.x));
  PetscCall(VecDestroy(&probe.y));
  PetscCall(VecDestroy(&probe.in));
  PetscCall(VecDestroy(&probe.out));
  PetscFunctionReturn(PETSC_SUCCESS);
}
