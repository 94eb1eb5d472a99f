#include "pc/clusters/clusters.h"
#include "pc/clusters/blocks.h"
#include "pc/clusters/hierarchy.h"
#include "pc/clusters/modes.h"
#include "pc/coarse/coarse.h"

/*
  Gives the solver its matrix: in blocks for our own types of PC, and as AIJ for all others. A PCSHELL without functions,
  as -fdm_clusters_pc_type shell makes it, stands for the aggregation. Only at its use is it known that the program gives
  it none, and reading the options again brings it back.
*/
static PetscErrorCode PrepareSolver(const FDMClusters *clusters)
{
  PetscBool empty, ours;
  Mat       A;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(clusters->ksp, &pc));
  PetscCall(FDMIsEmptyShell(pc, &empty));
  if (empty) PetscCall(PCSetType(pc, PCFDMAGGREGATION));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &ours, PCFDMCLUSTERS, PCFDMAGGREGATION, ""));
  PetscCall(PCGetOperators(pc, NULL, &A));
  if (ours || clusters->nmodes == 1) {
    if (A != clusters->A) PetscCall(KSPSetOperators(clusters->ksp, clusters->A, clusters->A));
  } else if (A == clusters->A) {
    PetscCall(FDMHierarchyExport(clusters->A, &A));
    PetscCall(KSPSetOperators(clusters->ksp, A, A));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the clusters and sets their solver up, given the grid, the width, the scale, the modes and the KSP. Collective. */
PetscErrorCode FDMClustersSetUp(FDMClusters *clusters)
{
  const FDMGrid *grid  = clusters->grid;
  FDMAggregates  nodes = {0};

  PetscFunctionBegin;
  if (clusters->elastic) PetscCall(PetscCalloc1(grid->box->size, &clusters->stiffness));
  PetscCall(FDMClustersFind(clusters));
  if (clusters->modes)
    PetscCall(FDMModesOrthogonalise((PetscInt)grid->box->size, clusters->labels, grid->dof, clusters->nmodes,
                                    clusters->modes, clusters->count, &nodes.modes));
  PetscCallMPI(MPI_Scan(&clusters->count, &clusters->first, 1, MPIU_INT, MPI_SUM, grid->layout->subcomm->comm));
  clusters->first -= clusters->count;
  for (ptrdiff_t cell = 0; cell < grid->box->size; cell++)
    clusters->labels[cell] += clusters->labels[cell] < 0 ? 0 : clusters->first;
  const FDMFields fields[] = {
      {clusters->labels, clusters->labels, 1, sizeof(PetscInt)},
      {clusters->modes, clusters->modes, 1, (size_t)(grid->dof * clusters->nmodes) * sizeof(PetscReal)},
      {clusters->stiffness, clusters->stiffness, 1, sizeof(PetscReal)}};
  PetscCall(
      FDMLayoutExchange(grid->layout, FDM_HALO_STENCIL, clusters->elastic ? 3 : (clusters->modes ? 2 : 1), fields));
  PetscCall(FDMClustersCreateMatrix(clusters, &clusters->A, &nodes.links));
  PetscCall(PetscFree(clusters->stiffness));
  PetscCall(MatCreateVecs(clusters->A, &clusters->x, &clusters->b));
  if (clusters->modes) PetscCall(FDMHierarchySetNodes(clusters->A, &nodes));
  PetscCall(FDMAggregatesDestroy(&nodes));
  PetscCall(KSPSetOperators(clusters->ksp, clusters->A, clusters->A));
  PetscCall(PrepareSolver(clusters));
  PetscCall(FDMSolverSetUp(clusters->ksp, &grid->work->inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Restricts the unknowns of one point to the coefficients of its cluster, or interpolates those. Both add. */
FDM_SPECIALISED void TransferPoint(const FDMClusters *clusters, ptrdiff_t dof, ptrdiff_t k, PetscBool up,
                                   FDMVector vector, ptrdiff_t cell, PetscScalar *restrict own)
{
  FDM_UNROLLED
  for (ptrdiff_t r = 0; r < dof; r++) {
    const PetscReal *modes = clusters->modes + (cell * dof + r) * k;
    const ptrdiff_t  at    = r * clusters->grid->box->size + cell;
    PetscScalar      entry = FDMVectorGet(vector, at);

    FDM_UNROLLED
    for (ptrdiff_t m = 0; m < k; m++) {
      if (up) entry += modes[m] * own[m];
      else own[m] += modes[m] * entry;
    }
    if (up) FDMVectorSet(vector, at, entry);
  }
}

/* Does so for all points. */
FDM_SPECIALISED void Transfer(const FDMClusters *clusters, PetscBool up, FDMVector vector, PetscScalar coefficients[])
{
  const FDMGrid  *grid = clusters->grid;
  const ptrdiff_t dof = grid->dof, k = clusters->nmodes;

  FDMForClasses (grid, parity) {
    FDMForTiles (tile, grid, parity, &grid->box->owned, PETSC_TRUE) {
      for (ptrdiff_t cell = tile.at; cell < tile.at + tile.n; cell++) {
        if (clusters->labels[cell] < 0) continue;
        PetscScalar *own = coefficients + (clusters->labels[cell] - clusters->first) * k;

        if (!clusters->modes && up) FDMVectorSet(vector, cell, FDMVectorGet(vector, cell) + *own);
        else if (!clusters->modes) *own += FDMVectorGet(vector, cell);
        else if (dof == 2 && k == 3) TransferPoint(clusters, 2, 3, up, vector, cell, own);
        else if (dof == 3 && k == 6) TransferPoint(clusters, 3, 6, up, vector, cell, own);
        else TransferPoint(clusters, dof, k, up, vector, cell, own);
      }
    }
  }
  grid->work->flops += 2.0 * (PetscLogDouble)FDMWindowPoints(&grid->box->owned) * (PetscLogDouble)(dof * k);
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
  PetscCall(PrepareSolver(clusters));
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
  PetscCall(MatDestroy(&clusters->A));
  PetscCall(VecDestroy(&clusters->b));
  PetscCall(VecDestroy(&clusters->x));
  *clusters = (FDMClusters){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
