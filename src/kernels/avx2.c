#include "kernels/kernels.h"

#if defined(__x86_64__)
  #define FDM_KERNELS      FDMKernelsAVX2
  #define FDM_KERNEL_TYPE  PC_FDM_KERNEL_AVX2
  #define FDM_ARITHMETIC   FDMFullAVX2
  #define FDM_SINGLE       FDMSingleAVX2
  #define FDM_VECTOR_BYTES 32
  #include "kernels/body.h"
#endif
