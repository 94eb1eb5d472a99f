/* Media on which a cycle is easily indefinite, at sizes beyond the thresholds of the tree. */
// run: ranks=1,3
#include "support/media.h"

#define DISC(n) \
  { \
    .kind = MEDIUM_POLAR, .scheme = SCHEME_TRAPEZOID, .size = {2 * ((n)-1), n}, .walls = {WALL_PERIODIC, WALL_OUTER}, \
    .decades = 4 \
  }
#define LAKES(n, number) \
  { \
    .kind = MEDIUM_POCKETS, .size = {2 * (n), n}, .walls = {WALL_PERIODIC, WALL_CLOSED}, .decades = 2, .length = 24, \
    .share = 0.3, .seed = (number) \
  }

static const struct {
  Medium   medium;
  PetscInt ceiling;
} cases[] = {{DISC(129), 14},     {DISC(256), 14},     {DISC(257), 14},
             {LAKES(180, 1), 20}, {LAKES(250, 2), 20}, {LAKES(360, 3), 20}};

static PetscErrorCode Check(PetscInt n)
{
  TestSystem system;

  PetscFunctionBeginUser;
  PetscCall(MediumCreateSystem(PETSC_COMM_WORLD, &cases[n].medium, &system));
  PetscCall(TestIsDefinite(&system, "", cases[n].ceiling));
  PetscCall(TestReportCount(system.ksp, "", "case %d", (int)n));
  PetscCall(TestIsDefinite(&system, "-pc_fdm_gamma 2,2,2,2", cases[n].ceiling));
  PetscCall(TestReportCount(system.ksp, "", "case %d with gamma", (int)n));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(cases), Check);
}
