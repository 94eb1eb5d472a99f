#include "pc/fdmimpl.h"
#if defined(__SSE__)
  #include <xmmintrin.h>
#endif

#define NOISE \
  2e-6 /* the most energy that the rounding of a correction may have beside its own; more costs iterations */
#define MOST_CYCLES 50 /* of one solve in float; if it needs more, it may have stalled */

/* A sum of squares that is this far from underflow has lost nothing that counts. */
#define LEAST_SQUARES (FLT_MIN / FLT_EPSILON / FLT_EPSILON)

const char *const FDMVerdicts[] = {"full precision, as it was applied outside a solve",
                                   "full precision, as the outer method needs an exactly linear preconditioner",
                                   "full precision, as its solver is nested in another",
                                   "full precision, as -pc_fdm_precision is full",
                                   "full precision, as no large grid suits single precision",
                                   "full precision, as single precision left too much rounding on this matrix",
                                   "full precision, as a vector left the range of single precision",
                                   "full precision, as the solve was slow in single precision",
                                   "single precision on large grids"};

PetscErrorCode FDMFindMethod(KSP ksp, FDMMethod *method)
{
  PetscBool flexible, stationary;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &flexible, KSPCG, KSPFCG, KSPFGMRES, KSPGCR, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPRICHARDSON, &stationary));
  *method = flexible ? FDM_METHOD_FLEXIBLE : (stationary ? FDM_METHOD_STATIONARY : FDM_METHOD_LINEAR);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Tells a PCFDM which solver is about to apply it. PETSc does not record whether that is nested, but it gives each of
  its inner solvers both a prefix and an indentation. A stationary method must also be meant to run to convergence.
*/
PetscErrorCode PCFDMMeetSolver(PC pc, KSP ksp, FDMMethod method)
{
  PC_FDM       *fdm       = (PC_FDM *)pc->data;
  FDMPrecision *precision = &fdm->precision;
  const char   *prefix;
  KSPNormType   norm;
  PetscInt      tabs, most;
  PC            own;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &own));
  PetscCall(KSPGetOptionsPrefix(ksp, &prefix));
  PetscCall(PetscObjectGetTabLevel((PetscObject)ksp, &tabs));
  PetscCall(KSPGetNormType(ksp, &norm));
  PetscCall(KSPGetTolerances(ksp, NULL, NULL, NULL, &most));
  FDMPrecisionForgetSolver(precision);
  if (method == FDM_METHOD_STATIONARY && (norm == KSP_NORM_NONE || most < MOST_CYCLES)) method = FDM_METHOD_LINEAR;
  if (fdm->settings.choices.precision == PC_FDM_PRECISION_SINGLE) precision->solve = FDM_SINGLE_CYCLE;
  else if (own != pc || (tabs > 0 && prefix && prefix[0])) precision->solve = FDM_FULL_NESTED;
  else precision->solve = method == FDM_METHOD_LINEAR ? FDM_FULL_METHOD : FDM_SINGLE_CYCLE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Notes what a new tree allows. If neither its finest grid nor a child of that suits float, no large grid does. Collective. */
PetscErrorCode PCFDMSetUpPrecision(PC_FDM *fdm)
{
  FDMPrecision *precision = &fdm->precision;

  PetscFunctionBegin;
  precision->suited = FDMNodeSuitsSingle(fdm->root);
  for (PetscInt k = 0; k < fdm->root->nchildren; k++)
    if (FDMNodeSuitsSingle(fdm->root->children[k])) precision->suited = PETSC_TRUE;
  /* On a line the cycle is nearly exact, and float would only cost an iteration. */
  if (fdm->system.layout->shape.dim == 1) precision->suited = PETSC_FALSE;
  precision->noisy   = PETSC_FALSE;
  precision->last    = FDM_NO_CYCLE;
  precision->scale   = 0;
  precision->largest = fdm->system.grid->diagonals.largest;
  PetscCall(FDMSubcommReduce(fdm->work.subcomms, &precision->largest, 1, MPIU_REAL, MPIU_MAX));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The arithmetic that the next cycle is to have. */
FDMVerdict PCFDMJudge(const PC_FDM *fdm)
{
  const FDMPrecision *precision = &fdm->precision;

  if (fdm->choices.precision == PC_FDM_PRECISION_FULL) return FDM_FULL_CHOSEN;
  if (!precision->suited) return FDM_FULL_GRIDS;
  if (precision->noisy) return FDM_FULL_NOISE;
  if (precision->solve == FDM_FULL_DIRECT && fdm->choices.precision == PC_FDM_PRECISION_SINGLE) return FDM_SINGLE_CYCLE;
  return precision->solve == FDM_SINGLE_CYCLE && precision->cycles >= MOST_CYCLES ? FDM_FULL_SLOW : precision->solve;
}

/* Gives the tree vectors in an arithmetic, unless it has them. Those of a fused CG are lost then. */
PetscErrorCode PCFDMAllot(PC_FDM *fdm, PetscBool single)
{
  const size_t rows   = (size_t)FDMWindowPoints(&fdm->system.layout->box.owned) * (size_t)fdm->system.dof;
  const size_t before = FDMWorkBytes(&fdm->work);

  PetscFunctionBegin;
  if (fdm->block.start && fdm->single == single) PetscFunctionReturn(PETSC_SUCCESS);
  fdm->single              = single;
  fdm->krylov.running      = PETSC_FALSE;
  fdm->krylov.cg.direction = (FDMVector){0};
  FDMArenaRelease(&fdm->work.stack, (FDMArenaMark){0});
  /* Between two cycles the fused CG keeps a true residual in the block. */
  PetscCall(FDMTreeAllot(fdm->root, single, rows * sizeof(PetscScalar), &fdm->vectors, &fdm->block));
  fdm->root->bytes += FDMWorkBytes(&fdm->work) - before;
  PetscCall(PetscFree(fdm->records));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The power of two by which to multiply a right-hand side of some norm. It then lies as far above 1 as its solution
  below, or the reverse, and leaves both the most room.
*/
PetscReal FDMPrecisionScale(const FDMPrecision *precision, PetscReal norm)
{
  int exponents[2];

  if (PetscIsInfOrNanReal(norm)) return 1;
  (void)frexp((double)PetscSqrtReal(precision->largest), &exponents[0]);
  (void)frexp((double)norm, &exponents[1]);
  return ldexp(1, PetscClipInterval(exponents[0] - exponents[1] + FLT_MANT_DIG / 2, DBL_MIN_EXP, -DBL_MIN_EXP));
}

/*
  Whether the result of a cycle in float may be used. Its rounding has at most the energy of the largest diagonal times
  epsilon times the result. If the cycle is positive, that must be small beside the energy (f, u) of the result itself,
  which CG then finds positive too. Otherwise only the norms can be compared.
*/
PetscBool FDMPrecisionAccept(FDMPrecision *precision, const FDMMoments *moments, PetscBool positive)
{
  const PetscReal f = moments->squares[0], u = moments->squares[1];
  const PetscReal energy = positive ? moments->work : PetscSqrtReal(f * u);

  precision->cycles++;
  if (!(f > LEAST_SQUARES && u > LEAST_SQUARES && f + u < PETSC_MAX_REAL)) precision->solve = FDM_FULL_RANGE;
  else if (!(FLT_EPSILON * FLT_EPSILON * precision->largest * u <= NOISE * energy)) precision->noisy = PETSC_TRUE;
  else return PETSC_TRUE;
  return PETSC_FALSE;
}

/* A tiny float is slow on some processors, and has no effect on the result. The caller restores the environment. */
void FDMFlushSubnormals(void)
{
#if defined(__SSE__)
  _MM_SET_FLUSH_ZERO_MODE(_MM_FLUSH_ZERO_ON);
#endif
}
