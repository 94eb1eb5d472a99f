/* What the kernels count in the rows of an operator. */
#ifndef FDM_KERNELS_SURVEY_H
#define FDM_KERNELS_SURVEY_H

#include "kernels/field.h"

#define FDM_JUMP 4 /* the ratio of the pulls to either side from which a coefficient jumps */

/* What a sample of the rows says about thin paths of strong couplings, which a split would not follow. */
typedef struct {
  PetscInt64 rows;               /* that have couplings */
  PetscInt64 stranded;           /* on a strong path across the axis that is interpolated from weak neighbours */
  PetscInt64 severed;            /* without couplings along the axis */
  PetscInt64 surface;            /* pulled to one side only, for each axis but the unevenly sampled last */
  PetscInt64 slopes;             /* at a jump along the axis that is too small even for the corner of a step */
  PetscInt64 steps[FDM_CLASSES]; /* by the set of axes along which they lie at a step of high contrast */
  PetscInt64 edges[2]; /* at a step along the axis: those with a slope beside them, and those that are sharp */
} FDMPaths;

/* What a sample of the rows of an operator says about its axes. Counts, so that any sum over ranks is exact. */
typedef struct {
  PetscInt64 live;     /* rows that the smoother alone does not solve */
  PetscInt64 score[3]; /* sum over those of the logarithm of the axis's strength against the strongest */
  PetscInt64 weak[3];  /* those where the axis is weak */
  PetscInt64 inner[3]; /* those of the weak that are at no edge: along each axis both sides pull, or neither */
  PetscInt64 jumps[3]; /* those that pull far harder to one side along it than to the other */
  PetscInt64 waves;  /* rows amid a region where a negative reaction makes waves that coarser grids would not resolve */
  PetscInt64 uneven; /* rows, counted for each axis, whose sides do not pull about equally */
  PetscInt64 faint[3];                  /* rows where single precision would lose the axis if it were halved */
  PetscInt64 checkerboard[FDM_CLASSES]; /* rows that hardly see a wave which alternates along this set of axes */
  PetscInt64 slight;                    /* rows, of all, whose diagonal float could not find from their row sum */
  FDMPaths   paths;
} FDMSurvey;

/* The sums of a run of rows over the couplings toward either side along each axis. */
typedef struct {
  PetscInt           n, dim, axes; /* bit d of axes is set if d may be halved */
  PetscReal          weak;         /* the share of the strongest axis below which another is weak */
  const PetscScalar *diagonal, *sums;
  FDMBuffer          side[3][2];
} FDMSides;

#endif
