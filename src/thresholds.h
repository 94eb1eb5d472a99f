/*
  Every threshold of the solver, with its reason. A gain is the time that the benchmark or a field problem lost when
  the rule was switched off.
*/
#ifndef FDM_THRESHOLDS_H
#define FDM_THRESHOLDS_H

/* What the survey makes of a row */
#define FDM_DOMINANT     0.02 /* couplings below this share of the diagonal are left to the smoother */
#define FDM_SWIFT        0.85 /* and so is a whole matrix whose couplings add up to less: a tree would cost more */
#define FDM_WEAK         0.3  /* below this share of the strongest axis, point smoothers slow down along an axis */
#define FDM_FAINT        1e-5 /* below this share, with the row sum, float keeps under two digits of an axis */
#define FDM_UNEVEN       1.5  /* the ratio of the pulls to either side from which a lumped operator overshoots */
#define FDM_JUMP         4    /* and that from which a second sweep pays */
#define FDM_CHECKERBOARD 0.1  /* a wave answered with less than this share of the diagonal is not smoothed */
#define FDM_WAVES        0.2  /* minus the row sum over the diagonal, at about nine points to a wavelength, */
#define FDM_UNRESOLVED   0.5  /* and at about five, where Gauss-Seidel diverges */
#define FDM_DIFFUSIVE    0.25 /* the least sum of a diffusion's couplings against their sizes; a gradient's is 0 */

/* The shape of the tree */
#define FDM_NOTABLE         1e-3  /* the share of the rows that must ask for a branch, which CG cannot make up for */
#define FDM_STAIRCASE       0.02  /* and the share that must at the edge of a mask: gains 13 to 50% */
#define FDM_ELASTIC_WEAK    0.3   /* and in an elastic body, where fewer only cost time */
#define FDM_REVISIT         3     /* halvings between grids that are visited again, one more if large: gains 15% */
#define FDM_REVISIT_POINTS  70000 /* the most of a grid that is visited again; with 16000 convection takes 12 for 7 */
#define FDM_LARGE_POINTS    16000 /* smaller grids stay in cache, where lumping, relays and prefetching gain nothing */
#define FDM_COSTLY_POINTS   2000  /* except in 3D, where a product has 27 points for 7: gains a third on 27 ranks */
#define FDM_SINGLE_POINTS   1000  /* of a float grid below another: a tree in 3D has hundreds, and 5% of its memory */
#define FDM_COARSEST        32    /* unknowns up to which a dense inverse is quicker than a visit or a band matrix */
#define FDM_THESIS_COARSEST 100   /* and in the thesis's trees, whose levels are further apart */
#define FDM_MOST_WORK       1e4   /* points that a cycle may visit for each finest one, or it would seem to hang */

/* Weights and smoothing */
#define FDM_DAMPING     0.5625  /* of the weights of a decoupled high grid; stencil/transfer.h has the reason */
#define FDM_ROUGH       0.01    /* the energy of a change of weight, against the pull, that calls for plane solves */
#define FDM_TINY_WEIGHT 1e-4    /* a smaller one gains nothing, and could give an inactive point a row of rounding */
#define FDM_QUANTUM     0x1p-12 /* of collapsed weights, whose rounding would grow by the anisotropy on each level */
#define FDM_LEAST_PIVOT 0.7     /* with convection, against the sizes of a row's couplings: less lets sweeps diverge */
#define FDM_SUSPECT     10      /* a residual so many times the right-hand side asks whether the cycle diverges */
#define FDM_EXPLOSION   100     /* the growth of an error from which a preconditioned residual says nothing */

/* Clusters */
#define FDM_STRANDED          1000 /* times what elimination would give: a Galerkin coupling that ties two paths together */
#define FDM_CONTRAST          1000 /* of the pulls to either side, from which one side hardly feels the other */
#define FDM_SEVERED           0.05 /* of the rows: sandstone has under 0.01 and is fast, barely percolating pores over 0.1 */
#define FDM_STEPS             0.3 /* of the rows along every axis: features of under three cells, which merge on the next grid */
#define FDM_SLOPE             6 /* a lesser ratio that no corner between two materials gives */
#define FDM_SHARP             2 /* sharp steps for each other in an elastic body: with fewer, clusters double the time */
#define FDM_SAMPLED_PLANES    80 /* from which a third of them tell as much about paths as all */
#define FDM_CLUSTER_BOX       4  /* points along a box beside a tree; alone they need boxes of half that */
#define FDM_STRONG            0.2 /* of the largest link at either end, from which a link joins two points or two clusters */
#define FDM_OVERCORRECTION    1.5   /* makes up for the energy of the steps between aggregates; it must stay below 2 */
#define FDM_SMOOTHING         1.4   /* of an interpolation, over the largest eigenvalue that the power method finds, */
#define FDM_POWER_STEPS       12    /* in so many steps */
#define FDM_STALLED           0.8   /* a level that keeps this share of its nodes is the last */
#define FDM_CLUSTERS_COARSEST 600   /* unknowns whose factors cost less than the many visits to further levels */
#define FDM_CLUSTER_SHIFT     1e-11 /* of the diagonal: with less, CG stalls on the rounding along a null vector */
#define FDM_LONE_SHIFT        1e-12 /* and without a tree, which would make up for it at a high contrast */
#define FDM_DEPENDENT         1e-14 /* the square of what rounding leaves of a mode that depends on others */

/* Exact solvers */
#define FDM_DENSE_MOST  300   /* unknowns beyond which a sparse factorisation is quicker */
#define FDM_BAND_POINTS 1200  /* of a band matrix whose factors stay in cache */
#define FDM_BAND_FLOPS  1.5e7 /* the most that the factors of a lone one may cost: a few milliseconds */
#define FDM_BAND_WIDTH  18    /* of the widest plane whose factors take about the memory of a subtree: gains 10% */
#define FDM_BAND_RATIO  16    /* a band matrix this many times smaller than the finest grid is cheap beside it */
#define FDM_SLIGHT      3     /* a coupling so many times its diagonal marks an unknown that is eliminated first */
#define FDM_MOST_FACTOR 2e11  /* flops of a sparse factorisation: a minute or two on its one rank */

/* Ranks */
#define FDM_SPLIT_POINTS   16384 /* unknowns a rank below which a move costs less than the messages that it saves */
#define FDM_GATHER_POINTS  17000 /* unknowns whose visit takes one rank about as long as its exchanges take many */
#define FDM_RANK_POINTS    1100  /* and so many for each rank if those are few, lest one hold up the rest */
#define FDM_MOVE_WORK      0.5   /* the work of moving a point there and back, in visits to it */
#define FDM_SPLIT_SLACK    1.08  /* the time that a split of a large grid may take, against that of taking turns */
#define FDM_OVERLAP_POINTS 2000  /* on a rank, from which it pays to work while a message travels */
#define FDM_PEELED_RUN     384   /* cells between cuts, with fewer of which a shell costs more than it saves */
#define FDM_STREAM_POINTS \
  512 /* of a message whose bandwidth outweighs its latency, and which is packed past the cache */
#define FDM_MOVE_VALUES 262144 /* that a rank receives at once when an operator moves, which bounds its buffer */

/* Memory */
#define FDM_FRONT_POINTS 32768 /* that the wavefront advances by, so that its planes stay in cache: gains 7% */
#define FDM_STREAMS      8     /* terms whose fields the processor prefetches by itself: to ask for them costs 8% */
#define FDM_SLIDE        3     /* advances between moves of the scratch vector, which keep most of it untouched */
#define FDM_SHORTEST_RUN 4     /* rows of the user's matrix that are quicker to read together */
#define FDM_SLOW_PAGE    2e-3  /* seconds for a huge page beyond which small pages are quicker */

/* Finding the grid */
#define FDM_MOST_UNKNOWNS  8    /* a point, that are tried where the matrix has no block size */
#define FDM_WITNESSES      24   /* consecutive rows that show a pattern: three points of the most unknowns */
#define FDM_MOST_DISTANCES 1024 /* between rows and columns, which is more than a grid of radius 1 has */
#define FDM_PROBE_ERROR    1e-4 /* of a probed stencil: finite differences leave 1e-7, and a wider stencil about 1 */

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
#define FDM_STAND_IN           1e-13 /* for a zero diagonal in a regular block, as zero marks an inactive unknown */
#define FDM_FADED              1e-30 /* fill ends here, before it becomes subnormal and slow */
#define FDM_TRIFLE             1e-12 /* a coupling this close to a float is one, as with the widths of a uniform grid */
#define FDM_SKEW               1e-6  /* opposite couplings this close are equal: that covers rounding to float */
#define FDM_WIDEST_SCALE       1e14  /* a diagonal that must vary more to give symmetry marks convection, not scaling */

#endif
