/* The portable, AVX2 and AVX-512 kernels give the same bits, and one that the processor lacks is refused. */
// run: ranks=1
// run: ranks=1 quick -cases 6
#include "support/support.h"

static const struct {
  TestSpec    spec;
  const char *options;
} problems[] = {
    {{.size = {150, 131}, .strength = {1e-3, 1}, .crossed = PETSC_TRUE}, ""},
    {{.size = {37, 21}, .box = PETSC_TRUE, .symmetry = TEST_NONSYMMETRIC}, "-pc_fdm_gamma 2,2 -pc_fdm_smoother jacobi"},
    {{.size = {19, 7, 9}, .boundary[0] = DM_BOUNDARY_PERIODIC, .holes = 0.1}, "-pc_fdm_smoother sor"},
    {{.size = {35, 12}, .radius = 2, .dof = 2}, ""},
    {{.size = {517}}, "-pc_fdm_gamma 2,1"},
    {{.size = {23, 12, 9}, .box = PETSC_TRUE, .dof = 3, .holes = 0.05}, ""},
    /* The rest are large enough for single precision and for several cache blocks. */
    {{.size = {300, 200}, .kept = PETSC_TRUE}, ""},
    {{.size = {300, 200}, .box = PETSC_TRUE, .symmetry = TEST_NONSYMMETRIC},
     "-pc_fdm_gamma 1,1 -pc_fdm_smoother jacobi"},
    {{.size = {40, 36, 44}, .strength = {1, 1e-2, 1e-4}}, ""},
    {{.size = {101, 90}, .box = PETSC_TRUE, .dof = 2}, "-pc_fdm_threshold 0.3,0.5"},
    {{.size = {301, 200}, .holes = 0.02}, "-pc_fdm_precision single"},
    {{.size = {300, 203}, .strength = {1e-3, 1}, .crossed = PETSC_TRUE}, "-pc_fdm_precision single"},
    {{.size = {41, 36, 44}, .box = PETSC_TRUE}, "-pc_fdm_precision single -pc_fdm_gamma 2,2,2,2"},
    {{.size = {40, 36, 44}, .boundary[2] = DM_BOUNDARY_PERIODIC},
     "-pc_fdm_gamma 1,0,0,0,1,0,0,0 -pc_fdm_precision full"},
};

static PetscBool Available(PCFDMKernelType kernel)
{
#if defined(__x86_64__)
  if (kernel == PC_FDM_KERNEL_AVX2) return (PetscBool)(__builtin_cpu_supports("avx2") != 0);
  if (kernel == PC_FDM_KERNEL_AVX512) {
    return (PetscBool)(__builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq") &&
                       __builtin_cpu_supports("avx512bw"));
  }
#endif
  return (PetscBool)(kernel == PC_FDM_KERNEL_AUTO);
}

static PetscErrorCode Check(PetscInt n)
{
  static const PCFDMKernelType others[] = {PC_FDM_KERNEL_AVX2, PC_FDM_KERNEL_AVX512, PC_FDM_KERNEL_AUTO};
  TestSystem                   system;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &problems[n].spec, &system));
  PetscCall(TestUseSolver(&system, "%s -pc_fdm_kernel portable", problems[n].options));
  PetscCall(PCApply(system.pc, system.b, system.x));
  for (PetscInt k = 0; k < TEST_LENGTH(others); k++) {
    PetscCall(TestUseSolver(&system, "%s -pc_fdm_kernel %s", problems[n].options, PCFDMKernelTypes[others[k]]));
    if (Available(others[k])) PetscCall(TestApplyGives(&system, system.x, TEST_SAME_BITS));
    else TestFails(PCSetUp(system.pc), PETSC_ERR_SUP, "-pc_fdm_kernel", PCFDMKernelTypes[others[k]]);
  }
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(problems), Check);
}
