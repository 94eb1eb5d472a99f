#include "pc/clusters/clusters.h"
#include "pc/clusters/hierarchy.h"
#include "pc/clusters/modes.h"
#include "pc/coarse/coarse.h"

/*
  A PCSHELL without functions, as -fdm_clusters_pc_type shell makes it, stands for the aggregation. Only at its use is
  it known that the program gives it none, and reading the options again brings it back.
*/
static PetscErrorCode ReplaceEmptyShell(KSP ksp)
{
  PetscBool empty;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(FDMIsEmptyShell(pc, &empty));
  if (empty) PetscCall(PCSetType(pc, PCFDMAGGREGATION));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the clusters and sets their solver up, given the grid, the width, the scale, the modes and the KSP. Collective. */
PetscErrorCode FDMClustersSetUp(FDMClusters *clusters)
{
  const FDMGrid *grid   = clusters->grid;
  PetscReal     *coarse = NULL;
  Mat            A;

  PetscFunctionBegin;
  PetscCall(FDMClustersFind(clusters));
  if (clusters->modes)
    PetscCall(FDMModesOrthogonalise((PetscInt)grid->box->size, clusters->labels, grid->dof, clusters->nmodes,
                                    clusters->modes, clusters->count, &coarse));
  PetscCallMPI(MPI_Scan(&clusters->count, &clusters->first, 1, MPIU_INT, MPI_SUM, grid->layout->subcomm->comm));
  clusters->first -= clusters->count;
  for (ptrdiff_t cell = 0; cell < grid->box->size; cell++)
    clusters->labels[cell] += clusters->labels[cell] < 0 ? 0 : clusters->first;
  const FDMFields both[] = {
      {clusters->labels, clusters->labels, 1, sizeof(PetscInt)},
      {clusters->modes, clusters->modes, 1, (size_t)(grid->dof * clusters->nmodes) * sizeof(PetscReal)}};
  PetscCall(FDMLayoutExchange(grid->layout, FDM_HALO_STENCIL, clusters->modes ? 2 : 1, both));
  PetscCall(FDMClustersCreateMatrix(clusters, &A));
  PetscCall(MatCreateVecs(A, &clusters->x, &clusters->b));
  PetscCall(KSPSetOperators(clusters->ksp, A, A));
  if (clusters->modes) PetscCall(FDMHierarchySetModes(A, coarse));
  PetscCall(PetscFree(coarse));
  PetscCall(MatDestroy(&A));
  PetscCall(ReplaceEmptyShell(clusters->ksp));
  PetscCall(FDMSolverSetUp(clusters->ksp, &grid->work->inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the restriction of a vector of the grid to the coefficients of the modes, or their interpolation to the
   vector. */
static inline void Transfer(const FDMClusters *clusters, PetscBool up, FDMVector vector, PetscScalar coefficients[])
{
  const FDMGrid  *grid = clusters->grid;
  const ptrdiff_t k    = clusters->nmodes;

  FDMForClasses (grid, parity) {
    FDMForTiles (tile, grid, parity, &grid->box->owned, PETSC_TRUE) {
      for (ptrdiff_t cell = tile.at; cell < tile.at + tile.n; cell++) {
        if (clusters->labels[cell] < 0) continue;
        PetscScalar *own = coefficients + (clusters->labels[cell] - clusters->first) * k;

        if (!clusters->modes && up) FDMVectorSet(vector, cell, FDMVectorGet(vector, cell) + *own);
        else if (!clusters->modes) *own += FDMVectorGet(vector, cell);
        for (ptrdiff_t r = 0; clusters->modes && r < grid->dof; r++) {
          const PetscReal  *modes = clusters->modes + (cell * grid->dof + r) * k;
          const PetscScalar entry = FDMVectorGet(vector, r * grid->box->size + cell);
          PetscScalar       sum   = 0;

          for (ptrdiff_t m = 0; m < k && up; m++) sum += modes[m] * own[m];
          for (ptrdiff_t m = 0; m < k && !up; m++) own[m] += modes[m] * entry;
          if (up) FDMVectorSet(vector, r * grid->box->size + cell, entry + sum);
        }
      }
    }
  }
  grid->work->flops += 2.0 * (PetscLogDouble)FDMWindowPoints(&grid->box->owned) * (PetscLogDouble)(grid->dof * k);
}

/* Corrects u for A u = f, starting from zero or from u. Collective. */
PetscErrorCode FDMClustersCorrect(const FDMClusters *clusters, FDMVectors vectors, PetscBool zero)
{
  const FDMGrid     *grid = clusters->grid;
  const PetscScalar *solution;
  PetscScalar       *array;

  PetscFunctionBegin;
  if (zero) FDMGridClear(grid, vectors.u);
  else PetscCall(FDMGridFindResidual(grid, vectors, PETSC_FALSE));
  PetscCall(FDMWorkEnter(grid->work, FDM_PHASE_CLUSTER_SOLVE));
  PetscCall(VecGetArrayWrite(clusters->b, &array));
  PetscCall(PetscArrayzero(array, clusters->count * clusters->nmodes));
  Transfer(clusters, PETSC_FALSE, zero ? vectors.f : FDMGridScratch(grid, vectors), array);
  PetscCall(VecRestoreArrayWrite(clusters->b, &array));
  PetscCall(ReplaceEmptyShell(clusters->ksp));
  PetscCall(KSPSolve(clusters->ksp, clusters->b, clusters->x));
  PetscCall(FDMSolverCheck(clusters->ksp, &grid->work->inner));
  PetscCall(VecScale(clusters->x, clusters->scale));
  PetscCall(VecGetArrayRead(clusters->x, &solution));
  Transfer(clusters, PETSC_TRUE, vectors.u, (PetscScalar *)solution);
  PetscCall(VecRestoreArrayRead(clusters->x, &solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FDMClustersDestroy(FDMClusters *clusters)
{
  PetscFunctionBegin;
  if (clusters->ksp) PetscCall(KSPReset(clusters->ksp));
  PetscCall(PetscFree(clusters->modes));
  PetscCall(VecDestroy(&clusters->b));
  PetscCall(VecDestroy(&clusters->x));
  *clusters = (FDMClusters){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
