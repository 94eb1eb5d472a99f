/*
  Tells the axis of each link from the order of the rows, and walks along the links to find their offsets.

  Two links along one axis keep their order: the one that starts later ends later. So no link of the slowest axis lies
  within another, while nearly every other link lies within one of them. Without those the same holds for the next axis.
  Links that the order leaves in doubt are walked last, when the others have mostly joined their ends already.
*/
#include "pc/embedding/links.h"

#define AROUND     0.6 /* of a line, plane or grid: a link spans at most a half, and at least two thirds if it wraps */
#define GLANCE     128 /* rows on either side of a link whose order is checked, if it joins pieces of so many */
#define SURE_TURNS 4   /* in which the links that are not in doubt are walked */

enum {
  SURE,
  WRAPS,    /* it leads from the first point of a periodic axis to the last */
  MAY_WRAP, /* it leads from the start of a run of rows to the end of one */
  UNSURE,   /* the links around it do not tell its axis */
  DOUBTS
};

/* Takes the links that lie within no other from axis 0, where all begin, and gives them to a slower axis. */
static void Peel(const FDMGraph *graph, int8_t axis, PetscBool periodic)
{
  PetscInt span = graph->rows, reach = 0;

  for (FDMLink *link = graph->links; link < graph->links + graph->count; link++) {
    const PetscInt length = link->high - link->low;

    if (link->axis) {
      if (link->doubt != WRAPS) span = length;
    } else if (length == 1) link->doubt = link->high <= reach ? SURE : UNSURE;
    else if (link->high <= reach) link->doubt = WRAPS;
    else {
      link->axis  = axis;
      link->doubt = periodic && (double)length > AROUND * (double)span ? WRAPS : SURE;
      if (link->doubt == SURE) reach = link->high;
    }
  }
}

/* A link along z is in doubt unless one along y lies within it. Those at either end are overhangs of a plane. */
static void DoubtPlanes(const FDMGraph *graph)
{
  PetscInt nearest = graph->rows, first = graph->count, last = -1;

  for (PetscInt k = graph->count - 1; k >= 0; k--) {
    FDMLink *link = &graph->links[k];

    if (link->axis == 1) nearest = PetscMin(nearest, link->high);
    if (link->axis != 2 || link->doubt == WRAPS) continue;
    if (nearest > link->high) link->doubt = UNSURE;
    else last = PetscMax(last, first = k);
  }
  for (PetscInt k = 0; k < graph->count; k++)
    if ((k < first || k > last) && graph->links[k].axis == 2 && graph->links[k].doubt == UNSURE)
      graph->links[k].axis = 1;
}

/* Whether a row is linked to the next, given any place in the list. */
static PetscBool Continues(const FDMGraph *graph, PetscInt row, PetscInt *at)
{
  while (*at < graph->count && graph->links[*at].low <= row) ++*at;
  while (*at > 0 && graph->links[*at - 1].low > row) --*at;
  return (PetscBool)(*at > 0 && graph->links[*at - 1].low == row && graph->links[*at - 1].high == row + 1);
}

/* A link around the x axis looks like one along y if the masks leave none that it lies within. */
static void DoubtLines(const FDMGraph *graph)
{
  PetscInt at[2] = {0, 0};

  for (FDMLink *link = graph->links; link < graph->links + graph->count; link++)
    if (link->axis == 1 && link->doubt == SURE && !Continues(graph, link->low - 1, &at[0]) &&
        !Continues(graph, link->high, &at[1]))
      link->doubt = MAY_WRAP;
}

/* Makes the root of a row's piece its parent. The trees are joined by size, so they are shallow. */
static inline const FDMVertex *Find(FDMVertex nodes[], PetscInt row)
{
  FDMVertex *node = &nodes[row];

  for (const FDMVertex *up = &nodes[node->parent]; up->parent != node->parent; up = &nodes[node->parent]) {
    for (PetscInt d = 0; d < 3; d++) node->offset[d] += up->offset[d];
    node->parent = up->parent;
  }
  return node;
}

/* A loop that fails to close along just one axis has gone round it. This is Boyer and Moore's vote on its length. */
static inline void Vote(const PetscInt gap[3], PetscInt periods[3], PetscInt votes[3])
{
  for (PetscInt d = 0; d < 3; d++) {
    if (PetscAbsInt(gap[d]) < 3 || gap[(d + 1) % 3] || gap[(d + 2) % 3]) continue;
    if (!votes[d]) periods[d] = PetscAbsInt(gap[d]);
    votes[d] += periods[d] == PetscAbsInt(gap[d]) ? 1 : -1;
  }
}

/* Sifting takes the links around the slower axes for foreign ones, so these vote too. */
static void VoteForeign(const FDMGraph *graph, const FDMVertex nodes[], PetscInt periods[3], PetscInt votes[3])
{
  for (PetscInt k = graph->count; k < graph->count + graph->foreign; k++) {
    const FDMVertex *low = &nodes[graph->links[k].low], *high = &nodes[graph->links[k].high];
    PetscInt         gap[3];

    for (PetscInt d = 0; d < 3; d++) gap[d] = high->offset[d] - low->offset[d] + (high->offset[d] > low->offset[d]);
    if (low->parent == high->parent) Vote(gap, periods, votes);
  }
}

/*
  Whether the rows of two pieces stay in natural order around a link, if the second is moved by a gap. A link across a fault
  that passes for a true one would push the two sides into each other.
*/
static PetscBool KeepsOrder(const FDMGraph *graph, FDMVertex nodes[], const FDMLink *link, const PetscInt roots[2],
                            const PetscInt gap[3])
{
  const FDMVertex *last = NULL;

  for (PetscInt row = PetscMax(link->low - GLANCE, 0); row < PetscMin(link->low + GLANCE, graph->rows); row++) {
    const FDMVertex *node = Find(nodes, row);
    const PetscInt   sign = (node->parent == roots[1]) - (node->parent == roots[0]);
    PetscInt         step = !last || last->parent == node->parent;

    if (!sign) continue;
    for (PetscInt d = 2; d >= 0 && !step; d--) step = node->offset[d] - last->offset[d] + sign * gap[d];
    if (step <= 0) return PETSC_FALSE;
    last = node;
  }
  return PETSC_TRUE;
}

/*
  Joins the pieces at the ends of a link, unless their order forbids it. If they are one already, returns true, and by how
  much the loop fails to close.
*/
static inline PetscBool Join(const FDMGraph *graph, FDMVertex nodes[], const FDMLink *link, PetscInt gap[3])
{
  const FDMVertex *low = Find(nodes, link->low), *high = Find(nodes, link->high);
  const PetscInt   roots[2] = {low->parent, high->parent}, small = nodes[roots[1]].size <= nodes[roots[0]].size;

  for (PetscInt d = 0; d < 3; d++) gap[d] = low->offset[d] - high->offset[d];
  gap[link->axis] += link->doubt == WRAPS ? -1 : 1;
  if (roots[0] == roots[1]) return PETSC_TRUE;
  if (link->doubt == SURE && link->axis && nodes[roots[small]].size >= GLANCE &&
      !KeepsOrder(graph, nodes, link, roots, gap))
    return PETSC_FALSE;
  for (PetscInt d = 0; d < 3; d++) nodes[roots[small]].offset[d] = small ? gap[d] : -gap[d];
  nodes[roots[small]].parent = roots[!small];
  nodes[roots[!small]].size += nodes[roots[small]].size;
  return PETSC_FALSE;
}

/* In quarters. A link between diagonal neighbours costs the least, since the grid can hold it. */
static PetscInt Misfit(const FDMShape *shape, const FDMVertex *low, const FDMVertex *high)
{
  PetscInt steps = 0, reach = 0;

  for (PetscInt d = 0; d < 3; d++) {
    PetscInt step = PetscAbsInt(high->offset[d] - low->offset[d]);

    if (step > 1 && shape->periodic[d]) step = PetscMin(step % shape->n[d], shape->n[d] - step % shape->n[d]);
    steps += step;
    reach = PetscMax(reach, step);
  }
  return low->parent != high->parent || reach != 1 ? 4 : steps > 1;
}

/* Half of the rows at the ends of links that do not fit, which is their number if no two share a row. */
static PetscInt CountMisfits(const FDMGraph *graph, const FDMShape *shape, FDMVertex nodes[])
{
  PetscInt64 quarters = 0;

  for (const FDMLink *link = graph->links; link < graph->links + graph->count + graph->foreign; link++) {
    FDMVertex *const ends[2] = {&nodes[link->low], &nodes[link->high]};
    const PetscInt   misfit  = Misfit(shape, ends[0], ends[1]);

    for (PetscInt k = 0; k < 2; k++) {
      quarters += PetscMax(misfit - ends[k]->misfit, 0);
      ends[k]->misfit = PetscMax(misfit, ends[k]->misfit);
    }
  }
  return (PetscInt)((quarters + 7) / 8);
}

/* When a link is walked. One with many twins goes first, since a foreign one that passes for a true one has few. */
static inline PetscInt Turn(const FDMLink *link)
{
  if (link->doubt != SURE) return SURE_TURNS - 1 + link->doubt;
  return link->axis ? (link->twins < FDM_TWINS) + (link->twins < FDM_TWINS / 4) + !link->twins : 0;
}

/*
  Gives each row the root of its piece and its offset from that, for a shape of which only the dimension is given. If axes
  may be periodic, finds those and their lengths. Returns how many links do not join neighbours, or all if it gives up.
*/
PetscInt FDMGraphWalk(const FDMGraph *graph, PetscBool periodic, FDMShape *shape, FDMVertex nodes[])
{
  FDMLink *const end                             = graph->links + graph->count;
  PetscInt       counts[SURE_TURNS - 1 + DOUBTS] = {0}, votes[3] = {0, 0, 0}, gap[3];

  for (FDMLink *link = graph->links; link < end; link++) link->axis = 0;
  for (PetscInt axis = shape->dim - 1; axis > 0; axis--) Peel(graph, (int8_t)axis, periodic);
  if (shape->dim == 3) DoubtPlanes(graph);
  if (periodic) DoubtLines(graph);
  for (const FDMLink *link = graph->links; link < end; link++) counts[Turn(link)]++;
  if (counts[SURE_TURNS - 1 + WRAPS] > graph->count / 4) return graph->count;
  for (PetscInt row = 0; row < graph->rows; row++) nodes[row] = (FDMVertex){.parent = row, .size = 1};
  for (PetscInt turn = 0; turn < (PetscInt)PETSC_STATIC_ARRAY_LENGTH(counts); turn++)
    for (const FDMLink *link = graph->links; counts[turn] && link < end; link++)
      if (Turn(link) == turn && Join(graph, nodes, link, gap) && link->doubt != SURE) Vote(gap, shape->n, votes);
  for (PetscInt row = 0; row < graph->rows; row++) (void)Find(nodes, row);
  VoteForeign(graph, nodes, shape->n, votes);
  for (PetscInt d = 0; d < 3; d++) shape->periodic[d] = (PetscBool)(periodic && votes[d] > 0);
  return CountMisfits(graph, shape, nodes);
}
