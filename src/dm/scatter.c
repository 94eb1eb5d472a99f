/*
  A route is a list of blocks, each the points of one class that one rank has and another needs. Both ends work them out
  from the layouts. The blocks for a rank are packed into one message, and a PetscSF delivers those.
*/
#include <petscsf.h>
#include "dm/scatter.h"
#if defined(__SSE2__)
  #include <emmintrin.h>
#endif

#define CHUNK 64   /* bytes to which a message is rounded up */
#define SMALL 4096 /* bytes of a message up to which latency outweighs bandwidth */

/* Where a block begins, and the steps to its next line and plane. */
typedef struct {
  ptrdiff_t at, step[2];
} Spot;

typedef struct {
  PetscInt count[3];
  Spot     from, to;
} Block;

typedef enum {
  BLOCKS_LOCAL,
  BLOCKS_SENT,
  BLOCKS_RECEIVED,
  BLOCK_KINDS
} BlockKind;

struct FDMRoute {
  const FDMLayout *source, *target;
  FDMCargo         cargo;
  Block           *blocks[BLOCK_KINDS];
  PetscInt         nblocks[BLOCK_KINDS];
  size_t           bytes[BLOCK_KINDS]; /* of all messages */
  PetscSF          sf;                 /* from what is sent to what is received; NULL on a team of one */
  MPI_Datatype     node;               /* of that graph */
  PetscBool        large;
  FDMRoute        *next;
};

/* A route while it is being made. */
typedef struct {
  FDMRoute      *route;
  const FDMTeam *team; /* the larger of the two */
  PetscSegBuffer blocks[BLOCK_KINDS];
  PetscInt       largest; /* of the messages, in chunks */
} Draft;

/* The points that a route fills in a box, and for a halo also the owned ones. */
static FDMWindow DraftWindow(const Draft *draft, const FDMBox *box)
{
  const PetscInt points = draft->route->cargo.points;
  FDMWindow      window = box->owned;

  for (PetscInt d = 0; d < 3; d++) {
    PetscInt width = box->ghosts[d];

    if (points == FDM_HALO_STENCIL) width = PetscMin(width, draft->route->target->shape.radius);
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
                                     const FDMWindow *window, const PetscInt shift[3])
{
  FDMRoute       *route = draft->route;
  const FDMCargo *cargo = &route->cargo;
  FDMTile         tile;
  Block          *block;

  PetscFunctionBegin;
  for (PetscInt parity = 0; parity < FDM_CLASSES; parity++) {
    if (!FDMTileWhole(to, parity, window, &tile)) continue;
    const PetscInt home[3] = {tile.first[0] - shift[0], tile.first[1] - shift[1], tile.first[2] - shift[2]};

    /* Across a seam a ghost is stored in one class and has the colour of another. A sweep over either makes it stale. */
    if (!FDMBit(cargo->classes, parity) && !FDMBit(cargo->classes, FDMClassOf(home))) continue;
    for (PetscInt field = 0; field < cargo->fields; field++) {
      const Spot packed = {(ptrdiff_t)(route->bytes[kind] / cargo->unit),
                           {tile.count[0], (ptrdiff_t)tile.count[0] * tile.count[1]}};
      const Spot origin = {field * from->size + FDMBoxCell(from, home), {from->step[1], from->step[2]}};
      const Spot goal   = {field * to->size + tile.at, {to->step[1], to->step[2]}};

      PetscCall(PetscSegBufferGet(draft->blocks[kind], 1, &block));
      *block = (Block){{tile.count[0], tile.count[1], tile.count[2]},
                       kind == BLOCKS_RECEIVED ? packed : origin,
                       kind == BLOCKS_SENT ? packed : goal};
      route->nblocks[kind]++;
      route->bytes[kind] += (size_t)FDMTilePoints(&tile) * cargo->unit;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the blocks that one box gives to another, as one message. */
static PetscErrorCode DraftAddMessage(Draft *draft, BlockKind kind, const FDMBox *from, const FDMBox *to)
{
  const FDMShape *shape  = &draft->route->target->shape;
  const FDMWindow window = DraftWindow(draft, to), laps = Laps(shape, &window);
  size_t         *bytes = &draft->route->bytes[kind];
  const size_t    start = *bytes;
  PetscInt        shift[3];

  PetscFunctionBegin;
  for (PetscInt m = 0; m < FDMWindowPoints(&laps); m++) {
    FDMWindow common;

    FDMWindowPoint(&laps, m, shift);
    if (kind == BLOCKS_LOCAL && draft->route->cargo.points != FDM_MOVE_OWNED && !shift[0] && !shift[1] && !shift[2])
      continue;
    for (PetscInt d = 0; d < 3; d++) {
      shift[d] *= shape->n[d];
      common.lo[d] = PetscMax(window.lo[d], from->owned.lo[d] + shift[d]);
      common.hi[d] = PetscMin(window.hi[d], from->owned.hi[d] + shift[d]);
    }
    PetscCall(DraftAddWindow(draft, kind, from, to, &common, shift));
  }
  *bytes = (*bytes + CHUNK - 1) / CHUNK * CHUNK;
  if (kind == BLOCKS_RECEIVED) draft->largest = PetscMax(draft->largest, (PetscInt)((*bytes - start) / CHUNK));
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
  const FDMWindow  window = DraftWindow(draft, &draft->route->target->box), laps = Laps(&source->shape, &window);
  FDMBox           box;

  PetscFunctionBegin;
  *count = 0;
  for (PetscMPIInt rank = 0; rank < source->team->size && draft->route->target->team->rank >= 0; rank++) {
    const size_t start = route->bytes[BLOCKS_RECEIVED];

    if (!Supplies(source, rank, &window, &laps)) continue;
    FDMLayoutBox(source, rank, &box);
    PetscCall(DraftAddMessage(draft, rank == source->team->rank ? BLOCKS_LOCAL : BLOCKS_RECEIVED, &box,
                              &draft->route->target->box));
    if (route->bytes[BLOCKS_RECEIVED] == start) continue;
    starts[*count]    = (PetscInt)(start / CHUNK);
    ranks[(*count)++] = rank + source->team->first - draft->team->first;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Chooses the node of the star forest, and returns how many make a chunk. Whole chunks keep the graph of large messages
  small, but PetscSF takes longer to recognise a derived type than to deliver a small one. Collective.
*/
static PetscErrorCode DraftChooseNode(Draft *draft, PetscInt *nodes)
{
  FDMRoute *route = draft->route;

  PetscFunctionBegin;
  PetscCall(FDMTeamReduce(draft->team, &draft->largest, 1, MPIU_INT, MPI_MAX));
  route->large = (PetscBool)(draft->largest > SMALL / CHUNK);
  route->node  = MPIU_REAL;
  *nodes       = CHUNK / sizeof(PetscReal);
  if (!route->large) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Type_contiguous((int)*nodes, MPIU_REAL, &route->node));
  PetscCallMPI(MPI_Type_commit(&route->node));
  *nodes = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Learns which ranks need points of this one, and adds those. Collective. */
static PetscErrorCode DraftConnect(Draft *draft, PetscMPIInt nsuppliers, const PetscMPIInt suppliers[],
                                   const PetscInt mine[])
{
  FDMRoute    *route = draft->route;
  PetscMPIInt  count, *ranks;
  PetscInt    *starts, *ends, nodes = 1, nleaves = 0;
  PetscSFNode *roots;
  FDMBox       box;

  PetscFunctionBegin;
  PetscCall(DraftChooseNode(draft, &nodes));
  PetscCall(
      PetscCommBuildTwoSided(draft->team->comm, 1, MPIU_INT, nsuppliers, suppliers, mine, &count, &ranks, &starts));
  PetscCall(PetscSortMPIIntWithIntArray(count, ranks, starts));
  PetscCall(PetscMalloc1(count, &ends));
  for (PetscMPIInt k = 0; k < count; k++) {
    FDMLayoutBox(route->target, ranks[k] + draft->team->first - route->target->team->first, &box);
    PetscCall(DraftAddMessage(draft, BLOCKS_SENT, &route->source->box, &box));
    nleaves = ends[k] = nodes * (PetscInt)(route->bytes[BLOCKS_SENT] / CHUNK);
  }
  PetscCall(PetscMalloc1(nleaves, &roots));
  for (PetscInt k = 0, leaf = 0; k < count; k++)
    for (PetscInt root = nodes * starts[k]; leaf < ends[k]; leaf++, root++) roots[leaf] = (PetscSFNode){ranks[k], root};
  PetscCall(PetscSFCreate(draft->team->comm, &route->sf));
  PetscCall(PetscSFSetGraph(route->sf, nodes * (PetscInt)(route->bytes[BLOCKS_RECEIVED] / CHUNK), nleaves, NULL,
                            PETSC_OWN_POINTER, roots, PETSC_OWN_POINTER));
  PetscCall(PetscSFSetUp(route->sf));
  PetscCall(PetscFree(ends));
  PetscCall(PetscFree(starts));
  PetscCall(PetscFree(ranks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static FDMRoute *FDMRouteFind(const FDMLayout *source, const FDMLayout *target, FDMCargo cargo)
{
  for (FDMRoute *route = target->routes; route; route = route->next)
    if (route->source == source && route->cargo.points == cargo.points && route->cargo.classes == cargo.classes &&
        route->cargo.fields == cargo.fields && route->cargo.unit == cargo.unit)
      return route;
  return NULL;
}

static PetscErrorCode FDMRouteAdd(const FDMLayout *source, FDMLayout *target, FDMCargo cargo, FDMRoute **route)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(route));
  **route        = (FDMRoute){.source = source, .target = target, .cargo = cargo, .next = target->routes};
  target->routes = *route;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FDMRouteCreate(const FDMLayout *source, FDMLayout *target, FDMCargo cargo, FDMRoute **route)
{
  Draft       draft = {.team = source->team->size > target->team->size ? source->team : target->team};
  PetscMPIInt count, *ranks;
  PetscInt   *starts;

  PetscFunctionBegin;
  PetscCall(FDMRouteAdd(source, target, cargo, route));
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
  PetscCall(FDMTeamReserve(target->team, draft.route->bytes[BLOCKS_SENT] + draft.route->bytes[BLOCKS_RECEIVED]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The route that fills points of fields in the target layout from those in the source layout. One team must contain the
  other, and the call is collective over the larger.
*/
PetscErrorCode FDMRouteGet(const FDMLayout *source, FDMLayout *target, FDMCargo cargo, const FDMRoute **result)
{
  FDMRoute *route = FDMRouteFind(source, target, cargo);

  PetscFunctionBegin;
  if (!route) PetscCall(FDMRouteCreate(source, target, cargo, &route));
  *result = route;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Copies past the caches. The receiver of a large message reads it in place, and to take its lines back from a distant
  core's cache for the next message would cost more than all the rest of an exchange.
*/
static inline void Stream(char *to, const char *from, size_t bytes)
{
#if defined(__SSE2__)
  for (const char *end = from + bytes; from < end;) {
    const ptrdiff_t vectors = (size_t)to % sizeof(__m128i) ? 0 : (end - from) / (ptrdiff_t)sizeof(__m128i);
    int             word;

    for (ptrdiff_t k = 0; k < vectors; k++, from += sizeof(__m128i), to += sizeof(__m128i))
      _mm_stream_si128((__m128i *)to, _mm_loadu_si128((const __m128i *)from));
    if (from == end) break;
    memcpy(&word, from, sizeof(word));
    _mm_stream_si32((int *)to, word);
    from += sizeof(word);
    to += sizeof(word);
  }
#else
  memcpy(to, from, bytes);
#endif
}

static inline void CopyBlock(const Block *block, const char *in, char *out, ptrdiff_t unit, PetscBool stream)
{
  for (ptrdiff_t z = 0; z < block->count[2]; z++) {
    const char *from = in + unit * (block->from.at + z * block->from.step[1]);
    char       *to   = out + unit * (block->to.at + z * block->to.step[1]);

    for (ptrdiff_t y = 0; y < block->count[1];
         y++, from += unit * block->from.step[0], to += unit * block->to.step[0]) {
      if (stream) Stream(to, from, (size_t)(unit * block->count[0]));
      else if (block->count[0] == 1)
        memcpy(to, from, (size_t)unit); /* a single instruction if the unit is a constant */
      else memcpy(to, from, (size_t)(unit * block->count[0]));
    }
  }
}

static void CopyBlocks(const FDMRoute *route, BlockKind kind, const void *in, void *out)
{
  const ptrdiff_t unit   = (ptrdiff_t)route->cargo.unit;
  const PetscBool stream = (PetscBool)(kind == BLOCKS_SENT && route->large);

  for (PetscInt k = 0; k < route->nblocks[kind]; k++) {
    const Block block = route->blocks[kind][k];

    if (unit == sizeof(PetscScalar)) CopyBlock(&block, (const char *)in, (char *)out, sizeof(PetscScalar), stream);
    else CopyBlock(&block, (const char *)in, (char *)out, unit, stream);
  }
#if defined(__SSE2__)
  if (stream) _mm_sfence();
#endif
}

/* Sends the source's points. All routes of a solver share one buffer, so this one must end before another is used. */
PetscErrorCode FDMRouteBegin(const FDMRoute *route, const void *in)
{
  char *sent = route->target->team->all->mail;

  PetscFunctionBegin;
  CopyBlocks(route, BLOCKS_SENT, in, sent);
  if (route->sf)
    PetscCall(PetscSFReduceBegin(route->sf, route->node, sent, sent + route->bytes[BLOCKS_SENT], MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the target's points. The source's must not have changed since the route began. */
PetscErrorCode FDMRouteEnd(const FDMRoute *route, const void *in, void *out)
{
  char *sent = route->target->team->all->mail, *received = sent + route->bytes[BLOCKS_SENT];

  PetscFunctionBegin;
  CopyBlocks(route, BLOCKS_LOCAL, in, out);
  if (route->sf) PetscCall(PetscSFReduceEnd(route->sf, route->node, sent, received, MPI_REPLACE));
  CopyBlocks(route, BLOCKS_RECEIVED, received, out);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs a route from beginning to end. A rank outside a team passes NULL for that team's fields. */
PetscErrorCode FDMRouteCopy(const FDMLayout *source, const void *in, FDMLayout *target, void *out, FDMCargo cargo)
{
  const FDMRoute *route;

  PetscFunctionBegin;
  PetscCall(FDMRouteGet(source, target, cargo, &route));
  PetscCall(FDMRouteBegin(route, in));
  PetscCall(FDMRouteEnd(route, in, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FDMRouteCreateGather(FDMLayout *layout, PetscInt axis, PetscInt n, FDMRoute **route)
{
  const PetscInt *lo       = layout->box.owned.lo;
  PetscInt        point[3] = {lo[0], lo[1], lo[2]}, nleaves = 0;
  PetscSFNode    *roots;

  PetscFunctionBegin;
  PetscCall(FDMRouteAdd(layout, layout, (FDMCargo){.points = FDM_GATHER_ALONG + axis}, route));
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
  FDMRoute *route = FDMRouteFind(layout, layout, (FDMCargo){.points = FDM_GATHER_ALONG + axis});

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
    if (route->large) PetscCallMPI(MPI_Type_free(&route->node));
    for (PetscInt kind = 0; kind < BLOCK_KINDS; kind++) PetscCall(PetscFree(route->blocks[kind]));
    PetscCall(PetscFree(route));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
