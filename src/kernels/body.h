/*
  The bodies of all kernels for PetscScalar. The including file defines FDM_KERNELS, FDM_KERNEL_TYPE and
  FDM_VECTOR_BYTES, and names the two arithmetics in FDM_ARITHMETIC and FDM_SINGLE.
*/
#define FDM_IN_SINGLE 0
#include "kernels/arithmetic.h"

#include "kernels/body/band.h"
#include "kernels/body/blocks.h"
#include "kernels/body/dense.h"
#include "kernels/body/galerkin.h"
#include "kernels/body/rows.h"
#include "kernels/body/survey.h"
#include "kernels/body/weights.h"

const FDMKernels FDM_KERNELS = {.type = FDM_KERNEL_TYPE,
                                .full = &FDM_ARITHMETIC,
#if FDM_HAVE_SINGLE
                                .single = &FDM_SINGLE,
#endif
                                .dense     = Dense,
                                .blocks    = Blocks,
                                .part      = Part,
                                .invert    = Invert,
                                .factor    = Factor,
                                .solve     = Solve,
                                .finite    = Finite,
                                .vanishes  = Vanishes,
                                .match     = Match,
                                .repeats   = Repeats,
                                .read      = Read,
                                .survey    = Survey,
                                .collapse  = Collapse,
                                .galerkin  = Galerkin,
                                .magnitude = Magnitude,
                                .sizes     = Sizes,
                                .diagonal  = Diagonal,
                                .cancelled = Cancelled,
                                .mark      = Mark,
                                .store     = Store};
