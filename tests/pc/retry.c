/* A time stepper whose Jacobian is once spoilt by NaN retries with a smaller step, and reaches the same solution. */
// run: ranks=2
#include <math.h>
#include <petscts.h>
#include "support/support.h"

typedef struct {
  TestSystem system;
  PetscInt   jacobians, spoilt;
} Heat;

/* u' + A u = 0 */
static PetscErrorCode Residual(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, Vec u, Vec rate, Vec f, void *context)
{
  return MatMultAdd(((Heat *)context)->system.A, u, rate, f);
}

static PetscErrorCode Jacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal time, PETSC_UNUSED Vec u,
                               PETSC_UNUSED Vec rate, PetscReal shift, PETSC_UNUSED Mat J, Mat P, void *context)
{
  static const PetscInt point[3] = {15, 12, 0};
  Heat                 *heat     = context;

  PetscFunctionBeginUser;
  PetscCall(MatCopy(heat->system.A, P, SAME_NONZERO_PATTERN));
  PetscCall(MatShift(P, shift));
  if (++heat->jacobians == heat->spoilt) PetscCall(TestSetEntry(heat->system.dm, P, point, point, NAN));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Integrate(Heat *heat, PetscInt spoilt, Vec u)
{
  TS                ts;
  SNES              snes;
  KSP               ksp;
  PC                pc;
  PetscInt          failures;
  TSConvergedReason reason;

  PetscFunctionBeginUser;
  heat->jacobians = 0;
  heat->spoilt    = spoilt;
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetDM(ts, heat->system.dm));
  PetscCall(TSSetType(ts, TSARKIMEX));
  PetscCall(TSSetIFunction(ts, NULL, Residual, heat));
  PetscCall(TSSetIJacobian(ts, NULL, NULL, Jacobian, heat));
  PetscCall(TSSetTimeStep(ts, 0.02));
  PetscCall(TSSetMaxTime(ts, 0.2));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetMaxSNESFailures(ts, 5));
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCFDM));
  PetscCall(VecCopy(heat->system.b, u));
  PetscCall(TSSolve(ts, u));
  PetscCall(TSGetConvergedReason(ts, &reason));
  PetscCall(TSGetSNESFailures(ts, &failures));
  PetscCheck(reason == TS_CONVERGED_TIME && failures == (spoilt > 0), PETSC_COMM_WORLD, PETSC_ERR_PLIB,
             "%s after %" PetscInt_FMT " failed solves", TSConvergedReasons[reason], failures);
  PetscCall(TSDestroy(&ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(PETSC_UNUSED PetscInt n)
{
  Heat heat;
  Vec  expected;

  PetscFunctionBeginUser;
  PetscCall(TestCreateSystem(PETSC_COMM_WORLD, &(TestSpec){.size = {18, 15}}, &heat.system));
  PetscCall(VecDuplicate(heat.system.x, &expected));
  PetscCall(Integrate(&heat, 0, expected));
  PetscCall(Integrate(&heat, 4, heat.system.x));
  PetscCall(TestVectorsAgree(heat.system.x, expected, 1e-3, "The solution after a retry"));
  PetscCall(VecDestroy(&expected));
  PetscCall(TestDestroySystem(&heat.system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return TestMain(argc, argv, 1, Check);
}
