/* The inverse of a small grid, or its pseudo-inverse. */
#include "pc/coarse/unknowns.h"
#include <petscblaslapack.h>

typedef struct {
  FDMUnknowns  unknowns;
  PetscScalar *inverse; /* by columns */
} Dense;

static PetscErrorCode SetUp(const FDMCoarse *coarse)
{
  Dense         *dense  = (Dense *)coarse->data;
  const FDMGrid *grid   = coarse->grid;
  PetscBool      finite = PETSC_TRUE;
  PetscScalar   *matrix, *inverse;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(PetscSqr(FDMWindowPoints(&grid->box->owned) * grid->dof), &matrix));
  PetscCall(FDMUnknownsCreate(coarse, &dense->unknowns, matrix, NULL));
  const ptrdiff_t  n     = dense->unknowns.n;
  const PetscReal *scale = dense->unknowns.scale;

  PetscCall(FDMArenaTake(&grid->work->arena, n * n + FDM_OVERRUN, &inverse));
  for (ptrdiff_t k = 0; k < n * n; k++) finite = (PetscBool)(finite && PetscAbsScalar(matrix[k]) <= PETSC_MAX_REAL);
  if (n && finite) PetscCall(FDMInvert(dense->unknowns.n, matrix, inverse));
  /* Rounding is not symmetric, and near a singular matrix it is large. */
  for (ptrdiff_t j = 0; j < n && grid->symmetric; j++)
    for (ptrdiff_t i = 0; i < j; i++)
      inverse[j * n + i] = inverse[i * n + j] = (inverse[j * n + i] + inverse[i * n + j]) / 2;
  for (ptrdiff_t j = 0; j < n; j++)
    for (ptrdiff_t i = 0; i < n; i++) inverse[j * n + i] *= finite ? scale[i] * scale[j] : NAN;
  dense->inverse = inverse;
  PetscCall(PetscFree(matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const FDMCoarse *coarse, FDMVectors vectors, PetscBool transposed)
{
  const Dense       *dense = (const Dense *)coarse->data;
  PetscScalar       *b = dense->unknowns.b, *x = dense->unknowns.x;
  const PetscBLASInt n = (PetscBLASInt)dense->unknowns.n, one = 1;
  const PetscScalar  alpha = 1, beta = 0;

  PetscFunctionBegin;
  FDMUnknownsLoad(&dense->unknowns, vectors.f, PETSC_FALSE);
  if (!transposed) coarse->grid->work->kernels->dense(n, dense->inverse, b, x);
  else if (n) PetscCallBLAS("BLASgemv", BLASgemv_("T", &n, &n, &alpha, dense->inverse, &n, b, &one, &beta, x, &one));
  coarse->grid->work->flops += 2.0 * n * n;
  FDMUnknownsStore(&dense->unknowns, vectors.u, PETSC_FALSE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FDMCoarseOps FDMCoarseDense = {.size = sizeof(Dense), .setup = SetUp, .solve = Solve};
