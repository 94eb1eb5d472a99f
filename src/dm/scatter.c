/*
  A scatter is a list of blocks, each the points of one class that one rank has and another needs. Both ends work them
  out from the layouts. The blocks for a rank are packed into one message, and a PetscSF delivers those.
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

struct FDMScatter {
  const FDMLayout *source, *target;
  FDMSelection     selection;
  Block           *blocks[BLOCK_KINDS];
  PetscInt         nblocks[BLOCK_KINDS];
  size_t           bytes[BLOCK_KINDS]; /* of all messages */
  PetscSF          sf;                 /* from what is sent to what is received; NULL on a subcomm of one */
  MPI_Datatype     node;               /* of that graph */
  PetscBool        large;
  FDMScatter      *next;
};

/* A scatter while it is being made. */
typedef struct {
  FDMScatter       *scatter;
  const FDMSubcomm *subcomm; /* the larger of the two */
  PetscSegBuffer    blocks[BLOCK_KINDS];
  PetscInt          largest; /* of the messages, in chunks */
} Draft;

/* The points that a scatter fills in a box, and for a halo also the owned ones. */
static FDMWindow DraftWindow(const Draft *draft, const FDMBox *box)
{
  const PetscInt points = draft->scatter->selection.points;
  FDMWindow      window = box->owned;

  for (PetscInt d = 0; d < 3; d++) {
    PetscInt width = box->ghosts[d];

    if (points == FDM_HALO_STENCIL) width = PetscMin(width, draft->scatter->target->shape.radius);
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
  FDMScatter         *scatter   = draft->scatter;
  const FDMSelection *selection = &scatter->selection;
  FDMTile             tile;
  Block              *block;

  PetscFunctionBegin;
  for (PetscInt parity = 0; parity < FDM_CLASSES; parity++) {
    if (!FDMTileWhole(to, parity, window, &tile)) continue;
    const PetscInt home[3] = {tile.first[0] - shift[0], tile.first[1] - shift[1], tile.first[2] - shift[2]};

    /*
      Across a seam a ghost is stored in one class and has the colour of another. A sweep over either makes it stale.
    */
    if (!FDMBit(selection->classes, parity) && !FDMBit(selection->classes, FDMClassOf(home))) continue;
    for (PetscInt field = 0; field < selection->fields; field++) {
      const Spot packed = {(ptrdiff_t)(scatter->bytes[kind] / selection->unit),
                           {tile.count[0], (ptrdiff_t)tile.count[0] * tile.count[1]}};
      const Spot origin = {field * from->size + FDMBoxCell(from, home), {from->step[1], from->step[2]}};
      const Spot goal   = {field * to->size + tile.at, {to->step[1], to->step[2]}};

      PetscCall(PetscSegBufferGet(draft->blocks[kind], 1, &block));
      *block = (Block){{tile.count[0], tile.count[1], tile.count[2]},
                       kind == BLOCKS_RECEIVED ? packed : origin,
                       kind == BLOCKS_SENT ? packed : goal};
      scatter->nblocks[kind]++;
      scatter->bytes[kind] += (size_t)FDMTilePoints(&tile) * selection->unit;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the blocks that one box gives to another, as one message. */
static PetscErrorCode DraftAddMessage(Draft *draft, BlockKind kind, const FDMBox *from, const FDMBox *to)
{
  const FDMShape *shape  = &draft->scatter->target->shape;
  const FDMWindow window = DraftWindow(draft, to), laps = Laps(shape, &window);
  size_t         *bytes = &draft->scatter->bytes[kind];
  const size_t    start = *bytes;
  PetscInt        shift[3];

  PetscFunctionBegin;
  for (PetscInt m = 0; m < FDMWindowPoints(&laps); m++) {
    FDMWindow common;

    FDMWindowPoint(&laps, m, shift);
    if (kind == BLOCKS_LOCAL && draft->scatter->selection.points != FDM_MOVE_OWNED && !shift[0] && !shift[1] &&
        !shift[2])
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
  FDMScatter      *scatter = draft->scatter;
  const FDMLayout *source  = scatter->source;
  const FDMWindow  window = DraftWindow(draft, &draft->scatter->target->box), laps = Laps(&source->shape, &window);
  FDMBox           box;

  PetscFunctionBegin;
  *count = 0;
  for (PetscMPIInt rank = 0; rank < source->subcomm->size && draft->scatter->target->subcomm->rank >= 0; rank++) {
    const size_t start = scatter->bytes[BLOCKS_RECEIVED];

    if (!Supplies(source, rank, &window, &laps)) continue;
    FDMLayoutBox(source, rank, &box);
    PetscCall(DraftAddMessage(draft, rank == source->subcomm->rank ? BLOCKS_LOCAL : BLOCKS_RECEIVED, &box,
                              &draft->scatter->target->box));
    if (scatter->bytes[BLOCKS_RECEIVED] == start) continue;
    starts[*count]    = (PetscInt)(start / CHUNK);
    ranks[(*count)++] = rank + source->subcomm->first - draft->subcomm->first;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Chooses the node of the star forest, and returns how many make a chunk. Whole chunks keep the graph of large messages
  small, but PetscSF takes longer to recognise a derived type than to deliver a small one. Collective.
*/
static PetscErrorCode DraftChooseNode(Draft *draft, PetscInt *nodes)
{
  FDMScatter *scatter = draft->scatter;

  PetscFunctionBegin;
  PetscCall(FDMSubcommReduce(draft->subcomm, &draft->largest, 1, MPIU_INT, MPI_MAX));
  scatter->large = (PetscBool)(draft->largest > SMALL / CHUNK);
  scatter->node  = MPIU_REAL;
  *nodes         = CHUNK / sizeof(PetscReal);
  if (!scatter->large) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Type_contiguous((int)*nodes, MPIU_REAL, &scatter->node));
  PetscCallMPI(MPI_Type_commit(&scatter->node));
  *nodes = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Learns which ranks need points of this one, and adds those. Collective. */
static PetscErrorCode DraftConnect(Draft *draft, PetscMPIInt nsuppliers, const PetscMPIInt suppliers[],
                                   const PetscInt mine[])
{
  FDMScatter  *scatter = draft->scatter;
  PetscMPIInt  count, *ranks;
  PetscInt    *starts, *ends, nodes = 1, nleaves = 0;
  PetscSFNode *roots;
  FDMBox       box;

  PetscFunctionBegin;
  PetscCall(DraftChooseNode(draft, &nodes));
  PetscCall(
      PetscCommBuildTwoSided(draft->subcomm->comm, 1, MPIU_INT, nsuppliers, suppliers, mine, &count, &ranks, &starts));
  PetscCall(PetscSortMPIIntWithIntArray(count, ranks, starts));
  PetscCall(PetscMalloc1(count, &ends));
  for (PetscMPIInt k = 0; k < count; k++) {
    FDMLayoutBox(scatter->target, ranks[k] + draft->subcomm->first - scatter->target->subcomm->first, &box);
    PetscCall(DraftAddMessage(draft, BLOCKS_SENT, &scatter->source->box, &box));
    nleaves = ends[k] = nodes * (PetscInt)(scatter->bytes[BLOCKS_SENT] / CHUNK);
  }
  PetscCall(PetscMalloc1(nleaves, &roots));
  for (PetscInt k = 0, leaf = 0; k < count; k++)
    for (PetscInt root = nodes * starts[k]; leaf < ends[k]; leaf++, root++) roots[leaf] = (PetscSFNode){ranks[k], root};
  PetscCall(PetscSFCreate(draft->subcomm->comm, &scatter->sf));
  PetscCall(PetscSFSetGraph(scatter->sf, nodes * (PetscInt)(scatter->bytes[BLOCKS_RECEIVED] / CHUNK), nleaves, NULL,
                            PETSC_OWN_POINTER, roots, PETSC_OWN_POINTER));
  PetscCall(PetscSFSetUp(scatter->sf));
  PetscCall(PetscFree(ends));
  PetscCall(PetscFree(starts));
  PetscCall(PetscFree(ranks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static FDMScatter *FDMScatterFind(const FDMLayout *source, const FDMLayout *target, FDMSelection selection)
{
  for (FDMScatter *scatter = target->scatters; scatter; scatter = scatter->next)
    if (scatter->source == source && scatter->selection.points == selection.points &&
        scatter->selection.classes == selection.classes && scatter->selection.fields == selection.fields &&
        scatter->selection.unit == selection.unit)
      return scatter;
  return NULL;
}

static PetscErrorCode FDMScatterAdd(const FDMLayout *source, FDMLayout *target, FDMSelection selection,
                                    FDMScatter **scatter)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(scatter));
  **scatter        = (FDMScatter){.source = source, .target = target, .selection = selection, .next = target->scatters};
  target->scatters = *scatter;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FDMScatterCreate(const FDMLayout *source, FDMLayout *target, FDMSelection selection,
                                       FDMScatter **scatter)
{
  Draft       draft = {.subcomm = source->subcomm->size > target->subcomm->size ? source->subcomm : target->subcomm};
  PetscMPIInt count, *ranks;
  PetscInt   *starts;

  PetscFunctionBegin;
  PetscCall(FDMScatterAdd(source, target, selection, scatter));
  draft.scatter = *scatter;
  for (PetscInt kind = 0; kind < BLOCK_KINDS; kind++)
    PetscCall(PetscSegBufferCreate(sizeof(Block), 32, &draft.blocks[kind]));
  PetscCall(PetscMalloc2(source->subcomm->size, &ranks, source->subcomm->size, &starts));
  PetscCall(DraftAddNeeds(&draft, &count, ranks, starts));
  if (draft.subcomm->size > 1) PetscCall(DraftConnect(&draft, count, ranks, starts));
  PetscCall(PetscFree2(ranks, starts));
  for (PetscInt kind = 0; kind < BLOCK_KINDS; kind++) {
    PetscCall(PetscSegBufferExtractAlloc(draft.blocks[kind], &draft.scatter->blocks[kind]));
    PetscCall(PetscSegBufferDestroy(&draft.blocks[kind]));
  }
  PetscCall(
      FDMSubcommReserve(target->subcomm, draft.scatter->bytes[BLOCKS_SENT] + draft.scatter->bytes[BLOCKS_RECEIVED]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The scatter that fills points of fields in the target layout from those in the source layout. One subcomm must contain
  the other, and the call is collective over the larger.
*/
PetscErrorCode FDMScatterGet(const FDMLayout *source, FDMLayout *target, FDMSelection selection,
                             const FDMScatter **result)
{
  FDMScatter *scatter = FDMScatterFind(source, target, selection);

  PetscFunctionBegin;
  if (!scatter) PetscCall(FDMScatterCreate(source, target, selection, &scatter));
  *result = scatter;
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

static void CopyBlocks(const FDMScatter *scatter, BlockKind kind, const void *in, void *out)
{
  const ptrdiff_t unit   = (ptrdiff_t)scatter->selection.unit;
  const PetscBool stream = (PetscBool)(kind == BLOCKS_SENT && scatter->large);

  for (PetscInt k = 0; k < scatter->nblocks[kind]; k++) {
    const Block block = scatter->blocks[kind][k];

    if (unit == sizeof(PetscScalar)) CopyBlock(&block, (const char *)in, (char *)out, sizeof(PetscScalar), stream);
    else CopyBlock(&block, (const char *)in, (char *)out, unit, stream);
  }
#if defined(__SSE2__)
  if (stream) _mm_sfence();
#endif
}

/* Sends the source's points. All scatters of a solver share one buffer, so this one must end before another is used. */
PetscErrorCode FDMScatterBegin(const FDMScatter *scatter, const void *in)
{
  char *sent = scatter->target->subcomm->all->buffer;

  PetscFunctionBegin;
  CopyBlocks(scatter, BLOCKS_SENT, in, sent);
  if (scatter->sf)
    PetscCall(PetscSFReduceBegin(scatter->sf, scatter->node, sent, sent + scatter->bytes[BLOCKS_SENT], MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the target's points. The source's must not have changed since the scatter began. */
PetscErrorCode FDMScatterEnd(const FDMScatter *scatter, const void *in, void *out)
{
  char *sent = scatter->target->subcomm->all->buffer, *received = sent + scatter->bytes[BLOCKS_SENT];

  PetscFunctionBegin;
  CopyBlocks(scatter, BLOCKS_LOCAL, in, out);
  if (scatter->sf) PetscCall(PetscSFReduceEnd(scatter->sf, scatter->node, sent, received, MPI_REPLACE));
  CopyBlocks(scatter, BLOCKS_RECEIVED, received, out);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs a scatter from beginning to end. A rank outside a subcomm passes NULL for that subcomm's fields. */
PetscErrorCode FDMScatterCopy(const FDMLayout *source, const void *in, FDMLayout *target, void *out,
                              FDMSelection selection)
{
  const FDMScatter *scatter;

  PetscFunctionBegin;
  PetscCall(FDMScatterGet(source, target, selection, &scatter));
  PetscCall(FDMScatterBegin(scatter, in));
  PetscCall(FDMScatterEnd(scatter, in, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FDMScatterCreateGather(FDMLayout *layout, PetscInt axis, PetscInt n, FDMScatter **scatter)
{
  const PetscInt *lo       = layout->box.owned.lo;
  PetscInt        point[3] = {lo[0], lo[1], lo[2]}, nleaves = 0;
  PetscSFNode    *roots;

  PetscFunctionBegin;
  PetscCall(FDMScatterAdd(layout, layout, (FDMSelection){.points = FDM_GATHER_ALONG + axis}, scatter));
  PetscCall(PetscMalloc1(n * layout->parts[axis], &roots));
  for (const PetscInt *cut = layout->cuts[axis]; n && cut < layout->cuts[axis] + layout->parts[axis]; cut++) {
    if (cut[0] == cut[1]) continue;
    point[axis]             = cut[0];
    const PetscMPIInt owner = FDMLayoutOwner(layout, point);

    for (PetscInt i = 0; i < n; i++) roots[nleaves++] = (PetscSFNode){owner, i};
  }
  PetscCall(PetscSFCreate(layout->subcomm->comm, &(*scatter)->sf));
  PetscCall(PetscSFSetGraph((*scatter)->sf, n, nleaves, NULL, PETSC_OWN_POINTER, roots, PETSC_OWN_POINTER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Joins the lists of n values of the ranks that own points in line with this rank's along an axis. n is 0 on a rank that
  owns none, and the same in every call for a layout and an axis. Collective over the subcomm.
*/
PetscErrorCode FDMLayoutGatherAlong(FDMLayout *layout, PetscInt axis, PetscInt n, const PetscScalar mine[],
                                    PetscScalar all[])
{
  FDMScatter *scatter = FDMScatterFind(layout, layout, (FDMSelection){.points = FDM_GATHER_ALONG + axis});

  PetscFunctionBegin;
  if (layout->parts[axis] == 1) PetscFunctionReturn(PetscArraycpy(all, mine, n));
  if (!scatter) PetscCall(FDMScatterCreateGather(layout, axis, n, &scatter));
  PetscCall(PetscSFBcastBegin(scatter->sf, MPIU_SCALAR, mine, all, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(scatter->sf, MPIU_SCALAR, mine, all, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMScattersDestroy(FDMScatter **list)
{
  PetscFunctionBegin;
  while (*list) {
    FDMScatter *scatter = *list;

    *list = scatter->next;
    PetscCall(PetscSFDestroy(&scatter->sf));
    if (scatter->large) PetscCallMPI(MPI_Type_free(&scatter->node));
    for (PetscInt kind = 0; kind < BLOCK_KINDS; kind++) PetscCall(PetscFree(scatter->blocks[kind]));
    PetscCall(PetscFree(scatter));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
