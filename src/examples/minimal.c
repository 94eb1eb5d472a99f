static const char help[] = "Solves -u_xx / 1000 - u_yy = 1 on the unit square, with u = 0 on its boundary.\n\n";

#include <petscfdm.h>

/* The unknowns are the interior points. Neighbours on the boundary are 0, and so drop out. */
static PetscErrorCode ComputeMatrix(KSP ksp, PETSC_UNUSED Mat A, Mat P, PETSC_UNUSED void *context)
{
  DM            dm;
  DMDALocalInfo info;

  PetscFunctionBeginUser;
  PetscCall(KSPGetDM(ksp, &dm));
  PetscCall(DMDAGetLocalInfo(dm, &info));
  const PetscReal   cx = 1e-3 * PetscSqr(info.mx + 1.0), cy = PetscSqr(info.my + 1.0);
  const PetscScalar values[5] = {2 * (cx + cy), -cx, -cx, -cy, -cy};

  for (PetscInt j = info.ys; j < info.ys + info.ym; j++) {
    for (PetscInt i = info.xs; i < info.xs + info.xm; i++) {
      const MatStencil star[5] = {
          {.i = i, .j = j}, {.i = i - 1, .j = j}, {.i = i + 1, .j = j}, {.i = i, .j = j - 1}, {.i = i, .j = j + 1}};

      for (int s = 0; s < 5; s++) {
        if (star[s].i < 0 || star[s].i >= info.mx || star[s].j < 0 || star[s].j >= info.my) continue;
        PetscCall(MatSetValuesStencil(P, 1, star, 1, &star[s], &values[s], INSERT_VALUES));
      }
    }
  }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  DM        dm;
  KSP       ksp;
  PC        pc;
  Vec       b, u;
  PetscInt  iterations;
  PetscReal peak;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(FDMInitializePackage());
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 65, 65, PETSC_DECIDE,
                         PETSC_DECIDE, 1, 1, NULL, NULL, &dm));
  PetscCall(DMSetFromOptions(dm));
  PetscCall(DMSetUp(dm));
  PetscCall(DMCreateGlobalVector(dm, &u));
  PetscCall(VecDuplicate(u, &b));
  PetscCall(VecSet(b, 1.0));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetDM(ksp, dm));
  PetscCall(KSPSetComputeOperators(ksp, ComputeMatrix, NULL));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCFDM));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, u));

  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(VecMax(u, NULL, &peak));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " iterations, max u = %.4f\n", iterations, (double)peak));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&u));
  PetscCall(DMDestroy(&dm));
  PetscCall(PetscFinalize());
  return 0;
}
