/* Zeroed memory for a tree, taken and given back like a stack, and kept from one set-up to the next. */
#ifndef FDM_ARENA_H
#define FDM_ARENA_H

#include "dm/compat.h"

typedef struct FDMChunk FDMChunk;

typedef struct {
  FDMChunk *chunk;
  size_t    used;  /* bytes taken from that chunk */
  size_t    total; /* bytes taken from all chunks */
} FDMArenaMark;

/* An arena without chunks is empty. */
typedef struct {
  FDMChunk    *chunks;
  FDMArenaMark top;
  size_t    spread; /* a new chunk holds this many times the bytes asked for. It takes no pages until they are used */
  size_t    peak;   /* the most bytes that were ever taken at once */
  PetscInt *slow;   /* huge pages in a row that were slow to map; arenas share what they learn */
} FDMArena;

PETSC_INTERN PetscErrorCode FDMArenaTakeBytes(FDMArena *, size_t, void *);
PETSC_INTERN void           FDMArenaRelease(FDMArena *, FDMArenaMark);
PETSC_INTERN void           FDMArenaPop(FDMArena *, size_t);
PETSC_INTERN PetscErrorCode FDMArenaDestroy(FDMArena *);

#define FDMArenaTake(arena, count, result) \
  FDMArenaTakeBytes(arena, (size_t)(count) * sizeof(**(result)), (void *)(result))

#endif
