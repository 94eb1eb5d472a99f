/* The bodies of the kernels of a cycle, for one type of value. The including file also defines FDM_ARITHMETIC. */
#include "kernels/lanes.h"

#include "kernels/body/copy.h"
#include "kernels/body/krylov.h"
#include "kernels/body/lines.h"
#include "kernels/body/product.h"

const FDMArithmetic FDM_ARITHMETIC = {(PetscBool)FDM_IN_SINGLE,
                                      Product,
                                      Deinterleave,
                                      Interleave,
                                      Receive,
                                      Deliver,
                                      Substitute,
                                      Inner,
                                      Moments,
                                      Turn,
                                      Advance};
