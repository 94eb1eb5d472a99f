#define FDM_KERNELS      FDMKernelsPortable
#define FDM_KERNEL_TYPE  PC_FDM_KERNEL_PORTABLE
#define FDM_ARITHMETIC   FDMFullPortable
#define FDM_SINGLE       FDMSinglePortable
#define FDM_VECTOR_BYTES 16
#include "kernels/body.h"

/* The kernels of a type, or NULL if the processor cannot run them. */
const FDMKernels *FDMKernelsFind(PCFDMKernelType type)
{
  const PetscBool any = (PetscBool)(type == PC_FDM_KERNEL_AUTO);

#if defined(__x86_64__)
  if ((any || type == PC_FDM_KERNEL_AVX512) && __builtin_cpu_supports("avx512f") &&
      __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw"))
    return &FDMKernelsAVX512;
  if ((any || type == PC_FDM_KERNEL_AVX2) && __builtin_cpu_supports("avx2")) return &FDMKernelsAVX2;
#endif
  return any || type == PC_FDM_KERNEL_PORTABLE ? &FDMKernelsPortable : NULL;
}
