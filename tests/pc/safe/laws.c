/* Implicit steps of systems of conservation laws, and which cycle solves them. */
// run: ranks=1,4
// run: ranks=2 quick -cases 3 -malloc_debug 0
#include "support/flows.h"

#define MOST 4 /* unknowns at a point */

typedef PetscReal Block[MOST][MOST];

typedef struct Case Case;
struct Case {
  const char *name;
  /* The derivatives of the flux from a cell to the next along an axis, by the unknowns of either. */
  void (*flux)(const Case *, const PetscInt[2][3], PetscInt, Block[2]);
  TestSpec    spec;          /* the grid, and the share of the unknowns that are fixed */
  PetscReal   storage[MOST]; /* the terms of the time step */
  PetscReal   speed;
  PetscReal   unit;    /* in which the first unknown is measured, if not 1 */
  PetscReal   scaling; /* of the rows, in decades */
  PetscBool   turned;  /* the equations come in reverse order */
  PetscInt    ceiling;
  const char *view; /* what the view must say, if not "safe cycle" */
};

/* Sound in a wind, upwinded by characteristics. The unknowns are the pressure and the velocity. */
static void Sound(const Case *c, PETSC_UNUSED const PetscInt cells[2][3], PetscInt axis, Block by[2])
{
  const PetscReal wind = c->speed / (PetscReal)(1 + 2 * axis);

  for (PetscInt row = 1; row < c->spec.dof; row++) by[0][row][row] = row == 1 + axis ? 0 : wind;
  for (PetscInt sign = -1; sign < 2; sign += 2) {
    const PetscReal half = (wind + (PetscReal)sign) / 2;
    Block          *from = &by[half < 0];

    (*from)[0][0] += half;
    (*from)[1 + axis][1 + axis] += half;
    (*from)[0][1 + axis] += (PetscReal)sign * half;
    (*from)[1 + axis][0] += (PetscReal)sign * half;
  }
}

/* Water that displaces oil along x in rough rock. The equations of all fluid and of the water, in pressure and saturation. */
static void Flood(const Case *c, const PetscInt cells[2][3], PetscInt axis, Block by[2])
{
  const Medium rock       = {.seed = 1};
  PetscReal    resistance = 0;

  for (PetscInt side = 0; side < 2; side++) resistance += PetscExpReal(2 * MediumField(&rock, 0, 3, cells[side]));
  const PetscReal s     = 0.1 + 0.8 / (1 + PetscExpReal((PetscReal)(2 * cells[0][0] - c->spec.size[0]) / 16));
  const PetscReal water = s * s, all = water + PetscSqr(1 - s) / 5, carried = axis ? 0 : c->speed / all;

  for (PetscInt side = 0; side < 2; side++) {
    by[side][0][0] = (side ? -all : all) / resistance;
    by[side][1][0] = (side ? -water : water) / resistance;
  }
  by[0][0][1] = carried * (2.4 * s - 0.4);
  by[0][1][1] = carried * 2 * s;
}

/* Two species in a wind, by central differences. Each also diffuses along the gradient of the other. */
static void Species(const Case *c, PETSC_UNUSED const PetscInt cells[2][3], PetscInt axis, Block by[2])
{
  for (PetscInt side = 0; side < 2; side++) {
    for (PetscInt row = 0; row < 2; row++) {
      by[side][row][row]     = (side ? -1 : 1) + c->speed / (PetscReal)(2 + 2 * (axis != row));
      by[side][row][1 - row] = side ? -0.2 : 0.2;
    }
  }
}

/* A wave in an absorbing medium, as the pair of its real and imaginary parts. */
static void Wave(const Case *c, PETSC_UNUSED const PetscInt cells[2][3], PETSC_UNUSED PetscInt axis, Block by[2])
{
  for (PetscInt side = 0; side < 2; side++) {
    by[side][0][0] = by[side][1][1] = side ? -1 : 1;
    by[side][0][1]                  = c->speed * by[side][0][0];
    by[side][1][0]                  = -by[side][0][1];
  }
}

#define RING .boundary = {DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC}

#define TREE "work per cycle"

static const Case cases[] = {
    {"sound", Sound, {.size = {48, 45}, .dof = 3}, {0.01, 0.01, 0.01}, 0.5, .ceiling = 20},
    {"sound past holes", Sound, {.size = {48, 45}, .dof = 3, .holes = 0.005}, {0.01, 0.01, 0.01}, 0.5, .ceiling = 20},
    {"a flood in pascals", Flood, {.size = {80, 60}, .dof = 2}, {1e-7, 1e-4}, 0.1, 1e-7, .ceiling = 20},
    {"a flood", Flood, {.size = {80, 60}, .dof = 2}, {1e-7, 1e-4}, 0.1, .ceiling = 20},
    {"water first", Flood, {.size = {80, 60}, .dof = 2}, {1e-6, 1e-4}, 0.01, .turned = PETSC_TRUE, .ceiling = 20},
    {"supersonic sound", Sound, {.size = {90, 90}, .dof = 3}, {1e-3, 1e-3, 1e-3}, 2, .ceiling = 20},
    {"periodic sound", Sound, {.size = {65, 64}, RING, .dof = 3}, {0.01, 0.01, 0.01}, 0.5, .ceiling = 20},
    {"singular sound", Sound, {.size = {64, 64}, RING, .dof = 3}, {0}, 0.5, .ceiling = 20},
    {"sound in space", Sound, {.size = {24, 22, 20}, .dof = 4}, {1e-3, 1e-3, 1e-3, 1e-3}, 0.2, .ceiling = 25},
    {"scaled rows", Sound, {.size = {64, 64}, .dof = 3}, {0.01, 0.01, 0.01}, 0.5, .scaling = 2, .ceiling = 20},
    {"central species", Species, {.size = {70, 70}, .dof = 2}, {0.01, 0.01}, 12, .ceiling = 50},
    {"sound in still air", Sound, {.size = {64, 64}, .dof = 3}, {0.01, 0.01, 0.01}, 0, .ceiling = 25},
    {"a tree that stalls", Sound, {.size = {96, 96}, .dof = 3}, {0.11, 0.11, 0.11}, 0.1, .ceiling = 20},
    {"a short step", Flood, {.size = {80, 60}, .dof = 2}, {1e-3, 0.1}, 0.01, 1e-7, .ceiling = 20, .view = TREE},
    {"waves", Wave, {.size = {100, 100}, .dof = 2}, {-0.02, -0.02}, 0.5, .ceiling = 40, .view = "indefinite"},
    {"a flood in scaled rows",
     Flood,
     {.size = {80, 60}, .dof = 2},
     {1e-7, 1e-4},
     0.1,
     .scaling = 2,
     .turned  = PETSC_TRUE,
     .ceiling = 20},
    {"differences from downwind",
     Sound,
     {.size = {48, 48}, RING, .dof = 3},
     {0.1, 0.1, 0.1},
     -0.5,
     .ceiling = 3,
     .view    = "factoring"},
};

/* The rows of a cell, by the blocks of itself and of its neighbours. The state beyond a wall is given. */
static PetscErrorCode InsertCell(const Case *c, const PetscInt cell[3], Mat A)
{
  const PetscInt   dof = c->spec.dof;
  const MatStencil own = {.i = cell[0], .j = cell[1], .k = cell[2]};

  PetscFunctionBeginUser;
  for (PetscInt face = 0; face < 2 * TestDimension(&c->spec); face++) {
    const PetscInt axis = face / 2, here = face % 2;
    PetscInt       cells[2][3];
    Block          by[2] = {{{0}}};

    for (PetscInt side = 0; side < 2; side++)
      for (PetscInt d = 0; d < 3; d++) cells[side][d] = cell[d] + (d == axis ? side - here : 0);
    c->flux(c, (const PetscInt(*)[3])cells, axis, by);
    for (PetscInt side = 0; side < 2; side++) {
      const MatStencil column = {.i = cells[side][0], .j = cells[side][1], .k = cells[side][2]};
      PetscScalar      values[MOST * MOST];

      if (!c->spec.boundary[axis] && (cells[side][axis] < 0 || cells[side][axis] >= c->spec.size[axis])) continue;
      for (PetscInt e = 0; e < dof * dof; e++) {
        const PetscInt  row = c->turned ? dof - 1 - e / dof : e / dof, col = e % dof;
        const PetscReal stored = !face && !side && row == col ? c->storage[row] : 0;

        values[e] = ((here ? -1 : 1) * by[side][row][col] + stored) * (!col && c->unit > 0 ? c->unit : 1);
      }
      PetscCall(MatSetValuesBlockedStencil(A, 1, &own, 1, &column, values, ADD_VALUES));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix, and a right-hand side in its range. Leaves the solution in x. */
static PetscErrorCode CreateSystem(const Case *c, TestSystem *system)
{
  const PetscInt dof = c->spec.dof;
  DMDALocalInfo  info;
  PetscInt       first, nfixed = 0, *fixed;

  PetscFunctionBeginUser;
  *system = (TestSystem){.dm = NULL};
  PetscCall(TestCreateDMDA(PETSC_COMM_WORLD, &c->spec, &system->dm));
  PetscCall(DMCreateMatrix(system->dm, &system->A));
  PetscCall(DMCreateGlobalVector(system->dm, &system->x));
  PetscCall(VecDuplicate(system->x, &system->b));
  PetscCall(DMDAGetLocalInfo(system->dm, &info));
  PetscCall(MatGetOwnershipRange(system->A, &first, NULL));
  PetscCall(PetscMalloc1(TestCountPoints(&info) * dof, &fixed));
  for (PetscInt point = 0; point < TestCountPoints(&info); point++) {
    PetscInt cell[3];

    TestLocatePoint(&info, point, cell);
    PetscCall(InsertCell(c, cell, system->A));
    /* Single unknowns, whole points, one unknown throughout a corner, and all that the last of four ranks has. */
    for (PetscInt row = 0; row < dof && c->spec.holes > 0; row++) {
      const PetscInt  number = TestNaturalPoint(&info, cell);
      const PetscReal draw   = PetscMin(TestRandom(0, number, row), TestRandom(0, number, dof));

      if (draw < c->spec.holes || (!row && cell[0] < 9 && cell[1] < 9) || PetscMin(cell[0], cell[1]) > 21)
        fixed[nfixed++] = first + point * dof + row;
    }
  }
  PetscCall(MatAssemblyBegin(system->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(system->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatZeroRows(system->A, nfixed, fixed, 1, NULL, NULL));
  PetscCall(PetscFree(fixed));
  if (c->scaling > 0) PetscCall(TestScaleRows(system, c->scaling, PETSC_TRUE));
  PetscCall(TestFillVector(system->dm, 0, system->x));
  if (c->unit > 0) PetscCall(VecStrideScale(system->x, 0, 1 / c->unit));
  PetscCall(MatMult(system->A, system->x, system->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* (B b, y) = (b, B^T y). Overwrites x. */
static PetscErrorCode CheckTranspose(const TestSystem *system)
{
  PetscScalar forms[2];
  Vec         y;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(system->b, &y));
  PetscCall(TestFillVector(system->dm, 1, y));
  PetscCall(PCApply(system->pc, system->b, system->x));
  PetscCall(VecTDot(system->x, y, &forms[0]));
  PetscCall(PCApplyTranspose(system->pc, y, system->x));
  PetscCall(VecTDot(system->x, system->b, &forms[1]));
  PetscCheck(PetscAbsScalar(forms[0] - forms[1]) < 1e-8 * PetscAbsScalar(forms[0]), PETSC_COMM_WORLD, PETSC_ERR_PLIB,
             "(B b, y) is %g, but (b, B^T y) is %g", (double)PetscRealPart(forms[0]), (double)PetscRealPart(forms[1]));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  TestSystem system;
  PetscInt   iterations;
  char       text[16384];

  PetscFunctionBeginUser;
  PetscCall(CreateSystem(&cases[n], &system));
  PetscCall(TestSolveFromBothSides(&system, "", cases[n].ceiling, &iterations));
  PetscCall(TestReportCount(system.ksp, "", "%s", cases[n].name));
  PetscCall(TestCaptureView(system.pc, text, sizeof(text)));
  PetscCall(TestContains(text, (const char *const[]){cases[n].view ? cases[n].view : "safe cycle", NULL}));
  PetscCall(CheckTranspose(&system));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(cases), Check);
}
