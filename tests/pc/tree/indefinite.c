/*
  A mildly indefinite matrix converges. A cycle that explodes sets the failed reason, and never passes for converged.
*/
// run: quick -cases 2 -malloc_debug 0
// run: ranks=1,3
#include "support/support.h"

#define SHIFT 0.098696 /* (k h)^2 at twenty points to a wavelength */

static const PetscInt sizes[] = {48, 48, 100, 255, 256};

/* -lap u - (1 + i / 2) k^2 u, in complex numbers if there are any, and else as the pair of its two parts. */
static PetscErrorCode CreateWave(PetscInt n, PetscReal damping, TestSystem *system)
{
#if defined(PETSC_USE_COMPLEX)
  const PetscInt    dof     = 1;
  const PetscScalar block[] = {4 - SHIFT * PetscCMPLX(1, damping)}, link[] = {-1};
#else
  const PetscInt    dof     = 2;
  const PetscScalar block[] = {4 - SHIFT, damping * SHIFT, -damping * SHIFT, 4 - SHIFT}, link[] = {-1, 0, 0, -1};
#endif
  DMDALocalInfo info;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &(TestSpec){.size = {n, n}, .dof = dof}, system));
  PetscCall(DMDAGetLocalInfo(system->dm, &info));
  for (PetscInt point = 0; point < TestCountPoints(&info); point++) {
    PetscInt index[3];

    TestLocatePoint(&info, point, index);
    const MatStencil row = {.i = index[0], .j = index[1]};

    PetscCall(MatSetValuesBlockedStencil(system->A, 1, &row, 1, &row, block, INSERT_VALUES));
    for (PetscInt side = 0; side < 4; side++) {
      const MatStencil column = {.i = row.i + (side == 0) - (side == 1), .j = row.j + (side == 2) - (side == 3)};

      if (PetscMin(column.i, column.j) < 0 || PetscMax(column.i, column.j) >= n) continue;
      PetscCall(MatSetValuesBlockedStencil(system->A, 1, &row, 1, &column, link, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(system->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(system->A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Left-preconditioned GMRES sees only B r, so it would take the fall from an exploded norm for convergence. */
static PetscErrorCode CheckExplosion(TestSystem *system)
{
  KSPConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(TestUseSolver(system, "-pc_fdm_levels 10 -pc_fdm_sweeps 4 -ksp_norm_type preconditioned"));
  PetscCall(KSPSolve(system->ksp, system->b, system->x));
  PetscCall(KSPGetConvergedReason(system->ksp, &reason));
  PetscCheck(reason == KSP_DIVERGED_PC_FAILED, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "The KSP reports %s",
             KSPConvergedReasons[reason]);
  PetscCall(TestUseSolver(system, "-pc_fdm_levels 10 -pc_fdm_sweeps 4"));
  PetscCall(PCSetErrorIfFailure(system->pc, PETSC_TRUE));
  TestFails(PCApply(system->pc, system->b, system->x), PETSC_ERR_NOT_CONVERGED, "multiplies", "-pc_fdm_levels");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  TestSystem system;

  PetscFunctionBeginUser;
  PetscCall(CreateWave(sizes[n], n ? 0.5 : 0, &system));
  if (!n) PetscCall(CheckExplosion(&system));
  for (PetscInt gamma = 0; gamma < 2; gamma++) {
    PetscCall(TestUseSolver(&system, "%s", gamma ? "-pc_fdm_gamma 2,2,2,2" : ""));
    PetscCall(TestSolve(&system, 40));
    PetscCall(TestReportCount(system.ksp, "", "case %d %s", (int)n, gamma ? "with gamma" : "adaptive"));
  }
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(sizes), Check);
}
