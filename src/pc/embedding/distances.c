/*
  One pass counts every entry under its distance. The first few of a distance are all kept as witnesses, and later ones
  at random gaps that grow with the count. So no distance is missed, and the commonest needs only a few hundred.
*/
#include "pc/embedding/distances.h"

#define BIN_BITS     13
#define BINS         (1 << BIN_BITS) /* of a hash table that is at most half filled; one more takes all other distances */
#define DENSITY      16              /* a witness stands for about one in so many of the entries before it */
#define LONGEST      512             /* entries in a row or a column, beyond which they are no stencil */
#define RECENT       256             /* entries of a row whose bins are tried first for those of the next */
#define RARE         64              /* a distance is common if the commonest has at most so many times its entries */
#define WITNESS_SIZE ((PetscMPIInt)(sizeof(FDMWitness) / sizeof(PetscInt)))

typedef struct {
  PetscInt distance, count, last, next; /* the last two are the counts at a witness */
} Bin;

static inline Bin *FindBin(Bin bins[], PetscInt distance, PetscInt *used)
{
  uint32_t at = (uint32_t)distance * 2654435761U >> (32 - BIN_BITS);

  for (; bins[at].distance != distance; at = (at + 1) % BINS) {
    if (bins[at].distance) continue;
    if (*used == BINS / 2) return &bins[BINS];
    ++*used;
    bins[at].distance = distance;
    break;
  }
  return &bins[at];
}

static PetscInt Pulls(PetscInt row, PetscInt n, const PetscInt columns[], const PetscScalar values[], PetscInt k)
{
  PetscInt at;

  (void)PetscFindInt(row, n, columns, &at);
  return at >= 0 && (PetscRealPart(values[at]) > 0) != (PetscRealPart(values[k]) > 0);
}

/* A full row or column of a border has a new distance in each entry, and must not fill the table. */
static PetscErrorCode ListWitnesses(Mat A, PetscInt ranks, PetscSegBuffer list, PetscInt *coupled)
{
  PetscInt first, end, rows, used = 0, lengths[2 * FDM_WIDEST_BORDER] = {0};
  uint64_t random = 1;
  Bin     *bins, *recent[RECENT] = {NULL};

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(BINS + 1, &bins));
  PetscCall(MatGetSize(A, &rows, NULL));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    const PetscScalar *values;
    const PetscInt    *columns;
    PetscInt           n, any = 0;

    PetscCall(MatGetRow(A, row, &n, &columns, &values));
    const PetscBool full = (PetscBool)(n > LONGEST && PetscMin(row, rows - 1 - row) < FDM_WIDEST_BORDER);

    for (PetscInt k = 0; k < n; k++) {
      const PetscInt column = columns[k];
      FDMWitness    *witness;
      Bin           *bin = recent[k % RECENT];

      if (column == row || values[k] == 0) continue;
      any = 1;
      if (!bin || bin->distance != column - row) {
        const PetscInt inside = PetscMin(column, rows - 1 - column);

        if (full || (inside < FDM_WIDEST_BORDER && ++lengths[2 * inside + (inside < column)] > LONGEST))
          bin = &bins[BINS];
        else bin = recent[k % RECENT] = FindBin(bins, column - row, &used);
      }
      if (++bin->count < bin->next) continue;
      PetscCall(PetscSegBufferGet(list, 1, &witness));
      *witness  = (FDMWitness){row, column, bin->count - bin->last, Pulls(row, n, columns, values, k)};
      random    = random * 6364136223846793005U + 1442695040888963407U;
      bin->last = bin->count;
      bin->next =
          bin->count + 1 +
          (PetscInt)((random >> 33) % (uint64_t)(2 * (PetscInt64)bin->count * PetscMin(ranks, 4) / DENSITY + 1));
    }
    PetscCall(MatRestoreRow(A, row, &n, &columns, &values));
    *coupled += any;
  }
  PetscCall(PetscFree(bins));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sums the witnesses up by their distances. A lone one that stands for others comes from the last bin, and is skipped. */
static PetscErrorCode FindCommon(FDMDistances *distances)
{
  const PetscInt count = distances->count;
  PetscInt      *weights, *common, n = 0, at;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count + 1, &common));
  PetscCall(PetscMalloc1(count + 1, &weights));
  for (PetscInt k = 0; k < count; k++) {
    common[k]  = PetscAbsInt(distances->witnesses[k].column - distances->witnesses[k].row);
    weights[k] = distances->witnesses[k].weight;
  }
  PetscCall(PetscSortIntWithArray(count, common, weights));
  for (PetscInt k = 0, begin = 0; k < count; begin = k) {
    PetscReal sum = 0;

    while (k < count && common[k] == common[begin]) sum += (PetscReal)weights[k++];
    distances->entries += sum;
    if (k - begin == 1 && sum > 1) continue;
    distances->most = PetscMax(distances->most, sum / 2);
    common[n]       = common[begin];
    weights[n++]    = (PetscInt)(sum / 2) + 1;
  }
  for (PetscInt k = 0; k < n; k++)
    if (RARE * (PetscReal)(weights[k] - 1) >= distances->most || distances->most < RARE)
      common[distances->ncommon++] = common[k];
  for (PetscInt k = 0; k < 2 * distances->ncommon; k++) {
    PetscInt       multiples = 1 + k % 2; /* trilinear elements have no entry for the first */
    const PetscInt step      = common[k / 2] / multiples;

    if (common[k / 2] % multiples) continue;
    for (at = k / 2; at >= 0 && common[at] <= PETSC_MAX_INT - step; multiples += at >= 0)
      PetscCall(PetscFindInt(common[at] + step, distances->ncommon, common, &at));
    distances->reach = PetscMax(distances->reach, multiples);
  }
  distances->common = common;
  PetscCall(PetscFree(weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
PetscErrorCode FDMDistancesSetUp(FDMDistances *distances, Mat A, const FDMSubcomm *all)
{
  PetscSegBuffer list;
  FDMWitness    *own;
  size_t         count;
  PetscInt       coupled = 0;
  PetscMPIInt   *sizes, *starts, size;

  PetscFunctionBegin;
  PetscCall(PetscSegBufferCreate(sizeof(FDMWitness), 1024, &list));
  PetscCall(ListWitnesses(A, all->size, list, &coupled));
  PetscCall(FDMSubcommReduce(all, &coupled, 1, MPIU_INT, MPI_SUM));
  PetscCall(PetscSegBufferGetSize(list, (void *)&count));
  PetscCall(PetscSegBufferExtractInPlace(list, &own));
  size = WITNESS_SIZE * (PetscMPIInt)count;
  PetscCall(PetscCalloc2(all->size, &sizes, all->size + 1, &starts));
  PetscCallMPI(MPI_Allgather(&size, 1, MPI_INT, sizes, 1, MPI_INT, all->comm));
  for (PetscMPIInt p = 0; p < all->size; p++) starts[p + 1] = starts[p] + sizes[p];
  *distances = (FDMDistances){.count = starts[all->size] / WITNESS_SIZE, .coupled = coupled, .most = 1};
  PetscCall(PetscMalloc1(distances->count + 1, &distances->witnesses));
  PetscCallMPI(MPI_Allgatherv(own, size, MPIU_INT, distances->witnesses, sizes, starts, MPIU_INT, all->comm));
  PetscCall(PetscFree2(sizes, starts));
  PetscCall(PetscSegBufferDestroy(&list));
  PetscCall(FindCommon(distances));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes witnesses of all entries in a row of a sequential matrix. */
PetscErrorCode FDMDistancesAddRow(FDMDistances *distances, Mat A, PetscInt row)
{
  const PetscScalar *values;
  const PetscInt    *columns;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(MatGetRow(A, row, &n, &columns, &values));
  PetscCall(PetscRealloc((size_t)(distances->count + n + 1) * sizeof(FDMWitness), &distances->witnesses));
  for (PetscInt k = 0; k < n; k++)
    if (columns[k] != row && values[k] != 0)
      distances->witnesses[distances->count++] = (FDMWitness){row, columns[k], 1, Pulls(row, n, columns, values, k)};
  PetscCall(MatRestoreRow(A, row, &n, &columns, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMDistancesDestroy(FDMDistances *distances)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(distances->witnesses));
  PetscCall(PetscFree(distances->common));
  PetscFunctionReturn(PETSC_SUCCESS);
}
