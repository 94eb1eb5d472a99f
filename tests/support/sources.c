/* A system on a DMDA, given to the solver in another way. */
#include <petscdmstag.h>
#include "support.h"

static PetscErrorCode Multiply(Mat shell, Vec x, Vec y)
{
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &A));
  PetscCall(MatMult(A, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows in natural order, split at random over the ranks. */
static PetscErrorCode ListNatural(const TestSystem *system, PetscInt seed, IS *rows)
{
  PetscInt n, cuts[2];
  AO       order;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(system->A, &n, NULL));
  for (PetscInt k = 0; k < 2; k++) {
    const PetscInt  cut   = TestRank() + k;
    const PetscReal shift = cut % TestNumRanks() ? TestRandom(seed, -20, cut) - 0.5 : 0;

    cuts[k] =
        cut == TestNumRanks() ? n : (PetscInt)((PetscReal)n * ((PetscReal)cut + shift) / (PetscReal)TestNumRanks());
  }
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, cuts[1] - cuts[0], cuts[0], 1, rows));
  PetscCall(ISToGeneral(*rows));
  PetscCall(DMDAGetAO(system->dm, &order));
  PetscCall(AOApplicationToPetscIS(order, *rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Most of this rank's rows. They are left on the DM as DMSetVI() would, which PETSc does not export. */
static PetscErrorCode ListReduced(const TestSystem *system, PetscInt seed, IS *rows)
{
  static struct {
    PetscInt n;
    IS       inactive;
  } reduced;
  PetscContainer container;
  PetscInt       first, end, *list;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(system->A, &first, &end));
  PetscCall(PetscMalloc1(end - first, &list));
  reduced.n = 0;
  for (PetscInt row = first; row < end; row++)
    if (TestRandom(seed, -21, row / 7) > 0.2) list[reduced.n++] = row;
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, reduced.n, list, PETSC_OWN_POINTER, rows));
  reduced.inactive = *rows;
  PetscCall(PetscContainerCreate(PETSC_COMM_WORLD, &container));
  PetscCall(PetscContainerSetPointer(container, &reduced));
  PetscCall(PetscObjectCompose((PetscObject)container, "set", (PetscObject)*rows));
  PetscCall(PetscObjectCompose((PetscObject)system->dm, "VI", (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the DMDA's points as its elements. */
static PetscErrorCode CreateStag(DM da, DM *stag)
{
  DMBoundaryType  walls[3];
  PetscInt        dim, n[3], ranks[3], dof;
  const PetscInt *widths[3];

  PetscFunctionBeginUser;
  PetscCall(DMDAGetInfo(da, &dim, &n[0], &n[1], &n[2], &ranks[0], &ranks[1], &ranks[2], &dof, NULL, &walls[0],
                        &walls[1], &walls[2], NULL));
  PetscCall(DMDAGetOwnershipRanges(da, &widths[0], &widths[1], &widths[2]));
  for (PetscInt d = 0; d < 3; d++)
    if (walls[d] != DM_BOUNDARY_PERIODIC) walls[d] = DM_BOUNDARY_NONE;
  if (dim == 1)
    PetscCall(DMStagCreate1d(PETSC_COMM_WORLD, walls[0], n[0], 0, dof, DMSTAG_STENCIL_BOX, 1, widths[0], stag));
  else if (dim == 2)
    PetscCall(DMStagCreate2d(PETSC_COMM_WORLD, walls[0], walls[1], n[0], n[1], ranks[0], ranks[1], 0, 0, dof,
                             DMSTAG_STENCIL_BOX, 1, widths[0], widths[1], stag));
  else
    PetscCall(DMStagCreate3d(PETSC_COMM_WORLD, walls[0], walls[1], walls[2], n[0], n[1], n[2], ranks[0], ranks[1],
                             ranks[2], 0, 0, 0, dof, DMSTAG_STENCIL_BOX, 1, widths[0], widths[1], widths[2], stag));
  PetscCall(DMSetUp(*stag));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Joins two rows anywhere by a spring, which keeps the matrix semidefinite. */
static PetscErrorCode AddSpring(Mat A, PetscInt seed)
{
  const PetscScalar spring[] = {0.25, -0.25, -0.25, 0.25};
  PetscInt          n, ends[2];

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(A, &n, NULL));
  ends[0] = (PetscInt)(TestRandom(seed, -22, 0) * (PetscReal)n);
  ends[1] = (ends[0] + 1 + (PetscInt)PetscPowReal((PetscReal)n - 2, TestRandom(seed, -22, 1))) % n;
  PetscCall(MatSetOption(A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetOption(A, MAT_NO_OFF_PROC_ENTRIES, PETSC_FALSE));
  if (!TestRank()) PetscCall(MatSetValues(A, 2, ends, 2, ends, spring, ADD_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestCreateFromSource(const TestSystem *system, TestSource source, PetscInt seed, TestSystem *other)
{
  IS       rows = NULL;
  Vec      part;
  PetscInt n;

  PetscFunctionBeginUser;
  *other = (TestSystem){.dm = NULL};
  if (source == TEST_NATURAL || source == TEST_STRAY) PetscCall(ListNatural(system, seed, &rows));
  else if (source == TEST_REDUCED) PetscCall(ListReduced(system, seed, &rows));
  if (source == TEST_STAG) PetscCall(CreateStag(system->dm, &other->dm));
  PetscCall(MatGetLocalSize(system->A, &n, NULL));
  if (rows) PetscCall(MatCreateSubMatrix(system->A, rows, rows, MAT_INITIAL_MATRIX, &other->A));
  else if (source == TEST_STAG) PetscCall(MatDuplicate(system->A, MAT_COPY_VALUES, &other->A));
  else {
    PetscCall(MatCreateShell(PETSC_COMM_WORLD, n, n, PETSC_DETERMINE, PETSC_DETERMINE, system->A, &other->A));
    PetscCall(MatShellSetOperation(other->A, MATOP_MULT, (void (*)(void))Multiply));
  }
  if (source == TEST_STRAY) PetscCall(AddSpring(other->A, seed));
  PetscCall(MatSetDM(other->A, source == TEST_REDUCED || source == TEST_SHELL ? system->dm : other->dm));
  PetscCall(MatCreateVecs(other->A, &other->x, &other->b));
  PetscCall(TestFillVector(system->dm, seed, system->x));
  if (rows) PetscCall(VecGetSubVector(system->x, rows, &part));
  PetscCall(MatMult(other->A, rows ? part : system->x, other->b));
  if (rows) PetscCall(VecRestoreSubVector(system->x, rows, &part));
  PetscCall(ISDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestSolveOrRefuse(TestSystem *system, PetscInt ceiling)
{
  PetscFunctionBeginUser;
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  const PetscErrorCode code = PCSetUp(system->pc);
  PetscCall(PetscPopErrorHandler());
  if (!code) PetscFunctionReturn(TestSolve(system, ceiling));
  PetscCheck(code == PETSC_ERR_ARG_WRONGSTATE || code == PETSC_ERR_ARG_OUTOFRANGE, PETSC_COMM_WORLD, PETSC_ERR_PLIB,
             "Error %d is no refusal", (int)code);
  TestFails(PCSetUp(system->pc), code, "gamg");
  PetscFunctionReturn(PETSC_SUCCESS);
}
