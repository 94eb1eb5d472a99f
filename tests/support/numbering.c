/* Every rank works the whole numbering out for itself. Unknowns go by their natural numbers, and the border follows. */
#include "numbering.h"

typedef struct {
  PetscInt    row, column;
  PetscScalar value;
} Entry;

typedef struct {
  const Numbering *how;
  PetscInt         dim, n[3], dof, size, border, rows;
  PetscInt        *natural; /* of each row of the DMDA */
  PetscInt        *number;  /* the new row of each unknown, or -1 */
  PetscReal       *weight;  /* its share of the diagonal for one link, or 0 if it is fixed */
  PetscSegBuffer   entries;
} Store;

static PetscErrorCode StoreAdd(Store *store, PetscInt row, PetscInt column, PetscScalar value)
{
  Entry *entry;

  PetscFunctionBeginUser;
  if (store->number[row] < 0 || store->number[column] < 0 || value == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSegBufferGet(store->entries, 1, &entry));
  *entry = (Entry){store->number[row], store->number[column], value};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A spring between two unknowns, unless one is fixed. It keeps the matrix semidefinite. */
static PetscErrorCode StoreJoin(Store *store, PetscInt a, PetscInt b, PetscReal factor)
{
  const PetscReal stiffness =
      factor * (b < store->size ? PetscMin(store->weight[a], store->weight[b]) : store->weight[a]);

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 4 && a != b; k++)
    PetscCall(StoreAdd(store, k / 2 ? a : b, k % 2 ? a : b, k % 3 ? -stiffness : stiffness));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void StoreLocate(const Store *store, PetscInt unknown, PetscInt index[3])
{
  for (PetscInt d = 0, rest = unknown / store->dof; d < 3; rest /= store->n[d++]) index[d] = rest % store->n[d];
}

/* Whether a fault parts two unknowns. It lies across x or y, and only where it touches no more than a tenth of the points. */
static PetscBool StoreParts(const Store *store, PetscInt a, PetscInt b)
{
  const PetscInt axis = store->dim == 3 && store->n[1] > store->n[0], plane = store->n[axis] / 3;
  PetscInt       from[3], to[3];

  if (!store->how->reservoir || store->n[axis] < 20) return PETSC_FALSE;
  StoreLocate(store, a, from);
  StoreLocate(store, b, to);
  return (PetscBool)(PetscMin(from[axis], to[axis]) == plane && PetscMax(from[axis], to[axis]) == plane + 1);
}

/* Links an unknown before the fault to the two cells that have slipped beside it. */
static PetscErrorCode StoreSlip(Store *store, PetscInt a, const PetscInt strides[3], PetscInt layer)
{
  const PetscInt last = store->dim - 1, slip = 1 + store->how->seed % 4;

  PetscFunctionBeginUser;
  for (PetscInt d = 0; d < last; d++)
    for (PetscInt k = slip - 1; k <= slip && layer + k < store->n[last] && StoreParts(store, a, a + strides[d]); k++)
      PetscCall(StoreJoin(store, a, a + strides[d] + k * strides[last], 0.5));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds what the extra part has for one unknown. */
static PetscErrorCode StoreExtend(Store *store, PetscInt a)
{
  const PetscInt *n = store->n, seed = store->how->seed, last = store->dim - 1, points = store->size / store->dof;
  const PetscInt  strides[3] = {store->dof, store->dof * n[0], store->dof * n[0] * n[1]};
  const PetscInt  anywhere   = (PetscInt)(TestRandom(seed, -41, a) * (PetscReal)points) * store->dof + a % store->dof;
  PetscInt        index[3];

  PetscFunctionBeginUser;
  StoreLocate(store, a, index);
  switch (store->how->extra) {
  case EXTRA_WELLS:
    for (PetscInt w = 0; w < store->border && a % store->dof == 0; w++) {
      const PetscInt line  = (PetscInt)(TestRandom(seed, -42, w) * (PetscReal)points) % (points / n[last]);
      const PetscInt depth = store->how->reservoir ? 2 + w % 8 : n[last];

      if (a % strides[last] == line * store->dof && index[last] < depth)
        PetscCall(StoreJoin(store, a, store->size + w, 1));
    }
    PetscCall(StoreSlip(store, a, strides, index[last]));
    break;
  case EXTRA_MEAN:
    if (a % store->dof || store->weight[a] == 0) break;
    PetscCall(StoreAdd(store, a, store->size, 1 / PetscSqrtReal((PetscReal)points)));
    PetscCall(StoreAdd(store, store->size, a, 1 / PetscSqrtReal((PetscReal)points)));
    break;
  case EXTRA_FAULTS: /* the halves of the grid slip along the last axis, by 5 points or by 2 to 5 */
    if (index[0] == n[0] / 2 && index[last] + 5 < n[last] / 2)
      PetscCall(StoreJoin(store, a, a + strides[0] + (seed % 2 ? 5 : 2 + index[1] % 4) * strides[last], 1));
    break;
  case EXTRA_FOLD:
    if (index[1] == n[1] - 1 && 2 * index[0] < n[0])
      PetscCall(StoreJoin(store, a, a + (n[0] - 1 - 2 * index[0]) * strides[0], 1));
    break;
  case EXTRA_WIDE:
    for (PetscInt d = 0; d < store->dim; d++)
      for (PetscInt k = 2; k <= 3 + seed % 4 && index[d] + k < n[d]; k++)
        PetscCall(StoreJoin(store, a, a + k * strides[d], PetscPowRealInt((PetscReal)k, -4)));
    for (PetscInt k = 0; k < 21 && store->how->box; k++) {
      const PetscInt x = k % 7 - 3, y = 1 + k / 7;

      if (x && index[0] + x >= 0 && index[0] + x < n[0] && index[1] + y < n[1])
        PetscCall(StoreJoin(store, a, a + x * strides[0] + y * strides[1], 1 / PetscSqr((PetscReal)(x * x + y * y))));
    }
    break;
  case EXTRA_TANGLE:
    PetscCall(StoreJoin(store, a, anywhere, 1));
    break;
  default:
    break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StoreWeigh(Store *store, const TestSystem *system)
{
  const PetscScalar *values;
  const PetscInt    *columns;
  PetscInt           first, end, n;
  AO                 order;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < store->size; k++) store->natural[k] = k;
  PetscCall(DMDAGetAO(system->dm, &order));
  PetscCall(AOPetscToApplication(order, store->size, store->natural));
  PetscCall(MatGetOwnershipRange(system->A, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    PetscReal *weight = &store->weight[store->natural[row]];

    PetscCall(MatGetRow(system->A, row, &n, &columns, &values));
    for (PetscInt k = 0; k < n; k++)
      if (columns[k] != row) *weight += PetscAbsScalar(values[k]) / (PetscReal)(2 * store->dim);
    PetscCall(MatRestoreRow(system->A, row, &n, &columns, &values));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, store->weight, (int)store->size, MPIU_REAL, MPIU_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StoreNumber(Store *store)
{
  const NumberingOrder order    = store->how->order;
  const PetscInt       dof      = store->dof;
  const PetscBool      together = (PetscBool)(order == ORDER_NATURAL || order == ORDER_POINTS);
  PetscInt             kept     = 0, *points;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(store->size / dof, &points));
  for (PetscInt a = 0; a < store->size; a++) {
    store->number[a] = -1;
    if ((!store->how->packed || store->weight[a] > 0) && (!kept || points[kept - 1] != a / dof))
      points[kept++] = a / dof;
  }
  for (PetscInt c = 0; c < dof; c++) {
    for (PetscInt k = 1; k < kept && (order == ORDER_SCATTERED || (order == ORDER_POINTS && !c)); k++) {
      const PetscInt other = (PetscInt)(TestRandom(store->how->seed, -50 - c, k) * (PetscReal)(k + 1)),
                     point = points[k];

      points[k]     = points[other];
      points[other] = point;
    }
    for (PetscInt k = 0; k < kept; k++) store->number[points[k] * dof + c] = together ? k * dof + c : c * kept + k;
  }
  store->rows = kept * dof;
  for (PetscInt w = 0; w < store->border; w++) store->number[store->size + w] = store->rows++;
  PetscCall(PetscFree(points));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first row of a rank. The ranges are random, and now and then one is empty. */
static PetscInt StoreCut(const Store *store, PetscInt rank)
{
  const PetscInt  block = store->how->blocks ? store->dof : 1, blocks = store->rows / block;
  const PetscReal shift = PetscClipInterval(2 * TestRandom(store->how->seed, -43, rank) - 1, -0.5, 0.5);

  if (rank % TestNumRanks() == 0) return rank ? store->rows : 0;
  return block * (PetscInt)((PetscReal)blocks * ((PetscReal)rank + shift) / (PetscReal)TestNumRanks());
}

static PetscErrorCode StoreAssemble(Store *store, Mat source, Mat *A)
{
  const PetscInt     rows = StoreCut(store, TestRank() + 1) - StoreCut(store, TestRank());
  const PetscScalar *values;
  const PetscInt    *columns;
  PetscInt           first, end, n, *i, *j;
  PetscScalar       *v;
  Entry             *entries;
  size_t             count;

  PetscFunctionBeginUser;
  PetscCall(PetscSegBufferCreate(sizeof(Entry), 1024, &store->entries));
  PetscCall(MatGetOwnershipRange(source, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    PetscCall(MatGetRow(source, row, &n, &columns, &values));
    for (PetscInt k = 0; k < n; k++) {
      const PetscInt a = store->natural[row], b = store->natural[columns[k]];

      /* A trace of a link that is cut stays on the diagonal, since it may have been the cell's only one. */
      if (StoreParts(store, a, b))
        PetscCall(StoreAdd(store, a, a - a % store->dof + b % store->dof, 0.9999 * values[k]));
      else PetscCall(StoreAdd(store, a, b, values[k]));
    }
    PetscCall(MatRestoreRow(source, row, &n, &columns, &values));
    PetscCall(StoreExtend(store, store->natural[row]));
  }
  for (PetscInt w = store->size; w < store->size + store->border && !TestRank(); w++)
    PetscCall(StoreAdd(store, w, w, store->how->extra == EXTRA_WELLS ? 0.1 : 0));
  PetscCall(PetscSegBufferGetSize(store->entries, (void *)&count));
  PetscCall(PetscSegBufferExtractInPlace(store->entries, &entries));
  PetscCall(PetscMalloc3(count, &i, count, &j, count, &v));
  for (size_t k = 0; k < count; k++) {
    i[k] = entries[k].row;
    j[k] = entries[k].column;
    v[k] = entries[k].value;
  }
  PetscCall(PetscSegBufferDestroy(&store->entries));
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetSizes(*A, rows, rows, store->rows, store->rows));
  PetscCall(MatSetBlockSize(*A, store->how->blocks ? store->dof : 1));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSetPreallocationCOO(*A, (PetscCount)count, i, j));
  PetscCall(MatSetValuesCOO(*A, v, INSERT_VALUES));
  PetscCall(PetscFree3(i, j, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Noise(PetscInt seed, PetscInt unknown)
{
  return 2 * TestRandom(seed, -44, unknown) - 1;
}

/* Lists the points of this rank, and fills x with the same noise as on the DMDA. */
static PetscErrorCode StoreDescribe(const Store *store, Numbered *numbered)
{
  const Numbering *how   = store->how;
  const PetscInt   first = StoreCut(store, TestRank()), end = StoreCut(store, TestRank() + 1), dim = store->dim;
  const PetscInt   block = how->blocks ? store->dof : 1;
  PetscScalar     *x;

  PetscFunctionBeginUser;
  numbered->dim   = dim;
  numbered->count = (end - first) / block;
  PetscCall(PetscMalloc2(numbered->count * dim, &numbered->indices, numbered->count * dim, &numbered->coordinates));
  PetscCall(VecGetArray(numbered->system.x, &x));
  for (PetscInt a = 0; a < store->size + store->border; a++) {
    const PetscInt row = store->number[a] - first;
    PetscInt       index[3];

    if (row < 0 || row >= end - first) continue;
    x[row] = Noise(how->seed, a);
    StoreLocate(store, a, index);
    for (PetscInt d = 0; d < dim && d < 3; d++) {
      const PetscReal s = (PetscReal)index[d] / (PetscReal)store->n[d];

      numbered->indices[row / block * dim + d] = a < store->size ? index[d] + 7 * d : -1;
      numbered->coordinates[row / block * dim + d] =
          (how->stretch > 0 ? PetscPowReal(10, how->stretch * (s - 1)) : s) + how->noise * Noise(how->seed + d + 1, a);
    }
  }
  PetscCall(VecRestoreArray(numbered->system.x, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NumberedCreate(const TestSystem *system, const Numbering *numbering, Numbered *numbered)
{
  Store store = {.how = numbering};

  PetscFunctionBeginUser;
  *numbered = (Numbered){.dim = 0};
  PetscCall(DMDAGetInfo(system->dm, &store.dim, &store.n[0], &store.n[1], &store.n[2], NULL, NULL, NULL, &store.dof,
                        NULL, NULL, NULL, NULL, NULL));
  PetscCall(MatGetSize(system->A, &store.size, NULL));
  store.border = numbering->extra == EXTRA_WELLS ? 1 + numbering->seed % 9 : numbering->extra == EXTRA_MEAN;
  if (numbering->reservoir) store.border = PetscMin(1 + numbering->seed % 41, 1 + store.size / store.dof / 200);
  PetscCall(
      PetscCalloc3(store.size, &store.natural, store.size + store.border, &store.number, store.size, &store.weight));
  PetscCall(StoreWeigh(&store, system));
  PetscCall(StoreNumber(&store));
  PetscCall(StoreAssemble(&store, system->A, &numbered->system.A));
  PetscCall(MatCreateVecs(numbered->system.A, &numbered->system.x, &numbered->system.b));
  PetscCall(StoreDescribe(&store, numbered));
  PetscCall(MatMult(numbered->system.A, numbered->system.x, numbered->system.b));
  PetscCall(PetscFree3(store.natural, store.number, store.weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NumberedDestroy(Numbered *numbered)
{
  PetscFunctionBeginUser;
  PetscCall(TestDestroySystem(&numbered->system));
  PetscCall(PetscFree2(numbered->indices, numbered->coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NumberedPose(TestSystem *system, PetscInt seed)
{
  PetscInt first, end;
  Vec      natural;

  PetscFunctionBeginUser;
  PetscCall(DMDACreateNaturalVector(system->dm, &natural));
  PetscCall(VecGetOwnershipRange(natural, &first, &end));
  for (PetscInt a = first; a < end; a++) PetscCall(VecSetValue(natural, a, Noise(seed, a), INSERT_VALUES));
  PetscCall(VecAssemblyBegin(natural));
  PetscCall(VecAssemblyEnd(natural));
  PetscCall(DMDANaturalToGlobalBegin(system->dm, natural, INSERT_VALUES, system->x));
  PetscCall(DMDANaturalToGlobalEnd(system->dm, natural, INSERT_VALUES, system->x));
  PetscCall(VecDestroy(&natural));
  PetscCall(MatMult(system->A, system->x, system->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}
