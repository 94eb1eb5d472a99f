/* The output of -ksp_fdm_monitor_rate. */
#include "ksp/kspfdm.h"

/* Prints a line, indented like PETSc's monitors of the same solver and marked with its prefix. */
static PetscErrorCode PrintLine(KSP ksp, const char line[])
{
  const PetscObject object = (PetscObject)ksp;
  PetscViewer       viewer;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIGetStdout(PetscObjectComm(object), &viewer));
  PetscCall(PetscViewerASCIIAddTab(viewer, object->tablevel));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %sKSP FDM %s\n", KSPFDMPrefix(ksp), line));
  PetscCall(PetscViewerASCIISubtractTab(viewer, object->tablevel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Records and prints a step that took the given seconds and left a residual of the given norm. */
PetscErrorCode FDMRateRecord(KSP ksp, FDMRate *rate, PetscReal norm, PetscLogDouble seconds, PetscBool fullmultigrid)
{
  const PetscReal contraction = rate->norm > 0 ? norm / rate->norm : 0;
  char            line[128];

  PetscFunctionBegin;
  rate->norm = norm;
  if (fullmultigrid)
    PetscCall(PetscSNPrintf(line, sizeof(line), "full-multigrid pass: contraction %.4e", (double)contraction));
  else {
    rate->contraction[rate->cycles++ % FDM_RATE_WINDOW] = contraction;
    rate->seconds += seconds;
    PetscCall(PetscSNPrintf(line, sizeof(line), "cycle %" PetscInt_FMT ": contraction %.4e", rate->cycles,
                            (double)contraction));
  }
  PetscCall(PrintLine(ksp, line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Prints the normalised time T_cycle / (-ln rho): the seconds that it takes to reduce the error by a factor of e. */
PetscErrorCode FDMRateSummarise(KSP ksp, const FDMRate *rate)
{
  const PetscInt window = PetscMin(rate->cycles, FDM_RATE_WINDOW);
  PetscReal      rho    = 1;
  PetscLogDouble seconds;
  char           line[192], normalised[48] = "infinite";

  PetscFunctionBegin;
  if (!window) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < window; i++) rho *= PetscPowReal(rate->contraction[i], 1 / (PetscReal)window);
  PetscCallMPI(MPI_Allreduce(&rate->seconds, &seconds, 1, MPI_DOUBLE, MPI_MAX, PetscObjectComm((PetscObject)ksp)));
  seconds /= (PetscLogDouble)rate->cycles;
  if (rho < 1)
    PetscCall(
        PetscSNPrintf(normalised, sizeof(normalised), "%.4e s", rho > 0 ? seconds / -(double)PetscLogReal(rho) : 0.0));
  PetscCall(PetscSNPrintf(line, sizeof(line),
                          "rate %.4e over the last %" PetscInt_FMT " cycles, %.4e s a cycle, normalised time %s",
                          (double)rho, window, seconds, normalised));
  PetscCall(PrintLine(ksp, line));
  PetscFunctionReturn(PETSC_SUCCESS);
}
