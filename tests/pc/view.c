/* PCView() gives the settings, and a table of levels that agrees with the grids which the PC hands out. */
// run: ranks=1,3
// run: ranks=2 quick
#include <stdlib.h>
#include <string.h>
#include "support/support.h"

static const struct {
  TestSpec    spec;
  const char *options, *words[6];
} views[] = {
    {{.size = {31, 31}},
     "-pc_fdm_gamma 2,2,2,2 -pc_fdm_levels 4 -pc_fdm_transfer geometric",
     {"whole necessary tree", "2,2,2,2", "geometric", "redblack", "4 levels, 37 grids"}},
    {{.size = {40, 33}, .strength = {1e-3, 1}},
     "-pc_fdm_smoother sor -pc_fdm_omega 1.25 -pc_fdm_sweeps 2,3",
     {"adaptive", "sor", "1.25", "2,3", "memory"}},
    {{.size = {9, 9, 9}, .kept = PETSC_TRUE}, "-pc_fdm_tree full -pc_fdm_levels 2", {"full", "7x7x7", "386 rows"}},
    {{.size = {64, 64}, .strength = {1, 1e-2}, .crossed = PETSC_TRUE}, "", {"high in", "weak"}},
    {{.size = {64, 64}, .strength = {1, 1e-2}, .crossed = PETSC_TRUE},
     "-pc_fdm_threshold 0",
     {"threshold 0.,0.001", "branches: 0"}},
    {{.size = {64, 64}, .strength = {1, 1e-2}, .crossed = PETSC_TRUE},
     "-pc_fdm_threshold 0.3,0.9",
     {"threshold 0.3,0.9", "branches: 0"}},
    {{.size = {64, 64}}, "", {"sweeps 2,2\n"}},
    {{.size = {64, 64}}, "-pc_fdm_sweeps 1,1", {"sweeps 1,1\n"}},
    {{.size = {200, 200}, .strength = {1, 1e-2}, .crossed = PETSC_TRUE}, "", {"sweeps 1,1 or 2,2\n"}},
    {{.size = {20, 20}}, "-pc_fdm_levels 1", {"sweeps none\n"}},
    {{.size = {31, 31}}, "-pc_fdm_gamma 2,2,2,2", {"pruned necessary tree", "branches are pruned"}},
    {{.size = {31, 31}}, "-pc_fdm_gamma 2", {"pruned necessary tree", "branches are pruned"}},
    {{.size = {31, 31}}, "-pc_fdm_gamma 2,2,2,2 -pc_fdm_tree necessary", {"whole necessary tree", "sweeps 1,1\n"}},
};

/* After the memory, a line names the sweeps of the smoothed grids at its depth and no others. */
static PetscErrorCode CheckSweeps(PC pc, PetscInt depth, const char line[])
{
  PetscInt count, shown = 0, taken = 0; /* sets of pairs, with one bit for each */

  PetscFunctionBeginUser;
  for (const char *c = line; *c && *c != '\n'; c++)
    if (*c == ',' && c[1] != ' ') shown |= 1 << (4 * (c[-1] - '0') + c[1] - '0');
  PetscCall(PCFDMGetNumGrids(pc, &count));
  for (PetscInt i = 0; i < count; i++) {
    PCFDMGridInfo info;

    PetscCall(PCFDMGetGridInfo(pc, i, &info));
    if (info.depth == depth && info.role == PC_FDM_GRID_SMOOTHED) taken |= 1 << (4 * info.sweeps[0] + info.sweeps[1]);
  }
  PetscCheck(shown == taken, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Depth %" PetscInt_FMT " takes other sweeps than in: %s",
             depth, line);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A line has the depth, the first grid, the numbers of grids and of points, the work in units of N, and the memory. */
static PetscErrorCode CheckLevel(PC pc, PetscInt depth, char *line)
{
  PetscReal grids = 0, points = 0, work = 0, finest = 0;
  PetscInt  count;

  PetscFunctionBeginUser;
  PetscCall(PCFDMGetNumGrids(pc, &count));
  for (PetscInt i = 0; i < count; i++) {
    PCFDMGridInfo info;
    PetscInt      visits;

    PetscCall(PCFDMGetGridInfo(pc, i, &info));
    const PetscReal size = (PetscReal)(info.size[0] * info.size[1] * info.size[2]);
    if (!i) finest = size;
    if (info.depth != depth || info.role == PC_FDM_GRID_RELAY) continue;
    PetscCall(TestCountVisits(pc, i, &visits));
    grids += 1;
    points += size;
    work += (PetscReal)visits * size / finest;
  }
  char      *rest  = line;
  const long shown = strtol(rest, &rest, 10);
  rest += strspn(rest, " ");
  rest += strcspn(rest, " ");
  const double showngrids = strtod(rest, &rest), shownpoints = strtod(rest, &rest), shownwork = strtod(rest, &rest);
  PetscCheck(shown == depth && showngrids == grids && shownpoints == points && PetscAbsReal(shownwork - work) < 1e-3,
             PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "Depth %" PetscInt_FMT " has %g grids, %g points and work %g, but the view goes on: %s", depth,
             (double)grids, (double)points, (double)work, line);
  PetscCheck(depth || strtod(rest, NULL) * 1e6 > 3 * points * sizeof(PetscScalar), PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "The finest grid has too little memory: %s", line);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  char       text[16384] = "";
  TestSystem system;
  PetscInt   count, deepest = 0;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &views[n].spec, &system));
  PetscCall(TestUseSolver(&system, "%s", views[n].options));
  PetscCall(TestCaptureView(system.pc, text, sizeof(text)));
  PetscCall(TestContains(text, (const char *const[]){"type: fdm", "tree", NULL}));
  if (!strstr(views[n].options, "sweeps")) PetscCall(TestContains(text, (const char *const[]){"sweeps chosen", NULL}));

  PetscCall(PCSetUp(system.pc));
  PetscCall(TestCaptureView(system.pc, text, sizeof(text)));
  PetscCall(TestContains(text, views[n].words));
  PetscCall(PCFDMGetNumGrids(system.pc, &count));
  for (PetscInt i = 0; i < count; i++) {
    PCFDMGridInfo info;

    PetscCall(PCFDMGetGridInfo(system.pc, i, &info));
    deepest = PetscMax(deepest, info.depth);
  }
  char *line = strstr(text, "first grid");
  for (PetscInt depth = 0; depth <= deepest; depth++) {
    if (line) line = strchr(line, '\n');
    PetscCheck(line, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The table of levels is missing or short: %s", text);
    PetscCall(CheckLevel(system.pc, depth, ++line));
    PetscCall(CheckSweeps(system.pc, depth, line));
  }
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, TEST_LENGTH(views), Check);
}
