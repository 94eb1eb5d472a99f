/* The thresholds that several parts of the method share. Any other stands beside its use, or in machine.h. */
#ifndef FDM_THRESHOLDS_H
#define FDM_THRESHOLDS_H

#define FDM_LARGE_POINTS 16000 /* on a smaller grid, single precision, lumping and relays save too little */
#define FDM_FACTORED \
  1200 /* unknowns whose sparse factors stay in cache, and cost less than the visits to further levels */
#define FDM_COARSEST 32 /* unknowns up to which a dense inverse is quicker than a visit or a band matrix */

#define FDM_EXPLOSION   100     /* the growth of an error from which a preconditioned residual says nothing */
#define FDM_DOMINANT    0.02    /* couplings below this share of the diagonal are left to the smoother */
#define FDM_TINY_WEIGHT 0x1p-13 /* a smaller one gains nothing, and could give an inactive point a row of rounding */

/* What rounding leaves of a sum, as a share of the sizes of its terms. */
#define FDM_ROUNDING (64 * PETSC_MACHINE_EPSILON)
#define FDM_FADED    (FDM_ROUNDING * FDM_ROUNDING) /* fill ends here, before it becomes subnormal and slow */

#endif
