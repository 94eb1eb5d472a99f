/* The settings of the model problems, and their options. */
#include "problems.h"

ProblemSettings ProblemDefaultSettings(PetscInt nx, PetscInt ny, PetscInt nz)
{
  return (ProblemSettings){.dim      = nz ? 3 : 2,
                           .grid     = {nx, ny, nz},
                           .axes     = {0, 1, 2},
                           .strength = 1,
                           .seed     = 7,
                           .blocks   = 7,
                           .alpha    = 1,
                           .beta     = 1,
                           .phi      = 2,
                           .theta    = 0.125,
                           .epsilon  = 1,
                           .velocity = {1, 1}};
}

PetscErrorCode ProblemSettingsFromOptions(MPI_Comm comm, ProblemSettings *settings)
{
  /* Each list has room for one value too many, because PETSc drops the excess silently. */
  PetscInt  grid[4] = {settings->grid[0], settings->grid[1], settings->grid[2], 0}, axes[4] = {0, 1, 2, 3};
  PetscReal velocity[3] = {settings->velocity[0], settings->velocity[1], 0};
  PetscInt  ngrid = 4, naxes = 4, nvelocity = 3;
  PetscBool hasgrid = PETSC_FALSE, hasaxes = PETSC_FALSE, hasvelocity = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscOptionsBegin(comm, NULL, "Model problem options", NULL);
  PetscCall(PetscOptionsIntArray("-grid", "Unknowns along each of 2 or 3 axes", NULL, grid, &ngrid, &hasgrid));
  PetscCall(PetscOptionsIntArray("-axes",
                                 "The axis of the definition that each axis of the grid plays; 1,0 swaps x and y", NULL,
                                 axes, &naxes, &hasaxes));
  PetscCall(PetscOptionsReal("-strength",
                             "Benchmark: factor on the decades of anisotropy and contrast, and on the stretching", NULL,
                             settings->strength, &settings->strength, NULL));
  PetscCall(
      PetscOptionsInt("-seed", "Benchmark: seed of the random media", NULL, settings->seed, &settings->seed, NULL));
  PetscCall(PetscOptionsInt("-blocks", "Benchmark: blocks of a checkerboard along each axis", NULL, settings->blocks,
                            &settings->blocks, NULL));
  PetscCall(PetscOptionsReal("-alpha", "Thesis: diffusion along x", NULL, settings->alpha, &settings->alpha, NULL));
  PetscCall(PetscOptionsReal("-beta", "Thesis: diffusion along y", NULL, settings->beta, &settings->beta, NULL));
  PetscCall(PetscOptionsReal("-phi", "Thesis 4.2: coefficients run from 10^-phi to 10^phi", NULL, settings->phi,
                             &settings->phi, NULL));
  PetscCall(PetscOptionsReal("-theta", "Thesis 4.4 and 4.5: angle in units of pi", NULL, settings->theta,
                             &settings->theta, NULL));
  PetscCall(PetscOptionsReal("-epsilon", "Thesis 2.3: diffusion; 4.6: weight of the second diagonal", NULL,
                             settings->epsilon, &settings->epsilon, NULL));
  PetscCall(PetscOptionsRealArray("-velocity", "Thesis 2.3: the two components of the flow", NULL, velocity, &nvelocity,
                                  &hasvelocity));
  PetscCall(PetscOptionsBool("-keep_boundary", "Thesis: add the Dirichlet points to the grid, as identity rows", NULL,
                             settings->keepboundary, &settings->keepboundary, NULL));
  PetscOptionsEnd();
  if (hasgrid) {
    PetscCheck(ngrid == 2 || ngrid == 3, comm, PETSC_ERR_ARG_SIZ, "-grid takes 2 or 3 sizes, as in -grid 129,129");
    settings->dim = ngrid;
    PetscCall(PetscArraycpy(settings->grid, grid, 3));
  }
  if (hasaxes) {
    PetscCheck(naxes == settings->dim, comm, PETSC_ERR_ARG_SIZ,
               "-axes takes %" PetscInt_FMT " values, one for each axis of -grid", settings->dim);
    PetscCall(PetscArraycpy(settings->axes, axes, 3));
  }
  if (hasvelocity) {
    PetscCheck(nvelocity == 2, comm, PETSC_ERR_ARG_SIZ, "-velocity takes 2 values, as in -velocity 1,0.5");
    PetscCall(PetscArraycpy(settings->velocity, velocity, 2));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
