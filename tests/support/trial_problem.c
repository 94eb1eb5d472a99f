/* The problems of the trials: random stencils, whose edges are weighted again for jumps, walls and convection. */
#include "trial.h"

#define MOST_ENTRIES 81 /* of a row */
#define MOST_VECTORS 6  /* of a null space */

typedef enum {
  REGION_SEA,
  REGION_POCKET,
  REGION_LAND
} Region;

static void DrawGrid(TrialDice *dice, TrialProblem *problem)
{
  static const PetscInt dimensions[] = {1, 2, 2, 2, 2, 2, 3, 3}, least[] = {40, 18, 8}, large[] = {16500, 128, 26};
  const PetscInt        dim  = dimensions[TrialBelow(dice, TEST_LENGTH(dimensions))];
  const PetscBool       big  = TrialOneIn(dice, 12);
  TestSpec             *spec = &problem->spec;

  problem->plain = TrialOneIn(dice, 8);
  spec->dof      = !big && !problem->plain && TrialOneIn(dice, 7) ? 2 + TrialBelow(dice, 2) : 1;
  spec->box      = TrialOneIn(dice, 4);
  spec->radius   = !spec->box && !problem->plain && TrialOneIn(dice, 8) ? 2 : 1;
  for (PetscInt d = 0; d < dim; d++) {
    spec->size[d]     = big ? large[dim - 1] + TrialBelow(dice, 4) : least[dim - 1] + TrialBelow(dice, least[dim - 1]);
    spec->boundary[d] = !problem->plain && TrialOneIn(dice, 6) ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE;
    spec->strength[d] = TrialOneIn(dice, 4) ? PetscPowReal(10, TrialBetween(dice, -2, 0)) : 1;
  }
  spec->size[0] = PetscMax(spec->size[0], spec->radius * TestNumRanks());
}

TrialProblem TrialDrawProblem(TrialDice *dice, PetscBool cg)
{
  TrialProblem problem = {.spec.seed = dice->seed, .jump = 1};
  TestSpec    *spec    = &problem.spec;
  PetscBool    walled  = PETSC_FALSE;

  DrawGrid(dice, &problem);
  for (PetscInt d = 0; d < TestDimension(spec); d++)
    if (spec->boundary[d] == DM_BOUNDARY_NONE) walled = PETSC_TRUE;
  spec->neumann  = (PetscBool)(TrialOneIn(dice, 3) || !walled);
  problem.pocket = (PetscBool)(TrialOneIn(dice, 6) && TestDimension(spec) > 1);
  problem.land   = TrialOneIn(dice, 6);
  spec->kept     = (PetscBool)(TrialOneIn(dice, 3) && !spec->neumann);
  if (TrialOneIn(dice, 6) && !spec->neumann && !problem.pocket) spec->holes = 0.05;
  if (TrialOneIn(dice, 4)) problem.jump = PetscPowReal(10, TrialBetween(dice, 0.5, 3));
  if (TrialOneIn(dice, 3) && !cg) problem.convection = TrialBetween(dice, 0.05, 1);
  if (TrialOneIn(dice, cg ? 16 : 5)) problem.scaling = cg ? 0.01 : TrialBetween(dice, 0.1, 1.5);
  problem.negative = TrialOneIn(dice, 10);
  if (!spec->neumann && !problem.pocket && !problem.land && problem.jump == 1) spec->symmetry = TEST_HERMITIAN;
  return problem;
}

PetscErrorCode TrialDescribeProblem(const TrialProblem *problem, char text[], size_t length)
{
  const TestSpec *spec     = &problem->spec;
  char            walls[4] = "";

  PetscFunctionBeginUser;
  for (PetscInt d = 0; d < TestDimension(spec); d++)
    walls[d] = "dknp"[spec->boundary[d] == DM_BOUNDARY_PERIODIC ? 3 : (spec->neumann ? 2 : spec->kept)];
  PetscCall(PetscSNPrintf(
      text, length, "%d x %d x %d, %d unknown(s), %s %d, walls %s, jump %.3g, convection %.2g, scaling %.2g%s%s%s%s%s",
      (int)spec->size[0], (int)PetscMax(spec->size[1], 1), (int)PetscMax(spec->size[2], 1), (int)spec->dof,
      spec->box ? "box" : "star", (int)spec->radius, walls, (double)problem->jump, (double)problem->convection,
      (double)problem->scaling, spec->holes > 0 ? ", holes" : "", problem->pocket ? ", pocket" : "",
      problem->land ? ", land" : "", problem->negative ? ", negative" : "", problem->plain ? ", plain" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool TrialIsSymmetric(const TrialProblem *problem)
{
  return (PetscBool)(problem->convection == 0 && problem->scaling == 0);
}

static PetscInt Coordinate(const TestSpec *spec, PetscInt point, PetscInt axis)
{
  for (PetscInt d = 0; d < axis; d++) point /= spec->size[d];
  return point % spec->size[axis];
}

static Region RegionOf(const TrialProblem *problem, PetscInt point)
{
  PetscBool pocket = problem->pocket, land = problem->land;

  for (PetscInt d = 0; d < TestDimension(&problem->spec); d++) {
    const PetscInt quarter = 4 * Coordinate(&problem->spec, point, d) / problem->spec.size[d];

    if (quarter != 2) pocket = PETSC_FALSE;
    if (quarter != 0) land = PETSC_FALSE;
  }
  return land ? REGION_LAND : (pocket ? REGION_POCKET : REGION_SEA);
}

static PetscReal Conductivity(const TrialProblem *problem, PetscInt point)
{
  PetscInt block = 0;

  for (PetscInt d = 0; d < TestDimension(&problem->spec); d++)
    block += 3 * Coordinate(&problem->spec, point, d) / problem->spec.size[d];
  return block % 2 ? problem->jump : 1;
}

static PetscReal EdgeWeight(const TrialProblem *problem, PetscInt p, PetscInt q)
{
  const PetscBool upwind = (PetscBool)(Coordinate(&problem->spec, q, 0) < Coordinate(&problem->spec, p, 0));

  if (RegionOf(problem, p) != RegionOf(problem, q)) return 0;
  return PetscMin(Conductivity(problem, p), Conductivity(problem, q)) + (upwind ? problem->convection : 0);
}

/* What an edge gains, the point's own block loses, so that the sums of the rows stay. */
static PetscErrorCode WeighRow(const TrialProblem *problem, AO order, Mat from, PetscInt row, Mat to)
{
  const PetscInt     dof = problem->spec.dof;
  const PetscInt    *columns;
  const PetscScalar *old;
  PetscScalar        values[MOST_ENTRIES], gains[MOST_VECTORS] = {0};
  PetscInt           natural[MOST_ENTRIES], count, own = row;

  PetscFunctionBeginUser;
  PetscCall(MatGetRow(from, row, &count, &columns, &old));
  PetscCall(PetscArraycpy(natural, columns, count));
  PetscCall(AOPetscToApplication(order, count, natural));
  PetscCall(AOPetscToApplication(order, 1, &own));
  for (PetscInt k = 0; k < count; k++) {
    values[k] = natural[k] / dof == own / dof ? old[k] : old[k] * EdgeWeight(problem, own / dof, natural[k] / dof);
    gains[natural[k] % dof] += values[k] - old[k];
  }
  for (PetscInt k = 0; k < count; k++) {
    if (natural[k] / dof == own / dof) values[k] -= gains[natural[k] % dof];
    if (RegionOf(problem, own / dof) == REGION_LAND) values[k] = natural[k] == own;
  }
  PetscCall(MatSetValues(to, 1, &row, count, columns, values, INSERT_VALUES));
  PetscCall(MatRestoreRow(from, row, &count, &columns, &old));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Weigh(const TrialProblem *problem, AO order, Mat A)
{
  Mat      from;
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &from));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt row = first; row < end; row++) PetscCall(WeighRow(problem, order, from, row, A));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDestroy(&from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each unknown may be constant in each closed region. Without an order, the rows are in the natural one. */
static PetscErrorCode CreateKernel(const TrialProblem *problem, AO order, Mat A, MatNullSpace *kernel)
{
  const PetscInt dof = problem->spec.dof;
  Vec            basis[MOST_VECTORS];
  PetscScalar   *values;
  PetscInt       count = 0, first, end;

  PetscFunctionBeginUser;
  *kernel = NULL;
  if (problem->spec.neumann && dof == 1 && !problem->pocket && !problem->land) {
    PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, kernel));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt k = problem->spec.neumann ? 0 : dof; k < (problem->pocket ? 2 : 1) * dof; k++, count++) {
    PetscCall(MatCreateVecs(A, &basis[count], NULL));
    PetscCall(VecGetArrayWrite(basis[count], &values));
    for (PetscInt row = first; row < end; row++) {
      PetscInt natural = row;

      if (order) PetscCall(AOPetscToApplication(order, 1, &natural));
      values[row - first] = natural % dof == k % dof && RegionOf(problem, natural / dof) == (Region)(k / dof);
    }
    PetscCall(VecRestoreArrayWrite(basis[count], &values));
    PetscCall(VecNormalize(basis[count], NULL));
  }
  if (count) PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, count, basis, kernel));
  for (PetscInt k = 0; k < count; k++) PetscCall(VecDestroy(&basis[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialCreateMatrix(const TrialProblem *problem, PetscReal stretch, Mat *A, MatNullSpace *kernel)
{
  TestSpec   spec = problem->spec;
  TestSystem system, plain = {.dm = NULL};
  AO         order;

  PetscFunctionBeginUser;
  spec.strength[0] *= stretch;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, &system));
  PetscCall(DMDAGetAO(system.dm, &order));
  if (problem->pocket || problem->land || problem->jump != 1 || problem->convection != 0)
    PetscCall(Weigh(problem, order, system.A));
  if (problem->scaling != 0) PetscCall(TestScaleRows(&system, problem->scaling, PETSC_FALSE));
  if (problem->negative) PetscCall(MatScale(system.A, -1));
  if (problem->plain) PetscCall(TestCreateFromSource(&system, TEST_NATURAL, spec.seed, &plain));
  *A = problem->plain ? plain.A : system.A;
  PetscCall(PetscObjectReference((PetscObject)*A));
  if (kernel) PetscCall(CreateKernel(problem, problem->plain ? NULL : order, *A, kernel));
  PetscCall(TestDestroySystem(&plain));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialFillNoise(PetscInt seed, Vec v)
{
  PetscScalar *values;
  PetscInt     first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(v, &first, &end));
  PetscCall(VecGetArrayWrite(v, &values));
  for (PetscInt row = first; row < end; row++) {
    values[row - first] = 2 * TestRandom(seed, -31, row) - 1;
#if defined(PETSC_USE_COMPLEX)
    values[row - first] += PETSC_i * (2 * TestRandom(seed, -32, row) - 1);
#endif
  }
  PetscCall(VecRestoreArrayWrite(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
