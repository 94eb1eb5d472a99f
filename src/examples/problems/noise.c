/* Random numbers and fields that do not depend on the number of ranks. */
#include "definitions.h"

#include <stdint.h>

/* The mixing function is that of Steele, Lea and Flood's SplitMix64. */
PetscReal ProblemNoise(PetscInt seed, PetscInt64 index)
{
  uint64_t z = (((uint64_t)seed << 40U) + (uint64_t)index + 1) * UINT64_C(0x9e3779b97f4a7c15);

  z = (z ^ (z >> 30U)) * UINT64_C(0xbf58476d1ce4e5b9);
  z = (z ^ (z >> 27U)) * UINT64_C(0x94d049bb133111eb);
  return (PetscReal)((z ^ (z >> 31U)) >> 11U) * 0x1p-53;
}

PetscReal ProblemField(const Problem *problem, PetscReal length, const PetscInt index[])
{
  PetscReal sum = 0, square = 0;

  for (PetscInt corner = 0; corner < 1 << problem->settings.dim; corner++) {
    PetscReal  weight = 1;
    PetscInt64 node   = 0;

    for (PetscInt d = 0; d < problem->settings.dim; d++) {
      const PetscReal x = ((PetscReal)index[d] + 0.5) / length, t = x - PetscFloorReal(x), step = t * t * (3 - 2 * t);

      node = 8192 * node + (PetscInt64)x + (corner >> d & 1);
      weight *= corner >> d & 1 ? step : 1 - step;
    }
    sum += weight * (ProblemNoise(problem->settings.seed, node) - 0.5);
    square += weight * weight;
  }
  return sum * PetscSqrtReal(12 / square);
}
