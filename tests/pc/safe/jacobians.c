/* Nonsymmetric matrices of the kinds that programs have, by default and with gamma. None is factored whole. */
// run: ranks=1,4
// run: ranks=2 quick -cases 2 -malloc_debug 0
#include "support/flows.h"

#define OPEN \
  { \
    WALL_OPEN, WALL_OPEN, WALL_OPEN \
  }

static const struct {
  const char *name;
  Flow        flow;
  PetscReal   scaling; /* of the rows, in decades */
  PetscInt    ceiling;
} cases[] = {
    {"upwind through blobs",
     {{MEDIUM_INCLUSIONS, .size = {64, 64}, .walls = OPEN, .decades = 2, .length = 4, .share = 0.5, .seed = 3},
      FLOW_UPWIND,
      WIND_UNIFORM,
      .darcy = PETSC_TRUE,
      .speed = 30},
     1,
     40},
    {"a central step",
     {{MEDIUM_LOGNORMAL, .size = {60, 60}, .walls = {WALL_PERIODIC, WALL_PERIODIC}, .length = 1},
      FLOW_CENTRAL,
      WIND_EDDIES,
      .speed   = 1e6,
      .eddy    = 30,
      .storage = 0.2},
     0,
     60},
    {"steady central differences",
     {{MEDIUM_LOGNORMAL, .size = {64, 64}, .walls = OPEN, .length = 1, .seed = 1},
      FLOW_CENTRAL,
      WIND_UNIFORM,
      .speed = 8},
     0,
     60},
    {"fluxes in a basin",
     {{MEDIUM_POCKETS, .size = {300, 280}, .walls = OPEN, .decades = 4, .length = 20, .share = 0.2},
      FLOW_UPWIND,
      WIND_GUSTS,
      PETSC_TRUE,
      PETSC_TRUE,
      .speed   = 0.3,
      .eddy    = 8,
      .storage = 1e-4},
     0,
     40},
    {"fluxes in a soil",
     {{MEDIUM_LOGNORMAL, .size = {48, 48, 24}, .decades = 3, .length = 3, .anisotropy = {3, 3, 0}},
      FLOW_UPWIND,
      WIND_GUSTS,
      PETSC_TRUE,
      PETSC_TRUE,
      .speed   = 1,
      .eddy    = 4,
      .storage = 1e-4},
     0,
     40},
    {"fitted fluxes into sinks",
     {{MEDIUM_INCLUSIONS, .size = {45, 68}, .decades = 4, .length = 5, .share = 0.3},
      FLOW_FITTED,
      WIND_UNIFORM,
      PETSC_TRUE,
      PETSC_TRUE,
      .speed   = 20,
      .storage = 1e-5},
     1.5,
     40},
    {"singular eddies in closed lakes",
     {{MEDIUM_POCKETS, .size = {120, 101}, .decades = 1, .length = 6, .share = 0.45},
      FLOW_UPWIND,
      WIND_EDDIES,
      .speed = 3,
      .eddy  = 10},
     0,
     40},
};

static PetscErrorCode Check(PetscInt n)
{
  TestSystem    system;
  PCFDMGridInfo finest;
  PetscInt      iterations;

  PetscFunctionBeginUser;
  PetscCall(FlowCreateSystem(PETSC_COMM_WORLD, &cases[n].flow, &system));
  if (cases[n].scaling > 0) PetscCall(TestScaleRows(&system, cases[n].scaling, PETSC_FALSE));
  for (PetscInt gamma = 0; gamma < 2; gamma++) {
    PetscCall(TestSolveFromBothSides(&system, gamma ? "-pc_fdm_gamma 2,2,2,2" : "", cases[n].ceiling, &iterations));
    PetscCall(TestReportCount(system.ksp, "", "%s%s", cases[n].name, gamma ? ", with gamma" : ""));
    PetscCall(PCFDMGetGridInfo(system.pc, 0, &finest));
    PetscCheck(finest.role != PC_FDM_GRID_DIRECT, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "The matrix is factored whole");
  }
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(cases), Check);
}
