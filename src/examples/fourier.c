static const char help[] =
    "Predicts the two-grid rate of a constant stencil on the periodic square (-1,1)^2, for each set of families.\n"
    "The smoother is chosen as for the solver, with -pc_fdm_smoother, -pc_fdm_omega and -pc_fdm_sweeps.\n"
    "-pc_fdm_gamma picks one set: the families whose entry is not 0.\n\n";

#include "fourier.h"
#include "contraction.h"

static const char *const CoarseTypes[] = {"galerkin", "rediscretised", "modified", "CoarseType", "COARSE_", NULL};

/* The sets that hold family 00, smallest first. Bit f of a set stands for family f. */
static const unsigned Sets[] = {0x1, 0x3, 0x5, 0x9, 0x7, 0xb, 0xd, 0xf};

static void SetStar(PetscReal alpha, PetscReal beta, Method *method)
{
  const PetscReal star[9] = {0, -beta, 0, -alpha, 2 * (alpha + beta), -alpha, 0, -beta, 0};

  for (int s = 0; s < 9; s++) method->stencil[s] = star[s];
}

/* Writes a set as 00,10 and as the list for -pc_fdm_gamma that gives its W-cycle. */
static PetscErrorCode NameSet(unsigned set, char names[12], char gamma[8])
{
  static const char *const families[] = {"00", "10", "01", "11"};

  PetscFunctionBeginUser;
  names[0] = '\0';
  PetscCall(PetscStrncpy(gamma, "0,0,0,0", 8));
  for (size_t f = 0; f < 4; f++) {
    if (!(set >> f & 1)) continue;
    if (names[0]) PetscCall(PetscStrlcat(names, ",", 12));
    PetscCall(PetscStrlcat(names, families[f], 12));
    gamma[2 * f] = '2';
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMatrix(const Method *method, Mat *A)
{
  DM            dm;
  DMDALocalInfo info;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC, DMDA_STENCIL_BOX, method->n,
                         method->n, PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &dm));
  PetscCall(DMSetUp(dm));
  PetscCall(DMDAGetLocalInfo(dm, &info));
  PetscCall(DMCreateMatrix(dm, A));
  for (PetscInt p = 0; p < info.xm * info.ym; p++) {
    const MatStencil row = {.i = info.xs + p % info.xm, .j = info.ys + p / info.xm};

    for (int s = 0; s < 9; s++) {
      const MatStencil  column = {.i = row.i + s % 3 - 1, .j = row.j + s / 3 - 1};
      const PetscScalar value  = Entry(method, s);

      PetscCall(MatSetValuesStencil(*A, 1, &row, 1, &column, &value, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rate of PCFDM itself on two levels, by power iteration. The slowest waves take many cycles to stand out. */
static PetscErrorCode MeasureRate(const Method *method, unsigned set, PC pc, PetscReal *rate)
{
  const PetscInt gamma[4] = {set & 1, set >> 1 & 1, set >> 2 & 1, set >> 3 & 1};
  Mat            A;
  Vec            error;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(method, &A));
  PetscCall(PCSetOperators(pc, A, A));
  PetscCall(PCFDMSetTreeType(pc, PC_FDM_TREE_NECESSARY));
  PetscCall(PCFDMSetGamma(pc, 4, gamma));
  PetscCall(PCFDMSetTransferType(pc, PC_FDM_TRANSFER_GEOMETRIC));
  PetscCall(PCFDMSetLevels(pc, 2));
  PetscCall(MatCreateVecs(A, &error, NULL));
  PetscCall(VecSetRandom(error, NULL));
  PetscCall(MeasureContraction(pc, error, 150, 50, rate, NULL));
  PetscCall(VecDestroy(&error));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Prints the rate of each set, with the measured one if there is a PC, and names the smallest set that meets target. */
static PetscErrorCode PrintSets(const Method *method, size_t count, const unsigned sets[], PC pc, PetscReal target)
{
  char      names[12], gamma[8];
  unsigned  best     = sets[0];
  PetscReal bestrate = PETSC_MAX_REAL;

  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-12s %10s%s\n", "families", "predicted", pc ? "   measured" : ""));
  for (size_t i = 0; i < count; i++) {
    PetscReal rate, measured = 0;

    PetscCall(PredictRate(method, sets[i], &rate));
    if (pc) PetscCall(MeasureRate(method, sets[i], pc, &measured));
    PetscCall(NameSet(sets[i], names, gamma));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-12s %10.3f", names, (double)rate));
    if (pc) PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %10.3f", (double)measured));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
    if (rate < bestrate && (bestrate > target || CountBits(sets[i]) == CountBits(best))) {
      best     = sets[i];
      bestrate = rate;
    }
  }
  if (count == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(NameSet(best, names, gamma));
  if (bestrate <= target)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "A rate of %g needs the families %s: -pc_fdm_gamma %s\n", (double)target,
                          names, gamma));
  else
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "No set of families reaches a rate of %g; the best gives %.3f\n",
                          (double)target, (double)bestrate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const char *title;
  CoarseType  coarse;
  int         nsets, nrows;
  unsigned    sets[5];
  struct {
    double alpha, beta, printed[5];
  } rows[4];
} Table;

static const Table Tables[] = {
    {"Table 3.1: Galerkin coarse operators",
     COARSE_GALERKIN,
     4,
     3,
     {0x1, 0x3, 0x7, 0xf},
     {{1, 1, {0.562, 0.562, 0.252, 0.252}},
      {0.5, 2, {0.809, 0.359, 0.228, 0.228}},
      {1e-5, 1e5, {0.999, 0.250, 0.250, 0.135}}}},
    {"Table 4.9: modified rediscretised coarse operators",
     COARSE_MODIFIED,
     5,
     4,
     {0x1, 0x3, 0x5, 0x7, 0xf},
     {{1, 1, {0.562, 0.562, 0.562, 0.311, 0.307}},
      {0.1, 10, {0.911, 0.371, 0.911, 0.371, 0.371}},
      {10, 0.1, {0.911, 0.911, 0.371, 0.371, 0.371}},
      {1e-5, 1, {0.999, 0.495, 0.999, 0.495, 0.495}}}},
};

static PetscErrorCode PrintTable(const Table *table)
{
  Method method = {.n        = 32,
                   .mass     = 0.25,
                   .smoother = PC_FDM_SMOOTHER_JACOBI,
                   .omega    = 0.5,
                   .sweeps   = {2, 0},
                   .coarse   = table->coarse};

  PetscFunctionBeginUser;
  PetscCall(
      PetscPrintf(PETSC_COMM_WORLD, "%s, computed (printed in the thesis)\n%7s %7s", table->title, "alpha", "beta"));
  for (int s = 0; s < table->nsets; s++) {
    char names[12], gamma[8];

    PetscCall(NameSet(table->sets[s], names, gamma));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %14s", names));
  }
  for (int r = 0; r < table->nrows; r++) {
    SetStar(table->rows[r].alpha, table->rows[r].beta, &method);
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n%7.1e %7.1e", table->rows[r].alpha, table->rows[r].beta));
    for (int s = 0; s < table->nsets; s++) {
      PetscReal rate;

      PetscCall(PredictRate(&method, table->sets[s], &rate));
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  %.3f (%.3f)", (double)rate, table->rows[r].printed[s]));
    }
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the operator from the options, and the smoother from the PC. */
static PetscErrorCode ReadMethod(PC pc, Method *method)
{
  const MPI_Comm comm  = PETSC_COMM_WORLD;
  PetscReal      alpha = 1, beta = 1, stencil[10] = {0};
  PetscInt       count  = 10;
  PetscEnum      coarse = (PetscEnum)COARSE_GALERKIN;
  PetscBool      general;

  PetscFunctionBeginUser;
  *method = (Method){.n = 32, .mass = 0.25};
  PetscOptionsBegin(comm, NULL, "The operator -alpha u_xx - beta u_yy + mass u", NULL);
  PetscCall(PetscOptionsReal("-alpha", "Diffusion along x", NULL, alpha, &alpha, NULL));
  PetscCall(PetscOptionsReal("-beta", "Diffusion along y", NULL, beta, &beta, NULL));
  PetscCall(PetscOptionsRealArray("-stencil", "In place of alpha and beta: 9 entries times h^2, x fastest", NULL,
                                  stencil, &count, &general));
  PetscCall(PetscOptionsReal("-mass", "Added to the diagonal", NULL, method->mass, &method->mass, NULL));
  PetscCall(PetscOptionsInt("-n", "Points along each axis; h = 2 / n", NULL, method->n, &method->n, NULL));
  PetscCall(PetscOptionsEnum("-coarse", "Coarse operators", NULL, CoarseTypes, coarse, &coarse, NULL));
  PetscOptionsEnd();
  method->coarse = (CoarseType)coarse;
  PetscCheck(method->n >= 4 && method->n % 2 == 0, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-n cannot be %" PetscInt_FMT ": give an even number, 4 or more", method->n);
  PetscCheck(!general || count == 9, comm, PETSC_ERR_ARG_SIZ, "-stencil needs exactly 9 entries, x fastest");
  PetscCheck(!general || method->coarse == COARSE_GALERKIN, comm, PETSC_ERR_SUP,
             "-coarse %s needs the differential equation: give -alpha and -beta in place of -stencil",
             CoarseTypes[method->coarse]);
  if (general) PetscCall(PetscArraycpy(method->stencil, stencil, 9));
  else SetStar(alpha, beta, method);
  PetscCheck(Entry(method, CENTRE) != 0 && !PetscIsInfOrNanReal(creal(Symbol(method, (const double[]){0, 0}, 0, 9))),
             comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The stencil must be finite and its diagonal not 0: check -alpha, -beta, -stencil and -mass");
  PetscCall(PCFDMGetSmootherType(pc, &method->smoother));
  PetscCall(PCFDMGetOmega(pc, &method->omega));
  PetscCall(PCFDMGetSweeps(pc, &method->sweeps[0], &method->sweeps[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Analyse(PC pc, PetscBool measure, PetscReal target)
{
  Method          method;
  PetscInt        n;
  const PetscInt *gamma;
  unsigned        set = 0;

  PetscFunctionBeginUser;
  PetscCall(ReadMethod(pc, &method));
  PetscCall(PCFDMGetGamma(pc, &n, &gamma));
  PetscCheck(n == 0 || n == 4, PETSC_COMM_WORLD, PETSC_ERR_ARG_SIZ,
             "-pc_fdm_gamma has %" PetscInt_FMT " entries: give 4, for the families 00,10,01,11", n);
  PetscCheck(!measure || (method.coarse == COARSE_GALERKIN && method.mass > 0), PETSC_COMM_WORLD, PETSC_ERR_SUP,
             "-measure needs -coarse galerkin, as in the solver, and a positive -mass");
  for (PetscInt f = 0; f < n; f++) set |= (unsigned)(gamma[f] > 0) << f;
  PetscCall(PrintSets(&method, n ? 1 : PETSC_STATIC_ARRAY_LENGTH(Sets), n ? &set : Sets, measure ? pc : NULL, target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool tables = PETSC_FALSE, measure = PETSC_FALSE;
  PetscReal target = 0.6;
  PC        pc;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(FDMInitializePackage());
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Fourier analysis", NULL);
  PetscCall(PetscOptionsBool("-tables", "Only compute Tables 3.1 and 4.9 of the thesis", NULL, tables, &tables, NULL));
  PetscCall(PetscOptionsBool("-measure", "Also run the solver on two levels", NULL, measure, &measure, NULL));
  PetscCall(PetscOptionsReal("-target", "The rate that a set of families must reach", NULL, target, &target, NULL));
  PetscOptionsEnd();
  PetscCall(PCCreate(PETSC_COMM_WORLD, &pc));
  PetscCall(PCSetType(pc, PCFDM));
  PetscCall(PCSetFromOptions(pc));
  if (tables) {
    for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(Tables); t++) PetscCall(PrintTable(&Tables[t]));
  } else PetscCall(Analyse(pc, measure, target));
  PetscCall(PCDestroy(&pc));
  PetscCall(PetscFinalize());
  return 0;
}
