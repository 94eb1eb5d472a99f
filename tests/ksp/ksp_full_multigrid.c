/*
  On smooth Poisson problems one full-multigrid pass leaves an error within twice the discretisation error.
  -print shows each ratio.
*/
// run: quick -cases 12
// run: ranks=1,2
#include "support/support.h"

/* Interior points along each axis. The first three grids make the quick run. */
static const PetscInt Sizes[][3] = {{31},     {15, 15}, {15, 15, 15}, {100},        {1023},
                                    {24, 37}, {64, 64}, {127, 127},   {12, 17, 14}, {31, 31, 31}};

typedef struct {
  PetscInt  dim, points[3];
  PetscBool kept;    /* whether the boundary points have rows */
  PetscBool nonzero; /* whether the boundary values are */
} Poisson;

/* A product of sines, each times an exponential and shifted off its zeros if the boundary values are nonzero. */
static PetscReal Solution(const Poisson *poisson, const PetscInt index[3], PetscReal *source)
{
  const PetscReal growth = poisson->nonzero ? 1 : 0, phase = poisson->nonzero ? 0.5 : 0, k = PETSC_PI;
  PetscReal       u = 1, laplacian = 0;

  for (PetscInt d = 0; d < 3 && poisson->points[d]; d++) {
    const PetscReal x = (PetscReal)(index[d] + !poisson->kept) / (PetscReal)(poisson->points[d] + 1);
    const PetscReal e = PetscExpReal(growth * x), s = PetscSinReal(k * x + phase), c = PetscCosReal(k * x + phase);

    laplacian = laplacian * e * s + u * e * ((growth * growth - k * k) * s + 2 * growth * k * c);
    u *= e * s;
  }
  if (source) *source = -laplacian;
  return u;
}

static PetscBool OnBoundary(const Poisson *poisson, const PetscInt index[3])
{
  for (PetscInt d = 0; d < 3 && poisson->points[d]; d++) {
    const PetscInt i = index[d] + !poisson->kept;

    if (i == 0 || i > poisson->points[d]) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static PetscErrorCode SetRow(const Poisson *poisson, const PetscInt index[3], Mat A, PetscScalar *rhs,
                             PetscScalar *exact)
{
  const PetscBool known      = OnBoundary(poisson, index);
  MatStencil      columns[7] = {{.i = index[0], .j = index[1], .k = index[2]}};
  PetscScalar     values[7]  = {known ? 1 : 0};
  PetscInt        count      = 1;
  PetscReal       source;

  PetscFunctionBeginUser;
  *exact = Solution(poisson, index, &source);
  *rhs   = known ? *exact : source;
  for (PetscInt side = 0; side < 2 * poisson->dim && !known; side++) {
    const PetscInt  axis     = side / 2;
    const PetscReal weight   = PetscSqr((PetscReal)poisson->points[axis] + 1);
    PetscInt        other[3] = {index[0], index[1], index[2]};

    other[axis] += side % 2 ? 1 : -1;
    values[0] += weight;
    if (!poisson->kept && OnBoundary(poisson, other)) *rhs += weight * Solution(poisson, other, NULL);
    else {
      columns[count]  = (MatStencil){.i = other[0], .j = other[1], .k = other[2]};
      values[count++] = -weight;
    }
  }
  PetscCall(MatSetValuesStencil(A, 1, columns, count, columns, values, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(const Poisson *poisson, TestSystem *system, Vec *exact)
{
  TestSpec      spec = {.size = {0}};
  DMDALocalInfo info;
  PetscScalar  *b, *u;

  PetscFunctionBeginUser;
  for (PetscInt d = 0; d < 3 && poisson->points[d]; d++) spec.size[d] = poisson->points[d] + (poisson->kept ? 2 : 0);
  *system = (TestSystem){.ksp = NULL};
  PetscCall(TestCreateDMDA(PETSC_COMM_WORLD, &spec, &system->dm));
  PetscCall(DMCreateMatrix(system->dm, &system->A));
  PetscCall(MatCreateVecs(system->A, &system->x, &system->b));
  PetscCall(VecDuplicate(system->x, exact));
  PetscCall(DMDAGetLocalInfo(system->dm, &info));
  PetscCall(VecGetArrayWrite(system->b, &b));
  PetscCall(VecGetArrayWrite(*exact, &u));
  for (PetscInt point = 0; point < TestCountPoints(&info); point++) {
    PetscInt index[3];

    TestLocatePoint(&info, point, index);
    PetscCall(SetRow(poisson, index, system->A, &b[point], &u[point]));
  }
  PetscCall(VecRestoreArrayWrite(*exact, &u));
  PetscCall(VecRestoreArrayWrite(system->b, &b));
  PetscCall(MatAssemblyBegin(system->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(system->A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureError(TestSystem *system, Vec exact, PetscReal *error)
{
  PetscFunctionBeginUser;
  PetscCall(KSPSetErrorIfNotConverged(system->ksp, PETSC_TRUE));
  PetscCall(KSPSolve(system->ksp, system->b, system->x));
  PetscCall(VecAXPY(system->x, -1.0, exact));
  PetscCall(VecNorm(system->x, NORM_INFINITY, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  static const char *const ordinary[] = {"1,0", "1,0,0,0", "1,0,0,0,0,0,0,0"};
  const PetscInt          *size       = Sizes[n / 4];
  const Poisson            poisson    = {
                    1 + (size[1] > 0) + (size[2] > 0), {size[0], size[1], size[2]}, (PetscBool)(n % 2), (PetscBool)(n / 2 % 2)};
  const char *const cycles[][2] = {
      {"", ""}, {"-pc_fdm_gamma 2", ""}, {"-pc_fdm_transfer geometric -pc_fdm_gamma", ordinary[poisson.dim - 1]}};
  TestSystem system;
  Vec        exact;
  PetscReal  discretisation, error;
  PetscBool  print;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-print", &print));
  PetscCall(Assemble(&poisson, &system, &exact));
  PetscCall(TestUseSolver(&system, "-ksp_rtol 1e-10 -ksp_norm_type preconditioned"));
  PetscCall(MeasureError(&system, exact, &discretisation));
  /* A second-order error, which shows that the problem is the one intended and that it was solved. */
  PetscCheck(discretisation * PetscSqr(size[0] + 1.0) < 10, PETSC_COMM_WORLD, PETSC_ERR_PLIB,
             "The discretisation error is %g", (double)discretisation);
  for (PetscInt c = 0; c < TEST_LENGTH(cycles); c++) {
    PetscCall(TestUseSolver(&system, "-ksp_type fdm -ksp_fdm_fmg -ksp_max_it 1 -ksp_norm_type none %s %s", cycles[c][0],
                            cycles[c][1]));
    PetscCall(MeasureError(&system, exact, &error));
    if (print)
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, "case %2" PetscInt_FMT ": %.2f %s %s\n", n,
                            (double)(error / discretisation), cycles[c][0], cycles[c][1]));
    PetscCheck(error <= 2 * discretisation, PETSC_COMM_WORLD, PETSC_ERR_PLIB,
               "The error is %g times the discretisation error with the options \"%s %s\"",
               (double)(error / discretisation), cycles[c][0], cycles[c][1]);
  }
  PetscCall(VecDestroy(&exact));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 4 * TEST_LENGTH(Sizes), Check);
}
