/* A linear system with its solver. */
#include <stdarg.h>
#include <stdio.h>
#include "support.h"

#define SOLVE_TOLERANCE 1e-8

PetscErrorCode TestCreateSystem(MPI_Comm comm, const TestSpec *spec, TestSystem *system)
{
  PetscFunctionBeginUser;
  PetscCall(PetscInfo(
      NULL, "Problem: size %d %d %d, boundary %d %d %d, radius %d, dof %d, box %d, symmetry %d, kept %d, holes %g\n",
      (int)spec->size[0], (int)spec->size[1], (int)spec->size[2], (int)spec->boundary[0], (int)spec->boundary[1],
      (int)spec->boundary[2], (int)spec->radius, (int)spec->dof, (int)spec->box, (int)spec->symmetry, (int)spec->kept,
      (double)spec->holes));
  *system = (TestSystem){.dm = NULL};
  PetscCall(TestCreateDMDA(comm, spec, &system->dm));
  PetscCall(DMCreateMatrix(system->dm, &system->A));
  PetscCall(TestFillMatrix(system->dm, spec, system->A));
  PetscCall(DMCreateGlobalVector(system->dm, &system->b));
  PetscCall(DMCreateGlobalVector(system->dm, &system->x));
  PetscCall(TestFillVector(system->dm, spec->seed, system->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestDestroySystem(TestSystem *system)
{
  PetscFunctionBeginUser;
  PetscCall(KSPDestroy(&system->ksp));
  PetscCall(VecDestroy(&system->x));
  PetscCall(VecDestroy(&system->b));
  PetscCall(MatDestroy(&system->A));
  PetscCall(DMDestroy(&system->dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestUseSolver(TestSystem *system, const char format[], ...)
{
  char         text[1024];
  va_list      arguments;
  PetscOptions options;
  PetscInt     unused;

  PetscFunctionBeginUser;
  va_start(arguments, format);
  const int length = vsnprintf(text, sizeof(text), format, arguments);
  va_end(arguments);
  PetscCheck(length < (int)sizeof(text), PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ, "The options are too long: %s", text);
  PetscCall(PetscInfo(NULL, "Options: %s\n", text));

  PetscCall(KSPDestroy(&system->ksp));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)system->A), &system->ksp));
  PetscCall(KSPSetOperators(system->ksp, system->A, system->A));
  PetscCall(KSPSetNormType(system->ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(system->ksp, SOLVE_TOLERANCE, 0, PETSC_DEFAULT, 100));
  PetscCall(KSPGetPC(system->ksp, &system->pc));
  PetscCall(PCSetType(system->pc, PCFDM));

  /* A database of its own keeps these options from later solvers, and shows whether one was misspelt. */
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsInsertString(options, text));
  PetscCall(PetscOptionsPush(options));
  const PetscErrorCode error = KSPSetFromOptions(system->ksp);
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsAllUsed(options, &unused));
  PetscCall(PetscOptionsDestroy(&options));
  PetscCall(error);
  PetscCheck(!unused, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "Not every option was read: %s", text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestSolve(TestSystem *system, PetscInt ceiling)
{
  const MPI_Comm     comm = PetscObjectComm((PetscObject)system->ksp);
  KSPConvergedReason reason;
  PetscInt           iterations;
  Vec                product;

  PetscFunctionBeginUser;
  PetscCall(KSPSolve(system->ksp, system->b, system->x));
  PetscCall(KSPGetConvergedReason(system->ksp, &reason));
  PetscCall(KSPGetIterationNumber(system->ksp, &iterations));
  PetscCall(PetscInfo(NULL, "Iterations: %" PetscInt_FMT " of %" PetscInt_FMT "\n", iterations, ceiling));
  PetscCheck(reason > 0 && iterations <= ceiling, comm, PETSC_ERR_NOT_CONVERGED,
             "%s after %" PetscInt_FMT " iterations, where %" PetscInt_FMT " should do", KSPConvergedReasons[reason],
             iterations, ceiling);
  PetscCall(VecDuplicate(system->b, &product));
  PetscCall(MatMult(system->A, system->x, product));
  /* The Krylov method tests a recurrence, from which the true residual drifts by rounding. */
  PetscCall(TestVectorsAgree(product, system->b, 1.1 * SOLVE_TOLERANCE, "A x against b"));
  PetscCall(VecDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestReportCount(KSP ksp, const char needs[], const char format[], ...)
{
  char     label[256];
  va_list  arguments;
  PetscInt iterations;

  PetscFunctionBeginUser;
  va_start(arguments, format);
  (void)vsnprintf(label, sizeof(label), format, arguments);
  va_end(arguments);
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(
      PetscPrintf(PetscObjectComm((PetscObject)ksp), "count: %s = %" PetscInt_FMT " [%s]\n", label, iterations, needs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestApplyGives(TestSystem *system, Vec expected, PetscReal tolerance)
{
  Vec actual;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(expected, &actual));
  PetscCall(VecSet(actual, 1e30)); /* whatever the output holds must not matter */
  PetscCall(PCApply(system->pc, system->b, actual));
  PetscCall(TestVectorsAgree(actual, expected, tolerance, "The result of PCApply()"));
  PetscCall(VecDestroy(&actual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestActsLikeFreshWithin(TestSystem *system, const char options[], PetscReal tolerance)
{
  TestSystem fresh = *system;

  PetscFunctionBeginUser;
  fresh.ksp = NULL;
  PetscCall(TestUseSolver(&fresh, "%s", options));
  PetscCall(PCApply(fresh.pc, fresh.b, fresh.x));
  PetscCall(TestApplyGives(system, fresh.x, tolerance));
  PetscCall(KSPDestroy(&fresh.ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestActsLikeFresh(TestSystem *system, const char options[])
{
  return TestActsLikeFreshWithin(system, options, TEST_SAME_BITS);
}

PetscErrorCode TestScaleRows(TestSystem *system, PetscReal decades, PetscBool signs)
{
  PetscScalar *factor;
  PetscInt     n;

  PetscFunctionBeginUser;
  PetscCall(TestFillVector(system->dm, 77, system->x));
  PetscCall(VecGetLocalSize(system->x, &n));
  PetscCall(VecGetArray(system->x, &factor));
  for (PetscInt row = 0; row < n; row++) {
    const PetscReal noise = PetscRealPart(factor[row]);

    factor[row] = PetscPowReal(10, decades * noise) * (signs && PetscSinReal(1000 * noise) < 0 ? -1 : 1);
  }
  PetscCall(VecRestoreArray(system->x, &factor));
  PetscCall(MatDiagonalScale(system->A, system->x, NULL));
  PetscCall(VecPointwiseMult(system->b, system->b, system->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
