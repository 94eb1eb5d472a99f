/* The way between the user's vectors and those of the finest grid. */
#include "pc/import/system.h"

typedef enum {
  COPY_IN,
  COPY_OUT,
  COPY_ADD /* to the user's vector */
} Copy;

/* Copies one line of a system, whose unknowns take turns in the user's vector. */
static void CopyUnknowns(const FDMGrid *grid, Copy copy, const FDMLines *lines, FDMVector vector)
{
  for (PetscInt r = 0; r < grid->dof; r++) {
    PetscScalar *user = (PetscScalar *)lines->line + r;

    for (ptrdiff_t i = 0; i < lines->n; i++, user += grid->dof) {
      const FDMVector part = {vector.arithmetic, lines->part[i & 1]};
      const ptrdiff_t at   = r * grid->box->size + (i >> 1);

      if (copy == COPY_IN) FDMVectorSet(part, at, lines->factor * *user);
      else *user = (copy == COPY_ADD ? *user : 0) + lines->factor * FDMVectorGet(part, at);
    }
  }
}

/* Copies between the user's vector and one of the grid, with a factor. Returns whether all that went out was finite,
   which a vector of float has been checked for already. */
static PetscBool FDMSystemCopy(const FDMSystem *system, Copy copy, PetscReal factor, PetscScalar *user,
                               FDMVector vector)
{
  const FDMBox    *box   = system->grid->box;
  const FDMWindow *owned = &box->owned, *whole = &system->layout->box.owned;
  const PetscInt  *shift  = system->window.lo;
  PetscBool        finite = PETSC_TRUE;

  for (PetscInt z = owned->lo[2]; z < owned->hi[2] && FDMWindowPoints(owned); z++) {
    for (PetscInt y = owned->lo[1]; y < owned->hi[1]; y++) {
      const PetscInt  point[3] = {owned->lo[0], y, z}, there[3] = {point[0] + shift[0], y + shift[1], z + shift[2]};
      const ptrdiff_t even = FDMBoxCell(box, point), odd = even + FDMBoxStep(box, point[0] & 1, 0, 1);
      PetscScalar    *line  = user + (ptrdiff_t)FDMWindowNumber(whole, there) * system->dof;
      const FDMLines  lines = {.n      = owned->hi[0] - owned->lo[0],
                               .count  = 1,
                               .line   = line,
                               .part   = {FDMVectorAt(vector, even), FDMVectorAt(vector, odd)},
                               .factor = factor};

      if (system->dof > 1) CopyUnknowns(system->grid, copy, &lines, vector);
      else if (copy == COPY_IN) vector.arithmetic->receive(&lines);
      else vector.arithmetic->deliver(&lines, (PetscBool)(copy == COPY_ADD));
      if (copy == COPY_OUT && finite && !vector.arithmetic->single)
        finite = system->work->kernels->finite(lines.n * system->dof, line);
    }
  }
  return finite;
}

/* Adds a multiple of a vector of the grid to the user's. */
void FDMSystemAdd(const FDMSystem *system, PetscReal factor, FDMVector vector, PetscScalar x[])
{
  (void)FDMSystemCopy(system, COPY_ADD, factor, x, vector);
  system->work->flops += 2.0 * (PetscLogDouble)(FDMWindowPoints(&system->grid->box->owned) * system->dof);
}

PetscErrorCode FDMSystemCopyIn(const FDMSystem *system, Vec user, FDMVector vector)
{
  const PetscScalar *array;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(user, &array));
  (void)FDMSystemCopy(system, COPY_IN, 1, (PetscScalar *)array, vector);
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

/* Poses the grid's problem for a multiple of a right-hand side b. Uses the fixed rows of x on the way. */
PetscErrorCode FDMSystemLoad(const FDMSystem *system, PetscBool transposed, PetscReal factor, const PetscScalar b[],
                             PetscScalar x[], FDMVector f)
{
  PetscFunctionBegin;
  (void)FDMSystemCopy(system, COPY_IN, factor, (PetscScalar *)b, f);
  for (PetscInt k = 0; k < system->nfixed; k++) FDMVectorSet(f, system->fixed[k].cell, 0);
  if (transposed) PetscFunctionReturn(PETSC_SUCCESS);
  if (system->columns) {
    for (const FDMFixed *fixed = system->fixed; fixed < system->fixed + system->nfixed; fixed++)
      x[fixed->row] = fixed->inverse * b[fixed->row];
    PetscCall(PetscSFBcastBegin(system->columns, MPIU_SCALAR, x, system->lifted, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(system->columns, MPIU_SCALAR, x, system->lifted, MPI_REPLACE));
    for (PetscInt k = 0; k < system->nlifts; k++)
      FDMVectorSet(f, system->lifts[k].cell,
                   FDMVectorGet(f, system->lifts[k].cell) - factor * system->lifts[k].value * system->lifted[k]);
  }
  ScaleVector(system, f);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives x a multiple of the grid's solution u, and the solution of the fixed rows for b. Says whether u is finite on this rank. */
PetscErrorCode FDMSystemStore(const FDMSystem *system, PetscBool transposed, PetscReal factor, FDMVector u,
                              const PetscScalar b[], PetscScalar x[], PetscBool *finite)
{
  const FDMFixed *end = system->fixed + system->nfixed;

  PetscFunctionBegin;
  if (transposed) ScaleVector(system, u);
  *finite = FDMSystemCopy(system, COPY_OUT, factor, x, u);
  if (transposed && system->columns) {
    for (const FDMFixed *fixed = system->fixed; fixed < end; fixed++) x[fixed->row] = b[fixed->row];
    b = x;
    for (PetscInt k = 0; k < system->nlifts; k++)
      system->lifted[k] = -system->lifts[k].value * (factor * FDMVectorGet(u, system->lifts[k].cell));
    PetscCall(PetscSFReduceBegin(system->columns, MPIU_SCALAR, system->lifted, x, MPIU_SUM));
    PetscCall(PetscSFReduceEnd(system->columns, MPIU_SCALAR, system->lifted, x, MPIU_SUM));
  }
  for (const FDMFixed *fixed = system->fixed; fixed < end; fixed++) x[fixed->row] = b[fixed->row] * fixed->inverse;
  system->work->flops += (PetscLogDouble)(system->nfixed + 2 * system->nlifts);
  PetscFunctionReturn(PETSC_SUCCESS);
}
