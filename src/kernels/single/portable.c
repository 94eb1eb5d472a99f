#include "kernels/kernels.h"

#if FDM_HAVE_SINGLE
  #define FDM_ARITHMETIC   FDMSinglePortable
  #define FDM_IN_SINGLE    1
  #define FDM_VECTOR_BYTES 16
  #include "kernels/arithmetic.h"
#endif
