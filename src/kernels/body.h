/* The bodies of the kernels. The including file defines FDM_KERNELS, FDM_KERNEL_TYPE and FDM_VECTOR_BYTES. */
#include "kernels/kernels.h"
#if defined(__AVX2__)
  #include <immintrin.h>
#endif

#define INLINE static inline __attribute__((always_inline))

/* Marks a loop whose turns share no cell, which the compiler cannot know. */
#if defined(__clang__)
  #define INDEPENDENT
#else
  #define INDEPENDENT _Pragma("GCC ivdep")
#endif

#if FDM_HAVE_SINGLE
  #define LANES ((PetscInt)(FDM_VECTOR_BYTES / sizeof(double)))
typedef double    Lanes __attribute__((vector_size(FDM_VECTOR_BYTES)));
typedef long long Flags __attribute__((vector_size(FDM_VECTOR_BYTES)));

INLINE Lanes Widen(const float *values)
{
  #if FDM_VECTOR_BYTES == 64 && defined(__AVX512F__)
  return _mm512_cvtps_pd(_mm256_loadu_ps(values));
  #elif FDM_VECTOR_BYTES == 32 && defined(__AVX2__)
  return _mm256_cvtps_pd(_mm_loadu_ps(values));
  #else
  Lanes wide = {0};

  for (PetscInt i = 0; i < LANES; i++) wide[i] = values[i];
  return wide;
  #endif
}

/* yes where test is nonzero, and no elsewhere */
INLINE Lanes Select(Lanes test, Lanes yes, Lanes no)
{
  #if FDM_VECTOR_BYTES == 64 && defined(__AVX512F__)
  return _mm512_mask_mov_pd(no, _mm512_cmp_pd_mask(test, _mm512_setzero_pd(), _CMP_NEQ_UQ), yes);
  #else
  const Flags set = (Flags)(test != 0);

  return (Lanes)(((Flags)yes & set) | ((Flags)no & ~set));
  #endif
}
#else
  #define LANES ((PetscInt)1)
typedef PetscScalar Lanes;

INLINE Lanes Widen(const float *values)
{
  return values[0];
}

INLINE Lanes Select(Lanes test, Lanes yes, Lanes no)
{
  return test != 0 ? yes : no;
}
#endif

/* Lanes at any address. memcpy() would do, but GCC takes a vector of AVX2 through the stack for it, in halves. */
typedef Lanes Loose __attribute__((aligned(sizeof(PetscReal)), may_alias));

INLINE Lanes Load(const PetscScalar *values)
{
  return *(const Loose *)values;
}

INLINE void Put(PetscScalar *values, Lanes lanes)
{
  *(Loose *)values = lanes;
}

/* A cell of a vector. */
INLINE PetscScalar *At(const void *vector, ptrdiff_t cell)
{
  return (PetscScalar *)vector + cell;
}

INLINE Lanes FieldLoad(const void *field, PetscBool single, ptrdiff_t cell)
{
  return single ? Widen((const float *)field + cell) : Load((const PetscScalar *)field + cell);
}

/* Asks for the cache lines of some cells of a field. That never faults, so they may lie beyond its end. */
INLINE void Prefetch(const void *field, ptrdiff_t cell, ptrdiff_t count, PetscBool single)
{
  const ptrdiff_t unit = FDMFieldUnit(single);

  for (ptrdiff_t byte = 0; byte < count * unit; byte += 64)
    __builtin_prefetch((const char *)field + cell * unit + byte, 0, 2);
}

#include "kernels/body/band.h"
#include "kernels/body/copy.h"
#include "kernels/body/krylov.h"
#include "kernels/body/lines.h"
#include "kernels/body/product.h"
#include "kernels/body/rows.h"
#include "kernels/body/survey.h"
#include "kernels/body/weights.h"

static const FDMArithmetic Full = {PETSC_FALSE, Product, Deinterleave, Interleave, Substitute,
                                   Inner,       Total,   Turn,         Advance};

const FDMKernels FDM_KERNELS = {FDM_KERNEL_TYPE, &Full,    Dense,     Factor, Solve,     Finite, Vanishes, Match, Read,
                                Survey,          Collapse, Magnitude, Sizes,  Cancelled, Store};
