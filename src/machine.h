/* The thresholds that suit the work to caches and networks. None of them can change a result. */
#ifndef FDM_MACHINE_H
#define FDM_MACHINE_H

#define FDM_FRONT_POINTS  32768 /* points that stay in cache: a wavefront's step, and the most without prefetching */
#define FDM_STREAMS       8     /* terms of a product whose fields the processor prefetches by itself */
#define FDM_PEELED_RUN    384   /* cells in a run, below which it does not pay to treat a shell apart from the rest */
#define FDM_LEAST_GAP     4     /* equal planes in a row that it pays to leave out of an operator */
#define FDM_GATHER_POINTS 17000 /* unknowns that one rank visits in the time that many ranks need for the exchanges */
#define FDM_RANK_POINTS   1100  /* unknowns whose work equals one rank's share of the exchanges of a visit */
#define FDM_SLOW_PAGE     2e-3  /* seconds for a huge page beyond which small pages are quicker */

#endif
