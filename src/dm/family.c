/* The shifted coarse grids of a DMDA and their geometric interpolations, as ordinary PETSc objects. */
#include <petscfdm.h>
#include "dm/layout.h"

/* A DMDA as three axes. Those beyond its dimension have one point and one rank. A subdomain starts at 0 too. */
typedef struct {
  PetscInt        dim, dof, width;
  PetscInt        size[3], ranks[3];
  DMBoundaryType  boundary[3];
  const PetscInt *owned[3];           /* points of each rank along the axis */
  PetscInt        start[3], count[3]; /* this rank's box */
} Layout;

/* The points first, first + 2, ... of a fine axis. */
typedef struct {
  PetscInt  first, size, finesize;
  PetscBool high, periodic;
} Half;

/* The coarse points that contribute to one fine point along an axis. */
typedef struct {
  PetscInt  count, index[2];
  PetscReal weight;
} Sources;

static PetscErrorCode GetLayout(DM dm, const char name[], Layout *layout)
{
  static const PetscInt one = 1;
  PetscInt *const m = layout->ranks, *const start = layout->start;
  DMBoundaryType *const boundary = layout->boundary;
  PetscInt              offset[3];
  PetscBool             isda;

  PetscFunctionBegin;
  PetscCheck(dm, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "The %s DM is NULL", name);
  const MPI_Comm comm = PetscObjectComm((PetscObject)dm);
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &isda));
  PetscCheck(isda, comm, PETSC_ERR_ARG_WRONG, "The %s DM must be a DMDA", name);
  PetscCall(DMDAGetInfo(dm, &layout->dim, NULL, NULL, NULL, &m[0], &m[1], &m[2], &layout->dof, &layout->width,
                        &boundary[0], &boundary[1], &boundary[2], NULL));
  PetscCall(DMDAGetOwnershipRanges(dm, &layout->owned[0], &layout->owned[1], &layout->owned[2]));
  PetscCall(
      DMDAGetCorners(dm, &start[0], &start[1], &start[2], &layout->count[0], &layout->count[1], &layout->count[2]));
  PetscCheck(layout->owned[0] && layout->count[0] > 0, comm, PETSC_ERR_ARG_WRONGSTATE,
             "The %s DMDA is not set up; call DMSetUp() first", name);
  PetscCall(FDMGetDMDASizes(dm, layout->size));
  PetscCall(DMDAGetOffset(dm, &offset[0], &offset[1], &offset[2], NULL, NULL, NULL));
  for (PetscInt d = 0; d < layout->dim; d++) start[d] -= offset[d];
  for (PetscInt d = layout->dim; d < 3; d++) {
    m[d] = layout->count[d] = 1;
    start[d]                = 0;
    boundary[d]             = DM_BOUNDARY_NONE;
    layout->owned[d]        = &one;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt CountOwnedPoints(const Layout *layout)
{
  return layout->count[0] * layout->count[1] * layout->count[2];
}

static void LocateOwnedPoint(const Layout *layout, PetscInt point, PetscInt index[3])
{
  for (PetscInt d = 0; d < 3; d++) {
    index[d] = layout->start[d] + point % layout->count[d];
    point /= layout->count[d];
  }
}

/* The position of any point in a global vector. DMDAGetAO() would store the whole grid on each rank. */
static PetscInt GlobalPoint(const Layout *layout, const PetscInt index[3])
{
  const PetscInt *n = layout->size;
  PetscInt        start[3], count[3];

  for (PetscInt d = 0; d < 3; d++) {
    const PetscInt *owned = layout->owned[d];

    for (start[d] = 0; start[d] + *owned <= index[d]; owned++) start[d] += *owned;
    count[d] = *owned;
  }
  const PetscInt before = start[2] * n[1] * n[0] + count[2] * (start[1] * n[0] + count[1] * start[0]);
  return before + index[0] - start[0] + count[0] * (index[1] - start[1] + count[1] * (index[2] - start[2]));
}

static PetscErrorCode ChooseHalves(MPI_Comm comm, const Layout *fine, PetscInt family, Half half[3])
{
  const PetscInt nfamilies = (PetscInt)1 << fine->dim;

  PetscFunctionBegin;
  PetscCheck(family >= 0 && family < nfamilies, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "Family %" PetscInt_FMT " does not exist on a %" PetscInt_FMT
             "D grid; choose one from 0 to %" PetscInt_FMT,
             family, fine->dim, nfamilies - 1);
  for (PetscInt d = 0; d < 3; d++) {
    const PetscInt  n        = fine->size[d];
    const PetscBool high     = (PetscBool)((family >> d) & 1);
    const PetscBool periodic = (PetscBool)(fine->boundary[d] == DM_BOUNDARY_PERIODIC);
    /* Two high points that met at the seam would each lack a low neighbour, and constants would not be interpolated. */
    const PetscInt firstlow = (n == 1 || (periodic && n % 2)) ? 0 : 1;
    const PetscInt first    = high ? 1 - firstlow : firstlow;

    PetscCheck(n > 1 || !high, comm, PETSC_ERR_ARG_OUTOFRANGE,
               "Family %" PetscInt_FMT
               " is high along %c, but an axis of 1 point has only a low half; clear bit %" PetscInt_FMT,
               family, "xyz"[d], d);
    half[d] = (Half){.first = first, .size = (n - first + 1) / 2, .finesize = n, .high = high, .periodic = periodic};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fewest points that DMSetUp() accepts on a rank when the axis is shared by the given number of ranks. */
static PetscInt FewestPoints(const Layout *fine, const Half *half, PetscInt ranks)
{
  const PetscBool needsghosts = (PetscBool)(ranks > 1 || half->periodic || (fine->dim == 1 && half->size > 1));

  return needsghosts ? PetscMax(fine->width, 1) : 1;
}

static PetscBool RanksFit(const Layout *fine, const Half half[3], const PetscInt ranks[3])
{
  for (PetscInt d = 0; d < 3; d++) {
    if (half[d].size / ranks[d] < FewestPoints(fine, &half[d], ranks[d])) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* The fine grid's arrangement of ranks if it fits, otherwise the one that cuts the fewest couplings. */
static PetscErrorCode ArrangeRanks(MPI_Comm comm, const Layout *fine, const Half half[3], PetscInt ranks[3])
{
  const PetscInt total = fine->ranks[0] * fine->ranks[1] * fine->ranks[2];
  PetscReal      best  = PETSC_MAX_REAL;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < 3; d++) ranks[d] = fine->ranks[d];
  if (RanksFit(fine, half, ranks)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt m = 1; m <= total; m++) {
    for (PetscInt n = 1; m * n <= total; n++) {
      const PetscInt trial[3] = {m, n, total / (m * n)};
      PetscReal      cut      = 0;

      if (total % (m * n) || !RanksFit(fine, half, trial)) continue;
      for (PetscInt d = 0; d < 3; d++) cut += (PetscReal)(trial[d] - 1) / (PetscReal)half[d].size;
      if (cut >= best) continue;
      best = cut;
      for (PetscInt d = 0; d < 3; d++) ranks[d] = trial[d];
    }
  }
  PetscCheck(best < PETSC_MAX_REAL, comm, PETSC_ERR_ARG_SIZ,
             "A coarse grid of %" PetscInt_FMT " x %" PetscInt_FMT " x %" PetscInt_FMT
             " points is too small for a DMDA of stencil width %" PetscInt_FMT " on %" PetscInt_FMT
             " ranks; use fewer ranks or a larger fine grid",
             half[0].size, half[1].size, half[2].size, fine->width, total);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves each coarse point with the owner of its fine point, or shares the axis evenly if a rank would have too few. */
static void ShareAxis(const Layout *fine, PetscInt axis, const Half *half, PetscInt ranks, PetscInt owned[])
{
  PetscBool follows = (PetscBool)(ranks == fine->ranks[axis]);

  for (PetscInt r = 0, end = 0, taken = 0; follows && r < ranks; r++) {
    end += fine->owned[axis][r];
    owned[r] = (end - half->first + 1) / 2 - taken;
    taken += owned[r];
    follows = (PetscBool)(owned[r] >= FewestPoints(fine, half, ranks));
  }
  for (PetscInt r = 0; !follows && r < ranks; r++) owned[r] = half->size / ranks + (r < half->size % ranks);
}

static PetscErrorCode InjectCoordinates(DM fine, const Layout *from, const Half half[3], DM coarse)
{
  Layout     to;
  Vec        source, target;
  DM         coordinatedm;
  IS         is;
  VecScatter scatter;
  PetscInt  *points;

  PetscFunctionBegin;
  PetscCall(DMGetCoordinates(fine, &source));
  if (!source) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetLayout(coarse, "coarse", &to));
  const PetscInt npoints = CountOwnedPoints(&to);
  PetscCall(PetscMalloc1(npoints, &points));
  for (PetscInt point = 0; point < npoints; point++) {
    PetscInt index[3];

    LocateOwnedPoint(&to, point, index);
    for (PetscInt d = 0; d < 3; d++) index[d] = half[d].first + 2 * index[d];
    points[point] = GlobalPoint(from, index);
  }
  PetscCall(ISCreateBlock(PetscObjectComm((PetscObject)fine), from->dim, npoints, points, PETSC_OWN_POINTER, &is));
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
  Layout   from;
  Half     half[3];
  PetscInt ranks[3], *owned[3];

  PetscFunctionBegin;
  PetscCall(GetLayout(fine, "fine", &from));
  const MPI_Comm comm = PetscObjectComm((PetscObject)fine);
  PetscCheck(coarse, comm, PETSC_ERR_ARG_NULL, "The pointer for the coarse DMDA is NULL");
  PetscCall(ChooseHalves(comm, &from, family, half));
  PetscCall(ArrangeRanks(comm, &from, half, ranks));
  PetscCall(PetscMalloc3(ranks[0], &owned[0], ranks[1], &owned[1], ranks[2], &owned[2]));
  DMBoundaryType boundary[3];
  for (PetscInt d = 0; d < 3; d++) {
    ShareAxis(&from, d, &half[d], ranks[d], owned[d]);
    boundary[d] = from.boundary[d] == DM_BOUNDARY_MIRROR ? DM_BOUNDARY_GHOSTED : from.boundary[d];
  }
  PetscCall(DMDACreate(comm, coarse));
  PetscCall(DMSetDimension(*coarse, from.dim));
  PetscCall(DMDASetSizes(*coarse, half[0].size, half[1].size, half[2].size));
  PetscCall(DMDASetNumProcs(*coarse, ranks[0], ranks[1], ranks[2]));
  PetscCall(DMDASetOwnershipRanges(*coarse, owned[0], from.dim > 1 ? owned[1] : NULL, from.dim > 2 ? owned[2] : NULL));
  PetscCall(DMDASetBoundaryType(*coarse, boundary[0], boundary[1], boundary[2]));
  PetscCall(DMDASetDof(*coarse, from.dof));
  PetscCall(DMDASetStencilType(*coarse, DMDA_STENCIL_BOX));
  PetscCall(DMDASetStencilWidth(*coarse, from.width));
  PetscCall(DMSetUp(*coarse));
  PetscCall(PetscFree3(owned[0], owned[1], owned[2]));
  PetscCall(InjectCoordinates(fine, &from, half, *coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Sources FindSources(const Half *half, PetscInt i)
{
  const PetscInt n       = half->finesize;
  Sources        sources = {.weight = half->high ? -0.5 : 0.5};

  if (i % 2 == half->first) return (Sources){.count = 1, .index = {i / 2}, .weight = 1};
  for (PetscInt side = -1; side <= 1; side += 2) {
    const PetscInt j = half->periodic ? (i + side + n) % n : i + side;

    if (j >= 0 && j < n && j % 2 == half->first) sources.index[sources.count++] = j / 2;
  }
  return sources;
}

/* The rows of one fine point: the tensor product of its sources along the axes, for each unknown. */
static PetscErrorCode InterpolatePoint(const Layout *coarse, const Half half[3], const PetscInt index[3], PetscInt row,
                                       Mat P)
{
  const Sources     x      = FindSources(&half[0], index[0]);
  const Sources     y      = FindSources(&half[1], index[1]);
  const Sources     z      = FindSources(&half[2], index[2]);
  const PetscScalar weight = x.weight * y.weight * z.weight;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < x.count * y.count * z.count; s++) {
    const PetscInt source[3] = {x.index[s % x.count], y.index[s / x.count % y.count], z.index[s / x.count / y.count]};
    const PetscInt column    = GlobalPoint(coarse, source) * coarse->dof;

    /* Added, because both neighbours are the same point on a periodic axis of length 2. */
    for (PetscInt c = 0; c < coarse->dof; c++) PetscCall(MatSetValue(P, row + c, column + c, weight, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCoarseGrid(DM fine, const Layout *from, const Half half[3], DM coarse, const Layout *to)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)fine);
  PetscMPIInt    match;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_compare(comm, PetscObjectComm((PetscObject)coarse), &match));
  PetscCheck(match == MPI_IDENT || match == MPI_CONGRUENT, comm, PETSC_ERR_ARG_NOTSAMECOMM,
             "The fine and the coarse DMDA must have the same communicator");
  PetscCheck(to->dof == from->dof, comm, PETSC_ERR_ARG_INCOMP,
             "The coarse DMDA has %" PetscInt_FMT " unknowns per point and the fine one %" PetscInt_FMT
             "; create it with FDMCreateCoarseDMDA()",
             to->dof, from->dof);
  for (PetscInt d = 0; d < 3; d++) {
    PetscCheck(to->size[d] == half[d].size, comm, PETSC_ERR_ARG_INCOMP,
               "The coarse DMDA has %" PetscInt_FMT " points along %c, but this family has %" PetscInt_FMT
               "; create it with FDMCreateCoarseDMDA() for the same family",
               to->size[d], "xyz"[d], half[d].size);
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
  Layout   from, to;
  Half     half[3];
  PetscInt firstrow;

  PetscFunctionBegin;
  PetscCall(GetLayout(fine, "fine", &from));
  PetscCall(GetLayout(coarse, "coarse", &to));
  const MPI_Comm comm = PetscObjectComm((PetscObject)fine);
  PetscCheck(P, comm, PETSC_ERR_ARG_NULL, "The pointer for the interpolation is NULL");
  PetscCall(ChooseHalves(comm, &from, family, half));
  PetscCall(CheckCoarseGrid(fine, &from, half, coarse, &to));

  const PetscInt npoints = CountOwnedPoints(&from), dof = from.dof, rowlength = (PetscInt)1 << from.dim;
  PetscCall(MatCreate(comm, P));
  PetscCall(MatSetSizes(*P, npoints * dof, CountOwnedPoints(&to) * dof, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetBlockSizes(*P, dof, dof));
  PetscCall(MatSetType(*P, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(*P, rowlength, NULL));
  PetscCall(MatMPIAIJSetPreallocation(*P, rowlength, NULL, rowlength, NULL));
  PetscCall(MatGetOwnershipRange(*P, &firstrow, NULL));
  for (PetscInt point = 0; point < npoints; point++) {
    PetscInt index[3];

    LocateOwnedPoint(&from, point, index);
    PetscCall(InterpolatePoint(&to, half, index, firstrow + point * dof, *P));
  }
  PetscCall(MatAssemblyBegin(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
