/*
  A scatter is a list of blocks, each the points of one class that one rank has and another needs. Both ends work them
  out from the layouts, so a new scatter costs no message. A PetscSF would take several collectives to set up, and a
  tree has hundreds of scatters. All that goes to one rank is packed into one message.
*/
#include "dm/scatter.h"

#define CHUNK 64 /* bytes to which a message is rounded up */

/* Where a block begins in a field, and the steps to its next line and plane. */
typedef struct {
  ptrdiff_t at, step[2];
} Spot;

typedef struct {
  PetscInt count[3];
  Spot     from, to;
} Block;

typedef enum {
  RECEIVED,
  SENT,
  LOCAL
} Way;

typedef struct {
  Way         way;
  PetscMPIInt rank;       /* of the other end, among all ranks */
  PetscInt    first, end; /* of its blocks */
  size_t      points;
} Message;

struct FDMScatter {
  const FDMLayout *source, *target;
  FDMSelection     selection;
  PetscInt         widths[3]; /* of the ghosts that it fills */
  PetscInt         nblocks, nmessages;
  Block           *blocks;
  Message         *messages; /* those that are received come first */
  MPI_Request     *requests;
  PetscSegBuffer   newblocks, newmessages; /* while it is being made */
  FDMScatter      *next;
};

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

/* Adds the blocks that one box gives to another, as one message. */
static PetscErrorCode AddMessage(FDMScatter *scatter, Way way, PetscMPIInt rank, const FDMBox *from, const FDMBox *to)
{
  const FDMShape *shape   = &scatter->target->shape;
  const PetscInt  classes = scatter->selection.classes;
  const FDMWindow window = FDMWindowWiden(&to->owned, scatter->widths), laps = Laps(shape, &window);
  Message         message = {way, rank, scatter->nblocks, 0, 0}, *slot;
  PetscInt        lap[3], shift[3];
  FDMWindow       common;
  FDMTile         tile;
  Block          *block;

  PetscFunctionBegin;
  FDMForPoints (&laps, lap) {
    if (way == LOCAL && scatter->selection.points != FDM_MOVE_OWNED && !lap[0] && !lap[1] && !lap[2]) continue;
    for (PetscInt d = 0; d < 3; d++) {
      shift[d]     = lap[d] * shape->n[d];
      common.lo[d] = PetscMax(window.lo[d], from->owned.lo[d] + shift[d]);
      common.hi[d] = PetscMin(window.hi[d], from->owned.hi[d] + shift[d]);
    }
    for (PetscInt parity = 0; parity < FDM_CLASSES; parity++) {
      if (!FDMTileWhole(to, parity, &common, &tile)) continue;
      const PetscInt home[3] = {tile.first[0] - shift[0], tile.first[1] - shift[1], tile.first[2] - shift[2]};

      /* Across a seam a ghost and its home differ in class, and a sweep over either class makes the ghost stale. */
      if (!FDMBit(classes, parity) && !FDMBit(classes, FDMClassOf(home))) continue;
      PetscCall(PetscSegBufferGet(scatter->newblocks, 1, &block));
      *block = (Block){{tile.count[0], tile.count[1], tile.count[2]},
                       {FDMBoxCell(from, home), {from->step[1], from->step[2]}},
                       {tile.at, {to->step[1], to->step[2]}}};
      scatter->nblocks++;
      message.points += (size_t)FDMTilePoints(&tile);
    }
  }
  if (!message.points) PetscFunctionReturn(PETSC_SUCCESS);
  message.end = scatter->nblocks;
  PetscCall(PetscSegBufferGet(scatter->newmessages, 1, &slot));
  *slot = message;
  scatter->nmessages++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a part of an axis of a layout may lie within the scatter's reach of a box. */
static PetscBool IsNear(const FDMScatter *scatter, const FDMBox *box, const FDMLayout *layout, PetscInt d,
                        PetscInt part)
{
  const PetscInt *cut = layout->cuts[d] + part, n = layout->shape.n[d];
  const PetscInt  lo = box->owned.lo[d] - scatter->widths[d], hi = box->owned.hi[d] + scatter->widths[d];

  if (cut[0] <= hi && cut[1] >= lo) return PETSC_TRUE;
  return (PetscBool)(layout->shape.periodic[d] && (cut[0] + n <= hi || cut[1] - n >= lo));
}

/* Adds what this rank receives, or what it sends. */
static PetscErrorCode AddMessages(FDMScatter *scatter, Way way)
{
  const FDMLayout *own   = way == SENT ? scatter->source : scatter->target,
                  *other = way == SENT ? scatter->target : scatter->source;
  FDMBox box;

  PetscFunctionBegin;
  for (PetscInt z = 0; own->subcomm->rank >= 0 && z < other->parts[2]; z++) {
    for (PetscInt y = 0; IsNear(scatter, &own->box, other, 2, z) && y < other->parts[1]; y++) {
      for (PetscInt x = 0; IsNear(scatter, &own->box, other, 1, y) && x < other->parts[0]; x++) {
        const PetscMPIInt rank = (PetscMPIInt)(x + other->parts[0] * (y + other->parts[1] * z)),
                          peer = other->subcomm->first + rank;
        const PetscBool self   = (PetscBool)(rank == other->subcomm->rank);

        if (!IsNear(scatter, &own->box, other, 0, x) || (self && way == SENT)) continue;
        FDMLayoutBox(other, rank, &box);
        if (way == SENT) PetscCall(AddMessage(scatter, way, peer, &own->box, &box));
        else PetscCall(AddMessage(scatter, self ? LOCAL : way, peer, &box, &own->box));
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The scatter that fills points of fields in the target layout from those in the source layout. It is made once. */
PetscErrorCode FDMScatterGet(const FDMLayout *source, FDMLayout *target, FDMSelection selection,
                             const FDMScatter **result)
{
  FDMScatter *scatter;
  FDMBox      box;

  PetscFunctionBegin;
  for (*result = target->scatters; *result; *result = (*result)->next)
    if ((*result)->source == source && (*result)->selection.points == selection.points &&
        (*result)->selection.classes == selection.classes)
      PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&scatter));
  *scatter = (FDMScatter){.source = source, .target = target, .selection = selection, .next = target->scatters};
  *result = target->scatters = scatter;
  FDMLayoutBox(target, 0, &box);
  for (PetscInt d = 0; d < 3; d++) {
    const PetscInt most =
        selection.points == FDM_HALO_STENCIL ? target->shape.radius : selection.points == FDM_HALO_ALONG + d;

    scatter->widths[d] = selection.points == FDM_HALO_WIDE ? box.ghosts[d] : PetscMin(box.ghosts[d], most);
  }
  PetscCall(PetscSegBufferCreate(sizeof(Block), 32, &scatter->newblocks));
  PetscCall(PetscSegBufferCreate(sizeof(Message), 16, &scatter->newmessages));
  PetscCall(AddMessages(scatter, RECEIVED));
  PetscCall(AddMessages(scatter, SENT));
  PetscCall(PetscSegBufferExtractAlloc(scatter->newblocks, &scatter->blocks));
  PetscCall(PetscSegBufferExtractAlloc(scatter->newmessages, &scatter->messages));
  PetscCall(PetscSegBufferDestroy(&scatter->newblocks));
  PetscCall(PetscSegBufferDestroy(&scatter->newmessages));
  PetscCall(PetscMalloc1(scatter->nmessages, &scatter->requests));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline void CopyBlock(const Block *block, const char *in, char *out, ptrdiff_t unit)
{
  for (ptrdiff_t z = 0; z < block->count[2]; z++) {
    const char *from = in + unit * (block->from.at + z * block->from.step[1]);
    char       *to   = out + unit * (block->to.at + z * block->to.step[1]);

    for (ptrdiff_t y = 0; y < block->count[1];
         y++, from += unit * block->from.step[0], to += unit * block->to.step[0]) {
      /* A copy of one value is a single instruction if the unit is a constant. */
      if (block->count[0] == 1) memcpy(to, from, (size_t)unit);
      else memcpy(to, from, (size_t)(unit * block->count[0]));
    }
  }
}

/* Packs a message, unpacks it, or copies its blocks within this rank. */
static void CopyMessage(const FDMScatter *scatter, const Message *message, PetscInt n, const FDMFields list[],
                        char *packed)
{
  for (const FDMFields *fields = list; fields < list + n; fields++) {
    const ptrdiff_t unit = (ptrdiff_t)fields->unit;

    for (PetscInt field = 0; field < fields->count; field++) {
      for (PetscInt k = message->first; k < message->end; k++) {
        Block       block = scatter->blocks[k];
        const Spot  dense = {0, {block.count[0], (ptrdiff_t)block.count[0] * block.count[1]}};
        const char *in =
            message->way == RECEIVED ? packed : (const char *)fields->in + field * scatter->source->box.size * unit;
        char *out = message->way == SENT ? packed : (char *)fields->out + field * scatter->target->box.size * unit;

        if (message->way != LOCAL) {
          *(message->way == SENT ? &block.to : &block.from) = dense;
          packed += dense.step[1] * block.count[2] * unit;
        }
        if (unit == sizeof(PetscScalar)) CopyBlock(&block, in, out, sizeof(PetscScalar));
        else CopyBlock(&block, in, out, unit);
      }
    }
  }
}

static size_t MessageBytes(const Message *message, PetscInt n, const FDMFields list[])
{
  size_t bytes = 0;

  for (PetscInt k = 0; k < n && message->way != LOCAL; k++)
    bytes += message->points * (size_t)list[k].count * list[k].unit;
  return (bytes + CHUNK - 1) / CHUNK * CHUNK;
}

/* Sends the source's points of a list of fields. All scatters share one buffer, so only one can run at a time. */
PetscErrorCode FDMScatterBegin(const FDMScatter *scatter, PetscInt n, const FDMFields *list)
{
  FDMSubcomm *all = scatter->target->subcomm->all;
  size_t      at  = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < scatter->nmessages; k++) at += MessageBytes(&scatter->messages[k], n, list);
  PetscCall(FDMSubcommReserve(all, at));
  at = 0;
  for (PetscInt k = 0; k < scatter->nmessages; k++) {
    const Message    *message = &scatter->messages[k];
    MPI_Request      *request = &scatter->requests[k];
    const size_t      bytes   = MessageBytes(message, n, list);
    const PetscMPIInt words   = (PetscMPIInt)(bytes / sizeof(PetscInt64));

    *request = MPI_REQUEST_NULL;
    if (message->way == RECEIVED)
      PetscCallMPI(MPI_Irecv(all->buffer + at, words, MPIU_INT64, message->rank, all->tag, all->comm, request));
    else if (message->way == SENT) {
      CopyMessage(scatter, message, n, list, all->buffer + at);
      PetscCallMPI(MPI_Isend(all->buffer + at, words, MPIU_INT64, message->rank, all->tag, all->comm, request));
    }
    at += bytes;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the target's points. The source's must not have changed since the scatter began. */
PetscErrorCode FDMScatterEnd(const FDMScatter *scatter, PetscInt n, const FDMFields list[])
{
  const FDMSubcomm *all    = scatter->target->subcomm->all;
  char             *packed = all->buffer;

  PetscFunctionBegin;
  if (all->size > 1) PetscCallMPI(MPI_Waitall((PetscMPIInt)scatter->nmessages, scatter->requests, MPI_STATUSES_IGNORE));
  for (const Message *message = scatter->messages;
       message < scatter->messages + scatter->nmessages && message->way != SENT; message++) {
    CopyMessage(scatter, message, n, list, packed);
    packed += MessageBytes(message, n, list);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs a scatter from beginning to end. Collective over the ranks of both layouts. */
PetscErrorCode FDMScatterCopy(const FDMLayout *source, FDMLayout *target, FDMSelection selection, PetscInt n,
                              const FDMFields list[])
{
  const FDMScatter *scatter;

  PetscFunctionBegin;
  PetscCall(FDMScatterGet(source, target, selection, &scatter));
  PetscCall(FDMScatterBegin(scatter, n, list));
  PetscCall(FDMScatterEnd(scatter, n, list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Each rank along an axis has a pair of values for each of n lines. This shares the lines out, so that a rank gets the
  pairs of all ranks for its own lines, rank after rank. With back it does the reverse.
*/
PetscErrorCode FDMLayoutTransposeAlong(const FDMLayout *layout, PetscInt axis, PetscInt n, PetscBool back,
                                       PetscScalar mine[], PetscScalar dealt[])
{
  const FDMSubcomm *all      = layout->subcomm->all;
  PetscInt          point[3] = {layout->box.owned.lo[0], layout->box.owned.lo[1], layout->box.owned.lo[2]}, position;
  const PetscInt    parts    = FDMLayoutCountAlong(layout, axis, &position);
  PetscMPIInt       count    = 0;

  PetscFunctionBegin;
  if (!n || parts == 1)
    PetscFunctionReturn(back ? PetscArraycpy(mine, dealt, 2 * n) : PetscArraycpy(dealt, mine, 2 * n));
  PetscCall(FDMSubcommReserve(all, 2 * (size_t)parts * sizeof(MPI_Request)));
  MPI_Request   *requests = (MPI_Request *)all->buffer;
  const PetscInt share    = FDMShare(n, position + 1, parts) - FDMShare(n, position, parts);
  for (PetscInt p = 0, part = 0; p < parts; part++) {
    if (layout->cuts[axis][part] == layout->cuts[axis][part + 1]) continue;
    point[axis]                 = layout->cuts[axis][part];
    const PetscMPIInt  rank     = layout->subcomm->first + FDMLayoutOwner(layout, point);
    PetscScalar *const lists[2] = {mine + 2 * (ptrdiff_t)FDMShare(n, p, parts), dealt + 2 * (ptrdiff_t)p * share};
    const PetscMPIInt  sizes[2] = {(PetscMPIInt)(2 * (FDMShare(n, p + 1, parts) - FDMShare(n, p, parts))),
                                   (PetscMPIInt)(2 * share)};

    if (sizes[!back])
      PetscCallMPI(MPI_Irecv(lists[!back], sizes[!back], MPIU_SCALAR, rank, all->tag, all->comm, requests + count));
    count += sizes[!back] > 0;
    if (sizes[back])
      PetscCallMPI(MPI_Isend(lists[back], sizes[back], MPIU_SCALAR, rank, all->tag, all->comm, requests + count));
    count += sizes[back] > 0;
    p++;
  }
  PetscCallMPI(MPI_Waitall(count, requests, MPI_STATUSES_IGNORE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMScattersDestroy(FDMScatter **list)
{
  PetscFunctionBegin;
  while (*list) {
    FDMScatter *scatter = *list;

    *list = scatter->next;
    PetscCall(PetscFree(scatter->blocks));
    PetscCall(PetscFree(scatter->messages));
    PetscCall(PetscFree(scatter->requests));
    PetscCall(PetscFree(scatter));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
