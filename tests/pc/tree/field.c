/* Singular, stretched, masked and periodic Poisson problems of the kind that defeats other structured solvers. */
// run: ranks=1
// run: ranks=2 quick -cases 4
#include "support/support.h"

typedef struct {
  PetscInt  size[3];
  PetscBool periodic;  /* otherwise all walls are Neumann */
  PetscReal growth;    /* of the widths from one cell to the next */
  PetscBool inward;    /* widths grow from both walls, otherwise from the first */
  PetscBool divided;   /* each row by the volume of its cell */
  PetscBool pinned;    /* the first cell has an identity row */
  PetscBool annulus;   /* so have all cells nearer to the central z axis than 0.2 or farther than 0.4 */
  PetscBool nullspace; /* attached to the matrix */
} Case;

static const Case cases[] = {
    {.size = {3, 4, 8}},
    {.size = {3, 4, 8}, .nullspace = PETSC_TRUE},
    {.size = {97, 97}, .periodic = PETSC_TRUE},
    {.size = {101, 96}, .periodic = PETSC_TRUE, .nullspace = PETSC_TRUE},
    {.size = {128, 128}, .growth = 0.1, .inward = PETSC_TRUE},
    {.size = {48, 48, 48}, .growth = 0.05, .divided = PETSC_TRUE},
    {.size = {48, 48, 48}, .growth = 0.05, .divided = PETSC_TRUE, .pinned = PETSC_TRUE},
    {.size = {64, 64, 64}, .annulus = PETSC_TRUE},
};

static PetscReal Width(const Case *c, PetscInt axis, PetscInt i)
{
  const PetscInt n = PetscMax(c->size[axis], 1), run = c->inward ? n / 2 : n;

  if (n == 1 || c->growth == 0) return 1 / (PetscReal)n;
  const PetscReal total = (PetscPowRealInt(1 + c->growth, run) - 1) / c->growth * (c->inward ? 2 : 1);
  return PetscPowRealInt(1 + c->growth, i < run ? i : n - 1 - i) / total;
}

static PetscBool IsSolid(const Case *c, const PetscInt index[3])
{
  const PetscReal x = (index[0] + 0.5) / c->size[0] - 0.5, y = (index[1] + 0.5) / c->size[1] - 0.5;

  return (PetscBool)(c->annulus && (x * x + y * y < 0.2 * 0.2 || x * x + y * y > 0.4 * 0.4));
}

/* Adds a cell's row, and returns the factor that makes its right-hand side from a source density. */
static PetscErrorCode AddCell(const Case *c, const PetscInt index[3], Mat A, PetscReal *volume, PetscReal *factor)
{
  const MatStencil row        = {.i = index[0], .j = index[1], .k = index[2]};
  MatStencil       columns[7] = {row};
  PetscScalar      values[7]  = {0};
  PetscInt         count      = 1;
  const PetscBool  fixed      = (PetscBool)(IsSolid(c, index) || (c->pinned && index[0] + index[1] + index[2] == 0));

  PetscFunctionBeginUser;
  *volume = fixed ? 0 : Width(c, 0, index[0]) * Width(c, 1, index[1]) * Width(c, 2, index[2]);
  *factor = c->divided && !fixed ? 1 : *volume;
  if (fixed) values[0] = 1;
  for (PetscInt face = 0; face < (c->size[2] ? 6 : 4) && !fixed; face++) {
    const PetscInt d        = face / 2;
    PetscInt       other[3] = {index[0], index[1], index[2]};

    other[d] += face % 2 ? 1 : -1;
    if ((!c->periodic && (other[d] < 0 || other[d] == c->size[d])) || IsSolid(c, other)) continue;
    const PetscReal width = Width(c, d, index[d]), distance = (width + Width(c, d, other[d])) / 2;
    columns[count] = (MatStencil){.i = other[0], .j = other[1], .k = other[2]};
    values[count]  = -*factor / (width * distance);
    values[0] -= values[count++];
  }
  PetscCall(MatSetValuesStencil(A, 1, &row, count, columns, values, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The source is noise whose integral over the fluid is zero, so that a solution exists. */
static PetscErrorCode Discretise(const Case *c, TestSystem *system)
{
  DMDALocalInfo info;
  Vec           volumes = system->x, factors;
  PetscScalar  *volume, *factor, integral, total;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(system->dm, &info));
  PetscCall(MatZeroEntries(system->A));
  PetscCall(VecDuplicate(volumes, &factors));
  PetscCall(VecGetArrayWrite(volumes, &volume));
  PetscCall(VecGetArrayWrite(factors, &factor));
  for (PetscInt point = 0; point < TestCountPoints(&info); point++) {
    PetscInt  index[3];
    PetscReal cell[2];

    TestLocatePoint(&info, point, index);
    PetscCall(AddCell(c, index, system->A, &cell[0], &cell[1]));
    volume[point] = cell[0];
    factor[point] = cell[1];
  }
  PetscCall(VecRestoreArrayWrite(factors, &factor));
  PetscCall(VecRestoreArrayWrite(volumes, &volume));
  PetscCall(MatAssemblyBegin(system->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(system->A, MAT_FINAL_ASSEMBLY));
  PetscCall(VecDot(system->b, volumes, &integral));
  PetscCall(VecSum(volumes, &total));
  PetscCall(VecShift(system->b, -integral / total));
  PetscCall(VecPointwiseMult(system->b, system->b, factors));
  PetscCall(VecDestroy(&factors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  const Case          *c        = &cases[n];
  const DMBoundaryType boundary = c->periodic ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE;
  const TestSpec       spec     = {.size = {c->size[0], c->size[1], c->size[2]}, .boundary = {boundary, boundary}};
  TestSystem           system;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, &system));
  PetscCall(Discretise(c, &system));
  if (c->nullspace) {
    MatNullSpace constants;

    PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &constants));
    PetscCall(MatSetNullSpace(system.A, constants));
    PetscCall(MatNullSpaceDestroy(&constants));
  }
  PetscCall(TestUseSolver(&system, "-ksp_type %s", c->divided ? "gmres" : "cg"));
  PetscCall(TestSolve(&system, 25));
  PetscCall(TestReportCount(system.ksp, "", "case %d", (int)n));
  /* The smallest cases are solved directly unless they are made to coarsen. */
  if (c->size[0] < 10) {
    PetscCall(TestUseSolver(&system, "-ksp_type cg -pc_fdm_gamma 2,2 -pc_fdm_levels 3"));
    PetscCall(TestSolve(&system, 25));
    PetscCall(TestReportCount(system.ksp, "", "case %d coarsened", (int)n));
  }
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(cases), Check);
}
