/*
  The loops that do the arithmetic. They know nothing of grids: the caller describes a stencil as a list of terms.
  Each has one body. body.h compiles them all for PetscScalar, and arithmetic.h those of a cycle for float too, once for
  each instruction set. No variant fuses a multiply with an add or reorders a sum, so all give the same bits.
*/
#ifndef FDM_KERNELS_H
#define FDM_KERNELS_H

#include <petscfdm.h>
#include "kernels/rows.h"
#include "kernels/survey.h"

#define FDM_DAMPING 0.5625 /* of the weights of a decoupled high grid; stencil/transfer.h has the reason */

#define FDM_MAX_BLOCK 4 /* unknowns whose point block fits the registers */

/* Stands for coefficient[at + i] * x[shift + i]. The coefficients are float or PetscScalar. */
typedef struct {
  const void *coefficient;
  ptrdiff_t   shift;
} FDMTerm;

typedef enum {
  FDM_ADD,      /* base + terms */
  FDM_SUBTRACT, /* base - terms */
  FDM_DAMPED,   /* base - FDM_DAMPING * terms */
  FDM_RELAX,    /* (base - terms) / diagonal; this and the next two are 0 at an inactive point */
  FDM_MASKED,   /* base - terms */
  FDM_RESIDUAL  /* base - terms - diagonal * x */
} FDMProductKind;

/*
  out[i] for 0 <= i < n. Sweeps, residuals and transfers are all of this form.

  With float coefficients the diagonal is the row sum less all terms. A residual is then taken in flux form, from the
  differences between x at a point and at its neighbours, so that a large but smooth x leaves little rounding in it.

  A product of point blocks has one of the last three kinds, and takes all unknowns at once. Its terms come block after
  block, each by rows. Its centres are always the diagonal. If its coefficients are float, FDM_RESIDUAL also takes what
  they leave over, which lies a stride further on.
*/
typedef struct {
  FDMProductKind kind;
  PetscBool      accumulate; /* add to out */
  PetscBool      single;     /* the coefficients and the centres are float */
  PetscInt       ahead;      /* cells to prefetch ahead, or 0: there are too many streams for the processor to guess */
  PetscInt       nterms, n;
  const FDMTerm *terms;
  const void    *centre; /* the field of them, for the last three kinds */
  ptrdiff_t      at;     /* of the run in those fields */
  const void    *base;   /* NULL for zero; like x, out and kept it holds the values of the arithmetic */
  const void    *x;      /* NULL for ones, in a sum or a difference */
  void          *out;
  PetscInt       nidle;  /* for FDM_RELAX, x counts as zero in so many terms, */
  PetscInt       nkept;  /* or else the sum of so many is written too, */
  void          *kept;   /* to here */
  PetscInt       dof;    /* of the point blocks, or 0 */
  ptrdiff_t      stride; /* from one of their unknowns to the next */
  const FDMTerm *block;  /* at the centre, of PetscScalar; for FDM_RELAX its inverse */
} FDMProduct;

/* Lines of n values, copied to or from one array each, or two that take the values in turn. */
typedef struct {
  PetscInt    n, count;
  void       *line;
  ptrdiff_t   linestep;
  PetscBool   single;   /* the parts are float, */
  FDMRounding rounding; /* and are rounded this way */
  void       *part[2];  /* part[1] is NULL for a plain copy */
  ptrdiff_t   partstep;
  PetscReal   factor; /* only between a line of the user's and parts in the arithmetic */
} FDMLines;

/* A run of cells, by the centres of their rows. */
typedef struct {
  PetscInt    n;
  PetscBool   single;
  const void *centre;
} FDMRun;

/* Sums over the active points, for a right-hand side f and a solution u. */
typedef struct {
  PetscReal work;                  /* (f, u) */
  PetscReal squares[2], totals[2]; /* of f and of u */
} FDMMoments;

#define FDM_MAX_RADIUS 2
#define FDM_WIDTH      (2 * FDM_MAX_RADIUS + 1) /* of a stencil along one axis */
#define FDM_COLUMNS    (FDM_WIDTH + 2)          /* of the sum of three neighbouring rows */

/* One column of such a sum. The shift of a term leads to the weights of its row. */
typedef struct {
  PetscInt nterms, ndiagonals;
  FDMTerm  terms[3 * FDM_WIDTH], diagonals[3]; /* the latter are always PetscScalar */
} FDMColumn;

/* A coarse coupling: the column of its own point, if any, plus a factor times other columns with their weights. */
typedef struct {
  PetscInt own, nterms;
  FDMTerm  terms[2 * FDM_COLUMNS]; /* the shift of each is the number of its column */
} FDMSpread;

typedef struct {
  PetscBool single; /* the couplings and the weights are float */
  PetscReal factor;
  PetscInt  ncolumns, nspreads;
  FDMColumn columns[FDM_COLUMNS];
  FDMSpread spreads[FDM_WIDTH];
} FDMGalerkin;

/* What the diagonals of an operator are like on one rank. */
typedef struct {
  PetscReal  largest;
  PetscInt64 slight; /* so many are tiny beside the float couplings of their rows */
} FDMDiagonals;

#define FDM_ABREAST 16 /* lines along x in a bundle, which fill the widest vector */

/* Segments of lines with a symmetric tridiagonal operator, side by side, as lines.c factors them. */
typedef struct {
  PetscInt    length, count;
  ptrdiff_t   first, odd, pair; /* the first cell, and the steps from there to the next point and to the one after */
  ptrdiff_t   across;           /* the step to the next line */
  PetscBool   single;           /* the next three are float */
  const void *coupling;         /* of each point to the next */
  void       *inverse;          /* of the pivots */
  void       *spike;            /* each point's share of the one before the segment, or NULL if there is none */
  void       *f, *u;            /* these and the next hold the values of the arithmetic */
  void       *carried;          /* for each line: forward its share of that point's f, backward that point's u */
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

/* Marks a diagonal of which nothing is left but rounding. */
#define FDM_CANCELLED (-PETSC_MAX_REAL)

/* The loops that touch the vectors of a cycle, for one type of value. */
typedef struct {
  PetscBool single;
  void (*product)(const FDMProduct *);
  void (*deinterleave)(const FDMLines *);
  void (*interleave)(const FDMLines *);
  void (*receive)(const FDMLines *);
  void (*deliver)(const FDMLines *, PetscBool);
  void (*substitute)(const FDMBundle *, PetscBool);
  PetscReal (*inner)(PetscInt, const void *, const void *);
  void (*moments)(FDMRun, const void *, const void *, FDMMoments *);
  void (*turn)(FDMRun, PetscReal, PetscReal, const void *, void *);
  PetscReal (*advance)(PetscInt, PetscReal, const void *, void *);
} FDMArithmetic;

/* One field for each unknown of a grid. Only its arithmetic, and the functions here, know what a cell holds. */
typedef struct {
  const FDMArithmetic *arithmetic;
  void                *cells;
} FDMVector;

static inline void *FDMVectorAt(FDMVector vector, ptrdiff_t cell)
{
  return (char *)vector.cells + cell * FDMFieldUnit(vector.arithmetic->single);
}

static inline PetscScalar FDMVectorGet(FDMVector vector, ptrdiff_t cell)
{
  return FDMFieldGet(vector.cells, vector.arithmetic->single, cell);
}

static inline void FDMVectorSet(FDMVector vector, ptrdiff_t cell, PetscScalar value)
{
  FDMFieldPut(vector.cells, vector.arithmetic->single, cell, value);
}

typedef struct {
  PCFDMKernelType      type;
  const FDMArithmetic *full;   /* that of PetscScalar, in which the set-up works too */
  const FDMArithmetic *single; /* that of float, or NULL if the scalars are not real doubles */
  void (*dense)(PetscInt, const PetscScalar *, const PetscScalar *, PetscScalar *);
  void (*blocks)(const FDMProduct *);
  void (*part)(ptrdiff_t, void *, float *);
  void (*invert)(PetscInt, PetscInt, FDMBuffer[], FDMBuffer[]);
  void (*factor)(const FDMBatch *, PetscScalar *, PetscScalar *, PetscScalar *);
  void (*solve)(const FDMBatch *, PetscScalar *);
  PetscBool (*finite)(PetscInt, const PetscScalar *);
  PetscBool (*vanishes)(PetscInt, const PetscScalar *);
  PetscInt (*match)(PetscInt, PetscInt, const PetscInt *, const PetscInt *);
  PetscBool (*repeats)(PetscInt, PetscInt, const PetscInt *, const PetscInt *, const PetscInt *, const PetscScalar *);
  PetscInt (*read)(const FDMRowRun *);
  void (*survey)(const FDMSides *, FDMSurvey *);
  void (*collapse)(PetscInt, const PetscScalar *, const PetscScalar *, PetscReal, PetscScalar *, PetscScalar *,
                   PetscScalar *);
  void (*galerkin)(const FDMGalerkin *, ptrdiff_t, PetscInt, const PetscScalar *, FDMBuffer[]);
  void (*magnitude)(PetscInt, const PetscScalar *, const PetscScalar *, ptrdiff_t, ptrdiff_t, const PetscScalar *,
                    const PetscScalar *, PetscScalar *);
  void (*sizes)(PetscInt, const void *, PetscBool, PetscReal *);
  void (*diagonal)(const FDMProduct *, FDMDiagonals *);
  PetscInt (*cancelled)(ptrdiff_t, PetscReal, PetscScalar *, PetscScalar *);
  void (*mark)(ptrdiff_t, const PetscScalar *, float *);
  void (*store)(PetscInt, const PetscScalar *, const PetscScalar *, PetscReal, PetscBool, void *, void *);
} FDMKernels;

PETSC_INTERN const FDMArithmetic FDMFullPortable, FDMFullAVX2, FDMFullAVX512;
PETSC_INTERN const FDMArithmetic FDMSinglePortable, FDMSingleAVX2, FDMSingleAVX512;
PETSC_INTERN const FDMKernels    FDMKernelsPortable, FDMKernelsAVX2, FDMKernelsAVX512;
PETSC_INTERN const FDMKernels   *FDMKernelsFind(PCFDMKernelType);

#endif
