/*
  A sponge in multilinear elements: linear elasticity with Poisson's ratio 0.3, of stiffness 1 along the walls of random
  cells and 1e-6 in the voids between them. It is clamped at x = 0, and loaded with noise where it is stiff.
*/
#include "definitions.h"

enum {
  CORNERS = 8
};

/* The integrals over the unit cell of the derivative along a of one corner's function times that along b of
   another's. */
static PetscReal Product(PetscInt dim, PetscInt a, PetscInt i, PetscInt b, PetscInt j)
{
  PetscReal product = 1;

  for (PetscInt d = 0; d < dim; d++) {
    const PetscReal left = i >> d & 1 ? 1 : -1, right = j >> d & 1 ? 1 : -1;

    if (d == a || d == b) product *= (d == a ? left : 0.5) * (d == b ? right : 0.5);
    else product *= left == right ? 1.0 / 3 : 1.0 / 6;
  }
  return product;
}

/* The element matrix for a shear modulus of 1, by corner and component twice over. */
static void FillElement(PetscInt dim, PetscReal element[CORNERS][3][CORNERS][3])
{
  const PetscReal lambda = 1.5;

  for (PetscInt k = 0; k < dim * dim << 2 * dim; k++) {
    const PetscInt a = k % dim, b = k / dim % dim, i = k / (dim * dim) % (1 << dim), j = k / (dim * dim) >> dim;

    element[i][a][j][b] = lambda * Product(dim, a, i, b, j) + Product(dim, b, i, a, j);
    for (PetscInt d = 0; d < dim && a == b; d++) element[i][a][j][b] += Product(dim, d, i, d, j);
  }
}

/* Of the element whose first corner is a point of the DMDA, and 0 beyond the walls. */
static PetscReal Stiffness(const Problem *problem, const PetscInt corner[3])
{
  PetscInt index[3];

  for (PetscInt g = 0; g < 3; g++) {
    const PetscInt axis = problem->settings.axes[g];

    if (g < problem->settings.dim && (corner[g] < 0 || corner[g] + 1 >= problem->size[axis])) return 0;
    index[axis] = corner[g];
  }
  const PetscReal field = ProblemField(problem, problem->settings.dim == 2 ? 32 : 10, index);
  return PetscAbsReal(field) < 0.45 ? 1 : PetscPowReal(10, -6 * problem->settings.strength);
}

/* Sets the rows of a point, and gives its load. */
static PetscErrorCode AssemblePoint(const Problem *problem, PetscReal element[CORNERS][3][CORNERS][3],
                                    const PetscInt point[3], PetscScalar load[])
{
  const PetscInt dim     = problem->settings.dim,
                 clamped = problem->settings.axes[0] ? (problem->settings.axes[1] ? 2 : 1) : 0;
  const MatStencil row   = {.i = point[0], .j = point[1], .k = point[2]};
  PetscReal        sums[PROBLEM_STENCIL_SIZE][3][3] = {{{0}}}, stiffest = 0;
  PetscScalar      block[9];
  PetscBool        met[PROBLEM_STENCIL_SIZE] = {[PROBLEM_CENTRE] = PETSC_TRUE};
  PetscInt         index[3];

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < 1 << dim && point[clamped]; i++) {
    const PetscReal stiffness =
        Stiffness(problem, (const PetscInt[]){point[0] - i % 2, point[1] - i / 2 % 2, point[2] - i / 4});

    stiffest = PetscMax(stiffest, stiffness);
    for (PetscInt j = 0; j < 1 << dim && stiffness > 0; j++) {
      const PetscInt s = PROBLEM_CENTRE + j % 2 - i % 2 + 3 * (j / 2 % 2 - i / 2 % 2) + 9 * (j / 4 - i / 4);

      met[s] = PETSC_TRUE;
      for (PetscInt k = 0; k < dim * dim; k++) sums[s][k / dim][k % dim] += stiffness * element[i][k / dim][j][k % dim];
    }
  }
  for (PetscInt s = 0; s < PROBLEM_STENCIL_SIZE; s++) {
    const PetscInt   other[3] = {point[0] + s % 3 - 1, point[1] + s / 3 % 3 - 1, point[2] + s / 9 - 1};
    const MatStencil column   = {.i = other[0], .j = other[1], .k = other[2]};
    const PetscBool  held     = (PetscBool)!other[clamped];

    if (!met[s]) continue;
    for (PetscInt k = 0; k < dim * dim; k++)
      block[k] = held ? s == PROBLEM_CENTRE && k / dim == k % dim : sums[s][k / dim][k % dim];
    PetscCall(MatSetValuesBlockedStencil(problem->A, 1, &row, 1, &column, block, INSERT_VALUES));
  }
  for (PetscInt g = 0; g < 3; g++) index[problem->settings.axes[g]] = point[g];
  for (PetscInt g = 0; g < dim; g++)
    load[g] = stiffest * (2 * ProblemNoise(problem->settings.axes[g], ProblemPoint(problem, index)) - 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ElasticAssemble(const Problem *problem)
{
  PetscReal     element[CORNERS][3][CORNERS][3] = {{{{0}}}};
  DMDALocalInfo info;
  MatNullSpace  motions;
  PetscScalar  *load;
  Vec           coordinates;

  PetscFunctionBeginUser;
  FillElement(problem->settings.dim, element);
  PetscCall(DMDAGetLocalInfo(problem->dm, &info));

  PetscCall(MatSetOption(problem->A, MAT_SORTED_FULL, PETSC_FALSE)); /* a row comes block by block */
  PetscCall(VecGetArrayWrite(problem->b, &load));
  for (PetscInt m = 0; m < info.xm * info.ym * info.zm; m++)
    PetscCall(AssemblePoint(
        problem, element,
        (const PetscInt[]){info.xs + m % info.xm, info.ys + m / info.xm % info.ym, info.zs + m / info.xm / info.ym},
        load + (ptrdiff_t)m * info.dof));
  PetscCall(VecRestoreArrayWrite(problem->b, &load));
  PetscCall(MatAssemblyBegin(problem->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(problem->A, MAT_FINAL_ASSEMBLY));
  PetscCall(DMDASetUniformCoordinates(problem->dm, 0, (PetscReal)info.mx - 1, 0, (PetscReal)info.my - 1, 0,
                                      (PetscReal)info.mz - 1));
  PetscCall(DMGetCoordinates(problem->dm, &coordinates));
  PetscCall(MatNullSpaceCreateRigidBody(coordinates, &motions));
  PetscCall(MatSetNearNullSpace(problem->A, motions));
  PetscCall(MatNullSpaceDestroy(&motions));
  PetscFunctionReturn(PETSC_SUCCESS);
}
