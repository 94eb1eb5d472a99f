/* A coupled problem in words. The numbers go by the names of their members, and those that are zero are left out. */
#include <stdio.h>
#include "coupled.h"

PetscErrorCode CoupledDescribe(const Coupled *problem, char text[], size_t size)
{
  static const char *const kinds[] = {"species", "Cahn-Hilliard", "elastic", "plate", "waves", "flood"};
  static const char *const media[] = {"polar",      "warped", "log-normal", "pockets",
                                      "inclusions", "layers", "stretched",  "reaction"};
  const Medium            *medium  = &problem->medium;
  const CoupledSpecies    *species = &problem->species;
  const CoupledSolid      *solid   = &problem->solid;
  const CoupledWaves      *waves   = &problem->waves;
  const PetscBool          uniform = (PetscBool)(medium->decades == 0);
  const struct {
    const char *name;
    PetscReal   value;
  } numbers[]   = {{"decades", medium->decades},
                   {"length", uniform ? 0 : medium->length},
                   {"share", !uniform && medium->kind == MEDIUM_INCLUSIONS ? medium->share : 0},
                   {"anisotropy x", medium->anisotropy[0]},
                   {"anisotropy y", medium->anisotropy[1]},
                   {"anisotropy z", medium->anisotropy[2]},
                   {"land", problem->land},
                   {"loose", (PetscReal)problem->loose},
                   {"columns", problem->columns},
                   {"storage", problem->storage},
                   {"units", problem->units},
                   {"raw", problem->raw},
                   {"rate", species->rate},
                   {"patchy", species->patchy},
                   {"bias", species->bias},
                   {"distinct", species->distinct},
                   {"immobile", species->immobile},
                   {"drag", species->drag},
                   {"skew", species->skew},
                   {"width", problem->cahn.width},
                   {"well", problem->cahn.well},
                   {"separated", problem->cahn.separated},
                   {"poisson", solid->poisson},
                   {"graded", solid->graded},
                   {"stretched", solid->stretched},
                   {"capped", solid->capped},
                   {"rigid", solid->rigid},
                   {"coordinates", solid->coordinates},
                   {"euler", waves->euler},
                   {"mach x", waves->mach[0]},
                   {"mach y", waves->mach[1]},
                   {"mach z", waves->mach[2]},
                   {"shear", waves->shear},
                   {"viscosity", waves->viscosity}};
  char walls[4] = "", number[64];

  PetscFunctionBeginUser;
  for (PetscInt d = 0; d < MediumDimension(medium); d++) walls[d] = "ndkpo"[medium->walls[d]];
  PetscCall(PetscSNPrintf(text, size, "%s, %s, %d x %d x %d, %d unknown(s), walls %s, %s, %s", kinds[problem->kind],
                          CoupledIsSymmetric(problem) ? "symmetric" : "nonsymmetric", (int)medium->size[0],
                          (int)PetscMax(medium->size[1], 1), (int)PetscMax(medium->size[2], 1),
                          (int)CoupledUnknowns(problem), walls, problem->type ? problem->type : MATAIJ,
                          uniform ? "uniform" : media[medium->kind]));
  for (PetscInt k = 0; k < TEST_LENGTH(numbers); k++) {
    (void)snprintf(number, sizeof(number), ", %s %.2g", numbers[k].name, (double)numbers[k].value);
    if (numbers[k].value != 0) PetscCall(PetscStrlcat(text, number, size));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
