/*
  The vectors of a tree. They take the memory that the set-up has left, once it is known which arithmetic a solver can
  bear. Subtrees that take turns share them, in piles. Solutions and right-hand sides lie apart, since one pass reads
  a child's solution and writes its sibling's right-hand side. So do the precisions, since a cell that a cycle does not
  write must still hold a finite number.
*/
#include "pc/tree/tree.h"

enum {
  SOLUTIONS = 0,
  SIDES     = 2, /* each is followed by its pile in single precision */
  SCRATCH   = 4,
  PILES     = 6
};

/* The vectors so far. */
typedef struct {
  PetscBool single;      /* grids that suit float are to have it */
  char     *base[PILES]; /* NULL while they are only counted */
  size_t    used[PILES], peak[PILES];
} Plot;

static const FDMArithmetic *Arithmetic(const Plot *plot, const FDMNode *node)
{
  const FDMKernels *kernels = node->transfer.coarse->work->kernels;

  return plot->single && FDMNodeSuitsSingle(node) ? kernels->single : kernels->full;
}

static FDMVector Take(Plot *plot, PetscInt kind, const FDMArithmetic *arithmetic, const FDMGrid *grid)
{
  const PetscInt  pile = kind + arithmetic->single, scratch = SCRATCH + arithmetic->single;
  const FDMVector vector = {arithmetic, plot->base[pile] ? plot->base[pile] + plot->used[pile] : NULL};

  plot->used[pile] += FDMGridBytes(grid, vector);
  plot->peak[pile]    = PetscMax(plot->peak[pile], plot->used[pile]);
  plot->peak[scratch] = PetscMax(plot->peak[scratch], FDMGridBytes(grid, vector));
  return vector;
}

static FDMVectors TakePair(Plot *plot, const FDMArithmetic *arithmetic, const FDMGrid *grid)
{
  return (FDMVectors){Take(plot, SOLUTIONS, arithmetic, grid), Take(plot, SIDES, arithmetic, grid)};
}

static void LayMoved(Plot *plot, FDMNode *node)
{
  if (node->grid && node->grid != node->transfer.coarse)
    node->moved = TakePair(plot, Arithmetic(plot, node), node->grid);
}

/* Gives vectors to all grids below one. Children that correct from one residual need theirs at the same time. */
static void LayBelow(Plot *plot, FDMNode *node)
{
  const PetscInt together = node->plan.correction == FDM_MULTIPLICATIVE ? 1 : node->nchildren;

  for (FDMNode **first = node->children; first < node->children + node->nchildren; first += together) {
    size_t used[PILES];

    memcpy(used, plot->used, sizeof(used));
    for (FDMNode **child = first; child < first + together; child++) {
      (*child)->transfer.vectors = TakePair(plot, Arithmetic(plot, *child), (*child)->transfer.coarse);
      LayMoved(plot, *child);
    }
    for (FDMNode **child = first; child < first + together; child++) LayBelow(plot, *child);
    memcpy(plot->used, used, sizeof(used));
  }
}

/* Returns the solution of the finest grid. */
static FDMVector Lay(Plot *plot, FDMNode *root)
{
  const FDMVector u = Take(plot, SOLUTIONS, Arithmetic(plot, root), root->transfer.coarse);

  LayMoved(plot, root);
  LayBelow(plot, root);
  return u;
}

/*
  Takes vectors of zeros for a tree from the stack, and gives those of its finest grid. All but that grid's right-hand
  side lie in one block, which has at least so many bytes.
*/
PetscErrorCode FDMTreeAllot(FDMNode *root, PetscBool single, size_t least, FDMVectors *vectors, FDMBlock *block)
{
  const FDMGrid *grid = root->transfer.coarse;
  FDMWork       *work = grid->work;
  Plot           plot = {.single = single};

  PetscFunctionBegin;
  vectors->f   = Lay(&plot, root);
  block->bytes = 0;
  for (PetscInt pile = 0; pile < PILES; pile++) block->bytes += plot.peak[pile];
  block->bytes       = PetscMax(block->bytes, least);
  work->stack.spread = 1; /* little follows the block */
  PetscCall(FDMArenaTakeBytes(&work->stack, block->bytes, (void *)&block->start));
  PetscCall(FDMArenaTakeBytes(&work->stack, FDMGridBytes(grid, vectors->f), (void *)&vectors->f.cells));
  for (PetscInt pile = 0; pile < PILES; pile++) {
    plot.base[pile] = pile ? plot.base[pile - 1] + plot.peak[pile - 1] : block->start;
    plot.used[pile] = 0;
  }
  for (PetscInt k = 0; k < 2; k++) work->scratch[k] = plot.base[SCRATCH + k];
  vectors->u = Lay(&plot, root);
  PetscFunctionReturn(PETSC_SUCCESS);
}
