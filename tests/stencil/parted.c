/*
  A large system sweeps with couplings of float. Its coarse operators and its products must stay exact, its cycle must
  stay symmetric and linear, and a stiff body that floats in a soft filling must cost no more iterations.
*/
// run: ranks=1,3
// run: ranks=2 quick -cases 1 -malloc_debug 0
#include "support/coupled.h"

static const TestSpec stencils[] = {
    {.size = {100, 91}, .dof = 2, .box = PETSC_TRUE},
    {.size = {19, 18, 20}, .dof = 3, .box = PETSC_TRUE, .holes = 0.02},
    {.size = {64, 66}, .dof = 4, .boundary = {DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC}, .shift = 0.01}};

static PetscErrorCode ExpectParted(PC pc)
{
  PCFDMGridInfo info;

  PetscFunctionBeginUser;
  PetscCall(PCFDMGetGridInfo(pc, 0, &info));
  PetscCheck(info.single || PetscDefined(USE_COMPLEX), PETSC_COMM_WORLD, PETSC_ERR_PLIB,
             "The finest grid has no floats");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With y = B b and z = B y, symmetry gives (y, y) = (b, z). Linearity gives B (3 b) = 3 y, which float would not. */
static PetscErrorCode CheckSymmetricAndLinear(const TestSystem *system)
{
  PetscScalar there, back;
  Vec         y, z;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(system->b, &y));
  PetscCall(VecDuplicate(system->b, &z));
  PetscCall(PCApply(system->pc, system->b, y));
  PetscCall(PCApply(system->pc, y, z));
  PetscCall(VecTDot(y, y, &there));
  PetscCall(VecTDot(system->b, z, &back));
  PetscCheck(PetscAbsScalar(there - back) < TEST_ROUNDING * PetscAbsScalar(there), PETSC_COMM_WORLD, PETSC_ERR_PLIB,
             "The cycle is not symmetric, by %g", (double)PetscAbsScalar(1 - back / there));
  PetscCall(VecAXPBY(system->x, 3, 0, system->b));
  PetscCall(PCApply(system->pc, system->x, z));
  PetscCall(VecScale(y, 3));
  PetscCall(TestVectorsAgree(z, y, TEST_ROUNDING, "The cycle on a multiple"));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckStencil(const TestSpec *spec)
{
  TestSystem system;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, spec, &system));
  PetscCall(TestUseSolver(&system, "-pc_fdm_clusters off -pc_fdm_threshold 0.3,0.5 -pc_fdm_levels 7"));
  PetscCall(ExpectParted(system.pc));
  PetscCall(TestTreeIsGalerkin(&system, PETSC_TRUE, TEST_ROUNDING));
  PetscCall(TestActsLikeReference(&system, 1e-5));
  if (!spec->holes) PetscCall(CheckSymmetricAndLinear(&system));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves in either precision, with PETSc's CG or with the fused one, which multiplies by the parted operator. */
static PetscErrorCode CheckBodies(const char method[])
{
  const Coupled problem = {.kind   = COUPLED_ELASTIC,
                           .medium = {.kind    = MEDIUM_INCLUSIONS,
                                      .size    = {100, 90},
                                      .walls   = {WALL_OPEN},
                                      .decades = 8,
                                      .length  = 40,
                                      .share   = 0.15},
                           .solid  = {.poisson = 0.3}};
  TestSystem    system;
  PetscInt      iterations;

  PetscFunctionBeginUser;
  PetscCall(CoupledCreateSystem(PETSC_COMM_WORLD, &problem, &system));
  PetscCall(TestUseSolver(&system, "%s -pc_fdm_clusters off -pc_fdm_precision full", method));
  PetscCall(TestSolve(&system, 100));
  PetscCall(KSPGetIterationNumber(system.ksp, &iterations));
  PetscCall(TestUseSolver(&system, "%s -pc_fdm_clusters off", method));
  PetscCall(TestSolve(&system, iterations + 2));
  PetscCall(ExpectParted(system.pc));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  if (n < TEST_LENGTH(stencils)) return CheckStencil(&stencils[n]);
  return CheckBodies(n == TEST_LENGTH(stencils) ? "-ksp_type cg" : "-ksp_type fdm -ksp_fdm_accelerate cg");
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(stencils) + 2, Check);
}
