/*
  Reads the rows of a matrix through a map. A row whose unknown lies on another rank is sent there as a whole, and the
  others are read where they are. A star forest would need an edge for each entry, and take far longer to set up.
*/
#include "pc/import/rows.h"

#define AHEAD 8   /* rows that are gathered in the time of one wait for memory */
#define SHORT 512 /* entries of a row, up to which comparing all pairs is the quickest way to sort them */

/* Appends a row of a part to a list, with the places of its columns. Leaves out those of the border. */
static inline PetscErrorCode AppendPart(const FDMBlocks *b, PetscInt row, const PetscInt places[], FDMUnpacked *list)
{
  const PetscInt begin = list->count;
  PetscInt       n     = begin;

  PetscFunctionBegin;
  PetscCall(b->blocked ? FDMBlocksUnpack(b, row, list) : FDMUnpackedReserve(list, b->start[row + 1] - b->start[row]));
  const PetscInt     count   = b->blocked ? list->count - begin : b->start[row + 1] - b->start[row];
  const PetscInt    *columns = b->blocked ? list->columns + begin : b->column + b->start[row];
  const PetscScalar *values  = b->blocked ? list->values + begin : b->value + b->start[row];

  for (PetscInt k = 0; k < count; k++) {
    const PetscInt place = places[columns[k]];

    if (place < 0) continue;
    list->columns[n]  = place;
    list->values[n++] = values[k];
  }
  list->count = n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same for both parts of one of this rank's rows. */
static inline PetscErrorCode Append(const FDMRows *rows, PetscInt row, FDMUnpacked *list)
{
  PetscFunctionBegin;
  PetscCall(AppendPart(&rows->own, row, rows->map->places, list));
  if (rows->nparts > 1) PetscCall(AppendPart(&rows->far, row, rows->ghosts, list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fetches the places of the columns that other ranks own. Collective. */
static PetscErrorCode FindGhosts(FDMRows *rows, Mat A)
{
  PetscInt    count;
  PetscLayout layout;
  PetscSF     sf;

  PetscFunctionBegin;
  PetscCall(MatGetSize(rows->far.matrix, NULL, &count));
  PetscCall(PetscMalloc1(count + 1, &rows->ghosts));
  PetscCall(MatGetLayouts(A, &layout, NULL));
  PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)A), &sf));
  PetscCall(PetscSFSetGraphLayout(sf, layout, count, NULL, PETSC_OWN_POINTER, rows->global));
  PetscCall(PetscSFBcastBegin(sf, MPIU_INT, rows->map->places, rows->ghosts, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, MPIU_INT, rows->map->places, rows->ghosts, MPI_REPLACE));
  PetscCall(PetscSFDestroy(&sf));
  rows->global = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ranks at the other end of the map, and for each a range of this rank's rows or unknowns, in the same order at both. */
typedef struct {
  FDMNumRanks        count;
  const PetscMPIInt *ranks;
  const PetscInt    *offsets, *members;
  PetscInt          *starts; /* of the entries of each rank in a list */
} Partners;

/* Starts to send a list to the partners, or to receive it from them. That takes two requests for each. */
static PetscErrorCode Post(const Partners *partners, PetscBool send, const FDMUnpacked *list, MPI_Comm comm,
                           PetscMPIInt tag, MPI_Request requests[])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < 2 * partners->count; k++) {
    const PetscInt     at    = partners->starts[k / 2];
    const PetscMPIInt  rank  = partners->ranks[k / 2];
    const MPI_Datatype type  = k % 2 ? MPIU_SCALAR : MPIU_INT;
    void *const        items = k % 2 ? (void *)(list->values + at) : (void *)(list->columns + at);
    PetscMPIInt        n;

    PetscCall(PetscMPIIntCast(partners->starts[k / 2 + 1] - at, &n));
    if (send) PetscCallMPI(MPI_Isend(items, n, type, rank, tag, comm, &requests[k]));
    else PetscCallMPI(MPI_Irecv(items, n, type, rank, tag, comm, &requests[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Readies the rows of a parallel matrix to be gathered. Collective. */
PetscErrorCode FDMRowsExchange(FDMRows *rows, Mat A)
{
  const FDMMap  *map  = rows->map;
  const MPI_Comm comm = PetscObjectComm((PetscObject)map->sf);
  FDMUnpacked    sent = {0};
  Partners       to, from;
  PetscInt      *lengths, *received, total = 0;
  PetscMPIInt    rank, tag;
  MPI_Request   *requests;

  PetscFunctionBegin;
  PetscCall(FindGhosts(rows, A));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscObjectGetNewTag((PetscObject)map->sf, &tag));
  PetscCall(PetscSFGetRootRanks(map->sf, &to.count, &to.ranks, &to.offsets, &to.members, NULL));
  PetscCall(PetscSFGetLeafRanks(map->sf, &from.count, &from.ranks, &from.offsets, &from.members));
  PetscCall(PetscCalloc5(rows->end - rows->first + 1, &lengths, map->size + 1, &received, to.count + 1, &to.starts,
                         from.count + 1, &from.starts, 2 * (to.count + from.count) + 1, &requests));
  PetscCall(FDMUnpackedReserve(&sent, 0));
  for (PetscInt p = 0; p < to.count; to.starts[++p] = sent.count) {
    for (PetscInt k = to.offsets[p]; to.ranks[p] != rank && k < to.offsets[p + 1]; k++) {
      const PetscInt before = sent.count;

      PetscCall(Append(rows, to.members[k], &sent));
      lengths[to.members[k]] = sent.count - before;
    }
  }
  PetscCall(PetscSFReduceBegin(map->sf, MPIU_INT, lengths, received, MPI_REPLACE));
  PetscCall(PetscSFReduceEnd(map->sf, MPIU_INT, lengths, received, MPI_REPLACE));
  PetscCall(PetscCalloc1(map->size + 1, &rows->arrivals));
  for (PetscInt p = 0; p < from.count; from.starts[++p] = total) {
    for (PetscInt k = from.offsets[p]; from.ranks[p] != rank && k < from.offsets[p + 1]; k++) {
      rows->arrivals[from.members[k]] = (FDMArrival){total, received[from.members[k]]};
      total += received[from.members[k]];
    }
  }
  PetscCall(FDMUnpackedReserve(&rows->guests, total));
  PetscCall(Post(&from, PETSC_FALSE, &rows->guests, comm, tag, requests));
  PetscCall(Post(&to, PETSC_TRUE, &sent, comm, tag, requests + 2 * (ptrdiff_t)from.count));
  PetscCallMPI(MPI_Waitall((PetscMPIInt)(2 * (to.count + from.count)), requests, MPI_STATUSES_IGNORE));
  PetscCall(FDMUnpackedDestroy(&sent));
  PetscCall(PetscFree5(lengths, received, to.starts, from.starts, requests));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef PetscInt Columns __attribute__((vector_size(4 * sizeof(PetscInt)), aligned(sizeof(PetscInt)), may_alias));

/*
  Sorts n entries with distinct columns, in the room behind them. Each goes to the place that the number of smaller ones
  gives. That takes no branch, whereas in a scattered order the processor would guess every other one wrong.
*/
static void SortShort(PetscInt n, PetscInt columns[], PetscScalar values[])
{
  PetscInt    *keys    = columns + n;
  PetscScalar *entries = values + n;

  for (PetscInt k = 0; k < n; k++) {
    keys[k]    = columns[k];
    entries[k] = values[k];
  }
  for (PetscInt k = 0; k < n; k += 4) {
    const Columns four   = *(const Columns *)(keys + k);
    Columns       places = {0};

    for (PetscInt j = 0; j < n; j++) places -= keys[j] < four;
    for (PetscInt j = 0; j < PetscMin(4, n - k); j++) {
      columns[places[j]] = keys[k + j];
      values[places[j]]  = entries[k + j];
    }
  }
}

/* Sorts the entries at the end of a list by their columns, so that the rows of neighbours have the same pattern. */
static PetscErrorCode Sort(FDMUnpacked *list, PetscInt begin)
{
  const PetscInt n     = list->count - begin;
  PetscInt       falls = 0;

  PetscFunctionBegin;
  for (PetscInt k = begin + 1; k < begin + n; k++) falls += list->columns[k] < list->columns[k - 1];
  if (!falls) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FDMUnpackedReserve(list, n + 4));
  if (n <= SHORT) SortShort(n, list->columns + begin, list->values + begin);
  else PetscCall(PetscSortIntWithScalarArray(n, list->columns + begin, list->values + begin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves those entries at the end of the first list that lead to other ranks to the second, and numbers the others locally. */
static PetscErrorCode Split(const FDMMap *map, FDMUnpacked lists[2], PetscInt begin)
{
  const PetscInt end = lists[0].count;

  PetscFunctionBegin;
  PetscCall(FDMUnpackedReserve(&lists[1], end - begin));
  lists[0].count = begin;
  for (PetscInt k = begin; k < end; k++) {
    const PetscInt place = lists[0].columns[k];
    FDMUnpacked   *list  = &lists[(size_t)(place - map->first) >= (size_t)map->size];

    list->columns[list->count]  = list == lists ? place - map->first : place;
    list->values[list->count++] = lists[0].values[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The row of an unknown among those of this rank, or -1. */
static inline PetscInt Origin(const FDMRows *rows, PetscInt unknown)
{
  const PetscInt row = rows->map->origins[unknown];

  return row >= rows->first && row < rows->end ? row - rows->first : -1;
}

/*
  In a scattered order each row would wait for memory twice in turn: for its start and for its entries. So these are asked
  for ahead. GCC drops a call that only prefetches, unless it is inlined.
*/
static inline __attribute__((always_inline)) void Prefetch(const FDMRows *rows, PetscInt unknown)
{
  if (rows->own.size > 1 || unknown + 2 * AHEAD >= rows->map->size) return;
  const PetscInt next = Origin(rows, unknown + AHEAD), later = Origin(rows, unknown + 2 * AHEAD);

  for (PetscInt part = 0; part < rows->nparts; part++) {
    const FDMBlocks *b = part ? &rows->far : &rows->own;

    if (later >= 0) __builtin_prefetch(b->start + later);
    for (PetscInt end = 0; end < 2 && next >= 0; end++) {
      __builtin_prefetch(b->column + b->start[next + end]);
      __builtin_prefetch(b->value + b->start[next + end]);
    }
  }
  for (PetscInt end = 0; end < 2 && next < 0 && rows->arrivals; end++) {
    const FDMArrival *guest = &rows->arrivals[unknown + AHEAD];

    __builtin_prefetch(rows->guests.columns + guest->start + (end ? guest->count : 0));
    __builtin_prefetch(rows->guests.values + guest->start + (end ? guest->count : 0));
  }
}

/* Appends the rows of n unknowns to the lists. */
PetscErrorCode FDMRowsGather(FDMRows *rows, PetscInt first, PetscInt n)
{
  FDMUnpacked *list = &rows->lists[0];

  PetscFunctionBegin;
  for (PetscInt unknown = first; unknown < first + n; unknown++) {
    const PetscInt row = Origin(rows, unknown), begin = list->count;

    Prefetch(rows, unknown);
    if (row >= 0) PetscCall(Append(rows, row, list));
    else if (rows->arrivals) {
      const FDMArrival guest = rows->arrivals[unknown];

      PetscCall(FDMUnpackedReserve(list, guest.count));
      PetscCall(PetscArraycpy(list->columns + begin, rows->guests.columns + guest.start, guest.count));
      PetscCall(PetscArraycpy(list->values + begin, rows->guests.values + guest.start, guest.count));
      list->count += guest.count;
    }
    PetscCall(Sort(list, begin));
    if (rows->nparts > 1) PetscCall(Split(rows->map, rows->lists, begin));
    for (PetscInt part = 0; part < rows->nparts; part++) rows->starts[part][unknown + 1] = rows->lists[part].count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
