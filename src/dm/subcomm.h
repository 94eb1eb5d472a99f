/* Teams: ranges of consecutive ranks that share a grid. */
#ifndef FDM_TEAM_H
#define FDM_TEAM_H

#include "dm/compat.h"

typedef struct FDMTeam FDMTeam;
struct FDMTeam {
  PetscMPIInt first, size; /* the range, in ranks of the solver's communicator */
  PetscMPIInt rank;        /* this rank's place in the team; -1 outside it */
  MPI_Comm    comm;        /* MPI_COMM_NULL outside the team */
  FDMTeam    *all;         /* the team of all ranks, which heads the list */
  FDMTeam    *next;
  char       *mail; /* room for the messages of one exchange, which only the team of all ranks has */
  size_t      room;
};

PETSC_INTERN PetscErrorCode FDMTeamsCreate(MPI_Comm, FDMTeam **);
PETSC_INTERN PetscErrorCode FDMTeamsDestroy(FDMTeam **);
PETSC_INTERN PetscErrorCode FDMTeamGetPart(const FDMTeam *, PetscMPIInt, PetscMPIInt, const FDMTeam **);
PETSC_INTERN PetscErrorCode FDMTeamReserve(const FDMTeam *, size_t);
PETSC_INTERN PetscErrorCode FDMTeamReduce(const FDMTeam *, void *, size_t, MPI_Datatype, MPI_Op);

/* A fault that one rank finds and all ranks report, so that none is left waiting for the others. */
typedef struct {
  PetscErrorCode code;
  char           message[512];
} FDMFault;

PETSC_INTERN PetscErrorCode FDMFaultNote(FDMFault *, PetscErrorCode, const char[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);
PETSC_INTERN PetscErrorCode FDMFaultShare(FDMFault *, const FDMTeam *);

#endif
