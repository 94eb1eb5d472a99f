! The constants of petsc-fdm, and the interfaces of the subroutines in stubs.c. The module has no code of its own.
module petscfdm
#include <petsc/finclude/petscfdm.h>
  use petscksp
  implicit none

  PCFDMTreeType, parameter :: PC_FDM_TREE_ADAPTIVE = 0
  PCFDMTreeType, parameter :: PC_FDM_TREE_NECESSARY = 1
  PCFDMTreeType, parameter :: PC_FDM_TREE_FULL = 2
  PCFDMTransferType, parameter :: PC_FDM_TRANSFER_OPERATOR = 0
  PCFDMTransferType, parameter :: PC_FDM_TRANSFER_GEOMETRIC = 1
  PCFDMSmootherType, parameter :: PC_FDM_SMOOTHER_REDBLACK = 0
  PCFDMSmootherType, parameter :: PC_FDM_SMOOTHER_JACOBI = 1
  PCFDMSmootherType, parameter :: PC_FDM_SMOOTHER_SOR = 2
  PCFDMPrecisionType, parameter :: PC_FDM_PRECISION_MIXED = 0
  PCFDMPrecisionType, parameter :: PC_FDM_PRECISION_FULL = 1
  PCFDMPrecisionType, parameter :: PC_FDM_PRECISION_SINGLE = 2
  PCFDMKernelType, parameter :: PC_FDM_KERNEL_AUTO = 0
  PCFDMKernelType, parameter :: PC_FDM_KERNEL_PORTABLE = 1
  PCFDMKernelType, parameter :: PC_FDM_KERNEL_AVX2 = 2
  PCFDMKernelType, parameter :: PC_FDM_KERNEL_AVX512 = 3
  PCFDMClustersType, parameter :: PC_FDM_CLUSTERS_AUTO = 0
  PCFDMClustersType, parameter :: PC_FDM_CLUSTERS_ON = 1
  PCFDMClustersType, parameter :: PC_FDM_CLUSTERS_OFF = 2
  KSPFDMAccelerateType, parameter :: KSP_FDM_ACCELERATE_NONE = 0
  KSPFDMAccelerateType, parameter :: KSP_FDM_ACCELERATE_CG = 1
  KSPFDMAccelerateType, parameter :: KSP_FDM_ACCELERATE_GMRES = 2

  interface
    subroutine FDMInitializePackage(ierr)
      import
      PetscErrorCode :: ierr
    end subroutine

    subroutine FDMFinalizePackage(ierr)
      import
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMSetGamma(preconditioner, n, gamma, ierr)
      import
      PC :: preconditioner
      PetscInt :: n, gamma(*)
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMGetGamma(preconditioner, n, gamma, ierr)
      import
      PC :: preconditioner
      PetscInt :: n, gamma(*)
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMSetTreeType(preconditioner, choice, ierr)
      import
      PC :: preconditioner
      PCFDMTreeType :: choice
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMGetTreeType(preconditioner, choice, ierr)
      import
      PC :: preconditioner
      PCFDMTreeType :: choice
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMSetTransferType(preconditioner, choice, ierr)
      import
      PC :: preconditioner
      PCFDMTransferType :: choice
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMGetTransferType(preconditioner, choice, ierr)
      import
      PC :: preconditioner
      PCFDMTransferType :: choice
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMSetSmootherType(preconditioner, choice, ierr)
      import
      PC :: preconditioner
      PCFDMSmootherType :: choice
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMGetSmootherType(preconditioner, choice, ierr)
      import
      PC :: preconditioner
      PCFDMSmootherType :: choice
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMSetPrecisionType(preconditioner, choice, ierr)
      import
      PC :: preconditioner
      PCFDMPrecisionType :: choice
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMGetPrecisionType(preconditioner, choice, ierr)
      import
      PC :: preconditioner
      PCFDMPrecisionType :: choice
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMSetKernelType(preconditioner, choice, ierr)
      import
      PC :: preconditioner
      PCFDMKernelType :: choice
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMGetKernelType(preconditioner, choice, ierr)
      import
      PC :: preconditioner
      PCFDMKernelType :: choice
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMSetClustersType(preconditioner, choice, ierr)
      import
      PC :: preconditioner
      PCFDMClustersType :: choice
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMGetClustersType(preconditioner, choice, ierr)
      import
      PC :: preconditioner
      PCFDMClustersType :: choice
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMSetThreshold(preconditioner, weak, share, ierr)
      import
      PC :: preconditioner
      PetscReal :: weak, share
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMGetThreshold(preconditioner, weak, share, ierr)
      import
      PC :: preconditioner
      PetscReal :: weak, share
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMSetOmega(preconditioner, omega, ierr)
      import
      PC :: preconditioner
      PetscReal :: omega
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMGetOmega(preconditioner, omega, ierr)
      import
      PC :: preconditioner
      PetscReal :: omega
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMSetSweeps(preconditioner, pre, post, ierr)
      import
      PC :: preconditioner
      PetscInt :: pre, post
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMGetSweeps(preconditioner, pre, post, ierr)
      import
      PC :: preconditioner
      PetscInt :: pre, post
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMSetLevels(preconditioner, levels, ierr)
      import
      PC :: preconditioner
      PetscInt :: levels
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMGetLevels(preconditioner, levels, ierr)
      import
      PC :: preconditioner
      PetscInt :: levels
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMSetSplitLevel(preconditioner, level, ierr)
      import
      PC :: preconditioner
      PetscInt :: level
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMGetSplitLevel(preconditioner, level, ierr)
      import
      PC :: preconditioner
      PetscInt :: level
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMSetGrid(preconditioner, nx, ny, nz, ierr)
      import
      PC :: preconditioner
      PetscInt :: nx, ny, nz
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMGetGrid(preconditioner, nx, ny, nz, ierr)
      import
      PC :: preconditioner
      PetscInt :: nx, ny, nz
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMSetIndices(preconditioner, dim, n, indices, ierr)
      import
      PC :: preconditioner
      PetscInt :: dim, n, indices(*)
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMGetClustersSolve(preconditioner, solver, ierr)
      import
      PC :: preconditioner
      KSP :: solver
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMGetCoarseSolve(preconditioner, solver, ierr)
      import
      PC :: preconditioner
      KSP :: solver
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMGetNumGrids(preconditioner, n, ierr)
      import
      PC :: preconditioner
      PetscInt :: n
      PetscErrorCode :: ierr
    end subroutine

    subroutine PCFDMApplyFullMultigrid(preconditioner, b, x, ierr)
      import
      PC :: preconditioner
      Vec :: b, x
      PetscErrorCode :: ierr
    end subroutine

    subroutine KSPFDMSetAccelerateType(solver, choice, ierr)
      import
      KSP :: solver
      KSPFDMAccelerateType :: choice
      PetscErrorCode :: ierr
    end subroutine

    subroutine KSPFDMGetAccelerateType(solver, choice, ierr)
      import
      KSP :: solver
      KSPFDMAccelerateType :: choice
      PetscErrorCode :: ierr
    end subroutine

    subroutine KSPFDMSetFullMultigrid(solver, flag, ierr)
      import
      KSP :: solver
      PetscBool :: flag
      PetscErrorCode :: ierr
    end subroutine

    subroutine KSPFDMGetFullMultigrid(solver, flag, ierr)
      import
      KSP :: solver
      PetscBool :: flag
      PetscErrorCode :: ierr
    end subroutine

    subroutine KSPFDMSetMonitorRate(solver, flag, ierr)
      import
      KSP :: solver
      PetscBool :: flag
      PetscErrorCode :: ierr
    end subroutine

    subroutine KSPFDMGetMonitorRate(solver, flag, ierr)
      import
      KSP :: solver
      PetscBool :: flag
      PetscErrorCode :: ierr
    end subroutine
  end interface
end module petscfdm
