/* A subdomain of a DMDA is a grid of its own, although it reports the size of the whole domain. */
// run: ranks=1 quick -cases 3
// run: ranks=1,2,4
#include "support/support.h"

#define PERIODIC DM_BOUNDARY_PERIODIC

static const struct {
  TestSpec spec;
  PetscInt subdomains, overlap;
} problems[] = {
    {{.size = {41, 36}, .kept = PETSC_TRUE}, 4, 2},
    {{.size = {41, 36}, .boundary = {PERIODIC, PERIODIC}, .shift = 0.01}, 4, 3},
    {{.size = {41, 36}, .boundary = {PERIODIC}, .dof = 2}, 1, 0},
    {{.size = {24, 24, 24}, .strength = {1, 1e-3, 1}, .crossed = PETSC_TRUE}, 8, 2},
    {{.size = {18, 17, 16}, .boundary = {PERIODIC, PERIODIC}, .radius = 2}, 2, 0},
    {{.size = {400}}, 3, 5},
};

/* The interpolations of a subdomain are those of a plain DMDA of its size. */
static PetscErrorCode CheckFamilies(DM subdomain)
{
  DMDALocalInfo info;
  DM            grids[2] = {subdomain, NULL}, coarse;
  Mat           P[2];

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(subdomain, &info));
  const TestSpec plain = {.size = {info.xm, info.dim > 1 ? info.ym : 0, info.dim > 2 ? info.zm : 0}, .dof = info.dof};

  PetscCall(TestCreateDMDA(PETSC_COMM_SELF, &plain, &grids[1]));
  for (PetscInt family = 0; family < 2; family++) {
    for (PetscInt k = 0; k < 2; k++) {
      PetscCall(FDMCreateCoarseDMDA(grids[k], family, &coarse));
      PetscCall(FDMCreateInterpolation(grids[k], family, coarse, &P[k]));
      PetscCall(DMDestroy(&coarse));
    }
    PetscCall(TestMatricesAgree(P[0], P[1], 0, "The interpolation of a subdomain"));
    for (PetscInt k = 0; k < 2; k++) PetscCall(MatDestroy(&P[k]));
  }
  PetscCall(DMDestroy(&grids[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives a block PCFDM, with which GMRES must solve it as fast as any other grid. */
static PetscErrorCode CheckBlock(KSP ksp)
{
  TestSystem block = {.ksp = ksp};

  PetscFunctionBeginUser;
  PetscCall(KSPGetDM(ksp, &block.dm));
  PetscCall(KSPGetOperators(ksp, &block.A, NULL));
  PetscCall(KSPGetPC(ksp, &block.pc));
  PetscCall(PCSetType(block.pc, PCFDM));
  PetscCall(KSPSetType(ksp, KSPGMRES));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(ksp, 1e-8, 0, PETSC_DEFAULT, 100));
  PetscCall(MatCreateVecs(block.A, &block.x, &block.b));
  PetscCall(VecSetRandom(block.b, NULL));
  PetscCall(TestSolve(&block, 20));
  PetscCall(VecDestroy(&block.b));
  PetscCall(VecDestroy(&block.x));
  PetscCall(KSPSetType(ksp, KSPPREONLY));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_NONE));
  PetscCall(CheckFamilies(block.dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  const PetscInt overlap = problems[n].overlap, dim = TestDimension(&problems[n].spec);
  TestSystem     system;
  PetscInt       count;
  KSP           *blocks;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &problems[n].spec, &system));
  PetscCall(DMDASetNumLocalSubDomains(system.dm, problems[n].subdomains));
  PetscCall(DMDASetOverlap(system.dm, overlap, dim > 1 ? overlap : 0, dim > 2 ? overlap : 0));
  PetscCall(TestUseSolver(&system, "-pc_type asm -pc_asm_dm_subdomains -pc_asm_type basic -ksp_gmres_restart 100"));
  PetscCall(PCSetDM(system.pc, system.dm));
  PetscCall(PCASMSetSortIndices(system.pc, (PetscBool)(TestNumRanks() == 1)));
  PetscCall(KSPSetUp(system.ksp));
  PetscCall(PCASMGetSubKSP(system.pc, &count, NULL, &blocks));
  for (PetscInt k = 0; k < count; k++) PetscCall(CheckBlock(blocks[k]));
  PetscCall(TestSolve(&system, 100));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(problems), Check);
}
