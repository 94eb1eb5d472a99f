/* Joins the points that strong links connect within a box. A link is strong if it is so for both its ends. */
#include "pc/clusters/space.h"

/* By cell. */
typedef struct {
  PetscInt  *box;     /* or -1 for a cell that holds none of this rank's points */
  PetscInt  *parent;  /* in a forest of the sets that are joined so far; it comes before its children */
  PetscInt  *leader;  /* of the rigid part that it moves with, or -1 if its links decide */
  PetscReal *largest; /* of its links */
} Graph;

static PetscBool GraphIsLed(const Graph *graph, PetscInt i)
{
  return (PetscBool)(graph->leader && graph->leader[i] >= 0);
}

static void GraphLink(const Graph *graph, PetscInt i, PetscInt j, PetscReal strength)
{
  if (!(strength > 0) || graph->box[i] != graph->box[j] || graph->box[i] < 0) return;
  if (strength < FDM_STRONG * PetscMax(graph->largest[i], graph->largest[j])) return;
  if (GraphIsLed(graph, i) || GraphIsLed(graph, j)) return;
  FDMForestJoin(graph->parent, i, j);
}

/* Weighs the links along one offset, or joins their ends. That between two points is minus the trace of their block. */
static void ShowLinks(const FDMGrid *grid, const PetscInt offset[3], const Graph *graph, PetscBool weigh)
{
  FDMTerm   terms[FDM_MAX_TERMS];
  FDMBuffer strength;
  FDMTile   tile;

  FDMForClasses (grid, parity) {
    PetscInt nterms = 0;

    for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings && nterms < FDM_MAX_TERMS; c++)
      if (c->row == c->col && !memcmp(c->offset, offset, sizeof(c->offset)))
        terms[nterms++] = FDMGridTerm(grid, c, parity, PETSC_FALSE);
    for (FDMTiles tiles = FDMTilesBegin(grid->box, parity, &grid->box->owned, PETSC_TRUE);
         nterms && FDMTilesNext(&tiles, &tile);) {
      FDMGridSum(grid, &tile, NULL, FDM_SUBTRACT, nterms, terms, strength);
      for (PetscInt i = 0; i < tile.n; i++) {
        if (weigh) graph->largest[tile.at + i] = PetscMax(graph->largest[tile.at + i], PetscRealPart(strength[i]));
        else
          GraphLink(graph, (PetscInt)tile.at + i, (PetscInt)(tile.at + terms[0].shift) + i, PetscRealPart(strength[i]));
      }
    }
  }
}

/* Joins the points of each rigid part. Their links are then ignored. */
static PetscErrorCode GraphJoinParts(Graph *graph, const FDMClusters *clusters)
{
  const PetscInt n = (PetscInt)clusters->grid->box->size;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n, &graph->leader));
  for (PetscInt i = 0; i < n; i++) graph->leader[i] = -1;
  PetscCall(FDMClustersFindParts(clusters, graph->leader));
  for (PetscInt i = 0; i < n; i++) {
    if (graph->leader[i] < 0) continue;
    graph->box[i] = graph->box[graph->leader[i]];
    FDMForestJoin(graph->parent, i, graph->leader[i]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Numbers the sets box after box. A point without links joins none, since the smoother solves its rows. */
static PetscErrorCode GraphNumber(const Graph *graph, PetscInt nboxes, FDMClusters *clusters)
{
  const PetscInt n = (PetscInt)clusters->grid->box->size;
  PetscInt      *next;

  PetscFunctionBegin;
  PetscCall(FDMArenaTake(&clusters->grid->work->arena, n, &clusters->labels));
  PetscCall(PetscCalloc1(nboxes + 1, &next));
  for (PetscInt i = 0; i < n; i++) {
    if (!(graph->largest[i] > 0) && !GraphIsLed(graph, i)) graph->box[i] = -1;
    next[graph->box[i] + 1] += graph->box[i] >= 0 && graph->parent[i] == i;
  }
  for (PetscInt k = 0; k < nboxes; k++) next[k + 1] += next[k];
  clusters->count = next[nboxes];
  for (PetscInt i = 0; i < n; i++)
    clusters->labels[i] =
        graph->box[i] < 0 ? -1 : (graph->parent[i] == i ? next[graph->box[i]]++ : clusters->labels[graph->parent[i]]);
  PetscCall(PetscFree(next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Labels the points of this rank with their clusters, from 0. */
PetscErrorCode FDMClustersFind(FDMClusters *clusters)
{
  const FDMGrid   *grid   = clusters->grid;
  const FDMWindow *owned  = &grid->box->owned;
  const PetscInt   radius = grid->layout->shape.radius, width = clusters->width, n = (PetscInt)grid->box->size;
  const FDMWindow  offsets = {{-radius, -radius, -radius}, {radius + 1, radius + 1, radius + 1}};
  FDMWindow        boxes;
  Graph            graph = {0};
  PetscInt         point[3];

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(n, &graph.box, n, &graph.parent, n, &graph.largest));
  for (PetscInt i = 0; i < n; i++) {
    graph.box[i]     = -1;
    graph.parent[i]  = i;
    graph.largest[i] = 0;
  }
  for (PetscInt d = 0; d < 3; d++) {
    boxes.lo[d] = owned->lo[d] / width;
    boxes.hi[d] = owned->hi[d] / width + 1;
  }
  FDMForPoints (owned, point)
    graph.box[FDMBoxCell(grid->box, point)] =
        FDMWindowNumber(&boxes, (const PetscInt[]){point[0] / width, point[1] / width, point[2] / width});
  FDMForPoints (&offsets, point) ShowLinks(grid, point, &graph, PETSC_TRUE);
  if (clusters->elastic) PetscCall(GraphJoinParts(&graph, clusters));
  FDMForPoints (&offsets, point)
    if (2 * FDMWindowNumber(&offsets, point) > FDMWindowPoints(&offsets)) ShowLinks(grid, point, &graph, PETSC_FALSE);
  PetscCall(GraphNumber(&graph, FDMWindowPoints(&boxes), clusters));
  PetscCall(PetscFree(graph.leader));
  PetscCall(PetscFree3(graph.box, graph.parent, graph.largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}
