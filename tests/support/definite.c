/* What CG needs of a preconditioner. */
#include "media.h"

/*
  The vectors are noise, or A times noise. Outside the range of a singular matrix the cycle may rightly magnify a vector
  by 1e12, and its rounding with it, so only those in the range can show whether it is symmetric.
*/
static PetscErrorCode CheckForm(const TestSystem *system, PetscBool range)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)system->A);
  Vec           *in, *out;
  PetscScalar    form[2][2];

  PetscFunctionBeginUser;
  PetscCall(VecDuplicateVecs(system->b, 2, &in));
  PetscCall(VecDuplicateVecs(system->b, 2, &out));
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(TestFillVector(system->dm, k, range ? out[k] : in[k]));
    if (range) PetscCall(MatMult(system->A, out[k], in[k]));
  }
  for (PetscInt k = 0; k < 2; k++) {
    PetscCall(PCApply(system->pc, in[k], out[k]));
    PetscCall(VecMDot(out[k], 2, in, form[k]));
    PetscCheck(PetscRealPart(form[k][k]) > 0, comm, PETSC_ERR_PLIB, "The cycle is not positive: (B r, r) = %g",
               (double)PetscRealPart(form[k][k]));
  }
  const PetscReal skew = PetscAbsScalar(form[0][1] - PetscConj(form[1][0])) / PetscAbsScalar(form[0][0] + form[1][1]);

  PetscCheck(!range || skew < 1e-10, comm, PETSC_ERR_PLIB, "The cycle is off symmetry by %g", (double)skew);
  PetscCall(VecDestroyVecs(2, &in));
  PetscCall(VecDestroyVecs(2, &out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* CG itself stops where it meets a direction in which the cycle is not positive, and it seeks those out. */
PetscErrorCode TestIsDefinite(TestSystem *system, const char options[], PetscInt ceiling)
{
  PetscFunctionBeginUser;
  PetscCall(
      TestUseSolver(system, "-ksp_type cg -ksp_divtol 1e30 -ksp_max_it %d %s", (int)PetscMax(ceiling, 100), options));
  for (PetscInt range = 0; range < 2; range++) PetscCall(CheckForm(system, (PetscBool)range));
  PetscCall(TestSolve(system, ceiling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MediumCountIterations(const Medium *medium, PetscInt number, PetscInt ceiling)
{
  static const char *const options[] = {"", "-pc_fdm_gamma 2,2,2,2"};
  TestSystem               system;

  PetscFunctionBeginUser;
  PetscCall(MediumCreateSystem(PETSC_COMM_WORLD, medium, &system));
  for (PetscInt k = 0; k < TEST_LENGTH(options); k++) {
    PetscCall(TestIsDefinite(&system, options[k], ceiling));
    PetscCall(TestReportCount(system.ksp, "hypre", "case %d%s", (int)number, k ? " with gamma" : ""));
  }
  PetscCall(TestDestroySystem(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}
