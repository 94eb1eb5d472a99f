/* Finds the part of the user's grid that is left once its planes of Dirichlet rows are set aside. */
#include "pc/import/system.h"

/* Whether a row holds nothing but its diagonal. */
static PetscBool FDMRowIsFixed(const FDMRows *rows, PetscInt row)
{
  for (PetscInt b = 0; b < rows->nparts; b++)
    for (PetscInt k = rows->start[b][row]; k < rows->start[b][row + 1]; k++)
      if (rows->value[b][k] != 0 && (b || rows->column[b][k] != row)) return PETSC_FALSE;
  return PETSC_TRUE;
}

static PetscErrorCode PlaneIsFixed(const FDMSystem *system, FDMRows *rows, PetscInt axis, PetscInt index,
                                   PetscBool *fixed)
{
  const FDMWindow *owned = &system->layout->box.owned;
  FDMWindow        plane = *owned;
  PetscInt         point[3];

  PetscFunctionBegin;
  *fixed = PETSC_TRUE;
  if (index < owned->lo[axis] || index >= owned->hi[axis]) PetscFunctionReturn(PETSC_SUCCESS);
  plane.lo[axis] = index;
  plane.hi[axis] = index + 1;
  for (PetscInt m = 0; *fixed && m < FDMWindowPoints(&plane) * system->dof; m++) {
    FDMWindowPoint(&plane, m / system->dof, point);
    const PetscInt row = FDMWindowNumber(owned, point) * system->dof + m % system->dof;

    PetscCall(FDMRowsLoad(rows, row, 1));
    *fixed = FDMRowIsFixed(rows, row);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves out the boundary planes of fixed rows, as many at each wall as a stencil can reach over. */
PetscErrorCode FDMSystemFindWindow(FDMSystem *system, FDMRows *rows)
{
  const FDMShape *shape        = &system->layout->shape;
  PetscInt        planes[3][2] = {{0}};

  PetscFunctionBegin;
  for (PetscInt face = 0; face < 6; face++) {
    const PetscInt d     = face / 2;
    PetscBool      fixed = (PetscBool)!shape->periodic[d];

    for (PetscInt *k = &planes[d][face % 2]; fixed && *k < FDM_MAX_RADIUS; *k += fixed)
      PetscCall(PlaneIsFixed(system, rows, d, face % 2 ? shape->n[d] - 1 - *k : *k, &fixed));
  }
  PetscCall(FDMSubcommReduce(system->layout->subcomm, planes, 6, MPIU_INT, MPI_MIN));
  for (PetscInt d = 0; d < 3; d++) {
    system->window.lo[d] = PetscMin(planes[d][0], shape->n[d] - 1);
    system->window.hi[d] = PetscMax(shape->n[d] - planes[d][1], system->window.lo[d] + 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
