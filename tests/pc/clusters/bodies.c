/* Media of two phases whose many bodies are so well resolved that hardly a row of the finest grid is stranded. */
// run: ranks=2 quick -cases 1 -malloc_debug 0
// run: ranks=1,4
#include "support/media.h"

#define CEILING 30
#define BODIES(number, contrast, cells, part, ...) \
  { \
    .kind = MEDIUM_INCLUSIONS, .size = {__VA_ARGS__}, .walls = {WALL_OPEN, WALL_OPEN, WALL_OPEN}, \
    .decades = (contrast), .length = (cells), .share = (part), .seed = (number) \
  }

static const Medium cases[] = {BODIES(1, 6, 12, 0.45, 400, 400), BODIES(1, 4, 14, 0.42, 601, 580),
                               BODIES(3, 6, 5, 0.25, 48, 48, 48)};

static PetscErrorCode Check(PetscInt n)
{
  return MediumCountIterations(&cases[n], n, CEILING);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(cases), Check);
}
