#include <petscdmda.h>
#include "dm/layout.h"

/* Brings a point back across periodic boundaries. False if it lies beyond a wall. */
PetscBool FDMShapeWrap(const FDMShape *shape, PetscInt point[3])
{
  for (PetscInt d = 0; d < 3; d++) {
    if (shape->periodic[d]) point[d] = FDMWrap(point[d], shape->n[d]);
    else if (point[d] < 0 || point[d] >= shape->n[d]) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* The box of any rank of the subcomm. */
void FDMLayoutBox(const FDMLayout *layout, PetscMPIInt rank, FDMBox *box)
{
  const FDMShape *shape = &layout->shape;
  FDMWindow       owned;
  PetscInt        ghosts[3], paired = 0, rest = rank;

  for (PetscInt d = 0; d < 3; d++) {
    const PetscInt part = rest % layout->parts[d];
    /* A Galerkin product reaches one point beyond the stencil, and two where that point is not a coarse one. */
    const PetscInt reach = shape->radius + (shape->radius > 1 || FDMShapeHasSeam(shape, d) ? 2 : 1);

    rest /= layout->parts[d];
    owned.lo[d] = layout->cuts[d][part];
    owned.hi[d] = layout->cuts[d][part + 1];
    ghosts[d]   = (shape->periodic[d] || layout->parts[d] > 1) && !FDMBit(shape->decoupled, d) ? reach : 0;
    if (ghosts[d] || shape->n[d] > 1) paired |= 1 << d;
  }
  FDMBoxInit(box, &owned, ghosts, paired, shape->decoupled);
}

static PetscInt FDMLayoutPart(const FDMLayout *layout, PetscInt axis, PetscInt index)
{
  PetscInt lo = 0, hi = layout->parts[axis];

  while (hi - lo > 1) {
    const PetscInt middle = (lo + hi) / 2;

    if (layout->cuts[axis][middle] <= index) lo = middle;
    else hi = middle;
  }
  return lo;
}

PetscMPIInt FDMLayoutOwner(const FDMLayout *layout, const PetscInt point[3])
{
  PetscInt rank = 0;

  for (PetscInt d = 2; d >= 0; d--) rank = rank * layout->parts[d] + FDMLayoutPart(layout, d, point[d]);
  return (PetscMPIInt)rank;
}

/* A point's place in PETSc's ordering: rank after rank, and x fastest on each. */
PetscInt FDMLayoutNumber(const FDMLayout *layout, const PetscInt point[3])
{
  PetscInt before = 0, within = 0, slab = (PetscInt)FDMShapePoints(&layout->shape);

  for (PetscInt d = 2; d >= 0; d--) {
    const PetscInt *cut = layout->cuts[d] + FDMLayoutPart(layout, d, point[d]);

    slab /= layout->shape.n[d];
    before += cut[0] * slab;
    slab *= cut[1] - cut[0];
    within = within * (cut[1] - cut[0]) + point[d] - cut[0];
  }
  return before + within;
}

/* The inverse of FDMLayoutNumber(). */
void FDMLayoutPoint(const FDMLayout *layout, PetscInt number, PetscInt point[3])
{
  PetscInt  slab = (PetscInt)FDMShapePoints(&layout->shape);
  FDMWindow owned;

  for (PetscInt d = 2; d >= 0; d--) {
    PetscInt part;

    slab /= layout->shape.n[d];
    part        = FDMLayoutPart(layout, d, number / slab);
    owned.lo[d] = layout->cuts[d][part];
    owned.hi[d] = layout->cuts[d][part + 1];
    number -= owned.lo[d] * slab;
    slab *= owned.hi[d] - owned.lo[d];
  }
  FDMWindowPoint(&owned, number, point);
}

/* The parts of an axis that own points, and how many of them come before this rank's. */
PetscInt FDMLayoutCountAlong(const FDMLayout *layout, PetscInt axis, PetscInt *before)
{
  PetscInt count = 0;

  *before = 0;
  for (const PetscInt *cut = layout->cuts[axis]; cut < layout->cuts[axis] + layout->parts[axis]; cut++) {
    count += cut[1] > cut[0];
    if (cut[1] <= layout->box.owned.lo[axis]) *before = count;
  }
  return count;
}

/* Whether some rank owns fewer points along a cut axis than a DMDA would allow. */
PetscBool FDMLayoutIsThin(const FDMLayout *layout)
{
  for (PetscInt d = 0; d < 3; d++)
    for (PetscInt p = 0; p < layout->parts[d] && layout->parts[d] > 1; p++)
      if (layout->cuts[d][p + 1] - layout->cuts[d][p] < layout->shape.radius) return PETSC_TRUE;
  return PETSC_FALSE;
}

static PetscBool FDMLayoutEqual(const FDMLayout *a, const FDMLayout *b)
{
  const FDMShape *s = &a->shape, *t = &b->shape;

  if (a->subcomm != b->subcomm || s->dim != t->dim || s->radius != t->radius || s->decoupled != t->decoupled)
    return PETSC_FALSE;
  for (PetscInt d = 0; d < 3; d++) {
    if (s->n[d] != t->n[d] || s->periodic[d] != t->periodic[d] || a->parts[d] != b->parts[d]) return PETSC_FALSE;
    if (memcmp(a->cuts[d], b->cuts[d], (size_t)a->parts[d] * sizeof(PetscInt)) != 0) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* Starts a layout with even cuts, which the caller may move before FDMLayoutAdopt(). */
static PetscErrorCode FDMLayoutDraft(const FDMShape *shape, const FDMSubcomm *subcomm, const PetscInt parts[3],
                                     FDMLayout **draft)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(draft));
  (*draft)->shape   = *shape;
  (*draft)->subcomm = subcomm;
  PetscCall(PetscMalloc1(parts[0] + parts[1] + parts[2] + 3, &(*draft)->cuts[0]));
  for (PetscInt d = 0; d < 3; d++) {
    (*draft)->parts[d] = parts[d];
    if (d) (*draft)->cuts[d] = (*draft)->cuts[d - 1] + parts[d - 1] + 1;
    for (PetscInt p = 0; p <= parts[d]; p++) (*draft)->cuts[d][p] = FDMShare(shape->n[d], p, parts[d]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a draft to the list, or replaces it by its equal there. */
static PetscErrorCode FDMLayoutAdopt(FDMLayout **list, FDMLayout **layout)
{
  FDMLayout *draft = *layout;

  PetscFunctionBegin;
  for (; *list; list = &(*list)->next) {
    if (!FDMLayoutEqual(*list, draft)) continue;
    *layout = *list;
    PetscCall(FDMLayoutsDestroy(&draft));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (draft->subcomm->rank >= 0) FDMLayoutBox(draft, draft->subcomm->rank, &draft->box);
  *list = draft;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMLayoutsDestroy(FDMLayout **list)
{
  PetscFunctionBegin;
  while (*list) {
    FDMLayout *layout = *list;

    *list = layout->next;
    PetscCall(PetscFree(layout->cuts[0]));
    PetscCall(PetscFree(layout));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The points of one parity along an axis, each on the rank that owns it in the fine grid. */
PetscErrorCode FDMLayoutGetHalf(FDMLayout **list, const FDMLayout *fine, PetscInt axis, PetscInt parity,
                                PetscBool decoupled, FDMLayout **half)
{
  FDMShape shape = FDMShapeHalve(&fine->shape, axis, parity);

  PetscFunctionBegin;
  if (decoupled) shape.decoupled |= 1 << axis;
  PetscCall(FDMLayoutDraft(&shape, fine->subcomm, fine->parts, half));
  for (PetscInt d = 0; d < 3; d++)
    for (PetscInt p = 0; p <= fine->parts[d]; p++)
      (*half)->cuts[d][p] = d == axis ? (fine->cuts[d][p] + 1 - parity) / 2 : fine->cuts[d][p];
  PetscCall(FDMLayoutAdopt(list, half));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The points of a window, each on the rank that owns it in the whole grid, for a stencil of the given radius. */
PetscErrorCode FDMLayoutGetWindow(FDMLayout **list, const FDMLayout *whole, const FDMWindow *window, PetscInt radius,
                                  FDMLayout **part)
{
  FDMShape shape = whole->shape;

  PetscFunctionBegin;
  shape.radius = radius;
  for (PetscInt d = 0; d < 3; d++) shape.n[d] = window->hi[d] - window->lo[d];
  PetscCall(FDMLayoutDraft(&shape, whole->subcomm, whole->parts, part));
  for (PetscInt d = 0; d < 3; d++)
    for (PetscInt p = 0; p <= whole->parts[d]; p++)
      (*part)->cuts[d][p] = PetscClipInterval(whole->cuts[d][p] - window->lo[d], 0, shape.n[d]);
  PetscCall(FDMLayoutAdopt(list, part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A layout on the same ranks, with other cuts along one axis. The last of them is the length of that axis. */
PetscErrorCode FDMLayoutGetRecut(FDMLayout **list, const FDMLayout *old, PetscInt axis, const PetscInt cuts[],
                                 FDMLayout **layout)
{
  FDMShape shape = old->shape;

  PetscFunctionBegin;
  shape.n[axis] = cuts[old->parts[axis]];
  PetscCall(FDMLayoutDraft(&shape, old->subcomm, old->parts, layout));
  for (PetscInt d = 0; d < 3; d++)
    PetscCall(PetscArraycpy((*layout)->cuts[d], d == axis ? cuts : old->cuts[d], old->parts[d] + 1));
  PetscCall(FDMLayoutAdopt(list, layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Finds the way to cut a set of axes into count parts that has the least surface. A cut across a decoupled axis hardly
  counts, and a tie goes to the slow axes. False if there is no way.
*/
PetscBool FDMShapeCut(const FDMShape *shape, PetscInt axes, PetscInt count, PetscInt parts[3])
{
  PetscReal least = PETSC_MAX_REAL;

  for (PetscInt x = 1; x <= count; x++) {
    for (PetscInt y = 1; count % x == 0 && y <= count / x; y++) {
      const PetscInt trial[3] = {x, y, count / x / y};
      PetscBool      fits     = (PetscBool)(x * y * trial[2] == count);
      PetscReal      surface  = 0;

      for (PetscInt d = 0; d < 3; d++) {
        if (trial[d] > 1 && (!FDMBit(axes, d) || trial[d] * shape->radius > shape->n[d])) fits = PETSC_FALSE;
        surface += (FDMBit(shape->decoupled, d) ? 1e-9 : 1) * (PetscReal)(trial[d] - 1) / (PetscReal)shape->n[d];
      }
      if (!fits || surface >= least) continue;
      least = surface;
      for (PetscInt d = 0; d < 3; d++) parts[d] = trial[d];
    }
  }
  return (PetscBool)(least < PETSC_MAX_REAL);
}

/*
  The same grid spread evenly over at most count ranks of its subcomm, from first on, by cutting only a set of axes.
  Collective over those ranks.
*/
PetscErrorCode FDMLayoutGetEven(FDMLayout **list, const FDMLayout *old, PetscMPIInt first, PetscMPIInt count,
                                PetscInt axes, FDMLayout **even)
{
  const FDMSubcomm *subcomm;
  PetscInt          parts[3] = {1, 1, 1};

  PetscFunctionBegin;
  while (!FDMShapeCut(&old->shape, axes, count, parts)) count--;
  PetscCall(FDMSubcommGetPart(old->subcomm, first, count, &subcomm));
  PetscCall(FDMLayoutDraft(&old->shape, subcomm, parts, even));
  PetscCall(FDMLayoutAdopt(list, even));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sizes are summed from the ranks' widths, because DMDAGetInfo() gives a subdomain those of the whole domain. */
PetscErrorCode FDMGetDMDAShape(DM da, FDMShape *shape)
{
  DMBoundaryType  boundary[3];
  PetscInt        dim, width, parts[3];
  const PetscInt *widths[3];

  PetscFunctionBegin;
  PetscCall(DMDAGetInfo(da, &dim, NULL, NULL, NULL, &parts[0], &parts[1], &parts[2], NULL, &width, &boundary[0],
                        &boundary[1], &boundary[2], NULL));
  PetscCall(DMDAGetOwnershipRanges(da, &widths[0], &widths[1], &widths[2]));
  *shape = (FDMShape){.dim = dim, .radius = PetscMax(width, 1), .n = {0, dim < 2, dim < 3}};
  for (PetscInt d = 0; d < 3 && d < dim; d++) {
    for (PetscInt p = 0; p < parts[d]; p++) shape->n[d] += widths[d][p];
    shape->periodic[d] = (PetscBool)(boundary[d] == DM_BOUNDARY_PERIODIC);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The parts along an axis have the given widths, except that the last takes the rest. NULL stands for even widths. */
PetscErrorCode FDMLayoutGetFromWidths(FDMLayout **list, FDMShape shape, const FDMSubcomm *subcomm,
                                      const PetscInt parts[3], const PetscInt *const widths[3], FDMLayout **layout)
{
  PetscInt all[3] = {1, 1, 1};

  PetscFunctionBegin;
  for (PetscInt d = 0; d < 3; d++) {
    if (d < shape.dim) all[d] = parts[d];
    else shape.n[d] = 1;
    /* On one or two points the matrix has merged the neighbours on either side, and nothing is left to wrap. */
    shape.periodic[d] = (PetscBool)(shape.periodic[d] && shape.n[d] > 2);
  }
  PetscCall(FDMLayoutDraft(&shape, subcomm, all, layout));
  for (PetscInt d = 0; d < 3; d++)
    for (PetscInt p = 1; p < all[d] && widths[d]; p++)
      (*layout)->cuts[d][p] = (*layout)->cuts[d][p - 1] + widths[d][p - 1];
  PetscCall(FDMLayoutAdopt(list, layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMLayoutGetFromDMDA(FDMLayout **list, DM da, const FDMSubcomm *subcomm, FDMLayout **layout)
{
  FDMShape        shape;
  PetscInt        parts[3];
  const PetscInt *widths[3];

  PetscFunctionBegin;
  PetscCall(FDMGetDMDAShape(da, &shape));
  PetscCall(DMDAGetInfo(da, NULL, NULL, NULL, NULL, parts, parts + 1, parts + 2, NULL, NULL, NULL, NULL, NULL, NULL));
  PetscCall(DMDAGetOwnershipRanges(da, &widths[0], &widths[1], &widths[2]));
  PetscCall(FDMLayoutGetFromWidths(list, shape, subcomm, parts, widths, layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A DMDA with a box stencil of the given width. Collective over the subcomm. */
PetscErrorCode FDMLayoutCreateBoundedDMDA(const FDMLayout *layout, PetscInt dof, PetscInt width,
                                          const DMBoundaryType boundary[3], DM *da)
{
  const FDMShape *shape = &layout->shape;
  PetscInt       *widths[3];

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(layout->parts[0], &widths[0], layout->parts[1], &widths[1], layout->parts[2], &widths[2]));
  for (PetscInt d = 0; d < 3; d++)
    for (PetscInt p = 0; p < layout->parts[d]; p++) widths[d][p] = layout->cuts[d][p + 1] - layout->cuts[d][p];
  PetscCall(DMDACreate(layout->subcomm->comm, da));
  PetscCall(DMSetDimension(*da, shape->dim));
  PetscCall(DMDASetSizes(*da, shape->n[0], shape->n[1], shape->n[2]));
  PetscCall(DMDASetNumProcs(*da, layout->parts[0], layout->parts[1], layout->parts[2]));
  PetscCall(
      DMDASetOwnershipRanges(*da, widths[0], shape->dim > 1 ? widths[1] : NULL, shape->dim > 2 ? widths[2] : NULL));
  PetscCall(DMDASetBoundaryType(*da, boundary[0], boundary[1], boundary[2]));
  PetscCall(DMDASetDof(*da, dof));
  PetscCall(DMDASetStencilType(*da, DMDA_STENCIL_BOX));
  PetscCall(DMDASetStencilWidth(*da, width));
  PetscCall(DMSetUp(*da));
  PetscCall(PetscFree3(widths[0], widths[1], widths[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same with the shape's own boundaries, and its radius as far as a periodic axis allows. */
PetscErrorCode FDMLayoutCreateDMDA(const FDMLayout *layout, PetscInt dof, DM *da)
{
  DMBoundaryType boundary[3];
  PetscInt       width = layout->shape.radius;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < 3; d++) {
    boundary[d] = layout->shape.periodic[d] ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE;
    if (layout->shape.periodic[d]) width = PetscMin(width, layout->shape.n[d]);
  }
  PetscCall(FDMLayoutCreateBoundedDMDA(layout, dof, width, boundary, da));
  PetscFunctionReturn(PETSC_SUCCESS);
}
