/* A grid's operator as a PETSc matrix. */
#ifndef FDM_EXPORT_H
#define FDM_EXPORT_H

#include "stencil/grid.h"

/* How the unknowns of a grid are numbered: as those of a layout, in which its points lie at a shift. */
typedef struct {
  const FDMLayout *layout;
  PetscInt         shift[3], dof, local;
} FDMNumbering;

PETSC_INTERN PetscInt       FDMNumber(const FDMNumbering *, const PetscInt[3], PetscInt);
PETSC_INTERN PetscErrorCode FDMCreateMatrix(const FDMSubcomm *, const FDMNumbering *, const FDMNumbering *, PetscInt,
                                            Mat *);
PETSC_INTERN PetscErrorCode FDMAddEntry(Mat, PetscInt, PetscInt, PetscScalar);
PETSC_INTERN PetscErrorCode FDMGridAssemble(const FDMGrid *, const FDMNumbering *, const PetscScalar[], PetscScalar,
                                            Mat);

#endif
