/*
  The rigid parts of an elastic body. Two parts that share only a corner or an edge can turn against each other, although
  strong links join their points. So the parts are made of elements, the cells between the points, which must share a
  face. A link between opposite corners belongs to one element alone, and so tells its stiffness.
*/
#include "pc/clusters/space.h"

#define FDM_STIFFER 2 /* times as stiff as a point's own element must another one be to take the point */

/* Those that touch this rank's points, each named by its first corner. */
typedef struct {
  FDMWindow  window;
  PetscInt   step[3];
  PetscReal *stiffness;
  PetscInt  *parent; /* in a forest of the parts */
} Elements;

/* The element of which a point is a corner. Bit d of that is set if it is the far one along axis d. */
static PetscInt ElementsAt(const Elements *elements, const PetscInt point[3], PetscInt corner)
{
  PetscInt e = 0;

  for (PetscInt d = 0; d < 3; d++) e += (point[d] - FDMBit(corner, d) - elements->window.lo[d]) * elements->step[d];
  return e;
}

/* Weighs each element by the link from one of its corners to the opposite one. */
static void ElementsWeigh(const Elements *elements, const FDMGrid *grid, PetscInt corner)
{
  const void *fields[FDM_CLASSES][3];
  PetscInt    offset[3] = {0}, point[3], count = 0;

  for (PetscInt d = 0; d < grid->layout->shape.dim; d++) offset[d] = FDMBit(corner, d) ? -1 : 1;
  for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++) {
    if (c->row != c->col || memcmp(c->offset, offset, sizeof(offset)) != 0) continue;
    FDMForClasses (grid, parity) fields[parity][count] = FDMGridTerm(grid, c, parity, PETSC_FALSE).coefficient;
    count++;
  }
  FDMForPoints (&grid->box->owned, point) {
    const ptrdiff_t cell      = FDMBoxCell(grid->box, point);
    PetscReal      *stiffness = &elements->stiffness[ElementsAt(elements, point, corner)], link = 0;

    for (PetscInt k = 0; k < count; k++) link -= PetscRealPart(FDMGridGet(grid, fields[FDMClassOf(point)][k], cell));
    *stiffness = PetscMax(*stiffness, link);
  }
}

/* Joins the elements of a box that share a face and are about as stiff. */
static void ElementsJoin(const Elements *elements, PetscInt width)
{
  PetscInt first[3], e = 0;

  FDMForPoints (&elements->window, first) {
    elements->parent[e] = e;
    for (PetscInt d = 0; d < 3; d++) {
      if (first[d] == elements->window.lo[d] || first[d] % width == 0) continue;
      const PetscReal own = elements->stiffness[e], other = elements->stiffness[e - elements->step[d]];

      if (PetscMin(own, other) > FDM_STRONG * PetscMax(own, other))
        FDMForestJoin(elements->parent, e, e - elements->step[d]);
    }
    e++;
  }
}

/*
  The element that a point moves with, or -1 if its elements do not account for its diagonal. That is so where a wall
  holds it, and in schemes other than multilinear elements, each of which adds 2^(dim-1) times its stiffness.
*/
static PetscInt ElementsChoose(const Elements *elements, const FDMGrid *grid, const PetscInt point[3])
{
  const PetscInt  corners = 1 << grid->layout->shape.dim;
  const ptrdiff_t cell    = FDMBoxCell(grid->box, point);
  PetscInt        best    = ElementsAt(elements, point, 0);
  PetscReal       trace = 0, sum = 0;

  for (PetscInt corner = 0; corner < corners; corner++) {
    const PetscInt e = ElementsAt(elements, point, corner);

    sum += elements->stiffness[e];
    if (elements->stiffness[e] > FDM_STIFFER * elements->stiffness[best]) best = e;
  }
  for (PetscInt r = 0; r < grid->dof; r++) trace += PetscRealPart(grid->diagonal[r * grid->box->size + cell]);
  return trace > 0 && sum * (PetscReal)corners / 2 > FDM_STRONG * trace ? best : -1;
}

/*
  Gives each owned point that moves with a part, by cell, the cell of the first such point. Those of one part lie in a
  box and on its far sides. Other entries are left as they are. Also fills in the stiffness.
*/
PetscErrorCode FDMClustersFindParts(const FDMClusters *clusters, PetscInt leaders[])
{
  const FDMGrid *grid     = clusters->grid;
  Elements       elements = {.window = grid->box->owned};
  PetscInt       point[3], count = 1, *first; /* by root: one more than the cell of its first point */

  PetscFunctionBegin;
  for (PetscInt d = 0; d < 3; d++) {
    elements.window.lo[d] -= d < grid->layout->shape.dim;
    elements.step[d] = count;
    count *= elements.window.hi[d] - elements.window.lo[d];
  }
  PetscCall(PetscCalloc3(count, &elements.stiffness, count, &elements.parent, count, &first));
  for (PetscInt corner = 0; corner < 1 << grid->layout->shape.dim; corner++) ElementsWeigh(&elements, grid, corner);
  ElementsJoin(&elements, clusters->width);
  FDMForPoints (&grid->box->owned, point) {
    const PetscInt e = ElementsChoose(&elements, grid, point), cell = (PetscInt)FDMBoxCell(grid->box, point);

    clusters->stiffness[cell] = elements.stiffness[ElementsAt(&elements, point, 0)];
    if (e < 0) continue;
    const PetscInt root = FDMForestRoot(elements.parent, e);

    if (!first[root]) first[root] = cell + 1;
    leaders[cell] = first[root] - 1;
  }
  PetscCall(PetscFree3(elements.stiffness, elements.parent, first));
  PetscFunctionReturn(PETSC_SUCCESS);
}
