/*
  How the measuring programs talk to the driver. They print the lines "start" and "stop" around the work that a time
  limit applies to, and each result as one line of JSON.
*/
#ifndef BENCH_REPORT_H
#define BENCH_REPORT_H

#include "examples/problems/problems.h"

/* Bytes on the rank that has most. */
typedef struct {
  PetscLogDouble peak;
  PetscLogDouble solver; /* the rise from before the solver existed to the peak */
} Memory;

/* The problem that -problem, -grid and the like describe, not yet assembled. */
PetscErrorCode BenchDefineProblem(MPI_Comm comm, Problem *problem);

/* BenchStart() notes the memory in use, for BenchStop() to complete. */
PetscErrorCode BenchStart(MPI_Comm comm, Memory *memory);
PetscErrorCode BenchStop(MPI_Comm comm, Memory *memory);

PetscErrorCode BenchReportSolve(MPI_Comm comm, const ProblemOutcome *outcome, const Memory *memory);

#endif
