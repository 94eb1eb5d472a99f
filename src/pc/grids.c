/* Hands out the grids of a set-up tree as PETSc objects. */
#include "pc/fdmimpl.h"
#include "stencil/export.h"

/* Gives each grid of a subtree its depth-first number less its parent's. The ranks of the root get the size. */
static PetscErrorCode FDMNodeCount(FDMNode *node, PetscInt *size)
{
  PetscInt sizes[FDM_MAX_CHILDREN] = {0};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < node->nchildren; k++)
    if (node->children[k]->grid) PetscCall(FDMNodeCount(node->children[k], &sizes[k]));
  PetscCall(FDMSubcommReduce(node->layout->subcomm, sizes, FDM_MAX_CHILDREN, MPIU_INT, MPI_MAX));
  *size = 1;
  for (PetscInt k = 0; k < node->nchildren; k++) {
    node->children[k]->number = *size;
    *size += sizes[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first rank of each grid writes its record. Every rank that holds some of it writes its bytes. */
static void FDMNodeRecord(FDMNode *node, PetscInt parent, PetscReal cycles, FDMRecord records[], PetscReal bytes[])
{
  const FDMPlan    *plan    = &node->plan;
  const FDMSubcomm *subcomm = node->layout->subcomm;

  node->number += PetscMax(parent, 0);
  bytes[node->number] = (PetscReal)node->bytes;
  cycles *= (PetscReal)plan->visits;
  if (subcomm->rank == 0) {
    const PCFDMGridInfo info = {parent,
                                plan->axis,
                                plan->high,
                                plan->depth,
                                plan->solver == FDM_COARSE_SAFE ? PC_FDM_GRID_SMOOTHED : plan->role,
                                plan->visits,
                                {plan->shape.n[0], plan->shape.n[1], plan->shape.n[2]},
                                subcomm->first,
                                subcomm->size,
                                (PetscBool)(node->grid->single || node->grid->parted),
                                {plan->sweeps[0], plan->sweeps[1]},
                                (PetscBool)(plan->correction == FDM_MULTIPLICATIVE),
                                node->transfer.decoupled,
                                (PetscBool)(plan->origin == FDM_OPERATOR_LUMPED)};

    records[node->number] = (FDMRecord){info, *plan, node->grid->ncouplings, node->nchildren, cycles, 0};
  }
  for (PetscInt k = 0; k < node->nchildren; k++)
    FDMNodeRecord(node->children[k], node->number, plan->correction == FDM_MULTIPLICATIVE && k ? 2 * cycles : cycles,
                  records, bytes);
}

/* Gives every rank the list of all grids of the present tree. Collective. */
PetscErrorCode PCFDMListGrids(PC pc)
{
  PC_FDM           *fdm = (PC_FDM *)pc->data;
  const FDMSubcomm *all = fdm->work.subcomms;
  PetscReal        *bytes;

  PetscFunctionBegin;
  PetscCheck(fdm->root, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "PCFDM has no grids, because its set-up has failed; run with -info for the cause");
  if (fdm->records) PetscFunctionReturn(PETSC_SUCCESS);
  if (fdm->root->grid) PetscCall(FDMNodeCount(fdm->root, &fdm->nrecords));
  PetscCall(FDMSubcommReduce(all, &fdm->nrecords, 1, MPIU_INT, MPI_MAX));
  PetscCall(PetscCalloc1(fdm->nrecords, &fdm->records));
  PetscCall(PetscCalloc1(fdm->nrecords, &bytes));
  FDMNodeRecord(fdm->root, -1, 1, fdm->records, bytes);
  PetscCall(FDMSubcommReduce(all, fdm->records, (size_t)fdm->nrecords * sizeof(FDMRecord), MPI_BYTE, MPI_BOR));
  PetscCall(FDMSubcommReduce(all, bytes, (size_t)fdm->nrecords, MPIU_REAL, MPIU_SUM));
  for (PetscInt k = 0; k < fdm->nrecords; k++) fdm->records[k].bytes = bytes[k];
  PetscCall(PetscFree(bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The node with a number, or NULL if this rank holds neither it nor its parent. */
static const FDMNode *FDMNodeFind(const FDMNode *node, PetscInt number)
{
  while (node->number != number) {
    PetscInt k = node->nchildren - 1;

    while (k >= 0 && node->children[k]->number > number) k--;
    if (k < 0) return NULL;
    node = node->children[k];
  }
  return node;
}

/* The finest grid is numbered as the user's is. */
static FDMNumbering NumberingOf(const PC_FDM *fdm, const FDMNode *node)
{
  const PetscInt *lo        = fdm->system.window.lo;
  FDMNumbering    numbering = {.layout = node ? node->layout : NULL, .dof = fdm->system.dof};

  if (node == fdm->root) numbering = (FDMNumbering){fdm->system.layout, {lo[0], lo[1], lo[2]}, fdm->system.dof, 0};
  if (node) numbering.local = FDMWindowPoints(&numbering.layout->box.owned) * numbering.dof;
  return numbering;
}

static PetscErrorCode CreateOperator(PC pc, const FDMNode *node, PetscInt number, Mat *A)
{
  const PC_FDM      *fdm       = (PC_FDM *)pc->data;
  const FDMNumbering numbering = NumberingOf(fdm, node);
  const FDMGrid     *grid      = node ? node->grid : NULL;
  PetscScalar       *recovered = NULL; /* the diagonal, where a factorisation has replaced it */

  PetscFunctionBegin;
  PetscCall(FDMCreateMatrix(fdm->work.subcomms, &numbering, &numbering, fdm->records[number].couplings + 1, A));
  if (grid && node->coarse.ops && node->coarse.ops->diagonal) {
    PetscCall(PetscMalloc1(grid->box->size, &recovered));
    node->coarse.ops->diagonal(&node->coarse, recovered);
  }
  PetscCall(FDMGridAssemble(grid, &numbering, recovered || !grid ? recovered : grid->diagonal, 0, *A));
  PetscCall(PetscFree(recovered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The prolongation, or the transpose of the restriction. */
static PetscErrorCode CreateTransfer(PC pc, const FDMNode *node, const FDMNode *parent, PetscInt which, Mat *P)
{
  const PC_FDM      *fdm  = (PC_FDM *)pc->data;
  const FDMNumbering rows = NumberingOf(fdm, parent), columns = NumberingOf(fdm, node);
  const FDMGrid     *fine = node ? node->transfer.fine : NULL;
  PetscInt           point[3];

  PetscFunctionBegin;
  PetscCall(FDMCreateMatrix(fdm->work.subcomms, &rows, &columns, 2, P));
  for (PetscInt m = 0; fine && m < FDMWindowPoints(&fine->box->owned) * fine->dof; m++) {
    const FDMTransfer *transfer = &node->transfer;
    const PetscInt     r        = m % fine->dof;
    FDMTerm            terms[2];

    FDMWindowPoint(&fine->box->owned, m / fine->dof, point);
    FDMTransferTerms(transfer, which, FDMClassOf(point), r, terms);
    for (PetscInt offset = -1; offset <= 1; offset++) {
      PetscInt other[3] = {point[0], point[1], point[2]};

      other[transfer->axis] += offset;
      if (!FDMShapeWrap(&fine->layout->shape, other) || (other[transfer->axis] & 1) != transfer->parity) continue;
      other[transfer->axis] /= 2;
      const PetscScalar weight = offset ? FDMGridGet(fine, terms[offset > 0].coefficient, FDMGridHome(fine, point)) : 0;

      PetscCall(FDMAddEntry(*P, FDMNumber(&rows, point, r), FDMNumber(&columns, other, r),
                            !offset ? 1 : (transfer->decoupled ? -FDM_DAMPING : (transfer->high ? -1 : 1)) * weight));
    }
  }
  PetscCall(MatAssemblyBegin(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCFDMGetMatrixGrid - Returns the grid on which `PCFDM` has found the rows of the matrix to lie

  Collective

  Input Parameter:
. pc - the preconditioner, which is set up if it is not yet

  Output Parameters:
+ size     - the points along each of three axes, with those that are fixed or have no row
. periodic - whether each axis is periodic
. dof      - the number of unknowns at a point
- source   - where the grid came from, in the words of `PCView()`

  Level: intermediate

  Note:
  Pass `NULL` for any output that is not needed.

.seealso: `PCFDM`, `PCFDMSetGrid()`, `PCFDMSetIndices()`, `PCFDMGetGridInfo()`
@*/
PetscErrorCode PCFDMGetMatrixGrid(PC pc, PetscInt size[3], PetscBool periodic[3], PetscInt *dof, const char *source[])
{
  PetscFunctionBegin;
  PetscCall(PCFDMCheckType(pc, PETSC_ERR_SUP));
  PetscCall(PCFDMRefresh(pc));
  const FDMEmbedding *embedding = &((const PC_FDM *)pc->data)->embedding;

  PetscCheck(embedding->layout, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "PCFDM has no grid, because its set-up has failed; run with -info for the cause");
  if (size) PetscCall(PetscArraycpy(size, embedding->layout->shape.n, 3));
  if (periodic) PetscCall(PetscArraycpy(periodic, embedding->layout->shape.periodic, 3));
  if (dof) *dof = embedding->dof;
  if (source) *source = embedding->name;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMGetNumGrids - Returns the number of grids in the tree, relays included

  Collective

  Input Parameter:
. pc - the preconditioner, which is set up if it is not yet

  Output Parameter:
. count - the number of grids

  Level: advanced

.seealso: `PCFDM`, `PCFDMGetGridInfo()`, `PCFDMCreateGrid()`
@*/
PetscErrorCode PCFDMGetNumGrids(PC pc, PetscInt *count)
{
  PetscFunctionBegin;
  PetscCall(PCFDMCheckType(pc, PETSC_ERR_SUP));
  PetscCheck(count, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "Null pointer: parameter 2");
  PetscCall(PCFDMRefresh(pc));
  PetscCall(PCFDMListGrids(pc));
  *count = ((PC_FDM *)pc->data)->nrecords;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  PCFDMGetGridInfo - Describes one grid of the tree

  Collective

  Input Parameters:
+ pc     - the preconditioner, which is set up if it is not yet
- number - the grid, from 0 for the finest

  Output Parameter:
. info - its description

  Level: advanced

.seealso: `PCFDM`, `PCFDMGridInfo`, `PCFDMGetNumGrids()`, `PCFDMCreateGrid()`
@*/
PetscErrorCode PCFDMGetGridInfo(PC pc, PetscInt number, PCFDMGridInfo *info)
{
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(PCFDMGetNumGrids(pc, &count));
  PetscCheck(info, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL, "Null pointer: parameter 3");
  PetscCheck(number >= 0 && number < count, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "Grid %" PetscInt_FMT " does not exist; the tree has the grids 0 to %" PetscInt_FMT, number, count - 1);
  *info = ((PC_FDM *)pc->data)->records[number].info;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFDMCreateGrid - Copies one grid of the tree into PETSc objects

  Collective

  Input Parameters:
+ pc     - the preconditioner, which is set up if it is not yet
- number - the grid, from 0 for the finest

  Output Parameters:
+ dm - its `DMDA`, on the communicator of the ranks that hold it; `NULL` on the others
. A  - its operator: R times the parent's times P, unless `PCFDMGridInfo` says that the grid is decoupled or lumped
. P  - the interpolation to its parent
- R  - the restriction from its parent: the transpose of P, except with operator weights on a nonsymmetric problem

  Level: advanced

  Notes:
  Pass `NULL` for what you do not need, and destroy the rest. The matrices are `MATAIJ` on the communicator of the `PC`.

  With `PCFDMGetCoarseSolve()` the all-low path stays on all ranks, and a grid that is too small for them has no `DMDA`.

  Grid 0 has no P or R. It has the user's `DMDA` and numbering. For any other source of the grid, and for a periodic
  subdomain, it has those of a new `DMDA`, in which points without a row are empty. Its operator is the one that the
  cycle works on: rows that hold only a diagonal are empty, as are their columns, and the other rows are rescaled if the
  matrix was not symmetric with a positive diagonal.

.seealso: `PCFDM`, `PCFDMGetNumGrids()`, `PCFDMGetGridInfo()`, `FDMCreateCoarseDMDA()`
@*/
PetscErrorCode PCFDMCreateGrid(PC pc, PetscInt number, DM *dm, Mat *A, Mat *P, Mat *R)
{
  PCFDMGridInfo info;
  Mat           transposed;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscValidLogicalCollectiveInt(pc, number, 2);
  PetscCall(PCFDMGetGridInfo(pc, number, &info));
  const PC_FDM  *fdm  = (PC_FDM *)pc->data;
  const FDMNode *node = FDMNodeFind(fdm->root, number), *parent = number ? FDMNodeFind(fdm->root, info.parent) : NULL;

  if (dm) {
    *dm = number ? NULL : fdm->system.da;
    PetscCall(PetscObjectReference((PetscObject)*dm));
    const FDMLayout *layout = number ? (node && node->grid ? node->layout : NULL) : fdm->system.layout;
    if (!*dm && layout && !FDMLayoutIsThin(layout)) PetscCall(FDMLayoutCreateDMDA(layout, fdm->system.dof, dm));
  }
  if (A) PetscCall(CreateOperator(pc, node, number, A));
  if (P) *P = NULL;
  if (R) *R = NULL;
  if (P && number) PetscCall(CreateTransfer(pc, node, parent, FDM_PROLONGATION, P));
  if (R && number) {
    PetscCall(CreateTransfer(pc, node, parent, FDM_RESTRICTION, &transposed));
    PetscCall(MatTranspose(transposed, MAT_INITIAL_MATRIX, R));
    PetscCall(MatDestroy(&transposed));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
