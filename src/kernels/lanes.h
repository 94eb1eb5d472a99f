/*
  The vectors of the processor, for the bodies of the kernels. The including file defines FDM_VECTOR_BYTES, and sets
  FDM_IN_SINGLE if a value is to be a float in place of a PetscScalar.
*/
#include "kernels/kernels.h"
#if defined(__AVX2__)
  #include <immintrin.h>
#endif

#define INLINE static inline __attribute__((always_inline))

/*
  These mark a loop whose turns share no cell, which the compiler cannot know; a short one that it would rather unroll
  than turn into vector operations; and one that it must unroll to see which lanes are meant.
*/
#if defined(__clang__)
  #define INDEPENDENT
  #define ROLLED
  #define UNROLLED _Pragma("unroll")
#else
  #define INDEPENDENT _Pragma("GCC ivdep")
  #define ROLLED      _Pragma("GCC unroll 1")
  #define UNROLLED    _Pragma("GCC unroll 16")
#endif

#if FDM_IN_SINGLE
typedef float   Value;
typedef int32_t Flag;
#else
typedef PetscScalar Value;
typedef int64_t     Flag;
#endif

#if FDM_HAVE_SINGLE
  #define LANES          ((PetscInt)(FDM_VECTOR_BYTES / sizeof(Value)))
  #define LANE(lanes, k) (lanes)[k]
typedef Value Lanes __attribute__((vector_size(FDM_VECTOR_BYTES)));
typedef Flag  Flags __attribute__((vector_size(FDM_VECTOR_BYTES)));

INLINE Lanes Choose(Flags set, Lanes yes, Lanes no)
{
  return (Lanes)(((Flags)yes & set) | ((Flags)no & ~set));
}

INLINE Flags Less(Lanes a, Lanes b)
{
  return a < b;
}

INLINE Lanes Size(Lanes a)
{
  const Lanes zero = {0};

  return (Lanes)((Flags)a & ~(Flags)-zero);
}

INLINE Flags Numbers(void)
{
  Flags numbers = {0};

  UNROLLED
  for (PetscInt k = 0; k < LANES; k++) numbers[k] = (Flag)k;
  return numbers;
}

/* The first count lanes. */
INLINE Flags First(ptrdiff_t count)
{
  return Numbers() < (Flag)count;
}
#else
  #define LANES          ((PetscInt)1)
  #define LANE(lanes, k) (lanes)
typedef PetscScalar Lanes;
typedef Flag        Flags;

INLINE Lanes Choose(Flags set, Lanes yes, Lanes no)
{
  return set ? yes : no;
}

INLINE Flags Less(Lanes a, Lanes b)
{
  return PetscRealPart(a) < PetscRealPart(b);
}

INLINE Lanes Size(Lanes a)
{
  return PetscAbsScalar(a);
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

/* Exchanges the blocks of some lanes that lie off the diagonal of two vectors. */
INLINE void Exchange(PetscInt size, Lanes *a, Lanes *b)
{
#if defined(__clang__) || !FDM_HAVE_SINGLE
  const Lanes first = *a, second = *b;

  UNROLLED
  for (PetscInt k = 0; k < LANES; k++) {
    if (k & size) LANE(*a, k) = LANE(second, k - size);
    else LANE(*b, k) = LANE(first, k + size);
  }
#else
  const Flags lane = Numbers(), later = (lane & (Flag)size) != 0;
  const Flags from  = lane + (later & (Flag)(LANES - size));
  const Lanes first = __builtin_shuffle(*a, *b, from);

  *b = __builtin_shuffle(*a, *b, from + (Flag)size);
  *a = first;
#endif
}

INLINE void Transpose(Lanes square[LANES])
{
  UNROLLED
  for (PetscInt round = 1; round <= 4; round++) {
    UNROLLED
    for (PetscInt k = 0; k < LANES; k++)
      if (LANES >> round && !(k & LANES >> round)) Exchange(LANES >> round, &square[k], &square[k + (LANES >> round)]);
  }
}

/* Keeps lanes in a register. GCC would rather load them again for each use, and loads are what limits a sweep. */
INLINE Lanes Hold(Lanes lanes)
{
#if FDM_HAVE_SINGLE && defined(__AVX2__)
  __asm__("" : "+v"(lanes));
#endif
  return lanes;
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
