/*
  Finds the grid of a matrix in natural order from its pattern. Every way to factor its size is tried on some witnesses,
  entries that show each distance between a row and a column, and the one that needs the smallest stencil wins. The
  import then checks every entry, so a wrong guess can cost speed or end in an error, but cannot give a wrong answer.
*/
#include <petsc/private/hashseti.h>
#include "pc/embedding/embedding.h"

#define FDM_MOST_UNKNOWNS 8 /* of a point, that are tried where the matrix has no block size */

/* Three points in a row show a pattern, and no stencil between walls has more distances between rows and columns. */
#define WITNESSES      (3 * FDM_MOST_UNKNOWNS)
#define MOST_DISTANCES (FDM_MAX_TERMS * (2 * FDM_MOST_UNKNOWNS - 1))

typedef struct {
  PetscInt row, column;
} Entry;

typedef struct {
  FDMWindow grid;
  PetscInt  dof, lead;
  PetscInt  verdict[5]; /* the largest of any rank: how much is wrong or costly, and whether each axis wraps */
} Guess;

enum {
  MISFITS,
  COST,
  WRAPS
};

/* Lists the couplings of a few rows, starting at each row that shows a new distance and at evenly spaced ones. */
static PetscErrorCode FindWitnesses(Mat A, PetscSegBuffer list)
{
  PetscInt   first, end, until = 0, known = 0, recent[256] = {0};
  PetscHSetI distances;
  Entry     *entry;

  PetscFunctionBegin;
  PetscCall(PetscHSetICreate(&distances));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt row = first, next = first; row < end && known < MOST_DISTANCES; row++) {
    const PetscScalar *values;
    const PetscInt    *columns;
    PetscBool          news = (PetscBool)(row == next), missing;
    PetscInt           n;

    if (news) next += (end - first) / 17 + 1;
    PetscCall(MatGetRow(A, row, &n, &columns, &values));
    for (PetscInt k = 0; k < n; k++) {
      if (recent[k % 256] == columns[k] - row || values[k] == 0) continue;
      recent[k % 256] = columns[k] - row;
      PetscCall(PetscHSetIQueryAdd(distances, columns[k] - row, &missing));
      known += missing;
      news = (PetscBool)(news || missing);
    }
    if (news) until = row + WITNESSES;
    for (PetscInt k = 0; k < n && row < until; k++) {
      if (values[k] == 0 || columns[k] == row) continue;
      PetscCall(PetscSegBufferGet(list, 1, &entry));
      *entry = (Entry){row, columns[k]};
    }
    PetscCall(MatRestoreRow(A, row, &n, &columns, &values));
  }
  PetscCall(PetscHSetIDestroy(&distances));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The offset that an entry has on a guessed grid, which it may make periodic. False if that is beyond any stencil. */
static PetscBool GuessPlace(Guess *guess, Entry entry, PetscInt offset[3])
{
  PetscInt from[3];

  FDMWindowPoint(&guess->grid, guess->lead + entry.row / guess->dof, from);
  FDMWindowPoint(&guess->grid, guess->lead + entry.column / guess->dof, offset);
  for (PetscInt d = 0; d < 3; d++) {
    offset[d] -= from[d];
    if (PetscAbsInt(offset[d]) <= FDM_MAX_RADIUS) continue;
    offset[d] -= PetscSign(offset[d]) * guess->grid.hi[d];
    if (PetscAbsInt(offset[d]) > FDM_MAX_RADIUS) return PETSC_FALSE;
    guess->verdict[WRAPS + d] = 1;
  }
  return PETSC_TRUE;
}

/* Counts the misfits, or else the couplings in a row's stencil. An axis that couples no neighbours costs extra. */
static PetscErrorCode GuessJudge(Guess *guess, PetscInt n, const Entry witnesses[])
{
  const FDMWindow stencil = {{-FDM_MAX_RADIUS, -FDM_MAX_RADIUS, -FDM_MAX_RADIUS},
                             {FDM_MAX_RADIUS + 1, FDM_MAX_RADIUS + 1, FDM_MAX_RADIUS + 1}};
  const PetscInt  dof     = guess->dof;
  PetscInt        offset[3], fitting = 0, near = 0, slots = dof * dof; /* the block within a point counts as dense */
  char           *used;

  PetscFunctionBegin;
  while (fitting < n && GuessPlace(guess, witnesses[fitting], offset)) fitting++;
  guess->verdict[MISFITS] = n - fitting;
  if (fitting < n || !n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(FDM_MAX_TERMS * dof * dof, &used));
  for (const Entry *entry = witnesses; entry < witnesses + n; entry++) {
    (void)GuessPlace(guess, *entry, offset);
    char *slot = &used[(FDMWindowNumber(&stencil, offset) * dof + entry->row % dof) * dof + entry->column % dof];

    slots += !*slot && (offset[0] || offset[1] || offset[2]);
    *slot = 1;
    near |= FDMClassOf(offset);
  }
  for (PetscInt d = 0; d < 3; d++) slots += guess->grid.hi[d] > 1 && !FDMBit(near, d) ? 2 * dof : 0;
  guess->verdict[COST] = 64 * slots / dof;
  PetscCall(PetscFree(used));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Propose(PetscSegBuffer list, PetscInt dof, PetscInt lead, PetscInt nx, PetscInt ny, PetscInt nz)
{
  Guess *guess;

  PetscFunctionBegin;
  PetscCall(PetscSegBufferGet(list, 1, &guess));
  *guess = (Guess){.grid.hi = {nx, ny, nz}, .dof = dof, .lead = lead};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All grids of so many points, those of fewer dimensions first. */
static PetscErrorCode ProposeFactors(PetscSegBuffer list, PetscInt dof, PetscInt points)
{
  PetscInt n = 0, *divisors;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(2 * (PetscInt)PetscSqrtReal((PetscReal)points) + 2, &divisors));
  for (PetscInt k = 2; k <= points / k; k++) {
    if (points % k) continue;
    divisors[n++] = k;
    if (k < points / k) divisors[n++] = points / k;
  }
  PetscCall(Propose(list, dof, 0, points, 1, 1));
  for (PetscInt i = 0; i < n; i++) PetscCall(Propose(list, dof, 0, divisors[i], points / divisors[i], 1));
  for (PetscInt i = 0; i < n; i++) {
    const PetscInt rest = points / divisors[i];

    for (PetscInt j = 0; j < n; j++)
      if (divisors[j] < rest && rest % divisors[j] == 0)
        PetscCall(Propose(list, dof, 0, divisors[i], divisors[j], rest / divisors[j]));
  }
  PetscCall(PetscFree(divisors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first point that is not coupled to the one a stride further on, as at the end of a line or a plane. */
static PetscErrorCode FindEnd(Mat A, PetscInt dof, PetscInt points, PetscInt stride, PetscInt *end)
{
  PetscScalar value;

  PetscFunctionBegin;
  for (*end = 0; *end + stride < points; ++*end) {
    PetscCall(MatGetValue(A, *end * dof, (*end + stride) * dof, &value));
    if (value == 0) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The blocks of block Jacobi and ASM may begin and end within a line. Their first rows show the strides. */
static PetscErrorCode ProposeBlocks(PetscSegBuffer list, Mat A, PetscInt dof, PetscInt points, PetscInt n,
                                    const Entry witnesses[])
{
  PetscInt strides[64], count = 0, ends[2];

  PetscFunctionBegin;
  for (const Entry *entry = witnesses; entry < witnesses + n && count < 64; entry++) {
    const PetscInt distance = entry->column - entry->row;

    if (distance % dof || distance / dof <= FDM_MAX_RADIUS) continue;
    strides[count++] = distance / dof;
    PetscCall(PetscSortRemoveDupsInt(&count, strides));
  }
  PetscCall(FindEnd(A, dof, points, 1, &ends[0]));
  for (PetscInt i = 0; i < count; i++) {
    const PetscInt nx = strides[i], lead = nx - 1 - ends[0] % nx;

    PetscCall(Propose(list, dof, lead, nx, (lead + points - 1) / nx + 1, 1));
    PetscCall(FindEnd(A, dof, points, nx, &ends[1]));
    for (PetscInt j = i + 1; j < count; j++) {
      const PetscInt ny = strides[j] / nx, more = lead + nx * (ny - 1 - (lead + ends[1]) / nx % ny);

      if (strides[j] % nx == 0) PetscCall(Propose(list, dof, more, nx, ny, (more + points - 1) / strides[j] + 1));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Judges all guesses on all ranks and picks the best. One with the matrix's block size wins if it fits. */
static PetscErrorCode Choose(const FDMSubcomm *all, PetscInt block, PetscInt count, Guess guesses[], PetscInt n,
                             const Entry witnesses[], Guess *best)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) PetscCall(GuessJudge(&guesses[k], n, witnesses));
  PetscCall(FDMSubcommReduce(all, guesses, (size_t)count * sizeof(Guess) / sizeof(PetscInt), MPIU_INT, MPI_MAX));
  *best = guesses[0];
  for (const Guess *guess = guesses; guess < guesses + count; guess++) {
    const PetscInt worse = guess->verdict[MISFITS] - best->verdict[MISFITS];

    if (guess->dof != best->dof && best->dof == block && block > 1 && !best->verdict[MISFITS]) break;
    if (worse < 0 || (!worse && guess->verdict[COST] < best->verdict[COST])) *best = *guess;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Names the first entry of this rank that does not fit the best guess. */
static PetscErrorCode Refuse(Mat A, Guess *best, PetscBool given, FDMFault *fault)
{
  PetscInt           first, end, n, offset[3];
  const PetscScalar *values;
  const PetscInt    *columns;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt row = first; row < end && !fault->code; row++) {
    PetscCall(MatGetRow(A, row, &n, &columns, &values));
    for (PetscInt k = 0; k < n; k++) {
      if (values[k] == 0 || GuessPlace(best, (Entry){row, columns[k]}, offset)) continue;
      PetscCall(FDMFaultNote(fault, PETSC_ERR_ARG_WRONGSTATE,
                             "PCFDM found no DMDA or DMStag for the matrix, and it is not in the natural order of a "
                             "grid: its entry (%" PetscInt_FMT ", %" PetscInt_FMT ") does not fit %s, %" PetscInt_FMT
                             " x %" PetscInt_FMT " x %" PetscInt_FMT " with %" PetscInt_FMT
                             " unknown(s) a point. " FDM_NO_GRID_REMEDY,
                             row, columns[k], given ? "-pc_fdm_grid" : "the nearest", best->grid.hi[0],
                             best->grid.hi[1], best->grid.hi[2], best->dof));
    }
    PetscCall(MatRestoreRow(A, row, &n, &columns, &values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the user's sizes only the periodic axes are sought. Collective. */
PetscErrorCode FDMEmbedPattern(FDMWork *work, Mat A, const PetscInt given[], FDMEmbedding *embedding, FDMFault *fault)
{
  FDMShape       shape = {.dim = 1, .radius = FDM_MAX_RADIUS};
  PetscSegBuffer entries, proposals;
  size_t         n, count;
  PetscInt       rows, block;
  Entry         *witnesses;
  Guess         *guesses, best;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &rows, NULL));
  PetscCall(MatGetBlockSize(A, &block));
  PetscCall(PetscSegBufferCreate(sizeof(Entry), 1024, &entries));
  PetscCall(PetscSegBufferCreate(sizeof(Guess), 64, &proposals));
  PetscCall(MatGetRowUpperTriangular(A));
  PetscCall(FindWitnesses(A, entries));
  PetscCall(PetscSegBufferGetSize(entries, (void *)&n));
  PetscCall(PetscSegBufferExtractInPlace(entries, &witnesses));
  if (given) PetscCall(Propose(proposals, rows / (given[0] * given[1] * given[2]), 0, given[0], given[1], given[2]));
  for (PetscInt k = 0; !given && k <= FDM_MOST_UNKNOWNS; k++) {
    const PetscInt dof = k ? k : block; /* the matrix's own block size comes first */

    if (rows % dof || k == block) continue;
    PetscCall(ProposeFactors(proposals, dof, rows / dof));
    if (work->subcomms->size == 1) PetscCall(ProposeBlocks(proposals, A, dof, rows / dof, (PetscInt)n, witnesses));
  }
  PetscCall(PetscSegBufferGetSize(proposals, (void *)&count));
  PetscCall(PetscSegBufferExtractInPlace(proposals, &guesses));
  PetscCall(Choose(work->subcomms, block, (PetscInt)count, guesses, (PetscInt)n, witnesses, &best));
  PetscCall(PetscSegBufferDestroy(&entries));
  PetscCall(PetscSegBufferDestroy(&proposals));
  if (best.verdict[MISFITS]) PetscCall(Refuse(A, &best, (PetscBool)(given != NULL), fault));
  PetscCall(MatRestoreRowUpperTriangular(A));
  if (best.verdict[MISFITS]) PetscFunctionReturn(FDMFaultShare(fault, work->subcomms));
  for (PetscInt d = 0; d < 3; d++) {
    shape.n[d]        = best.grid.hi[d];
    shape.periodic[d] = (PetscBool)best.verdict[WRAPS + d];
    if (shape.n[d] > 1) shape.dim = d + 1;
  }
  PetscCall(FDMEmbedNatural(work, A, shape, best.dof, best.lead, embedding));
  embedding->name = given ? "-pc_fdm_grid" : "the pattern of the matrix";
  PetscFunctionReturn(PETSC_SUCCESS);
}
