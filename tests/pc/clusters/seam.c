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
  static const char *const options[] = {"", "-pc_fdm_gamma 2,2,2,2"};
  TestSystem               system;

  PetscFunctionBeginUser;
  PetscCall(MediumCreateSystem(PETSC_COMM_WORLD, &cases[n], &system));
  for (PetscInt k = 0; k < TEST_LENGTH(options); k++) {
    PetscCall(TestIsDefinite(&system, options[k], CEILING));
    PetscCall(TestReportCount(system.ksp, "hypre", "case %d%s", (int)n, k ? " with gamma" : ""));
  }
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(cases), Check);
}
