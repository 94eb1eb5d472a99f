/* The coefficients of the random media. They depend on the indices of a cell alone, and so not on the ranks. */
#include "media.h"

PetscReal MediumField(const Medium *medium, PetscInt stream, PetscReal length, const PetscInt index[3])
{
  const PetscInt dim = MediumDimension(medium);
  PetscReal      sum = 0, square = 0;

  for (PetscInt corner = 0; corner < 1 << dim; corner++) {
    PetscReal weight  = 1;
    PetscInt  node[3] = {0, 0, 0};

    for (PetscInt d = 0; d < dim; d++) {
      const PetscReal x = ((PetscReal)index[d] + 0.37) / length, t = x - PetscFloorReal(x);

      node[d] = (PetscInt)x + (corner >> d & 1);
      weight *= corner >> d & 1 ? t : 1 - t;
    }
    sum += weight * (TestRandom(32 * medium->seed + stream, node[0], node[1] + 4096 * node[2]) - 0.5);
    square += weight * weight;
  }
  return sum * PetscSqrtReal(12 / square);
}

PetscReal MediumWaves(const Medium *medium, PetscInt number, const PetscInt index[3])
{
  PetscReal sum = 0;

  for (PetscInt octave = 0, length = 1; octave < 3; octave++, length *= 7)
    sum += (PetscReal)length * MediumField(medium, 1 + octave + 3 * number, (PetscReal)length, index);
  return sum;
}

/* Positive in about a share of the cells. */
static PetscReal Excess(const Medium *medium, const PetscInt index[3])
{
  if (medium->checkered) return (index[0] + index[1] + index[2]) % 2 ? -1 : 1;
  return MediumField(medium, 0, medium->length, index) + 2.9 * (medium->share - 0.5);
}

/* Where a point of the unit square or cube lies in space. */
static void Map(const Medium *medium, const PetscReal x[3], PetscReal y[3])
{
  const PetscReal angle = 2 * PETSC_PI * x[0], bend = medium->decades / 20;

  y[2] = x[2];
  if (medium->kind == MEDIUM_POLAR) {
    y[0] = x[1] * PetscCosReal(angle) - bend * x[1] * x[1];
    y[1] = x[1] * PetscSinReal(angle) * (1 + 3 * bend) * (1 + bend * x[1] * PetscCosReal(angle));
  } else {
    y[0] = x[0] + bend * PetscSinReal(2 * PETSC_PI * x[1]) * PetscCosReal(PETSC_PI * x[2]);
    y[1] = x[1] + bend * PetscSinReal(2 * PETSC_PI * y[0]) / 4;
  }
}

/* The tensor |J| (J^T J)^-1 of the Laplacian on a mapped cell, from the cross products of its edges. */
static void Metric(const Medium *medium, const PetscInt index[3], PetscReal tensor[3][3])
{
  PetscReal edge[3][3], normal[3][3], volume = 0;

  for (PetscInt d = 0; d < 3; d++) {
    PetscReal x[3], ends[2][3];

    for (PetscInt side = 0; side < 2; side++) {
      for (PetscInt e = 0; e < 3; e++)
        x[e] = ((PetscReal)index[e] + (e == d ? 0.5 + (PetscReal)side : 1)) / ((PetscReal)medium->size[e] + 0.5);
      Map(medium, x, ends[side]);
    }
    for (PetscInt e = 0; e < 3; e++) edge[d][e] = d < MediumDimension(medium) ? ends[1][e] - ends[0][e] : d == e;
  }
  for (PetscInt d = 0; d < 3; d++) {
    const PetscReal *a = edge[(d + 1) % 3], *b = edge[(d + 2) % 3];

    for (PetscInt e = 0; e < 3; e++) normal[d][e] = a[(e + 1) % 3] * b[(e + 2) % 3] - a[(e + 2) % 3] * b[(e + 1) % 3];
    volume += edge[0][d] * normal[0][d];
  }
  for (PetscInt d = 0; d < 3; d++)
    for (PetscInt e = 0; e < 3; e++)
      tensor[d][e] = (normal[d][0] * normal[e][0] + normal[d][1] * normal[e][1] + normal[d][2] * normal[e][2]) /
                     PetscAbsReal(volume);
}

static void Stretch(const Medium *medium, const PetscInt index[3], PetscReal tensor[3][3])
{
  PetscReal width[3] = {1, 1, 1};

  for (PetscInt d = 0; d < MediumDimension(medium); d++) {
    const PetscReal x = ((PetscReal)index[d] + 0.5) / (PetscReal)medium->size[d];

    width[d] = PetscPowReal(10, medium->decades * TestRandom(medium->seed, -7, d) * PetscMin(x, 1 - x));
  }
  for (PetscInt d = 0; d < 3; d++) tensor[d][d] = width[(d + 1) % 3] * width[(d + 2) % 3] / width[d];
}

static PetscReal Conductivity(const Medium *medium, const PetscInt index[3])
{
  const PetscInt last     = MediumDimension(medium) - 1;
  PetscInt       sheet[3] = {index[0], index[1], index[2]};

  switch (medium->kind) {
  case MEDIUM_POLAR:
    return PetscExpReal(-PetscTanhReal(20 * ((PetscReal)index[1] / (PetscReal)medium->size[1] - 0.7)));
  case MEDIUM_LOGNORMAL:
    return PetscPowReal(10, medium->decades / 4 * MediumField(medium, 0, medium->length, index));
  case MEDIUM_POCKETS:
    return Excess(medium, index) > 0 ? 0 : PetscPowReal(0.01 - Excess(medium, index), medium->decades / 4);
  case MEDIUM_INCLUSIONS:
    return Excess(medium, index) > 0 ? PetscPowReal(10, medium->decades) : 1;
  case MEDIUM_LAYERS:
    sheet[last] = index[last] / 2 * (PetscInt)(8 * medium->length);
    return PetscPowReal(10, medium->decades / 4 * MediumField(medium, 0, 8 * medium->length, sheet));
  default:
    return 1;
  }
}

void MediumCell(const Medium *medium, const PetscInt cell[3], PetscReal tensor[3][3], PetscReal *reaction)
{
  const PetscInt last     = MediumDimension(medium) - 1;
  PetscInt       index[3] = {cell[0], cell[1], cell[2]};

  if (medium->stratum) index[last] -= index[last] % medium->stratum;
  const PetscReal conductivity = Conductivity(medium, index);

  for (PetscInt k = 0; k < 9; k++) tensor[k / 3][k % 3] = k % 4 ? 0 : 1;
  if (medium->kind == MEDIUM_POLAR || medium->kind == MEDIUM_WARPED) Metric(medium, index, tensor);
  if (medium->kind == MEDIUM_STRETCHED) Stretch(medium, index, tensor);
  for (PetscInt d = 0; d < 3; d++) {
    const PetscReal root = medium->anisotropy[d] != 0 ? PetscPowReal(10, -medium->anisotropy[d] / 2) : 1;

    for (PetscInt e = 0; e < 3; e++) {
      tensor[d][e] *= root * conductivity;
      tensor[e][d] *= root;
    }
  }
  *reaction = 0;
  if (medium->kind == MEDIUM_REACTION)
    *reaction = PetscPowReal(10, 3 * medium->decades * PetscTanhReal(4 * Excess(medium, index)) - 2);
}
