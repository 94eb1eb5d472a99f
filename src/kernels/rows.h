/* The rows of the user's matrix, as the kernels read them. */
#ifndef FDM_KERNELS_ROWS_H
#define FDM_KERNELS_ROWS_H

#include "kernels/field.h"

#define FDM_SWIFT  0.85  /* no tree pays if the couplings of each row are below this share of its diagonal */
#define FDM_TRIFLE 1e-12 /* a coupling this close to a float is one, as with the widths of a uniform grid */

/* One entry of each row of a run. */
typedef struct {
  const PetscScalar *values;  /* that of the first row */
  ptrdiff_t          step;    /* to that of the next */
  void              *field;   /* of its coupling, or NULL if there is none */
  PetscBool          within;  /* it couples an unknown to the same one elsewhere, and so counts toward the row sum */
  PetscBool          partner; /* it couples two unknowns of one point */
} FDMEntry;

/* Rows of the user's matrix with one pattern, for consecutive points along x. */
typedef struct {
  PetscInt        n, nentries;
  const FDMEntry *entries; /* off the diagonal */
  FDMEntry        diagonal;
  void           *sums;     /* the field of the row sums */
  ptrdiff_t       cells[2]; /* of the first two points */
  PetscBool       single;   /* the couplings and the row sums are float */
} FDMRowRun;

/* What a row may be, as a set of bits. The first five are said of free rows. */
enum {
  FDM_ROW_EXTREME  = 1,  /* too large for float, or leaving it too little room for weak couplings */
  FDM_ROW_TURNED   = 2,  /* its diagonal is not positive */
  FDM_ROW_LIGHT    = 4,  /* its diagonal does not dominate */
  FDM_ROW_SADDLE   = 8,  /* it has none, and relies on the other unknowns of its point */
  FDM_ROW_SLOW     = 16, /* its diagonal does not dominate enough for the smoother to solve it */
  FDM_ROW_ROUNDED  = 32, /* a coupling or the sum has changed on its way into its field */
  FDM_ROW_UNFREE   = 64, /* it is fixed, or faulty */
  FDM_ROW_UNPLACED = 128 /* an entry that is not zero has no field */
};

#endif
