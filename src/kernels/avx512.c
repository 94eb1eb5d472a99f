#include <petscconf.h>

/* With these instructions GCC fuses the products of complex numbers, whatever -ffp-contract says. AVX2 serves then. */
#if defined(__x86_64__) && defined(PETSC_USE_COMPLEX) && !defined(__clang__)
  #pragma GCC target("no-avx512f")
#endif

#include "kernels/kernels.h"

#if defined(__x86_64__)
  #define FDM_KERNELS      FDMKernelsAVX512
  #define FDM_KERNEL_TYPE  PC_FDM_KERNEL_AVX512
  #define FDM_ARITHMETIC   FDMFullAVX512
  #define FDM_SINGLE       FDMSingleAVX512
  #define FDM_VECTOR_BYTES 64
  #include "kernels/body.h"
#endif
