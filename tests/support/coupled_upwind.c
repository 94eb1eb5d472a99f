/* The terms of implicit steps with upwind blocks: waves on a flow, and a water flood. */
#include "coupled_terms.h"

/* A streak does not vary along itself, so the flow has no sources. */
static PetscReal Velocity(const Coupled *problem, const CoupledPlace *place, PetscInt axis)
{
  PetscInt across[3] = {place->cell[0], place->cell[1], place->cell[2]};

  across[axis] = 0;
  return problem->waves.mach[axis] +
         problem->waves.shear * MediumField(&problem->medium, FIELD_SHEAR + axis, 12, across);
}

/*
  A sound wave along an axis: its shape in the unknowns, and the form that measures its amplitude. It carries a velocity of
  sign and a pressure of 1. Euler's unknowns are the density, the momentum and the energy of a gas with gamma = 1.4.
*/
static void Sound(const Coupled *problem, PetscInt axis, PetscReal sign, PetscReal shape[COUPLED_MOST],
                  PetscReal form[COUPLED_MOST])
{
  const PetscInt   dim     = MediumDimension(&problem->medium);
  const PetscReal *v       = problem->waves.mach;
  PetscReal        kinetic = 0;

  if (!problem->waves.euler) {
    for (PetscInt c = 0; c <= dim; c++) {
      shape[c] = c == dim ? 1 : sign * (c == axis);
      form[c]  = shape[c] / 2;
    }
    return;
  }
  for (PetscInt d = 0; d < dim; d++) {
    kinetic += v[d] * v[d] / 2;
    shape[1 + d] = v[d] + sign * (d == axis);
    form[1 + d]  = (sign * (d == axis) - 0.4 * v[d]) / 2;
  }
  shape[0]       = 1;
  form[0]        = (0.4 * kinetic - sign * v[axis]) / 2;
  shape[dim + 1] = kinetic + sign * v[axis] + 2.5;
  form[dim + 1]  = 0.2;
}

/* Adds the part of the flux's Jacobian whose waves run in a direction, 1 or -1, with the moduli of their speeds. */
static void AddRunning(const Coupled *problem, const CoupledPlace *place, PetscInt axis, PetscReal direction,
                       CoupledBlock block)
{
  const PetscInt  dof = CoupledUnknowns(problem);
  const PetscReal v = Velocity(problem, place, axis), carried = PetscMax(direction * v, 0);
  PetscReal       shape[COUPLED_MOST] = {0}, form[COUPLED_MOST] = {0};

  for (PetscInt c = 0; c < dof; c++) block[c][c] += carried;
  for (PetscInt sign = -1; sign <= 1; sign += 2) {
    const PetscReal faster = PetscMax(direction * (v + (PetscReal)sign), 0) - carried;

    Sound(problem, axis, (PetscReal)sign, shape, form);
    for (PetscInt c = 0; c < dof; c++)
      for (PetscInt e = 0; e < dof; e++) block[c][e] += faster * shape[c] * form[e];
  }
}

/* What leaves a cell, whatever lies beyond its faces. */
void CoupledWavesPlace(const CoupledSum *terms, const PetscInt index[3], const CoupledPlace *place)
{
  CoupledBlock block = {{0}};

  for (PetscInt c = 0; c < terms->sum.info.dof; c++) block[c][c] = terms->problem->storage;
  for (PetscInt k = 0; k < 2 * terms->sum.info.dim; k++)
    AddRunning(terms->problem, place, k / 2, k % 2 ? 1 : -1, block);
  CoupledAddBlock(terms, index, block);
}

/* What arrives through a face, and what diffuses. */
void CoupledWavesFace(const CoupledSum *terms, CoupledFace *face)
{
  const PetscInt dof      = terms->sum.info.dof;
  CoupledBlock   parts[2] = {{{0}}}, viscous = {{0}};
  CoupledMatrix  matrix;

  for (PetscInt side = 0; side < 2; side++)
    AddRunning(terms->problem, face->side[side], face->axis, side ? -1 : 1, parts[side]);
  for (PetscInt m = 0; m < 2 * dof; m++)
    for (PetscInt n = 0; n < 2 * dof; n++) matrix[m][n] = m / dof == n / dof ? 0 : -parts[n / dof][m % dof][n % dof];
  CoupledAdd(terms, 2, face->points, matrix);
  for (PetscInt c = 0; c < dof; c++) viscous[c][c] = terms->problem->waves.viscosity * CoupledConductance(face, 0);
  CoupledAddFlux(terms, face, viscous);
}

/* A ragged front halfway along x. */
static PetscReal Saturation(const Medium *medium, const CoupledPlace *place)
{
  const PetscReal x = (PetscReal)place->cell[0] / (PetscReal)medium->size[0];

  return 0.47 - 0.45 * PetscTanhReal(8 * (x - 0.5) + MediumField(medium, FIELD_STATE, 10, place->cell));
}

/*
  The equations are those of the total flow and of the water. The mobilities are S^2 and (1 - S)^2 / 5, and the pressure
  falls by about 1 in each cell along x. Each face gives its cells a share of their storage, so that the Courant number is
  about the same everywhere. The fluids are slightly compressible.
*/
void CoupledFloodFace(const CoupledSum *terms, CoupledFace *face)
{
  const Medium   *medium   = &terms->problem->medium;
  const PetscReal link     = CoupledConductance(face, 0),
                  drop     = (face->axis == 0) + 4 * (MediumField(medium, FIELD_HEAD, 16, face->side[0]->cell) -
                                                  MediumField(medium, FIELD_HEAD, 16, face->side[1]->cell));
  const PetscInt  upstream = drop < 0;
  const PetscReal s = Saturation(medium, face->side[upstream]), store = terms->problem->storage * link / 2;
  const PetscReal mobility[2] = {s * s + (1 - s) * (1 - s) / 5, s * s}, slope[2] = {2 * s - 0.4 * (1 - s), 2 * s};
  CoupledMatrix   matrix;

  for (PetscInt m = 0; m < 4; m++) {
    const PetscInt  side = m / 2, c = m % 2;
    const PetscReal out = side ? -link : link;

    for (PetscInt other = 0; other < 2; other++) {
      matrix[m][2 * other]     = out * (other ? -mobility[c] : mobility[c]);
      matrix[m][2 * other + 1] = other == upstream ? out * slope[c] * drop : 0;
    }
    matrix[m][2 * side] += 1e-3 * store * (c ? Saturation(medium, face->side[side]) : 1);
    if (c) matrix[m][m] += store;
  }
  CoupledAdd(terms, 2, face->points, matrix);
}
