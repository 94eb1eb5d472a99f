/* The thresholds that suit the work to caches and networks. None of them can change a result. */
#ifndef FDM_MACHINE_H
#define FDM_MACHINE_H

#define FDM_FRONT_POINTS \
  32768 /* that stay in cache: the wavefront advances by so many, and larger grids are prefetched */
#define FDM_PEELED_RUN    384   /* cells between cuts, with fewer of which a shell costs more than it saves */
#define FDM_STREAMS       8     /* terms whose fields the processor prefetches by itself: to ask for them costs 8% */
#define FDM_GATHER_POINTS 17000 /* unknowns whose visit takes one rank about as long as its exchanges take many */
#define FDM_RANK_POINTS   1100  /* and so many for each rank if those are few, lest one hold up the rest */

#endif
