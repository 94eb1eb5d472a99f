/* Seeded choices of problems and trees. */
#include <stdint.h>
#include <stdio.h>
#include "support.h"

/* Multiplying by an odd constant carries low bits upward, and the shift carries them back down. */
static uint64_t Scramble(uint64_t bits)
{
  for (int round = 0; round < 3; round++) {
    bits = (bits + 1) * UINT64_C(0x9e3779b97f4a7c15);
    bits ^= bits >> 29;
  }
  return bits;
}

PetscReal TestRandom(PetscInt seed, PetscInt a, PetscInt b)
{
  const uint64_t bits = Scramble(Scramble(Scramble((uint64_t)seed) + (uint64_t)a) + (uint64_t)b);

  return (PetscReal)(bits >> 11) * 0x1p-53;
}

typedef struct {
  PetscInt seed, stream, drawn;
} Dice;

static PetscInt Roll(Dice *dice, PetscInt least, PetscInt most)
{
  return least + (PetscInt)(TestRandom(dice->seed, dice->stream, dice->drawn++) * (PetscReal)(most - least + 1));
}

static PetscBool OneIn(Dice *dice, PetscInt n)
{
  return (PetscBool)(Roll(dice, 1, n) == 1);
}

TestSpec TestDrawSpec(PetscInt seed)
{
  static const DMBoundaryType boundaries[]  = {DM_BOUNDARY_NONE,     DM_BOUNDARY_NONE,    DM_BOUNDARY_PERIODIC,
                                               DM_BOUNDARY_PERIODIC, DM_BOUNDARY_GHOSTED, DM_BOUNDARY_MIRROR};
  static const PetscInt       longest[3][2] = {{110, 260}, {17, 36}, {12, 15}};
  Dice                        dice          = {.seed = seed, .stream = -1};
  const PetscInt              dim = 1 + (seed + 1) % 3, longaxis = Roll(&dice, 0, dim - 1);
  TestSpec                    spec = {.seed = seed, .shift = 0.01};

  spec.radius   = OneIn(&dice, 4) ? 2 : 1;
  spec.dof      = OneIn(&dice, 3) ? Roll(&dice, 2, 3) : 1;
  spec.box      = OneIn(&dice, 2);
  spec.symmetry = OneIn(&dice, 3) ? TEST_NONSYMMETRIC : (TestSymmetry)Roll(&dice, 0, TEST_COMPLEX_SYMMETRIC);
  spec.neumann  = OneIn(&dice, 4);
  spec.kept     = OneIn(&dice, 5);
  spec.holes    = OneIn(&dice, 6) ? 0.05 : 0;
  spec.uneven   = OneIn(&dice, 2);
  spec.crossed  = (PetscBool)(seed % 2);
  /* Long rows make the oracle's matrix products slow, so they get thin grids. */
  const PetscInt widest = dim == 2 ? 20 : (spec.radius * spec.dof > 1 ? 5 : 8);
  for (PetscInt d = 0; d < dim; d++) {
    spec.boundary[d] = boundaries[Roll(&dice, 0, TEST_LENGTH(boundaries) - (spec.box ? 2 : 1))];
    spec.strength[d] = OneIn(&dice, 3) ? 0.01 : 1;

    const PetscInt ghosts = spec.boundary[d] == DM_BOUNDARY_PERIODIC ? spec.radius : 1;
    const PetscInt least  = spec.boundary[d] == DM_BOUNDARY_MIRROR ? spec.radius + 1 : ghosts;
    spec.size[d] = d == longaxis ? Roll(&dice, longest[dim - 1][0], longest[dim - 1][1]) : Roll(&dice, least, widest);
  }
  return spec;
}

const char *TestDrawTree(const TestSpec *spec)
{
  static char    options[256];
  Dice           dice = {.seed = spec->seed, .stream = -2};
  const PetscInt dim = TestDimension(spec), tree = spec->seed / 3 % 3;
  int            used = snprintf(options, sizeof(options), "-pc_fdm_tree %s -pc_fdm_transfer %s", PCFDMTreeTypes[tree],
                      OneIn(&dice, 3) ? "geometric" : "operator");

  if (tree == PC_FDM_TREE_ADAPTIVE) return options;
  if (!OneIn(&dice, 4)) {
    used += snprintf(options + used, sizeof(options) - (size_t)used, " -pc_fdm_levels %d", (int)Roll(&dice, 2, 3));
  }
  if (OneIn(&dice, 3)) return options;
  for (PetscInt family = 0; family < (PetscInt)1 << dim; family++) {
    used += snprintf(options + used, sizeof(options) - (size_t)used, "%s%d", family ? "," : " -pc_fdm_gamma ",
                     (int)Roll(&dice, family ? 0 : 1, 2));
  }
  return options;
}

PetscBool TestIsHermitian(const TestSpec *spec)
{
  for (PetscInt d = 0; d < 3; d++) {
    if (spec->boundary[d] == DM_BOUNDARY_MIRROR) return PETSC_FALSE;
  }
  if (spec->symmetry == TEST_COMPLEX_SYMMETRIC) return (PetscBool)!PetscDefined(USE_COMPLEX);
  return (PetscBool)(spec->symmetry != TEST_NONSYMMETRIC);
}
