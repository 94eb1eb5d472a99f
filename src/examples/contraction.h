/* Measures a PC as a stationary iteration, for fourier.c and cycles.c. */
#ifndef CONTRACTION_H
#define CONTRACTION_H

#include "dm/compat.h"
#include "problems/problems.h"

/*
  Runs cycles steps of error -= B A error. Gives the geometric mean of the last window contractions and, unless seconds
  is NULL, the time of the fastest step, which other processes have disturbed least.
*/
static inline PetscErrorCode MeasureContraction(PC pc, Vec error, int cycles, int window, PetscReal *rate,
                                                PetscLogDouble *seconds)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)pc);
  Mat            A;
  Vec            defect, correction;

  PetscFunctionBeginUser;
  PetscCall(PCGetOperators(pc, &A, NULL));
  PetscCall(MatCreateVecs(A, &correction, &defect));
  PetscCall(PCSetUp(pc));
  PetscCall(VecNormalize(error, NULL));
  *rate = 1;
  for (int cycle = 0; cycle < cycles; cycle++) {
    PetscLogDouble start, end;
    PetscReal      contraction;

    PetscCall(ProblemClock(comm, &start));
    PetscCall(MatMult(A, error, defect));
    PetscCall(PCApply(pc, defect, correction));
    PetscCall(VecAXPY(error, -1.0, correction));
    PetscCall(ProblemClock(comm, &end));
    if (seconds && (cycle == 0 || end - start < *seconds)) *seconds = end - start;
    /* Keeps a fast method from underflowing. */
    PetscCall(VecNormalize(error, &contraction));
    if (cycle >= cycles - window) *rate *= PetscPowReal(contraction, 1 / (PetscReal)window);
  }
  PetscCall(VecDestroy(&correction));
  PetscCall(VecDestroy(&defect));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
