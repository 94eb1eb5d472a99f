#include "dm/subcomm.h"

PetscErrorCode FDMTeamsCreate(MPI_Comm comm, FDMTeam **all)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(all));
  PetscCallMPI(MPI_Comm_size(comm, &(*all)->size));
  PetscCallMPI(MPI_Comm_rank(comm, &(*all)->rank));
  (*all)->comm = comm;
  (*all)->all  = *all;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMTeamsDestroy(FDMTeam **all)
{
  PetscFunctionBegin;
  if (!*all) PetscFunctionReturn(PETSC_SUCCESS);
  while ((*all)->next) {
    FDMTeam *team = (*all)->next;

    (*all)->next = team->next;
    if (team->rank >= 0 && team->size > 1) PetscCallMPI(MPI_Comm_free(&team->comm));
    PetscCall(PetscFree(team));
  }
  PetscCall(PetscFree((*all)->mail));
  PetscCall(PetscFree(*all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FDMTeamCreateComm(FDMTeam *team)
{
  PetscFunctionBegin;
  team->comm = team->rank < 0 ? MPI_COMM_NULL : PETSC_COMM_SELF;
#if !defined(PETSC_HAVE_MPIUNI)
  if (team->rank >= 0 && team->size > 1) {
    PetscMPIInt range[1][3] = {{team->first, team->first + team->size - 1, 1}};
    MPI_Group   whole, group;

    PetscCallMPI(MPI_Comm_group(team->all->comm, &whole));
    PetscCallMPI(MPI_Group_range_incl(whole, 1, range, &group));
    PetscCallMPI(MPI_Comm_create_group(team->all->comm, group, 0, &team->comm));
    PetscCallMPI(MPI_Group_free(&group));
    PetscCallMPI(MPI_Group_free(&whole));
  }
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The team of ranks first, ..., first + size - 1 of parent. Collective over those ranks. All grids on one range share
  one communicator, which outlives a set-up, so the number of communicators does not depend on the number of grids.
*/
PetscErrorCode FDMTeamGetPart(const FDMTeam *parent, PetscMPIInt first, PetscMPIInt size, const FDMTeam **part)
{
  FDMTeam *all = parent->all, *team = all->next;

  PetscFunctionBegin;
  first += parent->first;
  if (size == all->size) team = all;
  while (team && (team->first != first || team->size != size)) team = team->next;
  if (!team) {
    PetscCall(PetscNew(&team));
    team->first = first;
    team->size  = size;
    team->rank  = all->rank >= first && all->rank < first + size ? all->rank - first : -1;
    team->all   = all;
    team->next  = all->next;
    all->next   = team;
    PetscCall(FDMTeamCreateComm(team));
  }
  *part = team;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room for at least this many bytes of messages. */
PetscErrorCode FDMTeamReserve(const FDMTeam *team, size_t bytes)
{
  FDMTeam *all = team->all;

  PetscFunctionBegin;
  if (bytes < all->room) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(all->mail));
  all->room = bytes + 1;
  PetscCall(PetscCalloc1(all->room, &all->mail));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMTeamReduce(const FDMTeam *team, void *values, size_t count, MPI_Datatype type, MPI_Op op)
{
  PetscFunctionBegin;
  if (team->size > 1) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, (PetscMPIInt)count, type, op, team->comm));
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
PetscErrorCode FDMFaultShare(FDMFault *fault, const FDMTeam *team)
{
  PetscMPIInt finder = fault->code ? team->rank : team->size;

  PetscFunctionBegin;
  PetscCall(FDMTeamReduce(team, &finder, 1, MPI_INT, MPI_MIN));
  if (finder < team->size) PetscCallMPI(MPI_Bcast(fault, sizeof(*fault), MPI_BYTE, finder, team->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
