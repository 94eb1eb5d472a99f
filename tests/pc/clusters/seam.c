/*
  Periodic checkerboards of single cells. Harmonic means make all links weak, except where two cells of the better
  conductor meet across the seam of an odd axis. The sign of the contrast decides which parities those cells have.
*/
// run: ranks=1,4 quick -cases 4
// run: ranks=1,4
#include "support/media.h"

#define CEILING 25
#define BOARD(contrast, ...) \
  { \
    .kind = MEDIUM_INCLUSIONS, .size = {__VA_ARGS__}, .walls = {WALL_PERIODIC, WALL_PERIODIC, WALL_PERIODIC}, \
    .decades = (contrast), .checkered = PETSC_TRUE \
  }

/* On the last the seams hold less than a thousandth of the rows. */
static const Medium cases[] = {BOARD(-4, 31, 31),   BOARD(4, 31, 31),      BOARD(-4, 31, 32),    BOARD(-4, 15, 15, 15),
                               BOARD(-4, 129, 129), BOARD(-4, 33, 33, 32), BOARD(-4, 1025, 1025)};

static PetscErrorCode Check(PetscInt n)
{
  return MediumCountIterations(&cases[n], n, CEILING);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(cases), Check);
}
