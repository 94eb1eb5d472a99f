! A user's program that calls every subroutine of the module. It reads each setting back, and then solves in random order.
program setters
#include <petsc/finclude/petscfdm.h>
  use petscfdm
  implicit none

  PetscInt, parameter :: nx = 12, ny = 10, zero = 0, one = 1, two = 2, three = 3, four = 4
  PetscReal, parameter :: weak = 0.25, share = 0.125, omega = 0.75
  PetscScalar, parameter :: centre = 4, link = -1, unit = 1
  PetscInt :: i, j, k, row, other, first, last, gamma(8), indices(2, 0:nx*ny - 1)
  PetscReal :: x, y
  PetscEnum :: choice
  PetscBool :: flag
  PetscErrorCode :: ierr
  Mat :: A
  Vec :: b, u, r
  KSP :: ksp, inner
  PC :: pc, spare

  PetscCallA(PetscInitialize(ierr))
  PetscCallA(FDMInitializePackage(ierr))
  PetscCallA(PCCreate(PETSC_COMM_WORLD, spare, ierr))
  PetscCallA(PCSetType(spare, PCFDM, ierr))

  PetscCallA(PCFDMSetGamma(spare, four, [one, two, three, zero], ierr))
  PetscCallA(PCFDMGetGamma(spare, k, gamma, ierr))
  call expect(k == 4 .and. all(gamma(1:4) == [1, 2, 3, 0]), 'gamma')
  PetscCallA(PCFDMSetTreeType(spare, PC_FDM_TREE_FULL, ierr))
  PetscCallA(PCFDMGetTreeType(spare, choice, ierr))
  call expect(choice == PC_FDM_TREE_FULL, 'tree')
  PetscCallA(PCFDMSetPrecisionType(spare, PC_FDM_PRECISION_FULL, ierr))
  PetscCallA(PCFDMGetPrecisionType(spare, choice, ierr))
  call expect(choice == PC_FDM_PRECISION_FULL, 'precision')
  PetscCallA(PCFDMSetClustersType(spare, PC_FDM_CLUSTERS_OFF, ierr))
  PetscCallA(PCFDMGetClustersType(spare, choice, ierr))
  call expect(choice == PC_FDM_CLUSTERS_OFF, 'clusters')
  PetscCallA(PCFDMSetThreshold(spare, weak, share, ierr))
  PetscCallA(PCFDMGetThreshold(spare, x, y, ierr))
  call expect(x == weak .and. y == share, 'threshold')
  PetscCallA(PCFDMSetOmega(spare, omega, ierr))
  PetscCallA(PCFDMGetOmega(spare, x, ierr))
  call expect(x == omega, 'omega')
  PetscCallA(PCFDMSetSweeps(spare, two, three, ierr))
  PetscCallA(PCFDMGetSweeps(spare, i, j, ierr))
  call expect(i == 2 .and. j == 3, 'sweeps')
  PetscCallA(PCFDMSetLevels(spare, four, ierr))
  PetscCallA(PCFDMSetSplitLevel(spare, two, ierr))
  PetscCallA(PCFDMGetLevels(spare, i, ierr))
  PetscCallA(PCFDMGetSplitLevel(spare, j, ierr))
  call expect(i == 4 .and. j == 2, 'levels')
  PetscCallA(PCFDMSetGrid(spare, nx, ny, three, ierr))
  PetscCallA(PCFDMGetGrid(spare, i, j, k, ierr))
  call expect(i == nx .and. j == ny .and. k == 3, 'grid')
  PetscCallA(PCFDMGetCoarseSolve(spare, inner, ierr))
  PetscCallA(KSPSetType(inner, KSPCG, ierr))
  PetscCallA(PCFDMGetClustersSolve(spare, inner, ierr))
  PetscCallA(KSPSetType(inner, KSPCG, ierr))
  PetscCallA(PCDestroy(spare, ierr))

  do row = 0, nx*ny - 1
    indices(:, row) = [mod(mod(49*row, nx*ny), nx), mod(49*row, nx*ny)/nx]
  end do
  PetscCallA(MatCreate(PETSC_COMM_WORLD, A, ierr))
  PetscCallA(MatSetSizes(A, PETSC_DECIDE, PETSC_DECIDE, nx*ny, nx*ny, ierr))
  PetscCallA(MatSetUp(A, ierr))
  PetscCallA(MatGetOwnershipRange(A, first, last, ierr))
  do row = first, last - 1
    do other = 0, nx*ny - 1
      if (sum(abs(indices(:, row) - indices(:, other))) > 1) cycle
      PetscCallA(MatSetValue(A, row, other, merge(centre, link, row == other), INSERT_VALUES, ierr))
    end do
  end do
  PetscCallA(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(MatCreateVecs(A, u, b, ierr))
  PetscCallA(VecDuplicate(b, r, ierr))
  PetscCallA(VecSet(b, unit, ierr))

  PetscCallA(KSPCreate(PETSC_COMM_WORLD, ksp, ierr))
  PetscCallA(KSPSetOperators(ksp, A, A, ierr))
  PetscCallA(KSPSetType(ksp, KSPFDM, ierr))
  PetscCallA(KSPFDMSetAccelerateType(ksp, KSP_FDM_ACCELERATE_GMRES, ierr))
  PetscCallA(KSPFDMGetAccelerateType(ksp, choice, ierr))
  call expect(choice == KSP_FDM_ACCELERATE_GMRES, 'acceleration')
  PetscCallA(KSPFDMSetFullMultigrid(ksp, PETSC_TRUE, ierr))
  PetscCallA(KSPFDMSetMonitorRate(ksp, PETSC_FALSE, ierr))
  PetscCallA(KSPFDMGetFullMultigrid(ksp, flag, ierr))
  call expect(logical(flag), 'full multigrid')
  PetscCallA(KSPFDMGetMonitorRate(ksp, flag, ierr))
  call expect(logical(.not. flag), 'monitor')
  PetscCallA(KSPGetPC(ksp, pc, ierr))
  PetscCallA(PCSetType(pc, PCFDM, ierr))
  PetscCallA(PCFDMSetTransferType(pc, PC_FDM_TRANSFER_GEOMETRIC, ierr))
  PetscCallA(PCFDMGetTransferType(pc, choice, ierr))
  call expect(choice == PC_FDM_TRANSFER_GEOMETRIC, 'transfer')
  PetscCallA(PCFDMSetSmootherType(pc, PC_FDM_SMOOTHER_SOR, ierr))
  PetscCallA(PCFDMGetSmootherType(pc, choice, ierr))
  call expect(choice == PC_FDM_SMOOTHER_SOR, 'smoother')
  PetscCallA(PCFDMSetKernelType(pc, PC_FDM_KERNEL_PORTABLE, ierr))
  PetscCallA(PCFDMGetKernelType(pc, choice, ierr))
  call expect(choice == PC_FDM_KERNEL_PORTABLE, 'kernel')
  PetscCallA(PCFDMSetIndices(pc, two, last - first, indices(:, first:last - 1), ierr))
  PetscCallA(KSPSetFromOptions(ksp, ierr))
  PetscCallA(KSPSolve(ksp, b, u, ierr))
  call expect(residual() < 1e-3, 'solve')
  PetscCallA(PCFDMGetNumGrids(pc, k, ierr))
  call expect(k >= 1, 'grids')
  PetscCallA(VecZeroEntries(u, ierr))
  PetscCallA(PCFDMApplyFullMultigrid(pc, b, u, ierr))
  call expect(residual() < 1, 'full multigrid pass')
  if (last - first == nx*ny) then ! on several ranks, PETSc would end all but the first
    call PCFDMSetOmega(pc, 4*omega, ierr)
    call expect(ierr == PETSC_ERR_ARG_OUTOFRANGE, 'error code')
  end if

  PetscCallA(KSPDestroy(ksp, ierr))
  PetscCallA(VecDestroy(u, ierr))
  PetscCallA(VecDestroy(b, ierr))
  PetscCallA(VecDestroy(r, ierr))
  PetscCallA(MatDestroy(A, ierr))
  PetscCallA(FDMFinalizePackage(ierr))
  PetscCallA(PetscFinalize(ierr))

contains

  subroutine expect(condition, what)
    logical, intent(in) :: condition
    character(len=*), intent(in) :: what

    if (condition) return
    print *, 'Wrong: ', what
    error stop 1
  end subroutine

  function residual()
    PetscReal :: residual

    PetscCallA(MatResidual(A, b, u, r, ierr))
    PetscCallA(VecNorm(r, NORM_2, residual, ierr))
  end function
end program setters
