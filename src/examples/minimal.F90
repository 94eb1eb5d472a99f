! Solves -u_xx / 1000 - u_yy = 1 on the unit square, with u = 0 on its boundary: the twin of minimal.c, with a plain matrix.
program minimal
#include <petsc/finclude/petscfdm.h>
  use petscfdm
  implicit none

  PetscInt, parameter :: n = 65, two = 2
  PetscScalar, parameter :: cy = (n + 1)**2, cx = cy/1000, one = 1
  PetscInt :: row, first, last, iterations, place
  PetscReal :: largest
  PetscErrorCode :: ierr
  character(len=80) :: report
  Mat :: A
  Vec :: b, u
  KSP :: ksp
  PC :: pc

  PetscCallA(PetscInitialize(ierr))
  PetscCallA(FDMInitializePackage(ierr))

  PetscCallA(MatCreate(PETSC_COMM_WORLD, A, ierr))
  PetscCallA(MatSetSizes(A, PETSC_DECIDE, PETSC_DECIDE, n*n, n*n, ierr))
  PetscCallA(MatSetUp(A, ierr))
  PetscCallA(MatGetOwnershipRange(A, first, last, ierr))
  do row = first, last - 1
    PetscCallA(MatSetValue(A, row, row, 2*(cx + cy), INSERT_VALUES, ierr))
    call couple(row - 1, mod(row, n) > 0, cx)
    call couple(row + 1, mod(row, n) < n - 1, cx)
    call couple(row - n, row >= n, cy)
    call couple(row + n, row + n < n*n, cy)
  end do
  PetscCallA(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(MatCreateVecs(A, u, b, ierr))
  PetscCallA(VecSet(b, one, ierr))

  PetscCallA(KSPCreate(PETSC_COMM_WORLD, ksp, ierr))
  PetscCallA(KSPSetOperators(ksp, A, A, ierr))
  PetscCallA(KSPSetType(ksp, KSPCG, ierr))
  PetscCallA(KSPGetPC(ksp, pc, ierr))
  PetscCallA(PCSetType(pc, PCFDM, ierr))
  PetscCallA(PCFDMSetSweeps(pc, two, two, ierr))
  PetscCallA(KSPSetFromOptions(ksp, ierr))
  PetscCallA(KSPSolve(ksp, b, u, ierr))

  PetscCallA(KSPGetIterationNumber(ksp, iterations, ierr))
  PetscCallA(VecMax(u, place, largest, ierr))
  write (report, '(i0, a, f6.4)') iterations, ' iterations, max u = ', largest
  PetscCallA(PetscPrintf(PETSC_COMM_WORLD, trim(report)//new_line(''), ierr))

  PetscCallA(KSPDestroy(ksp, ierr))
  PetscCallA(VecDestroy(u, ierr))
  PetscCallA(VecDestroy(b, ierr))
  PetscCallA(MatDestroy(A, ierr))
  PetscCallA(PetscFinalize(ierr))

contains

  ! Neighbours on the boundary are 0, and so drop out.
  subroutine couple(column, inside, weight)
    PetscInt, intent(in) :: column
    logical, intent(in) :: inside
    PetscScalar, intent(in) :: weight

    if (.not. inside) return
    PetscCallA(MatSetValue(A, row, column, -weight, INSERT_VALUES, ierr))
  end subroutine
end program minimal
