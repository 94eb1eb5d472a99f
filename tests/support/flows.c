/* The matrix of a flow, row by row. Like the media, it does not depend on the ranks. */
#include "flows.h"

typedef struct {
  PetscInt at[3];
} Place;

/* The conductivities along each axis of the owned cells, and of a layer around them. */
typedef struct {
  const Flow *flow;
  PetscInt    dim, first[3], count[3];
  PetscReal (*conductivity)[3];
} Patch;

static Place Step(Place place, PetscInt axis, PetscInt by)
{
  place.at[axis] += by;
  return place;
}

static PetscBool IsOutside(const Patch *patch, Place place, PetscInt axis)
{
  const Medium *medium = &patch->flow->medium;

  return (PetscBool)(medium->walls[axis] != WALL_PERIODIC &&
                     (place.at[axis] < 0 || place.at[axis] >= medium->size[axis]));
}

/* The cell of the grid that stands for a place: its periodic image, or the nearest. */
static Place Inside(const Patch *patch, Place place)
{
  for (PetscInt d = 0; d < patch->dim; d++) {
    const PetscInt n = patch->flow->medium.size[d];

    place.at[d] = IsOutside(patch, place, d) ? PetscClipInterval(place.at[d], 0, n - 1) : (place.at[d] + n) % n;
  }
  return place;
}

static PetscReal *Conductivity(const Patch *patch, Place place)
{
  const PetscInt *at = place.at, *first = patch->first, *count = patch->count;

  return patch->conductivity[at[0] - first[0] + count[0] * (at[1] - first[1] + count[1] * (at[2] - first[2]))];
}

/* Behind a closed wall there is land. */
static PetscErrorCode PatchCreate(const Flow *flow, const DMDALocalInfo *info, Patch *patch)
{
  const PetscInt start[3] = {info->xs, info->ys, info->zs}, owned[3] = {info->xm, info->ym, info->zm};

  PetscFunctionBeginUser;
  *patch = (Patch){.flow = flow, .dim = info->dim};
  for (PetscInt d = 0; d < 3; d++) {
    patch->first[d] = d < info->dim ? start[d] - 1 : 0;
    patch->count[d] = d < info->dim ? owned[d] + 2 : 1;
  }
  const PetscInt *first = patch->first, *count = patch->count;

  PetscCall(PetscMalloc1(count[0] * count[1] * count[2], &patch->conductivity));
  for (PetscInt m = 0; m < count[0] * count[1] * count[2]; m++) {
    const Place place = {
        {first[0] + m % count[0], first[1] + m / count[0] % count[1], first[2] + m / count[0] / count[1]}};
    PetscReal tensor[3][3], reaction, open = 1;

    MediumCell(&flow->medium, Inside(patch, place).at, tensor, &reaction);
    for (PetscInt d = 0; d < info->dim; d++)
      if (IsOutside(patch, place, d) && flow->medium.walls[d] != WALL_OPEN) open = 0;
    for (PetscInt d = 0; d < 3; d++) patch->conductivity[m][d] = open * tensor[d][d];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The speed of the wind among cells of which this is the least conductivity. */
static PetscReal Speed(const Flow *flow, PetscReal least)
{
  return flow->speed * (flow->darcy ? least : least > 0);
}

/* The potential on the edge that lies above a cell along two axes. */
static PetscReal Potential(const Patch *patch, Place place, PetscInt a, PetscInt b)
{
  const Flow *flow  = patch->flow;
  PetscReal   least = PETSC_MAX_REAL;

  for (PetscInt k = 0; k < 4; k++)
    least = PetscMin(least, Conductivity(patch, Step(Step(place, a, k % 2), b, k / 2))[0]);
  for (PetscInt d = 0; d < patch->dim; d++) /* a field has no negative indices */
    place.at[d] = IsOutside(patch, place, d) || flow->medium.walls[d] != WALL_PERIODIC ? place.at[d] + 1
                                                                                       : Inside(patch, place).at[d];
  return (a < b ? 1 : -1) * Speed(flow, least) * flow->eddy / 2 *
         MediumField(&flow->medium, 10 + a + b, flow->eddy, place.at);
}

/* What flows through the face above a cell along an axis. */
static PetscReal Wind(const Patch *patch, Place place, PetscInt axis)
{
  const Flow     *flow = patch->flow;
  const PetscReal speed =
      Speed(flow, PetscMin(Conductivity(patch, place)[0], Conductivity(patch, Step(place, axis, 1))[0]));
  PetscReal sum = 0;

  if (flow->wind == WIND_UNIFORM) return speed * (2 * TestRandom(flow->medium.seed, -9, axis) - 1);
  if (flow->wind == WIND_GUSTS)
    return speed * MediumField(&flow->medium, 20 + axis, flow->eddy, Inside(patch, place).at);
  for (PetscInt d = 0; d < patch->dim; d++)
    if (d != axis) sum += Potential(patch, place, axis, d) - Potential(patch, Step(place, d, -1), axis, d);
  return sum;
}

/* The flux through a face is this times the value in the cell, less the same for the opposite wind times that beyond. */
static PetscReal Share(FlowScheme scheme, PetscReal diffusion, PetscReal outflow)
{
  const PetscReal peclet = PetscMin(PetscAbsReal(outflow) / diffusion, 500);

  if (scheme == FLOW_CENTRAL) return diffusion + outflow / 2;
  if (scheme == FLOW_FITTED && peclet > 1e-6) diffusion *= peclet / (PetscExpReal(peclet) - 1);
  return diffusion + PetscMax(outflow, 0);
}

static PetscBool IsFixed(const Patch *patch, Place place)
{
  const Medium *medium = &patch->flow->medium;

  for (PetscInt d = 0; d < patch->dim; d++)
    if (medium->walls[d] == WALL_KEPT && (place.at[d] == 0 || place.at[d] == medium->size[d] - 1)) return PETSC_TRUE;
  return PETSC_FALSE;
}

static PetscErrorCode InsertRow(const Patch *patch, Place place, Mat A)
{
  const Flow *flow    = patch->flow;
  PetscReal   through = 0, net = 0;
  PetscScalar values[7]  = {0};
  MatStencil  columns[7] = {{.i = place.at[0], .j = place.at[1], .k = place.at[2]}};
  PetscInt    count      = 1;

  PetscFunctionBeginUser;
  for (PetscInt face = 0; face < 2 * patch->dim && !IsFixed(patch, place); face++) {
    const PetscInt  axis  = face / 2;
    const Place     other = Step(place, axis, face % 2 ? 1 : -1);
    const PetscReal here = Conductivity(patch, place)[axis], there = Conductivity(patch, other)[axis];

    if (here == 0 || there == 0) continue;
    const PetscReal diffusion = 2 * here * there / (here + there),
                    outflow   = face % 2 ? Wind(patch, place, axis) : -Wind(patch, other, axis);

    values[0] += Share(flow->scheme, diffusion, flow->conservative ? outflow : -outflow);
    through += diffusion + PetscAbsReal(outflow) / 2;
    net += outflow;
    if (IsOutside(patch, other, axis)) continue;
    columns[count]  = (MatStencil){.i = other.at[0], .j = other.at[1], .k = other.at[2]};
    values[count++] = -Share(flow->scheme, diffusion, -outflow);
  }
  values[0] += flow->storage * through;
  /* Central differences are stable only if the symmetric part is semidefinite. */
  if (flow->scheme == FLOW_CENTRAL) values[0] += PetscMax(flow->conservative ? -net : net, 0) / 2;
  if (through == 0) values[0] = 1;
  PetscCall(MatSetValuesStencil(A, 1, columns, count, columns, values, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlowCreateSystem(MPI_Comm comm, const Flow *flow, TestSystem *system)
{
  const Medium *medium = &flow->medium;
  TestSpec      spec   = {.cuts = medium->cuts};
  DMDALocalInfo info;
  Patch         patch;
  PetscScalar  *x;

  PetscFunctionBeginUser;
  for (PetscInt d = 0; d < 3; d++) {
    spec.size[d] = medium->size[d];
    if (medium->walls[d] == WALL_PERIODIC) spec.boundary[d] = DM_BOUNDARY_PERIODIC;
  }
  *system = (TestSystem){.dm = NULL};
  PetscCall(TestCreateDMDA(comm, &spec, &system->dm));
  PetscCall(DMCreateMatrix(system->dm, &system->A));
  PetscCall(MatCreateVecs(system->A, &system->x, &system->b));
  PetscCall(DMDAGetLocalInfo(system->dm, &info));
  PetscCall(PatchCreate(flow, &info, &patch));
  PetscCall(VecGetArrayWrite(system->x, &x));
  for (PetscInt point = 0; point < TestCountPoints(&info); point++) {
    Place place;

    TestLocatePoint(&info, point, place.at);
    PetscCall(InsertRow(&patch, place, system->A));
    x[point] = MediumField(medium, 1, 1, place.at) + 30 * MediumField(medium, 2, 30, place.at);
  }
  PetscCall(VecRestoreArrayWrite(system->x, &x));
  PetscCall(PetscFree(patch.conductivity));
  PetscCall(MatAssemblyBegin(system->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(system->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatMult(system->A, system->x, system->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestSkewSystem(TestSystem *system, PetscReal share)
{
  Mat skew;

  PetscFunctionBeginUser;
  PetscCall(MatDuplicate(system->A, MAT_COPY_VALUES, &skew));
  PetscCall(TestFillVector(system->dm, 1, system->b));
  PetscCall(MatDiagonalScale(skew, system->b, system->b));
  PetscCall(TestFillVector(system->dm, 2, system->b));
  PetscCall(MatDiagonalScale(skew, NULL, system->b));
  PetscCall(MatGetRowSum(skew, system->b));
  PetscCall(VecScale(system->b, -1));
  PetscCall(MatDiagonalSet(skew, system->b, ADD_VALUES));
  PetscCall(MatAXPY(system->A, share, skew, SAME_NONZERO_PATTERN));
  PetscCall(MatDestroy(&skew));
  PetscCall(MatMult(system->A, system->x, system->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  From the left GMRES sees only the preconditioned residual, which is about the error. The true residual may then be larger
  by the ratio of the solution to the right-hand side, each row divided by its diagonal.
*/
PetscErrorCode TestSolveFromBothSides(TestSystem *system, const char options[], PetscInt ceiling, PetscInt *iterations)
{
  KSPConvergedReason reason;
  PetscInt           left;
  Vec               *work;

  PetscFunctionBeginUser;
  PetscCall(TestUseSolver(system, "-ksp_max_it %d %s", (int)ceiling, options));
  PetscCall(TestSolve(system, ceiling));
  PetscCall(KSPGetIterationNumber(system->ksp, iterations));
  PetscCall(KSPSetPCSide(system->ksp, PC_LEFT));
  PetscCall(KSPSetNormType(system->ksp, KSP_NORM_PRECONDITIONED));
  PetscCall(KSPSolve(system->ksp, system->b, system->x));
  PetscCall(KSPGetConvergedReason(system->ksp, &reason));
  PetscCall(KSPGetIterationNumber(system->ksp, &left));
  PetscCheck(reason > 0, PetscObjectComm((PetscObject)system->A), PETSC_ERR_NOT_CONVERGED,
             "From the left, %s after %" PetscInt_FMT " iterations", KSPConvergedReasons[reason], left);
  PetscCall(VecDuplicateVecs(system->b, 3, &work));
  PetscCall(MatGetDiagonal(system->A, work[0]));
  PetscCall(MatMult(system->A, system->x, work[1]));
  PetscCall(VecPointwiseDivide(work[1], work[1], work[0]));
  PetscCall(VecPointwiseDivide(work[2], system->b, work[0]));
  PetscCall(TestVectorsAgree(work[1], work[2], 1e-4, "From the left, A x against b"));
  PetscCall(VecDestroyVecs(3, &work));
  *iterations = PetscMax(*iterations, left);
  PetscFunctionReturn(PETSC_SUCCESS);
}
