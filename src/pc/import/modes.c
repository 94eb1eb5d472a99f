/* The vectors of low energy that a coarse space must hold on each of its parts. */
#include "pc/import/system.h"

typedef struct {
  const FDMSystem *system;
  PetscInt         count;
  PetscReal       *values;
  PetscScalar     *source; /* a given vector, or the coordinates */
} Modes;

/* Sets the active entries of one unknown of a mode to a factor times a field. A NULL field stands for ones. */
static void ModesSet(const Modes *modes, PetscInt mode, PetscInt row, PetscReal factor, const PetscScalar field[])
{
  const FDMGrid *grid = modes->system->grid;

  for (ptrdiff_t cell = 0; cell < grid->box->size; cell++)
    if (grid->diagonal[row * grid->box->size + cell] != 0)
      modes->values[(cell * grid->dof + row) * modes->count + mode] = factor * (field ? PetscRealPart(field[cell]) : 1);
}

/* The coordinate of a line of the grid, or without any its index. */
static PetscReal LineAt(const FDMSystem *system, PetscInt axis, PetscInt index)
{
  const PetscReal *lines = system->lines;

  if (!lines) return (PetscReal)index;
  for (PetscInt d = 0; d < axis; d++) lines += system->layout->shape.n[d];
  return lines[system->window.lo[axis] + index];
}

/* The rotations follow the DMDA's coordinates, or else the lines. */
static PetscErrorCode ModesRotate(const Modes *modes)
{
  const FDMGrid *grid = modes->system->grid;
  PetscInt       point[3], mode = grid->dof, dim = 0;
  Vec            coordinates = NULL;

  PetscFunctionBegin;
  if (modes->system->da) PetscCall(DMGetCoordinates(modes->system->da, &coordinates));
  if (coordinates) PetscCall(DMGetCoordinateDim(modes->system->da, &dim));
  if (dim == grid->dof) PetscCall(FDMSystemCopyIn(modes->system, coordinates, FDMGridWrap(grid, modes->source)));
  else
    FDMForPoints (&grid->box->owned, point)
      for (PetscInt d = 0; d < 3 && d < grid->dof; d++)
        modes->source[d * grid->box->size + FDMBoxCell(grid->box, point)] = LineAt(modes->system, d, point[d]);
  for (PetscInt d = 0; d < grid->dof; d++) {
    for (PetscInt e = 0; e < d; e++, mode++) {
      ModesSet(modes, mode, d, 1, modes->source + e * grid->box->size);
      ModesSet(modes, mode, e, -1, modes->source + d * grid->box->size);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The user's near null space, or else the constants of each unknown and the rotations of a displacement. The values are
  by cell, unknown and mode, and the caller frees them. A scalar constant needs none.
*/
PetscErrorCode FDMSystemCreateModes(const FDMSystem *system, MatNullSpace near, PetscInt *count, PetscReal **values)
{
  FDMGrid       *grid     = system->grid;
  const PetscInt dof      = grid->dof;
  const Vec     *vectors  = NULL;
  PetscBool      constant = PETSC_FALSE;
  PetscInt       given    = 0;

  PetscFunctionBegin;
  if (near) PetscCall(MatNullSpaceGetVecs(near, &constant, &given, &vectors));
  *count  = given ? given + (PetscInt)constant : (system->traits.elastic ? dof * (dof + 1) / 2 : dof);
  *values = NULL;
  if (!given && dof == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(grid->box->size * dof * *count, values));
  Modes modes = {system, *count, *values, NULL};

  PetscCall(FDMGridBorrow(grid, &modes.source));
  for (PetscInt r = 0; r < dof && (constant || !given); r++) ModesSet(&modes, given ? given : r, r, 1, NULL);
  for (PetscInt k = 0; k < given; k++) {
    PetscCall(FDMSystemCopyIn(system, vectors[k], FDMGridWrap(grid, modes.source)));
    for (PetscInt r = 0; r < dof; r++) ModesSet(&modes, k, r, 1, modes.source + r * grid->box->size);
  }
  if (!given && system->traits.elastic) PetscCall(ModesRotate(&modes));
  FDMGridReturn(grid, &modes.source);
  PetscFunctionReturn(PETSC_SUCCESS);
}
