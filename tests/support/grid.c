/* The DMDA of a test problem, and loops over its points in any dimension. */
#include "support.h"

PetscInt TestDimension(const TestSpec *spec)
{
  return 1 + (spec->size[1] > 0) + (spec->size[2] > 0);
}

PetscInt TestCountPoints(const DMDALocalInfo *info)
{
  return info->xm * info->ym * info->zm;
}

void TestLocatePoint(const DMDALocalInfo *info, PetscInt point, PetscInt index[3])
{
  index[0] = info->xs + point % info->xm;
  index[1] = info->ys + point / info->xm % info->ym;
  index[2] = info->zs + point / info->xm / info->ym;
}

PetscInt TestNaturalPoint(const DMDALocalInfo *info, const PetscInt index[3])
{
  return index[0] + info->mx * (index[1] + info->my * index[2]);
}

/* Gives each prime factor of the number of ranks, largest first, to the axis that has most room. */
static void ArrangeRanks(PetscInt total, const PetscInt size[3], const PetscInt fewest[3], PetscInt ranks[3])
{
  while (total > 1) {
    PetscInt factor = total, axis = 0;

    for (PetscInt divisor = 2; divisor < factor; divisor++) {
      while (factor > divisor && factor % divisor == 0) factor /= divisor;
    }
    for (PetscInt d = 1; d < 3; d++) {
      if (size[d] / fewest[d] * ranks[axis] >= size[axis] / fewest[axis] * ranks[d]) axis = d;
    }
    ranks[axis] *= factor;
    total /= factor;
  }
}

/* Any arrangement that fits. There must be one. */
static void DrawRanks(PetscInt seed, PetscInt total, const PetscInt size[3], const PetscInt fewest[3],
                      PetscInt ranks[3])
{
  PetscInt found = 0;

  for (PetscInt m = 0; m < total * total; m++) {
    const PetscInt x = 1 + m % total, y = 1 + m / total, trial[3] = {x, y, total / (x * y)};
    PetscBool      fits = (PetscBool)(x * y * trial[2] == total);

    for (PetscInt d = 0; d < 3; d++) fits = (PetscBool)(fits && (trial[d] == 1 || trial[d] * fewest[d] <= size[d]));
    if (fits && TestRandom(seed, -9, m) * (PetscReal)++found < 1) memcpy(ranks, trial, sizeof(trial));
  }
}

/* Shares the points beyond the fewest of each rank by weights that differ widely. */
static void DrawRanges(PetscInt seed, PetscInt size, PetscInt fewest, PetscInt ranks, PetscInt owned[])
{
  PetscInt spare = size - ranks * fewest;

  for (PetscInt r = 0; r < ranks; r++) {
    const PetscReal share = r < ranks - 1 ? 3 * PetscSqr(TestRandom(seed, size, r)) / (PetscReal)(ranks - r) : 1;

    owned[r] = fewest + (PetscInt)(PetscMin(share, 1) * (PetscReal)spare);
    spare -= owned[r] - fewest;
  }
}

PetscErrorCode TestCreateDMDA(MPI_Comm comm, const TestSpec *spec, DM *dm)
{
  const PetscInt dim = TestDimension(spec), radius = PetscMax(spec->radius, 1);
  PetscInt       size[3], fewest[3], ranks[3] = {1, 1, 1}, *owned[3] = {NULL, NULL, NULL};
  PetscMPIInt    total;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(comm, &total));
  for (PetscInt d = 0; d < 3; d++) {
    size[d]   = PetscMax(spec->size[d], 1);
    fewest[d] = radius + (spec->boundary[d] == DM_BOUNDARY_MIRROR);
  }
  ArrangeRanks(total, size, fewest, ranks);
  for (PetscInt d = 0; d < 3; d++)
    if (spec->cuts || (ranks[d] > 1 && ranks[d] * fewest[d] > size[d]))
      DrawRanks(spec->cuts, total, size, fewest, ranks);
  for (PetscInt d = 0; d < dim && (spec->uneven || spec->cuts); d++) {
    PetscInt left = size[d];

    PetscCall(PetscMalloc1(ranks[d], &owned[d]));
    for (PetscInt r = 0; r < ranks[d]; r++) {
      owned[d][r] = r == ranks[d] - 1 ? left : PetscMin(fewest[d] + r, size[d] / ranks[d]);
      left -= owned[d][r];
    }
    if (spec->cuts) DrawRanges(spec->cuts + d, size[d], fewest[d], ranks[d], owned[d]);
  }
  PetscCall(DMDACreate(comm, dm));
  PetscCall(DMSetDimension(*dm, dim));
  PetscCall(DMDASetDof(*dm, PetscMax(spec->dof, 1)));
  PetscCall(DMDASetStencilWidth(*dm, radius));
  PetscCall(DMDASetStencilType(*dm, spec->box ? DMDA_STENCIL_BOX : DMDA_STENCIL_STAR));
  PetscCall(DMDASetBoundaryType(*dm, spec->boundary[0], spec->boundary[1], spec->boundary[2]));
  PetscCall(DMDASetSizes(*dm, size[0], size[1], size[2]));
  PetscCall(DMDASetNumProcs(*dm, ranks[0], ranks[1], ranks[2]));
  PetscCall(DMDASetOwnershipRanges(*dm, owned[0], owned[1], owned[2]));
  PetscCall(DMSetUp(*dm));
  for (PetscInt d = 0; d < dim; d++) PetscCall(PetscFree(owned[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
