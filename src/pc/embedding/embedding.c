/* Chooses the source of the grid, and gives the user's matrix in the grid's numbering. */
#include <petscdmstag.h>
#include <petsc/private/petscimpl.h>
#include "pc/embedding/embedding.h"

/* Takes a DM as the source if it has the matrix's layout. If it is a grid without, the fault says how they differ. */
static PetscErrorCode TryDM(FDMWork *work, DM dm, Mat A, FDMEmbedding *embedding, FDMFault *fault)
{
  PetscBool   da, stag;
  PetscInt    rows, all;
  PetscMPIInt same;
  FDMFault    misfit   = {0};
  IS          inactive = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &da));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMSTAG, &stag));
  if (!da && !stag) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_compare(PetscObjectComm((PetscObject)dm), work->subcomms->comm, &same));
  if (same != MPI_IDENT && same != MPI_CONGRUENT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall((da ? FDMEmbedDMDA : FDMEmbedDMStag)(work, dm, embedding));
  PetscCall(FDMGetInactiveSet(dm, &inactive));
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  PetscCall(MatGetSize(A, &all, NULL));
  PetscInt listed = -1;
  if (inactive) PetscCall(ISGetSize(inactive, &listed));
  if (listed == all) PetscCall(FDMEmbeddingReduce(inactive, embedding));
  const PetscInt *n = embedding->layout->shape.n;
  if (rows != embedding->rows)
    PetscCall(FDMFaultNote(&misfit, PETSC_ERR_ARG_SIZ,
                           "The %s of %" PetscInt_FMT " x %" PetscInt_FMT " x %" PetscInt_FMT
                           " points with %" PetscInt_FMT " unknowns each does not fit the matrix of %" PetscInt_FMT
                           " rows, which is not in the natural order of a grid either: one rank owns %" PetscInt_FMT
                           " unknowns of the DM and %" PetscInt_FMT
                           " rows. Create the matrix with DMCreateMatrix(), or use -pc_type gamg",
                           da ? "DMDA" : "DMStag", n[0], n[1], n[2], embedding->dof, all, embedding->rows, rows));
  PetscCall(FDMFaultShare(&misfit, work->subcomms));
  if (!misfit.code) PetscFunctionReturn(PETSC_SUCCESS);
  *fault = misfit;
  PetscCall(FDMEmbeddingDestroy(embedding));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  MatConvert() may take its source apart and assemble it again. The entries stay, so the source gets back its state and
  what is known of its symmetry. Otherwise every PC that uses it would see a new matrix.
*/
static PetscErrorCode CreateAIJ(Mat source, Mat *A)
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

/* A reference to the matrix in a format that FDMRowsGet() takes, which must be AIJ for a map. NULL if it has no
   entries. */
static PetscErrorCode GetEntries(Mat source, PetscBool mapped, Mat *A)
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
  if (!aij && (mapped || !blocks)) PetscFunctionReturn(CreateAIJ(source, A));
  PetscCall(PetscObjectReference((PetscObject)source));
  *A = source;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns the places into a map, unless they are in order on every rank. */
static PetscErrorCode CreateMap(FDMEmbedding *embedding)
{
  const FDMLayout *layout = embedding->layout;
  const PetscInt   local = FDMWindowPoints(&layout->box.owned) * embedding->dof, rows = embedding->rows;
  PetscInt         moved = rows != local, *start;
  PetscScalar     *ones;

  PetscFunctionBegin;
  if (!embedding->places) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscInt first = local ? FDMLayoutNumber(layout, layout->box.owned.lo) * embedding->dof : 0;
  for (PetscInt k = 0; k < rows; k++) moved |= embedding->places[k] != first + k;
  PetscCall(FDMSubcommReduce(layout->subcomm, &moved, 1, MPIU_INT, MPI_MAX));
  if (!moved) PetscFunctionReturn(PetscFree(embedding->places));
  PetscCall(PetscMalloc2(rows + 1, &start, rows + 1, &ones));
  for (PetscInt k = 0; k <= rows; k++) {
    start[k] = k;
    ones[k]  = 1;
  }
  PetscCall(MatCreate(layout->subcomm->comm, &embedding->map));
  PetscCall(MatSetSizes(embedding->map, rows, local, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(embedding->map, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocationCSR(embedding->map, start, embedding->places, ones));
  PetscCall(MatMPIAIJSetPreallocationCSR(embedding->map, start, embedding->places, ones));
  PetscCall(MatCreateVecs(embedding->map, &embedding->b, NULL));
  PetscCall(VecDuplicate(embedding->b, &embedding->x));
  PetscCall(PetscFree2(start, ones));
  PetscCall(PetscFree(embedding->places));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a map the import takes an empty row for a point without one, so a row of the user's must not be empty. */
static PetscErrorCode CheckRows(const FDMEmbedding *embedding, Mat A, FDMFault *fault)
{
  PetscReal least;
  PetscInt  row;
  Vec       sizes;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(embedding->map, NULL, &sizes));
  PetscCall(MatGetRowMaxAbs(A, embedding->x, NULL));
  PetscCall(MatMult(embedding->map, embedding->x, sizes));
  PetscCall(VecMin(sizes, &row, &least));
  if (least == 0)
    PetscCall(FDMFaultNote(fault, PETSC_ERR_MAT_LU_ZRPVT,
                           "Row %" PetscInt_FMT
                           " of the matrix is zero; PCFDM needs a diagonal in each, so check how that row is assembled",
                           row));
  PetscCall(VecDestroy(&sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where no DM fits, the user's sizes or the pattern give the grid.  */
static PetscErrorCode TryNatural(FDMWork *work, Mat source, const PetscInt given[], FDMEmbedding *embedding,
                                 FDMFault *fault)
{
  FDMFault unknown = {0};
  PetscInt rows;
  Mat      A;

  PetscFunctionBegin;
  PetscCall(MatGetSize(source, &rows, NULL));
  const PetscReal points = given ? (PetscReal)given[0] * (PetscReal)given[1] * (PetscReal)given[2] : 1;
  PetscCheck(points <= (PetscReal)rows && rows % (PetscInt)points == 0, work->subcomms->comm, PETSC_ERR_ARG_SIZ,
             "The matrix has %" PetscInt_FMT
             " rows, which is no multiple of the %.0f point(s) of its grid; correct -pc_fdm_grid, or leave it out",
             rows, (double)points);
  PetscCall(GetEntries(source, PETSC_FALSE, &A));
  if (A) PetscCall(FDMEmbedPattern(work, A, given, embedding, &unknown));
  else if (given) {
    const FDMShape shape = {
        .dim = given[2] > 1 ? 3 : 1 + (given[1] > 1), .radius = FDM_MAX_RADIUS, .n = {given[0], given[1], given[2]}};

    PetscCall(FDMEmbedNatural(work, source, shape, rows / (PetscInt)points, 0, embedding));
    embedding->name = "-pc_fdm_grid";
  } else
    PetscCall(FDMFaultNote(
        &unknown, PETSC_ERR_SUP,
        "PCFDM found no DMDA or DMStag for the matrix, and one of type %s is matrix-free. " FDM_NO_GRID_REMEDY
        " with an assembled matrix",
        ((PetscObject)source)->type_name));
  PetscCall(MatDestroy(&A));
  if (!unknown.code || !fault->code || given) *fault = unknown;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Finds the grid of a matrix. Unless there is a fault, gives the matrix in the grid's numbering and in a format that
  FDMRowsGet() takes, and the caller destroys that. Collective.
*/
PetscErrorCode FDMEmbeddingCreate(FDMWork *work, Mat source, const FDMClues *clues, FDMEmbedding *embedding, Mat *A,
                                  FDMFault *fault)
{
  PetscInt rows, columns;
  Mat      entries;

  PetscFunctionBegin;
  *A = NULL;
  PetscCall(MatGetSize(source, &rows, &columns));
  PetscCheck(rows == columns, work->subcomms->comm, PETSC_ERR_ARG_SIZ,
             "PCFDM needs a square matrix, not one of %" PetscInt_FMT " x %" PetscInt_FMT, rows, columns);
  for (PetscInt k = 0; k < 3 && !embedding->layout; k++)
    if (clues->candidates[k]) PetscCall(TryDM(work, clues->candidates[k], source, embedding, fault));
  if (embedding->layout) *fault = (FDMFault){0};
  else PetscCall(TryNatural(work, source, clues->given, embedding, fault));
  if (fault->code) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateMap(embedding));
  PetscCall(GetEntries(source, (PetscBool)(embedding->map != NULL), &entries));
  embedding->probed = (PetscBool)!entries;
  if (entries && embedding->map) PetscCall(MatPtAP(entries, embedding->map, MAT_INITIAL_MATRIX, 1, A));
  if (entries && embedding->map) PetscCall(MatDestroy(&entries));
  if (entries) *A = entries;
  for (PetscInt radius = 1; !*A && radius <= FDM_MAX_RADIUS; radius++)
    PetscCall(FDMEmbeddingProbe(embedding, source, radius, A));
  if (!*A)
    PetscCall(FDMFaultNote(fault, PETSC_ERR_SUP,
                           "The matrix-free operator of type %s is not a stencil of radius 1 or 2 on the grid of %s, "
                           "where only a DM can make an axis periodic; pass an assembled Pmat to KSPSetOperators()",
                           ((PetscObject)source)->type_name, embedding->name));
  else if (embedding->map) PetscCall(CheckRows(embedding, *A, fault));
  else PetscCall(FDMEmbeddingWrapSubdomain(work, *A, embedding));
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
  if (near && embedding->map) PetscCall(MatNullSpaceGetVecs(near, &constant, &n, &vectors));
  *mapped = near;
  if (!n) PetscFunctionReturn(PetscObjectReference((PetscObject)near));
  PetscCall(VecDuplicateVecs(embedding->b, n, &images));
  for (PetscInt k = 0; k < n; k++) PetscCall(MatMultTranspose(embedding->map, vectors[k], images[k]));
  PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)near), constant, n, images, mapped));
  PetscCall(VecDestroyVecs(n, &images));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMEmbeddingDestroy(FDMEmbedding *embedding)
{
  PetscFunctionBegin;
  PetscCall(DMDestroy(&embedding->da));
  PetscCall(PetscFree(embedding->places));
  PetscCall(MatDestroy(&embedding->map));
  PetscCall(VecDestroy(&embedding->b));
  PetscCall(VecDestroy(&embedding->x));
  *embedding = (FDMEmbedding){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
