/* What the C tests share: seeded problems, comparisons in natural ordering, and the capture of expected errors. */
#ifndef FDM_TEST_SUPPORT_H
#define FDM_TEST_SUPPORT_H

#include <petscfdm.h>
#include "dm/compat.h"

/* Two orders of the same arithmetic differ by less than this, relative to the result. */
#define TEST_ROUNDING 1e-10

/* As the tolerance of two vectors: every entry must have the same bits, but for the sign of a zero. */
#define TEST_SAME_BITS 0

#define TEST_LENGTH(array) ((PetscInt)(sizeof(array) / sizeof((array)[0])))

/* driver.c */

/* Initialises PETSc and runs check(0), ..., check(ncases - 1). -case n runs one of them, and -cases n that many. */
int TestMain(int argc, char **argv, PetscInt ncases, PetscErrorCode (*check)(PetscInt));
/* The size of PETSC_COMM_WORLD and this process's rank in it. */
PetscInt TestNumRanks(void);
PetscInt TestRank(void);

typedef struct {
  PetscInt seed, most;
  char     solver[256];
} TestSoak;

/* Case n of a soak, from the options -first, -stride, -most and -solver. The argument is the default of -most. */
PetscErrorCode TestGetSoak(PetscInt n, PetscInt most, TestSoak *soak);

/* random.c */

typedef enum {
  TEST_SYMMETRIC,         /* real and positive definite, or semidefinite without walls and shift */
  TEST_NONSYMMETRIC,      /* complex too in a complex build */
  TEST_HERMITIAN,         /* TEST_SYMMETRIC in a real build */
  TEST_COMPLEX_SYMMETRIC, /* likewise */
} TestSymmetry;

/* A diffusion-like stencil matrix with random coefficients. A member that is left zero gives the plainest choice. */
typedef struct {
  PetscInt       size[3];     /* 0 beyond the dimension */
  DMBoundaryType boundary[3]; /* NONE and GHOSTED are Dirichlet walls, eliminated from the matrix */
  PetscInt       radius, dof;
  PetscBool      box;
  TestSymmetry   symmetry;
  PetscReal      strength[3]; /* of the couplings along each axis */
  PetscBool      crossed; /* halfway through the grid the strengths move on by one axis, which calls for high grids */
  PetscReal      shift;   /* of the diagonal */
  PetscBool      neumann; /* no flux through the walls */
  PetscBool      kept;    /* the outermost points have Dirichlet rows, whose columns stay in the matrix */
  PetscReal      holes;   /* the share of scattered points that have such rows */
  PetscBool      uneven;  /* the last rank along each axis owns most of it */
  PetscInt       cuts;    /* if not 0, the seed of a random arrangement of the ranks, with random ranges */
  PetscInt       seed;
} TestSpec;

/* A number in [0, 1) that depends on the arguments alone, and so not on the number of ranks. */
PetscReal TestRandom(PetscInt seed, PetscInt a, PetscInt b);
/* A nonsingular problem of any kind, on a small grid that fits four ranks. */
TestSpec TestDrawSpec(PetscInt seed);
/* Options for a tree of any type with either transfer. The string lasts until the next call. */
const char *TestDrawTree(const TestSpec *spec);
/* Whether the matrix is Hermitian once its Dirichlet rows and their columns are left out. */
PetscBool TestIsHermitian(const TestSpec *spec);

/* grid.c */

PetscInt       TestDimension(const TestSpec *spec);
PetscErrorCode TestCreateDMDA(MPI_Comm comm, const TestSpec *spec, DM *dm);
/* The number of points that this rank owns, and the grid index of one of them. */
PetscInt TestCountPoints(const DMDALocalInfo *info);
void     TestLocatePoint(const DMDALocalInfo *info, PetscInt point, PetscInt index[3]);
/* The position of a point in natural ordering, x fastest. */
PetscInt TestNaturalPoint(const DMDALocalInfo *info, const PetscInt index[3]);

/* matrix.c */

/* Overwrites the values of a matrix from DMCreateMatrix(). */
PetscErrorCode TestFillMatrix(DM dm, const TestSpec *spec, Mat A);
/* Uniform noise in [-1, 1), the same on any number of ranks. */
PetscErrorCode TestFillVector(DM dm, PetscInt seed, Vec v);
/* Overwrites or creates the entry that couples the first unknowns of two points. */
PetscErrorCode TestSetEntry(DM dm, Mat A, const PetscInt row[3], const PetscInt column[3], PetscScalar value);

/* system.c */

typedef struct {
  DM  dm;
  Mat A;
  Vec b, x;
  KSP ksp;
  PC  pc;
} TestSystem;

/* The grid, the matrix and a noisy right-hand side, with no solver yet. */
PetscErrorCode TestCreateSystem(MPI_Comm comm, const TestSpec *spec, TestSystem *system);
PetscErrorCode TestDestroySystem(TestSystem *system);
/* Multiplies each equation by a random factor of up to so many decades either way, and perhaps by a random sign. */
PetscErrorCode TestScaleRows(TestSystem *system, PetscReal decades, PetscBool signs);
/* Replaces the solver by a new PCFDM with these options, by default inside right-preconditioned GMRES. */
PetscErrorCode TestUseSolver(TestSystem *system, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
/* Solves from zero. Fails unless the true residual falls by 1e-8 within the given number of iterations. */
PetscErrorCode TestSolve(TestSystem *system, PetscInt ceiling);
/* Prints the iterations of the last solve, for the runner to compare with tests/counts.txt. See tests/counts.py. */
PetscErrorCode TestReportCount(KSP ksp, const char needs[], const char format[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);
/* Fails unless the preconditioner maps b to this vector, within a relative tolerance. */
PetscErrorCode TestApplyGives(TestSystem *system, Vec expected, PetscReal tolerance);
/* Fails unless the preconditioner gives the same bits as one that is newly set up with these options. */
PetscErrorCode TestActsLikeFresh(TestSystem *system, const char options[]);
PetscErrorCode TestActsLikeFreshWithin(TestSystem *system, const char options[], PetscReal tolerance);

/* sources.c */

typedef enum {
  TEST_STAG,
  TEST_NATURAL, /* without a DM, and with any split of the rows */
  TEST_SHELL,   /* matrix-free */
  TEST_REDUCED, /* to most of its rows, which leaves a mark on the DMDA */
  TEST_STRAY,   /* in natural order, with one more coupling anywhere */
  TEST_SOURCES
} TestSource;

/* The same matrix from another source, with A times seeded noise as its right-hand side. Overwrites the first x. */
PetscErrorCode TestCreateFromSource(const TestSystem *system, TestSource source, PetscInt seed, TestSystem *other);

/* Fails unless the solver either refuses the matrix and names a remedy, or solves it. */
PetscErrorCode TestSolveOrRefuse(TestSystem *system, PetscInt ceiling);

/* compare.c */

/* Copies onto every rank of comm in natural ordering. dm is NULL on ranks that hold no part of the grid. */
PetscErrorCode TestCreateNaturalOrder(MPI_Comm comm, DM dm, IS *order);
PetscErrorCode TestGatherMatrix(Mat A, IS rows, IS columns, Mat *whole);
PetscErrorCode TestGatherVector(DM dm, Vec v, Vec *whole);
/* These fail if the difference exceeds the tolerance, relative to the expected value, or is not a number. */
PetscErrorCode TestVectorsAgree(Vec actual, Vec expected, PetscReal tolerance, const char what[]);
PetscErrorCode TestMatricesAgree(Mat actual, Mat expected, PetscReal tolerance, const char what[]);
/* PETSc's LU factorisation of a sequential matrix in which empty rows count as rows of the identity. */
PetscErrorCode TestCreateExactSolver(Mat A, KSP *ksp);
/* Fails unless the ranges of these sequential matrices are orthogonal and together span the whole space. */
PetscErrorCode TestSpacesDecompose(PetscInt count, const Mat P[]);

/* families.c */

/* Like TestDrawSpec(), but the grid of each family is large enough for a DMDA on four ranks. */
TestSpec  TestDrawCoarsenable(PetscInt seed);
PetscBool TestFamilyExists(const TestSpec *spec, PetscInt family);
/* The fine index of a family's first point along an axis. */
PetscInt TestFirstPoint(const TestSpec *spec, PetscInt family, PetscInt axis);
/* The matrix from FDMCreateInterpolation(), whole on every rank and in natural ordering. */
PetscErrorCode TestGatherInterpolation(DM fine, PetscInt family, Mat *whole);

/* tree.c */

/* A grid of a set-up PCFDM, whole on every rank and in natural ordering. */
typedef struct {
  PCFDMGridInfo info;
  IS            order;
  Mat           A, P, R;
} TestGrid;

typedef struct {
  PetscInt  count;
  TestGrid *grid;
} TestTree;

PetscErrorCode TestGatherTree(PC pc, TestTree *tree);
PetscErrorCode TestDestroyTree(TestTree *tree);
/* How often one cycle comes to a grid. */
PetscErrorCode TestCountVisits(PC pc, PetscInt i, PetscInt *visits);

/* products.c */

/*
  Fails unless the finest operator is the user's matrix, and each other one that is not lumped is R A P, or its planes if
  the grid is decoupled.
*/
PetscErrorCode TestTreeIsGalerkin(const TestSystem *system, PetscBool hermitian, PetscReal tolerance);

/* reference.c */

/* Applies the preconditioner to b, giving x. Fails unless PETSc's algebra on the grids that it hands out agrees. */
PetscErrorCode TestActsLikeReference(const TestSystem *system, PetscReal tolerance);

/* heap.c */

/* The bytes that this process has allocated and not freed. */
PetscLogDouble TestHeapBytes(void);

/* errors.c */

PetscErrorCode TestCatchErrors(void);
PetscErrorCode TestCheckCaught(PetscErrorCode actual, PetscErrorCode expected, const char *const words[]);
/* Fails unless the text contains each word of a list that ends with NULL. */
PetscErrorCode TestContains(const char text[], const char *const words[]);

/* The text that PCView() prints on the first rank, on every rank. */
PetscErrorCode TestCaptureView(PC pc, char text[], size_t size);

/* Fails unless the call raises this error on every rank, with one message that contains each of the given strings. */
#define TestFails(call, code, ...) \
  do { \
    PetscCall(TestCatchErrors()); \
    PetscCall(TestCheckCaught(call, code, (const char *const[]){__VA_ARGS__, NULL})); \
  } while (0)

#endif
