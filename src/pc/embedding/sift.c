/*
  Sets aside the links that belong to no axis, such as those of faults and wells, which would hide the links within them.

  The links of an axis form a chain: the one that starts later ends later. Faults form chains too, but sparse ones. So the
  slowest axis is the heaviest chain, where a link weighs the more, the longer it is. Any other link that spans one of
  that chain is foreign.
*/
#include "pc/embedding/links.h"

enum {
  EARLIER = 1, /* the chain of a slower axis */
  NEWEST
};

/* A chain, by its last link. */
typedef struct {
  PetscReal weight;
  PetscInt  last;
} Chain;

/* The heaviest chain that ends before a row, in a Fenwick tree over the rows. */
static Chain Heaviest(const Chain tree[], PetscInt row)
{
  Chain best = {0, -1};

  for (; row > 0; row &= row - 1)
    if (tree[row - 1].weight > best.weight) best = tree[row - 1];
  return best;
}

/*
  Marks the heaviest chain among the links that are in none. By the cube root of the length, the links between just two
  planes outweigh those within both, if these have eight lines. A fault would need to cut about every third line to do so.
*/
static PetscErrorCode MarkChain(const FDMGraph *graph)
{
  Chain    *tree;
  PetscInt *before;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(graph->rows, &tree, graph->count, &before));
  for (PetscInt k = 0; k < graph->count; k++) {
    const FDMLink *link = &graph->links[k];

    if (link->chained || link->high == link->low + 1) continue;
    const Chain shorter = Heaviest(tree, link->high);
    const Chain chain   = {shorter.weight + PetscCbrtReal((PetscReal)(link->high - link->low)), k};

    before[k] = shorter.last;
    for (PetscInt row = link->high; row < graph->rows && tree[row].weight < chain.weight; row |= row + 1)
      tree[row] = chain;
  }
  for (PetscInt k = Heaviest(tree, graph->rows).last; k >= 0; k = before[k]) graph->links[k].chained = NEWEST;
  PetscCall(PetscFree2(tree, before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each call does so for one more axis, from the slowest down. */
PetscErrorCode FDMGraphSift(FDMGraph *graph)
{
  PetscInt kept = 0;

  PetscFunctionBegin;
  PetscCall(MarkChain(graph));
  for (PetscInt k = 0, next = 0; k < graph->count; k++) {
    FDMLink link = graph->links[k];

    for (next = PetscMax(next, k); next < graph->count && graph->links[next].chained != NEWEST;) next++;
    if (!link.chained && next < graph->count && graph->links[next].high <= link.high) continue;
    if (link.chained) link.chained = EARLIER;
    graph->links[k]      = graph->links[kept];
    graph->links[kept++] = link;
  }
  graph->foreign += graph->count - kept;
  graph->count = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}
