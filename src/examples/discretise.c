static const char help[] =
    "Solves -Laplace u = f with a known solution by five discretisations, and prints errors and observed orders.\n"
    "To see a solution in ParaView or VisIt: -scheme disc -solution_view vtk:u.vts\n\n";

#include <petscfdm.h>
#include "dm/compat.h"

#define RADIUS 0.45 /* of the disc, which lies in the middle of the unit square */

/* A grid of n^dim points over the unit square or cube, those on its boundary included. */
typedef struct {
  PetscInt  dim, n;
  PetscReal h;
} Grid;

/* The equation of one point. The first entry is the diagonal. */
typedef struct {
  PetscInt    index[3];
  PetscReal   x[3];
  PetscInt    count;
  MatStencil  columns[9];
  PetscScalar values[9], rhs, exact;
} Row;

typedef struct {
  const char     *name, *description;
  PetscInt        dim, radius;
  DMDAStencilType shape;
  void (*fill)(const Grid *grid, Row *row);
} Scheme;

static PetscReal Solution(const PetscReal x[3])
{
  return PetscExpReal(x[0]) * PetscSinReal(3 * x[1] + 1) * PetscCosReal(2 * x[2]);
}

static PetscReal Source(const Grid *grid, const PetscReal x[3])
{
  return (grid->dim == 2 ? 8 : 12) * Solution(x);
}

static void Couple(Row *row, PetscInt i, PetscInt j, PetscInt k, PetscReal value)
{
  row->columns[row->count]  = (MatStencil){.i = row->index[0] + i, .j = row->index[1] + j, .k = row->index[2] + k};
  row->values[row->count++] = value;
}

/* Adds weight (2 u_0 - u_-distance - u_distance) along an axis. */
static void AddDifference(Row *row, PetscInt axis, PetscInt distance, PetscReal weight)
{
  for (PetscInt step = -distance; step <= distance; step += 2 * distance)
    Couple(row, axis == 0 ? step : 0, axis == 1 ? step : 0, axis == 2 ? step : 0, -weight);
  row->values[0] += 2 * weight;
}

static void FillStar(const Grid *grid, Row *row)
{
  for (PetscInt d = 0; d < grid->dim; d++) AddDifference(row, d, 1, 1 / PetscSqr(grid->h));
}

/* The right-hand side is f + h^2 / 12 Laplace f, with the 5-point star for Laplace f. */
static void FillCompact(const Grid *grid, Row *row)
{
  const PetscReal h = grid->h, f = Source(grid, row->x);

  for (PetscInt d = 0; d < 2; d++) AddDifference(row, d, 1, 4 / (6 * h * h));
  for (PetscInt side = 0; side < 4; side++) {
    PetscReal neighbour[3] = {row->x[0], row->x[1], 0};

    Couple(row, side % 2 ? 1 : -1, side / 2 ? 1 : -1, 0, -1 / (6 * h * h));
    row->values[0] += 1 / (6 * h * h);
    neighbour[side / 2] += side % 2 ? h : -h;
    row->rhs += (Source(grid, neighbour) - f) / 12;
  }
}

/* Next to a wall the wide difference does not fit. The narrow one there costs no order, as the wall pins the error. */
static void FillWide(const Grid *grid, Row *row)
{
  for (PetscInt d = 0; d < 2; d++) {
    const PetscBool fits = (PetscBool)(row->index[d] > 1 && row->index[d] < grid->n - 2);

    AddDifference(row, d, 1, (fits ? 16 : 12) / (12 * PetscSqr(grid->h)));
    if (fits) AddDifference(row, d, 2, -1 / (12 * PetscSqr(grid->h)));
  }
}

/* Points all but on the circle count as outside, so that no arm of a star has length 0. */
static PetscBool InDisc(const Grid *grid, PetscInt i, PetscInt j)
{
  return (PetscBool)(PetscHypotReal(i * grid->h - 0.5, j * grid->h - 0.5) < RADIUS - 1e-8 * grid->h);
}

/* Shortley-Weller: an arm of the star that crosses the circle ends on it, where u is known. */
static void FillDisc(const Grid *grid, Row *row)
{
  for (PetscInt d = 0; d < 2; d++) {
    const PetscReal halfchord = PetscSqrtReal(RADIUS * RADIUS - PetscSqr(row->x[1 - d] - 0.5));
    PetscReal       arm[2];
    PetscBool       whole[2];

    for (PetscInt s = 0, step = -1; s < 2; s++, step += 2) {
      whole[s] = InDisc(grid, row->index[0] + (d ? 0 : step), row->index[1] + (d ? step : 0));
      arm[s]   = whole[s] ? grid->h : halfchord - step * (row->x[d] - 0.5);
    }
    for (PetscInt s = 0, step = -1; s < 2; s++, step += 2) {
      const PetscReal weight = 2 / (arm[s] * (arm[0] + arm[1]));
      PetscReal       end[3] = {row->x[0], row->x[1], 0};

      end[d] += step * arm[s];
      row->values[0] += weight;
      if (whole[s]) Couple(row, d ? 0 : step, d ? step : 0, 0, -weight);
      else row->rhs += weight * Solution(end);
    }
  }
}

static const Scheme Schemes[] = {
    {"star5", "5-point star", 2, 1, DMDA_STENCIL_STAR, FillStar},
    {"star7", "7-point star on the cube", 3, 1, DMDA_STENCIL_STAR, FillStar},
    {"compact9", "compact 9-point scheme", 2, 1, DMDA_STENCIL_BOX, FillCompact},
    {"star9", "9-point star of radius 2", 2, 2, DMDA_STENCIL_STAR, FillWide},
    {"disc", "Shortley-Weller on a disc", 2, 1, DMDA_STENCIL_STAR, FillDisc},
};

/* Points on the boundary keep their known value in an identity row, and points outside the disc the value 0. */
static void FillRow(const Scheme *scheme, const Grid *grid, Row *row)
{
  const PetscBool masked = (PetscBool)(scheme->fill == FillDisc && !InDisc(grid, row->index[0], row->index[1]));
  PetscBool       known  = masked;

  for (PetscInt d = 0; d < grid->dim; d++) {
    row->x[d] = row->index[d] * grid->h;
    if (row->index[d] == 0 || row->index[d] == grid->n - 1) known = PETSC_TRUE;
  }
  row->exact = masked ? 0 : Solution(row->x);
  row->rhs   = known ? row->exact : Source(grid, row->x);
  Couple(row, 0, 0, 0, known ? 1 : 0);
  if (!known) scheme->fill(grid, row);
}

static PetscErrorCode Assemble(const Scheme *scheme, const Grid *grid, DM dm, Mat A, Vec b, Vec exact)
{
  DMDALocalInfo info;
  PetscScalar  *rhs, *solution;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(dm, &info));
  PetscCall(VecGetArrayWrite(b, &rhs));
  PetscCall(VecGetArrayWrite(exact, &solution));
  for (PetscInt p = 0; p < info.xm * info.ym * info.zm; p++) {
    Row row = {.index = {info.xs + p % info.xm, info.ys + p / info.xm % info.ym, info.zs + p / (info.xm * info.ym)}};

    FillRow(scheme, grid, &row);
    PetscCall(MatSetValuesStencil(A, 1, row.columns, row.count, row.columns, row.values, INSERT_VALUES));
    rhs[p]      = row.rhs;
    solution[p] = row.exact;
  }
  PetscCall(VecRestoreArrayWrite(exact, &solution));
  PetscCall(VecRestoreArrayWrite(b, &rhs));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* GMRES, as most of these matrices are not symmetric. Its preconditioned residual follows the algebraic error. */
static PetscErrorCode Solve(Mat A, Vec b, Vec u, PetscInt *iterations)
{
  KSP ksp;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCFDM));
  PetscCall(KSPSetTolerances(ksp, 1e-11, PETSC_DEFAULT, PETSC_DEFAULT, 200));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, u));
  PetscCall(KSPGetIterationNumber(ksp, iterations));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureError(const Scheme *scheme, PetscInt n, PetscBool view, PetscInt *iterations,
                                   PetscReal *error)
{
  const Grid grid = {scheme->dim, n, 1 / (PetscReal)(n - 1)};
  DM         dm;
  Mat        A;
  Vec        b, u, exact;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate(PETSC_COMM_WORLD, &dm));
  PetscCall(DMSetDimension(dm, grid.dim));
  PetscCall(DMDASetSizes(dm, n, n, grid.dim == 3 ? n : 1));
  PetscCall(DMDASetDof(dm, 1));
  PetscCall(DMDASetStencilType(dm, scheme->shape));
  PetscCall(DMDASetStencilWidth(dm, scheme->radius));
  PetscCall(DMSetUp(dm));
  PetscCall(DMDASetUniformCoordinates(dm, 0, 1, 0, 1, 0, 1));
  PetscCall(DMCreateMatrix(dm, &A));
  PetscCall(DMCreateGlobalVector(dm, &u));
  PetscCall(PetscObjectSetName((PetscObject)u, "u"));
  PetscCall(VecDuplicate(u, &b));
  PetscCall(VecDuplicate(u, &exact));
  PetscCall(Assemble(scheme, &grid, dm, A, b, exact));
  PetscCall(Solve(A, b, u, iterations));
  if (view) PetscCall(VecViewFromOptions(u, NULL, "-solution_view"));
  PetscCall(VecAXPY(exact, -1.0, u));
  PetscCall(VecNorm(exact, NORM_INFINITY, error));
  PetscCall(VecDestroy(&exact));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&u));
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Study(const Scheme *scheme, PetscInt n, PetscInt grids)
{
  PetscReal previous = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: %s\n%8s %11s %11s %6s\n", scheme->name, scheme->description, "points",
                        "iterations", "max error", "order"));
  for (PetscInt g = 0; g < grids; g++, n = 2 * n - 1) {
    PetscInt  iterations;
    PetscReal error;

    PetscCall(MeasureError(scheme, n, (PetscBool)(g == grids - 1), &iterations, &error));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%6" PetscInt_FMT "^%" PetscInt_FMT " %11" PetscInt_FMT " %11.3e", n,
                          scheme->dim, iterations, (double)error));
    if (g) PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %6.2f", (double)PetscLog2Real(previous / error)));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
    previous = error;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  enum {
    ALL = PETSC_STATIC_ARRAY_LENGTH(Schemes)
  };
  const char *names[ALL + 1] = {[ALL] = "all"};
  PetscInt    choice = ALL, n = 17, grids = 3;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(FDMInitializePackage());
  for (PetscInt s = 0; s < ALL; s++) names[s] = Schemes[s].name;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Discretisations", NULL);
  PetscCall(PetscOptionsEList("-scheme", "The discretisation", NULL, names, ALL + 1, names[choice], &choice, NULL));
  PetscCall(PetscOptionsInt("-n", "Points along each axis of the first grid", NULL, n, &n, NULL));
  PetscCall(
      PetscOptionsInt("-grids", "Number of grids, each with half the spacing of the last", NULL, grids, &grids, NULL));
  PetscOptionsEnd();
  PetscCheck(n >= 3, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-n cannot be %" PetscInt_FMT ": give 3 or more", n);
  PetscCheck(grids >= 1, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "-grids cannot be %" PetscInt_FMT ": give 1 or more", grids);
  for (PetscInt s = 0; s < ALL; s++) {
    if (choice == ALL || choice == s) PetscCall(Study(&Schemes[s], n, grids));
  }
  PetscCall(PetscFinalize());
  return 0;
}
