#include "stencil/export.h"

/* -1, which PETSc's matrices ignore, beyond a wall. */
PetscInt FDMNumber(const FDMNumbering *numbering, const PetscInt point[3], PetscInt unknown)
{
  PetscInt home[3];

  for (PetscInt d = 0; d < 3; d++) home[d] = point[d] + numbering->shift[d];
  return FDMShapeWrap(&numbering->layout->shape, home)
             ? FDMLayoutNumber(numbering->layout, home) * numbering->dof + unknown
             : -1;
}

PetscErrorCode FDMCreateMatrix(const FDMSubcomm *subcomm, const FDMNumbering *rows, const FDMNumbering *columns,
                               PetscInt width, Mat *A)
{
  PetscInt all;

  PetscFunctionBegin;
  PetscCall(MatCreate(subcomm->comm, A));
  PetscCall(MatSetSizes(*A, rows->local, columns->local, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(*A, MATAIJ));
  all = columns->local;
  PetscCall(FDMSubcommReduce(subcomm, &all, 1, MPIU_INT, MPI_SUM));
  PetscCall(MatSeqAIJSetPreallocation(*A, PetscMin(width, all), NULL));
  PetscCall(MatMPIAIJSetPreallocation(*A, PetscMin(width, columns->local), NULL, PetscMin(width, all - columns->local),
                                      NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMAddEntry(Mat A, PetscInt row, PetscInt column, PetscScalar value)
{
  return value != 0 ? MatSetValues(A, 1, &row, 1, &column, &value, ADD_VALUES) : PETSC_SUCCESS;
}

/* Fills and assembles a matrix, given what an inactive unknown has on the diagonal. A rank may have no grid. The
   diagonal is that of the open grid unless one is given. */
PetscErrorCode FDMGridAssemble(const FDMGrid *grid, const FDMNumbering *numbering, const PetscScalar diagonal[],
                               PetscScalar inactive, Mat A)
{
  const FDMWindow owned = grid ? grid->box->owned : (FDMWindow){{0}, {0}};
  PetscInt        point[3];

  PetscFunctionBegin;
  FDMForPoints (&owned, point) {
    const ptrdiff_t cell  = FDMGridHome(grid, point);
    const PetscInt  first = FDMNumber(numbering, point, 0);

    for (PetscInt r = 0; r < grid->dof; r++) {
      const PetscScalar entry = diagonal ? diagonal[r * grid->box->size + cell] : FDMGridGetDiagonal(grid, point, r);

      PetscCall(FDMAddEntry(A, first + r, first + r, entry != 0 ? entry : inactive));
    }
    for (const FDMCoupling *c = grid->couplings; c < grid->couplings + grid->ncouplings; c++) {
      const PetscInt other[3] = {point[0] + c->offset[0], point[1] + c->offset[1], point[2] + c->offset[2]};

      PetscCall(
          FDMAddEntry(A, first + c->row, FDMNumber(numbering, other, c->col), FDMGridGetCoupling(grid, point, c)));
    }
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
