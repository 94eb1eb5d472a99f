/* The promise to users: a program that was written against the first release still compiles, links and means the
   same. */
// run: quick
#include <stddef.h>
#include "support/support.h"

/* Declared again as they were released. The compiler refuses any that has changed. */
// NOLINTBEGIN(readability-redundant-declaration)
PetscErrorCode FDMInitializePackage(void);
PetscErrorCode FDMFinalizePackage(void);
PetscErrorCode PCFDMSetGamma(PC, PetscInt, const PetscInt[]);
PetscErrorCode PCFDMGetGamma(PC, PetscInt *, const PetscInt *[]);
PetscErrorCode PCFDMSetTreeType(PC, PCFDMTreeType);
PetscErrorCode PCFDMGetTreeType(PC, PCFDMTreeType *);
PetscErrorCode PCFDMSetTransferType(PC, PCFDMTransferType);
PetscErrorCode PCFDMGetTransferType(PC, PCFDMTransferType *);
PetscErrorCode PCFDMSetSmootherType(PC, PCFDMSmootherType);
PetscErrorCode PCFDMGetSmootherType(PC, PCFDMSmootherType *);
PetscErrorCode PCFDMSetOmega(PC, PetscReal);
PetscErrorCode PCFDMGetOmega(PC, PetscReal *);
PetscErrorCode PCFDMSetSweeps(PC, PetscInt, PetscInt);
PetscErrorCode PCFDMGetSweeps(PC, PetscInt *, PetscInt *);
PetscErrorCode PCFDMSetLevels(PC, PetscInt);
PetscErrorCode PCFDMGetLevels(PC, PetscInt *);
PetscErrorCode PCFDMSetSplitLevel(PC, PetscInt);
PetscErrorCode PCFDMGetSplitLevel(PC, PetscInt *);
PetscErrorCode PCFDMSetPrecisionType(PC, PCFDMPrecisionType);
PetscErrorCode PCFDMGetPrecisionType(PC, PCFDMPrecisionType *);
PetscErrorCode PCFDMSetKernelType(PC, PCFDMKernelType);
PetscErrorCode PCFDMGetKernelType(PC, PCFDMKernelType *);
PetscErrorCode PCFDMSetGrid(PC, PetscInt, PetscInt, PetscInt);
PetscErrorCode PCFDMGetGrid(PC, PetscInt *, PetscInt *, PetscInt *);
PetscErrorCode PCFDMSetClustersType(PC, PCFDMClustersType);
PetscErrorCode PCFDMGetClustersType(PC, PCFDMClustersType *);
PetscErrorCode PCFDMGetClustersSolve(PC, KSP *);
PetscErrorCode PCFDMGetCoarseSolve(PC, KSP *);
PetscErrorCode PCFDMGetNumGrids(PC, PetscInt *);
PetscErrorCode PCFDMGetGridInfo(PC, PetscInt, PCFDMGridInfo *);
PetscErrorCode PCFDMCreateGrid(PC, PetscInt, DM *, Mat *, Mat *, Mat *);
PetscErrorCode PCFDMApplyFullMultigrid(PC, Vec, Vec);
PetscErrorCode FDMCreateCoarseDMDA(DM, PetscInt, DM *);
PetscErrorCode FDMCreateInterpolation(DM, PetscInt, DM, Mat *);
PetscErrorCode KSPFDMSetAccelerateType(KSP, KSPFDMAccelerateType);
PetscErrorCode KSPFDMGetAccelerateType(KSP, KSPFDMAccelerateType *);
PetscErrorCode KSPFDMSetFullMultigrid(KSP, PetscBool);
PetscErrorCode KSPFDMGetFullMultigrid(KSP, PetscBool *);
PetscErrorCode KSPFDMSetMonitorRate(KSP, PetscBool);
PetscErrorCode KSPFDMGetMonitorRate(KSP, PetscBool *);
// NOLINTEND(readability-redundant-declaration)

/* The test does not link unless the library exports each. */
typedef void (*Function)(void);
static const volatile Function functions[] = {(Function)FDMInitializePackage,
                                              (Function)FDMFinalizePackage,
                                              (Function)PCFDMSetGamma,
                                              (Function)PCFDMGetGamma,
                                              (Function)PCFDMSetTreeType,
                                              (Function)PCFDMGetTreeType,
                                              (Function)PCFDMSetTransferType,
                                              (Function)PCFDMGetTransferType,
                                              (Function)PCFDMSetSmootherType,
                                              (Function)PCFDMGetSmootherType,
                                              (Function)PCFDMSetOmega,
                                              (Function)PCFDMGetOmega,
                                              (Function)PCFDMSetSweeps,
                                              (Function)PCFDMGetSweeps,
                                              (Function)PCFDMSetLevels,
                                              (Function)PCFDMGetLevels,
                                              (Function)PCFDMSetSplitLevel,
                                              (Function)PCFDMGetSplitLevel,
                                              (Function)PCFDMSetPrecisionType,
                                              (Function)PCFDMGetPrecisionType,
                                              (Function)PCFDMSetKernelType,
                                              (Function)PCFDMGetKernelType,
                                              (Function)PCFDMSetGrid,
                                              (Function)PCFDMGetGrid,
                                              (Function)PCFDMSetClustersType,
                                              (Function)PCFDMGetClustersType,
                                              (Function)PCFDMGetClustersSolve,
                                              (Function)PCFDMGetCoarseSolve,
                                              (Function)PCFDMGetNumGrids,
                                              (Function)PCFDMGetGridInfo,
                                              (Function)PCFDMCreateGrid,
                                              (Function)PCFDMApplyFullMultigrid,
                                              (Function)FDMCreateCoarseDMDA,
                                              (Function)FDMCreateInterpolation,
                                              (Function)KSPFDMSetAccelerateType,
                                              (Function)KSPFDMGetAccelerateType,
                                              (Function)KSPFDMSetFullMultigrid,
                                              (Function)KSPFDMGetFullMultigrid,
                                              (Function)KSPFDMSetMonitorRate,
                                              (Function)KSPFDMGetMonitorRate};

/* Callers allocate this. */
typedef struct {
  PetscInt      parent;
  PetscInt      axis;
  PetscBool     high;
  PetscInt      depth;
  PCFDMGridRole role;
  PetscInt      visits;
  PetscInt      size[3];
  PetscInt      firstrank;
  PetscInt      nranks;
  PetscBool     single;
  PetscInt      sweeps[2];
  PetscBool     inturn;
  PetscBool     decoupled;
  PetscBool     lumped;
} ReleasedInfo;

#define SAME(field) \
  (offsetof(ReleasedInfo, field) == offsetof(PCFDMGridInfo, field) && \
   __builtin_types_compatible_p(__typeof__(((ReleasedInfo *)NULL)->field), \
                                __typeof__(((PCFDMGridInfo *)NULL)->field)))
_Static_assert(sizeof(ReleasedInfo) == sizeof(PCFDMGridInfo), "PCFDMGridInfo has changed its size");
_Static_assert(SAME(parent) && SAME(axis) && SAME(high) && SAME(depth) && SAME(role) && SAME(visits) && SAME(size) &&
                   SAME(firstrank) && SAME(nranks) && SAME(single) && SAME(sweeps) && SAME(inturn) && SAME(decoupled) &&
                   SAME(lumped),
               "PCFDMGridInfo has moved a field or changed its type");
_Static_assert(PC_FDM_TREE_ADAPTIVE == 0 && PC_FDM_TREE_NECESSARY == 1 && PC_FDM_TREE_FULL == 2,
               "A constant has changed");
_Static_assert(PC_FDM_TRANSFER_OPERATOR == 0 && PC_FDM_TRANSFER_GEOMETRIC == 1, "A constant has changed");
_Static_assert(PC_FDM_SMOOTHER_REDBLACK == 0 && PC_FDM_SMOOTHER_JACOBI == 1 && PC_FDM_SMOOTHER_SOR == 2,
               "A constant has changed");
_Static_assert(PC_FDM_PRECISION_MIXED == 0 && PC_FDM_PRECISION_FULL == 1, "A constant has changed");
_Static_assert(PC_FDM_KERNEL_AUTO == 0 && PC_FDM_KERNEL_PORTABLE == 1 && PC_FDM_KERNEL_AVX2 == 2 &&
                   PC_FDM_KERNEL_AVX512 == 3,
               "A constant has changed");
_Static_assert(PC_FDM_GRID_SMOOTHED == 0 && PC_FDM_GRID_RELAY == 1 && PC_FDM_GRID_DIRECT == 2,
               "A constant has changed");
_Static_assert(PC_FDM_CLUSTERS_AUTO == 0 && PC_FDM_CLUSTERS_ON == 1 && PC_FDM_CLUSTERS_OFF == 2,
               "A constant has changed");
_Static_assert(KSP_FDM_ACCELERATE_NONE == 0 && KSP_FDM_ACCELERATE_CG == 1 && KSP_FDM_ACCELERATE_GMRES == 2,
               "A constant has changed");

/* New names may follow the released ones. */
static const struct {
  const char *const *actual;
  const char        *released[5];
} tables[] = {
    {PCFDMTreeTypes, {"adaptive", "necessary", "full"}},        {PCFDMTransferTypes, {"operator", "geometric"}},
    {PCFDMSmootherTypes, {"redblack", "jacobi", "sor"}},        {PCFDMPrecisionTypes, {"mixed", "full"}},
    {PCFDMKernelTypes, {"auto", "portable", "avx2", "avx512"}}, {PCFDMClustersTypes, {"auto", "on", "off"}},
    {KSPFDMAccelerateTypes, {"none", "cg", "gmres"}},           {(const char *const[]){PCFDM, KSPFDM}, {"fdm", "fdm"}},
};

static PetscErrorCode Check(PETSC_UNUSED PetscInt n)
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < TEST_LENGTH(functions); k++)
    PetscCheck(functions[k], PETSC_COMM_SELF, PETSC_ERR_PLIB, "Function %d is missing", (int)k);
  for (PetscInt k = 0; k < TEST_LENGTH(tables); k++) {
    for (PetscInt i = 0; tables[k].released[i]; i++) {
      PetscCheck(!strcmp(tables[k].actual[i], tables[k].released[i]), PETSC_COMM_SELF, PETSC_ERR_PLIB,
                 "The name %s has become %s", tables[k].released[i], tables[k].actual[i]);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 1, Check);
}
