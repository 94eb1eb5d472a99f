/*
  Counts the communication of any MPI program, into which it is preloaded, between MPI_Pcontrol(1) and MPI_Pcontrol(0).
  A round is a wait that follows a send. It prints the most of any rank.
*/
#pragma GCC visibility push(default)
#include <mpi.h>
#include <stdio.h>

enum {
  ROUNDS,
  COLLECTIVES,
  MESSAGES,
  BYTES,
  COUNTS
};

static double counts[COUNTS];
static int    sent;

int MPI_Pcontrol(const int level, ...)
{
  int rank;

  PMPI_Allreduce(MPI_IN_PLACE, counts, COUNTS, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
  PMPI_Comm_rank(MPI_COMM_WORLD, &rank);
  if (!level && !rank)
    printf("{\"rounds\": %.0f, \"collectives\": %.0f, \"messages\": %.0f, \"bytes\": %.0f}\n", counts[ROUNDS],
           counts[COLLECTIVES], counts[MESSAGES], counts[BYTES]);
  for (int k = 0; k < COUNTS; k++) counts[k] = 0;
  return MPI_SUCCESS;
}

static void Send(int count, MPI_Datatype type)
{
  int size;

  PMPI_Type_size(type, &size);
  counts[MESSAGES]++;
  counts[BYTES] += (double)count * size;
  sent = 1;
}

static void Wait(void)
{
  counts[ROUNDS] += sent;
  sent = 0;
}

static void Meet(MPI_Comm comm)
{
  int size;

  PMPI_Comm_size(comm, &size);
  counts[COLLECTIVES] += size > 1;
}

// NOLINTBEGIN(bugprone-macro-parentheses,readability-inconsistent-declaration-parameter-name)
#define WRAP(name, note, parameters, arguments) \
  int MPI_##name parameters \
  { \
    note; \
    return PMPI_##name arguments; \
  }
#define DATA const void *in, int n, MPI_Datatype t
#define ROOM void *out, int m, MPI_Datatype u
#define SENDS(name) \
  WRAP(name, Send(n, t), (DATA, int to, int tag, MPI_Comm c, MPI_Request *q), (in, n, t, to, tag, c, q))
#define REDUCES(name) \
  WRAP(name, Meet(c), (const void *in, void *out, int n, MPI_Datatype t, MPI_Op op, MPI_Comm c), (in, out, n, t, op, c))

// clang-format off
SENDS(Isend)
SENDS(Issend)
WRAP(Send, Send(n, t), (DATA, int to, int tag, MPI_Comm c), (in, n, t, to, tag, c))
/* PETSc's MatMult starts persistent requests, whose sizes are left out. */
WRAP(Startall, sent |= n > 0, (int n, MPI_Request q[]), (n, q))
WRAP(Start, sent = 1, (MPI_Request *q), (q))
WRAP(Recv, Wait(), (ROOM, int from, int tag, MPI_Comm c, MPI_Status *s), (out, m, u, from, tag, c, s))
WRAP(Wait, Wait(), (MPI_Request *q, MPI_Status *s), (q, s))
WRAP(Waitall, Wait(), (int n, MPI_Request q[], MPI_Status *s), (n, q, s))
WRAP(Waitany, Wait(), (int n, MPI_Request q[], int *which, MPI_Status *s), (n, q, which, s))
REDUCES(Allreduce)
REDUCES(Scan)
REDUCES(Exscan)
WRAP(Barrier, Meet(c), (MPI_Comm c), (c))
WRAP(Ibarrier, Meet(c), (MPI_Comm c, MPI_Request *q), (c, q))
WRAP(Bcast, Meet(c), (ROOM, int root, MPI_Comm c), (out, m, u, root, c))
WRAP(Reduce, Meet(c), (const void *in, ROOM, MPI_Op op, int root, MPI_Comm c), (in, out, m, u, op, root, c))
WRAP(Gather, Meet(c), (DATA, ROOM, int root, MPI_Comm c), (in, n, t, out, m, u, root, c))
WRAP(Allgather, Meet(c), (DATA, ROOM, MPI_Comm c), (in, n, t, out, m, u, c))
WRAP(Alltoall, Meet(c), (DATA, ROOM, MPI_Comm c), (in, n, t, out, m, u, c))
WRAP(Allgatherv, Meet(c), (DATA, void *out, const int m[], const int at[], MPI_Datatype u, MPI_Comm c),
     (in, n, t, out, m, at, u, c))
WRAP(Comm_create_group, counts[COLLECTIVES]++, (MPI_Comm c, MPI_Group g, int tag, MPI_Comm *made), (c, g, tag, made))
// clang-format on
// NOLINTEND(bugprone-macro-parentheses,readability-inconsistent-declaration-parameter-name)
