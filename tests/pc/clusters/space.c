/*
  The clusters' matrix is a Galerkin product of modes that hold the near null space. With an exact solve of it, the
  preconditioner must therefore give back any rigid motion from A times that motion, whatever the tree does.
*/
// run: ranks=1,4
// run: ranks=2 quick -cases 2
#include "support/media.h"

static const Medium media[] = {
    {.kind    = MEDIUM_INCLUSIONS,
     .size    = {40, 33},
     .walls   = {WALL_OPEN, WALL_PERIODIC},
     .decades = 3,
     .length  = 5,
     .share   = 0.4},
    {.kind    = MEDIUM_LOGNORMAL,
     .scheme  = SCHEME_ELASTIC,
     .size    = {30, 26},
     .walls   = {WALL_OPEN},
     .decades = 2,
     .length  = 4},
    {.kind    = MEDIUM_INCLUSIONS,
     .scheme  = SCHEME_ELASTIC,
     .size    = {9, 10, 8},
     .walls   = {WALL_OPEN},
     .decades = 2,
     .length  = 3,
     .share   = 0.4},
};

/* Moves along x, and for a solid turns about z too. */
static PetscErrorCode FillMotion(DM dm, Vec motion)
{
  DMDALocalInfo info;
  PetscScalar  *u;
  PetscInt      index[3];

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(dm, &info));
  PetscCall(VecZeroEntries(motion));
  PetscCall(VecGetArray(motion, &u));
  for (ptrdiff_t m = 0; m < TestCountPoints(&info); m++) {
    TestLocatePoint(&info, (PetscInt)m, index);
    u[m * info.dof] = info.dof > 1 ? 3 - (PetscReal)index[1] : 3;
    if (info.dof > 1) u[m * info.dof + 1] = (PetscReal)index[0];
  }
  PetscCall(VecRestoreArray(motion, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  TestSystem system;
  KSP        inner;
  PC         exact;

  PetscFunctionBeginUser;
  PetscCall(MediumCreateSystem(PETSC_COMM_WORLD, &media[n], &system));
  PetscCall(TestUseSolver(&system, "-pc_fdm_clusters on -pc_fdm_levels 4"));
  PetscCall(PCFDMGetClustersSolve(system.pc, &inner));
  PetscCall(KSPGetPC(inner, &exact));
  PetscCall(PCSetType(exact, PCREDUNDANT));
  for (PetscInt again = 0; again < 2; again++) {
    PetscCall(MatScale(system.A, 3));
    PetscCall(FillMotion(system.dm, system.x));
    PetscCall(MatMult(system.A, system.x, system.b));
    PetscCall(TestApplyGives(&system, system.x, 1e-8));
  }
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(media), Check);
}
