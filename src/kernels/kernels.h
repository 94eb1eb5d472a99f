/*
  The loops that do the arithmetic. They know nothing of grids: the caller describes a stencil as a list of terms.
  body.h holds the one body of each, and is compiled once for each instruction set. No variant fuses a multiply
  with an add or reorders a sum, so all give the same bits, wherever a run begins.
*/
#ifndef FDM_KERNELS_H
#define FDM_KERNELS_H

#include <petscfdm.h>
#include "dm/box.h"

/* A kernel may read, but never writes, this many cells beyond the end of a run. */
#define FDM_OVERRUN 8

#if defined(PETSC_USE_REAL_DOUBLE) && !defined(PETSC_USE_COMPLEX)
  #define FDM_HAVE_SINGLE 1
#else
  #define FDM_HAVE_SINGLE 0
#endif

/* A field holds float if it is single, and otherwise PetscScalar. */
static inline ptrdiff_t FDMFieldUnit(PetscBool single)
{
  return (ptrdiff_t)(single ? sizeof(float) : sizeof(PetscScalar));
}

static inline PetscScalar FDMFieldGet(const void *field, PetscBool single, ptrdiff_t cell)
{
  return single ? ((const float *)field)[cell] : ((const PetscScalar *)field)[cell];
}

/*
  Rounds downward. The row sums are kept, so lowering a coupling adds the square of a difference to the energy. A
  rounded operator is then never less than the exact one, where rounding to the nearest could make it indefinite.
*/
static inline float FDMRoundDown(PetscReal value)
{
  const float nearest = (float)value;

  return nearest > value ? nearest - 0x1p-23F * fabsf(nearest) : nearest;
}

/* Whether a float is more than a trifle away from an entry of the user's matrix. If it is not, the entry becomes it. */
static inline PetscBool FDMNeedsRounding(PetscScalar *value)
{
  const PetscReal real = PetscRealPart(*value), nearest = (float)real;
  const PetscBool far = (PetscBool)(PetscAbsReal(nearest - real) > FDM_TRIFLE * PetscAbsReal(real));

  *value = far ? *value : nearest;
  return far;
}

static inline void FDMFieldSet(void *field, PetscBool single, ptrdiff_t cell, PetscScalar value)
{
  if (single) ((float *)field)[cell] = FDMRoundDown(PetscRealPart(value));
  else ((PetscScalar *)field)[cell] = value;
}

/* Room for the run of one tile. */
#define FDM_BUFFER ((ptrdiff_t)FDM_TILE + FDM_OVERRUN)
typedef PetscScalar FDMBuffer[FDM_BUFFER];

/* Stands for coefficient[at + i] * x[shift + i]. The coefficients are float or PetscScalar. */
typedef struct {
  const void *coefficient;
  ptrdiff_t   shift;
} FDMTerm;

typedef enum {
  FDM_ADD,      /* base + terms */
  FDM_SUBTRACT, /* base - terms */
  FDM_DAMPED,   /* base - FDM_DAMPING * terms */
  FDM_RELAX,    /* (base - terms) / diagonal, or 0 where the diagonal is */
  FDM_MASKED,   /* base - terms, or 0 where the diagonal is */
  FDM_RESIDUAL  /* base - terms - diagonal * x, or 0 where the diagonal is */
} FDMProductKind;

/* out[i] for 0 <= i < n. Sweeps, residuals, transfers and Galerkin products are all of this form. */
typedef struct {
  FDMProductKind     kind;
  PetscBool          accumulate; /* add to out */
  PetscBool          single;     /* the coefficients are float */
  PetscInt           ahead; /* cells to prefetch ahead, or 0: there are too many streams for the processor to guess */
  PetscInt           nterms, n;
  const FDMTerm     *terms;
  ptrdiff_t          at;
  const PetscScalar *base; /* NULL for zero */
  const PetscScalar *x;    /* NULL for ones, in a sum or a difference */
  const PetscScalar *diagonal;
  PetscScalar       *out;
  PetscInt           nkept; /* FDM_RELAX also writes the sum of so many terms, if any, */
  PetscScalar       *kept;  /* to here, or 0 where the diagonal is */
} FDMProduct;

/* Lines of n values, copied to or from one array each, or two that take the values in turn. */
typedef struct {
  PetscInt     n, count;
  PetscScalar *line;
  ptrdiff_t    linestep;
  PetscBool    single;  /* the parts are float; only for deinterleave */
  void        *part[2]; /* part[1] is NULL for a plain copy */
  ptrdiff_t    partstep;
} FDMLines;

#define FDM_ABREAST 4 /* lines along x in a bundle: they hide the latency of a step, and more would evict each other */

/* Segments of lines with a symmetric tridiagonal operator, side by side, as lines.c factors them. */
typedef struct {
  PetscInt     length, count;
  ptrdiff_t    first, odd, pair; /* the first cell, and the steps from there to the next point and to the one after */
  ptrdiff_t    across;           /* the step to the next line */
  PetscBool    single;           /* the couplings are float */
  const void  *coupling;         /* of each point to the next */
  PetscScalar *inverse;          /* of the pivots */
  PetscScalar *spike;            /* each point's share of the one before the segment, or NULL if there is none */
  PetscScalar *f, *u;
  PetscScalar
      *carried; /* for each line: forward what it owes that point's right-hand side, backward that point's value */
} FDMBundle;

static inline ptrdiff_t FDMBundleCell(const FDMBundle *bundle, PetscInt i)
{
  return bundle->first + (i & 1) * bundle->odd + FDMHalf(i) * bundle->pair;
}

#define FDM_BATCH 8

/* The factors U^T D^-1 U of band matrices of one shape, either one or FDM_BATCH, interleaved entry by entry. */
typedef struct {
  PetscInt     n, width, count; /* rows, the most entries that one has beyond its diagonal, and matrices */
  PetscBool    single;          /* U is float, which it never is for a lone matrix */
  PetscReal    noise;           /* a pivot below this share of its mass is zero */
  void        *upper;           /* the rows of U without their diagonal, which is D */
  PetscScalar *inverse;         /* of D */
} FDMBatch;

/* The cells of a row of U, which ends in zeros. */
static inline ptrdiff_t FDMBatchStep(const FDMBatch *batch)
{
  return ((ptrdiff_t)batch->width * batch->count + FDM_BATCH - 1) / FDM_BATCH * FDM_BATCH;
}

/* The cells of a row of the matrices themselves, from the diagonal on. */
static inline ptrdiff_t FDMBatchRoom(const FDMBatch *batch)
{
  return (ptrdiff_t)batch->width * batch->count + FDM_BATCH;
}

/* One entry of each row of a run. */
typedef struct {
  const PetscScalar *values; /* that of the first row */
  ptrdiff_t          step;   /* to that of the next */
  void              *field;  /* of its coupling, or NULL if there is none */
  PetscBool          within; /* it couples an unknown to the same one elsewhere, and so counts toward the row sum */
} FDMEntry;

/* Rows of the user's matrix with one pattern, for consecutive points along x. */
typedef struct {
  PetscInt        n, nentries;
  const FDMEntry *entries; /* off the diagonal */
  FDMEntry        diagonal;
  PetscScalar    *sums;     /* the field of the row sums */
  ptrdiff_t       cells[2]; /* of the first two points */
  PetscBool       single;   /* the couplings are float */
} FDMRowRun;

/* Whether a row has couplings, a diagonal and finite values, given the sum of the sizes of its couplings. */
static inline PetscBool FDMRowIsFree(PetscScalar diagonal, PetscReal size)
{
  return (PetscBool)((size > 0) & (diagonal != 0) & (size + PetscAbsScalar(diagonal) <= PETSC_MAX_REAL));
}

/* What a row may be, as a set of bits. The first five are said of free rows. */
enum {
  FDM_ROW_EXTREME  = 1,  /* too large for float, or leaving it too little room for weak couplings */
  FDM_ROW_TURNED   = 2,  /* its diagonal is not positive */
  FDM_ROW_LIGHT    = 4,  /* its diagonal does not dominate */
  FDM_ROW_SADDLE   = 8,  /* it has none, and relies on the other unknowns of its point */
  FDM_ROW_SLOW     = 16, /* its diagonal does not dominate enough for the smoother to solve it */
  FDM_ROW_ROUNDED  = 32, /* a coupling has changed on its way into its field */
  FDM_ROW_UNFREE   = 64, /* it is fixed, or faulty */
  FDM_ROW_UNPLACED = 128 /* an entry that is not zero has no field */
};

static inline PetscInt FDMRowTraits(PetscScalar diagonal, PetscReal size)
{
  const PetscReal real = PetscRealPart(diagonal);

  return ((size + PetscAbsScalar(diagonal) > 1e20) | (size < 1e-20)) * FDM_ROW_EXTREME +
         (real < PetscAbsReal(PetscImaginaryPart(diagonal))) * FDM_ROW_TURNED +
         (PetscAbsReal(real) < (1 - FDM_ROW_ROUNDING) * size) * FDM_ROW_LIGHT +
         (FDM_SWIFT * PetscAbsReal(real) < size) * FDM_ROW_SLOW;
}

/* A row sum that is only rounding is zero: the coarse grids must know a singular matrix for one. */
static inline PetscScalar FDMRowSum(PetscScalar diagonal, PetscScalar couplings, PetscReal size)
{
  return PetscAbsScalar(couplings + diagonal) > 8 * PETSC_MACHINE_EPSILON * size ? couplings + diagonal : 0;
}

/* Marks a diagonal of which nothing is left but rounding. */
#define FDM_CANCELLED (-PETSC_MAX_REAL)

/* What a sample of the rows of an operator says about its axes. Counts, so that any sum over ranks is exact. */
typedef struct {
  PetscInt64 live;     /* rows that the smoother alone does not solve */
  PetscInt64 score[3]; /* sum over those of the logarithm of the axis's strength against the strongest */
  PetscInt64 weak[3];  /* those where the axis is weak */
  PetscInt64 inner[3]; /* those of the weak that are at no edge: along each axis both sides pull, or neither */
  PetscInt64 jumps[3]; /* those that pull far harder to one side along it than to the other */
  PetscInt64 waves; /* rows amid a region where a negative reaction makes waves that coarser grids would not resolve */
  PetscInt64 unresolved;                /* rows where this grid does not resolve them either */
  PetscInt64 uneven;                    /* rows, counted for each axis, whose sides do not pull about equally */
  PetscInt64 faint[3];                  /* rows where single precision would lose the axis if it were halved */
  PetscInt64 checkerboard[FDM_CLASSES]; /* rows that hardly see a wave which alternates along this set of axes */
} FDMSurvey;

/* The sums of a run of rows over the couplings toward either side along each axis. */
typedef struct {
  PetscInt           n, dim, axes; /* bit d of axes is set if d may be halved */
  const PetscScalar *diagonal, *sums;
  FDMBuffer          side[3][2];
} FDMSides;

typedef struct {
  PCFDMKernelType type;
  void (*product)(const FDMProduct *);
  void (*deinterleave)(const FDMLines *);
  void (*interleave)(const FDMLines *);
  void (*dense)(PetscInt, const PetscScalar *, const PetscScalar *, PetscScalar *);
  void (*factor)(const FDMBatch *, PetscScalar *, PetscScalar *, PetscScalar *);
  void (*solve)(const FDMBatch *, PetscScalar *);
  void (*substitute)(const FDMBundle *, PetscBool);
  PetscBool (*finite)(PetscInt, const PetscScalar *);
  PetscBool (*vanishes)(PetscInt, const PetscScalar *);
  PetscInt (*match)(PetscInt, PetscInt, const PetscInt *, const PetscInt *);
  PetscInt (*read)(const FDMRowRun *);
  void (*survey)(const FDMSides *, FDMSurvey *);
  void (*collapse)(PetscInt, const PetscScalar *, const PetscScalar *, PetscReal, PetscScalar *, PetscScalar *,
                   PetscScalar *);
  void (*magnitude)(PetscInt, const PetscScalar *, ptrdiff_t, ptrdiff_t, const PetscScalar *, const PetscScalar *,
                    PetscScalar *);
  PetscInt (*cancelled)(ptrdiff_t, PetscReal, PetscScalar *, const PetscScalar *, PetscScalar *);
  void (*store)(PetscInt, const PetscScalar *, const PetscScalar *, PetscReal, PetscBool, void *, void *);
  PetscReal (*inner)(PetscInt, const PetscScalar *, const PetscScalar *);
  PetscReal (*total)(PetscInt, const PetscScalar *, const PetscScalar *);
  void (*turn)(PetscInt, PetscReal, PetscReal, const PetscScalar *, const PetscScalar *, PetscScalar *);
  PetscReal (*advance)(PetscInt, PetscReal, const PetscScalar *, const PetscScalar *, PetscScalar *, PetscScalar *);
} FDMKernels;

PETSC_INTERN const FDMKernels  FDMKernelsPortable, FDMKernelsAVX2, FDMKernelsAVX512;
PETSC_INTERN const FDMKernels *FDMKernelsFind(PCFDMKernelType);

#endif
