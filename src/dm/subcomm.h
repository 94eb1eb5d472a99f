/* Subcommunicators: ranges of consecutive ranks that share a grid. */
#ifndef FDM_SUBCOMM_H
#define FDM_SUBCOMM_H

#include "dm/compat.h"

typedef struct FDMSubcomm FDMSubcomm;
struct FDMSubcomm {
  PetscMPIInt first, size; /* the range, in ranks of the solver's communicator */
  PetscMPIInt rank;        /* this rank's place in the subcomm; -1 outside it */
  MPI_Comm    comm;        /* MPI_COMM_NULL outside the subcomm */
  FDMSubcomm *all;         /* the subcomm of all ranks, which heads the list */
  FDMSubcomm *next;
  PetscMPIInt tag;    /* of all messages; only the head of the list has this and the next two */
  char       *buffer; /* for the messages of one exchange */
  size_t      room;
};

PETSC_INTERN PetscErrorCode FDMSubcommsCreate(MPI_Comm, FDMSubcomm **);
PETSC_INTERN PetscErrorCode FDMSubcommsDestroy(FDMSubcomm **);
PETSC_INTERN PetscErrorCode FDMSubcommGetPart(const FDMSubcomm *, PetscMPIInt, PetscMPIInt, const FDMSubcomm **);
PETSC_INTERN PetscErrorCode FDMSubcommReserve(const FDMSubcomm *, size_t);
PETSC_INTERN PetscErrorCode FDMSubcommReduce(const FDMSubcomm *, void *, size_t, MPI_Datatype, MPI_Op);

/* A fault that one rank finds and all ranks report, so that none is left waiting for the others. */
typedef struct {
  PetscErrorCode code;
  char           message[512];
} FDMFault;

PETSC_INTERN PetscErrorCode FDMFaultNote(FDMFault *, PetscErrorCode, const char[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);
PETSC_INTERN PetscErrorCode FDMFaultShare(FDMFault *, const FDMSubcomm *);

#endif
