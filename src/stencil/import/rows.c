#include "stencil/import/rows.h"

PetscErrorCode FDMRowsGet(Mat A, FDMRows *rows)
{
  PetscBool parallel, done;
  PetscInt  n;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)A, MATMPIAIJ, &parallel));
  *rows = (FDMRows){.nblocks = parallel ? 2 : 1, .block = {A}};
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(A, &rows->block[0], &rows->block[1], &rows->global));
  for (PetscInt b = 0; b < rows->nblocks; b++) {
    PetscCall(MatGetRowIJ(rows->block[b], 0, PETSC_FALSE, PETSC_FALSE, &n, &rows->start[b], &rows->column[b], &done));
    PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_SUP, "PCFDM cannot read the rows of the matrix; use -dm_mat_type aij");
    PetscCall(MatSeqAIJGetArrayRead(rows->block[b], &rows->value[b]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMRowsRestore(FDMRows *rows)
{
  PetscBool done;
  PetscInt  n;

  PetscFunctionBegin;
  for (PetscInt b = 0; b < rows->nblocks; b++) {
    PetscCall(MatSeqAIJRestoreArrayRead(rows->block[b], &rows->value[b]));
    PetscCall(
        MatRestoreRowIJ(rows->block[b], 0, PETSC_FALSE, PETSC_FALSE, &n, &rows->start[b], &rows->column[b], &done));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a row holds nothing but its diagonal. */
static PetscBool FDMRowIsFixed(const FDMRows *rows, PetscInt row)
{
  for (PetscInt b = 0; b < rows->nblocks; b++)
    for (PetscInt k = rows->start[b][row]; k < rows->start[b][row + 1]; k++)
      if (rows->value[b][k] != 0 && (b || rows->column[b][k] != row)) return PETSC_FALSE;
  return PETSC_TRUE;
}

static PetscBool PlaneIsFixed(const FDMSystem *system, const FDMRows *rows, PetscInt axis, PetscInt index)
{
  const FDMWindow *owned = &system->layout->box.owned;
  FDMWindow        plane = *owned;
  PetscInt         point[3];

  if (index < owned->lo[axis] || index >= owned->hi[axis]) return PETSC_TRUE;
  plane.lo[axis] = index;
  plane.hi[axis] = index + 1;
  for (PetscInt m = 0; m < FDMWindowPoints(&plane) * system->dof; m++) {
    FDMWindowPoint(&plane, m / system->dof, point);
    if (!FDMRowIsFixed(rows, FDMWindowNumber(owned, point) * system->dof + m % system->dof)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* Leaves out the boundary planes of fixed rows, as many at each wall as a stencil can reach over. */
PetscErrorCode FDMSystemFindWindow(FDMSystem *system, Mat A)
{
  const FDMShape *shape        = &system->layout->shape;
  PetscInt        planes[3][2] = {{0}};
  FDMRows         rows;

  PetscFunctionBegin;
  PetscCall(FDMRowsGet(A, &rows));
  for (PetscInt d = 0; d < 3; d++)
    for (PetscInt side = 0; side < 2 && !shape->periodic[d]; side++)
      for (PetscInt *k = &planes[d][side];
           *k < FDM_MAX_RADIUS && PlaneIsFixed(system, &rows, d, side ? shape->n[d] - 1 - *k : *k);)
        ++*k;
  PetscCall(FDMRowsRestore(&rows));
  PetscCall(FDMSubcommReduce(system->layout->subcomm, planes, 6, MPIU_INT, MPI_MIN));
  for (PetscInt d = 0; d < 3; d++) {
    system->window.lo[d] = PetscMin(planes[d][0], shape->n[d] - 1);
    system->window.hi[d] = PetscMax(shape->n[d] - planes[d][1], system->window.lo[d] + 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
