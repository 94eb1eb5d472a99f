/*
  petsc-fdm: frequency-decomposition multigrid for problems on a structured grid.

  The method is W. Hackbusch's, in the form that P. Bastian implemented and parallelised.
*/
#ifndef PETSCFDM_H
#define PETSCFDM_H

#include <petscdmda.h>
#include <petscksp.h>

#define PCFDM  "fdm"
#define KSPFDM "fdm"

/* Solvers for the clusters of PCFDM; see PCFDMGetClustersSolve(). */
#define PCFDMCLUSTERS    "fdmclusters"
#define PCFDMAGGREGATION "fdmaggregation"

/* The library hides its symbols by default, and PETSC_EXTERN exports them only if PETSc was configured to. */
#if defined(__GNUC__)
  #pragma GCC visibility push(default)
#endif

PETSC_EXTERN PetscErrorCode FDMInitializePackage(void);
PETSC_EXTERN PetscErrorCode FDMFinalizePackage(void);

/*E
  PCFDMTreeType - Which coarse grids `PCFDM` builds

  Values:
+ `PC_FDM_TREE_ADAPTIVE`  - halve one axis at a time, and grow only the high-frequency branches that the matrix needs
. `PC_FDM_TREE_NECESSARY` - Hackbusch's tree of necessary corrections
- `PC_FDM_TREE_FULL`      - every family at every grid

  Level: intermediate

.seealso: `PCFDM`, `PCFDMSetTreeType()`, `PCFDMSetGamma()`
E*/
typedef enum {
  PC_FDM_TREE_ADAPTIVE,
  PC_FDM_TREE_NECESSARY,
  PC_FDM_TREE_FULL
} PCFDMTreeType;
PETSC_EXTERN const char *const PCFDMTreeTypes[];

/*E
  PCFDMTransferType - Where the interpolation weights of `PCFDM` come from

  Values:
+ `PC_FDM_TRANSFER_OPERATOR`  - from the matrix
- `PC_FDM_TRANSFER_GEOMETRIC` - one half toward each neighbour

  Level: intermediate

.seealso: `PCFDM`, `PCFDMSetTransferType()`
E*/
typedef enum {
  PC_FDM_TRANSFER_OPERATOR,
  PC_FDM_TRANSFER_GEOMETRIC
} PCFDMTransferType;
PETSC_EXTERN const char *const PCFDMTransferTypes[];

/*E
  PCFDMSmootherType - The point smoother of `PCFDM`

  Values:
+ `PC_FDM_SMOOTHER_REDBLACK` - Gauss-Seidel over the 2^dim parity classes, which is red-black on a star stencil
. `PC_FDM_SMOOTHER_JACOBI`   - damped Jacobi
- `PC_FDM_SMOOTHER_SOR`      - lexicographic Gauss-Seidel on each rank

  Level: intermediate

.seealso: `PCFDM`, `PCFDMSetSmootherType()`
E*/
typedef enum {
  PC_FDM_SMOOTHER_REDBLACK,
  PC_FDM_SMOOTHER_JACOBI,
  PC_FDM_SMOOTHER_SOR
} PCFDMSmootherType;
PETSC_EXTERN const char *const PCFDMSmootherTypes[];

/*E
  PCFDMPrecisionType - Where `PCFDM` uses single precision

  Values:
+ `PC_FDM_PRECISION_MIXED`  - for the operators of large grids, and for their vectors if the outer method bears that
. `PC_FDM_PRECISION_FULL`   - nowhere: everything is `PetscScalar`
- `PC_FDM_PRECISION_SINGLE` - for those operators and vectors under any method, so that the cycle is not exactly linear

  Level: advanced

.seealso: `PCFDM`, `PCFDMSetPrecisionType()`
E*/
typedef enum {
  PC_FDM_PRECISION_MIXED,
  PC_FDM_PRECISION_FULL,
  PC_FDM_PRECISION_SINGLE
} PCFDMPrecisionType;
PETSC_EXTERN const char *const PCFDMPrecisionTypes[];

/*E
  PCFDMKernelType - The instruction set of the kernels of `PCFDM`

  Values:
+ `PC_FDM_KERNEL_AUTO`     - the widest that the processor has
. `PC_FDM_KERNEL_PORTABLE` - the compiler's baseline
. `PC_FDM_KERNEL_AVX2`     - AVX2
- `PC_FDM_KERNEL_AVX512`   - AVX-512

  Level: developer

.seealso: `PCFDM`, `PCFDMSetKernelType()`
E*/
typedef enum {
  PC_FDM_KERNEL_AUTO,
  PC_FDM_KERNEL_PORTABLE,
  PC_FDM_KERNEL_AVX2,
  PC_FDM_KERNEL_AVX512
} PCFDMKernelType;
PETSC_EXTERN const char *const PCFDMKernelTypes[];

/*E
  PCFDMClustersType - Whether `PCFDM` has a further coarse space, of clusters of strongly coupled points

  Values:
+ `PC_FDM_CLUSTERS_AUTO` - if the matrix has thin paths or small features of high contrast
. `PC_FDM_CLUSTERS_ON`   - wherever the matrix allows it
- `PC_FDM_CLUSTERS_OFF`  - never

  Level: intermediate

.seealso: `PCFDM`, `PCFDMSetClustersType()`
E*/
typedef enum {
  PC_FDM_CLUSTERS_AUTO,
  PC_FDM_CLUSTERS_ON,
  PC_FDM_CLUSTERS_OFF
} PCFDMClustersType;
PETSC_EXTERN const char *const PCFDMClustersTypes[];

PETSC_EXTERN PetscErrorCode PCFDMSetGamma(PC, PetscInt, const PetscInt[]);
PETSC_EXTERN PetscErrorCode PCFDMGetGamma(PC, PetscInt *, const PetscInt *[]);
PETSC_EXTERN PetscErrorCode PCFDMSetTreeType(PC, PCFDMTreeType);
PETSC_EXTERN PetscErrorCode PCFDMGetTreeType(PC, PCFDMTreeType *);
PETSC_EXTERN PetscErrorCode PCFDMSetThreshold(PC, PetscReal, PetscReal);
PETSC_EXTERN PetscErrorCode PCFDMGetThreshold(PC, PetscReal *, PetscReal *);
PETSC_EXTERN PetscErrorCode PCFDMSetTransferType(PC, PCFDMTransferType);
PETSC_EXTERN PetscErrorCode PCFDMGetTransferType(PC, PCFDMTransferType *);
PETSC_EXTERN PetscErrorCode PCFDMSetSmootherType(PC, PCFDMSmootherType);
PETSC_EXTERN PetscErrorCode PCFDMGetSmootherType(PC, PCFDMSmootherType *);
PETSC_EXTERN PetscErrorCode PCFDMSetOmega(PC, PetscReal);
PETSC_EXTERN PetscErrorCode PCFDMGetOmega(PC, PetscReal *);
PETSC_EXTERN PetscErrorCode PCFDMSetSweeps(PC, PetscInt, PetscInt);
PETSC_EXTERN PetscErrorCode PCFDMGetSweeps(PC, PetscInt *, PetscInt *);
PETSC_EXTERN PetscErrorCode PCFDMSetLevels(PC, PetscInt);
PETSC_EXTERN PetscErrorCode PCFDMGetLevels(PC, PetscInt *);
PETSC_EXTERN PetscErrorCode PCFDMSetSplitLevel(PC, PetscInt);
PETSC_EXTERN PetscErrorCode PCFDMGetSplitLevel(PC, PetscInt *);
PETSC_EXTERN PetscErrorCode PCFDMSetPrecisionType(PC, PCFDMPrecisionType);
PETSC_EXTERN PetscErrorCode PCFDMGetPrecisionType(PC, PCFDMPrecisionType *);
PETSC_EXTERN PetscErrorCode PCFDMSetKernelType(PC, PCFDMKernelType);
PETSC_EXTERN PetscErrorCode PCFDMGetKernelType(PC, PCFDMKernelType *);
PETSC_EXTERN PetscErrorCode PCFDMSetGrid(PC, PetscInt, PetscInt, PetscInt);
PETSC_EXTERN PetscErrorCode PCFDMGetGrid(PC, PetscInt *, PetscInt *, PetscInt *);
PETSC_EXTERN PetscErrorCode PCFDMSetIndices(PC, PetscInt, PetscInt, const PetscInt[]);
PETSC_EXTERN PetscErrorCode PCFDMSetClustersType(PC, PCFDMClustersType);
PETSC_EXTERN PetscErrorCode PCFDMGetClustersType(PC, PCFDMClustersType *);
PETSC_EXTERN PetscErrorCode PCFDMGetClustersSolve(PC, KSP *);
PETSC_EXTERN PetscErrorCode PCFDMGetCoarseSolve(PC, KSP *);

/*E
  PCFDMGridRole - What the cycle of `PCFDM` does on a grid

  Values:
+ `PC_FDM_GRID_SMOOTHED` - smooth, correct from the children if there are any, smooth
. `PC_FDM_GRID_RELAY`    - only pass the defect down and the corrections up, on the way to halving another axis
- `PC_FDM_GRID_DIRECT`   - solve exactly

  Level: advanced

.seealso: `PCFDM`, `PCFDMGridInfo`
E*/
typedef enum {
  PC_FDM_GRID_SMOOTHED,
  PC_FDM_GRID_RELAY,
  PC_FDM_GRID_DIRECT
} PCFDMGridRole;

/*S
  PCFDMGridInfo - Describes one grid of a set-up tree. Grid 0 is the finest, and a parent precedes its children.

  Level: advanced

.seealso: `PCFDM`, `PCFDMGetGridInfo()`, `PCFDMCreateGrid()`
S*/
typedef struct {
  PetscInt      parent;    /* the grid that was split to give this one; -1 for the finest */
  PetscInt      axis;      /* the axis of that split */
  PetscBool     high;      /* whether this is the high-frequency half */
  PetscInt      depth;     /* levels below the finest; in the thesis's trees a relay counts with the next level */
  PCFDMGridRole role;      /* what the cycle does here */
  PetscInt      visits;    /* visits for each visit of the parent */
  PetscInt      size[3];   /* points along each axis */
  PetscInt      firstrank; /* the ranks firstrank, ..., firstrank + nranks - 1 hold the grid */
  PetscInt      nranks;    /* see firstrank */
  PetscBool     single;    /* whether the couplings are stored in single precision */
  PetscInt      sweeps[2]; /* before and after the corrections */
  PetscBool     inturn;    /* whether it corrects from its high child, its low one, and its high one again */
  PetscBool     decoupled; /* whether it is a high half that has dropped its couplings along the axis of its split */
  PetscBool     lumped;    /* whether its operator is a star that stands in for the Galerkin product */
} PCFDMGridInfo;

PETSC_EXTERN PetscErrorCode PCFDMGetMatrixGrid(PC, PetscInt[3], PetscBool[3], PetscInt *, const char *[]);
PETSC_EXTERN PetscErrorCode PCFDMGetNumGrids(PC, PetscInt *);
PETSC_EXTERN PetscErrorCode PCFDMGetGridInfo(PC, PetscInt, PCFDMGridInfo *);
PETSC_EXTERN PetscErrorCode PCFDMCreateGrid(PC, PetscInt, DM *, Mat *, Mat *, Mat *);
PETSC_EXTERN PetscErrorCode PCFDMApplyFullMultigrid(PC, Vec, Vec);

PETSC_EXTERN PetscErrorCode FDMCreateCoarseDMDA(DM, PetscInt, DM *);
PETSC_EXTERN PetscErrorCode FDMCreateInterpolation(DM, PetscInt, DM, Mat *);

/*E
  KSPFDMAccelerateType - The Krylov method that `KSPFDM` runs around the cycle

  Values:
+ `KSP_FDM_ACCELERATE_NONE`  - none: the cycle is iterated
. `KSP_FDM_ACCELERATE_CG`    - conjugate gradients, for a symmetric definite or semidefinite matrix
- `KSP_FDM_ACCELERATE_GMRES` - GMRES, for any other

  Level: beginner

.seealso: `KSPFDM`, `KSPFDMSetAccelerateType()`
E*/
typedef enum {
  KSP_FDM_ACCELERATE_NONE,
  KSP_FDM_ACCELERATE_CG,
  KSP_FDM_ACCELERATE_GMRES
} KSPFDMAccelerateType;
PETSC_EXTERN const char *const KSPFDMAccelerateTypes[];

PETSC_EXTERN PetscErrorCode KSPFDMSetAccelerateType(KSP, KSPFDMAccelerateType);
PETSC_EXTERN PetscErrorCode KSPFDMGetAccelerateType(KSP, KSPFDMAccelerateType *);
PETSC_EXTERN PetscErrorCode KSPFDMSetFullMultigrid(KSP, PetscBool);
PETSC_EXTERN PetscErrorCode KSPFDMGetFullMultigrid(KSP, PetscBool *);
PETSC_EXTERN PetscErrorCode KSPFDMSetMonitorRate(KSP, PetscBool);
PETSC_EXTERN PetscErrorCode KSPFDMGetMonitorRate(KSP, PetscBool *);

#if defined(__GNUC__)
  #pragma GCC visibility pop
#endif

#endif
