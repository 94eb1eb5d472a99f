/* FDMCreateInterpolation() is a Kronecker product of 1D stencils, and the families decompose the fine space. */
// run: ranks=1 quick -cases 6
// run: ranks=4 -cases 9
#include "support/support.h"

/* Column by column, where the library works row by row. */
static PetscErrorCode CreateFactor(const TestSpec *spec, PetscInt family, PetscInt axis, Mat *P)
{
  const PetscInt  n = spec->size[axis], first = TestFirstPoint(spec, family, axis);
  const PetscReal side = (family >> axis) & 1 ? -0.5 : 0.5;

  PetscFunctionBeginUser;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, n, (n - first + 1) / 2, 2, NULL, P));
  for (PetscInt centre = first, column = 0; centre < n; centre += 2, column++) {
    const PetscBool joined = (PetscBool)(spec->boundary[axis] == DM_BOUNDARY_PERIODIC && n % 2 == 0);

    PetscCall(MatSetValue(*P, centre, column, 1, ADD_VALUES));
    if (centre > 0 || joined) PetscCall(MatSetValue(*P, (centre + n - 1) % n, column, side, ADD_VALUES));
    if (centre < n - 1 || joined) PetscCall(MatSetValue(*P, (centre + 1) % n, column, side, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateExpected(const TestSpec *spec, PetscInt family, Mat *P)
{
  PetscFunctionBeginUser;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, spec->dof, spec->dof, 1, NULL, P));
  for (PetscInt c = 0; c < spec->dof; c++) PetscCall(MatSetValue(*P, c, c, 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*P, MAT_FINAL_ASSEMBLY));
  for (PetscInt d = 0; d < TestDimension(spec); d++) {
    Mat factor, faster = *P;

    PetscCall(CreateFactor(spec, family, d, &factor));
    PetscCall(MatSeqAIJKron(factor, faster, MAT_INITIAL_MATRIX, P));
    PetscCall(MatDestroy(&faster));
    PetscCall(MatDestroy(&factor));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt seed)
{
  const TestSpec spec = TestDrawCoarsenable(seed);
  DM             fine;
  Mat            P[8];
  PetscInt       count = 0;

  PetscFunctionBeginUser;
  PetscCall(TestCreateDMDA(PETSC_COMM_WORLD, &spec, &fine));
  for (PetscInt family = 0; family < (PetscInt)1 << TestDimension(&spec); family++) {
    Mat expected;

    if (!TestFamilyExists(&spec, family)) continue;
    PetscCall(TestGatherInterpolation(fine, family, &P[count]));
    PetscCall(CreateExpected(&spec, family, &expected));
    PetscCall(TestMatricesAgree(P[count++], expected, 0, "The interpolation"));
    PetscCall(MatDestroy(&expected));
  }
  PetscCall(TestSpacesDecompose(count, P));
  while (count) PetscCall(MatDestroy(&P[--count]));
  PetscCall(DMDestroy(&fine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 30, Check);
}
