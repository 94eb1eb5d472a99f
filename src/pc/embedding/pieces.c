/*
  Puts the connected pieces of a graph on one grid. Nothing couples them, so any room will do. The largest goes first. Each
  of the others takes the first gap after the row before it, which is about where it was, or else lengthens the grid.
*/
#include "pc/embedding/links.h"

#define PATIENCE 4 /* points that the search for gaps may look at, for each of the largest grid that is allowed */

enum {
  VACANT,
  BESIDE, /* a point that is taken; pieces that keep apart share fewer coarse points */
  TAKEN
};

typedef struct {
  PetscInt  count, *rows; /* in ascending order */
  FDMWindow bounds;       /* of their offsets */
} Piece;

typedef struct {
  const FDMVertex *nodes;
  FDMSite         *sites;
  FDMShape        *shape;
  FDMWindow        room;   /* the grid, at the greatest length to which it may grow */
  char            *states; /* of the points in the room */
  PetscInt         tail;   /* the number of the point from which the search goes on beyond the first grid */
  PetscInt64       patience;
} Board;

/* The point of a row, given that of the lowest corner of its piece. */
static inline void Locate(const Board *board, const Piece *piece, PetscInt row, const PetscInt corner[3],
                          PetscInt point[3])
{
  for (PetscInt d = 0; d < 3; d++) {
    point[d] = corner[d] + board->nodes[row].offset[d] - piece->bounds.lo[d];
    if (point[d] >= board->room.hi[d]) point[d] %= board->room.hi[d];
  }
}

/*
  Tries the corners from a number on, for a gap that ends within a length of the slowest axis. One piece may use up only a
  part of the patience.
*/
static PetscBool FindGap(Board *board, const Piece *piece, PetscInt from, PetscInt length, PetscInt corner[3])
{
  const PetscInt   slow = board->shape->dim - 1, worst = piece->count > 1 ? VACANT : BESIDE;
  const PetscInt64 rest = board->patience - board->patience / 8;
  PetscInt         ends[3], point[3];

  for (PetscInt d = 0; d < 3; d++) {
    ends[d] = d == slow ? length : board->room.hi[d];
    if (!board->shape->periodic[d]) ends[d] -= piece->bounds.hi[d] - piece->bounds.lo[d] - 1;
  }
  for (PetscInt at = from; at < FDMWindowPoints(&board->room) && board->patience >= rest; at++) {
    PetscInt k = 0;

    FDMWindowPoint(&board->room, at, corner);
    if (corner[slow] >= ends[slow]) break;
    for (; k < piece->count && corner[0] < ends[0] && corner[1] < ends[1]; k++) {
      Locate(board, piece, piece->rows[k], corner, point);
      if (board->states[FDMWindowNumber(&board->room, point)] > worst) break;
    }
    if (k == piece->count) return PETSC_TRUE;
    board->patience -= k + 1;
  }
  return PETSC_FALSE;
}

/* A row whose point is taken, by a wrong turn of the walk, stays in the border. */
static void Occupy(Board *board, const Piece *piece, const PetscInt corner[3])
{
  const PetscInt *n = board->room.hi, slow = board->shape->dim - 1, steps[3] = {1, n[0], n[0] * n[1]};

  for (PetscInt k = 0; k < piece->count; k++) {
    FDMSite *site = &board->sites[piece->rows[k]];

    Locate(board, piece, piece->rows[k], corner, site->point);
    char *state = &board->states[FDMWindowNumber(&board->room, site->point)];

    if (*state == TAKEN) continue;
    *state                = TAKEN;
    site->unknown         = 0;
    board->shape->n[slow] = PetscMax(board->shape->n[slow], site->point[slow] + 1);
    for (PetscInt d = 0; d < 3 && piece->count > 1; d++) {
      if (site->point[d] > 0 && state[-steps[d]] == VACANT) state[-steps[d]] = BESIDE;
      if (site->point[d] < n[d] - 1 && state[steps[d]] == VACANT) state[steps[d]] = BESIDE;
    }
  }
}

/* A piece for which there is no room stays in the border. */
static void Place(Board *board, const Piece *piece)
{
  const PetscInt slow = board->shape->dim - 1, first = piece->rows[0], length = board->shape->n[slow];
  PetscInt       corner[3] = {0, 0, 0};

  for (PetscInt d = 0; d < 3 && first > 0; d++)
    corner[d] = board->sites[first - 1].point[d] - (board->nodes[first].offset[d] - piece->bounds.lo[d]);
  const PetscInt near = PetscMax(FDMWindowNumber(&board->room, corner), 0);

  if (!FindGap(board, piece, near, length, corner)) {
    /* All points are vacant from here on, should the search from the tail take too long. */
    const PetscInt beyond = (length + 1) * (FDMWindowPoints(&board->room) / board->room.hi[slow]);

    if (!FindGap(board, piece, board->tail, board->room.hi[slow], corner) &&
        !FindGap(board, piece, beyond, board->room.hi[slow], corner))
      return;
    board->tail = FDMWindowNumber(&board->room, corner);
  }
  Occupy(board, piece, corner);
}

/* Lists the pieces by their first rows. Their rows take turns in one array. */
static PetscErrorCode ListPieces(PetscInt rows, const FDMVertex nodes[], PetscInt members[], PetscInt *count,
                                 Piece **pieces)
{
  PetscInt *numbers, roots = 0;

  PetscFunctionBegin;
  for (PetscInt row = 0; row < rows; row++) roots += nodes[row].parent == row;
  PetscCall(PetscCalloc1(roots + 1, pieces));
  PetscCall(PetscCalloc1(rows, &numbers));
  *count = 0;
  for (PetscInt row = 0; row < rows; row++) {
    const FDMVertex *node = &nodes[row];

    if (!numbers[node->parent]) {
      (*pieces)[*count]      = (Piece){0};
      (*pieces)[*count].rows = members;
      numbers[node->parent]  = ++*count;
      members += nodes[node->parent].size;
    }
    Piece *piece = &(*pieces)[numbers[node->parent] - 1];

    piece->rows[piece->count++] = row;
    for (PetscInt d = 0; d < 3; d++) {
      piece->bounds.lo[d] = PetscMin(piece->bounds.lo[d], node->offset[d]);
      piece->bounds.hi[d] = PetscMax(piece->bounds.hi[d], node->offset[d] + 1);
    }
  }
  PetscCall(PetscFree(numbers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlaceAll(PetscInt rows, const FDMVertex nodes[], FDMShape *shape, FDMSite sites[])
{
  const PetscInt slow = shape->dim - 1, origin[3] = {0, 0, 0};
  Board          board = {.nodes = nodes, .sites = sites, .shape = shape};
  PetscInt      *members, *n = shape->n, count = 0, largest = 0;
  Piece         *pieces;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(rows, &members));
  PetscCall(ListPieces(rows, nodes, members, &count, &pieces));
  for (PetscInt k = 0; k < count; k++) {
    if (pieces[k].count > pieces[largest].count) largest = k;
    for (PetscInt d = 0; d < 3; d++)
      if (!shape->periodic[d]) n[d] = PetscMax(k ? n[d] : 1, pieces[k].bounds.hi[d] - pieces[k].bounds.lo[d]);
  }
  for (PetscInt row = 0; row < rows; row++) sites[row] = (FDMSite){.unknown = -1};
  const PetscReal plane = (PetscReal)n[0] * (PetscReal)(slow > 1 ? n[1] : 1), most = FDMEmbeddingLargest(rows);

  if (plane * (PetscReal)n[slow] <= most) {
    board.room = (FDMWindow){.hi = {n[0], n[1], n[2]}};
    board.tail = shape->periodic[slow] ? 0 : FDMWindowPoints(&board.room);
    if (count > 1 && !shape->periodic[slow]) board.room.hi[slow] = PetscMax(n[slow], (PetscInt)(most / plane));
    board.patience = PATIENCE * (PetscInt64)most;
    PetscCall(PetscCalloc1(FDMWindowPoints(&board.room), &board.states));
    Occupy(&board, &pieces[largest], origin);
    for (PetscInt k = 0; k < count; k++)
      if (k != largest && pieces[k].count > 1) Place(&board, &pieces[k]);
    for (PetscInt k = 0; k < count; k++)
      if (k != largest && pieces[k].count == 1) Place(&board, &pieces[k]);
    PetscCall(PetscFree(board.states));
  }
  PetscCall(PetscFree(pieces));
  PetscCall(PetscFree(members));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline void Swap(PetscInt triple[3], PetscInt a, PetscInt b)
{
  const PetscInt kept = triple[a];

  triple[a] = triple[b];
  triple[b] = kept;
}

/*
  Completes the shape that the walk has begun, gives each row its site, and counts those that stay in the border. A
  periodic axis cannot grow, so meanwhile another takes its place as the slowest.
*/
PetscErrorCode FDMPiecesPlace(PetscInt rows, FDMVertex nodes[], FDMShape *shape, FDMSite sites[], PetscInt *border)
{
  const PetscInt slow   = shape->dim - 1;
  PetscInt       open   = slow;
  FDMShape       turned = *shape;

  PetscFunctionBegin;
  while (open > 0 && shape->periodic[open]) open--;
  if (shape->periodic[open]) open = slow;
  turned.periodic[open] = shape->periodic[slow];
  turned.periodic[slow] = shape->periodic[open];
  Swap(turned.n, open, slow);
  for (PetscInt row = 0; row < rows && open != slow; row++) Swap(nodes[row].offset, open, slow);
  PetscCall(PlaceAll(rows, nodes, &turned, sites));
  Swap(turned.n, open, slow);
  PetscCall(PetscArraycpy(shape->n, turned.n, 3));
  *border = 0;
  for (PetscInt row = 0; row < rows; row++) {
    Swap(sites[row].point, open, slow);
    *border += sites[row].unknown < 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
