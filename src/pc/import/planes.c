/* Finds the planes across the slowest axis in which a matrix repeats its rows. */
#include "pc/import/system.h"

#define GLANCE 8 /* rows that are compared first, since most planes that differ do so at once */

/* Whether the entries of some rows toward other ranks lead as many planes further than those of earlier rows. */
static PetscBool LeadFurther(const FDMSystem *system, const FDMRows *rows, PetscInt n, const PetscInt *start,
                             const PetscInt *earlier, PetscInt planes)
{
  for (PetscInt k = 0; k < start[n] - start[0]; k++) {
    PetscInt point[3], before[3];

    FDMLayoutPoint(system->layout, rows->global[rows->column[1][start[0] + k]], point);
    FDMLayoutPoint(system->layout, rows->global[rows->column[1][earlier[0] + k]], before);
    before[system->layout->shape.dim - 1] += planes;
    if (memcmp(point, before, sizeof(point)) != 0) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* Whether this rank's rows in a plane repeat those in an earlier one. Both are counted from its first. */
static PetscBool PlaneRepeats(const FDMSystem *system, const FDMRows *rows, PetscInt size, PetscInt plane,
                              PetscInt earlier)
{
  for (PetscInt first = 0, n; first < size; first += n) {
    n = PetscMin(size - first, first ? FDM_TILE / 2 : GLANCE);
    for (PetscInt part = 0; part < rows->nparts; part++) {
      const PetscInt *start = rows->start[part] + plane * size + first, *before = start - (plane - earlier) * size;

      if (!system->work->kernels->repeats(n, part ? 0 : (plane - earlier) * size, start, before, rows->column[part],
                                          rows->value[part]) ||
          (part && !LeadFurther(system, rows, n, start, before, plane - earlier)))
        return PETSC_FALSE;
    }
  }
  return PETSC_TRUE;
}

/*
  Lists the stretches of planes of a scalar problem whose fields will be equal, by their indices in the window. The caller
  frees the list. Rows that are unpacked a few at a time cannot be compared, and have none. Collective.
*/
PetscErrorCode FDMSystemFindEqual(const FDMSystem *system, const FDMRows *rows, PetscInt *count, FDMRange **equal)
{
  const FDMWindow *owned = &system->layout->box.owned;
  const PetscInt   axis = system->layout->shape.dim - 1, n = system->layout->shape.n[axis];
  const PetscInt   planes = FDMWindowPoints(owned) ? owned->hi[axis] - owned->lo[axis] : 0;
  char            *differs; /* from the planes before it, on any rank */

  PetscFunctionBegin;
  *count = 0;
  *equal = NULL;
  if (!axis || rows->starts[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(n, &differs));
  /* Each plane is compared with the first of its stretch, so that trifles cannot add up. */
  for (PetscInt plane = 0, first = 0; plane < planes; plane++) {
    if (plane && PlaneRepeats(system, rows, FDMWindowPoints(owned) / planes, plane, first)) continue;
    differs[owned->lo[axis] + plane] = 1;
    first                            = plane;
  }
  PetscCall(FDMSubcommReduce(system->layout->subcomm, differs, (size_t)n, MPI_BYTE, MPI_BOR));
  PetscCall(PetscMalloc1(n / FDM_LEAST_GAP + 1, equal));
  for (PetscInt plane = 1, first = 0; plane <= n; plane++) {
    if (plane < n && !differs[plane]) continue;
    /* The couplings of the outer two may lead to fixed rows, and then become lifts. */
    if (plane - first > FDM_LEAST_GAP)
      (*equal)[(*count)++] = (FDMRange){first + 1 - system->window.lo[axis], plane - 1 - system->window.lo[axis]};
    first = plane;
  }
  PetscCall(PetscFree(differs));
  PetscFunctionReturn(PETSC_SUCCESS);
}
