/* Memory as the C library sees it, since the grids of a PCFDM do not come from PetscMalloc(). */
#include <malloc.h>
#include "support.h"

#if defined(__SANITIZE_ADDRESS__)
size_t __sanitizer_get_current_allocated_bytes(void);
#endif

PetscLogDouble TestHeapBytes(void)
{
#if defined(__SANITIZE_ADDRESS__)
  return (PetscLogDouble)__sanitizer_get_current_allocated_bytes();
#else
  const struct mallinfo2 heap = mallinfo2();

  return (PetscLogDouble)(heap.uordblks + heap.hblkhd);
#endif
}
