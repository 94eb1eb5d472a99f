#include "stencil/arena.h"
#include "machine.h"
#include <petsctime.h>
#if defined(__linux__)
  #include <sys/mman.h>
#endif

/* Under AddressSanitizer a gap follows each block, and all that is not taken is poisoned. */
#if defined(__SANITIZE_ADDRESS__)
  #include <sanitizer/asan_interface.h>
  #define GAP ((size_t)512)
#else
  #define GAP                                       ((size_t)0)
  #define ASAN_POISON_MEMORY_REGION(start, bytes)   ((void)(start), (void)(bytes))
  #define ASAN_UNPOISON_MEMORY_REGION(start, bytes) ((void)(start), (void)(bytes))
#endif

#define ALIGNMENT   ((size_t)64)
#define SMALLEST    ((size_t)1 << 18)
#define SMALL_PAGES ((size_t)1 << 16)
#define HUGE_PAGE   ((size_t)1 << 21)

struct FDMChunk {
  FDMChunk *next;
  char     *data;
  size_t    size;
  size_t    step;   /* in which it is mapped */
  size_t    mapped; /* the bytes beyond this have no pages yet */
  size_t    dirty;  /* the bytes beyond this are still zero */
};

static size_t Padding(size_t address, size_t alignment)
{
  return (alignment - address % alignment) % alignment;
}

/*
  A chunk of the wanted size, or if the system refuses that, of the least. calloc(), unlike PetscCalloc(), leaves fresh
  pages untouched, and touching them is a large part of a set-up.
*/
static PetscErrorCode FDMChunkCreate(size_t wanted, size_t least, FDMChunk **chunk)
{
  const size_t alignment = wanted >= 4 * HUGE_PAGE ? HUGE_PAGE : SMALL_PAGES;
  const size_t size      = wanted + Padding(wanted, alignment);

  PetscFunctionBegin;
  *chunk = (FDMChunk *)calloc(1, sizeof(FDMChunk) + alignment + size);
  if (!*chunk && wanted > least) PetscFunctionReturn(FDMChunkCreate(least, least, chunk));
  PetscCheck(*chunk, PETSC_COMM_SELF, PETSC_ERR_MEM,
             "PCFDM could not allocate %zu more bytes for its grids; use more ranks or a smaller tree", size);
  (*chunk)->data = (char *)(*chunk + 1) + Padding((size_t)(*chunk + 1), alignment);
  (*chunk)->size = size;
  ASAN_POISON_MEMORY_REGION((*chunk)->data, size);
  (*chunk)->step = alignment;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Maps a chunk up to a length, which costs less than a fault for each page. One huge page costs a fifth of 512 small
  ones, unless the kernel must compact memory for it, or a virtual machine must fetch it from its host. Then it costs
  five times as much, and small pages take over.
*/
static PetscErrorCode FDMArenaMap(FDMArena *arena, FDMChunk *chunk, size_t length)
{
  PetscFunctionBegin;
#if defined(MADV_HUGEPAGE) && defined(MADV_POPULATE_WRITE)
  for (; chunk->mapped < length; chunk->mapped += chunk->step) {
    const PetscBool huge = (PetscBool)(chunk->step == HUGE_PAGE && *arena->slow < 2);
    PetscLogDouble  start, end;

    PetscCall(PetscTime(&start));
    if (huge) (void)madvise(chunk->data + chunk->mapped, HUGE_PAGE, MADV_HUGEPAGE);
    (void)madvise(chunk->data + chunk->mapped, chunk->step, MADV_POPULATE_WRITE);
    PetscCall(PetscTime(&end));
    if (huge) *arena->slow = end - start > FDM_SLOW_PAGE ? *arena->slow + 1 : 0;
  }
#else
  (void)arena;
  chunk->mapped = length;
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

static size_t BlockBytes(size_t asked)
{
  return asked + Padding(asked, ALIGNMENT) + GAP;
}

PetscErrorCode FDMArenaTakeBytes(FDMArena *arena, size_t asked, void *result)
{
  const size_t  bytes = BlockBytes(asked);
  FDMArenaMark *top   = &arena->top;
  char         *start;

  PetscFunctionBegin;
  while (!top->chunk || top->used + bytes > top->chunk->size) {
    FDMChunk **next = top->chunk ? &top->chunk->next : &arena->chunks;

    if (!*next)
      PetscCall(FDMChunkCreate(PetscMax(PetscMax(arena->spread * bytes, top->total / 2), SMALLEST), bytes, next));
    top->chunk = *next;
    top->used  = 0;
  }
  start = top->chunk->data + top->used;
  ASAN_UNPOISON_MEMORY_REGION(start, asked);
  if (top->used < top->chunk->dirty) PetscCall(PetscMemzero(start, PetscMin(asked, top->chunk->dirty - top->used)));
  top->used += bytes;
  PetscCall(FDMArenaMap(arena, top->chunk, top->used));
  top->total += bytes;
  arena->peak       = PetscMax(arena->peak, top->total);
  top->chunk->dirty = PetscMax(top->chunk->dirty, top->used);
  memcpy(result, &start, sizeof(start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives back all that was taken since a mark, for good. */
void FDMArenaRelease(FDMArena *arena, FDMArenaMark mark)
{
  arena->top = mark;
  for (FDMChunk *chunk = mark.chunk ? mark.chunk : arena->chunks; chunk; chunk = chunk->next, mark.used = 0)
    ASAN_POISON_MEMORY_REGION(chunk->data + mark.used, chunk->dirty - mark.used);
}

/* Gives back the block that is on top, whose size is known. */
void FDMArenaPop(FDMArena *arena, size_t asked)
{
  const size_t bytes = BlockBytes(asked);

  FDMArenaRelease(arena, (FDMArenaMark){arena->top.chunk, arena->top.used - bytes, arena->top.total - bytes});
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
