/*
  The test problems of P. Bastian, "Die Frequenzzerlegungsmethode als robustes Mehrgitterverfahren: Implementierung und
  Parallelisierung": finite differences on the unit square, with Dirichlet walls unless stated.
*/
#include "definitions.h"

typedef enum {
  MODEL,       /* 2.1: -alpha u_xx - beta u_yy */
  PERIODIC,    /* 2.2: the same plus u / 4, periodic on (-1, 1)^2 */
  TRANSPORT,   /* 2.3: -epsilon (u_xx + u_yy) + velocity . grad u, upwinded */
  ANISOTROPIC, /* 4.1: the same as 2.1 */
  VARIABLE,    /* 4.2: alpha and beta vary exponentially, outside the derivatives */
  MIXED,       /* 4.3: Neumann walls at x = 0 and 1 */
  TURNED,      /* 4.4: the axes of anisotropy turned by theta */
  SHEARED,     /* 4.5: the domain sheared by theta */
  DIAGONAL     /* 4.6: couplings only along the diagonals, of weights 1 and epsilon */
} Thesis;

const char *const ProblemThesisNames[] = {"2.1", "2.2", "2.3", "4.1", "4.2", "4.3", "4.4", "4.5", "4.6", NULL};

/* The operator -xx u_xx - yy u_yy - 2 xy u_xy + velocity . grad u + mass u at a point. */
typedef struct {
  PetscReal diffusion[2], xy, velocity[2], mass;
} Coefficients;

void ThesisDescribe(Problem *problem)
{
  const Thesis kind = (Thesis)problem->number;

  problem->walls[0] = problem->walls[1] = kind == PERIODIC ? 'p' : 'd';
  if (kind == MIXED) problem->walls[0] = 'n';
  problem->box = (PetscBool)(kind == TURNED || kind == SHEARED || kind == DIAGONAL);
  problem->symmetric =
      (PetscBool)(kind != TRANSPORT && kind != VARIABLE && (kind == PERIODIC || !problem->settings.keepboundary));
}

static Coefficients CoefficientsAt(const Problem *problem, const PetscReal x[])
{
  const ProblemSettings *settings = &problem->settings;
  const PetscReal        alpha = settings->alpha, beta = settings->beta, angle = PETSC_PI * settings->theta;

  switch ((Thesis)problem->number) {
  case PERIODIC:
    return (Coefficients){.diffusion = {alpha, beta}, .mass = 0.25};
  case TRANSPORT:
    return (Coefficients){.diffusion = {settings->epsilon, settings->epsilon},
                          .velocity  = {settings->velocity[0], settings->velocity[1]}};
  case VARIABLE:
    return (Coefficients){.diffusion = {alpha * PetscPowReal(10, settings->phi * (2 * x[0] - 1)),
                                        beta * PetscPowReal(10, settings->phi * (1 - 2 * x[1]))}};
  case TURNED: {
    const PetscReal s = PetscSinReal(angle), c = PetscCosReal(angle);

    return (Coefficients){.diffusion = {alpha * c * c + beta * s * s, alpha * s * s + beta * c * c},
                          .xy        = (alpha - beta) * s * c};
  }
  case SHEARED: {
    const PetscReal t = PetscTanReal(angle);

    return (Coefficients){.diffusion = {alpha + beta * t * t, beta}, .xy = beta * t};
  }
  default:
    return (Coefficients){.diffusion = {alpha, beta}};
  }
}

static void DiagonalRow(const Problem *problem, const PetscInt index[], const PetscReal h[], PetscReal stencil[])
{
  for (PetscInt corner = 0; corner < 4; corner++) {
    const PetscInt  i = corner % 2 ? 1 : -1, j = corner / 2 ? 1 : -1;
    const PetscReal coupling = (i == j ? 1 : problem->settings.epsilon) / (2 * h[0] * h[1]);

    stencil[PROBLEM_CENTRE] += coupling;
    if (ProblemHasPoint(problem, 0, index[0] + i) && ProblemHasPoint(problem, 1, index[1] + j))
      stencil[PROBLEM_CENTRE + i * problem->step[0] + j * problem->step[1]] = -coupling;
  }
}

static void DifferenceRow(const Problem *problem, const PetscInt index[], const PetscReal h[], const PetscReal x[],
                          PetscReal stencil[])
{
  const Coefficients at = CoefficientsAt(problem, x);

  stencil[PROBLEM_CENTRE] = at.mass;
  for (PetscInt d = 0; d < 2; d++) {
    for (PetscInt side = -1; side <= 1; side += 2) {
      const PetscBool inside   = ProblemHasPoint(problem, d, index[d] + side);
      const PetscReal coupling = (at.diffusion[d] / h[d] + PetscMax(-(PetscReal)side * at.velocity[d], 0)) / h[d];

      if (inside || problem->walls[d] == 'd') stencil[PROBLEM_CENTRE] += coupling;
      if (inside) stencil[PROBLEM_CENTRE + side * problem->step[d]] = -coupling;
    }
  }
  if (problem->box) ProblemAddCrossTerm(problem, index, -at.xy / (2 * h[0] * h[1]), stencil);
}

PetscReal ThesisRow(const Problem *problem, const PetscInt index[], PetscReal stencil[])
{
  PetscReal h[2], x[2];

  for (PetscInt d = 0; d < 2; d++) {
    const PetscBool kept     = (PetscBool)(problem->settings.keepboundary && problem->walls[d] == 'd');
    const PetscInt  unknowns = problem->size[d] - (kept ? 2 : 0), point = index[d] + (kept ? 0 : 1);

    if (point == 0 || point > unknowns) {
      stencil[PROBLEM_CENTRE] = 1;
      return 0;
    }
    h[d] = problem->walls[d] == 'p' ? 2 / (PetscReal)unknowns : 1 / (PetscReal)(unknowns + 1);
    x[d] = (PetscReal)point * h[d];
  }
  if (problem->number == DIAGONAL) DiagonalRow(problem, index, h, stencil);
  else DifferenceRow(problem, index, h, x, stencil);
  return 1;
}
