/* The model problems are the operators that they claim to be, on any number of ranks and with the axes in any order. */
// run: ranks=1,3 quick
#include "examples/problems/problems.h"

static const PetscReal Tolerance = 1e-11;

typedef PetscReal Field(const Problem *problem, const PetscInt index[]);

/* Samples a function of the indices along the axes of the problem's definition. */
static PetscErrorCode Sample(const Problem *problem, Field *field, Vec *v)
{
  PetscInt     start[3], owned[3], n;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetCorners(problem->dm, &start[0], &start[1], &start[2], &owned[0], &owned[1], &owned[2]));
  PetscCall(DMCreateGlobalVector(problem->dm, v));
  PetscCall(VecGetLocalSize(*v, &n));
  PetscCall(VecGetArray(*v, &values));
  for (PetscInt i = 0; i < n; i++) {
    PetscInt index[3] = {0, 0, 0}, rest = i;

    for (PetscInt g = 0; g < 3; g++) {
      index[problem->settings.axes[g]] = start[g] + rest % owned[g];
      rest /= owned[g];
    }
    values[i] = field(problem, index);
  }
  PetscCall(VecRestoreArray(*v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Rough(const Problem *problem, const PetscInt index[])
{
  return ProblemNoise(3, index[0] + problem->size[0] * (index[1] + problem->size[1] * index[2]));
}

static PetscReal Wave(const Problem *problem, const PetscInt index[])
{
  PetscReal product = 1;

  for (PetscInt d = 0; d < 3; d++) product *= PetscSinReal(PETSC_PI * (index[d] + 0.5) / problem->size[d]);
  return product;
}

static PetscReal One(PETSC_UNUSED const Problem *problem, PETSC_UNUSED const PetscInt index[])
{
  return 1;
}

/* form = left' A right, or left' b without right. */
static PetscErrorCode Form(const Problem *problem, Field *left, Field *right, PetscReal *form)
{
  Vec         u, v, image;
  PetscScalar dot;

  PetscFunctionBeginUser;
  PetscCall(Sample(problem, left, &u));
  PetscCall(VecDuplicate(u, &image));
  PetscCall(VecCopy(problem->b, image));
  if (right) {
    PetscCall(Sample(problem, right, &v));
    PetscCall(MatMult(problem->A, v, image));
    PetscCall(VecDestroy(&v));
  }
  PetscCall(VecDot(image, u, &dot));
  *form = PetscRealPart(dot);
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Close(PetscReal a, PetscReal b)
{
  return PetscIsCloseAtTol(a, b, Tolerance, 0);
}

/* The sponge is the same on any ranks, and a rigid motion strains only the points beside its clamp. */
static PetscErrorCode CheckElastic(ProblemSettings settings)
{
  PetscReal norms[2][2];

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 2; k++) {
    const PetscScalar *force;
    const Vec         *motions;
    MatNullSpace       near;
    DMDALocalInfo      info;
    Problem            problem;
    PetscInt           count;

    PetscCall(ProblemCreate(k ? PETSC_COMM_WORLD : PETSC_COMM_SELF, "voids", &settings, &problem));
    PetscCall(MatNorm(problem.A, NORM_FROBENIUS, &norms[k][0]));
    PetscCall(VecNorm(problem.b, NORM_2, &norms[k][1]));
    PetscCall(DMDAGetLocalInfo(problem.dm, &info));
    PetscCall(MatGetNearNullSpace(problem.A, &near));
    PetscCall(MatNullSpaceGetVecs(near, NULL, &count, &motions));
    for (PetscInt m = 0; m < count; m++) {
      PetscCall(MatMult(problem.A, motions[m], problem.b));
      PetscCall(VecGetArrayRead(problem.b, &force));
      for (PetscInt i = 0; i < info.xm * info.ym * info.zm * info.dof; i++)
        PetscCheck(info.xs + i / info.dof % info.xm < 2 || PetscAbsScalar(force[i]) < 1e-13, PETSC_COMM_SELF,
                   PETSC_ERR_PLIB, "A rigid motion strains the sponge");
      PetscCall(VecRestoreArrayRead(problem.b, &force));
    }
    PetscCall(ProblemDestroy(&problem));
  }
  PetscCheck(Close(norms[0][0], norms[1][0]) && Close(norms[0][1], norms[1][1]), PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "voids depends on the ranks");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Compares the problem on one rank with the same on all ranks and with its axes turned, and checks its two flags. */
static PetscErrorCode CheckInvariance(const char name[], ProblemSettings settings)
{
  ProblemSettings turned = settings;
  Problem         problems[2];
  PetscReal       matrix[2], source[2], transposed, constant, norm;

  PetscFunctionBeginUser;
  for (PetscInt g = 0; g < settings.dim; g++) {
    turned.axes[g] = (g + 1) % settings.dim;
    turned.grid[g] = settings.grid[turned.axes[g]];
  }
  PetscCall(ProblemCreate(PETSC_COMM_SELF, name, &settings, &problems[0]));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, name, &turned, &problems[1]));
  for (int i = 0; i < 2; i++) {
    PetscCall(Form(&problems[i], Wave, Rough, &matrix[i]));
    PetscCall(Form(&problems[i], Rough, NULL, &source[i]));
  }
  PetscCheck(Close(matrix[0], matrix[1]) && Close(source[0], source[1]), PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "%s depends on the ranks or on the order of the axes", name);
  PetscCall(Form(&problems[0], Rough, Wave, &transposed));
  PetscCheck(Close(matrix[0], transposed) == problems[0].symmetric, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "%s has the wrong flag symmetric", name);
  PetscCall(Form(&problems[0], Rough, One, &constant));
  PetscCall(MatNorm(problems[0].A, NORM_INFINITY, &norm));
  PetscCheck((PetscAbsReal(constant) < Tolerance * norm) == problems[0].singular, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "%s has the wrong flag singular", name);
  for (int i = 0; i < 2; i++) PetscCall(ProblemDestroy(&problems[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
 Wave is an eigenvector of the cell-centred Laplacian with Dirichlet walls. Its squared norm is an eighth of the number
   of cells, which the cell volume in the matrix cancels.
*/
static PetscErrorCode CheckEigenvalue(const char name[], PetscReal strength, const PetscReal conductivity[])
{
  ProblemSettings settings = ProblemDefaultSettings(9, 6, 7);
  Problem         problem;
  PetscReal       form, eigenvalue = 0;

  PetscFunctionBeginUser;
  settings.strength = strength;
  for (PetscInt d = 0; d < 3; d++)
    eigenvalue += conductivity[d] * PetscSqr(2 * settings.grid[d] * PetscSinReal(PETSC_PI / 2 / settings.grid[d]));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, name, &settings, &problem));
  PetscCall(Form(&problem, Wave, Wave, &form));
  PetscCheck(Close(8 * form, eigenvalue), PETSC_COMM_SELF, PETSC_ERR_PLIB, "%s has the eigenvalue %g, not %g", name,
             (double)(8 * form), (double)eigenvalue);
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x^2 + 3 x y + 5 y^2 on the 9 by 9 points of spacing 1/8. */
static PetscReal Quadratic(PETSC_UNUSED const Problem *problem, const PetscInt index[])
{
  return (index[0] * index[0] + 3 * index[0] * index[1] + 5 * index[1] * index[1]) / 64.0;
}

/* Picks the point (1/8, 1/4), which is next to a kept boundary row. */
static PetscReal Probe(PETSC_UNUSED const Problem *problem, const PetscInt index[])
{
  return index[0] == 1 && index[1] == 2;
}

/* Second differences are exact on a quadratic. */
static PetscErrorCode CheckQuadratic(const char name[], PetscReal expected)
{
  ProblemSettings settings = ProblemDefaultSettings(7, 7, 0);
  Problem         problem;
  PetscReal       value;

  PetscFunctionBeginUser;
  settings.keepboundary = PETSC_TRUE;
  settings.alpha        = 4;
  settings.phi          = 4;
  settings.theta        = 0.25;
  settings.epsilon      = 0.5;
  settings.velocity[1]  = -2;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, name, &settings, &problem));
  PetscCall(Form(&problem, Probe, Quadratic, &value));
  PetscCheck(Close(value, expected), PETSC_COMM_SELF, PETSC_ERR_PLIB, "%s gives %g on a quadratic, not %g", name,
             (double)value, (double)expected);
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A problem of transport on one rank, where the rows are in natural order. */
typedef struct {
  Problem   problem;
  PetscInt  stride[3];
  PetscReal width[3], volume;
  Vec       rows, columns; /* their sums */
} Transport;

/* A check of one cell that touches no wall. It counts what marks the problem's kind, which must not be rare. */
typedef PetscErrorCode CellCheck(const Transport *transport, const PetscInt index[], PetscInt cell, PetscInt *count);

static PetscErrorCode Entry(const Transport *transport, PetscInt row, PetscInt column, PetscReal *entry)
{
  PetscScalar value;

  PetscFunctionBeginUser;
  PetscCall(MatGetValues(transport->problem.A, 1, &row, 1, &column, &value));
  *entry = PetscRealPart(value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Minus the couplings across the upper face of a cell: what the next cell takes from it, and what it takes back. */
static PetscErrorCode Rates(const Transport *transport, PetscInt cell, PetscInt axis, PetscReal *up, PetscReal *down)
{
  PetscFunctionBeginUser;
  PetscCall(Entry(transport, cell + transport->stride[axis], cell, up));
  PetscCall(Entry(transport, cell, cell + transport->stride[axis], down));
  *up   = -*up;
  *down = -*down;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the sum of a row or column has the expected value, up to the rounding of its diagonal. */
static PetscErrorCode SumIs(const Transport *transport, Vec sums, PetscInt cell, PetscReal expected, PetscBool *is)
{
  PetscScalar sum;
  PetscReal   diagonal;

  PetscFunctionBeginUser;
  PetscCall(VecGetValues(sums, 1, &cell, &sum));
  PetscCall(Entry(transport, cell, cell, &diagonal));
  *is = (PetscBool)(PetscAbsScalar(sum - expected) < 1e-9 * diagonal);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* That of a cell's block, for a grid of at least as many cells as blocks along each axis. */
static PetscReal Porosity(const Problem *problem, const PetscInt index[], PetscInt axis, PetscInt step)
{
  const PetscInt blocks = problem->settings.blocks;
  PetscInt       block  = 0;

  for (PetscInt d = 2; d >= 0; d--)
    block = block * blocks + (index[d] + (d == axis ? step : 0)) * blocks / problem->size[d];
  return 0.2 * PetscPowReal(10.0, (ProblemNoise(problem->settings.seed, block) - 0.5) / 2);
}

/*
  A uniform concentration is steady, so the flow has no divergence. Against the flow only diffusion carries the tracer.
  Counts the rows that do not sum to zero.
*/
static PetscErrorCode CheckTracer(const Transport *transport, const PetscInt index[], PetscInt cell, PetscInt *count)
{
  const Problem  *problem = &transport->problem;
  const PetscReal own     = Porosity(problem, index, 0, 0);
  PetscReal       outflow, inflow = 0, up, down;
  PetscBool       balanced;

  PetscFunctionBeginUser;
  for (PetscInt d = 0; d < 3 && d < problem->settings.dim; d++) {
    const PetscReal next      = Porosity(problem, index, d, 1);
    const PetscReal diffusion = 2e-3 * own * next / (own + next) * transport->volume / PetscSqr(transport->width[d]);

    PetscCall(Rates(transport, cell, d, &up, &down));
    PetscCheck(Close(PetscMin(up * own, down * next), diffusion), PETSC_COMM_SELF, PETSC_ERR_PLIB,
               "tracer is not taken upwind");
    inflow += down * next;
    PetscCall(Rates(transport, cell - transport->stride[d], d, &up, &down));
    inflow += up * Porosity(problem, index, d, -1);
  }
  PetscCall(Entry(transport, cell, cell, &outflow));
  PetscCheck(PetscIsCloseAtTol(own * outflow, inflow, 1e-9, 0), PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "The flow of tracer has a divergence");
  PetscCall(SumIs(transport, transport->rows, cell, 0, &balanced));
  *count += !balanced;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A fitted flux vanishes on exp(P x / h), and is the drift P / h on a constant. Round a corner of four cells the numbers
  P add up to the curl times the area, which no diagonal scaling changes. Counts the faces with P above 2.
*/
static PetscErrorCode CheckDrift(const Transport *transport, PETSC_UNUSED const PetscInt index[], PetscInt cell,
                                 PetscInt *count)
{
  const PetscInt dim = transport->problem.settings.dim;

  PetscFunctionBeginUser;
  for (PetscInt d = 0; d < (dim == 2 ? 1 : 3); d++) {
    const PetscInt  e = (d + 1) % 3, axes[4] = {d, e, d, e};
    const PetscInt  cells[4]    = {cell, cell + transport->stride[d], cell + transport->stride[e], cell};
    const PetscReal curl        = 2e3 / (dim == 2 ? 1 : PetscSqrtReal(3.0));
    PetscReal       circulation = 0, up, down;

    for (PetscInt k = 0; k < 4; k++) {
      PetscCall(Rates(transport, cells[k], axes[k], &up, &down));
      PetscCheck(up > 0 && down > 0, PETSC_COMM_SELF, PETSC_ERR_PLIB, "drift is no M-matrix");
      const PetscReal peclet = PetscLogReal(up / down);

      PetscCheck(
          PetscIsCloseAtTol((up - down) * PetscSqr(transport->width[axes[k]]) / transport->volume, peclet, 0, 1e-9),
          PETSC_COMM_SELF, PETSC_ERR_PLIB, "drift is not fitted");
      circulation += k < 2 ? peclet : -peclet;
      *count += peclet > 2;
    }
    PetscCheck(Close(circulation, curl * transport->width[d] * transport->width[e]), PETSC_COMM_SELF, PETSC_ERR_PLIB,
               "drift has the wrong curl");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The symmetric part is diffusion alone, the skew part is within a few percent of the vortices' speed, and that has no
  divergence. x has the widest cells. Counts the positive couplings.
*/
static PetscErrorCode CheckCentral(const Transport *transport, const PetscInt index[], PetscInt cell, PetscInt *count)
{
  const PetscInt  dim = transport->problem.settings.dim;
  const PetscReal h   = transport->width[0];
  PetscBool       balanced;

  PetscFunctionBeginUser;
  for (PetscInt d = 0; d < 3 && d < dim; d++) {
    const PetscReal area  = transport->volume / transport->width[d];
    PetscReal       speed = d ? 1 / (PetscReal)(1 - dim) : 1, up, down;

    for (PetscInt e = 0; e < 3 && e < dim; e++)
      speed *= e == d ? PetscSinReal(2 * PETSC_PI * (index[e] + 1) * transport->width[e])
                      : PetscCosReal(2 * PETSC_PI * (index[e] + 0.5) * transport->width[e]);
    PetscCall(Rates(transport, cell, d, &up, &down));
    PetscCheck(Close((up + down) / 2, h / 10 * area / transport->width[d]) &&
                   PetscIsCloseAtTol((up - down) / area, speed, 0.03, Tolerance),
               PETSC_COMM_SELF, PETSC_ERR_PLIB, "central has the wrong flux");
    *count += up < 0 || down < 0;
  }
  PetscCall(SumIs(transport, transport->rows, cell, transport->volume / (10 * h), &balanced));
  PetscCheck(balanced, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The flow of central has a divergence");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Away from the walls nothing is lost, so a column sums to the cell's volume times the inverse of the time step. */
static PetscErrorCode CheckTransport(const char name[], ProblemSettings settings, PetscReal rate, CellCheck *check)
{
  Transport      transport = {.volume = 1};
  const Problem *problem   = &transport.problem;
  PetscInt       cells = 1, count = 0;
  Vec            ones;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_SELF, name, &settings, &transport.problem));
  for (PetscInt d = 0; d < 3; d++) {
    transport.stride[d] = cells;
    transport.width[d]  = 1 / (PetscReal)problem->size[d];
    transport.volume *= transport.width[d];
    cells *= problem->size[d];
  }
  PetscCall(Sample(problem, One, &ones));
  PetscCall(MatCreateVecs(problem->A, &transport.columns, &transport.rows));
  PetscCall(MatMult(problem->A, ones, transport.rows));
  PetscCall(MatMultTranspose(problem->A, ones, transport.columns));
  for (PetscInt cell = 0; cell < cells; cell++) {
    PetscInt  index[3];
    PetscBool inner = PETSC_TRUE, conserved;

    for (PetscInt d = 0; d < 3; d++) {
      index[d] = cell / transport.stride[d] % problem->size[d];
      if (d < settings.dim && (index[d] == 0 || index[d] == problem->size[d] - 1)) inner = PETSC_FALSE;
    }
    if (!inner) continue;
    PetscCall(SumIs(&transport, transport.columns, cell, rate * transport.volume, &conserved));
    PetscCheck(conserved, PETSC_COMM_SELF, PETSC_ERR_PLIB, "%s is not conservative", name);
    PetscCall(check(&transport, index, cell, &count));
  }
  PetscCheck(count > cells / 10, PETSC_COMM_SELF, PETSC_ERR_PLIB, "%s shows its kind in only %" PetscInt_FMT " places",
             name, count);
  PetscCall(VecDestroy(&ones));
  PetscCall(VecDestroy(&transport.rows));
  PetscCall(VecDestroy(&transport.columns));
  PetscCall(ProblemDestroy(&transport.problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const PetscReal uxx = 2, uxy = 3, uyy = 10, ux = 1, uy = 2.875, h = 0.125;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CheckElastic(ProblemDefaultSettings(40, 33, 0)));
  PetscCall(CheckElastic(ProblemDefaultSettings(9, 12, 8)));
  for (PetscInt i = 0; ProblemBenchmarkNames[i]; i++) {
    if (!strcmp(ProblemBenchmarkNames[i], "voids")) continue;
    PetscCall(CheckInvariance(ProblemBenchmarkNames[i], ProblemDefaultSettings(13, 10, 0)));
    PetscCall(CheckInvariance(ProblemBenchmarkNames[i], ProblemDefaultSettings(9, 6, 8)));
  }
  for (PetscInt i = 0; ProblemThesisNames[i]; i++) {
    ProblemSettings settings = ProblemDefaultSettings(13, 10, 0);

    settings.alpha = 3;
    PetscCall(CheckInvariance(ProblemThesisNames[i], settings));
    settings.keepboundary = PETSC_TRUE;
    PetscCall(CheckInvariance(ProblemThesisNames[i], settings));
  }
  for (PetscInt nz = 0; nz <= 17; nz += 17) {
    const ProblemSettings settings = ProblemDefaultSettings(15, 22, nz);

    PetscCall(CheckTransport("tracer", settings, 0, CheckTracer));
    PetscCall(CheckTransport("drift", settings, 0, CheckDrift));
    PetscCall(CheckTransport("central", settings, 15 / 10.0, CheckCentral));
  }
  PetscCall(CheckEigenvalue("poisson", 1, (PetscReal[]){1, 1, 1}));
  PetscCall(CheckEigenvalue("aniso", 1, (PetscReal[]){1, 1e-2, 1e-4}));
  PetscCall(CheckEigenvalue("line", 0.5, (PetscReal[]){1e-3, 1, 1e-3}));
  PetscCall(CheckQuadratic("2.1", -4 * uxx - uyy));
  PetscCall(CheckQuadratic("2.3", -0.5 * (uxx + uyy) + (ux - h * uxx / 2) - 2 * (uy + h * uyy / 2)));
  PetscCall(CheckQuadratic("4.2", -4e-3 * uxx - 1e2 * uyy));
  PetscCall(CheckQuadratic("4.4", -2.5 * uxx - 3 * uxy - 2.5 * uyy));
  PetscCall(CheckQuadratic("4.5", -5 * uxx - 2 * uxy - uyy));
  PetscCall(CheckQuadratic("4.6", -(uxx + 2 * uxy + uyy) / 2 - 0.5 * (uxx - 2 * uxy + uyy) / 2));
  PetscCall(PetscFinalize());
  return 0;
}
