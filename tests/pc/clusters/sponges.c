/*
  Elastic bodies whose stiff parts are thin, float, or touch only at corners and edges. The cycle must be symmetric and
  positive, and converge quickly without a near null space. Ranks that cut the parts leave slivers of them.
*/
// run: ranks=1,4
// run: ranks=1,3 quick -cases 2
#include "support/media.h"

#define SPONGE .kind = MEDIUM_INCLUSIONS, .scheme = SCHEME_ELASTIC, .decades = 6
#define HOLES  .kind = MEDIUM_POCKETS, .scheme = SCHEME_ELASTIC

static const Medium media[] = {
    {SPONGE, .size = {49, 40}, .walls = {WALL_OUTER}, .length = 4, .share = 0.5, .seed = 1},
    {SPONGE, .size = {15, 9, 8}, .walls = {WALL_OUTER}, .length = 3, .share = 0.35, .seed = 2},
    {SPONGE, .size = {120, 97}, .walls = {WALL_OUTER}, .length = 8, .share = 0.5, .seed = 3},
    {SPONGE, .size = {64, 61}, .walls = {WALL_KEPT, WALL_PERIODIC}, .length = 6, .share = 0.4, .cuts = 4, .seed = 4},
    {SPONGE, .size = {40, 11, 12}, .walls = {WALL_OUTER}, .length = 4, .share = 0.4, .cuts = 5, .seed = 5},
    {SPONGE, .size = {64, 60}, .walls = {WALL_KEPT, WALL_PERIODIC}, .length = 6, .share = 0.4, .seed = 7},
    {HOLES, .size = {90, 80}, .walls = {WALL_OUTER}, .length = 6, .share = 0.3, .seed = 6},
    /* Blocks of other sizes than those of rigid motions. */
    {.kind    = MEDIUM_INCLUSIONS,
     .size    = {70, 64},
     .walls   = {WALL_OUTER},
     .species = 2,
     .decades = 6,
     .length  = 2,
     .share   = 0.4,
     .seed    = 8},
};

static PetscErrorCode Check(PetscInt n)
{
  return MediumCountIterations(&media[n], n, 22);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(media), Check);
}
