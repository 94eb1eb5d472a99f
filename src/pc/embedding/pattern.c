/*
  Finds the grid of a matrix in natural order from its pattern. The length of a line and the size of a plane are among
  the common distances between rows and columns. This file proposes the readings that they allow, and reading.c judges
  them. The import then checks every entry, so a wrong reading can cost speed or end in an error, but cannot give a wrong
  answer.
*/
#include "pc/embedding/reading.h"

#define FDM_MOST_UNKNOWNS 8 /* of a point, that are tried where the matrix has no block size */

#define PATIENCE 30000000 /* entries that the search may look at, about a second's work; a grid shows long before */

static PetscErrorCode JudgeSizes(FDMReader *reader, FDMNaturalOrder order, PetscInt nx, PetscInt ny, PetscInt nz)
{
  order.shape = (FDMShape){.n = {nx, ny, nz}};
  return reader->looked < PATIENCE ? FDMReaderJudge(reader, order) : PETSC_SUCCESS;
}

/* The whole grids whose strides are common distances, or next to one, as in a stencil that has only corners. */
static PetscErrorCode ReadWhole(FDMReader *reader, FDMNaturalOrder order)
{
  const FDMDistances *distances = &reader->distances;
  const PetscInt      points = order.rows / order.dof, unit = order.fields ? 1 : order.dof;
  PetscInt            count = 0, *strides;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(3 * distances->ncommon + FDM_SMALL_MATRIX, &strides));
  for (PetscInt stride = 2; stride < points && reader->rows <= FDM_SMALL_MATRIX && order.rows == reader->rows; stride++)
    if (points % stride == 0) strides[count++] = stride;
  for (PetscInt k = 0; k < 3 * distances->ncommon; k++) {
    const PetscInt apart  = distances->common[k / 3] / unit % points,
                   stride = PetscMin(apart, points - apart) + k % 3 - 1;

    if (stride > 1 && stride < points && points % stride == 0) strides[count++] = stride;
  }
  PetscCall(PetscSortRemoveDupsInt(&count, strides));
  PetscCall(JudgeSizes(reader, order, points, 1, 1));
  for (PetscInt i = 0; i < count; i++) {
    PetscCall(JudgeSizes(reader, order, strides[i], points / strides[i], 1));
    for (PetscInt j = i + 1; j < count; j++)
      if (strides[j] % strides[i] == 0)
        PetscCall(JudgeSizes(reader, order, strides[i], strides[j] / strides[i], points / strides[j]));
  }
  PetscCall(PetscFree(strides));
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

/* The blocks of block Jacobi and ASM may begin and end within a line. */
static PetscErrorCode ReadPart(FDMReader *reader, FDMNaturalOrder order)
{
  const PetscInt dof = order.dof, points = order.rows / dof;
  PetscInt       strides[64], count      = 0, ends[2];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < reader->distances.ncommon && count < (PetscInt)PETSC_STATIC_ARRAY_LENGTH(strides); k++) {
    const PetscInt distance = reader->distances.common[k];

    if (distance % dof == 0 && distance / dof > FDM_MAX_RADIUS) strides[count++] = distance / dof;
  }
  if (count) PetscCall(FindEnd(reader->A, dof, PetscMin(points, strides[count - 1] + 1), 1, &ends[0]));
  for (PetscInt i = 0; i < count; i++) {
    const PetscInt nx = strides[i], lead = nx - 1 - ends[0] % nx;

    order.lead = lead;
    PetscCall(JudgeSizes(reader, order, nx, (lead + points - 1) / nx + 1, 1));
    for (PetscInt j = i + 1; j < count; j++) {
      const PetscInt ny = strides[j] / nx;

      if (strides[j] % nx) continue;
      PetscCall(FindEnd(reader->A, dof, PetscMin(points, strides[j] + nx), nx, &ends[1]));
      order.lead = lead + nx * (ny - 1 - (lead + ends[1]) / nx % ny);
      PetscCall(JudgeSizes(reader, order, nx, ny, (order.lead + points - 1) / strides[j] + 1));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads some rows with each number of unknowns at a point, the matrix's own block size first. */
static PetscErrorCode ReadRows(FDMReader *reader, PetscInt first, PetscInt rows, PetscBool part)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k <= FDM_MOST_UNKNOWNS; k++) {
    FDMNaturalOrder order = {.dof = k ? k : reader->block, .first = first, .rows = rows};

    if (k > PetscMax(reader->best.order.dof, 1) && FDMReaderIsFull(reader)) break;
    if (rows % order.dof || k == reader->block) continue;
    PetscCall((part ? ReadPart : ReadWhole)(reader, order));
    order.fields = PETSC_TRUE;
    if (order.dof > 1 && !part) PetscCall(ReadWhole(reader, order));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A part of a grid may have the size of a whole one. Then its couplings run on where that one's planes end. */
static PetscErrorCode CheckEnds(FDMReader *reader)
{
  const FDMNaturalOrder order  = reader->best.order;
  const PetscInt        planes = order.shape.n[order.shape.dim - 1];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 3; k++)
    PetscCall(
        FDMDistancesAddRow(&reader->distances, reader->A, order.rows / planes * (FDMShare(planes, k, 3) + 1) - 1));
  reader->best.fits = PETSC_FALSE;
  PetscCall(FDMReaderJudge(reader, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(FDMReader *reader, PetscBool sequential)
{
  const FDMReading *best     = &reader->best;
  const PetscBool  *periodic = best->order.shape.periodic;
  const PetscInt    rows     = reader->rows;

  PetscFunctionBegin;
  /* In a random order no distance recurs, whereas on a grid the commonest is in a good share of the coupled rows. */
  if (rows > FDM_SMALL_MATRIX / 4 && FDM_FEW_ENTRIES * reader->distances.most <
                                         PetscMin(4 * (PetscReal)reader->distances.coupled, reader->distances.entries))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReadRows(reader, 0, rows, PETSC_FALSE));
  if (sequential && best->fits && best->order.shape.dim > 1) PetscCall(CheckEnds(reader));
  if (sequential && (!best->fits || best->left > 0 || periodic[0] || periodic[1] || best->order.dof > reader->block))
    PetscCall(ReadRows(reader, 0, rows, PETSC_TRUE));
  for (PetscInt border = 1; border <= PetscMin(FDM_WIDEST_BORDER, rows / 16); border++) {
    /* A loose stencil, or a wide one on a part of a grid, may have taken the border for points. */
    const PetscBool suspect =
        (PetscBool)(FDMReaderIsLoose(reader) ||
                    (best->wide && best->order.rows < FDMShapePoints(&best->order.shape) * best->order.dof));

    if (best->fits && best->left < (PetscReal)border && !suspect) break;
    PetscCall(ReadRows(reader, 0, rows - border, PETSC_FALSE));
    PetscCall(ReadRows(reader, border, rows - border, PETSC_FALSE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's sizes leave open the periodic axes, the order of the unknowns, and on which side a border lies. */
static PetscErrorCode ReadGiven(FDMReader *reader, const PetscInt n[3], FDMFault *fault)
{
  const PetscInt  points = n[0] * n[1] * n[2], border = reader->rows % points;
  FDMNaturalOrder order = {.shape.n = {n[0], n[1], n[2]}, .dof = reader->rows / points, .rows = reader->rows - border};

  PetscFunctionBegin;
  for (PetscInt k = 3; k >= 0; k--) {
    FDMNaturalOrder other = order;

    other.fields = (PetscBool)!FDMBit(k, 0);
    other.first  = FDMBit(k, 1) ? 0 : border;
    if ((order.dof > 1 || !other.fields) && (border || FDMBit(k, 1))) PetscCall(FDMReaderJudge(reader, other));
  }
  for (PetscInt k = 0; k < reader->distances.count && !reader->best.fits && !fault->code; k++) {
    const FDMWitness *entry = &reader->distances.witnesses[k];

    if (!FDMWitnessIsDistant(entry, &order)) continue;
    PetscCall(FDMFaultNote(fault, PETSC_ERR_ARG_WRONGSTATE,
                           "The entry (%" PetscInt_FMT ", %" PetscInt_FMT
                           ") of the matrix does not fit -pc_fdm_grid, %" PetscInt_FMT " x %" PetscInt_FMT
                           " x %" PetscInt_FMT " with %" PetscInt_FMT
                           " unknown(s) a point, nor do many others. " FDM_NO_GRID_REMEDY,
                           entry->row, entry->column, n[0], n[1], n[2], order.dof));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes every row one of the border, which is solved exactly. Collective. */
static PetscErrorCode EmbedNowhere(const FDMSearch *search, FDMEmbedding *embedding)
{
  PetscInt rows;
  FDMSite *sites;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(search->entries, &rows, NULL));
  PetscCall(PetscMalloc1(rows, &sites));
  for (PetscInt k = 0; k < rows; k++) sites[k] = (FDMSite){.unknown = -1};
  PetscCall(FDMEmbedSites(search, (FDMShape){.dim = 1, .radius = 1, .n = {1, 1, 1}}, 1, sites, embedding));
  PetscCall(PetscFree(sites));
  embedding->name = "a small matrix that shows none";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All ranks have the same distances, and so come to the same reading. Collective. */
PetscErrorCode FDMEmbedPattern(const FDMSearch *search, FDMEmbedding *embedding)
{
  FDMReader reader = {.A = search->entries, .given = (PetscBool)(search->given != NULL), .narrow = search->narrow};

  PetscFunctionBegin;
  PetscCall(MatGetSize(reader.A, &reader.rows, NULL));
  PetscCall(MatGetBlockSize(reader.A, &reader.block));
  PetscCall(PetscHMapICreate(&reader.filled));
  PetscCall(MatGetRowUpperTriangular(reader.A));
  PetscCall(FDMDistancesSetUp(&reader.distances, reader.A, search->work->subcomms));
  if (search->given) PetscCall(ReadGiven(&reader, search->given, search->fault));
  else PetscCall(Read(&reader, (PetscBool)(search->work->subcomms->size == 1)));
  const PetscBool container = FDMReaderIsContainer(&reader);

  PetscCall(MatRestoreRowUpperTriangular(reader.A));
  PetscCall(FDMDistancesDestroy(&reader.distances));
  PetscCall(PetscHMapIDestroy(&reader.filled));
  /*
    A few masked points, or the corner of an L, can leave the lines so alike that they pass for those of a whole grid. Fields
    are often loose by right.
  */
  const PetscBool fields = (PetscBool)(reader.best.order.fields && !reader.best.second && reader.best.left == 0);
  const PetscBool poor   = (PetscBool)(container || (FDMReaderIsLoose(&reader) && !fields));

  if (poor || FDMReaderIsBlemished(&reader))
    PetscCall(FDMEmbedLinks(search, reader.block, (PetscBool)!poor, embedding));
  if (embedding->layout) PetscFunctionReturn(PETSC_SUCCESS);
  if (container) PetscCall(EmbedNowhere(search, embedding));
  else if (reader.best.fits) {
    PetscCall(FDMEmbedNatural(search, &reader.best.order, embedding));
    embedding->name = search->given ? "-pc_fdm_grid" : "the pattern of the matrix";
    embedding->wide = (PetscBool)(reader.best.wide && !search->given);
  } else if (!search->fault->code)
    PetscCall(FDMFaultNote(search->fault, PETSC_ERR_ARG_WRONGSTATE,
                           "PCFDM found no grid for the matrix: it has no DMDA or DMStag, and its rows are not in the "
                           "natural order of a grid. " FDM_NO_GRID_REMEDY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
