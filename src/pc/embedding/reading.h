/* A reading of a matrix's pattern as a stencil on a grid in natural order, and the best reading so far. */
#ifndef FDM_READING_H
#define FDM_READING_H

#include <petsc/private/hashmapi.h>
#include "pc/embedding/distances.h"
#include "pc/embedding/natural.h"

#define FDM_FEW_ENTRIES  32   /* at most one entry in so many may be left over */
#define FDM_SMALL_MATRIX 1000 /* rows, up to which even a poor reading is cheap to find and to solve with */

typedef struct {
  FDMNaturalOrder order;
  PetscBool       fits;
  PetscBool       doubtful;   /* a short axis couples its points as the unknowns of a system are coupled */
  PetscBool       second;     /* a term reaches the second neighbour */
  PetscBool       skewed;     /* and does so off the axes, as where the lines are read a point too long or too short */
  PetscInt        wide;       /* the axes along which a filled term reaches beyond FDM_MAX_RADIUS */
  PetscInt        beyond;     /* and those along which any other does */
  uint64_t        reaches[3]; /* a bit for each number of points, less one, that filled terms span along each axis */
  PetscBool       oblique;    /* a wide term leads to another unknown */
  PetscBool       joined;   /* the first unknown and the last are coupled within a plane, unlike the ends of an axis */
  PetscBool       ends[2];  /* the first unknown has entries, and so has the last, unlike fixed points on two walls */
  PetscReal       steps[3]; /* the entries between the same unknown of neighbours along each axis */
  PetscReal       across;   /* the entries along x, but for those that would join the ends of two runs of points */
  PetscReal       terms;    /* of the stencil, in a row */
  PetscReal       left;     /* the entries that fit no stencil, and the rows of the border */
  PetscReal       sparse;   /* the entries of wide terms that are not filled, as in one-sided differences */
  PetscReal       length;   /* of all links together */
} FDMReading;

typedef struct {
  Mat          A;
  PetscInt     rows, block;
  PetscBool    given;  /* the user has given the sizes */
  PetscBool    narrow; /* the import has refused a wide stencil */
  PetscBool    hollow; /* some reading has fitted, but only as a stencil of zeros */
  FDMDistances distances;
  PetscHMapI   filled; /* the entries of each term, in the reading that is being judged */
  PetscInt64   looked; /* at so many entries, in all readings */
  FDMReading   best;
} FDMReader;

PETSC_INTERN PetscErrorCode FDMReaderJudge(FDMReader *, FDMNaturalOrder);
PETSC_INTERN PetscBool      FDMReaderIsLoose(const FDMReader *);
PETSC_INTERN PetscBool      FDMReaderIsBlemished(const FDMReader *);
PETSC_INTERN PetscBool      FDMReaderIsFull(const FDMReader *);
PETSC_INTERN PetscBool      FDMReaderIsContainer(const FDMReader *);
PETSC_INTERN PetscBool      FDMWitnessIsDistant(const FDMWitness *, const FDMNaturalOrder *);

#endif
