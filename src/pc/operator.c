/* Finds the grid and the assembled matrix that a PC is to work on. */
#include "pc/fdmimpl.h"

/* Whether a DM is a DMDA with the matrix's layout. If it is a DMDA without, the fault says how they differ. */
static PetscErrorCode Fits(PC pc, DM dm, FDMFault *fault, PetscBool *fits)
{
  DMDALocalInfo info;
  PetscInt      rows, columns, all, n[3];
  PetscMPIInt   same;
  FDMFault      misfit = {0};

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, fits));
  if (!*fits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMDAGetLocalInfo(dm, &info));
  PetscCall(FDMGetDMDASizes(dm, n));
  PetscCall(MatGetLocalSize(pc->pmat, &rows, &columns));
  PetscCall(MatGetSize(pc->pmat, &all, NULL));
  PetscCallMPI(MPI_Comm_compare(PetscObjectComm((PetscObject)dm), PetscObjectComm((PetscObject)pc), &same));
  if (rows != info.xm * info.ym * info.zm * info.dof || columns != rows || (same != MPI_IDENT && same != MPI_CONGRUENT))
    PetscCall(FDMFaultNote(&misfit, PETSC_ERR_ARG_SIZ,
                           "The DMDA of %" PetscInt_FMT " x %" PetscInt_FMT " x %" PetscInt_FMT
                           " points with %" PetscInt_FMT " unknowns each does not fit the matrix of %" PetscInt_FMT
                           " rows: one rank owns %" PetscInt_FMT " unknowns of the DMDA and a %" PetscInt_FMT
                           " x %" PetscInt_FMT
                           " block of the matrix. Create the matrix with DMCreateMatrix(); in place of a "
                           "reduced-space method use -snes_type vinewtonssls, or keep it and use -pc_type hypre",
                           n[0], n[1], n[2], info.dof, all, info.xm * info.ym * info.zm * info.dof, rows, columns));
  PetscCall(FDMFaultShare(&misfit, ((PC_FDM *)pc->data)->work.subcomms));
  *fits = (PetscBool)!misfit.code;
  if (misfit.code) *fault = misfit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the DM of the matrix for a later one that has none, such as the copy of -ksp_use_explicittranspose. */
PetscErrorCode PCFDMRememberGrid(PC pc)
{
  PC_FDM *fdm = (PC_FDM *)pc->data;
  DM      dm  = NULL;

  PetscFunctionBegin;
  if (pc->pmat) PetscCall(MatGetDM(pc->pmat, &dm));
  if (!dm && pc->mat) PetscCall(MatGetDM(pc->mat, &dm));
  if (!dm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)dm));
  PetscCall(DMDestroy(&fdm->known));
  fdm->known = dm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  MatConvert() may take its source apart and assemble it again. The entries stay, so the source gets back its state and
  what is known of its symmetry. Otherwise every PC that uses it would see a new matrix.
*/
static PetscErrorCode CreateAIJ(Mat source, Mat *A)
{
  PetscObjectState state;
  Mat              marks;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)source, &state));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)source), &marks));
  PetscCall(MatPropagateSymmetryOptions(source, marks));
  PetscCall(MatConvert(source, MATAIJ, MAT_INITIAL_MATRIX, A));
  PetscCall(MatPropagateSymmetryOptions(marks, source));
  PetscCall(MatDestroy(&marks));
  PetscCall(PetscObjectStateSet((PetscObject)source, state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The DMDA, and the preconditioning matrix in a format that FDMRowsGet() takes. The caller destroys both. */
PetscErrorCode PCFDMGetOperator(PC pc, DM *da, Mat *A)
{
  MPI_Comm  comm          = PetscObjectComm((PetscObject)pc);
  DM        candidates[3] = {NULL, pc->dm, NULL};
  FDMFault  fault         = {PETSC_ERR_ARG_WRONGSTATE,
                             "PCFDM needs a DMDA, and found none on the PC or on its matrix. Call KSPSetDM() or create the "
                                      "matrix with DMCreateMatrix(); without a structured grid use -pc_type gamg"};
  PetscBool fits          = PETSC_FALSE, aij, blocks, convertible, readable, assembled;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)pc->pmat, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCall(
      PetscObjectTypeCompareAny((PetscObject)pc->pmat, &blocks, MATSEQBAIJ, MATMPIBAIJ, MATSEQSBAIJ, MATMPISBAIJ, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc->pmat, &convertible, MATIS, MATSEQSELL, MATMPISELL, MATNEST, ""));
  PetscCall(MatHasOperation(pc->pmat, MATOP_GET_ROW, &readable));
  PetscCheck(aij || convertible || readable, comm, PETSC_ERR_SUP,
             "PCFDM needs the entries of the preconditioning matrix, and one of type %s is matrix-free; pass an "
             "assembled Pmat to KSPSetOperators(), or use -snes_mf_operator instead of -snes_mf",
             ((PetscObject)pc->pmat)->type_name);
  PetscCall(MatAssembled(pc->pmat, &assembled));
  PetscCheck(assembled, comm, PETSC_ERR_ARG_WRONGSTATE,
             "PCFDM needs an assembled matrix; call MatAssemblyBegin() and MatAssemblyEnd() first");
  PetscCall(MatGetDM(pc->pmat, &candidates[0]));
  PetscCall(MatGetDM(pc->mat, &candidates[2]));
  PetscCall(PCFDMRememberGrid(pc));
  if (!candidates[0] && !candidates[2]) candidates[2] = ((PC_FDM *)pc->data)->known;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(candidates) && !fits; k++) {
    *da = candidates[k];
    if (*da) PetscCall(Fits(pc, *da, &fault, &fits));
  }
  PetscCheck(fits, comm, fault.code, "%s", fault.message);
  *A = pc->pmat;
  if (aij || blocks) PetscCall(PetscObjectReference((PetscObject)*A));
  else PetscCall(CreateAIJ(pc->pmat, A));
  PetscCall(PetscObjectReference((PetscObject)*da));
  PetscCall(PCFDMWrapSubdomain(pc, *A, da));
  PetscFunctionReturn(PETSC_SUCCESS);
}
