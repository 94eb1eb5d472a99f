/* Lays a model problem out on a DMDA and assembles it. */
#include "definitions.h"

static const PetscInt SourceSeed = 1;

static PetscInt Find(const char *const names[], const char name[])
{
  for (PetscInt i = 0; names[i]; i++) {
    if (!strcmp(names[i], name)) return i;
  }
  return -1;
}

static PetscErrorCode CheckSettings(MPI_Comm comm, const char name[], const Problem *problem)
{
  const ProblemSettings *settings = &problem->settings;
  PetscBool              taken[3] = {PETSC_FALSE, PETSC_FALSE, PETSC_FALSE};

  PetscFunctionBeginUser;
  PetscCheck(problem->number >= 0, comm, PETSC_ERR_ARG_UNKNOWN_TYPE,
             "Unknown problem \"%s\": bin/solve -help lists the names", name);
  PetscCheck(settings->dim == 2 || (settings->dim == 3 && !problem->thesis), comm, PETSC_ERR_SUP,
             "Problem %s is not defined in %" PetscInt_FMT " dimensions: give -grid two sizes", name, settings->dim);
  PetscCheck(problem->thesis || !settings->keepboundary, comm, PETSC_ERR_SUP,
             "Problem %s is cell-centred and has no boundary rows: drop -keep_boundary", name);
  PetscCheck(settings->blocks > 0, comm, PETSC_ERR_ARG_OUTOFRANGE, "-blocks %" PetscInt_FMT " must be positive",
             settings->blocks);
  PetscCheck(settings->strength >= 0, comm, PETSC_ERR_ARG_OUTOFRANGE, "-strength %g must not be negative",
             (double)settings->strength);
  PetscCheck(settings->alpha >= 0 && settings->beta >= 0 && settings->epsilon >= 0, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-alpha %g, -beta %g and -epsilon %g must not be negative", (double)settings->alpha,
             (double)settings->beta, (double)settings->epsilon);
  for (PetscInt g = 0; g < settings->dim; g++) {
    const PetscInt axis = settings->axes[g];

    PetscCheck(settings->grid[g] > 0, comm, PETSC_ERR_ARG_OUTOFRANGE,
               "-grid has the size %" PetscInt_FMT ": each must be positive", settings->grid[g]);
    PetscCheck(axis >= 0 && axis < settings->dim && !taken[axis], comm, PETSC_ERR_ARG_OUTOFRANGE,
               "-axes must name each of the axes 0 to %" PetscInt_FMT " once", settings->dim - 1);
    taken[axis] = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemDefine(MPI_Comm comm, const char name[], const ProblemSettings *settings, Problem *problem)
{
  const PetscInt thesis = Find(ProblemThesisNames, name), step[3] = {1, 3, 9};
  PetscInt       size[3]     = {1, 1, 1};
  DMBoundaryType boundary[3] = {DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE};

  PetscFunctionBeginUser;
  *problem =
      (Problem){.settings = *settings, .thesis = (PetscBool)(thesis >= 0), .size = {1, 1, 1}, .singular = PETSC_TRUE};
  problem->number = problem->thesis ? thesis : Find(ProblemBenchmarkNames, name);
  PetscCall(CheckSettings(comm, name, problem));
  if (settings->dim == 2) problem->settings.axes[2] = 2;
  if (problem->thesis) ThesisDescribe(problem);
  else BenchmarkDescribe(problem);
  for (PetscInt g = 0; g < 3 && g < settings->dim; g++) {
    const PetscInt axis = settings->axes[g];
    const char     wall = problem->walls[axis];

    size[g]             = settings->grid[g] + (settings->keepboundary && wall == 'd' ? 2 : 0);
    problem->size[axis] = size[g];
    problem->step[axis] = step[g];
    if (wall == 'p') boundary[g] = DM_BOUNDARY_PERIODIC;
    if (wall == 'd' || problem->thesis) problem->singular = PETSC_FALSE;
  }
  PetscCall(DMDACreate(comm, &problem->dm));
  PetscCall(DMSetDimension(problem->dm, settings->dim));
  PetscCall(DMDASetSizes(problem->dm, size[0], size[1], size[2]));
  PetscCall(DMDASetBoundaryType(problem->dm, boundary[0], boundary[1], boundary[2]));
  PetscCall(DMDASetDof(problem->dm, problem->elastic ? settings->dim : 1));
  PetscCall(DMDASetStencilType(problem->dm, problem->box ? DMDA_STENCIL_BOX : DMDA_STENCIL_STAR));
  PetscCall(DMDASetStencilWidth(problem->dm, 1));
  PetscCall(DMSetUp(problem->dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FillRow(const Problem *problem, const Cells *cells, ProblemRow *row)
{
  PetscInt index[3] = {0, 0, 0};

  for (PetscInt g = 0; g < 3; g++) index[problem->settings.axes[g]] = row->index[g];

  if (problem->thesis) row->source = ThesisRow(problem, index, row->stencil);
  else if (problem->number >= TRACER) row->source = TransportRow(problem, cells, index, row->stencil);
  else row->source = BenchmarkRow(problem, cells, index, row->stencil);
  row->source *= 2 * ProblemNoise(SourceSeed, ProblemPoint(problem, index)) - 1;
}

PetscErrorCode ProblemVisitRows(const Problem *problem, ProblemRowVisitor *visit, void *context)
{
  PetscInt start[3], owned[3], first[3] = {0, 0, 0}, count[3] = {1, 1, 1};
  Cells    cells = {.resistance = NULL};

  PetscFunctionBeginUser;
  PetscCheck(!problem->elastic, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "An elastic problem has no scalar stencil: assemble it");
  PetscCall(DMDAGetCorners(problem->dm, &start[0], &start[1], &start[2], &owned[0], &owned[1], &owned[2]));
  for (PetscInt g = 0; g < 3; g++) {
    first[problem->settings.axes[g]] = start[g];
    count[problem->settings.axes[g]] = owned[g];
  }
  if (!problem->thesis) PetscCall(BenchmarkCreateCells(problem, first, count, &cells));
  for (PetscInt k = start[2]; k < start[2] + owned[2]; k++) {
    for (PetscInt j = start[1]; j < start[1] + owned[1]; j++) {
      for (PetscInt i = start[0]; i < start[0] + owned[0]; i++) {
        ProblemRow row = {.index = {i, j, k}};

        FillRow(problem, &cells, &row);
        PetscCall(visit(&row, context));
      }
    }
  }
  if (!problem->thesis) PetscCall(BenchmarkDestroyCells(&cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  Mat             A;
  PetscScalar    *source;             /* the next entry of the right-hand side */
  PetscInt        first[3], count[3]; /* the ghosted box */
  const PetscInt *global;             /* the row of each of its points */
  PetscInt        noffsets, offsets[PROBLEM_STENCIL_SIZE][3];
} Assembly;

/* Inserts the DMDA's whole stencil, zeros too, so that the pattern is the one that DMCreateMatrix() would fill in. */
static PetscErrorCode InsertRow(const ProblemRow *row, void *context)
{
  Assembly   *assembly = (Assembly *)context;
  PetscInt    columns[PROBLEM_STENCIL_SIZE], n = 0, diagonal = 0;
  PetscScalar values[PROBLEM_STENCIL_SIZE];

  PetscFunctionBeginUser;
  for (PetscInt s = 0; s < assembly->noffsets; s++) {
    const PetscInt *offset = assembly->offsets[s], entry = PROBLEM_CENTRE + offset[0] + 3 * offset[1] + 9 * offset[2];
    PetscInt        local  = 0;
    PetscBool       inside = PETSC_TRUE;

    for (PetscInt g = 2; g >= 0; g--) {
      const PetscInt at = row->index[g] + offset[g] - assembly->first[g];

      if (at < 0 || at >= assembly->count[g]) inside = PETSC_FALSE;
      local = local * assembly->count[g] + at;
    }
    if (!inside) continue;
    if (entry == PROBLEM_CENTRE) diagonal = assembly->global[local];
    columns[n]  = assembly->global[local];
    values[n++] = row->stencil[entry];
  }
  /* Added, because both neighbours are the same point on a periodic axis of length 2. */
  PetscCall(MatSetValues(assembly->A, 1, &diagonal, n, columns, values, ADD_VALUES));
  *assembly->source++ = row->source;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ListOffsets(const Problem *problem, Assembly *assembly)
{
  for (PetscInt s = 0; s < PROBLEM_STENCIL_SIZE; s++) {
    const PetscInt offset[3] = {s % 3 - 1, s / 3 % 3 - 1, s / 9 - 1};

    if (problem->settings.dim == 2 && offset[2]) continue;
    if (!problem->box && PetscAbsInt(offset[0]) + PetscAbsInt(offset[1]) + PetscAbsInt(offset[2]) > 1) continue;
    for (PetscInt g = 0; g < 3; g++) assembly->offsets[assembly->noffsets][g] = offset[g];
    assembly->noffsets++;
  }
}

static PetscErrorCode AttachNullSpace(const Problem *problem)
{
  MatNullSpace constants;

  PetscFunctionBeginUser;
  PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)problem->A), PETSC_TRUE, 0, NULL, &constants));
  PetscCall(MatSetNullSpace(problem->A, constants));
  PetscCall(MatNullSpaceRemove(constants, problem->b));
  PetscCall(MatNullSpaceDestroy(&constants));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemAssemble(Problem *problem)
{
  Assembly               assembly = {.noffsets = 0};
  PetscInt              *first = assembly.first, *count = assembly.count;
  ISLocalToGlobalMapping mapping;
  PetscScalar           *source;

  PetscFunctionBeginUser;
  /* A first pass that inserts zeros would double the time. */
  PetscCall(DMSetMatrixPreallocateOnly(problem->dm, PETSC_TRUE));
  PetscCall(DMCreateMatrix(problem->dm, &problem->A));
  PetscCall(DMSetMatrixPreallocateOnly(problem->dm, PETSC_FALSE));
  PetscCall(DMCreateGlobalVector(problem->dm, &problem->b));

  if (problem->elastic) PetscFunctionReturn(ElasticAssemble(problem));
  ListOffsets(problem, &assembly);
  PetscCall(DMDAGetGhostCorners(problem->dm, &first[0], &first[1], &first[2], &count[0], &count[1], &count[2]));
  PetscCall(DMGetLocalToGlobalMapping(problem->dm, &mapping));
  PetscCall(ISLocalToGlobalMappingGetIndices(mapping, &assembly.global));
  PetscCall(VecGetArrayWrite(problem->b, &source));
  assembly.A      = problem->A;
  assembly.source = source;
  PetscCall(ProblemVisitRows(problem, InsertRow, &assembly));
  PetscCall(VecRestoreArrayWrite(problem->b, &source));
  PetscCall(ISLocalToGlobalMappingRestoreIndices(mapping, &assembly.global));
  PetscCall(MatAssemblyBegin(problem->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(problem->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatSetOption(problem->A, MAT_SORTED_FULL, PETSC_FALSE)); /* or MatShift() would overwrite other entries */
  if (problem->singular) PetscCall(AttachNullSpace(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemCreate(MPI_Comm comm, const char name[], const ProblemSettings *settings, Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(ProblemDefine(comm, name, settings, problem));
  PetscCall(ProblemAssemble(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemDestroy(Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(VecDestroy(&problem->b));
  PetscCall(MatDestroy(&problem->A));
  PetscCall(DMDestroy(&problem->dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
