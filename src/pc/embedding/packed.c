/*
  A star stencil in natural order whose masked points have no rows. The first rank gathers the graph of the matrix, finds
  the points from it and sends them back. They need not be the program's own: any that keep neighbours together will do.
*/
#include "pc/embedding/links.h"

#define MOST_NEIGHBOURS 7       /* those of a star, and one in the border */
#define MOST_UNKNOWNS   4       /* of a point, that are tried where the matrix has no block size */
#define SAMPLES         256     /* rows of a rank that show whether the matrix is ragged */
#define RAGGED          24      /* different distances among those, beyond which it is */
#define MISFIT_POINTS   50      /* points of a grid that cost as much as a link or a row that is left over */
#define GATHERED        4000000 /* rows whose graph any rank has room for */

typedef struct {
  PetscInt count, rows[MOST_NEIGHBOURS]; /* a row that has more belongs to the border */
} Neighbours;

static inline PetscBool IsBorder(const Neighbours *list)
{
  return (PetscBool)(list->count > MOST_NEIGHBOURS);
}

/* Adds a row to a sorted list, unless it is there. */
static inline void Insert(Neighbours *list, PetscInt row)
{
  if (IsBorder(list)) return;
  for (PetscInt k = list->count - 1; k >= 0; k--)
    if (list->rows[k] == row) return;
  PetscInt at = list->count++;

  if (IsBorder(list)) return;
  for (; at > 0 && list->rows[at - 1] > row; at--) list->rows[at] = list->rows[at - 1];
  list->rows[at] = row;
}

/*
  Lists the points to which each of this rank's rows leads, where a point is so many rows. Counts the rows that lead to too
  many, and stops beyond a limit on those.
*/
static PetscErrorCode ListNeighbours(Mat A, PetscInt dof, PetscInt limit, Neighbours lists[], PetscInt *border)
{
  PetscInt first, end, rows;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &rows, NULL));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(MatGetRowUpperTriangular(A));
  for (PetscInt row = first; row < end && *border <= limit; row++) {
    Neighbours        *list = &lists[row - first];
    const PetscScalar *values;
    const PetscInt    *columns;
    PetscInt           n;

    *list = (Neighbours){0};
    PetscCall(MatGetRow(A, row, &n, &columns, &values));
    for (PetscInt k = 0; k < n && columns[k] < rows - rows % dof && !IsBorder(list); k++) {
      const PetscInt point = dof > 1 ? columns[k] / dof : columns[k];

      if (point != row / dof && values[k] != 0) Insert(list, point);
    }
    PetscCall(MatRestoreRow(A, row, &n, &columns, &values));
    *border += IsBorder(list);
  }
  PetscCall(MatRestoreRowUpperTriangular(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a row is linked to the one before it. */
static inline PetscBool Follows(const Neighbours lists[], PetscInt row)
{
  for (PetscInt k = 0; row > 0 && !IsBorder(&lists[row - 1]) && k < lists[row - 1].count; k++)
    if (lists[row - 1].rows[k] == row) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Links the rows outside the border, also where only one of the two has an entry for the other. */
static PetscErrorCode CreateGraph(PetscInt rows, Neighbours lists[], FDMGraph *graph)
{
  size_t room = 0;

  PetscFunctionBegin;
  for (PetscInt row = 0; row < rows; row++)
    for (PetscInt k = 0; !IsBorder(&lists[row]) && k < lists[row].count && lists[row].rows[k] < row; k++)
      Insert(&lists[lists[row].rows[k]], row);
  for (PetscInt row = 0; row < rows; row++) room += (size_t)lists[row].count;
  *graph = (FDMGraph){.rows = rows};
  PetscCall(PetscMalloc1(room + 1, &graph->links));
  for (PetscInt row = 0, before = 0; row < rows; row++) {
    const Neighbours *list = &lists[row];
    const PetscInt    last = graph->count;

    for (PetscInt k = list->count - 1; !IsBorder(list) && k >= 0 && list->rows[k] > row; k--) {
      FDMLink link = {.low = row, .high = list->rows[k]};

      for (const FDMLink *other = graph->links + before; other < graph->links + last; other++)
        if (other->high + 1 == link.high && Follows(lists, row) && Follows(lists, link.high))
          link.twins = (int8_t)PetscMin(other->twins + 1, FDM_TWINS);
      if (!IsBorder(&lists[link.high])) graph->links[graph->count++] = link;
    }
    before = last;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Tries the kinds of grid until one leaves nothing over, and keeps the cheapest: a third axis can explain the links across a
  fault, but only on a far larger grid. The shape keeps the dimension 0 if no kind is good enough. Against a
  rival, a grid must hold every link, and be at least half full.
*/
static PetscErrorCode FindSites(PetscInt rows, PetscBool rival, Neighbours lists[], FDMShape *best, FDMSite sites[])
{
  static const struct {
    PetscInt  dim;
    PetscBool periodic;
    PetscInt  sifted; /* axes */
  } kinds[]           = {{2, PETSC_TRUE, 0}, {2, PETSC_FALSE, 0}, {3, PETSC_FALSE, 0}, {3, PETSC_TRUE, 0},
                         {2, PETSC_TRUE, 1}, {2, PETSC_FALSE, 1}, {3, PETSC_FALSE, 2}, {3, PETSC_TRUE, 2}};
  PetscInt   allowed  = rows / FDM_MISFITS;
  PetscReal  cheapest = rival ? 2 * (PetscReal)rows : PETSC_MAX_REAL;
  FDMGraph   graph;
  FDMVertex *nodes;
  FDMSite   *trial;

  PetscFunctionBegin;
  PetscCall(CreateGraph(rows, lists, &graph));
  PetscCall(PetscMalloc2(rows, &nodes, rows, &trial));
  for (PetscInt row = 0; row < rows; row++) allowed -= IsBorder(&lists[row]);
  if (rival) allowed = PetscMin(allowed, 0);
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(kinds) && allowed >= 0 && !(rival && kinds[k].sifted); k++) {
    if (k && kinds[k].sifted > kinds[k - 1].sifted) PetscCall(FDMGraphSift(&graph));
    if (kinds[k].sifted && !graph.foreign) continue;
    FDMShape       shape   = {.dim = kinds[k].dim, .radius = 1}; /* a misfit must not widen all rows */
    const PetscInt misfits = FDMGraphWalk(&graph, kinds[k].periodic, &shape, nodes);
    PetscInt       border;

    if (misfits > allowed || misfits >= graph.count || (PetscReal)misfits * MISFIT_POINTS >= cheapest) continue;
    PetscCall(FDMPiecesPlace(rows, nodes, &shape, best->dim ? trial : sites, &border));
    const PetscReal cost = (PetscReal)(misfits + border) * MISFIT_POINTS +
                           (PetscReal)shape.n[0] * (PetscReal)shape.n[1] * (PetscReal)PetscMax(shape.n[2], 1);

    PetscCall(PetscInfo(NULL,
                        "The links fit %" PetscInt_FMT " x %" PetscInt_FMT " x %" PetscInt_FMT
                        " points but for %" PetscInt_FMT ", and %" PetscInt_FMT " points find no room\n",
                        shape.n[0], shape.n[1], shape.n[2], misfits, border));
    if (misfits + border > allowed || cost >= cheapest) continue;
    cheapest = cost;
    if (best->dim) PetscCall(PetscArraycpy(sites, trial, rows));
    *best = shape;
    if (!misfits && !border) break;
  }
  for (PetscInt row = 0; row < rows; row++)
    if (IsBorder(&lists[row])) sites[row].unknown = -1;
  while (best->dim > 1 && best->n[best->dim - 1] == 1) best->dim--;
  PetscCall(PetscFree2(nodes, trial));
  PetscCall(PetscFree(graph.links));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same for a system, on the graph of its points. The rows behind the last whole point are in the border. */
static PetscErrorCode FindSitesOfRows(PetscInt rows, PetscInt dof, PetscBool rival, Neighbours lists[], FDMShape *shape,
                                      FDMSite sites[])
{
  const PetscInt points = rows / dof;

  PetscFunctionBegin;
  for (PetscInt point = 0; dof > 1 && point < points; point++) {
    const Neighbours *own = lists + (ptrdiff_t)point * dof;
    Neighbours        all = own[0];

    for (PetscInt r = 1; r < dof; r++) {
      if (IsBorder(&own[r])) all = own[r];
      for (PetscInt k = 0; k < own[r].count && !IsBorder(&all); k++) Insert(&all, own[r].rows[k]);
    }
    lists[point] = all;
  }
  PetscCall(FindSites(points, rival, lists, shape, sites));
  for (PetscInt row = rows - 1; dof > 1 && shape->dim && row >= 0; row--) {
    sites[row] = row / dof < points ? sites[row / dof] : (FDMSite){.unknown = -1};
    if (sites[row].unknown >= 0) sites[row].unknown = row % dof;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves an item of so many bytes for each row to the first rank, or back. That rank's own stay in place. Collective. */
static PetscErrorCode Move(const FDMSearch *search, size_t bytes, void *items, ScatterMode mode)
{
  const FDMSubcomm *all = search->work->subcomms;
  const PetscInt   *ranges;
  PetscMPIInt      *counts, *starts;
  MPI_Datatype      item;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRanges(search->entries, &ranges));
  PetscCall(PetscMalloc2(all->size, &counts, all->size, &starts));
  for (PetscMPIInt p = 0; p < all->size; p++) {
    starts[p] = (PetscMPIInt)ranges[p];
    counts[p] = (PetscMPIInt)(ranges[p + 1] - ranges[p]);
  }
  void *const own = all->rank ? items : MPI_IN_PLACE;

  PetscCallMPI(MPI_Type_contiguous((PetscMPIInt)bytes, MPI_BYTE, &item));
  PetscCallMPI(MPI_Type_commit(&item));
  if (mode == SCATTER_FORWARD)
    PetscCallMPI(MPI_Gatherv(own, counts[all->rank], item, items, counts, starts, item, 0, all->comm));
  else PetscCallMPI(MPI_Scatterv(items, counts, starts, item, own, counts[all->rank], item, 0, all->comm));
  PetscCallMPI(MPI_Type_free(&item));
  PetscCall(PetscFree2(counts, starts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the lines plainly differ in length: on a whole grid, few distances lead to the nearest row of another line. */
static PetscErrorCode IsRagged(const FDMSearch *search, PetscBool *ragged)
{
  PetscInt first, end, count = 0, distances[SAMPLES];

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(search->entries, &first, &end));
  PetscCall(MatGetRowUpperTriangular(search->entries));
  for (PetscInt row = first; row < end; row += (end - first) / SAMPLES + 1) {
    const PetscInt *columns;
    PetscInt        n, k = 0;

    PetscCall(MatGetRow(search->entries, row, &n, &columns, NULL));
    while (k < n && columns[k] < row + 2 * MOST_UNKNOWNS) k++;
    if (k < n) distances[count++] = columns[k] - row;
    PetscCall(MatRestoreRow(search->entries, row, &n, &columns, NULL));
  }
  PetscCall(MatRestoreRowUpperTriangular(search->entries));
  PetscCall(PetscSortRemoveDupsInt(&count, distances));
  PetscCall(FDMSubcommReduce(search->work->subcomms, &count, 1, MPIU_INT, MPI_MAX));
  *ragged = (PetscBool)(count > RAGGED);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Tries one number of unknowns at a point. If there is a rival grid that will do, a large matrix is not worth gathering. Has
  no fault of its own. Collective.
*/
PetscErrorCode FDMEmbedLinks(const FDMSearch *search, PetscInt dof, PetscBool rival, FDMEmbedding *embedding)
{
  const FDMSubcomm *all   = search->work->subcomms;
  FDMShape          shape = {0};
  PetscInt          rows, local, border = 0;
  Neighbours       *lists;
  FDMSite          *sites;

  PetscFunctionBegin;
  PetscCall(MatGetSize(search->source, &rows, NULL));
  PetscCall(MatGetLocalSize(search->source, &local, NULL));
  if (search->given || rows < dof || rows > (rival && all->size > 1 ? GATHERED : PETSC_MPI_INT_MAX / MOST_NEIGHBOURS))
    PetscFunctionReturn(PETSC_SUCCESS);
  const PetscInt held = (all->rank ? local : rows) + 1;

  PetscCall(PetscMalloc2(held, &lists, held, &sites));
  PetscCall(ListNeighbours(search->entries, dof, rows / FDM_MISFITS, lists, &border));
  PetscCall(FDMSubcommReduce(all, &border, 1, MPIU_INT, MPI_SUM));
  if (border <= rows / FDM_MISFITS) {
    PetscCall(Move(search, sizeof(*lists), lists, SCATTER_FORWARD));
    if (!all->rank) PetscCall(FindSitesOfRows(rows, dof, rival, lists, &shape, sites));
    PetscCallMPI(MPI_Bcast(&shape, sizeof(shape), MPI_BYTE, 0, all->comm));
  }
  if (shape.dim) PetscCall(Move(search, sizeof(*sites), sites, SCATTER_REVERSE));
  if (shape.dim) PetscCall(FDMEmbedSites(search, shape, dof, sites, embedding));
  if (embedding->layout) embedding->name = "the links of a matrix without its masked points";
  PetscCall(PetscFree2(lists, sites));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes only the matrices that are ragged, or only the others. Their block size comes first. Collective. */
static PetscErrorCode Embed(const FDMSearch *search, PetscBool wanted, FDMEmbedding *embedding)
{
  PetscBool ragged;
  PetscInt  block;

  PetscFunctionBegin;
  if (!search->entries || search->given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetBlockSize(search->entries, &block));
  PetscCall(IsRagged(search, &ragged));
  for (PetscInt k = 0; ragged == wanted && k <= (block > 1 ? 1 : MOST_UNKNOWNS) && !embedding->layout; k++)
    if (k != block && !search->fault->code) PetscCall(FDMEmbedLinks(search, k ? k : block, PETSC_FALSE, embedding));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This comes before the search for a whole grid, which would take long to fail. */
PetscErrorCode FDMEmbedRagged(const FDMSearch *search, FDMEmbedding *embedding)
{
  return Embed(search, PETSC_TRUE, embedding);
}

PetscErrorCode FDMEmbedPacked(const FDMSearch *search, FDMEmbedding *embedding)
{
  return Embed(search, PETSC_FALSE, embedding);
}
