/* Finds the grid of a matrix, which lasts while only its values change, and gives its entries. */
#include <petscdmstag.h>
#include "pc/embedding/embedding.h"

/* The kinds of grid, each with the type of its DM. Those that need none have their turn when no DM fits. */
static const struct {
  DMType    type;
  FDMEmbed *embed;
} kinds[] = {
    {DMDA, FDMEmbedDMDA},   {DMSTAG, FDMEmbedDMStag}, {DMPLEX, FDMEmbedDMPlex}, {NULL, FDMEmbedPoints},
    {NULL, FDMEmbedRagged}, {NULL, FDMEmbedPlain},    {NULL, FDMEmbedPacked},
};

/* Whether the clues are those that a key was made from, on all ranks. Makes the key anew. Collective. */
PetscErrorCode FDMCluesCompare(const FDMClues *clues, FDMCluesKey *last, PetscBool *same)
{
  FDMCluesKey key = {0};

  PetscFunctionBegin;
  PetscCall(PetscObjectGetId((PetscObject)clues->source, &key.matrix));
  PetscCall(MatGetNonzeroState(clues->source, &key.pattern));
  PetscCall(MatGetLocalSize(clues->source, &key.rows, NULL));
  key.points = clues->points ? clues->points->version : -1;
  for (PetscInt k = 0; k < 3; k++) {
    IS inactive = NULL;

    key.given[k] = clues->given ? clues->given[k] : 0;
    if (clues->candidates[k]) PetscCall(PetscObjectGetId((PetscObject)clues->candidates[k], &key.dms[k]));
    if (clues->candidates[k]) PetscCall(FDMGetInactiveSet(clues->candidates[k], &inactive));
    if (inactive) PetscCall(PetscObjectGetId((PetscObject)inactive, &key.sets[k]));
    if (inactive) PetscCall(PetscObjectStateGet((PetscObject)inactive, &key.states[k]));
  }
  int differ = memcmp(&key, last, sizeof(key)) != 0;

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &differ, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)clues->source)));
  *same = (PetscBool)!differ;
  *last = key;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps only the rows that a set lists. Each rank lists rows of its own, by their numbers among all. Collective. */
static PetscErrorCode Reduce(IS set, FDMEmbedding *embedding)
{
  const PetscInt *rows;
  PetscInt        first, count, *places;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Scan(&embedding->rows, &first, 1, MPIU_INT, MPI_SUM, embedding->layout->subcomm->comm));
  first -= embedding->rows;
  PetscCall(ISGetLocalSize(set, &count));
  PetscCall(ISGetIndices(set, &rows));
  PetscCall(PetscMalloc1(count + 1, &places));
  for (PetscInt k = 0; k < count; k++)
    places[k] = embedding->map.places ? embedding->map.places[rows[k] - first] : rows[k];
  PetscCall(ISRestoreIndices(set, &rows));
  PetscCall(PetscFree(embedding->map.places));
  embedding->map.places = places;
  embedding->rows       = count;
  embedding->reduced    = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reduces the grid of a DM to its inactive set if the matrix is so reduced. Drops a grid that does not fit the rows. */
static PetscErrorCode Fit(const FDMSearch *search, FDMEmbedding *embedding)
{
  const PetscInt *n = embedding->layout->shape.n;
  PetscInt        rows, all, listed = -1;
  IS              inactive = NULL;

  PetscFunctionBegin;
  PetscCall(FDMGetInactiveSet(search->dm, &inactive));
  PetscCall(MatGetLocalSize(search->source, &rows, NULL));
  PetscCall(MatGetSize(search->source, &all, NULL));
  if (inactive) PetscCall(ISGetSize(inactive, &listed));
  if (listed == all) PetscCall(Reduce(inactive, embedding));
  if (rows != embedding->rows)
    PetscCall(FDMFaultNote(search->fault, PETSC_ERR_ARG_SIZ,
                           "The grid of %s with %" PetscInt_FMT " x %" PetscInt_FMT " x %" PetscInt_FMT
                           " points of %" PetscInt_FMT " unknowns each does not fit the matrix of %" PetscInt_FMT
                           " rows, which is not in the natural order of a grid either: one rank owns %" PetscInt_FMT
                           " unknowns of the DM and %" PetscInt_FMT
                           " rows. Create the matrix with DMCreateMatrix(), or use -pc_type gamg",
                           embedding->name, n[0], n[1], n[2], embedding->dof, all, embedding->rows, rows));
  PetscCall(FDMFaultShare(search->fault, search->work->subcomms));
  if (search->fault->code) PetscCall(FDMEmbeddingDestroy(embedding));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tries the kinds of grid that go with a DM, which may be NULL, unless there is a grid already. */
static PetscErrorCode Try(FDMSearch search, DM dm, FDMEmbedding *embedding)
{
  FDMFault   *reported = search.fault;
  PetscMPIInt same     = MPI_IDENT;

  PetscFunctionBegin;
  if (dm) PetscCallMPI(MPI_Comm_compare(PetscObjectComm((PetscObject)dm), search.work->subcomms->comm, &same));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(kinds) && !embedding->layout; k++) {
    PetscBool suits = (PetscBool)(!dm && !kinds[k].type);
    FDMFault  fault = {0};

    if (dm && kinds[k].type) PetscCall(PetscObjectTypeCompare((PetscObject)dm, kinds[k].type, &suits));
    if (!suits || (same != MPI_IDENT && same != MPI_CONGRUENT)) continue;
    search.dm    = dm;
    search.fault = &fault;
    PetscCall(kinds[k].embed(&search, embedding));
    if (!embedding->layout && !fault.code) continue;
    if (dm && !fault.code) PetscCall(Fit(&search, embedding));
    if (!fault.code && !dm && search.points && search.points->given && !embedding->located)
      embedding->blame = *reported;
    /* The fault of a DM or of points is the more useful message, so that of the pattern does not replace it. */
    if (!fault.code || !reported->code || dm || search.given) *reported = fault;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  MatConvert() may take its source apart and assemble it again. The entries stay, so the source gets back its state and
  what is known of its symmetry. Otherwise every PC that uses it would see a new matrix.
*/
PetscErrorCode FDMCreateAIJ(Mat source, Mat *A)
{
  PetscObjectState state;
  Mat              marks;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)source, &state));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)source), &marks));
  PetscCall(MatPropagateSymmetryOptions(source, marks));
  PetscCall(MatConvert(source, MATAIJ, MAT_INITIAL_MATRIX, A));
  PetscCall(MatPropagateSymmetryOptions(marks, source));
  PetscCall(MatDestroy(&marks));
  PetscCall(PetscObjectStateSet((PetscObject)source, state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A reference to the matrix in a format that FDMRowsGet() takes, or NULL if it has no entries. */
static PetscErrorCode GetEntries(Mat source, Mat *A)
{
  PetscBool aij, blocks, convertible, readable, assembled;

  PetscFunctionBegin;
  *A = NULL;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)source, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCall(
      PetscObjectTypeCompareAny((PetscObject)source, &blocks, MATSEQBAIJ, MATMPIBAIJ, MATSEQSBAIJ, MATMPISBAIJ, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)source, &convertible, MATIS, MATSEQSELL, MATMPISELL, MATNEST, ""));
  PetscCall(MatHasOperation(source, MATOP_GET_ROW, &readable));
  if (!aij && !convertible && !readable) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatAssembled(source, &assembled));
  PetscCheck(assembled, PetscObjectComm((PetscObject)source), PETSC_ERR_ARG_WRONGSTATE,
             "PCFDM needs an assembled matrix; call MatAssemblyBegin() and MatAssemblyEnd() first");
  if (!aij && !blocks) PetscFunctionReturn(FDMCreateAIJ(source, A));
  PetscCall(PetscObjectReference((PetscObject)source));
  *A = source;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Completes the map from its places, unless they are in order on every rank. */
static PetscErrorCode CreateMap(FDMEmbedding *embedding, Mat source)
{
  const FDMLayout *layout = embedding->layout;
  FDMMap          *map    = &embedding->map;
  PetscInt         moved, first, count = 0, *numbers, *leaves;
  PetscLayout      unknowns;

  PetscFunctionBegin;
  if (!map->places) PetscFunctionReturn(PETSC_SUCCESS);
  map->size  = FDMWindowPoints(&layout->box.owned) * embedding->dof;
  map->first = map->size ? FDMLayoutNumber(layout, layout->box.owned.lo) * embedding->dof : 0;
  moved      = embedding->rows != map->size;
  for (PetscInt k = 0; k < embedding->rows; k++) moved |= map->places[k] != map->first + k;
  PetscCall(FDMSubcommReduce(layout->subcomm, &moved, 1, MPIU_INT, MPI_MAX));
  if (!moved) PetscFunctionReturn(PetscFree(map->places));
  PetscCall(VecCreateMPI(layout->subcomm->comm, map->size, PETSC_DETERMINE, &embedding->b));
  PetscCall(VecDuplicate(embedding->b, &embedding->x));
  PetscCall(VecGetLayout(embedding->b, &unknowns));
  PetscCall(PetscSFCreate(layout->subcomm->comm, &map->sf));
  PetscCall(PetscMalloc1(embedding->rows, &leaves));
  PetscCall(PetscMalloc1(embedding->rows, &numbers));
  for (PetscInt k = 0; k < embedding->rows; k++) {
    leaves[count]  = k;
    numbers[count] = map->places[k];
    count += map->places[k] >= 0;
  }
  if (count == embedding->rows) PetscCall(PetscFree(leaves));
  PetscCall(PetscSFSetGraphLayout(map->sf, unknowns, count, leaves, PETSC_OWN_POINTER, numbers));
  PetscCall(MatGetOwnershipRange(source, &first, NULL));
  PetscCall(PetscMalloc1(map->size + 1, &map->origins));
  for (PetscInt k = 0; k < embedding->rows; k++) numbers[k] = first + k;
  for (PetscInt k = 0; k < map->size; k++) map->origins[k] = -1;
  PetscCall(PetscSFReduceBegin(map->sf, MPIU_INT, numbers, map->origins, MPI_REPLACE));
  PetscCall(PetscSFReduceEnd(map->sf, MPIU_INT, numbers, map->origins, MPI_REPLACE));
  PetscCall(PetscFree(numbers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Finds the grid of a matrix, unless the embedding has one. Gives the entries in a format that FDMRowsGet() takes, and
  the caller destroys them. They are in the grid's numbering if they were probed, and otherwise in the user's. Collective.
*/
PetscErrorCode FDMEmbeddingSetUp(FDMEmbedding *embedding, FDMWork *work, const FDMClues *clues, Mat *A, FDMFault *fault)
{
  const Mat source = clues->source;
  PetscInt  rows, columns;
  MatType   type;

  PetscFunctionBegin;
  PetscCall(MatGetType(source, &type));
  PetscCall(MatGetSize(source, &rows, &columns));
  PetscCheck(rows == columns, work->subcomms->comm, PETSC_ERR_ARG_SIZ,
             "PCFDM needs a square matrix, not one of %" PetscInt_FMT " x %" PetscInt_FMT, rows, columns);
  PetscCall(GetEntries(source, A));
  if (!embedding->layout) {
    const FDMSearch search = {.work    = work,
                              .source  = source,
                              .entries = *A,
                              .given   = clues->given,
                              .points  = clues->points,
                              .narrow  = clues->narrow,
                              .fault   = fault};

    for (PetscInt k = 0; k < 3; k++)
      if (clues->candidates[k] && (!k || clues->candidates[k] != clues->candidates[k - 1]))
        PetscCall(Try(search, clues->candidates[k], embedding));
    PetscCall(Try(search, NULL, embedding));
    if (fault->code) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(CreateMap(embedding, source));
    if (*A && !embedding->map.sf) PetscCall(FDMEmbeddingWrapSubdomain(work, *A, embedding));
  }
  embedding->probed = (PetscBool) !*A;
  for (PetscInt radius = 1; !*A && radius <= FDM_MAX_RADIUS; radius++)
    PetscCall(FDMEmbeddingProbe(embedding, source, radius, A));
  if (!*A)
    PetscCall(FDMFaultNote(fault, PETSC_ERR_SUP,
                           "The matrix-free operator of type %s is not a stencil of radius 1 or 2 on the grid of %s, "
                           "where only a DM can make an axis periodic; pass an assembled Pmat to KSPSetOperators()",
                           type, embedding->name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies a vector through the map, forward from the rows to the layout or back. Unknowns without a row are left alone. */
PetscErrorCode FDMEmbeddingMove(const FDMEmbedding *embedding, Vec from, Vec to, ScatterMode mode)
{
  const PetscBool    forward = (PetscBool)(mode == SCATTER_FORWARD);
  const PetscScalar *in;
  PetscScalar       *out;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(from, &in));
  PetscCall(VecGetArray(to, &out));
  PetscCall((forward ? PetscSFReduceBegin : PetscSFBcastBegin)(embedding->map.sf, MPIU_SCALAR, in, out, MPI_REPLACE));
  PetscCall((forward ? PetscSFReduceEnd : PetscSFBcastEnd)(embedding->map.sf, MPIU_SCALAR, in, out, MPI_REPLACE));
  PetscCall(VecRestoreArray(to, &out));
  PetscCall(VecRestoreArrayRead(from, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds this rank's part of a vector of the layout to its part of one of the rows. Collective. */
PetscErrorCode FDMEmbeddingAdd(const FDMEmbedding *embedding, const PetscScalar from[], PetscScalar to[])
{
  PetscFunctionBegin;
  PetscCall(PetscSFBcastBegin(embedding->map.sf, MPIU_SCALAR, from, to, MPIU_SUM));
  PetscCall(PetscSFBcastEnd(embedding->map.sf, MPIU_SCALAR, from, to, MPIU_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A near null space, which may be NULL, in the grid's numbering. The caller destroys the result. */
PetscErrorCode FDMEmbeddingMapModes(const FDMEmbedding *embedding, MatNullSpace near, MatNullSpace *mapped)
{
  const Vec *vectors;
  PetscBool  constant;
  PetscInt   n = 0;
  Vec       *images;

  PetscFunctionBegin;
  if (near && embedding->map.sf) PetscCall(MatNullSpaceGetVecs(near, &constant, &n, &vectors));
  *mapped = near;
  if (!n) PetscFunctionReturn(PetscObjectReference((PetscObject)near));
  PetscCall(VecDuplicateVecs(embedding->b, n, &images));
  for (PetscInt k = 0; k < n; k++) PetscCall(FDMEmbeddingMove(embedding, vectors[k], images[k], SCATTER_FORWARD));
  PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)near), constant, n, images, mapped));
  PetscCall(VecDestroyVecs(n, &images));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMEmbeddingDestroy(FDMEmbedding *embedding)
{
  PetscFunctionBegin;
  PetscCall(DMDestroy(&embedding->da));
  PetscCall(PetscFree(embedding->lines));
  PetscCall(PetscFree(embedding->map.places));
  PetscCall(PetscFree(embedding->map.origins));
  PetscCall(PetscSFDestroy(&embedding->map.sf));
  PetscCall(VecDestroy(&embedding->b));
  PetscCall(VecDestroy(&embedding->x));
  *embedding = (FDMEmbedding){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
