/* Each setting of PCFDM has a default, an option, a setter and a getter, and refuses a value out of range. */
// run: ranks=1,2 quick
#include "support/support.h"

typedef struct {
  PetscInt           ngamma, gamma[8];
  PCFDMTreeType      tree;
  PCFDMTransferType  transfer;
  PCFDMSmootherType  smoother;
  PetscReal          omega;
  PetscInt           pre, post, levels, split;
  PCFDMPrecisionType precision;
  PCFDMKernelType    kernel;
  PetscReal          weak, share;
} Values;

static const Values Defaults = {
    0, {0},          PC_FDM_TREE_ADAPTIVE, PC_FDM_TRANSFER_OPERATOR, PC_FDM_SMOOTHER_REDBLACK, 1,   1,
    1, PETSC_DECIDE, PETSC_DECIDE,         PC_FDM_PRECISION_MIXED,   PC_FDM_KERNEL_AUTO,       0.3, 1e-3};
static const Values Others = {8,
                              {1, 2, 0, 3, 4, 5, 6, 7},
                              PC_FDM_TREE_FULL,
                              PC_FDM_TRANSFER_GEOMETRIC,
                              PC_FDM_SMOOTHER_SOR,
                              1.25,
                              3,
                              0,
                              4,
                              2,
                              PC_FDM_PRECISION_FULL,
                              PC_FDM_KERNEL_AVX2,
                              0.5,
                              0.125};

#define Expect(condition) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Not true: " #condition)

static PetscErrorCode Holds(PC pc, const Values *expected)
{
  Values          got;
  const PetscInt *gamma;

  PetscFunctionBeginUser;
  PetscCall(PCFDMGetGamma(pc, &got.ngamma, &gamma));
  PetscCall(PCFDMGetTreeType(pc, &got.tree));
  PetscCall(PCFDMGetTransferType(pc, &got.transfer));
  PetscCall(PCFDMGetSmootherType(pc, &got.smoother));
  PetscCall(PCFDMGetOmega(pc, &got.omega));
  PetscCall(PCFDMGetSweeps(pc, &got.pre, NULL));
  PetscCall(PCFDMGetSweeps(pc, NULL, &got.post));
  PetscCall(PCFDMGetLevels(pc, &got.levels));
  PetscCall(PCFDMGetSplitLevel(pc, &got.split));
  PetscCall(PCFDMGetPrecisionType(pc, &got.precision));
  PetscCall(PCFDMGetKernelType(pc, &got.kernel));
  PetscCall(PCFDMGetThreshold(pc, &got.weak, NULL));
  PetscCall(PCFDMGetThreshold(pc, NULL, &got.share));
  Expect(got.weak == expected->weak && got.share == expected->share);
  Expect(got.ngamma == expected->ngamma && got.tree == expected->tree && got.transfer == expected->transfer);
  for (PetscInt i = 0; i < got.ngamma; i++) Expect(gamma[i] == expected->gamma[i]);
  Expect(got.smoother == expected->smoother && got.omega == expected->omega);
  Expect(got.pre == expected->pre && got.post == expected->post);
  Expect(got.levels == expected->levels && got.split == expected->split);
  Expect(got.precision == expected->precision && got.kernel == expected->kernel);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetOthers(PC pc)
{
  PetscFunctionBeginUser;
  PetscCall(PCFDMSetGamma(pc, Others.ngamma, Others.gamma));
  PetscCall(PCFDMSetTreeType(pc, Others.tree));
  PetscCall(PCFDMSetTransferType(pc, Others.transfer));
  PetscCall(PCFDMSetSmootherType(pc, Others.smoother));
  PetscCall(PCFDMSetOmega(pc, Others.omega));
  PetscCall(PCFDMSetSweeps(pc, Others.pre, Others.post));
  PetscCall(PCFDMSetLevels(pc, Others.levels));
  PetscCall(PCFDMSetSplitLevel(pc, Others.split));
  PetscCall(PCFDMSetPrecisionType(pc, Others.precision));
  PetscCall(PCFDMSetKernelType(pc, Others.kernel));
  PetscCall(PCFDMSetThreshold(pc, Others.weak, Others.share));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(PC pc, const char text[])
{
  PetscOptions options;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsInsertString(options, text));
  PetscCall(PetscObjectSetOptions((PetscObject)pc, options));
  PetscCall(PCSetFromOptions(pc));
  PetscCall(PetscObjectSetOptions((PetscObject)pc, NULL));
  PetscCall(PetscOptionsDestroy(&options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSetters(PC pc)
{
  PetscFunctionBeginUser;
  PetscCall(Holds(pc, &Defaults));
  PetscCall(SetOthers(pc));
  PetscCall(Read(pc, ""));
  PetscCall(Holds(pc, &Others));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOptions(PC pc)
{
  Values expected = Others;

  PetscFunctionBeginUser;
  PetscCall(PCSetOptionsPrefix(pc, "p_"));
  PetscCall(Read(pc, "-pc_fdm_levels 3"));
  PetscCall(Holds(pc, &Defaults));
  PetscCall(Read(pc, "-p_pc_fdm_gamma 1,2,0,3,4,5,6,7 -p_pc_fdm_tree full -p_pc_fdm_transfer geometric "
                     "-p_pc_fdm_smoother sor -p_pc_fdm_omega 1.25 -p_pc_fdm_sweeps 3,0 -p_pc_fdm_levels 4 "
                     "-p_pc_fdm_split_level 2 -p_pc_fdm_precision full -p_pc_fdm_kernel avx2 "
                     "-p_pc_fdm_threshold 0.5,0.125"));
  PetscCall(Holds(pc, &expected));
  PetscCall(
      Read(pc, "-p_pc_fdm_gamma 1,2 -p_pc_fdm_sweeps 2 -p_pc_fdm_levels PETSC_DECIDE -p_pc_fdm_split_level decide"));
  PetscCall(Read(pc, "-p_pc_fdm_threshold 0.25"));
  expected.weak   = 0.25;
  expected.ngamma = expected.pre = expected.post = 2;
  expected.levels = expected.split = PETSC_DECIDE;
  PetscCall(Holds(pc, &expected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tree follows gamma, and omega the smoother, only until they are given. */
static PetscErrorCode CheckFollowers(PC pc)
{
  Values expected = Defaults;

  PetscFunctionBeginUser;
  PetscCall(Read(pc, "-pc_fdm_gamma 2 -pc_fdm_smoother jacobi"));
  expected.ngamma   = 1;
  expected.gamma[0] = 2;
  expected.tree     = PC_FDM_TREE_NECESSARY;
  expected.smoother = PC_FDM_SMOOTHER_JACOBI;
  expected.omega    = 0.5;
  PetscCall(Holds(pc, &expected));
  PetscCall(PCFDMSetSmootherType(pc, expected.smoother = PC_FDM_SMOOTHER_SOR));
  expected.omega = 1;
  PetscCall(Holds(pc, &expected));
  PetscCall(PCFDMSetOmega(pc, expected.omega = 0.75));
  PetscCall(PCFDMSetTreeType(pc, expected.tree = PC_FDM_TREE_FULL));
  PetscCall(PCFDMSetSmootherType(pc, expected.smoother = PC_FDM_SMOOTHER_JACOBI));
  PetscCall(PCFDMSetGamma(pc, 1, expected.gamma));
  PetscCall(Holds(pc, &expected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRanges(PC pc)
{
  const PetscInt       gamma[9] = {2, 2, -1, 2};
  const PetscErrorCode range    = PETSC_ERR_ARG_OUTOFRANGE;

  PetscFunctionBeginUser;
  PetscCall(PCSetOptionsPrefix(pc, "p_"));
  TestFails(PCFDMSetGamma(pc, 4, gamma), range, "-p_pc_fdm_gamma", "2,2,-1,2", "none negative");
  TestFails(PCFDMSetGamma(pc, 9, gamma), range, "-p_pc_fdm_gamma", "9 entries", "1 to 8");
  TestFails(PCFDMSetGamma(pc, 0, gamma), range, "-p_pc_fdm_gamma", "0 entries", "1 to 8");
  TestFails(PCFDMSetGamma(pc, 4, NULL), range, "-p_pc_fdm_gamma", "1 to 8");
  TestFails(PCFDMSetTreeType(pc, (PCFDMTreeType)3), range, "-p_pc_fdm_tree", "3", "adaptive, necessary, full");
  TestFails(PCFDMSetTransferType(pc, (PCFDMTransferType)2), range, "-p_pc_fdm_transfer", "2", "operator, geometric");
  TestFails(PCFDMSetSmootherType(pc, (PCFDMSmootherType)-1), range, "-p_pc_fdm_smoother", "-1",
            "redblack, jacobi, sor");
  TestFails(PCFDMSetOmega(pc, 0), range, "-p_pc_fdm_omega", "\"0", "between 0 and 2");
  TestFails(PCFDMSetOmega(pc, 2), range, "-p_pc_fdm_omega", "\"2", "between 0 and 2");
  TestFails(PCFDMSetThreshold(pc, -0.5, 0.5), range, "-p_pc_fdm_threshold", "-0.5,0.5", "from 0 to 1");
  TestFails(PCFDMSetThreshold(pc, 0.5, 1.5), range, "-p_pc_fdm_threshold", "0.5,1.5", "from 0 to 1");
  TestFails(PCFDMSetSweeps(pc, 1, -1), range, "-p_pc_fdm_sweeps", "1,-1", "none negative");
  TestFails(PCFDMSetLevels(pc, 0), range, "-p_pc_fdm_levels", "\"0\"", "1 or more");
  TestFails(PCFDMSetSplitLevel(pc, -7), range, "-p_pc_fdm_split_level", "-7", "0 or more");
  TestFails(PCFDMSetPrecisionType(pc, (PCFDMPrecisionType)3), range, "-p_pc_fdm_precision", "3", "mixed, full, single");
  TestFails(PCFDMSetKernelType(pc, (PCFDMKernelType)4), range, "-p_pc_fdm_kernel", "4", "auto, portable, avx2, avx512");
  PetscCall(Holds(pc, &Defaults));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As everywhere in PETSc, a setter for another type does nothing, and a getter is an error. */
static PetscErrorCode CheckOtherType(PC pc)
{
  PetscInt levels;

  PetscFunctionBeginUser;
  PetscCall(SetOthers(pc));
  PetscCall(PCSetType(pc, PCJACOBI));
  PetscCall(SetOthers(pc));
  TestFails(PCFDMGetLevels(pc, &levels), PETSC_ERR_ARG_WRONG, "PCSetType(pc, PCFDM)");
  PetscCall(PCSetType(pc, PCFDM));
  PetscCall(Holds(pc, &Defaults));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode (*const Checks[])(PC) = {CheckSetters, CheckOptions, CheckFollowers, CheckRanges, CheckOtherType};

static PetscErrorCode Check(PetscInt n)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(PCCreate(PETSC_COMM_WORLD, &pc));
  PetscCall(PCSetType(pc, PCFDM));
  PetscCall(Checks[n % TEST_LENGTH(Checks)](pc));
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(Checks), Check);
}
