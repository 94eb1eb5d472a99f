/*
  Matrix Market files. Each rank keeps the entries of its own rows. Nothing is allocated for a size that the length of the
  file does not bear out.
*/
#include "files.h"

#include <ctype.h>
#include <errno.h>
#include <stdarg.h>
#include <strings.h>

#define LONGEST_LINE 1024 /* as in the format's definition; a comment may be longer */
#define MOST_WORDS   5
#define BLANKS       " \t\r\n\f\v"
#define ORDER_MARK   "\xEF\xBB\xBF" /* with which Windows begins a file in UTF-8 */

typedef enum {
  GENERAL,
  SYMMETRIC,
  SKEW,
  HERMITIAN,
  SYMMETRIES
} Symmetry;

typedef struct {
  MPI_Comm    comm;
  const char *name;
  FILE       *file;
  PetscInt64  line;
  char        text[LONGEST_LINE + 1], *words[MOST_WORDS + 1];
  int         nwords; /* of that line; 0 at the end of the file */
  PetscBool   array, imaginary;
  Symmetry    symmetry;
  PetscInt64  rows, columns, entries, done;
  PetscInt64  row, column; /* of the last entry, from 0 */
  int         side;        /* of the diagonal, on which a symmetric file has its entries */
} Market;

static PetscErrorCode PETSC_ATTRIBUTE_FORMAT(2, 3) Refuse(const Market *market, const char format[], ...)
{
  char    text[256];
  va_list arguments;

  PetscFunctionBeginUser;
  va_start(arguments, format);
  (void)vsnprintf(text, sizeof(text), format, arguments);
  va_end(arguments);
  SETERRQ(market->comm, PETSC_ERR_FILE_UNEXPECTED, "Line %" PetscInt64_FMT " of \"%s\": %s", market->line, market->name,
          text);
}

#define Require(condition, market, ...) PetscCall((condition) ? PETSC_SUCCESS : Refuse(market, __VA_ARGS__))

/* Splits the next line that is not blank into words. Skips the comments, unless it is the banner that is wanted. */
static PetscErrorCode ReadLine(Market *market, PetscBool banner)
{
  PetscFunctionBeginUser;
  market->nwords = 0;
  for (int c = 0; !market->nwords && c != EOF;) {
    size_t length = 0;
    char  *rest;

    while ((c = getc(market->file)) != EOF && c != '\n' && c != '\r')
      if (length++ < LONGEST_LINE) market->text[length - 1] = (char)(c ? c : '?');
    if (c == '\r' && (c = getc(market->file)) != '\n') (void)ungetc(c, market->file);
    market->text[PetscMin(length, LONGEST_LINE)] = 0;
    market->line += length || c != EOF;
    char *start = market->text + (banner && !strncmp(market->text, ORDER_MARK, 3) ? 3 : 0);

    start += strspn(start, BLANKS);
    if (*start == '%' && !banner) continue;
    Require(length <= LONGEST_LINE, market, "it is longer than %d characters", LONGEST_LINE);
    for (char *word = strtok_r(start, BLANKS, &rest); word && market->nwords <= MOST_WORDS;
         word       = strtok_r(NULL, BLANKS, &rest))
      market->words[market->nwords++] = word;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseInteger(const Market *market, int k, PetscInt64 least, PetscInt64 most, const char what[],
                                   PetscInt64 *value)
{
  char *end;

  PetscFunctionBeginUser;
  errno  = 0;
  *value = strtoll(market->words[k], &end, 10);
  Require(!*end && !errno && *value >= least && *value <= most, market,
          "the %s is \"%.40s\", but must be an integer from %" PetscInt64_FMT " to %" PetscInt64_FMT, what,
          market->words[k], least, most);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fortran writes the exponent with a D. */
static PetscErrorCode ParseReal(const Market *market, int k, PetscReal *value)
{
  char *word = market->words[k], *end;

  PetscFunctionBeginUser;
  *value = strtod(word, &end);
  if (end > word && toupper((unsigned char)*end) == 'D') {
    *end   = 'E';
    *value = strtod(word, &end);
  }
  Require(!*end && !PetscIsInfOrNanReal(*value), market, "\"%.40s\" is no finite number", word);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The place of a word among some choices, in either case, or their number. */
static int Choose(const char word[], const char *const choices[])
{
  int k = 0;

  while (choices[k] && strcasecmp(word, choices[k]) != 0) k++;
  return k;
}

static PetscErrorCode ReadBanner(Market *market)
{
  char *const *words = market->words;

  PetscFunctionBeginUser;
  PetscCall(ReadLine(market, PETSC_TRUE));
  Require(market->nwords == 5 && !strcasecmp(words[0] + strspn(words[0], "%"), "MatrixMarket") &&
              !strcasecmp(words[1], "matrix"),
          market, "it is no banner such as \"%%%%MatrixMarket matrix coordinate real general\"");
  const int format = Choose(words[2], (const char *const[]){"coordinate", "array", NULL});
  const int field  = Choose(words[3], (const char *const[]){"complex", "real", "double", "integer", NULL});

  market->array     = (PetscBool)(format == 1);
  market->imaginary = (PetscBool)(field == 0);
  market->symmetry =
      (Symmetry)Choose(words[4], (const char *const[]){"general", "symmetric", "skew-symmetric", "hermitian", NULL});
  Require(format < 2, market, "the format is \"%.40s\", but must be coordinate or array", words[2]);
  Require(field < 4, market, "the field is \"%.40s\", but a solver needs values: real, integer or complex", words[3]);
  Require(market->symmetry < SYMMETRIES, market,
          "the symmetry is \"%.40s\", but must be general, symmetric, skew-symmetric or hermitian", words[4]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Opens a file, and reads up to its first entry. */
static PetscErrorCode Open(MPI_Comm comm, const char name[], Market *market)
{
  PetscInt64 bytes = 0;

  PetscFunctionBeginUser;
  *market = (Market){.comm = comm, .name = name};
  PetscCall(FileOpen(comm, name, &market->file));
  if (!fseek(market->file, 0, SEEK_END)) bytes = ftell(market->file);
  rewind(market->file);
  PetscCall(ReadBanner(market));
  PetscCall(ReadLine(market, PETSC_FALSE));
  Require(market->nwords, market, "the file is truncated before its sizes");
  Require(market->nwords == (market->array ? 2 : 3), market, "it must give the numbers of %s",
          market->array ? "rows and columns" : "rows, columns and entries");
  PetscCall(ParseInteger(market, 0, 1, PetscMin(PETSC_MAX_INT, INT32_MAX), "number of rows", &market->rows));
  PetscCall(ParseInteger(market, 1, 1, PetscMin(PETSC_MAX_INT, INT32_MAX), "number of columns", &market->columns));
  const PetscInt64 n = market->rows;

  Require(market->symmetry == GENERAL || n == market->columns, market, "the matrix has a symmetry, but is not square");
  if (!market->array) PetscCall(ParseInteger(market, 2, 0, INT64_MAX, "number of entries", &market->entries));
  else if (market->symmetry == GENERAL) market->entries = n * market->columns;
  else market->entries = n * (market->symmetry == SKEW ? n - 1 : n + 1) / 2;
  Require(market->entries <= bytes / 2, market,
          "it announces %" PetscInt64_FMT " entries, but the file has only %" PetscInt64_FMT
          " bytes: it is truncated or damaged",
          market->entries, bytes);
  market->row = market->symmetry == SKEW ? 0 : -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An array goes down each column, from the diagonal on if it has a symmetry. */
static PetscErrorCode ReadPlace(Market *market)
{
  PetscFunctionBeginUser;
  if (market->array) {
    if (++market->row < market->rows) PetscFunctionReturn(PETSC_SUCCESS);
    market->column++;
    market->row = market->symmetry == GENERAL ? 0 : market->column + (market->symmetry == SKEW);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ParseInteger(market, 0, 1, market->rows, "row", &market->row));
  PetscCall(ParseInteger(market, 1, 1, market->columns, "column", &market->column));
  market->row--;
  market->column--;
  const int side = (market->row > market->column) - (market->row < market->column);

  Require(market->symmetry == GENERAL || side * market->side >= 0, market,
          "there are entries on both sides of the diagonal, so the banner must say general");
  if (side) market->side = side;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadEntry(Market *market, PetscScalar *value)
{
  const int places = market->array ? 0 : 2, wanted = places + (market->imaginary ? 2 : 1);
  PetscReal parts[2] = {0, 0};

  PetscFunctionBeginUser;
  PetscCall(ReadLine(market, PETSC_FALSE));
  Require(market->nwords, market, "the file is truncated after %" PetscInt64_FMT " of its %" PetscInt64_FMT " entries",
          market->done, market->entries);
  Require(market->nwords == wanted, market,
          "an entry of this file has %d number(s), so the line is truncated or damaged", wanted);
  PetscCall(ReadPlace(market));
  for (int k = places; k < wanted; k++) PetscCall(ParseReal(market, k, &parts[k - places]));
#if defined(PETSC_USE_COMPLEX)
  *value = PetscCMPLX(parts[0], parts[1]);
#else
  Require(parts[1] == 0, market,
          "the entry is complex, but this PETSc has real scalars; build with one that has complex ones");
  *value = parts[0];
#endif
  market->done++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Close(Market *market)
{
  PetscFunctionBeginUser;
  PetscCall(ReadLine(market, PETSC_FALSE));
  Require(!market->nwords, market, "the file goes on after the %" PetscInt64_FMT " entries that it announces",
          market->entries);
  (void)fclose(market->file);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A text that begins with a comment can only be meant as such a file. */
PetscErrorCode MarketRecognise(MPI_Comm comm, const char name[], PetscBool *market)
{
  char  head[256] = "";
  FILE *file;

  PetscFunctionBeginUser;
  PetscCall(FileOpen(comm, name, &file));
  head[fread(head, 1, sizeof(head) - 1, file)] = 0;
  (void)fclose(file);
  PetscCheck(strncmp(head, "\x1F\x8B", 2) != 0, comm, PETSC_ERR_FILE_UNEXPECTED,
             "The file \"%s\" is compressed; unpack it with gunzip or tar first", name);
  PetscCheck(strncmp(head, "\xFF\xFE", 2) != 0 && strncmp(head, "\xFE\xFF", 2) != 0, comm, PETSC_ERR_FILE_UNEXPECTED,
             "The file \"%s\" is a text in UTF-16; save it as ASCII or UTF-8", name);
  *market = (PetscBool)(head[strspn(head, ORDER_MARK BLANKS)] == '%');
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries of this rank's rows. */
typedef struct {
  PetscInt       first, end;
  PetscCount     count;
  PetscSegBuffer rows, columns, values;
} Entries;

static PetscErrorCode EntriesAdd(Entries *entries, PetscInt64 row, PetscInt64 column, PetscScalar value)
{
  PetscInt    *i, *j;
  PetscScalar *a;

  PetscFunctionBeginUser;
  if (row < entries->first || row >= entries->end) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSegBufferGet(entries->rows, 1, &i));
  PetscCall(PetscSegBufferGet(entries->columns, 1, &j));
  PetscCall(PetscSegBufferGet(entries->values, 1, &a));
  *i = (PetscInt)row;
  *j = (PetscInt)column;
  *a = value;
  entries->count++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Entries in one place are added up. */
PetscErrorCode MarketLoadMatrix(MPI_Comm comm, const char name[], DM dm, Mat *A)
{
  Market       market;
  Entries      entries = {0};
  PetscInt    *rows, *columns, local;
  PetscScalar *values, value;

  PetscFunctionBeginUser;
  PetscCall(Open(comm, name, &market));
  Require(market.rows == market.columns, &market, "the matrix is not square");
  Require(market.entries, &market, "the matrix has no entries");
  Require(market.rows <= (market.symmetry == GENERAL ? 1 : 2) * market.entries, &market,
          "the matrix has fewer entries than rows, so it is singular");
  PetscCall(FileCreateMatrix(comm, (PetscInt)market.rows, dm, A));
  PetscCall(MatGetLocalSize(*A, &local, NULL));
  PetscCallMPI(MPI_Scan(&local, &entries.end, 1, MPIU_INT, MPI_SUM, comm));
  entries.first = entries.end - local;
  PetscCall(PetscSegBufferCreate(sizeof(PetscInt), 1024, &entries.rows));
  PetscCall(PetscSegBufferCreate(sizeof(PetscInt), 1024, &entries.columns));
  PetscCall(PetscSegBufferCreate(sizeof(PetscScalar), 1024, &entries.values));
  while (market.done < market.entries) {
    PetscCall(ReadEntry(&market, &value));
    if (value == 0) continue;
    PetscCall(EntriesAdd(&entries, market.row, market.column, value));
    if (market.symmetry == GENERAL || market.row == market.column) continue;
    PetscCall(EntriesAdd(&entries, market.column, market.row,
                         market.symmetry == SKEW ? -value : (market.symmetry == HERMITIAN ? PetscConj(value) : value)));
  }
  PetscCall(Close(&market));
  PetscCall(PetscSegBufferExtractInPlace(entries.rows, &rows));
  PetscCall(PetscSegBufferExtractInPlace(entries.columns, &columns));
  PetscCall(PetscSegBufferExtractInPlace(entries.values, &values));
  PetscCall(MatSetPreallocationCOO(*A, entries.count, rows, columns));
  PetscCall(MatSetValuesCOO(*A, values, INSERT_VALUES));
  PetscCall(PetscSegBufferDestroy(&entries.rows));
  PetscCall(PetscSegBufferDestroy(&entries.columns));
  PetscCall(PetscSegBufferDestroy(&entries.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The vector is a row, or the first of some columns. */
PetscErrorCode MarketLoadVector(const char name[], Vec b)
{
  Market       market;
  PetscInt     rows, first, end;
  PetscScalar *array, value;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(b, &rows));
  PetscCall(VecGetOwnershipRange(b, &first, &end));
  PetscCall(Open(PetscObjectComm((PetscObject)b), name, &market));
  const PetscBool lying = (PetscBool)(market.rows == 1);

  Require((lying ? market.columns : market.rows) == rows, &market,
          "the right-hand side is not as long as the matrix, which has %" PetscInt_FMT " rows", rows);
  Require(lying || (market.symmetry == GENERAL && market.columns < rows), &market,
          "the file has a matrix, where the right-hand side should be");
  if (!lying && market.columns > 1)
    PetscCall(PetscPrintf(market.comm,
                          "The file has %" PetscInt64_FMT " right-hand sides, of which the first is taken.\n",
                          market.columns));
  PetscCall(VecZeroEntries(b));
  PetscCall(VecGetArray(b, &array));
  while (market.done < market.entries) {
    PetscCall(ReadEntry(&market, &value));
    const PetscInt64 at = lying ? market.column : market.row;

    if ((lying || !market.column) && at >= first && at < end) array[at - first] += value;
  }
  PetscCall(VecRestoreArray(b, &array));
  PetscCall(Close(&market));
  PetscFunctionReturn(PETSC_SUCCESS);
}
