/*
  The user's word on where the rows lie. It is only kept here; the set-up judges it, and only if no DM gives the grid.
*/
#include "pc/fdmimpl.h"

/* Takes over the array. The same points as before change nothing, and no points at all take those back. Collective. */
static PetscErrorCode PCFDMKeepPoints(PC pc, FDMPoints points)
{
  PC_FDM    *fdm  = (PC_FDM *)pc->data;
  FDMPoints *last = &fdm->points;
  PetscBool  same =
      (PetscBool)(points.dim == last->dim && points.count == last->count && points.indexed == last->indexed);

  PetscFunctionBegin;
  if (same && points.x) PetscCall(PetscArraycmp(points.x, last->x, (size_t)points.count * points.dim, &same));
  int any[2] = {points.count > 0, !same};

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, any, 2, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)pc)));
  points.given   = (PetscBool)any[0];
  points.version = last->version + any[1];
  PetscCall(PetscFree(last->x));
  *last = points;
  /* They are nothing to a tree on a DMDA, which the program may mean to reuse. */
  if (!fdm->embedding.da) fdm->settings.choices.points = points.version;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSetCoordinates_FDM(PC pc, PetscInt dim, PetscInt nloc, PetscReal coordinates[])
{
  FDMPoints    points = {.dim = dim, .count = coordinates ? PetscMax(nloc, 0) : 0};
  const size_t size   = dim >= 1 && dim <= 3 ? (size_t)points.count * dim : 0;

  PetscFunctionBegin;
  if (size) PetscCall(PetscMalloc1(size, &points.x));
  if (size) PetscCall(PetscArraycpy(points.x, coordinates, size));
  PetscCall(PCFDMKeepPoints(pc, points));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMSetIndices - Gives the grid point of each row, for a grid that is mapped, or numbered in any order

  Collective

  Input Parameters:
+ pc      - the preconditioner
. dim     - the number of axes, from 1 to 3
. nloc    - the number of this rank's rows, or of its blocks of rows if each block is one point
- indices - `dim` indices for each of those, as in i0, j0, i1, j1, ...; the array is copied

  Level: intermediate

  Notes:
  Any points may be missing, and the indices need not start at 0. Rows with the same indices are the unknowns of that
  point, in the order of the rows. A row with a negative index belongs to no point, like the equation of a well or a
  Lagrange multiplier. The entries of the matrix show the periodic axes.

  This call and `PCSetCoordinates()` replace each other's points, and `nloc` = 0 on all ranks takes them back. A `DMDA`
  or `DMSTAG` that fits the matrix comes first, and so does `PCFDMSetGrid()`.

.seealso: `PCFDM`, `PCSetCoordinates()`, `PCFDMSetGrid()`
@*/
PetscErrorCode PCFDMSetIndices(PC pc, PetscInt dim, PetscInt nloc, const PetscInt indices[])
{
  FDMPoints    points = {.dim = dim, .count = nloc, .indexed = PETSC_TRUE};
  FDMSettings *settings;

  PetscFunctionBegin;
  PetscCall(PCFDMFindSettings(pc, &settings));
  PetscValidLogicalCollectiveInt(pc, dim, 2);
  if (!settings) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(dim >= 1 && dim <= 3, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "A grid has 1, 2 or 3 axes, not %" PetscInt_FMT, dim);
  PetscCheck(nloc >= 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "A rank cannot have %" PetscInt_FMT " points", nloc);
  PetscCheck(!nloc || indices, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "The indices of %" PetscInt_FMT " points are NULL",
             nloc);
  if (nloc) PetscCall(PetscMalloc1((size_t)nloc * dim, &points.x));
  for (size_t k = 0; k < (size_t)nloc * dim; k++) points.x[k] = (PetscReal)indices[k];
  PetscCall(PCFDMKeepPoints(pc, points));
  PetscFunctionReturn(PETSC_SUCCESS);
}
