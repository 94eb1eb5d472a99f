/*
  A route is a list of blocks, each the points of one class that one rank has and another needs. Both ends work them out
  from the layouts. The blocks for a rank are packed into one message, and a PetscSF delivers those.
*/
#include <petscsf.h>
#include "dm/route.h"

#define CHUNK 8 /* slots in a node of the star forest, which keeps its graph small */

/* Room for a value of any field. */
typedef union {
  PetscScalar scalar;
  PetscInt64  integer;
} Slot;

/* Where a block begins, and the steps to its next line and plane. */
typedef struct {
  ptrdiff_t at, step[2];
} Spot;

typedef struct {
  PetscInt count[3];
  Spot     from, to;
  PetscInt message; /* the first slot of its message, from which a spot in a message counts in values */
} Block;

typedef enum {
  BLOCKS_LOCAL,
  BLOCKS_SENT,
  BLOCKS_RECEIVED,
  BLOCK_KINDS
} BlockKind;

struct FDMRoute {
  const FDMLayout *source;
  PetscInt         points; /* FDM_HALO_... or FDM_MOVE_... */
  Block           *blocks[BLOCK_KINDS];
  PetscInt         nblocks[BLOCK_KINDS], slots[BLOCK_KINDS];
  PetscSF          sf; /* from the chunks that are sent to those that are received; NULL on a team of one */
  MPI_Datatype     chunk;
  FDMRoute        *next;
};

/* A route while it is being made. */
typedef struct {
  FDMRoute        *route;
  const FDMLayout *target;
  const FDMTeam   *team; /* the larger of the two */
  PetscSegBuffer   blocks[BLOCK_KINDS];
} Draft;

/* The points that a route fills in a box, and for a halo also the owned ones. */
static FDMWindow DraftWindow(const Draft *draft, const FDMBox *box)
{
  const PetscInt points = draft->route->points;
  FDMWindow      window = box->owned;

  for (PetscInt d = 0; d < 3; d++) {
    PetscInt width = box->ghosts[d];

    if (points < FDM_HALO_WIDE) width = PetscMin(width, draft->target->shape.radius);
    if (points >= FDM_HALO_ALONG) width = PetscMin(width, points == FDM_HALO_ALONG + d);
    window.lo[d] -= width;
    window.hi[d] += width;
  }
  return window;
}

/* The whole periods by which the points of a window can lie from their homes along each axis. */
static FDMWindow Laps(const FDMShape *shape, const FDMWindow *window)
{
  FDMWindow laps = {{0, 0, 0}, {1, 1, 1}};

  for (PetscInt d = 0; d < 3; d++) {
    if (!shape->periodic[d]) continue;
    laps.lo[d] = (window->lo[d] - FDMWrap(window->lo[d], shape->n[d])) / shape->n[d];
    laps.hi[d] = PetscMax(window->hi[d] - 1, 0) / shape->n[d] + 1;
  }
  return laps;
}

/* Adds the blocks of a window of the target box, whose points lie at a shift from their homes in the source box. */
static PetscErrorCode DraftAddWindow(Draft *draft, BlockKind kind, const FDMBox *from, const FDMBox *to,
                                     const FDMWindow *window, const PetscInt shift[3], PetscInt *values)
{
  FDMRoute *route = draft->route;
  FDMTile   tile;
  Block    *block;

  PetscFunctionBegin;
  for (PetscInt parity = 0; parity < FDM_CLASSES; parity++) {
    if (!FDMTileWhole(to, parity, window, &tile)) continue;
    const PetscInt home[3] = {tile.first[0] - shift[0], tile.first[1] - shift[1], tile.first[2] - shift[2]};
    const Spot     packed  = {*values, {tile.count[0], (ptrdiff_t)tile.count[0] * tile.count[1]}};

    /* Across a seam a ghost is stored in one class and has the colour of another. A sweep over either makes it stale. */
    if (route->points < FDM_HALO_STENCIL && !FDMBit(route->points, parity) && !FDMBit(route->points, FDMClassOf(home)))
      continue;
    PetscCall(PetscSegBufferGet(draft->blocks[kind], 1, &block));
    *block = (Block){{tile.count[0], tile.count[1], tile.count[2]},
                     kind == BLOCKS_RECEIVED ? packed : (Spot){FDMBoxCell(from, home), {from->step[1], from->step[2]}},
                     kind == BLOCKS_SENT ? packed : (Spot){tile.at, {to->step[1], to->step[2]}},
                     route->slots[kind]};
    route->nblocks[kind]++;
    if (kind != BLOCKS_LOCAL) *values += FDMTilePoints(&tile);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the blocks that one box gives to another, as one message. */
static PetscErrorCode DraftAddMessage(Draft *draft, BlockKind kind, const FDMBox *from, const FDMBox *to)
{
  const FDMShape *shape  = &draft->target->shape;
  const FDMWindow window = DraftWindow(draft, to), laps = Laps(shape, &window);
  PetscInt        values = 0, shift[3];

  PetscFunctionBegin;
  for (PetscInt m = 0; m < FDMWindowPoints(&laps); m++) {
    FDMWindow common;

    FDMWindowPoint(&laps, m, shift);
    if (kind == BLOCKS_LOCAL && draft->route->points != FDM_MOVE_OWNED && !shift[0] && !shift[1] && !shift[2]) continue;
    for (PetscInt d = 0; d < 3; d++) {
      shift[d] *= shape->n[d];
      common.lo[d] = PetscMax(window.lo[d], from->owned.lo[d] + shift[d]);
      common.hi[d] = PetscMin(window.hi[d], from->owned.hi[d] + shift[d]);
    }
    PetscCall(DraftAddWindow(draft, kind, from, to, &common, shift, &values));
  }
  draft->route->slots[kind] += (values + CHUNK - 1) / CHUNK * CHUNK;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a rank of the source owns homes of points in a window. */
static PetscBool Supplies(const FDMLayout *source, PetscInt rank, const FDMWindow *window, const FDMWindow *laps)
{
  for (PetscInt d = 0; d < 3; rank /= source->parts[d++]) {
    const PetscInt *cut = source->cuts[d] + rank % source->parts[d], n = source->shape.n[d];
    PetscInt        lap = laps->lo[d];

    while (lap < laps->hi[d] && PetscMax(window->lo[d], cut[0] + lap * n) >= PetscMin(window->hi[d], cut[1] + lap * n))
      lap++;
    if (lap == laps->hi[d]) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* Adds all that this rank needs. Lists the other ranks that have some of it, and the first chunk of each message. */
static PetscErrorCode DraftAddNeeds(Draft *draft, PetscMPIInt *count, PetscMPIInt ranks[], PetscInt starts[])
{
  FDMRoute        *route  = draft->route;
  const FDMLayout *source = route->source;
  const FDMWindow  window = DraftWindow(draft, &draft->target->box), laps = Laps(&source->shape, &window);
  FDMBox           box;

  PetscFunctionBegin;
  *count = 0;
  for (PetscMPIInt rank = 0; rank < source->team->size && draft->target->team->rank >= 0; rank++) {
    const PetscInt start = route->slots[BLOCKS_RECEIVED];

    if (!Supplies(source, rank, &window, &laps)) continue;
    FDMLayoutBox(source, rank, &box);
    PetscCall(
        DraftAddMessage(draft, rank == source->team->rank ? BLOCKS_LOCAL : BLOCKS_RECEIVED, &box, &draft->target->box));
    if (route->slots[BLOCKS_RECEIVED] == start) continue;
    starts[*count]    = start / CHUNK;
    ranks[(*count)++] = rank + source->team->first - draft->team->first;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Learns which ranks need points of this one, and adds those. Collective. */
static PetscErrorCode DraftConnect(Draft *draft, PetscMPIInt nsuppliers, const PetscMPIInt suppliers[],
                                   const PetscInt mine[])
{
  FDMRoute    *route = draft->route;
  PetscMPIInt  count, *ranks;
  PetscInt    *starts, *ends;
  PetscSFNode *roots;
  FDMBox       box;

  PetscFunctionBegin;
  PetscCall(
      PetscCommBuildTwoSided(draft->team->comm, 1, MPIU_INT, nsuppliers, suppliers, mine, &count, &ranks, &starts));
  PetscCall(PetscSortMPIIntWithIntArray(count, ranks, starts));
  PetscCall(PetscMalloc1(count, &ends));
  for (PetscMPIInt k = 0; k < count; k++) {
    FDMLayoutBox(draft->target, ranks[k] + draft->team->first - draft->target->team->first, &box);
    PetscCall(DraftAddMessage(draft, BLOCKS_SENT, &route->source->box, &box));
    ends[k] = route->slots[BLOCKS_SENT] / CHUNK;
  }
  PetscCall(PetscMalloc1(route->slots[BLOCKS_SENT] / CHUNK, &roots));
  for (PetscInt k = 0, leaf = 0; k < count; k++)
    for (PetscInt root = starts[k]; leaf < ends[k]; leaf++, root++) roots[leaf] = (PetscSFNode){ranks[k], root};
  PetscCall(PetscSFCreate(draft->team->comm, &route->sf));
  PetscCall(PetscSFSetGraph(route->sf, route->slots[BLOCKS_RECEIVED] / CHUNK, route->slots[BLOCKS_SENT] / CHUNK, NULL,
                            PETSC_OWN_POINTER, roots, PETSC_OWN_POINTER));
  PetscCall(PetscSFSetUp(route->sf));
  PetscCallMPI(MPI_Type_contiguous((int)(CHUNK * sizeof(Slot) / sizeof(PetscReal)), MPIU_REAL, &route->chunk));
  PetscCallMPI(MPI_Type_commit(&route->chunk));
  PetscCall(PetscFree(ends));
  PetscCall(PetscFree(starts));
  PetscCall(PetscFree(ranks));
  PetscFunctionReturn(PETSC_SUCCESS);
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
  **route        = (FDMRoute){.source = source, .points = points, .chunk = MPI_DATATYPE_NULL, .next = target->routes};
  target->routes = *route;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FDMRouteCreate(const FDMLayout *source, FDMLayout *target, PetscInt points, FDMRoute **route)
{
  Draft       draft = {.target = target, .team = source->team->size > target->team->size ? source->team : target->team};
  PetscMPIInt count, *ranks;
  PetscInt   *starts;

  PetscFunctionBegin;
  PetscCall(FDMRouteAdd(source, target, points, route));
  draft.route = *route;
  for (PetscInt kind = 0; kind < BLOCK_KINDS; kind++)
    PetscCall(PetscSegBufferCreate(sizeof(Block), 32, &draft.blocks[kind]));
  PetscCall(PetscMalloc2(source->team->size, &ranks, source->team->size, &starts));
  PetscCall(DraftAddNeeds(&draft, &count, ranks, starts));
  if (draft.team->size > 1) PetscCall(DraftConnect(&draft, count, ranks, starts));
  PetscCall(PetscFree2(ranks, starts));
  for (PetscInt kind = 0; kind < BLOCK_KINDS; kind++) {
    PetscCall(PetscSegBufferExtractAlloc(draft.blocks[kind], &draft.route->blocks[kind]));
    PetscCall(PetscSegBufferDestroy(&draft.blocks[kind]));
  }
  PetscCall(FDMTeamReserve(
      target->team, sizeof(Slot) * (size_t)(draft.route->slots[BLOCKS_SENT] + draft.route->slots[BLOCKS_RECEIVED])));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline void CopyBlock(const Block *block, const char *in, char *out, ptrdiff_t size)
{
  for (ptrdiff_t z = 0; z < block->count[2]; z++) {
    const char *from = in + size * (block->from.at + z * block->from.step[1]);
    char       *to   = out + size * (block->to.at + z * block->to.step[1]);

    for (ptrdiff_t y = 0; y < block->count[1];
         y++, from += size * block->from.step[0], to += size * block->to.step[0]) {
      if (block->count[0] == 1) memcpy(to, from, (size_t)size); /* a single instruction if the size is a constant */
      else memcpy(to, from, (size_t)(size * block->count[0]));
    }
  }
}

static void CopyBlocks(const FDMRoute *route, BlockKind kind, const void *in, void *out, ptrdiff_t size)
{
  for (PetscInt k = 0; k < route->nblocks[kind]; k++) {
    const Block block = route->blocks[kind][k];
    const void *from  = kind == BLOCKS_RECEIVED ? (const Slot *)in + block.message : in;
    void       *to    = kind == BLOCKS_SENT ? (Slot *)out + block.message : out;

    if (size == sizeof(PetscScalar)) CopyBlock(&block, (const char *)from, (char *)to, sizeof(PetscScalar));
    else CopyBlock(&block, (const char *)from, (char *)to, size);
  }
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
  Slot *sent = (Slot *)target->team->all->mail, *received = sent + route->slots[BLOCKS_SENT];

  CopyBlocks(route, BLOCKS_SENT, in, sent, size);
  if (route->sf) PetscCall(PetscSFReduceBegin(route->sf, route->chunk, sent, received, MPI_REPLACE));
  CopyBlocks(route, BLOCKS_LOCAL, in, out, size);
  if (route->sf) PetscCall(PetscSFReduceEnd(route->sf, route->chunk, sent, received, MPI_REPLACE));
  CopyBlocks(route, BLOCKS_RECEIVED, received, out, size);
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
    if (route->chunk != MPI_DATATYPE_NULL) PetscCallMPI(MPI_Type_free(&route->chunk));
    for (PetscInt kind = 0; kind < BLOCK_KINDS; kind++) PetscCall(PetscFree(route->blocks[kind]));
    PetscCall(PetscFree(route));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
