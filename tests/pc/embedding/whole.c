/*
  Every whole grid in natural order is found from its pattern, or another that solves the matrix as quickly. -first s runs
  other seeds, and -most bounds the sum of the sizes.
*/
// run: ranks=1 quick -cases 150
// run: ranks=1
// run: ranks=3 -cases 400
// run: ranks=1 -first 2941 -cases 1
// run: ranks=1 -first 3684 -cases 1
// run: ranks=1 -first 6506 -cases 1
// run: ranks=1 -first 8125 -cases 1
// run: ranks=1 -first 15043 -cases 1
// run: ranks=1 -first 507400 -cases 1
#include "support/support.h"

typedef enum {
  DROPPED,   /* the points on the walls have no rows */
  KEPT,      /* they have rows of the identity */
  ELIMINATED /* and no other row refers to them */
} Walls;

typedef struct {
  PetscInt n[3], dof, radius;
  PetscInt periodic; /* a set of axes */
  PetscInt box, fields;
  PetscInt before, after; /* rows of a border */
  PetscInt fold;          /* the last line is joined to its mirror image */
  Walls    walls;
} Grid;

static const Grid special[] = {
    {.n = {24, 25, 24}, .dof = 1, .radius = 1},
    {.n = {3, 40, 40}, .dof = 1, .radius = 1, .periodic = 7},
    {.n = {2, 30, 31}, .dof = 1, .radius = 1},
    {.n = {30, 31, 2}, .dof = 1, .radius = 1},
    {.n = {30, 20, 1}, .dof = 2, .radius = 1, .fields = 1},
    {.n = {9, 10, 11}, .dof = 3, .radius = 1, .fields = 1, .box = 1},
    {.n = {40, 30, 1}, .dof = 1, .radius = 1, .after = 1},
    {.n = {40, 30, 1}, .dof = 1, .radius = 1, .before = 2},
    {.n = {10, 10, 3}, .dof = 3, .radius = 1, .after = 2},
    {.n = {700, 1, 1}, .dof = 1, .radius = 1, .after = 1},
    {.n = {40, 30, 1}, .dof = 1, .radius = 1, .periodic = 1, .fold = 1},
    {.n = {16, 15, 14}, .dof = 1, .radius = 6, .periodic = 7},
    {.n = {30, 31, 1}, .dof = 1, .radius = 4},
};

static PetscInt Draw(uint64_t *state, PetscInt n)
{
  *state = *state * 6364136223846793005U + 1442695040888963407U;
  return (PetscInt)((*state >> 33) % (uint64_t)n);
}

static Grid DrawGrid(PetscInt seed, PetscInt most)
{
  uint64_t       state = (uint64_t)seed * 0x9e3779b97f4a7c15U;
  const PetscInt dim   = 1 + (Draw(&state, 5) + 1) / 2;
  Grid           grid  = {.n = {1, 1, 1}, .radius = 1};

  for (PetscInt d = 0; d < dim; d++) grid.n[d] = 1 + Draw(&state, Draw(&state, 3) ? most / dim : 4);
  grid.dof      = Draw(&state, 2) ? 1 : 2 + Draw(&state, 3);
  grid.periodic = Draw(&state, 2) ? Draw(&state, 8) : 0;
  grid.box      = Draw(&state, 2);
  grid.fields   = !Draw(&state, 3);
  grid.walls    = (Walls)Draw(&state, 3);
  if (seed % 20 == 19) { /* a wide stencil, on axes that are longer than it is */
    grid.radius = 3 + Draw(&state, dim == 3 ? 1 : 3);
    grid.dof    = 1;
    for (PetscInt d = 0; d < dim; d++) grid.n[d] += 3 * grid.radius;
  }
  return grid;
}

static PetscBool IsFixed(const Grid *grid, const PetscInt point[3])
{
  for (PetscInt d = 0; d < 3 && grid->walls != DROPPED; d++)
    if (grid->n[d] > 1 && !(grid->periodic >> d & 1) && (!point[d] || point[d] == grid->n[d] - 1)) return PETSC_TRUE;
  return PETSC_FALSE;
}

static PetscInt Row(const Grid *grid, const PetscInt point[3], PetscInt unknown)
{
  const PetscInt *n = grid->n, number = point[0] + n[0] * (point[1] + n[1] * point[2]);

  return grid->before + (grid->fields ? unknown * n[0] * n[1] * n[2] + number : number * grid->dof + unknown);
}

static PetscErrorCode AddLink(Mat A, PetscInt row, PetscInt column, PetscReal weight)
{
  PetscFunctionBeginUser;
  PetscCall(MatSetValue(A, row, row, weight, ADD_VALUES));
  if (column >= 0) PetscCall(MatSetValue(A, row, column, -weight, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Diffusion of each unknown. The unknowns of a point are coupled, and in a box also those of its neighbours. */
static PetscErrorCode AddRow(const Grid *grid, const PetscInt point[3], PetscInt unknown, Mat A)
{
  const PetscInt row = Row(grid, point, unknown), r = grid->radius, width = 2 * r + 1;

  PetscFunctionBeginUser;
  PetscCall(AddLink(A, row, -1, IsFixed(grid, point) ? 1 : 0.01));
  for (PetscInt k = 0; k < width * width * width && !IsFixed(grid, point); k++) {
    const PetscInt offset[3] = {k % width - r, k / width % width - r, k / width / width - r};
    PetscInt       to[3], axes = 0, steps = 0, outside = 0;

    for (PetscInt d = 0; d < 3; d++) {
      to[d] = grid->periodic >> d & 1 ? (point[d] + offset[d] + r * grid->n[d]) % grid->n[d] : point[d] + offset[d];
      outside |= to[d] < 0 || to[d] >= grid->n[d];
      axes += offset[d] != 0;
      steps += PetscAbsInt(offset[d]);
    }
    if (outside || (axes > 1 && !grid->box)) continue;
    const PetscBool gone   = (PetscBool)(grid->walls == ELIMINATED && IsFixed(grid, to));
    const PetscReal weight = steps ? PetscPowRealInt((PetscReal)steps, -4) : 1;

    if (steps) PetscCall(AddLink(A, row, gone ? -1 : Row(grid, to, unknown), weight));
    for (PetscInt other = 0; other < grid->dof && !gone && (grid->box || !steps); other++) {
      if (other == unknown) continue;
      PetscCall(MatSetValue(A, row, Row(grid, to, other), 0.01 * weight, ADD_VALUES));
      PetscCall(AddLink(A, row, -1, 0.01 * weight));
    }
  }
  if (grid->fold && point[1] == grid->n[1] - 1)
    PetscCall(
        AddLink(A, row, Row(grid, (const PetscInt[]){grid->n[0] - 1 - point[0], point[1], point[2]}, unknown), 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first row of a border is coupled to all rows of the grid, and the others to a few. */
static PetscErrorCode CreateMatrix(const Grid *grid, Mat *A)
{
  const PetscInt *n = grid->n, inner = n[0] * n[1] * n[2] * grid->dof, rows = grid->before + inner + grid->after;
  const PetscInt  room =
      grid->before + grid->after ? rows : PetscMin(rows, (grid->box && grid->radius > 1 ? 343 : 40) * grid->dof);

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, rows, rows, room, NULL, room, NULL, A));
  for (PetscInt k = 0; k < inner && !TestRank(); k++) {
    const PetscInt number = k / grid->dof, point[3] = {number % n[0], number / n[0] % n[1], number / n[0] / n[1]};

    PetscCall(AddRow(grid, point, k % grid->dof, *A));
    for (PetscInt b = 0; b < grid->before + grid->after; b++) {
      const PetscInt border = b < grid->before ? b : inner + b;

      if (b && k % 301 != 7) continue;
      PetscCall(AddLink(*A, grid->before + k, border, 0.01));
      PetscCall(AddLink(*A, border, grid->before + k, 0.01));
    }
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(TestSystem *system, const PetscInt given[3], PCFDMGridInfo *found, PetscInt *iterations)
{
  PetscFunctionBeginUser;
  PetscCall(TestUseSolver(system, "-ksp_type gmres"));
  PetscCall(PCFDMSetGrid(system->pc, given[0], given[1], given[2]));
  PetscCall(TestSolve(system, 25));
  PetscCall(KSPGetIterationNumber(system->ksp, iterations));
  PetscCall(PCFDMGetGridInfo(system->pc, 0, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A block of rows that begins and ends anywhere, or has the size of whole planes, is solved as a grid is. */
static PetscErrorCode CheckBlock(PetscInt seed)
{
  uint64_t       state  = (uint64_t)seed * 0x9e3779b97f4a7c15U;
  const PetscInt dim    = 2 + Draw(&state, 2);
  Grid           grid   = {.n = {1, 1, 1}, .radius = 1};
  TestSystem     system = {0};
  PCFDMGridInfo  found;
  PetscInt       iterations, plane = 1;
  Mat            whole;
  IS             rows;

  PetscFunctionBeginUser;
  for (PetscInt d = 0; d < dim; d++) grid.n[d] = d < dim - 1 ? 6 + Draw(&state, dim == 2 ? 200 : 12) : 12;
  for (PetscInt d = 0; d < dim - 1; d++) plane *= grid.n[d];
  grid.dof             = 1 + Draw(&state, 2);
  grid.box             = Draw(&state, 2);
  const PetscInt first = Draw(&state, plane), points = 8 * plane + (seed % 2 ? Draw(&state, plane) : 0);

  PetscCall(CreateMatrix(&grid, &whole));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, points * grid.dof, first * grid.dof, 1, &rows));
  PetscCall(MatCreateSubMatrix(whole, rows, rows, MAT_INITIAL_MATRIX, &system.A));
  PetscCall(MatCreateVecs(system.A, &system.x, &system.b));
  PetscCall(VecSetRandom(system.b, NULL));
  PetscCall(Solve(&system, (const PetscInt[]){0, 0, 0}, &found, &iterations));
  PetscCheck(found.size[0] == grid.n[0] && iterations <= 10, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "Lines of %d points were read as %d x %d x %d, and took %d iterations", (int)grid.n[0], (int)found.size[0],
             (int)found.size[1], (int)found.size[2], (int)iterations);
  PetscCall(ISDestroy(&rows));
  PetscCall(MatDestroy(&whole));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  TestSoak soak;

  PetscFunctionBeginUser;
  PetscCall(TestGetSoak(n, 40, &soak));
  const PetscInt seed   = soak.seed;
  const Grid     grid   = seed < TEST_LENGTH(special) ? special[seed] : DrawGrid(seed, soak.most);
  TestSystem     system = {0};
  PCFDMGridInfo  found, given;
  PetscInt       iterations[2], sizes[3] = {1, 1, 1}, dim = 0, shortest = PETSC_MAX_INT;

  for (PetscInt d = 0; d < 3; d++) {
    if (grid.n[d] == 1) continue;
    sizes[dim++] = grid.n[d] - (grid.walls == DROPPED || grid.periodic >> d & 1 ? 0 : 2); /* without the fixed points */
    shortest     = PetscMin(shortest, grid.n[d]);
  }
  PetscCall(PetscInfo(NULL, "Drew %d x %d x %d of %d, periodic %d, box %d, fields %d, walls %d, radius %d\n",
                      (int)grid.n[0], (int)grid.n[1], (int)grid.n[2], (int)grid.dof, (int)grid.periodic, (int)grid.box,
                      (int)grid.fields, (int)grid.walls, (int)grid.radius));
  PetscCall(CreateMatrix(&grid, &system.A));
  PetscCall(MatCreateVecs(system.A, &system.x, &system.b));
  PetscCall(VecSetRandom(system.b, NULL));
  PetscCall(Solve(&system, (const PetscInt[]){0, 0, 0}, &found, &iterations[0]));
  PetscCall(Solve(&system, grid.n, &given, &iterations[1]));
  /* A thin grid may have the very pattern of another. */
  const PetscBool ambiguous = (PetscBool)(seed >= TEST_LENGTH(special) && shortest < 6);

  PetscCheck(iterations[0] <= iterations[1] + 5 && (ambiguous || !memcmp(found.size, sizes, sizeof(sizes))),
             PETSC_COMM_WORLD, PETSC_ERR_PLIB,
             "The grid %d x %d x %d of %d unknowns was read as %d x %d x %d, and took %d iterations for %d",
             (int)grid.n[0], (int)grid.n[1], (int)grid.n[2], (int)grid.dof, (int)found.size[0], (int)found.size[1],
             (int)found.size[2], (int)iterations[0], (int)iterations[1]);
  PetscCall(TestDestroySystem(&system));
  if (TestNumRanks() == 1 && seed % 7 == 0) PetscCall(CheckBlock(seed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 1500, Check);
}
