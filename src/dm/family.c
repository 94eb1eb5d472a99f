/* The shifted coarse grids of a DMDA and their geometric interpolations, as ordinary PETSc objects. */
#include <petscfdm.h>
#include "dm/layout.h"

/* Along axis d a family has the fine points first[d], first[d] + 2, ... */
typedef struct {
  FDMShape fine, coarse;
  PetscInt high; /* the set of its high axes */
  PetscInt first[3];
} Family;

/* The coarse points that contribute to one fine point along an axis. */
typedef struct {
  PetscInt  count, index[2];
  PetscReal weight;
} Sources;

static PetscErrorCode GetShape(DM dm, const char name[], FDMShape *shape)
{
  PetscInt  owned;
  PetscBool isda;

  PetscFunctionBegin;
  PetscCheck(dm, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "The %s DM is NULL", name);
  const MPI_Comm comm = PetscObjectComm((PetscObject)dm);
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &isda));
  PetscCheck(isda, comm, PETSC_ERR_ARG_WRONG, "The %s DM must be a DMDA", name);
  PetscCall(DMDAGetCorners(dm, NULL, NULL, NULL, &owned, NULL, NULL));
  PetscCheck(owned > 0, comm, PETSC_ERR_ARG_WRONGSTATE, "The %s DMDA is not set up; call DMSetUp() first", name);
  PetscCall(FDMGetDMDAShape(dm, shape));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetFamily(DM fine, PetscInt number, Family *family)
{
  PetscFunctionBegin;
  PetscCall(GetShape(fine, "fine", &family->fine));
  const MPI_Comm comm = PetscObjectComm((PetscObject)fine);
  const PetscInt dim = family->fine.dim, last = ((PetscInt)1 << dim) - 1;
  PetscCheck(number >= 0 && number <= last, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "Family %" PetscInt_FMT " does not exist on a %dD grid; choose one from 0 to %d", number, (int)dim,
             (int)last);
  family->high   = number;
  family->coarse = family->fine;
  for (PetscInt d = 0; d < 3; d++) {
    /* Two high points that met at the seam would each lack a low neighbour, and constants would not be interpolated. */
    const PetscInt firstlow = family->fine.n[d] > 1 && !FDMShapeHasSeam(&family->fine, d);

    family->first[d] = firstlow ^ FDMBit(number, d);
    family->coarse   = FDMShapeHalve(&family->coarse, d, family->first[d]);
    PetscCheck(family->coarse.n[d] > 0, comm, PETSC_ERR_ARG_OUTOFRANGE,
               "Family %d is high along %c, but an axis of 1 point has only a low half; clear bit %d", (int)number,
               "xyz"[d], (int)d);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* DMSetUp() wants as many points on a rank as the stencil is wide, along an axis that is cut, periodic or the only one. */
static PetscBool FitsDMDA(const FDMShape *shape, PetscMPIInt ranks)
{
  PetscInt parts[3];

  for (PetscInt d = 0; d < 3; d++)
    if (shape->n[d] < shape->radius && (shape->periodic[d] || (shape->dim == 1 && shape->n[d] > 1))) return PETSC_FALSE;
  return FDMShapeCut(shape, FDM_ALL_AXES, ranks, parts);
}

static PetscErrorCode InjectCoordinates(const PetscInt first[3], DM fine, const FDMLayout *from, DM coarse,
                                        const FDMWindow *owned)
{
  Vec        source, target;
  DM         coordinatedm;
  IS         is;
  VecScatter scatter;
  PetscInt  *points, count = 0, at[3];

  PetscFunctionBegin;
  PetscCall(DMGetCoordinates(fine, &source));
  if (!source) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(FDMWindowPoints(owned), &points));
  FDMForPoints (owned, at) {
    const PetscInt point[3] = {first[0] + 2 * at[0], first[1] + 2 * at[1], first[2] + 2 * at[2]};

    points[count++] = FDMLayoutNumber(from, point);
  }
  PetscCall(ISCreateBlock(from->subcomm->comm, from->shape.dim, count, points, PETSC_OWN_POINTER, &is));
  PetscCall(DMGetCoordinateDM(coarse, &coordinatedm));
  PetscCall(DMCreateGlobalVector(coordinatedm, &target));
  PetscCall(VecScatterCreate(source, is, target, NULL, &scatter));
  PetscCall(VecScatterBegin(scatter, source, target, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, source, target, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(DMSetCoordinates(coarse, target));
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(VecDestroy(&target));
  PetscCall(ISDestroy(&is));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  FDMCreateCoarseDMDA - Creates the shifted coarse grid of one family of frequencies

  Collective

  Input Parameters:
+ fine   - a `DMDA` that is set up
- family - from 0 to 2^dim - 1; bit d is set if the family is high along axis d, so 0 is ordinary coarsening

  Output Parameter:
. coarse - the new `DMDA`, on the same communicator; the caller destroys it

  Level: advanced

  Notes:
  The low half of an axis has the fine points 1, 3, ... and the high half 0, 2, ... On a periodic axis of odd length it
  is the other way round. An axis of one point is its own low half, and has no high half. A subdomain from
  `DMCreateDomainDecomposition()` counts as a grid of its own, whose first point is 0.

  The coarse grid has the unknowns per point, stencil width and boundary types of the fine one, and a box stencil, as
  Galerkin operators need. `DM_BOUNDARY_MIRROR` becomes `DM_BOUNDARY_GHOSTED`, because PETSc has no mirrored box
  stencil. If the fine grid has coordinates, each coarse point has those of its fine point.

  Each coarse point stays on the rank of its fine point, unless that leaves a rank fewer points than a `DMDA` allows.
  Then the points are shared evenly. It is an error if there are too few of them for any arrangement of the ranks.

.seealso: `PCFDM`, `FDMCreateInterpolation()`, `PCFDMCreateGrid()`, `DMCoarsen()`
@*/
PetscErrorCode FDMCreateCoarseDMDA(DM fine, PetscInt family, DM *coarse)
{
  Family         chosen;
  FDMSubcomm    *ranks;
  FDMLayout     *layouts = NULL, *from, *to;
  DMBoundaryType boundary[3];
  PetscInt       dof, width;
  PetscMPIInt    size;

  PetscFunctionBegin;
  PetscCall(GetFamily(fine, family, &chosen));
  const MPI_Comm comm = PetscObjectComm((PetscObject)fine);
  PetscCheck(coarse, comm, PETSC_ERR_ARG_NULL, "The pointer for the coarse DMDA is NULL");
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(DMDAGetInfo(fine, NULL, NULL, NULL, NULL, NULL, NULL, NULL, &dof, &width, &boundary[0], &boundary[1],
                        &boundary[2], NULL));
  PetscCheck(FitsDMDA(&chosen.coarse, size), comm, PETSC_ERR_ARG_SIZ,
             "A coarse grid of %" PetscInt_FMT " x %" PetscInt_FMT " x %" PetscInt_FMT
             " points is too small for a DMDA of stencil width %" PetscInt_FMT
             " on %d ranks; use fewer ranks or a larger fine grid",
             chosen.coarse.n[0], chosen.coarse.n[1], chosen.coarse.n[2], width, size);

  PetscCall(FDMSubcommsCreate(comm, &ranks));
  PetscCall(FDMLayoutGetFromDMDA(&layouts, fine, ranks, &from));
  to = from;
  for (PetscInt d = 0; d < 3; d++) {
    PetscCall(FDMLayoutGetHalf(&layouts, to, d, chosen.first[d], PETSC_FALSE, &to));
    if (boundary[d] == DM_BOUNDARY_MIRROR) boundary[d] = DM_BOUNDARY_GHOSTED;
  }
  if (FDMLayoutIsThin(to)) PetscCall(FDMLayoutGetEven(&layouts, to, 0, size, FDM_ALL_AXES, &to));
  PetscCall(FDMLayoutCreateBoundedDMDA(to, dof, width, boundary, coarse));
  PetscCall(InjectCoordinates(chosen.first, fine, from, *coarse, &to->box.owned));
  PetscCall(FDMLayoutsDestroy(&layouts));
  PetscCall(FDMSubcommsDestroy(&ranks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Sources FindSources(const Family *family, PetscInt axis, PetscInt i)
{
  const PetscInt n = family->fine.n[axis], first = family->first[axis];
  Sources        sources = {.weight = FDMBit(family->high, axis) ? -0.5 : 0.5};

  if (i % 2 == first) return (Sources){.count = 1, .index = {i / 2}, .weight = 1};
  for (PetscInt side = -1; side <= 1; side += 2) {
    const PetscInt j = family->fine.periodic[axis] ? FDMWrap(i + side, n) : i + side;

    if (j >= 0 && j < n && j % 2 == first) sources.index[sources.count++] = j / 2;
  }
  return sources;
}

/* The rows of one fine point: the tensor product of its sources along the axes, for each unknown. */
static PetscErrorCode InterpolatePoint(const Family *family, const FDMLayout *from, const FDMLayout *to, PetscInt dof,
                                       const PetscInt point[3], Mat P)
{
  const Sources     x      = FindSources(family, 0, point[0]);
  const Sources     y      = FindSources(family, 1, point[1]);
  const Sources     z      = FindSources(family, 2, point[2]);
  const PetscScalar weight = x.weight * y.weight * z.weight;
  const PetscInt    row    = FDMLayoutNumber(from, point) * dof;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < x.count * y.count * z.count; s++) {
    const PetscInt source[3] = {x.index[s % x.count], y.index[s / x.count % y.count], z.index[s / x.count / y.count]};
    const PetscInt column    = FDMLayoutNumber(to, source) * dof;

    /* Added, because both neighbours are the same point on a periodic axis of length 2. */
    for (PetscInt c = 0; c < dof; c++) PetscCall(MatSetValue(P, row + c, column + c, weight, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  FDMCreateInterpolation - Creates the geometric interpolation from the coarse grid of one family to the fine grid

  Collective

  Input Parameters:
+ fine   - a `DMDA` that is set up
. family - from 0 to 2^dim - 1; bit d is set if the family is high along axis d
- coarse - the grid from `FDMCreateCoarseDMDA()` for this family, or a `DMDA` of its size with any ownership

  Output Parameter:
. P - the `MATAIJ` matrix from global vectors of `coarse` to those of `fine`; the caller destroys it

  Level: advanced

  Notes:
  The matrix is the tensor product of [1/2 1 1/2] along the low axes and [-1/2 1 -1/2] along the high ones, for each
  unknown of a point. The weights do not depend on the coordinates. Two points of the same half that meet at the seam of
  a periodic axis of odd length do not interpolate each other.

  The ranges of the 2^dim families are orthogonal, and together they span the fine space. Restriction is the transpose.

.seealso: `PCFDM`, `FDMCreateCoarseDMDA()`, `PCFDMCreateGrid()`, `DMCreateInterpolation()`
@*/
PetscErrorCode FDMCreateInterpolation(DM fine, PetscInt family, DM coarse, Mat *P)
{
  Family      chosen;
  FDMSubcomm *ranks;
  FDMLayout  *layouts = NULL, *from, *to;
  FDMShape    shape;
  PetscInt    dof, coarsedof, point[3];
  PetscMPIInt match;

  PetscFunctionBegin;
  PetscCall(GetFamily(fine, family, &chosen));
  const MPI_Comm comm = PetscObjectComm((PetscObject)fine);
  PetscCheck(P, comm, PETSC_ERR_ARG_NULL, "The pointer for the interpolation is NULL");
  PetscCall(DMDAGetDof(fine, &dof));
  PetscCall(GetShape(coarse, "coarse", &shape));
  PetscCallMPI(MPI_Comm_compare(comm, PetscObjectComm((PetscObject)coarse), &match));
  PetscCheck(match == MPI_IDENT || match == MPI_CONGRUENT, comm, PETSC_ERR_ARG_NOTSAMECOMM,
             "The fine and the coarse DMDA must have the same communicator");
  PetscCall(DMDAGetDof(coarse, &coarsedof));
  PetscCheck(coarsedof == dof, comm, PETSC_ERR_ARG_INCOMP,
             "The coarse DMDA has %" PetscInt_FMT " unknowns per point and the fine one %" PetscInt_FMT
             "; create it with FDMCreateCoarseDMDA()",
             coarsedof, dof);
  for (PetscInt d = 0; d < 3; d++) {
    PetscCheck(shape.n[d] == chosen.coarse.n[d], comm, PETSC_ERR_ARG_INCOMP,
               "The coarse DMDA has %" PetscInt_FMT " points along %c, but this family has %" PetscInt_FMT
               "; create it with FDMCreateCoarseDMDA() for the same family",
               shape.n[d], "xyz"[d], chosen.coarse.n[d]);
  }

  PetscCall(FDMSubcommsCreate(comm, &ranks));
  PetscCall(FDMLayoutGetFromDMDA(&layouts, fine, ranks, &from));
  PetscCall(FDMLayoutGetFromDMDA(&layouts, coarse, ranks, &to));
  const PetscInt rows = FDMWindowPoints(&from->box.owned) * dof, columns = FDMWindowPoints(&to->box.owned) * dof;
  const PetscInt rowlength = (PetscInt)1 << chosen.fine.dim;
  PetscCall(MatCreate(comm, P));
  PetscCall(MatSetSizes(*P, rows, columns, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetBlockSizes(*P, dof, dof));
  PetscCall(MatSetType(*P, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(*P, rowlength, NULL));
  PetscCall(MatMPIAIJSetPreallocation(*P, rowlength, NULL, rowlength, NULL));
  FDMForPoints (&from->box.owned, point) PetscCall(InterpolatePoint(&chosen, from, to, dof, point, *P));
  PetscCall(MatAssemblyBegin(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(FDMLayoutsDestroy(&layouts));
  PetscCall(FDMSubcommsDestroy(&ranks));
  PetscFunctionReturn(PETSC_SUCCESS);
}
