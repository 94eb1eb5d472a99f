static const char help[] = "Measures the bandwidth of the passes over the finest grid, and that of the STREAM triad.\n";

/* The passes are internal, so this program links the library's objects. Bytes are counted as STREAM counts them: each
   field that a pass needs is read once, and each that it changes is written once. */
#include "pc/fdmimpl.h"
#include "report.h"
#include "stream.h"

#define REPEATS 10

/* The whole residual, written to the scratch vector. A cycle never keeps it whole, so no pass does this. */
static PetscErrorCode TakeResidual(const FDMPass *pass)
{
  const FDMGrid *grid = pass->grid;
  const PetscInt slow = grid->layout->shape.dim - 1, n = grid->layout->shape.n[slow];
  FDMWindow      window = grid->box->owned;
  FDMTile        tile;

  PetscFunctionBeginUser;
  for (window.lo[slow] = 0; window.lo[slow] < n; window.lo[slow] = window.hi[slow]) {
    window.hi[slow] = PetscMin(window.lo[slow] + 2, n);
    FDMForClasses (grid, parity) {
      if (FDMTileWhole(grid->box, parity, &window, &tile)) FDMGridResidual(grid, pass->vectors, (FDMSweep){0}, &tile);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(PetscErrorCode (*run)(const FDMPass *), const FDMPass *pass, PetscLogDouble bytes,
                              PetscLogDouble *bandwidth)
{
  PetscFunctionBeginUser;
  *bandwidth = 0;
  for (PetscInt k = 0; k < REPEATS; k++) {
    PetscLogDouble start, end;

    PetscCall(PetscTime(&start));
    PetscCall(run(pass));
    PetscCall(PetscTime(&end));
    if (end > start)
      *bandwidth = PetscMax(*bandwidth, bytes * FDMWindowPoints(&pass->grid->box->owned) / (end - start));
  }
  PetscCall(FDMWorkEnter(pass->grid->work, FDM_PHASE_NONE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasurePasses(const PC_FDM *fdm, PetscInt length)
{
  const FDMGrid       *grid     = fdm->root->grid;
  const FDMSmoother   *smoother = &fdm->root->smoother;
  const FDMTransfers   low      = {1, fdm->root->transfers};
  const PetscLogDouble value    = (PetscLogDouble)FDMFieldUnit(fdm->vectors.u.arithmetic->single),
                       unit     = (PetscLogDouble)FDMGridUnit(grid);
  const PetscLogDouble matrix   = unit + unit * (PetscLogDouble)grid->ncouplings / (grid->symmetric ? 2 : 1);
  const PetscLogDouble coarse   = unit + value / 2; /* two weights at half the points, and a coarse vector */
  PetscLogDouble       sweep, residual, fused, restriction, interpolation, triad;

  PetscFunctionBeginUser;
  PetscCall(Measure(FDMPassRun, &(FDMPass){.grid = grid, .vectors = fdm->vectors, .smoother = smoother, .sweeps = 1},
                    matrix + 3 * value, &sweep));
  PetscCall(Measure(FDMPassRun, &(FDMPass){.grid = grid, .vectors = fdm->vectors, .smoother = smoother, .send = low},
                    matrix + 2 * value + coarse, &fused));
  PetscCall(Measure(TakeResidual, &(FDMPass){.grid = grid, .vectors = fdm->vectors}, matrix + 3 * value, &residual));
  PetscCall(Measure(FDMPassRun, &(FDMPass){.grid = grid, .vectors = fdm->vectors, .send = low}, value + coarse,
                    &restriction));
  PetscCall(Measure(FDMPassRun, &(FDMPass){.grid = grid, .vectors = fdm->vectors, .smoother = smoother, .add = low},
                    2 * value + coarse, &interpolation));
  PetscCall(StreamTriad(PETSC_COMM_SELF, length, &triad));
  PetscCall(PetscPrintf(PETSC_COMM_SELF,
                        "{\"sweep\": %.6e, \"residual\": %.6e, \"restriction\": %.6e, \"fused\": %.6e, "
                        "\"interpolation\": %.6e, \"triad\": %.6e}\n",
                        sweep, residual, restriction, fused, interpolation, triad));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt       length = STREAM_LENGTH;
  PetscMPIInt    ranks;
  PetscBool      ours;
  Problem        problem;
  ProblemOutcome outcome;
  KSP            ksp;
  PC             pc;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(FDMInitializePackage());
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCheck(ranks == 1, PETSC_COMM_WORLD, PETSC_ERR_WRONG_MPI_SIZE, "Run this on one rank");
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-length", &length, NULL));
  PetscCall(BenchDefineProblem(PETSC_COMM_WORLD, &problem));
  PetscCall(ProblemAssemble(&problem));
  PetscCall(ProblemCreateSolver(&problem, PCFDM, &ksp));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(ProblemSolve(&problem, ksp, &outcome));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFDM, &ours));
  const PC_FDM *fdm = (const PC_FDM *)pc->data;

  PetscCheck(ours && fdm->root && fdm->root->nchildren, PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG,
             "This needs -pc_type fdm on a grid with a coarse grid");
  PetscCall(MeasurePasses(fdm, length));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(ProblemDestroy(&problem));
  PetscCall(PetscFinalize());
  return 0;
}
