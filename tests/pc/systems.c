/*
  Coupled systems converge as multigrid should, with no option but the type of the preconditioner. To try a case by hand
  with another solver, give -case n -solver " ...".
*/
// run: ranks=1,4 quick -cases 9 -malloc_debug 0
// run: ranks=1,4 quick -case 9 -malloc_debug 0
// run: ranks=1,4 quick -case 10 -malloc_debug 0
// run: ranks=1,4 quick -case 11 -malloc_debug 0
// run: ranks=1,4 quick -case 12 -malloc_debug 0
// run: ranks=1,4 quick -case 13 -malloc_debug 0
// run: ranks=1,4 quick -case 14 -malloc_debug 0
// run: ranks=1,4 -case 15 -malloc_debug 0
#include <petscdmstag.h>
#include "support/coupled.h"

static PetscErrorCode Solve(TestSystem *system, const char method[], PetscInt ceiling)
{
  PetscInt iterations;
  char     more[256] = "";

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-solver", more, sizeof(more), NULL));
  PetscCall(TestUseSolver(system, "-ksp_type %s -ksp_max_it 300 %s", method, more));
  PetscCall(TestSolve(system, ceiling));
  PetscCall(KSPGetIterationNumber(system->ksp, &iterations));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%d iterations\n", (int)iterations));
  PetscCheck(iterations > 1 || more[0], PETSC_COMM_WORLD, PETSC_ERR_PLIB,
             "The matrix was factored, which meets any ceiling but does not scale");
  PetscCall(TestDestroySystem(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under a noisy load the solution is smooth, and so it needs the coarse grids. */
static PetscErrorCode SolveForNoise(const Coupled *problem, PetscInt ceiling)
{
  TestSystem system;

  PetscFunctionBeginUser;
  PetscCall(CoupledCreateSystem(PETSC_COMM_WORLD, problem, &system));
  PetscCall(TestFillVector(system.dm, 1, system.b));
  PetscCall(Solve(&system, CoupledIsSymmetric(problem) ? KSPCG : KSPGMRES, ceiling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSpecies(PetscInt n, PetscReal rate)
{
  const Coupled problem = {
      .kind    = COUPLED_SPECIES,
      .medium  = {.kind = MEDIUM_STRETCHED, .size = {n, n}, .walls = {WALL_OPEN, WALL_OPEN}, .species = 2},
      .species = {.rate = rate}};

  return SolveForNoise(&problem, 12);
}

/* Each species has its own medium, so its own weights would tear it from the others that it exchanges with. */
static PetscErrorCode CheckDistinct(void)
{
  const Coupled problem = {.kind    = COUPLED_SPECIES,
                           .medium  = {.kind    = MEDIUM_INCLUSIONS,
                                       .size    = {160, 150},
                                       .walls   = {WALL_OPEN, WALL_OPEN},
                                       .species = 3,
                                       .decades = 2,
                                       .length  = 40,
                                       .share   = 0.5},
                           .species = {.rate = 1e4, .distinct = 2}};

  return SolveForNoise(&problem, 12);
}

static PetscErrorCode CheckCahn(void)
{
  const Coupled problem = {.kind    = COUPLED_CAHN,
                           .medium  = {.kind = MEDIUM_STRETCHED, .size = {256, 256}},
                           .storage = 1,
                           .cahn    = {.width = 4, .well = PETSC_TRUE}};

  return SolveForNoise(&problem, 20);
}

/* The thickness jumps fourfold, and the plate rests on a weak foundation. Open walls clamp it. */
static PetscErrorCode CheckPlate(MediumWall wall, PetscInt n)
{
  const Coupled problem = {.kind    = COUPLED_PLATE,
                           .medium  = {.kind    = MEDIUM_INCLUSIONS,
                                       .size    = {n, n},
                                       .walls   = {wall, wall},
                                       .decades = 1.8,
                                       .length  = 32,
                                       .share   = 0.5},
                           .storage = 1e-4,
                           .solid   = {.poisson = 0.25}};

  return SolveForNoise(&problem, 40);
}

/* The sponge is clamped at one end and sheared at the other. Two fifths of it are solid. */
static PetscErrorCode CheckSponge(PetscInt length, PetscInt width)
{
  const Coupled problem = {.kind   = COUPLED_ELASTIC,
                           .medium = {.kind    = MEDIUM_INCLUSIONS,
                                      .size    = {length, width, width},
                                      .walls   = {WALL_OUTER},
                                      .decades = -6,
                                      .length  = 4,
                                      .share   = 0.6},
                           .solid  = {.poisson = 0.3, .capped = PETSC_TRUE, .rigid = PETSC_TRUE}};
  TestSystem    system;
  DMDALocalInfo info;
  PetscScalar  *load;
  PetscInt      index[3];

  PetscFunctionBeginUser;
  PetscCall(CoupledCreateSystem(PETSC_COMM_WORLD, &problem, &system));
  PetscCall(DMDAGetLocalInfo(system.dm, &info));
  PetscCall(VecGetArrayWrite(system.b, &load));
  for (PetscInt k = 0; k < 3 * TestCountPoints(&info); k++) {
    TestLocatePoint(&info, k / 3, index);
    load[k] = index[0] == 0 && k % 3 == 1;
  }
  PetscCall(VecRestoreArrayWrite(system.b, &load));
  PetscCall(Solve(&system, KSPCG, 30));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step of Euler's equations at a Courant number of 100, about a flow at Mach 0.5 that is oblique to the grid. */
static PetscErrorCode CheckUpwind(void)
{
  const Coupled problem = {.kind    = COUPLED_WAVES,
                           .medium  = {.kind = MEDIUM_STRETCHED, .size = {192, 192}},
                           .storage = 0.015,
                           .waves   = {.euler = PETSC_TRUE, .mach = {0.47, 0.17}}};

  return SolveForNoise(&problem, 60);
}

/* The unknown of a DMStag at a point of the grid of half its spacing. */
static DMStagStencil Stratum(PetscInt i, PetscInt j)
{
  static const DMStagStencilLocation locations[2][2] = {{DMSTAG_DOWN_LEFT, DMSTAG_DOWN}, {DMSTAG_LEFT, DMSTAG_ELEMENT}};

  return (DMStagStencil){.loc = locations[j % 2][i % 2], .i = i / 2, .j = j / 2};
}

static PetscErrorCode InsertLaplacian(const TestSystem *system, PetscInt last, PetscInt i, PetscInt j)
{
  static const PetscScalar values[5]  = {4, -1, -1, -1, -1};
  DMStagStencil            columns[5] = {Stratum(i, j)};
  PetscInt                 count      = 1;

  PetscFunctionBeginUser;
  if (i > 0) columns[count++] = Stratum(i - 1, j);
  if (j > 0) columns[count++] = Stratum(i, j - 1);
  if (i < last) columns[count++] = Stratum(i + 1, j);
  if (j < last) columns[count++] = Stratum(i, j + 1);
  PetscCall(DMStagMatSetValuesStencil(system->dm, system->A, 1, columns, count, columns, values, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One field on the vertices, the faces and the elements. */
static PetscErrorCode CheckStrata(PetscInt n)
{
  TestSystem system = {.dm = NULL};
  PetscInt   first[2], count[2], extra[2];

  PetscFunctionBeginUser;
  PetscCall(DMStagCreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, n, n, PETSC_DECIDE, PETSC_DECIDE, 1, 1,
                           1, DMSTAG_STENCIL_BOX, 1, NULL, NULL, &system.dm));
  PetscCall(DMSetUp(system.dm));
  PetscCall(DMCreateMatrix(system.dm, &system.A));
  PetscCall(
      DMStagGetCorners(system.dm, &first[0], &first[1], NULL, &count[0], &count[1], NULL, &extra[0], &extra[1], NULL));
  for (PetscInt j = 2 * first[1]; j < 2 * (first[1] + count[1]) + extra[1]; j++)
    for (PetscInt i = 2 * first[0]; i < 2 * (first[0] + count[0]) + extra[0]; i++)
      PetscCall(InsertLaplacian(&system, 2 * n, i, j));
  PetscCall(MatAssemblyBegin(system.A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(system.A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(system.A, &system.x, &system.b));
  PetscCall(VecSet(system.b, 1));
  PetscCall(Solve(&system, KSPCG, 12));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  static const PetscReal rates[] = {1e-3, 1, 100, 1e6};

  switch (n) {
  case 8:
    return CheckStrata(64);
  case 9:
    return CheckCahn();
  case 10:
    return CheckPlate(WALL_OPEN, 256);
  case 11:
    return CheckSponge(21, 21);
  case 12:
    return CheckSponge(49, 13);
  case 13:
    return CheckUpwind();
  case 14:
    return CheckDistinct();
  case 15:
    return CheckPlate(WALL_CLOSED, 257);
  default:
    return CheckSpecies(n < 4 ? 48 : 192, rates[n % 4]);
  }
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 16, Check);
}
