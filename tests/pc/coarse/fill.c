/* The sparse factors of a whole problem cost about what PETSc's LU does, whichever couplings vanish. */
// run: quick
#include "support/support.h"

#define PERIODIC DM_BOUNDARY_PERIODIC

typedef enum {
  ALL,      /* no coupling vanishes */
  FORWARD,  /* a point takes nothing from those after it along x, as in upwind differences */
  BACKWARD, /* nor from those before it */
  VORTEX,   /* nor from those downstream in a flow round the middle of the x-y plane */
  RANDOM,   /* each pair of points is coupled one way only */
  STRATA,   /* the unknowns are vertices, edges and cells: the points of a star stencil on a grid twice as fine */
  STAGGERED /* the first unknown of a point is a constraint on the others, and has no diagonal */
} Pattern;

static const struct {
  TestSpec spec;
  Pattern  pattern;
} cases[] = {
    {{.size = {48, 40}}, ALL},
    {{.size = {48, 40}}, FORWARD},
    {{.size = {48, 40}}, BACKWARD},
    {{.size = {48, 40}}, VORTEX},
    {{.size = {48, 40}, .box = PETSC_TRUE}, RANDOM},
    {{.size = {48, 40}, .box = PETSC_TRUE, .holes = 0.1}, BACKWARD},
    {{.size = {48, 40}, .boundary = {PERIODIC, PERIODIC}}, BACKWARD},
    {{.size = {36, 30}, .dof = 2}, BACKWARD},
    {{.size = {24, 20}, .dof = 3}, STAGGERED},
    {{.size = {24, 20}, .dof = 4, .box = PETSC_TRUE}, STRATA},
    {{.size = {12, 11, 10}}, RANDOM},
    {{.size = {10, 9, 8}, .box = PETSC_TRUE}, VORTEX},
    {{.size = {10, 9, 8}, .boundary = {PERIODIC, PERIODIC}}, VORTEX},
    {{.size = {6, 7, 5}, .dof = 4}, STAGGERED},
};

/* Whether the entry in a row and a column vanishes. The grid is on one rank, and so in natural order. */
static PetscBool Vanishes(const DMDALocalInfo *info, Pattern pattern, PetscInt row, PetscInt column)
{
  const PetscInt p = row / info->dof, q = column / info->dof, c = row % info->dof, e = column % info->dof;
  PetscInt       from[3], to[3];

  TestLocatePoint(info, p, from);
  TestLocatePoint(info, q, to);
  const PetscInt dx = (to[0] - from[0] + 1 + info->mx) % info->mx - 1,
                 dy = (to[1] - from[1] + 1 + info->my) % info->my - 1;

  switch (pattern) {
  case FORWARD:
    return (PetscBool)(dx > 0);
  case BACKWARD:
    return (PetscBool)(dx < 0);
  case VORTEX:
    return (PetscBool)(dy * (2 * from[0] - info->mx) > dx * (2 * from[1] - info->my));
  case RANDOM:
    return (PetscBool)(p != q && (TestRandom(1, PetscMin(p, q), PetscMax(p, q)) < 0.5) == (p < q));
  case STRATA:
    return (PetscBool)(PetscAbsInt(2 * dx + e % 2 - c % 2) + PetscAbsInt(2 * dy + e / 2 - c / 2) > 1);
  case STAGGERED:
    if (!c && !e) return PETSC_TRUE;
    if (!c) return (PetscBool)(p != q && to[e - 1] <= from[e - 1]);
    if (!e) return (PetscBool)(p != q && to[c - 1] >= from[c - 1]);
    return (PetscBool)(c != e);
  default:
    return PETSC_FALSE;
  }
}

/* The zeros stay in the matrix, as they do when a program fills that of a DMDA. Between strata a DMStag has none. */
static PetscErrorCode Thin(TestSystem *system, Pattern pattern)
{
  DMDALocalInfo info;
  PetscInt      n;
  Mat           thin;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(system->dm, &info));
  PetscCall(MatGetSize(system->A, &n, NULL));
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_WORLD, n, n, 27 * info.dof, NULL, &thin));
  for (PetscInt i = 0; i < n; i++) {
    const PetscScalar *values;
    const PetscInt    *columns;
    PetscInt           count;

    PetscCall(MatGetRow(system->A, i, &count, &columns, &values));
    for (PetscInt k = 0; k < count; k++) {
      const PetscBool vanishes = Vanishes(&info, pattern, i, columns[k]);

      if (vanishes && pattern == STRATA) continue;
      PetscCall(MatSetValue(thin, i, columns[k], vanishes ? 0 : values[k], INSERT_VALUES));
    }
    PetscCall(MatRestoreRow(system->A, i, &count, &columns, &values));
  }
  PetscCall(MatAssemblyBegin(thin, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(thin, MAT_FINAL_ASSEMBLY));
  PetscCall(MatSetDM(thin, system->dm));
  PetscCall(MatDestroy(&system->A));
  system->A = thin;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The flops of a set-up, and those of an application, which are twice the entries of the factors. */
static PetscErrorCode Measure(TestSystem *system, const char options[], PetscLogDouble flops[2])
{
  PetscLogDouble start, ready, end;

  PetscFunctionBeginUser;
  PetscCall(TestUseSolver(system, "%s", options));
  PetscCall(PetscGetFlops(&start));
  PetscCall(PCSetUp(system->pc));
  PetscCall(PetscGetFlops(&ready));
  PetscCall(PCApply(system->pc, system->b, system->x));
  PetscCall(PetscGetFlops(&end));
  flops[0] = ready - start;
  flops[1] = end - ready;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  TestSpec       spec = cases[n].spec;
  TestSystem     system;
  PetscLogDouble ours[2], theirs[2];

  PetscFunctionBeginUser;
  spec.symmetry = TEST_NONSYMMETRIC;
  spec.shift    = 0.01;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &spec, &system));
  PetscCall(Thin(&system, cases[n].pattern));
  PetscCall(Measure(&system, "-pc_type lu -pc_factor_shift_type inblocks", theirs));
  PetscCall(Measure(&system, "-pc_fdm_levels 1", ours));
  for (PetscInt k = 0; k < 2 && PetscDefined(USE_LOG); k++)
    PetscCheck(ours[k] > 0 && ours[k] < 1.2 * theirs[k], PETSC_COMM_SELF, PETSC_ERR_PLIB,
               "%s takes %g flops, and %g with PETSc's LU", k ? "An application" : "The set-up", ours[k], theirs[k]);
  PetscCall(TestSolve(&system, 1));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(cases), Check);
}
