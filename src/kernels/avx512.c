#include "kernels/kernels.h"

#if defined(__x86_64__)
  #define FDM_KERNELS      FDMKernelsAVX512
  #define FDM_KERNEL_TYPE  PC_FDM_KERNEL_AVX512
  #define FDM_VECTOR_BYTES 64
  #include "kernels/body.h"
#endif
