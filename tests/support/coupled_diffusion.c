/* The terms of systems that diffuse: species, and the pair of Cahn and Hilliard. */
#include "coupled_terms.h"

PetscReal CoupledEquilibrium(const Coupled *problem, PetscInt c)
{
  return PetscPowReal(10, problem->species.bias / 2 * CoupledDraw(problem, DRAW_BIAS, c));
}

/* Each pair exchanges at a rate times the difference of their amounts, each relative to its equilibrium. */
void CoupledSpeciesPlace(const CoupledSum *terms, const PetscInt index[3], const CoupledPlace *place)
{
  const Coupled  *problem = terms->problem;
  const PetscReal patch   = PetscTanhReal(2 * MediumField(&problem->medium, FIELD_RATE, 9, place->cell));
  CoupledBlock    block   = {{0}};

  for (PetscInt c = 0; c < terms->sum.info.dof; c++) {
    block[c][c] += problem->storage;
    for (PetscInt e = 0; e < c; e++) {
      const PetscReal spread = patch + CoupledDraw(problem, DRAW_PAIR, COUPLED_MOST * c + e),
                      rate   = problem->species.rate * PetscPowReal(10, problem->species.patchy * spread / 4),
                      forth = rate / CoupledEquilibrium(problem, c), back = rate / CoupledEquilibrium(problem, e);

      block[c][c] += forth;
      block[e][c] -= forth;
      block[e][e] += back;
      block[c][e] -= back;
    }
  }
  CoupledAddBlock(terms, index, block);
}

/* The cosines of differences of angles form a Gram matrix, so the symmetric part has no eigenvalue below 1 - drag. */
static PetscReal Mixing(const Coupled *problem, PetscInt c, PetscInt e)
{
  const CoupledSpecies *species = &problem->species;

  if (c == e) return 1;
  const PetscReal angle = PETSC_PI * (CoupledDraw(problem, DRAW_DRAG, c) - CoupledDraw(problem, DRAW_DRAG, e)),
                  twist = CoupledDraw(problem, DRAW_SKEW, COUPLED_MOST * c + e) -
                          CoupledDraw(problem, DRAW_SKEW, COUPLED_MOST * e + c);

  return species->drag * PetscCosReal(angle) + species->skew * twist / 2;
}

void CoupledSpeciesFace(const CoupledSum *terms, CoupledFace *face)
{
  const Coupled *problem = terms->problem;
  const PetscInt dof     = terms->sum.info.dof;
  const PetscInt still   = (face->outer ? problem->loose : 0) | (problem->species.immobile ? 1 << (dof - 1) : 0);
  PetscReal      root[COUPLED_MOST];
  CoupledBlock   block;

  for (PetscInt c = 0; c < dof; c++) root[c] = still >> c & 1 ? 0 : PetscSqrtReal(CoupledConductance(face, c));
  for (PetscInt c = 0; c < dof; c++)
    for (PetscInt e = 0; e < dof; e++) block[c][e] = root[c] * root[e] * Mixing(problem, c, e);
  CoupledAddFlux(terms, face, block);
}

/* phi_t = div(mobility grad psi) and psi = f'(phi) - lap phi, where the double well is f = phi^2 (1 - phi)^2 / 2. */
void CoupledCahnPlace(const CoupledSum *terms, const PetscInt index[3], const CoupledPlace *place)
{
  const Coupled     *problem = terms->problem;
  const CoupledCahn *cahn    = &problem->cahn;
  const PetscReal    noise =
                      MediumField(&problem->medium, FIELD_STATE, cahn->separated ? 12 * cahn->width : 1, place->cell),
                  phase = 0.5 + (cahn->separated ? 0.5 * PetscTanhReal(3 * noise) : 0.1 * noise);
  CoupledBlock block    = {{problem->storage, 0}, {cahn->well ? 6 * phase * (1 - phase) - 1 : 0, 1}};

  CoupledAddBlock(terms, index, block);
}

/* The mobility stays below 2, which bounds the rate at which the phases separate. */
void CoupledCahnFace(const CoupledSum *terms, CoupledFace *face)
{
  const PetscReal conductance = CoupledConductance(face, 0), square = PetscSqr(terms->problem->cahn.width);
  CoupledBlock    block = {{0, square * 2 * conductance / (1 + conductance)}, {-square, 0}};

  CoupledAddFlux(terms, face, block);
}
