/*
  Matrices that a grid does not quite hold: border rows, entries between distant points, and wide stencils. Each is a plain
  matrix in natural order, and must converge like multigrid with a cycle that is symmetric if the matrix is.
*/
// run: ranks=1,3
// run: ranks=1,3 -indices
// run: ranks=2 quick -small -malloc_debug 0
#include "support/support.h"

typedef struct {
  PetscInt  size[3], radius;
  PetscBool periodic; /* along x; with a radius above 1 along every axis */
  PetscBool closed;   /* no flux through the walls */
  PetscReal shift;
  PetscBool fold;     /* the last line along x is joined to its mirror image */
  PetscInt  fault;    /* across the middle of x, links are displaced by so many points along y */
  PetscInt  wells;    /* rows that are each joined to a part of a line along y */
  PetscBool meanzero; /* a multiplier keeps the sum of the unknowns */
  PetscBool pinned;   /* a multiplier that acts on one point holds another */
  PetscBool
      spline; /* cubic B-splines in 2D, whose stencil is a box of radius 3; the first line has rows of the identity */
  const char *view;
} Problem;

static const Problem problems[] = {
    {{96, 80, 1},
     1,
     .periodic = PETSC_TRUE,
     .closed   = PETSC_TRUE,
     .shift    = 1e-8,
     .fold     = PETSC_TRUE,
     .view     = "distant points in 92 row"},
    {{90, 81, 1}, 1, .fault = 9, .view = "0 border row"},
    {{30, 26, 10}, 1, .fault = 5, .view = "distant points in 420 row"},
    {{90, 81, 1}, 1, .wells = 3, .view = "3 border row"},
    {{90, 81, 1}, 1, .closed = PETSC_TRUE, .meanzero = PETSC_TRUE, .view = "1 border row"},
    {{90, 81, 1}, 1, .fault = 9, .wells = 2, .view = "2 border row"},
    {{90, 81, 1}, 1, .pinned = PETSC_TRUE, .view = "1 border row"},
    {{24, 26, 25}, 6, .periodic = PETSC_TRUE, .shift = 1e-3, .view = "the stencil is wide"},
    {{90, 81, 1}, 4, .view = "the stencil is wide"},
    {{60, 57, 1}, 3, .spline = PETSC_TRUE, .view = "the whole matrix is smoothed"},
};

static PetscErrorCode Link(Mat A, PetscInt i, PetscInt j, PetscScalar weight)
{
  const PetscInt    rows[2]  = {i, j};
  const PetscScalar block[4] = {weight, -weight, -weight, weight};

  return MatSetValues(A, 2, rows, 2, rows, block, ADD_VALUES);
}

/* Of the link to the k-th neighbour, in central differences of the order 2 radius. */
static PetscReal Weight(PetscInt radius, PetscInt k)
{
  PetscReal weight = (k % 2 ? 2. : -2.) / (PetscReal)(k * k);

  for (PetscInt j = 1; j <= k; j++) weight *= (PetscReal)(radius - k + j) / (PetscReal)(radius + j);
  return weight;
}

static PetscErrorCode AddSpline(const PetscInt n[3], PetscInt row, Mat A)
{
  static const PetscReal mass[] = {2416, 1191, 120, 1}, stiffness[] = {80, -15, -24, -1};

  PetscFunctionBeginUser;
  if (row < n[0]) PetscFunctionReturn(MatSetValue(A, row, row, 1, ADD_VALUES));
  for (PetscInt k = 0; k < 49; k++) {
    const PetscInt x = row % n[0] + k % 7 - 3, y = row / n[0] + k / 7 - 3, i = PetscAbsInt(k % 7 - 3),
                   j = PetscAbsInt(k / 7 - 3);

    if (x < 0 || x >= n[0] || y < 0 || y >= n[1]) continue;
    PetscCall(MatSetValue(A, row, x + n[0] * y, (stiffness[i] * mass[j] + mass[i] * stiffness[j]) / (120 * 5040),
                          ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddPoint(const Problem *p, PetscInt row, Mat A)
{
  const PetscInt *n = p->size, step[3] = {1, n[0], n[0] * n[1]}, at[3] = {row % n[0], row / n[0] % n[1], row / step[2]};
  const PetscInt  points = step[2] * n[2];

  PetscFunctionBeginUser;
  PetscCall(MatSetValue(A, row, row, p->shift, ADD_VALUES));
  for (PetscInt d = 0; d < 3 && n[d] > 1; d++) {
    const PetscBool wraps = (PetscBool)(p->periodic && (!d || p->radius > 1));

    for (PetscInt k = 1; k <= p->radius; k++) {
      const PetscInt  slip   = !d && at[0] == n[0] / 2 ? p->fault : 0;
      const PetscReal weight = Weight(p->radius, k);
      const PetscInt  walls  = wraps || p->closed ? 0 : (at[d] < k) + (at[d] + k >= n[d]);

      if ((wraps || at[d] + k < n[d]) && at[1] + slip < n[1])
        PetscCall(Link(A, row, row + ((at[d] + k) % n[d] - at[d]) * step[d] + slip * step[1], weight));
      PetscCall(MatSetValue(A, row, row, (PetscReal)walls * weight, ADD_VALUES));
    }
  }
  if (p->fold && at[1] == n[1] - 1 && 2 * at[0] < n[0]) PetscCall(Link(A, row, row + n[0] - 1 - 2 * at[0], 1));
  for (PetscInt w = 0; w < p->wells; w++)
    if (at[0] == 7 + 20 * w && at[1] > n[1] / 3) PetscCall(Link(A, row, points + w, 10));
  if (p->pinned && row == points / 2) PetscCall(MatSetValue(A, row, points, 1, ADD_VALUES));
  if (p->pinned && row == points / 2 + 9) PetscCall(MatSetValue(A, points, row, 1, ADD_VALUES));
  if (p->meanzero) PetscCall(MatSetValue(A, row, points, 1. / (PetscReal)points, ADD_VALUES));
  if (p->meanzero) PetscCall(MatSetValue(A, points, row, 1. / (PetscReal)points, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSystem(const Problem *p, TestSystem *system)
{
  const PetscInt points = p->size[0] * p->size[1] * p->size[2], rows = points + p->wells + (p->meanzero || p->pinned);
  PetscInt       first, end;
  Mat            pattern;

  PetscFunctionBeginUser;
  *system = (TestSystem){.dm = NULL};
  for (PetscInt pass = 0; pass < 2; pass++) {
    Mat *A = pass ? &system->A : &pattern;

    PetscCall(MatCreate(PETSC_COMM_WORLD, A));
    PetscCall(MatSetSizes(*A, PETSC_DECIDE, PETSC_DECIDE, rows, rows));
    PetscCall(MatSetType(*A, pass ? MATAIJ : MATPREALLOCATOR));
    PetscCall(pass ? MatPreallocatorPreallocate(pattern, PETSC_TRUE, *A) : MatSetUp(*A));
    PetscCall(MatGetOwnershipRange(*A, &first, &end));
    for (PetscInt row = first; row < PetscMin(end, points); row++)
      PetscCall(p->spline ? AddSpline(p->size, row, *A) : AddPoint(p, row, *A));
    PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  }
  PetscCall(MatDestroy(&pattern));
  PetscCall(MatCreateVecs(system->A, &system->x, &system->b));
  for (PetscInt row = first; row < end; row++)
    PetscCall(VecSetValue(system->x, row, TestRandom(1, row, 0) + PetscSinReal(6. * (PetscReal)row / (PetscReal)rows),
                          INSERT_VALUES));
  PetscCall(VecAssemblyBegin(system->x));
  PetscCall(VecAssemblyEnd(system->x));
  PetscCall(MatMult(system->A, system->x, system->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GiveIndices(const Problem *p, const TestSystem *system)
{
  const PetscInt *n = p->size;
  PetscInt        first, end, (*indices)[3];

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(system->A, &first, &end));
  PetscCall(PetscMalloc1(end - first, &indices));
  for (PetscInt row = first; row < end; row++) {
    indices[row - first][0] = row < n[0] * n[1] * n[2] ? row % n[0] : -1;
    indices[row - first][1] = row / n[0] % n[1];
    indices[row - first][2] = row / n[0] / n[1];
  }
  PetscCall(PCFDMSetIndices(system->pc, 3, end - first, indices[0]));
  PetscCall(PetscFree(indices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The transposed application to b, which is given, is the adjoint of the plain one. */
static PetscErrorCode CheckAdjoint(const TestSystem *system, Vec transposed)
{
  PetscScalar products[2];
  Vec         noise;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(system->b, &noise));
  PetscCall(VecSetRandom(noise, NULL));
  PetscCall(PCApply(system->pc, noise, system->x));
  PetscCall(VecTDot(system->x, system->b, &products[0]));
  PetscCall(VecTDot(noise, transposed, &products[1]));
  PetscCheck(PetscAbsScalar(products[0] - products[1]) <= 1e-6 * PetscAbsScalar(products[0]), PETSC_COMM_WORLD,
             PETSC_ERR_PLIB, "The products %g and %g differ", (double)PetscRealPart(products[0]),
             (double)PetscRealPart(products[1]));
  PetscCall(VecDestroy(&noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  const Problem *problem = &problems[n];
  PetscBool      small = PETSC_FALSE, indices = PETSC_FALSE;
  TestSystem     system;
  char           view[8192];
  Vec            transposed;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-small", &small, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-indices", &indices, NULL));
  if (small && problem->size[2] > 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateSystem(problem, &system));
  PetscCall(
      TestUseSolver(&system, "-ksp_type %s", problem->meanzero || problem->pinned || problem->spline ? "gmres" : "cg"));
  if (indices) PetscCall(GiveIndices(problem, &system));
  PetscCall(TestSolve(&system, 20));
  PetscCall(TestReportCount(system.ksp, "", "case %d", (int)n));
  PetscCall(TestCaptureView(system.pc, view, sizeof(view)));
  PetscCall(TestContains(view, (const char *const[]){problem->view, "operator: symmetric", NULL}));
  PetscCall(VecDuplicate(system.b, &transposed));
  PetscCall(PCApplyTranspose(system.pc, system.b, transposed));
  if (!problem->pinned && !problem->spline) PetscCall(TestApplyGives(&system, transposed, 1e-6));
  else PetscCall(CheckAdjoint(&system, transposed));
  PetscCall(VecDestroy(&transposed));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(problems), Check);
}
