/*
  A DMStag as a source. A point has the unknowns of an element and of its lower faces, edges and vertex. Where some lie
  on an upper wall, that axis has one point more, as the DMStag has a partial element.
*/
#include <petscdmstag.h>
#include "pc/embedding/embedding.h"

/* Finds the place of each of this rank's rows in its local vector, whose elements are all whole. */
static PetscErrorCode FindPlaces(DM stag, PetscBool reversed, FDMEmbedding *embedding)
{
  const FDMLayout       *layout = embedding->layout;
  const PetscInt         dof    = embedding->dof;
  ISLocalToGlobalMapping mapping;
  const PetscInt        *rows;
  FDMWindow              local;
  PetscInt               point[3], first;

  PetscFunctionBegin;
  PetscCall(DMStagGetEntries(stag, &embedding->rows));
  PetscCallMPI(MPI_Scan(&embedding->rows, &first, 1, MPIU_INT, MPI_SUM, layout->subcomm->comm));
  first -= embedding->rows;
  if (!reversed && embedding->rows == FDMWindowPoints(&layout->box.owned) * dof && layout->subcomm->size == 1)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMStagGetGhostCorners(stag, local.lo, local.lo + 1, local.lo + 2, local.hi, local.hi + 1, local.hi + 2));
  for (PetscInt d = 0; d < 3; d++) {
    if (d >= layout->shape.dim) local.lo[d] = 0;
    local.hi[d] = d < layout->shape.dim ? local.lo[d] + local.hi[d] : 1;
  }
  PetscCall(PetscMalloc1(embedding->rows + 1, &embedding->map.places));
  PetscCall(DMGetLocalToGlobalMapping(stag, &mapping));
  PetscCall(ISLocalToGlobalMappingGetIndices(mapping, &rows));
  FDMForPoints (&layout->box.owned, point) {
    const PetscInt *own  = rows + (ptrdiff_t)FDMWindowNumber(&local, point) * dof,
                   place = FDMLayoutNumber(layout, point) * dof;

    for (PetscInt slot = 0; slot < dof; slot++)
      if (own[slot] >= 0) embedding->map.places[own[slot] - first] = place + (reversed ? dof - 1 - slot : slot);
  }
  PetscCall(ISLocalToGlobalMappingRestoreIndices(mapping, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMEmbedDMStag(const FDMSearch *search, FDMEmbedding *embedding)
{
  FDMWork        *work        = search->work;
  DM              stag        = search->dm;
  FDMShape        shape       = {.radius = FDM_MAX_RADIUS};
  DMBoundaryType  boundary[3] = {DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE};
  PetscInt        parts[3], strata[4];
  const PetscInt *widths[3];

  PetscFunctionBegin;
  *embedding = (FDMEmbedding){.name = "the DMStag"};
  PetscCall(DMGetDimension(stag, &shape.dim));
  PetscCall(DMStagGetEntriesPerElement(stag, &embedding->dof));
  PetscCall(DMStagGetDOF(stag, &strata[0], &strata[1], &strata[2], &strata[3]));
  PetscCall(DMStagGetGlobalSizes(stag, &shape.n[0], &shape.n[1], &shape.n[2]));
  PetscCall(DMStagGetBoundaryTypes(stag, &boundary[0], &boundary[1], &boundary[2]));
  PetscCall(DMStagGetNumRanks(stag, &parts[0], &parts[1], &parts[2]));
  PetscCall(DMStagGetOwnershipRanges(stag, &widths[0], &widths[1], &widths[2]));
  for (PetscInt d = 0; d < shape.dim; d++) {
    shape.periodic[d] = (PetscBool)(boundary[d] == DM_BOUNDARY_PERIODIC);
    shape.n[d] += !shape.periodic[d] && embedding->dof > strata[shape.dim];
  }
  PetscCall(FDMLayoutGetFromWidths(&work->layouts, shape, work->subcomms, parts, widths, &embedding->layout));
  /* A DMStag stores the face across x last. A velocity's components must come in the order of the axes. */
  PetscCall(FindPlaces(stag, (PetscBool)(shape.dim > 1 && strata[shape.dim - 1] == 1 && embedding->dof == shape.dim),
                       embedding));
  PetscFunctionReturn(PETSC_SUCCESS);
}
