/* The thresholds that several parts of the method share. Any other stands beside its use, or in machine.h. */
#ifndef FDM_THRESHOLDS_H
#define FDM_THRESHOLDS_H

#define FDM_LARGE_POINTS 16000 /* smaller grids stay in cache, where lumping, relays and prefetching gain nothing */
#define FDM_COARSEST     32    /* unknowns up to which a dense inverse is quicker than a visit or a band matrix */

#define FDM_TINY_WEIGHT 1e-4 /* a smaller one gains nothing, and could give an inactive point a row of rounding */

/* What counts as rounding, each against the diagonal or the size of the row */
#define FDM_ROW_ROUNDING       (64 * PETSC_MACHINE_EPSILON)   /* of a row that the user has assembled */
#define FDM_PRODUCT_ROUNDING   (256 * PETSC_MACHINE_EPSILON)  /* of one Galerkin product, */
#define FDM_INHERITED_ROUNDING 1e-6                           /* and the most that earlier ones can have left */
#define FDM_NEGLIGIBLE         1e-9                           /* of a coarse row sum, or a coupling to a null vector */
#define FDM_SINGULAR_LINE      (1024 * PETSC_MACHINE_EPSILON) /* of the last pivot of a singular line, */
#define FDM_SINGULAR_BAND      (4096 * PETSC_MACHINE_EPSILON) /* band matrix */
#define FDM_SINGULAR_DENSE     (4096 * PETSC_MACHINE_EPSILON) /* or of the least singular value of a dense matrix */
#define FDM_SINGULAR_BLOCK     1e-10                          /* or of a point block */
#define FDM_POCKET_ROUNDING    (256 * FDM_PRODUCT_ROUNDING)   /* what tiny weights at a mask leave a closed part */
#define FDM_FADED              1e-30                          /* fill ends here, before it becomes subnormal and slow */

#endif
