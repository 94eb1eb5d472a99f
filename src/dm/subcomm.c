#include "dm/subcomm.h"

PetscErrorCode FDMSubcommsCreate(MPI_Comm comm, FDMSubcomm **all)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(all));
  PetscCallMPI(MPI_Comm_size(comm, &(*all)->size));
  PetscCallMPI(MPI_Comm_rank(comm, &(*all)->rank));
  PetscCall(PetscCommGetNewTag(comm, &(*all)->tag));
  (*all)->comm = comm;
  (*all)->all  = *all;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMSubcommsDestroy(FDMSubcomm **all)
{
  PetscFunctionBegin;
  if (!*all) PetscFunctionReturn(PETSC_SUCCESS);
  while ((*all)->next) {
    FDMSubcomm *subcomm = (*all)->next;

    (*all)->next = subcomm->next;
    if (subcomm->rank >= 0 && subcomm->size > 1) PetscCallMPI(MPI_Comm_free(&subcomm->comm));
    PetscCall(PetscFree(subcomm));
  }
  PetscCall(PetscFree((*all)->buffer));
  PetscCall(PetscFree(*all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The subcomm of ranks first, ..., first + size - 1 of parent. Collective over those ranks. All grids on one range share
  one communicator, which outlives a set-up, so the number of communicators does not depend on the number of grids.
*/
PetscErrorCode FDMSubcommGetPart(const FDMSubcomm *parent, PetscMPIInt first, PetscMPIInt size, const FDMSubcomm **part)
{
  FDMSubcomm *all = parent->all, *subcomm = all->next;

  PetscFunctionBegin;
  first += parent->first;
  if (size == all->size) subcomm = all;
  while (subcomm && (subcomm->first != first || subcomm->size != size)) subcomm = subcomm->next;
  *part = subcomm;
  if (subcomm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&subcomm));
  *subcomm      = (FDMSubcomm){.first = first, .size = size, .all = all, .next = all->next};
  subcomm->rank = all->rank >= first && all->rank < first + size ? all->rank - first : -1;
  *part = all->next = subcomm;
  subcomm->comm     = subcomm->rank < 0 ? MPI_COMM_NULL : PETSC_COMM_SELF;
#if !defined(PETSC_HAVE_MPIUNI)
  if (subcomm->rank >= 0 && size > 1) {
    PetscMPIInt range[1][3] = {{first, first + size - 1, 1}};
    MPI_Group   whole, group;

    PetscCallMPI(MPI_Comm_group(all->comm, &whole));
    PetscCallMPI(MPI_Group_range_incl(whole, 1, range, &group));
    PetscCallMPI(MPI_Comm_create_group(all->comm, group, 0, &subcomm->comm));
    PetscCallMPI(MPI_Group_free(&group));
    PetscCallMPI(MPI_Group_free(&whole));
  }
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room for at least this many bytes of messages. */
PetscErrorCode FDMSubcommReserve(const FDMSubcomm *subcomm, size_t bytes)
{
  FDMSubcomm *all = subcomm->all;

  PetscFunctionBegin;
  if (bytes < all->room) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(all->buffer));
  all->room = bytes + 1;
  PetscCall(PetscCalloc1(all->room, &all->buffer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMSubcommReduce(const FDMSubcomm *subcomm, void *values, size_t count, MPI_Datatype type, MPI_Op op)
{
  PetscFunctionBegin;
  if (subcomm->size > 1) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, (PetscMPIInt)count, type, op, subcomm->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the first fault that is noted. */
PetscErrorCode FDMFaultNote(FDMFault *fault, PetscErrorCode code, const char format[], ...)
{
  va_list arguments;

  PetscFunctionBegin;
  if (fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  fault->code = code;
  va_start(arguments, format);
  (void)vsnprintf(fault->message, sizeof(fault->message), format, arguments);
  va_end(arguments);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives every rank the fault of the lowest rank that has one. */
PetscErrorCode FDMFaultShare(FDMFault *fault, const FDMSubcomm *subcomm)
{
  PetscMPIInt finder = fault->code ? subcomm->rank : subcomm->size;

  PetscFunctionBegin;
  PetscCall(FDMSubcommReduce(subcomm, &finder, 1, MPI_INT, MPI_MIN));
  if (finder < subcomm->size) PetscCallMPI(MPI_Bcast(fault, sizeof(*fault), MPI_BYTE, finder, subcomm->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
