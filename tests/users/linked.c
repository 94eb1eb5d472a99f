/* A user's program that is linked through pkg-config, and so needs no -dll_append. It solves -u'' = 2. */
#include <petscfdm.h>

int main(int argc, char **argv)
{
  const PetscInt  n = 99;
  const PetscReal h = 1.0 / (n + 1);
  PetscInt        first, count;
  PetscReal       error;
  DM              da;
  Mat             A;
  Vec             b, u;
  KSP             ksp;
  PC              pc;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(FDMInitializePackage());
  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, n, 1, 1, NULL, &da));
  PetscCall(DMSetUp(da));
  PetscCall(DMDAGetCorners(da, &first, NULL, NULL, &count, NULL, NULL));
  PetscCall(DMCreateMatrix(da, &A));
  for (PetscInt i = first; i < first + count; i++) {
    const PetscInt    columns[3] = {i - 1, i, i + 1 < n ? i + 1 : -1};
    const PetscScalar values[3]  = {-1, 2, -1};

    PetscCall(MatSetValues(A, 1, &i, 3, columns, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(A, &u, &b));
  PetscCall(VecSet(b, 2 * h * h));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCFDM));
  PetscCall(PCFDMSetSweeps(pc, 2, 2));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, u));

  /* Three points differentiate the solution x (1 - x) exactly. */
  for (PetscInt i = first; i < first + count; i++) PetscCall(VecSetValue(u, i, -h * h * (i + 1) * (n - i), ADD_VALUES));
  PetscCall(VecAssemblyBegin(u));
  PetscCall(VecAssemblyEnd(u));
  PetscCall(VecNorm(u, NORM_INFINITY, &error));
  PetscCheck(error < 1e-7, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "The error is %g", (double)error);

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscFinalize());
  return 0;
}
