#include "kernels/kernels.h"

#if FDM_HAVE_SINGLE && defined(__x86_64__)
  #define FDM_ARITHMETIC   FDMSingleAVX512
  #define FDM_IN_SINGLE    1
  #define FDM_VECTOR_BYTES 64
  #include "kernels/arithmetic.h"
#endif
