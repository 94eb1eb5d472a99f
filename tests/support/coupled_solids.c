/* The energies of solids: elastic elements, and the bending of a plate. */
#include "coupled_terms.h"

PetscReal CoupledWidth(const Coupled *problem, PetscInt axis, PetscInt i)
{
  const PetscReal x = ((PetscReal)i + 0.5) / (PetscReal)problem->medium.size[axis];

  return PetscPowReal(10, problem->medium.anisotropy[axis] / 2 + 2 * problem->solid.stretched * PetscMin(x, 1 - x));
}

static PetscReal ShearModulus(const Coupled *problem, const CoupledPlace *place)
{
  const PetscInt i = place->cell[0], n = problem->medium.size[0];

  if (problem->solid.capped && (i == 0 || i >= n - 2)) return 1;
  return place->conductivity[0][0] * PetscPowReal(10, -problem->solid.graded * (PetscReal)i / (PetscReal)n);
}

/* The element above a point, with the energy 2 mu strain : strain + lambda (div u)^2. In 2D the strain is plane. */
void CoupledElasticPlace(const CoupledSum *terms, const PetscInt index[3], const CoupledPlace *place)
{
  const Coupled  *problem = terms->problem;
  const PetscInt  dim = terms->sum.info.dim, corners = 1 << dim;
  const PetscReal lambda = 2 * problem->solid.poisson / (1 - 2 * problem->solid.poisson); /* relative to mu */
  PetscReal       width[3], weight[3][3], volume = 1;
  PetscInt        points[8][3];
  CoupledMatrix   matrix;

  for (PetscInt d = 0; d < dim; d++) volume *= width[d] = CoupledWidth(problem, d, place->cell[d]);
  const PetscReal mu = ShearModulus(problem, place);

  for (PetscInt a = 0; a < dim; a++)
    for (PetscInt b = 0; b < dim; b++) weight[a][b] = mu * volume / (width[a] * width[b]);
  for (PetscInt p = 0; p < corners; p++) {
    for (PetscInt d = 0; d < 3; d++) points[p][d] = index[d] + (p >> d & 1);
    for (PetscInt q = 0; q < corners; q++) {
      PetscReal gradients = 0;

      for (PetscInt a = 0; a < dim; a++) gradients += weight[a][a] * terms->sum.slopes[a][a][p][q];
      for (PetscInt c = 0; c < dim; c++)
        for (PetscInt e = 0; e < dim; e++)
          matrix[p * dim + c][q * dim + e] =
              weight[c][e] * (terms->sum.slopes[e][c][p][q] + lambda * terms->sum.slopes[c][e][p][q]) +
              (c == e) * (gradients + (p == q) * problem->storage * volume / (PetscReal)corners);
    }
  }
  CoupledAdd(terms, corners, points, matrix);
}

/*
  The energy D (u_xx^2 + u_yy^2 + 2 nu u_xx u_yy) about a point, and 2 (1 - nu) D u_xy^2 in the cell above it. The rigidity D
  is the medium's conductivity, with a tenth of noise in the thickness unless the medium is uniform.
*/
void CoupledPlatePlace(const CoupledSum *terms, const PetscInt index[3], const CoupledPlace *place)
{
  static const PetscReal xx[5] = {-2, 1, 1, 0, 0}, yy[5] = {-2, 0, 0, 1, 1}, xy[4] = {1, -1, -1, 1};
  const Coupled         *problem = terms->problem;
  const PetscInt         i = index[0], j = index[1];
  const PetscReal noise = problem->medium.decades != 0 ? MediumField(&problem->medium, FIELD_STATE, 1, place->cell) : 0,
                  rigidity  = place->conductivity[0][0] * PetscPowRealInt(1 + 0.1 * noise, 3),
                  nu        = problem->solid.poisson;
  PetscInt      cross[5][3] = {{i, j, 0}, {i - 1, j, 0}, {i + 1, j, 0}, {i, j - 1, 0}, {i, j + 1, 0}};
  PetscInt      cell[4][3]  = {{i, j, 0}, {i + 1, j, 0}, {i, j + 1, 0}, {i + 1, j + 1, 0}};
  CoupledBlock  foundation  = {{problem->storage}};
  CoupledMatrix matrix;

  for (PetscInt p = 0; p < 5; p++)
    for (PetscInt q = 0; q < 5; q++)
      matrix[p][q] = rigidity * (xx[p] * xx[q] + yy[p] * yy[q] + nu * (xx[p] * yy[q] + yy[p] * xx[q]));
  CoupledAdd(terms, 5, cross, matrix);
  for (PetscInt p = 0; p < 4; p++)
    for (PetscInt q = 0; q < 4; q++) matrix[p][q] = 2 * (1 - nu) * rigidity * xy[p] * xy[q];
  CoupledAdd(terms, 4, cell, matrix);
  CoupledAddBlock(terms, index, foundation);
}
