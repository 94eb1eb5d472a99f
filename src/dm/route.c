#include <petscsf.h>
#include "dm/route.h"

struct FDMRoute {
  const FDMLayout *source;
  PetscInt         points; /* FDM_HALO_... or FDM_MOVE_... */
  PetscInt         nlocal; /* copies within this rank, which need no PETSc object */
  PetscInt        *from, *to;
  PetscSF          sf; /* the copies between ranks; NULL on a team of one */
  FDMRoute        *next;
};

/* The copies of a route while it is being made. */
typedef struct {
  FDMRoute        *route;
  const FDMLayout *target;
  const FDMTeam   *team;
  PetscInt         nremote, *leaves;
  PetscSFNode     *roots;
  PetscMPIInt      owner; /* the rank whose box is at hand */
  FDMBox           box;
} Draft;

static void DraftAdd(Draft *draft, const PetscInt point[3])
{
  FDMRoute        *route   = draft->route;
  const FDMLayout *source  = route->source;
  PetscInt         home[3] = {point[0], point[1], point[2]}, from, to;

  if (!FDMShapeWrap(&source->shape, home)) return;
  /* Across a seam a ghost is stored in one class and has the colour of another. A sweep over either makes it stale. */
  if (route->points < FDM_HALO_STENCIL && !FDMBit(route->points, FDMClassOf(point)) &&
      !FDMBit(route->points, FDMClassOf(home)))
    return;
  if (draft->owner < 0 || !FDMWindowHas(&draft->box.owned, home)) {
    draft->owner = FDMLayoutOwner(source, home);
    FDMLayoutBox(source, draft->owner, &draft->box);
  }
  from = (PetscInt)FDMBoxCell(&draft->box, home);
  to   = (PetscInt)FDMBoxCell(&draft->target->box, point);
  if (draft->owner == source->team->rank) {
    route->from[route->nlocal] = from;
    route->to[route->nlocal++] = to;
  } else {
    draft->roots[draft->nremote].rank  = draft->owner + source->team->first - draft->team->first;
    draft->roots[draft->nremote].index = from;
    draft->leaves[draft->nremote++]    = to;
  }
}

/* Class after class, which is the order of the cells. */
static void DraftAddWindow(Draft *draft, const FDMWindow *window, const FDMWindow *hole)
{
  for (PetscInt parity = 0; parity < FDM_CLASSES; parity++) {
    FDMTile  tile;
    PetscInt p[3];

    if (!FDMTileWhole(&draft->target->box, parity, window, &tile)) continue;
    for (p[2] = tile.first[2]; p[2] < window->hi[2]; p[2] += 2)
      for (p[1] = tile.first[1]; p[1] < window->hi[1]; p[1] += 2)
        for (p[0] = tile.first[0]; p[0] < window->hi[0]; p[0] += 2) {
          if (FDMWindowHas(hole, p)) p[0] += (hole->hi[0] - 1 - p[0]) / 2 * 2;
          else DraftAdd(draft, p);
        }
  }
}

static FDMRoute *FDMRouteFind(const FDMLayout *source, const FDMLayout *target, PetscInt points)
{
  FDMRoute *route = target->routes;

  while (route && (route->source != source || route->points != points)) route = route->next;
  return route;
}

static PetscErrorCode FDMRouteAdd(const FDMLayout *source, FDMLayout *target, PetscInt points, FDMRoute **route)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(route));
  **route        = (FDMRoute){.source = source, .points = points, .next = target->routes};
  target->routes = *route;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FDMRouteCreate(const FDMLayout *source, FDMLayout *target, PetscInt points, FDMRoute **route)
{
  Draft draft = {
      .target = target, .team = source->team->size > target->team->size ? source->team : target->team, .owner = -1};
  FDMWindow window = target->box.owned, hole = {{0}, {0}};
  PetscInt  most;

  PetscFunctionBegin;
  if (points < FDM_MOVE_OWNED) hole = window;
  for (PetscInt d = 0; d < 3; d++) {
    PetscInt width = target->box.ghosts[d];

    if (points < FDM_HALO_WIDE) width = PetscMin(width, target->shape.radius);
    if (points >= FDM_HALO_ALONG) width = PetscMin(width, points == FDM_HALO_ALONG + d);
    window.lo[d] -= width;
    window.hi[d] += width;
  }
  most = FDMWindowPoints(&window) - FDMWindowPoints(&hole);
  PetscCall(FDMRouteAdd(source, target, points, route));
  draft.route = *route;
  PetscCall(PetscMalloc2(most, &draft.route->from, most, &draft.route->to));
  PetscCall(PetscMalloc2(most, &draft.leaves, most, &draft.roots));
  if (most) DraftAddWindow(&draft, &window, &hole);
  if (draft.team->size > 1) {
    PetscCall(PetscSFCreate(draft.team->comm, &draft.route->sf));
    PetscCall(PetscSFSetGraph(draft.route->sf, (PetscInt)source->box.size, draft.nremote, draft.leaves,
                              PETSC_COPY_VALUES, draft.roots, PETSC_COPY_VALUES));
    PetscCall(PetscSFSetUp(draft.route->sf));
  }
  if (!draft.route->nlocal) PetscCall(PetscFree2(draft.route->from, draft.route->to));
  PetscCall(PetscFree2(draft.leaves, draft.roots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline void CopyLocal(const FDMRoute *route, const char *in, char *out, size_t size)
{
  for (PetscInt i = 0; i < route->nlocal; i++)
    memcpy(out + size * (size_t)route->to[i], in + size * (size_t)route->from[i], size);
}

/*
  Fills points of a field in the target layout from a field in the source layout. One team must contain the other, and
  the call is collective over the larger. A rank outside a team passes NULL for that team's field.
*/
PetscErrorCode FDMRouteCopy(const FDMLayout *source, const void *in, FDMLayout *target, void *out, PetscInt points,
                            MPI_Datatype type)
{
  FDMRoute   *route = FDMRouteFind(source, target, points);
  PetscMPIInt size;

  PetscFunctionBegin;
  if (!route) PetscCall(FDMRouteCreate(source, target, points, &route));
  PetscCallMPI(MPI_Type_size(type, &size));
  if (route->sf) PetscCall(PetscSFBcastBegin(route->sf, type, in, out, MPI_REPLACE));
  if (size == sizeof(PetscScalar)) CopyLocal(route, in, out, sizeof(PetscScalar));
  else CopyLocal(route, in, out, (size_t)size);
  if (route->sf) PetscCall(PetscSFBcastEnd(route->sf, type, in, out, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FDMRouteCreateGather(FDMLayout *layout, PetscInt axis, PetscInt n, FDMRoute **route)
{
  const PetscInt *lo       = layout->box.owned.lo;
  PetscInt        point[3] = {lo[0], lo[1], lo[2]}, nleaves = 0;
  PetscSFNode    *roots;

  PetscFunctionBegin;
  PetscCall(FDMRouteAdd(layout, layout, FDM_GATHER_ALONG + axis, route));
  PetscCall(PetscMalloc1(n * layout->parts[axis], &roots));
  for (const PetscInt *cut = layout->cuts[axis]; n && cut < layout->cuts[axis] + layout->parts[axis]; cut++) {
    if (cut[0] == cut[1]) continue;
    point[axis]             = cut[0];
    const PetscMPIInt owner = FDMLayoutOwner(layout, point);

    for (PetscInt i = 0; i < n; i++) roots[nleaves++] = (PetscSFNode){owner, i};
  }
  PetscCall(PetscSFCreate(layout->team->comm, &(*route)->sf));
  PetscCall(PetscSFSetGraph((*route)->sf, n, nleaves, NULL, PETSC_OWN_POINTER, roots, PETSC_OWN_POINTER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Joins the lists of n values of the ranks that own points in line with this rank's along an axis. n is 0 on a rank that
  owns none, and the same in every call for a layout and an axis. Collective over the team.
*/
PetscErrorCode FDMLayoutGatherAlong(FDMLayout *layout, PetscInt axis, PetscInt n, const PetscScalar mine[],
                                    PetscScalar all[])
{
  FDMRoute *route = FDMRouteFind(layout, layout, FDM_GATHER_ALONG + axis);

  PetscFunctionBegin;
  if (layout->parts[axis] == 1) PetscFunctionReturn(PetscArraycpy(all, mine, n));
  if (!route) PetscCall(FDMRouteCreateGather(layout, axis, n, &route));
  PetscCall(PetscSFBcastBegin(route->sf, MPIU_SCALAR, mine, all, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(route->sf, MPIU_SCALAR, mine, all, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMRoutesDestroy(FDMRoute **list)
{
  PetscFunctionBegin;
  while (*list) {
    FDMRoute *route = *list;

    *list = route->next;
    PetscCall(PetscSFDestroy(&route->sf));
    PetscCall(PetscFree2(route->from, route->to));
    PetscCall(PetscFree(route));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
