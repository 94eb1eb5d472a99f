/* The box mesh of a DMPlex gives the grid by itself: of its vertices or of its cells, also if those are triangles. */
// run: ranks=1 quick
// run: ranks=3
#include <petscdmplex.h>
#include "support/support.h"

#define NX 24
#define NY 18

static PetscErrorCode CreateTriangles(DM *dm)
{
  static PetscInt  cells[NY][NX][6];
  static PetscReal vertices[NY + 1][NX + 1][2];

  PetscFunctionBeginUser;
  for (PetscInt j = 0; j <= NY; j++) {
    for (PetscInt i = 0; i <= NX; i++) {
      const PetscInt v = j * (NX + 1) + i, corners[6] = {v, v + 1, v + NX + 2, v, v + NX + 2, v + NX + 1};

      vertices[j][i][0] = PetscSqr((PetscReal)i / NX);
      vertices[j][i][1] = (PetscReal)j / NY;
      if (i < NX && j < NY) PetscCall(PetscArraycpy(cells[j][i], corners, 6));
    }
  }
  PetscCall(DMPlexCreateFromCellListPetsc(PETSC_COMM_WORLD, 2, 2 * NX * NY, (NX + 1) * (NY + 1), 3, PETSC_TRUE,
                                          &cells[0][0][0], 2, &vertices[0][0][0], dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMesh(PetscInt n, DM *dm)
{
  PetscOptions options;
  DM           spread;

  PetscFunctionBeginUser;
  if (n % 3) {
    PetscCall(PetscOptionsCreate(&options));
    PetscCall(PetscOptionsInsertString(options, "-dm_plex_simplex 0 -dm_distribute 0"));
    PetscCall(PetscOptionsInsertString(options, n == 1 ? "-dm_plex_dim 3 -dm_plex_box_faces 9,8,7"
                                                       : "-dm_plex_box_faces 24,18 -dm_plex_box_bd periodic,none"));
    PetscCall(PetscOptionsPush(options));
    PetscCall(DMCreate(PETSC_COMM_WORLD, dm));
    PetscCall(DMSetType(*dm, DMPLEX));
    PetscCall(DMSetFromOptions(*dm));
    PetscCall(PetscOptionsPop());
    PetscCall(PetscOptionsDestroy(&options));
  } else PetscCall(CreateTriangles(dm));
  PetscCall(DMSetBasicAdjacency(*dm, (PetscBool)(n > 0), (PetscBool)!n));
  PetscCall(DMPlexDistribute(*dm, 1, NULL, &spread));
  if (spread) PetscCall(DMDestroy(dm));
  if (spread) *dm = spread;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Laplacian of the graph of the matrix, with a small shift. */
static PetscErrorCode Fill(Mat A)
{
  const PetscInt *columns;
  PetscInt        first, end, n;
  Mat             pattern;

  PetscFunctionBeginUser;
  PetscCall(MatDuplicate(A, MAT_DO_NOT_COPY_VALUES, &pattern));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    PetscCall(MatGetRow(pattern, row, &n, &columns, NULL));
    for (PetscInt k = 0; k < n; k++)
      PetscCall(MatSetValue(A, row, columns[k], columns[k] == row ? (PetscReal)n - 0.99 : -1, INSERT_VALUES));
    PetscCall(MatRestoreRow(pattern, row, &n, &columns, NULL));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDestroy(&pattern));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PetscInt n)
{
  static const char *const grids[] = {"25x19, 1 unknown", "9x8x7, 1 unknown", "24x18, periodic in x, 1 unknown",
                                      "24x18, 2 unknown"};
  TestSystem               system  = {.dm = NULL};
  PetscSection             section;
  PetscInt                 first, end;
  char                     view[8192];

  PetscFunctionBeginUser;
  PetscCall(CreateMesh(n, &system.dm));
  PetscCall(PetscSectionCreate(PETSC_COMM_WORLD, &section));
  PetscCall(DMPlexGetChart(system.dm, &first, &end));
  PetscCall(PetscSectionSetChart(section, first, end));
  PetscCall((n ? DMPlexGetHeightStratum : DMPlexGetDepthStratum)(system.dm, 0, &first, &end));
  for (PetscInt p = first; p < end; p++) PetscCall(PetscSectionSetDof(section, p, 1));
  PetscCall(PetscSectionSetUp(section));
  PetscCall(DMSetLocalSection(system.dm, section));
  PetscCall(PetscSectionDestroy(&section));
  PetscCall(DMCreateMatrix(system.dm, &system.A));
  PetscCall(Fill(system.A));
  PetscCall(MatCreateVecs(system.A, &system.x, &system.b));
  PetscCall(VecSetRandom(system.b, NULL));
  PetscCall(TestUseSolver(&system, "-ksp_type cg"));
  PetscCall(TestSolve(&system, 10));
  PetscCall(TestCaptureView(system.pc, view, sizeof(view)));
  PetscCall(TestContains(view, (const char *const[]){grids[n], "DMPlex", NULL}));
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 4, Check);
}
