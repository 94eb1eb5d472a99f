/* Star stencils in natural order without their masked points, against the same problems on a DMDA. */
// run: ranks=1 quick -cases 12
// run: ranks=2 quick -case 66
// run: ranks=1,3
#include "support/support.h"

typedef enum {
  SCATTERED, /* single points are masked, which leaves many pieces and isolated rows */
  BALL,
  WALL,     /* parts the grid into two large pieces */
  OVERHANG, /* the first and the last plane are wider than the others */
  MASKS,
  CORNER /* an L, whose lines have just two lengths */
} Mask;

typedef struct {
  TestSpec  spec;
  Mask      mask;
  PetscBool closed; /* the constant is in the null space */
} Problem;

static PetscBool IsActive(const Problem *problem, const PetscInt point[3])
{
  const PetscInt *n = problem->spec.size, dim = n[2] ? 3 : 2;
  const PetscReal dice   = TestRandom(problem->spec.seed, point[0] + 1000 * point[1], point[2]);
  PetscReal       radius = 0;

  for (PetscInt d = 0; d < dim; d++) radius += PetscSqr(((PetscReal)point[d] + 0.5) / (PetscReal)n[d] - 0.5);
  if (problem->mask == SCATTERED) return (PetscBool)(dice < (dim == 2 ? 0.7 : 0.45));
  if (problem->mask == CORNER) return (PetscBool)(2 * point[0] < n[0] || 2 * point[1] < n[1]);
  if (problem->mask == BALL) return (PetscBool)(radius < 0.23);
  if (problem->mask == WALL) return (PetscBool)(point[0] != n[0] / 2 && dice < 0.9);
  return (PetscBool)(point[dim - 1] % (n[dim - 1] - 1) == 0 || (radius < 0.3 && dice < 0.95));
}

/* Adds a link between the points that begin at two rows. It couples all their unknowns. */
static PetscErrorCode Link(Mat A, PetscInt dof, const PetscInt pair[2], PetscScalar weight)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 4 * dof * dof; k++) {
    const PetscInt from = k % 2, to = k / 2 % 2, r = k / 4 % dof, c = k / 4 / dof;

    PetscCall(
        MatSetValue(A, pair[from] + r, pair[to] + c, (from == to ? weight : -weight) * (r == c ? 1 : 0.1), ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Diffusion between the active points, and rows of the identity for the others. Lists the first in natural order. */
static PetscErrorCode Assemble(const Problem *problem, TestSystem *system, IS *active)
{
  const PetscInt *n = problem->spec.size, dim = n[2] ? 3 : 2;
  const PetscInt  points = n[0] * n[1] * PetscMax(n[2], 1), dof = problem->spec.dof;
  PetscInt        count = 0, *rows;
  AO              order;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetAO(system->dm, &order));
  PetscCall(MatZeroEntries(system->A));
  PetscCall(PetscMalloc1(points * dof, &rows));
  for (PetscInt p = points * TestRank() / TestNumRanks(); p < points * (TestRank() + 1) / TestNumRanks(); p++) {
    const PetscInt  point[3] = {p % n[0], p / n[0] % n[1], p / n[0] / n[1]};
    const PetscBool on       = IsActive(problem, point);
    PetscInt        row      = p * dof;

    PetscCall(AOApplicationToPetsc(order, 1, &row));
    for (PetscInt r = row; r < row + dof; r++) {
      PetscCall(MatSetValue(system->A, r, r, on ? (problem->closed ? 0 : 1e-3) : 1, ADD_VALUES));
      if (on) rows[count++] = r;
    }
    for (PetscInt d = 0; d < dim && on; d++) {
      PetscInt next[3] = {point[0], point[1], point[2]};

      next[d] = (next[d] + 1) % n[d];
      if ((!next[d] && problem->spec.boundary[d] != DM_BOUNDARY_PERIODIC) || !IsActive(problem, next)) continue;
      PetscInt pair[2] = {p * dof, (next[0] + n[0] * (next[1] + n[1] * next[2])) * dof};

      PetscCall(AOApplicationToPetsc(order, 2, pair));
      PetscCall(Link(system->A, dof, pair, 1 + TestRandom(problem->spec.seed, -1 - d, p)));
    }
  }
  PetscCall(MatAssemblyBegin(system->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(system->A, MAT_FINAL_ASSEMBLY));
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, count, rows, PETSC_OWN_POINTER, active));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the listed rows in their order, without a DM, and gives them a consistent right-hand side. */
static PetscErrorCode Extract(Mat A, IS rows, TestSystem *system)
{
  const PetscInt *list;
  PetscInt        local, columns, first;
  Mat             P;

  PetscFunctionBeginUser;
  PetscCall(ISGetLocalSize(rows, &local));
  PetscCall(MatGetLocalSize(A, &columns, NULL));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, local, columns, PETSC_DECIDE, PETSC_DECIDE, 1, NULL, 1, NULL, &P));
  PetscCall(MatGetOwnershipRange(P, &first, NULL));
  PetscCall(ISGetIndices(rows, &list));
  for (PetscInt k = 0; k < local; k++) PetscCall(MatSetValue(P, first + k, list[k], 1, INSERT_VALUES));
  PetscCall(ISRestoreIndices(rows, &list));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatTranspose(P, MAT_INPLACE_MATRIX, &P));
  *system = (TestSystem){0};
  PetscCall(MatPtAP(A, P, MAT_INITIAL_MATRIX, 1, &system->A));
  PetscCall(MatDestroy(&P));
  PetscCall(MatCreateVecs(system->A, &system->x, &system->b));
  for (PetscInt k = first; k < first + local; k++)
    PetscCall(VecSetValue(system->x, k, TestRandom(1, -5, k) - 0.5, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(system->x));
  PetscCall(VecAssemblyEnd(system->x));
  PetscCall(MatMult(system->A, system->x, system->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the last solve was the fused CG's own. */
static PetscErrorCode CheckFused(KSP ksp)
{
  PetscViewer viewer;
  char        text[8192] = "";
  FILE       *file       = TestRank() ? stdout : fmemopen(text, sizeof(text) - 1, "w");

  PetscFunctionBeginUser;
  PetscCall(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, file, &viewer));
  PetscCall(KSPView(ksp, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  if (TestRank()) PetscFunctionReturn(PETSC_SUCCESS);
  (void)fclose(file);
  PetscCheck(!strstr(text, "PETSc's CG"), PETSC_COMM_SELF, PETSC_ERR_PLIB, "The CG was not fused: %s", text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMasked(PetscInt seed, PetscInt dof, Mask mask)
{
  const PetscInt dim = 2 + seed / MASKS % 2, periodic = seed / (2 * MASKS) % (1 << dim);
  Problem        problem = {{.dof = dof, .seed = seed}, mask, (PetscBool)(mask == BALL && dof == 1)};
  TestSystem     whole, packed;
  MatNullSpace   constant;
  PetscInt       iterations;
  IS             active;
  char           view[8192];

  PetscFunctionBeginUser;
  for (PetscInt d = 0; d < dim; d++) {
    problem.spec.size[d] = (PetscInt)((dim == 2 ? 70 : 16) * (1 + TestRandom(seed, -4, d) / 2));
    if (mask == CORNER) problem.spec.size[d] = 120;
    problem.spec.boundary[d] = periodic >> d & 1 ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE;
  }
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &problem.spec, &whole));
  PetscCall(Assemble(&problem, &whole, &active));
  PetscCall(TestFillVector(whole.dm, seed, whole.x));
  PetscCall(MatMult(whole.A, whole.x, whole.b));
  PetscCall(TestUseSolver(&whole, "-ksp_type cg -ksp_pc_side left"));
  PetscCall(TestSolve(&whole, 40));
  PetscCall(KSPGetIterationNumber(whole.ksp, &iterations));
  PetscCall(Extract(whole.A, active, &packed));
  if (problem.closed) {
    PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &constant));
    PetscCall(MatSetNullSpace(packed.A, constant));
    PetscCall(MatNullSpaceDestroy(&constant));
  }
  PetscCall(TestUseSolver(&packed, "-ksp_type cg -ksp_pc_side left"));
  PetscCall(TestSolve(&packed, iterations + 5));
  PetscCall(TestCaptureView(packed.pc, view, sizeof(view)));
  PetscCall(TestContains(view, (const char *const[]){"without its masked points", NULL}));
  PetscCall(KSPGetIterationNumber(packed.ksp, &iterations));
  PetscCall(TestUseSolver(&packed, "-ksp_type fdm -ksp_fdm_accelerate cg -ksp_pc_side left"));
  PetscCall(TestSolve(&packed, iterations + 1));
  if (problem.closed && !strstr(view, "left over") && !PetscDefined(USE_COMPLEX)) PetscCall(CheckFused(packed.ksp));
  PetscCall(ISDestroy(&active));
  PetscCall(TestDestroySystem(&packed));
  PetscCall(TestDestroySystem(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A grid in a scrambled order has the graph of a star stencil, but the order tells nothing. */
static PetscErrorCode CheckScrambled(void)
{
  TestSystem whole, scrambled;
  PetscInt   first, end, *rows;
  IS         order;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &(TestSpec){.size = {64, 64}}, &whole));
  PetscCall(MatGetOwnershipRange(whole.A, &first, &end));
  PetscCall(PetscMalloc1(end - first, &rows));
  for (PetscInt k = first; k < end; k++) rows[k - first] = k * (k + 1) / 2 % 4096;
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, end - first, rows, PETSC_OWN_POINTER, &order));
  PetscCall(Extract(whole.A, order, &scrambled));
  PetscCall(TestUseSolver(&scrambled, "%s", ""));
  TestFails(PCSetUp(scrambled.pc), PETSC_ERR_ARG_WRONGSTATE, "grid");
  PetscCall(ISDestroy(&order));
  PetscCall(TestDestroySystem(&scrambled));
  PetscCall(TestDestroySystem(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  if (!n) return CheckScrambled();
  if (n > 20 * MASKS) return CheckMasked(0, 1, CORNER);
  return CheckMasked(n - 1, n > 16 * MASKS ? 2 + n % 3 : 1, (Mask)((n - 1) % MASKS));
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 2 + 20 * MASKS, Check);
}
