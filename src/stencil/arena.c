#include "stencil/arena.h"
#if defined(__linux__)
  #include <sys/mman.h>
#endif

#define ALIGNMENT ((size_t)64)
#define SMALLEST  ((size_t)1 << 18)
#define HUGE_PAGE ((size_t)1 << 21)

struct FDMChunk {
  FDMChunk *next;
  char     *data;
  size_t    size;
  size_t    dirty; /* the bytes beyond this are still zero */
};

static size_t Padding(size_t address, size_t alignment)
{
  return (alignment - address % alignment) % alignment;
}

/*
  The first touch of memory is a large part of a set-up. calloc(), unlike PetscCalloc(), leaves fresh pages untouched,
  and huge pages take one fault where small ones take 512.
*/
static PetscErrorCode FDMChunkCreate(size_t size, FDMChunk **chunk)
{
  const size_t alignment = size >= 2 * HUGE_PAGE ? HUGE_PAGE : ALIGNMENT;

  PetscFunctionBegin;
  *chunk = (FDMChunk *)calloc(1, sizeof(FDMChunk) + alignment + size);
  PetscCheck(*chunk, PETSC_COMM_SELF, PETSC_ERR_MEM, "PCFDM could not allocate %zu more bytes for its grids; use more ranks or a smaller tree", size);
  (*chunk)->data = (char *)(*chunk + 1) + Padding((size_t)(*chunk + 1), alignment);
  (*chunk)->size = size;
#if defined(MADV_HUGEPAGE)
  if (alignment == HUGE_PAGE) (void)madvise((*chunk)->data, size, MADV_HUGEPAGE);
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMArenaTakeBytes(FDMArena *arena, size_t bytes, void *result)
{
  FDMArenaMark *top = &arena->top;
  char         *start;

  PetscFunctionBegin;
  bytes += Padding(bytes, ALIGNMENT);
  while (!top->chunk || top->used + bytes > top->chunk->size) {
    FDMChunk **next = top->chunk ? &top->chunk->next : &arena->chunks;

    if (!*next) PetscCall(FDMChunkCreate(PetscMax(PetscMax(4 * bytes, top->total / 2), SMALLEST), next));
    top->chunk = *next;
    top->used  = 0;
  }
  start = top->chunk->data + top->used;
  if (top->used < top->chunk->dirty) PetscCall(PetscMemzero(start, PetscMin(bytes, top->chunk->dirty - top->used)));
  top->used += bytes;
  top->total += bytes;
  top->chunk->dirty = PetscMax(top->chunk->dirty, top->used);
  memcpy(result, &start, sizeof(start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMArenaDestroy(FDMArena *arena)
{
  PetscFunctionBegin;
  while (arena->chunks) {
    FDMChunk *chunk = arena->chunks;

    arena->chunks = chunk->next;
    free(chunk);
  }
  arena->top = (FDMArenaMark){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
