/* The matrix of a coupled problem, as the sum of the terms that its kind gives to each place and each face. */
#include "coupled_terms.h"

static const struct {
  void (*place)(const CoupledSum *, const PetscInt[3], const CoupledPlace *);
  void (*face)(const CoupledSum *, CoupledFace *);
} kinds[COUPLED_KINDS] = {
    [COUPLED_SPECIES] = {CoupledSpeciesPlace, CoupledSpeciesFace},
    [COUPLED_CAHN]    = {CoupledCahnPlace, CoupledCahnFace},
    [COUPLED_ELASTIC] = {CoupledElasticPlace, NULL},
    [COUPLED_PLATE]   = {CoupledPlatePlace, NULL},
    [COUPLED_WAVES]   = {CoupledWavesPlace, CoupledWavesFace},
    [COUPLED_FLOOD]   = {NULL, CoupledFloodFace},
};

PetscInt CoupledUnknowns(const Coupled *problem)
{
  switch (problem->kind) {
  case COUPLED_SPECIES:
    return PetscMax(problem->medium.species, 1);
  case COUPLED_ELASTIC:
    return MediumDimension(&problem->medium);
  case COUPLED_PLATE:
    return 1;
  case COUPLED_WAVES:
    return MediumDimension(&problem->medium) + (problem->waves.euler ? 2 : 1);
  default:
    return 2;
  }
}

PetscBool CoupledIsSymmetric(const Coupled *problem)
{
  if (problem->columns || (problem->raw && problem->units != 0)) return PETSC_FALSE;
  if (problem->kind == COUPLED_SPECIES) return (PetscBool)(problem->species.bias == 0 && problem->species.skew == 0);
  return (PetscBool)(problem->kind == COUPLED_ELASTIC || problem->kind == COUPLED_PLATE);
}

PetscReal CoupledUnit(const Coupled *problem, PetscInt c)
{
  return problem->units != 0 ? PetscPowReal(10, problem->units * CoupledDraw(problem, DRAW_UNIT, c)) : 1;
}

void CoupledAdd(const CoupledSum *terms, PetscInt npoints, PetscInt points[][3], CoupledMatrix matrix)
{
  const PetscInt dof = terms->sum.info.dof;

  for (PetscInt m = 0; m < npoints * dof && terms->problem->units != 0; m++)
    for (PetscInt n = 0; n < npoints * dof; n++) matrix[m][n] *= terms->scale[m % dof][n % dof];
  SumAdd(&terms->sum, npoints, points, matrix);
}

void CoupledAddBlock(const CoupledSum *terms, const PetscInt index[3], CoupledBlock block)
{
  PetscInt      points[1][3] = {{index[0], index[1], index[2]}};
  CoupledMatrix matrix;

  for (PetscInt c = 0; c < COUPLED_MOST; c++) memcpy(matrix[c], block[c], sizeof(block[c]));
  CoupledAdd(terms, 1, points, matrix);
}

void CoupledAddFlux(const CoupledSum *terms, CoupledFace *face, CoupledBlock block)
{
  const PetscInt dof = terms->sum.info.dof;
  CoupledMatrix  matrix;

  for (PetscInt m = 0; m < 2 * dof; m++)
    for (PetscInt n = 0; n < 2 * dof; n++) matrix[m][n] = (m / dof == n / dof ? 1 : -1) * block[m % dof][n % dof];
  CoupledAdd(terms, 2, face->points, matrix);
}

/* A species of its own has another seed, and its anisotropy lies along other axes. A solid's is in its widths. */
static void FillConductivity(const Coupled *problem, PetscInt c, CoupledPlace *place)
{
  const PetscInt dim    = MediumDimension(&problem->medium);
  Medium         medium = problem->medium;
  PetscReal      tensor[3][3], reaction;

  medium.seed += 1000003 * c;
  for (PetscInt d = 0; d < dim; d++)
    medium.anisotropy[d] = problem->kind == COUPLED_ELASTIC ? 0 : problem->medium.anisotropy[(d + c) % dim];
  MediumCell(&medium, place->cell, tensor, &reaction);
  const PetscReal slower = c ? problem->species.distinct * TestRandom(problem->medium.seed, DRAW_SPEED, c) : 0;

  for (PetscInt d = 0; d < 3; d++) place->conductivity[c][d] = tensor[d][d] * PetscPowReal(10, -slower);
}

static void FillPlace(const CoupledSum *terms, PetscInt number, CoupledPlace *place)
{
  const Coupled *problem = terms->problem;

  SumLocateCell(&terms->sum, number, place->cell);
  place->land = (PetscBool)(problem->land > 0 &&
                            MediumField(&problem->medium, FIELD_LAND, 6, place->cell) > 2.9 * (0.5 - problem->land));
  for (PetscInt c = 0; c < terms->sum.info.dof; c++) {
    if (!c || problem->species.distinct != 0) FillConductivity(problem, c, place);
    else memcpy(place->conductivity[c], place->conductivity[0], sizeof(place->conductivity[0]));
  }
}

/* The face above a place along an axis, if there is one. */
static PetscBool FindFace(const CoupledSum *terms, PetscInt number, PetscInt axis, CoupledFace *face)
{
  *face = (CoupledFace){.axis = axis};
  for (PetscInt side = 0; side < 2; side++) {
    SumLocate(&terms->sum, number, face->points[side]);
    face->points[side][axis] += side;
    const PetscInt place = SumPlace(&terms->sum, face->points[side]);

    if (place < 0 || terms->places[place].land) return PETSC_FALSE;
    face->side[side] = terms->places + place;
    if (SumIsBeyondWall(&terms->sum, face->points[side], axis)) face->outer = PETSC_TRUE;
  }
  return PETSC_TRUE;
}

static PetscErrorCode AddTerms(CoupledSum *terms)
{
  const Coupled *problem = terms->problem;
  const Sum     *sum     = &terms->sum;
  CoupledFace    face;
  PetscInt       index[3];

  PetscFunctionBeginUser;
  for (PetscInt c = 0; c < sum->info.dof; c++)
    for (PetscInt e = 0; e < sum->info.dof; e++)
      terms->scale[c][e] = (problem->raw ? 1 : CoupledUnit(problem, c)) * CoupledUnit(problem, e);
  PetscCall(PetscMalloc1(sum->places, &terms->places));
  for (PetscInt m = 0; m < sum->places; m++) FillPlace(terms, m, terms->places + m);
  for (PetscInt m = 0; m < sum->places; m++) {
    SumLocate(sum, m, index);
    if (kinds[problem->kind].place && !terms->places[m].land)
      kinds[problem->kind].place(terms, index, terms->places + m);
    for (PetscInt d = 0; d < sum->info.dim && kinds[problem->kind].face; d++)
      if (FindFace(terms, m, d, &face)) kinds[problem->kind].face(terms, &face);
  }
  PetscCall(PetscFree(terms->places));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Species that exchange fast are near their equilibrium. Far from it, the exchange would fill the right-hand side and hide
  the diffusion. At it, the rounding of the exchange would exceed the tolerance. The root of the rate lies between.
*/
static PetscReal Solution(const Coupled *problem, const PetscInt index[3], PetscInt c)
{
  const PetscReal own = MediumWaves(&problem->medium, c, index);

  if (problem->kind != COUPLED_SPECIES) return own;
  return CoupledEquilibrium(problem, c) *
         (MediumWaves(&problem->medium, COUPLED_MOST, index) + own / PetscSqrtReal(1 + problem->species.rate));
}

static PetscErrorCode FillSolution(const Coupled *problem, const DMDALocalInfo *info, Vec x)
{
  PetscScalar *values;
  PetscInt     index[3];

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayWrite(x, &values));
  for (PetscInt k = 0; k < TestCountPoints(info) * info->dof; k++) {
    TestLocatePoint(info, k / info->dof, index);
    values[k] = Solution(problem, index, k % info->dof) / CoupledUnit(problem, k % info->dof);
  }
  PetscCall(VecRestoreArrayWrite(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoupledCreateSystem(MPI_Comm comm, const Coupled *problem, TestSystem *system)
{
  const TestSpec spec  = {.radius = problem->kind == COUPLED_PLATE ? 2 : 1,
                          .dof    = CoupledUnknowns(problem),
                          .box    = (PetscBool)!kinds[problem->kind].face};
  CoupledSum     terms = {.problem = problem};

  PetscFunctionBeginUser;
  PetscCheck(spec.dof <= COUPLED_MOST, comm, PETSC_ERR_ARG_OUTOFRANGE, "%d unknowns at a point are more than %d",
             (int)spec.dof, COUPLED_MOST);
  PetscCall(SumBegin(comm, &problem->medium, spec, problem->type, &terms.sum, system));
  terms.sum.loose   = problem->loose;
  terms.sum.columns = problem->columns;
  PetscCall(AddTerms(&terms));
  PetscCall(SumEnd(&terms.sum, system->A));
  PetscCall(CoupledAttachModes(problem, system));
  PetscCall(FillSolution(problem, &terms.sum.info, system->x));
  PetscCall(MatMult(system->A, system->x, system->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}
