/* The memory bandwidth that the kernels are compared with. */
#ifndef BENCH_STREAM_H
#define BENCH_STREAM_H

#include "dm/compat.h"

/* Three arrays of this length hold 400 MB, far more than a cache. */
#define STREAM_LENGTH (1 << 24)

/* Runs McCalpin's STREAM triad, a = b + s c, on arrays of the given length on every rank at once. Gives the best
   bytes per second of all ranks together, counting 24 bytes an entry. Collective. */
PetscErrorCode StreamTriad(MPI_Comm comm, PetscInt length, PetscLogDouble *bandwidth);

#endif
