/*
  The loops that do the arithmetic. They know nothing of grids: the caller describes a stencil as a list of terms.
  body.h holds the one body of each, and is compiled once for each instruction set. No variant fuses a multiply
  with an add or reorders a sum, so all give the same bits, wherever a run begins.
*/
#ifndef FDM_KERNELS_H
#define FDM_KERNELS_H

#include <petscfdm.h>
#include "kernels/rows.h"
#include "kernels/survey.h"

#define FDM_DAMPING 0.5625 /* of the weights of a decoupled high grid; stencil/transfer.h has the reason */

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
  const void        *base; /* NULL for zero; like x, out and kept it holds the values of the arithmetic */
  const void        *x;    /* NULL for ones, in a sum or a difference */
  const PetscScalar *diagonal;
  void              *out;
  PetscInt           nkept; /* FDM_RELAX also writes the sum of so many terms, if any, */
  void              *kept;  /* to here, or 0 where the diagonal is */
} FDMProduct;

/* Lines of n values, copied to or from one array each, or two that take the values in turn. */
typedef struct {
  PetscInt  n, count;
  void     *line;
  ptrdiff_t linestep;
  PetscBool single;  /* the parts are float */
  void     *part[2]; /* part[1] is NULL for a plain copy */
  ptrdiff_t partstep;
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
  void        *f, *u;
  PetscScalar *carried; /* for each line: forward its share of that point's f, backward that point's u */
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
  void (*substitute)(const FDMBundle *, PetscBool);
  PetscReal (*inner)(PetscInt, const void *, const void *);
  PetscReal (*total)(PetscInt, const void *, const PetscScalar *);
  void (*turn)(PetscInt, PetscReal, PetscReal, const void *, const PetscScalar *, void *);
  PetscReal (*advance)(PetscInt, PetscReal, const void *, const void *, void *, void *);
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
  FDMFieldSet(vector.cells, vector.arithmetic->single, cell, value);
}

typedef struct {
  PCFDMKernelType      type;
  const FDMArithmetic *full; /* that of PetscScalar, in which the set-up works too */
  void (*dense)(PetscInt, const PetscScalar *, const PetscScalar *, PetscScalar *);
  void (*factor)(const FDMBatch *, PetscScalar *, PetscScalar *, PetscScalar *);
  void (*solve)(const FDMBatch *, PetscScalar *);
  PetscBool (*finite)(PetscInt, const PetscScalar *);
  PetscBool (*vanishes)(PetscInt, const PetscScalar *);
  PetscInt (*match)(PetscInt, PetscInt, const PetscInt *, const PetscInt *);
  PetscInt (*read)(const FDMRowRun *);
  void (*survey)(const FDMSides *, FDMSurvey *);
  void (*collapse)(PetscInt, const PetscScalar *, const PetscScalar *, PetscReal, PetscScalar *, PetscScalar *,
                   PetscScalar *);
  void (*magnitude)(PetscInt, const PetscScalar *, const PetscScalar *, ptrdiff_t, ptrdiff_t, const PetscScalar *,
                    const PetscScalar *, PetscScalar *);
  void (*sizes)(PetscInt, const void *, PetscBool, PetscReal *);
  PetscInt (*cancelled)(ptrdiff_t, PetscReal, PetscScalar *, const PetscScalar *, PetscScalar *);
  void (*store)(PetscInt, const PetscScalar *, const PetscScalar *, PetscReal, PetscBool, void *, void *);
} FDMKernels;

PETSC_INTERN const FDMKernels  FDMKernelsPortable, FDMKernelsAVX2, FDMKernelsAVX512;
PETSC_INTERN const FDMKernels *FDMKernelsFind(PCFDMKernelType);

#endif
