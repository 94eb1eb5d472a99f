/* A DMPlex as a source. Each unknown lies at the centre of its vertex, edge, face or cell. */
#include <petscdmplex.h>
#include "pc/embedding/embedding.h"

/* That of the box around the point, so that the simplices of one box share it. */
static PetscErrorCode GetCentre(DM dm, PetscInt p, PetscInt dim, PetscReal centre[])
{
  const PetscScalar *array;
  PetscScalar       *corners = NULL;
  PetscBool          localised;
  PetscInt           first, end, n;

  PetscFunctionBegin;
  PetscCall(DMPlexGetDepthStratum(dm, 0, &first, &end));
  if (p >= first && p < end) { /* a closure would take far longer */
    PetscSection section;
    Vec          coordinates;

    PetscCall(DMGetCoordinateSection(dm, &section));
    PetscCall(DMGetCoordinatesLocalNoncollective(dm, &coordinates));
    PetscCall(PetscSectionGetDof(section, p, &n));
    PetscCall(PetscSectionGetOffset(section, p, &first));
    PetscCall(VecGetArrayRead(coordinates, &array));
    for (PetscInt d = 0; d < dim; d++) centre[d] = d < n ? PetscRealPart(array[first + d]) : 0;
    PetscCall(VecRestoreArrayRead(coordinates, &array));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(DMPlexGetCellCoordinates(dm, p, &localised, &n, &array, &corners));
  for (PetscInt d = 0; d < dim; d++) {
    PetscReal lo = PETSC_MAX_REAL, hi = PETSC_MIN_REAL;

    for (PetscInt k = d; k < n; k += dim) {
      lo = PetscMin(lo, PetscRealPart(corners[k]));
      hi = PetscMax(hi, PetscRealPart(corners[k]));
    }
    centre[d] = (lo + hi) / 2;
  }
  PetscCall(DMPlexRestoreCellCoordinates(dm, p, &localised, &n, &array, &corners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Lists the rows of a point of the mesh, which leave out its constrained unknowns. The components of all fields are
  numbered through, whether this point has them or not.
*/
static PetscErrorCode ListRows(const FDMSearch *search, PetscSection section, PetscInt p, PetscInt row,
                               FDMPoints *points)
{
  const PetscInt *held = NULL;
  PetscInt        nfields, nheld, local = 0, unknown = 0;
  PetscReal       centre[3];

  PetscFunctionBegin;
  PetscCall(GetCentre(search->dm, p, points->dim, centre));
  PetscCall(PetscSectionGetNumFields(section, &nfields));
  PetscCall(PetscSectionGetConstraintDof(section, p, &nheld));
  if (nheld) PetscCall(PetscSectionGetConstraintIndices(section, p, &held));
  for (PetscInt f = 0; f < PetscMax(nfields, 1); f++) {
    PetscInt n, components;

    PetscCall(nfields ? PetscSectionGetFieldDof(section, p, f, &n) : PetscSectionGetDof(section, p, &n));
    components = n;
    if (nfields) PetscCall(PetscSectionGetFieldComponents(section, f, &components));
    if (n > components)
      PetscCall(FDMFaultNote(search->fault, PETSC_ERR_SUP,
                             "A field of the DMPlex has several nodes on one edge, face or cell, so they are not the "
                             "points of a grid. Use elements of a lower degree, or -pc_type gamg"));
    for (PetscInt c = 0; c < n; c++, local++) {
      PetscBool fixed = PETSC_FALSE;

      for (PetscInt k = 0; held && k < nheld; k++) fixed = (PetscBool)(fixed || held[k] == local);
      if (fixed || row < 0 || row >= points->count) continue;
      PetscCall(PetscArraycpy(points->x + (size_t)row * points->dim, centre, points->dim));
      points->unknowns[row++] = unknown + c;
      points->dof             = PetscMax(points->dof, unknown + c + 1);
    }
    unknown += components;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whatever the user has said about the grid comes first. Collective. */
PetscErrorCode FDMEmbedDMPlex(const FDMSearch *search, FDMEmbedding *embedding)
{
  const FDMSubcomm *all    = search->work->subcomms;
  FDMPoints         points = {.dof = 1};
  PetscSection      local, global;
  PetscInt          first, start, end;
  Vec               coordinates;

  PetscFunctionBegin;
  if (!search->points || search->points->given || search->given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMGetCoordinatesLocal(search->dm, &coordinates));
  PetscCall(DMGetCoordinateDim(search->dm, &points.dim));
  PetscInt usable = coordinates && points.dim >= 1 && points.dim <= 3;

  PetscCall(FDMSubcommReduce(all, &usable, 1, MPIU_INT, MPI_MIN));
  if (!usable) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMGetLocalSection(search->dm, &local));
  if (!local) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMGetCellCoordinatesLocal(search->dm, &coordinates)); /* of a periodic mesh; this may be collective */
  PetscCall(DMGetGlobalSection(search->dm, &global));
  PetscCall(PetscSectionGetConstrainedStorageSize(global, &points.count));
  PetscCallMPI(MPI_Scan(&points.count, &first, 1, MPIU_INT, MPI_SUM, all->comm));
  first -= points.count;
  PetscCall(PetscCalloc2((size_t)points.count * points.dim + 1, &points.x, points.count + 1, &points.unknowns));
  PetscCall(PetscSectionGetChart(global, &start, &end));
  for (PetscInt p = start; p < end && !search->fault->code; p++) {
    PetscInt n, offset;

    PetscCall(PetscSectionGetDof(global, p, &n));
    PetscCall(PetscSectionGetOffset(global, p, &offset));
    if (n > 0 && offset >= 0) PetscCall(ListRows(search, local, p, offset - first, &points));
  }
  PetscCall(FDMSubcommReduce(all, &points.dof, 1, MPIU_INT, MPI_MAX));
  PetscCall(FDMFaultShare(search->fault, all));
  if (!search->fault->code) PetscCall(FDMEmbedCloud(search, &points, "the coordinates of the DMPlex", embedding));
  PetscCall(PetscFree2(points.x, points.unknowns));
  PetscFunctionReturn(PETSC_SUCCESS);
}
