/*
  The vectors of the processor, for the bodies of the kernels. The including file defines FDM_VECTOR_BYTES, and sets
  FDM_IN_SINGLE if a value is to be a float in place of a PetscScalar.
*/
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

#if FDM_IN_SINGLE
typedef float   Value;
typedef int32_t Flag;
#else
typedef PetscScalar Value;
typedef int64_t     Flag;
#endif

#if FDM_HAVE_SINGLE
  #define LANES ((PetscInt)(FDM_VECTOR_BYTES / sizeof(Value)))
typedef Value Lanes __attribute__((vector_size(FDM_VECTOR_BYTES)));
typedef Flag  Flags __attribute__((vector_size(FDM_VECTOR_BYTES)));

INLINE Lanes Choose(Flags set, Lanes yes, Lanes no)
{
  return (Lanes)(((Flags)yes & set) | ((Flags)no & ~set));
}

/* The first count lanes. */
INLINE Flags First(ptrdiff_t count)
{
  Flags index = {0};

  for (PetscInt i = 0; i < LANES; i++) index[i] = (Flag)i;
  return index < (Flag)count;
}
#else
  #define LANES ((PetscInt)1)
typedef PetscScalar Lanes;
typedef Flag        Flags;

INLINE Lanes Choose(Flags set, Lanes yes, Lanes no)
{
  return set ? yes : no;
}

INLINE Flags First(ptrdiff_t count)
{
  return count > 0;
}
#endif

#define UNROLL 4 /* vectors that share the look-up of a term */
#define BLOCK  ((ptrdiff_t)UNROLL * LANES)

/* Lanes at any address. memcpy() would do, but GCC takes a vector of AVX2 through the stack for it, in halves. */
typedef Lanes Loose __attribute__((aligned(sizeof(float)), may_alias));

INLINE Lanes Load(const Value *values)
{
  return *(const Loose *)values;
}

INLINE void Put(Value *values, Lanes lanes)
{
  *(Loose *)values = lanes;
}

/* Changes only so many values, if they are fewer than a vector holds. */
INLINE void PutSome(Value *values, ptrdiff_t count, Lanes lanes)
{
  Put(values, count < LANES ? Choose(First(count), lanes, Load(values)) : lanes);
}

INLINE Lanes Widen(const float *values)
{
#if FDM_IN_SINGLE
  return Load(values);
#elif !FDM_HAVE_SINGLE
  return values[0];
#elif FDM_VECTOR_BYTES == 64 && defined(__AVX512F__)
  return _mm512_cvtps_pd(_mm256_loadu_ps(values));
#elif FDM_VECTOR_BYTES == 32 && defined(__AVX2__)
  return _mm256_cvtps_pd(_mm_loadu_ps(values));
#else
  Lanes wide = {0};

  for (PetscInt i = 0; i < LANES; i++) wide[i] = values[i];
  return wide;
#endif
}

/* A cell of a vector. */
INLINE Value *At(const void *vector, ptrdiff_t cell)
{
  return (Value *)vector + cell;
}

/* Whether the fields of an operator hold float. They always do if the vectors do. */
INLINE PetscBool IsSingle(PetscBool single)
{
  return (PetscBool)(FDM_IN_SINGLE || (FDM_HAVE_SINGLE && single));
}

INLINE Value FieldGet(const void *field, PetscBool single, ptrdiff_t cell)
{
  return single ? ((const float *)field)[cell] : *At(field, cell);
}

INLINE Lanes FieldLoad(const void *field, PetscBool single, ptrdiff_t cell)
{
  return single ? Widen((const float *)field + cell) : Load(At(field, cell));
}

/* Values where the centres say that a point is active, and zero elsewhere. */
INLINE Lanes Mask(Lanes centres, PetscBool single, Lanes values)
{
  const Lanes zero = {0};

  return Choose(single ? centres == centres : centres != 0, values, zero); /* NOLINT(misc-redundant-expression) */
}

/* Asks for the cache lines of some cells of a field. That never faults, so they may lie beyond its end. */
INLINE void Prefetch(const void *field, ptrdiff_t cell, ptrdiff_t count, PetscBool single)
{
  const ptrdiff_t unit = FDMFieldUnit(single);

  for (ptrdiff_t byte = 0; byte < count * unit; byte += 64)
    __builtin_prefetch((const char *)field + cell * unit + byte, 0, 2);
}
