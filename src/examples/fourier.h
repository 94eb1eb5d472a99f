/*
  The two-grid analysis behind fourier.c.

  The iteration maps the span of the four waves of frequencies theta + pi (k & 1, k >> 1), k = 0, ..., 3, to itself, so
  its rate is the largest spectral radius of a 4 x 4 block. See sections 2.4, 3.4 and 4.5 of P. Bastian, "Die
  Frequenzzerlegungsmethode als robustes Mehrgitterverfahren: Implementierung und Parallelisierung".
*/
#ifndef FOURIER_H
#define FOURIER_H

#include <complex.h>
#include <petscfdm.h>
#include <petscblaslapack.h>
#include "dm/compat.h"

enum {
  CENTRE = 4
};

typedef enum {
  COARSE_GALERKIN,
  COARSE_REDISCRETISED,
  COARSE_MODIFIED
} CoarseType;

typedef struct {
  PetscInt          n;          /* points along each axis of (-1, 1)^2 */
  PetscReal         stencil[9]; /* times h^2, x fastest */
  PetscReal         mass;       /* added to the diagonal */
  PCFDMSmootherType smoother;
  PetscReal         omega;
  PetscInt          sweeps[2];
  CoarseType        coarse;
} Method;

typedef struct {
  double         theta[4][2]; /* the frequencies of the four waves */
  double complex lambda[4];   /* their eigenvalues */
  double complex error[4][4]; /* error[m] is what the iteration has made of wave m so far */
} Block;

static inline int CountBits(unsigned bits)
{
  return bits ? (int)(bits & 1) + CountBits(bits >> 1) : 0;
}

static inline double Entry(const Method *method, int s)
{
  const double h = 2 / (double)method->n;

  return method->stencil[s] / (h * h) + (s == CENTRE ? method->mass : 0);
}

/* The factor by which the entries first, ..., end - 1 of the stencil multiply a wave. */
static inline double complex Symbol(const Method *method, const double theta[2], int first, int end)
{
  double complex sum = 0;

  for (int s = first; s < end; s++) {
    const int i = s % 3 - 1, j = s / 3 - 1;

    sum += Entry(method, s) * cexp(I * (theta[0] * i + theta[1] * j));
  }
  return sum;
}

static inline PetscBool IsNull(const Method *method, double complex eigenvalue)
{
  return (PetscBool)(cabs(eigenvalue) <= 1e-14 * fabs(Entry(method, CENTRE)));
}

/* Relaxes the points whose indices have the parities in colour. Their indicator function mixes the four waves. */
static inline void RelaxColour(const Method *method, const Block *block, unsigned colour, double complex e[4])
{
  double complex defect = 0;

  for (unsigned k = 0; k < 4; k++) defect += (CountBits(k & colour) % 2 ? -1 : 1) * block->lambda[k] * e[k];
  defect *= method->omega / (4 * Entry(method, CENTRE));
  for (unsigned k = 0; k < 4; k++) e[k] -= (CountBits(k & colour) % 2 ? -1 : 1) * defect;
}

/* For lexicographic sweeps this is the infinite grid's result, since they have no seam there. */
static inline void Sweep(const Method *method, const Block *block, PetscBool backward, double complex e[4])
{
  static const unsigned colours[4] = {3, 0, 2, 1};

  for (int k = 0; k < 4; k++) {
    double complex inverted = Entry(method, CENTRE) / method->omega;

    if (method->smoother == PC_FDM_SMOOTHER_SOR)
      inverted += Symbol(method, block->theta[k], backward ? CENTRE + 1 : 0, backward ? 9 : CENTRE);
    if (method->smoother == PC_FDM_SMOOTHER_REDBLACK) RelaxColour(method, block, colours[backward ? 3 - k : k], e);
    else e[k] *= 1 - block->lambda[k] / inverted;
  }
}

/* The share of wave k in a prolonged coarse wave: [1/2 1 1/2] round odd points on a low axis, [-1/2 1 -1/2] round even
   points on a high one. */
static inline double Prolongation(const Block *block, int family, int k)
{
  double share = 1;

  for (int d = 0; d < 2; d++) {
    const double c = cos(block->theta[k][d]);

    share *= family >> d & 1 ? (1 - c) / 2 : (k >> d & 1 ? -1 : 1) * (1 + c) / 2;
  }
  return share;
}

static inline double complex CoarseEigenvalue(const Method *method, const Block *block, int family)
{
  double complex sum = 0;

  if (method->coarse == COARSE_GALERKIN) {
    for (int k = 0; k < 4; k++) sum += PetscSqr(Prolongation(block, family, k)) * block->lambda[k];
    return sum;
  }
  /* The star at spacing 2 h (equation 4.24), plus 4 [1 2 1] times the diffusion along each high axis (4.37 to 4.41) */
  for (int d = 0; d < 2; d++) {
    const double diffusion = -Entry(method, d ? CENTRE - 3 : CENTRE - 1), theta = block->theta[0][d];

    sum += diffusion * PetscSqr(sin(theta));
    if (method->coarse == COARSE_MODIFIED && family >> d & 1) sum += 4 * diffusion * PetscSqr(cos(theta));
  }
  return sum + method->mass;
}

/* Every family in the set corrects from the same defect. */
static inline void Correct(const Method *method, const Block *block, unsigned set, double complex e[4])
{
  double complex defect[4];

  for (int k = 0; k < 4; k++) defect[k] = block->lambda[k] * e[k];
  for (int family = 0; family < 4; family++) {
    const double complex eigenvalue = CoarseEigenvalue(method, block, family);
    double complex       restricted = 0;

    if (!(set >> family & 1) || IsNull(method, eigenvalue)) continue;
    for (int k = 0; k < 4; k++) restricted += Prolongation(block, family, k) * defect[k];
    for (int k = 0; k < 4; k++) e[k] -= Prolongation(block, family, k) * restricted / eigenvalue;
  }
}

/* X + iY has the spectral radius of [X -Y; Y X], which the LAPACK of a real PETSc can take too. */
static inline PetscErrorCode SpectralRadius(const Block *block, PetscReal *radius)
{
  PetscScalar  matrix[8][8], eigenvalues[8], work[64], unused;
  PetscReal    second[16] = {0}; /* the imaginary parts, or with complex scalars more work space */
  PetscBLASInt n = 8, one = 1, lwork = 64, info;

  PetscFunctionBeginUser;
  for (int m = 0; m < 4; m++) {
    for (int k = 0; k < 4; k++) {
      PetscCheck(isfinite(cabs(block->error[m][k])), PETSC_COMM_WORLD, PETSC_ERR_FP,
                 "The iteration overflows: the smoother is unstable on this stencil");
      matrix[m][k] = matrix[m + 4][k + 4] = creal(block->error[m][k]);
      matrix[m][k + 4]                    = cimag(block->error[m][k]);
      matrix[m + 4][k]                    = -matrix[m][k + 4];
    }
  }
#if defined(PETSC_USE_COMPLEX)
  LAPACKgeev_("N", "N", &n, &matrix[0][0], &n, eigenvalues, &unused, &one, &unused, &one, work, &lwork, second, &info);
#else
  LAPACKgeev_("N", "N", &n, &matrix[0][0], &n, eigenvalues, second, &unused, &one, &unused, &one, work, &lwork, &info);
#endif
  PetscCheck(!info, PETSC_COMM_WORLD, PETSC_ERR_LIB, "LAPACK's geev failed with code %d", (int)info);
  *radius = 0;
  for (int k = 0; k < 8; k++)
    *radius = fmax(*radius, hypot(PetscAbsScalar(eigenvalues[k]), PetscDefined(USE_COMPLEX) ? 0 : second[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The two-grid rate when bit f of set switches family f on. Waves in the null space do not count as error. */
static inline PetscErrorCode PredictRate(const Method *method, unsigned set, PetscReal *rate)
{
  const PetscInt half = method->n / 2;

  PetscFunctionBeginUser;
  *rate = 0;
  for (PetscInt b = 0; b < half * half; b++) {
    const PetscInt index[2] = {b % half, b / half};
    Block          block    = {0};
    PetscReal      radius;

    for (int k = 0; k < 4; k++) {
      for (int d = 0; d < 2; d++) block.theta[k][d] = PETSC_PI * ((double)index[d] / (double)half + (k >> d & 1));
      block.lambda[k] = Symbol(method, block.theta[k], 0, 9);
    }
    for (int m = 0; m < 4; m++) {
      block.error[m][m] = IsNull(method, block.lambda[m]) ? 0 : 1;
      for (PetscInt s = 0; s < method->sweeps[0]; s++) Sweep(method, &block, PETSC_FALSE, block.error[m]);
      Correct(method, &block, set, block.error[m]);
      for (PetscInt s = 0; s < method->sweeps[1]; s++) Sweep(method, &block, PETSC_TRUE, block.error[m]);
    }
    PetscCall(SpectralRadius(&block, &radius));
    *rate = PetscMax(*rate, radius);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
