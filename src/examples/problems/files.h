/* The formats from which ProblemLoad() reads. Every rank reads a file, so that all raise the same error. */
#ifndef FILES_H
#define FILES_H

#include "problems.h"

PetscErrorCode FileOpen(MPI_Comm comm, const char name[], FILE **file);
/* An empty AIJ matrix that is spread over the ranks as the DM is, or without one in whole blocks. */
PetscErrorCode FileCreateMatrix(MPI_Comm comm, PetscInt rows, DM dm, Mat *A);

PetscErrorCode BinaryLoadMatrix(MPI_Comm comm, const char name[], DM dm, Mat *A, Vec *b);
PetscErrorCode BinaryLoadVector(const char name[], Vec b);

PetscErrorCode MarketRecognise(MPI_Comm comm, const char name[], PetscBool *market);
PetscErrorCode MarketLoadMatrix(MPI_Comm comm, const char name[], DM dm, Mat *A);
PetscErrorCode MarketLoadVector(const char name[], Vec b);

#endif
