/* The way between the user's vectors and those of the finest grid. */
#include "pc/import/system.h"

/* Copies between the user's vector and one of the grid, line by line. Returns whether it was all finite. */
PetscBool FDMSystemCopy(const FDMSystem *system, PetscScalar *user, FDMVector vector, PetscBool load)
{
  const FDMArithmetic *full  = system->work->kernels->full;
  const FDMBox        *box   = system->grid->box;
  const FDMWindow     *owned = &box->owned, *whole = &system->layout->box.owned;
  const PetscInt       dof    = system->dof;
  const PetscInt      *shift  = system->window.lo;
  PetscBool            finite = PETSC_TRUE;

  for (PetscInt z = owned->lo[2]; z < owned->hi[2] && FDMWindowPoints(owned); z++) {
    for (PetscInt y = owned->lo[1]; y < owned->hi[1]; y++) {
      const PetscInt  point[3] = {owned->lo[0], y, z}, there[3] = {point[0] + shift[0], y + shift[1], z + shift[2]};
      const ptrdiff_t even = FDMBoxCell(box, point), odd = even + FDMBoxStep(box, point[0] & 1, 0, 1);
      PetscScalar    *line = user + (ptrdiff_t)FDMWindowNumber(whole, there) * dof;
      const PetscInt  n    = owned->hi[0] - owned->lo[0];

      if (dof == 1) {
        FDMLines lines = {.n = n, .count = 1, .line = line, .single = vector.arithmetic->single};

        lines.part[0] = FDMVectorAt(vector, even);
        lines.part[1] = FDMVectorAt(vector, odd);
        (load ? full->deinterleave : full->interleave)(&lines);
      }
      for (PetscInt r = 0; dof > 1 && r < dof; r++) {
        for (ptrdiff_t i = 0; i < n; i++) {
          const ptrdiff_t at = (i & 1 ? odd : even) + (i >> 1) + r * box->size;

          if (load) FDMVectorSet(vector, at, line[i * dof + r]);
          else line[i * dof + r] = FDMVectorGet(vector, at);
        }
      }
      if (!load && finite) finite = system->work->kernels->finite(n * dof, line);
    }
  }
  return finite;
}

PetscErrorCode FDMSystemCopyIn(const FDMSystem *system, Vec user, FDMVector vector)
{
  const PetscScalar *array;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(user, &array));
  (void)FDMSystemCopy(system, (PetscScalar *)array, vector, PETSC_TRUE);
  PetscCall(VecRestoreArrayRead(user, &array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ScaleVector(const FDMSystem *system, FDMVector vector)
{
  const FDMGrid *grid = system->grid;

  if (!system->scale) return;
  for (ptrdiff_t at = 0; at < grid->dof * grid->box->size; at++)
    FDMVectorSet(vector, at, FDMVectorGet(vector, at) * system->scale[at]);
  grid->work->flops += (PetscLogDouble)FDMWindowPoints(&grid->box->owned) * (PetscLogDouble)grid->dof;
}

/* Poses the grid's problem for a right-hand side b. Uses the fixed rows of x on the way. */
PetscErrorCode FDMSystemLoad(const FDMSystem *system, PetscBool transposed, const PetscScalar b[], PetscScalar x[],
                             FDMVector f)
{
  PetscFunctionBegin;
  (void)FDMSystemCopy(system, (PetscScalar *)b, f, PETSC_TRUE);
  for (PetscInt k = 0; k < system->nfixed; k++) FDMVectorSet(f, system->fixed[k].cell, 0);
  if (transposed) PetscFunctionReturn(PETSC_SUCCESS);
  if (system->columns) {
    for (const FDMFixed *fixed = system->fixed; fixed < system->fixed + system->nfixed; fixed++)
      x[fixed->row] = fixed->inverse * b[fixed->row];
    PetscCall(PetscSFBcastBegin(system->columns, MPIU_SCALAR, x, system->lifted, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(system->columns, MPIU_SCALAR, x, system->lifted, MPI_REPLACE));
    for (PetscInt k = 0; k < system->nlifts; k++)
      FDMVectorSet(f, system->lifts[k].cell,
                   FDMVectorGet(f, system->lifts[k].cell) - system->lifts[k].value * system->lifted[k]);
  }
  ScaleVector(system, f);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives x the grid's solution u and that of the fixed rows for b. Says whether u is finite on this rank. */
PetscErrorCode FDMSystemStore(const FDMSystem *system, PetscBool transposed, FDMVector u, const PetscScalar b[],
                              PetscScalar x[], PetscBool *finite)
{
  const FDMFixed *end = system->fixed + system->nfixed;

  PetscFunctionBegin;
  if (transposed) ScaleVector(system, u);
  *finite = FDMSystemCopy(system, x, u, PETSC_FALSE);
  if (transposed && system->columns) {
    for (const FDMFixed *fixed = system->fixed; fixed < end; fixed++) x[fixed->row] = b[fixed->row];
    b = x;
    for (PetscInt k = 0; k < system->nlifts; k++)
      system->lifted[k] = -system->lifts[k].value * FDMVectorGet(u, system->lifts[k].cell);
    PetscCall(PetscSFReduceBegin(system->columns, MPIU_SCALAR, system->lifted, x, MPIU_SUM));
    PetscCall(PetscSFReduceEnd(system->columns, MPIU_SCALAR, system->lifted, x, MPIU_SUM));
  }
  for (const FDMFixed *fixed = system->fixed; fixed < end; fixed++) x[fixed->row] = b[fixed->row] * fixed->inverse;
  system->work->flops += (PetscLogDouble)(system->nfixed + 2 * system->nlifts);
  PetscFunctionReturn(PETSC_SUCCESS);
}
